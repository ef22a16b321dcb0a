"""One of CSDC's clearing files (结算明细), as rows of cash."""

from __future__ import annotations

from typing import Any

import polars as pl

from cashflow.core.errors import Invalid
from cashflow.core.money import RATE_DIGITS, RATE_ONE
from cashflow.core.text import Text
from cashflow.feeds.accounts import Accounts
from cashflow.feeds.csdc.layouts import LAYOUTS, OPEN_REPO, OPENING, TRADES, Layout
from cashflow.feeds.reading import Context
from cashflow.feeds.records import Records, odd_value
from cashflow.formats.dbf import Dbf
from cashflow.schema import vocabulary as words
from cashflow.schema.cells import SKIP
from cashflow.schema.inputs import EVENTS

_ROLES = sorted({role for layout in LAYOUTS for role in layout.fields})
_MONEY = EVENTS.column("amount")._replace(required=False)
_NOTICE, _RESULT = 1, 2


def read(source: str, data: bytes, accounts: Accounts, context: Context) -> pl.DataFrame:
    """A row's `line` is its record number."""
    table = Dbf(data)
    layout = next((layout for layout in LAYOUTS if layout.needed <= table.fields.keys()), None)
    if layout is None:
        known = ", ".join(layout.name for layout in LAYOUTS)
        raise Invalid(
            Text(
                f"has the fields of no known clearing file ({known}). "
                "If it holds no cash, name it under ignore in book.toml.",
                f"字段与已知的结算文件（{known}）都不符。如其中没有资金，请写入 book.toml 的 ignore。",
            )
        )
    reading = context.reading(source, "clearing", format=f"CSDC {layout.name}, {table.format}", encoding="gb18030")
    reading.columns = {role: name for role, name in layout.fields.items() if name in table.fields}
    cells = pl.DataFrame({role: table.column(layout.fields.get(role, "")) for role in _ROLES})
    records = Records(
        cells.with_columns(deleted=table.deleted).with_row_index("line", 1), layout.fields, reading, context
    )

    records.skip(pl.col("deleted"), Text("deleted", "已删除"))
    records.rows = records.rows.with_columns(pl.col("code").str.replace(r"^ZJQ.*", "ZJQ*"))
    connect = layout.market == "HK"
    allowed = [SKIP, "trade", *(kind for kind in words.EVENT_KINDS if kind.startswith("connect_") == connect)]
    unknown_code = records.meanings(layout.name, layout.codes, [SKIP] if layout.name == "wdq" else allowed)
    records.skip(pl.col("kind") == SKIP, Text("a limit, or a code that is not cash", "额度或非资金业务"))
    records.skip(pl.col("currency").is_in(["HKD", "USD"]), Text("not CNY, so not this account's cash", "非人民币资金"))
    for name in ("amount", "principal"):
        records.number(name, _MONEY)
    result = (pl.col("record") == "003") | layout.results
    failed = (pl.col("settled") == "N") | (~pl.col("result").is_in(["", "0000"]) & (pl.col("record") != "002"))
    records.rows = records.rows.with_columns(failed=failed, stage=pl.when(result).then(_RESULT).otherwise(_NOTICE))
    # An open repo has a size, and what has a principal has cash, unless a result says that none moved.
    sized = (pl.col("principal").fill_null(0) != 0) | (pl.col("kind") == OPEN_REPO)
    nothing = pl.col("amount").is_null() | ((pl.col("amount") == 0) & ~result)
    blank = (nothing & sized & pl.col("kind").is_not_null()).fill_null(False)
    # A result with no cash still overrules its notice.
    overrules = (pl.col("stage") == _RESULT) & pl.col("kind").is_not_null()
    records.skip((pl.col("amount").fill_null(0) == 0) & ~blank & ~overrules, Text("no cash", "无资金"))

    records.rows = accounts.attach(records.rows, layout.fields["account"], reading)
    no_cash = Text(
        "blank or 0, but the record has a size. Ask the custodian for its cash, or for the file again.",
        "为空或为 0，但该记录有成交金额或数量。请向托管行确认资金，或重新获取文件。",
    )
    records.refuse(blank & ~pl.col("failed"), "amount", lambda _: no_cash)
    records.expect("currency", "RMB|CNY|")
    records.expect("side", "B|S", pl.col("kind").eq_missing(OPEN_REPO))
    for name in ("traded", "cleared", "settles", "maturity"):
        records.date(name)
    _check(records, layout, unknown_code)
    records.rows = _describe(records.rows, layout)
    return records.finish()


