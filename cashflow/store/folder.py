"""The output folder. Everything is written under `.work` first, too deep for `OUT/*/TABLE.parquet` to match.

Windows cannot rename a day's folder while a file in it is open. The new run then waits where it was written, and a
flag sends every reader there. The day's folder keeps one whole earlier run, until a writer finds it free.
"""

from __future__ import annotations

import contextlib
import shutil
import time
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

from cashflow.core.errors import CashflowError, cause_of
from cashflow.core.text import Text, joined
from cashflow.store import flags, system
from cashflow.store.flags import WAITING, WORK, Flag

_STAGED, _PREVIOUS = "staged", "previous-"
_EXCELS_LOCK = "~$"


@contextlib.contextmanager
def writing(out: Path) -> Iterator[Path]:
    """Holds the folder against other writers, and gives an empty place to stage files."""
    try:
        (out / WORK).mkdir(parents=True, exist_ok=True)
        with system.locked(out / WORK / "lock"):
            _tidy(out)
            try:
                (staged := _unused(out)).mkdir()
                yield staged
            finally:
                with contextlib.suppress(OSError):  # The next run tries again.
                    _tidy(out)
    except OSError as error:
        cause, place = cause_of(error), error.filename2 or out
        raise CashflowError(
            Text(
                f"Cannot write to {place}: {cause.en}. What was there is unchanged. Check its free space and "
                "permissions, and close any program that has it open.",
                f"无法写入 {place}：{cause.zh}。原有结果未改动。请检查剩余空间和权限，并关闭正在使用它的程序。",
            )
        ) from None


def put_right(out: Path) -> bool:
    """Gives each waiting run its day's folder, unless that or the lock is in use. True once none is waiting."""
    if not flags.waiting(flags.read(out)):
        return True
    with (out / WORK / "lock").open("a+b") as lock:
        if system.try_lock(lock.fileno()):
            _tidy(out)
    return not flags.waiting(flags.read(out))


def _unused(out: Path) -> Path:
    """Its number is above all that are in use: an earlier folder may have a file open, and so still be there."""
    names = [*(path.name for path in (out / WORK).glob(f"{_STAGED}-*")), *(flag.subject for flag in flags.read(out))]
    numbers = [int(number) for name in names if (number := name.removeprefix(f"{_STAGED}-")).isdecimal()]
    # From the clock, so that a reader never takes a new folder for one that has gone.
    return out / WORK / f"{_STAGED}-{max(time.time_ns() // 10**6, max(numbers, default=0) + 1):013}"


def _tidy(out: Path) -> None:
    """Finishes or undoes what earlier runs left. What is in use stays for the next time."""
    for previous in sorted((out / WORK).glob(f"{_PREVIOUS}*"), reverse=True):
        day = out / previous.name.removeprefix(_PREVIOUS).partition(".")[0]
        with system.unless_in_use():
            if not day.exists():
                previous.rename(day)
    for flag in flags.waiting(flags.read(out)).values():
        with system.unless_in_use():
            _move_in(out, flag)
    for previous in (out / WORK).glob(f"{_PREVIOUS}*"):
        with system.unless_in_use():
            previous.rename(_unused(out))  # Renamed first, so that a half-deleted folder can never be restored.
    kept = {flag.subject for flag in flags.waiting(flags.read(out)).values()}
    for staged in (out / WORK).glob(f"{_STAGED}*"):
        if staged.name not in kept:
            shutil.rmtree(staged, ignore_errors=True)


def flush_early(staged: Path) -> None:
    """While a large table is still being written, so that `replace_day` has less to wait for."""
    for file in staged.iterdir():
        with contextlib.suppress(OSError):  # `replace_day` will meet it too.
            system.flush(file)


def replace_day(staged: Path, out: Path, day: date) -> None:
    for file in staged.iterdir():
        system.flush(file)
    system.flush(staged)
    target, flag = out / str(day), Flag(str(day), WAITING, staged.name)
    if flag.day in flags.waiting(flags.read(out)):  # It has just been found in use, so that is nothing brief.
        flags.put(out, flag)
        return
    with system.unless_in_use():
        if not (target.exists() and system.exchange(staged, target)):
            _rename_over(staged, target)
        system.flush(out)
        return
    flags.put(out, flag)  # First, so that no check waits for the retries.
    with system.unless_in_use():
        system.retried(lambda: _move_in(out, flag))


def _move_in(out: Path, flag: Flag) -> None:
    """Never by a swap, which would leave the flag on the earlier run."""
    for earlier in flags.read(out):
        if earlier[:2] == flag[:2] and earlier != flag:
            flags.remove(out, earlier)
    if (run := out / WORK / flag.subject).exists():
        if any(map(system.is_open, run.iterdir())):  # The day's folder must not be moved away for nothing.
            raise PermissionError
        _rename_over(run, out / flag.day)
        system.flush(out)
    flags.remove(out, flag)


def _rename_over(staged: Path, target: Path) -> None:
    if not target.exists():
        staged.rename(target)
        return
    # For an instant the day is absent, never partial. `_tidy` puts it back if the run dies here.
    previous = target.rename(staged.with_name(f"{_PREVIOUS}{target.name}.{time.time_ns()}"))
    try:
        staged.rename(target)
    except OSError:
        system.retried(lambda: previous.rename(target))
        raise


def replace_file(staged: Path, target: Path) -> None:
    system.flush(staged)
    system.retried(lambda: staged.replace(target))
    system.flush(target.parent)


class Obstacle(NamedTuple):
    """Why a day's folder does not have its latest run."""

    folder: Path
    files: list[Path]  # The folder itself, if no one file can be told.

    @property
    def text(self) -> Text:
        files, folder = joined(map(str, self.files)), self.folder
        if self.files == [folder]:
            files = Text(f"{folder} (or a file in it)", f"{folder}（或其中的文件）")
        return Text(
            f"In use by another program: {files.en}. Close it. Until then {folder} does not have the new forecast. "
            "Checks, the payment list, the live page and the messages do.",
            f"{files.zh} 正被其他程序占用，请将其关闭。在此之前，{folder} 中不是最新的预测；"
            "事前检查、划款清单、监控网页和通知已使用新结果。",
        )


def obstacles(out: Path) -> list[Obstacle]:
    found = []
    for flag in flags.waiting(flags.read(out)).values():
        folder, run = out / flag.day, out / WORK / flag.subject
        if run.exists():
            found.append(Obstacle(folder, [*_in_use(folder), *_in_use(run)] or [folder]))
    return found


def _in_use(folder: Path) -> list[Path]:
    files = sorted(folder.glob("*"))
    locked = {file.name.removeprefix(_EXCELS_LOCK) for file in files if file.name.startswith(_EXCELS_LOCK)}
    files = [file for file in files if not file.name.startswith(_EXCELS_LOCK)]
    return [file for file in files if system.is_open(file)] or [file for file in files if file.name in locked]
