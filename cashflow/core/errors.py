"""What can go wrong, and where."""

from __future__ import annotations

import contextlib
import errno
import threading
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from cashflow.core.text import Text, clip, suggest

SHOWN = 50
_ADDING = threading.Lock()  # A large file is checked on one thread while it is priced on another.
# The system and the libraries say why a file could not be used only in English.
_CAUSES = {
    errno.ENOENT: "文件或文件夹不存在",
    errno.EACCES: "没有权限，或正被其他程序占用",
    errno.EPERM: "没有权限",
    errno.ENOSPC: "磁盘空间不足",
    errno.EDQUOT: "超出磁盘配额",
    errno.EROFS: "磁盘为只读",
    errno.EISDIR: "是文件夹，不是文件",
    errno.ENOTDIR: "路径中有一级不是文件夹",
    errno.EEXIST: "已有同名文件",
    errno.ENOTEMPTY: "文件夹非空",
    errno.ENAMETOOLONG: "文件名过长",
    errno.ELOOP: "符号链接循环",
    errno.EFBIG: "文件过大",
    errno.EBUSY: "正被其他程序占用",
    errno.EMFILE: "打开的文件过多",
    errno.ENOMEM: "内存不足",
    errno.EIO: "磁盘读写出错",
    errno.ESTALE: "网络驱动器已断开",
    errno.ETIMEDOUT: "等待超时",
    errno.EADDRINUSE: "端口已被占用",
    errno.EADDRNOTAVAIL: "不是本机的地址",
}
_SQLITE = {"SQLITE_FULL": errno.ENOSPC, "SQLITE_READONLY": errno.EACCES, "SQLITE_CANTOPEN": errno.EACCES}
_SQLITE |= {"SQLITE_IOERR": errno.EIO}


def cause_of(error: BaseException) -> Text:
    """Any error but the system's own is taken to come from a file's content."""
    said = str(error)
    if not isinstance(error, OSError):
        name = getattr(error, "sqlite_errorname", "")
        number = next((number for start, number in _SQLITE.items() if name.startswith(start)), None)
        return Text(said, _CAUSES[number] if number else "内容已损坏")
    # Polars gives only a text, which ends in "(os error 28)".
    quoted = said.partition("(os error ")[2].partition(")")[0]
    number = error.errno or (int(quoted) if quoted.isdigit() else None)
    unlisted = f"系统错误 {number}" if number else "读写出错"
    return Text(error.strerror or said, _CAUSES.get(number or 0, unlisted))


class CashflowError(Exception):
    """Anything that stops a command. The message gives the cause and the remedy."""

    def __init__(self, text: Text) -> None:
        super().__init__(text)
        self._text = text

    def message(self, lang: str = "en") -> str:
        return self._text(lang)

    def __str__(self) -> str:
        return self.message()


class Unavailable(CashflowError):
    """What is stored cannot give an answer now."""


def unknown_fund(fund: str, known: Iterable[str]) -> CashflowError:
    text = Text(f'The forecast has no fund "{clip(fund)}".', f"预测中没有产品“{clip(fund)}”。")
    return CashflowError(text.then(suggest(fund, known)))


def _column_name(column: str) -> Text:
    from cashflow.core.column_names import column_name  # A check that goes well needs none of them.

    return column_name(column)


def about(subject: Text, text: Text) -> Text:
    return Text(f"{subject.en}: {text.en}", f"{subject.zh}：{text.zh}")


class Invalid(CashflowError):
    """A value or a file that cannot be used. Whoever catches it knows the rest of its place."""

    def __init__(self, text: Text, column: str | None = None, line: int | None = None) -> None:
        super().__init__(text)
        self.text, self.column, self.line = text, column, line

    def message(self, lang: str = "en") -> str:
        return about(_column_name(self.column), self.text)(lang) if self.column else self.text(lang)


def _whole(source: str) -> Text:
    """A problem that is in no file is placed at a table or at a fund."""
    if source.startswith("fund ") and "." not in source:
        return Text(source, source.replace("fund", "产品", 1))
    return Text(source, "余额表" if source == "balances" else source)


class Problem(NamedTuple):
    source: str
    line: int | None
    column: str | None
    text: Text
    fund: str | None = None
    header: str | None = None  # The file's own Chinese for the column.

    def message(self, lang: str = "en") -> str:
        place = f"{self.source}:{self.line}" if self.line else _whole(self.source)(lang)
        text = self.text
        if self.column:
            # A setting has no name but the key that it is typed under.
            chinese = self.column if self.source.endswith(".toml") else self.header or _column_name(self.column).zh
            text = about(Text(self.column, chinese), text)
        message = ": ".join(part for part in (place, text(lang)) if part)
        return message.replace("\n", "\\n")


class Problems:
    """Counts every problem in a book, keeps the first few, and knows which funds they touch."""

    def __init__(self) -> None:
        self._kept: list[Problem] = []
        self._watchers: list[set[str | None]] = []
        self.count = 0
        self.funds: set[str | None] = set()  # None stands for every fund.

    def add(self, problem: Problem) -> None:
        self.add_many([problem], 1, [problem.fund])

    def add_many(self, first: Iterable[Problem], count: int, funds: Iterable[str | None]) -> None:
        found, touched = list(first), set(funds)
        with _ADDING:
            self._kept = sorted([*self._kept, *found], key=lambda p: (p.source, p.line or 0))[:SHOWN]
            self.count += count
            for watcher in (self.funds, *self._watchers):
                watcher |= touched

    def extend(self, other: Problems) -> None:
        if other.count or other.funds:
            self.add_many(other.first, other.count, other.funds)

    @staticmethod
    def of(*parts: Problems) -> Problems:
        joined = Problems()
        for part in parts:
            joined.extend(part)
        return joined

    def under_headers(self, headers: Mapping[str, Mapping[str, str]]) -> Problems:
        """`headers` has, by source, what each file calls its columns."""
        named = Problems.of(self)
        for at, problem in enumerate(named._kept):
            header = headers.get(problem.source, {}).get(problem.column or "", "")
            named._kept[at] = problem if header.isascii() else problem._replace(header=header)
        return named

    @contextlib.contextmanager
    def watching(self) -> Iterator[set[str | None]]:
        """Gives the funds that problems touch meanwhile."""
        self._watchers.append(set())
        yield self._watchers[-1]
        self._watchers.pop()

    @property
    def first(self) -> list[Problem]:
        return list(self._kept)

    def text(self) -> Text:
        rest = self.count - len(self._kept)
        total = Text(
            f"{self.count:,} error{'s' * (self.count != 1)} in the book"
            + (f"; {rest:,} more not shown." if rest else "."),
            f"台账中有 {self.count:,} 处错误" + (f"，另有 {rest:,} 处未列出。" if rest else "。"),
        )
        return Text.of(lambda lang: "\n".join([*(p.message(lang) for p in self._kept), total(lang)]))


class BookError(CashflowError):
    """The book has errors. `problems` holds the first 50 of `count`."""

    def __init__(self, problems: Problems) -> None:
        super().__init__(problems.text())
        self.args = (problems,)
        self.problems = problems.first
        self.count = problems.count
