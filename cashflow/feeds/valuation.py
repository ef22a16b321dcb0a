"""Valuation tables (估值表), flat or dotted: a fund's balances and net assets on one day."""

from __future__ import annotations

import csv
import io
import re
from datetime import date
from pathlib import PurePosixPath
from typing import NamedTuple

from cashflow.core.errors import Invalid
from cashflow.core.money import show
from cashflow.core.spelling import clean, fold
from cashflow.core.text import Text
from cashflow.feeds.accounts import Accounts
from cashflow.feeds.reading import Context, Reading
from cashflow.feeds.table.headers import SEARCHED_ROWS, title_power
from cashflow.formats.grid import Grid
from cashflow.schema.cells import CellReader
from cashflow.schema.inputs import BALANCES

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
_DATE = r"20\d\d[-/.年]\d\d?[-/.月]\d\d?日?|20\d{6}"
_AFTER_NAME = "(?:证券投资)?基金|委托资产|资产|估值|专用表"

Row = tuple[str, dict[str, object]]


class Entry(NamedTuple):
    line: int
    label: str  # The account's code without its dots, or a total's label.
    name: str
    cell: str
    currency: str


def read(
    source: str, content: list[Grid] | tuple[bytes, str], accounts: Accounts, context: Context
) -> list[Row] | None:
    """Rows for `balances` and `valuations`, or None if the file is not a valuation table."""
    grids = [_text_grid(*content)] if isinstance(content, tuple) else content
    filled = [(grid, _header_row(grid)) for grid in grids if any(map(any, grid.rows))]
    if all(at is None for _, at in filled):
        return None
    rows = []
    for grid, at in filled:
        name = source if len(filled) == 1 else f"{source}[{grid.name}]"
        reading = context.reading(name, None, format=f"valuation table, {grid.format}", encoding=grid.encoding)
        try:
            if at is None:
                reading.warnings.append(
                    Text("this sheet was not read: it is not a valuation table.", "此工作表不是估值表，未读取。")
                )
            else:
                rows += _Table(grid, at, reading).rows(PurePosixPath(source).stem, accounts)
        except Invalid as error:
            context.refuse(name, error)
    return rows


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
    def __init__(self, grid: Grid, at: int, reading: Reading) -> None:
        width = max(map(len, grid.rows))
        rows = [[*map(clean, row), *[""] * (width - len(row))] for row in grid.rows]
        self._reading, self._title = (
            reading,
            " ".join([grid.title, *(cell for row in rows[:at] for cell in row if cell)]),
        )
        code = next(column for column, cell in enumerate(rows[at]) if fold(cell) in _CODE_HEADERS)
        body = next(
            (n for n in range(at + 1, len(rows)) if rows[n][code] and fold(rows[n][code]) not in _CODE_HEADERS),
            len(rows),
        )
        reading.table, reading.header_row = "balances, valuations", at + 1
        value, header = self._value_column(rows[at:body])
        name = next((column for column, cell in enumerate(rows[at]) if fold(cell) == "科目名称"), code)
        currency = [column for column, cell in enumerate(rows[at]) if fold(cell) == "币种"][:1]
        reading.columns = {"account": rows[at][code], "amount": header}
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
                line=self._reading.header_row,
            )
        return values[0]

    def _value(self, entry: Entry) -> int:
        self._used.add(entry.line)
        try:
            value: int = self._money.read(entry.cell)
        except Invalid as error:
            raise Invalid(error.text, error.column, entry.line) from None
        return value

    def rows(self, file_name: str, accounts: Accounts) -> list[Row]:
        place = {"fund": self._fund(file_name, accounts), "date": self._date(file_name), "source": self._reading.source}
        accounts.add_fund(str(place["fund"]))
        self._reading.notes.append(
            Text(f"fund {place['fund']}, {place['date']}", f"产品 {place['fund']}，{place['date']}")
        )
        found: list[Row] = [("valuations", place | figures) for figures in self._net_assets()]
        for account, code in _ACCOUNTS.items():
            amount, line = self._balance(code)
            found.append(("balances", place | {"account": account, "amount": amount, "line": line}))
        self._reading.used = len(self._used)
        self._reading.skip(Text("other accounts", "其他科目"), len(self._entries) - len(self._used))
        return found

    def _balance(self, code: str) -> tuple[int, int | None]:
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
            self._reading.notes.append(Text(f"left out of {code}: {what}", f"未计入 {code}：{what}"))
        return amount, family[0].line if family else self._reading.header_row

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

    def _net_assets(self) -> list[dict[str, object]]:
        found: dict[str | None, dict[str, object]] = {}
        for entry in self._entries:
            label = re.fullmatch(f"{_NAV}(.*)", entry.label)
            if label and not re.search("[率占比%]|增长|日", label[1]) and entry.cell:
                suffix = label[1] or ("" if re.match(_NAV, entry.name) or None not in found else entry.name)
                letter = re.search(r"(?<![A-Z])[A-Z](?![A-Z])", suffix.upper())
                share_class = letter[0] if letter else suffix.strip("()-_") or None
                found.setdefault(share_class, {"class": share_class, "nav": self._value(entry), "line": entry.line})
        if None not in found:
            raise Invalid(
                Text(
                    "has no row of net assets (基金资产净值 or 资产净值), so it may be cut short. Export it again.",
                    "没有“基金资产净值”或“资产净值”行，可能被截断。请重新导出。",
                )
            )
        assets = next((entry for entry in self._entries if re.fullmatch(_ASSETS, entry.label)), None)
        found[None]["total_assets"] = assets and self._value(assets)
        return [figures for figures in found.values() if figures["nav"]]

    def _date(self, file_name: str) -> date:
        stated = re.findall(rf"(?:估值日期?|净值日期|(?<![\w])日期)[:\s]*({_DATE})", self._title)
        named = re.findall(rf"(?<!\d)(?:{_DATE})(?!\d)", file_name)
        days = {CellReader(BALANCES.column("date")).read(text) for text in stated or named}
        if len(days) != 1:
            raise Invalid(
                Text(
                    "its title (估值日期) and its name do not give one date. Name the file like 000001_20261218.xls.",
                    "无法由标题（估值日期）或文件名确定唯一的日期。请将文件命名为如 000001_20261218.xls。",
                )
            )
        day: date = days.pop()
        return day

    def _fund(self, file_name: str, accounts: Accounts) -> str:
        text = re.sub(rf"(?<!\d)(?:{_DATE})(?!\d)", " ", f"{self._title} {clean(file_name)}").upper().replace("_", " ")
        codes = re.findall(r"(?<![0-9A-Z.])[0-9A-Z]{4,12}(?![0-9A-Z.])", text)
        funds = {accounts.fund(code, or_own_code=True) for code in codes if not code.isdigit() or len(code) >= 6}
        for name, fund in accounts.names().items():
            spaced = name.replace("_", " ")
            if (
                not name.isdigit()
                and spaced in text
                and re.search(rf"(?<!\w){re.escape(spaced)}(?:(?![\w(])|{_AFTER_NAME}|\([0-9A-Z]{{6}}\))", text)
            ):
                funds.add(fund)
        known = {clean(fund).lstrip("0"): fund for fund in sorted(filter(None, funds), reverse=True)}
        found = set(known.values()) or {
            code for code in codes if re.fullmatch(r"[A-Z]{0,3}\d+", code) and len(code) == 6
        }
        if len(found) != 1:
            which = ", ".join(sorted(found)) or "-"
            raise Invalid(
                Text(
                    f"its title and its name do not give one fund (found: {which}). Put the code in the file's name, "
                    "or map the product's name in the accounts table.",
                    f"无法由标题或文件名确定唯一的产品（找到：{which}）。请在文件名中写明代码，或在账户表中映射产品名称。",
                )
            )
        return found.pop()


def _topmost(entries: list[Entry]) -> list[Entry]:
    """Parents and children both appear, and must not both count."""
    return [e for e in entries if not any(e.label != p.label and e.label.startswith(p.label) for p in entries)]
