"""A mishap, and the evidence that it leaves.

Each kind is a function that tries it on a fund before today's close, and gives None if today offers no occasion.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from tests.desk.days import after, between
from tests.desk.deals import MILLION

# A smaller gap could pass for a month's fees, or hide in the uncertainty of a day's Connect trades.
VISIBLE = 3 * MILLION // 2


class Sign(NamedTuple):
    """The alert that names a mishap rightly."""

    code: str
    cause: str | None = None
    close: date | None = None
    gap: int = 0  # The bank's close less the book's, where that is known beforehand.


@dataclass(eq=False)
class Mishap:
    fund: str
    mended: date  # The first morning on which the book and the bank agree again.
    signs: dict[date, Sign]  # For each morning on which the files hold evidence.
    spoil: Callable[[dict], None] = lambda files: None
    mend: Callable[[], None] = lambda: None
    spoils: tuple[str, ...] = ()  # Two mishaps never share one of these, since one could undo the other.
    refused_for: str | None = None  # The file that a refusal of the book should name.
    whole_book: bool = False
    harmless: bool = False  # The figures must be right, and no alert is called for.
    correctable: bool = True  # The evidence is enough to put the position on the safe side.
    hides_close: bool = False
    kind: str = ""

    def touches(self, code):
        return not self.harmless and (self.whole_book or code == self.fund)


def shown(world, fund, sign, mended, **more):
    return Mishap(fund.code, mended, dict.fromkeys(between(after(world.today), mended), sign), **more)


def soon(world, most=3):
    """The morning after a mishap has stood for one or more."""
    return after(world.today, 1 + world.rng.randint(1, most))


def pick(world, options):
    return world.rng.choice(options) if options else None
