"""The cash sheet (头寸表) as a workbook: a summary, then a sheet for each fund with the days across."""

from __future__ import annotations

import io
import re
from collections import defaultdict
from datetime import date
from typing import Any

import polars as pl
import xlsxwriter

from cashflow.core.clock import moment_of
from cashflow.core.names import CHANNELS
from cashflow.core.text import Text
from cashflow.report import facts, grounds
from cashflow.report.facts import Record
from cashflow.store.day import Day
from cashflow.store.outputs import in_fen

_MONEY = '#,##0.00;-#,##0.00;"-"'
_HEAD = {"bold": True, "bg_color": "#1F3A5F", "font_color": "#FFFFFF", "valign": "vcenter"}
_SHORT = {"font_color": "#C00000", "bg_color": "#FDE3E1", "bold": True}
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 13},
    "head": _HEAD,
    "figure head": _HEAD | {"align": "right"},
    "day": _HEAD | {"num_format": "yyyy-mm-dd", "align": "right"},
    "plain": {},
    "bad": {"font_color": "#C00000", "bold": True},
    "link": {"font_color": "#1155CC", "underline": 1},
    "right": {"align": "right", "font_color": "#666666"},
    "moment": {"num_format": "yyyy-mm-dd hh:mm", "font_color": "#C00000"},
    "item": {"indent": 1, "num_format": _MONEY},
    "money": {"num_format": _MONEY},
    "total": {"num_format": _MONEY, "bold": True, "bg_color": "#EEF2F7", "top": 1, "top_color": "#B8C4D4"},
    "short": _SHORT | {"num_format": _MONEY},
}
_SUMMARY = Text(
    "Fund,Name,Profile,Status,First shortfall,Amount short,Available today",
    "产品代码,产品名称,托管条款,状态,首个缺口时点,缺口金额,今日可用头寸",
)
_LINES = {
    "opening": Text("Opening balance", "日初余额"),
    "inflow": Text("Receipts", "收款合计"),
    "outflow": Text("Payments", "付款合计"),
    "low": Text("Lowest point", "日内最低"),
    "low_time": Text("at", "最低时点"),
    "closing": Text("Closing balance", "日终余额"),
    "available": Text("Available", "可用头寸"),
    "reserve": Text("Reserve", "最低结算备付金"),
    "margin": Text("Margin", "结算保证金"),
}


def render(day: Day, lang: str) -> bytes:
    stream = io.BytesIO()
    # All text goes through write_string, so a name such as =1+1 never becomes a formula.
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        _Workbook(book, day, lang).fill()
    return stream.getvalue()


