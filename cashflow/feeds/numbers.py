"""Reads a column of numbers exactly: the plain ones at once, the rest by `CellReader`."""

from __future__ import annotations

from typing import Any

import polars as pl

from cashflow.core.errors import Invalid
from cashflow.core.text import Text
from cashflow.schema.cells import CellReader


def read_numbers(cells: pl.Series, reader: CellReader, power: int) -> tuple[pl.Series, dict[int, Invalid]]:
    """The numbers as scaled integers, and the error at each position that has one."""
    column = reader.column
    if cells.dtype == pl.Float32 and column.kind == "money":
        text = Text(
            "is a 32-bit float, which cannot hold fen. Write it as a decimal.",
            "是 32 位浮点数，无法精确到分。请改用定点小数（decimal）类型。",
        )
        raise Invalid(text, column.name)
    if not cells.dtype.is_numeric() or cells.dtype == pl.Float32:
        cells = cells.cast(pl.String)
    if cells.null_count() * 2 > len(cells) > 10_000:  # A column that only some kinds of trade use.
        filled = cells.is_not_null().arg_true()
        values = pl.repeat(None, len(cells), dtype=pl.Int64, eager=True)
        values.scatter(filled, _plain(cells.drop_nulls(), column.digits + power))
    else:
        values = _plain(cells, column.digits + power)
    low, high = values.min(), values.max()
    if isinstance(low, int) and isinstance(high, int) and (low < column.low or high > column.high):
        values = values.set(~values.is_between(column.low, column.high).fill_null(True), None)
    if values.null_count() == (0 if column.required else cells.null_count()):
        return values, {}

    left = (values.is_null() if column.required else values.is_null() & cells.is_not_null()).arg_true()
    if cells.dtype == pl.String:
        grouped = cells.gather(left).str.extract(r"^\s*([1-9][0-9]{0,2}(?:,?[0-9]{3})*(?:\.[0-9]+)?)\s*$")
        found = _plain(grouped.str.replace_all(",", "", literal=True), column.digits + power)
        good = found.is_between(column.low, column.high).fill_null(False)
        values, left = values.scatter(left.filter(good), found.filter(good)), left.filter(~good)

    known: dict[Any, int | Invalid | None] = {}
    results = []
    for cell in cells.gather(left):
        if cell not in known:
            try:
                known[cell] = reader.read(cell)
            except Invalid as error:
                known[cell] = error.with_traceback(None)
        results.append(known[cell])
    read = pl.Series([None if isinstance(r, Invalid) else r for r in results], dtype=pl.Int64)
    errors = {at: result for at, result in zip(left, results, strict=True) if isinstance(result, Invalid)}
    return values.scatter(left, read), errors


def _fit_a_float(texts: pl.Series, digits: int) -> bool:
    """A float holds any 15 digits exactly, and is read in half the time. 1.2E+11 may have lost digits in Excel."""
    if len(texts) < 1000:
        return False
    longest: Any = texts.str.len_bytes().max()
    return (longest or 0) + digits <= 15 and not texts.str.join("").str.contains("[eE]").item()


def _plain(cells: pl.Series, digits: int) -> pl.Series:
    """Null wherever a cell is not plainly a number with at most `digits` decimals."""
    if cells.dtype == pl.String and _fit_a_float(cells, digits):
        cells = cells.cast(pl.Float64, strict=False)
    cell, dtype = pl.col("cell"), cells.dtype
    if isinstance(dtype, pl.Decimal) and dtype.scale == digits:
        return cells.to_physical().cast(pl.Int64, strict=False)
    value: pl.Expr
    if dtype == pl.String:
        # The cast alone would round 1.239 in silence.
        fits = cell.str.contains(rf"^-?[0-9]+(?:\.[0-9]{{1,{digits}}})?$")
        value = pl.when(fits).then(cell.cast(pl.Decimal(18, digits), strict=False).to_physical())
    elif dtype.is_float():
        scaled = (cell * 10**digits).round()
        # polars divides by a constant through its reciprocal, which is not exact. So the divisor is a column.
        divisor = scaled * 0 + 10**digits
        value = pl.when((scaled / divisor == cell) & (scaled.abs() < 1e15)).then(scaled)
    else:
        scale = dtype.scale if isinstance(dtype, pl.Decimal) else 0
        value = cell.to_physical()
        if scale > digits:
            step = pl.lit(10 ** (scale - digits), pl.Int128)
            value = pl.when(value % step == 0).then(value // step)
        elif scale < digits:
            value = value.cast(pl.Int64, strict=False).cast(pl.Int128) * 10 ** (digits - scale)
    return cells.to_frame("cell").select(value.cast(pl.Int64, strict=False)).to_series()


def exact_sum(values: pl.Series) -> int:
    """An Int64 sum wraps in silence, and a wider one is slow."""
    edges: list[Any] = [values.min() or 0, values.max() or 0]
    return int((values if max(map(abs, edges)) * len(values) < 2**63 else values.cast(pl.Int128)).sum())


def distinct(cells: pl.Series) -> pl.Series:
    """Of a long column of text, in a third of the time that `unique` takes."""
    return looked_up(cells, cells.hash().arg_unique())


def numbered(hashes: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The first row of each distinct hash, and each row's place among those."""
    first = hashes.arg_unique()
    first = looked_up(first, looked_up(hashes, first).arg_sort())
    return first, looked_up(hashes, first).search_sorted(hashes)


def looked_up(values: pl.Series, places: pl.Series) -> pl.Series:
    """As `values.gather(places)`, in a third of the time. No place is negative."""
    return values[places.cast(pl.UInt32)]
