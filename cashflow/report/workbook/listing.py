"""A sheet that is one filterable list, in yuan."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl
from xlsxwriter.utility import xl_range

from cashflow.core.clock import DAY
from cashflow.core.text import Text
from cashflow.report.choices import YUAN
from cashflow.report.terminal.screen import width
from cashflow.report.workbook.worksheet import FIRST_ROW, HEAD_ROW, Note, Sheet, money_width

_EPOCH = 25_569  # Excel's number for 1970-01-01.
_WIDTHS = {"date": 11, "moment": 12, "count": 8}
_SIGNER_WIDTH = 12
_BUTTON = 2  # The filter's button covers this much of a head.


class Column(NamedTuple):
    head: Text
    value: pl.Expr  # Money is in fen, and a moment is a stamp.
    kind: str = "text"  # Or money, date, moment or count.
    widest: int = 24  # Longer text wraps.
    summed: bool = False


def named(column: str, names: Mapping[str, Text], lang: str) -> pl.Expr:
    """A column of codes, in words."""
    return pl.col(column).cast(pl.String).replace({code: name(lang) for code, name in names.items()})


def _text_widths(values: pl.Series) -> pl.Series:
    """A Chinese character takes three bytes, and is as wide as two letters."""
    return ((values.str.len_bytes() + values.str.len_chars()) // 2).fill_null(0)


def _width(column: Column, values: pl.Series, lang: str) -> float:
    wide: float
    if column.kind == "text":
        wide = min(max(_text_widths(values).unique(), default=0), column.widest) + 2
    elif column.kind == "money":
        sizes = [abs(fen) for fen in values.drop_nulls()]
        wide = money_width(sum(sizes) if column.summed else max(sizes, default=0), YUAN)
    else:
        wide = _WIDTHS[column.kind]
    return max(wide, width(column.head(lang)) + _BUTTON)


def _fit_rows(sheet: Sheet, columns: Sequence[Column], values: Sequence[pl.Series]) -> None:
    lines = pl.DataFrame(
        (_text_widths(own) + column.widest - 1) // column.widest
        for column, own in zip(columns, values, strict=True)
        if column.kind == "text"
    ).max_horizontal()
    for row in (lines > 1).arg_true():
        sheet.make_room(FIRST_ROW + row, lines[row])


def _as_excel(column: Column, values: pl.Series) -> pl.Series:
    if column.kind == "date":
        return values.to_physical() + _EPOCH
    return values / DAY + _EPOCH if column.kind == "moment" else values


def write_list(
    sheet: Sheet,
    title: Text,
    heading: Note,
    rows: pl.DataFrame,
    columns: Sequence[Column],
    signed: bool = False,
) -> None:
    """`rows` has a `tone` for each. The heading's label is not shown."""
    lang, last = sheet.lang, HEAD_ROW + rows.height
    table = rows.with_columns(column.value.alias(f"#{at}") for at, column in enumerate(columns))
    values = [table[f"#{at}"] for at in range(len(columns))]
    first, *widths = (_width(*pair, lang) for pair in zip(columns, values, strict=True))
    sheet.lay_out(title(lang), [max(first, _SIGNER_WIDTH * signed), *widths], labels=0)
    sheet.note(1, heading)
    sheet.rule(last)
    writers: dict[str, Callable[[int, int, Any, str], None]] = {"text": sheet.text, "money": sheet.money}
    tones = rows["tone"].to_list()
    for at, (column, own) in enumerate(zip(columns, values, strict=True)):
        apart = " indent" * (column.kind == "text" and at > 0 and columns[at - 1].kind == "money")
        sheet.text(HEAD_ROW, at, column.head(lang), "head right indent" if column.kind == "money" else f"head{apart}")
        write = writers.get(column.kind, sheet.number)
        look = {"text": "wrap", "money": "balance"}.get(column.kind, column.kind)
        styles = {tone: f"{look}{apart} {tone}" for tone in set(tones)}
        for row, (value, tone) in enumerate(zip(_as_excel(column, own).to_list(), tones, strict=True), FIRST_ROW):
            if value is not None:
                write(row, at, value, styles[tone])
    _fit_rows(sheet, columns, values)
    sheet.raw.autofilter(HEAD_ROW, 0, last, len(columns) - 1)
    if rows.height and any(column.summed for column in columns):
        last += 2  # After an empty row, so that a filter or a sort leaves it alone.
        _total(sheet, last, columns, values)
    sheet.finish(last + 1, (), signed)


def _total(sheet: Sheet, row: int, columns: Sequence[Column], values: Sequence[pl.Series]) -> None:
    for at, (column, own) in enumerate(zip(columns, values, strict=True)):
        if column.summed:
            cells = xl_range(FIRST_ROW, at, HEAD_ROW + len(own), at)
            sheet.formula(row, at, f"SUBTOTAL(9,{cells})", sum(own.drop_nulls()), "balance total")
        else:
            sheet.text(row, at, "" if at else Text("Total of the rows shown", "所示各行合计")(sheet.lang), "total")
