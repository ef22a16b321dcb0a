"""Judges one order against one fund's cash."""

from __future__ import annotations

from datetime import datetime

from cashflow.core.clock import day_of, moment_of, show_stamp, time_of
from cashflow.core.money import show, to_decimal
from cashflow.core.text import NOTHING, Text
from cashflow.flows.order import Order, Priced, Pricer
from cashflow.flows.plan import MarketClosed
from cashflow.gate.answers import Decision
from cashflow.ladder.whatif import Cash, Trial, most_that_passes
from cashflow.store.gate_state import UNVERIFIED


def decide(
    order: Order, pricer: Pricer, cash: Cash, doubts: list[str], now: datetime
) -> tuple[Decision, Priced | None]:
    answer, priced = _decide(order, pricer, cash, UNVERIFIED in doubts, now)
    answer.doubts = [doubt for doubt in doubts if doubt != UNVERIFIED]
    return answer, priced


def _decide(
    order: Order, pricer: Pricer, cash: Cash, unverified: bool, now: datetime
) -> tuple[Decision, Priced | None]:
    nothing = 0 if order.paying else None
    try:
        priced = pricer.price(order)
    except MarketClosed:
        market, day = order.shape.market, order.shape.trade_date
        text = Text(f"Rejected: {market} is shut on {day}.", f"拒绝：{market} 市场 {day} 休市。")
        return _answer(order, "market_closed", text, nothing), None
    cutoff = pricer.cutoff(priced)
    if cutoff is not None and now > moment_of(cutoff):
        when = show_stamp(cutoff)
        text = Text(f"Rejected: its instruction was due by {when}.", f"拒绝：已过指令截止时间 {when}。")
        return _answer(order, "past_cutoff", text, nothing, cutoff), priced
    if not order.paying:
        text = Text("Accepted: it brings cash in, which counts once filled.", "通过：该指令带来资金流入，成交后计入。")
        return _answer(order, "ok", text, None), priced
    if unverified:
        text = Text(
            f"Rejected: files that fund {order.fund}'s position rests on are late. Add them, and forecast again.",
            f"拒绝：产品 {order.fund} 的头寸所依据的数据未到齐。请补齐后重新运行预测。",
        )
        return _answer(order, UNVERIFIED, text, 0), priced

    trial = Trial(cash, priced.routes)
    breach = trial.first_breach(priced.flows(order.amount), cash.buffer)
    headroom = most_that_passes(trial, priced.flows, cash.buffer, 0 if breach else order.amount)
    most = show(headroom) + " HKD" * priced.plan.in_hkd
    if breach:
        when, short = show_stamp(breach[0]), show(breach[1])
        level = Text(" of its buffer", "（含留存资金）") if cash.buffer else NOTHING
        text = Text(
            f"Rejected: fund {order.fund} would be {short} short{level.en} at {when}. At most {most} would pass.",
            f"拒绝：产品 {order.fund} 在 {when} 将有缺口 {short}{level.zh}。最大可委托金额 {most}。",
        )
    else:
        text = Text(f"Accepted. At most {most} would pass.", f"通过。最大可委托金额 {most}。")
    beyond = trial.beyond or bool(breach and breach[0] >= cash.stop)
    if beyond:
        text = text.then(
            Text(
                "A payment falls past the horizon, and was judged against the last known balance.",
                "付款日在预测区间之后，已按最后已知余额判断。",
            )
        )
    at, shortfall = breach or (None, None)
    return _answer(order, "insufficient_cash" if breach else "ok", text, headroom, at, shortfall, beyond), priced


def _answer(
    order: Order,
    code: str,
    text: Text,
    headroom: int | None,
    at: int | None = None,
    shortfall: int | None = None,
    beyond: bool = False,
) -> Decision:
    return Decision(
        decision="accept" if code == "ok" else "reject",
        code=code,
        date=None if at is None else day_of(at),
        time=None if at is None else time_of(at),
        shortfall=None if shortfall is None else to_decimal(shortfall),
        headroom=None if headroom is None else to_decimal(headroom),
        beyond_horizon=beyond,
        fund=order.fund,
        amount=to_decimal(order.amount),
        held=False,
        message=text.en,
        message_zh=text.zh,
    )
