"""Opens a file of any format as the sheets of one table."""

from __future__ import annotations

import re
from collections.abc import Mapping

import polars as pl

from cashflow.core.errors import Invalid
from cashflow.core.text import Text
from cashflow.feeds.reading import Context, Reading
from cashflow.feeds.table import headers, holdings_export, unread_columns
from cashflow.feeds.table.deal_tickets import Ticket
from cashflow.feeds.table.sheets import Sheet, accept_header, from_grid, no_header
from cashflow.formats import parquet
from cashflow.formats.delimited import Columns, Delimited
from cashflow.formats.detect import check_not_empty, grids_or_text
from cashflow.formats.grid import Grid
from cashflow.formats.pull_stamp import stamp_of
from cashflow.schema.inputs import Table
from cashflow.schema.settings import Source


def open_sheets(source: str, data: bytes, table: Table, context: Context) -> list[Sheet]:
    own = context.settings.of(source, table.name)
    check_not_empty(data)
    if data.startswith(b"PAR1"):
        reading = context.reading(source, table.name, format="Parquet", pulled=stamp_of(data))
        return [from_frame(parquet.scan(data), table, own, reading, is_file=True)]
    content = grids_or_text(data)
    if isinstance(content, tuple):
        return [_from_text(Delimited(content[0]), table, own, context.reading(source, table.name, encoding=content[1]))]

    filled = [grid for grid in content if any(cell.strip() for row in grid.rows for cell in row)]
    located = [(grid, headers.locate(grid.rows, table, own, grid.title)) for grid in filled]
    # One stray word that is also a header does not make a cover sheet a table.
    least = min(2, max((len(found.header.places) for _, found in located if found), default=0))
    if not least:
        raise no_header(table)
    sheets = []
    if table.name == "statements" and filled[0].format == "HTML":
        # A page often has its title and its totals in tables of their own.
        whole = [bool(found and not found.header.lacks(table)) for _, found in located]
        if sum(whole) == 1 and all(len(grid.rows) < 10 for grid, it in zip(filled, whole, strict=True) if not it):
            return _from_page(filled, whole.index(True), table, own, context.reading(source, table.name))
    for grid, found in located:
        name = source if len(filled) == 1 else f"{source}[{grid.name}]"
        reading = context.reading(name, table.name, format=grid.format, encoding=grid.encoding)
        try:
            if found and len(found.header.places) >= least and not grid.hidden:
                sheets.append(from_grid(grid, *found, table, reading))
            else:
                reading.table = None
                reading.warnings.append(_not_read(grid, table, bool(found) and grid.hidden))
        except Invalid as error:
            context.refuse(name, error)
    return sheets


def _from_page(grids: list[Grid], main: int, table: Table, own: Source, reading: Reading) -> list[Sheet]:
    """The tables of one page, as one sheet."""
    before = sum(len(grid.rows) for grid in grids[:main])
    page = grids[main]._replace(
        rows=[row for grid in grids for row in grid.rows],
        merged=[(column, first + before, last + before) for column, first, last in grids[main].merged],
        hidden_rows=[row + before for row in grids[main].hidden_rows],
        struck_rows=[row + before for row in grids[main].struck_rows],
    )
    reading.format, reading.encoding = page.format, page.encoding
    if not (found := headers.locate(page.rows, table, own, page.title)):
        raise no_header(table)
    return [from_grid(page, *found, table, reading)]


def from_frame(
    frame: pl.LazyFrame, table: Table, own: Source | Mapping[str, str], reading: Reading, is_file: bool = False
) -> Sheet:
    own = own if isinstance(own, Source) else Source(dict(own))
    columns = parquet.Columnar(frame, is_file)
    header = headers.match(columns.names, table, own)
    if table.name == "holdings":
        header = holdings_export.dated(header, (), "", reading.source)
    headers.describe(header, table, reading)
    used = {at for places in header.places.values() for at in places}
    # These two tables are small, and any cell of theirs may show a direction or a pledge.
    unread = header.unread()
    used |= {*unread} if table.name in ("statements", "holdings") else set()
    used |= {at for at, _ in unread_columns.watched(header, table, own, columns.first_texts(unread))}
    used |= {*Ticket(header).places.values()} if table.name == "trades" else set()
    return Sheet(reading, header, columns.chunks(sorted(used)), typed_by_people=False, large=columns.large)


def _from_text(text: Delimited, table: Table, own: Source, reading: Reading) -> Sheet:
    """The separator is the one that shows the most of the table's columns."""
    best, most = None, 0
    for head in text.heads(headers.SEARCHED_ROWS):
        found = headers.locate(head.rows, table, own)
        if found and len(found.header.places) > most:
            best, most = (head, found), len(found.header.places)
            if most > 2:
                break
    if best is None:
        raise no_header(table)
    head, (at, header) = best
    reading.format = head.format
    if table.name == "holdings":
        header = holdings_export.dated(header, head.rows[:at], "", reading.source)
    above = accept_header(head.rows, head.starts, at, header, table, reading)
    chunks = text.below(head, at, Columns(len(header.names), header.width))
    return Sheet(reading, header, chunks, large=text.large, above=above)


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
