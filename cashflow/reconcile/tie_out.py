"""The tie-out (余额勾稽): reconciles every fund that needs it, and gathers the results."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from typing import NamedTuple

import polars as pl

from cashflow.book.book import Book
from cashflow.core.clock import DAY, Minute, end_of
from cashflow.flows.ledger import Ledger
from cashflow.orders.booked import Cancelled
from cashflow.position.corrections import Corrections
from cashflow.position.model import Balance, Key, Mark, Movement
from cashflow.position.state import Times
from cashflow.reconcile import carried_payables
from cashflow.reconcile.carried_payables import Owed
from cashflow.reconcile.expected import Period
from cashflow.reconcile.fund import Closed, FundResult, reconcile_closes, reconcile_fund
from cashflow.reconcile.line_words import LineWords
from cashflow.reconcile.movements import movements_of, transfers, unvouched
from cashflow.reconcile.periods import Statements, gaps, worth_reconciling
from cashflow.reconcile.reconciler import Reconciler
from cashflow.reconcile.to_ladder import FundCorrections

_MARKS_KEPT = 20 * DAY  # An older mark alone is no reason to reconcile a fund.


class Observations(NamedTuple):
    """What is known beside the book."""

    marks: Mapping[Key, Mark]
    owed: Sequence[Owed]
    unvouched: pl.DataFrame  # Past flows that are no surprise if they moved: fills, and coupons.
    cancelled: Sequence[Cancelled]


class Tied(NamedTuple):
    corrections: Corrections
    funds: Mapping[int, FundResult]
    gaps: pl.DataFrame | None  # None: no fund has two closes, or the tie-out is switched off.
    owed: list[Owed]


def tie_out(book: Book, ledger: Ledger, observations: Observations, now: Minute | None) -> Tied:
    """A ledger is one object only while its flows and the book's closes stand, so `memory` takes it for them all."""
    closes = book.tables["balances"].filter(pl.col("account") == "custody")
    all_gaps = None
    if closes["date"].n_unique() > 1 and book.settings.tie_out:
        all_gaps = book.memory.recall("gaps", ledger, partial(gaps, book, ledger))
    statements = Statements(book)
    periods = {} if all_gaps is None else statements.closed_periods(worth_reconciling(book, ledger, all_gaps))
    first_closes = ledger.tie_day.to_list()
    carried = carried_payables.carried_over(book, observations.owed, observations.cancelled, first_closes)
    marks = _marks_by_fund(book, observations.marks)
    marked = (
        fund for fund, own in marks.items() if any(m.at >= book.horizon.start - _MARKS_KEPT for m in own.values())
    )
    funds = sorted({*periods, *carried, *statements.funds, *marked})
    tied = Tied(Corrections(), {}, all_gaps, [])
    if not funds:
        return tied

    last_closes = [end_of(day) for day in book.funds["balance_date"]]
    since = {fund: periods[fund][0].start if fund in periods else last_closes[fund] for fund in funds}
    of_ledger = partial(expected_movements, book, ledger, since, observations.unvouched)
    movements = book.memory.recall("movements", (ledger, since), of_ledger)
    words = line_words(book, ledger, observations.owed)
    found_before = defaultdict(list)
    for owed in observations.owed:
        found_before[owed.fund].append(date.fromisoformat(owed.found))
    results = {}
    for fund, reconciler in reconcilers(book, {fund: movements[fund] for fund in funds}).items():
        closed = _closed(book, reconciler, movements[fund], carried.get(fund, ()), periods.get(fund, ()), words)
        opened = statements.opened[fund]
        times = Times(book.horizon.start, now, None, opened, min((first_closes[fund] + 1) * DAY, opened))
        if fund in statements.snapshots:
            times = times._replace(bank_at=opened - 1 if opened > book.horizon.start else None, tied_from=opened)
        since_close = statements.open_period(fund)
        result = reconcile_fund(closed, since_close, words, marks.get(fund, {}), times, found_before[reconciler.fund])
        results[fund] = _gather(tied, book, fund, result)
    return tied._replace(funds=results)


def _closed(
    book: Book,
    reconciler: Reconciler,
    movements: Sequence[Movement],
    carried: Sequence[Owed],
    periods: Sequence[Period],
    words: LineWords,
) -> Closed:
    """Through the day, few funds' past changes. `reconciler` is new, and has `movements`."""

    def work() -> Closed:
        carried_payables.reopen(reconciler, carried)
        return reconcile_closes(reconciler, periods, words)

    terms = reconciler.timing, reconciler.tolerance, reconciler.materiality
    words_used = words if any(period.lines for period in periods) else None
    return book.memory.recall(("closes", reconciler.fund), (terms, words_used, movements, carried, periods), work)


def _marks_by_fund(book: Book, marks: Mapping[Key, Mark]) -> dict[int, dict[Key, Mark]]:
    numbers = {code: number for number, code in enumerate(book.codes)} if marks else {}
    by_fund: dict[int, dict[Key, Mark]] = defaultdict(dict)
    for key, mark in marks.items():
        if key.fund in numbers:
            by_fund[numbers[key.fund]][key] = mark
    return by_fund


def expected_movements(
    book: Book, ledger: Ledger, since: Mapping[int, Minute], unvouched_rows: pl.DataFrame
) -> dict[int, list[Movement]]:
    movements = movements_of(book, ledger, since)
    own_rows = unvouched_rows.filter(pl.col("fund").is_in(list(since)))
    for fund, movement in (*transfers(book, list(since)), *unvouched(book, ledger, own_rows)):
        if movement.window and end_of(movement.window[1]) > since[fund]:
            movements[fund].append(movement)
    return movements


def line_words(book: Book, ledger: Ledger, owed: Sequence[Owed] = ()) -> LineWords:
    ids = {payment.ref for payment in owed if payment.ref}
    if book.tables["statements"].height:
        for rows in (ledger.past, ledger.singles):
            ids.update(ledger.select(rows, pl.col("product").is_not_null())["ref"].drop_nulls())
    taught, names = book.settings.lines, book.funds["name"].to_list()
    notes = set(book.tables["events"]["note"].drop_nulls())
    inputs = list(taught.items()), names, ids, notes
    return book.memory.recall("line words", inputs, lambda: LineWords(taught, names, ids, notes))


def reconcilers(book: Book, movements: Mapping[int, list[Movement]]) -> dict[int, Reconciler]:
    tolerance, materiality = book.settings.tolerance, book.materiality.to_list()
    timings = book.funds["timing"].to_list()
    return {
        fund: Reconciler(book.code(fund), book.timings[timings[fund]], own, tolerance, materiality[fund])
        for fund, own in movements.items()
    }


def _gather(tied: Tied, book: Book, fund: int, result: FundResult) -> FundResult:
    reconciler, times, leftovers = result.reconciler, result.times, result.leftovers
    own = FundCorrections(tied.corrections, fund, reconciler, result.marks, times)
    own.movements(result.pairing.perhaps, leftovers.dvp)
    for fee in result.fees_due:
        own.put_back(fee)
    own.held_back()
    unplaced = ((line, "unexplained") for line in result.pairing.unplaced)
    own.lines([*((line, purpose.value) for line, purpose in leftovers.explained), *unplaced])
    if times.bank_at is not None:
        amount = book.funds["balance"][fund] if result.balance is None else result.balance
        tied.corrections.balances[fund] = Balance(times.bank_at, amount)
    tied.owed.extend(carried_payables.to_carry(reconciler, times.opened))
    tied.owed.extend(carried_payables.owed_payment(reconciler.fund, payment) for payment in own.marked_late)
    return result._replace(spare=own.spare)
