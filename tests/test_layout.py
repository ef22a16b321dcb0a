"""Data moves one way, and the imports show it."""

import ast

import cashflow
from tests.support import ROOT

# Each may import only those before it.
ORDER = [
    "calendars",
    "core",
    "terms",
    "schema",
    "formats",
    "feeds",
    "book",
    "flows",
    "ladder",
    "advice",
    "store",
    "gate",
    "report",
]
ORDER += ["run", "publish", "api", "cli", "__init__", "__main__"]


def layer(parts):
    return ORDER.index(parts[0] if parts[0] == "calendars" else parts[1])


def test_no_package_imports_a_later_one():
    checked = 0
    for path in (*ROOT.glob("cashflow/**/*.py"), *ROOT.glob("calendars/*.py")):
        own = layer(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".") for alias in node.names]
                for parts in (name.split(".") for name in names if name.startswith(("cashflow", "calendars"))):
                    assert layer(parts) <= own, f"{path} imports {'.'.join(parts)}"
                    checked += 1
    assert checked > 100


def test_the_public_names():
    """Programs depend on these: add with care, and never remove."""

    def public(owner):
        return sorted(name for name in vars(owner) if not name.startswith("_"))

    names = "BasketDecision BookError CashflowError Decision Forecast Gate HoldStatus __version__ forecast"
    assert " ".join(name for name in cashflow.__all__ if getattr(cashflow, name)) == names
    assert public(cashflow.Gate) == ["check", "check_basket", "close", "fill", "holds", "release"]
