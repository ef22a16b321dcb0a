"""The output folder. Everything is written under `.work` first, too deep for `OUT/*/TABLE.parquet` to match."""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path

from cashflow.core.errors import CashflowError, cause_of
from cashflow.core.text import Text
from cashflow.store import system

WORK = ".work"


@contextlib.contextmanager
def writing(out: Path) -> Iterator[Path]:
    """Holds the folder against other writers, and gives an empty place to stage files."""
    work = out / WORK
    try:
        work.mkdir(parents=True, exist_ok=True)
        with system.locked(work / "lock"):
            _tidy(out)
            try:
                (work / "staged").mkdir()
                yield work / "staged"
            finally:
                with contextlib.suppress(OSError):  # The next run tries again.
                    _tidy(out)
    except OSError as error:
        cause = cause_of(error)
        raise CashflowError(
            Text(
                f"Cannot write to {out}: {cause.en}. What was there is unchanged. Check its free space and "
                "permissions, and close any program that has its files open.",
                f"无法写入 {out}：{cause.zh}。原有结果未改动。请检查剩余空间和权限，并关闭打开其中文件的程序。",
            )
        ) from None


def _tidy(out: Path) -> None:
    """Undoes what an interrupted run left."""
    for previous in (out / WORK).glob("previous-*"):
        day = out / previous.name.removeprefix("previous-")
        if day.exists():
            # Renamed first, so that a half-deleted folder can never be restored.
            shutil.rmtree(out / WORK / "staged", ignore_errors=True)
            previous.rename(out / WORK / "staged")
        else:
            previous.rename(day)
    if (out / WORK / "staged").exists():
        shutil.rmtree(out / WORK / "staged")


def replace_folder(staged: Path, target: Path) -> None:
    for file in staged.iterdir():
        system.flush(file)
    system.flush(staged)
    if not target.exists():
        staged.rename(target)
    elif not system.exchange(staged, target):
        # For an instant the day is absent, never partial. `_tidy` puts it back if the run dies here.
        target.rename(staged.with_name(f"previous-{target.name}"))
        staged.rename(target)
    system.flush(target.parent)


def replace_file(staged: Path, target: Path) -> None:
    system.flush(staged)
    staged.replace(target)
    system.flush(target.parent)
