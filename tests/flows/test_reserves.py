from tests.support import TRADE, alerts, forecast, ladder, yuan

DECEMBER = {"as_of": "2026-12-01", "close": "2026-11-30"}
HELD = "fund,date,account,amount\n000001,2026-11-30,custody,1000\n000001,2026-11-30,reserve,500"


def test_an_unfinished_month_runs_at_its_rate_so_far(tmp_path):
    trades = f"{TRADE}\n000001,2026-12-02,SH,stock,buy,4000,0\n000001,2026-12-07,SH,stock,buy,9000,0"
    result = forecast(tmp_path, settings="history_from = 2026-12-01", trades=trades)
    reserve, margin = result.reserves.select("date", "required", "basis").cast(str).rows()
    assert reserve == ("2027-01-06", "150.00", "estimated")  # 15% of 4,000 over four days.
    assert margin == ("2027-01-06", None, "unknown")


def test_a_balance_below_the_last_notice_is_topped_up_today(tmp_path):
    notice = "fund,account,date,required\n000001,reserve,2026-11-04,800"
    assert ladder(forecast(tmp_path, **DECEMBER, balances=HELD, reserves=notice)) == ["12-01 10:00 -300.00"]


def test_a_notice_for_one_market_does_not_release_the_other(tmp_path):
    notices = """
        fund,account,date,required,market
        000001,reserve,2026-11-04,300,SH
        000001,reserve,2026-11-04,200,SZ
        000001,reserve,2026-12-03,350,SH
    """
    assert ladder(forecast(tmp_path, **DECEMBER, balances=HELD, reserves=notices)) == ["12-03 10:00 -50.00"]


def test_without_history_the_amount_stays_and_the_desk_is_told(tmp_path):
    result = forecast(tmp_path, **DECEMBER, balances=HELD)
    assert set(result.positions["reserve"]) == {yuan("500")}
    assert len(alerts(result, "reserve_unknown")) == 1


def test_the_reset_day_is_a_setting(tmp_path):
    own = {"profiles/sixth.toml": "[reserve]\nreset = { days = 6 }"}
    result = forecast(tmp_path, **DECEMBER, funds="fund,profile\n000001,sixth", files=own)
    assert {str(day) for day in result.reserves["date"]} == {"2026-12-08"}


def test_a_market_with_no_notice_keeps_its_balance(tmp_path):
    rows = ("custody,0,", "reserve,500,SH", "reserve,500,SZ")
    held = "fund,date,account,amount,market" + "".join(f"\n000001,2026-11-30,{row}" for row in rows)
    notice = "fund,account,date,required,market\n000001,reserve,2026-12-03,600,SH"
    assert ladder(forecast(tmp_path, **DECEMBER, balances=held, reserves=notice)) == ["12-03 10:00 -100.00"]
