"""Finds what a book says twice."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Any

import polars as pl

from calendars.days import offset
from cashflow.core.errors import Problem, Problems
from cashflow.core.findings import Finding
from cashflow.core.text import Text, clip
from cashflow.feeds.reading import PLACE, Reading, report_rows
from cashflow.feeds.table.convert import Batch
from cashflow.schema.inputs import Table
from cashflow.schema.vocabulary import MARKETS

FundCode = Callable[[Any], str | None]


def repeats(rows: pl.DataFrame, key: Iterable[str]) -> pl.DataFrame:
    """Each row whose key an earlier row has, with that row's place as `first`."""
    names = list(key)
    if rows.height < 2 or not rows.select(names).is_duplicated().any():
        return rows.clear()
    return rows.with_columns(first=PLACE.first().over(names)).filter(~pl.struct(names).is_first_distinct())


def check_key(rows: pl.DataFrame, table: Table, problems: Problems, fund_code: FundCode) -> None:
    def explain(row: dict[str, Any]) -> tuple[str, Text]:
        values = [fund_code(row[name]) if name == "fund" else row[name] for name in table.key]
        shown = clip(", ".join(str(value) for value in values if value is not None))
        return ", ".join(table.key), Text(
            f'"{shown}" is in {table.name} twice; the first is at {row["first"]}. Keep one.',
            f"“{shown}”在{table.chinese}表中重复，首次出现于 {row['first']}。请只保留一条。",
        )

    if table.key:
        # An account that is mapped twice may belong to either fund.
        report_rows(problems, repeats(rows, table.key), explain, fund_code if "fund" in table.key else lambda _: None)


def check_files(readings: Iterable[Reading], hashes: Mapping[str, str], problems: Problems) -> None:
    """A copy of a file, or a workbook beside its own CSV, would count every row twice.

    Native files have no `mark`: their readers drop repeats by serial number.
    """
    seen: dict[tuple[object, ...], str] = {}
    for reading in readings:
        if reading.mark and reading.table in ("trades", "registrar", "events"):
            file = reading.source.partition("[")[0] if reading.source not in hashes else reading.source
            names = (file.rpartition(".")[0] or file, hashes.get(file, file))
            keys = [(reading.table, reading.used, reading.total or reading.mark, name) for name in names]
            if twin := next((seen[key] for key in keys if key in seen), None):
                text = Text(
                    f"holds the same {reading.used:,} rows as {twin}, so they would count twice. Remove one.",
                    f"与 {twin} 的 {reading.used:,} 行内容相同，会重复计算。请删除其一。",
                )
                problems.add(Problem(reading.source, None, None, text))
            seen |= dict.fromkeys(keys, reading.source)


def typed_confirmations(rows: pl.DataFrame, readings: Iterable[Reading], fund_code: FundCode) -> list[Finding]:
    """A table has no serial numbers by which to tell its rows from the registrar's own."""
    files = [reading.source for reading in readings if reading.format.startswith("OFD")]
    if not files:
        return []
    native = pl.col("source").is_in(files)
    typed = rows.filter(~native, pl.col("status").is_null())
    twice = typed.join(rows.filter(native), on=["fund", "date", "kind"], how="semi", maintain_order="left")
    return [
        Finding(
            "possible_duplicate",
            fund_code(fund),
            day,
            Text(
                f"{source}:{line} has a {kind} of {day}, and so has a confirmation file. "
                "Both are counted: if they are the same, remove the row.",
                f"{source}:{line} 与确认文件都有 {day} 的 {kind}。两者均已计入；如为同一笔，请删除该行。",
            ),
            amount,
        )
        for fund, day, kind, amount, source, line in twice["fund", "date", "kind", "amount", "source", "line"].rows()
    ]


class TradeIds:
    """Keeps 8 bytes a trade while they stream past, and reads them again only if two of those agree."""

    def __init__(self) -> None:
        self._seen: list[tuple[date, date, pl.Series]] = []

    @staticmethod
    def _keyed(batch: Batch) -> pl.DataFrame:
        markets = list(MARKETS)
        places = [s and offset(s["trade_date"]) * len(markets) + markets.index(s["market"]) for s in batch.shapes]
        rows = batch.rows.select("fund", "trade_id", "line", place=batch.spread(places, pl.UInt64))
        if rows["trade_id"].str.starts_with("0").any():  # The same trade may have come through Excel too.
            rows = rows.with_columns(pl.col("trade_id").str.replace(r"^0+(\d+)$", "$1"))
        where = pl.col("fund").cast(pl.UInt64) * 2**20 + pl.col("place")
        rows = rows.with_columns(hash=pl.col("trade_id").hash(1) ^ where.hash(2))
        return rows.drop_nulls("trade_id") if rows["trade_id"].has_nulls() else rows

    def add(self, batch: Batch) -> None:
        if batch.rows["trade_id"].null_count() < batch.rows.height:
            days = [shape["trade_date"] for shape in batch.shapes if shape]
            self._seen.append((min(days), max(days), self._keyed(batch)["hash"]))

    def check(self, again: Callable[[], Iterable[Batch]], problems: Problems, fund_code: FundCode) -> None:
        suspects = self._suspects()
        if suspects is None:
            return
        found = pl.concat(
            self._keyed(batch)
            .filter(pl.col("hash").is_in(suspects.implode()))
            .with_columns(source=pl.lit(batch.source))
            for batch in again()
        )

        def explain(row: dict[str, Any]) -> tuple[str, Text]:
            return "trade_id", Text(
                f'"{clip(row["trade_id"])}" appears twice for this fund, market and trade date; the first is at '
                f"{row['first']}. Remove one, or give it its own id.",
                f"“{clip(row['trade_id'])}”在同一产品、市场和成交日中重复，首次出现于 {row['first']}。"
                "请删除其一，或改用不同编号。",
            )

        report_rows(problems, repeats(found, ("fund", "place", "trade_id")), explain, fund_code)

    def _suspects(self) -> pl.Series | None:
        # Only batches whose dates overlap can clash, so months of daily files never meet in one table.
        groups: list[list[pl.Series]] = []
        reach = date.min
        for first, last, hashes in sorted(self._seen, key=lambda seen: seen[0]):
            if first > reach:
                groups.append([])
            groups[-1].append(hashes)
            reach = max(reach, last)
        self._seen = []
        suspects = []
        for group in groups:
            hashes = pl.concat(group)
            if hashes.n_unique() < len(hashes):
                suspects.append(hashes.filter(hashes.is_duplicated()))
        return pl.concat(suspects) if suspects else None
