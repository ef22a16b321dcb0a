"""Tables made ready for the page a column at a time, since a large book has too many rows to word one by one."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import polars as pl

from cashflow.report.facts import Record

_REPEATS = 4  # A column is coded if its average text comes more often than this.


def grouped(figure: pl.Expr) -> pl.Expr:
    """A decimal as text, with its thousands apart."""
    return figure.cast(pl.String).str.reverse().str.replace_all(r"(\d{3})\B", "${1},").str.reverse()


def worded(rows: pl.DataFrame, name: str, by: list[str], word: Callable[[Record], str]) -> pl.DataFrame:
    """With a column of words, which are chosen once for each distinct value of `by`."""
    distinct = rows.select(by).unique()
    words = distinct.with_columns(pl.Series(name, [word(row) for row in distinct.iter_rows(named=True)], pl.String))
    return rows.join(words, on=by, how="left", nulls_equal=True, maintain_order="left")


def _column(values: pl.Series) -> pl.Expr:
    if values.dtype.is_integer() or values.dtype == pl.Boolean:
        return pl.col(values.name).implode()
    text = values.cast(pl.String).fill_null("")
    if text.n_unique() * _REPEATS >= len(text):
        return pl.lit(text).implode()
    words = text.unique().sort()
    codes = text.cast(pl.Enum(words)).to_physical()
    return pl.struct(words=pl.lit(words).implode(), codes=pl.lit(codes).implode()).alias(values.name)


def as_json(tables: Mapping[str, pl.DataFrame]) -> str:
    """For a script element, which no text in it can end. Money goes as text, so that the browser never rounds it."""
    parts = (f'"{name}":{rows.select(map(_column, rows)).write_ndjson()}' for name, rows in tables.items())
    return "{" + ",".join(parts).replace("<", "\\u003c") + "}"
