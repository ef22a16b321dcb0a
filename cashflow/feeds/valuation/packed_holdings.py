"""A table's holdings (持仓) as one string, so that the days which are never used cost nothing to keep or to load."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import NamedTuple

from cashflow.feeds.valuation.parsed import Parsed

QUANTITY_DIGITS = 4


class Holding(NamedTuple):
    security: str
    market: str  # SH, SZ, BJ, HK, IB or OTC.
    product: str  # stock, fund or bond.
    quantity: int  # Times 10^4. A bond's is in units of 100 of face value.
    value: int  # In fen, without accrued interest.
    suspended: bool  # It cannot be sold: it is suspended, locked up or not yet listed.
    bond_kind: str | None
    line: int


class Lot(NamedTuple):
    """Holdings of one product, by column."""

    product: str
    securities: Sequence[str]
    markets: Sequence[str]
    quantities: Sequence[int]
    values: list[int]
    suspended: Sequence[bool]
    bond_kinds: Sequence[str]  # "" where the table does not say.
    lines: Sequence[int]


def pack(lots: Iterable[Lot]) -> str:
    """Lots are parted by ";", their columns by "|", and cells by ",". A column of one value has it once."""
    return ";".join(
        "|".join(
            (
                lot.product,
                ",".join(lot.securities),
                _words(lot.markets),
                _numbers(lot.quantities),
                _numbers(lot.values),
                _numbers(lot.suspended) if any(lot.suspended) else "0",
                _words(lot.bond_kinds),
                _numbers(lot.lines),
            )
        )
        for lot in lots
    )


def _words(column: Sequence[str]) -> str:
    return column[0] if column.count(column[0]) == len(column) else ",".join(column)


def _numbers(column: Sequence[int]) -> str:
    return ("%d," * len(column) % tuple(column))[:-1]


def holdings_of(parsed: Parsed) -> list[Holding] | None:
    """None if they are not known, and then a note says why. A security that is partly locked up has two rows."""
    if parsed.holdings is None:
        return None
    found: list[Holding] = []
    for lot in filter(None, parsed.holdings.split(";")):
        product, *columns = lot.split("|")
        count = columns[0].count(",") + 1
        securities, markets, quantities, values, suspended, kinds, lines = (
            column.split(",") if "," in column else [column] * count for column in columns
        )
        flags, said = map("1".__eq__, suspended), (kind or None for kind in kinds)
        numbers = map(int, quantities), map(int, values)
        found += map(Holding, securities, markets, repeat(product), *numbers, flags, said, map(int, lines))
    return found
