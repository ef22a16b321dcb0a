"""A fund's forecast cash with its holds on top, and the standing of each hold."""

from __future__ import annotations

from datetime import date

from cashflow.core.money import to_decimal
from cashflow.gate.answers import HoldStatus
from cashflow.gate.holds import Hold, Holds
from cashflow.ladder.whatif import Flows
from cashflow.store.gate_state import State


class Position:
    """It applies only the holds that changed since it last looked, so a check does not slow as they grow."""

    def __init__(self, state: State, fund: str) -> None:
        self.cash, self.pricer = state.cash(fund), state.pricer(fund)
        self._state, self._fund = state, fund
        self._applied: dict[tuple[date, str], Flows] = {}
        self.seen = 0

    def catch_up(self, holds: Holds, last_event: int) -> None:
        if last_event == self.seen:
            return
        for hold in holds.live(self._state.as_of, self._fund, self.seen):
            flows = self.flows(hold)
            self.cash.remove(self._applied.get((hold.day, hold.order_id), ()))
            self.cash.add(flows)
            self._applied[hold.day, hold.order_id] = flows
        self.seen = last_event

    def flows(self, hold: Hold) -> Flows:
        fund = hold.order.fund
        if fund != self._fund and fund in self._state:  # Otherwise it is this fund, spelt with other zeros.
            return ()
        booked = self._state.booked(self._fund, hold.order_id, hold.order, hold.hkd_rate)
        if not (amount := hold.counted(booked, self._state.as_of)):
            return ()
        priced = self.pricer.price_held(hold.order.part(amount), hold.hkd_rate)
        return priced.held_flows(amount, max(hold.filled - booked, 0))

    def is_settled(self, hold: Hold) -> bool:
        """Whether the fund's balance already holds all that it did."""
        routes = self.pricer.price_held(hold.order, hold.hkd_rate).routes
        return all(route.span().last < self.cash.settled for route in routes)


def status(hold: Hold, today: date, booked: int | None = None) -> HoldStatus:
    order, unfilled = hold.order, hold.unfilled(today)
    return HoldStatus(
        order_id=hold.order_id,
        fund=order.fund,
        date=hold.day,
        market=order.shape.market,
        product=order.shape.product,
        side=order.shape.side,
        status="open" if unfilled else "filled" if hold.filled else "released",
        amount=to_decimal(order.amount),
        filled=to_decimal(hold.filled),
        unfilled=to_decimal(unfilled),
        booked=None if booked is None else to_decimal(booked),
        counted=None if booked is None else to_decimal(hold.counted(booked, today)),
    )


def standing(state: State, holds: list[Hold]) -> list[HoldStatus]:
    """Today's holds, and the earlier fills that neither the book nor the balance has yet."""
    found, positions = [], {}
    for hold in holds:
        fund = hold.order.fund
        booked = state.booked(fund, hold.order_id, hold.order, hold.hkd_rate) if fund in state else None
        if hold.day < state.as_of and booked is not None:
            if fund not in positions:
                positions[fund] = Position(state, fund)
            if booked >= hold.filled or positions[fund].is_settled(hold):
                continue
        found.append(status(hold, state.as_of, booked))
    return found
