"""python -m tests.benchmarks FOLDER [NAME ...]

The invented books are made in FOLDER on first use, and take about 3 GB. It needs a Unix system.
"""

import functools
import itertools
import random
import shutil
import sys
from pathlib import Path
from statistics import median

import dbfread
import polars as pl

from cashflow import Gate
from cashflow.formats.dbf import Dbf
from tests import writers
from tests.benchmarks import books
from tests.benchmarks.closes import closes
from tests.benchmarks.desk import Size, desk_book, write_event
from tests.benchmarks.long_history import long_history
from tests.benchmarks.pulls import pulls
from tests.benchmarks.reports import reports
from tests.benchmarks.statements import matching, statements
from tests.benchmarks.timing import alternate, cashflow, latencies, once, p99, python, report
from tests.benchmarks.watcher import watcher
from tests.support import EXAMPLE, serving

FUNDS, TRADES, NOW = 2000, 5_000_000, "2026-12-21 10:15"
IMPORT_POLARS = python("import polars")


def forecast(folder, book, out="out"):
    return cashflow("forecast", book, "--out", folder / out)


def beside(what, ours, theirs, most):
    report(what, ours.seconds / theirs.seconds, most, f"{ours.seconds:.3f} s against {theirs.seconds:.3f} s")


def same_balances(ours, theirs):
    minute = pl.col("time").str.head(2).cast(int) * 60 + pl.col("time").str.tail(2).cast(int)
    columns = ["fund", "date", "minute", "channel", "amount", "balance"]
    one, other = pl.read_parquet(ours).with_columns(minute=minute), pl.read_parquet(theirs)
    return sorted(one.select(columns).rows()) == sorted(other.select(columns).rows())


def pending(folder):
    books.write_calendar(folder / "calendar.parquet")
    for ending in ("parquet", "csv"):
        book = books.pending_book(folder / ending, FUNDS, TRADES, ending)
        options = ", schema_overrides=dict.fromkeys(['fund', 'security'], pl.String)" if ending == "csv" else ""
        read = f"pl.read_{ending}('{book}/trades.{ending}'{options}{', infer_schema_length=10_000' * bool(options)})"
        copy = python(f"import polars as pl; {read}.write_parquet('{folder}/copy.parquet')")
        sql = [
            sys.executable,
            Path(__file__).with_name("duckdb_core.py"),
            book,
            folder / "calendar.parquet",
            folder / "sql",
        ]
        ours, copied, queried = alternate(7, forecast(folder, book), copy, sql)
        assert same_balances(folder / "out/2026-12-21/movements.parquet", folder / "sql/movements.parquet")
        beside(f"{ending}, to a polars copy", ours, copied, 1.9)
        beside(f"{ending}, to DuckDB", ours, queried, 0.85)
        report(f"{ending}, GB", ours.gigabytes, 1.3, f"copy {copied.gigabytes:.2f}, DuckDB {queried.gigabytes:.2f}")


