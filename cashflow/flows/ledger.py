"""Collects the flows of every source."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import polars as pl

from calendars.days import CalendarError
from cashflow.book.book import Book
from cashflow.core.broker_names import account_named
from cashflow.core.clock import DAY
from cashflow.core.errors import Invalid, Problems
from cashflow.core.text import Text
from cashflow.feeds.numbers import looked_up
from cashflow.feeds.reading import report_rows
from cashflow.terms.timing import Leg, Route

ROW: dict[str, Any] = {
    "fund": pl.UInt32,
    "leg": pl.UInt32,
    "amount": pl.Int64,  # Signed fen.
    "principal": pl.Int64,  # Before fees and interest, unsigned.
    "estimated": pl.Boolean,
    "estimate_error": pl.Int64,  # How much of the amount is an estimate.
    "ref": pl.String,
    "source": pl.Categorical,
    "line": pl.UInt32,
}
_SUM: dict[str, Any] = {
    "fund": pl.UInt32,
    "leg": pl.UInt32,
    **dict.fromkeys(("amount", "principal", "estimate_error"), pl.Int128),
}
_LEG: dict[str, Any] = {
    "channel": pl.String,
    "base": pl.Date,
    "kind": pl.String,
    "paying": pl.Boolean,
    "time": pl.Int32,
    "overdue": pl.Boolean,
    "market": pl.String,
    "product": pl.String,
    "traded": pl.Date,
    "opened": pl.Date,
    "link": pl.String,
    "cash_on": pl.Date,
    "planned": pl.Boolean,
    "broker": pl.String,
    "from_csdc": pl.Boolean,
    "at_broker": pl.Boolean,
}
_NO_ROWS, _NO_SUMS, _NO_LEGS = (pl.DataFrame(schema=schema) for schema in (ROW, _SUM, _LEG))


class Entry(NamedTuple):
    timing: int
    leg: Leg
    route: Route
    from_csdc: bool
    key: str | None = None  # Of its one flow, where reconciling has added it.

    @property
    def single(self) -> bool:
        """Whether the bank may move its flows one by one. Each interbank trade has an instruction of its own."""
        return self.route.net is None or self.route.net.startswith("interbank")


class Ledger:
    """`rows` has each flow that may not be in the balance yet. `sums` has all history, by fund and leg.

    A flow's `leg` indexes `entries`, which is where its dates and rules are. `past` has the single flows that
    have settled since the book's first close, for the tie-out. `refused` has the rows that no rule could place.
    """

    def __init__(self, book: Book) -> None:
        self._book, self.refused = book, Problems()
        self.entries: list[Entry] = []
        self.balance_day = book.funds["balance_date"].to_physical()
        closes = book.tables["balances"].filter(pl.col("account") == "custody").group_by("fund").agg(pl.min("date"))
        firsts = self.balance_day.clone().scatter(closes["fund"], closes["date"].to_physical())
        self.tie_day = firsts.clip(upper_bound=self.balance_day) if book.settings.tie_out else self.balance_day
        self._past = [_NO_ROWS]
        self._numbers: dict[Entry, int] = {}
        self._last_days: list[int] = []
        self._rows = [_NO_ROWS]
        self._sums = [_NO_SUMS]
        self._legs = _NO_LEGS

    def leg(
        self, timing: int, leg: Leg, route: Route | None = None, from_csdc: bool = False, key: str | None = None
    ) -> int:
        entry = Entry(timing, leg, route or self._book.timings[timing].route(leg), from_csdc, key)
        number = self._numbers.setdefault(entry, len(self.entries))
        if number == len(self.entries):
            self.entries.append(entry)
            last = entry.route.span().last
            if leg.channel == "t0_recall":  # CSDC's files show it as a plain T+0 trade, and must find it here.
                last = max(last, self._book.timings[timing].route(leg._replace(channel="t0")).span().last)
            self._last_days.append(last // DAY)
        return number

    def with_legs(
        self, rows: pl.DataFrame, keys: list[str], leg_of: Callable[..., Leg], from_csdc: bool = False
    ) -> pl.DataFrame:
        """Adds `leg`, by calling `leg_of(timing, *keys)` once for each distinct key. Refused rows are reported."""
        rows = rows.with_columns(timing=self._book.funds["timing"].gather(rows["fund"]))
        distinct = rows.select("timing", *keys).unique(maintain_order=True)
        legs: list[int | None] = []
        errors: dict[int, Invalid] = {}
        for at, (timing, *key) in enumerate(distinct.iter_rows()):
            try:
                legs.append(self.leg(timing, leg_of(self._book.timings[timing], *key), from_csdc=from_csdc))
            except (Invalid, CalendarError) as error:
                errors[at] = error if isinstance(error, Invalid) else Invalid(Text(error.en, error.zh), "date")
                legs.append(None)
        distinct = distinct.with_row_index("key").with_columns(leg=pl.Series(legs, dtype=pl.UInt32))
        rows = rows.join(distinct, on=["timing", *keys], nulls_equal=True, maintain_order="left")
        if errors:
            refused = rows.filter(pl.col("leg").is_null())
            self.refuse(refused, lambda row: (errors[row["key"]].column, errors[row["key"]].text))
            rows = rows.drop_nulls("leg")
        return rows.drop("key")

    def add(self, rows: pl.DataFrame) -> None:
        """Takes the columns of `ROW`; those after `amount` are optional."""
        if rows.is_empty():
            return
        blank = {"principal": pl.col("amount").abs(), "estimated": pl.lit(False), "estimate_error": pl.lit(0)}
        rows = rows.select(
            (pl.col(name) if name in rows.columns else blank.get(name, pl.lit(None))).cast(dtype).alias(name)
            for name, dtype in ROW.items()
        )
        sums = sum_by_leg(rows)
        self._sums.append(sums)
        settled = ~self.still_open(sums)
        if not settled.all():
            self._rows.append(rows.filter(self.still_open(rows)) if settled.any() else rows)
        if settled.any() and self._tied(sums.filter(settled)).any():
            self._past.append(rows.filter(self._tied(rows) & ~self.still_open(rows)))

    def add_up_sums(self) -> None:
        """Leaves one row for each fund and leg, however many batches they came in."""
        if len(self._sums) > 2:  # The first is empty.
            self._sums = [self.sums.group_by("fund", "leg").sum().select(*_SUM)]

    def kept_whole(self, rows: pl.DataFrame) -> pl.Series:
        """Whether `add` keeps each row, and not only its part in the sums."""
        return self.still_open(rows) | self._tied(rows)

    def _tied(self, rows: pl.DataFrame) -> pl.Series:
        last = [day if entry.single else 0 for entry, day in zip(self.entries, self._last_days, strict=True)]
        return looked_up(pl.Series(last, dtype=pl.Int32), rows["leg"]) > looked_up(self.tie_day, rows["fund"])

    def refuse(self, rows: pl.DataFrame, explain: Callable[[dict[str, Any]], tuple[str | None, Text]]) -> None:
        report_rows(self.refused, rows, explain, self._book.code)

    def still_open(self, rows: pl.DataFrame) -> pl.Series:
        """Whether each row's cash could move after its fund's balance date."""
        last = looked_up(pl.Series(self._last_days, dtype=pl.Int32), rows["leg"])
        return last > looked_up(self.balance_day, rows["fund"])

    @property
    def rows(self) -> pl.DataFrame:
        self._rows = [pl.concat(self._rows, rechunk=False)]
        return self._rows[0]

    @property
    def past(self) -> pl.DataFrame:
        self._past = [pl.concat(self._past)]
        return self._past[0]

    def are_single(self) -> pl.Series:
        """For each of `rows`."""
        return looked_up(pl.Series([entry.single for entry in self.entries], dtype=pl.Boolean), self.rows["leg"])

    @property
    def singles(self) -> pl.DataFrame:
        return self.rows.filter(self.are_single())

    @property
    def sums(self) -> pl.DataFrame:
        self._sums = [pl.concat(self._sums)]
        return self._sums[0]

    @property
    def open_sums(self) -> pl.DataFrame:
        return self.sums.filter(self.still_open(self.sums))

    @property
    def legs(self) -> pl.DataFrame:
        if self._legs.height < len(self.entries):
            values = [
                entry.leg._asdict() | {"from_csdc": entry.from_csdc, "at_broker": entry.route.at_broker is not None}
                for entry in self.entries[self._legs.height :]
            ]
            self._legs = pl.concat([self._legs, pl.DataFrame(values, schema=_LEG)], rechunk=True)
        return self._legs

    def select(self, rows: pl.DataFrame, where: pl.Expr, *columns: str) -> pl.DataFrame:
        """The rows or sums whose leg fits, with these columns of the leg beside them."""
        fits = self.legs.select(where.fill_null(False)).to_series()
        chosen = rows.filter(looked_up(fits, rows["leg"])) if fits.any() else rows.clear()
        return chosen.hstack(self.legs.select(columns)[chosen["leg"]]) if columns else chosen

    def drop(self, sums: pl.DataFrame) -> None:
        """Takes out every flow with the fund and leg of one of these."""
        gone = sums.select("fund", "leg").unique()
        if gone.height:
            self._past = [self.past.join(gone, on=["fund", "leg"], how="anti", maintain_order="left")]
            self.replace(
                *(r.join(gone, on=["fund", "leg"], how="anti", maintain_order="left") for r in (self.rows, self.sums))
            )

    def only(self, where: pl.Expr) -> Ledger:
        """A copy with the flows whose leg fits."""
        twin = self.copy()
        twin._past = [self.select(self.past, where)]
        twin.replace(self.select(self.rows, where), self.select(self.sums, where))
        return twin

    def with_brokers(self, whole: Ledger) -> Ledger:
        """These custody flows, and those at the brokers from the ledger that they came from."""
        if not self._book.brokers:
            return self
        twin, theirs = self.copy(), whole.only(pl.col("at_broker"))
        twin.replace(pl.concat([self.rows, theirs.rows]), pl.concat([self.sums, theirs.sums]))
        return twin

    def without_brokers(self) -> Ledger:
        return self.only(~pl.col("at_broker")) if self._book.brokers else self.copy()

    def with_known_brokers(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Refuses the rows that name a broker at which their fund has no account."""
        if not self._book.brokers:
            return rows
        errors = {}
        named = self.select(rows.select("fund", "leg").unique(), pl.col("broker").is_not_null(), "broker")
        for fund, leg, name in named.iter_rows():
            try:
                account_named(name, self._book.brokers[fund])
            except Invalid as error:
                errors[fund, leg] = error.text
        if not errors:
            return rows
        wrong = pl.DataFrame(list(errors), {"fund": pl.UInt32, "leg": pl.UInt32}, orient="row")
        self.refuse(rows.join(wrong, on=wrong.columns), lambda row: ("broker", errors[row["fund"], row["leg"]]))
        return rows.join(wrong, on=wrong.columns, how="anti", maintain_order="left")

    def regroup(self, positions: pl.Series, net: str | None) -> None:
        """Takes these rows out of their nets, and puts them in that one, if any."""
        rows = self.rows[positions]
        alone = {}
        for number in rows["leg"].unique():
            entry = self.entries[number]
            alone[number] = self.leg(entry.timing, entry.leg, entry.route._replace(net=net), entry.from_csdc)
        moved = rows.with_columns(pl.col("leg").replace_strict(alone, return_dtype=pl.UInt32))
        undone = sum_by_leg(rows.with_columns(-pl.col("amount", "principal", "estimate_error")))
        self._rows = [self.rows.with_columns(self.rows["leg"].clone().scatter(positions, moved["leg"]))]
        self._sums += [undone, sum_by_leg(moved)]

    def reroute(self, route_of: Callable[[Entry], Route]) -> None:
        self.entries = [entry._replace(route=route_of(entry)) for entry in self.entries]

    def replace(self, rows: pl.DataFrame, sums: pl.DataFrame) -> None:
        self._rows, self._sums = [rows], [sums]

    def copy(self) -> Ledger:
        twin = copy.copy(self)
        twin._past = [self.past]
        twin.entries, twin._numbers, twin._last_days = [*self.entries], {**self._numbers}, [*self._last_days]
        twin._legs, twin.refused = self.legs, Problems.of(self.refused)
        twin.replace(self.rows, self.sums)
        return twin


def sum_by_leg(rows: pl.DataFrame) -> pl.DataFrame:
    sizes: list[Any] = [rows["amount"].min(), rows["amount"].max(), rows["principal"].max(), rows["principal"].min()]
    values = pl.col("amount", "principal", "estimate_error")
    engine: Any = "streaming" if rows.height > 100_000 else "in-memory"
    if max(abs(size or 0) for size in sizes) * rows.height >= 2**63:
        values = values.cast(pl.Int128)  # An Int64 sum wraps in silence.
    # One key is much quicker to group by than two.
    pair, both = pl.col("fund").cast(pl.UInt64) * 2**32 + pl.col("leg"), pl.col("pair")
    sums = rows.lazy().group_by(pair=pair).agg(values.sum()).with_columns(fund=both // 2**32, leg=both % 2**32)
    return sums.select(*_SUM).cast(pl.Schema(_SUM)).collect(engine=engine)
