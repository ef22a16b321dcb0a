"""What the evidence changes in the book's own account of the cash."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cashflow.terms.timing import Leg

# A movement's state. One that is BANKED is in the last close already, so no table shows it.
DUE, SETTLED, LATE, BANKED = "due", "settled", "late", "banked"


class Mark(NamedTuple):
    """What the desk has learnt of a movement by telephone."""

    state: str
    at: int


class Added(NamedTuple):
    """A flow that the book lacks, or takes as gone."""

    fund: int
    key: str
    leg: Leg
    amount: int
    ref: str | None = None
    source: str | None = None
    line: int | None = None


class Corrections(NamedTuple):
    states: Mapping[str, str] = {}  # By key.
    added: Sequence[Added] = ()
