"""Tells a table's format from its content, since endings lie."""

from __future__ import annotations

import re

from cashflow.book import delimited, headers, parquet
from cashflow.book.encoding import to_utf8
from cashflow.book.reading import Context
from cashflow.book.schema import Table
from cashflow.book.sheets import Grid, Sheet, from_grid, no_header
from cashflow.core.errors import Invalid
from cashflow.core.text import Text

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def check_not_empty(data: bytes) -> None:
    if not re.search(rb"\S", data):
        raise Invalid(
            Text(
                "is empty, and may not have arrived whole. A table with no rows still needs its header.",
                "是空文件，可能未传完。没有数据的表也须保留表头。",
            )
        )


def grids_or_text(data: bytes) -> list[Grid] | tuple[bytes, str]:
    """A workbook's or a page's grids; or else UTF-8 text, and the encoding that it came in."""
    if data.startswith(_WORKBOOKS):
        from cashflow.book import workbook

        return workbook.read(data)
    text, encoding = to_utf8(data)
    if re.match(rb"\s*(<[!?a-zA-Z]|MIME-Version)", text):
        from cashflow.book import html_table

        return html_table.read(text, encoding)
    return text, encoding


def open_sheets(source: str, data: bytes, table: Table, context: Context) -> list[Sheet]:
    own = context.settings.columns.get(table.name, {})
    check_not_empty(data)
    if data.startswith(b"PAR1"):
        return [parquet.read(data, table, own, context.reading(source, table.name))]
    content = grids_or_text(data)
    if isinstance(content, tuple):
        return [delimited.read(content[0], table, own, context.reading(source, table.name, encoding=content[1]))]

    filled = [grid for grid in content if any(cell.strip() for row in grid.rows for cell in row)]
    located = [(grid, headers.locate(grid.rows, table, own, grid.title)) for grid in filled]
    # One stray word that is also a header does not make a cover sheet a table.
    least = min(2, max((len(found[1].places) for _, found in located if found), default=0))
    if not least:
        raise no_header(table)
    sheets = []
    for grid, found in located:
        name = source if len(filled) == 1 else f"{source}[{grid.name}]"
        reading = context.reading(name, table.name, format=grid.format, encoding=grid.encoding)
        try:
            if found and len(found[1].places) >= least and not grid.hidden:
                sheets.append(from_grid(grid, *found, table, reading))
            else:
                reading.table = None
                reading.warnings.append(_not_read(grid, table, bool(found) and grid.hidden))
        except Invalid as error:
            context.refuse(name, error)
    return sheets


def _not_read(grid: Grid, table: Table, hidden_table: bool) -> Text:
    """A sheet of notes is worth a warning. One that may hold rows of cash stops the run."""
    if hidden_table:
        raise Invalid(
            Text(
                f"is hidden, but has the header of {table.name}. Unhide it to count it, or delete it.",
                f"是隐藏的工作表，但有{table.chinese}表的表头。如需计入请取消隐藏，否则请删除。",
            )
        )
    dated = re.compile(r"20\d\d[-/.年]?\d\d?[-/.月]?\d")
    for line, row in enumerate(grid.rows, 1):
        figures = [cell for cell in row if re.fullmatch(r"[-(]?[\d,.]+\)?", cell) or dated.match(cell)]
        if len(figures) >= 3 and any(map(dated.match, figures)):
            text = Text("looks like data, but the sheet has", "像是数据，但该工作表").then(no_header(table).text)
            raise Invalid(text, line=line)
    return Text(
        f"this sheet was not read: it has no header for {table.name}.", f"此工作表没有{table.chinese}表的表头，未读取。"
    )
