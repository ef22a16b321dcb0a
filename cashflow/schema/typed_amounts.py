"""An order's amount as people type it: 600万, 1.2亿元, 500万港元. A book's tables give their unit in the header."""

from __future__ import annotations

import re

from cashflow.core.errors import Invalid
from cashflow.core.spelling import clean
from cashflow.core.text import Text, clip
from cashflow.schema.cells import CellReader

_POWERS = {"万": 4, "十万": 5, "百万": 6, "千万": 7, "亿": 8}
_YUAN, _HKD = ("¥", "CNY", "RMB", "人民币"), ("HKD", "HK$", "港元", "港币")
_CURRENCY = "|".join(map(re.escape, (*_YUAN, *_HKD)))
_TYPED = rf"({_CURRENCY})? ?([\d,.]+) ?({'|'.join(_POWERS)})? ?元? ?({_CURRENCY})?"
_FIGURE = r"(\d{1,30}|[1-9]\d{0,2}(?:,\d{3}){1,9})(?:\.(\d{1,30}))?"


def read_amount(reader: CellReader, cell: object, in_hkd: bool) -> int | None:
    """In fen, or in Hong Kong cents. A currency that is named must be the order's: none is converted."""
    text = clean(cell) if isinstance(cell, str) else ""
    if text.isascii() and not any(map(str.isalpha, text)):
        plain: int | None = reader.read(cell)
        return plain

    def refusal(en: str, zh: str) -> Invalid:
        return Invalid(Text(f'"{clip(text)}" {en}', f"“{clip(text)}”{zh}"), reader.column.name)

    found = re.fullmatch(_TYPED, text.upper())
    for currency in filter(None, (found[1], found[4]) if found else ()):
        if in_hkd and currency in _YUAN:
            raise refusal("is in CNY, but a Connect order is in HKD.", "是人民币，而港股通指令须填港元金额。")
        if currency in _HKD and not in_hkd:
            raise refusal("is in HKD, but only a Connect order is.", "是港元，只有港股通指令以港元计。")
    figure = re.fullmatch(_FIGURE, found[2]) if found and found[3] else None
    if found and figure:
        # The point is moved in the text, so nothing is rounded.
        power, part = _POWERS[found[3]], (figure[2] or "").rstrip("0")
        if len(part) > power + 2:
            raise refusal("has digits below the fen.", "的小数位过多，金额只能精确到分。")
        part = part.ljust(power + 2, "0")
        cell = f"{figure[1].replace(',', '')}{part[:power]}.{part[power:]}"
    elif re.search("[百千万亿]", text):
        raise refusal(
            "is not an amount. Write it as 6000000, 600万 or 1.2亿.", "不是有效的金额，请写成 6000000、600万 或 1.2亿。"
        )
    elif found:
        cell = found[2]
    amount: int | None = reader.read(cell)
    return amount
