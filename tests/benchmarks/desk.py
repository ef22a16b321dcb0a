"""An invented book of the shape that a desk has: months of daily exports, and days of valuation workbooks.

Its cash is worked out here from the standard terms, so each close is the last one plus what settled that day.
"""

import io
import zipfile
from datetime import date
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy
import polars as pl
import xlsxwriter

from calendars.cache import schedule
from calendars.days import Calendars
from tests.benchmarks.books import AS_OF, CLOSE


class Size(NamedTuple):
    funds: int = 300
    first_day: date = date(2026, 6, 22)
    valued_days: int = 10
    holdings: int = 200
    trades_a_day: int = 10_000
    desks: int = 1  # Each has this many funds, and files of its own.


class Listing(NamedTuple):
    market: str
    product: str
    first_code: int
    account: str
    share: float


LISTINGS = [
    Listing("上交所A", "股票", 600_000, "1102.01", 0.45),
    Listing("深交所A", "股票", 2_000, "1102.33", 0.45),
    Listing("上交所A", "基金", 510_000, "1105.02", 0.05),
    Listing("深交所A", "债券", 123_000, "1103.61", 0.05),
]
SUBSCRIPTION_LAG, REDEMPTION_LAG = 2, 3
HEADER = "科目代码 科目名称 币种 汇率 数量 单位成本 成本 成本 成本占比 行情 市值 市值 市值占比 估值增值 估值增值 停牌信息 权益信息".split()  # noqa: E501, SIM905
SPLIT = {6: "原币", 7: "本币", 10: "原币", 11: "本币", 13: "原币", 14: "本币"}


def _yuan(fen):
    return (pl.Series(fen).cast(pl.Decimal(38, 2)) / 100).cast(pl.Decimal(18, 2))


