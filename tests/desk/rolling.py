"""A leveraged bond fund at the true bank. Its trader borrows each day just what the funding list says."""

import random

from tests.desk import deals
from tests.desk.bank import CUSTODIANS, Account
from tests.desk.days import TRADING, after, before, in_month
from tests.desk.deals import MILLION, yuan
from tests.desk.world import FIRST_DAY, Fund

NET_ASSETS = 500 * MILLION
_TRADE = "fund,trade_date,market,product,side,amount,rate,tenor"


class RollingFund:
    """It starts with 150 million borrowed in three loans, against bonds that could raise far more."""

    def __init__(self, seed):
        self.rng, self.today = random.Random(seed), FIRST_DAY
        self.net_assets, self.face = NET_ASSETS, {"IB": 400 * MILLION, "SH": 200 * MILLION}
        custodian = self.rng.choice(list(CUSTODIANS))
        account = Account(custodian, before(FIRST_DAY), 2 * MILLION, {})
        self.fund = Fund("900101", custodian, account, {}, [])
        for market in ("IB", "IB", "SH"):
            # Their cash came long ago, and has been spent on the bonds.
            deal = self.borrow(market, 50 * MILLION, before(before(FIRST_DAY)))
            account.flows.remove(deal.flows[0])

    def borrow(self, market, amount, day):
        make, deal = deals.interbank_repo if market == "IB" else deals.exchange_repo, None
        while deal is None or deal.flows[1].base < self.today:
            deal = make(self.rng, self.fund, day, "borrow", amount)
        self.fund.deals.append(deal)
        self.fund.account.flows += deal.flows
        return deal

    def files(self):
        code, last = self.fund.code, before(self.today)
        closes = [f"{code},{day},{yuan(close['custody'])}" for day, close in self.fund.account.closes.items()]
        rows = [",".join(str(deal.cells[name]) for name in _TRADE.split(",")) for deal in self.fund.deals]
        bonds = [
            f"{code},{last},1{market},{market},bond,{yuan(face)},{face // 10_000},90"
            for market, face in self.face.items()
        ]
        tables = {
            "funds.csv": ["fund,profile,type,rolls_repo", f"{code},{self.fund.custodian},bond,yes"],
            "balances.csv": ["fund,date,amount", *closes],
            "trades.csv": [_TRADE, *rows],
            "valuations.csv": [
                "fund,date,nav,short_gov_bonds",
                f"{code},{last},{yuan(self.net_assets)},{yuan(self.net_assets // 10)}",
            ],
            "holdings.csv": ["fund,date,security,market,product,value,quantity,pledge_ratio", *bonds],
            "reserves.csv": [
                "fund,account,date,required",
                *(f"{code},{name},{in_month(m, TRADING)[2]},0" for name in ("reserve", "margin") for m in (2, 3)),
            ],
            "book.toml": ["days = 8", "[feeds]", "trades = false"],
        }
        return {name: "\n".join([*lines, ""]) for name, lines in tables.items()}

    def lowest_through(self, day):
        """The bank's true low, from today to the end of that day."""
        return min(rung.balance for rung in self.fund.account.ladder(self.today, lambda _: True) if rung.day <= day)

    def close(self):
        self.fund.account.post(self.today)
        self.today = after(self.today)
