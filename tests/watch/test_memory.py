"""What the watcher keeps between runs may change how long a run takes, and nothing else."""

import os
from datetime import datetime, timedelta

import pytest

from cashflow import gather
from cashflow.book.cache.batches import Task
from cashflow.book.files.scan import Folder
from cashflow.book.files.sources import quiet
from cashflow.book.files.tables import TableFiles
from cashflow.core.errors import Invalid
from cashflow.core.memory import Memory
from cashflow.core.text import Text
from cashflow.reconcile import tie_out
from cashflow.watch.forecaster import Forecaster
from cashflow.watch.job import Job
from tests.book.test_cache import every_book_is_cached  # noqa: F401
from tests.support import book, cli

TRADES = "fund,trade_date,market,product,side,amount,fees\n"
LINES = "fund,date,time,amount,balance,note\n"
CLOSES = """
    fund,date,amount
    000001,2026-12-02,1000000
    000001,2026-12-03,1000000
    000001,2026-12-04,1000000
    000002,2026-12-02,500000
    000002,2026-12-03,480000
    000003,2026-12-04,70000
"""
EVENTS = """
    fund,date,kind,amount
    000001,2026-12-03,fee,300000
    000002,2026-12-03,fee,20000
    000002,2026-12-04,fee,7000
    000002,2026-12-07,fee,9000
"""
THURSDAY = "000002,2026-12-03,10:00,-20000,480000,划款\n"


class Twins:
    """One forecaster with its memory and its cache, and one with neither."""

    def __init__(self, folder, tmp_path):
        self.folder, self.now, self.last = folder, datetime(2026, 12, 7, 9, 30), None
        self.outs = tmp_path / "kept", tmp_path / "fresh"
        self.kept = Forecaster(Job(folder, self.outs[0], days=3, cache=tmp_path / "cache", keep_going=True), quiet)
        self.fresh = Forecaster(Job(folder, self.outs[1], days=3, keep_going=True), quiet)

    def said(self, forecaster):
        forecaster.read_again()
        _, day = forecaster.forecast(self.now, None)
        return {name: rows.rows() for name, rows in day.tables.items()}, day.manifest | {"run_id": 0, "created": 0}

    def write(self, name, text):
        (self.folder / name).parent.mkdir(exist_ok=True)
        (self.folder / name).write_text(text, "utf-8")

    def agree_on_a_change(self):
        before, self.last = self.last, self.said(self.kept)
        assert self.last == self.said(self.fresh)
        assert not before or self.last[0] != before[0]


@pytest.fixture
def twins(tmp_path, monkeypatch):
    monkeypatch.setattr("cashflow.watch.forecaster._MANY_FUNDS", 0)  # So that no report is made.
    files = {"trades/deals_20261204.csv": TRADES + "000001,2026-12-04,SH,bond,buy,50000,0"}
    files["statements/past.csv"] = LINES + THURSDAY
    return Twins(book(tmp_path / "book", balances=CLOSES, events=EVENTS, files=files), tmp_path)


def test_a_new_line_prices_no_trade_and_reconciles_no_close_again(twins, monkeypatch):
    first, _ = twins.said(twins.kept)
    twins.write("statements/today.csv", LINES + "000001,2026-12-07,09:10,-300000,700000,划款\n")
    twins.now += timedelta(minutes=5)
    wanted = twins.said(twins.fresh)
    monkeypatch.setattr(gather, "_priced", None)
    monkeypatch.setattr(tie_out, "reconcile_closes", None)
    assert twins.said(twins.kept) == wanted
    # The line is Thursday's late fee, so its break has closed.
    assert [[row.count("open") for row in tables["breaks"]] for tables in (first, wanted[0])] == [[1], [0]]


def test_every_other_change_reaches_the_forecast(twins):
    twins.agree_on_a_change()
    # Another line in a period that is closed, and then a new close.
    twins.write("statements/past.csv", LINES + THURSDAY.replace("-20000", "-15000"))
    twins.agree_on_a_change()
    twins.write("statements/past.csv", LINES + THURSDAY + "000002,2026-12-04,10:00,-7000,473000,划款\n")
    twins.agree_on_a_change()

    twins.write("trades/deals_20261204.csv", TRADES + "000001,2026-12-04,SH,bond,buy,60000,0\n")
    twins.agree_on_a_change()
    for out in twins.outs:
        order = ("--fund", "000003", "--market", "SH", "--product", "bond", "--side", "buy", "--amount", 1000)
        assert cli("check", *order, "--reserve", "A1", "--out", out, "--now", twins.now).status == 0
        assert cli("fill", "A1", "--out", out, "--now", twins.now).status == 0
    twins.agree_on_a_change()

    # An error in a statement, which touches one fund.
    twins.write("statements/today.csv", LINES + "000003,2026-12-07,09:10,-5,1,划款\n")
    twins.agree_on_a_change()
    (twins.folder / "statements/today.csv").unlink()
    twins.agree_on_a_change()
    twins.now += timedelta(1)
    twins.agree_on_a_change()


def test_the_time_at_which_a_file_was_written_counts(twins):
    twins.write("book.toml", '[sources."trades/*"]\noverlap = "replace"\n')
    twins.write("trades/deals_20261204_v2.csv", TRADES + "000001,2026-12-04,SH,bond,buy,90000,0\n")
    (twins.folder / "trades" / "deals_20261204.csv").rename(twins.folder / "trades" / "deals_20261204_v3.csv")
    # The correction has a smaller payment. That is doubted only if it is the older file.
    for seconds in (2 * 10**9, 10**9):
        os.utime(twins.folder / "trades" / "deals_20261204_v3.csv", (seconds, seconds))
        twins.agree_on_a_change()


def test_a_file_that_was_locked_is_read_again(twins, monkeypatch):
    def locked(*_):
        raise Invalid(Text("is locked", "已锁定"))

    with monkeypatch.context() as patch:
        patch.setattr(TableFiles, "_task", lambda _, source: Task(source, None, None))
        read = Folder.read
        patch.setattr(Folder, "read", lambda self, name: locked() if "deals" in name else read(self, name))
        assert twins.said(twins.kept)[1]["errors"] == 1
    assert twins.said(twins.kept)[1]["errors"] == 0


def test_only_what_the_last_run_used_is_kept():
    memory = Memory()
    assert [memory.recall(name, 1, lambda: "old") for name in "ab"] == ["old", "old"]
    memory.forget_unused()
    assert memory.recall("a", 1, lambda: "new") == "old"
    memory.forget_unused()
    assert [memory.recall(name, 1, lambda: "new") for name in "ab"] == ["old", "new"]
    assert memory.recall("a", 2, lambda: "new") == "new"
