"""The workbook as a desk gets it: its sheets, its words, its unit, its paper and its limits."""

import io
import re
from dataclasses import replace
from datetime import datetime

import openpyxl
import polars as pl
import pytest

import cashflow
from cashflow.report.choices import Choices
from cashflow.report.workbook import scope
from cashflow.report.workbook.cash_sheet import render
from cashflow.store.day import read_day
from tests import writers
from tests.report import spreadsheet
from tests.support import CASES, EXAMPLE, TRADE, book, cli

LISTS = ["Summary", "Payments", "Funding", "Alerts", "Detail"]
NAMES = {
    "000001": "<r><t>rich</t></r>",
    "=2+2": "=1+1",
    "a/b'[c]": '"><img src=x>\x1b[2J\n{{ 7*7 }}',
    "summary": "{=SUM(1)}",
    "R&D!" + "9" * 28: "http://example.invalid P&G &P" + "&" * 200,
    "R&D!" + "9" * 27: "长" * 40_000,
}


def written(out):
    return next(out.glob("2*/cashsheet.xlsx")).read_bytes()


def report(out, source, *more):
    assert cli("forecast", source, "--out", out, "--report", *more).status == 0
    return written(out)


def test_a_hostile_name_stays_text_in_the_workbook_and_the_terminal(tmp_path):
    balances = [["fund", "date", "amount"], *([fund, "2026-12-04", 1] for fund in NAMES)]
    events = [["fund", "date", "kind", "amount", "note"], *([f, "2026-12-07", "fee", 5, n] for f, n in NAMES.items())]
    tables = {"funds": [["fund", "name"], *NAMES.items()], "balances": balances, "events": events}
    files = {f"{name}.csv": writers.text(rows) for name, rows in tables.items()}
    folder = book(tmp_path / "book", settings="days = 2", files=files)
    sheets = openpyxl.load_workbook(io.BytesIO(report(tmp_path / "out", folder)))
    cells = [cell for sheet in sheets for row in sheet.iter_rows() for cell in row]
    texts = {cell.value for cell in cells if cell.data_type == "s"}
    assert {"=1+1", "=2+2", "{=SUM(1)}", NAMES["000001"]} <= texts
    assert max(map(len, texts)) <= 32_767
    assert all(cell.value.startswith("=ROUND(") for cell in cells if cell.data_type == "f")
    assert {cell.hyperlink.location for cell in cells if cell.hyperlink} == {f"'{n}'!A1" for n in sheets.sheetnames[5:]}
    assert all(sheet.oddFooter.right.text.endswith("&P / &N") for sheet in sheets)
    assert len({name.lower() for name in sheets.sheetnames}) == len(LISTS) + len(NAMES)
    assert all(re.fullmatch(r"[^\[\]:*?/\\']{1,31}", name) for name in sheets.sheetnames)
    for arguments in (["forecast", folder], ["explain", "a/b'[c]"]):
        out = cli(*arguments, "--out", tmp_path / "out").out
        assert "\x1b" not in out
        assert "<img src=x>?[2J?" in out


@pytest.fixture(scope="module")
def year_end(tmp_path_factory):
    return cashflow.forecast(CASES / "year_end" / "book").write(tmp_path_factory.mktemp("out")).parent


