"""The files that lie in the book's folder on a morning. A file is a list of rows, or else its text."""

from tests.desk.days import TRADING, WORKING, before
from tests.desk.deals import HKD_RATE, arrives, yuan
from tests.desk.world import FEE_POINTS, FIRST_DAY

HORIZON = 5
SERIES = ("exchange", "connect", "interbank", "registrar")
_TRADE = "fund,trade_date,market,product,side,amount"
# A file's columns go by the first word of its name.
COLUMNS = {
    "exchange": f"trade_id,{_TRADE},fees,rate,tenor",
    "connect": f"{_TRADE},fees,fx_rate",
    "interbank": f"trade_id,{_TRADE},settlement,rate,tenor,status",
    "registrar": "fund,date,kind,amount,fee,fee_to_fund",
    "balances": "fund,date,account,amount",
    "events": "fund,date,kind,amount",
    "funds": "fund,profile",
    "fees": "fund,kind,rate",
    "reserves": "fund,account,date,required",
    "nav": "fund,date,nav,short_gov_bonds",
}


def daily_name(series, day, suffix=""):
    folder = series if series in ("registrar", "balances") else "trades"
    return f"{folder}/{series}_{day:%Y%m%d}{suffix}.csv"


def balance_rows(fund, day, shown_as=None):
    return [
        {"fund": fund.code, "date": shown_as or day, "account": account, "amount": yuan(amount)}
        for account, amount in fund.account.closes[day].items()
    ]


def deliver(world):
    """This morning's files, whole and true."""
    today, files = world.today, {name: [] for name in ("funds.csv", "fees.csv", "events.csv", "reserves.csv")}
    feeds = "[feeds]\ntrades = 1\nregistrar = 2\nbalances = 1\n" if world.declares_feeds else ""
    files |= {"book.toml": f"days = {HORIZON}\nhkd_rate = {HKD_RATE}\n{feeds}", "valuations/nav.csv": []}
    for series in SERIES:
        days = [day for day in (WORKING if series == "interbank" else TRADING) if FIRST_DAY <= day < today]
        files |= {daily_name(series, day): [] for day in days if arrives(series, day) <= today}
    for fund in world.funds:
        own = {"fund": fund.code}
        files["funds.csv"].append(own | {"profile": fund.custodian})
        files["fees.csv"] += [own | {"kind": kind, "rate": yuan(points)} for kind, points in FEE_POINTS.items()]
        for deal in fund.deals:
            if deal.flows[0].known <= today:
                files["events.csv" if deal.series == "events" else daily_name(deal.series, deal.day)].append(deal.cells)
        for day in fund.account.closes:
            files.setdefault(daily_name("balances", day), []).extend(balance_rows(fund, day))
        files["reserves.csv"] += [
            own | {"account": notice.account, "date": notice.day, "required": yuan(notice.required)}
            for notice in fund.notices
            if notice.known <= today
        ]
        files["valuations/nav.csv"] += [
            own | {"date": day, "nav": yuan(fund.net_assets[day]), "short_gov_bonds": yuan(fund.net_assets[day] // 8)}
            for day in fund.valued_on
            if day < today
        ]
        # The desk keeps a valuation table only while it is last night's.
        if (yesterday := before(today)) in fund.payables:
            files[f"valuations/{fund.code}_{yesterday:%Y%m%d}.csv"] = _valuation_table(fund, yesterday)
    return files


def _valuation_table(fund, day):
    close, pending = fund.account.closes[day], fund.payables[day]
    accounts = [
        ("1002,银行存款", close["custody"]),
        ("100201,活期存款", close["custody"]),
        ("1021,结算备付金", close["reserve"]),
        ("1031,存出保证金", close["margin"]),
        ("1207,应收申购款", pending["subscription"]),
        ("2203,应付赎回款", pending["redemption"]),
        ("3003,证券清算款", pending["settlement"]),
        ("基金资产净值:,", fund.net_assets[day]),
    ]
    rows = "".join(f"{account},{yuan(amount)},{yuan(amount)}\n" for account, amount in accounts if amount)
    return f"虚构基金估值表\n估值日期：{day}\n科目代码,科目名称,成本,市值\n{rows}"


def text_of(name, rows):
    if isinstance(rows, str):
        return rows
    header = COLUMNS[name.rpartition("/")[2].removesuffix(".csv").partition("_")[0]]
    lines = [",".join(str(row.get(column, "")) for column in header.split(",")) for row in rows]
    return "\n".join([header, *lines, ""])


class Folder:
    """The book on disk. As on a real desk, a file that has not changed is left alone."""

    def __init__(self, path):
        self.path, self._texts = path, {}

    def hold(self, files):
        texts = {name: text_of(name, rows) for name, rows in files.items()}
        for name in self._texts.keys() - texts.keys():
            (self.path / name).unlink()
        for name, text in texts.items() - self._texts.items():
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (self.path / name).write_text(text, "utf-8")
        self._texts = texts
