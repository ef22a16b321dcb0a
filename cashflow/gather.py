"""The first half of a run: a book's files to its flows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date, datetime
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from cashflow.book.book import Book
from cashflow.book.files.history import Settled
from cashflow.book.files.merging import ENOUGH_ROWS, merged
from cashflow.book.files.scan import Folder
from cashflow.book.files.sources import Progress, Sources, quiet
from cashflow.book.load import Loading, Traded
from cashflow.checks.coverage.feeds import judge_feeds
from cashflow.core.channels import Purpose
from cashflow.core.clock import beijing
from cashflow.core.errors import BookError, Problems
from cashflow.core.findings import Remark
from cashflow.core.memory import NO_MEMORY, Memory
from cashflow.core.second_core import read_ahead
from cashflow.core.text import Text
from cashflow.feeds.table.convert import Batch
from cashflow.flows.accruals.coupons import add_coupons
from cashflow.flows.accruals.fees import add_fees
from cashflow.flows.accruals.taxes import add_taxes
from cashflow.flows.dvp_balances import add_dvp_balances
from cashflow.flows.events import add_events
from cashflow.flows.ledger import ROW, Ledger
from cashflow.flows.registrar import add_registrar
from cashflow.flows.reserves.resets import add_reserves
from cashflow.flows.trades.portfolio import brought_forward
from cashflow.flows.trades.pricing import Trades
from cashflow.flows.transfers import with_transfers
from cashflow.orders.booked import Booked
from cashflow.position.model import Line
from cashflow.position.netting import drop_overflowing
from cashflow.reconcile.line_words import LineWords
from cashflow.schema.cells import CellReader
from cashflow.schema.inputs import Column
from cashflow.schema.settings import TODAY, Today


class Flows(NamedTuple):
    book: Book
    ledger: Ledger
    reserves: pl.DataFrame
    booked: Booked
    portfolio: pl.DataFrame | None  # Each fund's holdings today. None: no fund's are known.
    unvouched: pl.DataFrame  # Past coupons, pledged principal and applications. They only explain a gap.
    remarks: list[Remark]
    applied: pl.DataFrame  # Subscriptions that are not yet confirmed. They count for nothing.

    @property
    def problems(self) -> Problems:
        found = Problems.of(self.book.problems, self.ledger.refused)
        return found.under_headers({reading.source: reading.columns for reading in self.book.readings})

    def incomplete(self, keep_going: bool = False) -> list[str]:
        """The funds that errors touch. Without `keep_going`, any error stops the run."""
        problems = self.problems
        touched = self.book.touched_by(problems)
        if problems.count and not (keep_going and touched):
            raise BookError(problems)
        return touched


def open_book(
    book: str | Path | Folder | Mapping[str, Any],
    as_of: date | str | None = None,
    days: int | None = None,
    now: datetime | None = None,
    settings: Mapping[str, Any] | None = None,
    cache: Path | None = None,
    progress: Progress = quiet,
    memory: Memory = NO_MEMORY,
) -> Loading:
    today = (now or beijing()).date()
    if isinstance(as_of, Today) or (isinstance(as_of, str) and as_of.strip().lower() in TODAY):
        as_of = today
    first = None if as_of is None else CellReader(Column("as_of", "date", required=True)).read(as_of)
    return Loading(Sources(book, settings, cache, progress, memory=memory), first, days, today)


def _ahead_if_large(batches: Iterator[Batch]) -> Iterator[Batch]:
    """In a large book, the next trades are read while these are priced."""
    for batch in batches:
        if batch.rows.height >= ENOUGH_ROWS // 2:
            yield from read_ahead(chain([batch], batches))
        else:
            yield batch


def _priced(book: Book, read: Callable[[Settled], Iterable[Batch]], progress: Progress) -> tuple[Trades, Booked]:
    ledger = Ledger(book)
    booked = Booked(ledger, book.as_of)
    trades = Trades(book, ledger, booked.add)
    count = 0
    for batch in _ahead_if_large(merged(read(trades.only_in_sums))):
        trades.add(batch)
        count += batch.rows.height
        progress(Text(f"Read {count:,} trades", f"已读取 {count:,} 笔成交"))
    trades.finish()
    return trades, booked


def _with_transfers(book: Book, events: pl.DataFrame) -> pl.DataFrame:
    words = LineWords(book.settings.lines, book.funds["name"], (), ())

    def is_transfer(row: Mapping[str, Any]) -> bool:
        return words.purpose(Line(0, *(row[name] for name in Line._fields[1:]))) is Purpose.BROKER

    return with_transfers(book, events, is_transfer)


def gather_flows(loading: Loading, progress: Progress = quiet) -> Flows:
    """A watcher's last flows stand if only the bank's statements have changed since, and no close with them."""
    memory = loading.book.memory
    basis = loading.basis() if memory.keeps else None
    traded, flows = memory.recall("flows", basis, partial(_flows, loading, progress))
    if traded.problems.count:  # A file may only have been locked.
        memory.forget("flows")
    try:
        book = loading.finished(traded)
    except BaseException:  # A file may have changed while it was read.
        memory.forget("flows")
        raise
    return flows._replace(book=book, remarks=[*flows.remarks, *book.remarks, *judge_feeds(book)])


def _flows(loading: Loading, progress: Progress) -> tuple[Traded, Flows]:
    book = loading.book.for_flows()
    trades, booked = _priced(book, loading.trades, progress)
    if corrected := loading.trades_corrected():  # A ledger cannot give rows back, so it is made anew.
        del trades, booked
        trades, booked = _priced(book, lambda _: corrected, progress)
    ledger = trades.ledger
    traded = loading.traded()
    book = loading.with_trades(traded).for_flows()
    remarks: list[Remark] = [*trades.findings(book)]
    events = book.tables["events"]
    if "clearing" in book.tables:
        from cashflow.flows.csdc.clearing import add_clearing

        events, said = add_clearing(book, ledger)
        remarks += said
    remarks += trades.maturities.add_unopened(book, ledger)
    uncounted = add_registrar(book, ledger)
    add_events(ledger, _with_transfers(book, events) if book.brokers else events)
    add_dvp_balances(book, ledger)
    remarks += add_fees(book, ledger)
    remarks += add_taxes(book, ledger)
    portfolio, unvouched = None, pl.DataFrame(schema=ROW)
    if book.held:
        portfolio = brought_forward(book.held, trades.later.rows(book))
        if "coupons" in book.tables:
            unvouched, notes = add_coupons(book, ledger, book.held, trades.later.bond_rows(book))
            remarks += notes
    resets = add_reserves(book, ledger)
    drop_overflowing(book, ledger)
    return traded, Flows(
        book,
        ledger,
        resets.steps,
        booked,
        portfolio,
        pl.concat([unvouched, *uncounted]),
        [*remarks, *resets.findings],
        uncounted.subscriptions,
    )
