"""Columns and spellings that real exports add, and that bear on the cash. All rows are invented."""

import pytest

from cashflow.core.errors import Invalid
from cashflow.gate.basket_file import read_basket
from tests.support import alerts, forecast, ladder, refusal

HEAD = "基金代码,成交日期,交易市场,证券代码,业务名称,成交数量,成交金额,总费用"


def trade(row, more=""):
    return {"trades": f"{HEAD}{more}\n000001,20261204,{row}"}


def event(header, cells):
    return {"events": f"基金代码,日期,类型,金额,{header}\n000001,20261208,{cells}"}


@pytest.mark.parametrize(
    ("column", "tables"),
    [
        ("结算状态", trade("上海,600000,卖出,100,1000,0,结算失败", ",结算状态")),
        ("撤单标志", trade("上海,600000,卖出,100,1000,0,是", ",撤单标志")),
        ("结算币种", trade("上海,600000,卖出,100,1000,0,美元", ",结算币种")),
        ("确认状态", {"registrar": "基金代码,申请日期,业务类型,金额,确认状态\n000001,20261204,申购,500,确认失败"}),
        ("收付方向", event("收付方向", "其他,500,付")),
        ("单位", event("单位", "费用,300,万元")),
        ("冻结金额", {"balances": "基金代码,日期,余额,冻结金额\n000001,20261204,500,400"}),
    ],
)
def test_an_unread_column_that_tells_against_a_row_stops_it(tmp_path, column, tables):
    assert f":2: {column}: this column is not read" in refusal(tmp_path, **tables)


@pytest.mark.parametrize(
    ("tables", "cash"),
    [
        (trade("上海,600000,卖出,100,1000,0,待结算,人民币", ",结算状态,结算币种"), "12-07 10:00 1000.00"),
        (trade("上海,600000,卖出,100,1000,0,已撤", ",委托状态"), "12-07 10:00 1000.00"),
        (trade("上海,600000,买入,100,1000,0,结算失败", ",结算状态"), "12-07 10:00 -1000.00"),
        (trade("上海,600000,买入,100,1000,0,已撤,300", ",状态,委托数量"), "12-07 10:00 -1000.00"),
        (event("收付方向", "其他,-500,付"), "12-08 15:00 -500.00"),
        (trade("银行间,240210,债券买入,10,1000,0,T+1,1020", ",清算速度,结算金额"), "12-07 15:00 -1020.00"),
        (trade("上海,600000,买入,100,1000,5,-1005,20261204", ",结算金额,结算日期"), "12-07 10:00 -1005.00"),
        (trade("银行间,240210,债券卖出,10,1000,0,T+1,20261209", ",清算速度,结算日期"), "12-09 17:00 1000.00"),
        (trade("银行间,240210,债券买入,10,1000,0,T+1,20261204", ",清算速度,结算日期"), "12-07 15:00 -1000.00"),
    ],
)
def test_other_columns_give_the_right_cash(tmp_path, tables, cash):
    assert ladder(forecast(tmp_path, **tables)) == [cash]


def test_following_the_remedy_leaves_a_failed_sale_out(tmp_path):
    settings = '[columns.trades]\nstatus = "交易状态"'
    tables = trade("上海,600000,卖出,100,1000,0,已撤销", ",交易状态")
    assert ladder(forecast(tmp_path, settings=settings, **tables)) == []


def test_a_part_fill_cannot_be_mapped_away(tmp_path):
    tables = trade("上海,600000,买入,100,1000,0,部撤", ",状态")
    result = forecast(tmp_path, settings='[values.status]\n"部撤" = "cancelled"', **tables)
    assert ladder(result) == ["12-07 10:00 -1000.00"]
    assert alerts(result, "input_ignored")


@pytest.mark.parametrize("listed", ["银行间,R007", "银行间,DR001.IB", "上海,206007"])
def test_any_repo_code_marked_as_a_sale_is_refused(tmp_path, listed):
    assert "is a repo" in refusal(tmp_path, **trade(f"{listed},卖出,100,1000,0,T+1", ",清算速度"))


def test_a_side_in_brackets_is_known(tmp_path):
    tables = trade("上海,204001,质押式回购（正回购）,100,365000,0,1", ",回购利率")
    assert ladder(forecast(tmp_path, **tables)) == ["12-07 10:00 365000.00", "12-08 10:00 -365010.00"]


@pytest.mark.parametrize(("first", "second"), [("a", "a (1)"), ("a", "a-更正"), ("a_v2", "a_v10")])
def test_the_correction_sorts_last(tmp_path, first, second):
    sales = {first: 9000, second: 1000}
    files = {f"成交/{name}.csv": trade(f"上海,600000,卖出,100,{size},0")["trades"] for name, size in sales.items()}
    result = forecast(tmp_path, settings='[sources."成交/*"]\noverlap = "replace"', files=files)
    assert ladder(result) == ["12-07 10:00 1000.00"]


def test_a_bank_is_known_by_its_full_name_and_never_by_likeness(tmp_path):
    assert forecast(tmp_path, funds="产品代码,托管人\n000001,兴业银行股份有限公司").funds["profile"][0] == "cib"
    said = refusal(tmp_path, funds="产品代码,托管人\n000001,中国工商银行")
    assert "write standard" in said
    assert "Did you mean" not in said


def test_a_setting_typed_at_the_foot_is_sent_to_the_top(tmp_path):
    assert "Move it to the top" in refusal(tmp_path, settings='[columns.trades]\nconnect_amounts = "HKD"')


def test_settings_typed_with_wide_spaces_are_read(tmp_path):
    assert forecast(tmp_path, settings="days\u3000=\u00a03").positions.height == 3


def test_a_holding_may_be_classed_by_its_kind_of_bond_and_have_its_code_grouped(tmp_path):
    holdings = "基金代码,日期,证券代码,市场,证券类别,市值,数量\n000001,20261204,240210,银行间,国债,100000,1000"
    result = forecast(tmp_path, holdings=holdings, coupons='债券代码,付息日,每百元利息\n"240,210",20261209,2.5')
    assert ladder(result) == ["12-09 17:00 2500.00"]


def test_a_hidden_row_of_a_web_page_is_named(tmp_path):
    page = '<table><tr><td>fund<td>date<td>kind<td>amount<tr style="display:none"><td>000001<td>20261208<td>fee<td>5'
    [alert] = alerts(forecast(tmp_path, files={"events.xls": f"{page}</table>"}), "input_ignored")
    assert "hidden or filtered rows (2)" in alert["message"]


def test_an_order_file_may_be_saved_as_an_export_is(tmp_path):
    path, rows = (
        tmp_path / "orders.xls",
        "序号\t产品代码\t委托方向\t委托金额\n \n1\t000001\t买入\t600万\n合计\t\t\t600万\n",
    )
    path.write_bytes(f"今日指令\n{rows}".encode("gbk"))
    assert read_basket(path) == ([{"fund": "000001", "side": "买入", "amount": "600万"}], [4])
    path.write_bytes(f"单位：万元\n{rows}".encode("gbk"))
    with pytest.raises(Invalid, match="no unit"):
        read_basket(path)
