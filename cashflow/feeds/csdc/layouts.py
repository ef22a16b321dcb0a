"""CSDC's clearing files: which field is which, and what each business code means. Each has a TOML file in files/."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

# A code means a kind of `events`, "skip", or one of the following.
TRADES = ("trade", "stock", "fund", "bond")  # For "trade", the security code tells the product.
OPENING, MATURITY = "repo_opening", "repo_maturity"
ENDING = "repo_ending"  # A repayment that may come before the maturity.
ROLL_CLOSING, ROLL_OPENING = "roll_closing", "roll_opening"
ROLL = "roll"  # Either half of a roll (续做).
OPEN_REPO, OPEN_GROSS_REPO = "open_repo", "open_gross_repo"  # Still open: a size and a side.
CONTRACT = "repo_contract"  # Still open: its principal is signed as its repayment will be.
UNKNOWN = "unknown"

LISTED = [OPEN_REPO, OPEN_GROSS_REPO, CONTRACT]
ROLLS = [ROLL, ROLL_CLOSING, ROLL_OPENING]


class Layout(NamedTuple):
    name: str
    market: str
    fields: Mapping[str, str]  # Our name -> the file's.
    codes: Mapping[str, str]
    modes: Mapping[str, str] = {}  # Its 交收方式 -> net or gross.
    link: str | None = None  # Of a Connect file: SH or SZ.
    trades: bool = False  # It has a day's trades, so even an empty one covers its day.
    side_files: Sequence[str] = ()  # Names of the same layout that do not hold the day's ordinary trades.
    lists: bool = False  # Its rows are open contracts, not cash.
    results: bool = False  # Its rows say how trades that another file announced came out.
    announced_in: str | None = None  # That other layout, whose codes and modes it shares.

    @property
    def needed(self) -> set[str]:
        """The fields by which it is known."""
        roles = ("account", "amount", "code", "cleared", "settles")
        return {self.fields[role] for role in roles if role in self.fields}

    @property
    def family(self) -> str:
        return self.announced_in or self.name


def _load() -> tuple[Layout, ...]:
    paths = sorted(Path(__file__).with_name("files").glob("*.toml"))
    own = [Layout(path.stem, **tomllib.loads(path.read_text("utf-8"))) for path in paths]

    def shared(layout: Layout) -> Layout:
        # A notice and its result are paired only if their code means the same in both files.
        kin = [other for other in own if other.family == layout.family]
        return layout._replace(
            codes={code: kind for other in kin for code, kind in other.codes.items()},
            modes={mode: netting for other in kin for mode, netting in other.modes.items()},
        )

    return tuple(map(shared, own))


LAYOUTS = _load()
