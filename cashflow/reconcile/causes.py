"""Chooses the likeliest cause of a difference between the bank and the book."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from itertools import combinations
from math import comb
from operator import attrgetter
from typing import NamedTuple

from cashflow.core.channels import Channel
from cashflow.core.money import Fen
from cashflow.position.model import Movement
from cashflow.reconcile.candidate_causes import Candidate, Role
from cashflow.reconcile.channels import channel_of
from cashflow.reconcile.sums import Search

_GAP = attrgetter("gap")
_USUAL_IN_SETS = 6
_NEARLY_CLEARS = 4  # A break clears only if the rest is within one part in so many of it.
_ODDS = 5  # A loose fit is believed only if the odds are so many to one against its being chance.
_ODDS_FOR_A_SET = 15
_ODDS_IF_SMALL = 200  # Dividends and interest leave small differences every day.


class Tolerance(NamedTuple):
    """How far a true reading may be from a difference."""

    rounding: Fen  # The book's `tolerance`.
    materiality: Fen
    error: Fen = 0  # Of the estimates.
    fx_margin: Fen = 0  # A rate may be out by this much either way, so a nearer fit proves nothing.
    tax: Fen = 0  # The bank may have this much less, but not more.
    with_tax: bool = False

    @property
    def limit(self) -> Fen:
        return self.rounding + max(self.error, 0)

    def allows(self, residual: Fen) -> bool:
        return -self.limit - (max(self.tax, 0) if self.with_tax else 0) <= residual <= self.limit

    def given(self, candidates: Sequence[Candidate]) -> Tolerance:
        error, margin, tax = self.error, self.fx_margin, self.tax
        for candidate in candidates:
            error += candidate.error
            margin += candidate.fx_bias
            tax += candidate.tax
        return Tolerance(self.rounding, self.materiality, error, max(margin, 0), tax, self.with_tax)


class Fit(Enum):
    """What accounts for a reading's residual."""

    ESTIMATES = auto()
    PRICE = auto()  # Tax on a coupon, or the final price of a Connect net or a sale of fund units.
    NOTHING = auto()  # It is below materiality, and is left as a small break.


class Reading(NamedTuple):
    usual: Sequence[Candidate]
    others: Sequence[Candidate]
    residual: Fen  # What it leaves of the difference.
    fit: Fit = Fit.ESTIMATES

    def movements(self, role: Role) -> list[Movement]:
        chosen = (*self.usual, *self.others)
        return [movement for candidate in chosen if candidate.role is role for movement in candidate.movements]

    @property
    def miss(self) -> Fen:
        return abs(self.residual)

    @property
    def mishaps(self) -> int:
        return sum(candidate.role is not Role.CLEARS for candidate in self.others)

    def rank(self) -> tuple[object, ...]:
        """The least is the likeliest."""
        late = self.movements(Role.LATE)
        is_whole_net = len(self.others) == 1 and len(late) > 1 and channel_of(late[0]) is Channel.INTERBANK
        owed = sum(-movement.amount for movement in late if movement.amount < 0)
        if self.miss == 0:
            size = (len(self.others), self.mishaps)
        else:
            size = (self.mishaps, len(self.others) if self.mishaps else 0)
        return (
            self.miss > 0,  # A fit to the fen comes first.
            size,  # Then a smaller set, and an old break's end before a new mishap.
            bool(self.movements(Role.EARLY)),  # Then cash that was due.
            not is_whole_net,
            -owed,  # Then the reading that leaves less cash.
            self.miss,
            len(self.usual),
        )


def _gap(candidates: Sequence[Candidate]) -> Fen:
    return sum(map(_GAP, candidates))


def _subsets(usual: Sequence[Candidate]) -> list[Sequence[Candidate]]:
    """The ways in which the usual cash may have moved, from none of it to all."""
    if not usual:
        return [()]
    largest = sorted(usual, key=lambda candidate: -abs(candidate.gap))[:_USUAL_IN_SETS]
    sets: list[Sequence[Candidate]] = [some for size in range(len(largest) + 1) for some in combinations(largest, size)]
    return [*sets, usual] if len(usual) > len(largest) else sets


def surely_moved(gap: Fen, tolerance: Tolerance, usual: Sequence[Candidate]) -> Reading | None:
    """If the usual cash alone can make up the difference: the part of it that every close fit needs."""
    if not usual:
        return Reading([], (), gap) if tolerance.allows(gap) else None
    fits = [Reading(some, (), gap - _gap(some)) for some in _subsets(usual)]
    fits = [fit for fit in fits if tolerance.given(fit.usual).allows(fit.residual)]
    if not fits:
        return None
    nearest = min(fits, key=lambda fit: fit.miss)
    rivals = [fit for fit in fits if nearest.miss and fit.miss <= tolerance.fx_margin]
    return nearest._replace(usual=[c for c in nearest.usual if all(c in rival.usual for rival in rivals)])


