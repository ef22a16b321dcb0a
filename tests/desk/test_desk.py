"""A quick run of the simulated desk. `python -m tests.desk` makes the long one."""

import ast
from datetime import date
from pathlib import Path

import pytest

from tests.desk.auditor import FALSE_ALARM, MISSED, UNEARNED, WRONG, Auditor, truth_of
from tests.desk.deals import yuan
from tests.desk.mishaps import Mishap, Sign
from tests.desk.weeks import KINDS, Desk
from tests.desk.world import World


def test_a_desk_with_mishaps_is_never_misled(tmp_path):
    """From a month's first morning, through its fees and reserve reset, and over the Spring Festival."""
    auditor = Auditor()
    Desk(2, tmp_path, auditor, funds=12, mishaps_a_day=2.5).run(date(2026, 2, 2), date(2026, 2, 24))
    assert [str(breach) for breach in auditor.breaches] == []
    assert [kind for kind in KINDS if not auditor.kinds[kind]["shown"]] == []
    assert auditor.kinds["two at once"]["shown"] and auditor.counts["shown and short"] and auditor.counts["mended"]
    assert auditor.kinds["alone"]["named"] > 0.9 * auditor.kinds["alone"]["shown"]


def test_a_desk_without_mishaps_is_quiet(tmp_path):
    """Across the month end, while the fees leave and the reserve is reset."""
    auditor = Auditor()
    Desk(1, tmp_path, auditor, funds=6, mishaps_a_day=0).run(date(2026, 1, 30), date(2026, 2, 5))
    assert [str(breach) for breach in auditor.breaches] == []
    assert auditor.counts["all clear"]


def test_the_world_shares_no_code_with_the_engine():
    world = [path for path in Path(__file__).parent.glob("*.py") if not path.name.startswith("test_")]
    sources = [ast.parse(path.read_bytes()) for path in world]
    nodes = [node for source in sources for node in ast.walk(source) if isinstance(node, ast.Import | ast.ImportFrom)]
    modules = {getattr(node, "module", None) or node.names[0].name for node in nodes}
    assert "tests.desk.bank" in modules
    assert [name for name in modules if name.startswith(("cashflow", "calendars"))] == []


@pytest.mark.parametrize(
    ("lie", "rules"),
    [
        ("none", set()),
        ("cries wolf", {FALSE_ALARM}),
        ("hides a shortfall", {UNEARNED}),
        ("invents cash", {WRONG, UNEARNED}),
        ("misses a late file", {MISSED, UNEARNED}),
    ],
)
def test_the_auditor_sees_through_a_false_answer(lie, rules):
    world, auditor, live = World(0, funds=1), Auditor(), []
    fund = world.funds[0]
    if lie in ("hides a shortfall", "misses a late file"):
        world.overspend(fund, "exchange")
    world.close()
    if lie == "misses a late file":
        live = [Mishap(fund.code, date.max, {world.today: Sign("feed_late")}, correctable=False)]
    truth, extra = truth_of(fund, world.today), 10**9 * (lie == "invents cash")
    positions = [
        {"fund": fund.code, "date": day, "available": yuan(max(truth.available, 0) + extra)}
        | dict.fromkeys(("closing", "low"), yuan(close + extra))
        for day, close in truth.closes.items()
    ]
    alerts = [{"fund": fund.code, "code": "tie_out", "message": "A gap."}] * (lie == "cries wolf")
    auditor.morning(world, live, {"verdict": "All clear", "alerts": alerts, "positions": positions})
    assert {breach.rule for breach in auditor.breaches} == rules
