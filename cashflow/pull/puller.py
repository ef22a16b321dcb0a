"""Pulls each day's result, and decides whether it may take the place of the book's file."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from cashflow.book.files.scan import is_ignored
from cashflow.book.files.sources import Sources, profile_words
from cashflow.core.errors import BookError, CashflowError, Invalid, Problems, about, cause_of
from cashflow.core.text import Text
from cashflow.feeds.reading import Context
from cashflow.formats import parquet
from cashflow.formats.pull_stamp import PullStamp, stamp_of
from cashflow.pull import messages
from cashflow.pull.days import usual_days
from cashflow.pull.query import Query, query_of
from cashflow.pull.read_back import read_back
from cashflow.pull.result import Result
from cashflow.schema.pulls import Pull
from cashflow.schema.settings import FEEDS
from cashflow.store.folder import replace_file


class State(StrEnum):
    WRITTEN = "written"
    UNCHANGED = "unchanged"
    NO_ROWS = "no_rows"  # On a day when the exchanges are shut. Nothing is written.
    FAILED = "failed"


class Outcome(NamedTuple):
    name: str
    day: date
    source: str
    state: State
    rows: int | None = None
    partial: bool = False
    error: Text | None = None
    warnings: Sequence[Text] = ()


class Puller:
    """It needs sound settings, but none of the book's tables: they may be what is still to be pulled."""

    def __init__(self, book: Path, clock: Callable[[], datetime]) -> None:
        self._book, self._clock = book, clock
        sources = Sources(book, scan=False)
        self._settings, self._calendars = sources.settings, sources.calendars()
        if sources.problems.count:
            raise BookError(sources.problems)
        self.pulls = self._settings.pull

    def run(self, pull: Pull, day: date | None = None, today: date | None = None) -> Iterator[Outcome]:
        """That day, or else the usual days. A day that fails holds up no other."""
        today = today or self._clock().date()
        days = [day or today]
        try:
            if not find_spec("sqlalchemy"):
                raise CashflowError(messages.NO_SQLALCHEMY)
            query = query_of(pull, self._book)
        except CashflowError as error:
            yield _failed(pull, days[0], error)
            return
        from cashflow.pull.database import Unreachable

        if day is None and query.names:  # Without a parameter, a query can only tell how things stand now.
            days = usual_days(today, self._calendars, lambda day: (self._book / pull.source(day)).exists())
        for each in days:
            try:
                yield self._pull(pull, query, each, bool(day))
            except (CashflowError, OSError) as error:
                yield _failed(pull, each, error)
                if isinstance(error, Unreachable):
                    return

    def _pull(self, pull: Pull, query: Query, day: date, asked_for: bool) -> Outcome:
        from cashflow.pull.database import fetch

        source = pull.source(day)
        path = self._book / source
        if any(is_ignored(name, self._settings.ignore) for name in (source, pull.table)):
            raise CashflowError(messages.IGNORED)
        began = self._clock()  # A query that runs past midnight has not seen the end of the day.
        with tempfile.TemporaryFile() as waiting:
            result = Result(waiting)
            fetch(pull, query, day, result)
            stamp = PullStamp(
                pull.name, day, began.replace(microsecond=0), bool(query.names), result.rows, result.digest
            )
            outcome = Outcome(pull.name, day, source, State.WRITTEN, result.rows, stamp.partial)
            if not result.rows and not self._may_write_empty(pull, stamp, path, asked_for):
                return outcome._replace(state=State.NO_ROWS)
            if _says_the_same(stamp_of(path), stamp):
                return outcome._replace(state=State.UNCHANGED)
            with self._staged(path) as staged:
                result.write(staged, stamp.metadata())
                warnings = self._check(pull, source, staged, stamp)
                path.parent.mkdir(exist_ok=True)
                replace_file(staged, path)
        return outcome._replace(warnings=warnings)

    def _may_write_empty(self, pull: Pull, stamp: PullStamp, path: Path, asked_for: bool) -> bool:
        if _may_have_rows(path):
            raise CashflowError(messages.WOULD_LOSE_ROWS)
        if pull.may_be_empty:
            return True
        if not asked_for and not self._calendars.exchange.is_open(stamp.day):
            return False
        if not stamp.partial:
            raise CashflowError(messages.no_rows(pull.name))
        return True

    def _check(self, pull: Pull, source: str, staged: Path, stamp: PullStamp) -> list[Text]:
        table = pull.table_name
        context = Context(self._settings, Problems())
        if table == "funds":
            context.profiles = profile_words(Sources(self._book).profiles())
        first_day, warnings = read_back(source, staged.read_bytes(), table, context)
        if table in FEEDS and not stamp.by_day and first_day and first_day > stamp.day:
            raise CashflowError(messages.ANOTHER_DAY)
        return warnings

    @contextlib.contextmanager
    def _staged(self, path: Path) -> Iterator[Path]:
        """The forecast and the watcher pass over a name that starts with a dot."""
        folder = path.parent if path.parent.is_dir() else self._book
        staged = folder / f".{path.name}.{os.urandom(4).hex()}"
        try:
            yield staged
        finally:
            with contextlib.suppress(OSError):
                staged.unlink()


def _says_the_same(old: PullStamp | None, new: PullStamp) -> bool:
    """A file that is left alone wakes no watcher. But one that was pulled on an earlier day vouches for less."""
    return old is not None and old.at.date() == new.at.date() and old._replace(at=new.at) == new


def _may_have_rows(path: Path) -> bool:
    try:
        return parquet.Columnar(parquet.scan(path.read_bytes())).count > 0
    except FileNotFoundError:
        return False
    except Invalid:
        return True


def _failed(pull: Pull, day: date, error: CashflowError | OSError) -> Outcome:
    reason = messages.not_written(cause_of(error)) if isinstance(error, OSError) else Text.of(error.message)
    subject = Text(f"Pull {pull.name} for {day}", f"取数 {pull.name}（{day}）")
    return Outcome(pull.name, day, pull.source(day), State.FAILED, error=about(subject, reason))
