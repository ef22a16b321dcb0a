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

# By a set's size: among how many of the largest suspects it is sought. Among more, some set fits by chance.
_AMONG = {2: 60, 3: 16}
_EXPECTED_IN_SETS = 6
_CLOSE = 200  # A set must fit to within one part in so many of its smallest member.


class Suspect(NamedTuple):
    cause: str
    gap: int  # The gap that it alone would leave.
    item: Item
    doubt: int = 0  # What it adds to the uncertainty.
    cash: int = 0  # What it does to the position, if it is taken as the cause.
    far: bool = False  # It is due so much later that only a close fit, and alone, can be believed.


class Fit(NamedTuple):
    """How well a set accounts for a gap. The least is the best."""

    grade: int  # 0: to the fen. 1: within the tolerance. 2: only within the estimates.
    members: int
    cash: int
    miss: int
    has_net: bool
    keys: list[str]


def expected_sets(suspects: Sequence[Suspect]) -> list[list[Suspect]]:
    """The ways in which the fees and transfers may have been paid, from none of them to all."""
    expected = sorted((s for s in suspects if s.cause == EXPECTED), key=lambda s: -abs(s.gap))
    some = expected[:_EXPECTED_IN_SETS]
    sets = [list(chosen) for size in range(len(some) + 1) for chosen in combinations(some, size)]
    return sets + [expected] * (len(expected) > len(some))


def as_expected(gap: int, slack: int, suspects: Sequence[Suspect]) -> list[Suspect] | None:
    """The fees and transfers that come nearest to the gap, if near enough."""
    fitting = [s for s in expected_sets(suspects) if abs(gap - _total(s)) <= slack + _doubt(s)]
    return min(fitting, key=lambda chosen: abs(gap - _total(chosen)), default=None)


def explain(gap: int, slack: int, tolerance: int, suspects: Sequence[Suspect], most: int = 3) -> list[Suspect] | None:
    """The set that best accounts for the gap, of `most` suspects at most beside those that were expected.

    A closer fit comes first, then a smaller set, and then the reading that leaves less cash.
    """
    others = sorted((s for s in suspects if s.cause != EXPECTED and abs(s.gap) > tolerance), key=lambda s: s.gap)
    largest = sorted((s for s in others if not s.far), key=lambda s: -abs(s.gap))
    bases, found = expected_sets(suspects), list[tuple[Fit, list[Suspect]]]()
    for size in range(most + 1):
        among = others if size < 2 else sorted(largest[: _AMONG[size]], key=lambda s: s.gap)
        for base in bases if size < 2 else bases[:1] + bases[1:][-1:]:
            for chosen in _sets(gap - _total(base), slack + _doubt(base), among, size):
                miss = abs(gap - _total(base) - _total(chosen))
                near = tolerance + (min(abs(s.gap) for s in chosen) // _CLOSE if size > 1 else 0)
                if miss <= near or (size < 2 and not any(s.far for s in chosen)):
                    found.append((_fit(miss, tolerance, base, chosen), [*base, *chosen]))
        if found and size >= 1 and (size == 2 or min(fit for fit, _ in found).grade < 2):
            break
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _total(suspects: Sequence[Suspect]) -> int:
    return sum(suspect.gap for suspect in suspects)


def _doubt(suspects: Sequence[Suspect]) -> int:
    return sum(suspect.doubt for suspect in suspects)


def _fit(miss: int, tolerance: int, base: list[Suspect], chosen: list[Suspect]) -> Fit:
    grade, items = (miss > 0) + (miss > tolerance), [suspect.item for suspect in (*base, *chosen)]
    keys, has_net = [item.key for item in items], any(item.is_net for item in items)
    if grade < 2:
        return Fit(grade, len(chosen) + bool(base), sum(s.cash for s in (*base, *chosen)), miss, has_net, keys)
    # Among loose fits, what was foreseen is likelier than something new.
    news = [suspect for suspect in chosen if suspect.cause != CLOSES]
    return Fit(grade, 2 * len(news) + bool(chosen), sum(s.cash for s in news), miss, has_net, keys)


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
