"""Turns a sheet's cells into typed rows, and reports every cell that will not do."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from cashflow.core.column_names import column_name
from cashflow.core.errors import Invalid
from cashflow.core.money import show
from cashflow.core.second_core import read_ahead
from cashflow.core.spelling import clean, code, fold
from cashflow.core.text import Text, clip
from cashflow.feeds import order_export
from cashflow.feeds.numbers import exact_sum, looked_up, numbered, read_numbers
from cashflow.feeds.reading import Context, report_rows
from cashflow.feeds.table import broker_columns, holdings_export, not_data, own_settings, small_rates, unread_columns
from cashflow.feeds.table.deal_tickets import Ticket
from cashflow.feeds.table.headers import show_row
from cashflow.feeds.table.margins import Margins, agrees, disagreement
from cashflow.feeds.table.sheets import Sheet
from cashflow.feeds.table.stated_figures import Measure
from cashflow.formats.grid import CELLS, LINE
from cashflow.schema.cells import DAY_MONTH, REQUIRED, SKIP, CellReader, Undecided, spellings, split_moment
from cashflow.schema.inputs import Column, Table
from cashflow.schema.vocabulary import BOND_KINDS, NOT_HELD

_TYPES: dict[str, pl.DataType] = {"text": pl.String(), "choice": pl.String(), "date": pl.Date()}
_MAPPED_AWAY = Text('not this account\'s cash, or mapped to "skip"', "不涉及本托管户资金，或已设为 skip")
_B_SHARE = Text("a B share, whose cash is not CNY", "B 股，非人民币资金")
_CANCELLED = Text("cancelled", "已撤销")

Shape = dict[str, Any]


class Batch(NamedTuple):
    """Rows, with their coded columns (dates, choices, counts) kept apart: `rows["shape"]` indexes `shapes`.

    Millions of trades share a few hundred shapes, so whatever follows from a shape is worked out once.
    """

    source: str
    rows: pl.DataFrame
    shapes: list[Shape | None]  # None: no row is left that has it.

    def spread(self, values: list[Any], dtype: pl.DataType | type[pl.DataType]) -> pl.Series:
        """A value for each shape, as a value for each row."""
        return looked_up(pl.Series(values, dtype=dtype), self.rows["shape"])

    def expand(self, table: Table) -> pl.DataFrame:
        coded = {
            c.name: self.spread([shape and shape[c.name] for shape in self.shapes], _dtype(c))
            for c in table.columns
            if c.coded
        }
        columns = self.rows.to_dict() | coded | {"source": pl.Series([self.source]).new_from_index(0, self.rows.height)}
        return pl.DataFrame({name: columns[name] for name in schema_of(table)})


def _dtype(column: Column) -> pl.DataType:
    return _TYPES.get(column.kind, pl.Int64())


@functools.cache
def _blank(dtype: pl.DataType) -> pl.Series:
    return pl.Series([None], dtype=dtype)


def schema_of(table: Table) -> dict[str, pl.DataType]:
    return {c.name: _dtype(c) for c in table.columns} | {"source": pl.String(), LINE: pl.UInt32()}


class Converter:
    def __init__(self, sheet: Sheet, table: Table, context: Context) -> None:
        self.sheet, self.table, self.context = sheet, table, context
        self.source, self.header = sheet.reading.source, sheet.header
        self.powers = {name: self.header.powers[places[0]] for name, places in self.header.places.items()}
        self.own = context.settings.of(self.source, table.name)
        sheet.reading.settings = own_settings.shown(self.own, table, self.header)
        self._ticket = Ticket(self.header) if table.name == "trades" else None
        if self._ticket:
            self._ticket.describe(sheet.reading)
        self.readers = {}
        for column in table.columns:
            chosen = column._replace(choices=context.profiles) if column.name == "profile" else column
            own = own_settings.values(self.own, column, sheet.reading)
            if (table.name, column.name) == ("holdings", "product"):
                own = dict.fromkeys(NOT_HELD.split(), SKIP) | own
            self.readers[column.name] = CellReader(chosen, own, self.powers.get(column.name, 0))

    def batches(self) -> Iterator[Batch]:
        chunks = iter(self.sheet.chunks)
        return read_ahead(self._batches(read_ahead(chunks))) if self.sheet.large else self._batches(chunks)

    def _batches(self, chunks: Iterator[pl.DataFrame]) -> Iterator[Batch]:
        margins, count = self.sheet.margins(), 0
        for chunk in chunks:
            if self.table.name == "holdings":
                chunk = holdings_export.without_totals(chunk, self.header, self.sheet.reading)
            if self.sheet.typed_by_people:
                chunk = not_data.strip(chunk, self.sheet, self.table, margins)
            count += chunk.height
            chunk = self._whole_rows(chunk)
            if chunk.height:
                batch = self._convert(chunk)
                # Connect's amounts are in HKD, and a row's own currency outranks the title's.
                if "currency" not in self.header.places and any(s and s.get("market") != "HK" for s in batch.shapes):
                    margins.check_currency()
                yield batch
        if self.sheet.typed_by_people:
            self.sheet.reading.warnings += self._missing_rows(margins, count)

    def _missing_rows(self, margins: Margins, count: int) -> list[Text]:
        reading, found = self.sheet.reading, []
        totals = margins.total_rows.get("amount", []) + margins.of(Measure.SUM) * ("amount" in self.header.places)
        total = max((stated.value for stated in totals), default=0)
        if total > reading.size + reading.used * 10 ** self.powers.get("amount", 0):  # Less rounding.
            stated, size = show(total), show(reading.size)
            found.append(
                Text(
                    f"its total says {stated}, but its rows come to {size}. Some may be missing.",
                    f"合计为 {stated}，但各行之和只有 {size}，可能缺行。",
                )
            )
        if not agrees(counts := margins.of(Measure.COUNT), [count]):
            found.append(disagreement(counts, count).text)
        try:
            margins.check_not_a_selection(count)
            margins.check_pages()
        except Invalid as error:
            found.append(error.text)
        return found

    def _whole_rows(self, chunk: pl.DataFrame) -> pl.DataFrame:
        if CELLS not in chunk.columns:
            return chunk

        def explain(row: dict[str, Any]) -> tuple[None, Text]:
            has, needs = row[CELLS], self.header.width
            return None, Text(
                f"the row has {has} cells, but the header has {needs}. The file may be cut short, or a "
                "cell with a separator in it may need quotes.",
                f"此行有 {has} 个单元格，表头有 {needs} 个。文件可能被截断，或含分隔符的单元格未加引号。",
            )

        # Its cells may have slipped, so not even its fund can be trusted.
        ragged = chunk.drop_nulls(CELLS).select(LINE, CELLS, source=pl.lit(self.source), fund=None)
        report_rows(self.context.problems, ragged, explain, lambda _: None)
        return chunk.filter(pl.col(CELLS).is_null())

    def _pick(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """The cells under our names."""
        picked = {LINE: chunk[LINE]}
        for name, places in self.header.places.items():
            cells = chunk[str(places[0])]
            places = places[:1] if name in broker_columns.NAMES else places
            if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object, pl.Duration):
                text = Text(f"cannot be of type {cells.dtype}.", "该列的数据类型不适用。")
                raise Invalid(text, self.header.shown(name))
            if name in ("quantity", "price") and "amount" in self.header.places:
                places = places[:1] if chunk[str(self.header.places["amount"][0])].null_count() == 0 else places
            picked[name] = cells if len(places) == 1 else self._agreed(chunk, name, places)
        for name in self.header.given:
            constant = pl.Series([self.own.constants[name]]).new_from_index(0, chunk.height)
            picked[name] = _text(picked[name], trim=True).fill_null(constant) if name in picked else constant
        for name, cell in self.header.stated.items():
            picked[name] = pl.Series([cell]).new_from_index(0, chunk.height)
        frame = pl.DataFrame(picked)
        if self.table.name == "balances":
            frame = broker_columns.for_brokers_only(frame, self.readers["account"])
        return self._ticket.completed(chunk, frame, self.header) if self._ticket else frame

    def _agreed(self, chunk: pl.DataFrame, name: str, places: list[int]) -> pl.Series:
        """Several headers may name one column, as long as their cells never disagree."""
        twins = [chunk[str(at)].cast(pl.String).str.strip_chars().replace("", None) for at in places]
        merged = twins[0]
        for at, twin in zip(places[1:], twins[1:], strict=True):
            differs = (merged != twin) | (self.header.powers[at] != self.powers[name])
            if differs.any():
                first, second = self.header.names[places[0]], self.header.names[at]
                row = differs.arg_true()[0]
                values = f"{clip(merged[row])} / {clip(twin[row])}"
                text = Text(
                    f'"{first}" and "{second}" could both be {name}, and they differ ({values}).',
                    f"“{first}”和“{second}”都可能是{column_name(name).zh}列，且内容不同（{values}）。",
                )
                rename = Text("Rename or delete one.", "请改名或删除其中一列。")
                section = f"[columns.{self.table.name}]"
                choose = Text(
                    f"Name the right one under {section} in book.toml.", f"请在 book.toml 的 {section} 下指明其一。"
                )
                hint = rename if first == second else choose
                raise Invalid(text.then(hint), name, chunk[LINE][row])
            merged = merged.fill_null(twin)
        return merged

    def _convert(self, chunk: pl.DataFrame) -> Batch:
        cells = self._pick(chunk)
        adapter = order_export.Adapter(self.header, self.own, self.readers) if self.table.name == "trades" else None
        cells = adapter.prepare(cells) if adapter else cells
        index, raw_shapes = _distinct(cells, [c.name for c in self.table.columns if c.coded] + order_export.HINTS)
        self._settle_date_order(raw_shapes)
        read = [self._shape(raw, adapter) for raw in raw_shapes]
        shapes = [shape for shape, _ in read]
        skips = [_skip_reason(shape) for shape in shapes]

        rows = {LINE: cells[LINE], "shape": index}
        errors: list[tuple[int, Invalid]] = []
        for column in self.table.columns:
            if column.coded:
                continue
            if column.name not in cells.columns:
                rows[column.name] = _blank(_dtype(column)).new_from_index(0, cells.height)
            elif column.numeric:
                power = self.powers.get(column.name, 0)
                rows[column.name], failed = read_numbers(cells[column.name], self.readers[column.name], power)
                errors += failed.items()
            else:
                # Few of the millions of order ids are ever looked up, and those are trimmed then.
                rows[column.name] = _text(cells[column.name], trim=column.name != "order_id")
                if column.required and rows[column.name].has_nulls():
                    blank = Invalid(REQUIRED, column.name)
                    errors += [(at, blank) for at in rows[column.name].is_null().arg_true()]
        rows |= {name: cells[name] for name in order_export.LOTS.values() if name in cells.columns}
        frame = pl.DataFrame(rows)
        if self.sheet.typed_by_people and "amount" in rows:
            self.sheet.reading.size += exact_sum(rows["amount"].abs())
        flowing = [None if failed or skip else shape for (shape, failed), skip in zip(read, skips, strict=True)]
        watched = unread_columns.watched(self.header, self.table, self.own, chunk)
        errors += unread_columns.objections(watched, chunk, frame, flowing, self.header, self.table)
        if "rate" in self.header.places and not (self.table.name == "fees" and "%" in self.header.shown("rate")):
            self.sheet.reading.warnings += small_rates.warnings(
                chunk[str(self.header.places["rate"][0])], frame, flowing
            )
        if self._ticket:
            frame, unreadable = self._ticket.with_interest(chunk, frame, flowing)
            errors += unreadable
        if errors or any(skips) or any(failed for _, failed in read):
            frame = self._sift(chunk, frame, errors, [failed for _, failed in read], skips)
        reading = self.sheet.reading
        if adapter:
            frame = order_export.without_undone(frame, shapes, reading)
        kept = [
            None if failed or skip not in (None, _CANCELLED) else s
            for (s, failed), skip in zip(read, skips, strict=True)
        ]
        live = frame.filter(pl.Series([not skip for skip in skips]).gather(frame["shape"])) if any(skips) else frame
        reading.used += live.height
        reading.total += exact_sum(live["amount"]) if "amount" in live.columns else 0
        return Batch(self.source, frame, kept)

    def _settle_date_order(self, raw_shapes: list[Shape]) -> None:
        """One date such as 21/12/2026 shows the order of the whole file."""
        dates = [c.name for c in self.table.columns if c.kind == "date"]
        texts = {raw[name] for raw in raw_shapes for name in dates if isinstance(raw.get(name), str)}
        pairs = [found for text in texts if (found := re.fullmatch(DAY_MONTH, clean(text)))]
        orders = {"dmy" for f in pairs if int(f[1]) > 12} | {"mdy" for f in pairs if int(f[2]) > 12}
        for name in dates:
            shown = min(orders) if orders else self.readers[name].date_order
            self.readers[name].date_order = self.own.date_order or shown

    def _shape(self, raw: Shape, adapter: order_export.Adapter | None) -> tuple[Shape, list[Invalid]]:
        shape: Shape = {}
        errors = []
        raw = adapter.tidy(raw) if adapter else raw
        if self.table.name == "balances" and not clean(raw.get("time")) and all(split_moment(clean(raw.get("date")))):
            raw = raw | {"time": raw["date"]}  # A balance dated "2026-12-22 11:00" is no close.
        if self.table.name == "holdings" and not clean(raw.get("bond_kind")):
            raw = raw | {"bond_kind": spellings(BOND_KINDS).get(fold(raw.get("product")))}  # 证券类别 may be 国债.
        for column in self.table.columns:
            if column.coded:
                try:
                    cell = raw.get(column.name)
                    blank = cell is None and not column.required
                    shape[column.name] = column.default if blank else self.readers[column.name].read(cell)
                except Invalid as error:
                    shape[column.name] = None
                    errors.append(error)
        if adapter:
            shape |= adapter.marks(shape, raw)
        if adapter and not errors and not _skip_reason(shape):
            try:
                adapter.complete(shape, raw)
            except Invalid as error:
                errors.append(error)
        return shape, errors

    def _sift(
        self,
        chunk: pl.DataFrame,
        frame: pl.DataFrame,
        cell_errors: list[tuple[int, Invalid]],
        shape_errors: list[list[Invalid]],
        skips: list[Text | None],
    ) -> pl.DataFrame:
        """Reports and drops the bad rows. A row that gives no flow need not be right."""
        frame = frame.with_row_index("at")
        for shape, count in frame["shape"].value_counts().iter_rows():
            if reason := skips[shape]:
                self.sheet.reading.skip(reason, count)
        errors = [error for _, error in cell_errors]
        owners = [shape for shape, failed in enumerate(shape_errors) for _ in failed]
        errors += [error for failed in shape_errors for error in failed]
        by_cell = pl.DataFrame({"at": [at for at, _ in cell_errors]}, {"at": pl.UInt32}).with_row_index("error")
        by_shape = pl.DataFrame({"shape": owners}, {"shape": pl.UInt32}).with_row_index("error", len(cell_errors))
        fund = pl.col("fund") if self.table.has("fund") else pl.lit(None, pl.String)
        places = frame.select("at", "shape", LINE, fund=fund, source=pl.lit(self.source))
        bad = pl.concat([places.join(by_cell, on="at"), places.join(by_shape, on="shape")]).sort("at", "error")
        skipped = pl.col("shape").is_in([shape for shape, skip in enumerate(skips) if skip])

        def explain(row: dict[str, Any]) -> tuple[str, Text]:
            error = errors[row["error"]]
            text = error.text
            if isinstance(error, Undecided):
                cells = chunk.row(row["at"], named=True)
                text = text.then(show_row(self.header, [cells.get(str(at)) for at in range(self.header.width)]))
            return self.header.shown(error.column or ""), text

        report_rows(self.context.problems, bad.filter(~skipped), explain, lambda fund: code(fund) or None)
        away = pl.col("shape").is_in([shape for shape, skip in enumerate(skips) if skip not in (None, _CANCELLED)])
        kept = ~pl.col("at").is_in(bad["at"].implode())
        if "order_id" in frame.columns:  # The pre-trade check must still learn that its order was cancelled.
            kept |= (
                skipped & ~pl.col("shape").is_in(owners) & pl.all_horizontal(pl.col("fund", "order_id").is_not_null())
            )
        return frame.filter(kept & ~away).drop("at")


def _skip_reason(shape: Shape) -> Text | None:
    if shape.get("b_share"):
        return _B_SHARE
    if SKIP in shape.values():
        return _MAPPED_AWAY
    return _CANCELLED if shape.get("status") == "cancelled" else None


def _distinct(cells: pl.DataFrame, wanted: list[str]) -> tuple[pl.Series, list[Shape]]:
    """Each row's index into the distinct combinations of these columns, and the combinations."""
    coded = pl.DataFrame([cells[name] for name in wanted if name in cells.columns])
    if cells.height < 1000:  # Quicker than setting polars to work.
        seen: dict[tuple[Any, ...], int] = {}
        numbers = [seen.setdefault(row, len(seen)) for row in (coded.rows() or [()] * cells.height)]
        return pl.Series(numbers, dtype=pl.UInt32), [dict(zip(coded.columns, row, strict=True)) for row in seen]
    if coded.width == 0:
        return pl.repeat(0, cells.height, dtype=pl.UInt32, eager=True), [{}]
    first, places = numbered(coded.hash_rows())
    return places, coded[first].to_dicts()


def _text(cells: pl.Series, trim: bool) -> pl.Series:
    if cells.dtype.is_float():
        cells = cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    cells = cells.cast(pl.String).str.strip_chars() if trim else cells.cast(pl.String)
    blank = cells == ""
    return cells.set(blank, None) if blank.any() else cells
