"""Finds the files of a book, and reads each one once, so that its hash is of the bytes that were used."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple, TypeVar

from cashflow.book.cache.known_hashes import KnownHashes
from cashflow.core.errors import CashflowError, Invalid, Problem, Problems, cause_of
from cashflow.core.spelling import fold
from cashflow.core.text import Text, joined, one_of, suggest
from cashflow.formats import limits
from cashflow.schema.inputs import TABLES

_NAMES = {name: table.name for table in TABLES.values() for name in (table.name, table.chinese)}
_NAMES |= {"clearing": "clearing", "清算": "clearing", "估值表": "valuations", "其他收付": "events"}
BROKERS_NAME = re.compile("(?i)交割单|资金流水|资金明细|资金股份|资金余额|券商|^brokers?/")
_TABLE_ENDINGS = {".csv", ".tsv", ".xls", ".xlsx", ".xlsm", ".xlsb", ".ods", ".parquet", ".pq", ".dbf", ".et"}
_TABLE_ENDINGS |= {".zip", ".gz", ".rar", ".7z"}
_PROSE_ENDINGS = {".md", ".rst", ".log", ".ok", ".flg", ".md5", ".sha256"}
_LEFTOVERS = re.compile(r"^(\.|~\$|#.*#$|thumbs\.db$|desktop\.ini$|__macosx$)|(~|\.bak|\.sw.|\.orig|\.xlk)$", re.I)
_OUTPUT_MARKS = (".work", "holds.sqlite", "manifest.json")

_SETTINGS = ("book.toml", "calendar.toml")

_LARGE_BYTES = 2**24

T = TypeVar("T")
Identity = tuple[int, int, int]


class File(NamedTuple):
    source: str
    data: bytes
    digest: str


def _identity(status: os.stat_result) -> Identity:
    return status.st_ino, status.st_size, status.st_mtime_ns


def _on_a_thread(work: Callable[[], T]) -> Future[T]:
    pool = ThreadPoolExecutor(1)
    result = pool.submit(work)
    pool.shutdown(wait=False)
    return result


def _digest(data: bytes) -> Callable[[], str]:
    """A large file is hashed on another core while it is parsed."""
    if len(data) < _LARGE_BYTES:
        return hashlib.sha256(data).hexdigest
    hashed = _on_a_thread(functools.partial(hashlib.sha256, data))
    return lambda: hashed.result().hexdigest()


def _shown(name: str) -> str:
    """A file's name as text, also where the locale cannot decode it."""
    raw = os.fsencode(name)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("gb18030", "replace")


def is_folder(entry: os.DirEntry[str]) -> bool:
    """A link that cannot be followed is no folder."""
    return os.path.isdir(entry.path) if entry.is_symlink() else entry.is_dir()


def is_ignored(source: str, rules: Sequence[str]) -> bool:
    """`rules` are book.toml's `ignore`."""
    return any(fnmatch(source, rule.rstrip("/")) for rule in rules)


