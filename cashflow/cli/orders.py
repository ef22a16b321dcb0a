"""The pre-trade commands: `check`, `fill`, `release`, `holds` and `serve`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from cashflow.cli import common
from cashflow.cli.common import OUT, Json, Lang, Now, Out
from cashflow.core.clock import beijing
from cashflow.core.errors import CashflowError, Invalid, Problem
from cashflow.core.text import Text
from cashflow.report import holds as views

OrderId = Annotated[str, typer.Argument(metavar="ORDER_ID")]
_LEAST_TOKEN = 16


def _field(help_text: str, metavar: str = "X") -> Any:
    return typer.Option(None, help=help_text, metavar=metavar, show_default=False)


def check(
    out: Out = OUT,
    fund: str | None = _field("The fund's code.", "F"),
    market: str | None = _field("SH, SZ, BJ, HK, IB or OTC.", "M"),
    product: str | None = _field("stock, fund, bond, repo or deposit.", "P"),
    side: str | None = _field("buy, sell, lend or borrow.", "S"),
    amount: str | None = _field("Before fees; in HKD for HK."),
    fees: str | None = _field("Default: estimated."),
    fx_rate: str | None = _field("CNY per HKD. Default: the book's, against the fund."),
    rate: str | None = _field("Percent a year."),
    tenor: str | None = _field("Calendar days.", "N"),
    settlement: str | None = _field("net, t0, t0_recall, dvp or t1.", "S"),
    settle_date: str | None = _field("The first settlement.", "DATE"),
    settle_time: str | None = _field("The order's own time of payment.", "HH:MM"),
    orders: Path | None = _field("A basket, as CSV or JSON: all or nothing.", "FILE"),
    reserve: str | None = _field("Hold the cash under this id, if it passes.", "ORDER_ID"),
    now: Now = None,
    json: Json = False,
    lang: Lang = None,
) -> None:
    """Can this fund pay for this order at every deadline? Exit 0 accepts, 1 rejects."""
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
        common.say(views.decision_page(common.new_page(), answer))
    raise typer.Exit(0 if answer else 1)


def _check_file(gate: Any, path: Path, now: str | None, reserve: str | None) -> Any:
    from cashflow.gate.basket_file import read_basket

    lines: list[int] = []
    try:
        orders, lines = read_basket(path)
        return gate.check_basket(orders, now, reserve)
    except Invalid as error:
        problem = Problem(str(path), lines[error.line - 1] if lines and error.line else error.line, None, error.text)
        raise CashflowError(Text(problem.message("en"), problem.message("zh"))) from None


def _show(holds: list[Any], json: Any) -> None:
    if json is None:
        common.say(views.holds_page(common.new_page(), holds))
    else:
        common.say_json(json)


def fill(
    order_id: OrderId,
    amount: str | None = _field("The total filled so far. Default: all of it."),
    out: Out = OUT,
    now: Now = None,
    json: Json = False,
    lang: Lang = None,
) -> None:
    """Make a hold firm."""
    from cashflow.gate.gate import Gate

    with Gate(out) as gate:
        hold = gate.fill(order_id, amount, now)
    _show([hold], hold.to_json() if json else None)


def release(order_id: OrderId, out: Out = OUT, now: Now = None, json: Json = False, lang: Lang = None) -> None:
    """Drop what is not filled of a hold."""
    from cashflow.gate.gate import Gate

    with Gate(out) as gate:
        hold = gate.release(order_id, now)
    _show([hold], hold.to_json() if json else None)


def holds(
    log: Annotated[bool, typer.Option("--log", help="Show every hold, fill, release and refusal, in order.")] = False,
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
        _show(found, [hold.to_json() for hold in found] if json else None)
        return
    store = Holds(out)
    with store.session():
        events = store.events(beijing(now).date())
    store.close()
    if json:
        common.say_json(events)
    else:
        common.say(views.log_page(common.new_page(), events))


def serve(
    out: Out = OUT,
    host: Annotated[str, typer.Option(help="Any address but loopback needs CASHFLOW_TOKEN.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8720,
    now: Now = None,
    lang: Lang = None,
) -> None:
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
    app = build(out, token, None if now is None else beijing(now), common.language())
    try:
        uvicorn.run(app, host=host, port=port, access_log=False)
    except SystemExit as failed:  # It could not bind, and has said so.
        raise typer.Exit(2 if failed.code else 0) from None
