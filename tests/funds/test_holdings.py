"""Cures, repo room and the cash floor keep to what the fund holds."""

from decimal import Decimal

import polars as pl
import pytest

from tests.funds.parts import NOW, M, bond, borrowed, borrowing, events, fund, gate_of, holdings, run, trades, valued
from tests.support import alerts, cli, refusal, shortfalls

OWES = events(f"2026-12-10,fee,{6 * M}")  # It leaves the fund 5 million short on Thursday.
SHARES = f"600000,SH,stock,{2 * M},200000"


def cures(result):
    return {cure["route"]: cure for cure in result.cures.to_dicts()}


def test_a_route_with_nothing_behind_it_is_not_offered_and_a_small_one_says_what_it_covers(tmp_path):
    held = holdings(SHARES, f"600001,SH,stock,{9 * M},900000,,,,,yes", bond(8 * M))
    found = cures(run(tmp_path / "a", events=OWES, holdings=held))
    assert {route: cure["status"] for route, cure in found.items()} == {
        "sell_shares": "partial",
        "sell_connect": "no_holdings",
        "borrow_exchange": "no_holdings",
        "borrow_interbank": "open",
        "sell_bonds": "open",
        "leave_out": "none",
    }
    sale = found["sell_shares"]
    assert sale["amount"] == 2 * M  # The suspended shares are left out.
    sold = trades(f"{sale['act_date']},SH,stock,sell,{sale['amount']},")
    after = run(tmp_path / "b", events=OWES, holdings=held, trades=sold)
    assert shortfalls(after) == [f"12-10 15:00 {5 * M - sale['covers']}"]
    assert cures(after)["sell_shares"]["status"] == "no_holdings"


def test_later_trades_bring_the_holdings_forward(tmp_path):
    """A sale takes away at once. Friday's purchase can be sold on Monday, and Monday's cannot."""
    later = trades(
        "2026-12-04,SH,stock,sell,500000,0,,,,600000,50000",
        "2026-12-04,SZ,stock,buy,300000,0,,,,000001,30000",
        "2026-12-07,SZ,stock,buy,100000,0,,,,000002,10000",
        "2026-12-03,SH,stock,sell,900000,0,,,,600000,90000",
    )
    held = run(tmp_path, trades=later, holdings=holdings(SHARES, day="2026-12-03")).holdings
    assert sorted(held.select("security", "quantity", "value").rows()) == [
        ("000001", 30000, 300000),
        ("600000", 150000, 1500000),
    ]


def test_only_the_latest_day_is_used(tmp_path):
    both = holdings(SHARES, day="2026-12-03") + "\n" + holdings(bond(M)).split("\n")[1]
    assert run(tmp_path, holdings=both).holdings["security"].to_list() == ["019901"]


@pytest.mark.parametrize(
    ("held", "outstanding", "room"),
    [
        (bond(10 * M, "SH", 60), 0, 6 * M),
        (bond(10 * M, "SH", 0.6), 0, 6 * M),
        (bond(10 * M, "SH"), 0, 7 * M),  # The profile's haircut.
        (bond(10 * M, "SH", 98), 0, 8 * M),  # 80% of the bonds.
        (bond(10 * M, "SH", 98, "credit"), 0, 6_800_000),  # 80% of 0.85 of their face.
        (bond(10 * M, "SH", 60, pledged=50_000), 0, 3 * M),
        (bond(10 * M, "SH", 60), 4 * M, 2 * M),  # No pledge is given, but the loan has used bonds.
        (bond(10 * M, "SH", 60, pledged=50_000), 3 * M, 3 * M),  # That pledge is this loan's.
        (bond(10 * M, "IB", 60), 0, 0),
    ],
)
def test_exchange_repo_room(tmp_path, held, outstanding, room):
    loans = trades(borrowed("12-01", outstanding, 28, "SH")) if outstanding else None
    with gate_of(tmp_path, funds=fund("bond"), valuations=valued(), holdings=holdings(held), trades=loans) as gate:
        assert gate.check(borrowing(room + Decimal("0.01"), "SH"), NOW).headroom == room
        assert not room or gate.check(borrowing(room, "SH"), NOW)


@pytest.mark.parametrize(
    ("held", "gap"),
    [
        (bond(3 * M, maturity="2027-12-07"), M),
        (bond(3 * M, maturity="2027-12-08"), 4 * M),
        (bond(3 * M, maturity="2027-06-01", kind="policy_bank"), 4 * M),
        (bond(3 * M), 4 * M),  # With no maturity, it is not known to be short.
    ],
)
def test_government_bonds_within_a_year_count_for_the_floor(tmp_path, held, gap):
    result = run(tmp_path, valuations=valued(), holdings=holdings(held))
    assert alerts(result, "cash_floor")[0]["amount"] == gap


