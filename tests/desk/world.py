"""Invented funds that deal every day, pay their fees, and keep little cash to spare."""

import random
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

from tests.desk import deals
from tests.desk.bank import CUSTODIANS, Account, Flow
from tests.desk.days import NEVER, TRADING, after, before, in_month
from tests.desk.deals import MILLION, Deal

FIRST_DAY = date(2026, 1, 21)
CUSHION = MILLION // 2
FEE_POINTS = {"management": 120, "custody": 20}
BUY_OR_SELL, LEND_OR_BORROW = ("buy", "sell"), ("lend", "borrow")


class Habit(NamedTuple):
    deal: object
    sides: tuple[str, ...]
    chance: float
    most: int  # In millions.
    on_make_up_days: bool = False


HABITS = [
    Habit(deals.application, ("subscription",), 0.5, 9),
    Habit(deals.shares, ("sell",), 0.6, 20),
    Habit(deals.bond, ("sell",), 0.4, 20, True),
    Habit(deals.connect_shares, BUY_OR_SELL, 0.5, 9),
    Habit(deals.interbank_repo, LEND_OR_BORROW, 0.4, 15, True),
    Habit(deals.bond, ("buy",), 0.6, 12, True),
    Habit(deals.application, ("redemption",), 0.6, 9),
    Habit(deals.exchange_repo, LEND_OR_BORROW, 0.3, 12),
    Habit(deals.connect_shares, ("buy",), 0.3, 6),
]


class Notice(NamedTuple):
    account: str
    day: date
    required: int
    known: date


@dataclass(eq=False)
class Fund:
    code: str
    custodian: str
    account: Account
    net_assets: dict[date, int]
    valued_on: list[date]
    notices: list[Notice] = field(default_factory=list)
    deals: list[Deal] = field(default_factory=list)
    payables: dict[date, dict[str, int]] = field(default_factory=dict)


