"""Turns a clearing file's checked records into the rows that every layout shares."""

from __future__ import annotations

from typing import Any

import polars as pl

from cashflow.core.money import RATE_DIGITS, RATE_ONE
from cashflow.feeds.csdc import layouts as meaning
from cashflow.feeds.csdc.layouts import LISTED, MATURITY, OPEN_REPO, OPENING, TRADES, UNKNOWN, Layout
from cashflow.schema.securities import REPO_TENORS, listed_product

SCHEMA: dict[str, Any] = {
    "fund": pl.String,
    "source": pl.String,
    "line": pl.UInt32,
    "account": pl.String,
    "security": pl.String,
    "failed": pl.Boolean,
    "stage": pl.Int32,
    "cleared": pl.Date,
    "settles": pl.Date,
    "undated": pl.Boolean,  # The record gives no settlement date, and no rule does: `settles` is the earliest.
    "amount": pl.Int64,
    "market": pl.String,
    "link": pl.String,
    "kind": pl.String,
    "code": pl.String,  # As `[codes]` names it, such as "jsmx 001".
    "step": pl.String,  # Of a repo: ENDING or ROLL.
    "product": pl.String,
    "gross": pl.Boolean,
    "principal": pl.Int64,
    "signed": pl.Int64,  # The principal with its sign.
    "traded": pl.Date,
    "maturity": pl.Date,
    "ends": pl.Date,  # The record's other date (其他日期), as it stands.
    "opened": pl.Date,  # Of a repayment, where the record says.
    "rate": pl.Int64,
    "contract": pl.String,
    "ref": pl.String,
    "id": pl.String,
    "serial": pl.String,
    "strand": pl.String,  # Records of different strands are never the same cash.
    "identity": pl.String,
}
_KINDS = {
    **dict.fromkeys(TRADES, "trade"),
    **dict.fromkeys(LISTED, OPEN_REPO),
    **dict.fromkeys((meaning.ENDING, meaning.ROLL_CLOSING), MATURITY),
    meaning.ROLL_OPENING: OPENING,
}
_STEPS = {meaning.ENDING: meaning.ENDING, **dict.fromkeys(meaning.ROLLS, meaning.ROLL)}
_KIND, _SECURITY = pl.col("kind"), pl.col("security")
_SIGNED = pl.col("principal").replace(0, None).fill_null(pl.col("amount"))
_LATER = pl.when(pl.col("maturity") > pl.col("cleared")).then("maturity")


def _rate(name: str) -> pl.Expr:
    value = pl.col(name).cast(pl.Decimal(18, RATE_DIGITS), strict=False).to_physical().cast(pl.Int64)
    return pl.when(value.is_between(1, 99 * RATE_ONE)).then(value)  # Near 100, it is a price.


def _given(name: str) -> pl.Expr:
    return pl.col(name).str.strip_chars_start("0").replace("", None)


def _halves(rows: pl.DataFrame) -> pl.DataFrame:
    """Shenzhen has one code for both halves of a roll. The new contract is the one with a later maturity."""
    new = (_KIND == meaning.ROLL) & _LATER.is_not_null()
    contract = "account", "cleared", "maturity"
    # If the old half shows that date too, it is the one with interest in it. Failing that, a debt is assumed.
    both = (new & (_SIGNED > 0)).any().over(contract) & (new & (_SIGNED < 0)).any().over(contract)
    odd = new & (_SIGNED % 100_000 != 0)
    old = both & pl.when(odd.any().over(contract)).then(odd).otherwise(_SIGNED < 0)
    half = pl.when(new & ~old).then(pl.lit(meaning.ROLL_OPENING)).otherwise(pl.lit(meaning.ROLL_CLOSING))
    return rows.with_columns(kind=pl.when(_KIND == meaning.ROLL).then(half).otherwise(_KIND))


