"""Which fund a user means by a code, a name or a part of one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from cashflow.core.errors import CashflowError, unknown_fund
from cashflow.core.spelling import clean, fold
from cashflow.core.text import NOTHING, Text, clip

Names = Mapping[str, str | None]  # Every fund's name, by its code.
_LISTED = 20


def find_fund(typed: str, names: Names, by_part: bool) -> str:
    """A code outranks a name, and a whole name a part. Only what shows something may go `by_part`."""
    for code in (typed, clean(typed)):
        if code in names:
            return code
    wanted = fold(typed)
    having = {code: fold(name) for code, name in sorted(names.items()) if wanted and wanted in fold(name)}
    whole = [code for code, name in having.items() if name == wanted]
    found = whole or list(having)
    if len(found) == 1 and (whole or by_part):
        return found[0]
    if not found:
        raise unknown_fund(typed, [*names, *filter(None, names.values())])
    shown = clip(typed)
    if whole or by_part:
        text = Text(
            f'"{shown}" could be any of {len(found):,} funds. Give the code:',
            f"“{shown}”对应 {len(found):,} 个产品，请改用产品代码：",
        )
    else:
        text = Text(
            f'"{shown}" is only a part of a name. An order needs the code or the whole name:',
            f"“{shown}”只是名称的一部分。指令须用产品代码或完整名称：",
        )
    listed, rest = "".join(f"\n  {code} {names[code]}" for code in found[:_LISTED]), len(found) - _LISTED
    more = Text(f"\n  ... and {rest:,} more.", f"\n  ……另有 {rest:,} 个。") if rest > 0 else NOTHING
    raise CashflowError(Text(text.en + listed + more.en, text.zh + listed + more.zh))


def funds_to_show(typed: Iterable[str] | None, names: Names) -> list[str]:
    """Their codes, each once."""
    return list(dict.fromkeys(find_fund(one, names, by_part=True) for one in typed or ()))
