"""Checks the value of each field that a profile may set."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from decimal import Decimal
from typing import Any

from calendars.days import NAMES
from cashflow.core.errors import Invalid
from cashflow.core.money import RATE_DIGITS
from cashflow.core.names import BOND_KINDS, KINDS
from cashflow.core.text import Text, clip

_TIME = r"([01]\d|2[0-3]):[0-5]\d"
_TRADES = r"(SH|SZ|BJ|HK|IB|OTC) (stock|fund|bond|repo|deposit)( (buy|sell|lend|borrow))?"
_MODES = {"lead": ("working", "clock"), "netting": ("net", "by_direction", "gross")}
# Counts of these rules divide, or pick the nth day.
_NOT_ZERO = (
    "fund.commission_window",
    "year_days.",
    "reserve.reset",
    "margin.reset",
    "fund.fee_window",
    "reserve.window",
    "margin.window",
)


def _whole(low: int, high: int) -> tuple[Callable[[Any], bool], str]:
    return lambda value: type(value) is int and low <= value <= high, f"{low} ... {high}"


def _among(names: Collection[str]) -> tuple[Callable[[Any], bool], str]:
    return lambda value: isinstance(value, str) and value in names, " | ".join(f'"{n}"' for n in names)


def _like(pattern: str) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, str) and bool(re.fullmatch(pattern, value))


def _list_of(accepts: Callable[[Any], bool], *sizes: int) -> Callable[[Any], bool]:
    return lambda v: isinstance(v, list) and all(map(accepts, v)) and (not sizes or len(v) in sizes)


def _number(value: Any) -> bool:
    return type(value) in (int, Decimal) and Decimal(value).is_finite() and 0 <= value <= 1000


def _hours(value: Any) -> bool:
    if not _list_of(_like(f"{_TIME}-{_TIME}"), 1, 2, 3)(value):
        return False
    edges = "-".join(value).split("-")
    return edges == sorted(set(edges))


def _expected(rule: str, field: str) -> tuple[Callable[[Any], bool], str]:
    least = int(rule.startswith(_NOT_ZERO))
    most = 366 if rule.startswith("year_days.") else 15 if least else 60
    match field:
        case "days" | "months":
            return _whole(least, most)
        case "minutes":
            return _whole(0, 1440)
        case "calendar":
            return _among(NAMES)
        case "basis":
            return _among(("agreement", "market", "estimate"))
        case "mode" if rule == "connect.netting":  # Prefunding is defined on the net.
            return _among(("net",))
        case "mode":
            return _among(_MODES[rule.rpartition(".")[2]])
        case "time":
            return _like(f"{_TIME}|exchange" if rule == "dvp.pay" else _TIME), '"14:00"'
        case "instruct":
            return _like(f"{_TIME}|none|lead"), '"14:00" | "lead" | "none"'
        case "enabled":
            return lambda value: isinstance(value, bool), "true | false"
        case "percent" if rule == "connect.prefund":
            return lambda value: _number(value) and value >= 100, "100 ... 1000"
        case "percent" if rule.startswith(("connect.", "trading_fees.", "reserve.", "margin.", "cures.")):
            return lambda value: _number(value) and value < 100, "0 ... 99.99"
        case "bonds":
            return _list_of(_among(BOND_KINDS)[0]), '["government", "policy_bank"]'
        case "percent" | "round_up_to" | "above":
            return _number, "0 ... 1000"
        case "between":
            return lambda value: _list_of(_number, 0, 2)(value) and value == sorted(value), "[2, 100] | []"
        case "on":
            return _list_of(_like(_TRADES)), '["SH stock", "SZ stock sell"]'
        case "kinds":
            return _list_of(_among(KINDS)[0]), '["custody_fee"]'
        case "hours":
            return _hours, '["09:00-11:30", "13:00-17:00"]'
    return lambda value: isinstance(value, str), '"..."'


def read_field(rule: str, field: str, value: Any) -> Any:
    """The value as `Rule` holds it."""
    accepts, form = _expected(rule, field)
    if not accepts(value):
        text = Text(f'"{clip(value)}" will not do. Write it as {form}.', f"“{clip(value)}”无效，请写成 {form}。")
        raise Invalid(text, f"{rule}.{field}")
    if field in ("percent", "above"):
        return int(value * 10**RATE_DIGITS)
    if field == "round_up_to":
        return int(value * 100)
    if field == "between":
        return tuple(int(edge * 100) for edge in value)
    return tuple(value) if isinstance(value, list) else value