def test_more_pledged_than_held_is_an_error(tmp_path):
    assert "holdings.csv:2" in refusal(tmp_path, holdings=holdings(bond(M, pledged=10_001)))


@pytest.mark.parametrize(
    ("row", "column"),
    [(f"019901,IB,bond,{M},{M}", "quantity"), (bond(M, "SH", code="019901.IB"), "market")],
)
def test_a_face_value_in_yuan_or_a_code_of_another_market_is_an_error(tmp_path, row, column):
    assert f"holdings.csv:2: {column}" in refusal(tmp_path, holdings=holdings(row))


def test_a_sale_that_needs_two_exchanges_gives_each_part_and_uses_up_both(tmp_path):
    held = holdings(SHARES, f"000001,SZ,stock,{M}")
    sale = cures(run(tmp_path / "a", events=OWES, holdings=held))["sell_shares"]
    assert "2,000,000.00 of Shanghai shares, 1,000,000.00 of Shenzhen shares" in sale["message"]
    sold = trades(f"{sale['act_date']},{sale['market']},stock,sell,{sale['amount']},")
    assert run(tmp_path / "b", events=OWES, holdings=held, trades=sold).holdings.is_empty()


def test_a_sale_is_of_what_is_enough_alone(tmp_path):
    sale = cures(run(tmp_path, events=OWES, holdings=holdings(SHARES, f"159915,SZ,fund,{9 * M}")))["sell_shares"]
    assert (sale["status"], sale["market"], sale["product"]) == ("open", "SZ", "fund")


def test_a_sale_that_names_no_bond_is_of_the_free_ones(tmp_path):
    held = holdings(bond(10 * M, pledged=100_000), bond(10 * M, code="2"))
    left = run(tmp_path, holdings=held, trades=trades(f"2026-12-07,IB,bond,sell,{10 * M},0,,,t0")).holdings
    assert left["security", "value"].rows() == [("019901", 10 * M)]


def test_shares_that_were_sold_through_the_check_are_not_offered_again(tmp_path):
    with gate_of(tmp_path, events=OWES, holdings=holdings(SHARES)) as gate:
        order = {"fund": "000001", "market": "SH", "product": "stock", "side": "sell", "amount": str(2 * M)}
        gate.check(order, NOW, reserve="sale")
        gate.fill("sale", now=NOW)
    assert cli("forecast", tmp_path / "book", "--out", tmp_path / "out", "--now", NOW).status == 0
    found = pl.read_parquet(tmp_path / "out/2026-12-07/cures.parquet")
    assert found.filter(route="sell_shares")["status"].to_list() == ["no_holdings"]


def test_a_bond_secures_no_loan_past_its_maturity(tmp_path):
    held = holdings(bond(10 * M, ratio=90, maturity="2026-12-10"), bond(M, ratio=90, code="2"))
    with gate_of(tmp_path, funds=fund("bond"), valuations=valued(), holdings=held) as gate:
        assert [gate.check(borrowing(20 * M, tenor=days), NOW).headroom for days in (1, 7)] == [9_900_000, 900_000]


def test_a_bond_that_is_repaid_first_renews_no_loan_and_cannot_be_sold(tmp_path):
    parts = {"funds": fund("bond", "yes"), "trades": trades(borrowed("12-03", 8 * M, 7))}
    result = run(tmp_path, holdings=holdings(bond(10 * M, maturity="2026-12-08")), **parts)
    assert (shortfalls(result), result.funding.height) == (["12-10 15:00 7000000.00"], 0)
    assert cures(result)["sell_bonds"]["status"] == "no_holdings"


def test_a_repaid_bond_does_not_count_for_the_floor_beside_its_cash(tmp_path):
    """The schedule gives its maturity. The valuation's figure, which still has it, must not come back."""
    parts = {"holdings": holdings(bond(5 * M)), "coupons": "security,date,principal\n019901,2026-12-08,100"}
    result = run(tmp_path, valuations=valued(short_gov_bonds=5 * M), events=events(f"2026-12-10,fee,{5 * M}"), **parts)
    assert [(str(alert["date"]), alert["amount"]) for alert in alerts(result, "cash_floor")] == [("2026-12-10", 4 * M)]
