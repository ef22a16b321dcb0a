"""Walks one fund through its gaps, and keeps track of what each leaves open."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from cashflow.core.clock import DAY, day_of
from cashflow.evidence import causes
from cashflow.evidence.causes import Suspect
from cashflow.evidence.gaps import Stretch
from cashflow.evidence.items import Item, Items, end_of
from cashflow.ladder.corrections import SETTLED, Mark
from cashflow.terms.timing import Leg

_AHEAD = 45 * DAY  # Cash that is due later than this is not taken to have moved early.
_QUIET = (causes.EXPECTED, causes.CLOSES)
_NETTED_BY_DEAL = ("exchange", "connect")  # Their base date is the day of the deal.


class Open(NamedTuple):
    """What a gap left unsettled. The opposite gap closes it."""

    cause: str
    gap: int
    item: Item
    stretch: Stretch
    doubt: int = 0

    @property
    def owed(self) -> int:
        return -self.item.amount if self.cause in (causes.UNPAID, causes.BANK_HAS_MORE) else 0


class Gap(NamedTuple):
    stretch: Stretch
    gap: int  # Less what was expected.
    found: list[Open]


class Walk:
    def __init__(self, fund: int, code: str, items: Items, optional: Sequence[Item], marks: Mapping[str, Mark]) -> None:
        """`optional` is cash that the book does not vouch for, but that is no surprise if it has moved."""
        self._fund, self._code, self._items, self._marks = fund, code, items, marks
        self.unseen = [*items.windowed(fund), *optional]
        self.open: list[Open] = []
        self.banked: dict[str, Item] = {}  # Seen at the bank ahead of its day.
        self.gaps: list[Gap] = []
        self.reached = 0

    def step(self, stretch: Stretch, thorough: bool = True) -> None:
        """Without `thorough`, only a single exact cause counts: the book may not be whole so far back."""
        self.reached = stretch.stop
        ahead = [item for item in self.banked.values() if not item.window and stretch.start <= item.at < stretch.stop]
        gap = stretch.gap + sum(item.amount for item in ahead)
        slack = stretch.slack - sum(item.doubt for item in ahead)
        fees = [Suspect(causes.EXPECTED, i.amount, i, i.doubt, -i.amount) for i in self._in_window(stretch)]
        if abs(gap) <= slack:
            # A fee within the slack is taken as paid only if it leaves next to nothing unexplained.
            paid = causes.explain(gap, 0, fees, 0) if gap and fees else None
            self._apply(stretch, paid or [])
            return
        chosen = causes.explain(gap, slack, fees, 0) if fees and not self._rivals(gap, stretch) else None
        if chosen is None:
            due = self._due(stretch)
            chosen = causes.explain(gap, slack, [*fees, *self._suspects(stretch, due)], 3 if thorough else 1)
            if chosen is None:
                self._unknown(stretch, gap, due if thorough else [], fees)
                return
        if found := self._apply(stretch, chosen):
            self.gaps.append(Gap(stretch, gap - sum(s.gap for s in chosen if s.cause in _QUIET), found))

    def _rivals(self, gap: int, stretch: Stretch) -> bool:
        return any(item.amount == -gap for item in self._due(stretch))

    def _in_window(self, stretch: Stretch) -> Iterator[Item]:
        first, last = day_of(stretch.start), day_of(stretch.stop - 1)
        return (item for item in self.unseen if item.window and item.window[0] <= last and first <= item.window[1])

    def _pending(self, first: int, stop: int) -> list[Item]:
        items = self._items.between(self._fund, first, stop)
        return [i for i in items if not i.window and i.key not in self.banked and i.net not in self.banked]

    def _due(self, stretch: Stretch) -> list[Item]:
        return [item for item in self._pending(stretch.start, stretch.stop) if not item.leg.overdue]

    def _suspects(self, stretch: Stretch, due: list[Item]) -> Iterator[Suspect]:
        early = {left.item.key: left for left in self.open if left.cause == causes.PERHAPS_PAID}
        for item in due:
            if item.key not in early:
                cause = causes.UNPAID if item.amount < 0 else causes.NOT_RECEIVED
                yield Suspect(cause, -item.amount, item, cash=min(item.amount, 0))
        for left in self.open:
            yield Suspect(causes.CLOSES, -left.gap, left.item, left.doubt, left.owed)
        last = day_of(stretch.stop - 1)
        overdue = [item for item in self._pending(stretch.start, stretch.stop) if item.leg.overdue]
        for item in (*overdue, *self._pending(stretch.stop, stretch.stop + _AHEAD)):
            dealt = item.leg.base if item.is_net and item.leg.channel in _NETTED_BY_DEAL else item.leg.traded
            if item.key in early or (dealt and dealt > last):
                continue
            if item.amount < 0:
                yield Suspect(causes.PERHAPS_PAID, item.amount, item, item.doubt)
            else:
                yield Suspect(causes.CAME_EARLY, item.amount, item, item.doubt, 0 if item.leg.overdue else -item.amount)

    def _apply(self, stretch: Stretch, chosen: list[Suspect]) -> list[Open]:
        found = []
        for cause, gap, item, doubt, _ in chosen:
            if cause == causes.CLOSES:
                self.open = [left for left in self.open if left.item.key != item.key]
                continue
            if cause in (causes.EXPECTED, causes.CAME_EARLY):
                self.banked[item.key] = item
                self.unseen = [other for other in self.unseen if other.key != item.key]
            if cause == causes.PERHAPS_PAID and self._marked(item):
                self.banked[item.key] = item
            elif cause != causes.EXPECTED:
                found.append(Open(cause, gap, item, stretch, doubt + item.doubt))
        self.open += [left for left in found if left.cause != causes.CAME_EARLY]
        return found

    def _marked(self, item: Item) -> bool:
        mark = self._marks.get(item.key)
        return mark is not None and mark.state == SETTLED

    def _unknown(self, stretch: Stretch, gap: int, due: list[Item], fees: list[Suspect]) -> None:
        """The bank's lower figure stands. Its higher one may hide any of the payments that were due."""
        # A transfer that the balances show on these very days did happen, whatever else did.
        days = day_of(stretch.start), day_of(stretch.stop - 1)
        shown = [s for s in fees if s.item.leg.channel == "reserve" and s.item.window and s.item.window[1] == days[1]]
        self._apply(stretch, shown)
        gap -= sum(suspect.gap for suspect in shown)
        split = {item.net for item in due}
        payments = sum(-item.amount for item in due if item.amount < 0 and item.key not in split)
        key, owed = f"{self._code}-{days[1]:%Y%m%d}-gap", min(max(gap, 0), payments)
        item = Item(key, stretch.stop - 1, -owed, 0, Leg("direct", days[1], "unexplained", paying=True))
        cause = causes.BANK_HAS_MORE if gap > 0 else causes.BANK_HAS_LESS
        self.open.append(Open(cause, gap, item, stretch, stretch.slack))
        self.gaps.append(Gap(stretch, gap, self.open[-1:]))

    def close_by_marks(self, last_word: int) -> None:
        """A mark settles a payment once the bank has spoken since. Before that, it has left after the bank's figure."""

        def closed(left: Open) -> bool:
            if not self._marked(left.item) or left.cause == causes.NOT_RECEIVED:
                return False
            return left.cause != causes.UNPAID or self._marks[left.item.key].at < last_word

        self.open = [left for left in self.open if not closed(left)]

    def unpaid_fees(self, walked: Sequence[Stretch]) -> Iterator[Item]:
        """Those that the book takes as gone, though the closes run through their window and none shows them."""
        for item in self.unseen:
            if not item.window or item.leg.channel != "direct" or item.leg.product or self._marked(item):
                continue
            first, stop = end_of(item.window[0]) - DAY, end_of(item.window[1])
            within = [stretch for stretch in walked if stretch.start < stop and first < stretch.stop]
            covered = bool(within) and within[0].start <= first and item.at < walked[-1].stop
            hidden = any(stretch.slack >= -item.amount for stretch in within) or any(
                left.cause == causes.BANK_HAS_LESS and left.stretch in within and left.gap * 2 <= item.amount
                for left in self.open
            )
            if covered and not hidden:
                yield item

    def late_fee(self, item: Item, stretch: Stretch) -> None:
        """A fee whose window has passed is owed, unless the bank has since been short by as much."""
        for left in self.open:
            if left.cause == causes.BANK_HAS_LESS and abs(left.gap - item.amount) <= left.doubt + item.doubt:
                self.open.remove(left)
                return
        self.open.append(Open(causes.UNPAID, -item.amount, item, stretch, item.doubt))
        self.gaps.append(Gap(stretch, -item.amount, self.open[-1:]))
