"""Holds each rerun of the day against what the bank has truly posted, and keeps the score."""

from collections import Counter, defaultdict
from itertools import accumulate
from typing import NamedTuple

from tests.desk.auditor import EVIDENCE, FALSE_ALARM, SHORT, TOLERANCE, UNEARNED, WRONG, Breach, fen
from tests.desk.deals import yuan
from tests.desk.postings import HARMLESS, clock, minutes, to_plan

ALARMS = EVIDENCE | {"unexplained"}


class Position(NamedTuple):
    low: int  # Of the rest of today.
    closes: dict[str, int]
    slack: int
    unconfirmed: int  # Receipts that have come since the bank's word, which the desk cannot know.


def true_position(bank, now, known, days):
    """The balance at the word, and all that is not in it. A receipt whose hour has passed counts only if it came."""
    account, today, word = bank.fund.account, bank.today, bank.word
    moves, unconfirmed = Counter(), 0
    for line in account.lines(known):
        own = next((due for due in bank.due if due.flows == line.flows), None)
        rest, by_now = (line.amount - sum(p.shares.get(own, 0) for p in bank.posted(at) if own) for at in (word, now))
        day, at = max(line.flows[0].base, today) if line.channel == "fee" else line.day, minutes(line.time)
        if line.channel == "interbank":  # What is left of the net may run the other way.
            at = minutes("15:00" if rest < 0 else "17:00")
        if day == today and rest > 0 and at <= now:
            rest = max(rest - by_now, 0)
            unconfirmed += rest
        moves[str(day), max(at, word) if day == today else at] += rest
    order = sorted(moves)
    rungs = list(
        zip(
            [str(today), *(day for day, _ in order)],
            accumulate(map(moves.get, order), initial=bank.balance(word)),
            strict=True,
        )
    )
    closes = {day: [balance for on, balance in rungs if on <= day][-1] for day in days}
    slack = TOLERANCE + sum(flow.slack for flow in account.flows if known(flow) and str(flow.base) <= days[-1])
    return Position(min(balance for day, balance in rungs if day == str(today)), closes, slack, unconfirmed)


class DayAuditor:
    def __init__(self):
        self.breaches = []
        self.scores = defaultdict(Counter)  # By the bank's habit, and whether the desk has statements.

    def rerun(self, seed, banks, now, known, answer):
        for bank in banks:
            own = {name: [row for row in answer[name] if row["fund"] == bank.fund.code] for name in answer}
            where = f"seed {seed}, {bank.today} {clock(now)}, fund {bank.fund.code} ({bank.habit.__name__})"
            found = self._judge(bank, now, known, **own)
            self.breaches += [Breach(rule, where, detail) for rule, detail in found]

    def _judge(self, bank, now, known, funds, positions, alerts):
        said = funds[0]["bank_at"] and minutes(funds[0]["bank_at"][11:16])
        if said != bank.word:
            yield WRONG, f"the bank's word is given as {funds[0]['bank_at']}"
        if bank.word is None:
            return
        truth = true_position(bank, now, known, [row["date"] for row in positions])
        misses = [fen(row["closing"]) - truth.closes[row["date"]] for row in positions]
        excess, codes = max(fen(positions[0]["low"]) - truth.low, *misses), {alert["code"] for alert in alerts}
        raised = [alert for alert in alerts if alert["code"] in ALARMS]
        above, below = excess > truth.slack, min(misses) < -truth.slack - truth.unconfirmed - _fees(bank)
        # A reset of the reserve that no notice announced is unbooked cash, whatever the bank's habit.
        foreseen = all(known(flow) for line in bank.due for flow in line.flows)
        score = self.scores[bank.habit.__name__ if foreseen else "unbooked", bank.has_statements]
        score.update(reruns=1, alerted=bool(raised), above=above, below=below, silent=above and not raised)
        if _is_hidden(bank):
            return
        if above and not raised:
            yield UNEARNED, f"above the true position by {yuan(excess)}"
        if truth.low < -truth.slack and not (raised or codes & {*SHORT, "unconfirmed"}):
            yield UNEARNED, f"truly short {yuan(-truth.low)}, with no alert"
        # A snapshot cannot tell a payment that left early from one that the book lacks.
        if foreseen and bank.habit in (HARMLESS if bank.has_statements else [to_plan]):
            if raised:
                yield FALSE_ALARM, f"{raised[0]['code']}: {raised[0]['message']}"
            elif below:
                yield WRONG, f"below the true position by {yuan(-min(misses))}"


def _is_hidden(bank):
    """Two mishaps may cancel out. Then a snapshot is what a day without them would have given."""
    due = [line for line in bank.due if minutes(line.time) <= bank.word]
    gap = bank.balance(bank.word) - bank.fund.account.cash - sum(line.amount for line in due)
    blur = TOLERANCE + sum(flow.slack for line in due for flow in line.flows)
    posted = {line for posting in bank.posted(bank.word) for line in posting.shares}
    return not bank.has_statements and abs(gap) <= blur and posted != set(due)


def _fees(bank):
    """A month's fees may hide in the estimates of the day on which they leave, and then rightly count still."""
    lines = [*bank.fund.account.statement, *bank.due]
    return sum(-line.amount for line in lines if line.channel == "fee" and line.day.month == bank.today.month)
