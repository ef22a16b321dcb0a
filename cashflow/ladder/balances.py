"""The balance after each minute, and each day's position."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from cashflow.book.book import Book
from cashflow.core.clock import DAY
from cashflow.flows import keys
from cashflow.flows.ledger import ROW, Ledger
from cashflow.flows.prefunding import add_prefunding
from cashflow.ladder.corrections import Corrections
from cashflow.ladder.movements import IN_OPENING, Movements, net, net_of_legs


class Ladder(NamedTuple):
    ledger: Ledger
    movements: Movements
    shown: pl.DataFrame  # The movements in the horizon, in order, with the `balance` after their minute.
    opening: pl.Series  # By fund.
    steps: pl.DataFrame  # fund, at, balance: the opening, then each minute at which cash moves.


def completed(flows: Ledger) -> Ledger:
    """With what follows from whole nets."""
    ledger = flows.copy()
    add_prefunding(ledger)
    return ledger


def _corrected(book: Book, flows: Ledger, corrections: Corrections) -> Ledger:
    ledger = flows.copy()
    if corrections.states:
        positions, singles = ledger.are_single().arg_true(), ledger.singles
        named = keys.of_singles(book, ledger, singles).is_in(list(corrections.states))
        netted = net_of_legs(ledger).gather(singles["leg"]).is_not_null()
        if (named & netted).any():
            ledger.split_off(positions.filter(named & netted))
    timings, rows = book.funds["timing"].to_list(), []
    for added in corrections.added:
        timing = timings[added.fund]
        alone = book.timings[timing].route(added.leg)._replace(net=None)
        number = ledger.leg(timing, added.leg, alone, key=added.key)
        rows.append(added._asdict() | {"leg": number, "principal": abs(added.amount), "estimated": False, "doubt": 0})
    ledger.add(pl.DataFrame(rows, schema=ROW))
    return ledger


def build(book: Book, flows: Ledger, corrections: Corrections) -> Ladder:
    """`flows` is `completed`."""
    ledger = _corrected(book, flows, corrections)
    movements = net(book, ledger, corrections)
    rolled = movements.all.filter(pl.col("falls") == IN_OPENING).group_by("fund").agg(pl.sum("amount"))
    opening = book.funds["balance"] + pl.zeros(book.funds.height, pl.Int64, eager=True).scatter(
        rolled["fund"], rolled["amount"]
    )

    shown = movements.shown
    shown = shown.with_columns(balance=pl.col("amount").cum_sum().over("fund") + opening.gather(shown["fund"]))
    # Movements at the same minute apply together.
    last = (pl.col("fund").ne_missing(pl.col("fund").shift(-1))) | (pl.col("at") != pl.col("at").shift(-1))
    minutes = shown.select("fund", "at", "balance").filter(last)
    shown = shown.with_columns(pl.when(last).then("balance").backward_fill())
    starts = book.funds.select("fund", at=pl.lit(book.horizon.start, pl.Int64), balance=opening)
    return Ladder(ledger, movements, shown, opening, pl.concat([starts, minutes]).sort("fund", maintain_order=True))


def positions(book: Book, ladder: Ladder, reserves: pl.DataFrame) -> pl.DataFrame:
    days = pl.DataFrame({"date": book.calendars.interbank.between(book.as_of, book.horizon.end)})
    amount, held = pl.col("amount"), ("reserve", "margin")
    daily = (
        ladder.shown.select(
            "fund",
            "at",
            "balance",
            date=(pl.col("at") // DAY).cast(pl.Date),
            inflow=amount.clip(lower_bound=0),
            outflow=-amount.clip(upper_bound=0),
        )
        .sort("balance", "at")
        .group_by("fund", "date")
        .agg(pl.sum("inflow", "outflow"), pl.first("balance", "at"))
    )

    def by_account(rows: pl.DataFrame, value: str, keys: list[str], suffix: str) -> pl.DataFrame:
        split = (pl.when(pl.col("account") == a).then(value).otherwise(0).alias(a + suffix) for a in held)
        return rows.select(*keys, *split).group_by(keys).sum()

    change = pl.col("inflow") - pl.col("outflow")
    lower = pl.col("balance") < pl.col("opening")
    later = pl.col("low").shift(-1).cum_min(reverse=True).over("fund")
    return (
        book.funds.select("fund", "buffer", start=ladder.opening)
        .join(by_account(book.latest, "amount", ["fund"], ""), on="fund", how="left", maintain_order="left")
        .join(days, how="cross", maintain_order="left_right")
        .join(daily, on=["fund", "date"], how="left", maintain_order="left")
        .join(
            by_account(reserves, "top_up", ["fund", "date"], "_change"),
            on=["fund", "date"],
            how="left",
            maintain_order="left",
        )
        .with_columns(pl.col("inflow", "outflow", "^.*_change$").fill_null(0))
        .with_columns(
            *(pl.col(account) + pl.col(f"{account}_change").cum_sum().over("fund") for account in held),
            closing=pl.col("start") + change.cum_sum().over("fund"),
        )
        .with_columns(opening=pl.col("closing") - change)
        .with_columns(low=pl.min_horizontal("opening", "balance"), low_at=pl.when(lower).then("at").otherwise(0))
        .with_columns(available=(pl.min_horizontal("closing", later) - pl.col("buffer")).clip(lower_bound=0))
    )


def spells(steps: pl.DataFrame) -> pl.DataFrame:
    """Each unbroken run of steps whose `gap` is above zero: its first `at` and `amount`, `peak` and `until`."""
    short = pl.col("gap") > 0
    funds = steps.filter(short)["fund"].unique()
    same_fund = pl.col("fund") == pl.col("fund").shift(-1)
    return (
        steps.filter(pl.col("fund").is_in(funds.implode()))
        .with_columns(spell=pl.struct("fund", short).rle_id(), until=pl.when(same_fund).then(pl.col("at").shift(-1)))
        .filter(short)
        .group_by("spell", maintain_order=True)
        .agg(pl.first("fund", "at"), amount=pl.first("gap"), peak=pl.max("gap"), until=pl.last("until"))
        .drop("spell")
    )
