"""The calendars as values: which days are open, and how far each year can be trusted."""

from __future__ import annotations

from datetime import date, timedelta
from typing import NamedTuple

FIRST_DAY = date(2014, 1, 1)
LAST_DAY = date(2049, 12, 31)
NAMES = ("exchange", "interbank", "connect_trading", "connect_settlement")
CONFIRMED, PROVISIONAL, UNKNOWN = "confirmed", "provisional", "unknown"


class CalendarError(ValueError):
    """Carries its message in English and in Chinese."""

    def __init__(self, en: str, zh: str) -> None:
        super().__init__(en)
        self.en, self.zh = en, zh


class Schedule(NamedTuple):
    """What the calendars derive from. Each mask has a "1" or a "0" for every day from FIRST_DAY."""

    exchange: str
    interbank: str
    hong_kong_trading: str
    hong_kong_full: str
    years: list[str]
    versions: dict[str, str]


def offset(day: date) -> int:
    if not FIRST_DAY <= day <= LAST_DAY:
        raise _outside(day)
    return (day - FIRST_DAY).days


def _outside(day: date) -> CalendarError:
    return CalendarError(
        f"{day} leads outside the calendars, which run from {FIRST_DAY} to {LAST_DAY}. Check the date.",
        f"{day} 超出日历范围（{FIRST_DAY} 至 {LAST_DAY}），请核对日期。",
    )


class Calendar:
    def __init__(self, mask: str) -> None:
        self._mask = mask

    def is_open(self, day: date) -> bool:
        return self._mask[offset(day)] == "1"

    def shift(self, day: date, count: int) -> date:
        """The count-th open day strictly after `day`; before it if negative; next or same if zero."""
        at = offset(day)
        if count == 0:
            at = self._mask.find("1", at)
        for _ in range(abs(count)):
            at = self._mask.find("1", at + 1) if count > 0 else self._mask.rfind("1", 0, at)
            if at < 0:
                break
        if at < 0:
            raise _outside(day)
        return FIRST_DAY + timedelta(at)

    def next_or_same(self, day: date) -> date:
        return self.shift(day, 0)

    def between(self, first: date, last: date) -> list[date]:
        """Open days from `first` to `last`, both included."""
        span = range(offset(max(first, FIRST_DAY)), (min(last, LAST_DAY) - FIRST_DAY).days + 1)
        return [FIRST_DAY + timedelta(at) for at in span if self._mask[at] == "1"]


def _both(left: str, right: str) -> str:
    return format(int(left, 2) & int(right, 2), f"0{len(left)}b")


class Calendars:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.exchange = Calendar(schedule.exchange)
        self.interbank = Calendar(schedule.interbank)
        self.connect_trading = Calendar(_both(schedule.exchange, schedule.hong_kong_trading))
        self.connect_settlement = Calendar(_both(schedule.exchange, schedule.hong_kong_full))
        # Hong Kong's own settlement days; only Connect prefunding looks at them.
        self.hong_kong = Calendar(schedule.hong_kong_full)

    def __getitem__(self, name: str) -> Calendar:
        calendar: Calendar = getattr(self, name)
        return calendar

    def coverage(self, year: int) -> str:
        covered = FIRST_DAY.year <= year <= LAST_DAY.year
        return self.schedule.years[year - FIRST_DAY.year] if covered else UNKNOWN
