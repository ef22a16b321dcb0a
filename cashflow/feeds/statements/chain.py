"""The running balance: each line's must be the one before plus its amount."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from cashflow.core.money import show
from cashflow.core.text import Text
from cashflow.feeds.statements.download import BankLine, Fault


class Break(NamedTuple):
    last: BankLine
    following: BankLine
    reached: int
    resumed: int

    def fault(self) -> Fault:
        last, following = self.last, self.following
        text = missing_stretch(
            Text(f"{last.when} ({last.source}:{last.line})", f"{last.when}（{last.source}:{last.line}）"),
            self.reached,
            Text(following.when, following.when),
            self.resumed,
        )
        return Fault(following.source, following.line, "balance", text)


def missing_stretch(start: Text, reached: int, end: Text, resumed: int) -> Text:
    net, first, second = show(resumed - reached), show(reached), show(resumed)
    return Text(
        f"the running balance does not chain: lines that come to {net} are missing between {start.en}, when it is "
        f"{first}, and {end.en}, when it resumes from {second}. Download that stretch again. If these are two bank "
        "accounts, give each line its account.",
        f"流水余额不连续：{start.zh}余额为 {first}，到 {end.zh} 却从 {second} 接续，其间缺少净额 {net} 的流水。"
        "请重新下载该时段的流水；如属两个银行账户，请为每行注明账号。",
    )


def linked(lines: Sequence[BankLine], opening: int | None = None) -> tuple[list[BankLine], list[Break]]:
    """The lines with every balance that follows from the others filled in, and where the chain breaks."""
    running, ahead = opening, 0
    for line in lines if opening is None else ():
        ahead += line.amount
        if line.balance is not None:
            running = line.balance - ahead
            break
    if running is None:
        return list(lines), []
    done: list[BankLine] = []
    breaks = []
    for line in lines:
        if line.balance is None:
            done.append(line._replace(balance=running + line.amount))
        elif line.balance == running + line.amount:
            done.append(line)
        elif line.either_way and line.balance == running - line.amount:
            done.append(line._replace(amount=-line.amount))
        else:
            breaks.append(Break(done[-1] if done else line, line, running, line.balance - line.amount))
            done.append(line)
        running = done[-1].balance or 0
    return done, breaks


def in_time(lines: Sequence[BankLine]) -> bool:
    return all(a.moment <= b.moment for a, b in pairwise(lines))


def by_time(lines: Sequence[BankLine]) -> list[BankLine]:
    """If any line has no time, only the days are put in order."""
    timed = all(line.second is not None for line in lines)
    return sorted(lines, key=lambda line: line.moment if timed else line.day)


def untangled(lines: Sequence[BankLine]) -> list[BankLine]:
    """By time, with the lines of one moment in an order that chains, if they have one."""
    timed = all(line.second is not None for line in lines)
    done: list[BankLine] = []
    groups = [list(group) for _, group in groupby(by_time(lines), lambda line: line.moment if timed else line.day)]
    # Lines that lead back to where they began do not show where that was, so the next ones must.
    spare = (Counter(line.before for line in tied) - Counter(line.balance for line in tied) for tied in groups)
    shared = set.intersection(*({line.before for line in tied} for tied in groups))
    loop = next((line.before for line in groups[-1] if line.before in shared), groups[0][0].before)
    start = next((balance for found in spare for balance in found), loop)
    for tied in groups:
        path = list(_path(tied, done[-1].balance if done else start))[::-1]
        done += path if len(path) == len(tied) else tied
    return done


def _path(lines: list[BankLine], start: int | None) -> Iterator[BankLine]:
    """Last first. Each line leads from one balance to another, so this is an Euler path (Hierholzer)."""
    leaving: dict[int | None, list[BankLine]] = defaultdict(list)
    for line in reversed(lines):
        leaving[line.before].append(line)
    walked: list[BankLine] = []
    while (ways := leaving[walked[-1].balance if walked else start]) or walked:
        if ways:
            walked.append(ways.pop())
        else:
            yield walked.pop()
