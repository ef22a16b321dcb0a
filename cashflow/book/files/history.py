"""Keeps each month of old trade files in the cache as totals, so that a rerun need not go through settled trades.

Of most settled trades a forecast needs only the sum for each fund and kind of deal. Every other row is kept whole.
The totals are priced like any trade, and are used only while their trades are still of no other use.
A month with an error, a plan or a repeated trade id is read file by file. So is a file that shares a fund, a day and a
market with another series, because their ids must be compared.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta
from itertools import islice
from typing import NamedTuple

import polars as pl

from cashflow.book.cache.cached_read import reader_inputs
from cashflow.book.cache.packing import pack, unpack
from cashflow.book.files.merging import joined
from cashflow.book.files.names import named
from cashflow.book.files.sources import Sources
from cashflow.book.files.tables import WHOLE_BYTES, WHOLE_PARQUET_BYTES
from cashflow.book.files.trade_summary import Summary, is_plan, summary_of
from cashflow.book.fund_codes import FundCodes
from cashflow.book.overlaps.duplicates import TradeIds
from cashflow.core.errors import Invalid
from cashflow.feeds.numbers import exact_sum
from cashflow.feeds.reading import Context, Reading
from cashflow.feeds.table.convert import Batch
from cashflow.schema.inputs import TRADES

# Whether each row is needed only in the sum of its fund and shape.
Settled = Callable[[Batch], pl.Series]
# Gives a batch as read its funds' numbers and its brokers. None: no row is left.
Numbering = Callable[[Batch], Batch | None]

_RECENT = timedelta(7)  # Newer files still change, and their trades may not have settled.
_MOST_BYTES = 2**26  # A month is in memory all at once, so a larger one is taken in parts.


class Month(NamedTuple):
    """Its files have no error, no plan, and no trade id twice."""

    files: list[Summary]
    readings: list[Reading]
    funds: dict[str, int | None]  # Each code as it is spelt, and the number that it had.
    totals: Batch
    others: Batch


class _Group(NamedTuple):
    names: list[str]
    key: str | None = None  # None: its files are read one by one.
    month: Month | None = None


def _by_month(sources: Sources, as_of: date) -> Iterator[tuple[list[str], bool]]:
    """Each run of files whose names give days of one month, and whether those days are old."""
    assert sources.folder
    names: list[str] = []
    month, size = None, 0
    for name in sources.names("trades"):
        day, own_size = named(name).day, sources.folder.size(name)
        # A month of large Parquet files is millions of rows, so they stream.
        most = WHOLE_PARQUET_BYTES if name.lower().endswith((".parquet", ".pq")) else WHOLE_BYTES
        is_old = day is not None and day < as_of - _RECENT and own_size <= most
        own_month = day.replace(day=1) if day and is_old else None
        if names and (own_month != month or size + own_size > _MOST_BYTES):
            yield names, month is not None
            names, size = [], 0
        names.append(name)
        month, size = own_month, size + own_size
    yield names, month is not None


class History:
    def __init__(
        self, sources: Sources, context: Context, codes: FundCodes, numbering: Numbering, settled: Settled
    ) -> None:
        self._sources, self._context, self._codes = sources, context, codes
        self._numbering, self._settled = numbering, settled

    def trades(self, as_of: date, accounts: str) -> Iterator[Batch | Month]:
        """In the order of the files. `accounts` stands for all that `numbering` knows of brokers."""
        groups = self._still_settled([self._recalled(group) for group in self._groups(as_of, accounts)])
        unread = [name for group in groups if group.month is None for name in group.names]
        files = self._sources.by_file(TRADES, self._context, unread)
        for group in groups:
            own = (batch for file in islice(files, len(group.names)) for batch in file)
            if group.month:
                self._context.readings += group.month.readings
                yield group.month
            elif group.key:
                yield from self._read(own, group.key)
            else:
                yield from filter(None, map(self._numbering, own))
        next(files, None)  # This ends the workers.

    def _groups(self, as_of: date, accounts: str) -> Iterator[_Group]:
        folder, cache = self._sources.folder, self._sources.cache
        assert folder and cache
        inputs = cache.key("month of trades", repr(reader_inputs(self._context)), accounts)
        for names, is_old in _by_month(self._sources, as_of):
            key = None
            if is_old:
                with contextlib.suppress(Invalid):  # It is reported when the file is read.
                    key = cache.key(inputs, *names, *map(folder.digest, names))
            yield _Group(names, key)

    def _recalled(self, group: _Group) -> _Group:
        assert self._sources.cache
        content = group.key and self._sources.cache.get(group.key)
        if not content:
            return group
        try:
            month: Month = unpack(content)
        except Exception:
            return group
        same_funds = all(self._codes.number(spelt) == number for spelt, number in month.funds.items())
        return group._replace(month=month) if same_funds else group

    def _still_settled(self, groups: Sequence[_Group]) -> list[_Group]:
        """Drops each month of which some total is now needed row by row. One question is asked for them all."""
        totals = [group.month.totals for group in groups if group.month]
        settled = self._settled(joined(totals)) if totals else pl.Series(dtype=pl.Boolean)
        checked, start = [], 0
        for group in groups:
            count = group.month.totals.rows.height if group.month else 0
            checked.append(group if settled.slice(start, count).all() else group._replace(month=None))
            start += count
        return checked

    def _read(self, batches: Iterator[Batch], key: str) -> Iterator[Batch | Month]:
        assert self._sources.cache
        context = self._context
        readings, problems = len(context.readings), context.problems.count
        numbered, spellings, rows = [], set(), 0
        for batch in batches:
            spellings.update(batch.rows["fund"].unique().to_list())
            rows += batch.rows.height
            if own := self._numbering(batch):
                numbered.append(own)
        is_whole = context.problems.count == problems and rows == sum(batch.rows.height for batch in numbered)
        parts = self._folded(numbered) if numbered and is_whole else None
        if parts is None:
            yield from numbered
            return
        funds = {spelt: self._codes.number(spelt) for spelt in sorted(spellings)}
        month = Month([summary_of(batch) for batch in numbered], context.readings[readings:], funds, *parts)
        with contextlib.suppress(TypeError):
            self._sources.cache.put(key, pack(month))
        yield month

    def _folded(self, batches: Sequence[Batch]) -> tuple[Batch, Batch] | None:
        """The totals, and the other rows."""
        whole = joined(batches)
        ids = TradeIds.hashes(whole).drop_nulls()
        if any(map(is_plan, whole.shapes)) or ids.n_unique() < len(ids):
            return None
        settled = self._settled(whole)
        rows = whole.rows.filter(settled)
        if exact_sum(rows["amount"]) + exact_sum(rows["fees"].abs()) >= 2**62:
            return None
        totals = rows.group_by("fund", "shape").agg(pl.sum("amount", "fees"), pl.first("source", "line"))
        blank = rows.drop(totals.columns).clear(totals.height)
        totals = totals.hstack(blank).select(rows.columns)
        return whole._replace(rows=totals), whole._replace(rows=whole.rows.filter(~settled))
