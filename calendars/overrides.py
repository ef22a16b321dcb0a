"""Applies the user's `calendar.toml`: single days opened or closed, and years confirmed."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from typing import Any

from calendars.days import CONFIRMED, FIRST_DAY, LAST_DAY, NAMES, CalendarError, Schedule, offset

# The masks that each change sets, so that every exchange day stays a working day and every Connect
# day an exchange day. Mainland calendars come first: the Connect ones are judged against them.
_EFFECTS = {
    ("interbank", "closed"): ("interbank", "exchange"),
    ("interbank", "open"): ("interbank",),
    ("exchange", "closed"): ("exchange",),
    ("exchange", "open"): ("exchange", "interbank"),
    ("connect_trading", "closed"): ("hong_kong_trading", "hong_kong_full"),
    ("connect_trading", "open"): ("hong_kong_trading", "hong_kong_full"),
    ("connect_settlement", "closed"): ("hong_kong_full",),
    ("connect_settlement", "open"): ("hong_kong_trading", "hong_kong_full"),
}


def apply(schedule: Schedule, changes: Mapping[str, Any]) -> Schedule:
    _check_keys(changes)
    masks = {field: list(getattr(schedule, field)) for field in Schedule._fields[:4]}
    for (name, action), fields in _EFFECTS.items():
        for day in _days(changes, name, action):
            at = offset(day)
            if action == "open" and day in _days(changes, name, "closed"):
                raise CalendarError(
                    f"{day} is both open and closed on {name}. Keep one.",
                    f"{day} 在 {name} 中既开市又休市，请只保留一项。",
                )
            if name.startswith("connect") and masks["exchange"][at] == "0":
                if action == "closed":
                    continue
                raise CalendarError(
                    f"{day} cannot be open on {name} while the exchange is shut. Open it there too.",
                    f"{day} 交易所休市，{name} 不能开市。请同时在 exchange 中开市。",
                )
            if (name, action) == ("connect_trading", "open") and masks["hong_kong_trading"][at] == "1":
                continue  # A half day stays one.
            for field in fields:
                masks[field][at] = "1" if action == "open" else "0"
    years = list(schedule.years)
    for year in changes.get("confirmed", []):
        years[year - FIRST_DAY.year] = CONFIRMED
    joined = {field: "".join(mask) for field, mask in masks.items()}
    return Schedule(**joined, years=years, versions=schedule.versions)


def _days(changes: Mapping[str, Any], name: str, action: str) -> list[date]:
    days = changes.get(name, {}).get(action, [])
    if not isinstance(days, list) or any(type(day) is not date for day in days):
        raise CalendarError(
            f"{name}.{action} must be a list of dates without quotes, such as [2027-02-05].",
            f"{name}.{action} 应为不带引号的日期列表，如 [2027-02-05]。",
        )
    return days


def _check_keys(changes: Mapping[str, Any]) -> None:
    for key, value in changes.items():
        if key == "confirmed":
            covered = range(FIRST_DAY.year, LAST_DAY.year + 1)
            if not isinstance(value, list) or any(type(y) is not int or y not in covered for y in value):
                raise CalendarError(
                    f"confirmed must be a list of years up to {LAST_DAY.year}, such as [2027].",
                    f"confirmed 应为不晚于 {LAST_DAY.year} 的年份列表，如 [2027]。",
                )
        elif key not in NAMES or not isinstance(value, dict):
            raise CalendarError(
                f'"{key}" is not a calendar. Use confirmed = [YEAR], or a section: {", ".join(NAMES)}.',
                f"“{key}”不是日历。请使用 confirmed = [年份]，或以下小节：{'、'.join(NAMES)}。",
            )
        elif unknown := sorted(set(value) - {"open", "closed"}):
            raise CalendarError(
                f'"{unknown[0]}" is not a key of [{key}]. Use open or closed.',
                f"[{key}] 中没有“{unknown[0]}”，请使用 open 或 closed。",
            )
