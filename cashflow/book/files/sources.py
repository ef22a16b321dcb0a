"""Where a book's tables come from: a folder of files, or frames in memory."""

from __future__ import annotations

import glob
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, TypeVar

import polars as pl

from calendars import overrides
from calendars.cache import schedule
from calendars.days import CalendarError, Calendars
from cashflow.book.cache.folder import Cache, remove_unused
from cashflow.book.cache.known_hashes import KnownHashes
from cashflow.book.files.scan import File, Folder, same_name
from cashflow.book.files.tables import WHOLE_BYTES, TableFiles, converted
from cashflow.core import toml
from cashflow.core.errors import Invalid, Problem, Problems
from cashflow.core.memory import NO_MEMORY, Memory
from cashflow.core.text import Text, one_of, suggest
from cashflow.feeds.reading import Context
from cashflow.feeds.table import opening
from cashflow.feeds.table.convert import Batch
from cashflow.feeds.table.sheets import Sheet
from cashflow.schema.inputs import TABLES, Table
from cashflow.schema.settings import Settings, read_settings
from cashflow.terms.profile_files import load_profiles
from cashflow.terms.rules import Profile

T = TypeVar("T")
Progress = Callable[[Text], None]

# A book under both of these is read in a moment, and has no cache.
CACHED_FILES, CACHED_BYTES = 24, 2**22


def quiet(_: Text) -> None:
    pass


def profile_words(profiles: Mapping[str, Profile]) -> dict[str, str]:
    """A custodian's name stands for a profile only if no other profile has it."""
    spelt = {name: profile.custodian.replace(" ", "") for name, profile in profiles.items()}
    names = [*spelt.values(), *spelt]
    return {profile: name if names.count(name) == 1 else "" for profile, name in spelt.items()}


class _Document(NamedTuple):
    source: str
    values: dict[str, Any]
    text: str