def test_the_cash_sheet_is_laid_out_as_a_desk_expects(year_end):
    assert cli("report", "--out", year_end, "--lang", "zh").status == 0
    sheets = openpyxl.load_workbook(io.BytesIO(written(year_end)), data_only=True)
    assert " ".join(sheets.sheetnames) == "汇总 划款清单 融资计划 预警 明细 000101 000103 000104 000102 000105"
    summary, sheet = sheets["汇总"], sheets["000101"]
    assert (summary["A2"].value[:4], summary["C2"].value[:3]) == ("头寸不足", "依据：")
    assert [cell.value for cell in summary[4]][3:6] == ["缺口", datetime(2026, 12, 21, 14), 1364357.98]
    assert (sheet.freeze_panes, sheet["B3"].value) == ("B4", datetime(2026, 12, 21))
    assert (sheet["A2"].value, sheet["B2"].value) == ("头寸表 2026-12-21：缺口", summary["C2"].value)
    monday = {label.value: cell for label, cell in sheet.iter_rows(min_row=4, max_col=2)}
    labels = ("日初余额", "付款合计", "港股通交易净额", "日内最低", "日终余额", "可用头寸")
    assert [monday[label].value for label in labels] == [8000000, 9364357.98, -9114357.98, -1364357.98, -1364357.98, 0]
    assert any(monday["日内最低"].coordinate in rule.sqref for rule in sheet.conditional_formatting)
    assert "银行间正回购 1,364,357.98 元" in spreadsheet.read(written(year_end))["000101"].text
    for name in ("汇总", "划款清单", "融资计划", "000101"):
        last = sheets[name].iter_rows(min_row=sheets[name].max_row - 1, max_col=2, values_only=True)
        assert list(last) == [("制表", None), ("复核", None)]
    for each in sheets:
        setup = each.page_setup
        assert (setup.paperSize, setup.orientation, each.print_title_rows) == (9, "landscape", "$3:$3")
    assert sheets["明细"].auto_filter.ref.startswith("A3:")
    sources = [(row[10], row[11], row[5]) for row in sheets["明细"].iter_rows(values_only=True)]
    assert ("trades.csv", 7, -9000576.90) in sources


@pytest.mark.parametrize("spelling", ["wan", "万元"])
def test_wan_yuan_keeps_every_fen_and_the_lists_stay_in_yuan(year_end, spelling):
    assert cli("report", "--out", year_end, "--lang", "zh", "--unit", spelling).status == 0
    sheets = spreadsheet.read(written(year_end))
    assert sheets["000101"].lines()["日终余额"][0] == -sheets["汇总"].records()[0]["缺口金额"] == -136.435798
    assert ["单位：万元" in sheets[name].text for name in ("汇总", "000101", "划款清单")] == [True, True, False]
    assert 9114357.98 in [row["应付"] for row in sheets["划款清单"].records()]


def test_the_funding_list_and_the_chinese_words(tmp_path):
    sheets = spreadsheet.read(report(tmp_path, EXAMPLE, "--lang", "zh", "--unit", "wan", "--now", "2026-12-21 09:00"))
    lines = read_day(tmp_path).tables["funding"].select("fund", pl.col("amount", "room").cast(pl.Float64)).rows()
    assert [(row["产品代码"], row["需融资"], row["融资额度"]) for row in sheets["融资计划"].records()] == lines != []
    assert "单位：万元" in sheets["汇总"].text
    assert ["本产品今日尚无银行信息" in sheets[fund].text for fund in ("009101", "009109")] == [True, False]
    words = r"\b(the|by|due|late|settled|net|yes|open|critical|warning|exchange|interbank|direct|fee)\b"
    assert [name for name, sheet in sheets.items() if re.search(rf"(?<![-/]){words}(?![-.])", sheet.text)] == []


def test_a_long_horizon_is_printed_a_stretch_of_days_to_a_page(tmp_path):
    sheet = openpyxl.load_workbook(io.BytesIO(report(tmp_path, book(tmp_path / "book"), "--days", 40)))["000001"]
    areas = [openpyxl.utils.range_boundaries(area.partition("!")[2]) for area in sheet.print_area.split(",")]
    assert sorted(column for first, _, last, _ in areas for column in range(first, last + 1)) == [
        *range(1, sheet.max_column + 1)
    ]
    assert (len(areas), sheet.print_title_cols) == (3, "$A:$A")


def test_a_fund_that_was_not_forecast_has_no_figures_and_every_list_says_so(tmp_path):
    folder = book(tmp_path / "book", events="fund,date,kind,amount\n000001,x,fee,1")
    assert cli("forecast", folder, "--out", tmp_path, "--report", "--keep-going").status == 2
    sheets = spreadsheet.read(written(tmp_path))
    assert "INCOMPLETE" in sheets["Summary"].text
    assert all("not forecast" in sheets[name].text for name in ("Payments", "Funding", "Detail", "000001"))
    assert sheets["000001"].rows() == []


