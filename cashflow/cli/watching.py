"""`watch`, `notify`, and the `--notify` of `forecast`."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cashflow.cli import common
from cashflow.cli.common import OUT, BookPath, Days, KeepGoing, Lang, NoCache, Out, SheetUnit, UnitName
from cashflow.cli.options import Argument, Option
from cashflow.core.clock import beijing
from cashflow.core.text import Text
from cashflow.report.choices import UNITS, Choices
from cashflow.report.tone import Tone

if TYPE_CHECKING:
    from cashflow.book.book import Book
    from cashflow.store.day import Day
    from cashflow.watch.job import Job
    from cashflow.watch.live_page import LivePage

_SERVICES = Text(
    "wecom, dingtalk, feishu, webhook or email",
    "企业微信（wecom）、钉钉（dingtalk）、飞书（feishu）、自定义地址（webhook）或邮件（email）",
)
Notify = Annotated[
    list[str] | None,
    Option(
        Text(f"Tell {_SERVICES.en} what changed. Repeatable.", f"将变化推送到{_SERVICES.zh}。可多次指定。"), "SERVICE"
    ),
]
FixedDay = Annotated[
    str | None,
    Option(Text("Stay on this date. Default: follow today.", "固定预测日。默认每天自动切换到当天。"), "DATE"),
]
Poll = Annotated[
    bool,
    Option(
        Text(
            "List the files every two seconds, as a network drive needs.",
            "每两秒查看一次文件。台账在网络驱动器上时须加此项。",
        )
    ),
]
Settle = Annotated[
    int,
    Option(
        Text("How long the files must be still before a run.", "文件停止变动多少秒后才重新预测。"),
        "SECONDS",
        between=(0, 600),
    ),
]
StartAt = Annotated[
    str | None,
    Option(Text('Start the clock at this: "2026-12-21 10:15".', "从该时刻开始计时，如“2026-12-21 10:15”。"), "MOMENT"),
]


def watch(
    book: BookPath,
    as_of: FixedDay = None,
    days: Days = None,
    out: Out = OUT,
    notify: Notify = None,
    unit: SheetUnit = UnitName.yuan,
    poll: Poll = False,
    settle: Settle = 2,
    keep_going: KeepGoing = False,
    no_cache: NoCache = False,
    now: StartAt = None,
    lang: Lang = None,
) -> None:
    """Keep the forecast and a live page current all day, until it is stopped.

    盘中持续监控：文件一有变动即重新预测并刷新网页，直至停止。
    """
    keep_watching(_page_on_disk, book, as_of, days, out, notify, unit, poll, settle, keep_going, no_cache, now, lang)


@contextlib.contextmanager
def _page_on_disk(job: Job, live_page: LivePage, clock: Callable[[], datetime]) -> Iterator[Text]:
    page = live_page.path
    yield Text(f"Leave this page open: {page}", f"请打开此页面：{page}")


def keep_watching(
    showing: Callable[[Job, LivePage, Callable[[], datetime]], contextlib.AbstractContextManager[Text]],
    book: Path,
    as_of: str | None,
    days: int | None,
    out: Path,
    notify: list[str] | None,
    unit: UnitName,
    poll: bool,
    settle: int,
    keep_going: bool,
    no_cache: bool,
    now: str | None,
    lang: Lang,
) -> None:
    """`showing` lasts while the watcher runs, and says where its page is."""
    from cashflow.cli.printer import Printer
    from cashflow.watch.stopping import Stop

    def say(text: Text, tone: Tone = Tone.PLAIN) -> None:
        screen = common.new_screen(lang)
        for line in f"{clock():%m-%d %H:%M:%S} {text(screen.lang)}".split("\n"):
            screen.line(line, tone)
        printer.add(screen)

    clock: Callable[[], datetime] = beijing
    with contextlib.closing(Printer()) as printer, (stop := Stop()).on_signals():
        from cashflow.watch.job import Job
        from cashflow.watch.watcher import Watcher, running_clock

        clock = running_clock(None if now is None else beijing(now))
        job = Job(
            book=book,
            out=out,
            lang=common.language(lang),
            as_of=None if as_of == "today" else common.read_date(as_of, "--as-of"),
            days=days,
            cache=common.cache_folder(out, no_cache),
            keep_going=keep_going,
            poll=poll,
            settle=timedelta(seconds=settle),
            notify=tuple(notify or ()),
            choices=Choices(UNITS[unit]),
        )
        watcher = Watcher(job, clock, say, explained, stop)
        with watcher.started(), showing(job, watcher.live_page, clock) as where:
            say(Text(f"Watching {book}.", f"正在监控 {book}。").then(where))
            watcher.run()
    with contextlib.closing(Printer()) as printer:
        say(Text("Stopped.", "已停止。"))


def notify(
    service: Annotated[str, Argument(Text(f"{_SERVICES.en}.", f"{_SERVICES.zh}。"), "SERVICE")], lang: Lang = None
) -> int:
    """Send a test message, to try an address before the day depends on it.

    发送一条测试消息，确认通知地址可用。
    """
    from cashflow.watch.notifier import Notifier, trial_news

    if not _delivered(Notifier([service], None).notify(trial_news(beijing(), common.language(lang))), lang):
        return 2
    common.say(Text(f"{service} took the test message.", f"{service} 已接收测试消息。")(common.language(lang)))
    return 0


@contextlib.contextmanager
def notifying(
    services: list[str] | None, out: Path, now: str | None, lang: Lang
) -> Iterator[Callable[[Book, Day], bool]]:
    """Around one run. It sends a failure, and gives a function that sends a forecast: False if that failed."""
    if not services:
        yield lambda book, day: True
        return
    from cashflow.pull.failures import in_lines
    from cashflow.store.failed_runs import of_other_steps
    from cashflow.watch.notifier import Notifier, despite, failure_news, forecast_news

    notifier, words, moment = Notifier(services, out), common.language(lang), beijing(now)

    def send(book: Book, day: Day) -> bool:
        failed_pulls = in_lines(of_other_steps(out, day.as_of).values())
        news = despite(failed_pulls, forecast_news(book, day, moment, words), moment, words)
        return _delivered(notifier.notify(news), lang)

    try:
        yield send
    except BaseException as error:
        if not isinstance(error, KeyboardInterrupt):
            _delivered(notifier.notify(failure_news(explained(error), moment, words)), lang)
        raise


def _delivered(failures: list[Text], lang: str | None) -> bool:
    for failure in failures:
        common.say(Text("Error:", "错误：").then(failure)(common.language(lang)), sys.stderr)
    return not failures


def explained(error: BaseException) -> Text:
    from cashflow.cli.main import explain_error

    return Text.of(lambda lang: explain_error(error, lang))
