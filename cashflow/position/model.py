"""The four records that describe a fund's cash: Account, Movement, Observation and Break. Free of polars."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from datetime import date
from enum import StrEnum
from operator import attrgetter
from typing import NamedTuple, TypeAlias

from cashflow.core.accounts import AccountKind
from cashflow.core.channels import Channel
from cashflow.core.clock import Minute, day_of
from cashflow.core.money import Fen
from cashflow.terms.timing import Leg

_KEY = re.compile(r"(.*)-(\d{8})-(.*)", re.DOTALL)


_AMOUNT = attrgetter("amount")


class Key(NamedTuple):
    """A name (编号) that stays the same across reruns and days. It is text only in the tables and the store."""

    fund: str
    day: str  # YYYYMMDD.
    name: str

    def __str__(self) -> str:
        return f"{self.fund}-{self.day}-{self.name}"

    @staticmethod
    def parse(text: str) -> Key:
        found = _KEY.fullmatch(text)
        return Key(*found.groups()) if found else Key("", "", text)

    @staticmethod
    def on(fund: str, day: date, name: str) -> Key:
        return Key(fund, day.isoformat().replace("-", ""), name)

    def child(self, name: str) -> Key:
        return Key(self.fund, self.day, f"{self.name}-{name}")

    @property
    def whole(self) -> Key:
        """A movement that is shown as a part and a rest keeps its mark."""
        return Key(self.fund, self.day, self.name.removesuffix("-rest").removesuffix("-part"))


class State(StrEnum):
    DUE = "due"
    SETTLED = "settled"
    LATE = "late"
    BANKED = "banked"  # It is in the last close, or other movements stand for it. No table shows it.


class Cause(StrEnum):
    UNPAID = "unpaid"
    NOT_RECEIVED = "not_received"
    CAME_EARLY = "came_early"
    PERHAPS_PAID_EARLY = "perhaps_paid_early"
    BANK_HAS_MORE = "bank_has_more"
    BANK_HAS_LESS = "bank_has_less"
    ESTIMATE = "estimate"  # An estimated movement settled at another amount.


class Account(NamedTuple):
    """A place where a fund's cash sits."""

    fund: int
    kind: AccountKind
    name: str | None
    opening: Fen


class Net(NamedTuple):
    """Movements that settle as one sum. The sum's sign picks the time."""

    key: Key
    pay_at: Minute
    receive_at: Minute

    def due(self, amount: Fen) -> Minute:
        return self.pay_at if amount < 0 else self.receive_at


class Movement(NamedTuple):
    """Cash that is expected on an account. In a net, it is one interbank trade, or one market's share of the net."""

    key: Key
    leg: Leg
    amount: Fen  # Positive comes in.
    due: Minute
    net: Net | None = None
    estimate_error: Fen = 0  # How far the bank's figure may be from `amount`.
    fx_bias: Fen = 0  # How much more the bank is likely to show, since an assumed HKD rate is set against the fund.
    payments: Fen = 0  # The gross payments inside it, unsigned.
    principal: Fen = 0
    ref: str | None = None
    source: str | None = None
    line: int | None = None
    window: tuple[date, date] | None = None  # It may move on any of these days, and is late on none of them.
    tax: Fen = 0  # How much less a coupon may be, if tax is withheld.
    optional: bool = False  # The book does not count on it, but it is no surprise at the bank.
    was_forecast: bool = False  # It is optional now, but the forecast of its own day counted it.
    grace: int = 0  # The minutes past `due` before it is late.
    set_off: Fen = 0  # The part of a receipt that an unplaced credit may be. That part does not count again.

    @property
    def is_instruction(self) -> bool:
        """Whether it is listed and marked by itself. Each interbank trade has an instruction of its own."""
        return self.net is None or self.net.key.name.startswith(Channel.INTERBANK)


class Line(NamedTuple):
    """A line of a bank statement (流水)."""

    at: Minute
    amount: Fen
    ref: str | None
    counterparty: str | None
    note: str | None
    source: str
    line: int


class Balance(NamedTuple):
    """The latest bank balance since the last close."""

    at: Minute
    amount: Fen


class Mark(NamedTuple):
    """What the desk has learnt of a movement by telephone (标记)."""

    state: State
    at: Minute
    amount: Fen  # The movement's, when the mark was made.
    trades: frozenset[Key] | None = None  # Of an interbank net: those that it had then. None in an older mark.


Observation: TypeAlias = Line | Balance | Mark


class Break(NamedTuple):
    """A difference between the bank and the book that remains after matching (未达账项)."""

    key: Key
    channel: Channel | None
    opened: Minute  # The minute of the balance that shows it.
    amount: Fen  # The bank less the book.
    causes: tuple[Cause, ...]
    movements: tuple[Movement, ...] = ()  # Those that explain it.
    held_back: Fen = 0  # It lowers the closes (暂扣), but it is no payment to make.
    estimate_error: Fen = 0
    closed: Minute | None = None
    marked: bool = False  # A mark closed it.
    lapsed: bool = False  # It was closed because it is small and old.
    balance_before: Fen | None = None  # Where it rests on two balances alone.
    balance_after: Fen | None = None

    @property
    def day(self) -> date:
        return day_of(self.opened)

    @property
    def is_late(self) -> bool:
        """Whether it names movements that were due and have not moved."""
        return Cause.UNPAID in self.causes or Cause.NOT_RECEIVED in self.causes


def total(rows: Iterable[Movement | Line]) -> Fen:
    return sum(map(_AMOUNT, rows))


def netted(members: Sequence[Movement]) -> Movement:
    """The members of one net as one movement, with the net's key."""
    net = members[0].net
    if net is None:
        return members[0]
    amount = error = bias = payments = tax = grace = set_off = 0
    for member in members:
        amount += member.amount
        error += member.estimate_error
        bias += member.fx_bias
        payments += member.payments
        tax += member.tax
        grace = max(grace, member.grace)
        set_off += member.set_off
    leg = (max if amount >= 0 else min)(members, key=_AMOUNT).leg
    return Movement(
        key=net.key,
        leg=leg if leg.paying == (amount < 0) else leg._replace(paying=amount < 0),
        amount=amount,
        due=net.due(amount),
        estimate_error=error,
        fx_bias=bias,
        payments=payments,
        principal=abs(amount),
        tax=tax,
        grace=grace,
        set_off=set_off,
    )


def by_net(movements: Iterable[Movement]) -> dict[Key, list[Movement]]:
    """Each net with its members. A gross movement stands alone, under its own key."""
    groups: dict[Key, list[Movement]] = {}
    for movement in movements:
        groups.setdefault(movement.net.key if movement.net else movement.key, []).append(movement)
    return groups
