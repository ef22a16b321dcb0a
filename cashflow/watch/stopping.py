"""A signal stops the watcher wherever it is. A run writes nothing in place, so it may be cut short."""

from __future__ import annotations

import contextlib
import signal
from collections.abc import Iterator


class Stop:
    """A library may swallow the interruption, or wrap it in an error of its own. So it is noted here too."""

    asked = False

    def _ask(self, *_: object) -> None:
        if not self.asked:  # A second signal must not cut the tidying short.
            self.asked = True
            raise KeyboardInterrupt

    @contextlib.contextmanager
    def on_signals(self) -> Iterator[None]:
        numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
        before = {number: signal.signal(number, self._ask) for number in numbers}
        try:
            yield
        except BaseException as error:
            if not (self.asked or isinstance(error, KeyboardInterrupt)):
                raise
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)
