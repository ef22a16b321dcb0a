"""Reconciles one fund, period by period, and keeps its breaks. Free of polars."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

from cashflow.core.channels import Channel
from cashflow.core.clock import day_of
from cashflow.core.money import Fen
from cashflow.position.model import Break, Cause, Key, Movement, by_net, netted, total
from cashflow.reconcile import candidate_causes as candidates
from cashflow.reconcile.candidate_causes import Candidate, Role
from cashflow.reconcile.causes import Fit, Reading, Tolerance, explain, nearest_optional, surely_moved
from cashflow.reconcile.channels import by_channel, channel_of, is_transfer, price_error
from cashflow.reconcile.expected import Expected, Period
from cashflow.terms.timing import Timing

_RECONSIDERED = 10  # A difference is compared with so many earlier ones.
_CHECKPOINTS = 3
_KEY = attrgetter("key")


class Checkpoint(NamedTuple):
    """How things stood before a cause was guessed. Later closes may show that the guess was wrong."""

    period: Period
    expected: Expected
    breaks: dict[Key, Break]
    has_fees: bool  # The guess needs monthly fees to have been paid too.


class Explained(NamedTuple):
    """What the bank moved in one channel, or in all of them, set against what was due."""

    channel: Channel | None
    moved: Fen  # Less the transfers.
    due: Sequence[Movement]
    reading: Reading | None  # None: nothing explains the difference.
    transfers: Sequence[Movement] = ()


class Reconciler:
    def __init__(
        self, fund: str, timing: Timing, movements: Iterable[Movement], tolerance: Fen, materiality: Fen
    ) -> None:
        self.fund = fund
        self.timing = timing
        self.tolerance = tolerance
        self.materiality = materiality
        self.expected = Expected(movements)
        self.breaks: dict[Key, Break] = {}
        self.maybe_paid: set[Key] = set()  # Fees and coupons that some difference had room for.
        self._checkpoints: list[Checkpoint] = []

    def copy(self) -> Reconciler:
        twin = Reconciler(self.fund, self.timing, (), self.tolerance, self.materiality)
        twin.expected = self.expected.copy()
        twin.breaks = dict(self.breaks)
        twin.maybe_paid = set(self.maybe_paid)
        twin._checkpoints = list(self._checkpoints)
        return twin

    @property
    def open_breaks(self) -> list[Break]:
        return [found for found in self.breaks.values() if found.closed is None]

    def one_gap(self, period: Period, moved: Fen) -> None:
        """With no lines, the change in the balance is tried against every channel."""
        due = self.expected.due(period.stop)
        unchanged = period.before == period.after and not period.lines
        explained = self.read(period, None, moved, due, nothing_moved=unchanged)
        reading = explained.reading
        is_guess = reading is None or reading.mishaps > 0
        is_sure = reading is not None and reading.miss == 0 and is_guess
        own_gap = moved - total(due) if is_guess else None
        if not is_sure and not period.lines and self._ties_since_a_guess(period, own_gap):
            return
        if is_guess:
            self._checkpoints.append(
                Checkpoint(period, self.expected.copy(), dict(self.breaks), bool(reading and reading.usual))
            )
            del self._checkpoints[:-_CHECKPOINTS]
        self._note_hidden(period, explained.moved, due, reading)
        if unchanged and reading is None:
            self.nothing_moved(period, due)
        else:
            self.adopt(period, explained)

    def read(
        self,
        period: Period,
        channel: Channel | None,
        moved: Fen,
        due: Sequence[Movement],
        also: Iterable[Sequence[Movement]] = (),
        nothing_moved: bool = False,
        with_mishaps: bool = True,
    ) -> Explained:
        """Why the bank moved this much where `due` was expected. `also` is other cash that may be part of it."""
        any_day = _of(channel, self.expected.in_window(period))
        # Another account's own balances show a transfer, so it is assumed unless the close ties only without it.
        sure = [m for m in any_day if is_transfer(m) and _is_within(m, period)]
        usual = []
        if sure or not nothing_moved:
            usual = candidates.usual([*([m] for m in any_day if m not in sure), *also])
        rest = moved - total(sure)
        gap, tolerance = self._gap(rest, due)
        if abs(gap) <= tolerance.limit:
            return Explained(channel, rest, due, surely_moved(gap, tolerance, usual), sure)

        possible = list(candidates.clearing(_of(channel, self.expected.overdue()), self._earlier(period, channel)))
        if with_mishaps:
            named = {m.key for found in self.open_breaks for m in found.movements}
            possible += candidates.late([m for m in due if m.key not in named], by_market=channel is not None)
            if not nothing_moved:
                later = _of(channel, self.expected.later(period.stop))
                possible += candidates.early([m for m in later if m.key not in named], period)
        noise = self.materiality if with_mishaps else 0
        reading = self._explain(gap, tolerance, due, [*usual, *possible], noise)
        if sure and (reading is None or reading.mishaps):
            without = self._explain(gap + total(sure), tolerance, due, [*usual, *possible], 0)
            # A loose fit of fees is no reason to doubt a transfer that another account's balance shows.
            if without and not without.mishaps and (not without.usual or without.miss <= self.tolerance):
                return Explained(channel, moved, due, without)
        if reading is None:
            sure += nearest_optional(rest - total(due), usual)
        return Explained(channel, moved - total(sure), due, reading, sure)

    def _explain(
        self, gap: Fen, narrow: Tolerance, due: Sequence[Movement], possible: Sequence[Candidate], noise: Fen
    ) -> Reading | None:
        """Each try allows more than the one before."""
        reading = explain(gap, narrow, possible)
        if reading and not reading.mishaps:
            return reading
        # Dividends and charges that no file has may come on the same day as a mishap, or as its end.
        is_noisy = self.tolerance < noise < abs(gap)
        noisy = narrow._replace(error=narrow.error + noise)
        sure = [c for c in possible if c.role is not Role.USUAL or all(m.optional for m in c.movements)]
        ends = [c for c in sure if c.clears or c.role is Role.USUAL]
        if reading and is_noisy and (ended := explain(gap, noisy, ends)) and ended.others:
            return ended._replace(fit=Fit.NOTHING)
        if reading:
            return reading
        wholes = map(netted, by_net(due).values())
        price = sum(max(price_error(whole) - whole.estimate_error + whole.fx_bias, 0) for whole in wholes)
        wide = narrow._replace(error=narrow.error + price, fx_margin=narrow.fx_margin + price, with_tax=True)
        if (price or narrow.tax or any(c.tax for c in possible)) and (reading := explain(gap, wide, possible)):
            return reading._replace(fit=Fit.PRICE)
        if not is_noisy:
            # A small late receipt may come beside a charge. It was in no figure, so ending it frees no payment.
            sure = [c for c in possible if c.role is Role.CLEARS and len(c.movements) == 1 and c.gap > 0]
            noisy = narrow._replace(error=narrow.error + min(noise, abs(gap) // 3))
        reading = explain(gap, noisy, sure)
        return reading._replace(fit=Fit.NOTHING) if reading and reading.others else None

    def _gap(self, moved: Fen, due: Sequence[Movement]) -> tuple[Fen, Tolerance]:
        """The difference from what the bank is likeliest to show."""
        expected = candidates.as_one(Role.USUAL, due)
        tolerance = Tolerance(self.tolerance, self.materiality, expected.error, expected.fx_bias, expected.tax)
        return moved - expected.gap, tolerance

    def _earlier(self, period: Period, channel: Channel | None) -> list[Break]:
        earlier = [found for found in self.open_breaks if found.opened < period.start]
        earlier = [found for found in earlier if channel is None or found.channel in (None, channel)]
        return [found for found in earlier[:-_RECONSIDERED] if found.held_back] + earlier[-_RECONSIDERED:]

    def adopt(self, period: Period, explained: Explained) -> None:
        channel, moved, due, reading, transfers = explained
        at = period.stop - 1
        gap = moved - total(due)
        self.expected.settle(transfers, at)
        if reading is None:
            self.expected.settle(due, at)
            self.unknown(period, channel, gap, due)
            return
        late = reading.movements(Role.LATE)
        usual = reading.movements(Role.USUAL)
        if reading.mishaps and not (late and total(late) < 0):
            # A wrong guess must not free an estimated fee. It is freed if later closes bear the guess out.
            usual = [movement for movement in usual if movement.optional or not movement.estimate_error]
        late_keys = {movement.key for movement in late}
        self.expected.settle([*(m for m in due if m.key not in late_keys), *usual, *reading.movements(Role.CLEARS)], at)
        for cleared in (candidate.clears for candidate in reading.others if candidate.clears):
            self.breaks[cleared.key] = cleared._replace(closed=at)

        gap -= total(reading.movements(Role.USUAL)) + sum(c.gap for c in reading.others if c.role is Role.CLEARS)
        if reading.fit is Fit.NOTHING and reading.miss > self.tolerance:
            self.unknown(period, channel, reading.residual, due)
            gap -= reading.residual
        if late:
            self._late(period, gap, late)
        for candidate in (candidate for candidate in reading.others if candidate.role is Role.EARLY):
            self.early(period, gap if reading.mishaps == 1 else candidate.gap, candidate.movements)
        if reading.fit is Fit.PRICE and not reading.mishaps and (estimates := [m for m in due if price_error(m)]):
            self.repriced(period, gap, estimates)

    def nothing_moved(self, period: Period, due: Sequence[Movement]) -> None:
        """The bank has no cash for any of these. Before the close, the clock says which are late."""
        for own in by_channel(due):
            late: list[Movement] = []
            for members in by_net(own).values():
                whole = netted(members)
                is_trifle = period.is_closed and abs(whole.amount) <= self.tolerance
                if is_trifle or self.clears(period, channel_of(whole), -whole.amount, whole.estimate_error):
                    self.expected.settle(members, period.stop - 1)
                else:
                    late += members
            if late and period.is_closed:
                self._late(period, -total(late), late)

    def clears(self, period: Period, channel: Channel | None, gap: Fen, error: Fen = 0, exactly: bool = False) -> bool:
        """Closes the earlier break that this difference is the opposite of, if there is one."""
        overdue = _of(channel, self.expected.overdue())
        for candidate in candidates.clearing(overdue, self._earlier(period, channel)):
            limit = 0 if exactly else min(self.tolerance + error + candidate.error, abs(gap) // 10)
            if abs(gap - candidate.gap) <= limit:
                self.expected.settle(candidate.movements, period.stop - 1)
                if candidate.clears:
                    self.breaks[candidate.clears.key] = candidate.clears._replace(closed=period.stop - 1)
                return True
        return False

    def _late(self, period: Period, gap: Fen, late: Sequence[Movement]) -> None:
        channel = channel_of(late[0])
        has_both_signs = min(m.amount for m in late) < 0 < max(m.amount for m in late)
        if channel is Channel.INTERBANK and has_both_signs and abs(total(late)) < self.materiality:
            # So small a net may simply have stayed at the DVP account. It is no sign that every trade failed.
            self.expected.settle(late, period.stop - 1)
            self.unknown(period, channel, gap, late)
            return
        late = self.expected.make_late(late) if period.is_closed else late
        self.open(period, channel, gap, [Cause.UNPAID if m.amount < 0 else Cause.NOT_RECEIVED for m in late], late)

    def early(self, period: Period, gap: Fen, movements: Sequence[Movement]) -> None:
        """A payment still counts, since another payment may be of that size."""
        if total(movements) > 0:
            self.expected.settle(movements, period.stop - 1)
        cause = Cause.CAME_EARLY if total(movements) > 0 else Cause.PERHAPS_PAID_EARLY
        self.open(period, channel_of(movements[0]), gap, [cause], movements)

    def unknown(self, period: Period, channel: Channel | None, gap: Fen, due: Sequence[Movement]) -> None:
        """The bank's lower figure stands. Its higher one may hide any of the payments that were due."""
        held_back = min(max(gap, 0), sum(movement.payments for movement in due))
        error = sum(movement.estimate_error for movement in due)
        cause = Cause.BANK_HAS_MORE if gap > 0 else Cause.BANK_HAS_LESS
        self.open(period, channel, gap, [cause], held_back=held_back, error=error)

    def repriced(self, period: Period, gap: Fen, movements: Sequence[Movement]) -> None:
        self.open(period, channel_of(movements[0]), gap, [Cause.ESTIMATE], movements)

    def open(
        self,
        period: Period,
        channel: Channel | None,
        amount: Fen,
        causes: Sequence[Cause],
        movements: Sequence[Movement] = (),
        held_back: Fen = 0,
        error: Fen = 0,
    ) -> None:
        key = Key.on(self.fund, period.day, f"gap_{channel}" if channel else "gap")
        while key in self.breaks:
            key = key._replace(name=f"{key.name}_2")
        by_balances = not (period.lines or period.listed)
        self.breaks[key] = Break(
            key=key,
            channel=channel,
            opened=period.stop - 1,
            amount=amount,
            causes=tuple(dict.fromkeys(causes)),
            movements=tuple(movements),
            held_back=held_back,
            estimate_error=error,
            balance_before=period.before if by_balances else None,
            balance_after=period.after if by_balances else None,
        )

    def close_breaks(self, period: Period) -> None:
        """A break that names movements ends when they have moved."""
        waiting = self.expected.waiting.keys()
        for found in self.open_breaks:
            if not found.movements or not waiting.isdisjoint(map(_KEY, found.movements)):
                continue
            if Cause.PERHAPS_PAID_EARLY in found.causes:
                # It has been paid on its own day too, so the earlier debit was something else.
                self.breaks[found.key] = found._replace(causes=(Cause.BANK_HAS_LESS,), movements=())
                continue
            # A receipt that a close showed early is worth a word while the book still expects it.
            is_still_expected = Cause.CAME_EARLY in found.causes and found.movements[0].due >= period.stop
            if not is_still_expected or (found.opened >= period.start and not period.is_closed):
                self.breaks[found.key] = found._replace(closed=period.stop - 1)

    def _note_hidden(self, period: Period, moved: Fen, due: Sequence[Movement], reading: Reading | None) -> None:
        fees = self.expected.in_window(period)
        if not fees:
            return
        gap, tolerance = self._gap(moved, due)
        for fee in fees:
            # Other debits may have come with a fee, and a coupon may be less its tax.
            rest = gap - fee.amount if fee.amount < 0 else fee.amount - fee.tax - gap
            has_room = rest <= tolerance.limit + fee.estimate_error
            if reading is None or reading.fit is not Fit.ESTIMATES or has_room:
                self.maybe_paid.add(fee.key)

    def _ties_since_a_guess(self, period: Period, own_gap: Fen | None) -> bool:
        """If the balances tie over the whole time since a guess, it is taken back. Cash only moved on other days.

        With no `own_gap`, the period ties by itself, and the guess is reconsidered only to free its fees.
        """
        only_fees = own_gap is None
        for checkpoint in reversed([c for c in self._checkpoints if c.has_fees or not only_fees]):
            since = [found for key, found in self.breaks.items() if key not in checkpoint.breaks]
            if not only_fees and all(found.closed for found in since):
                continue  # That guess has been borne out, so it cannot explain a new difference.
            expected = checkpoint.expected.copy()
            expected.advance(period.stop)
            merged = period._replace(start=checkpoint.period.start, before=checkpoint.period.before)
            due = expected.due(period.stop)
            gap, tolerance = self._gap(merged.after - merged.before, due)
            smallest = min((abs(found.amount) for found in since), default=0)
            # Weeks of estimates must not add up to enough to hide an old difference, or this period's own.
            most = smallest // 2 if own_gap is None else min(smallest // 2, abs(own_gap) // 4)
            tolerance = tolerance._replace(error=min(tolerance.error, most))
            reading = surely_moved(gap, tolerance, candidates.usual([m] for m in expected.in_window(merged)))
            if reading is None or (only_fees and not reading.usual):
                continue
            for movement in (*due, *reading.movements(Role.USUAL)):
                first_shown = self.expected.shown.get(movement.key)
                expected.settle([movement], first_shown.at if first_shown else min(movement.due, period.stop - 1))
            self.expected = expected
            self.breaks = checkpoint.breaks | {b.key: b._replace(closed=b.closed or period.stop - 1) for b in since}
            del self._checkpoints[self._checkpoints.index(checkpoint) :]
            return True
        return False


def _is_within(movement: Movement, period: Period) -> bool:
    return bool(movement.window and day_of(period.start) <= movement.window[0] and movement.window[1] <= period.day)


def _of(channel: Channel | None, movements: Sequence[Movement]) -> list[Movement]:
    return list(movements) if channel is None else [m for m in movements if channel_of(m) is channel]
