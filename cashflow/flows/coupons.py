"""Coupons and maturities (付息兑付) of the bonds held, from a vendor's schedule."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from cashflow.book.book import Book
from cashflow.book.held_securities import Held
from cashflow.core.money import RATE_ONE, divide
from cashflow.core.text import Text, clip
from cashflow.flows.events import event_leg
from cashflow.flows.ledger import ROW, Ledger
from cashflow.schema.securities import EXCHANGES
from cashflow.terms.timing import Leg, Timing

_NEAR = 3  # Working days by which the same receipt may be dated otherwise.
_AFTER_TAX = 75  # The least percent of a coupon that tax leaves.
_STATED = ("coupon", "maturity", "interest", "dividend")  # CSDC's codes do not keep these apart.


class Payment(NamedTuple):
    fund: int
    day: date
    market: str
    security: str
    code: str
    interest: int
    principal: int
    current: bool  # It rests on the fund's latest holdings.
    source: str
    line: int


class Stated(NamedTuple):
    day: date
    amount: int
    about: str


class Coupons(NamedTuple):
    past: pl.DataFrame  # Those that earlier holdings give. They may explain a gap, and count for nothing else.
    notes: list[Text]


def add_coupons(book: Book, ledger: Ledger, portfolio: pl.DataFrame, held: Held) -> Coupons:
    bonds = _bonds(portfolio, held)
    first = min(ledger.tie_day.cast(pl.Date).unique()) - timedelta(10)
    schedule = book.tables["coupons"].filter(pl.col("date").is_between(first, book.horizon.end))
    due = bonds.join(schedule.rename({"market": "its_market"}), on="code").filter(
        pl.col("date") > pl.col("held_on"), (pl.col("date") <= pl.col("until")).fill_null(True)
    )
    # A code with no market is believed only if the fund holds it in one market, and no row names that one.
    exact = pl.col("its_market") == pl.col("market")
    alone = (pl.col("market").n_unique().over("fund", "code") == 1) & ~exact.any().over("fund", "code", "date")
    unclear = due.filter(
        pl.col("quantity").is_null()
        | (pl.col("its_market").is_null() & (pl.col("market").n_unique().over("fund", "code") > 1))
    )
    due = due.filter(exact.fill_null(alone), pl.col("quantity").is_not_null())
    due = due.with_columns(
        *(
            divide(pl.col("quantity").cast(pl.Int128) * pl.col(n), 100 * RATE_ONE).alias(n)
            for n in ("interest", "principal")
        ),
        day="date",
        current=pl.col("until").is_null(),
    )
    payments = defaultdict(list)
    for row in due.sort("fund", "day", "code").select(Payment._fields).iter_rows():
        payments[row[0]].append(Payment(*row))
    stated, timings = _stated(book), book.funds["timing"].to_list()
    rows: dict[bool, list[dict[str, object]]] = {True: [], False: []}
    for fund, own in payments.items():
        for payment in _not_stated(book, own, stated.get(fund, [])):
            for kind, amount in (("coupon", payment.interest), ("maturity", payment.principal)):
                if amount:
                    leg = ledger.leg(timings[fund], _leg(book.timings[timings[fund]], payment, kind))
                    doubt = amount * (100 - _AFTER_TAX) // 100 * (kind == "coupon")
                    flow = {"leg": leg, "amount": amount, "principal": amount, "estimated": True, "doubt": doubt}
                    rows[payment.current].append(payment._asdict() | flow | {"ref": payment.security})
    ledger.add(pl.DataFrame(rows[True], schema=ROW))
    named = clip(", ".join(unclear["security"].unique().sort()))
    note = Text(
        f"No coupon is counted for {named}: the holdings give no quantity, or the schedule no market.",
        f"未计入 {named} 的付息兑付：持仓缺少数量，或现金流表未注明市场。",
    )
    return Coupons(pl.DataFrame(rows[False], schema=ROW), [note] * bool(named))


def _bonds(portfolio: pl.DataFrame, held: Held) -> pl.DataFrame:
    """Each day's holdings speak `until` the next day that has any. The latest speak from then on."""
    days = held.days.sort("fund", "date").with_columns(until=pl.col("date").shift(-1).over("fund"))
    earlier = held.rows.join(held.latest, on=["fund", "date"], how="anti")
    return (
        pl.concat([earlier, portfolio], how="diagonal")
        .filter(product="bond")
        .group_by("fund", "date", "market", "code")
        .agg(pl.first("security"), quantity=pl.when(pl.col("quantity").is_not_null().any()).then(pl.sum("quantity")))
        .join(days, on=["fund", "date"])
        .rename({"date": "held_on"})
    )


def _leg(timing: Timing, payment: Payment, kind: str) -> Leg:
    if payment.market not in EXCHANGES:
        return event_leg(timing, kind, payment.day, paying=False)
    exchange = timing.calendars.exchange
    return Leg("exchange", exchange.shift(exchange.next_or_same(payment.day), -1), kind, paying=False)


def _stated(book: Book) -> dict[int, list[Stated]]:
    """A cancelled or overdue row speaks for its coupon too: it says that the cash is not coming."""
    parts = [book.tables["events"].select("fund", "kind", "amount", "date", about="note")]
    if "clearing" in book.tables:
        day = pl.coalesce("settles", "cleared").alias("date")
        parts.append(book.tables["clearing"].select("fund", "kind", "amount", day, about="security"))
    stated = defaultdict(list)
    for fund, _, amount, day, about in pl.concat(parts).filter(pl.col("kind").is_in(_STATED)).drop_nulls("date").rows():
        stated[fund].append(Stated(day, abs(amount), about or ""))
    return stated


def _not_stated(book: Book, payments: list[Payment], stated: list[Stated]) -> Iterator[Payment]:
    """What is left of each, once the rows of `events` and CSDC's files that are the same cash have taken theirs."""
    calendar, left = book.calendars.interbank, dict(enumerate(payments))
    unused = []
    for row in stated:
        first, last = calendar.shift(row.day, -_NEAR), calendar.shift(row.day, _NEAR)
        near = [at for at, payment in enumerate(payments) if first <= payment.day <= last]
        named = [at for at in near if payments[at].code in re.findall(r"[1-9]\d*", row.about)]
        for at in named:
            left[at] = _less(left[at], row.amount) or left[at]._replace(interest=0, principal=0)
        if not named:
            unused.append((row, near))
    for row, near in unused:
        together = [at for at in near if left[at].interest or left[at].principal]
        fits = [(at, rest) for at in together if (rest := _less(left[at], row.amount))]
        if fits:
            nearest, rest = min(fits, key=lambda fit: abs(payments[fit[0]].day - row.day))
            left[nearest] = rest
            continue
        # One row may be the sum of several bonds' receipts: of its own day, or of all those days.
        for group in ([at for at in together if left[at].day == row.day], together):
            interest, principal = sum(left[at].interest for at in group), sum(left[at].principal for at in group)
            if group and _is_about(row.amount, interest, principal):
                left |= {at: left[at]._replace(interest=0, principal=0) for at in group}
                break
    return iter(left.values())


def _is_about(amount: int, interest: int, principal: int) -> bool:
    return principal + interest * _AFTER_TAX // 100 - 100 <= amount <= principal + interest * 101 // 100 + 100


def _less(payment: Payment, amount: int) -> Payment | None:
    """The payment without the part that this amount is, if it is one."""
    for interest, principal in ((payment.interest, payment.principal), (payment.interest, 0), (0, payment.principal)):
        if interest + principal and _is_about(amount, interest, principal):
            return payment._replace(interest=payment.interest - interest, principal=payment.principal - principal)
    return None
