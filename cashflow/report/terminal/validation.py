"""How each file of a book was understood."""

from __future__ import annotations

from typing import Any

from cashflow.book.book import Book
from cashflow.core.money import plain, show
from cashflow.core.text import Text
from cashflow.feeds.reading import Reading
from cashflow.report.terminal.screen import Screen
from cashflow.schema.settings import matches


def reading_record(reading: Reading, lang: str) -> dict[str, Any]:
    return {
        "source": reading.source,
        "table": reading.table,
        "format": reading.format,
        "encoding": reading.encoding,
        "header_row": reading.header_row,
        "columns": reading.columns,
        "settings": reading.settings,
        "ignored_columns": reading.ignored,
        "rows_used": reading.used,
        "amount_total": plain(reading.total),
        "rows_skipped": {reason(lang): count for reason, count in reading.skipped.items()},
        "notes": [note(lang) for note in (*reading.warnings, *reading.notes)],
    }


def show_readings(screen: Screen, book: Book, notes: list[Text]) -> None:
    for reading in book.readings:
        _show_reading(screen, reading)
        screen.line()
    if book.passed_over:
        screen.paragraph(", ".join(book.passed_over), screen.t("Passed over: ", "已略过："))
    for glob in book.settings.sources:
        if not any(matches(glob, reading.source) for reading in book.readings):
            text = screen.t(f'[sources."{glob}"] names no file of the book.', f'[sources."{glob}"] 未匹配到任何文件。')
            screen.paragraph(text, screen.t("Note: ", "说明："), "warn")
    for note in notes:
        screen.paragraph(note(screen.lang), screen.t("Note: ", "说明："))


def _show_reading(screen: Screen, reading: Reading) -> None:
    lang = screen.lang
    screen.line(reading.source, "head")
    header = reading.header_row and screen.t(f"header on row {reading.header_row}", f"表头在第 {reading.header_row} 行")
    facts = (reading.table or screen.t("not read", "未读取"), reading.format, reading.encoding, header)
    screen.paragraph("; ".join(fact for fact in facts if fact), screen.t("  read as  ", "  识别为  "))
    if reading.columns:
        pairs = (name if name == header else f"{name}={header}" for name, header in reading.columns.items())
        screen.paragraph(", ".join(pairs), screen.t("  columns  ", "  列映射  "))
    if reading.ignored:
        screen.paragraph(", ".join(reading.ignored), screen.t("  ignored  ", "  未用列  "))
    if reading.settings:
        lines = "; ".join(f"{key}: {value}" for key, value in reading.settings.items())
        screen.paragraph(lines, screen.t("  settings ", "  设置    "))
    used = screen.t(f"{reading.used:,} used", f"采用 {reading.used:,} 行")
    if reading.total:
        used += screen.t(f", amounts adding to {show(reading.total)}", f"，金额合计 {show(reading.total)}")
    skipped = [screen.t(f"{n:,} skipped: {why.en}", f"略过 {n:,} 行：{why.zh}") for why, n in reading.skipped.items()]
    screen.paragraph("; ".join([used, *skipped]), screen.t("  rows     ", "  行数    "))
    for note in reading.notes:
        screen.paragraph(note(lang), screen.t("  note     ", "  说明    "))
    for warning in reading.warnings:
        screen.paragraph(warning(lang), screen.t("  warning  ", "  提示    "), "warn")