def _write_gbk(path, columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(pl.select(**columns).write_csv(line_terminator="\r\n").encode("gbk"))


class Desk:
    def __init__(self, folder, size, number):
        self.folder, self.size, self.number = folder, size, number
        self.chance = numpy.random.default_rng(number)
        self.codes = pl.Series([f"{number * size.funds + n + 1:06}" for n in range(size.funds)])
        self.names = pl.Series([f"示例{int(code)}号混合" for code in self.codes])
        weights = self.chance.lognormal(0, 0.8, size.funds)
        self.weights = weights / weights.sum()
        # The usual size of a day's net, in fen.
        self.swing = 2.5e7 * numpy.sqrt(self.weights * size.trades_a_day + 4)

    def by_fund(self, funds, fen):
        sums = numpy.zeros(self.size.funds, "int64")
        numpy.add.at(sums, funds, fen)
        return sums

    def name(self, folder, label, day):
        return self.folder / folder / f"{label}{self.number or ''}_{day:%Y%m%d}.csv"

    def trades(self, day, lean):
        """Writes the day's export, and gives each fund's net. A fund with cash to spare leans to buying."""
        chance, count = self.chance, self.size.trades_a_day
        fund = numpy.sort(chance.choice(self.size.funds, count, p=self.weights))
        kind = chance.choice(len(LISTINGS), count, p=[listing.share for listing in LISTINGS])
        listed = pl.DataFrame(LISTINGS, orient="row", schema=list(Listing._fields))[kind]
        security = (listed["first_code"] + pl.Series(chance.integers(0, 900, count))).cast(pl.String).str.zfill(6)
        price = chance.integers(300, 9000, count)
        quantity = (chance.lognormal(11, 1, count).clip(0, 2e6) // price + 1).astype("int64") * 100
        buys = chance.random(count) < 0.5 + lean[fund]
        amount = price * quantity
        fees = amount * numpy.where(buys, 3, 8) // 10_000
        serial = pl.int_range(count, eager=True).cast(pl.String).str.zfill(7)
        columns = {
            "业务日期": pl.lit(f"{day:%Y%m%d}"),
            "基金代码": self.codes.gather(fund),
            "基金名称": self.names.gather(fund),
            "组合名称": pl.lit("缺省组合"),
            "交易市场": listed["market"],
            "证券代码": security,
            "证券名称": "示例证券" + security.str.tail(3),
            "证券类别": listed["product"],
            "委托方向": pl.Series(["卖出", "买入"]).gather(buys.astype(int)),
            "成交数量": pl.Series(quantity),
            "成交均价": _yuan(price),
            "成交金额": _yuan(amount),
            "总费用": _yuan(fees),
            "成交编号": f"{day:%m%d}" + serial,
            "委托编号": f"W{day:%m%d}" + serial,
            "交易员": pl.lit("交易员甲"),
        }
        _write_gbk(self.name("成交", "成交回报", day), columns)
        return self.by_fund(fund, numpy.where(buys, -amount, amount) - fees)

    def confirmations(self, day):
        """Writes the applications of the day, and gives each fund's subscriptions and redemptions."""
        count = self.size.funds
        fen = (numpy.tile(self.swing, 2) * self.chance.uniform(0.02, 0.3, 2 * count)).astype("int64")
        columns = {
            "基金代码": pl.concat([self.codes] * 2),
            "申请日期": pl.lit(f"{day:%Y%m%d}"),
            "业务类型": pl.Series(["申购"] * count + ["赎回"] * count),
            "确认金额": _yuan(fen),
        }
        _write_gbk(self.name("申赎", "申赎确认", day), columns)
        return fen[:count], fen[count:]

    def write(self, days):
        """The first of `days` has only its close."""
        target = (self.swing * 16).astype("int64")
        cash, none = target.copy(), numpy.zeros(self.size.funds, "int64")
        nets, subscribed, redeemed = [none], [none] * SUBSCRIPTION_LAG, [none] * REDEMPTION_LAG
        for day in days:
            if day != days[0]:
                cash = cash + nets[-1] + subscribed[-SUBSCRIPTION_LAG] - redeemed[-REDEMPTION_LAG]
                nets.append(self.trades(day, ((cash - target) / target).clip(-0.4, 0.4)))
                money_in, money_out = self.confirmations(day)
                if day == days[-1]:  # One fund in a hundred meets a redemption that its cash cannot pay.
                    money_out = money_out + self.large_redemptions(day, cash)
                subscribed.append(money_in)
                redeemed.append(money_out)
            closes = {"基金代码": self.codes, "日期": pl.lit(f"{day}"), "余额": _yuan(cash)}
            _write_gbk(self.name("余额", "托管户余额", day), closes)
            if day in days[-self.size.valued_days :]:
                owed = sum(subscribed[-SUBSCRIPTION_LAG:]), sum(redeemed[-REDEMPTION_LAG:])
                for at in range(self.size.funds):
                    self.valuation(at, day, *(int(figure[at]) for figure in (target, cash, nets[-1], *owed)))

    def large_redemptions(self, day, cash):
        fen = numpy.where(numpy.arange(self.size.funds) % 100 == 7, cash * 3 // 2, 0)
        columns = {"基金代码": self.codes.filter(fen > 0), "确认金额": _yuan(fen[fen > 0])}
        if fen.any():
            more = {"申请日期": pl.lit(f"{day:%Y%m%d}"), "业务类型": pl.lit("赎回")}
            _write_gbk(self.name("申赎", "大额赎回", day), columns | more)
        return fen

    def valuation(self, at, day, target, cash, clearing, subscriptions, redemptions):
        code, name, count = self.codes[at], self.names[at], self.size.holdings
        prices = self.chance.integers(300, 9000, count)
        quantities = (target * 6 / count * self.chance.uniform(0.5, 1.5, count) / prices // 100 + 1).astype(int) * 100
        held = list(zip(range(count), quantities.tolist(), prices.tolist(), strict=True))
        assets = cash + sum(q * p for _, q, p in held) + subscriptions + max(clearing, 0)
        debts = redemptions + max(-clearing, 0)
        nav = assets - debts

        def row(account, label, fen, currency="CNY", quantity="", price=""):
            yuan, part = fen / 100, round(fen / nav, 6)
            own, gain = (yuan if currency == "CNY" else ""), (0 if quantity else "")
            head = [account, label, currency, "1" * (currency == "CNY"), quantity, price]
            return [*head, own, yuan, part, price or 0, own, yuan, part, gain, gain, " ", " "]

        def family(account, label, child, fen):
            return [row(account, label, fen, "***"), row(f"{account}.01", child, fen)]

        rows = [
            [f"{code}_{name}_资产估值表_{day:%Y%m%d}"],
            [],
            [f"示例托管行_{name}_专用表"],
            [f"日期：{day}", "单位净值:1.0000"],
        ]
        rows += [HEADER, [SPLIT.get(n, word) for n, word in enumerate(HEADER)]]
        rows += [["十亿千百十万千百十元角分" if n in SPLIT else word for n, word in enumerate(HEADER)]]
        rows += family("1002", "银行存款", "银行存款_活期_本金", cash)
        rows += [row("1102", "交易性股票投资", sum(q * p for _, q, p in held), "***")]
        for listing, own, place in zip(LISTINGS, (held[::2], held[1::2]), ("上交所 SH", "深交所 SZ"), strict=False):
            worth, (exchange, suffix) = sum(q * p for _, q, p in own), place.split()
            rows += [row(listing.account, f"{exchange}_已上市_普通_股票", worth)]
            rows += [row(f"{listing.account}.01", f"{exchange}_已上市_普通_股票_成本", worth)]
            for n, quantity, price in own:
                account = f"{listing.account}.01.{listing.first_code + n:06} {suffix}"
                rows.append(row(account, f"示例证券{n:03}", quantity * price, "CNY", quantity, price / 100))
        rows += family("1207", "应收申购款", "应收申购款", subscriptions)
        rows += family("2203", "应付赎回款", "应付赎回款", redemptions)
        rows += family("3003", "证券清算款", "沪深证券清算款", clearing)
        totals = {"今日可用头寸": cash, "实收资本": nav, "资产合计": assets, "负债合计": debts, "资产净值": nav}
        rows += [[], *(row(label, "", fen, "") for label, fen in totals.items()), [], ["今日单位净值", "1.0000"]]
        path = self.folder / "估值表" / f"{day:%Y%m%d}" / f"{code}_{day:%Y%m%d}.xlsx"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(workbook(rows))


def _blank_workbook():
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        book.add_worksheet().write(0, 0, "-")
    with zipfile.ZipFile(stream) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


_PARTS = _blank_workbook()
_START = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n<{} xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'


def workbook(rows):
    """The cells as XlsxWriter lays them out, which would itself take minutes over thousands of workbooks."""
    strings, lines = {}, []
    for line, row in enumerate(rows, 1):
        cells = (
            f'<c r="{letter}{line}" t="s"><v>{strings.setdefault(cell, len(strings))}</v></c>'
            if isinstance(cell, str)
            else f'<c r="{letter}{line}"><v>{cell}</v></c>'
            for letter, cell in zip("ABCDEFGHIJKLMNOPQ", row, strict=False)
            if cell != ""
        )
        lines.append(f'<row r="{line}" spans="1:17">{"".join(cells)}</row>')
    texts = "".join(f'<si><t xml:space="preserve">{escape(text)}</t></si>' for text in strings)
    sheet = f'<dimension ref="A1:Q{len(rows)}"/><sheetData>{"".join(lines)}</sheetData>'
    own = {
        "xl/worksheets/sheet1.xml": f"{_START.format('worksheet')}{sheet}</worksheet>",
        "xl/sharedStrings.xml": f"{_START.format('sst')}{texts}</sst>",
    }
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        for name, content in (_PARTS | own).items():
            archive.writestr(name, content)
    return stream.getvalue()


def desk_book(folder: Path, size=Size()):  # noqa: B008
    if not (folder / "book.toml").exists():
        days = list(Calendars(schedule()).exchange.between(size.first_day, CLOSE))
        desks = [Desk(folder, size, number) for number in range(size.desks)]
        for desk in desks:
            desk.write(days)
        funds = {
            "基金代码": pl.concat(desk.codes for desk in desks),
            "基金名称": pl.concat(desk.names for desk in desks),
        }
        _write_gbk(folder / "产品.csv", funds)
        write_event(folder, 1)
        (folder / "book.toml").write_text(f"as_of = {AS_OF}\n")
    return folder


def write_event(folder, yuan):
    """The one small file that changes before a rerun."""
    (folder / "其他收支.csv").write_bytes(f"基金代码,日期,类型,金额\r\n000001,{AS_OF},费用,{yuan}\r\n".encode("gbk"))
