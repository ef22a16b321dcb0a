"""Email, through the desk's own mail server."""

from __future__ import annotations

import contextlib
import os
import re
import smtplib
import socket
import ssl
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from functools import partial
from urllib.parse import SplitResult, parse_qs, unquote

from cashflow.core.text import Text
from cashflow.watch import sending
from cashflow.watch.digest import Digest
from cashflow.watch.sending import Sender, Undelivered

_TEXT_BYTES = 500_000
_MAILBOX = re.compile(r"[\w.+'=-]+@[\w.-]+", re.ASCII)
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


def _mailboxes(name: str) -> list[str]:
    found = re.findall(r"[^\s,;，；]+", sending.setting(name))
    if not (found and all(map(_MAILBOX.fullmatch, found))):
        raise Undelivered(
            Text(
                f"{name} is not a list of mail addresses. Give bare addresses, with commas between them.",
                f"{name} 不是有效的邮箱地址。请只写地址，多个地址用逗号分隔。",
            )
        )
    return found


def mail_sender() -> Sender:
    url, readers = sending.address("CASHFLOW_SMTP_URL", ("smtps", "smtp")), _mailboxes("CASHFLOW_MAIL_TO")
    login = unquote(url.username or "")
    author = login if _MAILBOX.fullmatch(login) else readers[0]
    if os.environ.get("CASHFLOW_MAIL_FROM"):
        author = _mailboxes("CASHFLOW_MAIL_FROM")[0]
    return Sender(partial(_send, url, author, readers))


def _send(url: SplitResult, author: str, readers: list[str], digest: Digest) -> None:
    message = EmailMessage()
    message["Subject"], message["From"], message["To"] = digest.subject, author, ", ".join(readers)
    message["Date"], message["Message-ID"] = formatdate(localtime=True), make_msgid(domain=author.partition("@")[2])
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(digest.text(_TEXT_BYTES), cte="base64")
    try:
        with contextlib.closing(_connect(url)) as server:
            _sign_in(server, url)
            refused = server.send_message(message, author, readers)
            with contextlib.suppress(OSError):  # The message has been taken, however the server says goodbye.
                server.quit()
    except smtplib.SMTPRecipientsRefused as error:
        raise _refusal(min(code for code, _ in error.recipients.values())) from None
    except smtplib.SMTPResponseException as error:
        raise _refusal(error.smtp_code) from None
    if refused:
        places = ", ".join(str(at) for at, reader in enumerate(readers, 1) if reader in refused)
        text = Text(
            f"the mail server refused address {places} of CASHFLOW_MAIL_TO. The others have the message.",
            f"邮件服务器拒收 CASHFLOW_MAIL_TO 中的第 {places} 个地址，其余已送达。",
        )
        raise Undelivered(text, partly=True)


def _connect(url: SplitResult) -> smtplib.SMTP:
    # Left alone, the library looks this machine's name up, which can take long, and fails if it is in Chinese.
    own = socket.gethostname() if socket.gethostname().isascii() else "localhost"
    host, port, timeout = url.hostname or "", url.port or 0, sending.TIMEOUT
    if url.scheme == "smtps":
        return smtplib.SMTP_SSL(host, port, own, timeout=timeout, context=ssl.create_default_context())
    return smtplib.SMTP(host, port, own, timeout)


def _sign_in(server: smtplib.SMTP, url: SplitResult) -> None:
    server.ehlo_or_helo_if_needed()
    private = url.scheme == "smtps"
    if not private and server.has_extn("starttls") and parse_qs(url.query).get("tls") != ["off"]:
        server.starttls(context=ssl.create_default_context())
        private = True
    if url.username and not private and url.hostname not in _THIS_MACHINE:
        raise Undelivered(
            Text(
                "the connection is not encrypted, so the password was not sent. Use smtps://, or a port with STARTTLS.",
                "连接未加密，因此未发送密码。请使用 smtps:// 或支持 STARTTLS 的端口。",
            )
        )
    if url.username:
        server.login(unquote(url.username), unquote(url.password or ""))


def _refusal(code: int) -> Undelivered:
    text = Text(f"the mail server refused it with code {code}.", f"邮件服务器拒收，错误码 {code}。")
    if code in (530, 534, 535):
        text = text.then(Text("Check the user and the password.", "请检查用户名和密码（或授权码）。"))
    return Undelivered(text, retry=code < 500)
