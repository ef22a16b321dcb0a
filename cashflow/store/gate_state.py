"""`gate.state`: what the pre-trade check needs from a forecast, readable one fund at a time without polars.

Each record is a line: a CRC-32 in eight hex digits, then its bytes. The first is JSON, with the calendars and
the offset and length of every other. A reader never keeps the file open, so a rerun can replace it on Windows.
"""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from calendars.days import Calendars, Schedule
from cashflow.core.errors import Unavailable, unknown_fund
from cashflow.core.money import RATE_ONE, divide
from cashflow.core.text import Text
from cashflow.flows.order import WHOLE_ORDER, Order, Pricer, booking
from cashflow.ladder.whatif import Cash
from cashflow.store.format_numbers import OUTPUT_FORMAT, check_version
from cashflow.terms.rules import Profile
from cashflow.terms.timing import Timing

NAME = "gate.state"
# Between a booked trade's fields, and before each trade. No hold's id can have them.
FIELD, TRADE = "\x1f", "\x1e"


class FundRecord(NamedTuple):
    fund: str
    profile: str
    cash: Cash
    booked: bytes  # For each trade: TRADE, then its order id, its booking's number and its amount, FIELD between.


def plain_id(order_id: str) -> str:
    """As it would be after Excel."""
    return order_id.lstrip("0") if order_id.isascii() and order_id.isdigit() else order_id


def write(folder: Path, facts: Mapping[str, Any], profiles: Mapping[str, Profile], funds: Iterable[FundRecord]) -> None:
    lines, size = [], 0

    def put(body: bytes) -> tuple[int, int]:
        nonlocal size
        lines.append(_line(body))
        size += len(lines[-1])
        return size - len(lines[-1]), len(lines[-1])

    index = {f.fund: (f.profile, *put(_json(f.cash.to_json())), *put(f.booked)) for f in funds}
    terms = {name: put(_json(profiles[name].to_json())) for name in {entry[0] for entry in index.values()}}
    head = {"format_version": OUTPUT_FORMAT, **facts, "funds": index, "profiles": terms}
    with (folder / NAME).open("wb") as file:
        file.writelines([_line(_json(head)), *lines])


def _json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def _line(body: bytes) -> bytes:
    return b"%08x%s\n" % (zlib.crc32(body), body)


class Replaced(Exception):
    """A rerun has replaced the file since its first record was read."""


class State:
    def __init__(self, folder: Path) -> None:
        self._path = os.fspath(folder / NAME)
        with open(self._path, "rb") as file:
            self._identity, line = _identity(os.fstat(file.fileno())), file.readline()
        head, self._base = json.loads(self._body(line)), len(line)
        check_version(self._path, head["format_version"], OUTPUT_FORMAT)
        self.as_of, self.end = date.fromisoformat(head["as_of"]), date.fromisoformat(head["horizon_end"])
        self.hkd_rate: int | None = head["hkd_rate"]
        self._calendars = Calendars(Schedule(**head["calendars"]))
        self._funds, self._profiles, self._incomplete = head["funds"], head["profiles"], set(head["incomplete"])
        self._bookings: dict[str, int] = head["bookings"]
        self._pricers: dict[str, Pricer] = {}
        self._booked: dict[str, dict[tuple[str, int], int]] = {}

    def is_current(self) -> bool:
        try:
            return _identity(os.stat(self._path)) == self._identity
        except OSError:
            return False

    def __contains__(self, fund: str) -> bool:
        return fund in self._funds

    def _entry(self, fund: str) -> list[Any]:
        if fund in self._incomplete:
            raise Unavailable(
                Text(
                    f"Fund {fund} is incomplete in today's forecast. Mend the book's errors and run it again.",
                    f"产品 {fund} 在今日预测中不完整。请修正账簿错误后重新运行。",
                )
            )
        if fund not in self._funds:
            raise unknown_fund(fund, self._funds)
        entry: list[Any] = self._funds[fund]
        return entry

    def cash(self, fund: str) -> Cash:
        return Cash(**json.loads(self._read(*self._entry(fund)[1:3])))

    def pricer(self, fund: str) -> Pricer:
        name = self._entry(fund)[0]
        if name not in self._pricers:
            profile = Profile.from_json(json.loads(self._read(*self._profiles[name])))
            self._pricers[name] = Pricer(Timing(profile, self._calendars, self.as_of), self.hkd_rate)
        return self._pricers[name]

    def booked(self, fund: str, order_id: str, order: Order, hkd_rate: int | None) -> int:
        """How much of this order the book's trades hold, in the order's currency."""
        if fund not in self._booked:
            totals: dict[tuple[str, int], int] = {}
            for trade in self._read(*self._entry(fund)[3:]).decode().split(TRADE)[1:]:
                if len(fields := trade.split(FIELD)) == 3:  # Any other is an id with a separator in it.
                    key = plain_id(fields[0]), int(fields[1])
                    totals[key] = totals.get(key, 0) + int(fields[2])
            self._booked[fund] = totals
        shape, name = order.shape, plain_id(order_id)
        hkd, yuan = (
            self._booked[fund].get((name, self._bookings.get(booking(shape, h), -1)), 0) for h in (True, False)
        )
        if max(hkd, yuan) >= WHOLE_ORDER:
            return order.amount
        rate = order.fx_rate or hkd_rate
        return hkd + (divide(yuan * RATE_ONE, rate) if shape.market == "HK" and rate else yuan)

    def _read(self, offset: int, length: int) -> bytes:
        with open(self._path, "rb") as file:
            if _identity(os.fstat(file.fileno())) != self._identity:
                raise Replaced
            file.seek(self._base + offset)
            return self._body(file.read(length))

    def _body(self, line: bytes) -> bytes:
        if _line(line[8:-1]) != line:
            raise Unavailable(
                Text(f"{self._path} is damaged. Run the forecast again.", f"{self._path} 已损坏，请重新运行预测。")
            )
        return line[8:-1]


def _identity(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns
