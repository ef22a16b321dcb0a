"""Trades to flows. A plan is made for each distinct shape and profile; the amounts are columns."""

from __future__ import annotations

import threading
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import polars as pl

from cashflow.book.book import Book
from cashflow.core.codes import Code
from cashflow.core.errors import Invalid
from cashflow.core.findings import Finding
from cashflow.core.money import LIMIT_FEN, percent_of
from cashflow.core.text import Text
from cashflow.feeds.numbers import looked_up
from cashflow.feeds.table.convert import Batch
from cashflow.flows.ledger import Ledger
from cashflow.flows.trades import amounts
from cashflow.flows.trades.amounts import NEEDS, Fee
from cashflow.flows.trades.plan import Shape, plan_trade
from cashflow.flows.trades.portfolio import LaterTrades
from cashflow.flows.trades.redemption_days import RedemptionDays
from cashflow.flows.trades.stated_maturities import StatedMaturities
from cashflow.schema.inputs import LEAST_HKD_RATE
from cashflow.schema.vocabulary import MATURITIES


class Planned(NamedTuple):
    """A plan as the row that each of its trades looks up. All is None for a cancelled or refused one."""

    leg: int | None = None
    second: int | None = None
    sign: int | None = None
    days: int | None = None
    year: int | None = None
    schedule: int | None = None
    in_hkd: bool | None = None
    rate_margin: int | None = None
    priced: bool | None = None  # Its amount can come from quantity and price.
    settles: date | None = None  # CSDC's date, where the row states another.


_PLANNED = pl.Schema(
    {
        "leg": pl.UInt32,
        "second": pl.UInt32,
        "sign": pl.Int8,
        "days": pl.Int64,
        "year": pl.Int64,
        "schedule": pl.UInt16,
        "in_hkd": pl.Boolean,
        "rate_margin": pl.Int64,
        "priced": pl.Boolean,
        "settles": pl.Date,
    }
)


def _wide(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int128)  # Int64 products wrap in silence.


def _need(column: str, _: object) -> tuple[str, Text]:
    return column, NEEDS[column]


