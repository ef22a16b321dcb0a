"""What checking the book against the bank adds to a run."""

import os
import shutil
from datetime import date

import polars as pl

from cashflow import forecast
from tests.benchmarks import books
from tests.benchmarks.desk import desk_book
from tests.benchmarks.timing import alternate, cashflow, report


def _twin(book, name, text):
    """The same files, but for one."""
    twin = book.with_name(f"{book.name}-twin")
    shutil.rmtree(twin, ignore_errors=True)
    shutil.copytree(book, twin, copy_function=os.link)
    (twin / name).unlink()
    (twin / name).write_text(text, "utf-8")
    return twin


def _compare(what, folder, tied, plain):
    ours, theirs = alternate(5, *(cashflow("forecast", b, "--out", folder / f"{b.name}-out") for b in (tied, plain)))
    checks = pl.read_parquet(folder / f"{tied.name}-out/2026-12-21/evidence.parquet").filter(check="tie_out")
    assert set(checks["state"]) == {"ok"}
    report(what, ours.seconds / theirs.seconds, 1.15, f"{ours.seconds:.3f} s against {theirs.seconds:.3f} s")


def _settled(book):
    """By fund, the cash of the last close's own day: what a forecast from the close before gives for it."""
    balances = pl.read_csv(book / "balances.csv", infer_schema=False).with_columns(date=date(2026, 12, 17))
    opened = forecast(_twin(book, "balances.csv", balances.write_csv())).openings
    return opened.filter(pl.col("kind") != "balance").group_by("fund").agg(settled=pl.sum("amount"))


def closes(folder):
    book = books.pending_book(folder / "parquet", 2000, 5_000_000)
    last = pl.read_csv(book / "balances.csv", schema={"fund": pl.String, "date": pl.Date, "amount": pl.Decimal(18, 2)})
    before = last.join(_settled(book), on="fund", how="left").select(
        "fund", "date", amount=pl.col("amount") - pl.col("settled").fill_null(0)
    )
    six = pl.concat(
        [*(before.with_columns(date=date(2026, 12, day)) for day in (11, 14, 15, 16, 17)), last], how="vertical_relaxed"
    )
    _compare("six closes, to one", folder, _twin(book, "balances.csv", six.write_csv()), book)

    book = desk_book(folder / "desk")
    untied = _twin(book, "book.toml", "tie_out = false\n" + (book / "book.toml").read_text("utf-8"))
    _compare("a desk's rerun, to one with no tie-out", folder, book, untied)
