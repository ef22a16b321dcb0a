"""Where a book's tables come from: a folder of files, or frames in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from calendars import overrides
from calendars.cache import schedule
from calendars.days import CalendarError, Calendars
from cashflow.book.survey import Folder
from cashflow.core import toml
from cashflow.core.errors import Invalid, Problem, Problems
from cashflow.core.text import Text, one_of, suggest
from cashflow.feeds.reading import Context
from cashflow.feeds.table import opening
from cashflow.feeds.table.convert import Batch, Converter
from cashflow.feeds.table.sheets import Sheet
from cashflow.schema.inputs import TABLES, Table
from cashflow.schema.settings import Settings, read_settings
from cashflow.terms.profile_files import load_profiles
from cashflow.terms.rules import Profile

Native = Callable[[str, bytes], bool]


class Sources:
    def __init__(self, book: str | Path | Mapping[str, Any], settings: Mapping[str, Any] | None = None) -> None:
        self.problems = Problems()
        self._frames = book if isinstance(book, Mapping) else {}
        self.folder = None if isinstance(book, Mapping) else Folder(Path(book))
        self.settings = self._settings(settings or {})
        if self.folder:
            self.folder.survey(self.settings.ignore, self.problems)
        for name in self._frames:
            if name not in TABLES:
                text = Text("matches no table's name.", "与任何表名都不符。").then(suggest(str(name), TABLES))
                self.problems.add(Problem(str(name), None, None, text.then(one_of(TABLES))))

    def _document(self, source: str) -> tuple[dict[str, Any], str]:
        try:
            if self.folder and (self.folder.root / source).exists():
                return toml.parse(self.folder.read(source))
        except Invalid as error:
            self.problems.add(Problem(source, error.line, None, error.text))
        return {}, ""

    def _settings(self, given: Mapping[str, Any]) -> Settings:
        document, text = self._document("book.toml")
        settings, errors = read_settings({**document, **given})
        for error in errors:
            self.problems.add(Problem("book.toml", toml.line_of(text, error.column or ""), error.column, error.text))
        return settings

    def calendars(self) -> Calendars:
        changes, _ = self._document("calendar.toml")
        try:
            return Calendars(overrides.apply(schedule(), changes) if changes else schedule())
        except CalendarError as error:
            self.problems.add(Problem("calendar.toml", None, None, Text(error.en, error.zh)))
            return Calendars(schedule())

    def profiles(self) -> dict[str, Profile]:
        files = {}
        for source in self.names("profiles"):
            try:
                files[source] = self.read(source)
            except Invalid as error:
                self.problems.add(Problem(source, None, None, error.text))
        return load_profiles(files, self.problems)

    def names(self, table: str) -> list[str]:
        return self.folder.tables.get(table, []) if self.folder else [table] * (table in self._frames)

    def read(self, source: str) -> bytes:
        assert self.folder is not None
        return self.folder.read(source)

    def batches(self, table: Table, context: Context, native: Native | None = None) -> Iterator[Batch]:
        """`native` is offered each file first, and says whether it took it."""
        for source in self.names(table.name):
            try:
                for sheet in self._sheets(source, table, context, native):
                    source = sheet.reading.source
                    yield from Converter(sheet, table, context).batches()
            except Invalid as error:
                context.refuse(source, error)

    def _sheets(self, source: str, table: Table, context: Context, native: Native | None) -> list[Sheet]:
        if self.folder:
            data = self.read(source)
            return [] if native and native(source, data) else opening.open_sheets(source, data, table, context)
        given = self._frames[source]
        if hasattr(given, "select_dtypes"):  # A pandas column of mixed types may well be one that is not read.
            given = given.astype(dict.fromkeys(given.columns[given.dtypes == "object"], "string"))
        try:
            frame = given if isinstance(given, pl.LazyFrame) else pl.DataFrame(given).lazy()
            if not frame.collect_schema():
                return []
        except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
            raise Invalid(Text(f"is not a frame: {error}", f"不是数据表：{error}")) from None
        own = context.settings.columns.get(table.name, {})
        return [opening.from_frame(frame, table, own, context.reading(source, table.name, format="frame"))]