class Trades:
    def __init__(self, book: Book, ledger: Ledger, on_checked: Callable[[Batch, pl.DataFrame], None]) -> None:
        """`on_checked` is given each batch, and those of its rows that can be priced."""
        self.ledger = ledger
        self.book = book
        self._on_checked = on_checked
        self.later = LaterTrades(book, ledger)
        self.maturities = StatedMaturities()
        self._redemption_days = RedemptionDays(book)
        self._plans: dict[tuple[int, Shape], Planned] = {}
        self._schedules: dict[tuple[Fee, ...], int] = {}
        self._mismatches: dict[tuple[int, date, date], tuple[int, str]] = {}
        self._second_legs_kept: list[pl.DataFrame] = []
        self._planning = threading.Lock()  # A large book's next trades are read on another thread.

    def add(self, batch: Batch) -> None:
        """The batch is a merged one: each row has its `source`."""
        with self._planning:
            self._add(batch)

    def finish(self) -> None:
        """Second legs come last, so that nothing in the ledger depends on where batches end."""
        if self._second_legs_kept:
            self.ledger.add(pl.concat(self._second_legs_kept))
        self._second_legs_kept = []
        self.ledger.add_up_sums()

    def only_in_sums(self, batch: Batch) -> pl.Series:
        """Whether each row may be added to others of its fund and shape, with no change to any figure or message."""
        timings, keys = len(self.book.timings), self._plan_keys(batch)
        legs: list[int | None] = [None] * (len(batch.shapes) * timings)
        with self._planning:
            for key in keys.unique():
                legs[key] = self._only_leg(key % timings, batch.shapes[key // timings])
            rows = pl.DataFrame({"fund": batch.rows["fund"], "leg": looked_up(pl.Series(legs, dtype=pl.UInt32), keys)})
            needed = self.ledger.kept_whole(rows) | self.later.wanted(rows)
        # An estimated fee is rounded trade by trade.
        stated = (batch.rows["amount"] > 0) & batch.rows["fees"].is_not_null()
        return (stated & ~needed).fill_null(False)

    def _only_leg(self, timing: int, shape: dict[str, Any] | None) -> int | None:
        """The leg of a past trade whose cash is its amount and fees, and of which nothing else is asked."""
        if shape is None or shape["trade_date"] >= self.book.as_of or shape["side"] in MATURITIES:
            return None
        if shape["market"] == "OTC" or shape.get("broker"):  # Its date, or its account, depends on its fund.
            return None
        plan = self._plan(timing, shape)
        if isinstance(plan, Invalid) or plan.second is not None or plan.in_hkd or plan.settles:
            return None
        return plan.leg

    def _plan_keys(self, batch: Batch) -> pl.Series:
        return batch.rows["shape"] * len(self.book.timings) + looked_up(self.book.funds["timing"], batch.rows["fund"])

    def _add(self, batch: Batch) -> None:
        batch = self._redemption_days.dated(self.maturities.take(batch))
        timings = len(self.book.timings)
        rows = batch.rows.with_columns(plan=self._plan_keys(batch))
        made = {key: self._plan(key % timings, batch.shapes[key // timings]) for key in rows["plan"].unique()}
        good, none = {key: plan for key, plan in made.items() if isinstance(plan, Planned)}, Planned()
        plans = pl.DataFrame(
            [good.get(key, none) for key in range(len(batch.shapes) * timings)], _PLANNED, orient="row"
        )
        rows = rows.hstack(plans.select("leg", "sign", "in_hkd", two_legs=pl.col("second").is_not_null())[rows["plan"]])
        if rows["leg"].has_nulls():
            errors = {key: plan for key, plan in made.items() if isinstance(plan, Invalid)}
            refused = rows.filter(pl.col("plan").is_in(list(errors)))
            self.ledger.refuse(refused, lambda row: (errors[row["plan"]].column, errors[row["plan"]].text))
            rows = rows.drop_nulls("leg")
        rows = self.ledger.with_known_brokers(self._checked(rows, plans))
        self._on_checked(batch, rows)
        self.later.add(rows)
        if rows.is_empty():
            return
        ref = pl.coalesce("trade_id", "order_id", "security") if rows["trade_id"].has_nulls() else "trade_id"
        rows = rows.with_columns(ref=ref, principal="amount")
        self.ledger.add(self._first_legs(rows, plans))
        if rows["two_legs"].any():
            second = self._second_legs(rows, plans)
            kept = self.ledger.kept_whole(second)
            self.ledger.add(second.filter(~kept))
            self._second_legs_kept.append(second.filter(kept))
        if (mismatched := plans["settles"].is_not_null()).any():
            self._note_mismatches(rows.filter(mismatched.gather(rows["plan"])), batch, plans)

    def _plan(self, timing: int, values: dict[str, Any] | None) -> Planned | Invalid:
        if values is None or values["status"] == "cancelled":
            return Planned()
        shape = Shape.of(values)
        if (timing, shape) not in self._plans:
            try:
                plan = plan_trade(shape, self.book.timings[timing])
            except Invalid as error:
                return error
            self._plans[timing, shape] = Planned(
                leg=self.ledger.leg(timing, plan.first),
                second=self.ledger.leg(timing, plan.second) if plan.second else None,
                sign=plan.sign,
                days=plan.days,
                year=plan.year,
                schedule=self._schedules.setdefault(plan.fees, len(self._schedules)),
                in_hkd=plan.in_hkd,
                rate_margin=plan.rate_margin,
                priced=shape.product in amounts.PRICED,
                settles=plan.settles,
            )
        return self._plans[timing, shape]

    def _checked(self, rows: pl.DataFrame, plans: pl.DataFrame) -> pl.DataFrame:
        if rows["amount"].has_nulls():
            worth = amounts.amount_of(_wide("quantity"), _wide("price"))
            priced = pl.when(plans["priced"].gather(rows["plan"]), worth < LIMIT_FEN).then(worth)
            rows = rows.with_columns(pl.col("amount").fill_null(priced.cast(pl.Int64, strict=False)))
        if (rows["fx_rate"] == 0).any():  # Exports fill every cell.
            rows = rows.with_columns(pl.col("fx_rate").replace(0, None))
        fx_rate = pl.col("fx_rate").fill_null(self.book.settings.hkd_rate or 0)
        failures = rows.select(
            amount=pl.col("amount").fill_null(0) == 0,
            rate=pl.col("two_legs") & pl.col("rate").is_null(),
            fx_rate=pl.col("in_hkd") & (fx_rate < LEAST_HKD_RATE),
        )
        failed = [check for check in failures if check.any()]
        for check in failed:
            self.ledger.refuse(rows.filter(check), partial(_need, check.name))
        return rows.filter(~pl.any_horizontal(failed)) if failed else rows

    def _fees(self, rows: pl.DataFrame, plans: pl.DataFrame) -> pl.Series:
        fees = rows["fees"]
        if not fees.has_nulls():
            return fees
        blank = pl.DataFrame({"amount": rows["amount"], "schedule": looked_up(plans["schedule"], rows["plan"])})
        blank = blank.with_row_index("at").filter(fees.is_null())
        schedules = list(self._schedules)
        largest: Any = blank["amount"].max()
        estimates = []
        for (schedule,), part in blank.partition_by("schedule", as_dict=True).items():
            if chosen := schedules[schedule]:
                fits = all(largest * fee.times + fee.per * (fee.round_up_to + 1) < 2**62 for fee in chosen)
                amount = pl.col("amount") if fits else _wide("amount")
                estimates.append(part.select("at", fees=amounts.estimate_fees(chosen, amount).cast(pl.Int64)))
        fees = fees.fill_null(0)
        for estimate in estimates:
            fees.scatter(estimate["at"], estimate["fees"])
        return fees

    def _first_legs(self, rows: pl.DataFrame, plans: pl.DataFrame) -> pl.DataFrame:
        fees, estimated = self._fees(rows, plans), rows["fees"].is_null()
        cash = amounts.first_cash(rows["sign"].cast(pl.Int64), rows["amount"], fees)
        estimate_error = fees * estimated
        if rows["in_hkd"].any():
            at = rows["in_hkd"].arg_true()
            margins = plans["rate_margin"].gather(rows["plan"].gather(at))
            connect = pl.DataFrame({"hkd": cash.gather(at), "fx_rate": rows["fx_rate"].gather(at), "margin": margins})
            margin = pl.when(pl.col("fx_rate").is_null()).then(_wide("margin")).otherwise(0)
            yuan = amounts.in_yuan(_wide("hkd"), _wide("fx_rate").fill_null(self.book.settings.hkd_rate or 0), margin)
            # The true rate is anywhere in its band, and the one assumed is at the band's edge.
            band = percent_of(yuan.abs(), 2 * margin)
            priced = connect.lazy().select(yuan=yuan, band=band).cast(pl.Int64).collect()
            cash.scatter(at, priced["yuan"])
            estimate_error.scatter(at, estimate_error.gather(at) + priced["band"])
            estimated |= rows["in_hkd"] & rows["fx_rate"].is_null()
        return rows.with_columns(amount=cash, estimated=estimated, estimate_error=estimate_error)

    def _second_legs(self, rows: pl.DataFrame, plans: pl.DataFrame) -> pl.DataFrame:
        loans = rows.select("fund", "plan", "sign", "principal", "rate", "ref", "source", "line").filter(
            rows["two_legs"]
        )
        loans = loans.hstack(plans.select("days", "year", leg="second")[loans["plan"]])
        cash = amounts.second_cash(*map(_wide, ("sign", "principal", "rate", "days", "year")))
        return loans.with_columns(amount=cash)

    def _note_mismatches(self, rows: pl.DataFrame, batch: Batch, plans: pl.DataFrame) -> None:
        groups = rows.group_by("fund", "plan", "shape", "leg", maintain_order=True).agg(
            pl.len(), pl.first("source", "line")
        )
        for (fund, plan, shape, _, count, source, line), pending in zip(
            groups.iter_rows(), self.ledger.still_open(groups), strict=True
        ):
            stated = (batch.shapes[shape] or {})["settle_date"]
            if pending or stated >= self.book.as_of:
                key = fund, stated, plans["settles"][plan]
                before, place = self._mismatches.get(key, (0, f"{source}:{line}"))
                self._mismatches[key] = before + count, place

    def findings(self, book: Book) -> list[Finding]:
        return [
            date_mismatch(book.code(fund), stated, ours, count, place)
            for (fund, stated, ours), (count, place) in self._mismatches.items()
        ]


def date_mismatch(fund: str, stated: date, ours: date, count: int, place: str) -> Finding:
    text = Text(
        f"{count:,} row{'s' * (count > 1)} (first: {place}) settle{'s' * (count == 1)} on {stated}, but the rules "
        f"give {ours}, which was used. Check the calendar.",
        f"{count:,} 行（首行 {place}）的交收日为 {stated}，而按规则应为 {ours}，已按后者计算。请核对日历。",
    )
    return Finding(Code.DATE_MISMATCH, fund, ours, text)
