"""What the desk's routes know of the watcher and of its output folder."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable, Mapping
from datetime import date, datetime
from typing import Any, NamedTuple

from cashflow.core.errors import CashflowError, Unavailable, cause_of
from cashflow.core.text import Text
from cashflow.desk import day_log, trial
from cashflow.desk.page import render
from cashflow.gate.gate import Gate
from cashflow.gate.holds import Entry, Holds
from cashflow.report.files import WORKBOOK
from cashflow.report.page.live import STALE_SECONDS
from cashflow.report.workbook import cash_sheet
from cashflow.store import failed_runs, flags
from cashflow.store.day import Day, forecast_days, read_day
from cashflow.store.outputs import DAY_TABLES
from cashflow.watch.job import Job
from cashflow.watch.live_page import LivePage

_TABLES = tuple(name for name in DAY_TABLES if name != "flows")  # The page's own parts need no source rows.


class _Drawn(NamedTuple):
    name: str  # The watcher's name for its page. Empty until its first run has ended.
    day: Day | None
    content: bytes


def _shows(report: bytes, day: Day | None) -> bool:
    return day is not None and day.manifest["run_id"].encode() in report


class Workplace:
    """It serves many threads."""

    def __init__(self, job: Job, live_page: LivePage, clock: Callable[[], datetime]) -> None:
        self.out, self.lang, self.fixed_day, self.clock = job.out, job.lang, job.as_of, clock
        self.gate = Gate(job.out)
        self._choices, self._live_page = job.choices, live_page
        self._drawn: _Drawn | None = None
        self._drawing = threading.Lock()

    def close(self) -> None:
        self.gate.close()

    def _current(self) -> _Drawn:
        """The page is drawn once for each run, and only if someone asks for it."""
        with self._drawing:
            beat = self._live_page.last_beat
            name, report, day = (beat.status.page, beat.report, beat.day) if beat else ("", b"", None)
            if self._drawn is None or self._drawn.name != name:
                day = self._day_of(report, day)
                self._drawn = _Drawn(name, day, render.page(name, report, day, self.lang))
            return self._drawn

    def _day_of(self, report: bytes, day: Day | None) -> Day | None:
        """The report's run. It is a stored one if the watcher's first run failed, or another overtook it."""
        with contextlib.suppress(CashflowError):
            if report and not _shows(report, day):
                day = read_day(self.out, day.as_of if day else None, _TABLES)
        return day if _shows(report, day) else None

    def page(self) -> bytes:
        return self._current().content

    def forecast_day(self) -> date:
        """The watcher's. Until it has one, it is today's, or else the latest, as for the commands."""
        beat = self._live_page.last_beat
        if beat and beat.day:
            return beat.day.as_of
        days, wanted = forecast_days(self.out), self.fixed_day or self.clock().date()
        return wanted if wanted in days else days[-1]

    def status(self) -> dict[str, Any]:
        """The server may answer while the watcher hangs, so the watcher's silence is told too."""
        beat, today = self._live_page.last_beat, str(self.clock().date())
        if beat is None:
            return {"page": "", "today": today}
        status = beat.status._asdict() | {"today": today, "silent": time.monotonic() - beat.at > STALE_SECONDS}
        # Another program's run may have failed on the same folder.
        if beat.day and not status["error"] and (warning := failed_runs.warning(self.out, beat.day.as_of)):
            status["error"] = warning(self.lang)
        return status

    def log(self, known: str) -> dict[str, Any]:
        """Only the version, if that is the one which the page knows."""
        store, today, drawn = Holds(self.out), self.clock().date(), self._current()

        def read() -> tuple[int, str, list[Entry] | None]:
            last = store.last_event()
            version = f"{today}.{last}.{drawn.name}"
            return last, version, None if version == known else store.log(today)

        last, version, entries = store.read(read)
        if entries is None:
            return {"version": version}
        return {"version": version, "last": last} | day_log.lines(entries, drawn.day, self.lang)

    def tried(self, order: Mapping[str, Any]) -> dict[str, Any]:
        return trial.as_json(self.gate._tried(order, self.clock()), self.lang)

    def cash_sheet(self) -> tuple[date, bytes]:
        """Of the newest forecast. It is made here if that has none yet."""
        day = self.forecast_day()
        try:
            return day, flags.from_day_folder(self.out, day, lambda folder: (folder / WORKBOOK).read_bytes())
        except FileNotFoundError:
            return day, cash_sheet.render(read_day(self.out, day), self.lang, self._choices)
        except OSError as error:
            cause = cause_of(error)
            raise Unavailable(
                Text(f"The cash sheet cannot be read: {cause.en}.", f"无法读取头寸表：{cause.zh}。")
            ) from None