class World:
    def __init__(self, seed, funds):
        self.seed, self.rng = seed, random.Random(seed)
        self.declares_feeds = seed % 2 == 0
        self.today = FIRST_DAY
        self._last_id = 0
        self.funds = [self._new_fund(number) for number in range(funds)]

    def _new_fund(self, number):
        rng, custodian = self.rng, list(CUSTODIANS)[number % len(CUSTODIANS)]
        held = {"reserve": self.amount(3), "margin": self.amount(3) // 5}
        account = Account(custodian, before(FIRST_DAY), self.amount(30), held)
        value, net_assets = rng.randint(300, 900) * MILLION, {}
        for day in TRADING:
            value = net_assets[day] = round(value * rng.gauss(1, 0.004))
        valued_on = sorted({TRADING[0], *TRADING[number % 3 :: 3]})
        fund = Fund(f"{900001 + number}", custodian, account, net_assets, valued_on)
        for month in (2, 3):
            self._add_fees(fund, month)
            # One custodian in four sends no notice, so that only the balances show the reset.
            self._add_reset(fund, month, held, in_month(month)[0] if number % 4 != 3 else NEVER)
        return fund

    def _add_fees(self, fund, month):
        """The month before's, each paid on some day of the window."""
        first, window = date(2026, month - 1, 1), in_month(month)[: fund.account.terms.fee_days]
        days = [first + timedelta(n) for n in range((date(2026, month, 1) - first).days)]
        paid = self.rng.choice(window)
        for kind, points in FEE_POINTS.items():
            fee = sum(round(fund.net_assets[before(day, TRADING)] * points / 3_650_000) for day in days)
            paid = paid if self.rng.random() < 0.7 else self.rng.choice(window)
            fund.account.flows.append(Flow("fee", kind, window[0], -fee, FIRST_DAY, fee // 50, paid))

    def _add_reset(self, fund, month, held, known):
        day = in_month(month, TRADING)[2]
        for name, old in list(held.items()):
            held[name] = round(old * self.rng.uniform(0.7, 1.3))
            fund.notices.append(Notice(name, day, held[name], known))
            fund.account.flows.append(Flow("reserve", name, day, old - held[name], known))

    def amount(self, most):
        """From two million up. Desks often deal in round sums, and so equal amounts do occur."""
        if self.rng.random() < 0.25:
            return self.rng.randint(2, most) * MILLION
        return self.rng.randint(2 * MILLION, most * MILLION)

    def spare(self, fund, since):
        """The least cash above the cushion from a moment on. The trader counts no receipt before it is confirmed."""
        tomorrow, end = after(self.today), after(self.today, 8)
        ladder = fund.account.ladder(self.today, lambda flow: flow.amount < 0 or flow.known <= tomorrow)
        standing = [rung.balance for rung in ladder if (rung.day, rung.time) <= since][-1]
        later = [rung.balance for rung in ladder if (rung.day, rung.time) > since and rung.day <= end]
        return min([standing, *later]) - CUSHION

    def book(self, fund, deal):
        if deal.series in deals.WITH_IDS:
            self._last_id += 1
            deal.cells["trade_id"] = f"T{self._last_id}"
        fund.deals.append(deal)
        fund.account.flows += deal.flows

    def _withdraw_last(self, fund):
        del fund.account.flows[-len(fund.deals.pop().flows) :]

    def _book_if_affordable(self, fund, deal):
        self.book(fund, deal)
        if self.spare(fund, (self.today, "17:00")) < 0:
            self._withdraw_last(fund)

    def deal(self):
        for fund in self.funds:
            self._deal_for(fund)

    def _deal_for(self, fund):
        rng, today = self.rng, self.today
        if (spare := self.spare(fund, (today, "17:00"))) < 0:
            self.book(fund, deals.bond(rng, fund, today, "sell", self.amount(4) - spare, "t0"))
        if rng.random() < 0.2:
            self.book(fund, deals.event(fund, after(today, 4), "coupon", self.amount(5), after(today)))
        for habit in HABITS:
            if (habit.on_make_up_days or today in TRADING) and rng.random() < habit.chance:
                deal = habit.deal(rng, fund, today, rng.choice(habit.sides), self.amount(habit.most))
                self._book_if_affordable(fund, deal)
        # Most of what is left is invested, so that a mishap can leave the fund short.
        spare = self.spare(fund, (after(today, 1, TRADING), "12:00"))
        if today in TRADING and spare > 3 * MILLION and rng.random() < 0.7:
            self._book_if_affordable(fund, deals.shares(rng, fund, today, "buy", round(spare * rng.uniform(0.7, 0.99))))

    def overspend(self, fund, series):
        """A deal in tomorrow morning's file of the series, for more than the fund has."""
        amount = max(self.spare(fund, (after(self.today, 2, TRADING), "17:00")), 0) * 12 // 10 + self.amount(8)
        if series == "registrar":
            deal = deals.application(self.rng, fund, before(self.today, TRADING), "redemption", amount)
        else:
            make = {"exchange": deals.shares, "connect": deals.connect_shares, "interbank": deals.bond}[series]
            deal = make(self.rng, fund, self.today, "buy", amount)
        self.book(fund, deal)
        if fund.account.close_if_posted(self.today) < 0:
            self._withdraw_last(fund)

    def close(self):
        for fund in self.funds:
            fund.account.post(self.today)
            if self.today in fund.valued_on:
                fund.payables[self.today] = self._payables(fund)
        self.today = after(self.today)

    def _payables(self, fund):
        """What the fund accountant has as pending tonight."""
        today, unposted = self.today, set(fund.account.flows)
        pending = dict.fromkeys(("settlement", "redemption", "subscription"), 0)
        for deal in fund.deals:
            for flow in deal.flows:
                if deal.series == "registrar":
                    pending[flow.kind] += abs(flow.amount) * (deal.day < today and flow in unposted)
                elif deal.series == "connect":
                    # A Connect trade stays until CSDC's T+2, whenever the custodian moves its cash.
                    pending["settlement"] += flow.amount * (after(deal.day, 2, TRADING) > today)
                elif deal.series == "exchange":
                    pending["settlement"] += flow.amount * (flow.base == today)
                elif deal.series == "interbank" and flow.kind in BUY_OR_SELL:
                    pending["settlement"] += flow.amount * (flow in unposted and flow.moved != NEVER)
        return pending
