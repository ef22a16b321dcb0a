"""Today's payment list (划款清单), as the cells of the page's tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

from cashflow.core.clock import day_of, show_stamp, stamp, time_of
from cashflow.core.money import show
from cashflow.core.names import movement_name
from cashflow.core.text import Text
from cashflow.position.payments import of_day
from cashflow.report import brokers, facts
from cashflow.report.facts import Record
from cashflow.report.page.balance_status import AT, with_payment_status
from cashflow.report.page.columns import grouped, worded
from cashflow.report.tone import Tone
from cashflow.report.verdict import UNSURE, not_clear
from cashflow.store.day import Day
from cashflow.store.outputs import as_stamp

_PAYING, _OPEN = pl.col("direction") == "pay", pl.col("state") != "settled"
_HEADS = {
    "when": Text("Cut-off", "截止"),
    "fund": Text("Fund", "产品"),
    "what": Text("For", "事由"),
    "ref": Text("Reference", "摘要"),
    "amount": Text("Amount", "金额"),
    "status": Text("State", "状态"),
    "cover": Text("Cash", "头寸"),
    "how": Text("How", "方式"),
    "key": Text("Key", "编号"),
}
# A payment of these tones is not short: a step on one of the day's lists covers it. Each goes before the amount.
AWAITED_STEPS = {Tone.NEED: Text("after borrowing ", "待融资 "), Tone.TRANSFER: brokers.NEEDS_TRANSFER}
_COVERS = {
    Tone.BAD: Text("SHORT ", "缺口 "),
    Tone.WARN: Text("if receipts came, else short ", "待确认到账，否则缺 "),
    **AWAITED_STEPS,
}
_AWAITING = {
    Tone.NEED: Text("covered only by borrowing", "须先融资"),
    Tone.TRANSFER: Text("covered only by a transfer", "须先证转银"),
}


def awaiting_counts(tones: Iterable[str | None]) -> dict[Tone, Text]:
    """How many of these payments wait for each kind of step."""
    counts = Counter(tones)
    return {
        tone: Text(f"{counts[tone]:,} {words.en}", f"{counts[tone]:,} 笔{words.zh}")
        for tone, words in _AWAITING.items()
        if counts[tone]
    }


class Listing(NamedTuple):
    name: str
    title: Text
    heads: dict[str, Text]  # By column. One that is blank throughout is left out.
    rows: pl.DataFrame  # Those columns, and each row's `tone`.
    total: str
    uncovered: int
    late: int

    @property
    def awaiting(self) -> dict[Tone, Text]:
        return awaiting_counts(self.rows["tone"])

    @property
    def troubled(self) -> bool:
        return bool((self.rows["tone"] != "").any())


def _when(at: int | None, today: int) -> str:
    if at is None:
        return "--:--"
    return time_of(at) if day_of(at) == day_of(today) else show_stamp(at)[5:]


def _status(row: Record, lang: str) -> str:
    marked = Text(" (marked)", "（人工标记）")(lang) if row["mark"] == row["state"] else ""
    return facts.state_label(row)(lang) + marked


def _how(row: Record, today: int, lang: str) -> str:
    parts = []
    if row["owed"] and row["state"] == "late":
        parts.append(Text("owed now", "应立即支付"))
    elif row["owed"]:
        parts.append(Text("instruct", "发送指令") if row["instructed"] else Text("direct debit", "托管行扣划"))
        if row["at"] != row["cutoff"]:
            by = _when(row["at"], today)
            parts.append(Text(f"cash by {by}", f"{by} 前备足"))
    if row["netted"]:
        parts.append(Text("netted", "按轧差计算"))
    return Text("; ", "；")(lang).join(part(lang) for part in parts)


def todays_payments(day: Day, lang: str) -> pl.DataFrame:
    """What moves today, and what moves later but must be instructed by tonight."""
    today, instruct_by = stamp(day.as_of), as_stamp(pl.col("instruct_by"))
    owed, at = _PAYING & _OPEN, pl.when(pl.col("time").is_not_null()).then(AT)
    rows = with_payment_status(day, day.tables["payments"].filter(of_day(day.as_of))).with_columns(
        at=at,
        cutoff=pl.coalesce(pl.when(owed).then(instruct_by), at),
        owed=owed,
        instructed=instruct_by.is_not_null(),
        netted=pl.col("net").is_not_null(),
    )
    rows = worded(rows, "when", ["cutoff"], lambda row: _when(row["cutoff"], today))
    rows = worded(rows, "what", ["channel", "kind"], lambda row: movement_name(row["channel"], row["kind"])(lang))
    rows = worded(rows, "status", ["state", "counted", "mark"], lambda row: _status(row, lang))
    rows = worded(
        rows, "how", ["owed", "state", "at", "cutoff", "instructed", "netted"], lambda row: _how(row, today, lang)
    )
    lacks = pl.col("tone").replace({tone: text(lang) for tone, text in _COVERS.items()})
    unsure = pl.col("owed") & not_clear(day)
    covered = pl.when(unsure).then(pl.lit(UNSURE(lang))).when("owed").then(pl.lit(Text("covered", "充足")(lang)))
    doubted = pl.when(unsure | (pl.col("state") == "late") | (_OPEN & ~pl.col("counted"))).then(pl.lit(Tone.WARN))
    return rows.with_columns(
        size=pl.col("amount").abs(),
        amount=grouped(pl.col("amount").abs()),
        cover=pl.coalesce(lacks + grouped(pl.col("short")).fill_null(""), covered),
        uncovered=(~pl.col("tone").is_in(list(AWAITED_STEPS))).fill_null(False),
        tone=pl.coalesce("tone", doubted),
    )


def _listing(name: str, title: Text, rows: pl.DataFrame, **renamed: Text) -> Listing:
    cells = rows.select(pl.col(*_HEADS, "tone").fill_null(""))
    heads = {column: head for column, head in (_HEADS | renamed).items() if (cells[column] != "").any()}
    total, late = show(int(rows["size"].to_physical().sum())), int((rows["state"] == "late").sum())
    return Listing(name, title, heads, cells.select(*heads, "tone"), total, int(rows["uncovered"].sum()), late)


def listings(day: Day, lang: str) -> list[Listing]:
    """Those that have rows. Payments are in order of cut-off, and late receipts lead theirs."""
    rows, today, time = todays_payments(day, lang), pl.col("date") == day.as_of, Text("Time", "时点")
    owed = rows.filter("owed").sort("cutoff", maintain_order=True)
    awaited = rows.filter(~_PAYING, _OPEN).sort(pl.col("tone").is_null(), maintain_order=True)
    settled = rows.filter(~_OPEN)
    found = [
        _listing("to_pay", Text("To pay", "今日应付"), owed.filter(today)),
        _listing(
            "to_instruct", Text("To instruct today, paid later", "须在今日发送指令、日后划付"), owed.filter(~today)
        ),
        _listing("to_receive", Text("Receipts to watch for", "应收（留意到账）"), awaited, when=time),
        _listing("paid", Text("Paid", "已付"), settled.filter(_PAYING), when=time),
        _listing("received", Text("Received", "已收"), settled.filter(~_PAYING), when=time),
    ]
    return [listing for listing in found if listing.rows.height]
