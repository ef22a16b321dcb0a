"""Exact arithmetic on whole fen.

The formulas use plain operators only, so one definition serves Python integers in the pre-trade
check and polars expressions in the forecast.
"""

from __future__ import annotations

from decimal import Decimal
from typing import Any, TypeAlias

from cashflow.core.text import Text

Fen: TypeAlias = int  # Money, in hundredths of a yuan.
Whole: TypeAlias = Any  # An int, or a polars expression of integers.

LIMIT_FEN = 10**15  # Amounts stay below 10^13 yuan.
RATE_DIGITS = 10
RATE_ONE = 10**RATE_DIGITS  # Rates, prices and percents are held as whole multiples of 10^-10.
PERCENT = 100 * RATE_ONE


def divide(size: Whole, by: Whole) -> Whole:
    """size / by, half rounded up. `size` is not negative."""
    return (size + by // 2) // by


def divide_signed(value: Whole, by: Whole) -> Whole:
    """value / by, half rounded away from zero."""
    sign = (value >= 0) * 2 - 1
    return divide(abs(value), by) * sign


def percent_of(size: Whole, percent: Whole) -> Whole:
    return divide(size * percent, PERCENT)


def within(value: Whole, low: int, high: int) -> Whole:
    return (low + high + abs(value - low) - abs(value - high)) // 2


def plain(scaled: int, digits: int = 2) -> str:
    whole, part = divmod(abs(scaled), 10**digits)
    return f"{'-' * (scaled < 0)}{whole}.{part:0{digits}}"


def to_decimal(fen: int) -> Decimal:
    return Decimal(plain(fen))  # From text, so that the caller's decimal context cannot round it.


def show(fen: int) -> str:
    whole, part = divmod(abs(fen), 100)
    return f"{'-' * (fen < 0)}{whole:,}.{part:02}"


def show_money(fen: int, in_hkd: bool) -> Text:
    """Yuan go unnamed."""
    return Text(show(fen) + " HKD" * in_hkd, show(fen) + " 港元" * in_hkd)


def show_rate(scaled: int) -> str:
    return plain(scaled, RATE_DIGITS).rstrip("0").rstrip(".")
