"""A small book is quicker on one thread: handing each tiny table to another costs more than the work."""

from __future__ import annotations

import os
import sys
from itertools import accumulate
from pathlib import Path

SMALL_BYTES = 2**20


def fit_threads(book: Path) -> None:
    """polars reads the setting once, as it is imported. The user's own stands."""
    if "polars" not in sys.modules and _is_small(book):
        os.environ.setdefault("POLARS_MAX_THREADS", "1")


def _is_small(book: Path) -> bool:
    walk = os.walk(book, followlinks=True)
    sizes = (os.path.getsize(os.path.join(folder, name)) for folder, _, names in walk for name in names)
    try:
        return all(total < SMALL_BYTES for total in accumulate(sizes))
    except OSError:  # The loader says what is wrong with it.
        return False
