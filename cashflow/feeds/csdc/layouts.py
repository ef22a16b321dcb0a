"""CSDC's clearing files: which field is which, and what each business code means."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

# Beside the kinds of `events`, a code is a trade (whose product the security code tells, if the code does not),
# a repo's leg, or a repo that is still open.
TRADES = ("trade", "stock", "fund", "bond")
OPENING, MATURITY, OPEN_REPO = "repo_opening", "repo_maturity", "open_repo"


class Layout(NamedTuple):
    name: str
    market: str
    fields: Mapping[str, str]  # Our name -> the file's.
    codes: Mapping[str, str]
    modes: Mapping[str, str] = {}  # Its 交收方式 -> net or gross.
    results: bool = False  # Its rows say how trades that another file announced came out.

    @property
    def needed(self) -> set[str]:
        """The fields by which it is known."""
        roles = ("account", "amount", "code", "cleared", "settles")
        return {self.fields[role] for role in roles if role in self.fields}


def _load(path: Path) -> Layout:
    return Layout(path.stem, **tomllib.loads(path.read_text("utf-8")))


LAYOUTS = tuple(map(_load, sorted(Path(__file__).with_name("files").glob("*.toml"))))
