"""The options and the printing that all commands share."""

from __future__ import annotations

import contextlib
import json
import os
import sys
from collections.abc import Callable, Iterator
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from cashflow.core.errors import Problem, Problems
from cashflow.core.text import Text
from cashflow.report.page import Page, safe


class Language(StrEnum):
    en = "en"
    zh = "zh"


class _Output:
    """What the error handler must know of the command that failed."""

    lang: str | None = None
    json = False


def _set_lang(lang: Language | None) -> Language | None:
    _Output.lang = lang or _Output.lang
    return lang


def _set_json(wanted: bool) -> bool:
    _Output.json = wanted
    return wanted


BookPath = Annotated[Path, typer.Argument(metavar="BOOK", help="The folder that holds the book.")]
AsOf = Annotated[str | None, typer.Option(metavar="DATE", help="Default: the book's, else today in Beijing.")]
StoredDay = Annotated[str | None, typer.Option("--as-of", metavar="DATE", help="Which forecast. Default: the latest.")]
Days = Annotated[int | None, typer.Option(metavar="N", help="Trading days to forecast. Default: the book's, else 10.")]
Out = Annotated[Path, typer.Option(envvar="CASHFLOW_OUT", metavar="DIR", help="The output folder.")]
Funds = Annotated[list[str] | None, typer.Option("--fund", metavar="FUND", help="Show only this fund. Repeatable.")]
Now = Annotated[str | None, typer.Option(metavar="MOMENT", help='Stands in for the clock: "2026-12-21 10:15".')]
Everything = Annotated[bool, typer.Option("--all", help="List everything, however long.")]
Json = Annotated[bool, typer.Option("--json", callback=_set_json, is_eager=True, help="Print only JSON.")]
Lang = Annotated[Language | None, typer.Option(callback=_set_lang, is_eager=True, help="Default: the locale's.")]
OUT = Path("out")


def language() -> str:
    if _Output.lang:
        return str(_Output.lang)
    locale = next(filter(None, map(os.environ.get, ("LC_ALL", "LC_MESSAGES", "LANG"))), "")
    if not locale and sys.platform == "win32":
        from locale import getlocale

        locale = getlocale()[0] or ""
    return "zh" if locale.lower().startswith(("zh", "chinese")) else "en"


def wants_json() -> bool:
    return _Output.json


def new_page() -> Page:
    # The older Windows console prints colour codes as they are.
    able = sys.platform != "win32" or "WT_SESSION" in os.environ
    wanted = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return Page(language(), colour=able and wanted and bool(sys.stdout) and sys.stdout.isatty())


def say(text: object, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:  # "| head" must not change the exit status.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say_json(value: Any) -> None:
    def plainly(item: Decimal | date) -> str:
        return item.isoformat(" ", "minutes") if isinstance(item, datetime) else str(item)

    say(json.dumps(value, indent=2, default=plainly))


def problem_record(problem: Problem, lang: str) -> dict[str, Any]:
    place = {"source": problem.source, "line": problem.line, "column": problem.column}
    return place | {"fund": problem.fund, "message": problem.text(lang)}


def say_problems(problems: Problems) -> None:
    say("\n".join(map(safe, problems.text()(language()).split("\n"))), sys.stderr)


def read_date(text: str | None, option: str) -> date | None:
    from cashflow.book.schema import Column
    from cashflow.book.values import CellReader

    day: date | None = None if text is None else CellReader(Column(option, "date", required=True)).read(text)
    return day


@contextlib.contextmanager
def progress(after: float = 1.0) -> Iterator[Callable[[Text], None]]:
    """One line on a terminal's stderr, once a run has gone on for a while. A pipe gets nothing."""
    from time import monotonic

    shown, start = False, monotonic()

    def show(text: Text) -> None:
        nonlocal shown
        if sys.stderr and sys.stderr.isatty() and monotonic() - start >= after:
            shown = True
            print(f"\r{text(language()) + ' ...':<40}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if shown:
            print(f"\r{'':<60}\r", end="", file=sys.stderr, flush=True)
