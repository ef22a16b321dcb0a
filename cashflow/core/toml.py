"""Reads the TOML files that users edit."""

from __future__ import annotations

import re
import tomllib
from decimal import Decimal
from typing import Any

from cashflow.core.errors import Invalid
from cashflow.core.text import Text

MOST_BYTES = 2**22
MOST_DEPTH = 32
# A text in any of the four kinds of quotes, or a comment.
_NO_SYNTAX = re.compile(r"""(?:"{3})(?:\\.|[^\\])*?"{3}|'{3}.*?'{3}|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*+'?|#[^\n]*+""", re.S)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MOST_DEPTH}}}")


def _check_depth(text: str) -> None:
    bare = _NO_SYNTAX.sub(lambda found: "s" + "\n" * found[0].count("\n"), text)
    depth, deep = 0, _LONG_KEY.search(bare)
    for bracket in re.finditer(r"[][{}]", bare):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > MOST_DEPTH:
            deep = bracket
            break
    if deep:
        cause = Text(
            f"nested more than {MOST_DEPTH} deep, which is the limit. Remove the extra brackets or dots.",
            f"嵌套超过 {MOST_DEPTH} 层的上限。请删除多余的括号或句点。",
        )
        raise Invalid(cause, line=bare.count("\n", 0, deep.start()) + 1)


def parse_own(data: bytes) -> dict[str, Any]:
    """One of the product's own files, which needs no checks."""
    return tomllib.loads(data.decode(), parse_float=Decimal)


def parse(data: bytes) -> tuple[dict[str, Any], str]:
    """The document, with exact decimals, and its text."""
    if len(data) > MOST_BYTES:
        raise Invalid(
            Text(
                f"has {len(data):,} bytes, above the limit of {MOST_BYTES:,}. Check that it is the right file.",
                f"有 {len(data):,} 字节，超过上限 {MOST_BYTES:,}。请核对是否放错了文件。",
            )
        )
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("gb18030", "replace")  # Older Notepad saves this.
    # A Chinese keyboard, or a paste from a page, gives spaces and line ends that TOML does not take.
    text = re.sub(r"\r(?!\n)", "\n", text)
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|[\u00a0\u3000]""", lambda found: found[1] or " ", text)
    _check_depth(text)
    try:
        return tomllib.loads(text, parse_float=Decimal), text
    except (ValueError, ArithmeticError) as error:  # A number of thousands of digits is no TOMLDecodeError.
        line = re.search(r"line (\d+)", str(error))
        twice = re.search("overwrite|twice|Duplicate", str(error))
        raise Invalid(
            Text(
                f"not valid TOML: {error}. Put text and Chinese keys in straight double quotes.",
                "同一项设置了两次，请只保留一处。"
                if twice
                else "写法有误。文字和中文键名须加半角双引号，标点须用半角。",
            ),
            line=int(line[1]) if line else None,
        ) from None


def line_of(text: str, dotted: str) -> int | None:
    """The line that sets a key such as "exchange.pay.time", as near as a search can tell."""
    at = None
    for part in dotted.split("."):
        found = re.compile(rf"^[^#\n]*?(?<![\w])({re.escape(part)})\"?\s*[=.\]]", re.M).search(
            text, text.rfind("\n", 0, at or 0) + 1
        )
        at = found.start(1) if found else at
    return None if at is None else text.count("\n", 0, at) + 1
