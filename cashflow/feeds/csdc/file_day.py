"""The last clearing day that a file of trades covers."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date
from pathlib import PurePosixPath

import polars as pl

from calendars.days import FIRST_DAY, LAST_DAY
from cashflow.feeds.csdc.layouts import MATURITY, OPENING, TRADES, Layout

_FULL = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)(?!\d)")
_ENDING = re.compile(r"\.([1-9abc])(\d\d)$")  # Shanghai's: .c21 is 21 December.
_MONTH_DAY = re.compile(r"(?:jsmx|sjsmx|bjsmx)\d?_?(\d\d)(\d\d)\.dbf$")


def reach(source: str, layout: Layout, rows: pl.DataFrame, written: date | None) -> dict[str, date]:
    """`rows` are the file's live records, of every account. `written` is the date in its header."""
    if not layout.trades:
        return {}
    if PurePosixPath(source).name.lower().startswith(tuple(layout.side_files)):
        rows = rows.filter(pl.col("kind").is_in([*TRADES, OPENING, MATURITY]))
        if rows.is_empty():
            return {}
    days = (_day(text[:4], text[4:6], text[6:]) for text in rows["cleared"].unique())
    day = max(filter(None, days), default=None) or _from_name(source.lower(), written)
    return {layout.market: day} if day else {}


def _day(*parts: str | int) -> date | None:
    with suppress(ValueError):
        day = date(*map(int, parts))
        return day if FIRST_DAY <= day <= LAST_DAY else None
    return None


def _from_name(source: str, written: date | None) -> date | None:
    name = PurePosixPath(source).name
    if found := _FULL.search(name):
        return _day(*found.groups())
    folders = _FULL.findall(source)
    near = _day(*folders[-1]) if folders else written
    if found := _ENDING.search(name):
        month = int(found[1], 16)
    elif found := _MONTH_DAY.search(name):
        month = int(found[1])
    else:
        return near if folders else None
    if near is None:
        return None
    # Such a name has no year, so it takes the one that puts it nearest its folder's date, or its header's.
    days = filter(None, (_day(near.year + step, month, found[2]) for step in (-1, 0, 1)))
    return min(days, key=lambda day: abs(day - near), default=None)
