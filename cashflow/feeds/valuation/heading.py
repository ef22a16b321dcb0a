"""Finds a valuation table's header, which is of one row or of several, and the columns that are read."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

from cashflow.core.errors import Invalid
from cashflow.core.spelling import clean, fold
from cashflow.core.text import Text
from cashflow.schema.units import title_power

CODE_HEADERS = ("科目代码", "科目编码")
_SEARCHED_ROWS = 50
_DIGIT_RULER = "十亿"  # 十亿千百十万千百十元角分 stands above amounts, and is no unit.

Cells = Sequence[Sequence[object]]


class Heading(NamedTuple):
    """The positions of the columns."""

    code: int
    name: int
    value: int
    cost: int | None
    quantity: int | None
    currency: int | None
    suspension: int | None
    code_header: str
    value_header: str
    power: int | None  # The power of ten of the unit, if the header gives one.


class Corner(NamedTuple):
    """Where 科目代码 stands."""

    row: int
    column: int


def corner_of(rows: Cells) -> Corner | None:
    for at, row in enumerate(rows[:_SEARCHED_ROWS]):
        for column, cell in enumerate(row):
            if isinstance(cell, str) and "科" in cell and fold(cell) in CODE_HEADERS:
                return Corner(at, column)
    return None


def body_start(rows: Cells, corner: Corner) -> int:
    below = range(corner.row + 1, len(rows))
    return next((at for at in below if fold(rows[at][corner.column]).strip("-") not in ("", *CODE_HEADERS)), len(rows))


@functools.lru_cache(maxsize=64)  # A desk's thousands of tables have a few headers between them.
def heading_of(head: tuple[tuple[object, ...], ...], corner: Corner) -> Heading:
    names = _column_names(head)
    values = _in_yuan(names, "市值")
    if len(values) != 1:
        raise Invalid(
            Text(
                f"a valuation table needs one column of 市值 in CNY (本币), and this has {len(values)}. "
                "Export it again.",
                f"估值表应恰有一列本币市值，此表有 {len(values)} 列。请重新导出。",
            ),
            line=corner.row + 1,
        )

    def first(pattern: str) -> int | None:
        return next((at for at, name in enumerate(names) if re.match(pattern, name)), None)

    name, header = first("科目名称"), names[values[0]]
    return Heading(
        code=corner.column,
        name=corner.column if name is None else name,
        value=values[0],
        cost=next(iter(_in_yuan(names, "成本")), None),
        quantity=first("(?:证券|持仓|持有)?数量(?!.*万)"),
        currency=first("币种"),
        suspension=first("停牌"),
        code_header=clean(head[0][corner.column]),
        value_header=header,
        power=title_power(header.partition(_DIGIT_RULER)[0]),
    )


def _column_names(head: Cells) -> list[str]:
    """A merged header covers the blank cells to its right, where they have a heading below."""
    names, top = [], ""
    for column in zip(*head, strict=True):
        cells = [fold(cell).strip("-") for cell in column]
        top = cells[0] or (top if any(cells) else "")
        names.append("-".join(dict.fromkeys(filter(None, (top, *cells[1:])))))
    return names


def _in_yuan(names: list[str], word: str) -> list[int]:
    """The plain word outranks a longer name, as 市值 does 收市价市值. Then 本币 outranks no currency."""
    bare = [name.partition(_DIGIT_RULER)[0] for name in names]
    found = [at for at, name in enumerate(bare) if word in name and not re.search("占|%|比|原币", name)]
    found = [at for at in found if re.match(rf"(?:本币\W?)?{word}(?:本币|\W|$)", bare[at])] or found
    return [at for at in found if "本币" in bare[at]] or found
