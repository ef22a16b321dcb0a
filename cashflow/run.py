"""The second half of a run: the flows are checked against the bank, netted, judged and laid out as tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from functools import cached_property
from typing import NamedTuple

import polars as pl

from cashflow.advice import unconfirmed
from cashflow.advice.cure_search import cure_records
from cashflow.advice.funding import funding
from cashflow.advice.plans_due import plans_due
from cashflow.advice.room import Room
from cashflow.advice.unknowns import unknowns
from cashflow.book.book import Book
from cashflow.core.clock import beijing, stamp_of
from cashflow.core.errors import Problems
from cashflow.core.findings import Check, Finding, Remark
from cashflow.core.text import Text
from cashflow.evidence.debts import Owed
from cashflow.evidence.make_up_days import missing_closes
from cashflow.evidence.payables import check_payables
from cashflow.evidence.tie_out import Witnesses, tie_out
from cashflow.flows.fills import add_fills
from cashflow.flows.held import Hold
from cashflow.flows.portfolio import less_fills
from cashflow.gather import Flows
from cashflow.ladder import alerts, balances, fund_rules
from cashflow.ladder.corrections import Mark
from cashflow.ladder.defaults import defaults
from cashflow.ladder.payments import payment_list
from cashflow.store import manifest
from cashflow.store.day import Day
from cashflow.store.gate_export import Handover
from cashflow.store.outputs import SCHEMAS, from_records
from cashflow.store.tabulate import Layout, alerts_table, evidence_table
from cashflow.terms.horizon import provisional_warning


class Desk(NamedTuple):
    """What the output folder knows, and the book does not."""

    holds: Sequence[Hold] | None = ()  # None: the store could not be read.
    days: Sequence[date] = ()  # The earlier days that had holds.
    marks: Mapping[str, Mark] = {}
    owed: Sequence[Owed] = ()
    findings: Sequence[Finding] = ()
    last_event: int = 0


NO_DESK = Desk()


class Run:
    """A finished forecast, not yet written."""

    def __init__(
        self, flows: Flows, desk: Desk = NO_DESK, now: datetime | None = None, keep_going: bool = False
    ) -> None:
        self.flows, self.book, self.incomplete = flows, flows.book, flows.incomplete(keep_going)
        book, touched, clock = flows.book, set(self.incomplete), now or beijing()
        # Without a given moment, only a forecast for today knows what time it is.
        minute = stamp_of(clock) if now or clock.date() == book.as_of else None

        self.ledger = flows.ledger.copy()
        held = None if desk.holds is None else {hold.order_id for hold in desk.holds}
        booked = flows.booked.by_fund(held, desk.days)
        fills = add_fills(book, self.ledger, desk.holds or (), booked)
        portfolio = None if flows.portfolio is None else less_fills(book, flows.portfolio, fills.portions)
        self.portfolio = portfolio
        expected = balances.completed(self.ledger)
        tied = tie_out(
            book,
            expected,
            Witnesses(desk.marks, desk.owed, pl.concat([fills.past, flows.unvouched]), flows.booked.cancelled),
            minute,
        )
        self.corrections = tied.corrections

        self.ladder = ladder = balances.build(book, expected, self.corrections)
        positions = balances.positions(book, ladder, flows.reserves)
        room = Room(book, ladder.ledger, portfolio)

        # The figures count no cash that is only hoped for. The alerts say which shortfalls want only that cash.
        trusting = balances.supposing(ladder, unconfirmed.receipts(ladder))
        rolled = funding(book, trusting, room, minute)
        hoped, renewed = (balances.supposing(trusting, cash) for cash in (rolled.in_time_cash, rolled.all_cash))
        closes = positions if renewed is ladder else balances.positions(book, renewed, flows.reserves)
        short = alerts.shortfalls(hoped)
        remarks: list[Remark] = [
            *alerts.shortfall_findings(book, hoped, short),
            *rolled.findings,
            *unconfirmed.findings(book, hoped, minute),
            *plans_due(book, hoped, minute),
            *alerts.warnings(book, renewed, closes, rolled.nets),
            *provisional_warning(book.calendars, book.horizon),
            *flows.remarks,
            *fund_rules.findings(book, renewed, closes, portfolio),
            *unknowns(book, ladder.ledger, room, portfolio),
            *tied.remarks,
            *missing_closes(book, ladder),
            *check_payables(book, flows.ledger),
            *fills.findings,
            *desk.findings,
        ]
        findings = [r for r in remarks if isinstance(r, Finding) and r.fund not in touched]
        findings += _incomplete(book, flows.problems, self.incomplete)
        checks = [r for r in remarks if isinstance(r, Check) and r.fund not in touched]
        notes = [remark for remark in remarks if isinstance(remark, Text)]

        self.layout = layout = Layout(book, ladder, self.incomplete)
        tables = {
            "positions": layout.positions(positions),
            "movements": layout.movements(),
            "holdings": layout.holdings(portfolio),
            "openings": layout.openings(),
            "reserves": layout.reserves(flows.reserves),
            "alerts": alerts_table(book.as_of, findings),
            "evidence": evidence_table(book.as_of, checks),
            "funds": layout.funds(findings, self.corrections.words),
            "payments": layout.payments(payment_list(book, ladder, self.corrections.marks, tied.debited)),
        }
        # A cure must be enough on the check's own position, which lacks the unconfirmed receipts.
        sure = hoped if trusting is ladder else balances.supposing(ladder, rolled.in_time_cash)
        to_cure = short if sure is hoped else alerts.shortfalls(sure)
        cures = cure_records(
            book, sure, to_cure, room, rolled.in_time, max(book.horizon.start, stamp_of(now) if now else 0)
        )
        missed = (default._asdict() for default in defaults(book, hoped))
        for name, records in (("cures", cures), ("defaults", missed), ("funding", rolled.records)):
            tables[name] = from_records(name, book.as_of, (r for r in records if r["fund"] not in touched))
        # An error must not make a fund's debts be forgotten.
        owed = [*(o for o in tied.owed if o.fund not in touched), *(o for o in desk.owed if o.fund in touched)]
        facts = manifest.build(book, now, flows.problems.count, notes, owed)
        self.day = Day(facts | {"last_event": desk.last_event}, tables)
        self.handover = Handover(
            clock.date(),
            Room(book, flows.ledger, portfolio).limits,
            booked,
            fills.counted,
            findings,
            self.incomplete,
            list(self.corrections.words),
            desk.last_event,
        )

    @cached_property
    def flows_table(self) -> pl.DataFrame:
        return pl.concat(self.layout.flows()).cast(pl.Schema(SCHEMAS["flows"]))


def _incomplete(book: Book, problems: Problems, funds: list[str]) -> list[Finding]:
    first = {p.fund and book.spellings.get(p.fund, p.fund): p for p in reversed(problems.first)}
    findings = []
    for fund in funds:
        text = Text("Not forecast: errors in the book touch this fund.", "未预测：台账中的错误涉及本产品。")
        problem = first.get(fund) or first.get(None)
        cause = Text.of(problem.message) if problem else Text('Run "cashflow validate".', "请运行“cashflow validate”。")
        findings.append(Finding("incomplete", fund, book.as_of, text.then(cause)))
    return findings
