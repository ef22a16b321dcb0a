"""Rules, their fields and their values in Chinese. In English they go by the keys that a profile file uses."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cashflow.core import toml
from cashflow.core.names import BOND_KINDS, KINDS
from cashflow.core.text import Text
from cashflow.terms.profile_files import built_in_profiles

_OWN_TIME = Text(" (own time)", "（自定时点）")


@functools.cache
def _wording() -> dict[str, Any]:
    return toml.parse_own(Path(__file__).with_suffix(".toml").read_bytes())


def rule_name(name: str) -> Text:
    """Takes a name as the movements table has it. One that this release does not know stays as it is."""
    section, _, key = name.removesuffix(_OWN_TIME.en).partition(".")
    chinese = _wording()["rules"].get(section, {}).get(key)
    if chinese is None:
        return Text(name, name)
    return Text(name, chinese + _OWN_TIME.zh if name.endswith(_OWN_TIME.en) else chinese)


def profile_name(name: str) -> Text:
    """A built-in profile goes by its custodian in Chinese, and a user's own by its file's name."""
    known = built_in_profiles()
    return Text(name, known[name].custodian if name in known else name)


def section_zh(section: str) -> str:
    return str(_wording()["sections"].get(section, section))


def fields_zh(fields: Mapping[str, object]) -> str:
    """A rule's fields as one sentence. A count of days and its calendar make one phrase."""
    if fields.get("enabled") is False:
        return _field_zh("enabled", False)
    phrases = {field: _field_zh(field, value) for field, value in fields.items()}
    if "days" in fields and "calendar" in fields:
        days = f"{fields['days']} 个{_value_zh('calendar', fields['calendar'])}"
        if "time" in fields:
            days = f"起算日后第 {days}" if fields["days"] else "起算日当天"
        phrases["days"] = days
        del phrases["calendar"]
    return "，".join(phrases.values())


def _field_zh(field: str, value: object) -> str:
    """A field with its value, as a phrase."""
    if phrase := _wording()["phrases"].get(f"{field} {value}"):
        return str(phrase)
    shown = "、".join(_value_zh(field, item) for item in (value if isinstance(value, tuple) else (value,)))
    return str(_wording()["fields"].get(field, f"{field} {{}}").format(shown or "无"))


def _value_zh(field: str, value: object) -> str:
    if field == "kinds":
        return KINDS[str(value)].zh
    if field == "bonds":
        return BOND_KINDS[str(value)].zh
    return "".join(_wording()["words"].get(word, word) for word in str(value).split())
