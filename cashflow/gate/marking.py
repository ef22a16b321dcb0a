"""Marks (标记): what the desk has learnt by telephone of one payment or receipt."""

from __future__ import annotations

import contextlib
import json
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl

from cashflow.core.clock import stamp, stamp_of
from cashflow.core.errors import CashflowError, Unavailable
from cashflow.core.text import Text, clip
from cashflow.gate.holds import Holds, MarkEffect, patiently
from cashflow.ladder.corrections import CLEAR, DUE, LATE, SETTLED
from cashflow.store.day import Day, forecast_days, read_day
from cashflow.store.folder import writing
from cashflow.terms.rules import minute_of


def mark(out: Path, key: str, state: str, now: datetime) -> MarkEffect:
    """The folder is held meanwhile, so that the mark and the forecast that it was worked out on stay together."""
    forecast_days(out)
    with writing(out), contextlib.closing(Holds(out)) as store:
        day = read_day(out, now.date(), ("payments", "movements", "funds"))

        def record() -> MarkEffect:
            with store.transaction(writing=True):
                earlier = store.mark_effects(now.date(), 0, key=key)
                effect = _effect(day, key, state, stamp_of(now), earlier[-1] if earlier else None)
                store.record(now, "mark", key, effect.fund, effect.amount, json.dumps(effect._asdict()))
            return effect

        return patiently(record)


def _row(day: Day, key: str) -> dict[str, Any] | None:
    """A line of the payment list, or else a whole interbank net, which the list gives trade by trade."""
    for row in day.records("payments", pl.col("key") == key):
        return row
    for row in day.records("movements", pl.col("key") == key, pl.col("channel") == "interbank"):
        due = stamp(row["date"], minute_of(row["time"]))
        return row | {"due": due, "net": None, "debited": row["state"] == SETTLED, "mark": None}
    return None


def _effect(day: Day, key: str, state: str, now: int, earlier: MarkEffect | None) -> MarkEffect:
    row = _row(day, key)
    if row is None and earlier and earlier.state != CLEAR and state != SETTLED:
        # The earlier mark took it off the list. A payment is then owed again.
        return MarkEffect(key, state, earlier.fund, earlier.amount, None, now if earlier.amount < 0 else None)
    if row is None:
        raise CashflowError(
            Text(
                f'Today\'s forecast has nothing with the key "{clip(key)}". "cashflow payments" lists them.',
                f"今日预测中没有编号为“{clip(key)}”的收付款。可用“cashflow payments”查看。",
            )
        )
    at_bank, pays = row["state"] == SETTLED and row["debited"], row["amount"] < 0
    if at_bank and state == LATE and not row["mark"]:
        raise CashflowError(
            Text(
                f"The bank shows {key} as settled, and a mark never overrules the bank.",
                f"银行显示 {key} 已交收，标记不能推翻银行的记录。",
            )
        )
    counts = row["counted"] and not at_bank and row["time"]
    was_at = stamp(row["date"], minute_of(row["time"])) if counts else None
    word = day.records("funds", pl.col("fund") == row["fund"])[0]["bank_at"]
    if at_bank and (state == SETTLED or not row["mark"] or not pays):
        now_at = None
    elif state == SETTLED:
        now_at = (None if row["debited"] else min(now, was_at or now)) if pays else now
    elif state == LATE:
        now_at = min(now, was_at or now) if pays else None
    elif not row["mark"]:
        now_at = was_at
    else:
        now_at = row["due"] if pays or word is None or (row["due"] or 0) > max(word, now) else None
    return MarkEffect(key, state, row["fund"], row["amount"], was_at, now_at, str(row["date"]) if row["net"] else None)


def with_later_marks(day: Day, out: Path) -> Day:
    """The payment list with the states that the desk has marked since the forecast was made."""
    store = Holds(out)
    try:
        effects = store.read(lambda: store.marks_since(day.as_of, day.manifest.get("last_event", 0)))
    except Unavailable:
        return day  # The forecast has said so.
    rows = day.tables["payments"]
    if not effects:
        return day
    told = pl.coalesce(
        pl.col(name).replace_strict(effects, default=None, return_dtype=pl.String) for name in ("key", "net")
    )
    at_bank = (pl.col("state") == SETTLED) & pl.col("debited")
    withdrawn = pl.when(pl.col("mark").is_null()).then("state").otherwise(pl.lit(DUE))
    state = pl.when(told.is_null() | at_bank).then("state").when(told == CLEAR).then(withdrawn).otherwise(told)
    marked = pl.when(told.is_null()).then("mark").when(told != CLEAR).then(told)
    return Day(day.manifest, day.tables | {"payments": rows.with_columns(state=state, mark=marked)})
