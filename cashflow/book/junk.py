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
_MAYBE = r"(?i)[\p{Han}#]|^\s*([-=]{3}|\(?\d+ r)|total|sum|generated|exported|printed|prepared|source|note|page|end"


def strip(chunk: pl.DataFrame, sheet: Sheet, table: Table) -> pl.DataFrame:
    names = [str(at) for at in range(sheet.header.width)]
    required = [str(sheet.header.places[c.name][0]) for c in table.columns if c.required]
    fund = pl.col(required[0])
    # A row is looked at closely only if a required cell is blank, or its fund is not a plain code.
    suspect = pl.any_horizontal(pl.col(required).str.strip_chars().fill_null("") == "")
    suspect |= fund.str.contains(_MAYBE) | (fund.str.strip_chars() == sheet.header.shown("fund"))
    suspect |= pl.col(names[0]).str.contains("计|(?i)total")
    dropped = []
    for at, *cells in chunk.select(names).with_row_index("at").filter(suspect).head(200_000).iter_rows():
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
