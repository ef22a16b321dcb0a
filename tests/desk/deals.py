"""Each kind of deal: the row that the desk's files will hold, and the cash that it truly moves."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from tests.desk.bank import Flow
from tests.desk.days import TRADING, after, rolled

MILLION = 100_000_000
HKD_RATE = 0.91
# The broker's Connect export and the registrar's have no ids, so only their content can show a repeat.
WITH_IDS = ("exchange", "interbank")


@dataclass(eq=False)
class Deal:
    fund: str
    series: str
    day: date
    cells: dict
    flows: list[Flow]


def yuan(fen):
    return str(Decimal(fen).scaleb(-2))


def arrives(series, day):
    """The morning on which a day's file is due. The registrar confirms on the next trading day."""
    return after(after(day, 1, TRADING)) if series == "registrar" else after(day)


def _trade(fund, series, day, flows, market, product, side, amount, **more):
    cells = {"fund": fund.code, "trade_date": day, "market": market, "product": product, "side": side}
    return Deal(fund.code, series, day, cells | {"amount": yuan(amount), **more}, flows)


def _charges(rng, amount, rate):
    """The true charges, their cell, and how far an estimate may be out. Many small fills each round alone."""
    charges = round(amount * rate * rng.uniform(0.97, 1.03))
    return (charges, "", charges // 10) if rng.random() < 0.4 else (charges, yuan(charges), 0)


def shares(rng, fund, day, side, amount):
    charges, cell, slack = _charges(rng, amount, 0.0000641 + 0.0005 * (side == "sell"))
    flow = Flow("exchange", side, day, (amount if side == "sell" else -amount) - charges, after(day), slack)
    return _trade(fund, "exchange", day, [flow], rng.choice(["SH", "SZ"]), "stock", side, amount, fees=cell)


def connect_shares(rng, fund, day, side, amount):
    charges, cell, slack = _charges(rng, amount, 0.001127)
    rate = round(HKD_RATE * rng.uniform(0.99, 1.01), 5)
    stated = amount > 6 * MILLION or rng.random() < 0.5
    cash = round(((amount if side == "sell" else -amount) - charges) * rate)
    # With no rate, the estimate is 3% against the fund, from a rate that is itself up to 1% out.
    flow = Flow("connect", side, day, cash, after(day), slack + 1 + (0 if stated else abs(cash) * 42 // 1000))
    more = {"fees": cell, "fx_rate": rate if stated else ""}
    return _trade(fund, "connect", day, [flow], "HK", "stock", side, amount, **more)


def bond(rng, fund, day, side, amount, settlement="t1"):
    due = day if settlement == "t0" else after(day)
    flow = Flow("interbank", side, due, amount if side == "sell" else -amount, after(day))
    return _trade(fund, "interbank", day, [flow], "IB", "bond", side, amount, settlement=settlement)


def _repo(rng, fund, day, side, amount, series, market, tenor, end, days):
    points, sign = rng.randint(130, 240), 1 if side == "borrow" else -1
    interest = (2 * amount * points * days + 3_650_000) // 7_300_000
    flows = [
        Flow(series, side, day, sign * amount, after(day)),
        Flow(series, "maturity", end, -sign * (amount + interest), after(day)),
    ]
    return _trade(fund, series, day, flows, market, "repo", side, amount, rate=yuan(points), tenor=tenor)


def interbank_repo(rng, fund, day, side, amount):
    tenor = rng.choice([1, 1, 7])
    end = rolled(day + timedelta(tenor))
    return _repo(rng, fund, day, side, amount, "interbank", "IB", tenor, end, (end - day).days)


def exchange_repo(rng, fund, day, side, amount):
    tenor = rng.choice([1, 1, 2, 7])
    end = rolled(day + timedelta(tenor), TRADING)
    days = (after(end, 1, TRADING) - after(day, 1, TRADING)).days
    return _repo(rng, fund, day, side, amount, "exchange", "SH", tenor, end, days)


def application(rng, fund, day, kind, amount):
    fee = amount // 200
    kept = fee // 4 if kind == "redemption" else 0
    lag, cash = (3, kept - amount - fee) if kept else (fund.account.terms.subscription_lag, amount - fee)
    cells = {"fund": fund.code, "date": day, "kind": kind, "amount": yuan(amount), "fee": yuan(fee)}
    flow = Flow("registrar", kind, after(day, lag, TRADING), cash, arrives("registrar", day))
    return Deal(fund.code, "registrar", day, cells | {"fee_to_fund": yuan(kept)}, [flow])


def event(fund, day, kind, amount, known):
    cells = {"fund": fund.code, "date": day, "kind": kind, "amount": yuan(amount)}
    return Deal(fund.code, "events", day, cells, [Flow("direct", kind, day, amount, known)])
