"""Runs a reader on one file, or recalls what it gave and said the last time."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Generic, NamedTuple, TypeVar

from cashflow.book.cache import Cache
from cashflow.book.packing import pack, unpack
from cashflow.core.errors import Problems
from cashflow.feeds.reading import Context

T = TypeVar("T")


class Outcome(NamedTuple, Generic[T]):
    """What a reader gave, and the context of its own in which it left its readings and problems."""

    value: T
    said: Context

    def told_to(self, context: Context) -> T:
        context.readings += self.said.readings
        context.problems.extend(self.said.problems)
        return self.value


def recalled(cache: Cache | None, context: Context, read: Callable[[Context], T], *depends_on: str) -> Outcome[T]:
    """`depends_on` must cover all that `read` uses besides the context. A file with errors is read every time."""
    # No reader is told the forecast's days, so that each morning can use what the last one read.
    own = replace(context, settings=replace(context.settings, as_of=None, days=None), problems=Problems(), readings=[])
    if cache is None:
        return Outcome(read(own), own)
    key = cache.key(*(repr(getattr(own, f.name)) for f in fields(own) if f.name != "problems"), *depends_on)
    if (stored := cache.get(key)) is not None:
        with contextlib.suppress(Exception):
            value, own.readings = unpack(stored)
            return Outcome(value, own)
    before = context.problems.count  # `Accounts` reports to the book's own context.
    value = read(own)
    if not (own.problems.count or own.problems.funds) and context.problems.count == before:
        with contextlib.suppress(TypeError):
            cache.put(key, pack([value, own.readings]))
    return Outcome(value, own)