def _sized(rows: pl.DataFrame) -> pl.DataFrame:
    """An open repo is signed as its opening was: a seller (融券) has paid out."""
    size = pl.when(_KIND == OPEN_REPO).then("amount").otherwise(_SIGNED).abs()
    by_side = pl.when(pl.col("side") == "S").then(-size).otherwise(size)
    listed = _KIND.is_in(LISTED)
    amount = pl.when(_KIND == meaning.CONTRACT).then(-_SIGNED).when(listed).then(by_side).otherwise("amount")
    return rows.with_columns(amount=amount, principal=pl.when(listed).then(amount).otherwise("principal"))


def describe(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    kinds = set(rows["kind"].unique())
    rows = _halves(rows) if meaning.ROLL in kinds else rows
    rows = _sized(rows) if kinds.intersection(LISTED) else rows
    listed = {code: listed_product(layout.market, code) for code in rows["security"].unique()}
    listed_as = _SECURITY.replace_strict(listed, default=None, return_dtype=pl.String).replace("repo", None)
    # Reserve and margin take the higher ratio where the code does not tell.
    product = pl.when(_KIND == "trade").then(listed_as.fill_null("stock")).when(_KIND.is_in(TRADES)).then(_KIND)
    kind = (
        pl.when((_KIND == "coupon") & (listed_as != "bond") & (layout.market != "SH"))
        .then(pl.lit("dividend"))
        .when((_KIND == "ipo") & (pl.col("amount") > 0))
        .then(pl.lit("other"))
        .otherwise(_KIND.replace(_KINDS))
    )
    tenor = _SECURITY.replace_strict(REPO_TENORS, default=None, return_dtype=pl.Int64)
    agreed = _KIND.is_in([meaning.OPEN_GROSS_REPO, meaning.CONTRACT])
    gross = pl.col("netting").ne_missing("net") | agreed
    contract = pl.when(gross).then(pl.col("contract").str.extract(r"^(\d{8}[0-9A-Z]{8})"))
    when = pl.coalesce(
        pl.when(agreed).then(pl.format("{}/{}", "cleared", "maturity")),
        pl.col("traded").cast(pl.String),
        pl.when(gross).then(_given("serial")),
        pl.col("cleared").cast(pl.String),
    )
    ids = [pl.when(agreed).then(contract), _given("id"), _given("serial")]
    if layout.market == "HK":
        ids = [pl.concat_str("id", "serial", separator="/").replace("/", None)]
    # One ETF order gives several items of cash under one number, each settled in its own way.
    odd_mode = pl.when(pl.col("netting").is_null()).then("mode").otherwise(pl.lit(""))
    strand = pl.when(_KIND.is_in(["other", UNKNOWN])).then(pl.concat_str("code", "item", odd_mode, separator="/"))
    described = rows.with_columns(
        # An agreement repo's collateral can be changed, and it is still the same contract.
        security=pl.when(agreed).then(pl.lit("")).otherwise(_SECURITY),
        market=pl.lit(layout.market),
        link=pl.lit(layout.link),
        kind=kind,
        code=pl.format(layout.name + " {}", "code"),
        step=_KIND.replace_strict(_STEPS, default=None, return_dtype=pl.String),
        product=product,
        gross=gross,
        principal=_SIGNED.abs(),
        signed=_SIGNED,
        traded=pl.coalesce("traded", "cleared"),
        settles=pl.when(agreed | pl.col("undated")).then("cleared").otherwise("settles"),
        maturity=pl.when(kind.is_in([OPENING, OPEN_REPO])).then(
            _LATER.fill_null(pl.when(agreed).then("maturity")).fill_null(pl.col("cleared") + pl.duration(days=tenor))
        ),
        ends="maturity",
        opened=pl.when((kind == MATURITY) & (pl.col("maturity") < pl.col("cleared"))).then("maturity"),
        rate=pl.coalesce(_rate("rate"), _rate("other_rate")),
        contract=contract,
        ref=pl.coalesce(_given("id"), _SECURITY.replace("", None), contract),
        id=_given("id"),
        serial=_given("serial"),
        strand=strand.fill_null("") + (layout.link or ""),
        identity=pl.concat_str(when, pl.coalesce(*ids, pl.format("={}", "amount")), separator=" "),
    )
    return described.select(*SCHEMA).cast(pl.Schema(SCHEMA))
