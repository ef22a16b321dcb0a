"""An invented book with much trade history and few workbooks. Its closes never move, so no fund's tie-out passes."""

import itertools
import shutil
import subprocess
import sys
import time
from datetime import date
from pathlib import Path
from statistics import median

import numpy
import polars as pl

from calendars.cache import schedule
from calendars.days import Calendars
from tests.benchmarks.books import AS_OF, CLOSE
from tests.benchmarks.desk import _write_gbk, _yuan, workbook, write_event
from tests.benchmarks.timing import alternate, cashflow, once, report

CODES = pl.Series([f"{n + 1:06}" for n in range(150)])
TRADES_A_DAY, VALUED_DAYS, HOLDINGS, CASH = 6000, 8, 200, 90_000_000
SIX_MONTHS, THREE_YEARS = date(2026, 6, 1), date(2023, 12, 18)


def _trades(folder, day, chance):
    count = TRADES_A_DAY
    columns = {
        "基金代码": CODES.gather(chance.integers(0, len(CODES), count)),
        "业务日期": pl.lit(f"{day:%Y%m%d}"),
        "交易市场": pl.lit("上交所A"),
        "证券代码": pl.Series(chance.integers(600_001, 601_000, count)),
        "委托方向": pl.Series(["买入", "卖出"]).gather(chance.integers(0, 2, count)),
        "成交金额": _yuan(chance.integers(10**4, 10**7, count)),
        "总费用": pl.lit("5.00"),
        "成交编号": f"{day:%m%d}" + pl.int_range(count, eager=True).cast(pl.String),
    }
    _write_gbk(folder / "成交" / f"成交_{day:%Y%m%d}.csv", columns)


def _valuation(day):
    """Flat codes, with no levels between the top account and the shares."""

    def account(code, name, value):
        return [code, name, "", "", value, "", value]

    shares = ([f"11020101{600_000 + n}", "示例股票", 1000, 10, 10_000, 11, 11_000, "正常交易"] for n in range(HOLDINGS))
    header = ["科目代码", "科目名称", "数量", "单位成本", "成本", "市价", "市值", "停牌信息"]
    cash = account("1002", "银行存款", CASH), account("100201", "活期存款", CASH)
    rows = [["估值表"], [f"估值日期：{day}"], header, *cash, account("1102", "股票投资", 11_000 * HOLDINGS), *shares]
    return workbook([*rows, account("基金资产净值:", "", CASH * 10)])


def history_book(folder, first_day):
    if not (folder / "book.toml").exists():
        days, chance = list(Calendars(schedule()).exchange.between(first_day, CLOSE)), numpy.random.default_rng(1)
        for day in reversed(days):  # So that books of different lengths end alike.
            _trades(folder, day, chance)
        (folder / "估值").mkdir()
        for day in days[-VALUED_DAYS:]:
            table = _valuation(day)
            for code in CODES:
                (folder / "估值" / f"{code}_{day:%Y%m%d}.xlsx").write_bytes(table)
        (folder / "book.toml").write_text(f"as_of = {AS_OF}\nhistory_from = {days[0]}\n")
    return folder


def _watched(book, out, last_file):
    """The median seconds from a changed statement, and from a mark, to the new tables.

    Each change is made half a second after the run before has written `last_file`.
    """
    manifest, statement = out / str(AS_OF) / "manifest.json", book / "statements.csv"
    now = ["--out", out, "--now", f"{AS_OF} 09:40"]
    command = map(str, cashflow("watch", book, *now, "--settle", 0))

    def seconds_until_new(before):
        start = time.perf_counter()
        while not manifest.exists() or manifest.stat().st_ino == before:
            time.sleep(0.01)
        taken = time.perf_counter() - start
        while not manifest.with_name(last_file).exists():
            time.sleep(0.1)
        time.sleep(0.5)
        return taken

    shutil.rmtree(out, ignore_errors=True)
    with subprocess.Popen(list(command), stdout=subprocess.DEVNULL) as process:
        try:
            seconds_until_new(None)
            keys = pl.read_parquet(manifest.with_name("payments.parquet")).filter(pl.col("amount") < 0)["key"]
            lines, marks = [], []
            for turn in range(7):
                before = manifest.stat().st_ino
                line = f"000001,{AS_OF},09:10,{turn + 1},{CASH + turn + 1}"
                statement.write_text(f"fund,date,time,amount,balance\n{line}\n")
                lines.append(seconds_until_new(before))
                before = manifest.stat().st_ino
                once(cashflow("mark", keys[-1 - turn], "settled", *now))
                marks.append(seconds_until_new(before))
        finally:
            process.terminate()
            statement.unlink(missing_ok=True)
    return median(lines), median(marks)


def long_history(folder):
    short, long = history_book(folder / "six-months", SIX_MONTHS), history_book(folder / "three-years", THREE_YEARS)
    amounts = itertools.count(1)

    def rerun(book):
        write_event(book, next(amounts))
        return cashflow("forecast", book, "--out", folder / f"{book.name}-out")

    def first_run():
        shutil.rmtree(folder / f"{short.name}-out", ignore_errors=True)
        return rerun(short)

    floor = [sys.executable, Path(__file__).with_name("floor.py"), short]
    measures = alternate(7, floor, first_run, lambda: rerun(short), lambda: rerun(long))
    opened, first, again, longer = (measure.seconds for measure in measures)
    line, mark = _watched(short, folder / "watched-history", "cashsheet.xlsx")
    busy_line, busy_mark = _watched(short, folder / "watched-history", "report.html")
    for what, ours, theirs, most in (
        ("six months: a first run, to the floor", first, opened, 2),
        ("a rerun, to the floor", again, opened, 0.5),
        ("a rerun with three years, to one with six months", longer, again, 1.5),
        ("watch: a changed statement, to the floor", line, opened, 0.25),
        ("watch: a mark, to the floor", mark, opened, 0.25),
        ("watch: a changed statement while the last workbook is made", busy_line, opened, 0.25),
        ("watch: a mark while the last workbook is made", busy_mark, opened, 0.25),
    ):
        report(what, ours / theirs, most, f"{ours:.2f} s against {theirs:.2f} s")
