"""The forecast, its exit status and the check count the same fills, and each once."""

import polars as pl
import pytest

from tests import writers as w
from tests.gate.conftest import NOW, order
from tests.support import TRADE, book, cli

TOMORROW = {"as_of": "2026-12-08", "close": "2026-12-07"}


def rows(*trades):
    return "\n".join(
        [f"{TRADE},order_id", *(f"000001,2026-12-07,SH,bond,{side},{size},0,{name}" for side, size, name in trades)]
    )


def headroom(gate, now=NOW):
    return gate.check(order(1), now).headroom


def written(out, day="2026-12-07"):
    return pl.read_parquet(out / day / "positions.parquet")["available"][-1]


def fill(gate, name, amount, side="buy"):
    assert gate.check(order(amount, side=side), NOW, name).held
    gate.fill(name, now=NOW)


def test_a_fill_makes_the_forecast_short(tmp_path, out, gate):
    fill(gate, "A", 966)
    folder = book(tmp_path / "book", cash="1000", events="fund,date,kind,amount\n000001,2026-12-07,fee,333")
    done = cli("forecast", folder, "--out", out, "--fail-on", "critical", "--json")
    assert (done.status, [a["amount"] for a in done.json["alerts"] if a["code"] == "shortfall"]) == (1, ["299.00"])
    assert gate.check(order(1), NOW).shortfall == 300


@pytest.mark.parametrize("name", ["", "1001.0", "'1001", "001001", "another"])
def test_a_filled_sale_is_replaced_by_its_row_whatever_became_of_its_id(publish, out, gate, name):
    fill(gate, "1001", 500, "sell")
    publish(trades=rows(("sell", 500, name)))
    assert (headroom(gate), written(out)) == (1500, 1500)


def test_and_by_csdcs_row(publish, out, gate):
    fill(gate, "A", 500, "sell")
    data = w.dbf("jsmx", [w.jsmx(500, "20261207", "20261208", YWLX="003", ZQDM1="019666")])
    publish(accounts="fund,account\n000001,B880000001", files={"clearing/jsmx.dbf": data})
    assert (headroom(gate), written(out)) == (1500, 1500)


def test_a_fill_reported_after_its_row_was_booked(publish, gate):
    gate.check(order(500, side="sell"), NOW, "A")
    publish(trades=rows(("sell", 300, "")))
    gate.fill("A", now=NOW)
    assert headroom(gate) == 1500


@pytest.mark.parametrize(
    ("before", "after", "left"),
    [
        ([], [100], 900),
        ([], [60, 40], 900),
        ([], [100, 30], 870),
        ([], [70], 830),  # It may be another order's, until the day is over.
        ([100], [100], 800),  # That row was there before the order.
        ([100], [100, 100], 800),
        ([100], [100, 150], 650),
    ],
)
def test_a_filled_purchase_is_replaced_only_by_rows_that_came_after_it(publish, out, gate, before, after, left):
    publish(trades=rows(*(("buy", size, "") for size in before)))
    fill(gate, "A", 100)
    publish(trades=rows(*(("buy", size, "") for size in after)))
    assert (headroom(gate), written(out)) == (left, left)


def test_once_the_day_is_over_what_is_left_of_a_purchase_stays_owed(publish, out, gate):
    fill(gate, "A", 100)
    publish(trades=rows(("buy", 70, "")), **TOMORROW)
    found = pl.read_parquet(out / "2026-12-08/alerts.parquet").filter(code="unbooked_fill")
    assert (found["amount"].to_list(), written(out, "2026-12-08")) == ([30], 900)
    assert "unbooked_fill" in gate.check(order(1), "2026-12-08 10:00").doubts


def test_void_undoes_a_fill_of_today_or_of_an_earlier_day(publish, out, gate):
    fill(gate, "S", 500, "sell")
    fill(gate, "B", 100)
    publish()
    assert cli("void", "S", "--out", out, "--now", NOW, "--json").json["filled"] == "0.00"
    assert headroom(gate) == 900
    assert cli("holds", "--log", "--out", out, "--now", NOW, "--json").json[-1]["action"] == "void"
    publish(**TOMORROW)
    later = "2026-12-08 09:00"
    assert headroom(gate, later) == 900
    gate.void("B", later)
    assert headroom(gate, later) == 1000


def test_a_settled_fill_that_the_book_never_got_explains_its_gap(publish, out, gate):
    publish(cash="100000")
    fill(gate, "A", 60000)
    publish(as_of="2026-12-09", balances="fund,date,amount\n000001,2026-12-07,100000\n000001,2026-12-08,40000")
    assert pl.read_parquet(out / "2026-12-09/alerts.parquet").filter(code="tie_out").is_empty()


@pytest.mark.parametrize(("made", "doubts"), [("2026-12-07 08:00", []), ("2026-12-06 20:00", ["forecast_old"])])
def test_a_check_names_its_doubts(tmp_path, out, gate, made, doubts):
    cli("forecast", book(tmp_path / "book"), "--out", out, "--now", made)
    assert gate.check(order(1), NOW).doubts == doubts
    cli("forecast", book(tmp_path / "book", close="2026-12-03"), "--out", out, "--now", made)
    assert gate.check(order(1), NOW).to_json()["doubts"] == [*doubts, "stale_balance"]
