from datetime import datetime

import openpyxl
import pytest

import cashflow
from tests import writers
from tests.support import CASES, book, cli

NAMES = {"000001": "<script>alert(1)</script>", "=2+2": "=1+1", "a/b'[c]": '"><img src=x>\x1b[2J\n{{ 7*7 }}'}


def report(folder, source, *more):
    assert cli("forecast", source, "--out", folder, "--report", *more).status == 0
    return next(folder.glob("2*"))


@pytest.fixture
def hostile(tmp_path):
    balances = [["fund", "date", "amount"], *([fund, "2026-12-04", 1] for fund in NAMES)]
    events = [
        ["fund", "date", "kind", "amount", "note"],
        *([f, "2026-12-07", "fee", 5, name] for f, name in NAMES.items()),
    ]
    tables = {"funds": [["fund", "name"], *NAMES.items()], "balances": balances, "events": events}
    return book(tmp_path / "book", files={f"{name}.csv": writers.text(rows) for name, rows in tables.items()})


def test_a_hostile_name_stays_text_in_the_workbook_and_the_terminal(tmp_path, hostile):
    sheets = openpyxl.load_workbook(report(tmp_path / "out", hostile) / "cashsheet.xlsx")
    cells = [cell for sheet in sheets for row in sheet.iter_rows() for cell in row]
    assert {"=1+1", "=2+2", NAMES["000001"]} <= {cell.value for cell in cells}
    assert all(cell.data_type != "f" for cell in cells)
    for arguments in (["forecast", hostile], ["explain", "a/b'[c]"]):
        out = cli(*arguments, "--out", tmp_path / "out").out
        assert "\x1b" not in out
        assert "<img src=x>?[2J?" in out


def test_the_cash_sheet_is_laid_out_as_a_desk_expects(tmp_path):
    cashflow.forecast(CASES / "year_end" / "book").write(tmp_path)
    assert cli("report", "--out", tmp_path, "--lang", "zh").status == 0
    sheets = openpyxl.load_workbook(tmp_path / "2026-12-21" / "cashsheet.xlsx")
    assert sheets.sheetnames == ["汇总", "000101", "000103", "000104", "000102", "000105"]
    assert [cell.value for cell in sheets["汇总"][4]][3:6] == ["缺口", datetime(2026, 12, 21, 14), 1364357.98]
    sheet = sheets["000101"]
    assert (sheet.freeze_panes, sheet["B3"].value) == ("B4", datetime(2026, 12, 21))
    monday = {label.value: cell for label, cell in sheet.iter_rows(min_row=4, max_col=2)}
    figures = [
        monday[label].value for label in ("日初余额", "付款合计", "港股通交易", "日内最低", "日终余额", "可用头寸")
    ]
    assert figures == [8000000, 9364357.98, 9114357.98, -1364357.98, -1364357.98, 0]
    assert (monday["日内最低"].font.color.rgb, monday["日初余额"].font.color.rgb != "FFC00000") == ("FFC00000", True)