class Folder:
    def __init__(self, root: Path) -> None:
        if not root.is_dir():
            raise CashflowError(
                Text(
                    f'{root} is not a folder. Name the book\'s folder, or make one with "cashflow init".',
                    f"{root} 不是文件夹。请指定台账所在的文件夹，或用“cashflow init”新建。",
                )
            )
        self.root = root
        self._digests: dict[str, Callable[[], str]] = {}
        self.tables: dict[str, list[str]] = defaultdict(list)
        self.passed_over: list[str] = []
        self._paths: dict[str, str] = {}
        self._sizes: dict[str, int] = {}
        self._seen: dict[str, Identity] = {}
        self._ignore: list[str] = []
        self._listed: dict[str | Path, set[str]] = {}  # Each folder's names, as `scan` found them.
        self._coming: dict[str, Future[tuple[bytes, os.stat_result]]] = {}
        self.known_hashes: KnownHashes | None = None

    def _walk(self, folder: str | Path, prefix: str = "") -> Iterator[tuple[str, str, bool]]:
        """Each file's name in the book, its path, and whether it is passed over."""
        with os.scandir(folder) as listing:  # With thousands of files, `Path` would be much of a rerun.
            entries = sorted(listing, key=lambda entry: os.path.normcase(entry.name))
        self._listed.setdefault(folder, {entry.name for entry in entries})
        for entry in entries:
            source, path = prefix + _shown(entry.name), entry.path
            if _LEFTOVERS.search(entry.name) or is_ignored(source, self._ignore):
                yield source, path, True
            elif not is_folder(entry):
                stem, ending = os.path.splitext(entry.name.lower())
                yield source, path, ending in _PROSE_ENDINGS or stem == "readme"
            elif _table_of(f"{source}/") or not any(Path(path, mark).exists() for mark in _OUTPUT_MARKS):
                yield from self._walk(path, f"{source}/")

    def spelt(self, name: str, problems: Problems) -> str | None:
        """The book's own spelling of one of the fixed names, which may be in any letter case."""
        found = sorted((own for own in os.listdir(self.root) if own.lower() == name), reverse=True)
        for other in found[1:]:
            problems.add(Problem(other, None, None, same_name(found[0])))
        return found[0] if found else None

    def scan(self, ignore: list[str], problems: Problems) -> None:
        self._ignore = ignore
        for source, path, passed in self._walk(self.root):
            table = None if passed else _table_of(source)
            if table:
                self._paths[source] = path
                self.tables[table].append(source)
            elif not passed and _looks_like_input(Path(path)):
                problems.add(Problem(source, None, None, _matches_no_table(source)))
            else:
                self.passed_over.append(source)
                self._coming.pop(source, None)

    def size(self, source: str) -> int:
        """Only a guide to how the file is best read."""
        if source not in self._sizes:
            try:
                self._sizes[source] = os.path.getsize(self._paths[source])
            except OSError:  # `read` says what is wrong with it.
                return 0
        return self._sizes[source]

    def start(self, source: str) -> bytes:
        """Enough to hold a header. Like `size`, it is only a guide."""
        try:
            with open(self._paths[source], "rb", buffering=0) as file:
                return file.read(4096)
        except OSError:
            return b""

    def modified(self, source: str) -> int:
        """When a file that has been read was last written."""
        _, _, written = self._seen[source]
        return written

    def digest(self, source: str) -> str:
        """Of the file as it was first read. `fetch` refuses it if it has changed since."""
        if source not in self._seen:
            known = self.known_hashes
            found = known.find(source, self._paths[source]) if known else None
            if found is None:
                data, status = self._bytes(source)
                found = hashlib.sha256(data).hexdigest(), status
                if known:
                    known.add(source, status, found[0])
            self._digests[source] = lambda: found[0]
            self._seen[source] = _identity(found[1])
        return self._digests[source]()

    def fetch(self, source: str) -> File:
        data, status = self._bytes(source)
        digest = hashlib.sha256(data).hexdigest()
        if self._digests.setdefault(source, lambda: digest)() != digest:
            raise _changed(source)
        self._seen.setdefault(source, _identity(status))
        return File(source, data, digest)

    def read(self, source: str) -> bytes:
        data, status = self._bytes(source)
        if source not in self._seen:
            self._digests.setdefault(source, _digest(data))
            self._seen.setdefault(source, _identity(status))
        elif _identity(status)[1:] != self._seen[source][1:]:
            raise _changed(source)
        return data

    def start_on_trades(self) -> None:
        """Starts to read a large file of trades on another core, if the book has one outside any folder."""
        with contextlib.suppress(OSError), os.scandir(self.root) as entries:  # `scan` will say what is wrong.
            for entry in entries:
                source = _shown(entry.name)
                if _table_of(source) == "trades" and entry.is_file() and entry.stat().st_size >= _LARGE_BYTES:
                    self._coming[source] = _on_a_thread(functools.partial(self._from_disk, source))
                    return

    def _bytes(self, source: str) -> tuple[bytes, os.stat_result]:
        coming = self._coming.pop(source, None)
        return coming.result() if coming else self._from_disk(source)

    def _from_disk(self, source: str) -> tuple[bytes, os.stat_result]:
        try:
            with open(self._paths.get(source) or self.root / source, "rb", buffering=0) as file:
                before = os.fstat(file.fileno())
                if before.st_size > limits.MOST_BYTES:
                    raise limits.too_large(Text("bytes", "字节"), before.st_size, limits.MOST_BYTES)
                return file.read(), before
        except OSError as error:
            raise Invalid(
                Text(
                    f"cannot be read: {error.strerror}. Check its permissions, and that no program locks it.",
                    f"无法读取：{cause_of(error).zh}。请检查权限，并确认未被其他程序锁定。",
                )
            ) from None

    @property
    def hashes(self) -> dict[str, str]:
        return {source: digest() for source, digest in self._digests.items()}

    def check_unchanged(self) -> None:
        """A book that moved while it was read may be half old and half new."""
        now = self._paths
        if not self._has_same_names():
            now = {source: path for source, path, passed in self._walk(self.root) if not passed and _table_of(source)}
        moved = set(now) ^ set(self._paths)
        moved |= {s for s in now.keys() & self._seen.keys() if self._has_changed(s, now[s])}
        if moved:
            raise _changed(min(moved))

    def _has_same_names(self) -> bool:
        try:
            return all(names == set(os.listdir(folder)) for folder, names in self._listed.items())
        except OSError:
            return False

    def _has_changed(self, source: str, path: str) -> bool:
        """Some network drives give a file a new number at every call. So if only that differs, its content decides."""
        found, seen = _identity(os.stat(path)), self._seen[source]
        if found == seen or found[1:] != seen[1:]:
            return found != seen
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() != self._digests[source]()


