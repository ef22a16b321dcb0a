"""A long column is read by quicker means than a short one, to the same figures."""

import random
from decimal import Decimal

import polars as pl
import pytest

from cashflow.book.overlaps.comparable_rows import bare
from cashflow.feeds.numbers import read_numbers
from cashflow.formats import parquet
from cashflow.schema.cells import CellReader
from cashflow.schema.inputs import BALANCES
from tests.support import TRADE, book, cli

ODD = {"+5": 500, ".5": 50, "5.": 500, "1.230": 123, "-0": 0, "007": 700, " 5": 500, "1,000": 100_000}
BAD = ["1.239", "0.001", "999999999.999", "inf", "NaN", "1_0", "--1"]


def fen(count):
    chance = random.Random(1)
    return [chance.randint(-(10 ** chance.randint(1, 11)) + 1, 10**11 - 1) for _ in range(count)]


@pytest.mark.parametrize("last", ["1", "1e2", "1.23457E+11", "1.0000010000000001"])
def test_text(last):
    plain = fen(2000)
    texts = [*(str(Decimal(n).scaleb(-2)) for n in plain), *ODD, *BAD, last]
    values, errors = read_numbers(pl.Series(texts), CellReader(BALANCES.column("amount")), 0)
    assert values.to_list() == [*plain, *ODD.values(), *[None] * len(BAD), 100 if last == "1" else None]
    assert [texts[at] for at in errors] == BAD + [last] * (last != "1")


@pytest.mark.parametrize("dtype", [pl.Float64, pl.String])
def test_no_plain_figure_is_read_by_itself(dtype, monkeypatch):
    monkeypatch.setattr(CellReader, "read", None)
    cells = pl.Series([n / 100 for n in fen(2000)]).cast(dtype)
    assert read_numbers(cells, CellReader(BALANCES.column("amount")), 0)[0].to_list() == fen(2000)


@pytest.mark.parametrize("is_file", [True, False])
def test_each_row_comes_once(is_file, monkeypatch):
    """A caller's query is run once, since its rows may come in another order each time."""
    monkeypatch.setattr(parquet, "CHUNK_ROWS", 40)
    rows = pl.LazyFrame({"n": range(100)})
    rows = rows if is_file else rows.select(pl.col("n").shuffle())
    read = pl.concat(parquet.Columnar(rows, is_file).chunks([0]))
    assert (sorted(read["0"]), read["line"].to_list()) == (list(range(100)), list(range(1, 101)))


def test_only_a_number_loses_its_leading_zeros():
    ids = {" 007 ": "7", "000": "0", "0": "0", "100": "100", "00A7": "00A7", "0 7": "0 7"}
    assert pl.DataFrame({"id": list(ids)}).select(bare("id"))["id"].to_list() == list(ids.values())


def test_a_large_file_of_trades_gives_the_same_flows(tmp_path, monkeypatch):
    """It is read early, and converted, priced and written in pieces. Friday's T+0 trades are in the balance."""
    kinds = ("SH,bond,buy,{},0,", "IB,bond,sell,{},0,t0", "IB,bond,buy,{},0,t1")
    rows = [f"000001,2026-12-04,{kinds[n % 3].format(n + 1)}" for n in range(60)]
    folder = book(tmp_path / "book", trades="\n".join([f"{TRADE},settlement", *rows]))
    monkeypatch.setattr("cashflow.book.files.scan._LARGE_BYTES", 100)
    monkeypatch.setattr("cashflow.book.files.tables.WHOLE_BYTES", 100)
    monkeypatch.setattr("cashflow.formats.delimited.CHUNK_BYTES", 500)
    monkeypatch.setattr("cashflow.book.files.merging.ENOUGH_ROWS", 10)
    monkeypatch.setattr("cashflow.position.netting._CHUNK_ROWS", 3)
    assert cli("forecast", folder, "--out", tmp_path / "out").status == 0
    flows = pl.read_parquet(tmp_path / "out" / "2026-12-07" / "flows.parquet")
    assert flows["source", "line", "amount"].rows() == [("trades.csv", n + 2, -n - 1) for n in range(60) if n % 3 != 1]
