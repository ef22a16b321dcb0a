"""The part of `book.toml` that bears on one file."""

from __future__ import annotations

import functools

from cashflow.core.spelling import fold
from cashflow.core.text import Text
from cashflow.feeds.reading import Reading
from cashflow.feeds.table.headers import Header
from cashflow.schema import vocabulary as words
from cashflow.schema.cells import SKIP, spellings
from cashflow.schema.inputs import Column, Table
from cashflow.schema.settings import Source

# Words that are known to be no cash of this account, as if the book had mapped them to "skip".
_SKIPPED = {"side": words.NOT_CASH, "account": words.NOT_ON_DEMAND, "market": words.B_SHARE_MARKETS}


@functools.cache
def _beyond_doubt(column: str) -> dict[str, str]:
    """Words that have one meaning only, and in which a wrong mapping turns the cash round."""
    if column == "account":
        return dict.fromkeys(map(fold, words.NOT_ON_DEMAND.split()[:-2]), SKIP)
    if column == "status":
        return dict.fromkeys(words.PART_FILLED.split(), "")
    known = spellings(words.SIDES | words.MATURITIES) if column == "side" else {}
    return {word: side for word, side in known.items() if side not in ("buy", "sell") and len(word) > 2}


def values(own: Source, column: Column, reading: Reading) -> dict[str, str]:
    """The column's `[values]`. A mapping that contradicts a word's only meaning is set aside, with a warning."""
    if column.kind != "choice":
        return {}
    mapped, known = dict.fromkeys(_SKIPPED.get(column.name, "").split(), SKIP), spellings(column.choices or {})
    for word, value in own.values.get(column.name, {}).items():
        meant = known.get(fold(value))
        sure = _beyond_doubt(column.name).get(fold(word), meant)
        if meant is None or meant == sure:
            mapped[word] = value
        else:
            reading.warnings.append(
                Text(
                    f'book.toml maps "{word}" to {value}, but it means {sure or "normal"}, and was read so. '
                    "Delete that line.",
                    f"book.toml 将“{word}”对应为“{value}”，与其本义不符，已按本义读取。请删除该行设置。",
                )
            )
    return mapped


def shown(own: Source, table: Table, header: Header) -> dict[str, str]:
    """For `validate`: each setting that the file got."""
    lines = {"sources": ", ".join(own.globs), "date_order": own.date_order}
    lines |= {"overlap": own.overlap, "daily": None if own.daily is None else str(own.daily).lower()}
    lines["connect_amounts"] = own.connect_amounts if table.name == "trades" else None
    lines |= {f"columns.{name}": header.shown(name) for name in own.columns if name in header.places}
    lines |= {f"constants.{name}": own.constants[name] for name in sorted(header.given)}
    for name in (name for name in own.values if name in header.places):
        lines |= {f"values.{name}.{word}": value for word, value in own.values[name].items()}
    return {key: value for key, value in lines.items() if value}
