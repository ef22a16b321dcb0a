"""Net assets, as the fund-level rules look them up."""

from __future__ import annotations

from datetime import date

import polars as pl

_FIGURES = ("nav", "total_assets", "short_gov_bonds", "futures_margin", "own_managed", "own_custodied", "repo_borrowed")
CLASS = pl.col("class").fill_null("").str.to_uppercase().str.strip_suffix("类")


class Valuations:
    def __init__(self, table: pl.DataFrame, funds: pl.DataFrame, as_of: date) -> None:
        """The class is "" for the whole fund, which on a day without such a row is the sum of its classes."""
        rows = table.select("fund", "date", CLASS, *_FIGURES)
        if (rows["class"] != "").any() and (
            lone := rows.filter((pl.col("class") != "").all().over("fund", "date"))
        ).height:
            sums = lone.group_by("fund", "date").agg(pl.lit("").alias("class"), pl.sum(*_FIGURES))
            rows = pl.concat([rows, sums.with_columns(pl.col("total_assets").replace(0, None))])
        first = pl.col("date") == pl.col("date").min().over("fund", "class")
        usable_from = pl.when(first).then(date.min).otherwise("date")
        self._rows = rows.with_columns(valued="date", date=usable_from).sort("date")
        # A row for each fund, in order. Its `nav` is null if it has no valuation.
        self.current = self.known_before(funds.select("fund", pl.lit("").alias("class"), date=as_of))

    def known_before(self, days: pl.DataFrame) -> pl.DataFrame:
        """For each fund, class and date: the latest valuation dated before it, or else the earliest known."""
        return days.sort("date", "fund").join_asof(
            self._rows, on="date", by=["fund", "class"], allow_exact_matches=False, check_sortedness=False
        )
