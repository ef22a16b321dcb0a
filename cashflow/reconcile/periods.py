"""Each fund's periods: from one close to the next, and from the last close to the latest bank balance."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from cashflow.book.book import Book
from cashflow.core.clock import DAY, Minute, day_of, end_of
from cashflow.core.money import Fen
from cashflow.flows.ledger import Ledger
from cashflow.position.model import Line, total
from cashflow.position.netting import net_of_legs
from cashflow.reconcile.expected import Period
from cashflow.reconcile.fund import RECENT
from cashflow.reconcile.movements import timed, windows


def gaps(book: Book, ledger: Ledger) -> pl.DataFrame:
    """Each close less the close before and the book's movements between, for all funds at once. Oldest first.

    Cash that may move on any day of a window is not in `gap`. `age` is 0 for the last close.
    """
    closes = (
        book.tables["balances"]
        .lazy()
        .filter(pl.col("account") == "custody", pl.col("date") < book.as_of)
        .group_by("fund", "date")
        .agg(after=pl.sum("amount"))
        .sort("fund", "date")
        .with_columns(stop=(pl.col("date").cast(pl.Int64) + 1) * DAY)
        .with_columns(start=pl.col("stop").shift(), before=pl.col("after").shift())
        .filter(pl.col("fund") == pl.col("fund").shift())
        .with_columns(age=pl.int_range(pl.len()).reverse().over("fund"))
        .collect(engine="in-memory")
    )
    fixed = [window is None for window in windows(book, ledger)]
    sums = ledger.sums.filter(pl.Series(fixed, dtype=pl.Boolean).gather(ledger.sums["leg"]))
    is_coupon = (ledger.legs["kind"] == "coupon").gather(sums["leg"])  # Its error is only tax, and hides nothing.
    sums = sums.with_columns(estimate_error=pl.when(is_coupon).then(0).otherwise("estimate_error"))
    sums = sums.with_columns(leg=net_of_legs(ledger).gather(sums["leg"]).fill_null(sums["leg"]))
    nets = sums.group_by("fund", "leg").agg(pl.sum("amount", "estimate_error").cast(pl.Int64, strict=False))
    between = (
        timed(ledger, nets)
        .lazy()
        .sort("at")
        .join_asof(
            closes.lazy().select("fund", "stop").sort("stop"),
            left_on="at",
            right_on="stop",
            by="fund",
            strategy="forward",
            allow_exact_matches=False,
            check_sortedness=False,
        )
        .join(closes.lazy().select("fund", "stop", "start"), on=["fund", "stop"])
        .filter(pl.col("at") >= pl.col("start"))
        .group_by("fund", "stop")
        .agg(pl.sum("amount", "estimate_error"), moves=pl.len())
    )
    gap = pl.col("after") - pl.col("before") - pl.col("amount")
    return (
        closes.lazy()
        .join(between, on=["fund", "stop"], how="left", maintain_order="left")
        .with_columns(pl.col("amount", "estimate_error", "moves").fill_null(0))
        .with_columns(gap=gap, ties=gap.abs() <= pl.col("estimate_error") + book.settings.tolerance)
        .collect(engine="in-memory")
    )


def worth_reconciling(book: Book, ledger: Ledger, gaps: pl.DataFrame) -> pl.DataFrame:
    """Most closes tie, and need no more work. A fund is taken up from its first close that may hide something."""
    since = day_of(min(gaps["start"].unique(), default=book.horizon.start))
    is_open = [bool(days and since <= days[1] and days[0] < book.as_of) for days in windows(book, ledger)]
    with_fees = ledger.sums.filter(pl.Series(is_open, dtype=pl.Boolean).gather(ledger.sums["leg"]))["fund"]
    may_hide_fees = pl.col("fund").is_in(with_fees.implode()) & (pl.col("stop") > book.horizon.start - 40 * DAY)
    has_lines = pl.col("fund").is_in(book.whole_days["fund"].implode()) & (pl.col("age") < RECENT)
    # The close before a gap shows whether the book still has its rows of those days.
    before_gap = ~pl.col("ties").shift(-1).over("fund").fill_null(True)
    return gaps.filter((~pl.col("ties") | before_gap | may_hide_fees | has_lines).cum_max().over("fund"))


class Statements:
    """Each fund's statement lines, and its latest bank balance."""

    def __init__(self, book: Book) -> None:
        self._start = book.horizon.start
        self._lines: dict[int, list[Line]] = defaultdict(list)
        self._latest: dict[int, tuple[Minute, Fen | None]] = {}
        self._listed: set[int] = set()  # The funds whose latest balance is a statement's.
        self._balances = book.funds["balance"].to_list()
        # A fund with no close opens from a snapshot.
        days, snapshots = book.funds["balance_date"], book.funds["balance_at"]
        self.opened = [end_of(day) if at is None else at + 1 for day, at in zip(days, snapshots, strict=True)]
        self.snapshots = {fund for fund, at in enumerate(snapshots) if at is not None}

        rows = book.tables["statements"]
        if rows.height:
            at = pl.col("date").cast(pl.Int64) * DAY + pl.col("time").fill_null(0)
            rows = rows.filter(pl.col("date") <= book.as_of).with_columns(at=at).sort("fund", "at", maintain_order=True)
            for fund, *fields in rows.filter(pl.col("amount") != 0, ~pl.col("undone"))[
                "fund", *Line._fields
            ].iter_rows():
                self._lines[fund].append(Line(*fields))
            # Lines after the last close count, even if their day has no close and today has no balance.
            for fund, minute, balance in rows.unique("fund", keep="last")["fund", "at", "balance"].iter_rows():
                if minute >= self.opened[fund]:
                    self._latest[fund] = minute, balance
                    self._listed.add(fund)
        sources = set(rows["source"].unique())
        for fund, minute, balance, source in book.intraday["fund", "at", "balance", "source"].iter_rows():
            self._latest[fund] = minute, balance
            self._listed.discard(fund)
            if balance is None or source in sources:
                self._listed.add(fund)

    @property
    def funds(self) -> set[int]:
        """Those of which anything is known since their last close."""
        return {*self._latest, *self.snapshots}

    def between(self, fund: int, start: Minute, stop: Minute) -> Sequence[Line]:
        lines = self._lines.get(fund, [])
        first, last = (bisect_left(lines, at, key=lambda line: line.at) for at in (start, stop))
        return lines[first:last]

    def closed_periods(self, rows: pl.DataFrame) -> dict[int, list[Period]]:
        found = defaultdict(list)
        for fund, start, stop, before, after in rows["fund", "start", "stop", "before", "after"].iter_rows():
            found[fund].append(Period(start, stop, before, after, lines=self.between(fund, start, stop)))
        return found

    def open_period(self, fund: int) -> Period | None:
        """With no running balance, a statement is taken to start with the day of its first line."""
        if fund not in self._latest:
            return None
        at, balance = self._latest[fund]
        start, before = self.opened[fund], self._balances[fund]
        lines = self.between(fund, start, at + 1)
        if balance is None:
            start = max(start, lines[0].at // DAY * DAY if lines else self._start)
            balance = before + total(lines)
        return Period(start, at + 1, before, balance, is_closed=False, lines=lines, listed=fund in self._listed)
