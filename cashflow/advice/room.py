"""How much more a fund may borrow (融资额度)."""

from __future__ import annotations

from collections import defaultdict
from datetime import date
from typing import NamedTuple

import polars as pl

from cashflow.book.book import Book
from cashflow.core.money import percent_of
from cashflow.flows.ledger import Ledger


class Loan(NamedTuple):
    interbank: bool
    opened: date
    matures: date
    principal: int


class Room:
    def __init__(self, book: Book, ledger: Ledger, funds: pl.Series) -> None:
        self._book, self._valued = book, book.valuations.current
        self._loans: dict[int, list[Loan]] = defaultdict(list)
        sums = ledger.select(
            ledger.sums,
            (pl.col("kind") == "repo_borrow_maturity") & pl.col("opened").is_not_null(),
            "market",
            "opened",
            "base",
            "overdue",
        )
        loans = sums.filter(pl.col("fund").is_in(funds.implode()))
        for fund, principal, market, opened, matures, overdue in loans.drop("leg", "amount", "doubt").iter_rows():
            self._loans[fund].append(Loan(market == "IB", opened, date.max if overdue else matures, principal))

    def left(self, fund: int, interbank: bool, opens: date, matures: date) -> int | None:
        """The least room at any close while a new loan is out. None without a valuation."""
        valued, facts = self._valued.row(fund, named=True), self._book.funds.row(fund, named=True)
        if (nav := valued["nav"]) is None:
            return None
        timing, loans = self._book.timings[facts["timing"]], self._loans[fund]

        def borrowed(day: date, only_interbank: bool = False) -> int:
            return sum(
                n.principal for n in loans if n.opened <= day < n.matures and (n.interbank or not only_interbank)
            )

        assets_unborrowed = valued["total_assets"] - borrowed(valued["valued"]) if valued["total_assets"] else nav
        rooms = []
        for day in {opens, facts["open_from"] or opens, *(loan.opened for loan in loans)}:
            if opens <= day < matures:
                closed = facts["open_from"] and not facts["open_from"] <= day <= facts["open_to"]
                limit = timing.rule("fund.total_assets_closed" if closed else "fund.total_assets", day).percent
                rooms.append(percent_of(nav, limit) - assets_unborrowed - borrowed(day))
                if interbank:
                    limit = timing.rule("fund.interbank_borrowing", day).percent
                    rooms.append(percent_of(nav, limit) - borrowed(day, only_interbank=True))
        return int(max(min(rooms), 0))
