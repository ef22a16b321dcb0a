"""Counts each of CSDC's trades once: as notice and result, and across files."""

from __future__ import annotations

from typing import Any

import polars as pl

from cashflow.book.native.records import uncount
from cashflow.book.reading import Context, report_rows
from cashflow.book.values import code
from cashflow.core.money import show
from cashflow.core.text import Text

_WHOSE = ["account", "market", "kind", "security"]


def once(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    # Look-alikes within one file and stage are separate trades: the nth of them repeats only another file's nth.
    key = [*_WHOSE, "identity"]
    rows = rows.with_row_index("at").with_columns(key=pl.struct(key).hash())
    if rows["key"].n_unique() < rows.height:
        rows = rows.with_columns(nth=pl.int_range(pl.len()).over("source", "stage", *key))
        rows = _by_identity(rows, [*key, "nth"], context)
    else:
        rows = rows.with_columns(paired=False)
    rows = _by_amount(rows, context)
    uncount(rows.filter("failed"), Text("failed to settle", "交收失败"), context)
    nothing = (pl.col("amount") == 0) & ~pl.col("failed")
    uncount(rows.filter(nothing), Text("no cash", "无资金"), context)
    return rows.sort("at").drop("at", "key", "nth", "paired", "identity", strict=False)


def _by_identity(rows: pl.DataFrame, key: list[str], context: Context) -> pl.DataFrame:
    rows = rows.sort("stage", descending=True, maintain_order=True).with_columns(
        kept=pl.col("at") == pl.col("at").first().over(key),
        paired=pl.col("stage").n_unique().over(key) > 1,
        other=pl.col("amount").first().over(*key, "stage"),
        first=pl.format("{}:{}", "source", "line").first().over(*key, "stage"),
    )

    def explain(row: dict[str, Any]) -> tuple[None, Text]:
        return None, Text(
            f"this record, of {show(row['amount'])}, is {show(row['other'])} at {row['first']}. If one file "
            "corrects the other, remove the older.",
            f"此记录金额为 {show(row['amount'])}，而在 {row['first']} 为 {show(row['other'])}。"
            "如为更正文件，请删除旧文件。",
        )

    report_rows(context.problems, rows.filter(pl.col("amount") != pl.col("other")), explain, code)
    uncount(rows.filter(~pl.col("kept")), Text("the same trade as another record", "与另一记录为同一笔"), context)
    return rows.filter("kept").drop("kept", "other", "first")


def _by_amount(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """A gross trade's result may not carry its notice's number."""
    key = [*_WHOSE, "traded", "amount"]
    single = rows.filter("gross", ~pl.col("paired")).with_columns(nth=pl.int_range(pl.len()).over("stage", *key))
    notices = single.filter(pl.col("stage") < pl.col("stage").max().over(*key, "nth"))
    uncount(notices, Text("the same trade as another record", "与另一记录为同一笔"), context)
    return rows.join(notices.select("at"), on="at", how="anti")
