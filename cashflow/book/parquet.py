"""Parquet files and frames in memory. Their `line` is the row number, from 1."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping

import polars as pl

from cashflow.book import headers
from cashflow.book.files import check_rows
from cashflow.book.reading import Reading
from cashflow.book.schema import Table
from cashflow.book.sheets import CHUNK_ROWS, LINE, Sheet
from cashflow.core.errors import Invalid
from cashflow.core.text import Text, clip

_FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


def read(data: bytes, table: Table, own: Mapping[str, str], reading: Reading) -> Sheet:
    reading.format = "Parquet"
    return from_frame(pl.scan_parquet(io.BytesIO(data)), table, own, reading)


def from_frame(frame: pl.LazyFrame, table: Table, own: Mapping[str, str], reading: Reading) -> Sheet:
    try:
        names = frame.collect_schema().names()
        count = frame.select(pl.len()).collect().item()
    except _FAILURES as error:
        raise _damaged(error) from None
    check_rows(count)
    header = headers.match(names, table, own)
    headers.describe(header, table, reading)
    used = sorted({at for places in header.places.values() for at in places})
    cells = frame.select(pl.nth(at).alias(str(at)) for at in used)

    def chunks() -> Iterator[pl.DataFrame]:
        for start in range(0, count, CHUNK_ROWS):
            try:
                chunk = cells.slice(start, CHUNK_ROWS).collect()
            except _FAILURES as error:
                raise _damaged(error) from None
            yield chunk.with_row_index(LINE, start + 1)

    return Sheet(reading, header, chunks(), typed_by_people=False, large=count > CHUNK_ROWS)


def _damaged(error: BaseException) -> Invalid:
    cause = clip(error, 120)
    return Invalid(
        Text(f"is damaged or cut short ({cause}). Fetch it again.", f"已损坏或被截断（{cause}），请重新获取。")
    )
