"""Fund types (产品类型). Each is one TOML file of changes to a fund's profile."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cashflow.core import toml
from cashflow.core.spelling import fold
from cashflow.terms.profile_files import change_rule, declared_rules
from cashflow.terms.rules import Profile


class FundType(NamedTuple):
    name: str
    chinese: str
    spellings: str
    changes: Mapping[str, Any]  # By rule.

    def applied_to(self, profile: Profile) -> Profile:
        """A rule that the user's own profile states outranks the type. A built-in one is another fund's agreement."""
        if not self.changes:
            return profile
        rules = dict(profile.rules)
        for name in self.changes.keys() - profile.stated:
            rules[name] = change_rule(rules[name], self.changes[name], None)
        return profile._replace(name=f"{profile.name}+{self.name}", rules=rules)


@functools.cache
def fund_types() -> Mapping[str, FundType]:
    paths = sorted(Path(__file__).with_name("types").glob("*.toml"))
    documents = {path.stem: toml.parse_own(path.read_bytes()) for path in paths}
    return {name: FundType(name, d["chinese"], d["spellings"], declared_rules(d)) for name, d in documents.items()}


@functools.cache
def broker_mode() -> FundType:
    """Settling through a broker (券商结算) changes a profile as a type does."""
    document = toml.parse_own(Path(__file__).with_name("broker_mode.toml").read_bytes())
    return FundType("broker", "券商结算", "", declared_rules(document))


def type_named(spelt: str) -> FundType | None:
    wanted = fold(spelt)
    return next((t for t in fund_types().values() if wanted in map(fold, (t.name, *t.spellings.split()))), None)
