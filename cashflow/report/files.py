"""The report's two files."""

from __future__ import annotations

from pathlib import Path

from cashflow.report.page import render
from cashflow.report.workbook import cash_sheet
from cashflow.store.day import Day

NAMES = ("report.html", "cashsheet.xlsx")


def write_report(day: Day, folder: Path, lang: str) -> None:
    for name, view in zip(NAMES, (render.render, cash_sheet.render), strict=True):
        (folder / name).write_bytes(view(day, lang))
