"""Alerts as a reader sees them: one for each cause, however many funds, rows or days it touches."""

from __future__ import annotations

import functools
from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import Any, NamedTuple

import polars as pl

from cashflow.core.alert_keys import group_key
from cashflow.core.alert_registry import ALERTS, Reach, Severity
from cashflow.core.codes import Code
from cashflow.core.money import show
from cashflow.core.text import NOTHING, Text
from cashflow.store.day import Day

ACKNOWLEDGED = pl.col("acknowledged")
_BY_CHANCE = 3  # More warnings than this that read alike are taken to have one cause.
_NAMED = 4
_FIGURES = r"\S*\d\S*"  # Each word that has a digit.
MARKS = {"new": Text("NEW", "新增"), "worse": Text("WORSE", "加重")}

HOW_TO_ACKNOWLEDGE = Text(
    'To acknowledge a warning: "cashflow ack KEY --note TEXT".', "标为已知悉：“cashflow ack 预警编号 --note 说明”。"
)


class Cause(NamedTuple):
    alerts: list[dict[str, Any]]  # The one that speaks for them comes first: a new one, then the largest.

    @property
    def first(self) -> dict[str, Any]:
        return self.alerts[0]

    @property
    def code(self) -> Code:
        return Code(self.first["code"])

    @property
    def key(self) -> str | None:
        """What to give "cashflow ack". A critical alert has nothing, nor has the forecast of an earlier release."""
        if self.first["severity"] == Severity.CRITICAL or not self.first["key"]:
            return None
        if len(self.alerts) == 1:
            return str(self.first["key"])
        return group_key(alert["key"] for alert in self.alerts)

    @property
    def key_label(self) -> Text:
        if not self.key:
            return NOTHING
        count = len(self.alerts)
        if count == 1:
            return key_label(self.key)
        return Text(f"Key for all {count:,}: {self.key}", f"这 {count:,} 项的预警编号：{self.key}")

    @property
    def mark(self) -> Text:
        """NEW, WORSE or nothing. A known cause that has spread is worse."""
        marks = {alert["mark"] for alert in self.alerts}
        return MARKS["new"] if marks == {"new"} else MARKS["worse"] if any(marks) else NOTHING

    @property
    def funds(self) -> list[str]:
        return list(dict.fromkeys(alert["fund"] for alert in self.alerts if alert["fund"]))

    @property
    def text(self) -> Text:
        """The first one's message, and where else the cause shows."""
        message, lead = Text(self.first["message"], self.first["message_zh"]), self.first["fund"]
        if len(self.funds) > 1 and len({alert["message"] for alert in self.alerts}) == 1:
            lead = some_of(sorted(self.funds))
            return Text(f"{lead.en}: {message.en}", f"{lead.zh}：{message.zh}")
        text = Text(f"{lead}: {message.en}", f"{lead}：{message.zh}") if lead else message
        if len(self.alerts) == 1:
            return text
        many_funds = len(self.funds) > 1
        others = some_of([self._brief(alert, many_funds) for alert in self.alerts[1:]])
        return text.then(Text(f"Likewise {others.en}.", f"同类：{others.zh}。"))

    def _brief(self, alert: dict[str, Any], many_funds: bool) -> str:
        where = alert["fund"] if many_funds and alert["fund"] else f"{alert['date']:%m-%d}"
        if not many_funds and alert["date"] == self.first["date"] and alert["amount"]:
            return show(alert["amount"])
        return f"{where} ({show(alert['amount'])})" if alert["amount"] else str(where)


def key_label(key: str) -> Text:
    return Text(f"Key: {key}", f"预警编号：{key}")


def some_of(names: list[str]) -> Text:
    shown, more = names[:_NAMED], len(names) - _NAMED
    rest = Text(f" and {more:,} more", f" 等 {len(names):,} 项") if more > 0 else NOTHING
    return Text(", ".join(shown) + rest.en, "、".join(shown) + rest.zh)


@functools.lru_cache(maxsize=1)
def _changes(day: Day) -> list[str | None]:
    """What has become of each alert since the run before, and then of each that has gone. Every section asks."""
    if not day.replaced:
        return [None] * day.tables["alerts"].height
    from cashflow.report.changes import kinds_of_change

    return [*kinds_of_change(day.replaced.alerts, day.tables["alerts"])]


@functools.lru_cache(maxsize=1)
def _records(day: Day) -> list[dict[str, Any]]:
    """Every section asks."""
    kinds = _changes(day)[: day.tables["alerts"].height]
    marks = (kind if kind in MARKS else None for kind in kinds)
    return [alert | {"mark": mark} for alert, mark in zip(day.records("alerts"), marks, strict=True)]