def _check(records: Records, layout: Layout, unknown_code: Any) -> None:
    mode = pl.col("mode").replace_strict(dict(layout.modes), default=None, return_dtype=pl.String)
    # Results repeat only gross trades, and need not say so.
    usual = "net" if not layout.modes else "gross" if layout.results else None
    plain = pl.when(pl.col("mode") == "").then(pl.lit(usual, pl.String))
    records.rows = records.rows.with_columns(pl.col("amount").fill_null(0), netting=mode.fill_null(plain))
    live, event = ~pl.col("failed") & (pl.col("amount") != 0), pl.col("kind").is_in(list(words.EVENT_KINDS))
    undated = Text(
        "blank or 0 on a row that carries cash, so it cannot be placed. Ask the custodian for its date, enter it in "
        "events, and skip its code under [codes] in book.toml.",
        "涉及资金的记录没有日期，无法排入头寸。"
        "请向托管行确认日期后填入其他收支表，并在 book.toml 的 [codes] 中略过该业务代码。",
    )
    checks = [
        (pl.col("kind").is_null(), "code", unknown_code),
        (pl.col("cleared").is_null(), "cleared", lambda _: undated),
        (pl.col("settles").is_null() & pl.col("netting").ne_missing("net"), "settles", lambda _: undated),
        (pl.col("netting").is_null() & ~event, "mode", lambda row: odd_value(row["mode"])),
    ]
    for where, column, text in checks:
        records.report(live & where, column, text)
    records.rows = records.rows.filter(~(live & pl.any_horizontal(where for where, _, _ in checks)).fill_null(False))


def _describe(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    kind, security = pl.col("kind"), pl.col("security")
    listed = {code: words.listed_product(layout.market, code) for code in rows["security"].unique()}
    listed_as = security.replace_strict(listed, default=None, return_dtype=pl.String).replace("repo", None)
    # Reserve and margin take the higher ratio where the code does not tell.
    product = pl.when(kind == "trade").then(listed_as.fill_null("stock")).when(kind.is_in(TRADES)).then(kind)

    def rate(name: str) -> pl.Expr:
        value = pl.col(name).cast(pl.Decimal(18, RATE_DIGITS), strict=False).to_physical().cast(pl.Int64)
        return pl.when(value.is_between(1, 99 * RATE_ONE)).then(value)  # Near 100, it is a price.

    def given(name: str) -> pl.Expr:
        return pl.when(pl.col(name).str.strip_chars("0") != "").then(pl.col(name).str.strip_chars_start("0"))

    tenor = security.replace_strict(words.REPO_TENORS, default=None, return_dtype=pl.Int64)
    later = pl.when(pl.col("maturity") > pl.col("cleared")).then("maturity")
    gross = pl.col("netting").ne_missing("net")
    # An open repo is signed as its opening was: a seller (融券) has paid out.
    size = pl.col("amount").abs()
    amount = pl.when(kind != OPEN_REPO).then("amount").when(pl.col("side") == "S").then(-size).otherwise(size)
    when = pl.coalesce(
        pl.col("traded").cast(pl.String), pl.when(gross).then(given("serial")), pl.col("cleared").cast(pl.String)
    )
    ids = (
        [given("id"), given("serial")]
        if layout.market != "HK"
        else [pl.concat_str("id", "serial", separator="/").replace("/", None)]
    )
    return rows.select(
        "fund",
        "source",
        "line",
        "account",
        "security",
        "failed",
        "stage",
        "cleared",
        "settles",
        amount.alias("amount"),
        market=pl.lit(layout.market),
        kind=pl.when(kind.is_in(TRADES))
        .then(pl.lit("trade"))
        .when((kind == "coupon") & (listed_as != "bond") & (layout.market == "SZ"))
        .then(pl.lit("dividend"))
        .otherwise(kind),
        product=product,
        gross=gross,
        principal=pl.col("principal").replace(0, None).fill_null(pl.col("amount")).abs(),
        traded=pl.coalesce("traded", "cleared"),
        maturity=pl.when(kind.is_in([OPENING, OPEN_REPO])).then(
            later.fill_null(pl.col("cleared") + pl.duration(days=tenor))
        ),
        rate=pl.coalesce(rate("rate"), rate("other_rate")),
        ref=pl.coalesce(given("id"), security.replace("", None)),
        id=given("id"),
        serial=given("serial"),
        identity=pl.concat_str(when, pl.coalesce(*ids, pl.format("={}", "amount")), separator=" "),
    )
