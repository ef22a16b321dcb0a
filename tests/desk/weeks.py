"""Runs one seeded desk: each day it deals, something may go wrong, the bank closes, and the morning is audited."""

from collections import Counter
from datetime import date

from tests.desk.bank_mishaps import BANK_MISHAPS
from tests.desk.days import after
from tests.desk.deliveries import Folder, deliver
from tests.desk.file_mishaps import FILE_MISHAPS
from tests.desk.world import World
from tests.support import cli

# The days before the first morning give each series of files a past.
FIRST_MORNING, LAST_MORNING = date(2026, 1, 27), date(2026, 3, 9)
SECOND_MISHAP = 0.3
KINDS = FILE_MISHAPS | BANK_MISHAPS


class Desk:
    def __init__(self, seed, folder, auditor, funds=8, mishaps_a_day=1.0):
        self.world, self.auditor = World(seed, funds), auditor
        self.book, self.out = Folder(folder / "book"), folder / "out"
        self.live, self._rate, self._dealt = [], mishaps_a_day, Counter()

    def run(self, first=FIRST_MORNING, last=LAST_MORNING):
        world = self.world
        while world.today < last:
            world.deal()
            if after(world.today) >= first:
                self._go_wrong()
            world.close()
            self._mend([mishap for mishap in self.live if mishap.mended <= world.today])
            if world.today >= first:
                self._morning()

    def _mend(self, mishaps):
        for mishap in mishaps:
            mishap.mend()
            self.live.remove(mishap)

    def _go_wrong(self):
        rng = self.world.rng
        for _ in range(int(self._rate + rng.random())):
            free = [fund for fund in self.world.funds if all(mishap.fund != fund.code for mishap in self.live)]
            rng.shuffle(free)
            if (fund := self._strike(free)) and rng.random() < SECOND_MISHAP:
                self._strike([fund])

    def _strike(self, funds):
        """The kind that has been seen least comes first, so that even a short run meets them all."""
        kinds, spoilt = list(KINDS), {name for mishap in self.live for name in mishap.spoils}
        self.world.rng.shuffle(kinds)
        for kind in sorted(kinds, key=lambda kind: self._dealt[kind]):
            for fund in funds:
                mishap = KINDS[kind](self.world, fund)
                if mishap and spoilt.isdisjoint(mishap.spoils):
                    mishap.kind = kind
                    # One that touches every fund comes less often, or few funds would ever be healthy.
                    self._dealt[kind] += 2 if mishap.whole_book else 1
                    self.live.append(mishap)
                    return fund
        return None

    def _morning(self):
        """A desk whose book is refused mends the file that the error names, and runs again."""
        while (done := self._forecast()).status != 0:
            mended = self.auditor.refusal(self.world, self.live, done.err.strip())
            if not mended:
                return
            self._mend(mended)
        self.auditor.morning(self.world, self.live, done.json)

    def _forecast(self):
        files, today = deliver(self.world), self.world.today
        for mishap in self.live:
            mishap.spoil(files)
        self.book.hold(files)
        moment = ("--as-of", today, "--now", f"{today} 08:30")
        return cli("forecast", self.book.path, *moment, "--out", self.out, "--json", "--lang", "en")
