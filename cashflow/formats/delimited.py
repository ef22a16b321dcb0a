"""CSV and its kin. Polars reads each regular chunk; the csv module reads the rest, line by line."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from cashflow.core.errors import Invalid
from cashflow.core.text import Text
from cashflow.formats import limits
from cashflow.formats.grid import LINE, frame_of

CHUNK_BYTES = 16 * 2**20  # Several chunks are in memory at once.
SMALL_BYTES = 4096  # Below this the csv module is the quicker.
_SEPARATORS = {",": "comma", "\t": "tab", ";": "semicolon", "|": "bar"}
_HEAD_BYTES = 2**18


class Head(NamedTuple):
    """The first rows as one separator splits them, and the line on which each starts, with one for the row after."""

    separator: str
    rows: list[list[str]]
    starts: list[int]

    @property
    def format(self) -> str:
        return f"text, {_SEPARATORS[self.separator]}-separated"


class Columns(NamedTuple):
    """How many cells the header row has, and how many of them come up to its last name."""

    cells: int
    named: int


class Delimited:
    def __init__(self, data: bytes) -> None:
        """`data` is UTF-8."""
        if b"\r" in data[:_HEAD_BYTES] and b"\n" not in data[: data.index(b"\r") + 3]:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        self._data, self.large = data, len(data) > CHUNK_BYTES

    def heads(self, rows: int) -> Iterator[Head]:
        return (_head(self._data, separator, rows) for separator in _SEPARATORS)

    def below(self, head: Head, row: int, columns: Columns) -> Iterator[pl.DataFrame]:
        start, line = 0, head.starts[row + 1]
        for _ in range(line - 1):
            start = self._data.find(b"\n", start) + 1 or len(self._data)
        return _chunks(self._data, start, line, head.separator, columns)


def _lines(data: bytes) -> Iterator[str]:
    # Only \n ends a line, as in polars; "\r\r\n" is what Python's csv module leaves on Windows.
    return (line.decode("utf-8", "replace").replace("\r", "") for line in io.BytesIO(data))


def _head(data: bytes, separator: str, most: int) -> Head:
    reader = csv.reader(_lines(data[:_HEAD_BYTES]), delimiter=separator, skipinitialspace=True)
    rows, starts = [], [1]
    try:
        for row in itertools.islice(reader, most):
            rows.append(row)
            starts.append(reader.line_num + 1)
    except csv.Error:
        pass  # Reading the body reports it, at its line.
    return Head(separator, rows, starts)


def _chunks(data: bytes, start: int, line: int, separator: str, columns: Columns) -> Iterator[pl.DataFrame]:
    stop = len(data)
    while stop > start and data[stop - 1] in b"\r\n\x1a":
        stop -= 1
    if stop > limits.MOST_ROWS * 8:  # Eight bytes is the shortest row of any table.
        limits.check_rows(_count(data, b"\n"))
    quoted = data.find(b'"', start) >= 0
    while start < stop:
        end = _chunk_end(data, start, stop) if quoted else data.find(b"\n", start + CHUNK_BYTES, stop) + 1 or stop
        chunk = data[start:end]
        frame = _regular(chunk, quoted, separator, columns) if len(chunk) > SMALL_BYTES else None
        if frame is None:
            frame, lines = _irregular(chunk, line, separator, columns), chunk.count(b"\n")
        else:
            frame, lines = frame.with_row_index(LINE, line), frame.height
        if quoted and b'="' in chunk:
            frame = frame.with_columns(pl.col(pl.String).str.replace(r'^\s*="(.*)"\s*$', "$1").replace("", None))
        yield frame
        start, line = end, line + lines


def _chunk_end(data: bytes, start: int, stop: int) -> int:
    """The end of a line that is outside quotes."""
    end, quotes = start, 0
    step = CHUNK_BYTES
    while end == start or quotes % 2:
        if quotes % 2:
            end = _next_quote(data, end, stop)
        after = data.find(b"\n", end + step, stop) + 1
        if not after:
            return stop
        quotes += data.count(b'"', end, after)
        end, step = after, 0
    return end


def _next_quote(data: bytes, at: int, stop: int) -> int:
    """A quote is open at `at`. One in the middle of a cell opens nothing, so it sets no limit."""
    opened, closed = data.rfind(b'"', 0, at), data.find(b'"', at, stop)
    closed = stop if closed < 0 else closed
    if closed - opened > limits.MOST_LINE_BYTES and data[opened - 1] in b",\t;|\n":
        raise limits.too_long(data.count(b"\n", 0, opened) + 1)
    return closed


def _count(data: bytes, mark: bytes) -> int:
    if len(data) < CHUNK_BYTES // 2:
        return data.count(mark)
    import numpy  # Five times faster here, and worth its import only on large files.

    view = numpy.frombuffer(data, numpy.uint8)
    return sum(int(numpy.count_nonzero(view[at : at + 2**18] == mark[0])) for at in range(0, len(data), 2**18))


def _regular(chunk: bytes, quoted: bool, separator: str, columns: Columns) -> pl.DataFrame | None:
    """The chunk, if every line is one row of the header's width. Polars pads a short row in silence."""
    width = columns.cells
    if width != columns.named or b"\r\r" in chunk[:4096] or (quoted and (b' "' in chunk or chunk.count(b'"') % 2)):
        return None
    try:
        schema = dict.fromkeys(map(str, range(width)), pl.String)
        frame = pl.read_csv(
            chunk, has_header=False, separator=separator, schema=schema, quote_char='"' if quoted else None
        )
    except pl.exceptions.PolarsError:
        return None
    separators = _count(chunk, separator.encode())
    if quoted:
        separators -= sum(frame.select(pl.all().str.count_matches(separator, literal=True).sum()).row(0))
        if frame.height != _count(chunk, b"\n") + (not chunk.endswith(b"\n")):
            return None
        frame = frame.with_columns(pl.all().replace("", None)) if b'""' in chunk else frame
    return frame if separators == frame.height * (width - 1) else None


def _irregular(chunk: bytes, line: int, separator: str, columns: Columns) -> pl.DataFrame:
    padding = b" " if separator == "\t" else b" \t"
    chunk = re.sub(b'"[%s]+(?=[%s\r\n]|$)' % (padding, separator.encode()), b'"', chunk)
    reader = csv.reader(_lines(chunk), delimiter=separator, skipinitialspace=True, strict=True)
    rows, starts = [], [line]
    try:
        for row in reader:
            # A stray quote can swallow whole rows into one cell, up to the next stray quote.
            if any("\n" in cell and cell.count(separator) >= max(columns.named - 1, 2) for cell in row):
                raise csv.Error("a quoted cell runs over what look like rows")
            rows.append(row)
            starts.append(line + reader.line_num)
    except csv.Error as error:
        if "field limit" in str(error):
            most = csv.field_size_limit()
            text = Text(
                f"a cell is above the limit of {most:,} characters, or a quote is not closed. Export it again.",
                f"有单元格超过 {most:,} 个字符的上限，或引号未闭合。请重新导出。",
            )
            raise Invalid(text, line=starts[-1]) from None
        raise Invalid(
            Text(
                f"a quote is out of place, or the file is cut short ({error}). Mend the row, or export again.",
                "引号错位，或文件被截断。请修正该行，或重新导出。",
            ),
            line=starts[-1],
        ) from None
    if b'=""' in chunk:  # A guarded cell that is empty, as exports leave past the last column.
        rows = [["" if cell.strip() == '=""' else cell for cell in row] for row in rows]
    return frame_of(rows, starts[:-1], columns.named)
