"""The checks that the readers of CSDC's and the registrar's records share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import polars as pl

from calendars.days import FIRST_DAY, LAST_DAY
from cashflow.core.money import show
from cashflow.core.spelling import code
from cashflow.core.text import Text, clip
from cashflow.feeds.numbers import exact_sum, read_numbers
from cashflow.feeds.reading import PLACE, Context, Reading, report_rows
from cashflow.schema.cells import CellReader
from cashflow.schema.inputs import Column


def odd_value(value: str) -> Text:
    return Text(
        f'"{clip(value)}" is not a value that this field takes. The file may be damaged: fetch it again.',
        f"“{clip(value)}”不是该字段的有效取值。文件可能已损坏，请重新获取。",
    )


class Records:
    """The rows of one native file, as they are sifted: each is used, skipped for a reason, or an error."""

    def __init__(self, rows: pl.DataFrame, fields: Mapping[str, str], reading: Reading, context: Context) -> None:
        self.rows = rows.with_columns(source=pl.lit(reading.source))
        self._fields, self._reading, self._context = fields, reading, context

    def skip(self, where: pl.Expr, reason: Text) -> None:
        before, self.rows = self.rows.height, self.rows.filter(~where.fill_null(False))
        self._reading.skip(reason, before - self.rows.height)

    def refuse(self, where: pl.Expr, column: str, text: Callable[[dict[str, Any]], Text]) -> None:
        if (bad := self.rows.filter(where)).is_empty():
            return
        bad = bad if "fund" in bad.columns else bad.with_columns(fund=None)
        field = self._fields.get(column, column)
        report_rows(self._context.problems, bad, lambda row: (field, text(row)), lambda fund: code(fund) or None)
        self.rows = self.rows.filter(~where.fill_null(False))

    def expect(self, name: str, pattern: str, where: pl.Expr | bool = True) -> None:
        self.refuse(~pl.col(name).str.contains(f"^(?:{pattern})$") & where, name, lambda row: odd_value(row[name]))

    def number(self, name: str, like: Column) -> None:
        values, errors = read_numbers(self.rows[name].replace("", None), CellReader(like), 0)
        failed = {self.rows["line"][at]: error.text for at, error in errors.items()}
        self.rows = self.rows.with_columns(values.alias(name))
        if failed:
            self.refuse(pl.col("line").is_in(list(failed)), name, lambda row: failed[row["line"]])

    def date(self, name: str) -> None:
        """Blank or 0 is no date."""
        text = pl.col(name)
        day = text.str.to_date("%Y%m%d", strict=False)
        good = (text.str.len_bytes() == 8) & day.is_between(FIRST_DAY, LAST_DAY)
        self.refuse((text.str.strip_chars("0") != "") & ~good.fill_null(False), name, lambda row: odd_value(row[name]))
        self.rows = self.rows.with_columns(day)

    def meanings(self, layouts: list[str], known: Mapping[str, str], allowed: list[str], unknown: str | None) -> None:
        """Adds `kind`, from `code` and the book's own `[codes]` for these layouts, of which the last decides.

        A code that ends in * stands for all that begin so.
        """
        kinds = dict(known)
        for layout in layouts:
            for key, kind in self._context.settings.codes.items():
                if key.startswith(f"{layout} ") and kind in allowed:
                    kinds[key.removeprefix(f"{layout} ")] = kind
        stems = {key[:-1]: kind for key, kind in kinds.items() if key.endswith("*")}
        found = {
            given: kinds.get(given) or next((kind for stem, kind in stems.items() if given.startswith(stem)), unknown)
            for given in self.rows["code"].unique()
        }
        self.rows = self.rows.with_columns(
            kind=pl.col("code").replace_strict(found, default=None, return_dtype=pl.String)
        )

    def finish(self) -> pl.DataFrame:
        self._reading.used, self._reading.total = self.rows.height, exact_sum(self.rows["amount"])
        return self.rows


def uncount(dropped: pl.DataFrame, reason: Text, context: Context) -> None:
    """Moves rows from their files' used to their skipped."""
    readings = {reading.source: reading for reading in context.readings}
    for source, count, total in dropped.group_by("source").agg(pl.len(), pl.col("amount").cast(pl.Int128).sum()).rows():
        readings[source].skip(reason, count)
        readings[source].used -= count
        readings[source].total -= total


def report_conflicts(rows: pl.DataFrame, key: list[str], figures: list[str], context: Context) -> None:
    """Two deliveries of one record must agree."""

    def explain(row: dict[str, Any]) -> tuple[None, Text]:
        ours, theirs = (", ".join(map(show, row[side].values())) for side in ("ours", "theirs"))
        return None, Text(
            f"this record gives {ours}, but the same one at {row['first']} gives {theirs}. "
            "If one file corrects the other, remove the older.",
            f"此记录为 {ours}，而 {row['first']} 的同一记录为 {theirs}。如为更正文件，请删除旧文件。",
        )

    ours = pl.struct(figures)
    both = rows.with_columns(ours=ours, theirs=ours.first().over(key), first=PLACE.first().over(key))
    report_rows(context.problems, both.filter(pl.col("ours") != pl.col("theirs")), explain, code)
