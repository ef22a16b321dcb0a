"""Fills in what an order system's export of trades leaves to be understood, and refuses to guess."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

import polars as pl

from cashflow.core.errors import Invalid
from cashflow.core.spelling import clean, fold
from cashflow.core.text import NOTHING, Text, clip
from cashflow.feeds import numbers
from cashflow.feeds.reading import Reading
from cashflow.feeds.table.deal_tickets import SECURITY_NAME, SETTLES_ON
from cashflow.feeds.table.headers import Header
from cashflow.schema import vocabulary as words
from cashflow.schema.cells import SKIP, CellReader, Undecided, spellings
from cashflow.schema.securities import (
    EXCHANGES,
    REPO_TENORS,
    check_listing,
    listed_product,
    listing,
    repo_code,
    sample_of,
)
from cashflow.schema.settings import Source

# What the security code says, as a column of few values: a sample code of the same kind.
HINTS = ["listing", SETTLES_ON]
LOTS = {"security": "lot", "quantity": "lot_size"}
_LINKS = spellings(words.LINKS)
_OFF_EXCHANGE = {"HK": "stock", "IB": "bond", "OTC": "fund"}
_STATEMENT_HEADERS = ("委托日期", "发生日期", "发生金额")
# Exports give a clearing speed on every row, also where it says only what is usual.
_USUAL_SPEEDS = {"SH": ("t+1",), "SZ": ("t+1",), "BJ": ("t+1",), "HK": ("t+1", "t+2"), "OTC": ("t+0",)}
_MAY_CONTRADICT = r"(?i)^[^0-9]*(20[014-7]|1318|900|0[0-9]{4}(\D|$))|HK|^\s*(GC|[DO]?R)|[^ -~]"
_ZERO = r"^[\s0.%-]*$"
_NO_RATE = rf"{_ZERO}|^\s*(99|100)(\.\d*)?\s*$"  # Near 100, it is a bond's price.

Row = dict[str, Any]


class Adapter:
    def __init__(self, header: Header, settings: Source, readers: Mapping[str, CellReader]) -> None:
        self.header, self.settings, self._readers = header, settings, readers

    def _codes(self, cells: pl.DataFrame) -> pl.Series | None:
        """Each row's security. A repo's name stands in, unless the row has a repo's code."""
        codes = cells["security"].cast(pl.String).fill_null("") if "security" in cells.columns else None
        if SECURITY_NAME not in cells.columns or cells[SECURITY_NAME].dtype.is_nested():
            return codes
        names = cells[SECURITY_NAME].cast(pl.String)
        distinct = numbers.distinct(names)
        likely = distinct.filter(distinct.str.contains("(?i)回购|[cＣrＲ][-－ ]?[0-9０-９]"))
        if not (repos := {name: found for name in likely if (found := repo_code(name))}):
            return codes
        named = names.replace_strict(repos, default=None, return_dtype=pl.String)
        if codes is None:
            return named.fill_null("")
        return codes.zip_with(named.is_null() | codes.str.contains(r"^\D*(20[4-7]|1318)"), named)

    def _with_listing(self, cells: pl.DataFrame, securities: pl.Series) -> pl.DataFrame:
        distinct = numbers.distinct(securities)
        is_filled = all(name in cells.columns and not cells[name].has_nulls() for name in ("product", "market"))
        if is_filled and self.header.shown("product") == "product" and self.header.shown("market") == "market":
            # Where the rows name their own product and market, only a code that could contradict them matters.
            distinct = distinct.filter(distinct.str.contains(_MAY_CONTRADICT))
            if distinct.is_empty():
                return cells
        samples = list(map(sample_of, distinct.to_list()))
        listed = securities.replace_strict(distinct, pl.Series(samples), default="", return_dtype=pl.String)
        cells = cells.with_columns(listing=listed)
        repos = [sample for sample in set(samples) if listing(sample).is_repo]
        if not (repos and "price" in cells.columns):
            return cells
        # An exchange repo's price is its rate.
        price = pl.col("price").cast(pl.String)
        stated = pl.col("rate").cast(pl.String) if "rate" in cells.columns else pl.lit(None, pl.String)
        unset = stated.fill_null("").str.contains(_ZERO) & pl.col("listing").is_in(repos) & price.is_not_null()
        rate = pl.when(~price.str.contains(_NO_RATE)).then(price)
        return cells.with_columns(rate=pl.when(unset).then(rate).otherwise(stated))

    def prepare(self, cells: pl.DataFrame) -> pl.DataFrame:
        have = set(cells.columns)
        if self.header.shown("rate") != "rate":  # An export fills every cell, so its 0 is a blank.
            rate = pl.col("rate").cast(pl.String)
            cells = cells.with_columns(pl.when(~rate.str.contains(_ZERO)).then(rate))
        if (securities := self._codes(cells)) is not None:
            cells = self._with_listing(cells, securities)
        # As they are, for the few trades that must bring holdings forward.
        cells = cells.with_columns(
            pl.col(name).cast(pl.String).alias(lot) for name, lot in LOTS.items() if name in have
        )
        if {"security", "trade_id"} <= have and not cells["trade_id"].has_nulls():
            cells = cells.drop("security")  # From here on it only names a trade that has no id.
        spare = [name for name in ("quantity", "price") if name in have]
        if spare and "amount" in have:  # They matter only where the amount is blank.
            amount = pl.col("amount")
            if cells["amount"].dtype == pl.String:
                blank = amount.is_null() | amount.str.contains(r"^[\s-]*$")
            else:
                blank = amount.fill_nan(None).is_null() if cells["amount"].dtype.is_float() else amount.is_null()
            needed = cells.select(blank.any()).item()
            cells = cells.with_columns(pl.when(blank).then(n) for n in spare) if needed else cells.drop(spare)
        return cells

    def _known(self, column: str, cell: object) -> str | None:
        with contextlib.suppress(Invalid):
            found: str | None = self._readers[column].read(cell)
            return found
        return None

    def tidy(self, raw: Row) -> Row:
        """The cells, with what the other cells of the row say for them."""
        raw, spelt = dict(raw), clean(raw.get("side"))
        if not clean(raw.get("market")):
            raw["market"] = self._market(raw, spelt)
        market = self._known("market", raw["market"])
        if raw.get("settlement") and fold(raw["settlement"]) in _USUAL_SPEEDS.get(market or "", ()):
            raw["settlement"] = None
        if market == "IB" and raw.get(SETTLES_ON) and not clean(raw.get("settle_date")):
            # Where it only repeats the trade date, it may be the system's own date, and the clearing speed stands.
            same_day = self._known("settle_date", raw[SETTLES_ON]) == self._known("trade_date", raw["trade_date"])
            raw["settle_date"] = None if same_day and clean(raw.get("settlement")) else raw[SETTLES_ON]
        if self._known("side", spelt) is None:
            for mark in words.CANCELLING:
                rest = spelt.removeprefix(mark) if spelt.startswith(mark) else spelt.removesuffix(mark)
                if rest != spelt and (not rest or self._known("side", rest.strip("()-"))):
                    return raw | {"side": rest.strip("()-") or "buy", "status": "cancelled", "undoes": bool(rest)}
        return raw

    def _market(self, raw: Row, side: str) -> str | None:
        listed = listing(raw.get("listing") or "")
        if listed.market:
            return listed.market
        if "存款" in side + clean(raw.get("product")):
            return "OTC"
        # Shenzhen's shares and off-exchange funds have the same codes, so only the row's own words can choose.
        shares = side.startswith(("证券", "股票")) or self._known("product", raw.get("product")) == "stock"
        return "SZ" if shares and listed.digits.startswith(("000", "001", "002", "003")) else None

    def marks(self, shape: Row, raw: Row) -> Row:
        """What matters even in a row that gives no flow."""
        b_share = listing(raw.get("listing") or "").is_b_share(shape["market"])
        return {"b_share": b_share, "undoes": raw.get("undoes", False)}

    def complete(self, shape: Row, raw: Row) -> None:
        market, side, spelt = shape["market"], shape["side"], clean(raw["side"])
        listed = listing(raw.get("listing") or "")
        check_listing(listed, market, side, spelt)
        if listed.is_repo and market in EXCHANGES and not shape["tenor"]:
            shape["tenor"] = REPO_TENORS.get(listed.digits)
        if shape["product"] is None:
            shape["product"] = self._product(market, side, spelt, listed_product(market, listed.digits))
        if market in EXCHANGES and spelt.startswith(words.OFF_NET_REPO) and shape["product"] == "repo":
            shape["settlement"] = shape["settlement"] or "t0"
        if clean(raw.get("status")) in words.PART_FILLED.split() and side in ("sell", "borrow"):
            self._check_filled()
        if market == "HK":
            shape["link"] = _LINKS.get(fold(raw["market"]))
            shape["cash_date"] = shape["cash_date"] or shape["connect_cash_date"]
            self._check_connect_date(shape)
            shape["currency"] = self._connect_currency(shape)
        elif shape["currency"] == "HKD":
            raise Invalid(Text("only a Connect trade can be in HKD.", "只有港股通成交可以港元计。"), "currency")

    def _check_filled(self) -> None:
        size = "amount" if "amount" in self.header.places else "quantity"
        if not self.header.shown(size).startswith("成交"):
            text = Text(
                f'the order is only part filled, and "{self.header.shown(size)}" could be what was ordered. Export '
                "成交金额, or give the filled amount and no status.",
                f"该委托只是部分成交，而“{self.header.shown(size)}”可能是委托数。请导出“成交金额”，或填已成交金额并清空状态。",
            )
            raise Undecided(text, "status")

    def _product(self, market: str, side: str, spelt: str, listed: str | None) -> str:
        spelt += self.settings.values.get("side", {}).get(spelt.strip(), "")
        hinted = next((product for word, product in words.SIDE_PRODUCTS.items() if word in spelt), None)
        if side not in ("buy", "sell"):
            return hinted or ("deposit" if market == "OTC" else "repo")
        exported = "product" not in self.header.places
        # A code outranks a loose word: 股票卖出 of 510300 sells an ETF.
        if product := listed or hinted or (_OFF_EXCHANGE.get(market) if exported else None):
            return product
        raise Invalid(
            Text(
                "not given, and neither the side nor the security code tells it. Give stock, fund or bond.",
                "未填写，且无法由买卖方向或证券代码判断。请填股票、基金或债券。",
            ),
            "product",
        )

    def _statement_marks(self) -> list[str]:
        return [name for name in _STATEMENT_HEADERS if name in self.header.names]

    def _check_connect_date(self, shape: Row) -> None:
        """A broker's statement dates a Connect row on its cash date."""
        dated, marks = self.header.shown("trade_date"), self._statement_marks()
        mapped = dated == "trade_date" or dated in self.settings.columns.get("trade_date", "").split("\n")
        if mapped or shape["cash_date"] or not marks:
            return
        ordered = (
            Text(', which is "委托日期" in a statement', "（对账单中即“委托日期”）") if "委托日期" in marks else NOTHING
        )
        text = Text(
            "for a Connect row this could be the trade date or, as in a broker's statement, the cash date. Under "
            f'[sources."GLOB".columns] or [columns.trades] in book.toml, name either the header that is trade_date'
            f"{ordered.en} (a purchase is then paid on T+1, and a sale arrives on T+3), or the one that is "
            "connect_cash_date (the cash then moves on that very day).",
            "对港股通记录，此列可能是成交日，也可能像券商对账单那样是资金收付日。"
            f'请在 book.toml 的 [sources."文件名".columns] 或 [columns.trades] 下指明：'
            f'如为成交日{ordered.zh}，写 trade_date = "表头"，买入 T+1 付款、卖出 T+3 到账；'
            '如为资金收付日，写 connect_cash_date = "表头"，资金即在当日收付。',
        )
        raise Undecided(text, "trade_date")

    def _connect_currency(self, shape: Row) -> str:
        """A broker's statement gives a Connect amount in CNY, but an order system may only name the fund's currency."""
        stated: str | None = shape["currency"]
        chosen = self.settings.connect_amounts
        if stated and not chosen and ("currency" in self.header.given or shape["cash_date"]):
            return stated
        doubtful = stated == "CNY" or self.header.says_yuan("amount") or (self._statement_marks() and not stated)
        if doubtful and not chosen:
            text = Text(
                "a Connect amount here could be in HKD or already in CNY. At the top of book.toml, or under "
                '[sources."GLOB"], set connect_amounts to "HKD" (it is converted) or "CNY" (it is taken as it is).',
                '港股通金额可能是港元或人民币。请在 book.toml 的开头（或 [sources."文件名"] 下）'
                '将 connect_amounts 设为 "HKD"（按汇率折算）或 "CNY"（不再折算）。',
            )
            raise Undecided(text, "amount")
        # A file with its own rates is in HKD, whatever the book says of its statements.
        return chosen if chosen and (doubtful or not (stated or "fx_rate" in self.header.places)) else "HKD"


