"""The trade's own words for channels, kinds of flow and accounts."""

from __future__ import annotations

from cashflow.core.text import Text

CHANNELS = {
    "exchange": Text("exchange net", "场内净额交收"),
    "t0": Text("T+0 gross", "T+0 非担保交收"),
    "t0_recall": Text("RTGS with recall", "RTGS 日间提回"),
    "dvp": Text("DVP", "DVP 非担保交收"),
    "connect": Text("Connect", "港股通交易"),
    "connect_cash": Text("Connect cash", "港股通风控及权益"),
    "interbank": Text("interbank", "银行间"),
    "registrar": Text("registrar", "申赎"),
    "direct": Text("direct", "其他收付"),
    "reserve": Text("reserve/margin", "备付金及保证金"),
}

KINDS = {
    "stock_buy": Text("stock purchase", "买入股票"),
    "stock_sell": Text("stock sale", "卖出股票"),
    "fund_buy": Text("fund purchase", "买入基金"),
    "fund_sell": Text("fund sale", "卖出基金"),
    "bond_buy": Text("bond purchase", "买入债券"),
    "bond_sell": Text("bond sale", "卖出债券"),
    "repo_lend": Text("repo lent", "逆回购"),
    "repo_borrow": Text("repo borrowed", "正回购"),
    "repo_lend_maturity": Text("repo returned", "逆回购到期"),
    "repo_borrow_maturity": Text("repo repaid", "正回购到期"),
    "deposit_lend": Text("deposit placed", "存款存入"),
    "deposit_lend_maturity": Text("deposit matures", "存款到期"),
    "prefund": Text("prefunding extra", "节前提前交收多缴"),
    "prefund_return": Text("prefunding returned", "提前交收多缴退回"),
    "subscription": Text("subscription", "申购"),
    "redemption": Text("redemption", "赎回"),
    "switch_in": Text("switch in", "转换转入"),
    "switch_out": Text("switch out", "转换转出"),
    "ipo": Text("IPO payment", "新股缴款"),
    "distribution": Text("distribution", "基金分红"),
    "fee": Text("fee", "费用"),
    "management_fee": Text("management fee", "管理费"),
    "custody_fee": Text("custody fee", "托管费"),
    "sales_service_fee": Text("sales service fee", "销售服务费"),
    "vat": Text("VAT", "增值税及附加"),
    "commission": Text("commission", "交易佣金"),
    "connect_fee": Text("portfolio fee", "证券组合费"),
    "coupon": Text("coupon", "债券付息"),
    "dividend": Text("dividend", "股票红利"),
    "maturity": Text("bond redemption", "债券兑付"),
    "interest": Text("interest", "利息"),
    "connect_dividend": Text("Connect dividend", "港股通红利"),
    "connect_risk": Text("Connect risk funds", "港股通风控资金"),
    "connect_takeover": Text("Connect takeover", "港股通公司收购"),
    "futures_margin": Text("futures margin", "期货保证金"),
    "other": Text("other", "其他"),
    "unexplained": Text("unexplained", "不明款项"),
    "difference": Text("difference at the bank", "与银行余额的差额"),
    "reserve": Text("reserve", "最低结算备付金"),
    "margin": Text("margin", "结算保证金"),
    "balance": Text("balance", "余额"),
}

ROUTES = {
    "sell_shares": Text("Sell A shares or ETFs", "卖出 A 股或 ETF"),
    "sell_connect": Text("Sell Connect shares", "卖出港股通股票"),
    "borrow_exchange": Text("Borrow on exchange repo", "交易所正回购"),
    "borrow_interbank": Text("Borrow interbank", "银行间正回购"),
    "sell_bonds": Text("Sell bonds interbank", "银行间卖券"),
    "leave_out": Text("Leave out a plan", "取消计划交易"),
}

STATUSES = {
    "incomplete": Text("not forecast", "未预测"),
    "critical": Text("short", "缺口"),
    "warning": Text("warning", "提示"),
    "ok": Text("ok", "正常"),
}

