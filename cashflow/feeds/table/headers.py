"""Finds the header row, and which column each header is."""

from __future__ import annotations

import functools
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cashflow.core.errors import Invalid
from cashflow.core.spelling import clean, fold
from cashflow.core.text import Text, clip, closest
from cashflow.feeds.reading import Reading
from cashflow.schema.inputs import TABLES, Table

SEARCHED_ROWS = 50
_POWERS = {"元": 0, "人民币": 0, "人民币元": 0, "cny": 0, "rmb": 0, "yuan": 0, "千元": 3, "万": 4, "万元": 4}
_POWERS |= {"百万元": 6, "千万元": 7, "亿": 8, "亿元": 8}
_UNITS = {
    "money": _POWERS,
    "number": {"元": 0, "股": 0, "份": 0, "万股": 4, "万份": 4},
    "percent": {"%": 0},
    "count": {"天": 0, "日": 0, "days": 0},
}
_IN_YUAN = re.compile("人民币|cny|rmb")


class Header(NamedTuple):
    names: list[str]
    places: dict[str, list[int]]  # A column -> the positions of the headers that could be it.
    powers: dict[int, int]  # A position -> the power of ten of its unit.

    @property
    def width(self) -> int:
        return max((at + 1 for at, name in enumerate(self.names) if name), default=0)

    def shown(self, column: str) -> str:
        return self.names[self.places[column][0]] if column in self.places else column

    def says_yuan(self, column: str) -> bool:
        return bool(_IN_YUAN.search(fold(self.shown(column))))


class Located(NamedTuple):
    row: int
    header: Header


def _key(name: str) -> str:
    return re.sub(r"[_\-*]", "", fold(name))


@functools.cache
def _known(table: str) -> dict[str, tuple[str, int]]:
    """Each built-in header, with its column and its rank."""
    known: dict[str, tuple[str, int]] = {}
    for column in TABLES[table].columns:
        for rank, group in enumerate([column.name, *column.headers.split("|")], 1):
            known |= {_key(name): (column.name, rank) for name in group.split()}
    return known


def match(cells: Sequence[object], table: Table, own: Mapping[str, str], power: int = 0) -> Header:
    mapped = {_key(h): (column, 0) for column, headers in own.items() for h in headers.split("\n")}
    known = _known(table.name) | mapped
    names = [clean(cell) for cell in cells]
    ranked: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    powers = {}
    for at, name in enumerate(names):
        key = _key(name)
        split = re.fullmatch(r"(.+?)[(\[](?:单位:)?(.+)[)\]]|(.+)(%)", key)
        stem, unit = (split[1] or split[3], split[2] or split[4]) if split else (key, None)
        if (found := known.get(key) or known.get(stem)) is None:
            continue
        kind = table.column(found[0]).kind
        units = _UNITS.get(kind, {})
        if unit and unit not in units and key not in known:
            continue  # A unit that we do not know may be another currency.
        powers[at] = units.get(unit or "", power if kind == "money" else 0)
        ranked[found[0]][found[1]].append(at)
    return Header(names, {column: by_rank[min(by_rank)] for column, by_rank in ranked.items()}, powers)


def locate(rows: Sequence[Sequence[object]], table: Table, own: Mapping[str, str], title: str = "") -> Located | None:
    """The first of the rows that name the most columns, if any names enough."""
    best: Located | None = None
    power = title_power(title) or 0
    for at, row in enumerate(rows[:SEARCHED_ROWS]):
        beside = " ".join(cell for cell in map(clean, row) if re.match(r"(金额|货币)?单位", cell))
        header = match(row, table, own, title_power(beside) or power)
        if len(header.places) > (len(best.header.places) if best else 0):
            best = Located(at, header)
            if len(header.places) > 1 and all(c.name in header.places for c in table.columns if c.required):
                break
        power = title_power("".join(map(clean, row))) or power
    return best


def title_power(title: str) -> int | None:
    """A title such as 单位：万元 or 成交明细（万元） sets the unit of every amount below it."""
    unit = re.search(r"(?<![\d.百千十])((?:百万|千万|[千万亿])元)|单位\W{0,3}(?:人民币)?\W?([万亿])", fold(title))
    return _POWERS[unit[1] or unit[2]] if unit else None


def describe(header: Header, table: Table, reading: Reading) -> None:
    """Records the mapping, and refuses one that lacks a required column."""
    taken = {at for places in header.places.values() for at in places}
    reading.columns = {c.name: header.shown(c.name) for c in table.columns if c.name in header.places}
    spare = {key: column for key, (column, _) in _known(table.name).items() if column not in header.places}
    for name in (name for at, name in enumerate(header.names) if name and at not in taken):
        stem = re.sub(r"[(\[].*", "", _key(name))
        reading.ignored[name] = spare.get(closest(stem, spare, 0.6) or "")
        slip = spare.get(closest(stem, spare, 0.84) or "")
        if slip and table.column(slip).kind != "text":
            ignored = Text(f'column "{clip(name)}" was not read.', f"未读取“{clip(name)}”列。")
            reading.warnings.append(ignored.then(mapping_hint(table.name, slip, name)))

    missing = [c.name for c in table.columns if c.required and c.name not in header.places]
    if table.name == "trades" and "amount" not in header.places and not {"quantity", "price"} <= {*header.places}:
        missing.append("amount")
    if missing:
        listed, found = ", ".join(missing), clip(", ".join(filter(None, header.names)), 200)
        text = Text(f"required, but not among the headers ({found}).", f"缺少必需的列（现有表头：{found}）。")
        for column in missing:
            guess = next((name for name, near in reading.ignored.items() if near == column), "...")
            text = text.then(mapping_hint(table.name, column, guess))
        raise Invalid(text, listed, reading.header_row)


def mapping_hint(table: str, column: str, header: str) -> Text:
    line = f'[columns.{table}] {column} = "{clip(header)}"'
    return Text(f"To read it as {column}, put in book.toml: {line}", f"如需读作 {column}，请在 book.toml 中写：{line}")
