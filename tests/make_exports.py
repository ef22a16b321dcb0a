"""Writes data/exports, the native twin of data/exports-clean: python -m tests.make_exports"""

from datetime import date

from tests import writers as w
from tests.support import ROOT

FRIDAY = {"day": "20261218", "settles": "20261221"}
SETTINGS = """\
# Invented files in the layouts that a desk receives. They give the same forecast as ../exports-clean.
as_of = 2026-12-21
days = 8

# This order system calls the fund 组合编号.
[columns.trades]
fund = "组合编号"
"""


def files():
    head = "组合编号 业务日期 成交编号 交易市场 证券代码 委托方向 成交数量 成交均价 成交金额 总费用 结算汇率".split()  # noqa: SIM905
    fills = [
        ["009201", "20261218", "1001", "上交所A", "600036", "买入", "100000", "42.10", "4,210,000.00", "269.86", ""],
        ["009201", "20261218", "1002", "深交所A", "000333", "卖出", "20000", "78.42", "1,568,400.00", "884.73", ""],
        [
            "009201",
            "20261218",
            "1003",
            "港股通(沪)",
            "00700",
            "买入",
            "10000",
            "600",
            "6,000,000.00",
            "6,762.00",
            "0.9125",
        ],
        ["009201", "20261221", "1004", "上交所A", "510300", "买入", "200000", "4.612", "922,400.00", "36.90", ""],
        ["009201", "20261221", "1005", "深交所A", "131811", "融券回购", "20000", "1.65", "2,000,000.00", "0", ""],
        ["合计", "", "", "", "", "", "", "", "14,700,800.00", "7,953.49", ""],
    ]
    interbank = [
        ["银行间成交台账"],
        [
            "基金代码",
            "成交日期",
            "交易市场",
            "委托方向",
            "成交金额(万元)",
            "回购利率(%)",
            "回购天数",
            "实际占款天数",
            "清算速度",
        ],
        [9202, date(2026, 12, 21), "银行间", "债券卖出", 1008.45, "", "", "", "T+1"],
        [9202, date(2026, 12, 21), "银行间", "逆回购", 500, 1.55, 7, 7, "T+0"],
    ]
    accounts = [["基金代码", "账户"], ["009201", "B880000001"], ["009201", "0899000001"], ["009202", "B880000002"]]
    accounts += [["009202", "0899000002"], ["009202", "009203"]]
    connect = {"JLLX": "001", "ZQZH": "B880000001", "QSRQ": "20261218", "BZ": "HKD", "JGDM": "0000"}
    bond = {"YWLB": "JY01", "JSFS": "N", "ZQZH": "0899000002", "ZQDM": "148801", "ZXBH": "2002"}
    coupon = {"YWLB": "QPPX", "JSFS": "", "ZQZH": "0899000002", "ZQDM": "148801", "ZXBH": "", "JSBZ": "Y"}
    open_repo = {"WDQLB": "003", "ZQZH": "B880000002", "ZQDM": "204007", "CJBH": "2001", "MMBZ": "B"}
    applied = {"TransactionDate": "20261217", "FundCode": "009201"}
    confirmations = w.ofd(
        [
            w.confirmation("122", 101200000, "1", Charge=1200000, **applied),
            w.confirmation("124", 79600000, "2", Charge=400000, OtherFee1=100000, **applied),
            w.confirmation("124", 250000000, "3", **applied | {"FundCode": "009203"}),
            w.confirmation("122", 0, "4", ReturnCode="0316", **applied),
        ],
        "22",
        day="20261218",
    )
    mixed = [
        ("1002", "银行存款", 18073140.12),
        ("100201", "活期存款", 18071296.969999999),
        ("100204", "应计利息", 1843.15),
        ("1021", "结算备付金", 2120000),
        ("102101", "上海最低备付金", 400000),
        ("102102", "深圳最低备付金", 220000),
        ("102113", "期货备付金", 1500000),
        ("1031", "存出保证金", 85000),
        ("1207", "应收申购款", 1000000),
        ("2203", "应付赎回款", 796000),
        ("3003", "证券清算款", -8123924.92),
        ("资产类合计:", "", 97102266.50),
        ("基金资产净值:", "", 96318540.12),
        ("今日可用头寸:", "", 99999999),
    ]
    bonds = [
        ("1002", "银行存款", 29402518.40),
        ("1002.01", "活期存款", 9402518.40),
        ("1002.01.01", "兴业银行", 9402518.40),
        ("1002.02", "定期存款", 20000000),
        ("1021", "结算备付金", 310000),
        ("2203", "应付赎回款", 2500000),
        ("资产合计", "", 160381470.02),
        ("资产净值", "", 140266031.75),
        ("资产净值(C类)", "", 40118200),
    ]
    funds = [["产品代码", "产品名称", "托管行", "留存资金"], ["009201", "示例沪港深混合", "中国银行", 500000]]
    events = [
        ["基金代码", "日期", "类型", "金额", "备注"],
        ["009202", "2026年12月24日", "费用", "¥45,000.00", "审计费"],
    ]
    return {
        "book.toml": SETTINGS.encode(),
        "产品.xlsx": w.xlsx([*funds, ["009202", "示例纯债", "兴业银行", 0]]),
        "账户.csv": w.text(accounts, encoding="gb18030", end="\r\n"),
        "其他收支.xls": w.html(events),
        "成交/成交回报.xls": w.guarded([["成交回报查询"], [], head, *fills]),
        "成交/银行间.xlsx": w.xlsx(interbank),
        "clearing/jsmx02_js001.c18": w.dbf("jsmx", [w.jsmx("-4210269.86", QSJE="-4210000.00", CJBH="1001", **FRIDAY)]),
        "clearing/wdq_js001.c18": w.dbf(
            "wdq", [open_repo | {"SL1": "20000000", "JG1": "1.7", "CJRQ": "20261215", "QTRQ": "20261222"}]
        ),
        "clearing/hk_jsmx_js001.c18": w.dbf(
            "hk_jsmx",
            [
                connect | {"YWLX": "H01", "CJBH": "1003", "JSRQ": "20261222", "YSFJE": "-5481170.33"},
                connect | {"YWLX": "H60", "JSRQ": "20261221", "YSFJE": "-12.40"},
            ],
        ),
        "clearing/SJSMX11218.DBF": w.dbf(
            "SJSMX",
            [
                w.shenzhen("MX", "1567515.27", QSBJ="1568400.00", ZQDM="000333", ZXBH="1002", **FRIDAY),
                w.shenzhen("MX", "3021000.00", "20261218", "20261218", **bond),
            ],
            foxpro=True,
        ),
        "clearing/SJSJG1218.DBF": w.dbf(
            "SJSJG",
            [
                w.shenzhen("JG", "3021000.00", "20261218", "20261218", JSBZ="Y", **bond),
                w.shenzhen("JG", "180000.00", **coupon, **FRIDAY),
            ],
        ),
        "registrar/OFD_98_001_20261218_04.TXT": confirmations,
        "registrar/resent/OFD_98_001_20261218_04.TXT": confirmations,
        "valuations/009201_20261218.xls": w.xls(w.flat_valuation("示例沪港深混合_专用表", "20261218", mixed)),
        "valuations/示例纯债估值表.xlsx": w.xlsx(w.dotted_valuation("示例纯债", "2026-12-18", bonds)),
    }


if __name__ == "__main__":
    for name, data in files().items():
        path = ROOT / "data" / "exports" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
