"""The watcher's memory over 500 reruns, each started by a changed file."""

import shutil
import subprocess
from pathlib import Path
from statistics import median

from tests.benchmarks.timing import report
from tests.support import EXAMPLE, command

RERUNS = 500


def _megabytes(process):
    return int(Path(f"/proc/{process.pid}/status").read_text().partition("VmRSS:")[2].split()[0]) / 1024


def watcher(folder):
    """It needs Linux. Every tenth run meets a bad file, since a failure can leak too."""
    book, out = folder / "watched", folder / "watched-out"
    for old in (book, out):
        shutil.rmtree(old, ignore_errors=True)
    shutil.copytree(EXAMPLE, book)
    (book / "events").mkdir()
    arguments = command("watch", book, "--out", out, "--now", "2026-12-21 07:00", "--settle", 0, "--lang", "en")
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:

        def await_run(word):
            next(line for line in process.stdout if word in line)
            return _megabytes(process)

        try:
            await_run("SHORT")
            sizes = []
            for turn in range(RERUNS):
                amount, word = ("x", "FAILED") if turn % 10 == 5 else (turn + 1, "SHORT")
                (folder / "next.csv").write_text(f"fund,date,kind,amount\n{_fund()},2026-12-22,fee,{amount}\n")
                (folder / "next.csv").replace(book / "events" / "more.csv")
                sizes.append(await_run(word))
        finally:
            process.terminate()
    early, late = median(sizes[50:100]), median(sizes[-50:])
    detail = f"{late:.0f} MB against {early:.0f} MB; by hundreds {', '.join(f'{s:.0f}' for s in sizes[99::100])}"
    report(f"watcher's memory in the last 50 of {RERUNS} reruns, to reruns 51-100", late / early, 1.1, detail)


def _fund():
    return (EXAMPLE / "funds.csv").read_text("utf-8").splitlines()[1].partition(",")[0]
