"""The morning run: book, flows, ladder, outputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from cashflow.advice.cure_search import cure_records
from cashflow.book.load import Book
from cashflow.book.sources import Sources
from cashflow.core.clock import beijing, stamp_of
from cashflow.core.findings import Finding
from cashflow.core.text import Text
from cashflow.flows.booked import Booked
from cashflow.flows.events import add_events
from cashflow.flows.fees import add_fees
from cashflow.flows.ledger import Ledger
from cashflow.flows.registrar import add_registrar
from cashflow.flows.reserves import add_reserves
from cashflow.flows.trades import Trades
from cashflow.ladder import alerts, balances, fund_rules
from cashflow.ladder.defaults import defaults
from cashflow.schema.cells import CellReader
from cashflow.schema.inputs import Column
from cashflow.store import manifest
from cashflow.store.day import Day
from cashflow.store.layout import Layout, alerts_table
from cashflow.store.outputs import SCHEMAS, from_records
from cashflow.terms.horizon import provisional_warning

Progress = Callable[[Text], None]


class Flows(NamedTuple):
    ledger: Ledger
    reserves: pl.DataFrame
    booked: Booked


def quiet(_: Text) -> None:
    pass


def open_book(
    book: str | Path | Mapping[str, Any],
    as_of: date | str | None = None,
    days: int | None = None,
    now: datetime | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Book:
    first = None if as_of is None else CellReader(Column("as_of", "date", required=True)).read(as_of)
    return Book(Sources(book, settings), first, days, (now or beijing()).date())


def gather_flows(book: Book, progress: Progress = quiet) -> Flows:
    ledger = Ledger(book)
    trades, count = Trades(ledger), 0
    for batch in book.trades():
        trades.add(batch)
        count += batch.rows.height
        progress(Text(f"Read {count:,} trades", f"已读取 {count:,} 笔成交"))
    book.findings += trades.findings()
    if "clearing" in book.tables:
        from cashflow.flows.clearing import add_clearing

        add_clearing(ledger)
    add_registrar(ledger)
    add_events(ledger)
    add_fees(ledger)
    reserves = add_reserves(ledger)
    book.close()
    return Flows(ledger, reserves, trades.booked)


class Run:
    """A finished forecast, not yet written."""

    def __init__(
        self, book: Book, keep_going: bool = False, now: datetime | None = None, progress: Progress = quiet
    ) -> None:
        self.book, self.flows = book, gather_flows(book, progress)
        progress(Text("Netting", "正在轧差"))
        self.ladder = ladder = balances.build(self.flows.ledger)
        self.incomplete = book.incomplete(keep_going)
        positions = balances.positions(ladder, self.flows.reserves)
        short = alerts.shortfalls(ladder)
        findings = [
            *alerts.shortfall_findings(ladder, short),
            *alerts.warnings(ladder, short, positions),
            *fund_rules.findings(ladder, positions),
            *provisional_warning(book.calendars, book.horizon),
            *book.findings,
        ]
        touched = set(self.incomplete)
        self.findings = [f for f in findings if f.fund not in touched] + _incomplete(book, self.incomplete)
        self.layout = layout = Layout(ladder, self.incomplete)
        tables = {
            "positions": layout.positions(positions),
            "movements": layout.movements(),
            "openings": layout.openings(),
            "reserves": layout.reserves(self.flows.reserves),
            "alerts": alerts_table(book.as_of, self.findings),
            "funds": layout.funds(self.findings),
        }
        cures = cure_records(ladder, short, max(book.horizon.start, stamp_of(now) if now else 0))
        for name, records in (("cures", cures), ("defaults", defaults(ladder))):
            tables[name] = from_records(name, book.as_of, (record for record in records if record[0] not in touched))
        self.day = Day(manifest.build(book, now), tables)

    @cached_property
    def flows_table(self) -> pl.DataFrame:
        return pl.concat(self.layout.flows()).cast(pl.Schema(SCHEMAS["flows"]))


def _incomplete(book: Book, funds: list[str]) -> list[Finding]:
    first = {p.fund and book.codes.name(p.fund): p for p in reversed(book.problems.first)}
    findings = []
    for fund in funds:
        text = Text("Not forecast: errors in the book touch this fund.", "未预测：账簿中的错误涉及本产品。")
        problem = first.get(fund) or first.get(None)
        cause = Text.of(problem.message) if problem else Text('Run "cashflow validate".', "请运行“cashflow validate”。")
        findings.append(Finding("incomplete", fund, book.as_of, text.then(cause)))
    return findings