class Sources:
    def __init__(
        self,
        book: str | Path | Folder | Mapping[str, Any],
        settings: Mapping[str, Any] | None = None,
        cache: Path | None = None,
        progress: Progress = quiet,
        scan: bool = True,
        memory: Memory = NO_MEMORY,
    ) -> None:
        """Without `scan` it has the settings and the calendars, but no tables."""
        self.problems, self._progress = Problems(), progress
        self.memory = memory
        self.taken: set[str] = set()  # A broker's files, which lie among a table's but have their own reader.
        self._frames = book if isinstance(book, Mapping) else {}
        self.folder = None if isinstance(book, Mapping) else book if isinstance(book, Folder) else Folder(Path(book))
        self.settings = self._settings(settings or {})
        self.dates_itself = self.settings.as_of is not None and "as_of" not in (settings or {})  # In its book.toml.
        if self.folder and scan:
            queries = [glob.escape(pull.query_file) for pull in self.settings.pull.values() if pull.query_file]
            self.folder.scan([*self.settings.ignore, *queries], self.problems)
        self.cache = Cache(cache) if cache and self._worth_caching() else None
        if cache and not self.cache:
            remove_unused(cache)
        if self.folder and self.cache:
            self.folder.known_hashes = KnownHashes(self.cache)
        for name in self._frames:
            if name not in TABLES:
                text = Text("matches no table's name.", "与任何表名都不符。").then(suggest(str(name), TABLES))
                self.problems.add(Problem(str(name), None, None, text.then(one_of(TABLES))))

    def _worth_caching(self) -> bool:
        if not self.folder:
            return False
        sizes = (self.folder.size(source) for sources in self.folder.tables.values() for source in sources)
        files = sum(map(len, self.folder.tables.values()))
        return files >= CACHED_FILES or sum(size for size in sizes if size <= WHOLE_BYTES) >= CACHED_BYTES

    def finish(self, still_needed: Iterable[str]) -> None:
        """Once every file has been read. `still_needed` are entries of the cache, which this run may not have used."""
        if self.folder:
            self.folder.check_unchanged()
            if self.folder.known_hashes:
                self.folder.known_hashes.save()
        if self.cache:
            self.cache.keep(still_needed)
            self.cache.remove_unused()

    def _document(self, name: str) -> _Document:
        source = self.folder and self.folder.spelt(name, self.problems)
        try:
            if source:
                return _Document(source, *toml.parse(self.read(source)))
        except Invalid as error:
            self.problems.add(Problem(source or name, error.line, None, error.text))
        return _Document(source or name, {}, "")

    def _settings(self, given: Mapping[str, Any]) -> Settings:
        source, document, text = self._document("book.toml")
        settings, errors = read_settings({**document, **given})
        for error in errors:
            self.problems.add(Problem(source, toml.line_of(text, error.column or ""), error.column, error.text))
        return settings

    def calendars(self) -> Calendars:
        source, changes, _ = self._document("calendar.toml")
        try:
            return Calendars(overrides.apply(schedule(), changes) if changes else schedule())
        except CalendarError as error:
            self.problems.add(Problem(source, None, None, Text(error.en, error.zh)))
            return Calendars(schedule())

    def profiles(self) -> dict[str, Profile]:
        if self.folder:
            self.folder.spelt("profiles", self.problems)
        files: dict[str, bytes] = {}
        named: dict[str, str] = {}
        for source in self.names("profiles"):
            try:
                if (first := named.setdefault(PurePosixPath(source).stem.lower(), source)) != source:
                    raise Invalid(same_name(first))
                files[source] = self.read(source)
            except Invalid as error:
                self.problems.add(Problem(source, None, None, error.text))
        return load_profiles(files, self.problems)

    def names(self, table: str) -> list[str]:
        if not self.folder:
            return [table] * (table in self._frames)
        return [source for source in self.folder.tables.get(table, []) if source not in self.taken]

    def read(self, source: str) -> bytes:
        assert self.folder is not None
        return self.folder.read(source)

    def files(self, table: str, context: Context) -> Iterator[File]:
        """Those that can be read, for a reader that takes bytes."""
        if self.folder:
            for source in self._counted(table, self.names(table), len(self.names(table))):
                try:
                    yield self.folder.fetch(source)
                except Invalid as error:
                    context.refuse(source, error)

    def batches(self, table: Table, context: Context, only: Sequence[str] | None = None) -> Iterator[Batch]:
        """File by file, in order. It may be called again, with a context whose problems are not reported."""
        names = self.names(table.name) if only is None else only
        if self.folder:
            for batches in self.by_file(table, context, names):
                yield from batches
        elif self.names(table.name):
            yield from converted(table.name, partial(self.frame, table, context), table, context)

    def by_file(self, table: Table, context: Context, names: Sequence[str]) -> Iterator[Iterator[Batch]]:
        assert self.folder is not None
        each = TableFiles(self.folder, self.cache, table, context).read(names)
        return self._counted(table.name, each, len(names))

    def _counted(self, table: str, files: Iterable[T], count: int) -> Iterator[T]:
        chinese = TABLES[table].chinese if table in TABLES else "清算"
        for at, file in enumerate(files, 1):
            self._progress(
                Text(
                    f"Reading {table}: file {at:,} of {count:,}",
                    f"正在读取{chinese}文件：第 {at:,} 个，共 {count:,} 个",
                )
            )
            yield file

    def frame(self, table: Table, context: Context) -> list[Sheet]:
        source = table.name
        given = self._frames[source]
        if hasattr(given, "select_dtypes"):  # A pandas column of mixed types may well be one that is not read.
            given = given.astype(dict.fromkeys(given.columns[given.dtypes == "object"], "string"))
        try:
            frame = given if isinstance(given, pl.LazyFrame) else pl.DataFrame(given).lazy()
            if not frame.collect_schema():
                return []
        except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
            raise Invalid(Text(f"is not a frame: {error}", "不是数据表。")) from None
        own = context.settings.columns.get(table.name, {})
        return [opening.from_frame(frame, table, own, context.reading(source, table.name, format="frame"))]
