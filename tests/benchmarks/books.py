"""Seeded, invented books at a custodian's scale."""

from datetime import date
from pathlib import Path

import numpy
import polars as pl

from calendars.cache import schedule
from calendars.days import Calendars

AS_OF, CLOSE = date(2026, 12, 21), date(2026, 12, 18)
PROFILES = ["boc", "cib", "citic", "cmb", "jsbank"]
MIX = pl.DataFrame(
    [
        (430, "SH", "stock", None),
        (420, "SZ", "stock", None),
        (10, "BJ", "stock", None),
        (40, "SH", "fund", None),
        (60, "HK", "stock", None),
        (20, "SZ", "bond", None),
        (10, "SH", "repo", None),
        (2, "SH", "bond", "t0"),
        (1, "SZ", "bond", "dvp"),
        (3, "IB", "bond", "t1"),
        (3, "IB", "repo", "t0"),
        (1, "OTC", "fund", None),
    ],
    ["per_mille", "market", "product", "settlement"],
    orient="row",
)


def _yuan(fen):
    return (pl.Series(fen).cast(pl.Decimal(38, 2)) / 100).cast(pl.Decimal(18, 2))


def _weights(funds):
    """A few large funds do most of the trading."""
    weights = numpy.random.default_rng(0).lognormal(0, 1, funds)
    return weights / weights.sum()


def _codes(count, first=1):
    return pl.Series([f"{number:06}" for number in range(first, first + count)])


def trades(count, funds, days, seed):
    """One in five has blank fees. `days` maps each trade date to its share."""
    chance = numpy.random.default_rng(seed)
    amount = (chance.lognormal(11, 1.2, count) * 100).astype("int64") + 10_000
    rows = MIX[chance.choice(MIX.height, count, p=MIX["per_mille"].to_numpy() / 1000)].with_columns(
        number=pl.int_range(count),
        fund=_codes(funds).gather(chance.choice(funds, count, p=_weights(funds))),
        trade_date=pl.Series(list(days)).gather(chance.choice(len(days), count, p=list(days.values()))),
        security=_codes(3000, 600_000).gather(chance.integers(0, 3000, count)),
        pays=chance.random(count) < 0.5,
        amount=_yuan(amount),
        fees=_yuan(amount * 3 // 10_000),
        stated=chance.random(count) < 0.8,
        rate=_yuan(chance.integers(130, 250, count)),
        tenor=chance.choice([1, 1, 1, 2, 7, 14], count),
    )
    repo, pays = pl.col("product") == "repo", pl.col("pays").cast(pl.UInt8)
    return rows.select(
        pl.format("T{}", pl.col("number") + 10**8).alias("trade_id"),
        pl.format("O{}", pl.col("number") + 10**8).alias("order_id"),
        "fund",
        "trade_date",
        "market",
        "product",
        pl.lit(pl.Series(["sell", "buy", "borrow", "lend"])).gather(pays + 2 * repo).alias("side"),
        "security",
        "amount",
        pl.when("stated").then("fees"),
        pl.when(pl.col("market") == "HK").then(pl.lit("0.9124").cast(pl.Decimal(9, 4))).alias("fx_rate"),
        pl.when(repo).then("rate"),
        pl.when(repo).then("tenor"),
        "settlement",
    )


def _small_tables(folder, funds, traded, settings=""):
    """Cash is a few standard deviations of a day's net, so that some funds in a hundred are short."""
    folder.mkdir(parents=True)
    (folder / "book.toml").write_text(f"as_of = {AS_OF}\n{settings}")
    cash = (2.2 * 250_000 * numpy.sqrt(_weights(funds) * traded) * 100).astype("int64")
    rows = pl.DataFrame({"fund": _codes(funds)})
    rows.with_columns(profile=pl.Series(PROFILES).gather(numpy.arange(funds) % 5)).write_csv(folder / "funds.csv")
    rows.with_columns(date=CLOSE, amount=_yuan(cash)).write_csv(folder / "balances.csv")
    valued = {"nav": _yuan(cash * 20), "short_gov_bonds": _yuan(cash)}
    rows.with_columns(date=CLOSE, **valued).write_csv(folder / "valuations.csv")


def pending_book(folder: Path, funds, count, ending="parquet"):
    """Friday's trades, which settle from today on, and a few of today's."""
    if not folder.exists():
        _small_tables(folder, funds, count)
        getattr(trades(count, funds, {CLOSE: 0.97, AS_OF: 0.03}, seed=1), f"write_{ending}")(
            folder / f"trades.{ending}"
        )
    return folder


def history_book(folder: Path, funds, count):
    """A Parquet file for each day from July on."""
    if not folder.exists():
        days = Calendars(schedule()).connect_trading.between(date(2026, 7, 1), CLOSE)
        each = -(-count // len(days))
        _small_tables(folder, funds, each, "days = 12\nhistory_from = 2026-07-01\n")
        (folder / "trades").mkdir()
        for seed, day in enumerate(days):
            trades(each, funds, {day: 1.0}, seed).write_parquet(folder / "trades" / f"{day}.parquet")
    return folder


def write_calendar(path):
    """The lookup table that a data team would keep for its SQL."""
    calendars = Calendars(schedule())
    days = pl.date_range(date(2026, 12, 1), date(2027, 1, 31), eager=True)
    steps = {"exchange": (0, 1, 7), "interbank": (0, 1), "connect_settlement": (1, 3)}
    shifted = {f"{name}_{n}": [calendars[name].shift(day, n) for day in days] for name in steps for n in steps[name]}
    pl.DataFrame({"day": days, **shifted}).write_parquet(path)
