"""The output tables. Each starts with `as_of` and `fund`; these are the columns after them."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import polars as pl

from cashflow.core.clock import DAY

MONEY = pl.Decimal(18, 2)
QUANTITY = pl.Decimal(18, 4)
MOMENT = pl.Datetime("us")
_KINDS: dict[str, Any] = {
    "money": MONEY,
    "quantity": QUANTITY,
    "date": pl.Date,
    "text": pl.String,
    "moment": MOMENT,
    "flag": pl.Boolean,
    "id": pl.Int64,
    "count": pl.Int32,
}
_COLUMNS = {
    "positions": "date:date opening:money inflow:money outflow:money closing:money low:money low_time:text "
    "available:money reserve:money margin:money t0_available:money t1_available:money "
    "closing_funded:money redeemed_p95:money available_p95:money",
    "movements": "movement_id:id date:date time:text channel:text amount:money balance:money instruct_by:moment "
    "rule:text basis:text clause:text base_date:date main_kind:text key:text state:text clause_zh:text counted:flag "
    "account:text broker:text",
    "flows": "movement_id:id date:date channel:text kind:text amount:money estimated:flag provisional:flag "
    "ref:text source:text line:count account:text broker:text",
    "openings": "date:date kind:text amount:money ref:text source:text line:count",
    "reserves": "account:text date:date held:money required:money top_up:money basis:text ref:text source:text "
    "line:count",
    "alerts": "code:text severity:text date:date time:text amount:money peak:money until:moment message:text "
    "message_zh:text movement_id:id next_movement_id:id cause:text key:text acknowledged:flag "
    "account:text broker:text",
    "breaks": "account:text key:text channel:text opened:date amount:money cause:text held_back:money state:text "
    "message:text message_zh:text closed:date broker:text",
    "cures": "date:date time:text route:text status:text amount:money currency:text cash:money act_date:date "
    "act_time:text lands:moment market:text product:text side:text settlement:text settle_time:text rate:text "
    "tenor:count repayment:money repaid_at:moment room:money ref:text message:text message_zh:text "
    "covers:money after_cutoff:flag assumed_ratio:flag account:text broker:text",
    "funding": "date:date market:text amount:money act_by:moment room:money maturing:money status:text message:text "
    "message_zh:text unjudged:text new:money deal_by:moment",
    "holdings": "date:date security:text market:text product:text quantity:quantity value:money source:text line:count",
    "defaults": "date:date time:text overdraft:money collateral:money collateral_by:moment cash_by:date "
    "daily_penalty:money message:text message_zh:text",
    "stress": "name:text nav:money largest_redemption:money change:text date:date time:text amount:money peak:money "
    "until:moment base_at:moment base_peak:money account:text broker:text",
    "reconciliation": "date:date days_ahead:count forecast:money actual:money gap:money movement_id:id message:text "
    "message_zh:text dealt_later:money estimated:money moved:money unexplained:money",
    "holds": "order_id:text date:date market:text product:text side:text status:text amount:money filled:money "
    "unfilled:money booked:money counted:money",
    "evidence": "check:text state:text reach:date gap:money message:text message_zh:text",
    "payments": "date:date time:text instruct_by:moment direction:text amount:money channel:text kind:text ref:text "
    "state:text key:text covered:flag short:money due:moment net:text counted:flag debited:flag mark:text "
    "set_off:money",
    "funds": "name:text profile:text buffer:money status:text bank_at:moment bank_balance:money type:text "
    "held_back:money at_dvp:money unspendable:money settlement_mode:text cover:count history_days:count "
    "tested_days:count passed_p95:count passed_p99:count",
    "transfers": "date:date broker:text direction:text amount:money act_by:moment status:text message:text "
    "message_zh:text in_book:flag",
    "account_positions": "account:text name:text date:date opening:money closing:money usable:money withdrawable:money",
    "redemption_risk": "days:count date:date p95:money p99:money history_days:count",
}
SCHEMAS: dict[str, dict[str, Any]] = {
    table: {"as_of": pl.Date, "fund": pl.String}
    | {name: _KINDS[kind] for name, kind in (column.split(":") for column in columns.split())}
    for table, columns in _COLUMNS.items()
}
DAY_TABLES = tuple(name for name in SCHEMAS if name not in ("stress", "reconciliation"))


# The format version that brought a table.
SINCE = {"evidence": 2, "payments": 2, "funding": 2, "holdings": 2, "breaks": 3, "transfers": 3, "account_positions": 3}
SINCE["redemption_risk"] = 3
_BEFORE = {("movements", "state"): "due", ("movements", "counted"): True, ("alerts", "acknowledged"): False}
_BEFORE |= {(table, "account"): "custody" for table in ("movements", "flows", "cures")}


def day_of(at: pl.Expr) -> pl.Expr:
    return (at // DAY).cast(pl.Date)


@functools.cache
def _times() -> pl.Series:
    return pl.Series([f"{h:02}:{m:02}" for h in range(24) for m in range(60)])


def time_of(at: pl.Expr) -> pl.Expr:
    return pl.lit(_times()).gather(at % DAY)


def _converted(name: str, dtype: Any) -> pl.Expr:
    if dtype is MONEY or dtype is QUANTITY:
        return pl.col(name).cast(pl.Int128).reinterpret(dtype=dtype)
    return (pl.col(name).cast(pl.Int64) * 60_000_000 if dtype is MOMENT else pl.col(name)).cast(dtype)


@functools.cache
def _conversions(table: str) -> dict[str, pl.Expr]:
    return {name: _converted(name, dtype) for name, dtype in SCHEMAS[table].items()}


@functools.cache
def _empty(table: str) -> pl.DataFrame:
    return pl.DataFrame(schema=SCHEMAS[table])


def typed(table: str, as_of: date, rows: pl.DataFrame, **coded: pl.Enum) -> pl.DataFrame:
    """From the engine's types, where money is fen and a moment is a stamp. `coded` text stays coded."""
    own = {name: _converted(name, dtype) for name, dtype in coded.items()} | {"as_of": pl.lit(as_of).alias("as_of")}
    return rows.select((_conversions(table) | own).values())


def from_records(table: str, as_of: date, records: Iterable[Mapping[str, object]]) -> pl.DataFrame:
    """Each record has the table's columns by name, in the engine's types. One that it leaves out is null."""
    listed = list(records)
    if not listed:  # Most are empty on most days.
        return _empty(table).clone()
    schema = {n: pl.Int64 if t is MONEY or t is MOMENT else t for n, t in SCHEMAS[table].items() if n != "as_of"}
    return typed(table, as_of, pl.DataFrame(listed, schema=schema))


def brought_up_to_date(table: str, rows: pl.LazyFrame) -> pl.LazyFrame:
    """A table of an earlier release, with the columns that it lacks."""
    have = rows.collect_schema()
    return rows.select(
        name if name in have else pl.lit(_BEFORE.get((table, name)), dtype).alias(name)
        for name, dtype in SCHEMAS[table].items()
    )


def as_stamp(moment: pl.Expr) -> pl.Expr:
    """A table's moment in the engine's minutes."""
    return moment.to_physical() // 60_000_000


def in_fen(rows: pl.DataFrame) -> pl.DataFrame:
    """Back to the engine's types."""
    return rows.with_columns(pl.col(MONEY).to_physical().cast(pl.Int64), as_stamp(pl.col(MOMENT)))
