"""Lays the engine's results out as the output tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date

import polars as pl

from calendars.days import CONFIRMED, FIRST_DAY, LAST_DAY
from cashflow.advice.redemptions.risk import TESTS, Risk
from cashflow.book.book import Book
from cashflow.core.accounts import HELD_APART
from cashflow.core.findings import Check, Finding
from cashflow.core.names import ACCOUNTS, CHANNELS, KINDS
from cashflow.feeds.numbers import looked_up
from cashflow.flows import keys
from cashflow.flows.ledger import Ledger
from cashflow.position.balances import Ladder
from cashflow.position.broker_account import BrokerAccount
from cashflow.position.netting import IN_HORIZON, IN_OPENING
from cashflow.position.payments import in_order
from cashflow.store.broker_tables import movement_records, position_records
from cashflow.store.outputs import SCHEMAS, day_of, from_records, time_of, typed

_CUSTODY = {"account": pl.lit("custody", pl.Enum(list(ACCOUNTS))), "broker": pl.lit(None)}
_NAMES = {"channel": pl.Enum(list(CHANNELS)), "kind": pl.Enum(list(KINDS))}


def evidence_table(as_of: date, checks: Iterable[Check]) -> pl.DataFrame:
    records = (check._asdict() | check.text.columns() for check in checks)
    return from_records("evidence", as_of, records).sort("fund", "check", "message", maintain_order=True)


class Layout:
    """Funds that errors touch keep their row in `funds`, and have no figures anywhere."""

    def __init__(
        self,
        book: Book,
        ladder: Ladder,
        incomplete: list[str],
        at_brokers: Mapping[int, Sequence[BrokerAccount]],
        ledger: Ledger,
    ) -> None:
        """`ladder` is the custody accounts', and `ledger` has every account's flows."""
        self._ladder, self._book, self._incomplete = ladder, book, incomplete
        self._codes = pl.Series(self._book.codes, dtype=pl.String)
        self._whole = ~self._codes.is_in(incomplete)
        self._ledger = ledger
        self._at_brokers = {fund: own for fund, own in at_brokers.items() if self._whole[fund]}
        self._broker_moves = list(movement_records(book, self._at_brokers, ladder.shown.height + 1))

    def _table(self, name: str, rows: pl.DataFrame, **coded: pl.Enum) -> pl.DataFrame:
        if self._incomplete:
            rows = rows.filter(self._whole.gather(rows["fund"]))
        funds = self._codes.cast(coded.get("fund", pl.String))
        return typed(name, self._book.as_of, rows.with_columns(fund=looked_up(funds, rows["fund"])), **coded)

    def positions(self, positions: pl.DataFrame) -> pl.DataFrame:
        held = pl.col("reserve", "margin").fill_null(0)
        return self._table("positions", positions.with_columns(held, low_time=time_of(pl.col("low_at"))))

    def account_positions(self, positions: pl.DataFrame) -> pl.DataFrame:
        nothing = pl.lit(None, pl.Int64)
        day = "fund", "date", pl.lit(None, pl.String).alias("name")
        parts = [
            positions.select(
                *day, "opening", "closing", usable="closing", withdrawable="available", account=pl.lit("custody")
            )
        ]
        for kind in HELD_APART:
            has_any = (pl.col(kind).ne(0) | pl.col(f"{kind}_opening").ne(0)).any().over("fund")
            if (held := positions.filter(has_any)).is_empty():
                continue
            held = held.with_columns(closing=kind, opening=f"{kind}_opening")
            parts.append(
                held.select(*day, "opening", "closing", usable=nothing, withdrawable=nothing, account=pl.lit(kind))
            )
        at_brokers = from_records("account_positions", self._book.as_of, position_records(self._book, self._at_brokers))
        rows = pl.concat([*(self._table("account_positions", part) for part in parts), at_brokers])
        return rows.sort("fund", maintain_order=True)

    def movements(self) -> pl.DataFrame:
        at, shown = pl.col("at"), self._ladder.shown
        rows = shown.with_columns(date=day_of(at), time=time_of(at), base_date="base", **_CUSTODY)
        if self._book.brokers:
            rows = rows.with_columns(broker=self._ladder.ledger.legs["broker"].gather(shown["leg"]))
        at_brokers = from_records("movements", self._book.as_of, (record for *_, record in self._broker_moves))
        return pl.concat([self._table("movements", rows), at_brokers])

    def payments(self, rows: pl.DataFrame) -> pl.DataFrame:
        return in_order(self._table("payments", rows.with_columns(time=time_of(pl.col("at")))))

    def holdings(self, portfolio: pl.DataFrame | None) -> pl.DataFrame:
        if portfolio is None:
            return from_records("holdings", self._book.as_of, ())
        return self._table("holdings", portfolio.sort("fund", "market", "code", maintain_order=True))

    def reserves(self, steps: pl.DataFrame) -> pl.DataFrame:
        return self._table("reserves", steps)

    def redemption_risk(self, risk: Risk) -> pl.DataFrame:
        return self._table("redemption_risk", risk.table())

    def funds(self, findings: list[Finding], risk: Risk) -> pl.DataFrame:
        status = {f.fund: "warning" for f in findings} | {
            f.fund: "critical" for f in findings if f.severity == "critical"
        }
        status |= dict.fromkeys(self._incomplete, "incomplete")
        cover = pl.col("cover").cast(pl.String).cast(pl.Int32)
        stated = self._book.funds.select("name", "profile", "buffer", "type", "settlement_mode", cover)
        learnt = risk.funds.select(pl.when(self._whole).then(pl.col("history_days", *TESTS)))
        known = zip(self._codes, stated.hstack(learnt).to_dicts(), strict=True)
        records = [{"fund": fund, **facts, "status": status.get(fund, "ok")} for fund, facts in known]
        for fund, figures in self._at_the_bank():
            records[fund] |= figures
        records += [{"fund": fund, "status": "incomplete"} for fund in sorted({*self._incomplete} - {*self._codes})]
        return from_records("funds", self._book.as_of, records)

    def _at_the_bank(self) -> Iterator[tuple[int, dict[str, int]]]:
        corrections, held_back = self._ladder.corrections, Counter[int]()
        for fund, balance in corrections.balances.items():
            if balance.at >= self._book.horizon.start:
                yield fund, {"bank_at": balance.at, "bank_balance": balance.amount}
        for fund, movement in corrections.added:
            if movement.leg.kind == "held_back":
                held_back[fund] -= movement.amount
                yield fund, {"held_back": held_back[fund]}
        for fund, waiting in corrections.at_dvp.items():
            yield fund, {"at_dvp": waiting}
        for fund, unspendable in corrections.unspendable.items():
            yield fund, {"unspendable": unspendable.amount}

    def _flows(self, falls: pl.Expr) -> Iterator[pl.DataFrame]:
        """The ledger's rows whose movement `falls` so, a chunk at a time."""
        ledger, movements = self._ladder.ledger, self._ladder.movements
        day = day_of(pl.col("at"))
        provisional = (~day.dt.year().is_in(self._confirmed_years())).fill_null(False)
        facts = movements.all.select("movement_id", date=day, provisional=provisional, wanted=falls)
        wanted = facts.drop_in_place("wanted")
        if not wanted.any():
            return
        names = ledger.legs["channel", "kind"].cast(pl.Schema(_NAMES))
        for chunk, positions in movements.beside(ledger.rows, len(self._codes)):
            rows, own = chunk.drop("principal", "estimate_error"), looked_up(wanted, positions)
            if not own.all():
                rows, positions = rows.filter(own), positions.filter(own)
            yield rows.hstack(facts[positions]).hstack(names[rows["leg"]])

    def flows(self) -> Iterator[pl.DataFrame]:
        """First an empty frame. Spelling out its few texts in millions of rows would double the time to write."""
        files = self._ladder.ledger.with_brokers(self._ledger).rows["source"].unique().drop_nulls()
        brokers = sorted({name for closes in self._book.brokers.values() for name in closes if name})
        coded = {"fund": pl.Enum(self._codes), "source": pl.Enum(files.cast(pl.String).sort()), **_NAMES}
        coded |= {"account": pl.Enum(list(ACCOUNTS)), "broker": pl.Enum(brokers)}
        yield pl.DataFrame(schema=SCHEMAS["flows"] | coded)
        # A cast would look up each row's file by its name, and not by its number.
        names = dict(zip(files.to_physical(), files, strict=True))
        by_number = pl.Series([names.get(n) for n in range(max(names, default=0) + 1)], dtype=coded["source"])
        for rows in self._flows(pl.col("falls") >= IN_HORIZON):
            source = looked_up(by_number, rows["source"].to_physical())
            yield self._table("flows", rows.with_columns(**_CUSTODY, source=source), **coded)
        if self._broker_moves:
            yield self._table("flows", self._broker_flows(), **coded)

    def _broker_flows(self) -> pl.DataFrame:
        """A transfer's far side has the row of its custody side, with the other sign."""
        facts = ("movement_id", "date", "channel", "account", "broker")
        listed = [
            {"fund": fund, "leg": flow.number, "key": flow.key, "kind": flow.leg.kind, "whole": flow.amount}
            | {name: record[name] for name in facts}
            for fund, flow, record in self._broker_moves
        ]
        texts = dict.fromkeys(("key", "kind", "channel", "account", "broker"), pl.String)
        numbers = {"fund": pl.UInt32, "leg": pl.UInt32, "whole": pl.Int64, "movement_id": pl.Int64}
        moves = pl.DataFrame(listed, schema={**numbers, **texts, "date": pl.Date})
        singles = self._ladder.ledger.select(self._ladder.ledger.rows, pl.col("channel") == "broker")
        singles = singles.with_columns(key=keys.of_singles(self._book, self._ladder.ledger, singles))
        places = singles.select(pl.col("key").cast(pl.String), "ref", "source", "line").unique("key")
        far_sides = moves.filter(pl.col("leg").is_null()).join(places, on="key", how="left")
        parts = [
            moves.join(self._ledger.rows, on=["fund", "leg"], maintain_order="left_right"),
            far_sides.with_columns(amount="whole", estimated=False),
        ]
        provisional = ~pl.col("date").dt.year().is_in(self._confirmed_years())
        rows = pl.concat(parts, how="diagonal").with_columns(provisional=provisional)
        return rows.sort("movement_id", maintain_order=True)

    def _confirmed_years(self) -> list[int]:
        years = range(FIRST_DAY.year, LAST_DAY.year + 1)
        return [year for year in years if self._book.calendars.coverage(year) == CONFIRMED]

    def openings(self) -> pl.DataFrame:
        """What each opening balance is made of: the last close, and the flows since."""
        close = self._book.latest.filter(pl.col("account") == "custody").with_columns(
            kind=pl.lit("balance"), ref="market"
        )
        parts = [self._table("openings", rows) for rows in (close, *self._flows(pl.col("falls") == IN_OPENING))]
        return pl.concat(parts).sort("fund", "date", maintain_order=True)
