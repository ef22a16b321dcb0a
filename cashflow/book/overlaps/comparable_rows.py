"""Rows of trades, registrar and events in one form, so that one set of rules finds what a book says twice."""

from __future__ import annotations

from collections.abc import Collection

import polars as pl

from cashflow.core.money import RATE_DIGITS
from cashflow.schema.inputs import REGISTRAR, TRADES, Table
from cashflow.schema.vocabulary import PAYMENTS

PLANNED = "planned"
ROW = ["source", "line"]
# A change to a row: the size that is left of it, which is 0 if it is dropped.
EDITS = pl.Schema({"source": pl.String, "line": pl.UInt32, "left": pl.Int64})

# The most trading days by which a row's cash can follow its date, by market.
_LAGS, _USUAL_LAG = {"SH": 2, "SZ": 2, "BJ": 2, "IB": 2, "HK": 5}, 8
_SCALED = ("fees", "fee", "fee_to_fund")
# One export of a confirmation may have these, and another not.
_OPTIONAL = ("applied_amount", "shares", "confirmed_shares", "class")


def bare(column: str) -> pl.Expr:
    """The same row may have come through Excel too, which strips zeros."""
    text = pl.col(column).str.strip_chars()
    number = text.str.strip_chars_start("0").str.pad_start(1, "0")
    return pl.when(text.str.contains(r"^0\d+$")).then(number).otherwise(text)


def _size(table: Table) -> pl.Expr:
    if table is not TRADES:
        return pl.coalesce(name for name in ("amount", "shares") if table.has(name)).abs()
    unit = 10 ** (TRADES.column("quantity").digits + RATE_DIGITS - 2)
    worth = (pl.col("quantity").cast(pl.Int128) * pl.col("price").cast(pl.Int128) + unit // 2) // unit
    return pl.coalesce("amount", worth.cast(pl.Int64, strict=False), 0)


def comparable_rows(rows: pl.DataFrame, table: Table, numbered: Collection[str] = ()) -> pl.DataFrame:
    """`numbered` are files whose reader has already told their rows apart by serial number."""
    own: dict[str, pl.Expr]
    if table is TRADES:
        starts = pl.max_horizontal("trade_date", "settle_date", "cash_date")
        own = {
            "date": pl.col("trade_date"),
            "kind": pl.concat_str("market", "product", "side", separator=" ", ignore_nulls=True),
            "market": pl.col("market"),
            "receipt": pl.col("side").is_in(["sell", "borrow", "lend_maturity"]),
            "id": bare("trade_id"),
            "ends": starts + pl.duration(days=pl.col("tenor").fill_null(0)),
            "lag": pl.col("market").replace_strict(_LAGS, default=_USUAL_LAG),
        }
    else:
        paid = pl.col("kind").is_in([*PAYMENTS, "redemption", "switch_out"])
        own = {
            "date": pl.col("date"),
            "kind": pl.col("kind"),
            "market": pl.lit(""),
            "receipt": ~paid & (pl.col("amount") > 0),
            "id": pl.when(pl.col("source").is_in(list(numbered))).then(pl.format("{}:{}", *ROW)),
            "ends": pl.max_horizontal(name for name in ("date", "settle_date") if table.has(name)),
            "lag": pl.lit(_USUAL_LAG),
        }
    content = [
        bare(column.name) if column.name in ("security", "order_id") else pl.col(column.name)
        for column in table.columns
        if (column.name, table) != ("broker", TRADES)  # One export of a trade may name its broker, and another not.
        if column.name not in _OPTIONAL
        if column.name not in ("trade_id", "amount", "note", "currency") or (column.name, table) == ("currency", TRADES)
    ]
    return rows.select(
        *ROW,
        "fund",
        **own,
        size=_size(table),
        status=pl.col("status").fill_null(""),
        application=pl.col("application") if table is REGISTRAR else pl.lit(False),
        content=pl.struct(*content, size=_size(table)).hash(),
    )


def dropped(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.select(*ROW, left=pl.lit(0, pl.Int64))


def without(rows: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    return rows.join(others, on=ROW, how="anti", maintain_order="left") if others.height else rows


def edited(rows: pl.DataFrame, table: Table, edits: pl.DataFrame, source: str | None = None) -> pl.DataFrame:
    """`source` is the file of rows that have no such column."""
    if edits.is_empty():
        return rows
    found = rows.join(
        edits.drop("source") if source else edits, "line" if source else ROW, "left", maintain_order="left"
    )
    left, part = pl.col("left"), pl.col("left").is_not_null()
    found = found.filter(left.ne_missing(0))
    if found["left"].null_count() < found.height:
        shares = {name: pl.col(name).cast(pl.Int128) * left // _size(table) for name in _SCALED if table.has(name)}
        shares["amount"] = pl.when(pl.col("amount") < 0).then(-left).otherwise(left)
        found = found.with_columns(
            pl.when(part).then(share).otherwise(name).cast(pl.Int64).alias(name) for name, share in shares.items()
        )
    return found.drop("left")
