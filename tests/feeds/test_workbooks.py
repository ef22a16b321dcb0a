"""What a workbook holds beside its values."""

import io
from datetime import date, datetime

import openpyxl
import pytest
from python_calamine import CalamineError

import cashflow
from cashflow.core.errors import Invalid
from cashflow.formats import excel
from tests import writers as w
from tests.support import ROOT
from tests.valuation_writers import edited, with_formulas, xls_with_formulas

FAULTS = ROOT / "tests" / "faults" / "files"
NEVER = "#FORMULA, never calculated"


def cells(data):
    (grid,) = excel.read(data)
    return grid.rows


def test_a_payment_whose_formula_was_never_calculated_is_an_error():
    with pytest.raises(cashflow.BookError, match=r"events\.xlsx:2: amount: .*never calculated"):
        cashflow.forecast(FAULTS / "formula-zero")


def test_a_result_of_zero_is_believed_once_excel_has_calculated_it():
    written = with_formulas([[0, "=5-5"]])
    assert cells(written) == [["0", NEVER]]
    assert cells(edited(written, b' fullCalcOnLoad="1"', b"")) == [["0", "0"]]
    assert cells(edited(written, b'fullCalcOnLoad="1"', b'calcMode="manual" calcOnSave="0"')) == [["0", NEVER]]
    assert cells(edited(written, b"</f><v>0</v>", b"</f><v>7</v>")) == [["0", "7"]]


def test_a_formula_with_no_result_at_all():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append([1])
    book.active.append([None, "=A1*2"])
    book.save(stream)
    assert cells(stream.getvalue()) == [["1", ""], ["", NEVER]]
    assert excel.values(stream.getvalue())[0].rows[1][1] == NEVER


def test_an_xls_formula_that_was_never_calculated_is_not_a_blank():
    data = xls_with_formulas([["=5*100", '=""', "x"]])
    assert cells(data) == excel.values(data)[0].rows == [[NEVER, "", "x"]]


@pytest.mark.parametrize("write", [with_formulas, xls_with_formulas])
def test_hidden_rows_are_read_and_marked(write):
    (grid,) = excel.read(write([["a"], ["b"], ["c"], ["d"]], hidden=(1, 3)))
    assert (grid.rows, list(grid.hidden_rows)) == ([["a"], ["b"], ["c"], ["d"]], [1, 3])


def test_a_percent_keeps_its_sign_in_a_cell_that_gives_no_place():
    data = w.xlsx([[1, w.Percent(0.0185)]])
    assert cells(data) == cells(edited(data, b' r="B1"', b"")) == [["1", "1.85%"]]


def test_xlrd_gives_the_same_cells_when_calamine_refuses(monkeypatch):
    def refuse(_):
        raise CalamineError

    monkeypatch.setattr(excel, "_by_calamine", refuse)
    data = w.xls([["甲", 1002.0, 0.5, date(2026, 12, 4), datetime(2026, 12, 4, 9, 30), w.Percent(0.02), "#N/A"]])
    assert cells(data) == [["甲", "1002", "0.5", "2026-12-04", "2026-12-04 09:30:00", "2%", "#N/A"]]


@pytest.mark.parametrize("read", [excel.read, excel.values])
def test_an_xls_that_is_cut_short_is_refused_by_both_readers(read):
    data = w.xls([[row, "x"] for row in range(500)])
    with pytest.raises(Invalid, match="not a workbook that can be read"):
        read(data[: len(data) // 2])


def test_the_quick_way_keeps_the_limit_on_a_sheets_area():
    with pytest.raises(Invalid, match="used area"):
        excel.values(edited(w.xlsx([[1, 2]]), b'r="B1"', b'r="ZZ900000"'))
