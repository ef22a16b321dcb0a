"""Following the day: a changed statement on a desk's book, and one fund with very many lines."""

import itertools
import os
import random
import shutil
import sys
from pathlib import Path
from time import process_time

import polars as pl

import cashflow
from tests.benchmarks import timing
from tests.benchmarks.books import AS_OF, CLOSE
from tests.benchmarks.desk import desk_book
from tests.desk.deals import yuan

LINES = 30
NOW = f"{AS_OF} 16:30"
_BANK = "交易日期,交易时间,发生额,余额,流水号,对方户名,摘要"


def _write(path, header, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(f"{row}\r\n" for row in (header, *rows)).encode("gbk"))


def _write_statement(book, fund, balance, lines):
    """`lines` are (time, fen, reference)."""
    rows = []
    for time, amount, ref in sorted(lines):
        balance += amount
        rows.append(f"{fund},{AS_OF},{time},{yuan(amount)},{yuan(balance)},{ref},示例对手方,划款")
    _write(book / "流水" / f"{fund}_{AS_OF:%Y%m%d}.csv", f"基金代码,{_BANK}", rows)


def _write_events(book, events):
    rows = (f"{fund},{AS_OF},other,{yuan(amount)},{ref}" for fund, amount, ref in events)
    _write(book / "其他收支" / "当日.csv", "基金代码,日期,类型,金额,备注", rows)


def _time(chance):
    return f"{chance.randint(9, 15):02}:{chance.randrange(60):02}:{chance.randrange(60):02}"


def _forecast(folder, book):
    return timing.cashflow("forecast", book, "--out", folder / f"{book.name}-out", "--now", NOW)


def _table(folder, book, name):
    return pl.read_parquet(folder / f"{book.name}-out" / str(AS_OF) / f"{name}.parquet")


def statements(folder):
    """Each fund has a file with its day's nets, and booked payments and receipts that make up the 30 lines."""
    book, chance = folder / "desk-day", random.Random(1)
    shutil.rmtree(book, ignore_errors=True)
    shutil.copytree(desk_book(folder / "desk"), book, copy_function=os.link)
    (book / "其他收支.csv").unlink()
    morning, fen = cashflow.forecast(book), pl.col("amount", "opening") * 100
    due = morning.movements.filter(date=AS_OF).join(morning.positions, on=["fund", "date"]).with_columns(fen.cast(int))
    days, events = {}, []
    for (fund, opening), own in due.group_by("fund", "opening", maintain_order=True):
        nets = [(f"{time}:00", amount, "") for time, amount in own["time", "amount"].rows()]
        small = [(_time(chance), chance.randint(-(10**7), 10**7), f"{fund}K{n}") for n in range(LINES - len(nets))]
        events += [(fund, amount, ref) for _, amount, ref in small]
        days[fund] = opening, [*nets, *((time, amount, ref * (amount % 2)) for time, amount, ref in small)]
        _write_statement(book, fund, *days[fund])
    _write_events(book, events)
    (fund, (opening, lines)), interest = next(iter(days.items())), itertools.count(1)

    def rerun():
        _write_statement(book, fund, opening, [*lines, ("16:20:00", next(interest), "")])
        return _forecast(folder, book)

    opened, again = timing.alternate(3, [sys.executable, Path(__file__).with_name("floor.py"), book], rerun)
    assert set(_table(folder, book, "movements").filter(date=AS_OF)["state"]) == {"settled"}
    assert _table(folder, book, "funds")["bank_at"].count() == len(days)
    detail = f"{again.seconds:.3f} s against {opened.seconds:.3f} s"
    timing.report("a changed statement, to the floor", again.seconds / opened.seconds, 0.5, detail)


def busy_book(book, count):
    """Half of the amounts are one of three, and a third of the lines quote a reference.

    One line in a hundred is not in the book, and as many of the book's rows never reach the bank.
    """
    chance, equal = random.Random(count), (-5_000_000, -100_000_000, 100_000_000)
    shutil.rmtree(book, ignore_errors=True)
    amounts = [chance.choice(equal) if n % 2 else chance.randint(-(10**8), 10**8) for n in range(count)]
    _write_events(book, [("000001", amount + 10**9 * (n % 100 == 0), f"K{n}") for n, amount in enumerate(amounts)])
    lines = [(_time(chance), amount, f"K{n}" * (n % 3 == 0 < n % 100)) for n, amount in enumerate(amounts)]
    _write_statement(book, "000001", 10**13, lines)
    _write(book / "余额.csv", "基金代码,日期,余额", [f"000001,{CLOSE},{yuan(10**13)}"])
    (book / "book.toml").write_text(f"as_of = {AS_OF}\n")
    return book


def _processor_seconds(book):
    start = process_time()
    result = cashflow.forecast(book)
    taken, booked = process_time() - start, result.movements.filter(main_kind="other")
    assert booked.filter(state="settled").height >= booked.height * 0.9
    return taken


def matching(folder):
    """In one process, and less a run of ten lines: what every run costs would hide the growth. Its square is 100."""
    books = [busy_book(folder / f"lines{count}", count) for count in (10, 1000, 10_000)]
    rounds = [[_processor_seconds(book) for book in books] for _ in range(5)]
    least, some, many = map(min, zip(*rounds, strict=True))
    detail = f"{many:.3f} s of processor time against {some:.3f} s, and {least:.3f} s for ten lines"
    timing.report("10,000 lines of one fund, to 1,000", (many - least) / (some - least), 15, detail)
