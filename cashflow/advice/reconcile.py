"""Each earlier forecast's closing balances against the actual ones (头寸核对)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from cashflow.book.book import Book
from cashflow.core.money import show
from cashflow.core.names import movement_name
from cashflow.core.text import NOTHING, Text

# By whether the forecast had counted the movement by that close, and whether the gap has its sign.
_READINGS = {
    (True, False): Text("may not have happened", "可能未发生"),
    (True, True): Text("may have happened twice", "可能发生了两次"),
    (False, True): Text("may have come early", "可能提前发生"),
    (False, False): Text("is of the same size", "金额相同"),
}


def actual_closes(book: Book) -> pl.DataFrame:
    closes = (
        book.tables["balances"]
        .filter(pl.col("account") == "custody")
        .group_by("fund", "date")
        .agg(actual=pl.sum("amount"))
    )
    return closes.with_columns(fund=pl.Series(book.codes, dtype=pl.String).gather(closes["fund"]))


def reconciliation_records(
    actual: pl.DataFrame, positions: pl.DataFrame, movements: pl.DataFrame
) -> Iterator[dict[str, object]]:
    """Of one forecast, whose money is in fen."""
    found = (
        positions.select("fund", "date", days_ahead=pl.int_range(pl.len()).over("fund"), forecast="closing")
        .join(actual, on=["fund", "date"], maintain_order="left")
        .with_columns(gap=pl.col("actual") - pl.col("forecast"))
    )
    sizes = found.select("fund", size=pl.col("gap").abs())
    suspects = defaultdict(list)
    sized = movements.with_columns(size=pl.col("amount").abs())
    for move in sized.join(sizes, on=["fund", "size"], how="semi", maintain_order="left").iter_rows(named=True):
        suspects[move["fund"], move["size"]].append(move)
    for close in found.iter_rows(named=True):
        fund, day, gap = close["fund"], close["date"], close["gap"]
        moves, text = suspects.get((fund, abs(gap)), []), NOTHING
        for move in moves:
            name, amount = movement_name(move["channel"], move["main_kind"]), show(move["amount"])
            when, reading = f"{move['date']} {move['time']}", _READINGS[move["date"] <= day, move["amount"] == gap]
            text = text.then(
                Text(f"{amount} at {when} ({name.en}) {reading.en}.", f"{when} 的 {amount}（{name.zh}）{reading.zh}。")
            )
        yield close | ({"movement_id": moves[0]["movement_id"], **text.columns()} if moves else {})
