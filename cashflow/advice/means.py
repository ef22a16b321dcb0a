"""The ways of raising cash, and how much a fund has for each."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from cashflow.core.money import RATE_ONE
from cashflow.flows.order import Pricer
from cashflow.ladder.borrowing import Limits
from cashflow.schema.securities import EXCHANGES


class Way(NamedTuple):
    route: str
    market: str
    product: str
    side: str
    closes: str  # The rule that gives the last time of day to act.
    settlement: str | None = None


WAYS = (
    Way("sell_shares", "SH", "stock", "sell", "cures.shares_close"),
    Way("sell_connect", "HK", "stock", "sell", "cures.connect_close"),
    Way("borrow_exchange", "SH", "repo", "borrow", "cures.repo_close"),
    Way("borrow_interbank", "IB", "repo", "borrow", "interbank.order_cutoff", "t0"),
    Way("sell_bonds", "IB", "bond", "sell", "interbank.order_cutoff", "t0"),
)


class Means(NamedTuple):
    limits: Limits
    shares: Mapping[tuple[str, str], int]  # By market and product.
    pricer: Pricer

    def _listed(self, way: Way) -> dict[tuple[str, str], int]:
        markets = ("HK",) if way.market == "HK" else EXCHANGES
        return {kind: value for kind, value in self.shares.items() if kind[0] in markets and value}

    def fitted(self, way: Way) -> Way:
        """In the market where the fund has most. Shares bear more charges than funds, so they set the price."""
        today = self.pricer.timing.as_of.toordinal()
        if way.side == "borrow" and way.market != "IB":
            return way._replace(
                market=max(EXCHANGES, key=lambda m: self.limits.by_collateral(m, today, today + 1) or 0)
            )
        if way.product == "stock" and (listed := self._listed(way)):
            market, product = max(listed, key=lambda kind: (kind[1] == "stock", listed[kind]))
            return way._replace(market=market, product=product)
        return way

    def most(self, way: Way, day: date, until: date | None = None) -> int | None:
        """In the currency of the trade. None: the holdings are not known, and the fund's type does not rule it out."""
        if self.limits.held_on is None:
            return 0 if way.product == "stock" and not self._may_hold_shares() else None
        first = day.toordinal()
        if way.side == "borrow":
            return self.limits.by_collateral(way.market, first, until.toordinal() if until else first + 1)
        if way.product == "bond":
            return self.limits.free_bonds(way.market, first)
        yuan, rate = sum(self._listed(way).values()), self.pricer.hkd_rate
        return yuan * RATE_ONE // rate if way.market == "HK" and rate else yuan

    def _may_hold_shares(self) -> bool:
        return self.pricer.timing.rule("fund.holds_shares").enabled

    def has_any(self, way: Way) -> bool:
        """Bonds that are all pledged today may be free by a later day, so here it is enough to own some."""
        if self.limits.held_on is not None and way.product in ("bond", "repo"):
            return way.market in self.limits.pools
        return self.most(way, self.pricer.timing.as_of) != 0
