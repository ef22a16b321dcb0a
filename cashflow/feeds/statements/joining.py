"""Joins one account's downloads, so that each line counts once however many of them have it."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence

from cashflow.feeds.statements import chain
from cashflow.feeds.statements.download import BankLine, Fault

_ROUNDED = re.compile(r"\d\.?\d*[eE]\+\d+")  # What Excel makes of a long number.


def joined(parts: Sequence[list[BankLine]]) -> tuple[list[BankLine], list[Fault]]:
    """Each part has lines, and is in order."""
    if len(parts) == 1:
        return parts[0], []
    parts = sorted(parts, key=lambda part: (part[0].moment, -len(part)))
    chained = all(part[0].balance is not None for part in parts)
    timed = all(line.second is not None for part in parts for line in part)
    refs = not (chained and timed) and all(map(_has_refs, parts))
    identity = _identity(parts, chained, timed, refs)
    if not chained:
        return chain.by_time(_most_of_each(parts, identity)), []
    tried = []
    for join in (_most_of_each,) if timed or refs else (_in_sequence, _most_of_each):
        lines = join(parts, identity)
        for order in (_by_day, chain.untangled):
            done, breaks = chain.linked(order(lines))
            if breaks:
                tried.append(breaks)
            elif order is _by_day or _keeps_the_ends(done, parts):
                return done, []
    return [], [found.fault() for found in min(tried, key=len)[:3]]


def _keeps_the_ends(lines: list[BankLine], parts: Sequence[list[BankLine]]) -> bool:
    """Where a balance comes round again, another order could close a gap. It would begin or end inside a download."""
    first, last = lines[0], lines[-1]
    begins = any((part[0].day, part[0].before) == (first.day, first.before) for part in parts)
    return begins and any((part[-1].day, part[-1].balance) == (last.day, last.balance) for part in parts)


def _by_day(lines: Sequence[BankLine]) -> list[BankLine]:
    return sorted(lines, key=lambda line: line.day)


def _has_refs(lines: list[BankLine]) -> bool:
    return any(line.ref for line in lines) and not any(_ROUNDED.fullmatch(line.ref or "") for line in lines)


def _identity(
    parts: Sequence[list[BankLine]], chained: bool, timed: bool, refs: bool
) -> Callable[[BankLine], Hashable]:
    """Downloads may differ in layout, or have been through Excel. Only what all of them have is compared."""
    step = 1 if all(any((line.second or 0) % 60 for line in part) for part in parts) else 60
    names = not chained and not refs and all(any(line.counterparty for line in part) for part in parts)
    return lambda line: (
        line.day,
        timed and (line.second or 0) // step,
        abs(line.amount) if chained and line.either_way else line.amount,
        chained and line.balance,
        refs and (line.ref or "").lstrip("0"),
        names and line.counterparty,
    )


def _most_of_each(parts: Sequence[list[BankLine]], identity: Callable[[BankLine], Hashable]) -> list[BankLine]:
    """Equal lines count as many times as any one download has them."""
    lines = []
    had: Counter[Hashable] = Counter()
    for part in parts:
        own: Counter[Hashable] = Counter()
        for line in part:
            own[key := identity(line)] += 1
            if own[key] > had[key]:
                had[key] += 1
                lines.append(line)
    return lines


def _in_sequence(parts: Sequence[list[BankLine]], identity: Callable[[BankLine], Hashable]) -> list[BankLine]:
    """With no times, a balance that comes round again looks like a line already seen. Its place tells them apart."""
    lines: list[BankLine] = []
    places: dict[Hashable, list[int]] = defaultdict(list)
    for part in parts:
        last, known = -1, len(lines)
        for line in part:
            seen = places[identity(line)]
            if (at := bisect_right(seen, last)) < len(seen) and seen[at] < known:
                last = seen[at]
            else:
                seen.append(len(lines))
                lines.append(line)
    return lines


def undone(lines: Sequence[BankLine]) -> set[int]:
    """The places of the reversals, and of the last line of the same day that each undoes."""
    if not any(line.reversal for line in lines):
        return set()
    found = set()
    standing: dict[tuple[int, int], list[int]] = defaultdict(list)
    for at, line in enumerate(lines):
        if not line.reversal:
            standing[line.day, line.amount].append(at)
        elif earlier := standing[line.day, -line.amount]:
            same = (n for n in range(len(earlier) - 1, -1, -1)[:50] if line.ref and lines[earlier[n]].ref == line.ref)
            found |= {at, earlier.pop(next(same, -1))}
    return found
