"""A loaded book. It does not change: each later step takes it, and returns what it found."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from types import MappingProxyType

import polars as pl

from calendars.days import Calendars
from cashflow.book.bank.frames import INTRADAY, WHOLE_DAYS
from cashflow.book.brokers import Closes
from cashflow.book.coverage import Cover
from cashflow.book.held_securities import Held
from cashflow.book.net_assets import Valuations
from cashflow.core.errors import Problems
from cashflow.core.findings import Remark
from cashflow.core.memory import NO_MEMORY, Memory
from cashflow.feeds.reading import Reading
from cashflow.schema.settings import Settings
from cashflow.terms.horizon import Horizon
from cashflow.terms.rules import Profile
from cashflow.terms.timing import Timing

_MATERIAL_SHARE = 5000  # By default, a difference is material from one part in so many of net assets.
_MOST_IMMATERIAL = 1_000_000_00


@dataclass(frozen=True)
class Book:
    """In every table `fund` is a number, which indexes `funds` and `codes`."""

    settings: Settings
    calendars: Calendars
    profiles: Mapping[str, Profile]
    horizon: Horizon
    timings: Sequence[Timing]
    tables: Mapping[str, pl.DataFrame]  # All but the trades, which are streamed.
    latest: pl.DataFrame  # The rows that make up each account's last close before the as-of date.
    funds: pl.DataFrame
    valuations: Valuations
    held: Held | None  # None: no fund's holdings are known.
    codes: Sequence[str]
    spellings: Mapping[str, str]  # A fund's code, by any other way in which the book spells it.
    problems: Problems
    readings: Sequence[Reading] = ()
    hashes: Mapping[str, str] | None = None  # None: the book is frames in memory.
    passed_over: Sequence[str] = ()
    covers: Mapping[str, Mapping[str, Cover]] = field(default_factory=dict)  # By table and file.
    brokers: Mapping[int, Closes] = field(default_factory=dict)  # Of each fund that settles through a broker.
    broker_numbers: Mapping[str, str] = field(default_factory=dict)  # The broker of each 资金账号.
    broker_statements: Collection[str] = ()  # The brokers' own files that gave events.
    remarks: Sequence[Remark] = ()
    intraday: pl.DataFrame = field(default_factory=INTRADAY.to_frame)
    whole_days: pl.DataFrame = field(default_factory=WHOLE_DAYS.to_frame)
    memory: Memory = NO_MEMORY

    @property
    def as_of(self) -> date:
        return self.horizon.as_of

    @property
    def names(self) -> dict[str, str | None]:
        return dict(zip(self.codes, self.funds["name"], strict=True))

    @cached_property
    def materiality(self) -> pl.Series:
        """By fund, in fen."""
        usual = (pl.col("nav").fill_null(0) // _MATERIAL_SHARE).clip(upper_bound=_MOST_IMMATERIAL)
        stated = pl.lit(self.settings.materiality, pl.Int64)
        least = pl.coalesce(stated, usual).clip(lower_bound=self.settings.tolerance)
        return self.valuations.current.select(least).to_series()

    def for_flows(self) -> Book:
        """Without the statements' lines and the intraday balances, so that new ones can change no flow.

        Only a transfer to or from a broker rests on lines.
        """
        if self.brokers:
            return replace(self, intraday=pl.DataFrame())
        tables = {name: rows for name, rows in self.tables.items() if name != "statements"}
        return replace(self, tables=MappingProxyType(tables), intraday=pl.DataFrame(), whole_days=pl.DataFrame())

    def code(self, fund: int) -> str:
        return self.codes[fund]

    def timing(self, fund: int) -> Timing:
        return self.timings[int(self.funds["timing"][fund])]

    def touched_by(self, problems: Problems) -> list[str]:
        """The funds that these errors touch. One that cannot be tied to a fund touches all."""
        named = {self.spellings.get(fund, fund) for fund in problems.funds if fund is not None}
        return sorted(named | (set(self.codes) if None in problems.funds else set()))
