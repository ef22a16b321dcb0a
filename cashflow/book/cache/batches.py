"""Finds each file's result in the cache, or has a worker read it. A worker takes a batch of files at a time."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cashflow.book.cache import workers
from cashflow.book.cache.folder import Cache

# A batch is full at either size. One that is not full is not worth a new worker, so a rerun starts none.
BATCH_FILES, BATCH_BYTES = 16, 2**21


class Task(NamedTuple):
    source: str
    data: bytes | None
    key: str | None  # None: it only keeps its place in the order.
    result: bytes | None = None  # None: the caller must work it out.
    stored: bool = False

    @property
    def waiting(self) -> bool:
        return self.key is not None and self.result is None


def with_results(
    tasks: Iterable[Task], cache: Cache | None, pool: workers.Pool, count: int, shares: bool = False
) -> Iterator[Task]:
    """The tasks in order. At most `count` workers are started. With `shares`, the caller stands in for one."""

    def finish(batch: list[Task]) -> list[Task]:
        waiting = [task for task in batch if task.waiting]
        is_full = _full(len(waiting), sum(len(task.data or b"") for task in waiting))
        if not (is_full or (waiting and pool.has_worker)):
            return batch
        results = iter(pool.run([(task.source, task.data or b"") for task in waiting]))
        return [task._replace(result=next(results, None) or None) if task.waiting else task for task in batch]

    threads = min(count, workers.cores() - shares) if workers.cores() > 1 else 0
    with (
        contextlib.closing(pool),
        contextlib.closing(workers.in_order(finish, _batches(tasks, cache), threads, shares)) as batches,
    ):
        for batch in batches:
            yield from batch


def _full(files: int, size: int) -> bool:
    return files >= BATCH_FILES or (files > 1 and size >= BATCH_BYTES)


def _batches(tasks: Iterable[Task], cache: Cache | None) -> Iterator[list[Task]]:
    batch: list[Task] = []
    files = size = held = 0
    for task in tasks:
        known = cache.get(task.key) if cache and task.key else None
        batch.append(task if known is None else task._replace(result=known, stored=True))
        held += len(task.data or b"") + len(known or b"")
        if batch[-1].waiting:
            files, size = files + 1, size + len(task.data or b"")
        if _full(files, size) or held > 2 * BATCH_BYTES:
            yield batch
            batch, files, size, held = [], 0, 0, 0
    yield batch
