"""Loads profiles from TOML. Each is a set of changes to the profile that it extends."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from cashflow.core import toml
from cashflow.core.errors import Invalid, Problem, Problems
from cashflow.core.text import Text, one_of, suggest
from cashflow.terms.fields import read_field
from cashflow.terms.rules import Profile, Rule

_FOLDER = Path(__file__).with_name("profiles")


@functools.cache
def _built_in() -> dict[str, dict[str, Any]]:
    return {path.stem: toml.parse(path.read_bytes())[0] for path in sorted(_FOLDER.glob("*.toml"))}


@functools.cache
def rule_fields() -> dict[str, tuple[str, ...]]:
    """Every rule and the fields it takes. `standard.toml` is the declaration."""
    return {
        f"{section}.{key}": tuple(_versions(value)[0])
        for section, rules in _built_in()["standard"].items()
        if isinstance(rules, dict)
        for key, value in rules.items()
    }


@functools.cache
def built_in_profiles() -> Mapping[str, Profile]:
    blank = Profile("", "", {name: (Rule(name),) for name in rule_fields()})
    standard = _extend(blank, "standard", _built_in()["standard"], None)
    others = {name: document for name, document in _built_in().items() if name != "standard"}
    return {"standard": standard} | {name: _extend(standard, name, d, None) for name, d in others.items()}


def load_profiles(files: Mapping[str, bytes], problems: Problems) -> dict[str, Profile]:
    """The built-in profiles and the user's, whose files are given by their path in the book."""
    profiles = dict(built_in_profiles())
    sources = {Path(source).stem: source for source in files}
    tried: set[str] = set()

    def load(name: str) -> None:
        tried.add(name)
        source, text = sources[name], ""
        try:
            if name in built_in_profiles():
                raise Invalid(
                    Text(
                        f'"{name}" is built in. Give this file another name, and extends = "{name}".',
                        f'“{name}”是内置条款。请改用别的文件名，并写 extends = "{name}"。',
                    )
                )
            document, text = toml.parse(files[source])
            parent = str(document.get("extends", "standard"))
            if parent in sources and parent not in tried:
                load(parent)
            if parent not in profiles:
                missing = Text(
                    f'"{parent}" is not a usable profile, or it extends this one.',
                    f"“{parent}”不是可用的条款，或与本文件循环继承。",
                )
                raise Invalid(missing.then(one_of(profiles)), "extends")
            profiles[name] = _extend(profiles[parent], name, document, source)
        except Invalid as error:
            line = error.line or toml.line_of(text, error.column or "\0")
            problems.add(Problem(source, line, error.column, error.text))

    for name in sources:
        if name not in tried:
            load(name)
    return profiles


def _versions(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _unknown(key: str, place: str, known: Iterable[str]) -> Invalid:
    names = list(dict.fromkeys(known))
    text = Text(f'"{key}" is not a key here.', f"此处没有“{key}”。").then(suggest(key, names))
    return Invalid(text.then(one_of(names)), place)


def _extend(parent: Profile, name: str, document: Mapping[str, Any], source: str | None) -> Profile:
    rules = dict(parent.rules)
    sections = [rule.partition(".")[0] for rule in rules]
    for section, table in document.items():
        if section in ("extends", "custodian"):
            continue
        if section not in sections or not isinstance(table, dict):
            raise _unknown(section, section, ["extends", "custodian", *sections])
        for key, value in table.items():
            rule = f"{section}.{key}"
            if rule not in rules:
                raise _unknown(key, rule, (r.partition(".")[2] for r in rules if r.startswith(f"{section}.")))
            for change in _versions(value):
                rules[rule] = _change(rules[rule], change, source)
    return Profile(name, str(document.get("custodian", parent.custodian if source is None else name)), rules)


def _change(versions: tuple[Rule, ...], change: Any, source: str | None) -> tuple[Rule, ...]:
    """Applies a change to every version from its date on."""
    name = versions[0].name
    fields = rule_fields()[name]
    if not isinstance(change, dict):
        form = f"{name.partition('.')[2]} = {{ {fields[0]} = ... }}"
        raise Invalid(Text(f"a rule is a table: {form}.", f"规则应写成表：{form}。"), name)
    since = change.get("from", date.min)
    if type(since) is not date:
        text = Text("write a date without quotes, such as 2027-11-01.", "请写不带引号的日期，如 2027-11-01。")
        raise Invalid(text, f"{name}.from")
    # A user's change must not pass for the clause that it replaces.
    values: dict[str, Any] = {"basis": "estimate", "clause": source} if source else {}
    for field, value in change.items():
        if field in fields:
            values[field] = read_field(name, field, value)
        elif field != "from":
            raise _unknown(field, f"{name}.{field}", [*fields, "from"])
    earlier = [rule for rule in versions if rule.since < since]
    later = [rule for rule in versions if rule.since >= since]
    if not later or later[0].since > since:
        later.insert(0, earlier[-1]._replace(since=since))
    return (*earlier, *(rule._replace(**values) for rule in later))
