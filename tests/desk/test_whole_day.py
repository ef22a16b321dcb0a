"""A quick run of the desk through the day. `python -m tests.desk.whole_day` makes the long one."""

import random
from datetime import date

import pytest

from tests.desk.auditor import FALSE_ALARM, UNEARNED, WRONG
from tests.desk.day_auditor import DayAuditor, true_position
from tests.desk.deals import MILLION, yuan
from tests.desk.postings import BankDay, to_plan
from tests.desk.whole_day import HABITS, run
from tests.desk.world import World


def test_the_position_follows_the_bank_through_a_day(tmp_path):
    """The first day of a month, so that its fees are leaving."""
    auditor = DayAuditor()
    run(1, tmp_path, auditor, 3 * len(HABITS), [date(2026, 2, 2)], ("10:20", "13:30", "15:10", "17:10"))
    assert [str(breach) for breach in auditor.breaches] == []
    assert len(auditor.scores) == 2 * len(HABITS)
    assert auditor.scores["never", True]["alerted"]


@pytest.mark.parametrize(
    ("extra", "alerts", "rules"),
    [(0, [], []), (9, [], [UNEARNED]), (-9, [], [WRONG]), (0, ["overdue"], [FALSE_ALARM])],
)
def test_the_auditor_sees_through_a_false_rerun(extra, alerts, rules):
    world, auditor = World(0, funds=1), DayAuditor()
    fund, today, now = world.funds[0], world.today, 11 * 60
    bank = BankDay(random.Random(0), fund, today, to_plan, has_statements=False)
    bank.ask(now)
    truth = true_position(bank, now, lambda flow: True, [str(today)])
    figures = dict.fromkeys(("low", "closing"), yuan(truth.low + extra * MILLION))
    answer = {
        "funds": [{"fund": fund.code, "bank_at": f"{today} 11:00"}],
        "positions": [{"fund": fund.code, "date": str(today), **figures}],
        "alerts": [{"fund": fund.code, "code": code, "message": ""} for code in alerts],
    }
    auditor.rerun(0, [bank], now, lambda flow: True, answer)
    assert [breach.rule for breach in auditor.breaches] == rules
