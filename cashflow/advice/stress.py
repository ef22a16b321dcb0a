"""What-ifs (压力测试): the same flows, changed, through the same ladder."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from cashflow.core.clock import DAY, day_of, stamp, time_of
from cashflow.core.errors import Invalid
from cashflow.core.money import PERCENT, divide_signed, percent_of
from cashflow.core.text import Text
from cashflow.flows.ledger import Entry, Ledger
from cashflow.flows.registrar import registrar_leg
from cashflow.ladder import balances
from cashflow.ladder.balances import Ladder
from cashflow.ladder.states import cash_states
from cashflow.ladder.whatif import Trial, most_that_passes
from cashflow.terms.timing import Route


class Scenario(NamedTuple):
    """Percents are in the units of `money.PERCENT`."""

    redeem: int = 0
    late: int = 0
    channel: str | None = None
    hkd: int = 0


def stressed(flows: Ledger, scenario: Scenario) -> Ledger:
    ledger, book = flows.copy(), flows.book
    if scenario.hkd:
        connect = pl.col("channel") == "connect"
        rows = ledger.select(ledger.rows, connect)
        ledger.drop(ledger.select(ledger.sums, connect))
        moved = divide_signed(pl.col("amount").cast(pl.Int128) * (PERCENT + scenario.hkd), PERCENT)
        ledger.add(rows.with_columns(amount=moved))
    if scenario.redeem:
        rows = book.funds.select(
            "fund", "redemption_lag", book.valuations.current["nav"], kind=pl.lit("redemption"), date=book.as_of
        )
        rows = ledger.with_legs(rows.drop_nulls("nav"), ["kind", "date", "redemption_lag"], registrar_leg)
        if any(ledger.entries[leg].route.pay.at >= book.horizon.stop for leg in rows["leg"].unique()):
            text = Text(
                "too few to reach the day a redemption is paid. Give more.", "不足以覆盖赎回款的支付日，请增加天数。"
            )
            raise Invalid(text, "--days")
        ledger.add(rows.with_columns(amount=0 - percent_of(pl.col("nav").cast(pl.Int128), scenario.redeem)))

    def delayed(entry: Entry) -> Route:
        """Payments stay on time, and so does what has already arrived."""
        due = entry.route.receive
        if not due or due.at < book.horizon.start or scenario.channel not in (None, entry.leg.channel):
            return entry.route
        day = book.calendars[due.rule.calendar].shift(day_of(due.at), scenario.late)
        return entry.route._replace(receive=due._replace(at=stamp(day, due.at % DAY)))

    if scenario.late:
        ledger.reroute(delayed)
    return ledger


def largest_redemptions(ladder: Ladder) -> Iterator[int]:
    """For each fund, the most that could be redeemed today without taking any balance below zero."""
    book = ladder.ledger.book
    terms = book.funds.select("timing", "redemption_lag").rows()
    for fund, cash in cash_states(ladder):
        timing, lag = book.timings[terms[fund][0]], terms[fund][1]
        route = timing.route(registrar_leg(timing, "redemption", book.as_of, lag))

        def paid(amount: int, route: Route = route) -> list[tuple[Route, int]]:
            return [(route, -amount)]

        yield most_that_passes(Trial(cash, [route]), paid, 0)


def stress_records(base: Ladder, flows: Ledger, scenario: Scenario) -> Iterator[tuple[Any, ...]]:
    """A row for each shortfall under stress, and one for each fund that has none."""
    book = flows.book
    spells: list[dict[int, list[tuple[int, int, int, int | None]]]] = [{}, {}]
    for found, ladder in zip(spells, (base, balances.build(stressed(flows, scenario))), strict=True):
        for fund, *spell in balances.spells(ladder.steps.with_columns(gap=-pl.col("balance"))).iter_rows():
            found.setdefault(fund, []).append(tuple(spell))
    stop = book.horizon.stop
    for fund, (name, nav, most) in enumerate(
        zip(book.funds["name"], book.valuations.current["nav"], largest_redemptions(base), strict=True)
    ):
        facts, before = (book.code(fund), name, nav, most), spells[0].get(fund, [])
        for at, amount, peak, until in spells[1].get(fund, []):
            same = [spell for spell in before if spell[0] < (until or stop) and at < (spell[3] or stop)]
            # It is new if its first deadline is met in the base case.
            change = (
                "new" if not same or at < same[0][0] else "same" if same == [(at, amount, peak, until)] else "changed"
            )
            was = (same[0][0], max(spell[2] for spell in same)) if same else (None, None)
            yield *facts, change, day_of(at), time_of(at), amount, peak, until, *was
        if fund not in spells[1]:
            was = (before[0][0], max(spell[2] for spell in before)) if before else (None, None)
            yield *facts, "gone" if before else "none", *[None] * 5, *was
