from datetime import date, datetime

import pytest

from cashflow.terms.profile_files import built_in_profiles
from cashflow.terms.rules import Profile
from tests.support import TRADE, forecast, ladder, refusal

BUY = f"{TRADE}\n000001,2026-12-07,SH,stock,buy,100,0"
REGISTRAR = "fund,date,kind,amount\n000001,2026-12-07,subscription,30\n000001,2026-12-04,redemption,100"


def run(folder, profile, **parts):
    return forecast(folder, funds=f"fund,profile\n000001,{profile}", **parts)


@pytest.mark.parametrize(
    ("profile", "expected"),
    [
        ("standard", ["12-08 10:00 -100.00", "12-09 12:00 -70.00"]),
        ("citic", ["12-08 10:00 -100.00", "12-09 12:00 -70.00"]),
        ("boc", ["12-08 10:00 -100.00", "12-09 16:00 -100.00", "12-10 16:00 30.00"]),
        ("cib", ["12-08 10:00 -100.00", "12-09 12:00 -100.00", "12-09 15:00 30.00"]),
        ("cmb", ["12-08 12:00 -100.00", "12-09 12:00 -70.00"]),
        ("江苏银行", ["12-08 12:00 -100.00", "12-09 12:00 -70.00"]),
    ],
)
def test_each_custodians_deadlines(tmp_path, profile, expected):
    assert ladder(run(tmp_path, profile, trades=BUY, registrar=REGISTRAR)) == expected


@pytest.mark.parametrize(
    ("profile", "due", "instruct_by"),
    [
        ("standard", "12:00", "2026-12-07 09:30"),
        ("standard", "10:00", "2026-12-04 16:00"),
        ("standard", "17:30", "2026-12-07 15:00"),
        ("cmb", "12:00", "2026-12-07 10:00"),
    ],
)
def test_a_payment_at_a_set_time_is_instructed_two_hours_before(tmp_path, profile, due, instruct_by):
    result = run(tmp_path, profile, events=f"fund,date,kind,amount,time\n000001,2026-12-07,fee,1,{due}")
    assert result.movements["instruct_by"].item() == datetime.fromisoformat(instruct_by)


def test_every_rule_has_a_basis_and_a_clause_and_survives_being_stored():
    for profile in built_in_profiles().values():
        assert all(rule.basis and rule.clause for versions in profile.rules.values() for rule in versions)
        assert Profile.from_json(profile.to_json()) == profile


def test_a_user_adds_a_custodian_in_three_lines(tmp_path):
    own = {"profiles/mine.toml": 'extends = "cmb"\n[exchange]\npay = { time = "11:00" }'}
    result = run(tmp_path, "mine", trades=BUY, files=own)
    assert ladder(result) == ["12-08 11:00 -100.00"]
    assert result.movements.select("basis", "clause").row(0) == ("estimate", "profiles/mine.toml")


def test_a_rule_changes_from_its_effective_date(tmp_path):
    own = {"profiles/t1.toml": "[connect]\nreceive = { from = 2026-12-08, days = 1 }"}
    trades = f"{TRADE},fx_rate\n000001,2026-12-07,HK,stock,sell,10,0,1\n000001,2026-12-08,HK,stock,sell,20,0,1"
    assert ladder(run(tmp_path, "t1", trades=trades, files=own)) == ["12-09 12:00 20.00", "12-10 12:00 10.00"]


def test_a_profile_can_turn_prefunding_off(tmp_path):
    own = {"profiles/late.toml": "[connect]\nprefund = { enabled = false }"}
    trades = f"{TRADE},fx_rate\n000001,2026-02-12,HK,stock,buy,100,0,1"
    result = run(tmp_path, "late", as_of=date(2026, 2, 12), close="2026-02-11", trades=trades, files=own)
    assert ladder(result) == ["02-13 14:00 -100.00"]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (
            '[exchange]\npay = { tiem = "11:00" }',
            'mine.toml:2: exchange.pay.tiem: "tiem" is not a key here. Did you mean "time"?',
        ),
        ('[exchange]\npays = { time = "11:00" }', 'Did you mean "pay"?'),
        ("[exchang]", 'Did you mean "exchange"?'),
        ('extend = "cmb"', 'Did you mean "extends"?'),
        ('[exchange]\npay = { time = "25:00" }', '"25:00" will not do'),
        ('[exchange]\npay = { calendar = "lunar" }', '"lunar" will not do'),
        ('[exchange]\npay = "11:00"', "a rule is a table"),
        ('extends = "mine"', "extends this one"),
        ("extends = cmb", "mine.toml:1: not valid TOML"),
    ],
)
def test_a_mistake_in_a_profile_is_an_error(tmp_path, text, says):
    assert says in refusal(tmp_path, files={"profiles/mine.toml": text})
