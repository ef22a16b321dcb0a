"""Parquet files and frames in memory. Their `line` is the row number, from 1."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator, Sequence

import polars as pl

from cashflow.core.errors import Invalid
from cashflow.core.text import Text, clip
from cashflow.formats.grid import LINE
from cashflow.formats.limits import MOST_LINE_BYTES, check_rows, too_long

CHUNK_ROWS = 500_000
_FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


def scan(data: bytes) -> pl.LazyFrame:
    return pl.scan_parquet(io.BytesIO(data))


class Columnar:
    def __init__(self, frame: pl.LazyFrame, is_file: bool = False) -> None:
        self._is_file = is_file
        try:
            self._schema = frame.collect_schema()
            self.names = self._schema.names()
            self.count: int = frame.select(pl.len()).collect().item()
        except _FAILURES as error:
            raise _damaged(error) from None
        check_rows(self.count)
        self._frame, self.large = frame, self.count > CHUNK_ROWS

    def first_texts(self, positions: Sequence[int]) -> pl.DataFrame:
        """The first rows of those of these columns that hold text."""
        types = self._schema.dtypes()
        texts = [pl.nth(at).alias(str(at)) for at in positions if types[at] in (pl.String, pl.Categorical, pl.Enum)]
        try:
            return self._frame.select(texts).head(100).collect() if texts else pl.DataFrame()
        except _FAILURES as error:
            raise _damaged(error) from None

    def chunks(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        cells = self._frame.select(pl.nth(at).alias(str(at)) for at in positions)
        line = 1
        try:
            for chunk in self._pieces(cells):
                if not self.large and any(map(_has_long_cell, chunk)):
                    raise too_long(None)
                if chunk.height:
                    yield chunk.with_row_index(LINE, line)
                line += chunk.height
        except _FAILURES as error:
            raise _damaged(error) from None

    def _pieces(self, cells: pl.LazyFrame) -> Iterable[pl.DataFrame]:
        """Slices take the least memory. But a caller's query may give its rows in another order each time it is run."""
        if not self.large:
            return [cells.collect()]
        if self._is_file:
            return (cells.slice(start, CHUNK_ROWS).collect() for start in range(0, self.count, CHUNK_ROWS))
        return cells.collect_batches(chunk_size=CHUNK_ROWS)


def _has_long_cell(cells: pl.Series) -> bool:
    large = cells.dtype == pl.String and cells.estimated_size() > MOST_LINE_BYTES
    return large and (cells.str.len_bytes() > MOST_LINE_BYTES).any()


def _damaged(error: BaseException) -> Invalid:
    cause = clip(error, 120)
    return Invalid(Text(f"is damaged or cut short ({cause}). Fetch it again.", "已损坏或被截断，请重新获取。"))
