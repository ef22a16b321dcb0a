"""Writes `gate.state` from a forecast."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

import polars as pl

from cashflow.ladder.balances import Ladder
from cashflow.ladder.states import cash_states
from cashflow.store import gate_state
from cashflow.store.gate_state import TRADE, FundRecord, booking


def export(
    folder: Path, ladder: Ladder, orders: pl.DataFrame, held: Collection[str] | None, incomplete: list[str]
) -> None:
    """`held` is the order ids that the holds store knows, or None if it could not say."""
    book, touched = ladder.ledger.book, set(incomplete)
    booked, profiles = _booked(ladder, orders, held), book.funds["profile"].to_list()
    facts = {
        "as_of": str(book.as_of),
        "horizon_end": str(book.horizon.end),
        "hkd_rate": book.settings.hkd_rate,
        "calendars": book.calendars.schedule._asdict(),
        "incomplete": incomplete,
    }
    records = (FundRecord(book.code(n), profiles[n], cash, booked.get(n, "")) for n, cash in cash_states(ladder))
    gate_state.write(folder, facts, book.profiles, (record for record in records if record.fund not in touched))


def _booked(ladder: Ladder, orders: pl.DataFrame, held: Collection[str] | None) -> dict[int, str]:
    """Today's trades may yet meet a hold. Of the earlier ones, only those that have one matter."""
    if orders.is_empty():
        return {}
    ledger, order_id = ladder.ledger, pl.col("order_id").str.strip_chars()
    if held is not None:
        today = (ledger.legs["traded"] == ledger.book.as_of).fill_null(False).gather(orders["leg"])
        orders = orders.filter(today | order_id.is_in(list(held)) if held else today)
    bookings = pl.Series([booking(entry.leg.traded, entry.leg.market, entry.leg.kind) for entry in ledger.entries])
    trade = pl.concat_str(
        pl.lit(TRADE), order_id.str.replace_all(TRADE, "", literal=True), bookings.gather(orders["leg"]), "amount"
    )
    return dict(orders.select("fund", trade=trade).group_by("fund").agg(pl.col("trade").str.join("")).iter_rows())
