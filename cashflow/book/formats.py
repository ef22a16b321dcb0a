"""Tells a table's format from its content, since endings lie."""

from __future__ import annotations

import re

from cashflow.book import delimited, parquet
from cashflow.book.encoding import to_utf8
from cashflow.book.reading import Context
from cashflow.book.schema import Table
from cashflow.book.sheets import Sheet
from cashflow.core.errors import Invalid
from cashflow.core.text import Text


def open_sheets(source: str, data: bytes, table: Table, context: Context) -> list[Sheet]:
    own = context.settings.columns.get(table.name, {})
    if not re.search(rb"\S", data):
        raise Invalid(
            Text(
                "is empty, and may not have arrived whole. A table with no rows still needs its header.",
                "是空文件，可能未传完。没有数据的表也须保留表头。",
            )
        )
    if data.startswith(b"PAR1"):
        return [parquet.read(data, table, own, context.reading(source, table.name))]
    text, encoding = to_utf8(data)
    return [delimited.read(text, table, own, context.reading(source, table.name, encoding=encoding))]
