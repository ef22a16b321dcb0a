"""Each fund's latest holdings, brought forward by its later trades."""

from __future__ import annotations

from datetime import date, timedelta
from typing import Any

import polars as pl

from cashflow.book.book import Book
from cashflow.book.held_securities import Held, with_codes
from cashflow.book.overlaps.remaining_rows import remaining
from cashflow.core import precedence
from cashflow.core.money import RATE_ONE
from cashflow.feeds.numbers import looked_up
from cashflow.flows.ledger import Ledger
from cashflow.schema.securities import EXCHANGES

_LATER: dict[str, Any] = {
    "fund": pl.UInt32,
    "market": pl.String,
    "product": pl.String,
    "traded": pl.Date,
    "registered": pl.Date,  # From its close the buyer is the holder of record. Null: the purchase is overdue.
    "paying": pl.Boolean,
    "security": pl.String,
    "size": pl.Int64,  # As `quantity`.
    "yuan": pl.Int64,
    "usable": pl.Boolean,  # Of a purchase: it could be sold today.
    "source": pl.String,
    "line": pl.UInt32,
}
_LONGEST_HOLIDAY = timedelta(10)
_SECURITY = ["fund", "market", "code"]
HELD_PRODUCTS = ("stock", "fund", "bond")
_HELD = pl.col("product").is_in(HELD_PRODUCTS)
_TRADABLE = pl.col("suspended").ne_missing("yes")
# The part of a holding that is neither suspended nor pledged.
FREE = _TRADABLE * (1 - (pl.col("pledged") / pl.col("quantity")).fill_nan(0).fill_null(0))


def first_coupon_day(ledger: Ledger) -> date:
    """A payment that was scheduled before it is in every close of the book."""
    first_close: date = min(ledger.tie_day.cast(pl.Date).unique())
    return first_close - _LONGEST_HOLIDAY


