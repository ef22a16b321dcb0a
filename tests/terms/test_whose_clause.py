"""A rule is shown as a fund's own agreement only if it is, and reads in Chinese."""

import re
from datetime import date

import pytest

import cashflow
from cashflow.core.errors import Problems
from cashflow.terms.profile_files import built_in_profiles, load_profiles, rule_fields
from cashflow.terms.rules import Profile
from cashflow.terms.wording import rule_name
from tests.support import FAULTS, cli

DAY = date(2026, 12, 21)


def own(**texts):
    problems = Problems()
    profiles = load_profiles({f"profiles/{name}.toml": text.encode() for name, text in texts.items()}, problems)
    assert not problems.count
    return profiles


def cited(profile, name):
    rule = profile.rule(name, DAY)
    return rule.basis, rule.clause, rule.clause_zh


def test_another_banks_clause_is_an_assumption():
    moves = cashflow.forecast(FAULTS / "evidence" / "other-banks-clause").movements
    assert sorted(moves.select("fund", "rule", "basis", "clause").rows()) == [
        ("CIB", "exchange.pay", "estimate", "as in boc 七(二)4"),
        ("CITIC", "exchange.pay", "estimate", "as in boc 七(二)4"),
        ("CITIC", "registrar.receive", "estimate", "as in jsbank 七(四)(3)"),
    ]


def test_an_agreement_is_cited_only_by_its_own_profile():
    for name, profile in built_in_profiles().items():
        agreed = [rule for versions in profile.rules.values() for rule in versions if rule.basis == "agreement"]
        assert bool(agreed) == (name != "standard")
        assert all(
            rule.clause.startswith(f"{name} ") and rule.clause_zh.startswith(profile.custodian) for rule in agreed
        )


@pytest.mark.parametrize(
    ("rule", "agreed"),
    [
        ("exchange.pay", "boc cmb jsbank"),
        ("direct.pay", "boc cib citic cmb jsbank"),
        ("direct.netting", ""),
        ("direct.ipo", "boc cmb"),
        ("instructions.lead", "boc cib cmb jsbank"),
        ("fund.interbank_borrowing", "boc cib citic jsbank"),
        ("fund.fee_window", "boc cib citic cmb"),
    ],
)
def test_which_agreements_say_it(rule, agreed):
    assert [name for name, p in built_in_profiles().items() if cited(p, rule)[0] == "agreement"] == agreed.split()


def test_connects_deadlines_are_the_industrys():
    rules = ("connect.pay", "connect.receive")
    assert {cited(profile, rule)[0] for profile in built_in_profiles().values() for rule in rules} == {"market"}


def test_a_users_profile_claims_only_the_clauses_that_it_gives():
    profiles = own(
        mine='extends = "cmb"\n[registrar]\npay = { basis = "agreement", clause = "七(四)2" }',
        other='extends = "mine"',
    )
    borrowed = ("estimate", "as in cmb annex 14", "参照招商银行协议附件第十四条")
    assert cited(profiles["mine"], "exchange.pay") == cited(profiles["other"], "exchange.pay") == borrowed
    assert cited(profiles["mine"], "registrar.pay") == ("agreement", "七(四)2", "七(四)2")
    assert cited(profiles["other"], "registrar.pay") == ("estimate", "as in mine 七(四)2", "参照 mine 七(四)2")


def test_the_margin_follows_the_reserves_reset_day_until_it_is_given_its_own():
    sixth = "[reserve]\nreset = { days = 6 }\n"
    second = "[margin]\nreset = { days = 2 }\n"
    profiles = own(
        old=f'extends = "jsbank"\n{sixth}', both=second + sixth, margin=second, child=f'extends = "margin"\n{sixth}'
    )
    days = {name: [p.rule(f"{a}.reset", DAY).days for a in ("reserve", "margin")] for name, p in profiles.items()}
    assert [days[name] for name in ("old", "both", "margin", "child")] == [[6, 6], [6, 2], [3, 2], [6, 2]]


def test_a_profile_stored_before_a_rule_existed_takes_standards():
    stored = built_in_profiles()["cmb"].to_json()
    kept = [versions for versions in stored["rules"] if versions[0]["name"] != "margin.reset"]
    stored["rules"] = [[{k: v for k, v in rule.items() if k != "clause_zh"} for rule in rules] for rules in kept]
    profile = Profile.from_json(stored)
    assert profile.rule("margin.reset", DAY).days == 3
    assert cited(profile, "exchange.pay") == ("agreement", "cmb annex 14", "cmb annex 14")


@pytest.mark.parametrize("profile", ["standard", "boc", "cib", "citic", "cmb", "jsbank"])
def test_the_chinese_terms_have_no_english_but_their_keys(profile):
    out = cli("terms", profile, "--keys", "--lang", "zh").out
    assert "[exchange]" in out
    keys = {part for name in rule_fields() for part in name.split(".")}
    body = re.sub(r"\[\w+\]|^  \w+ ", lambda m: "" if m[0].strip("[] ") in keys else m[0], out, flags=re.M)
    assert re.findall(r"[A-Za-z][a-z]+", body) == [profile]
    assert "请与本产品的协议核对" in re.sub(r"\s", "", out)


def test_a_rules_name():
    assert rule_name("t0.pay (own time)") == ("t0.pay (own time)", "T+0 非担保付款（自定时点）")
    assert rule_name("no.such") == ("no.such", "no.such")
