"""Mock services on loopback, and a watcher whose clock the test moves."""

import contextlib
import json
import os
import threading
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import pytest

from cashflow.core.text import Text
from cashflow.watch import notifier
from cashflow.watch.job import Job
from cashflow.watch.stopping import Stop
from cashflow.watch.watcher import Watcher
from tests.support import book

TOKEN, SECRET = "tok3n-in-the-address", "SECsigning-s3cret"
EVENTS = "fund,date,kind,amount,time\n"


def owing(folder, amount, day="2026-12-07", **parts):
    """The fund has 1,000,000.00, and pays `amount` at 16:00."""
    return book(folder, events=f"{EVENTS}000001,{day},fee,{amount},16:00", **parts)


class Request(NamedTuple):
    path: str
    raw: bytes

    @property
    def body(self):
        return json.loads(self.raw)

    @property
    def text(self):
        text = self.body.get("text") or self.body["content"]["text"]
        return text if isinstance(text, str) else text["content"]


class Reply(NamedTuple):
    body: object
    status: int = 200
    hang: bool = False


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        server.requests.append(Request(self.path, self.rfile.read(int(self.headers["Content-Length"] or 0))))
        reply = server.replies.pop(0) if server.replies else Reply({"errcode": 0, "code": 0})
        if reply.hang:
            server.over.wait()
            return
        self.send_response(reply.status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(reply.body if isinstance(reply.body, bytes) else json.dumps(reply.body).encode())

    do_GET = do_CONNECT = do_POST

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def no_real_service(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith(tuple(f"CASHFLOW_{s}" for s in ("SMTP", "MAIL"))):
            monkeypatch.delenv(name)
    for service in notifier.SERVICES:
        monkeypatch.delenv(f"CASHFLOW_{service.upper()}_URL", raising=False)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(notifier, "PAUSES", (0, 0))


@pytest.fixture
def robot(monkeypatch):
    """It stands for every service that takes a POST. `heard` gives the texts since it was last called."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.replies, server.over = [], [], threading.Event()

        def heard():
            texts, server.requests[:] = [request.text for request in server.requests], []
            return texts

        server.heard = heard
        for name in ("wecom", "dingtalk", "feishu", "webhook"):
            monkeypatch.setenv(
                f"CASHFLOW_{name.upper()}_URL", f"http://127.0.0.1:{server.server_port}/{name}?key={TOKEN}"
            )
            monkeypatch.setenv(f"CASHFLOW_{name.upper()}_SECRET", SECRET)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.over.set()
        server.shutdown()


class Driven:
    def __init__(self, job, start):
        self.now, self.said, self.out = datetime.fromisoformat(start), [], job.out
        self.watcher = Watcher(
            job, lambda: self.now, lambda text, _: self.said.append(text.en), lambda e: Text(str(e), str(e)), Stop()
        )

    def at(self, moment):
        """Gives what was said."""
        self.now = datetime.fromisoformat(moment if " " in moment else f"{self.now.date()} {moment}")
        return self.after(0)

    def after(self, seconds):
        self.now += timedelta(seconds=seconds)
        self.said = []
        self.watcher.step()
        return self.said

    def settled(self):
        return self.after(0) + self.after(2)

    @property
    def status(self):
        return json.loads((self.out / "live" / "status.js").read_text().partition("=")[2].rstrip(";\n"))


def spare_the_workbook(request, monkeypatch):
    """It takes a fifth of each rerun. A test that reads it, or watches it being written, has the mark `workbook`."""
    if not request.node.get_closest_marker("workbook"):
        monkeypatch.setattr("cashflow.report.workbook.cash_sheet.render", lambda *_: b"not rendered in this test")


@pytest.fixture
def watching(tmp_path, request, monkeypatch):
    """It polls at every step, so that no test waits for the system's events."""
    monkeypatch.setattr("cashflow.watch.change_detector.POLL_SECONDS", 0)
    spare_the_workbook(request, monkeypatch)
    with contextlib.ExitStack() as stack:

        def start(folder, now="2026-12-07 09:00", out=None, **job):
            job.setdefault("cache", tmp_path / "cache")  # With one, the watcher keeps its work between runs too.
            driven = Driven(Job(folder, out or tmp_path / "out", days=3, poll=True, **job), now)
            stack.enter_context(driven.watcher.started())
            driven.first = driven.settled()
            return driven

        start.stop = stack.close
        yield start
