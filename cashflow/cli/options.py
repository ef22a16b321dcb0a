"""A command is a function whose parameters are declared with `Option` and `Argument`.

Typer gives the help and the usage errors. But loading it takes longer than a whole pre-trade check, so a call that
is plainly well formed is read here, from the same declarations.
"""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable
from enum import Enum
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, NamedTuple, get_args

from cashflow.core.text import Text

Command = Callable[..., int | None]  # It returns the exit status.


class Option(NamedTuple):
    help: Text
    metavar: str | None = None
    flag: str | None = None  # Default: from the parameter's name.
    envvar: str | None = None
    between: tuple[int, int] | None = None


class Argument(NamedTuple):
    help: Text
    metavar: str


class Parameter(NamedTuple):
    name: str
    annotation: Any
    declared: Option | Argument
    default: Any

    @property
    def flag(self) -> str | None:
        if isinstance(self.declared, Option):
            return self.declared.flag or "--" + self.name.replace("_", "-")
        return None

    @property
    def kind(self) -> Any:
        either = isinstance(self.annotation, UnionType)
        return next(kind for kind in get_args(self.annotation) if kind is not NoneType) if either else self.annotation

    def convert(self, text: str) -> Any:
        if self.kind is not int:
            return self.kind(text) if self.kind is Path or isinstance(self.kind, type(Enum)) else text
        low, high = getattr(self.declared, "between", None) or (0, 10**9)
        if not (text.isascii() and text.isdigit() and low <= int(text) <= high):
            raise ValueError(text)
        return int(text)


def summary(command: Command) -> Text:
    """A command's docstring has two paragraphs: English, then Chinese."""
    return Text(*inspect.cleandoc(command.__doc__ or "").split("\n\n"))


def parameters(command: Command) -> list[Parameter]:
    found = inspect.signature(command, eval_str=True).parameters.values()
    return [Parameter(p.name, p.annotation.__origin__, p.annotation.__metadata__[0], p.default) for p in found]


def read_plainly(command: Command, arguments: list[str]) -> dict[str, Any] | None:
    """The value of every parameter, or None if the call needs Typer."""
    declared = parameters(command)
    options = {parameter.flag: parameter for parameter in declared if parameter.flag}
    waiting = [parameter for parameter in declared if not parameter.flag]
    values, words = {parameter.name: parameter.default for parameter in declared}, iter(arguments)
    try:
        for parameter in options.values():
            if isinstance(parameter.declared, Option) and (given := os.environ.get(parameter.declared.envvar or "")):
                values[parameter.name] = parameter.convert(given)
        for word in words:
            parameter = options[word] if word.startswith("-") else waiting.pop(0)
            value = parameter.kind is bool or parameter.convert(next(words) if parameter.flag else word)
            values[parameter.name] = [*(values[parameter.name] or ()), value] if parameter.kind == list[str] else value
    except (KeyError, IndexError, StopIteration, ValueError):
        return None
    return None if inspect.Parameter.empty in values.values() else values
