"""What the title rows and the file's name say of a valuation table's day and fund."""

from __future__ import annotations

import re
from datetime import date

from cashflow.core.errors import Invalid
from cashflow.core.spelling import clean
from cashflow.core.text import Text
from cashflow.schema.cells import CellReader
from cashflow.schema.inputs import BALANCES

_DATE = r"20\d\d[-/.年]\d\d?[-/.月]\d\d?日?|20\d{6}"
_ANY_DATE = re.compile(rf"(?<!\d)(?:{_DATE})(?!\d)")
_STATED_DATE = re.compile(rf"(?:估值日期?|净值日期|(?<!\w)日期)[:\s]*({_DATE})")
_CODE = re.compile(r"(?<![0-9A-Z.])[0-9A-Z]{4,12}(?![0-9A-Z.])")
_DAYS = CellReader(BALANCES.column("date"))


def day_of(title: str, file_stem: str) -> date:
    days: set[date] = set(map(_DAYS.read, _STATED_DATE.findall(title) or _ANY_DATE.findall(file_stem)))
    if len(days) != 1:
        raise Invalid(
            Text(
                "its title (估值日期) and its name do not give one date. Name the file like 000001_20261218.xls.",
                "无法由标题（估值日期）或文件名确定唯一的日期。请将文件命名为如 000001_20261218.xls。",
            )
        )
    return days.pop()


def naming(title: str, file_stem: str) -> str:
    """The text in which to look for the fund."""
    return _ANY_DATE.sub(" ", f"{title} {clean(file_stem)}").upper().replace("_", " ")


def codes_in(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(code for code in _CODE.findall(text) if not code.isdigit() or len(code) >= 6))
