"""Each fund's borrowing limits, and what it could sell, from its valuation, its holdings and its loans."""

from __future__ import annotations

from collections import defaultdict
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from cashflow.book.book import Book
from cashflow.core.money import PERCENT
from cashflow.flows.ledger import Ledger
from cashflow.ladder.borrowing import Limits, Loan, Pool
from cashflow.ladder.renewal import FOR_GOOD

_EPOCH = date(1970, 1, 1).toordinal()
_RATE_BONDS = ("government", "policy_bank", "central_bank")


class Room:
    def __init__(self, book: Book, ledger: Ledger, portfolio: pl.DataFrame | None) -> None:
        self._book, self._ledger, self._portfolio = book, ledger, portfolio

    def limits(self, fund: int) -> Limits:
        kind, rolls, start, end, nav, valued, assets, repo, held_on = self._facts[fund]
        period = (start.toordinal(), end.toordinal()) if start and end else None
        return Limits(
            typed=kind is not None,
            rolls=rolls == "yes",
            nav=nav,
            valued=(valued or self._book.as_of).toordinal(),
            total_assets=assets,
            repo_borrowed=repo,
            open_period=period,
            held_on=held_on and held_on.toordinal(),
            pools=self._pools.get(fund, {}),
            loans=self._loans.get(fund, ()),
        )

    def saleable(self, fund: int) -> dict[tuple[str, str], int]:
        """The value of its shares and listed funds that are not suspended, by market and product."""
        return self._shares.get(fund, {})

    @cached_property
    def _facts(self) -> list[tuple[Any, ...]]:
        book = self._book
        facts = book.funds["fund", "type", "rolls_repo", "open_from", "open_to"].hstack(
            book.valuations.current["nav", "valued", "total_assets", "repo_borrowed"]
        )
        latest = book.held.latest if book.held else pl.DataFrame(schema={"fund": pl.UInt32, "date": pl.Date})
        return facts.join(latest, on="fund", how="left", maintain_order="left").drop("fund").rows()

    @cached_property
    def _loans(self) -> dict[int, list[Loan]]:
        """An overdue repayment leaves its loan outstanding."""
        ledger, book = self._ledger, self._book
        repaid = (pl.col("kind") == "repo_borrow_maturity") & pl.col("opened").is_not_null()
        sums = ledger.select(ledger.sums, repaid, "market", "opened", "base", "overdue", "channel")
        since = pl.lit(book.valuations.current["valued"]).gather(pl.col("fund")).fill_null(book.as_of)
        if book.held:
            since = pl.min_horizontal(since, pl.lit(book.held.latest["date"].min()))
        loans = (
            sums.filter(pl.col("overdue") | (pl.col("base") >= pl.min_horizontal(since, pl.lit(book.as_of))))
            .group_by(
                "fund",
                "market",
                opened=pl.col("opened").cast(pl.Int64) + _EPOCH,
                matures=pl.when("overdue").then(FOR_GOOD).otherwise(pl.col("base").cast(pl.Int64) + _EPOCH),
                netted=pl.col("channel").is_in(["exchange", "interbank"]),
            )
            .agg(pl.sum("principal"), repayment=0 - pl.sum("amount"))
            .sort("fund", "matures", "market", "opened", "netted")
        )
        found = defaultdict(list)
        for fund, *loan in loans.select("fund", *Loan._fields).iter_rows():
            found[fund].append(Loan(*loan))
        return found

    def _percents(self, rule: str, funds: pl.Series) -> pl.Expr:
        percents = pl.Series([timing.rule(rule).percent for timing in self._book.timings], dtype=pl.Int128)
        return pl.lit(percents.gather(self._book.funds["timing"].gather(funds)))

    @cached_property
    def _pools(self) -> dict[int, dict[str, Pool]]:
        if self._portfolio is None:
            return {}
        bonds = self._portfolio.filter((pl.col("maturity") > self._book.as_of).fill_null(True), product="bond")
        funds, interbank = bonds["fund"], pl.col("market") == "IB"
        usual = (
            pl.when(interbank)
            .then(self._percents("collateral.interbank_ratio", funds))
            .otherwise(self._percents("collateral.exchange_ratio", funds))
        )
        # A quantity is in units of 100 of face, and has four decimals: so it is the face value in fen.
        face, pledged = pl.coalesce("quantity", "value").cast(pl.Int128), pl.col("pledged").fill_null(0).cast(pl.Int128)
        ratio, tradable = pl.coalesce("pledge_ratio", usual), pl.col("suspended").ne_missing("yes")
        weight = (
            pl.when(pl.col("bond_kind").is_in(_RATE_BONDS))
            .then(PERCENT)
            .otherwise(self._percents("collateral.credit_face", funds))
        )
        pools = (
            bonds.select(
                "fund",
                "market",
                worth=pl.when(tradable).then(face).otherwise(pledged) * ratio // PERCENT,
                pledged=pledged * ratio // PERCENT,
                most=face * weight // PERCENT * self._percents("collateral.exchange_limit", funds) // PERCENT,
                free_value=pl.when(tradable, face > 0).then(pl.col("value") * (face - pledged) // face).otherwise(0),
                assumed=pl.col("pledge_ratio").is_null(),
            )
            .group_by("fund", "market")
            .agg(pl.sum("worth", "pledged", "most", "free_value"), pl.col("assumed").any())
            .with_columns(most=pl.when(~interbank).then("most"))
        )
        found: dict[int, dict[str, Pool]] = defaultdict(dict)
        for fund, market, *pool in pools.sort("fund", "market").select("fund", "market", *Pool._fields).iter_rows():
            found[fund][market] = Pool(*pool)
        return found

    @cached_property
    def _shares(self) -> dict[int, dict[tuple[str, str], int]]:
        found: dict[int, dict[tuple[str, str], int]] = defaultdict(dict)
        if self._portfolio is not None:
            shares = self._portfolio.filter(pl.col("product") != "bond", pl.col("suspended").ne_missing("yes"))
            free = pl.col("value") * (1 - (pl.col("pledged") / pl.col("quantity")).fill_null(0).fill_nan(0))
            totals = shares.group_by("fund", "market", "product").agg(free.sum().floor().cast(pl.Int64))
            for fund, market, product, value in totals.sort("fund", "market", "product").iter_rows():
                found[fund][market, product] = value
        return found
