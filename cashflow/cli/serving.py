"""`serve` and `desk`."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import datetime
from importlib import import_module
from typing import TYPE_CHECKING, Annotated

from cashflow.cli import common
from cashflow.cli.common import OUT, BookPath, Days, KeepGoing, Lang, NoCache, Now, Out, SheetUnit, UnitName
from cashflow.cli.options import Option
from cashflow.cli.watching import FixedDay, Notify, Poll, Settle, StartAt, keep_watching
from cashflow.core.clock import beijing
from cashflow.core.errors import CashflowError, cause_of
from cashflow.core.text import Text

if TYPE_CHECKING:
    from cashflow.watch.job import Job
    from cashflow.watch.live_page import LivePage

_LEAST_TOKEN = 16
Host = Annotated[
    str,
    Option(
        Text("Any address but loopback needs CASHFLOW_TOKEN.", "监听地址。非本机回环地址须设置 CASHFLOW_TOKEN。"),
        "HOST",
    ),
]
Port = Annotated[int, Option(Text("0 takes a free one.", "监听端口。填 0 则自动选择。"), "PORT", between=(0, 65535))]


def serve(
    out: Out = OUT,
    host: Host = "127.0.0.1",
    port: Port = 8720,
    now: Now = None,
    lang: Lang = None,
) -> int:
    """Answer checks over HTTP. OpenAPI is at /openapi.json.

    以 HTTP 服务提供事前头寸检查。接口说明见 /openapi.json。
    """
    token = token_for(host)
    import uvicorn

    from cashflow.gate.server import build

    app = build(out, token, None if now is None else beijing(now), common.language(lang))
    if common.language(lang) == "zh":
        logging.getLogger("uvicorn.error").addFilter(in_chinese)
    try:
        uvicorn.run(app, host=host, port=port, access_log=False)
    except SystemExit as failed:  # It could not bind, and has said so.
        return 2 if failed.code else 0
    return 0


def desk(
    book: BookPath,
    as_of: FixedDay = None,
    days: Days = None,
    out: Out = OUT,
    notify: Notify = None,
    unit: SheetUnit = UnitName.yuan,
    poll: Poll = False,
    settle: Settle = 2,
    keep_going: KeepGoing = False,
    no_cache: NoCache = False,
    host: Host = "127.0.0.1",
    port: Port = 8721,
    now: StartAt = None,
    lang: Lang = None,
) -> None:
    """Watch the book, and serve a page on which to mark payments, acknowledge warnings and try orders.

    头寸工作台：持续监控台账，并提供网页，可标记收付、将提示标为已知悉、试算指令。
    """
    token = token_for(host)

    def showing(job: Job, live_page: LivePage, clock: Callable[[], datetime]) -> AbstractContextManager[Text]:
        from cashflow.desk.hosting import hosted
        from cashflow.desk.workplace import Workplace

        return hosted(Workplace(job, live_page, clock), host, port, token)

    keep_watching(showing, book, as_of, days, out, notify, unit, poll, settle, keep_going, no_cache, now, lang)


def token_for(host: str) -> str | None:
    """CASHFLOW_TOKEN, if it is set. It fails if no server can start on that host."""
    try:
        for module in ("uvicorn", "fastapi"):
            import_module(module)
        from cashflow.gate.guard import is_loopback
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
    return token


def in_chinese(record: logging.LogRecord) -> bool:
    """A filter for Uvicorn's log. It keeps the address and whatever went wrong, and drops the rest."""
    if isinstance(record.msg, OSError):
        said = f"无法启动服务：{cause_of(record.msg).zh}。"
    elif address := re.match(r"Uvicorn running on (\S+)", record.getMessage()):
        said = f"事前头寸检查服务已启动：{address[1]} （按 Ctrl+C 停止）"
    else:
        return record.levelno > logging.INFO
    record.msg, record.args = said, ()
    record.__dict__.pop("color_message", None)
    return True
