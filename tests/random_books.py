"""Seeded random books: always valid, and crowded around the dates where settlement is hardest."""

import csv
import os
import random
from datetime import date
from decimal import Decimal
from pathlib import Path

from tests import model
from tests.model import DAY, shift

# The first day of each break or rule change. As-of dates fall around one of them or a month turn.
LANDMARKS = {
    "spring festival": "2024-02-09 2025-01-28 2026-02-15 2027-02-05",
    "easter": "2024-03-29 2025-04-18 2026-04-03",
    "golden week": "2023-09-29 2024-10-01 2025-10-01 2026-10-01",
    "year end": "2023-12-25 2024-12-25 2024-12-31 2025-12-25 2025-12-31 2026-12-25 2026-12-31",
    "short breaks": "2023-06-22 2024-05-01 2024-09-15 2025-05-01 2025-05-31 2026-05-01 2026-09-25",
    "hong kong shut": "2023-05-26 2023-07-17 2023-09-01 2024-09-06 2026-05-25 2026-07-01 2026-10-19",
    "new rates": "2023-08-28 2023-10-01 2023-11-17 2025-06-30",
}
EARLIEST, LATEST = date(2023, 5, 1), date(2027, 2, 28)

# Repeats are weights: the netted channels need company to flip sign.
MARKETS = ["SH"] * 4 + ["SZ"] * 3 + ["BJ"] + ["HK"] * 4 + ["IB"] * 3 + ["OTC"] * 2
PRODUCTS = {"HK": ["stock", "stock", "fund"], "IB": ["bond", "repo"], "OTC": ["fund", "deposit"]}
TRADING_CALENDAR = {"HK": "connect_trading", "IB": "interbank"}
SETTLEMENT_CALENDAR = {"HK": "connect_settlement", "IB": "interbank"}
RECEIPTS = ("coupon", "dividend", "maturity", "interest", "connect_dividend")
SIGNED = ("connect_risk", "connect_takeover", "futures_margin", "other")
# Other channels' deadlines, so that minutes are shared, and the edges of the working hours.
TIMES = ("09:00", "09:30", "10:00", "10:45", "11:00", "11:30", "12:00", "13:00", "14:00", "14:20", "15:00")
TIMES += ("16:00", "16:30", "17:00", "17:30")


def seeds(first, count):
    """Few enough for a quick run. SEED_FACTOR=10 tries ten times as many."""
    return range(first, first + count * int(os.environ.get("SEED_FACTOR", "1")))


def pick_as_of(rng):
    style = rng.random()
    if style < 0.1:
        weekends = [day for day in model.span(EARLIEST, LATEST) if day.weekday() >= 5]
        make_up = rng.choice([day for day in weekends if model.is_open("interbank", day)])
        return make_up + rng.choice([-2, -1, 0, 0, 0, 1]) * DAY
    if style < 0.35:
        day = model.month_start(EARLIEST, rng.randint(1, 45)) + rng.randint(-6, 5) * DAY
    else:
        day = date.fromisoformat(rng.choice(rng.choice(list(LANDMARKS.values())).split()))
        day += rng.randint(-7, 9 if rng.random() < 0.4 else 0) * DAY
    if rng.random() < 0.25 or model.is_open("interbank", day):
        return day
    return shift("interbank", day, rng.choice([-1, -1, 1]))


