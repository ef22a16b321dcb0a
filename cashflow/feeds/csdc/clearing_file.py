"""One of CSDC's clearing files (结算明细), as rows of cash."""

from __future__ import annotations

import polars as pl

from cashflow.core.errors import Invalid
from cashflow.core.money import show
from cashflow.core.text import Text, clip
from cashflow.feeds.accounts import Accounts
from cashflow.feeds.csdc import cash_rows, file_day, other_files
from cashflow.feeds.csdc.layouts import CONTRACT, LAYOUTS, LISTED, OPEN_REPO, ROLLS, UNKNOWN, Layout
from cashflow.feeds.numbers import exact_sum
from cashflow.feeds.reading import Context, Reading
from cashflow.feeds.records import Records, odd_value
from cashflow.formats.dbf import Dbf
from cashflow.schema import vocabulary as words
from cashflow.schema.cells import SKIP
from cashflow.schema.inputs import EVENTS

_ROLES = sorted({role for layout in LAYOUTS for role in layout.fields})
_MONEY = EVENTS.column("amount")._replace(required=False)
_NOTICE, _RESULT = 1, 2
_KIND, _AMOUNT = pl.col("kind"), pl.col("amount")
_MISCELLANEOUS = _KIND.is_in(["other", UNKNOWN])
_NO_CASH = Text(
    "blank or 0, but the record has a size. Ask the custodian for its cash, or for the file again.",
    "为空或为 0，但该记录有成交金额或数量。请向托管行确认资金，或重新获取文件。",
)
_UNDATED = Text(
    "blank or 0 on a row that carries cash, so it cannot be placed. Ask the custodian for its date, enter it in "
    "events, and skip its code under [codes] in book.toml.",
    "涉及资金的记录没有日期，无法排入头寸。"
    "请向托管行确认日期后填入其他收支表，并在 book.toml 的 [codes] 中略过该业务代码。",
)


def read(source: str, data: bytes, accounts: Accounts, context: Context) -> pl.DataFrame:
    """A row's `line` is its record number. A file that is passed over gives no rows."""
    nothing = pl.DataFrame(schema=cash_rows.SCHEMA)
    try:
        table = Dbf(data)
    except Invalid:
        if not other_files.is_flag(source):
            raise
        other_files.note_flag(source, context)
        return nothing
    layout = next((layout for layout in LAYOUTS if layout.needed <= table.fields.keys()), None)
    if layout is None or other_files.is_options(source, table):
        other_files.pass_over(source, table, context)
        return nothing

    reading = context.reading(source, "clearing", format=f"CSDC {layout.name}, {table.format}", encoding="gb18030")
    reading.columns = {role: name for role, name in layout.fields.items() if name in table.fields}
    cells = pl.DataFrame({role: table.column(layout.fields.get(role, "")) for role in _ROLES})
    records = Records(
        cells.with_columns(deleted=table.deleted).with_row_index("line", 1), layout.fields, reading, context
    )
    records.skip(pl.col("deleted"), Text("deleted", "已删除"))
    _name_codes(records, layout)
    reading.reach = file_day.reach(source, layout, records.rows, table.written)
    if records.rows.is_empty():
        return nothing
    _keep_cash(records, layout)
    _members_own(records, layout, reading)
    records.rows = accounts.attach(records.rows, layout.fields["account"], reading)
    _check_figures(records, layout, reading)
    _check_dates(records, layout)
    records.rows = cash_rows.describe(records.rows, layout)
    return records.finish()


def _name_codes(records: Records, layout: Layout) -> None:
    connect = layout.market == "HK"
    kinds = ["trade", "other", *(kind for kind in words.EVENT_KINDS if kind.startswith("connect_") == connect)]
    kin = [other.name for other in LAYOUTS if other.family == layout.family and other is not layout]
    records.meanings([*kin, layout.name], layout.codes, [SKIP] if layout.lists else [SKIP, *kinds], UNKNOWN)


