"""Net assets, as the fund-level rules look them up."""

from __future__ import annotations

import polars as pl

from cashflow.book.load import Book

_FIGURES = ("nav", "total_assets", "short_gov_bonds", "futures_margin", "own_managed", "own_custodied")
CLASS = pl.col("class").fill_null("").str.to_uppercase().str.strip_suffix("类")


def by_class(book: Book) -> pl.DataFrame:
    """In date order. The class is "" for the whole fund, which on a day without such a row is its classes' sum."""
    rows = book.tables["valuations"].select("fund", "date", CLASS, *_FIGURES)
    if (rows["class"] != "").any():
        lone = rows.filter((pl.col("class") != "").all().over("fund", "date"))
        sums = lone.group_by("fund", "date").agg(pl.lit("").alias("class"), pl.sum(*_FIGURES))
        rows = pl.concat([rows, sums.with_columns(pl.col("total_assets").replace(0, None))])
    return rows.sort("date")


def known_before(days: pl.DataFrame, valuations: pl.DataFrame) -> pl.DataFrame:
    """For each fund, class and date: the latest valuation dated before it, or else the earliest known."""
    first = pl.col("date") == pl.col("date").min().over("fund", "class")
    usable = valuations.with_columns(valued="date", date=pl.when(first).then(pl.date(1970, 1, 1)).otherwise("date"))
    return days.sort("date").join_asof(
        usable.sort("date"), on="date", by=["fund", "class"], allow_exact_matches=False, check_sortedness=False
    )


def current(book: Book) -> pl.DataFrame:
    """A row for each fund, in order. Its `nav` is null if it has no valuation."""
    today = book.funds.select("fund", pl.lit("").alias("class"), date=pl.lit(book.as_of))
    return known_before(today, by_class(book)).sort("fund").drop("class", "date")
