"""What the terminal, the page and the workbook all say of a forecast."""

from __future__ import annotations

from typing import Any, NamedTuple

import polars as pl

from cashflow.core.clock import stamp
from cashflow.core.names import movement_name
from cashflow.core.text import Text
from cashflow.store.day import Day
from cashflow.terms.rules import minute_of

Record = dict[str, Any]
SHORT = pl.col("code").is_in(["shortfall", "intraday_shortfall"])


class Shortfall(NamedTuple):
    alert: Record
    at: int
    cause: Record | None
    next_receipt: Record | None


def at_of(record: Record) -> int:
    return stamp(record["date"], minute_of(record["time"] or "00:00"))


def message(alert: Record, lang: str) -> str:
    return str(alert["message_zh" if lang == "zh" else "message"])


def movement_label(movement: Record, lang: str) -> str:
    return movement_name(movement["channel"], movement["main_kind"])(lang)


def fund_labels(day: Day) -> dict[str, str]:
    return {fund: f"{fund} {name or ''}".strip() for fund, name in day.tables["funds"].select("fund", "name").rows()}


def shortfalls(day: Day) -> list[Shortfall]:
    """Earliest deadline first."""
    alerts = day.records("alerts", SHORT)
    wanted = [alert[key] for alert in alerts for key in ("movement_id", "next_movement_id") if alert[key]]
    moves = {m["movement_id"]: m for m in day.records("movements", pl.col("movement_id").is_in(wanted))}
    return [Shortfall(a, at_of(a), moves.get(a["movement_id"]), moves.get(a["next_movement_id"])) for a in alerts]


def verdict(day: Day) -> tuple[Text, str]:
    """One line on the whole run, and its tone: bad, warn or good."""
    alerts, funds = day.tables["alerts"], day.tables["funds"].height
    short = alerts.filter(SHORT)
    count, missing = short["fund"].n_unique(), int((alerts["code"] == "incomplete").sum())
    warnings = int((alerts["severity"] == "warning").sum())
    plural = "s" * (funds != 1)
    if missing:
        return Text(
            f"INCOMPLETE: {missing:,} of {funds:,} fund{plural} not forecast; {count:,} of the rest short.",
            f"结果不完整：{funds:,} 个产品中 {missing:,} 个未预测，其余有 {count:,} 个头寸不足。",
        ), "bad"
    if count:
        first = f"{short['date'][0]} {short['time'][0]}"
        return Text(
            f"SHORT: {count:,} of {funds:,} fund{plural}, the first at {first}.",
            f"头寸不足：{funds:,} 个产品中有 {count:,} 个，最早在 {first}。",
        ), "bad"
    span = Text(f"{funds:,} fund{plural}, {day.as_of} to {day.end}", f"{funds:,} 个产品，{day.as_of} 至 {day.end}")
    if warnings:
        return Text(
            f"No shortfall, but {warnings:,} warning{'s' * (warnings > 1)} to read: {span.en}.",
            f"无缺口，但有 {warnings:,} 条提示：{span.zh}。",
        ), "warn"
    if held := day.tables["holds"].height:
        return Text(
            f"No shortfall in the book, which lacks {held:,} held or filled order{'s' * (held > 1)}.",
            f"账簿内无缺口，但另有 {held:,} 条冻结或成交未入账簿。",
        ), "warn"
    return Text(f"All clear: {span.en}.", f"头寸充足：{span.zh}。"), "good"