def without_undone(rows: pl.DataFrame, shapes: list[Row], reading: Reading) -> pl.DataFrame:
    """A row named as a cancellation may undo another row of the file. A receipt that it equals is then in doubt."""
    if not any(shape["undoes"] for shape in shapes):
        return rows
    facts = pl.DataFrame(
        {
            "deal": [f"{s['trade_date']} {s['market']} {s['side']}" for s in shapes],
            "undoes": [s["undoes"] for s in shapes],
            "receipt": [s["side"] in ("sell", "borrow") and s["status"] not in ("cancelled", SKIP) for s in shapes],
        }
    )
    key = ["fund", "deal", "amount"]
    both = rows.select("fund", "amount", "line").hstack(facts[rows["shape"]])
    both = both.with_columns(nth=pl.int_range(pl.len()).over(*key, "undoes", "receipt"))
    undone = both.filter("receipt").join(both.filter("undoes"), on=[*key, "nth"], how="semi")["line"].sort()
    if len(undone):
        lines = clip(", ".join(map(str, undone)))
        reading.warnings.append(
            Text(
                f"the receipt on line {lines} equals a cancellation in the file, and is not counted. If it stands, "
                "delete the cancellation.",
                f"第 {lines} 行的收款与文件中的撤单记录相同，未计入。如该笔有效，请删除撤单记录。",
            )
        )
    return rows.filter(~pl.col("line").is_in(undone.implode()))
