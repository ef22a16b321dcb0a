"""A real desk on loopback, whose watcher and clock the test moves."""

import contextlib
import re

import httpx
import pytest

from cashflow.desk.hosting import hosted
from cashflow.desk.workplace import Workplace
from cashflow.watch.job import Job
from tests.support import book
from tests.watch.conftest import Driven, spare_the_workbook

TOKEN = "a-secret-of-enough-length"
HEAD = "fund,date,kind,amount,time,note,status\n"


def small_book(folder, fee=300, overdue=70, note="audit", cash="1000", **parts):
    """Fund 000001 has 1,000. It gets 500 at 14:00, pays `fee` at 15:00 and 900 at 16:00, and a coupon is overdue."""
    rows = [
        "000001,2026-12-07,dividend,500,14:00,,",
        f"000001,2026-12-07,fee,{fee},15:00,{note}," if fee else "",
        "000001,2026-12-07,ipo,900,16:00,,",
        f"000001,2026-12-03,coupon,{overdue},,,overdue" if overdue else "",
    ]
    return book(folder, cash=cash, events=HEAD + "\n".join(filter(None, rows)), **parts)


class Desk(Driven):
    def __init__(self, folder, out, now, token, port, **job):
        job = Job(folder, out, days=3, poll=True, **job)
        super().__init__(job, now)
        self.book, self._stack = folder, contextlib.ExitStack()
        self._stack.enter_context(self.watcher.started())
        workplace = Workplace(job, self.watcher.live_page, lambda: self.now)
        self.invitation = self._stack.enter_context(hosted(workplace, "127.0.0.1", port, token))
        self.link = re.search(r"http://\S+", self.invitation.en)[0]
        self.address, _, made = self.link.partition("/?token=")
        self.address = self.address.rstrip("/")
        self.port = int(self.address.rpartition(":")[2])
        self.bearer = {"authorization": f"Bearer {token or made}"}
        # Plain HTTP has no use for certificates, and loading them is slow.
        self.stranger = self._stack.enter_context(httpx.Client(base_url=self.address, trust_env=False, verify=False))

    def get(self, route):
        return self.stranger.get(route, headers=self.bearer)

    def post(self, route, **body):
        return self.stranger.post(route, json=body, headers=self.bearer)

    def stop(self):
        self._stack.close()


@pytest.fixture
def desks(tmp_path, request, monkeypatch):
    spare_the_workbook(request, monkeypatch)
    monkeypatch.setattr("cashflow.watch.change_detector.POLL_SECONDS", 0)
    started = []

    def start(folder=None, now="2026-12-07 09:00", token=TOKEN, port=0, run=True, **job):
        started.append(Desk(folder or small_book(tmp_path / "book"), tmp_path / "out", now, token, port, **job))
        if run:
            started[-1].settled()
        return started[-1]

    yield start
    for desk in started:
        desk.stop()
