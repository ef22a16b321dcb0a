"""The tie-out (余额勾稽): each close of the bank, explained from the close before."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from cashflow.book.book import Book
from cashflow.core.clock import DAY, day_of
from cashflow.core.findings import Check, Remark
from cashflow.evidence import causes, tie_words
from cashflow.evidence.gaps import Stretch, stretches, transfers
from cashflow.evidence.items import Item, Items, end_of, timed, windows
from cashflow.evidence.walk import Gap, Open, Walk
from cashflow.flows.booked import Cancelled
from cashflow.flows.ledger import Ledger
from cashflow.ladder.corrections import BANKED, Added, Corrections, Mark
from cashflow.terms.timing import Leg

JUDGED = 4  # The stretches between the last five closes.
_RECALLED = 20  # So many closes before a gap are walked, in case it only undoes one of theirs.
_FAILS = pl.col("gap").abs() > pl.col("slack")


class Owed(NamedTuple):
    """A payment found still owed. It is written down, since a later book may have dropped the closes that show it."""

    fund: str
    key: str
    cause: str
    found: str  # The date of the close.
    gap: int
    amount: int
    principal: int
    channel: str
    base: str
    kind: str
    ref: str | None


class Witnesses(NamedTuple):
    """What is known beside the book."""

    marks: Mapping[str, Mark]
    owed: Sequence[Owed]
    past_fills: pl.DataFrame
    cancelled: Sequence[Cancelled]


class Tied(NamedTuple):
    corrections: Corrections
    remarks: list[Remark]
    owed: list[Owed]


def tie_out(book: Book, ledger: Ledger, witnesses: Witnesses) -> Tied:
    if not book.settings.tie_out:
        return Tied(Corrections(), [Check(None, "tie_out", "unchecked", tie_words.SWITCHED_OFF)], [])
    several = book.tables["balances"].filter(pl.col("account") == "custody")["date"].n_unique() > 1
    found = stretches(book, ledger) if several else None
    walked = _to_walk(book, ledger, found) if found is not None else {}
    carried = _carried(book, witnesses, ledger.tie_day.to_list())
    funds = sorted({*walked, *carried})
    since = {fund: walked[fund][0].start - 31 * DAY if fund in walked else book.horizon.start for fund in funds}
    items = Items(book, ledger, since) if funds else None
    optional = _optional(book, ledger, funds, witnesses.past_fills) if funds else {}
    known = {(owed.fund, owed.found) for owed in witnesses.owed}
    no_history = found is not None and not found["moves"].sum()

    states, added, remarks, owed, failed = dict[str, str](), list[Added](), list[Remark](), list[Owed](), {}
    for fund in funds if items else ():
        assert items is not None
        own, code = walked.get(fund, []), book.code(fund)
        walk = Walk(fund, code, items, optional.get(fund, []), witnesses.marks)
        walk.open += carried.get(fund, [])
        for at, stretch in enumerate(own):
            # Where the neighbours of an old gap do not tie either, the book has dropped rows of those days.
            neighbours = [*own[max(at - 1, 0) : at], *own[at + 1 : at + 2]]
            sound = stretch.age < JUDGED or any(abs(n.gap) <= n.slack for n in neighbours)
            walk.step(stretch, sound or (code, str(day_of(stretch.stop - 1))) in known)
        last_close = end_of(book.funds["balance_date"][fund])
        added += _unpaid_fees(book, fund, walk, own)
        walk.close_by_marks(last_close)
        states |= {key: BANKED for key, item in walk.banked.items() if item.at >= last_close}
        added += [_added(fund, left.item) for left in walk.open if _overdue(left)]
        owed += [_written(code, left) for left in walk.open if left.owed]
        gaps = [gap for gap in map(_still_open(walk), walk.gaps) if gap.found and gap.stretch.age < JUDGED]
        remarks += [tie_words.finding(code, gap, no_history) for gap in gaps]
        if gaps:
            failed[fund] = gaps[-1]
    return Tied(Corrections(states, added), [*remarks, *_checks(book, found, failed)], owed)


def _to_walk(book: Book, ledger: Ledger, found: pl.DataFrame) -> dict[int, list[Stretch]]:
    """Most funds tie, and need no more thought. An older gap matters only if it may leave a payment owed."""
    since = day_of(min(found["start"].unique(), default=book.horizon.start))
    crossed = [bool(days and since <= days[1] and days[0] < book.as_of) for days in windows(book, ledger)]
    fees = ledger.sums.filter(pl.Series(crossed, dtype=pl.Boolean).gather(ledger.sums["leg"]))
    oldest = pl.col("age").filter(pl.col("gap") > pl.col("slack")).max().fill_null(0).over("fund") + _RECALLED
    rows = found.filter(pl.col("age") <= oldest)
    rows = rows.filter(_FAILS.any().over("fund") | pl.col("fund").is_in(fees["fund"].implode()))
    walked = defaultdict(list)
    for fund, *fields in rows.select("fund", *Stretch._fields).iter_rows():
        walked[fund].append(Stretch(*fields))
    return walked


def _optional(book: Book, ledger: Ledger, funds: list[int], past_fills: pl.DataFrame) -> dict[int, list[Item]]:
    found = transfers(book, funds)
    for row in timed(ledger, past_fills).iter_rows(named=True):
        day, leg = day_of(row["at"]), ledger.entries[row["leg"]].leg
        item = Item(f"{row['ref']} {day}", row["at"], row["amount"], row["doubt"], leg, window=(day, day))
        found.setdefault(row["fund"], []).append(item)
    return found


def _carried(book: Book, witnesses: Witnesses, first_closes: list[int]) -> dict[int, list[Open]]:
    """What an earlier run found owed, from closes that this book no longer has."""
    numbers = {code: number for number, code in enumerate(book.codes)} if witnesses.owed else {}
    carried = defaultdict(list)
    for owed in witnesses.owed:
        fund, stop = numbers.get(owed.fund), end_of(date.fromisoformat(owed.found))
        if fund is None or stop > (first_closes[fund] + 1) * DAY or _called_off(book, fund, owed, witnesses.cancelled):
            continue
        leg = Leg(owed.channel, date.fromisoformat(owed.base), owed.kind, paying=True)
        item = Item(owed.key, stop - 1, -owed.amount, 0, leg, ref=owed.ref, principal=owed.principal)
        carried[fund].append(Open(owed.cause, owed.gap, item, Stretch(stop - DAY, stop, 0, 0, owed.gap, 0, JUDGED)))
    return carried


def _called_off(book: Book, fund: int, owed: Owed, trades: Sequence[Cancelled]) -> bool:
    """Whether the book has a cancelled row of that size, dated on that day or shortly before."""
    cancelled = [(row.day, row.amount or 0) for row in trades if row.fund == fund]
    for name in ("events", "registrar"):
        cancelled += book.tables[name].filter(fund=fund, status="cancelled").select("date", "amount").rows()
    base, slack = date.fromisoformat(owed.base), book.settings.tolerance + owed.principal // 500
    return any(
        base - timedelta(15) <= day <= base and abs(abs(amount) - owed.principal) <= slack for day, amount in cancelled
    )


def _unpaid_fees(book: Book, fund: int, walk: Walk, walked: list[Stretch]) -> Iterator[Added]:
    """Inside its window, a fee that has not left is simply due today. Afterwards it is a gap like any other."""
    for item in list(walk.unpaid_fees(walked)):
        if item.window and item.window[1] >= book.as_of:
            yield Added(
                fund, item.key, item.leg._replace(base=book.as_of), item.amount, item.ref, item.source, item.line
            )
        else:
            stretch = next((s for s in walked if item.window and s.stop >= end_of(item.window[1])), walked[-1])
            walk.late_fee(item, stretch)


def _overdue(left: Open) -> bool:
    return bool(left.owed) or (left.cause == causes.NOT_RECEIVED and left.stretch.age < JUDGED)


def _added(fund: int, item: Item) -> Added:
    return Added(fund, item.key, item.leg._replace(overdue=True), item.amount, item.ref, item.source, item.line)


def _written(code: str, left: Open) -> Owed:
    item, found = left.item, str(day_of(left.stretch.stop - 1))
    where = item.leg.channel, str(item.leg.base), item.leg.kind
    return Owed(code, item.key, left.cause, found, left.gap, left.owed, item.principal, *where, item.ref)


def _still_open(walk: Walk) -> Callable[[Gap], Gap]:
    """A receipt that came early is worth a word only while the book still expects it."""

    def stands(left: Open) -> bool:
        early = left.cause == causes.CAME_EARLY
        return left.item.at >= walk.reached if early else left in walk.open

    return lambda gap: gap._replace(found=list(filter(stands, gap.found)))


def _checks(book: Book, found: pl.DataFrame | None, failed: Mapping[int, Gap]) -> Iterator[Check]:
    last = {} if found is None else dict(found.filter(age=0).select("fund", "gap").iter_rows())
    for fund, day in enumerate(book.funds["balance_date"]):
        code = book.code(fund)
        if gap := failed.get(fund):
            yield Check(code, "tie_out", "failed", tie_words.headline(gap), day, gap.gap)
        elif fund in last:
            within = abs(last[fund]) <= book.settings.tolerance
            yield Check(code, "tie_out", "ok", tie_words.TIED, day, last[fund] if within else 0)
        else:
            yield Check(code, "tie_out", "unchecked", tie_words.ONE_CLOSE, day)
