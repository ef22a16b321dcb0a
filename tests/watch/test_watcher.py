import os
import signal
import subprocess
import sys
import time
from datetime import date

import polars as pl
import pytest

from cashflow.core.clock import show_stamp, stamp
from cashflow.gather import gather_flows, open_book
from cashflow.report.choices import WAN, Choices
from cashflow.run import Run
from cashflow.store.day import read_day
from cashflow.store.tabulate import Layout
from cashflow.watch.moments import next_moment
from tests.report import spreadsheet
from tests.support import book, cli, command, snapshot
from tests.watch.conftest import EVENTS, Reply, owing


def verdicts(said):
    return [line.split(":")[0].split(",")[0] for line in said]


def test_it_reruns_once_the_files_have_stopped_changing(tmp_path, watching):
    desk = watching(owing(tmp_path / "book", 10))
    assert (verdicts(desk.first), desk.after(10)) == (["All clear"], [])
    for amount in (15, 1500, 1500000):
        owing(tmp_path / "book", amount)
        assert desk.after(1) + desk.after(1) == []
    assert (verdicts(desk.after(2)), desk.after(10)) == (["SHORT"], [])


@pytest.mark.workbook
def test_the_cash_sheet_is_in_the_unit_that_was_asked_for(tmp_path, watching):
    desk = watching(owing(tmp_path / "book", 10), choices=Choices(WAN))
    assert "in CNY 10,000" in spreadsheet.read((desk.out / "2026-12-07/cashsheet.xlsx").read_bytes())["Summary"].text


def test_files_that_never_stop_changing_are_not_a_quiet_day(tmp_path, watching):
    desk, said = watching(owing(tmp_path / "book", 10)), []
    for turn in range(10):
        owing(tmp_path / "book", 10**turn)
        said += desk.after(10)
    assert ["kept changing" in line for line in said] == [True]
    assert (verdicts(desk.after(2)), desk.status["error"]) == (["SHORT"], None)


@pytest.mark.workbook
def test_a_bad_file_leaves_the_last_forecast_is_told_once_and_heals(tmp_path, watching, robot):
    desk = watching(owing(tmp_path / "book", 10), notify=("wecom",))
    before = snapshot(desk.out / "2026-12-07")
    (tmp_path / "book" / "events.csv").write_text(f"{EVENTS}000001,2026-12")
    assert "events.csv:2" in desk.settled()[0] and "events.csv:2" in desk.status["error"]
    assert (desk.after(61), snapshot(desk.out / "2026-12-07")) == ([], before)
    owing(tmp_path / "book", 20)
    assert (verdicts(desk.settled()), desk.status["error"]) == (["All clear"], None)
    _, failed, healed = robot.heard()
    assert "FAILED" in failed and "runs again" in healed


def test_a_book_that_goes_away_and_comes_back(tmp_path, watching):
    desk = watching(owing(tmp_path / "book", 10))
    (tmp_path / "book").rename(tmp_path / "away")
    assert "is not a folder" in desk.settled()[0]
    (tmp_path / "away").rename(tmp_path / "book")
    assert verdicts(desk.settled()) == ["All clear"]


def test_its_own_output_and_what_the_loader_passes_over_start_no_run(tmp_path, watching):
    folder = owing(tmp_path / "book", 10, settings='ignore = ["old"]')
    desk = watching(folder, out=folder / "out")
    book(folder / "old")
    for name in ("watch.log", "~$events.xlsx"):
        (folder / name).write_text("x")
    assert (verdicts(desk.first), desk.settled() + desk.settled()) == (["All clear"], [])


def test_the_date_turns_whatever_the_book_says(tmp_path, watching):
    desk = watching(owing(tmp_path / "book", 10), "2026-12-07 23:50")
    assert desk.at("23:59:59") == []
    assert "2026-12-08 to" in desk.at("2026-12-08 00:00")[0]
    assert "2026-12-08" in (desk.out / "live" / "index.html").read_text("utf-8").partition("</title>")[0]
    pinned = watching(tmp_path / "book", "2026-12-08 09:00", tmp_path / "pinned", as_of=date(2026, 12, 7))
    assert "2026-12-07 to" in pinned.first[0]


