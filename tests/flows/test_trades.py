import pytest

from tests.support import TRADE, alerts, forecast, ladder, refusal, yuan

FULL = f"{TRADE},fx_rate,rate,tenor,settlement,settle_date,settle_time,status"


def trade(line):
    return f"{FULL}\n000001,{line}" + "," * (FULL.count(",") - 1 - line.count(","))


def test_friday_connect_sale_arrives_wednesday_noon(tmp_path):
    assert ladder(forecast(tmp_path, trades=trade("2026-12-04,HK,stock,sell,1000,0,0.9"))) == ["12-09 12:00 900.00"]


@pytest.mark.parametrize(
    ("line", "fees"),
    [
        ("2026-12-07,HK,stock,buy,10000,,1", "11.28"),
        ("2026-12-07,HK,fund,buy,10000,,1", "1.28"),
        ("2025-06-27,HK,stock,buy,10001,,1", "13.86"),  # Stamp duty 11, and the 2-dollar minimum.
        ("2026-12-07,SH,stock,buy,9000000", "576.90"),
        ("2026-12-07,SZ,stock,sell,4000000", "2256.40"),
        ("2023-08-25,SH,stock,sell,1000000", "1078.70"),
        ("2026-12-07,BJ,stock,buy,1000000", "135.00"),
        ("2026-12-07,SH,fund,sell,1000000", "40.00"),
        ("2026-12-07,SH,bond,buy,1000000", "0.00"),
    ],
)
def test_blank_fees_are_estimated_at_the_rates_of_the_day(tmp_path, line, fees):
    day, _, _, side, amount, *_ = line.split(",")
    (flow,) = forecast(tmp_path, as_of=day, close="2023-01-03", trades=trade(line)).flows.to_dicts()
    assert flow["amount"] == yuan(amount) * (1 if side == "sell" else -1) - yuan(fees)
    assert flow["estimated"]


@pytest.mark.parametrize(("side", "cash"), [("buy", "-927.00"), ("sell", "873.00")])
def test_the_books_rate_is_taken_three_percent_against_the_fund(tmp_path, side, cash):
    result = forecast(tmp_path, settings="hkd_rate = 0.9", trades=trade(f"2026-12-07,HK,stock,{side},1000,0"))
    assert result.flows.select("amount", "estimated").rows() == [(yuan(cash), True)]


@pytest.mark.parametrize(
    ("day", "interest"), [("2026-12-10", "1643.84"), ("2026-12-11", "547.95"), ("2026-02-12", "6027.40")]
)
def test_overnight_repo_earns_the_days_between_its_settlements(tmp_path, day, interest):
    result = forecast(tmp_path, as_of=day, close="2026-01-05", trades=trade(f"{day},SH,repo,lend,10000000,0,,2,1"))
    assert result.flows["amount"].sum() == yuan(interest)


def test_half_a_fen_rounds_away_from_zero(tmp_path):
    assert ladder(forecast(tmp_path, trades=trade("2026-12-07,HK,stock,buy,0.05,0,0.9"))) == ["12-08 14:00 -0.05"]


def test_an_own_time_takes_a_flow_out_of_its_net(tmp_path):
    trades = trade("2026-12-07,IB,bond,buy,100,0,,,,t0") + "\n000001,2026-12-07,IB,bond,sell,70,0,,,,t0,,11:00,"
    assert ladder(forecast(tmp_path, trades=trades)) == ["12-07 11:00 70.00", "12-07 15:00 -100.00"]


def test_an_overdue_payment_is_due_at_nine_and_an_overdue_receipt_never_counts(tmp_path):
    trades = (
        trade("2026-11-23,IB,repo,borrow,100,0,,0,7,,,,overdue")
        + "\n000001,2026-12-01,SH,stock,sell,70,0,,,,,,,overdue"
    )
    result = forecast(tmp_path, trades=trades)
    assert ladder(result) == ["12-07 09:00 -100.00"]
    assert sorted(alert["amount"] for alert in alerts(result, "overdue")) == [70, 100]


def test_a_stated_settle_date_is_only_compared(tmp_path):
    result = forecast(tmp_path, trades=trade("2026-12-07,SH,stock,buy,100,0,,,,,2026-12-09"))
    assert ladder(result) == ["12-08 10:00 -100.00"]
    assert "trades.csv:2" in alerts(result, "date_mismatch")[0]["message"]


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("2026-12-07,HK,stock,buy,100", "fx_rate: blank"),
        ("2026-12-07,HK,stock,buy,100,0,91.2", 'fx_rate: "91.2" is above 2'),
        ("2026-12-07,IB,bond,buy,100", "settlement: blank"),
        ("2026-12-07,SH,repo,lend,100,0,,,1", "rate: blank"),
        ("2026-12-07,SH,repo,lend,100,0,,2", "tenor: blank"),
        ("2026-12-07,SH,repo,buy,100", 'side: "buy" does not go with repo'),
        ("2026-12-07,HK,bond,buy,100", 'product: "bond" is not traded on HK'),
        ("2026-12-07,SZ,bond,sell,100,0,,,,t0_recall", "not a settlement on SZ"),
        ("2026-12-07,SH,stock,buy,100,0,,,,,,11:00", "settle_time: a row cannot have its own time"),
        ("2026-12-07,IB,bond,buy,100,0,,,,,2026-12-04", "is before the row's own date"),
        ("2026-12-07,SH,stock,buy,", "amount: blank or 0"),
        ("2026-12-07,SH,stock,buy,-5", "must be positive"),
        ("2049-12-06,OTC,deposit,lend,100,0,,2,365", "outside the calendars"),
    ],
)
def test_a_row_that_cannot_be_priced_or_dated_is_an_error(tmp_path, line, says):
    message = refusal(tmp_path, trades=trade(line))
    assert message.startswith("trades.csv:2: ")
    assert says in message
