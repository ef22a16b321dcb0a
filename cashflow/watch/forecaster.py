"""Makes the watcher's forecasts, and keeps between them what need not be worked out again."""

from __future__ import annotations

from datetime import date, datetime
from functools import partial

from cashflow.book.files.sources import Progress
from cashflow.core.memory import Memory
from cashflow.gather import Flows, gather_flows, open_book
from cashflow.publish import publish
from cashflow.run import Run
from cashflow.store.day import Day
from cashflow.watch.job import Job

_MANY_FUNDS = 30  # With more, the page and the workbook take long enough to hold up the figures.


def is_large(flows: Flows) -> bool:
    """Such a book's tables are published without the page and the workbook."""
    return flows.book.funds.height > _MANY_FUNDS


class Forecaster:
    def __init__(self, job: Job, progress: Progress) -> None:
        self._job, self._progress = job, progress
        self._flows: Flows | None = None  # Kept only for a rerun that the holds ask for, with no file changed.
        self._memory = Memory(keeps=job.cache is not None)

    def read_again(self) -> None:
        """The next forecast starts from the book's files."""
        self._flows = None

    def forecast(self, now: datetime, books_day: date | None) -> tuple[Flows, Day]:
        """`books_day` is the as-of date in book.toml. It is obeyed only until it is past."""
        job = self._job
        if self._flows is None:
            as_of = job.as_of or max(books_day or now.date(), now.date())
            self._memory.forget_unused()
            loading = open_book(job.book, as_of, job.days, now, None, job.cache, self._progress, self._memory)
            self._flows = gather_flows(loading, self._progress)
        flows = self._flows
        flows.incomplete(job.keep_going)
        run = partial(Run, flows, now=now, keep_going=job.keep_going)
        return flows, publish(flows.book.as_of, run, job.out, None if is_large(flows) else job.lang, job.choices)
