"""Remembers each file's hash, so that a rerun need not read a file that nothing has written to.

A program can put back a file's size and its time of writing, but not its change time (ctime), which the system sets.
Windows gives the time of creation in that place, so there every file is hashed on every run.
"""

from __future__ import annotations

import contextlib
import json
import os
import time

from cashflow.book.cache.folder import Cache

HAS_CHANGE_TIME = os.name == "posix"
# Some drives keep times to two seconds. A newer file could be written again, and keep its times.
STILL_NANOSECONDS = 3 * 10**9


def _state(status: os.stat_result) -> str:
    return f"{status.st_dev} {status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


class KnownHashes:
    def __init__(self, cache: Cache) -> None:
        self._cache, self._key = cache, cache.key("hashes")
        self._earlier: dict[str, list[str]] = {}  # By file: its state, and its hash.
        self._now: dict[str, list[str]] = {}
        self._still_since = time.time_ns() - STILL_NANOSECONDS
        with contextlib.suppress(ValueError):
            self._earlier = json.loads(cache.get(self._key) or "{}")

    def find(self, source: str, path: str) -> tuple[str, os.stat_result] | None:
        """The file is opened, since only then must a network drive ask its server for the times."""
        if source not in self._earlier:
            return None
        try:
            file = os.open(path, os.O_RDONLY)
            try:
                status = os.fstat(file)
            finally:
                os.close(file)
        except OSError:  # It is reported when the file is read.
            return None
        state, digest = known = self._earlier[source]
        if state != _state(status):
            return None
        self._now[source] = known
        return digest, status

    def add(self, source: str, status: os.stat_result, digest: str) -> None:
        """`status` is from before the file was read."""
        if HAS_CHANGE_TIME and max(status.st_ctime_ns, status.st_mtime_ns) < self._still_since:
            self._now[source] = [_state(status), digest]

    def save(self) -> None:
        if self._now != self._earlier:
            self._cache.put(self._key, json.dumps(self._now).encode())
