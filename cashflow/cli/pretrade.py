"""The pre-trade commands: `check`, `fill`, `release`, `void`, `holds` and `serve`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Any

from cashflow.cli import common
from cashflow.cli.common import OUT, Funds, Json, Lang, Now, Out
from cashflow.cli.options import Argument, Option
from cashflow.core.clock import beijing
from cashflow.core.errors import CashflowError, Invalid, Problem
from cashflow.core.text import Text
from cashflow.report.terminal import decisions as views

OrderId = Annotated[str, Argument("The id that it was reserved under.", "ORDER_ID")]
_LEAST_TOKEN = 16


def check(
    out: Out = OUT,
    fund: Annotated[str | None, Option("The fund's code.", "F")] = None,
    market: Annotated[str | None, Option("SH, SZ, BJ, HK, IB or OTC.", "M")] = None,
    product: Annotated[str | None, Option("stock, fund, bond, repo or deposit.", "P")] = None,
    side: Annotated[str | None, Option("buy, sell, lend or borrow.", "S")] = None,
    amount: Annotated[str | None, Option("Before fees; in HKD for HK.", "X")] = None,
    fees: Annotated[str | None, Option("Default: estimated.", "X")] = None,
    fx_rate: Annotated[str | None, Option("CNY per HKD. Default: the book's, against the fund.", "X")] = None,
    rate: Annotated[str | None, Option("Percent a year.", "X")] = None,
    tenor: Annotated[str | None, Option("Calendar days.", "N")] = None,
    settlement: Annotated[str | None, Option("net, t0, t0_recall, dvp or t1.", "S")] = None,
    settle_date: Annotated[str | None, Option("The first settlement.", "DATE")] = None,
    settle_time: Annotated[str | None, Option("The order's own time of payment.", "HH:MM")] = None,
    orders: Annotated[Path | None, Option("A basket, as CSV or JSON: all or nothing.", "FILE")] = None,
    reserve: Annotated[str | None, Option("Hold the cash under this id, if it passes.", "ORDER_ID")] = None,
    now: Now = None,
    json: Json = False,
    lang: Lang = None,
) -> int:
    """Can this fund pay for this order? Exit 0 accepts, 1 rejects."""
    from cashflow.gate.gate import Gate

    order = {"fund": fund, "market": market, "product": product, "side": side, "amount": amount, "fees": fees}
    order |= {"fx_rate": fx_rate, "rate": rate, "tenor": tenor, "settlement": settlement}
    order |= {"settle_date": settle_date, "settle_time": settle_time}
    if orders and any(order.values()):
        raise CashflowError(Text("Give one order or --orders, not both.", "单条指令与 --orders 只能二选一。"))
    with Gate(out) as gate:
        answer = _check_file(gate, orders, now, reserve) if orders else gate.check(order, now, reserve)
    if json:
        common.say_json(answer.to_json())
    else:
        common.say(views.decision_screen(common.new_screen(lang), answer))
    return 0 if answer else 1


def _check_file(gate: Any, path: Path, now: str | None, reserve: str | None) -> Any:
    from cashflow.gate.basket_file import read_basket

    lines: list[int] = []
    try:
        orders, lines = read_basket(path)
        return gate.check_basket(orders, now, reserve)
    except Invalid as error:
        problem = Problem(str(path), lines[error.line - 1] if lines and error.line else error.line, None, error.text)
        raise CashflowError(Text.of(problem.message)) from None


def _show(holds: list[Any], json: Any, lang: Lang) -> None:
    if json is None:
        common.say(views.holds_screen(common.new_screen(lang), holds))
    else:
        common.say_json(json)


def fill(
    order_id: OrderId,
    amount: Annotated[str | None, Option("The total filled so far. Default: all of it.", "X")] = None,
    out: Out = OUT,
    now: Now = None,
    json: Json = False,
    lang: Lang = None,
) -> None:
    """Make a hold firm."""
    from cashflow.gate.gate import Gate

    with Gate(out) as gate:
        hold = gate.fill(order_id, amount, now)
    _show([hold], hold.to_json() if json else None, lang)


def release(order_id: OrderId, out: Out = OUT, now: Now = None, json: Json = False, lang: Lang = None) -> None:
    """Drop what is not filled of a hold."""
    from cashflow.gate.gate import Gate

    with Gate(out) as gate:
        hold = gate.release(order_id, now)
    _show([hold], hold.to_json() if json else None, lang)


def available(fund: Funds = None, out: Out = OUT, now: Now = None, json: Json = False, lang: Lang = None) -> None:
    """How much can each fund buy or lend today? The largest order that a check would accept."""
    from cashflow.gate.gate import Gate

    with Gate(out) as gate:
        found = [figures for one in fund or (None,) for figures in gate.available(one, now)]
    if json:
        common.say_json([figures.to_json() for figures in found])
    else:
        common.say(views.available_screen(common.new_screen(lang), found))


def void(order_id: OrderId, out: Out = OUT, now: Now = None, json: Json = False, lang: Lang = None) -> None:
    """Undo a fill that was reported in error."""
    from cashflow.gate.gate import Gate

    with Gate(out) as gate:
        hold = gate.void(order_id, now)
    _show([hold], hold.to_json() if json else None, lang)


def holds(
    log: Annotated[bool, Option(help="Show every hold, fill, release and refusal, in order.")] = False,
    out: Out = OUT,
    now: Now = None,
    json: Json = False,
    lang: Lang = None,
) -> None:
    """List the day's holds, and earlier fills that the book does not have yet."""
    from cashflow.gate.gate import Gate
    from cashflow.gate.holds import Holds

    if not log:
        with Gate(out) as gate:
            found = gate.holds(now)
        _show(found, [hold.to_json() for hold in found] if json else None, lang)
        return
    store = Holds(out)
    events = store.read(lambda: store.events(beijing(now).date()))
    if json:
        common.say_json(events)
    else:
        common.say(views.log_screen(common.new_screen(lang), events))


def serve(
    out: Out = OUT,
    host: Annotated[str, Option(help="Any address but loopback needs CASHFLOW_TOKEN.")] = "127.0.0.1",
    port: Annotated[int, Option("0 takes a free one.", between=(0, 65535))] = 8720,
    now: Now = None,
    lang: Lang = None,
) -> int:
    """Answer checks over HTTP. OpenAPI is at /openapi.json."""
    try:
        import uvicorn

        from cashflow.gate.guard import is_loopback
        from cashflow.gate.server import build
    except ImportError:
        install = 'pip install ".[serve]"'
        raise CashflowError(
            Text(
                f"The server is an extra. In the source folder, run: {install}",
                f"服务端需另行安装。请在源码目录运行：{install}",
            )
        ) from None
    token = os.environ.get("CASHFLOW_TOKEN") or None
    if (token or not is_loopback(host)) and len(token or "") < _LEAST_TOKEN:
        raise CashflowError(
            Text(
                f"Set CASHFLOW_TOKEN to a secret of {_LEAST_TOKEN} characters or more. Only loopback needs none.",
                f"请将 CASHFLOW_TOKEN 设为至少 {_LEAST_TOKEN} 个字符的密钥。仅本机回环地址可不设。",
            )
        )
    app = build(out, token, None if now is None else beijing(now), common.language(lang))
    try:
        uvicorn.run(app, host=host, port=port, access_log=False)
    except SystemExit as failed:  # It could not bind, and has said so.
        return 2 if failed.code else 0
    return 0
