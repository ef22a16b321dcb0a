"""What format version 1 wrote must open in every later release. Never regenerate these fixtures."""

import shutil

import polars as pl
import pytest

import cashflow
from cashflow.store.outputs import SCHEMAS
from tests.gate.conftest import NOW, order
from tests.support import ROOT, cli, ladder

# 10,000 less the buffer, November's fee and the booked purchase; then an open hold, a part fill and a filled sale.
HEADROOM = 10_000 - 100 - 30 - 1000 - 2000 - 500 + 400


@pytest.fixture
def v1(tmp_path):
    return shutil.copytree(ROOT / "tests" / "fixtures" / "v1", tmp_path / "v1")


def test_the_book_and_its_profile_mean_what_they_meant(v1):
    assert ladder(cashflow.forecast(v1 / "book")) == [
        "12-07 15:00 -30.00",
        "12-08 11:00 -1000.00",
        "12-09 14:00 -927.00",
        "12-10 16:00 2000.00",
        "12-11 17:00 30.00",
    ]


def test_no_column_has_been_renamed_retyped_or_removed(v1):
    paths = list((v1 / "out").glob("*/*.parquet"))
    assert len(paths) == 10
    for path in paths:
        assert dict(pl.read_parquet_schema(path)).items() <= dict(pl.Schema(SCHEMAS[path.stem])).items()


def test_the_output_folder_opens(v1):
    assert "427.00" in cli("explain", "000002", "--out", v1 / "out").out
    assert cli("report", "--out", v1 / "out").status == 0
    with (v1 / "book" / "balances.csv").open("a") as file:
        file.write("000001,2026-12-07,custody,10000\n")
    assert cli("reconcile", v1 / "book", "--out", v1 / "out", "--json").json[0]["gap"] == "30.00"


def test_the_holds_still_count_before_and_after_a_rerun(v1):
    with cashflow.Gate(v1 / "out") as gate:
        assert gate.check(order(1), NOW).headroom == HEADROOM
        assert gate.check(order(2000), NOW, reserve="OPEN").held
        assert not gate.check(order(99999), NOW, reserve="REFUSED")
        cashflow.forecast(v1 / "book").write(v1 / "out")
        gate.release("OPEN", NOW)
        assert gate.check(order(1), NOW).headroom == HEADROOM + 2000
    assert len(cli("holds", "--log", "--out", v1 / "out", "--now", NOW, "--json").json) == 9