def nearest_optional(gap: Fen, usual: Sequence[Candidate]) -> list[Movement]:
    """Where nothing explains a difference: the coupons and transfers that would leave least of it."""
    optional = [candidate for candidate in usual if all(movement.optional for movement in candidate.movements)]
    nearest = min(_subsets(optional), key=lambda some: abs(gap - _gap(some)))
    return [movement for candidate in nearest for movement in candidate.movements]


def explain(gap: Fen, tolerance: Tolerance, candidates: Sequence[Candidate]) -> Reading | None:
    usual = [candidate for candidate in candidates if candidate.role is Role.USUAL]
    plain = surely_moved(gap, tolerance, usual)
    if plain and (plain.miss == 0 or abs(gap) <= tolerance.limit):
        return plain
    others = [c for c in candidates if c.role is not Role.USUAL and abs(c.gap) > tolerance.rounding]
    if not others:
        return plain
    others.sort(key=_GAP)
    subsets = _subsets(usual)
    readings = [reading for some in subsets for reading in _single(gap, tolerance, some, others)]
    if not any(reading.miss == 0 for reading in readings):
        search = Search()
        # An old difference may clear on the day on which a new one opens.
        cleared = [[c] for c in others if c.role is Role.CLEARS][-_USUAL_IN_SETS:]
        for some in ([], usual) if usual else ([],):
            readings += _sets(gap, tolerance, some, others, search)
            readings += [reading for first in cleared for reading in _single(gap, tolerance, some, others, first)]
    readings += [plain] if plain else []
    if not readings:
        return None
    best = readings[0] if len(readings) == 1 else min(readings, key=Reading.rank)
    if best is plain or not usual:
        return best
    rest = surely_moved(gap - _gap(best.others), tolerance.given(best.others), usual)
    return best._replace(usual=rest.usual if rest else ())


def _single(
    gap: Fen,
    tolerance: Tolerance,
    usual: Sequence[Candidate],
    others: Sequence[Candidate],
    first: Sequence[Candidate] = (),
) -> Iterator[Reading]:
    """`others` are in order of their gap."""
    rest = gap - _gap([*usual, *first])
    tolerance = tolerance.given([*usual, *first])
    reach = tolerance.limit + tolerance.tax + max([0, *(candidate.error + candidate.tax for candidate in others)])
    low = bisect_left(others, rest - reach, key=_GAP)
    high = bisect_right(others, rest + reach, key=_GAP)
    taken = {movement.key for candidate in first for movement in candidate.movements}
    for candidate in others[low:high]:
        if candidate in first or any(movement.key in taken for movement in candidate.movements):
            continue
        reading = Reading(usual, [*first, candidate], rest - candidate.gap)
        if reading.miss == 0 or _is_believed(reading, tolerance.given([candidate]), _rivals(candidate, others)):
            yield reading


def _rivals(candidate: Candidate, others: Sequence[Candidate]) -> int:
    """How many are of about its size, itself included."""
    low, high = sorted((candidate.gap // 2, candidate.gap * 2))
    return bisect_right(others, high, key=_GAP) - bisect_left(others, low, key=_GAP)


def _sets(
    gap: Fen, tolerance: Tolerance, usual: Sequence[Candidate], others: Sequence[Candidate], search: Search
) -> Iterator[Reading]:
    groups = defaultdict(list)
    for candidate in others:
        if not candidate.alone:
            groups[candidate.group].append(candidate)
    rest = gap - _gap(usual)
    tolerance = tolerance.given(usual)
    for among in (group for group in groups.values() if len(group) > 1):
        amounts = [candidate.gap for candidate in among]
        for limit in (0, tolerance.limit):
            for places in search.sets(rest, limit, amounts):
                chosen = [among[at] for at in places]
                reading = Reading(usual, chosen, rest - _gap(chosen))
                if _is_believed(reading, tolerance.given(chosen), len(among)):
                    yield reading


def _is_believed(reading: Reading, tolerance: Tolerance, among: int) -> bool:
    """With enough candidates, or a wide enough tolerance, something fits by chance."""
    others = reading.others
    if reading.miss == 0:
        return True
    if not tolerance.allows(reading.residual):
        return False
    if any(candidate.far for candidate in others):
        return reading.miss <= tolerance.rounding
    if len(others) == 1 and not reading.mishaps:
        return max(reading.miss * _NEARLY_CLEARS, tolerance.fx_margin) <= abs(others[0].gap)
    chances = comb(among, len(others)) * (1 + len(reading.usual))
    width = max(reading.miss, tolerance.fx_margin // 3)
    fees = [candidate for candidate in reading.usual if not candidate.movements[0].optional]
    size = min(abs(_gap(others)), abs(_gap([*fees, *others])), *(abs(candidate.gap) for candidate in others))
    odds = _ODDS_FOR_A_SET if len(others) > 1 else _ODDS
    return width * chances * (odds if size >= tolerance.materiality else _ODDS_IF_SMALL) <= size
