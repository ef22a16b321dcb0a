"""A rule is a value with its basis and clause. A profile holds every rule's versions by date."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple


class Rule(NamedTuple):
    """Each rule uses only the fields that `standard.toml` gives it."""

    name: str
    since: date = date.min
    basis: str = ""
    clause: str = ""
    clause_zh: str = ""
    days: int = 0
    months: int = 0
    minutes: int = 0
    calendar: str = ""
    time: str = ""
    instruct: str = ""
    mode: str = ""
    enabled: bool = False
    percent: int = 0  # In units of 1 / money.RATE_ONE.
    round_up_to: int = 0  # Fen, as is `between`.
    between: tuple[int, ...] = ()
    on: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()
    hours: tuple[str, ...] = ()
    bonds: tuple[str, ...] = ()
    above: int = 0  # As `percent`.

    @property
    def minute(self) -> int:
        return minute_of(self.time)


def minute_of(time: str) -> int:
    return int(time[:2]) * 60 + int(time[3:])


class _Stored(dict[str, tuple[Rule, ...]]):
    """A profile stored by an earlier release lacks the rules added since. `standard` is read only if one is needed."""

    def __missing__(self, name: str) -> tuple[Rule, ...]:
        from cashflow.terms.profile_files import built_in_profiles

        return built_in_profiles()["standard"].rules[name]


class Profile(NamedTuple):
    name: str
    custodian: str
    rules: Mapping[str, tuple[Rule, ...]]
    stated: frozenset[str] = frozenset()  # The rules that the user's own files set.

    def rule(self, name: str, day: date) -> Rule:
        versions = self.rules[name]
        for version in reversed(versions):
            if version.since <= day:
                return version
        return versions[0]

    def to_json(self) -> dict[str, Any]:
        def fields(rule: Rule) -> dict[str, Any]:
            stated = {key: value for key, value in rule._asdict().items() if value}
            return stated | {"since": rule.since.isoformat()}

        rules = [[fields(rule) for rule in versions] for versions in self.rules.values()]
        return {"name": self.name, "custodian": self.custodian, "rules": rules}

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> Profile:
        def rule(fields: Mapping[str, Any]) -> Rule:
            values: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in fields.items()}
            values["since"] = date.fromisoformat(fields["since"])
            values.setdefault("clause_zh", values.get("clause", ""))
            return Rule(**values)

        rules = _Stored({versions[0]["name"]: tuple(map(rule, versions)) for versions in stored["rules"]})
        return Profile(stored["name"], stored["custodian"], rules)
