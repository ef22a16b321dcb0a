"""Hands each native file to its reader, which is imported only when a book has such a file."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from cashflow.book.cache.cached_read import cached_read
from cashflow.book.files.scan import File
from cashflow.book.files.sources import Sources
from cashflow.book.files.valued import Valued, read_valuation_tables
from cashflow.book.overlaps import duplicates
from cashflow.core.errors import Invalid
from cashflow.core.money import show
from cashflow.core.text import Text
from cashflow.feeds.accounts import Accounts
from cashflow.feeds.reading import PLACE, Context, report_rows
from cashflow.schema.inputs import TABLES

if TYPE_CHECKING:
    from cashflow.feeds.statements.download import Download

# A table's key, and the figure that a valuation table must agree with.
_VALUED = {"balances": (["fund", "date", "account"], "amount"), "valuations": (["fund", "date", "class"], "nav")}


class Deliveries:
    """`recent` has each fund's last valuation tables before the as-of date, by the fund's code as the table gave it."""

    def __init__(
        self,
        sources: Sources,
        accounts: pl.DataFrame,
        tables: Mapping[str, pl.DataFrame],
        as_of: date,
        context: Context,
    ) -> None:
        self._sources, self._as_of, self._context = sources, as_of, context
        self.accounts = Accounts(accounts, tables["funds"], tables["balances"], context)
        self._confirmations: list[File] = []
        self.valued_sources: set[str] = set()
        self.valued: dict[str, pl.DataFrame] = {}
        self.recent: dict[str, list[Valued]] = {}
        duplicates.check_key(self.accounts.rows, TABLES["accounts"], context.problems, lambda _: None)

    def take_confirmations(self) -> list[str]:
        """Gives the registrar's other files, which are plain tables."""
        others = []
        for file in self._sources.files("registrar", self._context):
            if file.data.removeprefix(b"\xef\xbb\xbf").startswith(b"OFDCF"):
                self._confirmations.append(file)  # Read once the valuation tables have named their funds.
            else:
                others.append(file.source)
        return others

    def take_valuation_tables(self) -> list[str]:
        """Gives the other files of valuations, which are plain tables."""
        found = read_valuation_tables(self._sources, self.accounts, self.mapping(), self._as_of, self._context)
        self.valued, self.recent = found.tables, found.recent
        self.valued_sources = {source for rows in found.tables.values() for source in rows["source"].to_list()}
        return found.others

    def tables(self) -> dict[str, pl.DataFrame]:
        found = dict(self.valued)
        if self._confirmations:
            found["registrar"] = self._confirmed()
        if self._sources.names("clearing") and (cleared := self._cleared()) is not None:
            found["clearing"] = cleared
        return found

    def statements(self) -> Mapping[str, Sequence[Download]]:
        """By each fund's code as it is spelt."""
        if not self._sources.names("statements"):
            return {}
        from cashflow.book.bank.statement_files import by_fund

        return by_fund(self._sources, self.accounts, self._context)

    def mapping(self) -> str:
        """All that a reader can learn from `Accounts`, as part of a key to the cache."""
        if not self._sources.cache:
            return ""
        known = self.accounts.rows.drop("source", "line").rows(), self.accounts.own, self.accounts.names()
        return self._sources.cache.key(repr([sorted(k.items()) if isinstance(k, dict) else k for k in known]))

    def _confirmed(self) -> pl.DataFrame:
        from cashflow.feeds import ofd

        read = partial(ofd.read_all, [(file.source, file.data) for file in self._confirmations], self.accounts)
        files = (part for file in self._confirmations for part in (file.source, file.digest))
        return cached_read(self._sources.cache, self._context, read, "OFD", self.mapping(), *files)

    def _cleared(self) -> pl.DataFrame | None:
        from cashflow.feeds.csdc import clearing_file, repeats

        def read(file: File, context: Context) -> pl.DataFrame | None:
            try:
                return clearing_file.read(file.source, file.data, self.accounts, context)
            except Invalid as error:
                context.refuse(file.source, error)
                return None

        parts, mapping, cache = [], self.mapping(), self._sources.cache
        for file in self._sources.files("clearing", self._context):
            rows = cached_read(cache, self._context, partial(read, file), "CSDC", mapping, file.source, file.digest)
            if rows is not None:
                parts.append(rows)
        return repeats.once(pl.concat(parts), self._context) if parts else None

    def once(self, table: str, rows: pl.DataFrame, fund_code: Callable[[int], str]) -> pl.DataFrame:
        """A figure from a valuation table may stand in the book's own table too, if the two agree."""
        key, figure = _VALUED[table]
        valued = pl.col("source").is_in(list(self.valued_sources))
        typed = rows.filter(~valued)
        if typed.is_empty() and rows.select(key).n_unique() == rows.height:
            return rows
        own = typed.group_by(key).agg(own=pl.sum(figure), first=PLACE.first())
        both = rows.join(own, on=key, how="left", nulls_equal=True, maintain_order="left")
        twice = valued & pl.col("own").is_not_null()

        def explain(row: dict[str, int]) -> tuple[str, Text]:
            return figure, Text(
                f'"{show(row[figure])}" is {show(row["own"])} at {row["first"]}, for the same day. Keep one.',
                f"“{show(row[figure])}”与 {row['first']} 同日的 {show(row['own'])} 不一致。请只保留一处。",
            )

        differs = twice & (pl.col("own") != pl.col(figure))
        report_rows(self._context.problems, both.filter(differs), explain, fund_code)
        # The book's own row adds to what the valuation table says, and must not hide the rest of it.
        blanks = [name for name in rows.columns if name not in (*key, figure, "source", "line", "market")]
        both = both.with_columns(pl.col(n).fill_null(pl.col(n).filter(valued).first().over(key)) for n in blanks)
        return both.filter(~twice).select(rows.columns)
