"""A long run of the simulated desk, which prints its rates. It exits 1 if the auditor found a breach."""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.desk.auditor import Auditor
from tests.desk.weeks import KINDS, LAST_MORNING, Desk


def share(part, whole):
    return f"{part} ({part / whole:.1%})" if whole else "0"


def print_rates(auditor):
    kinds, counts = auditor.kinds, auditor.counts
    kinds["all"] = kinds["alone"] + kinds["two at once"]
    print("| Mishap | With evidence | Caught | Named rightly |\n|---|---|---|---|")
    for kind in (*KINDS, "alone", "two at once", "all"):
        row = kinds[kind]
        print(
            f"| {kind} | {row['shown']} | {share(row['caught'], row['shown'])} | {share(row['named'], row['shown'])} |"
        )
    print(f"\nMornings: {counts['mornings']}; all clear: {counts['all clear']}; refusals: {counts['refusals']}")
    for state in ("untouched", "mended"):
        print(
            f"Fund-mornings, {state}: {counts[state]}; false alarms: {share(counts[f'{state} alarms'], counts[state])}"
        )
    print(
        f"Fund-mornings with evidence of a mishap: {counts['shown']}; truly short: {counts['shown and short']}; "
        f"available cash overstated: {counts['shown and overstated']}"
    )
    print(f"Fund-mornings with a hidden mishap: {counts['hidden']}; misleading: {counts['hidden and misleading']}")
    print(f"Breaches: {dict(Counter(breach.rule for breach in auditor.breaches)) or 'none'}")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.desk", description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="How many desks to run.")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--funds", type=int, default=12)
    parser.add_argument("--mishaps", type=float, default=1.5, help="Funds struck on an average day.")
    parser.add_argument("--until", type=LAST_MORNING.fromisoformat, default=LAST_MORNING, help="The last morning.")
    parser.add_argument("--keep", type=Path, help="Leave each seed's last book and its outputs in this new folder.")
    given, auditor = parser.parse_args(), Auditor()
    if given.keep and given.keep.exists():
        parser.error(f"{given.keep} is already there, and its files would be read with the new ones")
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(given.first_seed, given.first_seed + given.seeds):
            folder = (given.keep or Path(scratch)) / str(seed)
            Desk(seed, folder, auditor, given.funds, given.mishaps).run(last=min(given.until, LAST_MORNING))
    for finding in (*auditor.breaches, *auditor.misnamed):
        print(finding)
    print_rates(auditor)
    return int(bool(auditor.breaches))


if __name__ == "__main__":
    sys.exit(main())
