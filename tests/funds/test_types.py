"""A fund's type picks its floors and its borrowing limits."""

import pytest

from tests.funds.parts import (
    NOW,
    M,
    bond,
    borrowed,
    borrowing,
    codes,
    events,
    fund,
    gate_of,
    holdings,
    run,
    table,
    trades,
    valued,
)
from tests.support import alerts, cli, ladder

REDEEMED = table("fund,date,kind,amount", "2026-12-07,redemption,500")


def floor_gap(result):
    return [alert["amount"] for alert in alerts(result, "cash_floor")]


@pytest.mark.parametrize(
    ("kind", "gap"), [("", [4 * M]), ("股票型", [4 * M]), ("QDII", [4 * M]), ("etf", []), ("closed", []), ("私募", [])]
)
def test_five_percent_binds_only_open_public_funds(tmp_path, kind, gap):
    assert floor_gap(run(tmp_path, funds=fund(kind), valuations=valued())) == gap


def test_a_type_that_is_not_known_is_blank_with_a_note(tmp_path):
    run(tmp_path / "book", funds=fund("QDII"))
    out = cli("forecast", tmp_path / "book", "--out", tmp_path / "out").out
    assert "count as blank: QDII" in out


def test_an_etf_keeps_its_futures_margin_once_over(tmp_path):
    result = run(tmp_path, funds=fund("etf"), valuations=valued(futures_margin=700_000))
    assert floor_gap(result) == [400_000]  # 1,000,000 less the margin is 300,000.


@pytest.mark.parametrize(("holders", "gap"), [(20, []), (20.5, [8 * M]), (50, [8 * M]), (51, [18 * M])])
def test_a_money_fund_keeps_more_when_few_hold_it(tmp_path, holders, gap):
    """It has 1 million in cash and 11 in policy-bank bonds, of any term."""
    held = holdings(bond(11 * M, kind="policy_bank", maturity="2029-01-01"), bond(80 * M, kind="credit", code="1"))
    result = run(tmp_path, funds=fund("money", top10_holders=holders), valuations=valued(), holdings=held)
    assert floor_gap(result) == gap


def test_a_money_fund_counts_what_matures_in_five_trading_days(tmp_path):
    def gap(tenor):
        lent = trades(f"2026-12-01,IB,repo,lend,{4 * M},0,0,{tenor},t0")
        parts = {"funds": fund("money"), "valuations": valued(), "trades": lent, "cash": 6 * M}
        return floor_gap(run(tmp_path / str(tenor), **parts))

    assert (gap(13), gap(14)) == ([], [4 * M])  # It is back on Monday 12-14, or a day later.


def test_a_money_fund_redeems_on_the_next_morning_unless_its_own_lag_says_otherwise(tmp_path):
    assert ladder(run(tmp_path / "a", funds=fund("money"), registrar=REDEEMED)) == ["12-08 10:00 -500.00"]
    own = fund("money", redemption_lag=2)
    assert ladder(run(tmp_path / "b", funds=own, registrar=REDEEMED)) == ["12-09 10:00 -500.00"]


def test_a_private_fund_has_no_large_redemption(tmp_path):
    parts = {"valuations": valued(), "registrar": table("fund,date,kind,amount", f"2026-12-07,redemption,{11 * M}")}
    assert "large_redemption" in codes(run(tmp_path / "a", funds=fund("bond"), **parts))
    assert "large_redemption" not in codes(run(tmp_path / "b", funds=fund("private"), **parts))


@pytest.mark.parametrize(
    ("kind", "market", "room"),
    [("bond", "IB", 30), ("bond", "SH", 30), ("money", "SH", 10), ("closed", "SH", 90), ("private", "SH", 90)],
)
def test_the_check_holds_a_typed_fund_to_its_room(tmp_path, kind, market, room):
    """It has already borrowed 10 million interbank."""
    parts = {"funds": fund(kind), "valuations": valued(), "trades": trades(borrowed("12-01", 10 * M, 60))}
    with gate_of(tmp_path, **parts) as gate:
        assert gate.check(borrowing(room * M, market), NOW)
        refused = gate.check(borrowing(f"{room * M}.01", market), NOW)
        assert (refused.decision, refused.code, refused.headroom) == ("reject", "over_limit", room * M)
        assert gate.check(borrowing(M, market), NOW, "R1").held
        assert gate.check(borrowing(room * M, market), NOW).headroom == (room - 1) * M


def test_a_fund_with_no_type_passes_with_a_doubt(tmp_path):
    with gate_of(tmp_path, valuations=valued()) as gate:
        answer = gate.check(borrowing(41 * M), NOW)
    assert (answer.decision, "over_limit" in answer.doubts) == ("accept", True)


@pytest.mark.parametrize(("kind", "status"), [("", "open"), ("bond", "no_holdings"), ("money", "no_holdings")])
def test_with_no_holdings_the_type_rules_out_selling_shares(tmp_path, kind, status):
    result = run(tmp_path, funds=fund(kind), events=events(f"2026-12-10,fee,{2 * M}"))
    assert result.cures.filter(route="sell_shares")["status"].to_list() == [status]


def test_terms_shows_the_types():
    assert all(f"\n{name}  " in cli("terms").out for name in ("money", "etf", "closed", "private", "bond"))
    rules = {rule["rule"]: rule for rule in cli("terms", "cmb", "--type", "货币型", "--json").json["cmb"]}
    assert (rules["fund.all_borrowing"]["percent"], rules["fund.all_borrowing"]["basis"]) == ("20", "market")
    assert rules["registrar.pay"]["time"] == "10:00"
    assert cli("terms", "--type", "QDII").status == 2
