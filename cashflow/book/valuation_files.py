"""Parses a book's valuation tables: from the cache where it can, and on every core where there are many."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cashflow.book import valuation_job, workers
from cashflow.book.cache import Cache
from cashflow.book.survey import File
from cashflow.feeds.valuation.parsed import Parsed

LOT_FILES = 16  # To parse. A helper takes them together, so that it seldom waits.
MANY_FILES = 64  # Fewer are parsed before a helper has started.
_LOT_BYTES = 2**23


class _Lot(NamedTuple):
    """Files in the book's order, each with its result or else among those to parse."""

    results: dict[str, bytes | None]
    unparsed: list[File]


def parse_all(files: Iterable[File], count: int, cache: Cache | None) -> Iterator[tuple[str, list[Parsed] | None]]:
    """Each file's sheets, in order, or None for a file that is not a valuation table."""
    threads = workers.cores() if count >= MANY_FILES and workers.cores() > 1 else 0
    helpers = workers.Helpers(valuation_job.to_json)

    def finish(lot: _Lot) -> _Lot:
        given = [(file.source, file.data) for file in lot.unparsed]
        shared = threads and len(given) == LOT_FILES
        parsed = helpers.run(given) if shared else [valuation_job.to_json(*file) for file in given]
        lot.results.update(zip((file.source for file in lot.unparsed), parsed, strict=True))
        return lot

    with (
        contextlib.closing(helpers),
        contextlib.closing(workers.in_order(finish, _lots(files, cache), threads)) as lots,
    ):
        for lot in lots:
            fresh = {file.source: file for file in lot.unparsed}
            for source, content in lot.results.items():
                assert content is not None
                sheets = valuation_job.from_json(content)
                # An error may be the machine's, such as a want of memory, so it is never kept.
                if cache and source in fresh and not any(sheet.errors for sheet in sheets or ()):
                    cache.put(_key(cache, fresh[source]), content)
                yield source, sheets


def _key(cache: Cache, file: File) -> str:
    return cache.key("valuation table", file.source, file.digest)


def _lots(files: Iterable[File], cache: Cache | None) -> Iterator[_Lot]:
    lot, size = _Lot({}, []), 0
    for file in files:
        known = lot.results[file.source] = cache.get(_key(cache, file)) if cache else None
        if known is None:
            lot.unparsed.append(file)
        size += len(file.data if known is None else known)
        if len(lot.unparsed) == LOT_FILES or size > _LOT_BYTES:
            yield lot
            lot, size = _Lot({}, []), 0
    yield lot
