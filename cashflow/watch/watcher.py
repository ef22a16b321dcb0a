"""Keeps the forecast current: decides when to rerun, and passes the result to the page and to the people."""

from __future__ import annotations

import contextlib
import gc
import time
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta

from cashflow.book.files.scan import Folder
from cashflow.core.clock import beijing, moment_of, stamp_of
from cashflow.core.errors import CashflowError
from cashflow.core.text import Text
from cashflow.gather import Flows
from cashflow.publish import add_to_report
from cashflow.report.files import PAGE
from cashflow.report.page.live import empty_report
from cashflow.report.tone import Tone
from cashflow.report.verdict import verdict
from cashflow.store import failed_runs, flags, folder
from cashflow.store.day import Day, forecast_days
from cashflow.watch.change_detector import BookFiles, HoldEvents
from cashflow.watch.forecaster import Forecaster, is_large
from cashflow.watch.job import Job
from cashflow.watch.late_workbook import LateWorkbook
from cashflow.watch.live_page import LivePage
from cashflow.watch.moments import next_moment
from cashflow.watch.notifier import despite, failure_news, forecast_news
from cashflow.watch.outbox import Outbox
from cashflow.watch.pull_schedule import PullSchedule
from cashflow.watch.stopping import Stop

_TICK, _SHORT_TICK = 0.05, 0.01  # Seconds. The short one is while a changed file waits to be read.
_RETRY = timedelta(minutes=1)  # A lock or a lost drive can heal with no change to any file.
_RESTLESS = timedelta(minutes=1)
_PUT_RIGHT = timedelta(seconds=2)
_FREED = Text("The file was closed, and the folder has the new forecast.", "文件已关闭，文件夹中已是最新的预测。")
_NO_WORKBOOK = Text(
    'The last forecast has no cash sheet yet. "cashflow report" makes it.',
    "最新预测的头寸表尚未生成，可运行“cashflow report”生成。",
)
_PULL_FAILED = Text("A pull FAILED, and its last files stand:", "取数失败，沿用上一次的文件：")
_STILL_FAILING = Text("A pull is failing, so this may be out of date.", "取数失败，以下结果可能已过时。")
_NEVER_STILL = Text(
    "The book's files have kept changing for over a minute, so it has not been read. Copy a large file under a name "
    "that starts with a dot and then rename it, or lower --settle.",
    "台账文件已持续变动超过一分钟，因此尚未读取。大文件请先以点号开头的文件名复制再改名，或调小 --settle。",
)


def running_clock(start: datetime | None) -> Callable[[], datetime]:
    began = time.monotonic()
    return lambda: start + timedelta(seconds=time.monotonic() - began) if start else beijing()


def _above(first: Text, second: Text) -> Text:
    return Text(f"{first.en}\n{second.en}", f"{first.zh}\n{second.zh}")


