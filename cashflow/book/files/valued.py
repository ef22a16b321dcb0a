"""All that a book's valuation tables (估值表) give it. The cache keeps it whole, since they seldom change in a day."""

from __future__ import annotations

import contextlib
from collections import defaultdict
from datetime import date, timedelta
from functools import partial
from typing import NamedTuple

import polars as pl

from cashflow.book.cache.cached_read import cached_read
from cashflow.book.files.sources import Sources
from cashflow.core.errors import Invalid
from cashflow.feeds.accounts import Accounts
from cashflow.feeds.reading import Context
from cashflow.feeds.table.convert import schema_of
from cashflow.schema.inputs import TABLES

_DAYS_FOR_COUPONS = 6  # Enough to know what was held before any coupon that the tie-out judges.


class Valued(NamedTuple):
    source: str
    day: date
    holdings: str | None  # Packed. None is "not known".


class ValuationTables(NamedTuple):
    others: list[str]  # The files that are plain tables.
    tables: dict[str, pl.DataFrame]  # Rows for `balances` and `valuations`.
    recent: dict[str, list[Valued]]  # Each fund's last tables before the as-of date, by its code as they give it.
    funds: list[str]
    keys: list[str]  # Of each file's own entry in the cache.


def read_valuation_tables(
    sources: Sources, accounts: Accounts, mapping: str, as_of: date, context: Context
) -> ValuationTables:
    """`mapping` stands for all that `accounts` knows."""
    names = sources.names("valuations")
    if all(_is_ascii_table(sources, name) for name in names):
        return ValuationTables(names, {}, {}, [], [])
    days = _DAYS_FOR_COUPONS if sources.names("coupons") else 1
    digests = [_digest(sources, name) for name in names] if sources.cache else []
    read = partial(_read, sources, accounts, as_of, days)
    found = cached_read(sources.cache, context, read, "valued", mapping, f"{as_of} {days}", *names, *digests)
    for fund in found.funds:
        accounts.add_fund(fund)
    if sources.cache:
        sources.cache.keep(found.keys)  # Tomorrow's run parses only tomorrow's files.
    return found


def _is_ascii_table(sources: Sources, name: str) -> bool:
    """A valuation table has Chinese headers. Its reader takes a tenth of a small run to import."""
    try:
        return not sources.folder or sources.read(name).isascii()
    except Invalid:
        return False


def _digest(sources: Sources, name: str) -> str:
    assert sources.folder
    with contextlib.suppress(Invalid):  # It is reported when the file is read.
        return sources.folder.digest(name)
    return ""


def _read(sources: Sources, accounts: Accounts, as_of: date, days: int, context: Context) -> ValuationTables:
    from cashflow.book.files.valuations import holdings_of, parse_all
    from cashflow.feeds.valuation.rows import rows_of

    others, keys, funds = [], [], []
    rows: dict[str, list[dict[str, object]]] = defaultdict(list)
    recent: dict[str, list[Valued]] = {}
    brief: dict[str, tuple[str, int]] = {}  # The file and the sheet of each table that was read without its holdings.
    # Only each fund's last holdings are used. With no cache, as in `validate`, each table is judged in full.
    brief_before = as_of - timedelta(2 * days + 2) if sources.cache else date.min
    files = sources.files("valuations", context)
    for source, key, sheets in parse_all(files, len(sources.names("valuations")), sources.cache, brief_before):
        keys.append(key)
        if sheets is None:
            others.append(source)
        for number, sheet in enumerate(sheets or ()):
            found = rows_of(source, sheet, accounts, context)
            for table, row in found:
                rows[table].append(row)
            for _, row in found[:1]:
                fund, day = str(row["fund"]), date.fromisoformat(str(row["date"]))
                funds.append(fund)
                if day < as_of:
                    known = [*recent.get(fund, ()), Valued(str(row["source"]), day, sheet.holdings)]
                    recent[fund] = sorted(known, key=lambda valued: valued.day)[-days:]
                    if sheet.brief:
                        brief[str(row["source"])] = source, number

    def in_full(valued: Valued) -> Valued:
        assert sources.folder
        if valued.source not in brief:
            return valued
        source, number = brief[valued.source]
        try:
            return valued._replace(holdings=holdings_of(sources.folder.fetch(source), number))
        except Invalid as error:
            context.refuse(source, error)
            return valued

    recent = {fund: list(map(in_full, own)) for fund, own in recent.items()}
    tables = {name: pl.DataFrame(own, schema=schema_of(TABLES[name])) for name, own in rows.items()}
    return ValuationTables(others, tables, recent, list(dict.fromkeys(funds)), keys)