def marked(day: Day, *where: pl.Expr) -> list[dict[str, Any]]:
    """Alerts as records, each with its `mark`: new, worse or None."""
    return _copies(day, _rows(day, *where))


def _copies(day: Day, rows: tuple[int, ...]) -> list[dict[str, Any]]:
    return [dict(_records(day)[row]) for row in rows]


def _rows(day: Day, *where: pl.Expr) -> tuple[int, ...]:
    if day.tables["alerts"].is_empty():
        return ()
    rows = day.tables["alerts"].with_row_index("row")
    return tuple((rows.filter(*where) if where else rows)["row"].to_list())


def _with_effects(alerts: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A flow that is overdue because the tie-out missed it at the bank is told as part of that alert."""
    gaps = defaultdict(list)
    kept = []
    alerts = [alert | {"effects": []} for alert in alerts]
    for alert in (alert for alert in alerts if alert["code"] == Code.TIE_OUT):
        gaps[alert["fund"]].append(alert)
    for alert in alerts:
        own = gaps.get(alert["fund"], ()) if alert["code"] == Code.OVERDUE else ()
        if gap := next((gap for gap in own if f" {show(alert['amount'])} (" in gap["message"]), None):
            gap["message"] += " " + alert["message"]
            gap["message_zh"] += alert["message_zh"]
            gap["effects"].append(alert)
        else:
            kept.append(alert)
    return kept


def causes(day: Day, *where: pl.Expr, apart: bool = False) -> list[Cause]:
    """What is to be read, in the alerts' order. With `apart`, each alert is shown by itself."""
    rows = _rows(day, ~ACKNOWLEDGED, *where)
    return list(_causes_of(day, rows, apart)) if rows else []


@functools.lru_cache(maxsize=1)
def _causes_of(day: Day, rows: tuple[int, ...], apart: bool) -> list[Cause]:
    """The verdict counts the same warnings that are then listed."""
    return _grouped(_copies(day, rows), apart)


def acknowledged(day: Day, apart: bool = False) -> list[Cause]:
    return _grouped(marked(day, ACKNOWLEDGED), apart)


def _grouped(alerts: list[dict[str, Any]], apart: bool = False) -> list[Cause]:
    if apart or not alerts:
        return [Cause([alert]) for alert in alerts]
    alerts = _with_effects(alerts)
    wordings = pl.Series([alert["message"] for alert in alerts], dtype=pl.String).str.replace_all(_FIGURES, "")
    likes = [(a["severity"], a["code"], a["cause"], own) for a, own in zip(alerts, wordings.to_list(), strict=True)]
    counts, groups = Counter(likes), defaultdict[Hashable, list[dict[str, Any]]](list)
    for row, (alert, like) in enumerate(zip(alerts, likes, strict=True)):
        reach = ALERTS[alert["code"]].reach
        common = counts[like] > _BY_CHANCE and alert["severity"] != Severity.CRITICAL
        if reach is Reach.MANY_FUNDS or common:
            groups[like].append(alert)
        elif reach is Reach.MANY_DAYS:
            groups[like, alert["fund"]].append(alert)
        else:
            groups[row].append(alert)
    return [Cause(sorted(group, key=lambda a: (not a["mark"], -abs(a["amount"] or 0)))) for group in groups.values()]


def alerts_under(day: Day, key: str) -> list[dict[str, Any]]:
    """Every alert that a reader was shown under this key, in the view of all funds or of one."""
    alerts = {alert["key"]: alert for alert in marked(day)}
    unread = [alert for alert in alerts.values() if not alert["acknowledged"]]
    by_fund = defaultdict(list)
    for alert in unread:
        by_fund[alert["fund"]].append(alert)
    whole_book = by_fund.pop(None, [])
    for view in (unread, *(own + whole_book for own in by_fund.values())):
        for cause in _grouped(view):
            shown = cause.alerts if cause.key == key else [alert for alert in cause.alerts if alert["key"] == key]
            if shown:
                return [alerts[each["key"]] for alert in shown for each in (alert, *alert["effects"])]
    return [alerts[key]] if key in alerts else []


def since_last_run(day: Day) -> Text:
    """Nothing on the day's first run."""
    if not day.replaced:
        return NOTHING
    counts = Counter(_changes(day))
    names = {"new": "新增", "worse": "加重", "cleared": "已解除"}
    english = ", ".join(f"{counts[kind]:,} {kind}" for kind in names if counts[kind]) or "no change"
    chinese = "，".join(f"{names[kind]} {counts[kind]:,} 项" for kind in names if counts[kind]) or "无变化"
    return Text(
        f"Alerts since the run of {day.replaced.time}: {english}.", f"较上次运行（{day.replaced.time}）：{chinese}。"
    )
