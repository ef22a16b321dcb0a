"""The commands as a Typer application: help, usage errors, and every call that is not plain."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

from cashflow.cli.common import Language, say
from cashflow.cli.options import Command, Option, Parameter, parameters
from cashflow.core.version import __version__

Call = tuple[Command, dict[str, Any]]


def _for_typer(parameter: Parameter) -> inspect.Parameter:
    declared = parameter.declared
    if isinstance(declared, Option):
        low, high = declared.between or (None, None)
        info = typer.Option(
            parameter.flag, help=declared.help, metavar=declared.metavar, envvar=declared.envvar, min=low, max=high
        )
    else:
        info = typer.Argument(help=declared.help, metavar=declared.metavar)
    annotation = Annotated[parameter.annotation, info]  # type: ignore[name-defined]
    return inspect.Parameter(
        parameter.name, inspect.Parameter.KEYWORD_ONLY, default=parameter.default, annotation=annotation
    )


def _version(wanted: bool) -> None:
    if wanted:
        say(f"cashflow {__version__}")
        raise typer.Exit


def read_call(commands: Mapping[str, Command], arguments: list[str]) -> Call:
    """The command and its values. After printing help or a usage error, it raises SystemExit."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    calls: list[Call] = []
    chosen: list[Language | None] = []

    @app.callback()
    def root(
        version: bool = typer.Option(False, "--version", callback=_version, is_eager=True, help="Show the version."),
        lang: Language | None = typer.Option(None, help="Default: the locale's."),
    ) -> None:
        """Settlement cash-position forecasts (头寸预测) for Chinese funds."""
        chosen.append(lang)

    def recorder(command: Command) -> Callable[..., None]:
        def record(**values: Any) -> None:
            calls.append((command, values | {"lang": values["lang"] or chosen[0]}))

        signature = inspect.Signature(list(map(_for_typer, parameters(command))))
        record.__dict__["__signature__"] = signature
        record.__annotations__ = {name: parameter.annotation for name, parameter in signature.parameters.items()}
        return record

    for name, command in commands.items():
        app.command(name, help=command.__doc__, short_help=command.__doc__)(recorder(command))
    try:
        app(arguments, prog_name="cashflow")
    except SystemExit as done:
        if not calls:
            raise SystemExit(2 if done.code else 0) from None
    return calls[0]
