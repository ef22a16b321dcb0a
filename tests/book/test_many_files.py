"""A book of many files, whose names may be in any letter case."""

from datetime import date

import pytest

import cashflow
from cashflow.gather import open_book
from tests.benchmarks.desk import Size, desk_book
from tests.support import TRADE, alerts, book, forecast, ladder, refusal

PROFILE = '[exchange]\npay = { time = "09:00" }'
PARTS = {"funds": "fund,profile\n000001,own", "trades": f"{TRADE}\n000001,2026-12-07,SH,bond,buy,100,0"}


def test_the_fixed_names_may_be_in_any_letter_case(tmp_path):
    book(tmp_path, files={"Profiles/own.TOML": PROFILE}, **PARTS)
    (tmp_path / "book.toml").rename(tmp_path / "book.TOML")
    assert ladder(cashflow.forecast(tmp_path)) == ["12-08 09:00 -100.00"]
    (tmp_path / "Calendar.toml").write_text("= 1")
    with pytest.raises(cashflow.BookError, match=r"^Calendar\.toml:1"):
        cashflow.forecast(tmp_path)


@pytest.mark.parametrize("twin", ["BOOK.toml", "PROFILES/other.toml", "profiles/own.TOML"])
def test_two_spellings_side_by_side_are_an_error(tmp_path, twin):
    if (book(tmp_path) / "BOOK.TOML").exists():
        pytest.skip("this drive does not tell letter cases apart")
    assert "has the same name as" in refusal(tmp_path, files={"profiles/own.toml": PROFILE, twin: ""}, **PARTS)


def test_rows_priced_together_keep_their_own_files_and_terms(tmp_path):
    files = {
        "trades/a.csv": f"{TRADE}\n000001,2026-12-07,SH,bond,buy,1,0\n000001,2026-12-07,SH,bond,sell,2,0",
        "trades/b.csv": f"{TRADE},settle_date\n000001,2026-12-07,SH,bond,sell,4,0,2026-12-09",
        "trades/c.csv": f"{TRADE}\n000001,2026-12-07,SH,bond,sell,8,0\n000001,2026-12-07,SH,bond,buy,16,0",
    }
    result = forecast(tmp_path, files=files, settings='[sources.trades]\noverlap = "add"')
    flows = {(source[-5], line): amount for source, line, amount in result.flows["source", "line", "amount"].rows()}
    assert flows == {("a", 2): -1, ("a", 3): 2, ("b", 2): 4, ("c", 2): 8, ("c", 3): -16}
    assert "trades/b.csv:2" in alerts(result, "date_mismatch")[0]["message"]


def test_the_benchmarks_desk_agrees_with_the_forecast(tmp_path):
    """Its closes are worked out apart from the engine."""
    folder = desk_book(tmp_path, Size(funds=3, first_day=date(2026, 12, 11), valued_days=3, holdings=4, trades_a_day=9))
    loading = open_book(folder, "2026-12-18")
    assert {recent[-1].day for recent in loading.deliveries.recent.values()} == {date(2026, 12, 17)}
    closes = loading.book.tables["balances"].filter(date=date(2026, 12, 18), account="custody").sort("fund")["amount"]
    positions = cashflow.forecast(folder, "2026-12-18").positions.filter(date=date(2026, 12, 18)).sort("fund")
    assert [closing * 100 for closing in positions["closing"]] == closes.to_list()
