"""The counts, totals and balances that a title or a footer states, such as 借方笔数：2 or 累计贷金额 500,000.00."""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from cashflow.core.errors import Invalid
from cashflow.schema.cells import CellReader
from cashflow.schema.inputs import STATEMENTS
from cashflow.schema.units import title_power


class Measure(StrEnum):
    COUNT = "count"
    SUM = "sum"
    OPENING = "opening"
    CLOSING = "closing"
    PRESENT = "present"  # The balance when the file was fetched, which may be after its period.


class Stated(NamedTuple):
    measure: Measure
    side: str | None  # debit (借), credit (贷), out or in. None stands for all rows.
    value: int  # A count, or fen.
    label: str
    line: int | None


_SIDES = {
    "debit": "借[方记]?",
    "credit": "贷[方记]?",
    "out": "支出|转出|取出|支取|付款|付出|汇出|出账|付方?|支",
    "in": "收入|转入|存入|收款|汇入|入账|收方?",
}
_SIDE = "|".join(f"(?P<{side}>{spellings})" for side, spellings in _SIDES.items())
_FILLER = "(?:累计|合计|总计|共计|汇总|本期|本次|查询|导出|发生|交易|成交|明细|总|共|的)*"
_TOTAL = rf"{_FILLER}(?:{_SIDE})?{_FILLER}(?:(?P<count>(?:记录)?总?[笔条行]数|记录总?数)|(?P<sum>金?额))?{_FILLER}"
_BALANCES = {
    Measure.OPENING: "(?:对?账单|账户)?(?:期初|初期|上期|起始)(?:账户)?余额",
    Measure.CLOSING: "对?账单余额|(?:对?账单|账户)?(?:期末|末期|本期|截止|结束)(?:账户)?余额",
    Measure.PRESENT: "(?:当前|实时|最新)(?:账户)?余额|账户余额",
}
_IN_ENGLISH = r"(?i)^\(?(\d{1,9}) (?:rows|records)\b|\b(?:total records|record count)[ :]+(\d{1,9})\b"
_OF_A_PART = "[本当][页日月年]|小计|承[前上]页|过次页"
_FIGURE = r"(?:¥|CNY|RMB)? ?([-+]?\d(?:[\d.]|,(?=\d{3}))*(?:[eE][-+]?\d+)?) ?([万亿]?元|[笔条行])?"
_TOKEN = rf"{_FIGURE}|((?:(?![-+]\d|CNY|RMB)[^\s\d:;,、=¥\[\]])+)"
_UNIT = r"\(.*|/.*|[为是]$"
_MONEY = STATEMENTS.column("amount")


class _Figure(NamedTuple):
    text: str
    unit: str

    @property
    def is_count(self) -> bool:
        return self.unit in ("笔", "条", "行")


def is_label(word: str) -> bool:
    bare = re.sub(_UNIT, "", word)
    total = re.fullmatch(_TOTAL, bare)
    if total and (total["count"] or total["sum"] or (total.lastgroup and "计" in bare)):
        return True
    return any(re.fullmatch(label, bare) for label in _BALANCES.values())


def _labelled(text: str) -> Iterator[tuple[str, list[_Figure]]]:
    """Each word, with the figures that follow it."""
    word, figures = "", list[_Figure]()
    for figure, unit, next_word in re.findall(_TOKEN, text):
        if figure:
            figures.append(_Figure(figure, unit))
        else:
            yield word, figures
            word, figures = next_word.lstrip("()"), []
    yield word, figures


def stated_in(text: str, line: int | None) -> Iterator[Stated]:
    """`text` is one row. What it says of one page or of one day is left out."""
    if english := re.search(_IN_ENGLISH, text):
        yield Stated(Measure.COUNT, None, int(english[1] or english[2]), english[0].strip("( "), line)
    side, of_a_part = None, False
    for word, figures in _labelled(text):
        label = re.sub(_UNIT, "", word)
        of_a_part |= bool(re.search(_OF_A_PART, label))
        balance = next((measure for measure, pattern in _BALANCES.items() if re.fullmatch(pattern, label)), None)
        if balance and figures and not of_a_part:
            yield Stated(balance, None, _fen(figures[0], word, line), label, line)
        if of_a_part or not label or not (found := re.fullmatch(_TOTAL, label)):
            continue
        # In "借方 笔数 1 金额 200.00", the side holds for the bare words after it.
        own_side = next((name for name in _SIDES if found[name]), None)
        side = own_side or (side if label in ("笔数", "金额", "共", "共计", "合计金额") else None)
        if figures and (found["count"] or figures[0].is_count or (side and len(figures) == 2 and not found["sum"])):
            count, figures = figures[0], figures[1:] * (not found["count"])
            if re.fullmatch(r"[\d,]{1,12}(\.0*)?", count.text):
                yield Stated(Measure.COUNT, side, int(count.text.partition(".")[0].replace(",", "")), label, line)
        adds_up = re.search("[总计]", label)
        if figures and ((side and (found["sum"] or adds_up)) or (found["sum"] and adds_up)):
            yield Stated(Measure.SUM, side, abs(_fen(figures[0], word, line)), label, line)


def _fen(figure: _Figure, label: str, line: int | None) -> int:
    power = title_power(figure.unit) or title_power(label) or 0
    try:
        fen: int = CellReader(_MONEY, power=power).read(figure.text.rstrip("."))
    except Invalid as error:
        raise Invalid(error.text, label, line) from None
    return fen
