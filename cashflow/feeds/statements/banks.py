"""The banks' layouts, which banks.toml gives."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from cashflow.feeds.table.headers import Header, without_gloss
from cashflow.schema.inputs import STATEMENTS, Column, Table


class BankLayout(NamedTuple):
    name: str
    known_by: Sequence[str]
    columns: Mapping[str, Sequence[str]]
    newest_first: bool = False


BANKS = [
    BankLayout(**bank) for bank in tomllib.loads(Path(__file__).with_name("banks.toml").read_text("utf-8")).values()
]


def _with_the_banks_headers() -> Table:
    columns = {column.name: column for column in STATEMENTS.columns}
    for bank in BANKS:
        for name, headers in bank.columns.items():
            column = columns.get(name, Column(name, "text"))
            more = [header for header in headers if header not in column.headers.split()]
            columns[name] = column._replace(headers=" | ".join([column.headers, *more]))
    return STATEMENTS._replace(columns=tuple(columns.values()))


TABLE = _with_the_banks_headers()


def bank_of(header: Header) -> BankLayout | None:
    names = set(map(without_gloss, header.names))
    return next((bank for bank in BANKS if names.issuperset(map(without_gloss, bank.known_by))), None)
