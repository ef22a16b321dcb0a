"""What one sheet says. `json.dumps` takes a record as it is, and `Parsed.from_plain` gives it back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from cashflow.core.text import Text


class Balance(NamedTuple):
    account: str
    amount: int
    line: int
    broker: str | None = None


class NetAssets(NamedTuple):
    share_class: str | None  # None is the whole fund.
    nav: int
    line: int
    unit_nav: int | None = None


class Refusal(NamedTuple):
    text: Text
    column: str | None
    line: int | None


class Parsed(NamedTuple):
    """Amounts are in fen. A sheet that was not read has no `date`, and a warning or an error that says why."""

    sheet: str | None  # None when the file has no other sheet.
    format: str = ""
    encoding: str | None = None
    header_row: int | None = None
    columns: dict[str, str] | None = None
    title: str = ""  # The title rows and the file's name, without dates: the fund is named somewhere in it.
    codes: Sequence[str] = ()  # The words of the title that could be a fund's code.
    date: str | None = None
    balances: Sequence[Balance] = ()
    net_assets: Sequence[NetAssets] = ()
    figures: dict[str, int | None] | None = None  # More columns of the whole fund's row in `valuations`.
    used: int = 0
    unused: int = 0
    notes: Sequence[Text] = ()
    warnings: Sequence[Text] = ()
    errors: Sequence[Refusal] = ()
    holdings: str | None = None  # Packed in one string, since most days' are never unpacked. None is "not known".
    brief: bool = False  # The holdings were not read, so `holdings`, `used` and `notes` say nothing of them.

    @staticmethod
    def from_plain(plain: Sequence[Any]) -> Parsed:
        loose = Parsed(*plain)
        return loose._replace(
            codes=tuple(loose.codes),
            balances=tuple(map(Balance._make, loose.balances)),
            net_assets=tuple(map(NetAssets._make, loose.net_assets)),
            notes=tuple(map(Text._make, loose.notes)),
            warnings=tuple(map(Text._make, loose.warnings)),
            errors=tuple(Refusal(Text(*text), column, line) for text, column, line in loose.errors),
        )
