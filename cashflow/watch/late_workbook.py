"""A large book's workbook takes seconds. A worker process makes it, so that the next forecast need not wait."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from pathlib import Path

from cashflow.book.cache import workers
from cashflow.book.cache.packing import pack, unpack
from cashflow.publish import add_to_report
from cashflow.report.files import WORKBOOK
from cashflow.report.workbook import cash_sheet
from cashflow.store import flags, folder, manifest
from cashflow.store.day import Day, read_day
from cashflow.watch.job import Job


def job_of(setup: bytes) -> workers.Job:
    """What the worker does. It gives the id of the run that it found, a line break, and that run's workbook."""
    out, lang, choices = unpack(setup)

    def render(as_of: str, replaced: bytes) -> bytes:
        day = replace(read_day(Path(out), date.fromisoformat(as_of)), replaced=unpack(replaced))
        return f"{day.manifest['run_id']}\n".encode() + cash_sheet.render(day, lang, choices)

    return render


class LateWorkbook:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._pool = workers.Pool(job_of, pack([str(job.out), job.lang, job.choices]))
        self._thread = ThreadPoolExecutor(1)
        self._latest: Day | None = None  # Its workbook is still to come.
        self._making: tuple[Day, Future[list[bytes]]] | None = None

    def want(self, day: Day | None) -> None:
        """For each new forecast. None: it has its workbook already."""
        self._latest = day

    @property
    def is_awaited(self) -> bool:
        return self._latest is not None

    def step(self) -> None:
        if self._making and self._making[1].done():
            day, made = self._making
            self._making = None
            if day is self._latest:
                self._latest = None
                self._add(day, made.result())
        if self._latest and not self._making:
            task = str(self._latest.as_of), pack(self._latest.replaced)
            self._making = self._latest, self._thread.submit(self._pool.run, [task])

    def _add(self, day: Day, results: list[bytes]) -> None:
        job = self._job
        if not results:  # The worker has failed. If the work fails here too, the error says why.
            add_to_report(job.out, day, WORKBOOK, job.lang, job.choices)
            return
        run_id, _, workbook = results[0].partition(b"\n")
        with folder.writing(job.out) as staged:
            place = flags.day_folder(job.out, day.as_of)
            if manifest.read(place)["run_id"] == run_id.decode():  # Another program's run may have come between.
                (staged / WORKBOOK).write_bytes(workbook)
                folder.replace_file(staged / WORKBOOK, place / WORKBOOK)

    def close(self) -> None:
        self._pool.close()
        self._thread.shutdown(wait=False, cancel_futures=True)
