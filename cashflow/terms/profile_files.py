"""Loads profiles from TOML. Each is a set of changes to the profile that it extends."""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from cashflow.core import toml
from cashflow.core.errors import Invalid, Problem, Problems
from cashflow.core.text import Text, one_of, suggest
from cashflow.terms.fields import read_field
from cashflow.terms.rules import Profile, Rule

_FOLDER = Path(__file__).with_name("profiles")
# Users' files from when one rule did both jobs keep their meaning: a change to the first applies to the second too,
# unless that file, or one of theirs that it extends, sets the second.
_FOLLOWERS = {"reserve.reset": "margin.reset"}


@functools.cache
def _built_in() -> dict[str, dict[str, Any]]:
    return {path.stem: toml.parse_own(path.read_bytes()) for path in sorted(_FOLDER.glob("*.toml"))}


@functools.cache
def rule_fields() -> dict[str, tuple[str, ...]]:
    """Every rule and the fields it takes. `standard.toml` is the declaration."""
    return {name: tuple(_versions(value)[0]) for name, value in declared_rules(_built_in()["standard"]).items()}


def declared_rules(document: Mapping[str, Any]) -> dict[str, Any]:
    return {
        f"{section}.{key}": value
        for section, rules in document.items()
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
    stated: dict[str, set[str]] = {}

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
            stated[name] = stated.get(parent, set()) | set(declared_rules(document))
            profiles[name] = _extend(profiles[parent], name, document, source, stated[name])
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
    text = Text(f'"{key}" is not a key here.', f"没有“{key}”这一设置项。").then(suggest(key, names))
    return Invalid(text.then(one_of(names)), place)


def _inherited(rule: Rule, parent: str) -> Rule:
    """A clause binds only the fund whose agreement it is in. Another profile is another agreement, even at one bank."""
    if rule.basis != "agreement":
        return rule
    whose = "" if parent in rule.clause else f"{parent} "
    whose_zh = f" {whose}" if whose or rule.clause_zh[:1].isascii() else ""
    return rule._replace(
        basis="estimate", clause=f"as in {whose}{rule.clause}", clause_zh=f"参照{whose_zh}{rule.clause_zh}"
    )


def _extend(
    parent: Profile, name: str, document: Mapping[str, Any], source: str | None, stated: Collection[str] = ()
) -> Profile:
    rules = {key: tuple(_inherited(rule, parent.name) for rule in versions) for key, versions in parent.rules.items()}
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
                rules[rule] = change_rule(rules[rule], change, source)
                if source and (follower := _FOLLOWERS.get(rule)) and follower not in stated:
                    rules[follower] = change_rule(rules[follower], change, source)
    return Profile(
        name, str(document.get("custodian", parent.custodian if source is None else name)), rules, frozenset(stated)
    )


def change_rule(versions: tuple[Rule, ...], change: Any, source: str | None) -> tuple[Rule, ...]:
    """Applies a change to every version from its date on."""
    name = versions[0].name
    fields = rule_fields()[name]
    if not isinstance(change, dict):
        form = f"{name.partition('.')[2]} = {{ {fields[0]} = ... }}"
        raise Invalid(Text(f"a rule is a table: {form}.", f"规则应写成表：{form}。"), name)
    since = change.get("from", date.min)
    if type(since) is not date:
        text = Text("write a date without quotes, such as 2023-08-28.", "请写不带引号的日期，如 2023-08-28。")
        raise Invalid(text, f"{name}.from")
    # A user's change must not pass for the clause that it replaces.
    values: dict[str, Any] = {"basis": "estimate", "clause": source} if source else {}
    for field, value in change.items():
        if field in fields:
            values[field] = read_field(name, field, value)
        elif field != "from":
            raise _unknown(field, f"{name}.{field}", [*fields, "from"])
    if "clause" in values:
        values.setdefault("clause_zh", values["clause"])
    earlier = [rule for rule in versions if rule.since < since]
    later = [rule for rule in versions if rule.since >= since]
    if not later or later[0].since > since:
        later.insert(0, earlier[-1]._replace(since=since))
    return (*earlier, *(rule._replace(**values) for rule in later))
