"""Matches the bank's lines to the book's movements: by reference, then by amount, then in small sets."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from cashflow.evidence.items import Item
from cashflow.flows.own_trades import plain_id

_WORD = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")
_RETURNED = re.compile("退汇|退票")
_TRIES = 200_000  # Sums tried for one fund and stretch. What is not matched by then stays unmatched, which is safe.
_ROUND = 1_000_000  # Fen. Unrelated payments are often the same multiple of 10,000.00.
_MOST_IN_A_SET = {2: 400, 3: 40, 4: 20, 5: 14, 6: 12}  # By a set's size: among how many it is sought.


class Line(NamedTuple):
    at: int
    amount: int
    ref: str | None
    counterparty: str | None
    note: str | None
    source: str
    line: int


class Matched(NamedTuple):
    seen: list[Item]
    stray: list[Line]


def quoted(line: Line) -> set[str]:
    """A bank quotes a reference in its own column, or somewhere in the note."""
    return {plain_id(word) for word in (line.ref, line.note, *_WORD.findall(line.note or "")) if word}


def match(lines: Sequence[Line], items: Sequence[Item], stop: int, today_ends: int, tolerance: int) -> Matched:
    """Items before `stop` are due. One that is due after `today_ends` is matched only to the fen, and only alone."""

    def read(lines: Sequence[Line], items: Sequence[Item]) -> Matched:
        return _Matcher(lines, items, stop, today_ends, tolerance).run()

    found = read(lines, items)
    if came_back := _came_back(lines, found.stray):
        lines = [line for place, line in enumerate(lines) if place not in came_back]
        found = read(lines, items)
    if found.stray and any(item.at >= stop for item in found.seen):
        # A part of what was due may have been taken for something of the same size that is still to come.
        as_planned = read(lines, [item for item in items if item.at < stop or item.window])
        return found if as_planned.stray else as_planned
    return found


def _came_back(lines: Sequence[Line], stray: Sequence[Line]) -> set[int]:
    """A credit of the size of an earlier debit is that payment returned, if it says so or matches nothing."""
    said = (line for line in lines if line.note and _RETURNED.search(line.note))
    credits, places = {line for line in (*stray, *said) if line.amount > 0}, set[int]()
    debits: dict[int, list[int]] = defaultdict(list)
    for place, line in enumerate(lines) if credits else ():
        if line.amount < 0:
            debits[-line.amount].append(place)
        elif line in credits and debits[line.amount]:
            places |= {place, debits[line.amount].pop()}
    return places


class _Matcher:
    def __init__(self, lines: Sequence[Line], items: Sequence[Item], stop: int, ends: int, tolerance: int) -> None:
        self._stop, self._ends, self._tolerance, self._tries = stop, ends, tolerance, _TRIES
        self.lines = dict(enumerate(lines))
        self.items = {item.key: item for item in sorted(items, key=self._turn)}
        self.seen: list[Item] = []
        self._inside: dict[str | None, set[str]] = defaultdict(set)
        for item in items:
            self._inside[item.net].add(item.key)

    def run(self) -> Matched:
        self.by_reference()
        self.by_amount(lambda item: item.at < self._stop and item.net is None)
        self.by_amount(lambda item: item.at < self._stop)
        self.by_amount(lambda _: True)
        self.by_estimate()
        self.split_payments()
        self.merged_payments()
        self.by_amount(lambda item: item.is_net)
        self.all_that_is_left()
        return Matched(self.seen, list(self.lines.values()))

    def _turn(self, item: Item) -> tuple[bool, int]:
        """What is due comes first. Of the rest, the last payment or the first receipt: that leaves less cash."""
        due = item.at < self._stop
        return not due, item.at if due or item.amount > 0 else -item.at

    def _take(self, items: Iterable[Item], places: Iterable[int]) -> None:
        for place in places:
            del self.lines[place]
        for item in items:
            self.seen.append(self.items.pop(item.key))
            for key in self._inside.pop(item.key, ()):
                self.items.pop(key, None)
            if item.net and (net := self.items.get(item.net)):
                self._inside[net.key].discard(item.key)
                self.items[net.key] = net.without(item)
                if not self._inside[net.key]:
                    del self.items[net.key]

    def _slack(self, items: Sequence[Item]) -> int:
        """The estimated part, and a little for rounding."""
        size = sum(abs(item.amount) for item in items)
        return sum(item.doubt for item in items) + min(self._tolerance, size // 1000)

    def _todays(self) -> list[Item]:
        return [item for item in self.items.values() if (item.at < self._ends or item.window) and item.amount]

    def by_reference(self) -> None:
        named: dict[str, list[int]] = defaultdict(list)
        for place, line in self.lines.items():
            for word in quoted(line):
                named[word].append(place)
        shared = Counter(item.ref for item in self.items.values())
        by_size: dict[str, dict[int, deque[int]]] = {}
        for key in list(self.items):
            item = self.items.get(key)
            name = item and (plain_id(item.ref) if item.ref and plain_id(item.ref) in named else key)
            if not item or name not in named:
                continue
            if name not in by_size:
                by_size[name] = defaultdict(deque)
                for place in named[name]:
                    by_size[name][self.lines[place].amount if place in self.lines else 0].append(place)
            equal = by_size[name][item.amount]
            while equal and equal[0] not in self.lines:
                equal.popleft()
            if equal:
                self._take([item], [equal.popleft()])
            elif shared[item.ref] == 1:
                places = [p for p in named[name] if p in self.lines and self.lines[p].amount * item.amount > 0]
                if places and abs(sum(self.lines[p].amount for p in places) - item.amount) <= self._slack([item]):
                    self._take([item], places)

    def by_amount(self, wanted: Callable[[Item], bool]) -> None:
        places: dict[int, deque[int]] = defaultdict(deque)
        for place, line in self.lines.items():
            places[line.amount].append(place)
        todays = Counter(item.amount for item in self._todays())
        for key in list(self.items) if places else ():
            item = self.items.get(key)
            if not (item and wanted(item) and (equal := places.get(item.amount))):
                continue
            # A round debit that is not one of today's payments is as likely to be missing from the book as early.
            later = item.at >= self._ends and not item.window
            if not (later and item.amount < 0 and item.amount % _ROUND == 0 and len(equal) > todays[item.amount]):
                self._take([item], [equal.popleft()])

    def by_estimate(self) -> None:
        """The surest estimates choose first, and each takes the nearest line."""
        ordered = sorted((line.amount, place) for place, line in self.lines.items())
        for key in [item.key for item in sorted(self._todays(), key=lambda item: (item.at >= self._stop, item.doubt))]:
            if (item := self.items.get(key)) is None:
                continue
            at = bisect_left(ordered, (item.amount, -1))
            near = [n for n in (at - 1, at) if 0 <= n < len(ordered) and ordered[n][0] * item.amount > 0]
            best = min(near, key=lambda n: abs(ordered[n][0] - item.amount), default=None)
            if best is not None and abs(ordered[best][0] - item.amount) <= self._slack([item]):
                self._take([item], [ordered.pop(best)[1]])

    def _subset(self, target: int, slack: int, amounts: Sequence[int]) -> Sequence[int] | None:
        """The positions of a few amounts that come to the target."""
        self._tries -= len(amounts)
        same_sign = [at for at, amount in enumerate(amounts) if amount * target > 0]
        groups = [list(range(len(amounts))), same_sign]
        alike = defaultdict(list)
        for at in same_sign:
            alike[amounts[at]].append(at)
        groups += [places[: round(target / amount)] for amount, places in alike.items()]
        for group in groups:
            if len(group) > 1 and abs(sum(amounts[at] for at in group) - target) <= slack:
                return group
        ordered = sorted(range(len(amounts)), key=amounts.__getitem__)
        values = [amounts[at] for at in ordered]
        for size, most in _MOST_IN_A_SET.items():
            for places in combinations(range(len(values)), size - 1) if len(values) <= most else ():
                self._tries -= 1
                rest = target - sum(values[at] for at in places)
                last = bisect_left(values, rest - slack, places[-1] + 1)
                if last < len(values) and values[last] <= rest + slack:
                    return [ordered[at] for at in (*places, last)]
        return None

    def split_payments(self) -> None:
        """One movement in several lines. A net's lines may run both ways."""
        for key in [item.key for item in self._todays()]:
            item = self.items.get(key)
            if item and len(self.lines) > 1 and self._tries > 0:
                places = [p for p, line in self.lines.items() if item.is_net or line.amount * item.amount > 0]
                self._tries -= len(self.lines)
                if found := self._subset(item.amount, self._slack([item]), [self.lines[p].amount for p in places]):
                    self._take([item], [places[at] for at in found])

    def merged_payments(self) -> None:
        """Several movements in one line."""
        for place, line in list(self.lines.items()):
            if self._tries <= 0:
                return
            self._tries -= len(self.items)
            for items in self._together():
                slack = self._slack(items)
                found = self._subset(line.amount, slack, [item.amount for item in items]) or ()
                chosen = [items[at] for at in found]
                if chosen and abs(sum(item.amount for item in chosen) - line.amount) <= self._slack(chosen):
                    self._take(chosen, [place])
                    break

    def _together(self) -> Iterator[list[Item]]:
        """What a bank might post as one: a channel's flows, or else any that are due, or any of today."""
        todays = self._todays()
        channels = defaultdict(list)
        for item in (item for item in todays if not self._inside.get(item.key)):
            channels[item.leg.channel].append(item)
        whole = [item for item in todays if item.net not in self.items]
        due = [item for item in whole if item.at < self._stop]
        return (group for group in (*channels.values(), due, whole * (len(whole) > len(due))) if len(group) > 1)

    def all_that_is_left(self) -> None:
        """The bank may cut the same cash in other ways."""
        due = [i for i in self.items.values() if i.at < self._stop and not i.window and i.net not in self.items]
        total = sum(line.amount for line in self.lines.values())
        if self.lines and due and abs(total - sum(item.amount for item in due)) <= self._slack(due):
            self._take(due, list(self.lines))