def test_a_deadline_wakes_it_when_near_at_its_minute_and_once_passed(tmp_path):
    """A payment at 16:00 is instructed two working hours before, and the working day breaks from 11:30 to 13:00."""
    flows = gather_flows(open_book(owing(tmp_path, 10), days=1))
    day, now, woken = Run(flows).day, stamp(date(2026, 12, 7)), []
    while now < stamp(date(2026, 12, 8)):
        now = next_moment(flows.book, day, now)
        woken.append(show_stamp(now)[11:])
    assert woken == ["10:31", "14:00", "14:01", "16:00", "16:01", "00:00"]


def test_people_hear_when_a_deadline_comes_near_with_no_file_changed(tmp_path, watching, robot):
    desk = watching(owing(tmp_path / "book", 1_500_000), "2026-12-07 10:25", notify=("wecom",))
    assert (len(robot.heard()), desk.at("10:30:59")) == (1, [])
    assert verdicts(desk.at("10:31")) == ["SHORT"]
    assert ["[deadline near]" in text for text in robot.heard()] == [True]
    assert (verdicts(desk.at("14:01")), robot.heard()) == (["SHORT"], [])
    assert "(passed)" in (desk.out / "live" / "index.html").read_text("utf-8")


def test_a_fill_and_a_void_start_a_run_and_an_open_hold_does_not(tmp_path, watching):
    desk = watching(book(tmp_path / "book"))
    here = ("--out", desk.out, "--now", "2026-12-07 09:01")
    order = ("--fund", "000001", "--market", "SH", "--product", "stock", "--side", "buy", "--amount", "600000")
    assert cli("check", *order, "--reserve", "A1", *here).status == 0
    assert desk.settled() == []
    for arguments, movements in ((("fill", "A1"), 1), (("void", "A1"), 0)):
        assert cli(*arguments, *here).status == 0
        assert (len(desk.settled()), read_day(desk.out).tables["movements"].height) == (1, movements)


def test_an_undelivered_message_is_on_the_page_until_it_is_sent_again(tmp_path, watching, robot):
    robot.replies += [Reply({"errcode": 45009})] * 2
    desk = watching(owing(tmp_path / "book", 1_500_000), notify=("wecom",))
    assert "45009" in desk.first[1] and "45009" in desk.status["untold"][0]
    assert desk.after(2) + desk.after(4) + desk.after(60) == []
    assert (["[new]" in text for text in robot.heard()], desk.status["untold"]) == ([True] * 3, [])


def test_a_second_watcher_is_refused(tmp_path, watching):
    desk = watching(owing(tmp_path / "book", 10))
    done = cli("watch", tmp_path / "book", "--out", desk.out)
    assert (done.status, "Another" in done.err, desk.status["stopped"]) == (2, True, False)


