"""The model is only worth comparing with if it reproduces the worked cases and the published figures."""

import csv
import tomllib
from collections import defaultdict
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

from tests import model
from tests.random_books import random_book, write_book

CASES = Path(__file__).parent / "cases"
COLUMNS = {
    "ladder": "fund date time amount balance",
    "positions": "fund date opening inflow outflow closing low available reserve margin t0_available t1_available",
    "shortfalls": "fund code date time amount peak until",
}


def read_csv(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_book(folder):
    settings = tomllib.loads((folder / "book.toml").read_text(encoding="utf-8"), parse_float=str)
    return settings | {path.stem: read_csv(path) for path in folder.glob("*.csv")}


@pytest.mark.parametrize("table", COLUMNS)
@pytest.mark.parametrize("case", ["month_turn", "spring_festival", "year_end"])
def test_worked_case(case, table):
    expected = read_csv(CASES / case / "expected" / f"{table}.csv")
    result = model.run(read_book(CASES / case / "book"))
    rows = [dict(zip(COLUMNS[table].split(), row, strict=True)) for row in getattr(result, table)]
    assert [{column: str(row[column]) for column in expected[0]} for row in rows] == expected


@pytest.mark.parametrize(
    ("traded", "settled"),
    [("2025-05-29", "2025-06-03"), ("2026-02-12", "2026-02-24"), ("2026-02-13", "2026-02-25")],
)
def test_published_connect_settlement_dates(traded, settled):
    assert str(model.shift("connect_settlement", date.fromisoformat(traded), 2)) == settled


def test_published_prefunding_days():
    days = model.span(date(2023, 1, 1), date(2026, 12, 31))
    found = {str(day) for day in days if model.is_open("connect_trading", day) and model.needs_prefunding(day)}
    published = {"2023-04-27", "2023-04-28", "2023-06-20", "2023-06-21", "2023-09-27", "2023-09-28"}
    assert {day for day in found if day < "2024"} == published
    assert {"2024-09-12", "2024-09-13", "2026-02-12", "2026-02-13"} <= found


def test_hong_kong_fees_are_rounded_alone():
    trade = defaultdict(str, market="HK", product="stock", side="buy", trade_date="2026-01-05", amount="10000")
    assert model.estimated_fees(trade) == Decimal("11.28")


@pytest.mark.parametrize(("due", "deadline"), [("12:00", "2026-02-24 09:30:00"), ("10:00", "2026-02-14 16:00:00")])
def test_instruction_lead_counts_working_hours(due, deadline):
    assert str(model.two_hours_before(model.moment(date(2026, 2, 24), due), model.STANDARD)) == deadline


@pytest.mark.parametrize("seed", range(5))
def test_a_random_book_survives_being_written(seed, tmp_path):
    folder = write_book(random_book(seed), tmp_path)
    assert model.run(read_book(folder)) == model.run(random_book(seed))
