"""Keys: names for movements that stay the same across reruns and days, so that a desk can mark one."""

from __future__ import annotations

from hashlib import blake2b

import polars as pl

from cashflow.book.book import Book
from cashflow.flows.ledger import Ledger
from cashflow.flows.net_names import net_name


def of_nets(book: Book, ledger: Ledger, nets: pl.DataFrame) -> pl.Series:
    names = pl.Series([net_name(entry.route.net) for entry in ledger.entries], dtype=pl.String)
    return pl.Series(book.codes, dtype=pl.String).gather(nets["fund"]) + "-" + names.gather(nets["leg"])


def of_singles(book: Book, ledger: Ledger, rows: pl.DataFrame) -> pl.Series:
    """For flows that the bank moves one by one. A key rests on no line number and on no estimate."""
    if rows.is_empty():
        return pl.Series(dtype=pl.String)
    legs = ledger.legs.select(
        "product",
        # An accrued fee is known by the month that it is for, since its day moves through its window.
        day=pl.when(pl.col("product").is_null()).then(pl.coalesce("traded", "base")).otherwise("base"),
        what=pl.concat_str("channel", "kind", "paying", "market", "time", separator="|", ignore_nulls=True),
    ).with_columns(
        pl.col("day").dt.strftime("%Y%m%d"), given=pl.Series([e.key for e in ledger.entries], dtype=pl.String)
    )
    size = pl.when(pl.col("product").is_not_null() | ~pl.col("estimated")).then("principal")
    named = (
        rows.select("fund", "principal", "estimated", "ref")
        .hstack(legs[rows["leg"]])
        .with_columns(what=pl.concat_str("what", "ref", size, separator="|", ignore_nulls=True))
        .with_columns(nth=pl.int_range(pl.len()).over("fund", "day", "what", "given"))
    )
    texts = named.select(pl.concat_str("what", "nth", separator="#").cast(pl.Binary)).to_series()
    marks = pl.Series([blake2b(text, digest_size=5).hexdigest() for text in texts])
    codes = pl.Series(book.codes, dtype=pl.String).gather(rows["fund"])
    return named["given"].fill_null(codes + "-" + named["day"] + "-" + marks)
