"""Reads a basket of orders from CSV or JSON, with the `trades` column names or their Chinese headers."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any

from cashflow.core.errors import Invalid
from cashflow.core.spelling import fold
from cashflow.core.text import Text, clip
from cashflow.flows.order import FIELDS
from cashflow.formats.encoding import to_utf8
from cashflow.schema.inputs import STANDS_FOR_FUND, TRADES

MOST_BYTES = 2**20
# An order is not yet a trade, and its file is headed accordingly.
_OWN_HEADERS = {
    "fund": "产品名称 基金名称 产品",
    "side": "方向",
    "amount": "委托金额",
    "quantity": "委托数量",
    "price": "委托价格",
}
_KEYS = {
    fold(header): name
    for name in FIELDS
    for header in f"{TRADES.column(name).headers} {_OWN_HEADERS.get(name, '')}".split()
    if header not in ("|", *STANDS_FOR_FUND)
}


def _keys(headers: Iterable[str], line: int | None = None) -> list[str]:
    keys: dict[str, str] = {}
    found = []
    for header in headers:
        key = _KEYS.get(fold(header), header.strip())
        if (first := keys.setdefault(key, header)) != header:
            text = Text(
                f'"{clip(first)}" and "{clip(header)}" are the same field. Keep one.',
                f"“{clip(first)}”和“{clip(header)}”是同一个字段，请只保留一列。",
            )
            raise Invalid(text, line=line)
        found.append(key)
    return found


def read_basket(path: Path) -> tuple[list[Any], list[int]]:
    """The orders, and the line of each in a CSV file."""
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise Invalid(Text(f"is above the limit of {MOST_BYTES:,} bytes.", f"超过 {MOST_BYTES:,} 字节的上限。"))
    text = to_utf8(data)[0].decode()
    try:
        if text.lstrip().startswith("["):
            orders = json.loads(text, parse_float=Decimal)
            return [dict(zip(_keys(o), o.values(), strict=True)) if isinstance(o, dict) else o for o in orders], []
        reader = csv.reader(io.StringIO(text, newline=""), strict=True)
        rows = [(reader.line_num, row) for row in reader if any(row)]
    except (ValueError, csv.Error) as error:
        raise Invalid(
            Text(f"is not CSV or a JSON list: {error}", "不是有效的 CSV 或 JSON 列表，请检查引号、逗号和括号。")
        ) from None
    names = _keys(rows[0][1], rows[0][0]) if rows else []
    for line, row in rows:
        if len(row) != len(set(names)):
            why = Text(
                "each row needs one cell for each header, and no header twice.", "每行须与表头一一对应，表头不得重复。"
            )
            raise Invalid(why, line=line)
    return [dict(zip(names, row, strict=True)) for _, row in rows[1:]], [line for line, _ in rows[1:]]