class Watcher:
    def __init__(
        self,
        job: Job,
        clock: Callable[[], datetime],
        say: Callable[[Text, Tone], None],
        explain: Callable[[BaseException], Text],
        stop: Stop,
    ) -> None:
        self._job, self._clock, self._print, self._explain, self._stop = job, clock, say, explain, stop
        self._files, self._holds = BookFiles(job.book, job.out, job.poll), HoldEvents(job.out)
        self._outbox = Outbox(job.notify, job.out, clock)
        self.pulls = PullSchedule(job.book, job.out, job.as_of, clock, explain)
        self._pull_failure: Text | None = None  # As the last run knew it.
        self.live_page = LivePage(job.out, job.lang, clock)
        self._ran = self._due = self._changed = self._stepped = self._tidied = clock()
        self._unread_since: datetime | None = self._changed  # The files have changed, and no run has read them.
        self._forecaster = Forecaster(job, self.live_page.pulse)
        self._reread_at = self._ran
        self._workbook = LateWorkbook(job)
        self._lines: list[tuple[Text, Tone]] = []  # Printed last: printing can block, and must not hold up a message.

    @contextlib.contextmanager
    def started(self) -> Iterator[None]:
        Folder(self._job.book)  # A misspelt book or a missing address is refused at once, while someone is looking.
        self._outbox.check_settings()
        with self.live_page.held(), contextlib.closing(self._files), contextlib.closing(self._workbook):
            self._files.start()
            self._files.changed()
            try:
                yield
            finally:
                if self._workbook.is_awaited:
                    self._print(_NO_WORKBOOK, Tone.WARN)

    def run(self) -> None:
        while not self._stop.asked:
            self.step()
            time.sleep(_SHORT_TICK if self._unread_since else _TICK)

    def step(self) -> None:
        now = self._clock()
        if now < self._stepped:  # The clock was put back, and nothing must wait for it to catch up.
            self._ran = self._due = self._changed = self._tidied = self._reread_at = now
        self._stepped = now
        if self._holds.changed():
            self._due = min(self._due, self._ran + self._job.settle)
        self.pulls.step(self._files.pulls)
        if self.pulls.failure() != self._pull_failure:  # The run shows and sends it, with what the other pulls brought.
            self._due = min(self._due, self._ran + self._job.settle)
        if self.pulls.awaited and self._unread_since:
            self._unread_since = now  # The wait is not the files' fault.
        wanted = (self._unread_since is not None or now >= self._due) and not self.pulls.awaited
        has_run = False
        still = now - self._changed >= self._job.settle
        # While a copy goes on, each look would only find that it does.
        if still and (wanted or self._files.worth_a_look) and not self._moved() and wanted:
            self._rerun()
            has_run = True
        elif self._unread_since and now - self._unread_since > _RESTLESS + self._job.settle:
            self._fail(_NEVER_STILL)
        self._send()
        if now - self._tidied >= _PUT_RIGHT:
            self._put_right()
        self.live_page.pulse()
        while self._lines:
            self._print(*self._lines.pop(0))
        self._add_workbook()
        if has_run:
            gc.collect()  # A run's frames are large, and the collector cannot see that.

    def _say(self, text: Text, tone: Tone) -> None:
        self._lines.append((text, tone))

    def _moved(self) -> bool:
        if moved := self._files.changed():
            self._forecaster.read_again()
            self._changed = self._clock()
            self._unread_since = self._unread_since or self._changed
        return moved

    def _rerun(self) -> None:
        now = self._ran = self._clock()
        known, self._pull_failure = self._pull_failure, self.pulls.failure()
        if self._pull_failure and self._pull_failure != known:
            self._say(_above(_PULL_FAILED, self._pull_failure), Tone.BAD)
        if now >= self._reread_at:
            self._forecaster.read_again()
        try:
            self._pass_on(*self._forecaster.forecast(now, self._files.as_of), now)
        except BaseException as error:  # A panic in polars is not an Exception.
            if self._stop.asked or isinstance(error, KeyboardInterrupt):
                raise
            self._forecaster.read_again()
            if self._moved():  # It met a file that was being written, which is no failure yet.
                return
            self._due = self._clock() + _RETRY
            failure = self._explain(error)
            self._fail(_above(failure, self._pull_failure) if self._pull_failure else failure)
        self._unread_since = None

    def _pass_on(self, flows: Flows, day: Day, now: datetime) -> None:
        job, live_page = self._job, self.live_page
        self.pulls.record()
        if job.notify:
            self._outbox.post(despite(self._pull_failure, forecast_news(flows.book, day, now, job.lang), now, job.lang))
        self._workbook.want(day if is_large(flows) else None)
        if is_large(flows):
            self._send()
            add_to_report(job.out, day, PAGE, job.lang, job.choices)
        live_page.show(self._report(day.as_of), now, day)
        self._due = self._reread_at = moment_of(next_moment(flows.book, day, stamp_of(now)))
        live_page.error = self._pull_failure
        live_page.in_the_way = [obstacle.text for obstacle in folder.obstacles(job.out)]
        live_page.beat()
        if flows.problems.count:
            self._say(flows.problems.text(), Tone.BAD)
        summary, tone = verdict(day)
        if self._pull_failure:
            summary, tone = _STILL_FAILING.then(summary), Tone.BAD
        self._say(summary, tone)
        for text in live_page.in_the_way:
            self._say(text, Tone.WARN)
        self._tidied = now

    def _add_workbook(self) -> None:
        try:
            self._workbook.step()
        except Exception as error:
            self._due = self._clock() + _RETRY
            self._fail(self._explain(error))

    def _put_right(self) -> None:
        self._tidied = self._clock()
        with contextlib.suppress(OSError):  # The drive is out of reach, and the next run will say so.
            if folder.put_right(self._job.out) and self.live_page.in_the_way:
                self.live_page.in_the_way = []
                self.live_page.beat()
                self._say(_FREED, Tone.PLAIN)

    def _fail(self, error: Text) -> None:
        is_new = error != self.live_page.error
        if not is_new and error == _NEVER_STILL:  # It is found at every step.
            return
        failed_runs.record(self._job.out, error, self._clock(), self._job.as_of)
        if is_new:
            self.live_page.fail(error, self._last_report)
            self.live_page.beat()
            kept = Text("The run FAILED, and the last forecast stands:", "预测失败，保留上一次的结果：")
            self._say(_above(kept, error), Tone.BAD)
        self._outbox.post(failure_news(error, self._clock(), self._job.lang, once=True))

    def _report(self, day: date) -> bytes:
        return flags.from_day_folder(self._job.out, day, lambda found: (found / PAGE).read_bytes())

    def _last_report(self) -> bytes:
        with contextlib.suppress(CashflowError, OSError):
            return self._report(forecast_days(self._job.out)[-1])
        return empty_report(self._job.lang)

    def _send(self) -> None:
        failures = self._outbox.send()
        if failures != self.live_page.undelivered:
            for failure in failures:
                if failure not in self.live_page.undelivered:
                    self._say(failure, Tone.BAD)
            self.live_page.undelivered = failures
            self.live_page.beat()
