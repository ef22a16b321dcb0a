"""Fills in what an order system's export of trades leaves to be understood, and refuses to guess."""

from __future__ import annotations

from typing import Any

import polars as pl

from cashflow.core.errors import Invalid
from cashflow.core.spelling import code, fold
from cashflow.core.text import Text
from cashflow.feeds.table.headers import Header
from cashflow.schema import vocabulary as words
from cashflow.schema.cells import spellings
from cashflow.schema.settings import Settings

# What the security code says, as a column of few values: a sample code of the same kind.
HINTS = ["listing"]
_MARKETS = spellings(words.MARKETS)
_LINKS = spellings(words.LINKS)
_OFF_EXCHANGE = {"HK": "stock", "IB": "bond", "OTC": "fund"}
_STATEMENT_HEADERS = ("委托日期", "发生日期", "发生金额")


class Adapter:
    def __init__(self, header: Header, settings: Settings) -> None:
        self.header, self.settings = header, settings
        self._markets = _MARKETS | {
            fold(k): _MARKETS.get(fold(v), "") for k, v in settings.values.get("market", {}).items()
        }

    def prepare(self, cells: pl.DataFrame) -> pl.DataFrame:
        have = set(cells.columns)
        canonical = self.header.shown("product") == "product" and "product" in have
        if "security" in have and not (canonical and cells["product"].null_count() == 0):
            securities = cells["security"].cast(pl.String).fill_null("")
            distinct = securities.unique()
            listing = securities.replace_strict(distinct, [_listing(s) for s in distinct], return_dtype=pl.String)
            cells = cells.with_columns(listing=listing)
            if "price" in have:  # An exchange repo's price is its rate.
                price = pl.when(pl.col("listing").is_in(list(words.REPO_TENORS))).then(pl.col("price").cast(pl.String))
                stated = pl.col("rate").cast(pl.String) if "rate" in have else pl.lit(None, pl.String)
                unset = stated.is_null() | stated.str.contains(r"^[\s0.-]*$")
                cells = cells.with_columns(rate=pl.when(unset & price.is_not_null()).then(price).otherwise(stated))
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

    def tidy(self, raw: dict[str, Any]) -> dict[str, Any]:
        """Exports give a clearing speed on every row, also where it says only what is usual."""
        usual = {"SH": ("t+1",), "SZ": ("t+1",), "BJ": ("t+1",), "HK": ("t+1", "t+2"), "OTC": ("t+0",)}
        if raw.get("settlement") and fold(raw["settlement"]) in usual.get(
            self._markets.get(fold(raw["market"]), ""), ()
        ):
            return raw | {"settlement": None}
        return raw

    def complete(self, shape: dict[str, Any], raw: dict[str, Any]) -> None:
        market, side, listing = shape["market"], shape["side"], raw.get("listing") or ""
        listed = words.listed_product(market, listing)
        if listed == "repo" and side in ("buy", "sell"):
            raise Invalid(
                Text(
                    f'"{raw["side"]}" does not tell lending from borrowing, or a repo\'s opening from its '
                    "maturity. Export 业务名称 too, or write lend or borrow.",
                    f"“{raw['side']}”分不清正逆回购及首期、到期。请一并导出“业务名称”，或写 lend、borrow。",
                ),
                "side",
            )
        if listed == "repo" and not shape["tenor"]:
            shape["tenor"] = words.REPO_TENORS.get(listing)
        if shape["product"] is None:
            shape["product"] = self._product(market, side, str(raw["side"]), listed)
        if market == "HK":
            shape["link"] = _LINKS.get(fold(raw["market"]))
            shape["currency"] = self._connect_currency(shape["currency"])
        elif shape["currency"] == "HKD":
            raise Invalid(Text("only a Connect trade can be in HKD.", "只有港股通成交可以港币计。"), "currency")

    def _product(self, market: str, side: str, spelt: str, listed: str | None) -> str:
        spelt += self.settings.values.get("side", {}).get(spelt.strip(), "")
        hinted = next((product for word, product in words.SIDE_PRODUCTS.items() if word in spelt), None)
        if side in ("lend", "borrow"):
            return hinted or ("deposit" if market == "OTC" else "repo")
        exported = "product" not in self.header.places
        if product := hinted or listed or (_OFF_EXCHANGE.get(market) if exported else None):
            return product
        raise Invalid(
            Text(
                "not given, and neither the side nor the security code tells it. Give stock, fund or bond.",
                "未填写，且无法由买卖方向或证券代码判断。请填 stock、fund 或 bond。",
            ),
            "product",
        )

    def _connect_currency(self, stated: str | None) -> str:
        """A broker's statement dates a Connect row on its cash date, and gives its amount in CNY."""
        chosen = self.settings.connect_amounts
        marks = [name for name in _STATEMENT_HEADERS if name in self.header.names]
        mapped = self.header.shown("trade_date") in self.settings.columns.get("trades", {}).get("trade_date", "").split(
            "\n"
        )
        if marks and not mapped and self.header.shown("trade_date") != "trade_date":
            likely = "委托日期" if "委托日期" in marks else self.header.shown("trade_date")
            line = f'[columns.trades] trade_date = "{likely}"'
            raise Invalid(
                Text(
                    "for a Connect row this could be the trade date or, as in a broker's statement, the cash "
                    f"date. Say in book.toml which column is the trade date, {line}, and whether "
                    'connect_amounts = "HKD" or "CNY".',
                    "港股通行的此列可能是成交日，也可能像券商对账单那样是交收日。请在 book.toml 中指明成交日："
                    f'{line}，并写 connect_amounts = "HKD" 或 "CNY"。',
                ),
                "trade_date",
            )
        doubtful = stated == "CNY" or self.header.says_yuan("amount") or (marks and not stated)
        if doubtful and not chosen:
            raise Invalid(
                Text(
                    'a Connect amount here could be in HKD or already in CNY. Put connect_amounts = "HKD" or '
                    '"CNY" in book.toml.',
                    '港股通金额可能是港币或人民币。请在 book.toml 中写 connect_amounts = "HKD" 或 "CNY"。',
                ),
                "amount",
            )
        # A file with its own rates is in HKD, whatever the book says of its statements.
        return chosen if chosen and (doubtful or not (stated or "fx_rate" in self.header.places)) else "HKD"


def _listing(security: str) -> str:
    digits = code(security).upper().removeprefix("SH").removeprefix("SZ").partition(".")[0].zfill(6)
    if not security.strip() or not digits.isdigit() or len(digits) > 6:
        return ""
    return digits if digits.startswith(("204", "1318")) else digits[:2] + "0000"
