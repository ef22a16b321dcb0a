"""Builds the schedule from exchange-calendars and holidays. Slow to import: see `cache`."""

from __future__ import annotations

from datetime import date, timedelta

import holidays
from exchange_calendars.exchange_calendar_xhkg import XHKGExchangeCalendar
from exchange_calendars.exchange_calendar_xshg import XSHGExchangeCalendar

from calendars.days import CONFIRMED, FIRST_DAY, LAST_DAY, PROVISIONAL, UNKNOWN, Schedule


def build(versions: dict[str, str]) -> Schedule:
    days = [FIRST_DAY + timedelta(at) for at in range((LAST_DAY - FIRST_DAY).days + 1)]
    years = range(FIRST_DAY.year, LAST_DAY.year + 1)

    shanghai_end = min(XSHGExchangeCalendar.bound_max().date(), LAST_DAY)
    shanghai = set(XSHGExchangeCalendar(start=str(FIRST_DAY), end=str(shanghai_end)).sessions.date)
    hong_kong = XHKGExchangeCalendar(start=str(FIRST_DAY), end=str(LAST_DAY))
    hong_kong_days = set(hong_kong.sessions.date)

    state = holidays.country_holidays("CN", years=years)
    # Without a State Council schedule the library gives the statutory days alone, and no make-up days.
    scheduled = {day.year for day in state.weekend_workdays}
    working = {d for d in days if d in state.weekend_workdays or (d.weekday() < 5 and d not in state)}

    exchange = shanghai | {day for day in working if day > shanghai_end and day.weekday() < 5}
    interbank = exchange | {day for day in working if day.year in scheduled}

    def mask(open_days: set[date]) -> str:
        return "".join("1" if day in open_days else "0" for day in days)

    def coverage(year: int) -> str:
        """The exchanges' own list has no make-up days, so it takes both sources to confirm a year."""
        known = (date(year, 12, 31) <= shanghai_end, year in scheduled)
        return CONFIRMED if all(known) else PROVISIONAL if any(known) else UNKNOWN

    return Schedule(
        exchange=mask(exchange),
        interbank=mask(interbank),
        hong_kong_trading=mask(hong_kong_days),
        hong_kong_full=mask(hong_kong_days - set(hong_kong.early_closes.date)),
        years=[coverage(year) for year in years],
        versions=versions,
    )