def _keep_cash(records: Records, layout: Layout) -> None:
    """Adds `failed`, `stage`, and `blank`: the record should state cash, and does not."""
    records.skip(_KIND == SKIP, Text("a limit, or a code that is not cash", "额度或非资金业务"))
    records.skip(pl.col("currency").is_in(["HKD", "USD"]), Text("not CNY, so not this account's cash", "非人民币资金"))
    for name in ("amount", "principal"):
        records.number(name, _MONEY)
    result = (pl.col("record") == "003") | layout.results
    failed = (pl.col("settled") == "N") | (~pl.col("result").is_in(["", "0000"]) & (pl.col("record") != "002"))
    sized, listed = pl.col("principal").fill_null(0) != 0, _KIND.is_in(LISTED)
    # A roll may put all its cash on one half, and an ETF order has records that move only shares.
    may_be_zero = result | _MISCELLANEOUS | _KIND.is_in(ROLLS)
    no_size = (_AMOUNT.fill_null(0) == 0) & ~(sized & (_KIND != OPEN_REPO))
    lacking = pl.when(listed).then(no_size).otherwise(sized & (_AMOUNT.is_null() | ((_AMOUNT == 0) & ~may_be_zero)))
    records.rows = records.rows.with_columns(
        failed=failed & ~listed, stage=pl.when(result).then(_RESULT).otherwise(_NOTICE), blank=lacking
    )
    # A result with no cash still overrules its notice.
    overrules = result & (~_MISCELLANEOUS | pl.col("failed") | sized)
    kept = pl.col("blank") | overrules | listed | (_KIND.is_in(ROLLS) & sized)
    records.skip((_AMOUNT.fill_null(0) == 0) & ~kept, Text("no cash", "无资金"))


def _members_own(records: Records, layout: Layout, reading: Reading) -> None:
    """A record with no securities account is the clearing member's (结算参与人), and no fund can be told from it."""
    own = pl.col("account") == ""
    for (code,), rows in records.rows.filter(own, _AMOUNT != 0, ~pl.col("failed")).group_by(
        "code", maintain_order=True
    ):
        total, setting = show(exact_sum(rows["amount"])), f'[codes] "{layout.name} {clip(code)}"'
        count, first = rows.height, rows["line"][0]
        reading.warnings.append(
            Text(
                f"{total} under code {clip(code)} has no securities account ({count:,} in all, from record {first}), "
                "so it is the clearing member's own, and is not counted. If a fund bears it, add it to events. "
                f"Setting {setting} to skip leaves out every record of that code, a fund's too.",
                f"业务代码 {clip(code)} 的 {total} 没有证券账户（共 {count:,} 条，首条为第 {first} 条），"
                "属结算参与人自身，未计入。"
                f"如由产品承担，请填入其他收支表。将 {setting} 设为 skip 会略过该代码的全部记录，产品的也在内。",
            )
        )
    records.skip(own, Text("the clearing member's own record", "结算参与人自身的记录"))


def _check_figures(records: Records, layout: Layout, reading: Reading) -> None:
    blank = pl.col("blank") & ~pl.col("failed")
    records.refuse(blank & ~_MISCELLANEOUS, "amount", lambda _: _NO_CASH)
    if (unsure := records.rows.filter(blank)).height:
        field, first, size = layout.fields["amount"], unsure["line"][0], show(exact_sum(unsure["principal"].abs()))
        reading.warnings.append(
            Text(
                f"{field} is blank where the size is {size} in all (from record {first}), so no cash is counted. "
                "Ask the custodian whether any moves.",
                f"自第 {first} 条起，有记录的 {field} 为空而金额合计 {size}，未计入资金。"
                "请向托管行确认是否有资金收付。",
            )
        )
        records.skip(blank, Text("no cash", "无资金"))
    records.expect("currency", "RMB|CNY|")
    records.expect("side", "B|S", _KIND.is_in(LISTED) & (_KIND != CONTRACT))


def _check_dates(records: Records, layout: Layout) -> None:
    """Adds `netting` and `undated`."""
    for name in ("traded", "cleared", "settles", "maturity"):
        records.date(name)
    mode = pl.col("mode").replace_strict(dict(layout.modes), default=None, return_dtype=pl.String)
    # Results repeat only gross trades, and need not say so.
    usual = "net" if not layout.modes else "gross" if layout.results else None
    netting = mode.fill_null(pl.when(pl.col("mode") == "").then(pl.lit(usual, pl.String)))
    event = _KIND.is_in([*words.EVENT_KINDS, UNKNOWN])
    stand_in = pl.when(_KIND == CONTRACT).then("traded").when(event).then(pl.coalesce("settles", "traded"))
    records.rows = records.rows.with_columns(
        _AMOUNT.fill_null(0),
        cleared=pl.col("cleared").fill_null(stand_in),
        # The net's date follows from the clearing date, so without one a record settles by itself.
        netting=pl.when(pl.col("cleared").is_not_null()).then(netting),
    )
    live = ~pl.col("failed") & ((_AMOUNT != 0) | _KIND.is_in([CONTRACT, *ROLLS]))
    records.refuse(live & pl.col("cleared").is_null(), "cleared", lambda _: _UNDATED)
    unknown_mode = pl.col("netting").is_null() & ~event & (_KIND != CONTRACT)
    records.refuse(live & unknown_mode, "mode", lambda row: odd_value(row["mode"]))
    undated = pl.col("settles").is_null() & pl.col("netting").ne_missing("net") & (_KIND != CONTRACT)
    records.rows = records.rows.with_columns(undated=undated)
