"""`manifest.json`: what a run was made from."""

from __future__ import annotations

import functools
import json
import os
from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cashflow.core.clock import beijing
from cashflow.core.errors import Unavailable, cause_of
from cashflow.core.money import plain, show_rate
from cashflow.core.text import Text
from cashflow.core.version import __version__
from cashflow.store.format_numbers import OUTPUT_FORMAT, NewerFormat, check_version

if TYPE_CHECKING:  # The pre-trade check reads manifests too, and must not load polars.
    from cashflow.book.book import Book
    from cashflow.reconcile.carried_payables import Owed

NAME = "manifest.json"


def build(book: Book, now: datetime | None, errors: int, notes: list[Text], owed: Sequence[Owed]) -> dict[str, Any]:
    settings, horizon = book.settings, book.horizon
    years = range(horizon.as_of.year, horizon.end.year + 1)
    return {
        "format_version": OUTPUT_FORMAT,
        "product_version": __version__,
        "run_id": os.urandom(8).hex(),
        "created": beijing().isoformat(" ", "seconds"),
        "as_of": horizon.as_of.isoformat(),
        "horizon_end": horizon.end.isoformat(),
        "next_trading_day": book.calendars.exchange.shift(horizon.as_of, 1).isoformat(),
        "calendars": {
            "versions": book.calendars.schedule.versions,
            "years": {str(year): book.calendars.coverage(year) for year in years},
        },
        "settings": {
            "days": horizon.days,
            "history_from": settings.history_from and settings.history_from.isoformat(),
            "hkd_rate": settings.hkd_rate and show_rate(settings.hkd_rate),
            "tolerance": plain(settings.tolerance),
            "now": now and now.isoformat(" ", "minutes"),
        },
        "inputs": [{"path": path, "sha256": digest} for path, digest in sorted((book.hashes or {}).items())],
        "owed": [payment._asdict() for payment in owed],
        "errors": errors,
        "notes": [note._asdict() for note in notes],
    }


def write(folder: Path, manifest: dict[str, Any]) -> None:
    (folder / NAME).write_bytes(_as_json(manifest).encode() + b"\n")


@functools.lru_cache(maxsize=1)
def _parsed(content: bytes) -> Any:
    """It lists thousands of files, and is read before and after the tables."""
    return json.loads(content)


def read(folder: Path) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = dict(_parsed((folder / NAME).read_bytes()))
        check_version(folder / NAME, manifest["format_version"], OUTPUT_FORMAT)
        date.fromisoformat(manifest["horizon_end"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(folder, error) from None
    return manifest


def refuse_newer(folder: Path) -> None:
    try:
        read(folder)
    except NewerFormat:
        raise
    except Unavailable:
        pass  # Missing or damaged, which says nothing of its format.


def damaged(folder: Path, error: BaseException) -> Unavailable:
    return Unavailable(
        Text(
            f"The forecast in {folder} cannot be read ({error}). Run the forecast again.",
            f"无法读取 {folder} 中的预测（{cause_of(error).zh}）。请重新运行预测。",
        )
    )


def _as_json(value: object, indent: str = "") -> str:
    """Each input is on one line. Python's own indenting takes several times as long, and there are thousands."""
    inner = indent + "  "
    if len(indent) >= 4 or not value or not isinstance(value, dict | list):
        return json.dumps(value)
    if isinstance(value, list):
        # JSON has no line break inside a text, so each one here is a separator.
        records = json.dumps(value, separators=(",\n", ": "))[1:-1].split("},\n{")
        return f"[\n{inner}" + f"}},\n{inner}{{".join(own.replace(",\n", ", ") for own in records) + f"\n{indent}]"
    lines = (f"{inner}{json.dumps(str(key))}: {_as_json(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
