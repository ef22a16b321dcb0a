"""Nets flows into movements, and gives each its moment."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

import polars as pl

from cashflow.book.book import Book
from cashflow.core.clock import DAY
from cashflow.core.errors import Problem
from cashflow.core.names import CHANNELS, KINDS
from cashflow.core.text import Text
from cashflow.feeds.numbers import looked_up
from cashflow.flows import keys
from cashflow.flows.ledger import Entry, Ledger
from cashflow.position.corrections import Corrections
from cashflow.position.model import Key, State
from cashflow.position.state import Status

# Where a movement falls. One dated on or before the balance is IN_BALANCE; an overdue receipt is NEVER.
IN_BALANCE, IN_OPENING, IN_HORIZON, LATER, NEVER = range(5)
MOST_FEN = 10**18  # What decimal(18,2) holds.

_CHUNK_ROWS = 250_000
_DUE: dict[str, Any] = {
    "at": pl.Int64,
    "instruct_by": pl.Int64,
    "rule": pl.Categorical,
    "basis": pl.Categorical,
    "clause": pl.Categorical,
    "clause_zh": pl.Categorical,
    "channel": pl.Enum(list(CHANNELS)),
    "base": pl.Date,
}


class When(NamedTuple):
    """A row of `_DUE`: when one sign of a leg falls due, and by which rule."""

    at: int | None
    instruct_by: int | None
    rule: str
    basis: str
    clause: str
    clause_zh: str
    channel: str
    base: date


def _when(entry: Entry, paying: bool) -> When:
    due = entry.route.due(paying)
    rule = (due or entry.route.pay).rule
    at, instruct_by = (due.at, due.instruct_by) if due else (None, None)
    return When(at, instruct_by, rule.name, rule.basis, rule.clause, rule.clause_zh, entry.leg.channel, entry.leg.base)


class Movements(NamedTuple):
    """`all` has the nets first, then each gross flow in the order of the ledger's rows."""

    all: pl.DataFrame
    net_of_leg: pl.Series
    nets: int
    inside: pl.DataFrame  # The flows inside the interbank nets, each with its `key` and its net's as `net`.

    @property
    def shown(self) -> pl.DataFrame:
        return self.all.drop_nulls("movement_id").sort("movement_id")

    def beside(self, rows: pl.DataFrame, funds: int) -> Iterator[tuple[pl.DataFrame, pl.Series]]:
        """The ledger's rows a chunk at a time, each with its movement's position in `all`."""
        nets, next_gross = self.all.head(self.nets), self.nets
        # A table of funds by nets is quicker to look up than a join.
        used = nets["leg"].unique().sort()
        column_of_leg = self.net_of_leg.replace_strict(used, pl.int_range(len(used), eager=True), default=None)
        cells = nets["fund"].cast(pl.Int64) * len(used) + used.search_sorted(nets["leg"])
        table = pl.zeros(funds * len(used), pl.UInt32, eager=True).scatter(cells, pl.int_range(self.nets, eager=True))
        for chunk in _in_own_pieces(rows):
            net = looked_up(column_of_leg.cast(pl.UInt32), chunk["leg"])
            found = looked_up(table, chunk["fund"] * len(used) + net)
            gross = net.is_null().arg_true()
            yield chunk, found.scatter(gross, pl.int_range(len(gross), dtype=pl.UInt32, eager=True) + next_gross)
            next_gross += len(gross)


