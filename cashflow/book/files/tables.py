"""Reads the files of one table as batches. A small file is read whole and may be cached; a large one streams."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from cashflow.book.cache import workers
from cashflow.book.cache.batches import Task, with_results
from cashflow.book.cache.cached_read import packed, reader_inputs, unpack_or_read
from cashflow.book.cache.folder import Cache
from cashflow.book.cache.packing import pack, unpack
from cashflow.book.files.scan import Folder
from cashflow.core.errors import Invalid, Problems
from cashflow.feeds.reading import Context
from cashflow.feeds.table import opening
from cashflow.feeds.table.convert import Batch, Converter
from cashflow.feeds.table.sheets import Sheet
from cashflow.schema.inputs import TABLES, Table

# Above these, to keep a copy would slow the first run by more than it saves. Parquet is packed, and quick to read.
WHOLE_BYTES, WHOLE_PARQUET_BYTES = 2**24, 2**18
# Workers must import polars, so they need some seconds of work. A file costs as much as this many more bytes.
MUCH_BYTES, _FILE_BYTES, _MOST_WORKERS = 2**26, 2**17, 4


def converted(source: str, sheets: Callable[[], list[Sheet]], table: Table, context: Context) -> Iterator[Batch]:
    try:
        for sheet in sheets():
            source = sheet.reading.source
            yield from Converter(sheet, table, context).batches()
    except Invalid as error:
        context.refuse(source, error)


def _read_whole(source: str, data: bytes, table: Table, context: Context) -> list[Batch]:
    return list(converted(source, partial(opening.open_sheets, source, data, table, context), table, context))


def job(setup: bytes) -> workers.Job:
    """What a worker does. It gives nothing for a file with errors, which the run then reads for itself."""
    name, inputs = unpack(setup)

    def read(source: str, data: bytes) -> bytes:
        own = Context(problems=Problems(), **inputs)
        return packed(_read_whole(source, data, TABLES[name], own), own) or b""

    return read


class TableFiles:
    def __init__(self, folder: Folder, cache: Cache | None, table: Table, context: Context) -> None:
        self._folder, self._cache, self._table, self._context = folder, cache, table, context
        self._inputs_key = cache.key(table.name, repr(reader_inputs(context))) if cache else ""

    def read(self, sources: Sequence[str]) -> Iterator[Iterator[Batch]]:
        """The batches of each file in turn."""
        cache, table, context, setup = self._cache, self._table, self._context, b""
        if sum(size + _FILE_BYTES for size in map(self._folder.size, sources) if size <= WHOLE_BYTES) >= MUCH_BYTES:
            with contextlib.suppress(TypeError):
                setup = pack([table.name, reader_inputs(context)])
        pool = workers.Pool(job, setup)
        count = _MOST_WORKERS if setup else 0
        for task in with_results(map(self._task, sources), cache, pool, count, shares=True):
            if task.key is None or task.data is None:
                yield converted(task.source, partial(self._sheets, task), table, context)
                continue
            if cache and task.result and not task.stored:
                cache.put(task.key, task.result)
            yield iter(
                unpack_or_read(
                    task.result, context, partial(_read_whole, task.source, task.data, table), cache, task.key
                )
            )

    def _sheets(self, task: Task) -> list[Sheet]:
        data = self._folder.read(task.source) if task.data is None else task.data
        return opening.open_sheets(task.source, data, self._table, self._context)

    def _task(self, source: str) -> Task:
        """A file that must stream has no key."""
        if self._folder.size(source) > WHOLE_BYTES:
            return Task(source, None, None)
        try:
            file = self._folder.fetch(source)
        except Invalid:  # It is reported in its turn.
            return Task(source, None, None)
        if file.data.startswith(b"PAR1") and len(file.data) > WHOLE_PARQUET_BYTES:
            return Task(source, file.data, None)
        return Task(source, file.data, self._cache.key(self._inputs_key, source, file.digest) if self._cache else "")
