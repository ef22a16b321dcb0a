"""What the book expects of one fund, and how much of it the bank has shown."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from cashflow.core.clock import DAY, Minute, day_of, stamp
from cashflow.core.money import Fen
from cashflow.position.model import Key, Line, Movement, Net, by_net, netted

AHEAD = 45 * DAY  # Cash that is due later than this is not taken to have moved early.


class Period(NamedTuple):
    """From one bank balance to the next."""

    start: Minute
    stop: Minute  # The first minute after it.
    before: Fen
    after: Fen
    is_closed: bool = True  # It ends at a close. If not, more may move on its last day.
    lines: Sequence[Line] = ()
    listed: bool = False  # A statement covers it, even if it has no lines.

    @property
    def day(self) -> date:
        return day_of(self.stop - 1)

    @property
    def day_ends(self) -> Minute:
        return stamp(self.day) + DAY


class Shown(NamedTuple):
    movement: Movement
    at: Minute  # The minute of the first balance that has it.


class Expected:
    def __init__(self, movements: Iterable[Movement]) -> None:
        self._unknown = sorted(movements, key=_known_from, reverse=True)
        self.waiting: dict[Key, Movement] = {}
        self.shown: dict[Key, Shown] = {}
        self._partly_shown: set[Key] = set()  # Nets.

    def copy(self) -> Expected:
        twin = Expected(())
        twin._unknown = list(self._unknown)
        twin.waiting = dict(self.waiting)
        twin.shown = dict(self.shown)
        twin._partly_shown = set(self._partly_shown)
        return twin

    def advance(self, stop: Minute) -> None:
        """Takes in what could have moved before `stop`. A trade cannot move before it is dealt."""
        while self._unknown and _known_from(self._unknown[-1]) < stop:
            movement = self._unknown.pop()
            self.waiting[movement.key] = movement

    def due(self, stop: Minute) -> list[Movement]:
        """What should have moved before `stop`, and is not known to be late."""
        return [m for m in self.waiting.values() if m.due < stop and not m.window and not m.leg.overdue]

    def later(self, stop: Minute) -> list[Movement]:
        return [m for m in self.waiting.values() if m.due >= stop and not m.window and not m.leg.overdue]

    def overdue(self) -> list[Movement]:
        return [movement for movement in self.waiting.values() if movement.leg.overdue]

    def in_window(self, period: Period) -> list[Movement]:
        return [
            m
            for m in self.waiting.values()
            if m.window and m.window[0] <= period.day and day_of(period.start) <= m.window[1]
        ]

    def settle(self, movements: Sequence[Movement], at: Minute) -> None:
        for movement in movements:
            self.shown[movement.key] = Shown(self.waiting.pop(movement.key, movement), at)
            if movement.net:
                self._partly_shown.add(movement.net.key)

    def unsettle(self, movements: Sequence[Movement]) -> None:
        for movement in movements:
            self.waiting[movement.key] = self.shown.pop(movement.key).movement
            self._partly_shown.discard(movement.net.key if movement.net else movement.key)

    def leave(self, carrier: Movement, rest: Fen, at: Minute, grace: int = 0) -> None:
        """Of a movement that has just been settled, so much is still to come."""
        net = carrier.net or Net(carrier.key.whole, carrier.due, carrier.due)
        self.shown[carrier.key] = Shown(carrier._replace(net=net), at)
        number = len(self.shown)  # It may be settled in several parts.
        left = Movement(net.key.child(f"left{number}"), carrier.leg, rest, net.due(rest), net, grace=grace)
        left = left._replace(payments=max(-rest, 0), ref=carrier.ref, source=carrier.source, line=carrier.line)
        self.waiting[left.key] = left
        self.settle([left._replace(key=net.key.child(f"less{number}"), amount=-rest)], at)

    def make_late(self, movements: Sequence[Movement]) -> list[Movement]:
        """They leave their nets, under the keys by which the desk knows them."""
        for movement in movements:
            del self.waiting[movement.key]
        late = [
            m._replace(leg=m.leg._replace(overdue=True), net=None, window=None, optional=False)
            for m in self.listed(movements)
        ]
        self.waiting |= {movement.key: movement for movement in late}
        return late

    def listed(self, movements: Iterable[Movement]) -> list[Movement]:
        """As the payment list has them: each interbank trade alone, and the members of any other net as one."""
        found = []
        for key, members in by_net(movements).items():
            if members[0].is_instruction:
                found += members
                continue
            whole = netted(members)
            if key in self._partly_shown:
                whole = whole._replace(key=key.child("rest"))
            if len(members) == 1 and (members[0].ref or members[0].source or members[0].line):
                whole = whole._replace(ref=members[0].ref, source=members[0].source, line=members[0].line)
            found.append(whole)
        return found


def _known_from(movement: Movement) -> Minute:
    if movement.window:
        return stamp(movement.window[0])
    if movement.leg.traded:
        return min(stamp(movement.leg.traded), movement.due)
    return movement.due - AHEAD
