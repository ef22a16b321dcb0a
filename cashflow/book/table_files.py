"""Reads the files of one table as batches. A small file is read whole and may be recalled; a large one streams."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from cashflow.book import workers
from cashflow.book.cache import Cache
from cashflow.book.recall import Outcome, recalled
from cashflow.book.survey import Folder
from cashflow.core.errors import Invalid
from cashflow.feeds.reading import Context
from cashflow.feeds.table import opening
from cashflow.feeds.table.convert import Batch, Converter
from cashflow.feeds.table.sheets import Sheet
from cashflow.schema.inputs import Table

# Above these, to keep a copy would slow the first run by more than it saves. Parquet is packed, and quick to read.
WHOLE_BYTES, WHOLE_PARQUET_BYTES = 2**24, 2**18
_THREADED_BYTES = 2**22


def converted(source: str, sheets: Callable[[], list[Sheet]], table: Table, context: Context) -> Iterator[Batch]:
    try:
        for sheet in sheets():
            source = sheet.reading.source
            yield from Converter(sheet, table, context).batches()
    except Invalid as error:
        context.refuse(source, error)


class TableFiles:
    def __init__(self, folder: Folder, cache: Cache | None, table: Table, context: Context) -> None:
        self._folder, self._cache, self._table, self._context = folder, cache, table, context

    def read(self, sources: Sequence[str]) -> Iterator[Iterator[Batch]]:
        """The batches of each file in turn."""
        small = [source for source in sources if self._folder.size(source) <= WHOLE_BYTES]
        worth = len(small) > 1 and sum(map(self._folder.size, small)) > _THREADED_BYTES
        threads = min(workers.cores(), 4) if worth and workers.cores() > 1 else 0
        for source, found in zip(sources, workers.in_order(self._whole, sources, threads), strict=True):
            if isinstance(found, Outcome):
                yield iter(found.told_to(self._context))
            else:
                yield self._stream(source, found, self._context)

    def _stream(self, source: str, data: bytes | None, context: Context) -> Iterator[Batch]:
        def sheets() -> list[Sheet]:
            return opening.open_sheets(
                source, self._folder.read(source) if data is None else data, self._table, context
            )

        return converted(source, sheets, self._table, context)

    def _whole(self, source: str) -> Outcome[list[Batch]] | bytes | None:
        """For a file that must stream: its content if that has been read, else None."""
        if self._folder.size(source) > WHOLE_BYTES:
            return None
        try:
            file = self._folder.fetch(source)
        except Invalid:
            return None
        if file.data.startswith(b"PAR1") and len(file.data) > WHOLE_PARQUET_BYTES:
            return file.data
        stream = partial(self._stream, source, file.data)
        return recalled(
            self._cache, self._context, lambda own: list(stream(own)), self._table.name, source, file.digest
        )