ALERTS = {
    "shortfall": Text("shortfall", "头寸缺口"),
    "intraday_shortfall": Text("intraday shortfall", "日间缺口"),
    "incomplete": Text("not forecast", "未预测"),
    "below_buffer": Text("below buffer", "低于留存资金"),
    "prefund": Text("cover at the close", "T 日日终备付不足"),
    "overdue": Text("overdue", "逾期"),
    "date_mismatch": Text("date mismatch", "交收日不符"),
    "stale_balance": Text("stale balance", "余额未更新"),
    "reserve_unknown": Text("reserve unknown", "备付金调整未知"),
    "calendar_provisional": Text("provisional calendar", "日历暂定"),
    "cash_floor": Text("cash floor", "现金比例不足"),
    "large_redemption": Text("large redemption", "巨额赎回"),
    "ipo_uncovered": Text("IPO uncovered", "新股缴款不足"),
    "fee_unknown": Text("fee unknown", "费用未计入"),
    "clearing_mismatch": Text("clearing mismatch", "与结算数据不符"),
    "clearing_failed": Text("failed settlement", "交收失败"),
    "possible_duplicate": Text("possible duplicate", "疑似重复"),
    "input_ignored": Text("input not read", "有内容未读取"),
    "unknown_code": Text("unknown business code", "业务代码未识别"),
    "opening_missing": Text("maturity with no opening", "到期记录缺少首期"),
    "feed_late": Text("files are late", "数据未到"),
    "stale_valuation": Text("stale valuation", "估值未更新"),
    "not_today": Text("not today's forecast", "非当日预测"),
    "plan_expired": Text("plan expired", "计划已过期"),
    "funding_need": Text("funding needed", "待融资"),
    "tie_out": Text("does not tie to the bank", "余额勾稽不符"),
    "payables_mismatch": Text("payables differ", "应收应付与估值表不符"),
    "repo_missing": Text("repo not in the book", "正回购未入台账"),
    "unexplained": Text("unexplained bank line", "不明流水"),
    "unconfirmed": Text("receipt not confirmed", "到账未确认"),
    "unbooked_fill": Text("fill not in the book", "成交未入台账"),
    "holds_unreadable": Text("holds unreadable", "冻结记录不可用"),
}

DOUBT_NAMES = ALERTS | {
    "forecast_old": Text("the forecast was made before today", "预测并非今日生成"),
    "roll_assumed": Text("later borrowings are taken to be renewed", "假定此后到期的正回购续作"),
    "over_limit": Text("it is past the usual borrowing limits", "超过通常的融资限额"),
    "room_unknown": Text("the borrowing limits could not all be judged", "融资限额无法全部核对"),
}

STATES = {"due": Text("due", "待交收"), "settled": Text("settled", "已交收"), "late": Text("late", "已逾期")}

BOND_KINDS = {
    "government": Text("government", "政府债券"),
    "policy_bank": Text("policy bank", "政策性金融债"),
    "central_bank": Text("central bank", "央行票据"),
    "credit": Text("credit", "信用债"),
}

MARKETS = {
    "SH": Text("Shanghai", "上交所"),
    "SZ": Text("Shenzhen", "深交所"),
    "BJ": Text("Beijing", "北交所"),
    "HK": Text("Connect", "港股通"),
    "IB": Text("interbank", "银行间"),
    "OTC": Text("off-exchange", "场外"),
}

CHECKS = {
    "balances": Text("balances", "余额"),
    "tie_out": Text("tie-out", "余额勾稽"),
    "statements": Text("statements", "流水"),
    "trades": Text("trades", "成交"),
    "clearing": Text("clearing", "清算"),
    "registrar": Text("registrar", "申赎"),
    "valuations": Text("valuations", "估值"),
    "payables": Text("payables", "应收应付"),
}

BASES = {
    "agreement": Text("agreement", "托管协议"),
    "market": Text("market rule", "市场规则"),
    "estimate": Text("assumption", "假设"),
    "notified": Text("notified", "已通知"),
    "estimated": Text("estimated", "估算"),
    "unknown": Text("unknown", "未知"),
}


def market_name(market: str) -> Text:
    """English keeps the code, which is shorter."""
    return Text(market, MARKETS[market].zh if market in MARKETS else market)


def trade_name(product: str, side: str) -> Text:
    return KINDS[f"{product}_{side}"]


def movement_name(channel: str, kind: str) -> Text:
    where, what = CHANNELS[channel], KINDS[kind]
    if channel in ("direct", "reserve"):
        return what
    return Text(f"{where.en}: {what.en}", f"{where.zh}：{what.zh}")


def low_time_name(time: str) -> Text:
    """A low at 00:00 is the balance that the day opens with."""
    return Text("opening", "日初") if time == "00:00" else Text(time, time)
