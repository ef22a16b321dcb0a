"""Lays a sheet out on A4, landscape."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from xlsxwriter.utility import quote_sheetname, xl_range_abs

from cashflow.core.text import clip

_A4 = 9
_ACROSS = 225  # The most column width on a page. Figures then print at about 6 points.
_MOST_IN_FOOTER = 60


def pages_across(widths: Sequence[float], repeated: int, first_break: int | None) -> list[range]:
    """The columns of each page, the repeated ones aside. With none repeated, the sheet is one page wide."""
    room = _ACROSS - sum(widths[:repeated])
    if not repeated or sum(widths[repeated:]) <= room:
        return [range(repeated, len(widths))]
    pages, start = [], repeated
    for column in range(repeated + 1, len(widths)):
        if column == first_break or sum(widths[start : column + 1]) > room:
            pages.append(range(start, column))
            start = column
    return [*pages, range(start, len(widths))]


def paginate(sheet: Any, pages: Sequence[range], table_end: int, end: int) -> None:
    """Each page across is a print area of its own, fitted to the paper. Only the first goes on below the table."""
    sheet.fit_to_pages(1, 0)
    if len(pages) > 1:
        sheet.repeat_columns(0, pages[0].start - 1)
        areas = [xl_range_abs(0, 0, end, pages[0][-1]), *(xl_range_abs(0, p[0], table_end, p[-1]) for p in pages[1:])]
        # The method print_area takes only one range.
        sheet.print_area_range = ",".join(f"{quote_sheetname(sheet.name)}!{area}" for area in areas)


def set_paper(sheet: Any, head_row: int, title: str, run: str) -> None:
    """Every page has the column heads, and a footer that says whose it is."""
    sheet.set_landscape()
    sheet.set_paper(_A4)
    sheet.set_margins(0.4, 0.4, 0.4, 0.6)
    sheet.repeat_rows(head_row)
    # In a footer, & starts a code. XlsxWriter takes even a doubled one before G for a picture.
    sheet.set_footer(f"&L{clip(title, _MOST_IN_FOOTER).replace('&', '＆')}&R{run}    &P / &N")
