"""What every way of sending shares.

An address is a secret, and a server or a library may quote it back. So a failure is told only in our own words and by
a number: never with an exception's text, or the text of a reply.
"""

from __future__ import annotations

import os
import socket
import ssl
from collections.abc import Callable, Collection
from typing import NamedTuple
from urllib.parse import SplitResult, urlsplit

from cashflow.core.errors import CashflowError
from cashflow.core.text import Text
from cashflow.watch.digest import Digest

TIMEOUT = 10.0


class Undelivered(CashflowError):
    def __init__(self, text: Text, retry: bool = False, partly: bool = False) -> None:
        """`partly`: some have the message, and must not get it again."""
        super().__init__(text)
        self.text, self.retry, self.partly = text, retry, partly


class Rate(NamedTuple):
    messages: int
    seconds: float


class Sender(NamedTuple):
    send: Callable[[Digest], None]
    rates: tuple[Rate, ...] = ()


def setting(name: str) -> str:
    if value := os.environ.get(name, "").strip():
        return value
    raise Undelivered(Text(f"{name} is not set. Set it in the environment.", f"未设置环境变量 {name}。"))


def address(name: str, schemes: Collection[str]) -> SplitResult:
    given = setting(name)
    try:
        parts = urlsplit(given)
        if parts.scheme in schemes and parts.hostname and parts.port != 0 and given.isprintable() and " " not in given:
            return parts
    except ValueError:
        pass
    starts = Text(" or ".join(f"{s}://" for s in schemes), " 或 ".join(f"{s}://" for s in schemes))
    raise Undelivered(
        Text(
            f"{name} is not an address. It starts with {starts.en}, and has no spaces or quotes.",
            f"{name} 不是有效地址。应以 {starts.zh} 开头，且不含空格或引号。",
        )
    )


NO_ANSWER = Text("no answer came in time.", "等待应答超时。")
_CAUSES: tuple[tuple[type[BaseException], Text], ...] = (
    (TimeoutError, NO_ANSWER),
    (ssl.SSLCertVerificationError, Text("the server's certificate is not trusted.", "服务器证书不受信任。")),
    (ssl.SSLError, Text("no encrypted connection could be made. Check the port.", "无法建立加密连接，请检查端口。")),
    (socket.gaierror, Text("the server's name is not known.", "无法解析服务器域名。")),
    (ConnectionRefusedError, Text("the server refused the connection.", "服务器拒绝连接。")),
    (BaseException, Text("the connection failed. Check the address and the network.", "连接失败，请检查地址和网络。")),
)


def unreachable(error: BaseException) -> Undelivered:
    cause = getattr(error, "reason", None)
    cause = cause if isinstance(cause, BaseException) else error
    return Undelivered(next(text for kind, text in _CAUSES if isinstance(cause, kind)), retry=True)
