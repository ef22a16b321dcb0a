from datetime import date, datetime

import pytest

from tests.support import alerts, forecast, ladder, yuan

YEAR_END = {"as_of": "2026-12-28", "close": "2026-12-25", "cash": "90000000"}
BILLION = "fund,date,nav\n000001,2026-12-25,1000000000"
MANAGEMENT = "fund,kind,rate\n000001,management,0.25"


def test_the_example_in_the_rules(tmp_path):
    assert ladder(forecast(tmp_path, **YEAR_END, valuations=BILLION, fees=MANAGEMENT)) == ["01-04 15:00 -212328.92"]


def test_a_leap_year_has_366_days_and_february_29(tmp_path):
    result = forecast(tmp_path, as_of="2024-03-01", close="2024-02-29", valuations=BILLION, fees=MANAGEMENT)
    assert result.flows["amount"].item() == -29 * yuan("6,830.60")


def test_each_day_accrues_on_the_value_of_the_day_before(tmp_path):
    values = "fund,date,nav\n000001,2026-11-30,146000\n000001,2026-12-10,292000"
    assert ladder(forecast(tmp_path, **YEAR_END, valuations=values, fees=MANAGEMENT)) == ["01-04 15:00 -52.00"]


# 36,500,000 accrues 1,000 a day for each percent of rate. Each case has its agreement's own rates.
@pytest.mark.parametrize(
    ("profile", "fees", "values", "daily", "instructed"),
    [
        ("boc", "management,0.9, custody,0.2,", ",36500000,18250000,40000000", [450], [False]),
        ("cmb", "custody,0.15,", ",36500000,36500000,7300000", [120], [False]),
        (
            "cib",
            "management,0.25, custody,0.05, sales_service,0.2,C",
            ",36500000,, C,3650000,,",
            [250, 50, 20],
            [True] * 3,
        ),
        (
            "jsbank",
            "management,0.15, custody,0.05, sales_service,0.1,C",
            ",36500000,, C,3650000,,",
            [150, 50, 10],
            [True] * 3,
        ),
        (
            "citic",
            "management,0.8,A management,0.4,Y custody,0.2,A custody,0.1,Y",
            "A,36500000,3650000, Y,3650000,,",
            [720, 200, 40, 10],
            [True] * 4,
        ),
    ],
)
def test_each_agreements_fee_clause(tmp_path, profile, fees, values, daily, instructed):
    result = forecast(
        tmp_path,
        **YEAR_END,
        funds=f"fund,profile\n000001,{profile}",
        fees="fund,kind,rate,class" + "".join(f"\n000001,{row}" for row in fees.split()),
        valuations="fund,date,class,nav,own_managed,own_custodied"
        + "".join(f"\n000001,2026-11-30,{row}" for row in values.split()),
    )
    assert result.movements["amount"].to_list() == [-31 * amount for amount in daily]
    assert result.movements["instruct_by"].to_list() == [datetime(2027, 1, 4, 15) if i else None for i in instructed]


@pytest.mark.parametrize(
    ("profile", "day", "counted"),
    [("standard", 7, True), ("standard", 8, False), ("citic", 3, True), ("citic", 4, False)],
)
def test_a_fee_counts_today_while_its_window_is_open(tmp_path, profile, day, counted):
    parts = {"funds": f"fund,profile\n000001,{profile}", "valuations": BILLION, "fees": MANAGEMENT}
    result = forecast(tmp_path, as_of=date(2026, 12, day), close="2026-12-02", **parts)
    assert result.movements["date"].to_list() == [date(2026, 12, day)] * counted


@pytest.mark.parametrize(("status", "flows"), [("", 0), ("cancelled", 1)])
def test_a_fee_in_events_that_month_replaces_the_accrual(tmp_path, status, flows):
    paid = f"fund,date,kind,amount,status\n000001,2026-12-02,management_fee,5,{status}"
    assert forecast(tmp_path, valuations=BILLION, fees=MANAGEMENT, events=paid).flows.height == flows


def test_a_fee_with_no_valuation_is_not_dropped_in_silence(tmp_path):
    assert len(alerts(forecast(tmp_path, fees=f"{MANAGEMENT}\n000001,custody,0.1"), "fee_unknown")) == 1


def test_a_fee_that_fell_due_after_a_stale_balance_rolls_into_the_opening(tmp_path):
    result = forecast(tmp_path, as_of="2026-12-08", close="2026-11-30", cash="0", valuations=BILLION, fees=MANAGEMENT)
    assert result.positions["opening"][0] == -30 * yuan("6,849.32")
