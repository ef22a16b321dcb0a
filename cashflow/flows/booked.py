"""The book's trades that carry an order id. The pre-trade check must know how much of each order the book has."""

from __future__ import annotations

from typing import Any

import polars as pl

from cashflow.feeds.table.convert import Batch
from cashflow.flows.ledger import Ledger
from cashflow.flows.order import WHOLE_ORDER, booking
from cashflow.flows.plan import Shape

_SCHEMA: dict[str, Any] = {"fund": pl.UInt32, "order_id": pl.String, "amount": pl.Int64, "booking": pl.UInt32}


class Booked:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._parts = [pl.DataFrame(schema=_SCHEMA)]
        self.bookings: dict[str, int] = {}

    def add(self, batch: Batch, priced: pl.DataFrame) -> None:
        if batch.rows["order_id"].null_count() == batch.rows.height:
            return
        shapes = [Shape.of(values) if values else None for values in batch.shapes]
        numbers = pl.Series([shape and self._number(shape) for shape in shapes], dtype=pl.UInt32)
        priced = priced["fund", "order_id", "amount", "shape", "leg", "two_legs"]
        # Settled trades are left out only to save memory, so a few of them are not worth a copy of the rest.
        wanted = self._ledger.still_open(priced) | priced["two_legs"]
        priced = priced.filter(wanted) if wanted.sum() < 0.9 * priced.height else priced
        # A sale that the book has cancelled must stop counting. A cancelled purchase frees nothing until released.
        undone = [n for n, s in enumerate(shapes) if s and s.status == "cancelled" and not s.paying]
        parts = [priced]
        if undone:
            cancelled = batch.rows.filter(pl.col("shape").is_in(undone))
            parts.append(cancelled.with_columns(pl.col("amount").replace(0, None).fill_null(WHOLE_ORDER)))
        for rows in parts:
            orders = rows["fund", "order_id", "amount"].hstack([numbers.gather(rows["shape"]).alias("booking")])
            self._parts.append(orders.drop_nulls() if any(column.has_nulls() for column in orders) else orders)

    def _number(self, shape: Shape) -> int:
        return self.bookings.setdefault(booking(shape, shape.in_hkd), len(self.bookings))

    @property
    def rows(self) -> pl.DataFrame:
        return pl.concat(self._parts, rechunk=False)
