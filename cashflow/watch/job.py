"""What a watcher was asked to do."""

from __future__ import annotations

from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from cashflow.report.choices import USUAL, Choices


class Job(NamedTuple):
    book: Path
    out: Path
    lang: str = "en"
    as_of: date | None = None
    days: int | None = None
    cache: Path | None = None
    keep_going: bool = False
    poll: bool = False
    settle: timedelta = timedelta(seconds=2)
    notify: tuple[str, ...] = ()
    choices: Choices = USUAL
