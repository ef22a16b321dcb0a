"""Today, up to the bank's latest word: what has settled, what is late, and what the desk has marked."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from cashflow.book.book import Book
from cashflow.core.clock import DAY, day_of, time_of
from cashflow.core.findings import Finding, Remark
from cashflow.core.money import show
from cashflow.core.text import Text, clip
from cashflow.evidence import causes
from cashflow.evidence.debts import Owed
from cashflow.evidence.gaps import JUDGED, Stretch
from cashflow.evidence.items import Item
from cashflow.evidence.matching import Line
from cashflow.evidence.walk import Open, Walk
from cashflow.ladder.corrections import BANKED, LATE, SETTLED, Added, Corrections, Mark, Word
from cashflow.terms.timing import Leg

_ALIKE = 20  # A debit within one part in so many of a payment may be that payment, if the desk says so.
_OVERDUE = (causes.UNPAID, causes.NOT_RECEIVED, causes.BANK_HAS_MORE)


class BankLines:
    """The statements, fund by fund."""

    def __init__(self, book: Book) -> None:
        self.words = {fund: (at, balance) for fund, at, balance in book.words["fund", "at", "balance"].iter_rows()}
        self._lines: dict[int, list[Line]] = defaultdict(list)
        if self.words or book.whole_days.height:
            at = pl.col("date").cast(pl.Int64) * DAY + pl.col("time").fill_null(0)
            rows = book.tables["statements"].with_columns(at=at).sort("fund", "at", maintain_order=True)
            for fund, *fields in rows.filter(pl.col("amount") != 0).select("fund", *Line._fields).iter_rows():
                self._lines[fund].append(Line(*fields))

    def between(self, fund: int, stretch: Stretch) -> list[Line]:
        lines = self._lines.get(fund, [])
        start, stop = (bisect_left(lines, at, key=lambda line: line.at) for at in (stretch.start, stretch.stop))
        return lines[start:stop]


class Today:
    """Gathers each fund's corrections."""

    def __init__(self, book: Book, bank: BankLines, marks: Mapping[str, Mark], now: int | None) -> None:
        self._book, self._bank, self._marks, self._now = book, bank, marks, now
        self._balances = book.funds["balance"].to_list()
        self._marked = {mark.fund for mark in marks.values()}
        self._states: dict[str, str] = {}
        self._moved: dict[str, int] = {}
        self._added: list[Added] = []
        self._words: dict[int, Word] = {}
        self.debited: set[str] = set()
        self.remarks: list[Remark] = []

    def corrections(self) -> Corrections:
        return Corrections(self._states, self._added, self._words, self._moved, self._now)

    def follow(self, fund: int, walk: Walk, closed_at: int, due_again: Sequence[Item]) -> list[Owed]:
        """`walk` has reached the last close. It gives the payments that the desk has marked late."""
        start = self._book.horizon.start
        self._states |= {key: BANKED for key, item in walk.expected.banked.items() if item.at >= closed_at}
        # What the book takes as gone is put back. The bank may then show it today.
        overdue = [left for left in walk.open if _counts(left)]
        self._added += [_added(fund, item) for item in (*due_again, *(_late(left.item) for left in overdue))]
        stray = self._to_the_word(fund, walk, closed_at, overdue) if fund in self._bank.words else []
        for left in walk.open:
            if left.stretch.is_today and _counts(left):
                self._states[left.item.key] = LATE
                if left.item.at < start or left.cause == causes.BANK_HAS_MORE:
                    self._added.append(_added(fund, _late(left.item)))
        late = []
        if stray or walk.open or self._book.code(fund) in self._marked:
            owed = [left.item for left in walk.open if _counts(left)]
            waiting = [*walk.expected.pending(closed_at, self._book.horizon.stop), *walk.expected.unseen, *owed]
            waiting = [item for item in waiting if self._states.get(item.key) not in (SETTLED, BANKED)]
            stray = self._pair_debits(walk, waiting, stray)
            late = self._apply_marks(fund, waiting, self._words[fund].at if fund in self._words else closed_at)
        self._unexplained(fund, stray)
        return late

    def _to_the_word(self, fund: int, walk: Walk, closed_at: int, overdue: list[Open]) -> list[Line]:
        (at, balance), before, seen = self._bank.words[fund], self._balances[fund], set(walk.expected.banked)
        stretch = Stretch(closed_at, at + 1, before, 0, 0, 0, age=-1)
        lines = self._bank.between(fund, stretch)
        booked = walk.expected.booked(stretch)
        expected = sum(item.amount for item in booked)
        if balance is None:  # A statement with no running balance is taken to start with the day.
            start = self._book.horizon.start
            lines = [line for line in lines if line.at >= start]
            balance = before + sum(i.amount for i in booked if i.at < start) + sum(line.amount for line in lines)
        slack = self._book.settings.tolerance + sum(item.doubt for item in booked)
        stretch = stretch._replace(
            after=balance, gap=balance - before - expected, slack=slack, lean=sum(item.lean for item in booked)
        )
        early = {left.item.key for left in walk.open if left.cause == causes.PERHAPS_PAID}
        walk.step(stretch, lines=lines)
        self._words[fund] = Word(at, balance)

        still_open = {left.item.key for left in walk.open}
        gone = [item for item in walk.expected.due(stretch) if item.net is None and item.key not in still_open]
        shown = [item for key, item in walk.expected.banked.items() if key not in seen]
        self._states |= {
            item.key: BANKED if item.key in early and item.key not in walk.expected.banked else SETTLED
            for item in (*gone, *shown)
            if item.at >= self._book.horizon.start or item.window
        }
        self._states |= {left.item.key: SETTLED for left in overdue if left.item.key not in still_open}
        return [line for line in walk.stray if line.at >= self._book.horizon.start]

    def _pair_debits(self, walk: Walk, waiting: list[Item], stray: list[Line]) -> list[Line]:
        """A payment that the desk marks settled is not counted again if the bank is short by about as much."""
        unsure = [left for left in walk.open if left.cause in (causes.PERHAPS_PAID, causes.BANK_HAS_MORE)]
        self.debited |= {left.item.key for left in unsure}
        for left in (left for left in unsure if self._says(left.item, SETTLED)):
            walk.open.remove(left)
            self._states[left.item.key] = BANKED
        debits = sorted((line for line in stray if line.amount < 0), key=lambda line: line.amount)
        gaps = [left for left in walk.open if left.cause == causes.BANK_HAS_LESS and left.stretch.age < JUDGED]
        paired = set()
        for item in (item for item in waiting if item.amount < 0 and (debits or gaps)):
            slack = item.doubt - item.amount // _ALIKE
            at = bisect_left(debits, item.amount - slack, key=lambda line: line.amount)
            line = debits[at] if at < len(debits) and debits[at].amount <= item.amount + slack else None
            gap = next((left for left in gaps if abs(left.gap - item.amount) <= slack), None)
            if line or gap:
                self.debited.add(item.key)
            if line and self._says(item, SETTLED):
                paired.add(debits.pop(at))
                self._states[item.key] = SETTLED
            elif gap and self._says(item, SETTLED):
                gaps.remove(gap)
                walk.open.remove(gap)
                self._states[item.key] = BANKED
        return [line for line in stray if line not in paired]

    def _says(self, item: Item, state: str) -> bool:
        mark = self._marks.get(item.key)
        return mark is not None and mark.state == state

    def _apply_marks(self, fund: int, waiting: list[Item], last_word: int) -> list[Owed]:
        """A mark never overrules the bank: settled holds only until the bank's next word."""
        late = []
        for item in waiting:
            mark = self._marks.get(item.key)
            if mark is None or self._states.get(item.key) in (SETTLED, BANKED):
                continue
            if mark.state == LATE or mark.at >= last_word:
                self._states[item.key] = mark.state
                self._moved[item.key] = mark.at if item.amount > 0 else min(mark.at, item.at)
            if (
                mark.state == LATE
                and item.amount < 0
                and self._book.horizon.start <= item.at < self._book.horizon.start + DAY
            ):
                size, where = -item.amount, (item.leg.channel, str(item.leg.base), item.leg.kind)
                late.append(
                    Owed(
                        mark.fund, item.key, causes.UNPAID, str(item.day), size, size, item.principal, *where, item.ref
                    )
                )
        return late

    def _unexplained(self, fund: int, stray: list[Line]) -> None:
        code, today = self._book.code(fund), self._book.as_of
        for number, line in enumerate(stray, 1):
            key = f"{code}-{today:%Y%m%d}-line{number}"
            self._added.append(
                Added(fund, key, _bank_leg(today, line), line.amount, _about(line), line.source, line.line)
            )
            self._states[key] = SETTLED
        if large := [line for line in stray if abs(line.amount) > self._book.settings.tolerance]:
            self.remarks.append(_unexplained(code, large))


