"""`forecast`, `explain` and `report`."""

from __future__ import annotations

import math
import sys
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

from cashflow.cli import common
from cashflow.cli.common import (
    OUT,
    AsOf,
    BookPath,
    Days,
    Everything,
    Funds,
    Json,
    KeepGoing,
    Lang,
    NoCache,
    Now,
    Out,
    SheetUnit,
    StoredDay,
    UnitName,
)
from cashflow.cli.options import Argument, Option
from cashflow.cli.watching import Notify, explained, notifying
from cashflow.core.clock import beijing
from cashflow.core.fund_names import funds_to_show
from cashflow.core.text import Text
from cashflow.report.choices import UNITS, Choices
from cashflow.report.terminal.screen import Screen
from cashflow.report.tone import Tone


class Level(StrEnum):
    critical = "critical"
    warning = "warning"


def forecast(
    book: BookPath,
    as_of: AsOf = None,
    days: Days = None,
    out: Out = OUT,
    fund: Funds = None,
    keep_going: KeepGoing = False,
    fail_on: Annotated[
        Level | None,
        Option(
            Text(
                "Exit 1 on an alert at or above this level, unless it is acknowledged.",
                "有该级别及以上的预警（已知悉的除外）时，退出码为 1：“critical”为紧急，“warning”为提示。",
            )
        ),
    ] = None,
    report: Annotated[bool, Option(Text("Also write the page and the workbook.", "同时生成网页和头寸表。"))] = False,
    unit: SheetUnit = UnitName.yuan,
    no_cache: NoCache = False,
    notify: Notify = None,
    now: Now = None,
    everything: Everything = False,
    json: Json = False,
    lang: Lang = None,
) -> int:
    """The morning run: who will be short, by how much, by when and why.

    早间头寸预测：哪些产品有缺口，缺多少，何时须补足，原因是什么。
    """
    from cashflow.book.files.scan import Folder
    from cashflow.store import failed_runs, flags
    from cashflow.store.folder import obstacles

    moment = None if now is None else beijing(now)
    with notifying(notify, out, now, lang) as send:
        asked = common.read_date(as_of, "--as-of")
        with (
            failed_runs.recording(out, moment or beijing(), asked, explained),
            # A click in the old Windows console blocks printing, so nothing is printed before the messages are sent.
            common.progress(lang, after=math.inf if notify else 1.0) as progress,
        ):
            files = Folder(book)
            files.start_on_trades()  # The imports take as long as reading a large file does.
            from cashflow.gather import gather_flows, open_book
            from cashflow.publish import publish
            from cashflow.report.terminal.morning import Morning
            from cashflow.report.verdict import verdict
            from cashflow.run import Run

            cache = common.cache_folder(out, no_cache)
            loading = open_book(files, asked, days, moment, cache=cache, progress=progress)
            flows = gather_flows(loading, progress)
            # A misspelt fund fails before anything is written.
            fund = funds_to_show(fund, dict.fromkeys(flows.incomplete(keep_going)) | flows.book.names)
            progress(Text("Netting and writing", "正在轧差并写入"))
            run = partial(Run, flows, now=moment, keep_going=keep_going)
            choices = Choices(UNITS[unit], fund, everything)
            day = publish(flows.book.as_of, run, out, common.language(lang) if report else None, choices)
        delivered = send(flows.book, day)
    problems = flows.problems
    shown, folder = day.only(fund) if fund else day, flags.day_folder(out, day.as_of)
    in_the_way = obstacles(out)
    summary, tone = judged = verdict(day)
    if problems.count:
        common.say_problems(problems, lang)
    if json:
        tables = {
            name: rows.to_dicts()
            for name, rows in shown.tables.items()
            if name not in ("movements", "openings", "payments", "holdings")
        }
        head = {
            "as_of": day.as_of,
            "horizon_end": day.end,
            "out": str(folder),
            "verdict": summary(common.language(lang)),
            "in_the_way": [str(file) for obstacle in in_the_way for file in obstacle.files],
        }
        for obstacle in in_the_way:
            common.say(obstacle.text(common.language(lang)), sys.stderr)
        common.warn_of_failed_run(out, day.as_of, common.new_screen(lang), as_json=True)
        common.say_json(head | {"errors": problems.count, **tables})
    else:
        screen = common.new_screen(lang)
        Morning(screen, shown, everything).show((moment or beijing()).date(), judged)
        screen.line()
        screen.line(screen.t('To see why: "cashflow explain FUND".', "查看明细：“cashflow explain 产品代码”。"))
        screen.line(screen.t("Tables:     ", "数据表：") + str(folder))
        if report:
            _name_report(screen, folder)
        for obstacle in in_the_way:
            screen.line(obstacle.text(screen.lang), Tone.WARN)
        common.warn_of_failed_run(out, day.as_of, screen, as_json=False)  # A pull's: this run has cleared its own.
        screen.line(summary(screen.lang), tone)
        common.say(screen)
    if problems.count or not delivered:
        return 2
    severities = set(day.tables["alerts"].filter(acknowledged=False)["severity"])
    return 1 if fail_on and severities & {"critical", fail_on} else 0


