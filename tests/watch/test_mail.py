import contextlib
import email.policy
import socket
import ssl

import pytest
import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from cashflow.watch import mail
from tests.support import cli
from tests.watch.conftest import owing

pytestmark = pytest.mark.filterwarnings("ignore:.*(login_data|Requiring AUTH)")
LOGIN = "desk%40fund.example:p%40ss-w0rd"


class Inbox(list):
    logins = 0

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone"):
            return f"550 {address} has left"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.append((envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default)))
        return "250 OK"

    def admit(self, server, session, envelope, mechanism, given):
        self.logins += 1
        return AuthResult(success=tuple(given) == (b"desk@fund.example", b"p@ss-w0rd"), handled=False)


@pytest.fixture
def post_office(tmp_path, monkeypatch):
    def start(security, login=LOGIN, trusted=True, readers="a@fund.example, b@fund.example"):
        authority, context, inbox = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), Inbox()
        authority.issue_cert("127.0.0.1").configure_cert(context)
        (authority if trusted else trustme.CA()).cert_pem.write_to_path(tmp_path / "ca.pem")
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        how = {"starttls": {"tls_context": context}, "smtps": {"ssl_context": context}}.get(security, {})
        how |= {"authenticator": inbox.admit, "auth_require_tls": security == "starttls", "auth_required": bool(login)}
        server = Controller(inbox, "127.0.0.1", port, server_hostname="mock", ready_timeout=30, **how)
        server.start()
        stack.callback(server.stop)
        scheme = "smtps" if security == "smtps" else "smtp"
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        monkeypatch.setenv("CASHFLOW_SMTP_URL", f"{scheme}://{login}{'@' * bool(login)}127.0.0.1:{port}")
        monkeypatch.setenv("CASHFLOW_MAIL_TO", readers)
        return inbox

    with contextlib.ExitStack() as stack:
        yield start


def forecast(folder):
    return cli("forecast", owing(folder / "b", 1_500_000), "--out", folder / "out", "--notify", "email", "--lang", "zh")


@pytest.mark.parametrize(("security", "login"), [("none", ""), ("starttls", LOGIN), ("smtps", LOGIN)])
def test_the_digest_arrives(tmp_path, post_office, security, login):
    inbox = post_office(security, login)
    assert forecast(tmp_path).status == 0
    ((readers, message),) = inbox
    assert readers == ["a@fund.example", "b@fund.example"]
    assert message["From"] == ("desk@fund.example" if login else "a@fund.example")
    assert "头寸不足" in message["Subject"] and "缺口 500,000.00" in message.get_content()


def test_a_wrong_password_is_reported_and_not_shown(post_office):
    post_office("starttls", "desk:wr0ng")
    done = cli("notify", "email")
    assert (done.status, "535" in done.err, "wr0ng" in done.out + done.err) == (2, True, False)


@pytest.mark.parametrize(("security", "said"), [("starttls", "not trusted"), ("none", "not encrypted")])
def test_a_password_goes_only_over_a_trusted_connection(post_office, monkeypatch, security, said):
    monkeypatch.setattr(mail, "_THIS_MACHINE", ())
    inbox = post_office(security, trusted=False)
    done = cli("notify", "email")
    assert (done.status, said in done.err, inbox.logins, len(inbox)) == (2, True, 0, 0)


def test_one_refused_reader_is_reported_and_the_others_are_not_told_twice(tmp_path, post_office):
    inbox = post_office("none", "", readers="a@fund.example，gone@fund.example")
    done = forecast(tmp_path)
    assert (done.status, "第 2 个" in done.err, "gone" in done.err) == (2, True, False)
    forecast(tmp_path)
    assert [readers for readers, _ in inbox] == [["a@fund.example"]]