def _counts(left: Open) -> bool:
    """Whether it is cash that is overdue. A receipt that never came is let go once its close is an old one."""
    recent = left.stretch.age < JUDGED
    return left.cause in _OVERDUE and (left.item.amount < 0 or (left.item.amount > 0 and recent))


def _late(item: Item) -> Item:
    return item._replace(leg=item.leg._replace(overdue=True))


def _added(fund: int, item: Item) -> Added:
    return Added(fund, item.key, item.leg, item.amount, item.ref, item.source, item.line)


def _bank_leg(today: date, line: Line) -> Leg:
    return Leg("direct", today, "unexplained", line.amount < 0, line.at % DAY)


def _about(line: Line) -> str | None:
    return " ".join(filter(None, (line.counterparty, line.note))) or line.ref


def _unexplained(fund: str, lines: list[Line]) -> Finding:
    first, count = max(lines, key=lambda line: abs(line.amount)), len(lines)
    what = f"{show(first.amount)}, {time_of(first.at)}, {clip(_about(first) or '-')}, {first.source}:{first.line}"
    others = Text(f", nor do {count - 1:,} more", f"，另有 {count - 1:,} 笔") if count > 1 else Text("", "")
    text = Text(
        f"A line at the bank ({what}) matches nothing in the book{others.en}. It is in the balance. If it is one of "
        'the payments still counted, use "cashflow mark" to mark that one as settled.',
        f"银行流水（{what}）在台账中找不到对应记录{others.zh}，已计入余额。"
        "如即是某笔仍按应付计入的款项，请用“cashflow mark”将该笔标记为已交收。",
    )
    size = sum(abs(line.amount) for line in lines)
    return Finding("unexplained", fund, day_of(first.at), text, size, time_of(first.at))
