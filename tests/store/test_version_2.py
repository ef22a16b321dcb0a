"""What format version 2 wrote must open in every later release. Never regenerate these fixtures."""

import shutil

import polars as pl
import pytest

import cashflow
from cashflow.store.outputs import SCHEMAS
from tests.gate.conftest import NOW, order
from tests.support import ROOT, cli

# The bank's 9,700, less a fee that never left, a fill and a voided fill that is held again. A coupon is marked late.
HEADROOM = 9700 - 700 - 1000 - 500


@pytest.fixture
def v2(tmp_path):
    return shutil.copytree(ROOT / "tests" / "fixtures" / "v2", tmp_path / "v2")


def test_no_column_has_been_renamed_retyped_or_removed(v2):
    paths = list((v2 / "out").glob("*/*.parquet"))
    assert len(paths) == 14
    for path in paths:
        assert dict(pl.read_parquet_schema(path)).items() <= dict(pl.Schema(SCHEMAS[path.stem])).items()


def test_the_output_folder_opens(v2):
    listed = cli("payments", "--out", v2 / "out", "--now", NOW, "--json").json
    assert {row["ref"]: row["state"] for row in listed} == {"never left": "late", "paid": "settled", "late": "late"}
    assert "3,500.00" in cli("explain", "000002", "--out", v2 / "out").out
    assert cli("report", "--out", v2 / "out").status == 0


def test_holds_marks_and_limits_still_count_before_and_after_a_rerun(v2):
    borrowing = order(9000, fund="000002", market="IB", product="repo", side="borrow", rate=2, tenor=1)
    with cashflow.Gate(v2 / "out") as gate:
        for _ in range(2):
            assert gate.check(order(1), NOW).headroom == HEADROOM
            assert gate.check(borrowing, NOW).headroom == 20_000 * 40 // 100 - 4000
            cashflow.forecast(v2 / "book", now=NOW).write(v2 / "out")