class LaterTrades:
    """Keeps the trades that are not in their fund's holdings yet, and the bond trades that a coupon may rest on."""

    def __init__(self, book: Book, ledger: Ledger) -> None:
        self._book, self._ledger, self._parts = book, ledger, [pl.DataFrame(schema=_LATER)]
        latest = book.held.latest if book.held else None
        days = pl.repeat(None, book.funds.height, dtype=pl.Date, eager=True)
        # Holdings of the as-of date may be the morning's, so that day's sales still take away.
        eve = pl.col("date").clip(upper_bound=pl.lit(book.as_of) - pl.duration(days=1))
        self._since = None if latest is None else days.scatter(latest["fund"], latest.select(eve).to_series())
        self._bonds_from = None
        if book.held and book.held.days.height and "coupons" in book.tables:
            self._bonds_from = min(first_coupon_day(ledger), *book.held.days["date"].unique()) - _LONGEST_HOLIDAY

    def wanted(self, priced: pl.DataFrame) -> pl.Series:
        if self._since is None:
            return pl.repeat(False, priced.height, eager=True)
        legs = self._ledger.legs
        wanted = looked_up(legs["traded"], priced["leg"]) > looked_up(self._since, priced["fund"])
        if self._bonds_from:
            recent_bonds = (legs["product"] == "bond") & (legs["base"] >= self._bonds_from)
            wanted |= recent_bonds.gather(priced["leg"])
        return wanted

    def add(self, priced: pl.DataFrame) -> None:
        if self._since is None or priced.is_empty():
            return
        legs = self._ledger.legs
        rows = priced.filter(self.wanted(priced))
        rows = rows.hstack(legs["market", "product", "traded", "paying", "base", "overdue"][rows["leg"]])
        given = {
            name: pl.col(name) if name in rows.columns else pl.lit(None, pl.String) for name in ("lot", "lot_size")
        }
        size = given["lot_size"].str.replace_all(r"[,\s]", "").cast(pl.Decimal(18, 4), strict=False).to_physical().abs()
        rate = pl.col("fx_rate").fill_null(self._book.settings.hkd_rate or RATE_ONE).cast(pl.Int128)
        yuan = pl.when("in_hkd").then(pl.col("amount") * rate // RATE_ONE).otherwise("amount")
        usable = (pl.col("base") < self._book.as_of) & ~pl.col("overdue")
        registered = pl.when(pl.col("market").is_in(EXCHANGES)).then("traded").otherwise("base")
        registered = pl.when(~(pl.col("overdue") & pl.col("paying"))).then(registered)
        rows = rows.filter(_HELD).with_columns(
            security=given["lot"], size=size, yuan=yuan, usable=usable, registered=registered
        )
        self._parts.append(rows.select(*_LATER).cast(pl.Schema(_LATER)))

    def rows(self, book: Book) -> pl.DataFrame:
        rows = self._with_clearing(book)
        return rows if self._since is None else rows.filter(rows["traded"] > self._since.gather(rows["fund"]))

    def bond_rows(self, book: Book) -> pl.DataFrame:
        """With those that the holdings already have."""
        return self._with_clearing(book).filter(product="bond")

    def _with_clearing(self, book: Book) -> pl.DataFrame:
        """With CSDC's, for the days and markets of which `trades` says nothing."""
        rows = pl.concat(self._parts)
        if self._since is None or "clearing" not in book.tables:
            return rows
        cleared = book.tables["clearing"].filter(_HELD, ~pl.col("failed"), kind="trade")
        wanted = cleared["traded"] > self._since.gather(cleared["fund"])
        if self._bonds_from:
            wanted |= (cleared["product"] == "bond") & (cleared["traded"] >= self._bonds_from)
        cleared = cleared.filter(wanted).with_columns(
            paying=pl.col("amount") < 0,
            size=None,
            yuan=pl.col("amount").abs(),
            usable=pl.col("traded") < book.as_of,
            registered="traded",
        )
        cleared = cleared.select(*_LATER).cast(pl.Schema(_LATER))
        return pl.concat([rows, remaining(precedence.HOLDINGS_CHANGE, cleared, rows)])


def brought_forward(held: Held, later: pl.DataFrame) -> pl.DataFrame:
    """A sale takes away at once. A purchase adds only once it could be sold."""
    rows = held.current
    if later.is_empty():
        return rows
    later = with_codes(later).join(held.latest, on="fund", maintain_order="left")
    is_new = pl.col("usable") & (pl.col("traded") > pl.col("date"))
    rows = with_trades(rows, sized(rows, later.filter(is_new | ~pl.col("paying"))))
    # A purchase's row takes the date of its fund's holdings.
    return rows.update(held.latest, on="fund")


def sized(rows: pl.DataFrame, trades: pl.DataFrame) -> pl.DataFrame:
    """The trades, with `size` in the unit of these holdings, and `yuan` at their prices."""
    unit = rows.group_by(_SECURITY).agg(price=pl.sum("value") / pl.sum("quantity").replace(0, None))
    trades = trades.join(unit, on=_SECURITY, how="left", maintain_order="left")
    # A quantity is believed if it is in the holdings' unit: bonds are also dealt in lots, and by face value.
    in_same_unit = (pl.col("yuan") / pl.col("size") / pl.col("price")).is_between(0.5, 2)
    by_value = (pl.col("yuan") / pl.col("price")).round().cast(pl.Int64, strict=False)
    face = pl.when(pl.col("product") == "bond").then(pl.col("yuan") / pl.col("size")).is_between(0.5, 3)
    unheld = pl.when(face.fill_null(pl.col("product") != "bond")).then("size")
    trades = trades.with_columns(size=pl.when(in_same_unit).then("size").otherwise(by_value.fill_null(unheld)))
    worth = pl.coalesce((pl.col("size") * pl.col("price")).round().cast(pl.Int64, strict=False), "yuan")
    return trades.with_columns(yuan=worth)


def with_trades(rows: pl.DataFrame, trades: pl.DataFrame) -> pl.DataFrame:
    """The holdings after these `sized` trades."""
    bought = (
        trades.filter("paying")
        .group_by(*_SECURITY, "product", maintain_order=True)
        .agg(
            pl.first("security", "source", "line"),
            value=pl.sum("yuan"),
            quantity=pl.when(~pl.col("size").has_nulls()).then(pl.sum("size")),
        )
    )
    about = rows.group_by(_SECURITY).agg(pl.first("bond_kind", "maturity", "pledge_ratio", "suspended"))
    rows = pl.concat([rows, bought.join(about, on=_SECURITY, how="left", maintain_order="left")], how="diagonal")
    return _less_sales(rows, trades.filter(~pl.col("paying")))


def less_filled_sales(book: Book, portfolio: pl.DataFrame, sales: list[dict[str, object]]) -> pl.DataFrame:
    """Each sale has `fund`, `market`, `product`, `traded`, `security` and `yuan`."""
    if not sales or not book.held:
        return portfolio
    rows = pl.DataFrame(sales, _LATER).join(book.held.latest, on="fund")
    later = (pl.col("traded") > pl.col("date")) | (pl.col("traded") >= book.as_of)
    return _less_sales(portfolio, with_codes(rows.filter(later)))


def _less_sales(rows: pl.DataFrame, sales: pl.DataFrame) -> pl.DataFrame:
    named, unnamed = sales.drop_nulls("code"), sales.filter(pl.col("code").is_null())
    if named.height:
        sold = named.group_by(_SECURITY).agg(
            sold=pl.sum("yuan"), sold_size=pl.when(~pl.col("size").has_nulls()).then(pl.sum("size"))
        )
        by_size = pl.col("sold_size") / pl.sum("quantity").over(_SECURITY)
        by_value = pl.col("sold") / pl.sum("value").over(_SECURITY)
        share = pl.when(by_size.is_finite() & (by_size > 0)).then(by_size).otherwise(by_value)
        rows = _less(rows.join(sold, on=_SECURITY, how="left", maintain_order="left"), share).drop("sold", "sold_size")
    if unnamed.height:
        rows = _less_unnamed(rows, unnamed)
    return rows.filter((pl.col("value") > 0) | (pl.col("quantity") > 0))


def _less_unnamed(rows: pl.DataFrame, sales: pl.DataFrame) -> pl.DataFrame:
    """A sale that names no security is taken, in proportion, from what is free in its market.

    If that is too little, the rest comes from all else that it could have been: one row may stand for the shares and
    ETFs of every exchange, as a cure does.
    """
    kind, wider = ["fund", "market", "product"], ["fund", "family"]
    on_exchange = pl.col("market").is_in(EXCHANGES) & (pl.col("product") != "bond")
    family = pl.when(on_exchange).then(pl.lit("shares")).otherwise(pl.col("market") + pl.col("product"))
    free = rows.group_by(kind).agg(free=(pl.col("value") * FREE).sum())
    sold = sales.group_by(kind).agg(sold=pl.sum("yuan")).join(free, on=kind, how="left")
    own = sold.select(*kind, share=(pl.col("sold") / pl.col("free")).clip(0, 1))
    rows = _less(rows.join(own, on=kind, how="left", maintain_order="left"), pl.col("share") * FREE).drop("share")

    rest = (pl.col("sold") - pl.col("free").fill_null(0)).clip(lower_bound=0)
    rests = sold.group_by("fund", family=family).agg(rest=rest.sum()).filter(pl.col("rest") > 0)
    if rests.is_empty():
        return rows
    rows = rows.with_columns(family=family).join(rests, on=wider, how="left", maintain_order="left")
    share = _TRADABLE * pl.col("rest") / pl.col("value").filter(_TRADABLE).sum().over(wider)
    return _less(rows, share).drop("family", "rest")


def _less(rows: pl.DataFrame, share: pl.Expr) -> pl.DataFrame:
    kept = (1 - share.fill_null(0).fill_nan(0)).clip(0, 1)
    rows = rows.with_columns((pl.col("value", "quantity") * kept).round().cast(pl.Int64))
    return rows.with_columns(pl.col("pledged").clip(upper_bound=pl.col("quantity")))
