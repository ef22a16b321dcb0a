"""Turns the ledger's columns into Movement records, for the funds that need reconciling."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, timedelta

import polars as pl

from cashflow.book.book import Book
from cashflow.core.accounts import HELD_APART, AccountKind
from cashflow.core.channels import Channel
from cashflow.core.clock import DAY, Minute, day_of, end_of
from cashflow.flows import keys
from cashflow.flows.ledger import Entry, Ledger
from cashflow.position.model import Key, Movement, Net
from cashflow.position.netting import net_of_legs
from cashflow.reconcile.expected import AHEAD
from cashflow.terms.timing import Leg

_CONNECT_CHARGES = 600  # They come to less than one part in so many.
_LONGEST_WINDOW = 31 * DAY


def timed(ledger: Ledger, rows: pl.DataFrame, sign: str = "amount") -> pl.DataFrame:
    """With `at`, which the sign picks. An overdue receipt, which has none, is put with the overdue payments."""
    dues = [(due or e.route.pay).at for e in ledger.entries for due in (e.route.pay, e.route.receive)]
    return rows.with_columns(at=pl.Series(dues, dtype=pl.Int64).gather(rows["leg"] * 2 + (rows[sign] >= 0)))


def windows(book: Book, ledger: Ledger) -> list[tuple[date, date] | None]:
    """By leg."""
    return [book.timings[entry.timing].window(entry.leg) for entry in ledger.entries]


def _with_fx_bias(ledger: Ledger, sums: pl.DataFrame) -> pl.DataFrame:
    """On Connect, the error that is not charges is the margin on an assumed rate, which lies all to one side.

    Prefunding's extra comes back as it was paid, so the margin of its return lies to the other side.
    """
    connect = (ledger.legs["channel"] == "connect") & (ledger.legs["kind"] != "prefund_return")
    margin = (pl.col("estimate_error") - pl.col("principal") // _CONNECT_CHARGES).clip(lower_bound=0)
    return sums.with_columns(fx_bias=pl.when(connect.gather(sums["leg"])).then(margin // 2).otherwise(0))


def _share_name(entry: Entry) -> str:
    """The share of a net that a bank may post as a line of its own."""
    leg = entry.leg
    if leg.channel == Channel.REGISTRAR or leg.product is None:
        return leg.kind
    return f"{leg.market}{leg.link or ''}"


def movements_of(book: Book, ledger: Ledger, since: Mapping[int, Minute]) -> dict[int, list[Movement]]:
    """By fund: what is due from that minute on, and what may be paid on any day of a window."""
    own = pl.col("fund").is_in(list(since))
    entries = ledger.entries
    net_of_leg = net_of_legs(ledger)
    window_of_leg = windows(book, ledger)
    single = pl.Series([entry.single for entry in entries], dtype=pl.Boolean)
    names = pl.Series([_share_name(entry) for entry in entries], dtype=pl.String)

    sums = _with_fx_bias(ledger, ledger.sums.filter(own))
    sums = sums.with_columns(
        pl.col("amount", "principal", "estimate_error", "fx_bias").cast(pl.Int64, strict=False),
        net=net_of_leg.gather(sums["leg"]),
    ).drop_nulls("net")
    totals = sums.group_by("fund", "net").agg(
        net_amount=pl.sum("amount"), is_unsure=pl.sum("amount").abs() < pl.sum("estimate_error")
    )
    sums = sums.filter(~single.gather(sums["leg"]))
    shares = (
        sums.with_columns(name=names.gather(sums["leg"]), payments=-pl.col("amount").clip(upper_bound=0))
        .sort(pl.col("amount").abs(), ledger.legs["kind"].gather(sums["leg"]), "leg")
        .group_by("fund", "net", "name")
        .agg(pl.last("leg"), pl.sum("amount", "principal", "estimate_error", "fx_bias", "payments"))
    )
    singles = pl.concat([ledger.past.filter(own), ledger.singles.filter(own)])
    singles = singles.with_columns(pl.col("source").cast(pl.String), net=net_of_leg.gather(singles["leg"]))
    rows = pl.concat([shares, singles], how="diagonal_relaxed")
    rows = rows.join(totals, on=["fund", "net"], how="left", maintain_order="left")
    rows = timed(ledger, rows.with_columns(pl.col("net_amount").fill_null(pl.col("amount"))), "net_amount")

    first = pl.col("fund").replace_strict(dict(since), return_dtype=pl.Int64)
    has_window = pl.Series([window is not None for window in window_of_leg], dtype=pl.Boolean).gather(rows["leg"])
    first = pl.when(has_window).then(first - _LONGEST_WINDOW).otherwise(first)
    rows = rows.filter(pl.col("at") >= first, pl.col("at") < max(book.horizon.stop, book.horizon.start + AHEAD))
    singles = rows.filter(pl.col("name").is_null())
    rows = pl.concat(
        [rows.drop_nulls("name"), singles.with_columns(key=keys.of_singles(book, ledger, singles))], how="diagonal"
    )
    rows = rows.filter(pl.col("amount") != 0).sort("fund", "at", "net", "name", "key")
    rows = rows.with_columns(net_key=keys.of_nets(book, ledger, rows))

    found = defaultdict(list)
    nets: dict[str, Net] = {}
    columns = ("fund", "leg", "key", "net_key", "name", "amount", "at", "estimate_error", "fx_bias", "payments")
    for fund, leg, key, net_key, name, amount, at, error, bias, payments, is_unsure, *facts in rows.select(
        *columns, "is_unsure", "principal", "ref", "source", "line"
    ).iter_rows():
        net = None
        if net_key:
            net = nets.get(net_key) or nets.setdefault(net_key, _net(Key.parse(net_key), entries[leg], at))
        own_key = net.key.child(name) if net and name else Key.parse(key)
        payments = max(-amount, 0) if payments is None else payments
        movement = Movement(own_key, entries[leg].leg, amount, at, net, error, bias or 0, payments, *facts)
        window = window_of_leg[leg]
        if is_unsure and net:
            # A net that is smaller than its own error may have the other sign, and so move on another day.
            first_day, last_day = map(day_of, entries[leg].route.span())
            window = (first_day, last_day) if first_day < last_day else None
        found[fund].append(_with_tax(movement._replace(window=window) if window else movement))
    return found


def _with_tax(movement: Movement) -> Movement:
    """A scheduled coupon is exact but for its tax, so it can only be less."""
    if movement.leg.kind != "coupon":
        return movement
    return movement._replace(estimate_error=0, tax=movement.estimate_error)


def _net(key: Key, entry: Entry, at: Minute) -> Net:
    """A Connect net pays and receives on different days. What is left of it stays on the day of the whole."""
    span = entry.route.span()
    if span.first // DAY != span.last // DAY:
        return Net(key, at, at)
    return Net(key, entry.route.pay.at, (entry.route.receive or entry.route.pay).at)


def unvouched(book: Book, ledger: Ledger, rows: pl.DataFrame) -> Iterator[tuple[int, Movement]]:
    """Past fills, past coupons, pledged principal and uncounted applications: the ledger has no row for them."""
    held_on = set(book.held.days.rows()) if book.held and rows.height else set()
    rows = timed(ledger, rows).with_columns(key=keys.of_singles(book, ledger, rows))
    for row in rows.iter_rows(named=True):
        day = day_of(row["at"])
        leg = ledger.entries[row["leg"]].leg
        # A vendor's schedule may be a day ahead of the bank.
        last = book.calendars.interbank.shift(day, 1) if leg.kind in ("coupon", "maturity") else day
        key = Key.parse(row["key"])
        is_scheduled = leg.channel != Channel.REGISTRAR and leg.product is None
        is_scheduled &= not leg.planned  # No forecast counted a pledged principal.
        was_forecast = is_scheduled and (row["fund"], book.calendars.exchange.shift(day, -1)) in held_on
        movement = Movement(key, leg, row["amount"], row["at"], None, row["estimate_error"], ref=row["ref"])
        yield row["fund"], _with_tax(movement._replace(window=(day, last), optional=True, was_forecast=was_forecast))


def transfers(book: Book, funds: list[int]) -> Iterator[tuple[int, Movement]]:
    """The custody side of what the other accounts' own balances, or the notices, show to have moved."""
    own = pl.col("fund").is_in(funds) & (pl.col("date") < book.as_of)
    account = ["fund", "account"]
    if book.tables["reserves"].is_empty() and (book.tables["balances"]["account"] == AccountKind.CUSTODY.value).all():
        return
    balances = book.tables["balances"].filter(own).group_by(*account, "date").agg(pl.sum("amount"))
    # The ledger expects a DVP balance back on the next day, so all of it stayed behind on its own day.
    for fund, _, day, amount in balances.filter(account=AccountKind.DVP.value).iter_rows():
        leg = Leg(Channel.INTERBANK, day, "dvp_balance", amount > 0)
        yield fund, _transfer(book, fund, leg, amount, (day, day))

    balances = balances.filter(pl.col("account").is_in(HELD_APART)).with_columns(shown=True)
    notices = book.tables["reserves"].filter(own).group_by(*account, "date").agg(amount=pl.sum("required"))
    # A notice counts only where there is no later balance.
    last = balances.group_by(account).agg(last=pl.max("date"))
    notices = notices.join(last, on=account, how="left").filter((pl.col("date") > pl.col("last")).fill_null(True))
    steps = (
        pl.concat([balances, notices.drop("last").with_columns(shown=False)])
        .sort(*account, "date")
        .with_columns(since=pl.col("date").shift().over(account), paid=pl.col("amount").diff().over(account))
        .filter(pl.col("paid") != 0)
    )
    for fund, kind, since, day, paid, shown in steps[*account, "since", "date", "paid", "shown"].iter_rows():
        window = (since + timedelta(1), day) if shown else (day, book.calendars.exchange.shift(day, 1))
        yield fund, _transfer(book, fund, Leg(Channel.RESERVE, day, kind, paid > 0), paid, window)


def _transfer(book: Book, fund: int, leg: Leg, paid: int, window: tuple[date, date]) -> Movement:
    key = Key.on(book.code(fund), leg.base, f"to-{leg.kind}")
    return Movement(key, leg, -paid, end_of(leg.base) - 1, window=window, optional=True)
