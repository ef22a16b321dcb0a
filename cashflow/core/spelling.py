"""The forms in which a user's text is kept and compared."""

from __future__ import annotations

import unicodedata
from decimal import Decimal


def clean(cell: object) -> str:
    """Text without padding, full-width forms, invisible marks or Excel's text guards."""
    if cell is None:
        return ""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    text = format(cell, "f") if isinstance(cell, Decimal) else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("帐", "账").replace("−", "-")
        text = text if text.isprintable() else "".join(c for c in text if unicodedata.category(c) != "Cf")
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return text.removeprefix("'").strip()


def fold(cell: object) -> str:
    """The form in which names and choices are compared."""
    return "".join(clean(cell).lower().split())


def code(cell: object) -> str:
    """A fund or account code, without the ".0" that a numeric column leaves on it."""
    text = clean(cell)
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text
