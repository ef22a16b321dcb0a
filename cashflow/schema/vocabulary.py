"""The values that each choice column takes, and the other spellings of each."""

from __future__ import annotations

from collections.abc import Mapping

Vocabulary = Mapping[str, str]  # A value, and its other spellings with spaces between them.

MARKETS = {
    "SH": "上交所A 上交所 上海 上海A 上海A股 沪A 沪市 上海证券交易所 SSE XSHG",
    "SZ": "深交所A 深交所 深圳 深圳A 深圳A股 深A 深市 深圳证券交易所 SZSE XSHE",
    "BJ": "北交所 北京 京A 北京证券交易所 BSE",
    "HK": "港股通 港股通(沪) 港股通(深) 沪HK 深HK 沪港通 深港通 沪市港股通 深市港股通",
    "IB": "银行间 银行间市场",
    "OTC": "场外 场外市场",
}
LINKS = {"SH": "港股通(沪) 沪HK 沪港通 沪市港股通", "SZ": "港股通(深) 深HK 深港通 深市港股通"}
PRODUCTS = {
    "stock": "股票 A股 港股",
    "fund": "基金 ETF LOF",
    "bond": "债券 现券 可转债",
    "repo": "回购 质押式回购 债券回购",
    "deposit": "存款 定期存款 定存",
}
SIDES = {
    "buy": "买入 买 证券买入 股票买入 基金买入 债券买入 现券买入 港股通买入 基金申购",
    "sell": "卖出 卖 证券卖出 股票卖出 基金卖出 债券卖出 现券卖出 港股通卖出 基金赎回",
    "lend": "融券回购 逆回购 质押回购拆出 存入 存款存入",
    "borrow": "融资回购 正回购 质押回购拆入",
}
# A word inside the side that gives the product.
SIDE_PRODUCTS = {
    "股票": "stock",
    "基金": "fund",
    "债券": "bond",
    "现券": "bond",
    "回购": "repo",
    "存": "deposit",
}
SETTLEMENTS = {
    "net": "净额 担保交收 净额结算",
    "t0": "T+0",
    "t1": "T+1",
    "t0_recall": "日间提回",
    "dvp": "非担保DVP",
}
STATUSES = {
    "cancelled": "canceled 已撤 已撤单 撤单 撤销 已撤销 废单 作废 已取消",
    "overdue": "逾期",
    "": "正常 已成 已成交 成交 全部成交 已确认",
}
CURRENCIES = {"CNY": "RMB 人民币 156", "HKD": "港币 港元 344"}
ACCOUNTS = {
    "custody": "托管户 托管账户 银行存款 活期存款",
    "reserve": "备付金 结算备付金 最低备付金 最低结算备付金",
    "margin": "保证金 结算保证金 存出保证金",
}
REGISTRAR_KINDS = {
    "subscription": "申购 定投 申购确认",
    "redemption": "赎回 强制赎回 赎回确认",
    "switch_in": "转换转入 转入 转换入",
    "switch_out": "转换转出 转出 转换出",
}
FEE_KINDS = {"management": "管理费 管理人报酬", "custody": "托管费", "sales_service": "销售服务费"}

PAYMENTS = {
    "ipo": "新股缴款 新股申购 网下申购",
    "distribution": "基金分红 收益分配",
    "fee": "费用",
    "management_fee": "管理费",
    "custody_fee": "托管费",
    "sales_service_fee": "销售服务费",
    "connect_fee": "证券组合费 组合费",
}
RECEIPTS = {
    "coupon": "债券付息 兑息 付息",
    "dividend": "股票红利 股息 红利",
    "maturity": "债券兑付 兑付",
    "interest": "利息 存款利息",
    "connect_dividend": "港股通红利",
}
SIGNED = {
    "connect_risk": "港股通风控资金 风控资金 差额缴款 按金",
    "connect_takeover": "港股通公司收购 公司收购",
    "futures_margin": "期货保证金",
    "other": "其他",
}
EVENT_KINDS = PAYMENTS | RECEIPTS | SIGNED

# Exchange repo: the code gives the tenor in days.
_TENORS = (1, 2, 3, 4, 7, 14, 28, 91, 182)
_SHENZHEN = ("131810", "131811", "131800", "131809", "131801", "131802", "131803", "131805", "131806")
REPO_TENORS = {f"204{days:03}": days for days in _TENORS} | dict(zip(_SHENZHEN, _TENORS, strict=True))

# The first prefix that fits a six-digit code gives its product. B shares are left out: they are not CNY.
_PREFIXES = {
    "SH": (("204", "repo"), ("6", "stock"), ("5", "fund"), ("0", "bond"), ("1", "bond"), ("2", "bond")),
    "SZ": (
        ("1318", "repo"),
        ("00", "stock"),
        ("30", "stock"),
        *((prefix, "fund") for prefix in ("15", "16", "18")),
        ("1", "bond"),
        ("52", "bond"),
        ("56", "bond"),
    ),
    "BJ": (("81", "bond"), ("82", "bond"), ("4", "stock"), ("8", "stock"), ("92", "stock")),
}


def listed_product(market: str, code: str) -> str | None:
    if len(code) == 6 and code.isdigit():
        return next((kind for prefix, kind in _PREFIXES.get(market, ()) if code.startswith(prefix)), None)
    return None
