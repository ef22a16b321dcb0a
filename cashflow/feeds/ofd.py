"""A registrar's confirmations: type 04 files of JR/T 0017 (OFD), versions 20 to 22."""

from __future__ import annotations

import functools
import tomllib
from pathlib import Path

import numpy
import polars as pl

from cashflow.core.errors import Invalid
from cashflow.core.text import Text, clip
from cashflow.feeds.accounts import Accounts
from cashflow.feeds.reading import Context, Reading
from cashflow.feeds.records import Records, report_conflicts, uncount
from cashflow.feeds.table.convert import schema_of
from cashflow.formats.fixed_width import damaged, text_column
from cashflow.formats.limits import check_rows
from cashflow.schema.cells import SKIP
from cashflow.schema.inputs import REGISTRAR
from cashflow.schema.vocabulary import REGISTRAR_KINDS

_HEAD = 10
_CODES = tomllib.loads(Path(__file__).with_name("ofd_codes.toml").read_text("utf-8"))["codes"]
_NEEDED = {
    "account": "FundCode",
    "date": "TransactionDate",
    "code": "BusinessCode",
    "result": "ReturnCode",
    "amount": "ConfirmedAmount",
}
_FIELDS = _NEEDED | {"fee": "Charge", "fee_to_fund": "OtherFee1", "shares": "ConfirmedVol", "detail": "DetailFlag"}
_FIELDS |= {"currency": "CurrencyType", "confirmed": "TransactionCfmDate", "serial": "TASerialNO"}
_FIELDS |= {"application": "AppSheetSerialNo", "distributor": "DistributorCode"}
_IDENTITY = ["account", "code", "date", "confirmed", "serial", "application", "distributor"]


@functools.cache
def widths() -> dict[str, dict[str, int]]:
    """By version, then by field name in capitals."""
    head, *rows = (line.split(",") for line in Path(__file__).with_name("ofd_04_widths.csv").read_text("ascii").split())
    return {version: {row[0].upper(): int(row[at]) for row in rows if row[at]} for at, version in enumerate(head) if at}


def read_all(files: list[tuple[str, bytes]], accounts: Accounts, context: Context) -> pl.DataFrame:
    parts, present = [], {Path(source).name.upper() for source, _ in files}
    for source, data in files:
        reading = context.reading(source, None, format="OFD", encoding="gb18030")
        try:
            lines = data.removeprefix(b"\xef\xbb\xbf").rstrip(b" \r\n\x1a").replace(b"\r\n", b"\n").split(b"\n")
            if lines[0].strip() == b"OFDCFIDX":
                _index(lines, present, reading)
            elif (cells := _cells(lines, reading)) is not None:
                parts.append(_confirmations(Records(cells, _FIELDS, reading, context), accounts, reading))
        except Invalid as error:
            context.refuse(source, error)
    schema = schema_of(REGISTRAR)
    if not parts:
        return pl.DataFrame(schema=schema)
    rows = _once(pl.concat(parts), context).with_columns(settle_date=None, status=None, currency=None)
    return rows.select(*schema).cast(pl.Schema(schema))


def _index(lines: list[bytes], present: set[str], reading: Reading) -> None:
    reading.notes.append(Text("an index file: passed over", "索引文件，已略过"))
    for name in (line.strip().decode("ascii", "replace").upper() for line in lines):
        if name.endswith("_04.TXT") and name not in present:
            reading.warnings.append(
                Text(f"lists {clip(name)}, which is not in the book.", f"所列的 {clip(name)} 不在账簿中。")
            )


