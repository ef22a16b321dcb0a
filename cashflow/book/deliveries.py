"""Hands each native file to its reader, which is imported only when a book has such a file."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import polars as pl

from cashflow.book import duplicates
from cashflow.book.sources import Sources
from cashflow.core.errors import Invalid
from cashflow.core.money import show
from cashflow.core.text import Text
from cashflow.feeds.accounts import Accounts
from cashflow.feeds.reading import PLACE, Context, report_rows
from cashflow.feeds.table.convert import schema_of
from cashflow.schema.inputs import TABLES

# A table's key, and the figure that a valuation table must agree with.
_VALUED = {"balances": (["fund", "date", "account"], "amount"), "valuations": (["fund", "date", "class"], "nav")}


class Natives:
    def __init__(self, accounts: pl.DataFrame, tables: Mapping[str, pl.DataFrame], context: Context) -> None:
        self._context = context
        self._accounts = Accounts(accounts, tables["funds"], tables["balances"], context)
        self._confirmations: list[tuple[str, bytes]] = []
        self._valued_sources: set[str] = set()
        self.valued: dict[str, list[dict[str, object]]] = {}
        duplicates.check_key(self._accounts.rows, TABLES["accounts"], context.problems, lambda _: None)

    def registrar(self, source: str, data: bytes) -> bool:
        if taken := data.removeprefix(b"\xef\xbb\xbf").startswith(b"OFDCF"):
            self._confirmations.append((source, data))  # Read once the valuation tables have named their funds.
        return taken

    def valuation(self, source: str, data: bytes) -> bool:
        from cashflow.feeds.valuation.parse import parse
        from cashflow.feeds.valuation.rows import rows_of

        found = parse(source, data)
        for table, row in rows_of(source, found or (), self._accounts, self._context):
            self.valued.setdefault(table, []).append(row)
            self._valued_sources.add(str(row["source"]))
        return found is not None

    def tables(self, sources: Sources) -> dict[str, pl.DataFrame]:
        found = {name: pl.DataFrame(rows, schema=schema_of(TABLES[name])) for name, rows in self.valued.items()}
        if self._confirmations:
            from cashflow.feeds import ofd

            found["registrar"] = ofd.read_all(self._confirmations, self._accounts, self._context)
        if sources.names("clearing"):
            from cashflow.feeds.csdc import clearing_file, repeats

            parts = []
            for source in sources.names("clearing"):
                try:
                    parts.append(clearing_file.read(source, sources.read(source), self._accounts, self._context))
                except Invalid as error:
                    self._context.refuse(source, error)
            if parts:
                found["clearing"] = repeats.once(pl.concat(parts), self._context)
        return found

    def once(self, table: str, rows: pl.DataFrame, fund_code: Callable[[int], str]) -> pl.DataFrame:
        """A figure from a valuation table may stand in the book's own table too, if the two agree."""
        key, figure = _VALUED[table]
        valued = pl.col("source").is_in(list(self._valued_sources))
        own = rows.filter(~valued).group_by(key).agg(own=pl.sum(figure), first=PLACE.first())
        both = rows.join(own, on=key, how="left", nulls_equal=True, maintain_order="left")
        twice = valued & pl.col("own").is_not_null()

        def explain(row: dict[str, int]) -> tuple[str, Text]:
            return figure, Text(
                f'"{show(row[figure])}" is {show(row["own"])} at {row["first"]}, for the same day. Keep one.',
                f"“{show(row[figure])}”与 {row['first']} 同日的 {show(row['own'])} 不一致。请只保留一处。",
            )

        differs = twice & (pl.col("own") != pl.col(figure))
        report_rows(self._context.problems, both.filter(differs), explain, fund_code)
        return both.filter(~twice).select(rows.columns)
