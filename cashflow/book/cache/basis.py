"""All that a book's flows rest on, as one value. Two loadings with an equal basis give equal flows."""

from __future__ import annotations

import polars as pl

from cashflow.book.book import Book
from cashflow.book.files.sources import Sources
from cashflow.book.fund_codes import FundCodes
from cashflow.core.errors import Invalid


class _Rows:
    """A frame that `==` compares as a whole."""

    def __init__(self, rows: pl.DataFrame) -> None:
        self._rows = rows

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Rows) and self._rows.equals(other._rows)


def basis_of(sources: Sources, book: Book, codes: FundCodes) -> object:
    """The bank's statements count only by what they give the flows. A book with an error equals no other."""
    folder, unlike_any = sources.folder, object()
    if not folder or book.problems.count or book.problems.funds:
        return unlike_any
    statements = set(sources.names("statements"))
    names = [name for own in folder.tables.values() for name in own if name not in statements]
    try:
        # Of two files that overlap, the one that was written later may win.
        files = [(name, folder.digest(name), folder.modified(name)) for name in names]
    except Invalid:  # It is reported when the file is read.
        return unlike_any
    book = book.for_flows()
    frames = {name: _Rows(rows) for name, rows in book.tables.items()}
    closes = [_Rows(rows) for rows in (book.funds, book.latest, book.whole_days)]
    return files, book.horizon, book.brokers, codes.state(), frames, closes
