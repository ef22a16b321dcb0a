"""Reconciles one fund from its first period to its latest bank balance. Free of polars."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from cashflow.core.channels import Channel, Purpose
from cashflow.core.clock import DAY, Minute, end_of, stamp
from cashflow.position.model import Break, Cause, Key, Line, Mark, Movement, State, total
from cashflow.position.state import Times
from cashflow.reconcile import marks as desk
from cashflow.reconcile.expected import Period
from cashflow.reconcile.line_words import LineWords
from cashflow.reconcile.reconciler import Reconciler
from cashflow.reconcile.statement_lines import Leftovers, reconcile_period

RECENT = 4  # The periods between the last five closes.


class FundResult(NamedTuple):
    reconciler: Reconciler
    times: Times
    balance: int | None  # At `times.bank_at`.
    marks: Mapping[Key, Mark]
    leftovers: Leftovers  # Since the last close.
    explained: Sequence[tuple[Line, Purpose]]  # Before it.
    pairing: desk.Pairing
    fees_due: Sequence[Movement]
    recent_from: Minute  # A break that opened before this is older than the last five closes.
    spare: int = 0  # Sent to the DVP accounts beyond the day's payments.


class Closed(NamedTuple):
    """How a fund stands at its last close. No mark and no time of day bears on it."""

    reconciler: Reconciler
    periods: Sequence[Period]
    explained: Sequence[tuple[Line, Purpose]]


def reconcile_closes(reconciler: Reconciler, periods: Sequence[Period], words: LineWords) -> Closed:
    explained: list[tuple[Line, Purpose]] = []
    for period in periods:
        explained += reconcile_period(reconciler, period, words).explained
    return Closed(reconciler, periods, explained)


def reconcile_fund(
    closed: Closed,
    since_close: Period | None,
    words: LineWords,
    marks: Mapping[Key, Mark],
    times: Times,
    found_before: Sequence[date] = (),
) -> FundResult:
    """`found_before` is the closes at which an earlier run found a payment owed. `closed` is left as it is."""
    reconciler, periods, explained = closed.reconciler.copy(), closed.periods, closed.explained
    expected = reconciler.expected
    recent_from = periods[-RECENT:][0].start if periods else times.opened
    forget_old_breaks(reconciler, periods, recent_from, found_before)
    fees_due = list(_unpaid_fees(reconciler, periods))
    marks = desk.end_marked_breaks(reconciler, marks, times.opened)

    # A snapshot holds all that was due by then, unless the desk says otherwise.
    expected.advance(times.opened)
    expected.make_late([m for m in expected.due(times.opened) if m.key in marks and marks[m.key].state is State.LATE])
    expected.settle(expected.due(times.opened), times.opened - 1)

    leftovers, balance = Leftovers(), None
    if since_close:
        # The days before a statement that has no running balance are taken to have gone as booked.
        expected.advance(since_close.start)
        assumed = total(expected.waiting.pop(movement.key) for movement in expected.due(since_close.start))
        since_close = since_close._replace(before=since_close.before + assumed, after=since_close.after + assumed)
        leftovers = reconcile_period(reconciler, since_close, words)
        times = times._replace(bank_at=since_close.stop - 1)
        balance = since_close.after
        marks = desk.end_marked_breaks(reconciler, marks, times.opened)
    expected.advance(2**62)
    recent = [found for found in reconciler.open_breaks if found.opened >= recent_from]
    pairing = desk.pair(reconciler, leftovers.unplaced, recent, marks, times)
    desk.set_off(reconciler, pairing, marks, times)
    fees_due = [fee for fee in fees_due if fee.key in expected.waiting]
    return FundResult(reconciler, times, balance, marks, leftovers, explained, pairing, fees_due, recent_from)


def forget_old_breaks(
    reconciler: Reconciler, periods: Sequence[Period], recent_from: Minute, found_before: Sequence[date]
) -> None:
    """A small break lapses after five closes.

    Where the closes on both sides of an old break do not tie either, the book has dropped its rows of those days. Only
    a single payment that is missing is then believed.
    """
    places = {period.stop - 1: place for place, period in enumerate(periods)}
    large = (found for found in reconciler.breaks.values() if abs(found.amount) >= reconciler.materiality)
    untied = {places.get(found.opened) for found in large if Cause.ESTIMATE not in found.causes}
    for found in (found for found in reconciler.open_breaks if found.opened < recent_from):
        place = places.get(found.opened)
        neighbours = [] if place is None else [n for n in (place - 1, place + 1) if 0 <= n < len(periods)]
        is_believed = place is None or found.day in found_before or any(n not in untied for n in neighbours)
        if not (is_believed or (found.causes == (Cause.UNPAID,) and len(found.movements) == 1)):
            del reconciler.breaks[found.key]
            reconciler.expected.settle(_late_movements(reconciler, found), found.opened)
        elif abs(found.amount) < reconciler.materiality and not found.is_late:
            lapsed = periods[min(place + RECENT, len(periods) - 1)].stop - 1 if place is not None else None
            if lapsed or _is_older_than_five_closes(reconciler, found):
                reconciler.breaks[found.key] = found._replace(closed=lapsed or found.opened, lapsed=True)


def _is_older_than_five_closes(reconciler: Reconciler, found: Break) -> bool:
    timing = reconciler.timing
    return timing.calendars.interbank.shift(found.day, RECENT + 1) <= timing.as_of


def _late_movements(reconciler: Reconciler, found: Break) -> list[Movement]:
    return [m for m in found.movements if found.is_late and m.key in reconciler.expected.waiting]


def _unpaid_fees(reconciler: Reconciler, periods: Sequence[Period]) -> Iterator[Movement]:
    """Those that the book takes as gone, though the closes run through their window and none shows them.

    Inside its window, such a fee is simply due today. Afterwards it is late.
    """
    for fee in list(reconciler.expected.waiting.values()) if periods else ():
        is_fee = fee.leg.channel == Channel.DIRECT and not fee.optional and fee.amount < -reconciler.tolerance
        if not (fee.window and is_fee) or fee.key in reconciler.maybe_paid:
            continue
        first, last = fee.window
        if periods[0].start > stamp(first) or fee.due >= periods[-1].stop:
            continue
        if last >= reconciler.timing.as_of:
            yield fee
            continue
        period = next((period for period in periods if period.stop >= end_of(last)), periods[-1])
        reconciler.nothing_moved(period._replace(start=periods[-1].stop + DAY, listed=True), [fee])
