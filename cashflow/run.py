"""The morning run: book, flows, ladder, outputs."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from cashflow.advice.cure_search import cure_records
from cashflow.book.book import Book
from cashflow.book.load import Loading
from cashflow.book.merging import merged
from cashflow.book.sources import Progress, Sources, quiet
from cashflow.core.clock import beijing, stamp_of
from cashflow.core.errors import BookError, Problems
from cashflow.core.findings import Finding, Remark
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
from cashflow.store.outputs import SCHEMAS, from_records
from cashflow.store.tabulate import Layout, alerts_table
from cashflow.terms.horizon import provisional_warning


class Flows(NamedTuple):
    book: Book
    ledger: Ledger
    reserves: pl.DataFrame
    booked: Booked
    remarks: list[Remark]


def open_book(
    book: str | Path | Mapping[str, Any],
    as_of: date | str | None = None,
    days: int | None = None,
    now: datetime | None = None,
    settings: Mapping[str, Any] | None = None,
    cache: Path | None = None,
    progress: Progress = quiet,
) -> Loading:
    first = None if as_of is None else CellReader(Column("as_of", "date", required=True)).read(as_of)
    return Loading(Sources(book, settings, cache, progress), first, days, (now or beijing()).date())


def gather_flows(loading: Loading, progress: Progress = quiet) -> Flows:
    ledger = Ledger(loading.book)
    trades, count = Trades(loading.book, ledger), 0
    for batch in merged(loading.trades()):
        trades.add(batch)
        count += batch.rows.height
        progress(Text(f"Read {count:,} trades", f"已读取 {count:,} 笔成交"))
    book = loading.finished()
    remarks: list[Remark] = [*trades.findings(book)]
    events = book.tables["events"]
    if "clearing" in book.tables:
        from cashflow.flows.clearing import add_clearing

        events, said = add_clearing(book, ledger)
        remarks += said
    add_registrar(book, ledger)
    add_events(ledger, events)
    remarks += add_fees(book, ledger)
    walks = add_reserves(book, ledger)
    return Flows(book, ledger, walks.steps, trades.booked, [*remarks, *walks.findings, *book.remarks])


def stop_on_errors(book: Book, *ledgers: Ledger) -> None:
    problems = Problems.of(book.problems, *(ledger.refused for ledger in ledgers))
    if problems.count:
        raise BookError(problems)


class Run:
    """A finished forecast, not yet written."""

    def __init__(
        self, loading: Loading, keep_going: bool = False, now: datetime | None = None, progress: Progress = quiet
    ) -> None:
        self.flows = flows = gather_flows(loading, progress)
        self.book = book = flows.book
        progress(Text("Netting", "正在轧差"))
        self.ladder = ladder = balances.build(book, flows.ledger)
        self.problems = Problems.of(book.problems, ladder.ledger.refused)
        self.incomplete = book.touched_by(self.problems)
        if self.problems.count and not (keep_going and self.incomplete):
            raise BookError(self.problems)
        positions = balances.positions(book, ladder, flows.reserves)
        short = alerts.shortfalls(ladder)
        remarks = [
            *alerts.shortfall_findings(book, ladder, short),
            *alerts.warnings(book, ladder, short, positions),
            *provisional_warning(book.calendars, book.horizon),
            *flows.remarks,
            *fund_rules.findings(book, ladder, positions),
        ]
        touched = set(self.incomplete)
        self.findings = [r for r in remarks if isinstance(r, Finding) and r.fund not in touched]
        self.findings += _incomplete(book, self.problems, self.incomplete)
        self.layout = layout = Layout(book, ladder, self.incomplete)
        tables = {
            "positions": layout.positions(positions),
            "movements": layout.movements(),
            "openings": layout.openings(),
            "reserves": layout.reserves(flows.reserves),
            "alerts": alerts_table(book.as_of, self.findings),
            "funds": layout.funds(self.findings),
        }
        cures = cure_records(book, ladder, short, max(book.horizon.start, stamp_of(now) if now else 0))
        missed = (default._asdict() for default in defaults(book, ladder))
        for name, records in (("cures", cures), ("defaults", missed)):
            tables[name] = from_records(name, book.as_of, (r for r in records if r["fund"] not in touched))
        notes = [remark for remark in remarks if isinstance(remark, Text)]
        self.day = Day(manifest.build(book, now, self.problems.count, notes), tables)

    @cached_property
    def flows_table(self) -> pl.DataFrame:
        return pl.concat(self.layout.flows()).cast(pl.Schema(SCHEMAS["flows"]))


def _incomplete(book: Book, problems: Problems, funds: list[str]) -> list[Finding]:
    first = {p.fund and book.spellings.get(p.fund, p.fund): p for p in reversed(problems.first)}
    findings = []
    for fund in funds:
        text = Text("Not forecast: errors in the book touch this fund.", "未预测：账簿中的错误涉及本产品。")
        problem = first.get(fund) or first.get(None)
        cause = Text.of(problem.message) if problem else Text('Run "cashflow validate".', "请运行“cashflow validate”。")
        findings.append(Finding("incomplete", fund, book.as_of, text.then(cause)))
    return findings
