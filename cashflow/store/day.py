"""One day's forecast as the views see it, and its way to and from the disk."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
from polars.io.plugins import register_io_source

from cashflow.core.accounts import AccountKind
from cashflow.core.clock import beijing, stamp_of
from cashflow.core.errors import CashflowError
from cashflow.core.fund_names import Names, funds_to_show
from cashflow.core.text import Text
from cashflow.store import manifest as manifests
from cashflow.store.flags import from_day_folder, stored_days
from cashflow.store.folder import replace_file, writing
from cashflow.store.outputs import DAY_TABLES, SCHEMAS, SINCE, brought_up_to_date, in_fen

AT_BROKER = pl.col("account").eq_missing(AccountKind.BROKER.value)


class Replaced(NamedTuple):
    """The run of the same day that a rerun replaces. It is not stored, so that a run's files rest on no other run."""

    time: str
    alerts: pl.DataFrame


@dataclass(frozen=True, eq=False)
class Day:
    manifest: dict[str, Any]
    tables: dict[str, pl.DataFrame]
    replaced: Replaced | None = None

    @property
    def as_of(self) -> date:
        return date.fromisoformat(self.manifest["as_of"])

    @property
    def end(self) -> date:
        return date.fromisoformat(self.manifest["horizon_end"])

    @property
    def now(self) -> int | None:
        now = self.manifest["settings"]["now"]
        return stamp_of(beijing(now)) if now else None

    @property
    def notes(self) -> list[Text]:
        return [Text(**note) for note in self.manifest["notes"]]

    @property
    def names(self) -> Names:
        return dict(self.tables["funds"].select("fund", "name").iter_rows())

    def records(self, table: str, *where: pl.Expr) -> list[dict[str, Any]]:
        """With money in fen and moments as stamps."""
        rows = self.tables[table]
        rows = rows.filter(*where) if where and rows.height else rows
        return in_fen(rows).to_dicts() if rows.height else []

    def needs(self, table: str) -> None:
        """An empty table must not pass for a day with nothing in it."""
        if self.manifest["format_version"] < SINCE.get(table, 1):
            raise CashflowError(
                Text(
                    f"The forecast for {self.as_of} was written by an earlier release, and lacks this. Run it again.",
                    f"{self.as_of} 的预测由旧版本生成，没有此项内容。请重新运行预测。",
                )
            )

    def in_custody(self) -> Day:
        """Without the movements and flows at brokers, which are no part of `positions`."""
        tables = dict(self.tables)
        for name in tables.keys() & {"movements", "flows"}:
            if tables[name].select(AT_BROKER.any()).item():
                tables[name] = tables[name].filter(~AT_BROKER)
        return Day(self.manifest, tables, self.replaced)

    def only(self, funds: Iterable[str]) -> Day:
        """Each is a code, a name, or a part of only one name."""
        wanted = funds_to_show(funds, self.names)
        chosen = pl.col("fund").is_in(wanted) | pl.col("fund").is_null()
        replaced = self.replaced and self.replaced._replace(alerts=self.replaced.alerts.filter(chosen))
        return Day(self.manifest, {name: rows.filter(chosen) for name, rows in self.tables.items()}, replaced)


def _as_text() -> dict[str, str]:
    """Parquet stores coded and plain text alike. This has readers take the flows' coded columns as plain."""
    pl.DataFrame(schema=SCHEMAS["flows"]).write_parquet(empty := io.BytesIO())
    return pl.read_parquet_metadata(empty.getvalue())


def _sink(sinks: Iterable[pl.LazyFrame]) -> None:
    try:
        pl.collect_all(list(sinks))
    except pl.exceptions.PolarsError as error:  # It wraps a full disk in its own kind of error.
        raise OSError(str(error).splitlines()[0]) from None


def write_flows(folder: Path, flows: Iterator[pl.DataFrame]) -> None:
    """They are streamed, after an empty frame with their schema: there may be tens of millions."""
    stream = register_io_source(lambda *_: flows, schema=next(flows).schema, validate_schema=False)
    # The rows are in the files' order, so statistics would let a query skip nothing.
    path = folder / "flows.parquet"
    _sink([stream.sink_parquet(path, compression="snappy", statistics=False, metadata=_as_text(), lazy=True)])


def write_tables(folder: Path, tables: Mapping[str, pl.DataFrame]) -> None:
    _sink(
        rows.lazy().sink_parquet(folder / f"{name}.parquet", compression="snappy", lazy=True)
        for name, rows in tables.items()
    )


def write_table(out: Path, name: str, rows: pl.DataFrame) -> Path:
    """A table that belongs to no day's folder."""
    with writing(out) as staged:
        rows.write_parquet(stream := io.BytesIO())
        (staged / "table").write_bytes(stream.getvalue())
        (out / name).parent.mkdir(exist_ok=True)
        replace_file(staged / "table", out / name)
    return out / name


def forecast_days(out: Path) -> list[date]:
    days = stored_days(out)
    if not days:
        raise CashflowError(
            Text(
                f'There is no forecast in {out}. Run "cashflow forecast BOOK" first, or give --out.',
                f"{out} 中没有预测。请先运行“cashflow forecast 台账”，或用 --out 指定。",
            )
        )
    return days


def read_day(out: Path, as_of: date | None = None, tables: Iterable[str] = DAY_TABLES, fund: str | None = None) -> Day:
    """The latest forecast, or that of `as_of`. All tables are of one run, even if a rerun lands meanwhile."""
    days = forecast_days(out)
    if as_of and as_of not in days:
        raise CashflowError(
            Text(
                f"There is no forecast for {as_of} in {out}. The latest is for {days[-1]}.",
                f"{out} 中没有 {as_of} 的预测，最新的是 {days[-1]}。",
            )
        )
    names = list(tables)
    return from_day_folder(out, as_of or days[-1], lambda folder: read_folder(folder, names, fund))


def read_folder(folder: Path, tables: Sequence[str], fund: str | None = None) -> Day:
    while True:
        manifest, read, failure = manifests.read(folder), {}, None
        try:
            for name in tables:
                if manifest["format_version"] < SINCE.get(name, 1):
                    read[name] = pl.DataFrame(schema=SCHEMAS[name])
                    continue
                rows = brought_up_to_date(name, pl.scan_parquet((folder / f"{name}.parquet").read_bytes()))
                read[name] = (rows.filter(pl.col("fund") == fund) if fund and name == "flows" else rows).collect()
        except (OSError, pl.exceptions.PolarsError) as error:
            failure = error
        if manifests.read(folder) == manifest:
            if failure:
                raise manifests.damaged(folder, failure)
            return Day(manifest, read)


def read_covering(
    out: Path, wanted: date | None, as_of: date | None, tables: Iterable[str] = DAY_TABLES, fund: str | None = None
) -> Day:
    """The forecast of `as_of`, or else the last one made by the `wanted` day, which it must cover."""
    if wanted and not as_of:
        as_of = max((day for day in forecast_days(out) if day <= wanted), default=None)
    day = read_day(out, as_of, tables, fund)
    dates = day.tables["positions"]["date"]
    if wanted and len(dates) and wanted not in dates:
        raise CashflowError(
            Text(
                f"{wanted} is not a working day of the forecast, which runs from {day.as_of} to {day.end}.",
                f"{wanted} 不是预测区间（{day.as_of} 至 {day.end}）内的工作日。",
            )
        )
    return day
