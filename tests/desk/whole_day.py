"""The simulated desk through the day, with its rates. It exits 1 if the auditor found a breach."""

import argparse
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.desk.day_auditor import DayAuditor
from tests.desk.days import WORKING
from tests.desk.deliveries import Folder, daily_name, deliver
from tests.desk.postings import HARMFUL, HARMLESS, BankDay, clock, minutes
from tests.desk.weeks import FIRST_MORNING, LAST_MORNING
from tests.desk.world import World
from tests.support import cli

HABITS = (*HARMLESS, *HARMFUL)
RERUNS = ("09:40", "10:20", "11:20", "13:30", "15:10", "16:20", "17:10")
_FETCHES = 0.8  # How often a rerun has a fresh file for a fund.
_LAST_SNAPSHOT = 16 * 60 + 59


def follow_day(world, folder, auditor, reruns=RERUNS):
    """The world has dealt, and the desk has booked today's trades. Each third fund has only snapshots."""
    rng, today = random.Random(f"{world.seed} {world.today}"), world.today
    first = rng.randrange(len(HABITS))
    banks = [
        BankDay(rng, fund, today, HABITS[(first + number) % len(HABITS)], number % 3 != 2)
        for number, fund in enumerate(world.funds)
    ]
    files, dealt = deliver(world), set()
    for deal in (deal for fund in world.funds for deal in fund.deals if deal.day == today):
        if deal.series not in ("registrar", "events"):
            files.setdefault(daily_name(deal.series, today), []).append(deal.cells)
            dealt.update(deal.flows)
    book = Folder(folder / "book")
    for time in reruns:
        now = minutes(time) + rng.randint(0, 20)
        for bank in banks:
            if rng.random() < _FETCHES:
                bank.ask(min(now - rng.randint(0, 15), now if bank.has_statements else _LAST_SNAPSHOT))
        book.hold(files | {name: text for bank in banks for name, text in bank.files.items()})
        moment = ("--as-of", today, "--now", f"{today} {clock(now)}")
        done = cli("forecast", book.path, *moment, "--out", folder / "out", "--json", "--lang", "en")
        assert done.status == 0, done.err
        answer = {name: done.json[name] for name in ("funds", "positions", "alerts")}
        auditor.rerun(world.seed, banks, now, lambda flow: flow.known <= today or flow in dealt, answer)


def run(seed, folder, auditor, funds, days, reruns=RERUNS):
    """Follows each of `days`. Each starts from a true close: what the bank got wrong, it has put right by then."""
    world = World(seed, funds)
    while world.today <= max(days):
        world.deal()
        if world.today in days:
            follow_day(world, folder / str(world.today), auditor, reruns)
        world.close()


def print_rates(auditor):
    print("| The bank posts | Evidence | Reruns | Alerted | Too low | Too high | Too high, with no alert |")
    print("|---|---|---|---|---|---|---|")
    for has_statements in (True, False):
        for habit in HABITS:
            score = auditor.scores[habit.__name__, has_statements]
            figures = " | ".join(str(score[name]) for name in ("reruns", "alerted", "below", "above", "silent"))
            print(f"| {habit.__name__} | {'statements' if has_statements else 'snapshots'} | {figures} |")
    print(f"\nBreaches: {dict(Counter(breach.rule for breach in auditor.breaches)) or 'none'}")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.desk.whole_day", description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="How many desks to run.")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--funds", type=int, default=33)
    parser.add_argument("--days", type=int, default=3, help="How many days of each desk to follow.")
    parser.add_argument("--keep", type=Path, help="Leave each day's last book and its outputs in this new folder.")
    given, auditor = parser.parse_args(), DayAuditor()
    if given.keep and given.keep.exists():
        parser.error(f"{given.keep} is already there, and its files would be read with the new ones")
    days = [day for day in WORKING if FIRST_MORNING <= day <= LAST_MORNING]
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(given.first_seed, given.first_seed + given.seeds):
            folder = (given.keep or Path(scratch)) / str(seed)
            run(seed, folder, auditor, given.funds, random.Random(seed).sample(days, given.days))
    for breach in auditor.breaches:
        print(breach)
    print_rates(auditor)
    return int(bool(auditor.breaches))


if __name__ == "__main__":
    sys.exit(main())
