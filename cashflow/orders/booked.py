"""The book's trades, as the holds of the pre-trade check must be compared with them."""

from __future__ import annotations

from collections.abc import Collection
from datetime import date
from typing import Any, NamedTuple

import polars as pl

from cashflow.feeds.numbers import looked_up
from cashflow.feeds.table.convert import Batch
from cashflow.flows.ledger import Ledger
from cashflow.flows.trades.plan import Shape
from cashflow.orders.own_trades import (
    CANCELLED,
    FIELD,
    TRADE,
    WHOLE_ORDER,
    Dealt,
    OwnTrades,
    booking,
    deal_of,
    plain_id,
)

_SCHEMA: dict[str, Any] = {"fund": pl.UInt32, "order_id": pl.String, "amount": pl.Int64, "booking": pl.UInt32}


class Cancelled(NamedTuple):
    fund: int
    day: date
    amount: int | None


class ByFund(NamedTuple):
    trades: dict[int, bytes]
    bookings: dict[str, int]
    dealt: dict[int, dict[str, Dealt]]

    def of(self, fund: int) -> OwnTrades:
        return OwnTrades(self.trades.get(fund, b""), self.bookings, self.dealt.get(fund, {}))


class Booked:
    def __init__(self, ledger: Ledger, as_of: date) -> None:
        self._ledger, self._as_of = ledger, as_of
        self._parts = [pl.DataFrame(schema=_SCHEMA)]
        self._bookings: dict[str, int] = {}
        self.cancelled: list[Cancelled] = []  # The payments that the book has cancelled.

    def add(self, batch: Batch, priced: pl.DataFrame) -> None:
        shapes = [Shape.of(values) if values else None for values in batch.shapes]
        if cancelled_payments := [n for n, s in enumerate(shapes) if s and s.status == CANCELLED and s.paying]:
            rows = batch.rows.filter(pl.col("shape").is_in(cancelled_payments))
            days = pl.Series([shape and shape.trade_date for shape in shapes], dtype=pl.Date).gather(rows["shape"])
            self.cancelled += map(Cancelled, rows["fund"], days, rows["amount"])
        today = [bool(s and s.trade_date == self._as_of and s.status != "planned") for s in shapes]
        if batch.rows["order_id"].null_count() == batch.rows.height and not any(today):
            return
        numbers = pl.Series([shape and self._number(shape) for shape in shapes], dtype=pl.UInt32)
        priced = priced["fund", "order_id", "amount", "shape", "leg", "two_legs"]
        if priced["order_id"].has_nulls():  # Today's rows may be a fill's, even with no id.
            named = priced["order_id"].is_not_null() | pl.Series(today).gather(priced["shape"])
            priced = priced.filter(named).with_columns(pl.col("order_id").fill_null(""))
        wanted = self._ledger.still_open(priced) | priced["two_legs"]
        priced = priced if wanted.all() else priced.filter(wanted)
        # A sale that the book has cancelled must stop counting. A cancelled purchase frees nothing until released.
        cancelled_receipts = [n for n, s in enumerate(shapes) if s and s.status == CANCELLED and not s.paying]
        parts = [priced]
        if cancelled_receipts:
            cancelled = batch.rows.filter(pl.col("shape").is_in(cancelled_receipts))
            parts.append(cancelled.with_columns(pl.col("amount").replace(0, None).fill_null(WHOLE_ORDER)))
        for rows in parts:
            orders = rows["fund", "order_id", "amount"].hstack([looked_up(numbers, rows["shape"]).alias("booking")])
            self._parts.append(orders.drop_nulls() if any(column.has_nulls() for column in orders) else orders)

    def _number(self, shape: Shape) -> int:
        return self._bookings.setdefault(booking(shape), len(self._bookings))

    def by_fund(self, held: Collection[str] | None, days: Collection[date]) -> ByFund:
        """Today's trades may yet meet a hold. Of the earlier ones, only those of `days` that have one matter.

        `held` is the order ids that the holds store knows, or None if it could not say.
        """
        return ByFund(self._trades(held), self._bookings, self._dealt({self._as_of, *days}))

    def _trades(self, held: Collection[str] | None) -> dict[int, bytes]:
        orders, order_id = pl.concat(self._parts, rechunk=False), pl.col("order_id").str.strip_chars()
        if orders.is_empty():
            return {}
        if held is not None:
            today = looked_up(pl.Series(list(self._bookings)).str.starts_with(str(self._as_of)), orders["booking"])
            # This only narrows them down. `plain_id` decides.
            bare = order_id.str.strip_chars_start("'=\"0").str.strip_chars_end('".0')
            known = bare.is_in([plain_id(name).lstrip("0").rstrip(".0") for name in held])
            orders = orders.filter(today | known if held else today)
        # A lazy query, because on a busy afternoon there are millions.
        trade = pl.concat_str(pl.lit(TRADE), order_id, pl.lit(FIELD), "booking", pl.lit(FIELD), "amount")
        trades = orders.lazy().select("fund", trade=trade).group_by("fund").agg(pl.col("trade").str.join(""))
        return dict(trades.cast({"trade": pl.Binary}).collect().iter_rows())

    def _dealt(self, days: set[date]) -> dict[int, dict[str, Dealt]]:
        ledger, deal = self._ledger, ("traded", "paying", "market", "product")
        dealt = pl.col("product").is_not_null() & pl.col("opened").is_null() & ~pl.col("planned")
        sums = ledger.select(ledger.sums, dealt & pl.col("traded").is_in(sorted(days)), *deal)
        found: dict[int, dict[str, Dealt]] = {}
        if sums.is_empty():
            return found
        totals = sums.group_by("fund", *deal).agg(pl.sum("principal", "amount")).sort("fund", *deal)
        deals = totals.select(deal).unique()
        deals = deals.with_columns(name=pl.Series([deal_of(*row) for row in deals.iter_rows()], dtype=pl.String))
        named = totals.join(deals, on=deal, maintain_order="left", nulls_equal=True)
        for fund, name, principal, cash in named.select("fund", "name", "principal", "amount").iter_rows():
            found.setdefault(fund, {})[name] = Dealt(principal, cash)
        return found