def test_a_signal_in_the_middle_of_a_run_leaves_the_last_forecast(tmp_path, monkeypatch):
    arguments = (owing(tmp_path / "book", 10), "--out", tmp_path / "out", "--now", "2026-12-07 09:00")
    cli("forecast", *arguments)
    before = snapshot(tmp_path / "out" / "2026-12-07")
    monkeypatch.setattr(Layout, "flows", lambda _: signal.raise_signal(signal.SIGTERM))
    done = cli("watch", *arguments, "--settle", 0)
    assert (done.status, done.err, done.out.split()[-1], "FAILED" in done.out) == (0, "", "Stopped.", False)
    assert snapshot(tmp_path / "out" / "2026-12-07") == before
    assert not list((tmp_path / "out" / ".work").glob("staged*"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_the_command_hears_of_a_change_from_the_system_and_stops_on_a_signal(tmp_path):
    folder = owing(tmp_path / "book", 10)
    arguments = command("watch", folder, "--out", tmp_path / "out", "--now", "2026-12-07 09:00", "--settle", 0)
    # It never looks unprompted here, so only the system's event can start the second run. The alarm ends a hang.
    script = "import signal, cashflow.watch.change_detector as l, cashflow.cli.main as m; signal.alarm(60); "
    arguments[1:3] = "-c", script + "l._UNPROMPTED_SECONDS = l.POLL_SECONDS = 1e9; m.main()"
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as watcher:
        assert "index.html" in watcher.stdout.readline()
        assert "All clear" in watcher.stdout.readline()
        os.replace(owing(tmp_path / "next", 1_500_000) / "events.csv", folder / "events.csv")
        assert "SHORT" in watcher.stdout.readline()
        watcher.send_signal(signal.SIGINT)
        assert (watcher.stdout.read().split()[2:], watcher.wait()) == (["Stopped."], 0)
    assert '"stopped": true' in (tmp_path / "out" / "live" / "status.js").read_text()


def test_a_cure_that_nears_its_last_moment_is_told_the_day_before_the_shortfall(tmp_path, watching, robot):
    """Shares must be sold by Monday's close to pay on Tuesday. Two working hours before it, the morning ends."""
    folder = book(tmp_path / "book", events=f"{EVENTS}000001,2026-12-08,fee,1500000,16:30")
    desk = watching(folder, notify=("wecom",))
    desk.at("11:00")
    assert len(robot.heard()) == 1
    desk.at("13:31")
    assert ["[deadline near]" in text and "by 2026-12-07" in text for text in robot.heard()] == [True]


def test_a_mark_starts_a_run(tmp_path, watching):
    desk = watching(owing(tmp_path / "book", 10))
    (key,) = read_day(desk.out).tables["movements"]["key"]
    assert cli("mark", key, "late", "--out", desk.out, "--now", "2026-12-07 09:00").status == 0
    assert (len(desk.settled()), read_day(desk.out).tables["movements"]["state"].to_list()) == (1, ["late"])


@pytest.mark.workbook
@pytest.mark.parametrize("executable", [sys.executable, "/nowhere/python"])
def test_a_large_books_figures_do_not_wait_for_its_workbook(tmp_path, watching, monkeypatch, executable):
    monkeypatch.setattr("cashflow.watch.forecaster._MANY_FUNDS", 0)
    monkeypatch.setattr(sys, "executable", executable)
    desk = watching(owing(tmp_path / "book", 10))
    workbook = desk.out / "2026-12-07" / "cashsheet.xlsx"
    owing(tmp_path / "book", 1_500_000)
    assert desk.settled()[0].startswith("SHORT") and not workbook.exists()
    assert "500,000.00" in (desk.out / "live" / "index.html").read_text("utf-8")
    if os.path.exists(executable):  # Then the worker makes it.
        monkeypatch.setattr("cashflow.watch.late_workbook.add_to_report", None)
    give_up = time.monotonic() + 60
    while not workbook.exists() and time.monotonic() < give_up:
        assert desk.after(0) == []
        time.sleep(0.02)
    # It is the second run's, though the first run's may have been finished after that landed.
    assert "SHORT" in spreadsheet.read(workbook.read_bytes())["Summary"].text
    owing(tmp_path / "book", 20)
    desk.settled()
    watching.stop()
    assert "no cash sheet yet" in desk.said[-1]


def test_a_mark_is_worked_out_without_reading_the_book_again(tmp_path, watching, monkeypatch):
    desk = watching(owing(tmp_path / "book", 1_500_000))
    key = pl.read_parquet(desk.out / "2026-12-07" / "payments.parquet")["key"][0]
    monkeypatch.setattr("cashflow.watch.forecaster.open_book", None)
    assert cli("mark", key, "settled", "--out", desk.out, "--now", desk.now).status == 0
    desk.after(3)
    assert pl.read_parquet(desk.out / "2026-12-07" / "payments.parquet")["state"].to_list() == ["settled"]
