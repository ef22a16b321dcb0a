"""Takes out the rows of a saved table that are not data: blanks, totals, footers and repeated headers."""

from __future__ import annotations

import re

import polars as pl

from cashflow.book.schema import Table
from cashflow.book.sheets import Sheet
from cashflow.book.values import clean, fold
from cashflow.core.text import Text

BLANK = Text("blank", "空行")
_TOTAL = r"(本页|本日|当日)?(合计|总计|小计|汇总)(\(.*\))?:?|(sub|grand)?totals?:?|sum"
_FOOTER = (
    r"(制表|制单|打印|导出|生成|复核|审核|经办|操作员|备注|说明|注\d*:|数据来源|共\d+[条笔页]|第\d+页|记录数|#"
    r"|generated|exported|printed|prepared|source:|notes?:|page\d|\(?\d+(rows|records)|endof).*|[-=]{3,}"
)
_LABELS = ["合计", "小计", "总计", "合计:", "小计:", "合计：", "小计："]
_PLAIN_CODE = re.compile(r"\s*[A-Za-z_-]{0,3}[0-9][\w.-]*\s*", re.ASCII)


def strip(chunk: pl.DataFrame, sheet: Sheet, table: Table) -> pl.DataFrame:
    """A row is looked at closely only if a required cell is blank or a label, or its fund is not a plain code."""
    required = [(c, chunk[str(sheet.header.places[c.name][0])]) for c in table.columns if c.required]
    funds = required[0][1]
    marks = [cells.is_null() for _, cells in required if cells.has_nulls()]
    # An export may put 小计 under its own header for the side, with every other cell filled.
    marks += [
        cells.is_in(_LABELS) for c, cells in required if c.kind == "choice" and sheet.header.shown(c.name) != c.name
    ]
    if odd := [fund for fund in funds.unique() if fund and not _PLAIN_CODE.fullmatch(fund)]:
        marks.append(funds.is_in(odd))
    if not (marks := [mark for mark in marks if mark.any()]):
        return chunk
    suspects = chunk.select(map(str, range(sheet.header.width))).with_row_index("at").filter(pl.any_horizontal(marks))
    # Millions of trades may belong to funds with such codes. A row with a date and no total is data.
    if suspects.height > 10_000 and (dates := [cells.name for column, cells in required if column.kind == "date"]):
        suspects = suspects.filter(
            ~pl.col(dates[0]).str.contains(r"^\s*\d").fill_null(False) | pl.col(funds.name).str.contains("计")
        )
    dropped = []
    for at, *cells in suspects.iter_rows():
        if reason := _reason(cells, sheet, table):
            sheet.reading.skip(reason, 1)
            dropped.append(at)
    return chunk.filter(~pl.int_range(pl.len()).is_in(dropped)) if dropped else chunk


def _reason(cells: list[str | None], sheet: Sheet, table: Table) -> Text | None:
    texts = [clean(cell) for cell in cells]
    filled = [text for text in texts if text]
    if not filled:
        return BLANK
    if texts == sheet.header.names[: len(texts)]:
        return Text("the header again", "重复的表头")
    own = {name: texts[places[0]] for name, places in sheet.header.places.items()}
    # A row with a fund, a date and a side is data, whatever its note says.
    required = [own[c.name] for c in table.columns if c.required and not c.numeric]
    labels = [fold(text) for text in required]
    if any(re.fullmatch(_TOTAL, label) for label in labels):
        return Text("a total", "合计行")
    coded = any(own[c.name] for c in table.columns if c.required and c.coded)
    if re.fullmatch(_TOTAL, fold(filled[0])) and not coded:
        return Text("a total", "合计行")
    figures = any(re.fullmatch(r"[-(]?[\d,]+(\.\d+)?\)?", own.get(c.name, "")) for c in table.columns if c.numeric)
    if re.fullmatch(_FOOTER, fold(filled[0])) and not figures:
        return Text("a footer or a comment", "页脚或注释")
    return None
