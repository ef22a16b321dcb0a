"""What an order system's export of holdings leaves out: its date, and the label of its total."""

from __future__ import annotations

import re
from collections.abc import Sequence

import polars as pl

from cashflow.core.errors import Invalid
from cashflow.core.money import show
from cashflow.core.spelling import clean
from cashflow.core.text import Text
from cashflow.feeds.numbers import exact_sum, read_numbers
from cashflow.feeds.reading import Reading
from cashflow.feeds.table.headers import Header
from cashflow.formats.grid import CELLS, LINE
from cashflow.schema.cells import CellReader
from cashflow.schema.inputs import HOLDINGS

_DAY = r"(20\d\d[-/.年]\d\d?[-/.月]\d\d?日?|20\d\d[01]\d[0-3]\d)"
_IN_TITLE = (
    rf"(?:持仓|业务|估值|数据|截止|截至|(?<![一-龥]))日期[\s:]*{_DAY}(?! ?[-~至到])",
    rf"查询日期[\s:]*{_DAY}(?! ?[-~至到])",
)
_IN_NAME = rf"(?<!\d){_DAY}(?:\d{{4}}|\d{{6}})?(?!\d)"
_LABEL = r"^\s*(?:-*|.{0,40}(?:合计|总计|小计|汇总).*|(?i)(?:sub|grand)? ?totals?:?)\s*$"


def dated(header: Header, above: Sequence[Sequence[str]], title: str, source: str) -> Header:
    """With no column of dates, the title gives the day, or else the file's name."""
    if "date" in {*header.places, *header.given}:
        return header
    text = " ".join([clean(title), *(clean(cell) for row in above for cell in row)])
    named = (re.findall(_IN_NAME, part) for part in reversed(source.split("/")))
    for days in (*(re.findall(pattern, text) for pattern in _IN_TITLE), *named):
        if days:
            return header._replace(stated={"date": days[0]}) if len(set(days)) == 1 else header
    return header


def without_totals(chunk: pl.DataFrame, header: Header, reading: Reading) -> pl.DataFrame:
    """A row that names no security, market or kind is a total, if it is the sum of the rows above it."""
    names = [str(header.places[name][0]) for name in ("security", "market", "product") if name in header.places]
    if "security" not in header.places or "value" not in header.places:
        return chunk
    unnamed = pl.all_horizontal(pl.col(names).cast(pl.String).str.contains(_LABEL).fill_null(True))
    unnamed &= pl.col(CELLS).is_null() if CELLS in chunk.columns else True
    totals = chunk.select(unnamed).to_series()
    if not totals.any():
        return chunk
    place = header.places["value"][0]
    power = header.powers[place]
    reader = CellReader(HOLDINGS.column("value"), power=power)
    values, failed = read_numbers(chunk[str(place)], reader, power)
    held = values.set(totals, None)
    if any(re.match(r"[-(]?\d", clean(chunk[str(place)][at])) for at in failed):
        return chunk  # The bad cell is reported, and no sum can be had without it.
    dropped, start = [], 0
    for at in totals.arg_true():
        if (stated := values[at]) is None:
            continue
        parts = (held[:at], held[start:at], held[at:], held)
        sums = [exact_sum(own) for part in parts for own in (part, part.clip(lower_bound=0), part.abs())]
        if all(abs(stated - own) > len(held) * 10**power for own in sums):  # Each row was rounded.
            text = Text(
                f"this total says {show(stated)}, but the rows above it come to {show(sums[0])}. Rows may be missing: "
                "export it again. If it is a holding, give its security.",
                f"此合计为 {show(stated)}，而其上各行之和为 {show(sums[0])}，可能缺行。"
                "请重新导出；如为持仓，请补上证券代码。",
            )
            raise Invalid(text, header.shown("value"), chunk[LINE][at])
        dropped.append(chunk[LINE][at])
        start = at
    reading.skip(Text("a total", "合计行"), len(dropped))
    return chunk.filter(~pl.col(LINE).is_in(dropped))
