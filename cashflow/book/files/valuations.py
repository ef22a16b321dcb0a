"""Parses a book's valuation tables: from the cache where it can, and on every core where there are many."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from datetime import date
from functools import partial

from cashflow.book.cache import workers
from cashflow.book.cache.batches import Task, with_results
from cashflow.book.cache.folder import Cache
from cashflow.book.files.scan import File
from cashflow.feeds.valuation.parse import parse
from cashflow.feeds.valuation.parsed import Parsed

MANY_FILES = 64  # Fewer are parsed before a worker has started.


def job(brief_before: bytes) -> workers.Job:
    """What a worker does. This module must not import polars, which would slow its start."""
    return partial(_to_json, brief_before=date.fromisoformat(brief_before.decode()))


def _to_json(source: str, data: bytes, brief_before: date) -> bytes:
    return json.dumps(parse(source, data, brief_before), ensure_ascii=False).encode("utf-8", "surrogatepass")


def parse_all(
    files: Iterable[File], count: int, cache: Cache | None, brief_before: date
) -> Iterator[tuple[str, str, list[Parsed] | None]]:
    """Each file in order, with its key in the cache and its sheets. It has None if it is not a valuation table.

    Any sheet may be brief, since the cache may have it from a run for a later day.
    """
    tasks = (Task(f.source, f.data, cache.key("valuation table", f.source, f.digest) if cache else "") for f in files)
    pool = workers.Pool(job, brief_before.isoformat().encode())
    for task in with_results(tasks, cache, pool, workers.MOST_WORKERS * (count >= MANY_FILES)):
        content = task.result or _to_json(task.source, task.data or b"", brief_before)
        plain = json.loads(content)
        sheets = None if plain is None else [Parsed.from_plain(sheet) for sheet in plain]
        # An error may be the machine's, such as a want of memory, so it is never kept.
        if cache and task.key and not task.stored and not any(sheet.errors for sheet in sheets or ()):
            cache.put(task.key, content)
        yield task.source, task.key or "", sheets


def holdings_of(file: File, sheet: int) -> str | None:
    """Of a sheet that was read in brief."""
    return (parse(file.source, file.data) or [])[sheet].holdings
