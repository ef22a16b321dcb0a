"""VAT, commission and a month end's own fee payables."""

from tests.funds.parts import M, events, notes, run, table
from tests.support import alerts, ladder

JANUARY = {"as_of": "2026-01-05", "close": "2026-01-04"}


def figures(column, *rows):
    return table(f"fund,date,nav,{column}", *(f"{day},{10 * M},{amount}" for day, amount in rows))


VAT = figures("vat_payable", ("2026-11-30", 80_000))


def test_vat_is_owed_from_the_first_working_day_until_it_is_seen_paid(tmp_path):
    assert ladder(run(tmp_path / "a", as_of="2026-12-01", close="2026-11-30", valuations=VAT)) == [
        "12-01 15:00 -80000.00"
    ]
    assert ladder(run(tmp_path / "b", valuations=VAT)) == ["12-07 15:00 -80000.00"]


def test_the_balances_show_it_paid(tmp_path):
    closes = table("fund,date,amount", "2026-12-03,1000000", "2026-12-04,920000")
    result = run(tmp_path, valuations=VAT, balances=closes)
    assert (ladder(result), alerts(result, "tie_out")) == ([], [])


def test_a_later_payable_shows_it_paid(tmp_path):
    def owed(later):
        return ladder(run(tmp_path / str(later), valuations=VAT + f"\n000001,2026-12-04,{10 * M},{later}"))

    assert (owed(1_500), owed(81_500)) == ([], ["12-07 15:00 -80000.00"])


def test_a_typed_row_replaces_the_estimate(tmp_path):
    assert ladder(run(tmp_path, valuations=VAT, events=events("2026-12-11,vat,79000"))) == ["12-11 15:00 -79000.00"]


def test_commission_is_paid_after_a_quarter_only(tmp_path):
    quarter, month = (figures("commission_payable", (day, 50_000)) for day in ("2025-12-31", "2026-11-30"))
    assert ladder(run(tmp_path / "a", valuations=quarter, **JANUARY)) == ["01-05 15:00 -50000.00"]
    assert ladder(run(tmp_path / "b", valuations=month)) == []


def test_a_month_ends_payable_replaces_the_accrual_only_for_a_fee_that_the_fund_has(tmp_path):
    valuations = table("fund,date,nav,management_payable,custody_payable", f"2026-11-30,{10 * M},12345.67,999")
    parts = {"as_of": "2026-12-01", "close": "2026-11-30", "fees": table("fund,kind,rate", "management,1.2")}
    assert ladder(run(tmp_path, valuations=valuations, **parts)) == ["12-01 15:00 -12345.67"]


def test_vat_that_went_after_the_last_balance_comes_off_it(tmp_path):
    valuations = figures("vat_payable", ("2026-11-30", 80_000), ("2026-12-04", 0))
    assert run(tmp_path, close="2026-12-03", valuations=valuations).positions["opening"][0] == 920_000


def test_with_no_figure_for_the_month_end_a_note_says_so_while_it_could_be_paid(tmp_path):
    valuations = figures("vat_payable", ("2026-12-04", 80_000))
    assert "No VAT is counted this month for 000001" in notes(tmp_path / "a", valuations=valuations)
    assert "VAT" not in notes(tmp_path / "b", valuations=valuations, as_of="2026-12-16", close="2026-12-15")
    assert "VAT" not in notes(tmp_path / "c", valuations=VAT)
