"""What may have left a difference between the bank and the book."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from cashflow.core.channels import Channel
from cashflow.core.clock import DAY
from cashflow.core.money import Fen
from cashflow.position.model import Break, Cause, Movement, by_net, total
from cashflow.reconcile.channels import channel_of
from cashflow.reconcile.expected import Period

_SOON = 5 * DAY


class Role(Enum):
    USUAL = auto()  # Cash that may move at any time in the period has moved, such as a monthly fee.
    CLEARS = auto()  # An earlier difference has gone again.
    LATE = auto()  # Cash that was due has not moved.
    EARLY = auto()


class Candidate(NamedTuple):
    role: Role
    gap: Fen  # The difference that it alone would leave.
    movements: Sequence[Movement]
    error: Fen = 0  # What it adds to the estimates' error. Cash that has not moved takes its own away.
    fx_bias: Fen = 0
    tax: Fen = 0
    clears: Break | None = None
    alone: bool = False  # It is never one of a set.
    far: bool = False  # It is due so much later that only a close fit can be believed.

    @property
    def group(self) -> tuple[Role, Channel | None]:
        """A set is sought only within one group."""
        return self.role, channel_of(self.movements[0]) if self.role is Role.LATE else None


def as_one(role: Role, movements: Sequence[Movement], alone: bool = False, far: bool = False) -> Candidate:
    amount = bias = error = tax = 0
    for movement in movements:
        amount += movement.amount
        bias += movement.fx_bias
        error += movement.estimate_error
        tax += movement.tax
    sign = -1 if role is Role.LATE else 1
    gap = sign * (amount + bias)
    return Candidate(role, gap, movements, sign * (error - bias), sign * bias, sign * tax, None, alone, far)


def _ways(movements: Iterable[Movement], by_market: bool) -> Iterator[tuple[Sequence[Movement], bool]]:
    """Each whole net, and what may move apart from its net. The flag says whether its members are given too."""
    for members in by_net(movements).values():
        can_part = len(members) > 1 and (by_market or members[0].is_instruction)
        yield members, can_part
        for member in members if can_part else ():
            yield [member], False


def usual(groups: Iterable[Sequence[Movement]]) -> list[Candidate]:
    return [as_one(Role.USUAL, movements) for movements in groups]


def late(due: Sequence[Movement], by_market: bool) -> Iterator[Candidate]:
    """With `by_market`, one market's share of a net may be late alone."""
    due = [movement for movement in due if movement.leg.kind not in ("dvp_balance", "dvp_transfer")]
    for movements, is_net in _ways(due, by_market):
        # A net that is smaller than its own error may have had the other sign, and so another day.
        if abs(total(movements)) >= sum(movement.estimate_error for movement in movements):
            yield as_one(Role.LATE, movements, alone=is_net)


def early(later: Sequence[Movement], period: Period) -> Iterator[Candidate]:
    far = period.stop + _SOON if period.is_closed else period.day_ends
    for movements, is_net in _ways(later, by_market=False):
        is_far = movements[0].due >= far
        yield as_one(Role.EARLY, movements, alone=is_net or is_far, far=is_far)


def clearing(overdue: Sequence[Movement], breaks: Iterable[Break]) -> Iterator[Candidate]:
    """A late movement has moved at last, alone or with all of its break. Or a difference has reversed."""
    waiting = {movement.key for movement in overdue}
    for movement in overdue:
        yield as_one(Role.CLEARS, [movement])
    for found in breaks:
        if len(found.movements) > 1 and len(movements := [m for m in found.movements if m.key in waiting]) > 1:
            yield as_one(Role.CLEARS, movements, alone=True)
        elif Cause.PERHAPS_PAID_EARLY in found.causes:
            yield as_one(Role.LATE, found.movements)._replace(role=Role.CLEARS, movements=(), clears=found)
        elif not found.movements:
            error = min(found.estimate_error, abs(found.amount) // 4)
            yield Candidate(Role.CLEARS, -found.amount, (), error, clears=found)