def _changed(source: str) -> CashflowError:
    return CashflowError(
        Text(
            f"{source} changed while the book was being read. Run again once it is complete.",
            f"{source} 在读取台账期间发生了变化。请待文件写完后重新运行。",
        )
    )


def same_name(other: str) -> Text:
    return Text(
        f"has the same name as {other}, whatever the letter case, so only one of them could be used. Keep one.",
        f"与 {other} 同名（不区分大小写），只能使用其一。请只保留一个。",
    )


@functools.lru_cache(maxsize=256)  # Thousands of files share a few folders.
def _named(name: str) -> str | None:
    return _NAMES.get(fold(name))


def _table_of(source: str) -> str | None:
    if source.lower() in _SETTINGS:
        return "settings"
    top, slash, _ = source.partition("/")
    if slash and top.lower() == "profiles":
        return "profiles" if source.lower().endswith(".toml") else None
    table = _named(top if slash else top.partition(".")[0]) if slash or top.count(".") < 2 else None
    if (
        not table
        and BROKERS_NAME.search(top + slash)
        and os.path.splitext(source.lower())[1] in _TABLE_ENDINGS | {".txt"}
    ):
        return "broker"
    return table


def _looks_like_input(path: Path) -> bool:
    ending = path.suffix.lower()
    if (
        ending in _TABLE_ENDINGS
        or fold(path.name.partition(".")[0]) in _NAMES
        or path.parent.name.lower() == "profiles"
    ):
        return True
    if ending == ".toml" or ".toml." in path.name.lower():
        return path.name != "pyproject.toml"
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith((b"OFDCFDAT", b"PAR1", b"\x03", b"\x30\x7c", b"\x30\x1a")) or b"<table" in start.lower():
        return True
    rows = [max(map(line.count, (b",", b"\t", b"|", b";"))) for line in start.splitlines()[:20]]
    return ending in (".txt", ".dat", "") and any(count > 1 and rows.count(count) > 1 for count in rows)


def _matches_no_table(source: str) -> Text:
    top = source.partition("/")[0]
    names = [*dict.fromkeys(_NAMES.values()), *_SETTINGS, "profiles"]
    chinese = [*(table.chinese for table in TABLES.values()), "清算", *_SETTINGS, "profiles/"]
    return (
        Text("looks like input, but matches no table's name.", "疑似数据文件，但文件名与各表的名称均不符。")
        .then(suggest(top if ".toml" in top else top.partition(".")[0], [*names, *_NAMES]))
        .then(Text(one_of(names).en, f"可用的名称：{joined(chinese).zh}。"))
        .then(
            Text(
                f'Rename it, move it into that table\'s folder, or put ignore = ["{top}"] in book.toml.',
                f'请改名、移入相应表的文件夹，或在 book.toml 中写 ignore = ["{top}"]。',
            )
        )
    )
