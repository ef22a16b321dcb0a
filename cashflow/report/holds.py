"""The pre-trade check's answers and holds, for the terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from cashflow.core.names import trade_name
from cashflow.report.page import Page

_WORDS = {"open": "冻结中", "filled": "已成交", "released": "已解冻"}
_WORDS |= {"hold": "冻结", "fill": "成交", "release": "解冻", "refusal": "拒绝"}


def decision_page(page: Page, answer: Mapping[str, Any]) -> Page:
    orders, accepted = answer.get("orders", [answer]), answer["decision"] == "accept"
    for number, order in enumerate(orders, 1):
        lead = f"{number:>3}. " if "orders" in answer else ""
        tone = "good" if order["decision"] == "accept" else "bad"
        page.paragraph(page.t(order["message"], order["message_zh"]), lead, tone)
        if order["held"]:
            page.paragraph(
                page.t(f"Held as {order['order_id']}.", f"已冻结，编号 {order['order_id']}。"), " " * len(lead)
            )
    if "orders" in answer and accepted:
        page.line(page.t("Basket accepted.", "整篮通过。"), "good")
    elif "orders" in answer:
        page.line(
            page.t("Basket rejected: send none of it. Nothing is held.", "整篮拒绝：均不得下单，未冻结任何资金。"),
            "bad",
        )
    return page


def holds_page(page: Page, holds: Sequence[Mapping[str, Any]]) -> Page:
    if not holds:
        page.line(page.t("No holds.", "没有冻结记录。"))
    for hold in holds:
        kind = trade_name(hold["product"], hold["side"])(page.lang)
        left = f"  {hold['date']:%m-%d}  {hold['fund']}  {hold['order_id']}  {hold['market']} {kind}"
        page.spread(left, f"{hold['amount']:,}" + " HKD" * (hold["market"] == "HK"))
        names = {"filled": "已成交", "unfilled": "未成交", "booked": "已入账簿"}
        figures = [f"{page.t(name, zh)} {hold[name]:,}" for name, zh in names.items() if hold[name]]
        page.paragraph("; ".join([page.t(hold["status"], _WORDS[hold["status"]]), *figures]), " " * 9)
    return page


def log_page(page: Page, events: Sequence[Mapping[str, Any]]) -> Page:
    rows = [
        [
            e["at"][11:],
            page.t(e["action"], _WORDS[e["action"]]),
            e["fund"],
            e["order_id"],
            f"{e['amount']:,}",
            e["detail"],
        ]
        for e in events
    ]
    if rows:
        page.table(rows, "<<<<><", give=3, indent=0)
    else:
        page.line(page.t("Nothing is recorded for this day.", "当日没有记录。"))
    return page
