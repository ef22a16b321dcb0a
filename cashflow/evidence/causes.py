"""Finds the likeliest cause of a gap between the bank and the book."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from cashflow.evidence.items import Item

UNPAID, PERHAPS_PAID, CAME_EARLY, NOT_RECEIVED = "unpaid", "perhaps_paid_early", "came_early", "not_received"
CLOSES, EXPECTED = "closes", "expected"  # An earlier gap has gone again; or a fee or a transfer, in its window.
BANK_HAS_MORE, BANK_HAS_LESS = "bank_has_more", "bank_has_less"

_IN_SETS = 40  # Only the largest so many suspects are tried in twos and threes.
_EXPECTED_IN_SETS = 6


class Suspect(NamedTuple):
    cause: str
    gap: int  # The gap that it alone would leave.
    item: Item
    doubt: int = 0  # What it adds to the uncertainty.
    cash: int = 0  # What it does to the position, if it is taken as the cause.


def explain(gap: int, slack: int, suspects: Sequence[Suspect], most: int = 3) -> list[Suspect] | None:
    """The smallest set that accounts for the gap, of `most` suspects at most beside those that were expected.

    A set that fits to the fen comes before one that fits within the slack. Then the one that leaves less cash wins.
    """
    expected = sorted((s for s in suspects if s.cause == EXPECTED), key=lambda s: -abs(s.gap))
    others = sorted((s for s in suspects if s.cause != EXPECTED and abs(s.gap) > slack), key=lambda s: s.gap)
    some = expected[:_EXPECTED_IN_SETS]
    bases = [list(base) for size in range(len(some) + 1) for base in combinations(some, size)]
    bases += [expected] * (len(expected) > len(some))
    largest = sorted(sorted(others, key=lambda s: -abs(s.gap))[:_IN_SETS], key=lambda s: s.gap)
    for size in range(most + 1):
        found = [
            [*base, *chosen]
            for base in (bases if size < 2 else bases[:1] + bases[1:][-1:])
            for chosen in _sets(gap - _total(base), slack + _doubt(base), others if size < 2 else largest, size)
        ]
        if size == 0 and any(found):
            # A payment that was due and a fee of the same size look alike. Then the fee is still to pay.
            rivals = [[s] for s in others if s.cause == NOT_RECEIVED and s.gap == gap]
            found = [chosen for chosen in found if chosen] + rivals
        if found:
            return min(found, key=lambda chosen: _rank(gap, chosen))
    return None


def _total(suspects: Sequence[Suspect]) -> int:
    return sum(suspect.gap for suspect in suspects)


def _doubt(suspects: Sequence[Suspect]) -> int:
    return sum(suspect.doubt for suspect in suspects)


def _rank(gap: int, chosen: list[Suspect]) -> tuple[bool, int, int, int, bool, list[str]]:
    miss = abs(gap - _total(chosen))
    # Fees are estimates, so of the ways to pay them the nearest fits best, whatever cash it leaves.
    cash = sum(suspect.cash for suspect in chosen if suspect.cause != EXPECTED or not miss)
    items = [suspect.item for suspect in chosen]
    return miss != 0, cash, miss, len(chosen), any(item.is_net for item in items), [item.key for item in items]


def _sets(gap: int, slack: int, suspects: Sequence[Suspect], size: int) -> Iterator[list[Suspect]]:
    """`suspects` are in order of their gap."""
    if size == 0:
        yield from [[]] * (abs(gap) <= slack)
        return
    gaps, widest = [s.gap for s in suspects], slack + size * max((s.doubt for s in suspects), default=0)
    for places in combinations(range(len(suspects)), size - 1):
        rest = gap - sum(gaps[at] for at in places)
        low = bisect_left(gaps, rest - widest, places[-1] + 1 if places else 0)
        for last in range(low, bisect_right(gaps, rest + widest)):
            chosen = [suspects[at] for at in (*places, last)]
            if abs(rest - gaps[last]) <= slack + _doubt(chosen) and _apart(chosen):
                yield chosen


def _apart(chosen: list[Suspect]) -> bool:
    """No cash may be in a set twice, as a net and a flow inside it would be."""
    keys = {suspect.item.key for suspect in chosen}
    return len(keys) == len(chosen) and not any(suspect.item.net in keys for suspect in chosen)
