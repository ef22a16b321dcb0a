"""How large a file may be."""

from __future__ import annotations

from cashflow.core.errors import Invalid
from cashflow.core.text import Text

MOST_BYTES = 4 * 2**30
MOST_ROWS = 100_000_000


def too_large(what: Text, size: int, most: int) -> Invalid:
    return Invalid(
        Text(
            f"has {size:,} {what.en}, above the limit of {most:,}. Split it into several files.",
            f"有 {size:,} {what.zh}，超过上限 {most:,}。请拆成多个文件。",
        )
    )


def check_rows(count: int) -> None:
    if count > MOST_ROWS:
        raise too_large(Text("rows", "行"), count, MOST_ROWS)
