"""Valuation tables (估值表), flat or dotted: a fund's balances and net assets on one day."""

from __future__ import annotations

import csv
import io
import re
from pathlib import PurePosixPath
from typing import NamedTuple

from cashflow.core.errors import Invalid
from cashflow.core.money import show
from cashflow.core.spelling import clean, fold
from cashflow.core.text import Text
from cashflow.feeds.valuation import title
from cashflow.feeds.valuation.parsed import Balance, NetAssets, Parsed, Refusal
from cashflow.formats import detect
from cashflow.formats.grid import Grid
from cashflow.schema.cells import CellReader
from cashflow.schema.inputs import BALANCES
from cashflow.schema.units import title_power

_CODE_HEADERS = ("科目代码", "科目编码")
_ACCOUNTS = {"custody": "100201", "reserve": "1021", "margin": "1031"}
# Children that are not CNY cash at the custodian, or at CSDC. A bank account's name may hold the fund's own.
_FOREIGN = "(?:美元|港币|港元|外币)"
_NOT_ON_DEMAND = rf"利息|定期(?!开放)|通知存款|协议存款|^{_FOREIGN}|{_FOREIGN}(?:账?户|存款)?\)?$"
_NOT_AT_CSDC = (
    f"利息|期货|中金所|上期|大商|郑商|广期|能源中心|互换|期权|衍生|券商|证券(?!登记|交易|结算)|资金账户|经纪|信用|融资|融券|两融"
    f"|黄金|清算所|上清|中债|场外|{_FOREIGN}"
)
_OTHER_CURRENCY = f"(?!CNY|RMB)[A-Z]{{3}}|{_FOREIGN}"
_NAV, _ASSETS = "(?:基金|产品)?资产净值", "资产类?合计"
SEARCHED_ROWS = 50
_MARKS = [header.encode(encoding) for header in _CODE_HEADERS for encoding in ("utf-8", "gb18030", "utf-16-le")]


class Entry(NamedTuple):
    line: int
    label: str  # The account's code without its dots, or a total's label.
    name: str
    cell: str
    currency: str


def parse(file_name: str, data: bytes) -> list[Parsed] | None:
    """A record for each sheet, or None if the file is not a valuation table. Bad input is in the records' errors."""
    if data.startswith(b"PAR1") or not (data[:2] in (b"PK", b"\xd0\xcf") or any(map(data.__contains__, _MARKS))):
        return None
    try:
        content = detect.grids_or_text(data)
        grids = [_text_grid(*content)] if isinstance(content, tuple) else content
    except Invalid as error:
        return [Parsed(None, errors=(Refusal(error.text, error.column, error.line),))]
    filled = [(grid, _header_row(grid)) for grid in grids if any(map(any, grid.rows))]
    if all(at is None for _, at in filled):
        return None
    found = []
    for grid, at in filled:
        sheet = Parsed(grid.name if len(filled) > 1 else None, f"valuation table, {grid.format}", grid.encoding)
        if at is None:
            unread = Text("this sheet was not read: it is not a valuation table.", "此工作表不是估值表，未读取。")
            found.append(sheet._replace(warnings=(unread,)))
            continue
        sheet = sheet._replace(header_row=at + 1)
        try:
            found.append(_Table(grid, at).parsed(sheet, PurePosixPath(file_name).stem))
        except Invalid as error:
            found.append(sheet._replace(errors=(Refusal(error.text, error.column, error.line),)))
    return found


def _text_grid(text: bytes, encoding: str) -> Grid:
    separator = "\t" if text.count(b"\t") > text.count(b"\n") else ","
    try:
        return Grid("", list(csv.reader(io.StringIO(text.decode(), newline=""), delimiter=separator)), "text", encoding)
    except csv.Error as error:
        raise Invalid(
            Text(f"cannot be read ({error}). Export it again.", f"无法读取（{error}），请重新导出。")
        ) from None


def _header_row(grid: Grid) -> int | None:
    return next(
        (at for at, row in enumerate(grid.rows[:SEARCHED_ROWS]) if any(fold(c) in _CODE_HEADERS for c in row)), None
    )


