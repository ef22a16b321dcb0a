"""The worked cases, whose answers come from a separate implementation of the rules."""

import polars as pl
import pytest

import cashflow
from tests.support import CASES


@pytest.mark.parametrize("case", ["month_turn", "spring_festival", "year_end"])
def test_worked_case_matches_to_the_fen_and_the_minute(case):
    result = cashflow.forecast(CASES / case / "book")
    minutes = result.movements.group_by("fund", "date", "time", maintain_order=True)
    tables = {
        "ladder": minutes.agg(pl.sum("amount"), pl.first("balance")),
        "positions": result.positions,
        "shortfalls": result.alerts.filter(severity="critical").sort("fund"),
    }
    for name, got in tables.items():
        expected = pl.read_csv(CASES / case / "expected" / f"{name}.csv", infer_schema=False)
        assert got.select(expected.columns).cast(pl.String).rows() == expected.rows()
