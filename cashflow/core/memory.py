"""What a process that reruns all day worked out last time. It may change how long a run takes, and nothing else."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class _Kept(NamedTuple):
    inputs: object
    result: Any


class Memory:
    def __init__(self, keeps: bool = True) -> None:
        self.keeps = keeps
        self._kept: dict[Hashable, _Kept] = {}
        self._asked: set[Hashable] = set()

    def recall(self, name: Hashable, inputs: object, work: Callable[[], T]) -> T:
        """The last result under this name if its inputs were equal, or else that of `work`.

        `inputs` must cover all that `work` uses. Nothing may change them, or the result, afterwards.
        """
        if not self.keeps:
            return work()
        self._asked.add(name)
        if name in self._kept and self._kept[name].inputs != inputs:
            del self._kept[name]  # It may be large, and the new one with it.
        if name not in self._kept:
            self._kept[name] = _Kept(inputs, work())
        result: T = self._kept[name].result
        return result

    def forget(self, name: Hashable) -> None:
        self._kept.pop(name, None)

    def forget_unused(self) -> None:
        """Keeps only what was asked for since the last call."""
        self._kept = {name: self._kept[name] for name in self._asked & self._kept.keys()}
        self._asked = set()


NO_MEMORY = Memory(keeps=False)
