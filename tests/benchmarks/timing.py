"""Times whole processes in alternation, so that a busy machine slows both sides alike."""

import os
import statistics
import subprocess
import sys
import time
from typing import NamedTuple


class Measure(NamedTuple):
    seconds: float
    gigabytes: float


# A child starts with its parent's peak memory, so a small launcher stands between.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def once(command):
    """A command may be a function, which makes things ready and gives the command."""
    command = command() if callable(command) else command
    seconds, peak = subprocess.check_output([sys.executable, "-c", LAUNCHER, *map(str, command)]).split()
    return Measure(float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e9)


def alternate(rounds, *commands):
    """For each command, its median time and its peak memory, after one round to warm the caches."""
    runs = [[once(command) for command in commands] for _ in range(rounds + 1)][1:]
    return [
        Measure(statistics.median(run.seconds for run in own), max(run.gigabytes for run in own))
        for own in zip(*runs, strict=True)
    ]


def latencies(calls):
    """The seconds that each call takes."""
    taken = []
    for call in calls:
        start = time.perf_counter()
        call()
        taken.append(time.perf_counter() - start)
    return taken


def p99(taken):
    return statistics.quantiles(taken, n=100)[98]


def cashflow(*arguments):
    return [os.path.join(os.path.dirname(sys.executable), "cashflow"), *arguments]


def python(script):
    return [sys.executable, "-c", script]


def report(what, figure, most, detail):
    verdict = "" if most is None else f" (target {most}: {'met' if figure <= most else 'MISSED'})"
    print(f"{what}: {figure:.3g}{verdict}  [{detail}]", flush=True)
