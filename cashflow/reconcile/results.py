"""The tie-out's results as alerts, as rows of `evidence`, and as the `breaks` table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from cashflow.book.book import Book
from cashflow.core.accounts import AccountKind
from cashflow.core.clock import day_of, time_of
from cashflow.core.codes import Code
from cashflow.core.findings import Check, Finding, Remark
from cashflow.core.money import Fen
from cashflow.core.text import Text
from cashflow.position.model import Break, Key
from cashflow.reconcile import messages
from cashflow.reconcile.fund import FundResult
from cashflow.reconcile.tie_out import Tied
from cashflow.reconcile.to_ladder import line_key

# Cash sent to the DVP accounts beyond the day's payments is a rounding-up, unless it is over both of these.
_SPARE_AMOUNT = 1_000_000_00
_SPARE_PERCENT = 20


def open_break_texts(tied: Tied) -> dict[Key, Text]:
    """An alert and a row of `breaks` say the same."""
    return {
        found.key: messages.of_open_break(found, result.reconciler.expected)
        for result in tied.funds.values()
        for found in result.reconciler.open_breaks
    }


def remarks(book: Book, tied: Tied, texts: Mapping[Key, Text], lows: Mapping[int, Fen]) -> Iterator[Remark]:
    """`lows` has each fund's lowest balance in the horizon."""
    no_history = tied.gaps is not None and not tied.gaps["moves"].sum()
    failed: dict[int, Break] = {}
    for fund, result in tied.funds.items():
        for found in result.reconciler.open_breaks:
            if _is_worth_an_alert(found, result, lows[fund]):
                text = messages.with_no_history(found, texts[found.key]) if no_history else texts[found.key]
                why = ",".join(found.causes)
                yield Finding(
                    Code.TIE_OUT, book.code(fund), found.day, text, abs(found.amount), why=why, subject=str(found.key)
                )
                failed[fund] = found
        yield from _unplaced(book.code(fund), result, lows[fund])
        yield from _returned(book.code(fund), result)
        yield from _spare(book.code(fund), result)
    yield from _checks(book, tied, failed)


def _matters(amount: Fen, counted: Fen, result: FundResult, low: Fen) -> bool:
    """Whether it is material, or a payment depends on it. `counted` is the part of it that the position has."""
    reconciler = result.reconciler
    return abs(amount) > reconciler.tolerance and (abs(amount) >= reconciler.materiality or low < max(counted, 0))


def _is_worth_an_alert(found: Break, result: FundResult, low: Fen) -> bool:
    """After five closes, a late movement has its `overdue` alert, and a difference only lowers no figure."""
    is_recent = found.opened >= result.recent_from
    if found.is_late:
        return is_recent
    return (is_recent or found.held_back > 0) and _matters(found.amount, found.amount - found.held_back, result, low)


def _unplaced(fund: str, result: FundResult, low: Fen) -> Iterator[Finding]:
    lines = [line for line in result.pairing.unplaced if abs(line.amount) > result.reconciler.tolerance]
    size = sum(abs(line.amount) for line in lines)
    has_debit = any(line.amount < 0 for line in lines)
    # Nobody may take cash from a fund unseen, so a debit is worth a word at any size.
    if not (has_debit or _matters(size, size, result, low)):
        return
    largest = max(lines, key=lambda line: abs(line.amount))
    text = messages.of_unplaced(largest, len(lines), result.pairing.alike.get(largest))
    why = "debit" if has_debit else "credit"
    subject = str(line_key(fund, lines[0]))
    yield Finding(Code.UNEXPLAINED, fund, day_of(largest.at), text, size, time_of(largest.at), why=why, subject=subject)


def _returned(fund: str, result: FundResult) -> Iterator[Finding]:
    """A payment that has come back needs a new instruction, so the desk must hear of it before it is late."""
    expected = result.reconciler.expected
    payments = expected.listed(expected.later((result.times.bank_at or 0) + 1)) if result.leftovers.returned else []
    for line in result.leftovers.returned:
        if payment := next((m for m in payments if 0 <= -m.amount - line.amount <= result.reconciler.tolerance), None):
            payments.remove(payment)
            text = messages.of_returned(line, payment)
            finding = Finding(Code.UNEXPLAINED, fund, day_of(line.at), text, line.amount, time_of(line.at))
            yield finding._replace(why="returned", subject=str(payment.key))


def _spare(fund: str, result: FundResult) -> Iterator[Finding]:
    dvp, spare = result.leftovers.dvp, result.spare
    if dvp is None or spare <= _SPARE_AMOUNT:
        return
    payments = dvp.transfers.sent - spare
    if spare * 100 > payments * _SPARE_PERCENT:
        last = max((line for line in dvp.lines if line.amount < 0), key=lambda line: line.at)
        text = messages.of_spare(spare, last)
        subject = str(dvp.offset.key)
        yield Finding(
            Code.UNEXPLAINED, fund, day_of(last.at), text, spare, time_of(last.at), why="sent_to_dvp", subject=subject
        )


def _checks(book: Book, tied: Tied, failed: Mapping[int, Break]) -> Iterator[Check]:
    if not book.settings.tie_out and not failed:
        yield Check(None, "tie_out", "unchecked", messages.SWITCHED_OFF)
        return
    last = {} if tied.gaps is None else dict(tied.gaps.filter(age=0).select("fund", "gap").iter_rows())
    for fund, day in enumerate(book.funds["balance_date"]):
        code = book.code(fund)
        small = [b for b in tied.funds[fund].reconciler.open_breaks if not b.is_late] if fund in tied.funds else []
        if found := failed.get(fund):
            yield Check(code, "tie_out", "failed", messages.headline(found), day, found.amount)
        elif fund not in last:
            yield Check(code, "tie_out", "unchecked", messages.ONE_CLOSE, day)
        elif small:
            yield Check(code, "tie_out", "ok", messages.TIED_BUT_FOR_BREAKS, day, sum(b.amount for b in small))
        else:
            within = abs(last[fund]) <= book.settings.tolerance
            yield Check(code, "tie_out", "ok", messages.TIED, day, last[fund] if within else 0)


def break_records(tied: Tied, texts: Mapping[Key, Text]) -> Iterator[dict[str, object]]:
    """The open breaks, and those that have closed since the last five closes began."""
    for result in tied.funds.values():
        reconciler = result.reconciler
        for found in sorted(reconciler.breaks.values(), key=lambda found: (found.opened, found.key)):
            is_open = found.closed is None
            if found.closed is not None and found.closed < result.recent_from:
                continue
            if is_open:
                text = texts[found.key]
            else:
                text = messages.of_closed_break(found, reconciler.expected, reconciler.timing.calendars.interbank)
            yield break_record(reconciler.fund, found, text)


def break_record(fund: str, found: Break, text: Text) -> dict[str, object]:
    is_open = found.closed is None
    return {
        "fund": fund,
        "account": AccountKind.CUSTODY.value,
        "key": str(found.key),
        "channel": found.channel and found.channel.value,
        "opened": found.day,
        "amount": found.amount,
        "cause": ",".join(found.causes),
        "held_back": found.held_back if is_open else 0,
        "state": "open" if is_open else "closed",
        "closed": None if found.closed is None else day_of(found.closed),
        **text.columns(),
    }
