"""Loads a book: its settings and small tables at once, and its trades as a stream."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import polars as pl

from cashflow.book import duplicates
from cashflow.book.deliveries import Natives
from cashflow.book.fund_codes import FundCodes
from cashflow.book.net_assets import Valuations
from cashflow.book.sources import Native, Sources
from cashflow.core.errors import BookError, Problem, Problems
from cashflow.core.findings import Finding
from cashflow.core.text import Text
from cashflow.feeds.reading import Context, report_rows
from cashflow.feeds.table.convert import Batch, schema_of
from cashflow.schema.inputs import TABLES, TRADES, Table
from cashflow.terms.horizon import DEFAULT_DAYS, horizon
from cashflow.terms.timing import Timing


class Book:
    """In every table `fund` is a number, which indexes `funds` and `codes.codes`."""

    def __init__(self, sources: Sources, as_of: date | None, days: int | None, today: date) -> None:
        self.sources, self.settings, self.problems = sources, sources.settings, sources.problems
        self.calendars = sources.calendars()
        self.profiles = sources.profiles()
        days = next(n for n in (days, self.settings.days, DEFAULT_DAYS) if n is not None)
        self.horizon = horizon(self.calendars, as_of or self.settings.as_of or today, days)
        self.as_of = self.horizon.as_of
        self.timings = [Timing(profile, self.calendars, self.as_of) for profile in self.profiles.values()]
        self.findings: list[Finding] = []
        self.notes: list[Text] = []

        spelt = {name: profile.custodian.replace(" ", "") for name, profile in self.profiles.items()}
        self.context = Context(self.settings, self.problems, _unambiguous(spelt))
        self.tables = self._small_tables()
        self.latest = self._latest_balances()
        self.funds = self._funds()
        self.valuations = Valuations(self.tables["valuations"], self.funds, self.as_of)

    def code(self, fund: int) -> str:
        return self.codes.codes[fund]

    def _table(self, table: Table, native: Native | None = None) -> pl.DataFrame:
        parts = [batch.expand(table) for batch in self.sources.batches(table, self.context, native)]
        return pl.concat(parts) if parts else pl.DataFrame(schema=schema_of(table))

    def _small_tables(self) -> dict[str, pl.DataFrame]:
        with self.problems.watching() as excused:
            # A balance that could not be read is reported once, not again for each table that names its fund.
            tables = {"balances": self._table(TABLES["balances"])}
        tables |= {name: self._table(TABLES[name]) for name in ("funds", "events", "reserves", "fees")}
        natives = Natives(self._table(TABLES["accounts"]), tables, self.context)
        with self.problems.watching() as unread:
            tables["valuations"] = self._table(TABLES["valuations"], natives.valuation)
        excused |= unread & {None}
        tables["registrar"] = self._table(TABLES["registrar"], natives.registrar)
        extra = natives.tables(self.sources)
        tables |= {name: pl.concat([tables[name], rows]) if name in tables else rows for name, rows in extra.items()}

        opening = tables["balances"].filter(pl.col("account") == "custody", pl.col("date") < self.as_of)
        self.codes = FundCodes(tables, opening["fund"].unique(), self.as_of, excused)
        if tables["balances"].is_empty() and not excused:
            text = Text(
                "the book has none. Add balances.csv with the columns fund, date and amount.",
                "账簿中没有余额。请添加 balances.csv，含 fund、date、amount 三列。",
            )
            self.problems.add(Problem("balances", None, None, text))
            excused.add(None)
        for name, rows in tables.items():
            tables[name] = self.codes.attach(rows, None, self.problems)
            if name in natives.valued:
                tables[name] = natives.once(name, tables[name], self.code)
            if name in TABLES:
                duplicates.check_key(tables[name], TABLES[name], self.problems, self.code)
        return tables

    def _latest_balances(self) -> pl.DataFrame:
        """The rows that make up each account's last close before the as-of date."""
        past = self.tables["balances"].filter(pl.col("date") < self.as_of)
        return past.filter(pl.col("date") == pl.col("date").max().over("fund", "account"))

    def _funds(self) -> pl.DataFrame:
        listed = self.tables["funds"].unique("fund", keep="first")
        start, end = pl.col("open_from"), pl.col("open_to")
        text = Text(
            "an open period needs both open_from and open_to, in that order.",
            "开放期须同时填写起止日，且起始日在前。",
        )
        odd = listed.filter((start.is_null() != end.is_null()) | (start > end))
        report_rows(self.problems, odd, lambda _: ("open_from", text), self.code)
        custody = self.latest.filter(pl.col("account") == "custody")
        return (
            custody.group_by("fund")
            .agg(balance=pl.col("amount").sum(), balance_date=pl.col("date").first())
            .join(listed.drop("source", "line"), on="fund", how="left")
            .sort("fund")
            .with_columns(pl.col("profile").fill_null("standard"), pl.col("buffer").fill_null(0))
            .with_columns(timing=pl.col("profile").cast(pl.Enum(list(self.profiles))).to_physical().cast(pl.UInt32))
        )

    def _trades(self, context: Context) -> Iterator[Batch]:
        for batch in self.sources.batches(TRADES, context):
            rows = self.codes.attach(batch.rows, batch.source, context.problems)
            if rows.height:
                yield batch._replace(rows=rows)

    def trades(self) -> Iterator[Batch]:
        ids = duplicates.TradeIds()
        for batch in self._trades(self.context):
            ids.add(batch)
            yield batch
        unheard = replace(self.context, problems=Problems(), readings=[])
        ids.check(lambda: self._trades(unheard), self.problems, self.code)

    def close(self) -> None:
        """The checks that need every file to have been read."""
        folder = self.sources.folder
        if folder:
            duplicates.check_files(self.context.readings, folder.hashes, self.problems)
            folder.check_unchanged()
        self.notes += self.codes.notes.values()
        self.findings += duplicates.typed_confirmations(self.tables["registrar"], self.context.readings, self.code)
        for reading in self.context.readings:
            for text in reading.warnings:
                place = Text(f"{reading.source}:", f"{reading.source}：")
                self.findings.append(Finding("input_ignored", None, self.as_of, place.then(text)))

    def incomplete(self, keep_going: bool) -> list[str]:
        """The funds that the errors touch. Without `keep_going`, any error stops the run."""
        named = {self.codes.name(fund) for fund in self.problems.funds if fund is not None}
        touched = sorted(named | (set(self.codes.codes) if None in self.problems.funds else set()))
        if self.problems.count and not (keep_going and touched):
            raise BookError(self.problems)
        return touched


def _unambiguous(spelt: dict[str, str]) -> dict[str, str]:
    """A custodian's name stands for a profile only if no other profile has it."""
    names = [*spelt.values(), *spelt]
    return {profile: name if names.count(name) == 1 else "" for profile, name in spelt.items()}
