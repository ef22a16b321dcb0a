"""Fixed-width records as columns of text."""

from __future__ import annotations

from typing import Any

import numpy
import polars as pl
import pyarrow

from cashflow.core.errors import Invalid
from cashflow.core.text import Text

Block = numpy.ndarray[Any, numpy.dtype[numpy.uint8]]  # A row of bytes for each record.


def text_column(block: Block, start: int, width: int) -> pl.Series:
    """GB18030 text without its padding. A character cut in half does not stop it."""
    if not (width and len(block)):
        return pl.Series([""]).new_from_index(0, len(block))
    # As one item a record, the copy is a single strided pass.
    cells = block[:, start : start + width].view(f"V{width}").copy().view(numpy.uint8)
    if numpy.array_equal(cells[0], cells[-1]) and numpy.array_equal(
        cells[1:], cells[:-1]
    ):  # Most fields are blank, or the same throughout.
        return pl.Series([cells[0].tobytes().decode("gb18030", "replace").strip(" \0")]).new_from_index(0, len(block))
    buffers = [None, pyarrow.py_buffer(cells)]
    raw = pl.Series(pyarrow.FixedSizeBinaryArray.from_buffers(pyarrow.binary(width), len(cells), buffers))
    if cells.max() < 0x80:
        return raw.cast(pl.String).str.strip_chars(" \0")
    distinct = raw.unique()
    texts = [cell.decode("gb18030", "replace").strip(" \0") for cell in distinct]
    return raw.replace_strict(distinct, texts, return_dtype=pl.String)


def damaged(en: str, zh: str, line: int | None = None) -> Invalid:
    return Invalid(
        Text(f"is damaged or cut short: {en}. Fetch it again.", f"已损坏或被截断：{zh}。请重新获取。"), line=line
    )
