"""Reads a valuation table (估值表), flat or dotted, from its file alone.

Nothing here imports polars, so that a process which only parses starts quickly.
"""

from __future__ import annotations

from datetime import date
from pathlib import PurePosixPath

from cashflow.core.errors import Invalid
from cashflow.core.spelling import clean
from cashflow.core.text import Text
from cashflow.feeds.valuation import broker_accounts, cash_accounts, security_accounts, title
from cashflow.feeds.valuation.account_tree import AccountTree
from cashflow.feeds.valuation.accountants_figures import figures_of
from cashflow.feeds.valuation.heading import CODE_HEADERS, Corner, body_start, corner_of, heading_of
from cashflow.feeds.valuation.parsed import Parsed, Refusal
from cashflow.feeds.valuation.share_classes import assets_of
from cashflow.feeds.valuation.unit_values import with_unit_values
from cashflow.formats import detect
from cashflow.formats.grid import Values
from cashflow.schema.units import title_power

_MARKS = [header.encode(encoding) for header in CODE_HEADERS for encoding in ("utf-8", "gb18030", "utf-16-le")]
_NOT_READ = Text("this sheet was not read: it is not a valuation table.", "此工作表不是估值表，未读取。")


def parse(file_name: str, data: bytes, brief_before: date = date.min) -> list[Parsed] | None:
    """A record for each sheet, or None if the file is not a valuation table. Bad input is in the records' errors.

    A sheet of a day before `brief_before` is read without its holdings.
    """
    if data.startswith(b"PAR1") or not (data[:2] in (b"PK", b"\xd0\xcf") or any(map(data.__contains__, _MARKS))):
        return None
    try:
        filled = [(sheet, corner_of(sheet.rows)) for sheet in detect.values(data) if any(map(any, sheet.rows))]
    except Invalid as error:
        return [_refused(Parsed(None), error)]
    if all(corner is None for _, corner in filled):
        return None
    found = []
    for sheet, corner in filled:
        blank = Parsed(sheet.name if len(filled) > 1 else None, f"valuation table, {sheet.format}", sheet.encoding)
        if corner is None:
            found.append(blank._replace(warnings=(_NOT_READ,)))
            continue
        blank = blank._replace(header_row=corner.row + 1)
        try:
            found.append(_read(sheet, corner, PurePosixPath(file_name).stem, blank, brief_before))
        except Invalid as error:
            found.append(_refused(blank, error))
    return found


def _refused(blank: Parsed, error: Invalid) -> Parsed:
    return blank._replace(errors=(Refusal(error.text, error.column, error.line),))


def _read(sheet: Values, corner: Corner, file_stem: str, blank: Parsed, brief_before: date) -> Parsed:
    rows, body = sheet.rows, body_start(sheet.rows, corner)
    above = " ".join([sheet.title, *(clean(cell) for row in rows[: corner.row] for cell in row if cell != "")])
    heading = heading_of(tuple(map(tuple, rows[corner.row : body])), corner)
    day, naming = title.day_of(above, file_stem), title.naming(above, file_stem)
    tree = AccountTree(rows[body:], body + 1, heading, heading.power or title_power(above) or 0)
    assets = assets_of(tree)
    balances, left_out = cash_accounts.balances(tree, corner.row + 1)
    figures, unread = figures_of(tree)
    brief = day < brief_before
    holdings, doubts = (None, []) if brief else security_accounts.read(tree)
    return blank._replace(
        columns={"account": heading.code_header, "amount": heading.value_header},
        title=naming,
        codes=title.codes_in(naming),
        date=day.isoformat(),
        balances=(*balances, *broker_accounts.balances(tree)),
        net_assets=with_unit_values(assets.net, tree, above),
        figures={"total_assets": assets.total, **figures},
        used=len(tree.used),
        unused=tree.filled - len(tree.used),
        notes=(*left_out, *assets.notes, *doubts),
        warnings=(*assets.warnings, *unread),
        holdings=holdings,
        brief=brief,
    )
