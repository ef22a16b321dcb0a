"""Writes `gate.state` from a forecast."""

from __future__ import annotations

from collections.abc import Collection
from datetime import date
from pathlib import Path

import polars as pl

from cashflow.book.book import Book
from cashflow.flows.booked import Booked
from cashflow.ladder.balances import Ladder
from cashflow.ladder.states import cash_states
from cashflow.store import gate_state
from cashflow.store.gate_state import FIELD, TRADE, FundRecord


def export(
    book: Book, folder: Path, ladder: Ladder, orders: Booked, held: Collection[str] | None, incomplete: list[str]
) -> None:
    """`held` is the order ids that the holds store knows, or None if it could not say."""
    touched = set(incomplete)
    booked, profiles = _by_fund(orders, book.as_of, held), book.funds["profile"].to_list()
    facts = {
        "as_of": str(book.as_of),
        "horizon_end": str(book.horizon.end),
        "hkd_rate": book.settings.hkd_rate,
        "calendars": book.calendars.schedule._asdict(),
        "incomplete": incomplete,
        "bookings": orders.bookings,
    }
    records = (FundRecord(book.code(n), profiles[n], cash, booked.get(n, b"")) for n, cash in cash_states(book, ladder))
    gate_state.write(folder, facts, book.profiles, (record for record in records if record.fund not in touched))


def _by_fund(booked: Booked, as_of: date, held: Collection[str] | None) -> dict[int, bytes]:
    """Today's trades may yet meet a hold. Of the earlier ones, only those that have one matter."""
    orders, order_id = booked.rows, pl.col("order_id").str.strip_chars()
    if orders.is_empty():
        return {}
    bookings = pl.Series(list(booked.bookings))
    if held is not None:
        today = bookings.str.starts_with(str(as_of)).gather(orders["booking"])
        known = order_id.str.strip_chars_start("0").is_in([name.lstrip("0") for name in held])
        orders = orders.filter(today | known if held else today)
    # A lazy query, because on a busy afternoon there are millions.
    trade = pl.concat_str(pl.lit(TRADE), order_id, pl.lit(FIELD), "booking", pl.lit(FIELD), "amount")
    trades = (
        orders.lazy().select("fund", trade=trade).group_by("fund").agg(pl.col("trade").str.join("").cast(pl.Binary))
    )
    return dict(trades.collect().iter_rows())
