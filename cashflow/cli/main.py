"""The `cashflow` command. Exit status: 0 done, 1 rejected or alerted, 2 anything that went wrong."""

from __future__ import annotations

import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from calendars.days import CalendarError
from cashflow.cli.common import Lang, language, problem_record, say, say_json, wants_json
from cashflow.core.errors import BookError, CashflowError
from cashflow.core.text import Text
from cashflow.core.version import __version__
from cashflow.report.page import safe

# Each command, and the module that has it.
COMMANDS = {
    "forecast": "morning",
    "explain": "morning",
    "report": "morning",
    "init": "books",
    "validate": "books",
    "check": "orders",
    "fill": "orders",
    "release": "orders",
    "holds": "orders",
    "serve": "orders",
    "stress": "advice",
    "reconcile": "advice",
    "terms": "reference",
    "calendar": "reference",
}


def _version(wanted: bool) -> None:
    if wanted:
        say(f"cashflow {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
    lang: Lang = None,
) -> None:
    """Settlement cash-position forecasts (头寸预测) for Chinese funds."""


def build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    # Building a command takes a millisecond or two, which a pre-trade check should pay only once.
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        app.command(name)(getattr(import_module(f"cashflow.cli.{COMMANDS[name]}"), name))
    return app


def _explain(error: BaseException) -> str:
    lang = language()
    if isinstance(error, CashflowError):
        return error.message(lang)
    if isinstance(error, CalendarError):
        return Text(error.en, error.zh)(lang)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if os.environ.get("CASHFLOW_DEBUG"):
        sys.excepthook(type(error), error, error.__traceback__)
    cause = f"{type(error).__name__}: {error}"
    return Text(
        f"This is a bug in cashflow, and there is no result: {cause}. CASHFLOW_DEBUG=1 shows where.",
        f"这是 cashflow 的程序错误，没有结果：{cause}。设置 CASHFLOW_DEBUG=1 可查看位置。",
    )(lang)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A console that lacks a character must not stop the run.
    try:
        build_app(sys.argv[1:])(prog_name="cashflow")
    except SystemExit as done:
        # Typer ends an interrupted command with a status of its own; 1 must only ever mean an answer.
        answered = isinstance(done.__context__, typer.Exit | None)
        raise SystemExit(done.code if not done.code or (done.code == 1 and answered) else 2) from None
    except BaseException as error:  # A panic in polars is not an Exception.
        message = _explain(error)
        if wants_json():
            problems = [problem_record(p, language()) for p in error.problems] if isinstance(error, BookError) else []
            say_json({"error": message, "problems": problems})
        prefix = "" if isinstance(error, BookError) else Text("Error: ", "错误：")(language())
        say(prefix + "\n".join(map(safe, message.split("\n"))), sys.stderr)
        raise SystemExit(2) from None
