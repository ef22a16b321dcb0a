"""The unit that a title gives to the amounts below it."""

from __future__ import annotations

import re

from cashflow.core.spelling import fold

_POWERS = {"千元": 3, "万": 4, "万元": 4, "百万元": 6, "千万元": 7, "亿": 8, "亿元": 8}
_UNIT = re.compile(r"(?<![\d.百千十])((?:百万|千万|[千万亿])元)|单位\W{0,3}(?:人民币)?\W?([万亿])")


def title_power(title: str) -> int | None:
    """A title such as 单位：万元 or 成交明细（万元） sets the unit of every amount below it."""
    unit = _UNIT.search(fold(title))
    return _POWERS[unit[1] or unit[2]] if unit else None
