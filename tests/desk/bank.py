"""The true bank: it nets flows into timed lines, posts them, and knows each close. Money is whole fen."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from itertools import accumulate
from typing import NamedTuple

from tests.desk.days import NEVER, PREFUNDED, TRADING, after


class Custodian(NamedTuple):
    exchange_pay: str = "10:00"
    registrar_pay: str = "12:00"
    registrar_receive: str = "16:00"
    nets_registrar: bool = True
    subscription_lag: int = 2
    fee_days: int = 5


CUSTODIANS = {
    "boc": Custodian(registrar_pay="16:00", subscription_lag=3),
    "cib": Custodian(registrar_receive="15:00", nets_registrar=False),
    "citic": Custodian(fee_days=3),
    "cmb": Custodian(exchange_pay="12:00", registrar_receive="15:00"),
    "jsbank": Custodian(exchange_pay="12:00"),
    "standard": Custodian(),
}
NETTED = ("exchange", "connect", "interbank", "registrar")


@dataclass(eq=False)
class Flow:
    channel: str
    kind: str
    base: date  # The clearing date on the exchanges and Connect, and otherwise the day on which it is due.
    amount: int
    known: date  # The first morning on which a desk with all its files knows of it.
    slack: int = 0  # The most by which a fair estimate can miss it.
    moved: date | None = None  # The day on which it really moves, where the rule does not say.


class Line(NamedTuple):
    day: date
    time: str
    amount: int
    channel: str
    flows: tuple[Flow, ...]


class Rung(NamedTuple):
    day: date
    time: str
    balance: int


class Account:
    """One fund's custody account, with its reserve and margin beside it."""

    def __init__(self, custodian, day, cash, held):
        self.terms = CUSTODIANS[custodian]
        self.cash, self.held = cash, dict(held)
        self.flows = []
        self.statement = []
        self.closes = {day: {"custody": cash, **held}}

    def lines(self, wanted=lambda flow: True):
        """What is not yet posted, as the bank will post it."""
        nets = defaultdict(list)
        for flow in filter(wanted, self.flows):
            apart = flow.channel == "registrar" and not self.terms.nets_registrar and flow.amount > 0
            nets[(flow.channel, flow.base, flow.moved, apart) if flow.channel in NETTED else flow].append(flow)
        return [line for flows in nets.values() for line in self._lines_of(tuple(flows)) if line.day != NEVER]

    def _lines_of(self, flows):
        channel, base, amount = flows[0].channel, flows[0].base, sum(flow.amount for flow in flows)
        paying, day = amount < 0, base
        if channel == "exchange":
            day, time = after(base, 1, TRADING), self.terms.exchange_pay if paying else "10:00"
        elif channel == "connect" and paying and base in PREFUNDED:
            extra = (5 - amount) // 10
            slack = sum(flow.slack for flow in flows) // 10
            back = Flow("prefunding", "prefunding", after(base, 3, TRADING), extra, flows[0].known, slack)
            return [Line(base, "17:00", amount - extra, channel, flows), Line(back.base, "12:00", extra, "", (back,))]
        elif channel == "connect":
            day, time = (after(base, 1, TRADING), "14:00") if paying else (after(base, 3, TRADING), "12:00")
        elif channel == "prefunding":
            time = "12:00"
        elif channel == "registrar":
            time = self.terms.registrar_pay if paying else self.terms.registrar_receive
        else:
            time = "17:00" if not paying else "10:00" if channel == "reserve" else "15:00"
        return [Line(flows[0].moved or day, time, amount, channel, flows)]

    def due(self, day):
        return sorted((line for line in self.lines() if line.day == day), key=lambda line: line.time)

    def close_if_posted(self, day):
        return self.cash + sum(line.amount for line in self.due(day))

    def ladder(self, today, wanted):
        """The balance after each minute. A fee that is not yet paid may be taken on any day of its window."""
        minutes = defaultdict(int)
        for line in self.lines(wanted):
            day = max(line.flows[0].base, today) if line.channel == "fee" else line.day
            minutes[day, line.time] += line.amount
        order = sorted(minutes)
        balances = accumulate((minutes[minute] for minute in order), initial=self.cash)
        return [Rung(*minute, balance) for minute, balance in zip([(today, "00:00"), *order], balances, strict=True)]

    def post(self, day):
        lines, posting = self.lines(), self.due(day)
        posted = {flow for line in posting for flow in line.flows}
        # Prefunding's extra becomes a flow of its own once its net has been paid.
        extras = [line.flows[0] for line in lines if not line.channel]
        self.flows = [flow for flow in self.flows if flow not in posted] + extras
        for line in posting:
            self.cash += line.amount
            if line.channel == "reserve":
                self.held[line.flows[0].kind] -= line.amount
        self.statement += posting
        self.closes[day] = {"custody": self.cash, **self.held}
