"""The frames in which a book holds what the bank has said. Money is fen, and `at` is a stamp."""

from __future__ import annotations

import polars as pl

# Each distinct bank line, in the bank's own order within each fund. `time` is minutes, and positive comes in.
LINES = pl.Schema(
    {
        "fund": pl.UInt32(),
        "date": pl.Date(),
        "time": pl.Int64(),
        "amount": pl.Int64(),
        "balance": pl.Int64(),
        "ref": pl.String(),
        "counterparty": pl.String(),
        "note": pl.String(),
        "source": pl.String(),
        "line": pl.UInt32(),
    }
)
# The bank's latest word on the as-of date. `balance` is null where a statement has no running balance.
WORDS = pl.Schema(
    {"fund": pl.UInt32(), "at": pl.Int64(), "balance": pl.Int64(), "source": pl.String(), "line": pl.UInt32()}
)
# The past days of which the statement is known to have every line.
WHOLE_DAYS = pl.Schema({"fund": pl.UInt32(), "date": pl.Date()})
