"""Loads a book: its settings and small tables at once, and its trades as a stream."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from itertools import chain
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from calendars.days import Calendars
from cashflow.book.applications.status import with_status
from cashflow.book.applications.table import registrar_table
from cashflow.book.bank.frames import LINES
from cashflow.book.book import Book
from cashflow.book.broker_inputs import tables as broker_tables
from cashflow.book.broker_inputs.files import BrokerFiles
from cashflow.book.broker_inputs.trade_brokers import with_brokers
from cashflow.book.brokers import with_modes
from cashflow.book.cache.basis import basis_of
from cashflow.book.coverage import Cover, registrar_covers
from cashflow.book.files import pulled
from cashflow.book.files.deliveries import Deliveries
from cashflow.book.files.history import History, Settled
from cashflow.book.files.merging import merged
from cashflow.book.files.names import file_of
from cashflow.book.files.sources import Sources, profile_words
from cashflow.book.files.trade_stream import TradeStream
from cashflow.book.fund_codes import FundCodes
from cashflow.book.held_securities import Held, held, schedules
from cashflow.book.net_assets import Valuations
from cashflow.book.overlaps import duplicates
from cashflow.book.overlaps.counted_once import CountedOnce
from cashflow.book.typed_terms import with_terms
from cashflow.core.clock import DAY
from cashflow.core.codes import Code
from cashflow.core.errors import Problem, Problems
from cashflow.core.findings import Finding, Remark
from cashflow.core.text import Text
from cashflow.feeds.reading import Context, Reading, report_rows
from cashflow.feeds.table.convert import Batch, schema_of
from cashflow.schema.inputs import TABLES, TRADES, Table
from cashflow.terms.horizon import DEFAULT_DAYS, horizon
from cashflow.terms.timing import Timing

if TYPE_CHECKING:
    from cashflow.book.bank.bank_data import BankData


class Traded(NamedTuple):
    """What reading the trades adds to a book."""

    codes: Sequence[str]
    spellings: Mapping[str, str]
    notes: Sequence[Text]  # On codes that have lost their zeros.
    readings: Sequence[Reading]
    covers: Mapping[str, Cover]
    findings: Sequence[Finding]
    problems: Problems  # Of the whole book.
    cache_keys: set[str]


class Loading:
    """`book` has all but the trades. Once `trades` has run out, `finished` gives the book with what they added."""

    def __init__(self, sources: Sources, as_of: date | None, days: int | None, today: date) -> None:
        self._sources, self._problems, settings = sources, sources.problems, sources.settings
        calendars, profiles = sources.calendars(), sources.profiles()
        days = next(n for n in (days, settings.days, DEFAULT_DAYS) if n is not None)
        span = horizon(calendars, as_of or settings.as_of or today, days)
        self._as_of = span.as_of
        self._context = Context(settings, self._problems, profile_words(profiles))
        self._bank: BankData | None = None
        tables = self._small_tables(calendars)
        past = tables["balances"].filter(pl.col("date") < span.as_of)
        latest = past.filter(pl.col("date") == pl.col("date").max().over("fund", "account"))
        if self._bank:
            latest = pl.concat([latest, self._codes.attach(self._bank.openings, None, self._problems)])
        modes = with_modes(self._funds(tables["funds"], latest), tables, span.as_of, self._problems, self._code)
        funds, profiles, notes = with_terms(modes.funds, profiles)
        self._notes = [*notes, *modes.remarks, *(self._bank.notes if self._bank else ())]
        timings = sources.memory.recall(
            "timings",
            (list(profiles.items()), calendars.schedule, span.as_of),
            lambda: tuple(Timing(profile, calendars, span.as_of) for profile in profiles.values()),
        )
        book = Book(
            settings=settings,
            calendars=calendars,
            profiles=profiles,
            horizon=span,
            timings=timings,
            tables=MappingProxyType(tables),
            latest=latest,
            funds=funds,
            valuations=Valuations(tables["valuations"], funds, span.as_of),
            held=self._held(tables),
            brokers=modes.brokers,
            broker_numbers=self.broker_accounts,
            broker_statements={str(event["source"]) for event in self._broker_files.events},
            codes=tuple(self._codes.codes),
            spellings=self._spellings(),
            problems=Problems.of(self._problems),
            memory=sources.memory,
        )
        if self._bank:
            intraday, whole_days = self._bank.numbered(self._codes)
            book = replace(book, intraday=intraday, whole_days=whole_days)
        folder = sources.folder
        self._once = CountedOnce(
            book, folder.modified if folder else lambda _: 0, self._context.readings, self._problems
        )
        registrar = with_status(tables["registrar"], self._context.readings, self._problems, self._code)
        self._covers = registrar_covers(registrar, self._context.readings)
        self._covers |= {"statements": self._bank.covers(self._codes)} if self._bank else {}
        once = {"registrar": registrar_table(book, registrar, self._once, self._problems)}
        once["events"] = self._once.table(tables["events"], TABLES["events"])
        self.book = replace(book, tables=MappingProxyType(tables | once))
        self._stream = TradeStream(self._trades_again, self._once, funds.height)
        self._fixed_day = [_not_today(span.as_of, today)] * (not as_of and sources.dates_itself and span.as_of < today)
        self._readings = tuple(self._context.readings)
        self._cache_keys = sources.cache.used if sources.cache else set()

    def _code(self, fund: int) -> str:
        return self._codes.codes[fund]

    def _spellings(self, *more: str) -> dict[str, str]:
        return {fund: self._codes.name(fund) for fund in (*more, *self._problems.funds) if fund is not None}

    def _table(self, table: Table, only: Sequence[str] | None = None) -> pl.DataFrame:
        parts = [
            batch.expand(table).with_columns(batch.rows["source"].cast(pl.String))
            for batch in merged(self._sources.batches(table, self._context, only))
        ]
        rows = pl.concat(parts) if parts else pl.DataFrame(schema=schema_of(table))
        return pulled.current(rows, table, self._context, self._as_of)

    def _small_tables(self, calendars: Calendars) -> dict[str, pl.DataFrame]:
        with self._problems.watching() as excused:
            self._broker_files = BrokerFiles(self._sources, self._context)
            # A balance that could not be read is reported once, not again for each table that names its fund.
            tables = {"balances": self._table(TABLES["balances"])}
        tables |= {name: self._table(TABLES[name]) for name in ("funds", "events", "reserves", "fees", "holdings")}
        accounts = self._table(TABLES["accounts"])
        self.broker_accounts: dict[str, str] = dict(accounts.select("account", "broker").drop_nulls().iter_rows())
        self.deliveries = deliveries = Deliveries(self._sources, accounts, tables, self._as_of, self._context)
        with self._problems.watching() as unread:
            tables["valuations"] = self._table(TABLES["valuations"], deliveries.take_valuation_tables())
        excused |= unread & {None}
        tables["registrar"] = self._table(TABLES["registrar"], deliveries.take_confirmations())
        extra = deliveries.tables()
        tables |= {name: pl.concat([tables[name], rows]) if name in tables else rows for name, rows in extra.items()}
        self._broker_files.read(deliveries.accounts, broker_tables.funds_at_brokers(tables, accounts), self._as_of)
        tables, at_brokers = broker_tables.split(tables, self._broker_files, deliveries.valued_sources)
        with self._problems.watching() as unread:
            downloads = deliveries.statements()
            if downloads or tables["balances"]["time"].null_count() < tables["balances"].height:
                from cashflow.book.bank.bank_data import BankData

                self._bank = BankData(tables, downloads, self._as_of, calendars, self._problems)
                tables |= {"balances": self._bank.balances, "statements": self._bank.lines}
        excused |= unread

        opening = tables["balances"].filter(pl.col("account") == "custody", pl.col("date") < self._as_of)
        opened = [*opening["fund"].unique(), *(self._bank.openings["fund"] if self._bank else ())]
        named = tables | {"snapshots": self._bank.openings} if self._bank else tables
        self._codes = FundCodes(named, opened, self._as_of, excused, accounts=accounts)
        if tables["balances"].is_empty() and not (opened or excused):
            text = Text(
                "the book has none. Add balances.csv with the columns fund, date and amount.",
                "台账中没有余额。请添加“余额.csv”，含产品代码、日期、余额三列。",
            )
            self._problems.add(Problem("balances", None, None, text))
            excused.add(None)
        for name, rows in tables.items():
            tables[name] = numbered = self._codes.attach(rows, None, self._problems)
            if name in deliveries.valued:
                tables[name] = deliveries.once(name, tables[name], self._code)
            if name == "balances" and at_brokers.height:
                own = self._codes.attach(at_brokers, None, self._problems)
                valued = numbered.filter(pl.col("source").is_in(list(deliveries.valued_sources)))
                tables[name] = broker_tables.joined(tables[name], own, valued, self._as_of, self._context, self._code)
            if name in TABLES:
                duplicates.check_key(tables[name], TABLES[name], self._problems, self._code)
        return {"statements": LINES.to_frame()} | tables

    def _funds(self, table: pl.DataFrame, latest: pl.DataFrame) -> pl.DataFrame:
        listed = table.unique("fund", keep="first")
        start, end = pl.col("open_from"), pl.col("open_to")
        text = Text(
            "an open period needs both open_from and open_to, in that order.",
            "开放期须同时填写起止日，且起始日在前。",
        )
        odd = listed.filter((start.is_null() != end.is_null()) | (start > end))
        report_rows(self._problems, odd, lambda _: ("open_from", text), self._code)
        custody = latest.filter(pl.col("account") == "custody")
        # A fund that has only snapshots opens part of the way through a day.
        snapshot = pl.col("fund").is_in(
            [self._codes.number(f) for f in self._bank.openings["fund"]] if self._bank else []
        )
        day = pl.col("balance_date")
        return (
            custody.group_by("fund")
            .agg(balance=pl.col("amount").sum(), balance_date=pl.col("date").first(), balance_at=pl.max("time"))
            .with_columns(
                balance_date=pl.when(snapshot).then(day - timedelta(1)).otherwise(day),
                balance_at=pl.when(snapshot).then(day.cast(pl.Int64) * DAY + pl.col("balance_at")),
            )
            .join(listed.drop("source", "line"), on="fund", how="left")
            .sort("fund")
            .with_columns(pl.col("profile").fill_null("standard"), pl.col("buffer").fill_null(0))
        )

    def _held(self, tables: dict[str, pl.DataFrame]) -> Held | None:
        """It also adds `coupons`, the one table whose rows belong to no fund."""
        if self._sources.names("coupons"):
            tables["coupons"] = schedules(self._table(TABLES["coupons"]), self._problems)
        valued = [
            (number, table)
            for fund, recent in self.deliveries.recent.items()
            if (number := self._codes.number(fund)) is not None
            for table in recent
        ]
        if not valued and tables["holdings"].is_empty():
            return None
        return held(tables["holdings"], valued, tables.get("coupons"), self._as_of, self._problems, self._code)

    def _numbered(self, problems: Problems, batch: Batch) -> Batch | None:
        rows = self._codes.attach(batch.rows, batch.source, problems)
        return with_brokers(batch._replace(rows=rows), self.deliveries.accounts.broker) if rows.height else None

    def _trades(self, context: Context, only: Sequence[str] | None = None) -> Iterator[Batch]:
        stated = [batch for batch in self._broker_files.trades if only is None or file_of(batch.source) in only]
        others = only and [name for name in only if name not in self._sources.taken]
        batches = chain(self._sources.batches(TRADES, context, others), stated)
        return filter(None, map(partial(self._numbered, context.problems), batches))

    def _trades_again(self, files: set[str] | None) -> Iterator[Batch]:
        unheard = replace(self._context, problems=Problems(), readings=[])
        names = [*self._sources.names("trades"), *self._sources.taken]
        return self._trades(unheard, [name for name in names if files is None or name in files])

    def trades(self, settled: Settled | None = None) -> Iterator[Batch]:
        """The rows that `settled` picks may come as their totals."""
        if not (settled and self._sources.cache):
            return self._stream.first(self._trades(self._context))
        numbered = partial(self._numbered, self._problems)
        history = History(self._sources, self._context, self._codes, numbered, settled)
        own = history.trades(self._as_of, self.deliveries.mapping())
        return self._stream.first(chain(own, filter(None, map(numbered, self._broker_files.trades))))

    def trades_corrected(self) -> Iterator[Batch] | None:
        """If `trades` turns out to have given rows that another file repeats or replaces, this takes its place."""
        return self._stream.corrected() if self._stream.miscounted else None

    def basis(self) -> object:
        """All that the flows rest on. Call it before `trades`."""
        return basis_of(self._sources, self.book, self._codes)

    def traded(self) -> Traded:
        """Once `trades` has run out."""
        cache, spellings = self._sources.cache, self._spellings(*self.book.codes)
        codes = tuple(self._codes.codes)
        return Traded(
            codes=codes,
            spellings=spellings,
            notes=sorted(self._codes.notes.values()),
            readings=self._context.readings[len(self._readings) :],
            covers=dict(self._stream.covers),
            findings=self._once.findings(replace(self.book, codes=codes)),
            problems=Problems.of(self._problems),
            cache_keys=cache.used - self._cache_keys if cache else set(),
        )

    def with_trades(self, traded: Traded) -> Book:
        """`traded` may be that of an earlier loading with an equal basis."""
        folder = self._sources.folder
        readings = (*self._readings, *traded.readings)
        remarks: list[Remark] = [*traded.notes, *self._fixed_day, *self._notes, *traded.findings]
        for reading in (reading for reading in readings if reading.warnings):
            place = Text(f"{reading.source}:", f"{reading.source}：")
            remarks += [Finding(Code.INPUT_IGNORED, None, self._as_of, place.then(text)) for text in reading.warnings]
        return replace(
            self.book,
            codes=traded.codes,
            spellings=traded.spellings,
            problems=traded.problems,
            readings=readings,
            hashes=folder.hashes if folder else None,
            passed_over=tuple(folder.passed_over) if folder else (),
            covers=self._covers | {"trades": traded.covers},
            remarks=tuple(remarks),
        )

    def finished(self, traded: Traded | None = None) -> Book:
        """With the checks that need every file to have been read."""
        traded = traded or self.traded()
        self._sources.finish(traded.cache_keys)
        return self.with_trades(traded)


def _not_today(as_of: date, today: date) -> Finding:
    text = Text(
        f"This forecast is as of {as_of}, as book.toml says, but today is {today}. For today's, run with "
        '"--as-of today", or take as_of out of book.toml.',
        f"本预测按 book.toml 的设置以 {as_of} 为预测日，而今天是 {today}。如需今日头寸，请加“--as-of today”运行，"
        "或删除 book.toml 中的 as_of。",
    )
    return Finding(Code.NOT_TODAY, None, as_of, text)
