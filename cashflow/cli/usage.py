"""The commands as a Typer application: help, usage errors, and every call that is not plain."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Annotated, Any, NoReturn

import typer

from cashflow.cli import chinese_usage
from cashflow.cli.common import Language, language, say
from cashflow.cli.options import Command, Option, Parameter, parameters, summary
from cashflow.core.text import Text
from cashflow.core.version import __version__

Call = tuple[Command, dict[str, Any]]
_ABOUT = Text("Settlement cash-position forecasts (头寸预测) for Chinese funds.", "基金头寸预测与事前头寸检查。")


def _for_typer(parameter: Parameter) -> inspect.Parameter:
    declared = parameter.declared
    if isinstance(declared, Option):
        low, high = declared.between or (None, None)
        info = typer.Option(
            parameter.flag, help=declared.help.en, metavar=declared.metavar, envvar=declared.envvar, min=low, max=high
        )
    else:
        info = typer.Argument(help=declared.help.en, metavar=declared.metavar)
    annotation = Annotated[parameter.annotation, info]  # type: ignore[name-defined]
    return inspect.Parameter(
        parameter.name, inspect.Parameter.KEYWORD_ONLY, default=parameter.default, annotation=annotation
    )


def _version(wanted: bool) -> None:
    if wanted:
        say(f"cashflow {__version__}")
        raise typer.Exit


def _words(arguments: list[str]) -> list[str]:
    """Up to any "--", and with "--lang=zh" as two."""
    before = arguments[: arguments.index("--")] if "--" in arguments else arguments
    return [part for word in before for part in (word.split("=", 1) if word.startswith("--lang=") else (word,))]


def _language(arguments: list[str]) -> str:
    """It must be known even of a call that cannot be read."""
    asked = [value for flag, value in pairwise(_words(arguments)) if flag == "--lang" and value in tuple(Language)]
    return language(asked[-1] if asked else None)


def _read_in_chinese(app: typer.Typer, commands: Mapping[str, Command], arguments: list[str]) -> NoReturn:
    words = _words(arguments)
    first = next((word for flag, word in pairwise(["", *words]) if flag != "--lang" and not word.startswith("-")), None)
    name = first if first in commands else None
    if "--help" in words:
        say(chinese_usage.command_help(name, commands[name]) if name else chinese_usage.root_help(commands, _ABOUT.zh))
        sys.exit(0)
    try:
        app(arguments, prog_name="cashflow", standalone_mode=False)
    except typer.TyperException as error:
        if arguments:
            faulty = getattr(getattr(error, "param", None), "name", None)
            say(chinese_usage.usage_error(commands, name, error.format_message(), faulty), sys.stderr)
        else:
            say(chinese_usage.root_help(commands, _ABOUT.zh), sys.stderr)
        sys.exit(2)
    sys.exit(0)


def read_call(commands: Mapping[str, Command], arguments: list[str]) -> Call:
    """The command and its values. After printing help or a usage error, it raises SystemExit."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    calls: list[Call] = []
    chosen: list[Language | None] = []

    @app.callback(help=_ABOUT.en)
    def root(
        version: bool = typer.Option(False, "--version", callback=_version, is_eager=True, help="Show the version."),
        lang: Language | None = typer.Option(None, help="Default: the locale's."),
    ) -> None:
        chosen.append(lang)

    def recorder(command: Command) -> Callable[..., None]:
        def record(**values: Any) -> None:
            calls.append((command, values | {"lang": values["lang"] or chosen[0]}))

        signature = inspect.Signature(list(map(_for_typer, parameters(command))))
        record.__dict__["__signature__"] = signature
        record.__annotations__ = {name: parameter.annotation for name, parameter in signature.parameters.items()}
        return record

    for name, command in commands.items():
        app.command(name, help=summary(command).en, short_help=summary(command).en)(recorder(command))
    try:
        if _language(arguments) == "zh":
            _read_in_chinese(app, commands, arguments)
        else:
            app(arguments, prog_name="cashflow")
    except SystemExit as done:
        if not calls:
            raise SystemExit(2 if done.code else 0) from None
    return calls[0]