class _Workbook:
    def __init__(self, book: Any, day: Day, lang: str) -> None:
        self.book, self.day, self.lang = book, day, lang
        self.styles = {name: book.add_format(style) for name, style in _STYLES.items()}
        self.dates: list[date] = day.tables["positions"]["date"].unique().sort().to_list()
        self.positions = facts.by_fund(day.records("positions"))
        self.alerts = facts.by_fund(day.records("alerts"))
        self.cures = facts.by_fund(day.records("cures", facts.OFFERED))
        self.moved: dict[str, dict[tuple[bool, str, date], int]] = defaultdict(dict)
        moves = in_fen(day.tables["movements"]).group_by("fund", (pl.col("amount") > 0).alias("in"), "channel", "date")
        for fund, incoming, channel, when, amount in moves.agg(pl.sum("amount")).iter_rows():
            self.moved[fund][incoming, channel, when] = abs(amount)
        self._names = {"history"}  # Excel keeps this one for itself.

    def _sheet(self, wanted: str, title: str, frozen_columns: int) -> Any:
        stem = name = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", wanted)[:15]  # 31 UTF-16 units at the most.
        for number in range(2, len(self._names) + 3):
            if name.lower() not in self._names:
                break
            name = f"{stem[:10]}~{number}"
        self._names.add(name.lower())
        sheet = self.book.add_worksheet(name)
        sheet.write_string(0, 0, title, self.styles["title"])
        sheet.freeze_panes(3, frozen_columns)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.set_print_scale(70)
        sheet.set_margins(0.4, 0.4, 0.5, 0.5)
        sheet.repeat_columns(0, frozen_columns - 1)
        sheet.repeat_rows(2)
        return sheet

    def _money(self, sheet: Any, row: int, column: int, fen: int, style: str = "money") -> None:
        sheet.write_number(row, column, fen / 100, self.styles["short" if fen < 0 else style])

    def _days(self, sheet: Any, first: int) -> None:
        sheet.set_column(first, first + len(self.dates), 17)
        for column, when in enumerate(self.dates, first):
            sheet.write_datetime(2, column, when, self.styles["day"])

    def fill(self) -> None:
        day, lang, heads = self.day, self.lang, _SUMMARY(self.lang).split(",")
        title = Text(f"Cash sheet, {day.as_of}, in CNY", f"头寸表 {day.as_of}（单位：元）")(lang)
        summary = self._sheet(Text("Summary", "汇总")(lang), title, 2)
        verdict, tone = grounds.verdict(day)
        summary.write_string(1, 0, verdict(lang), self.styles["bad" if tone == "bad" else "plain"])
        summary.write_string(1, len(heads), Text("Lowest point of each day", "每日最低余额")(lang))
        for column, (head, width) in enumerate(zip(heads, (11, 28, 10, 11, 18, 18, 18), strict=True)):
            summary.write_string(2, column, head, self.styles["head" if column < 4 else "figure head"])
            summary.set_column(column, column, width)
        self._days(summary, len(heads))
        funds = facts.troubled_first(day)
        for row, fund in enumerate(funds, 3):
            self._summary_row(summary, row, fund, self._fund_sheet(fund).name)
        for row, text in enumerate(
            [
                *(line.text(lang) for line in grounds.evidence_lines(day)),
                *(facts.message(a, lang) for a in self.alerts[None]),
                *(n(lang) for n in day.notes),
            ],
            len(funds) + 4,
        ):
            summary.write_string(row, 0, text)

    def _summary_row(self, sheet: Any, row: int, fund: Record, tab: str) -> None:
        code, status = fund["fund"], fund["status"]
        if row < 60_000:  # Excel's limit on links.
            sheet.write_url(row, 0, f"internal:'{tab}'!A1")
        sheet.write_string(row, 0, code, self.styles["link"])
        sheet.write_string(row, 1, fund["name"] or "")
        sheet.write_string(row, 2, fund["profile"] or "")
        sheet.write_string(
            row, 3, fund["label"](self.lang), self.styles["plain" if status in ("ok", "warning") else "bad"]
        )
        if first := next((alert for alert in self.alerts[code] if alert["code"].endswith("shortfall")), None):
            sheet.write_datetime(row, 4, moment_of(facts.at_of(first)), self.styles["moment"])
            sheet.write_number(row, 5, first["amount"] / 100, self.styles["short"])
        for column, position in enumerate(self.positions[code], 7):
            if column == 7:
                self._money(sheet, row, 6, position["available"])
            self._money(sheet, row, column, position["low"])

    def _fund_sheet(self, fund: Record) -> Any:
        code, lang = fund["fund"], self.lang
        sheet = self._sheet(code, facts.fund_label(code, fund["name"]), 1)
        sheet.set_column(0, 0, 22)
        sheet.write_string(1, 0, Text(f"As of {self.day.as_of}, in CNY", f"{self.day.as_of}，单位：元")(lang))
        sheet.write_string(2, 0, Text("Item", "项目")(lang), self.styles["head"])
        self._days(sheet, 1)
        row = 3
        for name, label in _LINES.items() if self.positions[code] else ():
            style = "total" if name in ("opening", "inflow", "outflow", "closing", "available") else "money"
            sheet.write_string(row, 0, label(lang), self.styles["item" if name == "low_time" else style])
            for column, position in enumerate(self.positions[code], 1):
                if name == "low_time":
                    sheet.write_string(row, column, position[name], self.styles["right"])
                else:
                    self._money(sheet, row, column, position[name], style)
            row += 1
            for channel, words in CHANNELS.items() if name in ("inflow", "outflow") else ():
                sheet.write_string(row, 0, words(lang), self.styles["item"])
                for column, when in enumerate(self.dates, 1):
                    self._money(sheet, row, column, self.moved[code].get((name == "inflow", channel, when), 0))
                row += 1
        for at, record in enumerate([*self.alerts[code], *self.cures[code]], row + 1):
            style = "bad" if record.get("severity") == "critical" else "plain"
            sheet.write_string(at, 0, facts.message(record, lang), self.styles[style])
        return sheet