class _Table:
    def __init__(self, grid: Grid, at: int) -> None:
        width = max(map(len, grid.rows))
        rows = [[*map(clean, row), *[""] * (width - len(row))] for row in grid.rows]
        self._notes: list[Text] = []
        self._header_row, self._title = (
            at + 1,
            " ".join([grid.title, *(cell for row in rows[:at] for cell in row if cell)]),
        )
        code = next(column for column, cell in enumerate(rows[at]) if fold(cell) in _CODE_HEADERS)
        body = next(
            (n for n in range(at + 1, len(rows)) if rows[n][code] and fold(rows[n][code]) not in _CODE_HEADERS),
            len(rows),
        )
        value, header = self._value_column(rows[at:body])
        name = next((column for column, cell in enumerate(rows[at]) if fold(cell) == "科目名称"), code)
        currency = [column for column, cell in enumerate(rows[at]) if fold(cell) == "币种"][:1]
        self._columns = {"account": rows[at][code], "amount": header}
        self._money = CellReader(
            BALANCES.column("amount")._replace(name=header),
            power=title_power(header.partition("十亿")[0]) or title_power(self._title) or 0,
        )
        self._entries = [
            Entry(
                line,
                re.sub(r"[\s.:]", "", row[code] or row[name]),
                row[name],
                row[value],
                "".join(row[at] for at in currency),
            )
            for line, row in enumerate(rows[body:], body + 1)
            if any(row)
        ]
        self._used: set[int] = set()

    def _value_column(self, head: list[list[str]]) -> tuple[int, str]:
        """市值 in CNY. A merged header covers the blank cells to its right, where they have a heading below."""
        names, top = [], ""
        for cells in zip(*head, strict=True):
            top = cells[0] or (top if any(cells) else "")
            names.append("-".join(dict.fromkeys(filter(None, map(fold, (top, *cells[1:]))))))
        values = [
            (at, name)
            for at, name in enumerate(names)
            if "市值" in name and not re.search("占|%|比|原币", name.partition("十亿")[0])
        ]
        values = [found for found in values if "本币" in found[1]] or values
        if len(values) != 1:
            raise Invalid(
                Text(
                    f"a valuation table needs one column of 市值 in CNY (本币), and this has {len(values)}. "
                    "Export it again.",
                    f"估值表应恰有一列本币市值，此表有 {len(values)} 列。请重新导出。",
                ),
                line=self._header_row,
            )
        return values[0]

    def _value(self, entry: Entry) -> int:
        self._used.add(entry.line)
        try:
            value: int = self._money.read(entry.cell)
        except Invalid as error:
            raise Invalid(error.text, error.column, entry.line) from None
        return value

    def parsed(self, sheet: Parsed, stem: str) -> Parsed:
        day, naming = title.day_of(self._title, stem), title.naming(self._title, stem)
        net_assets = self._net_assets()
        assets = next((entry for entry in self._entries if re.fullmatch(_ASSETS, entry.label)), None)
        return sheet._replace(
            columns=self._columns,
            title=naming,
            codes=title.codes_in(naming),
            date=day.isoformat(),
            net_assets=net_assets,
            figures={"total_assets": self._value(assets) if assets else None},
            balances=tuple(Balance(account, *self._balance(code)) for account, code in _ACCOUNTS.items()),
            used=len(self._used),
            unused=len(self._entries) - len(self._used),
            notes=tuple(self._notes),
        )

    def _balance(self, code: str) -> tuple[int, int]:
        """An account with no balance is absent from the table."""
        family = [entry for entry in self._entries if entry.label.startswith(code)]
        if code == _ACCOUNTS["custody"]:
            self._check_deposits(family)
        amount = sum(map(self._value, _topmost(family)))
        elsewhere = _NOT_ON_DEMAND if code == _ACCOUNTS["custody"] else _NOT_AT_CSDC
        children = [entry for entry in family if entry.label != code]
        for entry in _topmost(
            [e for e in children if re.search(elsewhere, e.name) or re.fullmatch(_OTHER_CURRENCY, e.currency)]
        ):
            amount -= (value := self._value(entry))
            what = f"{entry.label} {entry.name} {show(value)}"
            self._notes.append(Text(f"left out of {code}: {what}", f"未计入 {code}：{what}"))
        return amount, family[0].line if family else self._header_row

    def _check_deposits(self, demand: list[Entry]) -> None:
        deposits = [entry for entry in self._entries if entry.label.startswith("1002")]
        others = [entry for entry in deposits if entry.label != "1002" and entry not in demand]
        unsplit = (
            deposits
            and not demand
            and not (others and all(re.search(_NOT_ON_DEMAND, e.name) for e in _topmost(others)))
        )
        if unsplit or (demand and re.search("定期|利息", demand[0].name)):
            text = Text(
                "the demand deposit (100201 or 1002.01) cannot be told from term deposits and interest. Export the "
                "table with its child accounts, or give the balance in balances.",
                "无法将活期存款（100201 或 1002.01）与定期存款、利息分开。请导出含下级科目的估值表，或在余额表中填写。",
            )
            raise Invalid(text, line=deposits[0].line)

    def _net_assets(self) -> tuple[NetAssets, ...]:
        found: dict[str | None, NetAssets] = {}
        for entry in self._entries:
            label = re.fullmatch(f"{_NAV}(.*)", entry.label)
            if label and not re.search("[率占比%]|增长|日", label[1]) and entry.cell:
                suffix = label[1] or ("" if re.match(_NAV, entry.name) or None not in found else entry.name)
                letter = re.search(r"(?<![A-Z])[A-Z](?![A-Z])", suffix.upper())
                share_class = letter[0] if letter else suffix.strip("()-_") or None
                found.setdefault(share_class, NetAssets(share_class, self._value(entry), entry.line))
        if None not in found:
            raise Invalid(
                Text(
                    "has no row of net assets (基金资产净值 or 资产净值), so it may be cut short. Export it again.",
                    "没有“基金资产净值”或“资产净值”行，可能被截断。请重新导出。",
                )
            )
        return tuple(net for net in found.values() if net.nav)


def _topmost(entries: list[Entry]) -> list[Entry]:
    """Parents and children both appear, and must not both count."""
    return [e for e in entries if not any(e.label != p.label and e.label.startswith(p.label) for p in entries)]
