"""Works out a text file's encoding, and gives it back as UTF-8."""

from __future__ import annotations

import codecs
import re

from cashflow.core.errors import Invalid
from cashflow.core.text import Text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE, _BLOCK = 2**13, 2**20


def to_utf8(data: bytes) -> tuple[bytes, str]:
    """A character cut in half, as exports leave them in names, becomes U+FFFD."""
    name = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if name is None:
        if b"\0" in data:
            raise Invalid(
                Text(
                    "is not a table in any format that can be read, or is damaged (it holds NUL bytes). "
                    "Save it again as CSV, xlsx or Parquet.",
                    "不是可读取的表格格式，或已损坏（含空字节）。请重新保存为 CSV、xlsx 或 Parquet。",
                )
            )
        bare = data.removeprefix(codecs.BOM_UTF8)
        if bare.isascii() or _is_utf8(bare):
            return bare, "utf-8"
        name = "utf-8-sig" if len(bare) < len(data) or _mostly_utf8(data) else "gb18030"
    elif len(data) % 2:
        raise Invalid(Text("ends in the middle of a character. Fetch it again.", "文件不完整，请重新获取。"))
    return data.decode(name, "replace").removeprefix("\ufeff").encode(), name.removesuffix("-sig")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) // 10 and min(even, odd) * 4 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _BLOCK):
            decoder.decode(data[start : start + _BLOCK], start + _BLOCK >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _mostly_utf8(data: bytes) -> bool:
    """GB18030 accepts nearly anything, so a UTF-8 file with a few cut names must be told from it."""
    first = re.search(rb"[\x80-\xff]", data)
    start = first.start() if first else 0
    for size in (_SAMPLE, _BLOCK):
        text = data[start : start + size].decode("utf-8", "replace")
        chinese, broken = len(re.findall("[\u4e00-\u9fff]", text)), text.count("\ufffd")
        if broken > 500 + 4 * chinese:  # Far more than cut names would leave.
            break
    return chinese > broken