def _in_own_pieces(rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """A slice that runs over two pieces of a column is copied when it is used. Small pieces are taken together."""
    start = stop = 0
    for length in rows["leg"].chunk_lengths():
        stop += length
        if stop - start >= _CHUNK_ROWS // 2 or stop == rows.height:
            yield from rows.slice(start, stop - start).iter_slices(2 * _CHUNK_ROWS)
            start = stop


def drop_overflowing(book: Book, ledger: Ledger) -> None:
    """Refuses a fund whose cash could pass what the output holds. All else then fits in 64 bits."""
    sums = ledger.open_sums
    totals = sums.group_by("fund").agg(pl.col("amount").abs().sum())
    funds = totals.filter(pl.col("amount") >= MOST_FEN * 9 // 10)["fund"]
    if len(funds):
        text = Text(
            "its pending cash adds up to about 10^16 or more, which the output cannot hold. Check the unit.",
            "待交收金额合计过大，超出可计算的范围。请核对单位。",
        )
        for fund in funds.sort():
            ledger.refused.add(Problem(f"fund {book.code(fund)}", None, None, text, book.code(fund)))
        others = ~pl.col("fund").is_in(funds.implode())
        ledger.replace(ledger.rows.filter(others), ledger.sums.filter(others))


def net_of_legs(ledger: Ledger) -> pl.Series:
    """A net is known by the first leg that joins it. Null is gross."""
    firsts: dict[tuple[int, str], int] = {}
    nets = [e.route.net and firsts.setdefault((e.timing, e.route.net), n) for n, e in enumerate(ledger.entries)]
    return pl.Series(nets, dtype=pl.UInt32)


def _kinds(ledger: Ledger, rows: pl.DataFrame) -> pl.Series:
    return ledger.legs["kind"].cast(pl.Enum(list(KINDS))).gather(rows["leg"])


def nets_of(ledger: Ledger, sums: pl.DataFrame, net_of_leg: pl.Series) -> pl.DataFrame:
    """Each net, with the kind of flow that does most to give it its sign."""
    amount, kind = pl.col("amount"), pl.col("kind")
    figures = pl.col("amount", "estimate_error").cast(pl.Int64, strict=False)
    return (
        sums.select("fund", figures, leg=net_of_leg.gather(sums["leg"]), kind=_kinds(ledger, sums))
        .drop_nulls("leg")
        .group_by("fund", "leg", "kind")
        .sum()
        .sort("amount", "kind")
        .group_by("fund", "leg")
        .agg(pl.sum("amount", "estimate_error"), least=kind.first(), most=kind.last())
        .select(
            "fund", "leg", "amount", "estimate_error", main_kind=pl.when(amount < 0).then("least").otherwise("most")
        )
    )


def _with_statuses(book: Book, ledger: Ledger, found: pl.DataFrame, corrections: Corrections) -> pl.DataFrame:
    """Adds `state`, `counted`, `at_bank`, `mark`, `overdue`, and `due`, which is the moment by the rules.

    A movement of which nothing has been observed keeps what its own row says.
    """
    balance_at = book.funds["balance_at"].fill_null((ledger.balance_day.cast(pl.Int64) + 1) * DAY - 1)
    is_added = pl.Series([entry.key is not None for entry in ledger.entries], dtype=pl.Boolean).gather(found["leg"])
    overdue = ledger.legs["overdue"].gather(found["leg"])
    in_balance = (found["at"] <= balance_at.gather(found["fund"])) & ~overdue & ~is_added
    rows = found.with_columns(due="at", overdue=overdue, in_balance=in_balance.fill_null(False)).with_columns(
        state=pl.when("in_balance")
        .then(pl.lit(State.BANKED.value))
        .when("overdue")
        .then(pl.lit(State.LATE.value))
        .otherwise(pl.lit(State.DUE.value)),
        counted=pl.col("at").is_not_null(),
        at_bank=False,
        mark=pl.lit(None, pl.String),
    )
    if corrections.statuses:
        statuses = status_frame(corrections.statuses).with_columns(in_balance=False)
        rows = rows.update(statuses, on=["key", "in_balance"], include_nulls=True)
    return rows.drop("in_balance")


def status_frame(statuses: Mapping[Key, Status]) -> pl.DataFrame:
    schema = {"key": pl.String, "state": pl.String, "at": pl.Int64, "counted": pl.Boolean, "at_bank": pl.Boolean}
    return pl.DataFrame([(str(key), *own) for key, own in statuses.items()], schema | {"mark": pl.String}, orient="row")


def net(book: Book, ledger: Ledger, corrections: Corrections) -> Movements:
    dues = [_when(entry, paying) for entry in ledger.entries for paying in (True, False)]
    net_of_leg = net_of_legs(ledger)
    nets = nets_of(ledger, ledger.open_sums, net_of_leg).drop("estimate_error")
    nets = nets.with_columns(ref=pl.lit(None, pl.String), key=keys.of_nets(book, ledger, nets))
    singles = ledger.singles
    singles = singles.with_columns(main_kind=_kinds(ledger, singles), key=keys.of_singles(book, ledger, singles))
    gross = singles.filter(net_of_leg.gather(singles["leg"]).is_null())
    found = pl.concat([nets, gross.select(nets.columns)], rechunk=True)
    # The sign picks the rule.
    found = found.hstack(pl.DataFrame(dues, schema=_DUE, orient="row")[found["leg"] * 2 + (found["amount"] >= 0)])
    found = _with_statuses(book, ledger, found, corrections)

    horizon, at = book.horizon, pl.col("at")
    found = found.with_columns(
        falls=pl.when(pl.col("state") == State.BANKED.value)
        .then(IN_BALANCE)
        .when(at.is_null())
        .then(NEVER)
        .when(at < horizon.start)
        .then(IN_OPENING)
        .when(at < horizon.stop)
        .then(IN_HORIZON)
        .otherwise(LATER)
        .cast(pl.UInt8)
    )
    order = (
        found.with_row_index("position")
        .filter(pl.col("falls") == IN_HORIZON, pl.col("amount") != 0)
        .select("position", "fund", "at", "channel", "base", "amount", "instruct_by", "main_kind", "ref")
        .sort("fund", "at", "channel", "base", "amount", "instruct_by", "main_kind", "ref", "position")["position"]
    )
    numbers = pl.repeat(None, found.height, dtype=pl.Int64, eager=True)
    numbers.scatter(order, pl.int_range(1, len(order) + 1, eager=True))
    inside = singles.filter(net_of_leg.gather(singles["leg"]).is_not_null())
    inside = inside.with_columns(net=keys.of_nets(book, ledger, inside))
    return Movements(found.with_columns(movement_id=numbers), net_of_leg, nets.height, inside)
