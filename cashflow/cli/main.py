"""The `cashflow` command. Exit status: 0 done, 1 rejected or alerted, 2 anything that went wrong."""

from __future__ import annotations

import contextlib
import gc
import io
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from calendars.days import CalendarError
from cashflow.cli.common import language, problem_record, say, say_json
from cashflow.cli.options import Command, read_plainly
from cashflow.cli.threads import fit_threads
from cashflow.core.errors import BookError, CashflowError, cause_of
from cashflow.core.text import Text
from cashflow.report.terminal.screen import safe

# Each command, and the module that has it.
COMMANDS = {
    "forecast": "forecasts",
    "explain": "forecasts",
    "payments": "through_the_day",
    "mark": "through_the_day",
    "ack": "acknowledging",
    "report": "forecasts",
    "watch": "watching",
    "desk": "serving",
    "notify": "watching",
    "init": "bookkeeping",
    "validate": "bookkeeping",
    "pull": "pulling",
    "check": "pretrade",
    "available": "pretrade",
    "fill": "pretrade",
    "release": "pretrade",
    "void": "pretrade",
    "holds": "pretrade",
    "serve": "serving",
    "stress": "analysis",
    "reconcile": "reconciling",
    "terms": "lookups",
    "calendar": "lookups",
}


def _command(name: str) -> Command:
    command: Command = getattr(import_module(f"cashflow.cli.{COMMANDS[name]}"), name)
    return command


def _read(arguments: list[str]) -> tuple[Command, dict[str, Any]]:
    if arguments and arguments[0] in COMMANDS:
        command = _command(arguments[0])
        if (values := read_plainly(command, arguments[1:])) is not None:
            return command, values
    from cashflow.cli.usage import read_call

    return read_call({name: _command(name) for name in COMMANDS}, arguments)


def explain_error(error: BaseException, lang: str) -> str:
    if isinstance(error, KeyboardInterrupt):
        return Text("Interrupted.", "已中断。")(lang)
    if isinstance(error, CashflowError):
        return error.message(lang)
    if isinstance(error, CalendarError):
        return Text(error.en, error.zh)(lang)
    if isinstance(error, OSError):
        cause = cause_of(error)(lang)
        return f"{error.filename}: {cause}" if error.filename else cause
    if os.environ.get("CASHFLOW_DEBUG"):
        sys.excepthook(type(error), error, error.__traceback__)
    fault = f"{type(error).__name__}: {error}"
    return Text(
        f"This is a bug in cashflow, and there is no result: {fault}. CASHFLOW_DEBUG=1 shows where.",
        f"这是 cashflow 的程序错误，没有结果：{fault}。设置 CASHFLOW_DEBUG=1 可查看位置。",
    )(lang)


def run(arguments: list[str]) -> int:
    values: dict[str, Any] = {}
    try:
        command, values = _read(arguments)
        # Windows' shells leave a "~" as it is, and so does any shell in "--out=~/out".
        values |= {name: Path(os.path.expanduser(path)) for name, path in values.items() if isinstance(path, Path)}
        if book := values.get("book"):
            fit_threads(book)
        return command(**values) or 0
    except SystemExit as done:
        return 2 if done.code else 0
    except BaseException as error:  # A panic in polars is not an Exception.
        lang = language(values.get("lang"))
        message = explain_error(error, lang)
        with contextlib.suppress(OSError):  # The status must be 2 even if it cannot be said why.
            prefix = "" if isinstance(error, BookError) else Text("Error: ", "错误：")(lang)
            say(prefix + "\n".join(map(safe, message.split("\n"))), sys.stderr)
            if values.get("json"):
                problems = [problem_record(p, lang) for p in error.problems] if isinstance(error, BookError) else []
                say_json({"error": message, "problems": problems})
        return 2


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A console that lacks a character must not stop the run.
    # Left alone, the collector takes a tenth of a short run, and polars' allocator gives back pages that the next
    # batch must fault in again. With one arena, what one thread has freed serves the others too.
    gc.set_threshold(2_000_000 if sys.argv[1:2] == ["forecast"] else 200_000)
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:10000,narenas:1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy's idle threads would spin as it is imported.
    status = run(sys.argv[1:])
    gc.freeze()  # Spares the collector's walk over every module at exit.
    sys.exit(status)
