"""Puts the other cores to work. Reading many small files is mostly Python, so it takes processes and not threads.

A worker is a new interpreter that is given a function's name. `multiprocessing` will not do: a fork is unsafe once
polars has threads, and a spawn runs the user's script again.
"""

from __future__ import annotations

import contextlib
import gc
import json
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from importlib import import_module
from itertools import islice
from typing import IO, TYPE_CHECKING, Generic, TypeVar

if TYPE_CHECKING:
    from subprocess import Popen

T = TypeVar("T")
Job = Callable[[str, bytes], bytes]  # A file's name and content, to a result.

MOST_WORKERS = 8
_READERS_ITEMS = 5  # How many more items are kept ahead for a reader that shares the work.
_START = "import sys; sys.path[:] = sys.argv[3:]; from cashflow.book.cache.workers import serve; serve(*sys.argv[1:3])"


def cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, MOST_WORKERS)


@dataclass
class _Turn(Generic[T]):
    item: T
    result: Future[T] | None = None  # None: no thread has been given it.


def in_order(work: Callable[[T], T], items: Iterable[T], threads: int, shares: bool) -> Generator[T, None, None]:
    """`map` on threads, which keeps only a few items ahead of its reader.

    With `shares`, some items are given as they are, for the reader to work on. With no threads, all are.
    """
    if not threads:
        yield from items
        return
    pool, unread = ThreadPoolExecutor(threads), iter(items)
    coming: deque[_Turn[T]] = deque()
    ahead = 2 * threads + 1 + (_READERS_ITEMS if shares else 0)
    try:
        while True:
            coming.extend(map(_Turn, islice(unread, ahead - len(coming))))
            if not coming:
                return
            free = [turn for turn in coming if turn.result is None]
            if shares:
                # Each thread gets one to work on and one to follow. They are the furthest, so the reader seldom waits.
                wanted = 2 * threads - sum(1 for turn in coming if turn.result and not turn.result.done())
                free = free[1:][-wanted:] if wanted > 0 else []
            for turn in free:
                turn.result = pool.submit(work, turn.item)
            turn = coming.popleft()
            yield turn.result.result() if turn.result else turn.item
    finally:
        pool.shutdown(cancel_futures=True)


def _send(stream: IO[bytes], parts: Sequence[bytes]) -> None:
    stream.write(b"".join([json.dumps([len(part) for part in parts]).encode(), b"\n", *parts]))
    stream.flush()


def _receive(stream: IO[bytes]) -> list[bytes]:
    sizes = json.loads(stream.readline(2**20))
    parts = [stream.read(size) for size in sizes]
    if [len(part) for part in parts] != sizes:
        raise EOFError
    return parts


def serve(module: str, name: str) -> None:
    """A worker's main loop. It ends when its input closes, so it cannot outlive the run."""
    gc.set_threshold(200_000)
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    _send(answers, [])
    job: Job = getattr(import_module(module), name)(*_receive(sys.stdin.buffer))
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        parts = _receive(sys.stdin.buffer)
        _send(answers, [job(json.loads(file), data) for file, data in zip(parts[::2], parts[1::2], strict=True)])


class Pool:
    """One process for each thread that calls `run`. Each gets its job from `job_of(setup)`."""

    def __init__(self, job_of: Callable[[bytes], Job], setup: bytes = b"") -> None:
        self._job_of, self._setup = job_of, setup
        self._started: dict[int, Popen[bytes]] = {}
        # In a frozen or embedding program, `sys.executable` is that program.
        self._usable = not getattr(sys, "frozen", False) and os.path.basename(sys.executable or "").lower().startswith(
            "python"
        )

    @property
    def has_worker(self) -> bool:
        """For the thread that asks."""
        return threading.get_ident() in self._started

    def run(self, files: Sequence[tuple[str, bytes]]) -> list[bytes]:
        """Once any worker has failed there are no results, and the caller does the work."""
        if self._usable:
            try:
                worker = self._started.get(threading.get_ident()) or self._start()
                assert worker.stdin and worker.stdout
                _send(worker.stdin, [part for name, data in files for part in (json.dumps(name).encode(), data)])
                return _receive(worker.stdout)
            except (OSError, ValueError, TypeError, EOFError):
                self._usable = False
        return []

    def _start(self) -> Popen[bytes]:
        import subprocess

        worker = self._started[threading.get_ident()] = subprocess.Popen(
            [sys.executable, "-c", _START, self._job_of.__module__, self._job_of.__name__, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"POLARS_MAX_THREADS": "1"},  # The workers already fill the cores.
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert worker.stdin and worker.stdout
        _receive(worker.stdout)  # Its first, empty message shows that nothing else writes to the pipe.
        _send(worker.stdin, [self._setup])
        return worker

    def close(self) -> None:
        for worker in self._started.values():
            worker.kill()
            with contextlib.suppress(OSError), worker:
                pass