def scaling(folder):
    sizes = {"parquet": (FUNDS, TRADES), "tenth": (FUNDS, TRADES // 10), "wide": (FUNDS * 10, TRADES)}
    full, tenth, wide = alternate(3, *(forecast(folder, books.pending_book(folder / n, *s)) for n, s in sizes.items()))
    beside("10 x the trades", full, tenth, 11)
    beside("10 x the funds", wide, full, 11)
    report("GB with 10 x the funds", wide.gigabytes, None, f"{tenth.gigabytes:.2f} with a tenth of the trades")


def history(folder):
    run = once(forecast(folder, books.history_book(folder / "history", FUNDS, 50_000_000)))
    bases = pl.read_parquet(folder / "out/2026-12-21/reserves.parquet")["basis"]
    assert set(bases) == {"estimated"}
    report("50 million rows of history, GB", run.gigabytes, 4, f"{run.seconds:.1f} s")


def first_run(folder, book):
    def command():
        shutil.rmtree(folder / "first", ignore_errors=True)
        return forecast(folder, book, "first")

    return command


def desk(folder):
    book, amounts = desk_book(folder / "desk"), itertools.count(2)

    def rerun(*options):
        write_event(book, next(amounts))
        return [*forecast(folder, book, "first"), *options]

    floor = [sys.executable, Path(__file__).with_name("floor.py"), book]
    opened, first, again, reported = alternate(3, floor, first_run(folder, book), rerun, lambda: rerun("--report"))
    assert pl.read_parquet(folder / "first/2026-12-21/alerts.parquet")["fund"].drop_nulls().n_unique() == 3
    beside("a desk's first run, to the floor", first, opened, 1.5)
    beside("a rerun, to the floor", again, opened, 0.5)
    beside("a rerun with --report, to the floor", reported, opened, 1)
    most = max(run.gigabytes for run in (first, again, reported))
    report("a desk, GB", most, 1.5, f"the floor {opened.gigabytes:.2f}")


def desks(folder):
    """Ten small desks in one book have ten times the files, the rows and the funds of one."""
    sizes = (Size(funds=60, trades_a_day=2000, desks=count) for count in (10, 1))
    both = [desk_book(folder / f"desks{size.desks}", size) for size in sizes]
    ten, one = alternate(1, *(first_run(folder, book) for book in both))
    beside("10 x the files", ten, one, 11)
    report("GB with 10 x the files", ten.gigabytes, None, f"{one.gigabytes:.2f} for one desk")


def example(folder):
    beside("the example, to import polars", *alternate(31, forecast(folder, EXAMPLE), IMPORT_POLARS), 2)


def gate(folder):
    out, chance = folder / "gate", random.Random(1)
    shutil.rmtree(out, ignore_errors=True)
    once(forecast(folder, books.pending_book(folder / "parquet", FUNDS, TRADES), "gate"))
    rich = pl.read_parquet(out / "2026-12-21/positions.parquet").filter(date=books.AS_OF).sort("available")["fund"][-1]
    small = {"fund": rich, "market": "SH", "product": "stock", "side": "buy", "amount": "100"}
    check = cashflow("check", "--out", out, "--now", NOW, *(part for k, v in small.items() for part in (f"--{k}", v)))
    beside("a cold check, to import polars", *alternate(31, check, IMPORT_POLARS), 0.8)
    available = cashflow("available", "--out", out, "--now", NOW)
    beside("available for every fund, to import polars", *alternate(11, available, IMPORT_POLARS), 3)

    def order(fund=None):
        market, product, settlement = chance.choice(books.MIX.drop("per_mille").rows())
        terms = {"side": "lend", "rate": "1.8", "tenor": 7} if product == "repo" else {"side": "buy", "fx_rate": "0.91"}
        chosen = {"fund": fund or f"{chance.randint(1, FUNDS):06}", "amount": str(chance.randint(1, 10**7))}
        return {"market": market, "product": product, "settlement": settlement, **terms, **chosen}

    with Gate(out) as opened:

        def checks(what, fund=None):
            taken = latencies(functools.partial(opened.check, order(fund), NOW) for _ in range(10_000))
            report(f"p99 ms, {what}", p99(taken) * 1000, 1, f"median {median(taken) * 1000:.3f}")

        checks("any fund, first visits included")
        checks("one fund, no holds", rich)
        held = latencies(functools.partial(opened.check, small, NOW, f"H{n}") for n in range(10_000))
        assert len(opened.holds(NOW)) == 10_000
        checks("that fund, 10,000 holds", rich)
        report("a durable reserve, median ms", median(held) * 1000, None, f"p99 {p99(held) * 1000:.2f}")
    beside("a cold check of that fund, to import polars", *alternate(11, check, IMPORT_POLARS), 0.8)

    with serving(out, NOW) as (client, _):
        health = functools.partial(client.get, "/health")
        posts = [functools.partial(client.post, "/check", json={"order": order()}) for _ in range(3000)]
        taken = latencies(call for post in posts for call in (health, post))
        assert health().is_success and all(post().is_success for post in posts[:100])
    health, checked = median(taken[::2]) * 1000, median(taken[1::2]) * 1000
    report("a check over HTTP, to the health route", checked / health, 2, f"{checked:.2f} ms against {health:.2f} ms")


def dbf(folder):
    path, chance = folder / "jsmx.dbf", random.Random(1)
    if not path.exists():
        records = []
        for n in range(1_000_000):
            size, price, buys = chance.randint(1, 999) * 100, chance.randint(200, 9000) / 100, chance.random() < 0.5
            cash = size * price * (-1 if buys else 1)
            fields = dict.fromkeys(("CJBH", "JSBH", "SQBH", "WTBH"), 10**9 + n) | {
                "MMBZ": "SB"[buys],
                "SL": size,
                "CJSL": size,
            }
            fields |= {"ZQZH": f"B88{chance.randrange(FUNDS):07}", "ZQDM1": 600_000 + chance.randrange(3000)}
            fields |= dict.fromkeys(("WTSJ", "CJSJ"), 100_000 + n % 60) | {
                "JG1": price,
                "JG2": price,
                "QSJE": f"{cash:.2f}",
            }
            fields |= {fee: f"{-abs(cash) / 50_000:.2f}" for fee in ("YHS", "JSF", "GHF", "ZGF")}
            records.append(
                writers.jsmx(f"{cash - abs(cash) / 12_500:.2f}", FJSM=f"A股交易清算{fields['ZQDM1']}", **fields)
            )
        path.write_bytes(writers.dbf("jsmx", records))

    def ours():
        table = Dbf(path.read_bytes())
        return [table.column(name) for name in table.fields]

    def theirs():
        return sum(1 for _ in dbfread.DBF(path, encoding="gb18030"))

    taken = latencies([ours, theirs] * 2)
    fast, slow = median(taken[::2]), median(taken[1::2])
    report("1 million DBF records, all 48 fields, to dbfread", fast / slow, 0.1, f"{fast:.2f} s against {slow:.1f} s")


if __name__ == "__main__":
    runs = pending, reports, scaling, history, desk, desks, closes, example, gate, dbf, statements, matching, watcher
    known = {run.__name__: run for run in (*runs, long_history, pulls)}
    if len(sys.argv) < 2 or set(sys.argv[2:]) - set(known):
        sys.exit(f"{__doc__}\nNames: {', '.join(known)}")
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for name in sys.argv[2:] or known:
        known[name](Path(sys.argv[1]).resolve())
