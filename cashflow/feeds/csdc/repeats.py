"""Counts each of CSDC's trades once: as notice and result, and across files."""

from __future__ import annotations

import polars as pl

from cashflow.core.text import Text
from cashflow.feeds.csdc.layouts import ROLL, UNKNOWN
from cashflow.feeds.csdc.other_files import check_summaries
from cashflow.feeds.reading import PLACE, Context
from cashflow.feeds.records import report_conflicts, uncount

_WHOSE = ["account", "market", "kind", "strand"]
# A result need not repeat every field of its notice. Any one of these sets pairs them, tried in turn.
_PAIRINGS = (["serial"], ["id", "traded"], ["id", "amount"], ["traded", "amount"])
# These pair records whose security codes differ. The serial alone is enough only where the doubt is a receipt.
_DOUBTFUL = (["serial", "amount"], ["id", "traded", "amount"], ["serial", "received"])
_REPEAT = Text("the same trade as another record", "与另一记录为同一笔")


def once(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """A result that was paired in doubt has the place of its notice in `notice`."""
    check_summaries(context)
    key = [*_WHOSE, "security", "identity"]
    received = pl.when(pl.col("amount") > 0).then(True)
    rows = rows.with_row_index("at").with_columns(paired=False, received=received, notice=pl.lit(None, pl.String))
    if rows.select(key).hash_rows().n_unique() < rows.height:
        rows = _by_identity(rows, key, context)
    if rows["stage"].n_unique() > 1:
        for fields in _PAIRINGS:
            rows = _pair(rows, [*_WHOSE, "security", *fields], context)
        for fields in _DOUBTFUL:
            rows = _pair(rows, [*_WHOSE, "gross", *fields], context, doubtful=True)
    # Such a result was kept only to overrule a notice. With none, it was never about cash.
    idle = (pl.col("amount") == 0) & pl.col("kind").is_in(["other", UNKNOWN]) & ~pl.col("paired")
    failed = pl.col("failed") & ~idle
    uncount(rows.filter(failed), Text("failed to settle", "交收失败"), context)
    uncount(
        rows.filter(pl.col("amount") == 0, ~failed, pl.col("step").ne_missing(ROLL)), Text("no cash", "无资金"), context
    )
    return rows.filter(~idle).sort("at").drop("at", "paired", "received", "identity", "strand", "id", "serial")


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


def _pair(rows: pl.DataFrame, key: list[str], context: Context, doubtful: bool = False) -> pl.DataFrame:
    single = rows.filter(~pl.col("paired")).drop_nulls(key)
    single = single.with_columns(nth=pl.int_range(pl.len()).over("stage", *key))
    pairs = single.filter(pl.len().over(*key, "nth") > 1)
    if pairs.is_empty():
        return rows
    notices = pairs.filter(pl.col("stage") == pl.col("stage").min())
    uncount(notices, _REPEAT, context)
    rows = rows.with_columns(pl.col("paired") | pl.col("at").is_in(pairs["at"].implode()))
    if doubtful:
        rows = rows.update(pairs.select("at", notice=PLACE.sort_by("stage").first().over(*key, "nth")), on="at")
    return rows.join(notices.select("at"), on="at", how="anti")
