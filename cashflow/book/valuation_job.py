"""The part of reading a valuation table that a helper process can do, and that the cache keeps. It needs no polars."""

from __future__ import annotations

import json

from cashflow.feeds.valuation.parse import parse
from cashflow.feeds.valuation.parsed import Parsed


def to_json(source: str, data: bytes) -> bytes:
    return json.dumps(parse(source, data), ensure_ascii=False).encode("utf-8", "surrogatepass")


def from_json(content: bytes) -> list[Parsed] | None:
    """None if the file is not a valuation table."""
    sheets = json.loads(content)
    return None if sheets is None else [Parsed.from_plain(sheet) for sheet in sheets]