def test_a_doubt_about_the_whole_run_leaves_no_fund_clear(year_end):
    day = read_day(year_end)
    doubt = day.tables["alerts"].head(1).with_columns(fund=pl.lit(None, pl.String), code=pl.lit("feed_late"))
    tables = {"alerts": doubt, "funds": day.tables["funds"].with_columns(status=pl.lit("ok"))}
    sheets = spreadsheet.read(render(replace(day, tables=day.tables | tables), "en"))
    assert {row["Status"] for row in sheets["Summary"].records()} == {"not clear"}
    assert sheets["000105"].stored[1, 0].endswith("not clear")
    assert "covered" not in {row["Cash"] for row in sheets["Payments"].records()}


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """Each of 30 funds buys for 1, 2, ... 6, and owes a fee of 10 today. F28 and F29 have too little for the fee."""
    folder, funds = tmp_path_factory.mktemp("crowded"), [f"F{number:02}" for number in range(30)]
    tables = {
        "balances": ["fund,date,amount", *(f"{f},2026-12-04,{25 if f >= 'F28' else 99}" for f in funds)],
        "trades": [TRADE, *(f"{f},2026-12-04,SH,bond,buy,{size},0" for f in funds for size in range(1, 7))],
        "events": ["fund,date,kind,amount", *(f"{f},2026-12-07,fee,10" for f in funds)],
    }
    source = book(folder / "book", settings="days = 2", **{name: "\n".join(rows) for name, rows in tables.items()})
    return cashflow.forecast(source).write(folder).parent


@pytest.fixture
def small_limits(monkeypatch):
    for name, value in {"FUND_DAYS": 8, "FEWEST_SHEETS": 1, "WHOLE_LIST": 10, "CUT_LIST": 4}.items():
        monkeypatch.setattr(scope, name, value)


def amounts(sheets, fund):
    return [(row["Kind"], row["Amount"]) for row in sheets["Detail"].records() if row["Fund"] == fund]


def test_a_very_large_book_says_what_it_leaves_out(crowded, small_limits):
    assert cli("report", "--out", crowded, "--fund", "F03").status == 0
    sheets = spreadsheet.read(written(crowded))
    assert list(sheets) == [*LISTS, "F28", "F29", "F03"]
    assert len(sheets["Summary"].rows()) == 30
    assert "Only 3 of 30 funds have a sheet" in sheets["Summary"].text
    assert "NOT EVERY FLOW: 11 of 210" in sheets["Detail"].text
    assert amounts(sheets, "F28") == [("bond purchase", -6), ("fee", -10), ("5 smaller flows", -15)]
    assert len(amounts(sheets, "F03")) == 7
    assert sheets["F28"].lines()["Bond purchase"] == [-21, 0]
    assert all(words in sheets["Payments"].text for words in ("NOT THE WHOLE LIST: 6 of 60", "60 still to pay"))
    assert [row["Fund"] for row in sheets["Payments"].records() if row["Cash"] == "SHORT 6.00"] == ["F28", "F29"]
    assert "F29" in cli("report", "--out", crowded, "--fund", "F299").err


def test_troubled_funds_that_get_no_sheet_are_counted(crowded, small_limits, monkeypatch):
    monkeypatch.setattr(scope, "FUND_DAYS", 2)
    assert "1 more need attention" in spreadsheet.read(render(read_day(crowded), "en"))["Summary"].text


def test_all_gives_every_sheet_and_stops_short_of_excels_last_row(crowded, small_limits, monkeypatch):
    assert scope.MOST_ROWS + scope.CUT_LIST + scope.MOST_SUMS < 1_048_000
    monkeypatch.setattr(scope, "MOST_ROWS", 90)
    monkeypatch.setattr(scope, "MOST_SUMS", 29)
    sheets = spreadsheet.read(render(read_day(crowded), "en", Choices(everything=True)))
    assert (len(sheets), len(sheets["Payments"].rows()), len(sheets["Detail"].rows())) == (35, 60, 90)
    assert "NOT EVERY FLOW: 90 of 210" in sheets["Detail"].text
    assert "add up" not in sheets["Detail"].text
