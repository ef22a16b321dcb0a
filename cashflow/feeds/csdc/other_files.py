"""The files of a day's delivery that give no flows: which may be passed over, and which may not."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from cashflow.core.errors import Invalid
from cashflow.core.text import Text
from cashflow.feeds.csdc.layouts import LAYOUTS
from cashflow.feeds.reading import Context
from cashflow.formats.dbf import Dbf

_KNOWN = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
_LINK = re.compile("^(hk|szhk|szyh)_")
_FLAG = Text("a flag file: passed over", "标志文件，已略过")
_SUMMARY = "CSDC summary "


def _named(name: str, names: Iterable[str]) -> str | None:
    """A clearing number (js123), a date or an ending may follow the name."""
    return next((known for known in names if re.match(f"{known}(js|[^a-z]|$)", name)), None)


def _name(source: str) -> str:
    return PurePosixPath(source).name.lower()


def is_flag(source: str) -> bool:
    name = _LINK.sub("", _name(source))
    return bool(_named(name, _KNOWN["flags"])) or name.rpartition(".")[2] in _KNOWN["flags"]


def is_options(source: str, table: Dbf) -> bool:
    options = _KNOWN["options"]
    if _named(_name(source), options["names"]):
        return True
    if not _has_cash(table):
        return False
    if table.fields.keys() & set(options["fields"]):
        return True
    return (
        "YWLB" in table.fields and table.count > 0 and table.column("YWLB").str.contains(f"^{options['codes']}$").all()
    )


def _has_cash(table: Dbf) -> bool:
    return any(part in field for field in table.fields for part in _KNOWN["cash_fields"])


def note_flag(source: str, context: Context) -> None:
    context.reading(source, None, format="flag").notes.append(_FLAG)


def pass_over(source: str, table: Dbf, context: Context) -> None:
    """Notes a file that has no cash of its own, and refuses any other."""
    name, form = _name(source), table.format
    by_fields = (kind for kind, fields in _KNOWN["no_cash"].items() if fields and set(fields) <= table.fields.keys())
    kind = _named(_LINK.sub("", name), _KNOWN["no_cash"]) or next(by_fields, None)
    if table.deleted.all():
        note = Text("no records: passed over", "没有记录，已略过")
    elif is_options(source, table):
        raise Invalid(
            Text(
                "is an options (期权) clearing file, and options are not modelled. Enter what the fund pays into or "
                "takes out of its options account in events, and name the file under ignore in book.toml.",
                "是期权结算文件，本程序不计算期权。"
                "请将期权账户的出入金填入其他收支表，并把此文件写入 book.toml 的 ignore。",
            )
        )
    elif is_flag(source) and not _has_cash(table):
        note = _FLAG
    elif kind and not _has_cash(table):
        note = Text(f"a {kind} file, which carries no cash: passed over", f"{kind} 文件，不含资金，已略过")
    elif kind := _named(name, _KNOWN["repeats"]):
        details, form = _KNOWN["repeats"][kind], _SUMMARY + kind
        note = Text(
            f"a {kind} file, whose cash is read from {details}: passed over",
            f"{kind} 文件，资金以 {details} 为准，已略过",
        )
    else:
        known = ", ".join(layout.name for layout in LAYOUTS)
        raise Invalid(
            Text(
                f"has the fields of no known clearing file ({known}), and could carry cash. "
                "If it holds none, name it under ignore in book.toml.",
                f"字段与已知的结算文件（{known}）都不符，且可能含有资金。如确无资金，请写入 book.toml 的 ignore。",
            )
        )
    context.reading(source, None, format=form, encoding="gb18030").notes.append(note)


def check_summaries(context: Context) -> None:
    """Without its details, a summary's cash would be lost."""
    read = {reading.format.partition(",")[0] for reading in context.readings}
    for reading in context.readings:
        details = _KNOWN["repeats"].get(reading.format.removeprefix(_SUMMARY))
        if details and f"CSDC {details}" not in read:
            text = Text(
                f"could carry cash, which is read only from {details}, and the book has no such file. Add it.",
                f"可能含有资金，但资金只从 {details} 文件读取，而台账中没有该文件。请补上。",
            )
            context.refuse(reading.source, Invalid(text))
