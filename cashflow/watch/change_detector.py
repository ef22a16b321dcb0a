"""Notices that the book's files have changed, and that the holds have had a fill, a void, a mark or an ack."""

from __future__ import annotations

import contextlib
import os
import sqlite3
import time
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from watchdog import events
from watchdog.events import FileSystemEvent, FileSystemEventHandler
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver

from cashflow.book.files.scan import is_folder
from cashflow.book.files.sources import Sources
from cashflow.core.errors import CashflowError
from cashflow.gate import holds
from cashflow.schema.pulls import Pull
from cashflow.store.flags import WORK

POLL_SECONDS = 2.0
_UNPROMPTED_SECONDS = 15.0  # A network drive may accept a watch, and then never say a word.
# A run opens thousands of files. To hear of each would slow it.
_WRITING: list[type[FileSystemEvent]] = [
    events.FileCreatedEvent,
    events.FileModifiedEvent,
    events.FileClosedEvent,
    events.FileMovedEvent,
    events.FileDeletedEvent,
    events.DirCreatedEvent,
    events.DirModifiedEvent,
    events.DirMovedEvent,
    events.DirDeletedEvent,
]

Identity = tuple[int, ...]


def _identity(path: str | Path) -> Identity:
    """Without the file's number, which some network drives change at every call."""
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


class BookFiles(FileSystemEventHandler):
    """The system's events only say when to look. What has changed is found by comparing two listings."""

    def __init__(self, book: Path, out: Path, poll: bool) -> None:
        self._book, self._poll = book, poll
        self._out = os.path.join(out.resolve(), "") if book.resolve() in out.resolve().parents else None
        self._observer: BaseObserver | None = None
        self._listing: dict[str, Identity] = {}
        self._passed_over: set[str] = set()
        self._event_seen, self._looked = True, 0.0
        self.as_of: date | None = None  # As book.toml has it.
        self.pulls: dict[str, Pull] = {}

    def start(self) -> None:
        if not self._poll:
            with contextlib.suppress(OSError):  # The system may have run out of watches. Then it is polled.
                observer = Observer()
                observer.schedule(self, str(self._book.resolve()), recursive=True, event_filter=_WRITING)
                observer.start()
                self._observer = observer

    def close(self) -> None:
        if self._observer:
            self._observer.stop()
            self._observer.join(2)

    def on_any_event(self, event: FileSystemEvent) -> None:
        own = self._out and os.path.join(os.fsdecode(event.src_path), "").startswith(self._out)
        if not own:
            self._event_seen = True

    @property
    def worth_a_look(self) -> bool:
        waited = time.monotonic() - self._looked
        return self._event_seen or waited >= (_UNPROMPTED_SECONDS if self._observer else POLL_SECONDS)

    def changed(self) -> bool:
        """Since the last look, in anything that the loader does not pass over."""
        self._event_seen = False
        before, self._listing = self._listing, dict(self._files(str(self._book)))
        self._looked = time.monotonic()
        if self._listing == before:
            return False
        passed_over, self._passed_over = self._passed_over, set()
        with contextlib.suppress(CashflowError, OSError):  # The run will say what is wrong.
            sources = Sources(self._book)
            self.as_of = sources.settings.as_of
            self.pulls = sources.settings.pull
            self._passed_over = set(sources.folder.passed_over if sources.folder else ())

        def counts(name: str, passed: set[str]) -> bool:
            return passed.isdisjoint(name.rsplit("/", depth)[0] for depth in range(name.count("/") + 1))

        return any(counts(name, passed_over) for name, _ in before.items() - self._listing.items()) or any(
            counts(name, self._passed_over) for name, _ in self._listing.items() - before.items()
        )

    def _files(self, folder: str, prefix: str = "") -> Iterator[tuple[str, Identity]]:
        with contextlib.suppress(OSError), os.scandir(folder) as entries:
            for entry in entries:
                if entry.name.startswith("."):
                    continue
                if not is_folder(entry):
                    yield prefix + entry.name, _identity(entry.path)
                elif not os.path.exists(os.path.join(entry.path, WORK)):  # That marks an output folder.
                    yield from self._files(entry.path, f"{prefix}{entry.name}/")


class HoldEvents:
    # These come by the thousand, and change no figure of a forecast.
    _QUERY = "SELECT max(seq), max(seq * (action NOT IN ('hold', 'refusal', 'release'))) FROM events WHERE seq > ?"
    _EVENT = "SELECT * FROM events WHERE seq = ?"

    def __init__(self, out: Path) -> None:
        self._path = out / holds.NAME
        self._seen: tuple[object, ...] | None = None  # The last event. A store that lacks it is another store.
        self._identity: Identity = ()

    def changed(self) -> bool:
        identity = _identity(self._path)
        if identity == self._identity:
            return False
        try:
            with contextlib.closing(self._connect()) as database:
                after = self._seen[0] if self._seen else 0
                replaced = database.execute(self._EVENT, (after,)).fetchone() != self._seen
                last, needs_rerun = database.execute(self._QUERY, (0 if replaced else after,)).fetchone()
                if last or replaced:
                    self._seen = database.execute(self._EVENT, (last,)).fetchone()
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY:
                return False
            replaced, needs_rerun = False, True  # The run will say what is wrong.
        self._identity = identity
        return bool(needs_rerun or replaced)

    def _connect(self) -> sqlite3.Connection:
        if not self._path.is_file():  # Connecting would make an empty one.
            raise sqlite3.OperationalError
        return sqlite3.connect(self._path, timeout=0.05)
