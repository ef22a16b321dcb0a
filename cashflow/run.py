"""The second half of a run: the flows are checked against the bank, netted, judged and laid out as tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

import polars as pl

from cashflow.advice import applied_subscriptions, transfers, unconfirmed
from cashflow.advice.borrowing_capacity import BorrowingCapacity
from cashflow.advice.cure_search import broker_cure_records, cure_records
from cashflow.advice.defaults import defaults
from cashflow.advice.outlook import Outlook, outlook
from cashflow.advice.plans_due import plans_due, plans_due_at_brokers
from cashflow.advice.redeemable_funds import redeemable_funds
from cashflow.advice.redemptions import payments as at_risk
from cashflow.advice.redemptions import risk
from cashflow.advice.unknowns import unknowns
from cashflow.book.book import Book
from cashflow.checks import at_brokers as broker_checks
from cashflow.checks import floors, fund_rules, shortfalls, unconfirmed_redemptions
from cashflow.checks.acks import Ack
from cashflow.checks.coverage.make_up_days import missing_closes
from cashflow.checks.overdue import overdue
from cashflow.checks.reservations import with_reservations
from cashflow.core.clock import beijing, end_of, stamp_of
from cashflow.core.codes import Code
from cashflow.core.errors import Problems
from cashflow.core.findings import Check, Finding, Remark
from cashflow.core.text import Text
from cashflow.gather import Flows
from cashflow.orders.fills import add_fills, less_fills
from cashflow.orders.held import Hold
from cashflow.position import balances
from cashflow.position.broker_flows import at_brokers, broker_flows
from cashflow.position.model import Key, Mark
from cashflow.position.payments import payment_list
from cashflow.reconcile import broker_results, results
from cashflow.reconcile.broker_marks import shown_by_brokers
from cashflow.reconcile.brokers import tie_brokers
from cashflow.reconcile.carried_payables import Owed
from cashflow.reconcile.payables.compare import check_payables
from cashflow.reconcile.tie_out import Observations, tie_out
from cashflow.store import floor_export, manifest
from cashflow.store.alerts_table import alerts_table
from cashflow.store.day import Day
from cashflow.store.gate_export import Handover
from cashflow.store.outputs import SCHEMAS, from_records
from cashflow.store.tabulate import Layout, evidence_table
from cashflow.terms.horizon import provisional_warning


class Desk(NamedTuple):
    """What the output folder knows, and the book does not."""

    holds: Sequence[Hold] | None = ()  # None: the store could not be read.
    days: Sequence[date] = ()  # The earlier days that had holds.
    marks: Mapping[Key, Mark] = {}
    owed: Sequence[Owed] = ()
    findings: Sequence[Finding] = ()
    last_event: int = 0
    acks: Mapping[str, Ack] = {}


NO_DESK = Desk()


class Run:
    """A forecast, not yet written. Making one gives the position; its alerts and tables are worked out on demand."""

    def __init__(
        self, flows: Flows, desk: Desk = NO_DESK, now: datetime | None = None, keep_going: bool = False
    ) -> None:
        self.flows, self.book, self.incomplete = flows, flows.book, flows.incomplete(keep_going)
        self._desk, self._now, self._clock = desk, now, now or beijing()
        book = flows.book
        # Without a given moment, only a forecast for today knows what time it is.
        self._minute = stamp_of(self._clock) if now or self._clock.date() == book.as_of else None

        # The book's flows, with the fills that it lacks.
        self.ledger = flows.ledger.copy()
        held = None if desk.holds is None else {hold.order_id for hold in desk.holds}
        self._booked = flows.booked.by_fund(held, desk.days)
        self._fills = fills = add_fills(book, self.ledger, desk.holds or (), self._booked)
        self.portfolio = None if flows.portfolio is None else less_fills(book, flows.portfolio, fills.portions)

        # Those flows against the bank, and then netted into the ladder.
        completed = partial(balances.completed, self.ledger)
        self._expected = expected = book.memory.recall("expected", (flows.ledger, fills.portions), completed)
        unvouched = self.ledger.select(pl.concat([fills.past, flows.unvouched]), ~pl.col("at_broker"))
        marks = {**shown_by_brokers(book, expected, self._minute), **desk.marks}
        observations = Observations(marks, desk.owed, unvouched, flows.booked.cancelled)
        self._tied = tie_out(book, expected, observations, self._minute)
        self.corrections = self._tied.corrections
        self.ladder = balances.build(book, expected, self.corrections)
        self._broker_flows = broker_flows(book, self.ledger, self.ladder)
        self.tied_at_brokers = tie_brokers(book, self._broker_flows)
        self._broker_flows |= {fund: own.flows for fund, own in self.tied_at_brokers.items()}
        self._brokers = at_brokers(book, self._broker_flows)
        self._every_account = self.ladder.ledger.with_brokers(self.ledger)
        accounts = {fund: own.forecast for fund, own in self._brokers.items()}
        self.layout = Layout(book, self.ladder, self.incomplete, accounts, self.ledger)
        self._capacity = BorrowingCapacity(book, self._every_account, self.portfolio)

    @property
    def today(self) -> date:
        return self._clock.date()

    @cached_property
    def _positions(self) -> pl.DataFrame:
        return balances.positions(self.book, self.ladder, self.flows.reserves)

    @cached_property
    def _risk(self) -> risk.Risk:
        return risk.redemption_risk(self.book, self.flows.ledger)

    @cached_property
    def _at_risk(self) -> at_risk.Payments:
        return at_risk.payments_at_risk(self.book, self.ladder, self._risk)

    @cached_property
    def _outlook(self) -> Outlook:
        return outlook(self.book, self.ladder, self._capacity, self._minute, self._brokers)

    @cached_property
    def _routine_closes(self) -> pl.DataFrame:
        """The positions after every routine borrowing and transfer."""
        renewed = self._outlook.renewed
        return (
            self._positions if renewed is self.ladder else balances.positions(self.book, renewed, self.flows.reserves)
        )

    @cached_property
    def _break_texts(self) -> dict[Key, Text]:
        return results.open_break_texts(self._tied)

    @cached_property
    def _remarks(self) -> list[Remark]:
        """Everything that a step has to say, of the funds that no error touches."""
        book, flows, minute, ahead = self.book, self.flows, self._minute, self._outlook
        with_unconfirmed, renewed = ahead.with_unconfirmed, ahead.renewed
        short, if_confirmed = applied_subscriptions.split(book, with_unconfirmed, ahead.short, flows.applied, minute)
        remarks: list[Remark] = [
            *shortfalls.shortfall_findings(book, with_unconfirmed, short),
            *if_confirmed,
            *unconfirmed_redemptions.findings(book, self.ladder),
            *broker_checks.shortfall_findings(book, ahead.at_brokers(only_in_time=True)),
            *ahead.rolled.findings,
            *transfers.findings(book, ahead.transfers),
            *plans_due_at_brokers(book, ahead.transfers, minute),
            *broker_checks.remarks(book, self._brokers),
            *unconfirmed.findings(book, with_unconfirmed, minute),
            *plans_due(book, with_unconfirmed, minute),
            *shortfalls.warnings(book, renewed, self._routine_closes, ahead.rolled.nets),
            *overdue(book, renewed),
            *provisional_warning(book.calendars, book.horizon),
            *flows.remarks,
            *fund_rules.findings(book, renewed._replace(ledger=self._every_account), self._floors, flows.applied),
            *unknowns(book, self._every_account, self._capacity, self.portfolio),
            *risk.findings(book, self._risk),
            *results.remarks(book, self._tied, self._break_texts, _lows(with_unconfirmed)),
            *broker_results.findings(book, self.tied_at_brokers),
            *broker_results.checks(book, self.tied_at_brokers),
            *missing_closes(book, self.ladder),
            *(check_payables(book, flows.ledger) if book.tables["valuations"].height else ()),
            *self._fills.findings,
            *self._desk.findings,
        ]
        touched = set(self.incomplete)
        remarks = [remark for remark in remarks if isinstance(remark, Text) or remark.fund not in touched]
        return [*with_reservations(remarks, book.as_of), *_incomplete(book, flows.problems, self.incomplete)]

    @cached_property
    def _floors(self) -> floors.Floors | None:
        """A loan that matures soon is liquid, wherever it was made."""
        if self.book.valuations.current["nav"].null_count() == self.book.funds.height:
            return None
        closes = self._counted_for_floors(self._routine_closes)
        return floors.judge(self.book, self._every_account, closes, self.portfolio)

    def _floors_for_the_check(self) -> pl.DataFrame | None:
        if self._floors is None:
            return None
        days = self._positions
        transferred = balances.added_by_close(days, transfers.in_custody(self._outlook.transfers, only_in_time=False))
        cash = self._counted_for_floors(days.with_columns(days["closing"] + transferred.fill_null(0)))
        return floor_export.by_fund(self._floors, cash)

    def _counted_for_floors(self, closes: pl.DataFrame) -> pl.DataFrame:
        funds = self.book.funds.filter(floor_counts_broker="yes")["fund"]
        after = self._outlook.at_brokers(only_in_time=False) if len(funds) else {}
        counted = {fund: after[fund] for fund in funds if fund in after}
        if not counted:
            return closes
        held = [
            sum(account.balance(end_of(day) - 1) for account in counted.get(fund, ()))
            for fund, day in closes["fund", "date"].iter_rows()
        ]
        return closes.with_columns(closes["closing"] + pl.Series(held))

    @property
    def _findings(self) -> list[Finding]:
        return [remark for remark in self._remarks if isinstance(remark, Finding)]

    @cached_property
    def _advice(self) -> dict[str, pl.DataFrame]:
        book, ahead, touched = self.book, self._outlook, set(self.incomplete)
        since = max(book.horizon.start, stamp_of(self._now) if self._now else 0)
        renewals, at_the_brokers = ahead.rolled.in_time, ahead.at_brokers(only_in_time=True)
        redeemable = redeemable_funds(book, self.portfolio)
        records = {
            "cures": chain(
                cure_records(book, ahead.confirmed_only, ahead.to_cure, self._capacity, redeemable, renewals, since),
                broker_cure_records(book, self.ledger, at_the_brokers, self._capacity, redeemable, renewals, since),
            ),
            "transfers": transfers.records(book, ahead.transfers, self._minute),
            "defaults": (default._asdict() for default in defaults(book, ahead.with_unconfirmed)),
            "funding": ahead.rolled.records,
        }
        return {
            name: from_records(name, book.as_of, (record for record in rows if record["fund"] not in touched))
            for name, rows in records.items()
        }

    def _positions_table(self) -> pl.DataFrame:
        funded = self._positions["closing"] + balances.added_by_close(self._positions, self._outlook.rolled.listed_cash)
        positions = at_risk.with_available_p95(self.book, self.ladder, self._positions, self._at_risk)
        return self.layout.positions(positions.with_columns(closing_funded=funded))

    def _breaks_table(self) -> pl.DataFrame:
        book, touched = self.book, set(self.incomplete)
        in_custody = results.break_records(self._tied, self._break_texts)
        breaks = chain(in_custody, broker_results.break_records(book, self.tied_at_brokers))
        return from_records("breaks", book.as_of, (b for b in breaks if b["fund"] not in touched))

    @property
    def tables(self) -> dict[str, Callable[[], pl.DataFrame]]:
        """What makes each of the day's tables."""
        book, layout = self.book, self.layout
        return {
            "positions": self._positions_table,
            "movements": layout.movements,
            "holdings": lambda: layout.holdings(self.portfolio),
            "openings": layout.openings,
            "reserves": lambda: layout.reserves(self.flows.reserves),
            "alerts": lambda: alerts_table(book.as_of, self._findings, self._desk.acks),
            "evidence": lambda: evidence_table(book.as_of, (r for r in self._remarks if isinstance(r, Check))),
            "funds": lambda: layout.funds(self._findings, self._risk),
            "redemption_risk": lambda: layout.redemption_risk(self._risk),
            "payments": lambda: layout.payments(payment_list(book, self.ladder)),
            "breaks": self._breaks_table,
            "account_positions": lambda: layout.account_positions(self._positions),
            "cures": lambda: self._advice["cures"],
            "transfers": lambda: self._advice["transfers"],
            "defaults": lambda: self._advice["defaults"],
            "funding": lambda: self._advice["funding"],
        }

    @cached_property
    def day(self) -> Day:
        book, desk, touched = self.book, self._desk, set(self.incomplete)
        tables = {name: make() for name, make in self.tables.items()}
        # An error must not make a fund's debts be forgotten.
        owed = [*(o for o in self._tied.owed if o.fund not in touched), *(o for o in desk.owed if o.fund in touched)]
        notes = [remark for remark in self._remarks if isinstance(remark, Text)]
        facts = manifest.build(book, self._now, self.flows.problems.count, notes, owed)
        # A later mark is worked out from these and the payment list.
        dvp = {str(net): list(transfers) for net, transfers in self.corrections.dvp.items()}
        return Day(facts | {"last_event": desk.last_event, "minute": self._minute, "dvp": dvp}, tables)

    @property
    def handover(self) -> Handover:
        # The check counts the fills as they are then, so its limits are without their loans.
        alike = not self._fills.portions and self.ladder.ledger is self._expected
        capacity = self._capacity if alike else BorrowingCapacity(self.book, self.flows.ledger, self.portfolio)
        return Handover(
            made=self._clock.date(),
            limits=capacity.limits,
            booked=self._booked,
            fills=self._fills.counted,
            findings=self._findings,
            incomplete=self.incomplete,
            last_event=self._desk.last_event,
            brokers=self._brokers,
            transfers=self._outlook.transfers,
            floors=self._floors_for_the_check(),
            at_risk=at_risk.for_the_check(self.book, self._at_risk),
        )

    @cached_property
    def flows_table(self) -> pl.DataFrame:
        return pl.concat(self.layout.flows()).cast(pl.Schema(SCHEMAS["flows"]))


def _lows(ladder: balances.Ladder) -> dict[int, int]:
    return dict(ladder.steps.group_by("fund").agg(pl.min("balance")).iter_rows())


def _incomplete(book: Book, problems: Problems, funds: list[str]) -> list[Finding]:
    first = {p.fund and book.spellings.get(p.fund, p.fund): p for p in reversed(problems.first)}
    findings = []
    for fund in funds:
        text = Text("Not forecast: errors in the book touch this fund.", "未预测：台账中的错误涉及本产品。")
        problem = first.get(fund) or first.get(None)
        cause = Text.of(problem.message) if problem else Text('Run "cashflow validate".', "请运行“cashflow validate”。")
        findings.append(Finding(Code.INCOMPLETE, fund, book.as_of, text.then(cause)))
    return findings