def _cells(lines: list[bytes], reading: Reading) -> pl.DataFrame | None:
    def text(line: int) -> str:
        return lines[line - 1].strip().decode("ascii", "replace") if line <= len(lines) else ""

    def count(line: int) -> int:
        if not (text(line).isdecimal() and len(text(line)) <= 16):
            raise damaged(f'"{clip(text(line))}" should be a count', f"“{clip(text(line))}”应为个数", line)
        return int(text(line))

    for line, mark in ((1, "OFDCFDAT"), (len(lines), "OFDCFEND")):
        if text(line) != mark:
            raise damaged(f"this line should be {mark}", f"此行应为 {mark}", line)
    version, kind = text(2), text(7)
    names = [text(line).upper() for line in range(_HEAD + 1, min(_HEAD + count(_HEAD), len(lines)) + 1)]
    if kind != "04":
        if not (kind.isalnum() and kind.isascii()) or reading.source.upper().endswith("_04.TXT"):
            raise damaged(f'"{clip(kind)}" is not this file\'s type', f"“{clip(kind)}”不是此文件的类型", 7)
        reading.notes.append(
            Text(f"type {kind}, not confirmations (04): passed over", f"{kind} 文件，不是交易确认（04），已略过")
        )
        return None
    if version not in widths():
        known = ", ".join(widths())
        raise Invalid(
            Text(
                f'version "{clip(version)}" is not one of {known}. Ask the registrar for one.',
                f"版本“{clip(version)}”不在 {known} 之列。请向登记机构索取。",
            ),
            line=2,
        )
    reading.table, reading.format = "registrar", f"OFD 04, version {version}"

    places, width = {}, 0
    for line, name in enumerate(names, _HEAD + 1):
        if name not in widths()[version] or name in places:
            raise damaged(
                f'"{clip(name)}" is repeated, or is not a field of version {version}',
                f"字段“{clip(name)}”重复，或不属于版本 {version}",
                line,
            )
        places[name] = width, widths()[version][name]
        width += places[name][1]
    if missing := ", ".join(name for name in _NEEDED.values() if name.upper() not in places):
        raise damaged(f"its fields lack {missing}", f"缺少字段 {missing}", _HEAD)
    first = _HEAD + len(names) + 2
    stated, records = count(first - 1), lines[first - 1 : -1]
    check_rows(stated)
    if stated != len(records):
        raise damaged(
            f"it gives {stated:,} records, but holds {len(records):,}",
            f"记录数为 {stated:,}，实有 {len(records):,}",
            first - 1,
        )
    if set(map(len, records)) - {width}:
        line, size = next((line, len(record)) for line, record in enumerate(records, first) if len(record) != width)
        raise damaged(f"this record has {size} bytes, not {width}", f"此记录为 {size} 字节，应为 {width}", line)

    block = numpy.frombuffer(b"".join(records), numpy.uint8).reshape(stated, width)
    reading.columns = {role: name for role, name in _FIELDS.items() if name.upper() in places}
    cells = {role: text_column(block, *places.get(name.upper(), (0, 0))) for role, name in _FIELDS.items()}
    # Application numbers are each distributor's own, and a file goes to one distributor.
    return pl.DataFrame(cells).with_columns(pl.col("distributor").replace("", text(4))).with_row_index("line", first)


def _confirmations(records: Records, accounts: Accounts, reading: Reading) -> pl.DataFrame:
    records.expect("result", "[0-9A-Z]{4}")
    records.skip(pl.col("result") != "0000", Text("not confirmed", "确认失败"))
    records.skip(pl.col("detail") == "1", Text("a detail row, which repeats another", "明细行，与汇总行重复"))
    records.expect("currency", "[0-9]{3}|RMB|CNY|")
    records.skip(
        ~pl.col("currency").is_in(["", "000", "156", "RMB", "CNY"]),
        Text("not CNY, so not this account's cash", "非人民币资金"),
    )
    figures = ("amount", "fee", "fee_to_fund", "shares")
    for name in figures:
        records.expect(
            name, "0?[0-9]{0,15}" if name != "shares" else "[0-9]*"
        )  # Two decimals are implied: these are fen.
    records.rows = records.rows.with_columns(pl.col(figures).cast(pl.Int64, strict=False).fill_null(0))
    unknown_code = records.meanings("OFD", _CODES, [SKIP, *REGISTRAR_KINDS])
    records.skip(pl.col("kind") == SKIP, Text("a code that is not cash", "非资金业务"))
    unpriced = (pl.col("amount") == 0) & (pl.col("shares") > 0) & pl.col("kind").is_not_null()
    records.skip((pl.col("amount") == 0) & ~unpriced, Text("no cash", "无资金"))

    codes = set(records.rows["account"])
    records.rows = accounts.attach(records.rows, "FundCode", reading, or_own_code=True)
    if accounts.skips and (skipped := clip(", ".join(sorted(codes - set(records.rows["account"]))))):
        reading.warnings.append(
            Text(
                f"confirmations for {skipped} were skipped. If one is a class of your funds, add it to accounts.",
                f"已略过 {skipped} 的确认。如属本账簿产品的份额类别，请加入账户表。",
            )
        )
    records.refuse(pl.col("kind").is_null(), "code", unknown_code)
    text = Text(
        "0, but shares were confirmed, so its cash is unknown. Ask the registrar for a file with amounts.",
        "为 0，但有确认份额，资金不明。请向登记机构索取含确认金额的文件。",
    )
    records.refuse(unpriced, "amount", lambda _: text)
    records.expect("date", "[1-9][0-9]{7}")
    records.date("date")
    return records.finish()


def _once(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    # Without a serial number, look-alikes in one file are separate confirmations.
    bare = (pl.col("serial") == "") & (pl.col("application") == "")
    rows = rows.with_columns(own=pl.when(bare).then("amount"))
    rows = rows.with_columns(nth=pl.when(bare).then(pl.int_range(pl.len()).over("source", "own", *_IDENTITY)))
    key = [*_IDENTITY, "own", "nth"]
    report_conflicts(rows, key, ["amount", "fee", "fee_to_fund"], context)
    rows = rows.with_columns(kept=pl.struct(key).is_first_distinct())
    uncount(rows.filter(~pl.col("kept")), Text("delivered twice", "重复下发"), context)
    return rows.filter("kept")
