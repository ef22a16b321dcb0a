"""`serve`."""

from __future__ import annotations

import logging
import os
import re
from typing import Annotated

from cashflow.cli import common
from cashflow.cli.common import OUT, Lang, Now, Out
from cashflow.cli.options import Option
from cashflow.core.clock import beijing
from cashflow.core.errors import CashflowError, cause_of
from cashflow.core.text import Text

_LEAST_TOKEN = 16


def serve(
    out: Out = OUT,
    host: Annotated[
        str,
        Option(
            Text("Any address but loopback needs CASHFLOW_TOKEN.", "监听地址。非本机回环地址须设置 CASHFLOW_TOKEN。"),
            "HOST",
        ),
    ] = "127.0.0.1",
    port: Annotated[
        int, Option(Text("0 takes a free one.", "监听端口。填 0 则自动选择。"), "PORT", between=(0, 65535))
    ] = 8720,
    now: Now = None,
    lang: Lang = None,
) -> int:
    """Answer checks over HTTP. OpenAPI is at /openapi.json.

    以 HTTP 服务提供事前头寸检查。接口说明见 /openapi.json。
    """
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
    if common.language(lang) == "zh":
        logging.getLogger("uvicorn.error").addFilter(in_chinese)
    try:
        uvicorn.run(app, host=host, port=port, access_log=False)
    except SystemExit as failed:  # It could not bind, and has said so.
        return 2 if failed.code else 0
    return 0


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
