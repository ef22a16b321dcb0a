"""What the reader asks of the cash sheet. Free of polars, since the commands' options are declared with it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from cashflow.core.text import Text


class Unit(NamedTuple):
    name: Text
    places: int  # The decimals that reach down to one fen.


YUAN, WAN = Unit(Text("CNY", "元"), 2), Unit(Text("CNY 10,000", "万元"), 6)
UNITS = {"yuan": YUAN, "wan": WAN, "元": YUAN, "万元": WAN}


class Choices(NamedTuple):
    unit: Unit = YUAN
    funds: Sequence[str] = ()  # These are given in full, however large the book.
    everything: bool = False


USUAL = Choices()
