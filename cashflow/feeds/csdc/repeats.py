"""Counts each of CSDC's trades once: as notice and result, and across files."""

from __future__ import annotations

import polars as pl

from cashflow.core.text import Text
from cashflow.feeds.reading import Context
from cashflow.feeds.records import report_conflicts, uncount

_WHOSE = ["account", "market", "kind", "security"]
# A result need not repeat every field of its notice. Any one of these sets pairs them, tried in turn.
_PAIRINGS = (["serial"], ["id", "traded"], ["id", "amount"], ["traded", "amount"])
_REPEAT = Text("the same trade as another record", "与另一记录为同一笔")


def once(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    key = [*_WHOSE, "identity"]
    rows = rows.with_row_index("at").with_columns(paired=False)
    if rows.select(key).hash_rows().n_unique() < rows.height:
        rows = _by_identity(rows, key, context)
    for fields in _PAIRINGS if rows["stage"].n_unique() > 1 else ():
        rows = _pair(rows, [*_WHOSE, *fields], context)
    uncount(rows.filter("failed"), Text("failed to settle", "交收失败"), context)
    uncount(rows.filter(pl.col("amount") == 0, ~pl.col("failed")), Text("no cash", "无资金"), context)
    return rows.sort("at").drop("at", "paired", "identity", "id", "serial")


def _by_identity(rows: pl.DataFrame, key: list[str], context: Context) -> pl.DataFrame:
    """A result overrules its notice, and one that settled overrules an earlier failure."""
    # Look-alikes within one file and stage are separate trades: the nth of them repeats only another file's nth.
    rows = rows.with_columns(nth=pl.int_range(pl.len()).over("source", "stage", *key))
    key = [*key, "nth"]
    report_conflicts(rows, [*key, "stage", "failed"], ["amount"], context)
    rows = rows.sort("stage", ~pl.col("failed"), descending=True, maintain_order=True)
    rows = rows.with_columns(kept=pl.struct(key).is_first_distinct(), paired=pl.col("stage").n_unique().over(key) > 1)
    uncount(rows.filter(~pl.col("kept")), _REPEAT, context)
    return rows.filter("kept").drop("kept", "nth")


def _pair(rows: pl.DataFrame, key: list[str], context: Context) -> pl.DataFrame:
    single = rows.filter(~pl.col("paired")).drop_nulls(key)
    single = single.with_columns(nth=pl.int_range(pl.len()).over("stage", *key))
    pairs = single.filter(pl.len().over(*key, "nth") > 1)
    notices = pairs.filter(pl.col("stage") == pl.col("stage").min())
    uncount(notices, _REPEAT, context)
    rows = rows.with_columns(pl.col("paired") | pl.col("at").is_in(pairs["at"].implode()))
    return rows.join(notices.select("at"), on="at", how="anti")