class FundMaker:
    """Adds one fund's rows to a book."""

    def __init__(self, rng, book, fund):
        self.rng, self.book, self.fund = rng, book, fund
        self.as_of = shift("interbank", book["as_of"], 0)
        self.scale = rng.choice([50_000, 1_000_000, 1_000_000, 20_000_000, 300_000_000])
        self.overdue_rate = rng.choice([0, 0, 0.15])
        # Most rows share a few days, so that they net.
        self.busy_days = [self.as_of + n * DAY for n in (-1, 0, rng.randint(-5, 7))]

    def chance(self, probability):
        return self.rng.random() < probability

    def money(self, low=0.05, high=1.0):
        value = Decimal(self.rng.randint(int(low * self.scale * 100), int(high * self.scale * 100))) / 100
        # Round amounts land on rounding ties and cancel exactly.
        step = self.scale // 10
        if value >= step and self.chance(0.25):
            value -= value % step
        return model.fen(value)

    def fraction(self, low, high, places):
        return Decimal(self.rng.randint(low, high)).scaleb(-places)

    def day(self, calendar):
        day = self.rng.choice(self.busy_days)
        if self.chance(0.3):
            day = self.as_of + self.rng.randint(-10, 14) * DAY
        return day if model.is_open(calendar, day) else shift(calendar, day, -1 if day < self.as_of else 1)

    def status(self, day):
        if self.chance(0.05):
            return "cancelled"
        return "overdue" if day < self.as_of and self.chance(self.overdue_rate) else ""

    def add(self, table, **row):
        self.book[table].append({"fund": self.fund} | {name: str(value) for name, value in row.items()})

    def terms(self, profile):
        if profile == "standard" and self.chance(0.3):
            return  # a fund need not be listed
        row = {"name": f"测试基金{self.fund}", "profile": profile}
        if profile == "standard" and self.chance(0.5):
            row["profile"] = ""
        if self.chance(0.4):
            row["buffer"] = self.money()
        for lag in ("subscription_lag", "redemption_lag", "switch_lag"):
            if self.chance(0.2):
                row[lag] = self.rng.randint(1, 7)
        self.add("funds", **row)

    def balance(self, account, day, low, high):
        if self.chance(0.2):
            for market in ("SH", "SZ"):
                self.add("balances", date=day, account=account, market=market, amount=self.money(low, high / 2))
        else:
            account = "" if account == "custody" and self.chance(0.5) else account
            self.add("balances", date=day, account=account, amount=self.money(low, high))

    def balances(self):
        day = shift(self.rng.choice(["exchange", "interbank"]), self.as_of, -1)
        if self.chance(0.2):
            day = shift("interbank", day, -self.rng.randint(1, 4))
        self.balance("custody", day, -0.1, 2.7)
        if self.chance(0.25):
            self.balance("custody", shift("exchange", day, -self.rng.randint(1, 5)), 0, 4)
        if self.chance(0.1):
            self.balance("custody", self.as_of, 0, 4)  # too late to be the opening
        for account in ("reserve", "margin"):
            if self.chance(0.5):
                self.balance(account, day, 0.001, 0.3 if account == "reserve" else 0.06)
                if self.chance(0.15):
                    self.balance(account, shift("exchange", day, -3), 0.001, 0.3)

    def notices(self):
        for account in ("reserve", "margin"):
            days = set()
            for _ in range(self.rng.choice([0, 0, 0, 0, 1, 2])):
                near = self.as_of + self.rng.randint(-25, 14) * DAY
                reset = shift("exchange", model.month_start(near) - DAY, 3)
                days.add(self.rng.choice([reset, shift("exchange", near, 0), self.day("exchange")]))
            for day in sorted(days):
                self.add("reserves", account=account, date=day, required=self.money(0.001, 0.4))

    def trade(self, market, day=None, size=1):
        rng = self.rng
        product = rng.choice(PRODUCTS.get(market, ["stock", "stock", "fund", "bond", "repo", "repo"]))
        side = rng.choice({"repo": ["lend", "borrow"], "deposit": ["lend"]}.get(product, ["buy", "sell"]))
        row = {"trade_id": f"T{len(self.book['trades']) + 1:04}", "market": market}
        row |= {"product": product, "side": side}

        calendar = TRADING_CALENDAR.get(market, "exchange")
        if product in ("repo", "deposit"):
            row["rate"] = self.fraction(500, 4500, 3)
            row["tenor"] = rng.choice([1, 1, 2, 3, 4, 7, 7, 14, 28] if product == "repo" else [7, 30, 91, 182])
            if day is None and self.chance(0.5):  # opened earlier, to mature near the as-of date
                day = shift(calendar, self.day(calendar) - row["tenor"] * DAY, 0)
        day = day or self.day(calendar)
        row["trade_date"] = day

        amount = self.money(0.05 * size, size)
        if product in ("stock", "fund") and self.chance(0.3):
            price = self.fraction(500, 9000, 2 if product == "stock" else 3)
            row |= {"quantity": max(int(amount / price / 100), 1) * 100, "price": price}
        else:
            row["amount"] = amount
        if self.chance(0.45):
            row["fees"] = model.fen(amount * self.fraction(0, 15, 4))
        if market == "HK" and not (self.book["hkd_rate"] and self.chance(0.5)):
            row["fx_rate"] = self.fraction(85_000, 95_000, 5)
        self.add("trades", **row, **self.settlement(market, product, day), status=self.status(day))

    def settlement(self, market, product, day):
        how = ""
        if market == "IB":
            how = self.rng.choice(["t0", "t0", "t1", ""])
        elif market in ("SH", "SZ", "BJ"):
            off_net = ["t0", "dvp", "t0_recall"] if market == "SH" else ["t0", "dvp"]
            how = self.rng.choice(off_net if self.chance(0.3) else ["", "net"])
        row = {"settlement": how}
        needs_date = (market, product, how) == ("IB", "bond", "")
        # The rules give a stated date no meaning on the same-day exchange channels.
        same_day = market != "IB" and how in ("t0", "t0_recall")
        if needs_date or (not same_day and self.chance(0.2)):
            calendar = SETTLEMENT_CALENDAR.get(market, "exchange")
            row["settle_date"] = shift(calendar, day, self.rng.choice([0, 1, 1, 2, 2, 4]))
        if (market in ("IB", "OTC") or how in ("t0", "t0_recall", "dvp")) and self.chance(0.25):
            row["settle_time"] = self.rng.choice(TIMES)
        return row

    def past_trades(self):
        """Large old trades, so that an estimate can exceed what is held. Some share a day and a market."""
        for _ in range(2):
            back = self.rng.randint(12, self.rng.choice([45, 45, 200]))
            day = shift("exchange", self.as_of - back * DAY, -1)
            market = self.rng.choice(["SH", "SH", "SZ", "BJ"])
            for _ in range(self.rng.randint(1, 3)):
                self.trade(market, day, size=25)

    def application(self):
        kind = self.rng.choice(["subscription", "redemption"] * 2 + ["switch_in", "switch_out"])
        day, amount = self.day("exchange"), self.money()
        row = {"date": day, "kind": kind, "amount": amount}
        if self.chance(0.5):
            row["fee"] = model.fen(amount * self.fraction(0, 150, 4))
            if kind in ("redemption", "switch_out") and self.chance(0.7):
                row["fee_to_fund"] = model.fen(row["fee"] * self.fraction(0, 4, 0) / 4)
        if self.chance(0.15):
            row["settle_date"] = shift("exchange", day, self.rng.randint(0, 5))
        self.add("registrar", **row, status=self.status(day))

    def event(self):
        kind = self.rng.choice([*model.PAYMENTS, *RECEIPTS, *SIGNED, "ipo", "connect_risk"])
        amount = self.money(0.01, 0.6)
        row = {"kind": kind, "amount": -amount if kind not in RECEIPTS and self.chance(0.5) else amount}
        if kind.startswith("connect_"):
            day = self.day("connect_trading")
        else:
            day = self.as_of + self.rng.randint(-4, 10) * DAY
            if self.chance(0.3):
                row["time"] = self.rng.choice(TIMES)
        self.add("events", date=day, **row, status=self.status(day))

    def fill(self, profile, rows):
        target = row_count(self.book) + rows
        self.terms(profile)
        self.balances()
        self.notices()
        if self.book["history_from"] and self.chance(0.7):
            self.past_trades()
        # A fund keeps to a few markets, or its trades would seldom meet in a net.
        markets = self.rng.sample(MARKETS, 4)
        while row_count(self.book) < target:
            table = self.rng.random()
            if table < 0.6:
                self.trade(self.rng.choice(markets))
            elif table < 0.8:
                self.application()
            else:
                self.event()


