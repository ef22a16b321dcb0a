"""How the bank really posts one fund's day, and what the desk can download of it. A time is minutes since midnight."""

from typing import NamedTuple

from tests.desk.bank import Line
from tests.desk.days import before
from tests.desk.deals import MILLION, yuan

OPENS = 9 * 60


def minutes(time):
    return int(time[:2]) * 60 + int(time[3:])


def clock(minute):
    return f"{minute // 60:02}:{minute % 60:02}"


class Posting(NamedTuple):
    at: int
    shares: dict[Line | None, int]  # How much of each due line it settles. None is cash that no file knows of.
    ref: str = ""
    note: str = ""

    @property
    def amount(self):
        return sum(self.shares.values())


def _pick(rng, postings):
    return postings.pop(rng.randrange(len(postings)))


def _pieces(rng, posting):
    ((line, amount),), count = posting.shares.items(), rng.randint(2, 3)
    parts = [round(amount * rng.uniform(0.15, 0.4)) for _ in range(count - 1)]
    return [posting._replace(shares={line: part}) for part in (*parts, amount - sum(parts))]


def to_plan(rng, postings, refs):
    return postings


def early(rng, postings, refs):
    return [posting._replace(at=rng.randint(OPENS, posting.at)) for posting in postings]


def trade_by_trade(rng, postings, refs):
    """Each interbank trade has its own line, in time, and half of them quote its id."""
    found = []
    for posting in postings:
        (line,) = posting.shares
        if line.channel != "interbank":
            found.append(posting)
            continue
        for flow in line.flows:
            ref = refs.get(flow, "") if rng.random() < 0.5 else ""
            last = min(posting.at, minutes("15:00")) if flow.amount < 0 else posting.at
            found.append(Posting(rng.randint(OPENS, last), {line: flow.amount}, ref))
    return found


def split(rng, postings, refs):
    return [*_pieces(rng, _pick(rng, postings)), *postings]


def merged(rng, postings, refs):
    first = _pick(rng, postings)
    alike = [posting for posting in postings if posting.amount * first.amount > 0][:2]
    shares = {line: amount for posting in (first, *alike) for line, amount in posting.shares.items()}
    return [Posting(min(p.at for p in (first, *alike)), shares), *(p for p in postings if p not in alike)]


def late(rng, postings, refs):
    posting = _pick(rng, postings)
    return [posting._replace(at=posting.at + rng.randint(20, 240)), *postings]


def never(rng, postings, refs):
    _pick(rng, postings)
    return postings


def in_instalments(rng, postings, refs):
    pieces = _pieces(rng, _pick(rng, postings))
    return [*(piece._replace(at=max(piece.at + rng.randint(-180, 120), OPENS)) for piece in pieces), *postings]


def returned(rng, postings, refs):
    """A payment leaves, and comes back some time later."""
    paid = min(postings, key=lambda posting: posting.amount)
    back = Posting(paid.at + rng.randint(5, 60), {line: -amount for line, amount in paid.shares.items()})
    return [*postings, back._replace(note=rng.choice(["退汇", ""]))] if paid.amount < 0 else postings


def unbooked(rng, postings, refs):
    amount = rng.choice([-1, 1]) * rng.choice([rng.randint(1, 9) * MILLION, rng.randint(MILLION // 10, 9 * MILLION)])
    return [*postings, Posting(rng.randint(OPENS, 16 * 60), {None: amount})]


def everything(rng, postings, refs):
    """Early and trade by trade, with two lines that never come."""
    postings = early(rng, trade_by_trade(rng, postings, refs), refs)
    return rng.sample(postings, max(len(postings) - 2, 0))


HARMLESS = (to_plan, early, trade_by_trade, split, merged)
HARMFUL = (late, never, in_instalments, returned, unbooked, everything)


class BankDay:
    """One fund's day. The desk has its statements, or else only snapshots of its balance."""

    def __init__(self, rng, fund, today, habit, has_statements):
        self.rng, self.fund, self.today = rng, fund, today
        self.habit, self.has_statements = habit, has_statements
        self.due = [line for line in fund.account.due(today) if line.amount]
        refs = {flow: deal.cells.get("trade_id", "") for deal in fund.deals for flow in deal.flows}
        planned = [Posting(minutes(line.time), {line: line.amount}) for line in self.due]
        self.postings = sorted(habit(rng, planned, refs) if planned else [], key=lambda posting: posting.at)
        self.files, self.word, self._downloaded = {}, None, 0

    def posted(self, at):
        return [posting for posting in self.postings if posting.at <= at]

    def balance(self, at):
        return self.fund.account.cash + sum(posting.amount for posting in self.posted(at))

    def ask(self, at):
        """The desk fetches one more file. `word` is then the last moment that its files speak of."""
        code = self.fund.code
        if not self.has_statements:
            row = f"{code},{self.today},{clock(at)},{yuan(self.balance(at))}"
            self.files[f"balances/snapshot_{code}.csv"], self.word = f"fund,date,time,amount\n{row}\n", at
            return
        rows = self._rows(at)
        # A download starts anywhere in what is already known, so downloads overlap.
        own = rows[self.rng.randrange(self._downloaded) if self._downloaded else 0 :]
        if not own:
            return
        dated, newest_first = self.rng.random() < 0.7, self.rng.random() < 0.3
        title = f"下载时间：{self.today} {clock(at)}\n" * dated
        body = "".join(f"{row}\n" for row in (own[::-1] if newest_first else own))
        self.files[f"statements/{code}_{at}.csv"] = f"{title}fund,date,time,amount,balance,ref,note\n{body}"
        self._downloaded = len(rows)
        said = [at] if dated else [posting.at for posting in self.posted(at)]
        self.word = max(filter(None, [self.word, *said]), default=None)

    def _rows(self, at):
        """From the start of the working day before."""
        account, eve = self.fund.account, before(self.today)
        lines = [(eve, line.time, line.amount, "", "") for line in account.statement if line.day == eve and line.amount]
        balance = account.cash - sum(line[2] for line in lines)
        lines += [(self.today, clock(p.at), p.amount, p.ref, p.note) for p in self.posted(at)]
        rows = []
        for day, time, amount, ref, note in lines:
            balance += amount
            rows.append(f"{self.fund.code},{day},{time},{yuan(amount)},{yuan(balance)},{ref},{note}")
        return rows
