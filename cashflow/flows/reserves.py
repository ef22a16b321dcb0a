"""Walks each fund's reserve (最低结算备付金) and margin (结算保证金) through its notices and resets."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any, NamedTuple

import polars as pl

from cashflow.book.book import Book
from cashflow.core.clock import month_start
from cashflow.core.findings import Finding
from cashflow.core.names import KINDS
from cashflow.core.text import Text
from cashflow.flows.activity import Activity, Estimate
from cashflow.flows.ledger import Ledger
from cashflow.terms.timing import Leg, Timing

ACCOUNTS = ("reserve", "margin")


class Notice(NamedTuple):
    day: date
    required: int
    source: str
    line: int


class Reset(NamedTuple):
    day: date
    window: Estimate | None
    ratios: dict[str, int]


class Step(NamedTuple):
    day: date
    held: int
    required: int | None
    top_up: int
    basis: str
    ref: str | None = None
    source: str | None = None
    line: int | None = None


_STEP: dict[str, Any] = {
    "fund": pl.UInt32,
    "account": pl.String,
    "date": pl.Date,
    "held": pl.Int64,
    "required": pl.Int64,
    "top_up": pl.Int64,
    "basis": pl.String,
    "ref": pl.String,
    "source": pl.String,
    "line": pl.UInt32,
}


class Walks(NamedTuple):
    steps: pl.DataFrame
    findings: list[Finding]


def add_reserves(book: Book, ledger: Ledger) -> Walks:
    """Adds the top-ups and releases, and gives every step of every walk."""
    activity = Activity(book, ledger)
    balances = book.latest.filter(pl.col("account") != "custody").group_by("fund", "account").agg(pl.sum("amount"))
    held = {(fund, account): amount for fund, account, amount in balances.iter_rows()}
    notices = _notices(book.tables["reserves"], book.latest)
    resets = {
        (number, account): _resets(book.timings[number], account, book.horizon.end, activity)
        for number in book.funds["timing"].unique()
        for account in ACCOUNTS
    }
    steps, findings = [], []
    for fund, timing in enumerate(book.funds["timing"]):
        unknown: dict[date, list[str]] = defaultdict(list)
        for account in ACCOUNTS:
            key = fund, account
            walk = _walk(key, held.get(key, 0), notices.get(key, []), resets[timing, account], book, activity)
            for step in walk:
                steps.append((*key, *step))
                if (
                    step.basis == "unknown"
                    and step.day <= book.horizon.end
                    and (held.get(key) or fund in activity.traders)
                ):
                    unknown[step.day].append(account)
        findings += [_unknown(book.code(fund), day, accounts) for day, accounts in unknown.items()]

    walked = pl.DataFrame(steps, schema=_STEP, orient="row")
    moves = walked.filter(pl.col("top_up") != 0).with_columns(
        amount=-pl.col("top_up"), paying=pl.col("top_up") > 0, estimated=pl.col("basis") == "estimated"
    )
    if moves.height:
        ledger.add(ledger.with_legs(moves, ["date", "account", "paying"], lambda _, *key: Leg("reserve", *key)))
    return Walks(walked, findings)


def _notices(rows: pl.DataFrame, balances: pl.DataFrame) -> dict[tuple[int, str], list[Notice]]:
    """Totals over markets. A market's last notice, or else its balance, stands: none is released by omission."""
    notices: dict[tuple[int, str], list[Notice]] = defaultdict(list)
    standing: dict[tuple[int, str], dict[str | None, tuple[date, int]]] = defaultdict(dict)
    for fund, account, market, amount in balances["fund", "account", "market", "amount"].rows() if rows.height else ():
        standing[fund, account][market] = date.min, amount
    ordered = rows.sort("date", "market").select("fund", "account", "date", "market", "required", "source", "line")
    for fund, account, day, market, required, source, line in ordered.iter_rows():
        key = fund, account
        # A notice without a market is a total: it replaces the earlier ones, and they replace it.
        kept = {m: last for m, last in standing[key].items() if last[0] == day or (m and market)}
        standing[key] = kept | {market: (day, required)}
        if notices[key] and notices[key][-1].day == day:
            notices[key].pop()
        notices[key].append(Notice(day, sum(amount for _, amount in standing[key].values()), source, line))
    return notices


def _resets(timing: Timing, account: str, end: date, activity: Activity) -> list[Reset]:
    """Those in the horizon, or else the next one."""
    resets: list[Reset] = []
    month = month_start(timing.as_of)
    while not resets or month <= end:
        rule = timing.rule(f"{account}.reset", month)
        day = timing.calendars[rule.calendar].shift(month - timedelta(1), rule.days)
        if day >= timing.as_of and (day <= end or not resets):
            ratios = {rule.name: rule.percent for rule in timing.section(account, day)}
            resets.append(Reset(day, activity.window(account, day, timing), ratios))
        month = month_start(month, 1)
    return resets


def _walk(
    key: tuple[int, str],
    held: int,
    notices: list[Notice],
    resets: list[Reset],
    book: Book,
    activity: Activity,
) -> Iterator[Step]:
    def notified(day: date, notice: Notice, top_up: int) -> Step:
        return Step(day, held, notice.required, top_up, "notified", None, notice.source, notice.line)

    past = [notice for notice in notices if notice.day < book.as_of]
    if past and held < past[-1].required:
        yield notified(book.as_of, past[-1], past[-1].required - held)
        held = past[-1].required
    coming = notices[len(past) :]
    months = {notice.day.replace(day=1) for notice in coming}
    turns: list[Notice | Reset] = [*coming, *(reset for reset in resets if reset.day.replace(day=1) not in months)]
    for turn in sorted(turns, key=lambda turn: turn.day):
        if isinstance(turn, Notice):
            yield notified(book.calendars.interbank.next_or_same(turn.day), turn, turn.required - held)
            held = turn.required
        elif past and past[-1].day >= turn.day.replace(day=1):
            yield notified(turn.day, past[-1], 0)
        elif turn.window is None:
            yield Step(turn.day, held, None, 0, "unknown")
        else:
            required, first, last, days = activity.estimate(*key, turn.window, turn.ratios)
            # An estimated release is only hoped for.
            yield Step(turn.day, held, required, max(required - held, 0), "estimated", f"{first}..{last} / {days}")
            held = max(held, required)


def _unknown(fund: str, day: date, accounts: list[str]) -> Finding:
    names = Text(" and ".join(accounts), "和".join(KINDS[account].zh for account in accounts))
    text = Text(
        f"The {names.en} reset on {day} cannot be estimated, and may need a top-up. Add the custodian's notice to "
        "reserves, or the trade history with history_from.",
        f"{day} 的{names.zh}调整无法估算，可能需要补缴。请填入托管行通知，或补全历史成交并设置 history_from。",
    )
    return Finding("reserve_unknown", fund, day, text)