def explain(
    fund: Annotated[
        str,
        Argument(
            Text("Its code, its name, or a part of only its name.", "产品代码、名称，或能唯一确定产品的部分名称。"),
            "FUND",
        ),
    ],
    date: Annotated[str | None, Option(Text("Show only this day.", "只显示这一天。"), "DATE")] = None,
    as_of: StoredDay = None,
    out: Out = OUT,
    everything: Everything = False,
    json: Json = False,
    lang: Lang = None,
) -> None:
    """One fund's ladder, with each movement's rule and basis, down to file and line.

    单个产品的头寸明细：各时点余额，每笔收付的规则、依据和来源行。
    """
    from cashflow.gate.ack_log import with_latest_acks
    from cashflow.report.terminal.explain import Explanation
    from cashflow.store.day import read_covering

    only, stored = common.read_date(date, "--date"), common.read_date(as_of, "--as-of")
    (fund,) = funds_to_show([fund], read_covering(out, only, stored, ("funds", "positions")).names)
    day = with_latest_acks(read_covering(out, only, stored, fund=fund).only([fund]), out)
    screen = common.new_screen(lang)
    common.warn_of_failed_run(out, day.as_of, screen, json)
    if json:
        dated = ("positions", "account_positions", "movements", "flows") if only else ()
        tables = {name: rows.filter(date=only) if name in dated else rows for name, rows in day.tables.items()}
        common.say_json({name: rows.to_dicts() for name, rows in tables.items()})
        return
    Explanation(screen, day, everything).show(only)
    common.say(screen)


def report(
    as_of: StoredDay = None,
    out: Out = OUT,
    unit: SheetUnit = UnitName.yuan,
    fund: Annotated[
        list[str] | None,
        Option(
            Text(
                "In a very large book, give this fund a sheet and its whole detail. Repeatable.",
                "台账很大时，仍为该产品单独列表并列出全部明细。可多次指定。",
            ),
            metavar="FUND",
        ),
    ] = None,
    everything: Annotated[
        bool, Option(Text("Give every fund a sheet, however many.", "无论产品多少，都单独列表。"), flag="--all")
    ] = False,
    lang: Lang = None,
) -> None:
    """Write a forecast's page (HTML) and cash sheet (头寸表, xlsx) beside its tables.

    为已有的预测生成网页和头寸表。
    """
    from cashflow.gate.ack_log import with_latest_acks
    from cashflow.report.files import NAMES, write_report
    from cashflow.store.day import forecast_days, read_day
    from cashflow.store.flags import day_folder
    from cashflow.store.folder import replace_file, writing

    stored = common.read_date(as_of, "--as-of") or forecast_days(out)[-1]
    with writing(out) as staged:  # No rerun can come between the reading and the writing.
        day = with_latest_acks(read_day(out, stored), out)
        choices = Choices(UNITS[unit], funds_to_show(fund, day.names), everything)
        write_report(day, staged, common.language(lang), choices)
        for name in NAMES:
            replace_file(staged / name, day_folder(out, stored) / name)
    screen = common.new_screen(lang)
    common.warn_of_failed_run(out, stored, screen, as_json=False)
    _name_report(screen, day_folder(out, stored))
    common.say(screen)


def _name_report(screen: Screen, folder: Path) -> None:
    from cashflow.report.files import NAMES

    for label, name in zip(
        (screen.t("Page:       ", "网页："), screen.t("Cash sheet: ", "头寸表：")), NAMES, strict=True
    ):
        screen.line(label + str(folder / name))