def row_count(book):
    return sum(len(book[table]) for table in model.TABLES)


def random_book(seed):
    rng = random.Random(seed)
    as_of = pick_as_of(rng)
    book = {"as_of": as_of, "days": rng.choice([1, 3, 5, 10, 10, 10, 10, 15, 25])}
    # Enough history for neither account, for the reserve alone or for both, often to the very day.
    history_from = model.month_start(as_of, rng.choice([0, -1, -2, -5, -6, -7, -7]))
    history_from = shift("exchange", history_from - DAY, rng.choice([0, 1, 1, 2]))
    book["history_from"] = min(history_from, as_of) if rng.random() < 0.7 else None
    book["hkd_rate"] = f"0.{rng.randint(8500, 9500)}" if rng.random() < 0.6 else None
    book |= {table: [] for table in model.TABLES}
    profiles = rng.sample(list(model.PROFILES), rng.randint(4, 6))
    for profile, code in zip(profiles, rng.sample(range(1, 20_000), len(profiles)), strict=True):
        FundMaker(rng, book, f"{code:06}").fill(profile, rng.randint(18, 25))
    for table in model.TABLES:
        rng.shuffle(book[table])  # nothing may depend on the order of rows
    return book


def write_book(book, folder):
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    settings = [f"{name} = {book[name]}\n" for name in ("as_of", "days", "history_from", "hkd_rate") if book.get(name)]
    settings.append("tie_out = false\n")  # Its closes are drawn at random. The simulated desk has true ones.
    (folder / "book.toml").write_text("".join(settings), encoding="utf-8")
    for table in model.TABLES:
        if rows := book.get(table):
            columns = list(dict.fromkeys(column for row in rows for column in row))
            with open(folder / f"{table}.csv", "w", encoding="utf-8", newline="") as file:
                writer = csv.DictWriter(file, columns, lineterminator="\n")
                writer.writeheader()
                writer.writerows(rows)
    return folder
