"""Keeps what each file was read as, so that a rerun reads only the files that changed.

An entry is one file, named by the hash of everything that its content depends on. So no entry is ever out of date,
and runs need no lock: whatever goes wrong with one, it is a miss, and the book's own file is read.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import shutil
import stat
import sys
import threading
from collections.abc import Container, Iterable
from pathlib import Path

from calendars.cache import installed_version
from cashflow.core.version import __version__

MOST_BYTES = 2**30
SPARE_BYTES = 2**29  # Of the disk, which the cache leaves free.
_BLOCK = 4096  # What the smallest file takes of a disk.
_LIBRARIES = ("polars", "numpy", "python_calamine", "xlrd")
_HASH_BYTES = hashlib.sha256().digest_size


@functools.cache
def product() -> str:
    """The version alone will not do: a mended reader may be installed under the same number."""
    digest = hashlib.sha256(f"{__version__} {sys.version}".encode())
    for library in _LIBRARIES:
        digest.update(f" {library} {installed_version(library)}".encode())
    for package in ("cashflow", "calendars"):
        home = os.path.dirname(sys.modules[package].__file__ or "")
        for folder, folders, names in os.walk(home):
            folders[:] = sorted(name for name in folders if name != "__pycache__")
            for name in sorted(names):
                with open(os.path.join(folder, name), "rb", buffering=0) as file:
                    content = file.read()
                digest.update(ascii((folder[len(home) :], name, len(content))).encode() + content)
    return digest.hexdigest()


def _checksum(key: str, content: bytes) -> bytes:
    """It covers the key too, so that a whole entry under another's name is damaged."""
    digest = hashlib.sha256(key.encode())
    digest.update(content)
    return digest.digest()


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


class Cache:
    def __init__(self, folder: Path) -> None:
        self._folder, self._product = folder, product()
        self._used: set[str] = set()
        self._bytes_left = MOST_BYTES
        self._writable: int | None = None
        self._written = 0
        self._counting = threading.Lock()

    def key(self, *depends_on: str) -> str:
        return hashlib.sha256(ascii((self._product, *depends_on)).encode()).hexdigest()

    def get(self, key: str) -> bytes | None:
        path = os.path.join(self._folder, key)
        try:
            status = os.stat(path)
            if not stat.S_ISREG(status.st_mode) or status.st_size > MOST_BYTES:
                return None
            with open(path, "rb", buffering=0) as file:
                checksum, content = file.read(_HASH_BYTES), file.read(max(status.st_size - _HASH_BYTES, 0))
        except OSError:
            return None
        if checksum != _checksum(key, content):
            return None
        self._mark_used(key, content)
        return content

    def put(self, key: str, content: bytes) -> None:
        path = os.path.join(self._folder, key)
        with contextlib.suppress(OSError):
            if self._may_write(len(content) + _BLOCK) and self._mark_used(key, content):
                # A reader that comes too early finds a wrong checksum, so the entry needs no other name at first.
                with contextlib.suppress(FileNotFoundError):
                    os.unlink(path)
                with open(path, "xb", opener=_private) as file:
                    file.write(_checksum(key, content) + content)

    @property
    def used(self) -> set[str]:
        with self._counting:
            return set(self._used)

    def keep(self, keys: Iterable[str]) -> None:
        """These entries were not read, since a larger one has all that they hold. They are needed when it changes."""
        with self._counting:
            self._used.update(keys)

    def _may_write(self, size: int) -> bool:
        """The forecast must never lack the space that the cache took."""
        with self._counting:
            if self._writable is None:
                self._writable = 0
                self._prepare()
                self._writable = shutil.disk_usage(self._folder).free - SPARE_BYTES
            # Runs that were cut short removed nothing. To measure the folder is too slow for a run that adds little.
            if self._written <= MOST_BYTES // 64 < self._written + size:
                self._make_room()
            self._written += size
            return self._written <= self._writable

    def _prepare(self) -> None:
        if not self._folder.is_dir():
            self._folder.unlink(missing_ok=True)  # Damage may have left a file in its place.
            self._folder.mkdir(0o700, parents=True, exist_ok=True)

    def _make_room(self) -> None:
        with contextlib.suppress(OSError), os.scandir(self._folder) as entries:
            if sum(entry.stat().st_size for entry in entries) > MOST_BYTES:
                self.remove_unused()

    def _mark_used(self, key: str, content: bytes) -> bool:
        size = -(-(_HASH_BYTES + len(content)) // _BLOCK) * _BLOCK
        with self._counting:
            if key not in self._used and size <= self._bytes_left:
                self._used.add(key)
                self._bytes_left -= size
            return key in self._used

    def remove_unused(self) -> None:
        """Keeps only what this run used, so that nothing outlives the file that it came from."""
        remove_unused(self._folder, self._used)


def remove_unused(folder: Path, kept: Container[str] = ()) -> None:
    with contextlib.suppress(OSError):
        for name in os.listdir(folder):
            if name not in kept and _is_entry(name):
                with contextlib.suppress(OSError):
                    os.unlink(os.path.join(folder, name))


def _is_entry(name: str) -> bool:
    """The folder may be a link to one that holds other things."""
    key = name.partition(".")[0]  # An earlier release wrote under a longer name first.
    return len(key) == 2 * _HASH_BYTES and not key.strip("0123456789abcdef")
