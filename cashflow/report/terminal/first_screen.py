"""What to do now, in a dozen lines, for a morning that does not fit one screen."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from cashflow.core.clock import DAY, show_stamp, stamp
from cashflow.core.money import show
from cashflow.core.names import ALERTS, ROUTES
from cashflow.core.text import Text
from cashflow.report import facts
from cashflow.report.alert_causes import MARKS, causes
from cashflow.report.grounds import SHORT
from cashflow.report.terminal.screen import Screen
from cashflow.store.day import Day
from cashflow.terms.rules import minute_of

_STEPS = 10


class Step(NamedTuple):
    by: int
    fund: str
    what: Text
    amount: str
    mark: str | None


def _act_by(cure: facts.Record) -> int:
    return stamp(cure["act_date"], minute_of(cure["act_time"] or "00:00"))


def _step(short: facts.Shortfall) -> Step:
    """The surest cure, and of those the one that leaves most time."""
    fund, mark = short.alert["fund"], short.alert["mark"]
    whole = [cure for cure in short.offered if cure["status"] != "partial"]
    if not whole:
        what = Text("Combine cures", "组合多项方案") if short.offered else Text("Call the custodian", "联系托管行")
        return Step(min(map(_act_by, short.offered), default=short.at), fund, what, show(short.alert["peak"]), mark)
    cure = min(whole, key=lambda cure: (facts.OFFERS.index(cure["status"]), -_act_by(cure)))
    amount = "HKD " * (cure["currency"] == "HKD") + show(cure["amount"])
    return Step(_act_by(cure), fund, ROUTES[cure["route"]], amount, mark)


def show_first_screen(screen: Screen, day: Day, found: list[facts.Shortfall]) -> None:
    t, lang, labels, tomorrow = screen.t, screen.lang, facts.fund_labels(day), stamp(day.as_of) + DAY
    urgent = causes(day, pl.col("severity") == "critical", ~SHORT)
    renew = Text("Renew repo", "续作正回购")
    steps = [_step(short) for short in found]
    lines = day.records("funding", pl.col("date") == day.as_of, pl.col("status") == "open")
    steps += [Step(line["act_by"], line["fund"], renew, show(line["amount"]), None) for line in lines]
    if not (urgent or steps):
        return
    screen.heading(t("WHAT TO DO NOW, soonest first; the details follow", "当前待办（按最迟操作时点排序，详情见后）"))
    for code in dict.fromkeys(cause.code for cause in urgent):
        count = len({fund for cause in urgent if cause.code == code for fund in cause.funds})
        funds = t(f" ({count:,} fund{'s' * (count > 1)})", f"（{count:,} 个产品）") * (count > 0)
        screen.line(t("  First: ", "  先处理：") + ALERTS[code](lang) + funds, "bad")
    steps.sort(key=lambda step: (step.by, step.fund))
    rows = [
        [show_stamp(by)[5:], (f"{MARKS[mark](lang)} " if mark else "") + labels[fund], what(lang), amount]
        for by, fund, what, amount, mark in steps[:_STEPS]
    ]
    if rows:
        screen.table(rows, "<<<>", give=1)
    if rest := steps[_STEPS:]:
        today, later = sum(step.by < tomorrow for step in rest), sum(step.by >= tomorrow for step in rest)
        screen.line(
            t(f"  Then {today:,} more today, and {later:,} later.", f"  今日另有 {today:,} 项，以后 {later:,} 项。")
        )
