"""How each file of a book was understood."""

from __future__ import annotations

from typing import Any

from cashflow.book.headers import mapping_hint
from cashflow.book.load import Book
from cashflow.book.reading import Reading
from cashflow.core.money import plain, show
from cashflow.report.page import Page


def reading_record(reading: Reading, lang: str) -> dict[str, Any]:
    return {
        "source": reading.source,
        "table": reading.table,
        "format": reading.format,
        "encoding": reading.encoding,
        "header_row": reading.header_row,
        "columns": reading.columns,
        "ignored_columns": reading.ignored,
        "rows_used": reading.used,
        "amount_total": plain(reading.total),
        "rows_skipped": {reason(lang): count for reason, count in reading.skipped.items()},
        "notes": [note(lang) for note in (*reading.warnings, *reading.notes)],
    }


def show_readings(page: Page, book: Book) -> None:
    for reading in book.context.readings:
        _show_reading(page, reading)
        page.line()
    folder = book.sources.folder
    if folder and folder.passed_over:
        page.paragraph(", ".join(folder.passed_over), page.t("Passed over: ", "已略过："))
    for note in book.notes:
        page.paragraph(note(page.lang), page.t("Note: ", "说明："))


def _show_reading(page: Page, reading: Reading) -> None:
    lang = page.lang
    page.line(reading.source, "head")
    header = reading.header_row and page.t(f"header on row {reading.header_row}", f"表头在第 {reading.header_row} 行")
    facts = (reading.table or page.t("not read", "未读取"), reading.format, reading.encoding, header)
    page.paragraph("; ".join(fact for fact in facts if fact), page.t("  read as  ", "  识别为  "))
    if reading.columns:
        pairs = (name if name == header else f"{name}={header}" for name, header in reading.columns.items())
        page.paragraph(", ".join(pairs), page.t("  columns  ", "  列映射  "))
    if reading.ignored:
        page.paragraph(", ".join(reading.ignored), page.t("  ignored  ", "  未用列  "))
    for name, guess in reading.ignored.items():
        if guess and reading.table:
            page.paragraph(mapping_hint(reading.table, guess, name)(lang), " " * 11)
    used = page.t(f"{reading.used:,} used", f"采用 {reading.used:,} 行")
    if reading.total:
        used += page.t(f", amounts adding to {show(reading.total)}", f"，金额合计 {show(reading.total)}")
    skipped = [page.t(f"{n:,} skipped: {why.en}", f"略过 {n:,} 行：{why.zh}") for why, n in reading.skipped.items()]
    page.paragraph("; ".join([used, *skipped]), page.t("  rows     ", "  行数    "))
    for note in reading.notes:
        page.paragraph(note(lang), page.t("  note     ", "  说明    "))
    for warning in reading.warnings:
        page.paragraph(warning(lang), page.t("  warning  ", "  提示    "), "warn")
