"""The payment list as it stands: with later marks, and without receipts that are by now unconfirmed."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from cashflow.core.clock import Minute, day_of, stamp, time_of
from cashflow.core.money import Fen
from cashflow.gate import listed
from cashflow.gate.holds import Holds
from cashflow.gate.listed import Listed, Row, stored_marks
from cashflow.position.model import Key, Mark, State
from cashflow.position.payments import in_order
from cashflow.position.state import NetStanding, Status
from cashflow.store.day import Day
from cashflow.store.outputs import as_stamp, from_records
from cashflow.terms.rules import minute_of

TABLES = ("payments", "funds", "positions", "alerts", "movements", "funding", "transfers")


def as_it_stands(day: Day, out: Path, now: Minute) -> Day:
    """A forecast of another day is left as it was written."""
    day = day.in_custody()
    if day_of(now) != day.as_of:
        return day
    day = _with_missed_steps(day, now)
    if "holds_unreadable" in day.tables["alerts"]["code"]:
        return day
    store, rows = Holds(out), day.tables["payments"]
    last_event = day.manifest.get("last_event", 0)
    known, latest = store.read(lambda: (stored_marks(store, day.as_of, last_event), stored_marks(store, day.as_of)))
    with_balance = day.tables["funds"].drop_nulls("bank_at")["fund"]
    awaited = rows.filter(pl.col("fund").is_in(with_balance.implode()), "counted", direction="receive")
    fallen_due = awaited.filter(pl.col("time") <= time_of(now), date=day.as_of, state=State.DUE.value)
    marked = {key.fund for key in (*known, *latest) if known.get(key) != latest.get(key)}
    funds = {*fallen_due["fund"], *marked} & {*rows["fund"]}
    if not funds:
        return day
    changed = [record for fund in sorted(funds) for record in _of_fund(day, fund, known, latest, now)]
    others = rows.filter(~pl.col("fund").is_in(list(funds)))
    relisted = in_order(pl.concat([others, from_records("payments", day.as_of, changed)]))
    # The funding list was made for the run's figures, so it does not cover a fund that now lacks more.
    worse = relisted.join(rows, on="key", suffix="_before").filter(pl.col("short") > pl.col("short_before"))
    funding = day.tables["funding"].join(worse, on="fund", how="anti", maintain_order="left")
    return Day(day.manifest, day.tables | {"payments": relisted, "funding": funding})


def _with_missed_steps(day: Day, now: Minute) -> Day:
    """A transfer or a borrowing whose last moment has passed since the run no longer covers a payment."""
    transfers = day.tables["transfers"]
    missed = as_stamp(pl.col("act_by")) < now
    transfers = transfers.with_columns(status=pl.when(missed).then(pl.lit("late")).otherwise("status"))
    # A fund's later lines assume that its earlier ones were met.
    missed = (as_stamp(pl.coalesce("deal_by", "act_by")) < now).any().over("fund")
    funding = day.tables["funding"].filter(~missed)
    return Day(day.manifest, day.tables | {"transfers": transfers, "funding": funding})


def _of_fund(day: Day, fund: str, known: dict[Key, Mark], latest: dict[Key, Mark], now: Minute) -> Iterator[Row]:
    groups = listed.of_fund(day, fund)
    standings = [group.standing(group.with_later(known, latest), now) for group in groups]
    changes = []
    for group, after in zip(groups, standings, strict=True):
        changes += listed.changes(group.standing(group.in_force(known)), after, spendable=False)
    for held in day.records("movements", pl.col("fund") == fund, pl.col("main_kind") == "held_back"):
        if (key := Key.parse(held["key"])) in latest and key not in known:
            changes.append((_minute(held), -held["amount"]))
    balance_at = _ladder(day, fund, changes)
    for group, after in zip(groups, standings, strict=True):
        for row in group.rows:
            record = _record(row, _status_of(row, group, after, latest))
            if row["amount"] < 0:
                short = 0 if record["state"] == State.SETTLED else max(-balance_at(_minute(record)), 0)
                record |= {"short": short, "covered": not short}
            yield record


def _minute(row: Row) -> Minute:
    return stamp(row["date"], minute_of(row["time"]))


def _ladder(day: Day, fund: str, changes: list[tuple[Minute, Fen]]) -> Callable[[Minute], Fen]:
    """The balance after any minute."""
    own = pl.col("fund") == fund
    bank_balance = day.records("funds", own)[0]["bank_balance"]
    start = day.records("positions", own)[0]["opening"] if bank_balance is None else bank_balance
    moves = day.records("movements", own, pl.col("counted"))
    minutes = [_minute(move) for move in moves]

    def balance_at(at: Minute) -> Fen:
        count = bisect_right(minutes, at)
        written: Fen = moves[count - 1]["balance"] if count else start
        return written + sum(amount for when, amount in changes if when <= at)

    return balance_at


def _status_of(row: Row, group: Listed, standing: NetStanding, marks: dict[Key, Mark]) -> Status | None:
    """None if the row stays as it is."""
    key = Key.parse(row["key"])
    if own := next((trade for trade in standing.apart if trade.movement.key == key), None):
        return own.status
    status = standing.rest.status
    if group.dvp and row["state"] == State.SETTLED and row["debited"]:
        return None  # The transfers have paid for it.
    if group.dvp and key in marks:
        return status._replace(state=marks[key].state, mark=marks[key].state)
    return status._replace(at=row["due"]) if row["net"] and status.state is State.DUE else status


def _record(row: Row, status: Status | None) -> dict[str, Any]:
    if status is None:
        return dict(row)
    if status.state is State.BANKED:  # A mark has said that the last close has it.
        return {**row, "state": State.SETTLED.value, "mark": State.SETTLED.value}
    record = {**row, "state": status.state.value, "mark": status.mark and status.mark.value, "counted": status.counted}
    if status.at and day_of(status.at) >= row["as_of"]:
        record |= {"date": day_of(status.at), "time": time_of(status.at)}
    return record
