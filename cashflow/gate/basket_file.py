"""Reads a basket of orders from CSV or JSON, with the `trades` column names."""

from __future__ import annotations

import csv
import io
import json
from decimal import Decimal
from pathlib import Path
from typing import Any

from cashflow.core.errors import Invalid
from cashflow.core.text import Text
from cashflow.formats.encoding import to_utf8

MOST_BYTES = 2**20


def read_basket(path: Path) -> tuple[list[Any], list[int]]:
    """The orders, and the line of each in a CSV file."""
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise Invalid(Text(f"is above the limit of {MOST_BYTES:,} bytes.", f"超过 {MOST_BYTES:,} 字节的上限。"))
    text = to_utf8(data)[0].decode()
    try:
        if text.lstrip().startswith("["):
            return json.loads(text, parse_float=Decimal), []
        reader = csv.reader(io.StringIO(text, newline=""), strict=True)
        rows = [(reader.line_num, row) for row in reader if any(row)]
    except (ValueError, csv.Error) as error:
        raise Invalid(
            Text(f"is not CSV or a JSON list: {error}", "不是有效的 CSV 或 JSON 列表，请检查引号、逗号和括号。")
        ) from None
    names = [name.strip() for name in rows[0][1]] if rows else []
    for line, row in rows:
        if len(row) != len(set(names)):
            why = Text(
                "each row needs one cell for each header, and no header twice.", "每行须与表头一一对应，表头不得重复。"
            )
            raise Invalid(why, line=line)
    return [dict(zip(names, row, strict=True)) for _, row in rows[1:]], [line for line, _ in rows[1:]]
