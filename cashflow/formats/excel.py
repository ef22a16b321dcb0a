"""Excel workbooks, xls and xlsx, as grids of text."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from decimal import Decimal
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from cashflow.core.errors import Invalid
from cashflow.core.spelling import clean
from cashflow.core.text import Text, clip
from cashflow.formats.grid import Grid
from cashflow.formats.limits import too_large

MOST_UNPACKED = 2**30
MOST_CELLS = 60_000_000

# Calamine gives an error or an unsaved formula as a blank, and 1.85% as 0.0185. Such cells are read again.
Patch = tuple[str, int, int, str]
_ERROR_CELL = re.compile(rb""" t=["']e["']""")
_UNSAVED_FORMULA = re.compile(
    rb"<(?:\w+:)?c (?![^>]*t=\"str\")[^>]*><(?:\w+:)?f\b[^<]*(?:</[\w:]+>)?(?:<v ?/>|<v></v>)?</(?:\w+:)?c>"
)
_PERCENT_STYLE = re.compile(rb"""numFmtId=["'](9|10)["']|formatCode="[^"]*%""")


def read(data: bytes) -> list[Grid]:
    try:
        is_xlsx = data.startswith(b"PK")
        doubtful = _inspect(data) if is_xlsx else True
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {}
        for about in (about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet):
            sheet = book.get_sheet_by_name(about.name)
            grids[about.name] = Grid(
                about.name,
                [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)],
                "xlsx" if is_xlsx else "xls",
                hidden=about.visible != SheetVisibleEnum.Visible,
                merged=[(column, first, last) for (first, column), (last, _) in sheet.merged_cell_ranges or ()],
            )
        for name, row, column, text in (_xlsx_patches if is_xlsx else _xls_patches)(data) if doubtful else ():
            rows = grids[name].rows
            rows += [[] for _ in range(len(rows), row + 1)]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = text
    except (Invalid, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # Three libraries, each with its own errors, and a Rust panic besides.
        cause = clip(error, 100)
        raise Invalid(
            Text(
                f"is not a workbook that can be read ({cause}). If it is damaged, fetch it again; if it has a "
                "password or is of another kind, save it as plain xlsx.",
                f"不是可读取的工作簿（{cause}）。如已损坏请重新获取；如设有密码或为其他格式，请另存为普通 xlsx。",
            )
        ) from None
    return list(grids.values())


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    return str(cell) if isinstance(cell, timedelta) else clean(cell)


def _inspect(data: bytes) -> bool:
    """Applies the limits before anything is unpacked into memory. True if some cell may need a patch."""
    doubtful = False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MOST_UNPACKED:
            raise too_large(Text("bytes when unpacked", "字节（解压后）"), unpacked, MOST_UNPACKED)
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError("a zip archive, but not xlsx")
        for member in archive.infolist():
            content = archive.read(member)  # It stops at the stated size, so a false one fails here.
            if member.filename.endswith("styles.xml"):
                doubtful |= bool(_PERCENT_STYLE.search(content))
            elif "worksheets/" in member.filename and member.filename.endswith(".xml"):
                _check_extent(content)
                doubtful |= bool(_ERROR_CELL.search(content) or (b"f>" in content and _UNSAVED_FORMULA.search(content)))
    return doubtful


def _check_extent(sheet: bytes) -> None:
    """One stray value in a far corner makes a small file a vast grid."""
    rows = columns = 1
    for found in re.finditer(rb""" r=["']([A-Z]{2,3})\d+["'][^>]*(?<!/)>""", sheet):
        columns = max(columns, sum((letter - 64) * 26**at for at, letter in enumerate(reversed(found[1]))))
    for found in re.finditer(rb""" r=["'][A-Z]+(\d{6,})["'][^>]*(?<!/)>""", sheet):
        rows = max(rows, int(found[1]))
    if (cells := max(rows, 10_000) * max(columns, 26)) > MOST_CELLS:
        raise too_large(Text("cells in a sheet's used area", "个单元格（已用区域）"), cells, MOST_CELLS)


def _percent(value: float) -> str:
    return f"{Decimal(repr(value)).scaleb(2):f}%"


def _is_percent(number_format: str) -> bool:
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


def _xlsx_patches(data: bytes) -> Iterator[Patch]:
    import openpyxl

    def cells(values: bool) -> Iterator[tuple[str, Any]]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            yield from ((sheet.title, cell) for row in sheet.iter_rows() for cell in row if hasattr(cell, "row"))

    with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
        for (name, cell), (_, formula) in zip(cells(values=True), cells(values=False), strict=True):
            place = name, cell.row - 1, cell.column - 1
            if cell.data_type == "e":
                yield *place, str(cell.value)
            elif formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                yield *place, "#FORMULA, never calculated"
            elif type(cell.value) in (int, float) and _is_percent(cell.number_format):
                yield *place, _percent(cell.value)


def _xls_patches(data: bytes) -> Iterator[Patch]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, logfile=io.StringIO(), ignore_workbook_corruption=True
    )
    formats = [book.format_map.get(style.format_key) for style in book.xf_list]
    percents = {at for at, found in enumerate(formats) if found and _is_percent(found.format_str or "")}
    for sheet in book.sheets():
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    yield sheet.name, row, column, xlrd.error_text_from_code.get(cell.value, "#ERROR")
                elif cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index in percents:
                    yield sheet.name, row, column, _percent(cell.value)
