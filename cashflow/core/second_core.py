"""Work for a second core. polars lets go of Python's lock, so its work can run beside Python's."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def read_ahead(chunks: Iterator[T]) -> Iterator[T]:
    """Prepares the next chunk while this one is used."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, chunks, None)
        while (chunk := coming.result()) is not None:
            coming = reader.submit(next, chunks, None)
            yield chunk


@contextlib.contextmanager
def meanwhile(work: Callable[[], None], worth_it: bool) -> Iterator[None]:
    """The work is done, or has failed, by the end of the block."""
    if not worth_it:
        work()
        yield
        return
    with ThreadPoolExecutor(1) as helper:
        done = helper.submit(work)
        yield
        done.result()
