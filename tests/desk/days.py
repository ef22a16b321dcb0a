"""The calendar of early 2026, written out so that the world owes nothing to the engine."""

from datetime import date, timedelta

NEVER = date.max
_ALL = [date(2025, 12, 31) + timedelta(n) for n in range(92)]
_HOLIDAYS = {date(2026, 1, 1), date(2026, 1, 2), *(date(2026, 2, day) for day in range(16, 24))}
_MAKE_UP_DAYS = {date(2026, 1, 4), date(2026, 2, 14), date(2026, 2, 28)}

# In these months Connect trades and settles on exactly the exchanges' days.
TRADING = [day for day in _ALL if day.weekday() < 5 and day not in _HOLIDAYS]
WORKING = sorted({*TRADING, *_MAKE_UP_DAYS})
PREFUNDED = {date(2026, 2, 12), date(2026, 2, 13)}


def after(day, count=1, calendar=WORKING):
    """The nth open day strictly after `day`."""
    return [later for later in calendar if later > day][count - 1]


def before(day, calendar=WORKING):
    return [earlier for earlier in calendar if earlier < day][-1]


def rolled(day, calendar=WORKING):
    return day if day in calendar else after(day, 1, calendar)


def between(first, end):
    """The working days from `first` up to, but not including, `end`."""
    return [day for day in WORKING if first <= day < end]


def in_month(month, calendar=WORKING):
    return [day for day in calendar if day.month == month]
