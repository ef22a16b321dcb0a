"""VAT (增值税) and commission (佣金): accrued by the fund accountant, and paid from the custody account like fees."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from cashflow.book.book import Book
from cashflow.core.clock import month_start
from cashflow.flows.events import event_leg
from cashflow.flows.ledger import ROW, Ledger
from cashflow.terms.timing import Timing

_FALLEN = 90  # A payable that has fallen by so many percent of a figure has paid it. The rest has accrued since.
_DOUBT = 25  # The percent by which a figure from before the period's end may be out.


class Payable(NamedTuple):
    kind: str
    column: str
    months: int  # Of each period.


class Figure(NamedTuple):
    day: date
    amount: int
    source: str
    line: int


PAYABLES = (Payable("vat", "vat_payable", 1), Payable("commission", "commission_payable", 3))


def add_taxes(book: Book, ledger: Ledger) -> None:
    valued = book.tables["valuations"]
    if all(valued[payable.column].null_count() == valued.height for payable in PAYABLES):
        return
    valued = valued.filter(pl.col("class").is_null(), pl.col("date") < book.as_of).sort("date")
    events = book.tables["events"].filter(pl.col("status").ne_missing("cancelled"))
    typed = set(events.select("fund", "kind", pl.col("date").dt.month_start()).iter_rows())
    timings, rows = book.funds["timing"].to_list(), []
    for payable in PAYABLES:
        figures = defaultdict(list)
        for fund, *cells in valued.drop_nulls(payable.column)["fund", "date", payable.column, "source", "line"].rows():
            figures[fund].append(Figure(*cells))
        for fund, own in figures.items():
            timing = book.timings[timings[fund]]
            for month, figure, gone in _owed(book, payable, own):
                if figure.amount > 0 and (fund, payable.kind, month) not in typed:
                    rows.append(
                        {"fund": fund, **_flow(ledger, timings[fund], timing, payable.kind, month, figure, gone)}
                    )
    ledger.add(pl.DataFrame(rows, schema=ROW))


def _owed(book: Book, payable: Payable, figures: list[Figure]) -> Iterator[tuple[date, Figure, date | None]]:
    """Each month of payment, with what is paid in it, and the day by which a table shows it gone."""
    month, unpaid = month_start(book.as_of, -1), 0
    while month <= book.horizon.end:
        since = month_start(month, -payable.months)
        own = [figure for figure in figures if since <= figure.day < month]
        if (month.month - 1) % payable.months == 0 and own:
            # While the period runs, its payable may still hold the last one's.
            figure = own[-1]._replace(amount=own[-1].amount - unpaid) if month > book.as_of else own[-1]
            later = [own[-1], *(f for f in figures if f.day >= month)]
            falls = (
                after for before, after in pairwise(later) if _fell(max(before.amount, figure.amount), after, figure)
            )
            gone = next((after.day for after in falls), None)
            unpaid = 0 if gone or month < month_start(book.as_of) else figure.amount
            yield month, figure, gone
        month = month_start(month, 1)


def _fell(before: int, after: Figure, figure: Figure) -> bool:
    return (before - after.amount) * 100 >= figure.amount * _FALLEN


def _flow(
    ledger: Ledger, number: int, timing: Timing, kind: str, month: date, figure: Figure, gone: date | None
) -> dict[str, object]:
    """One that has gone is kept on its day, so that the tie-out expects it."""
    eve = month - timedelta(1)
    leg = event_leg(timing, kind, month, paying=True)._replace(traded=eve)
    first, last = timing.window(leg) or (leg.base, leg.base)
    if gone is None and first <= timing.as_of <= last:
        leg = leg._replace(base=timing.as_of)
    final = figure.day >= timing.calendars.exchange.shift(month, -1)
    doubt = figure.amount * (1 if final else _DOUBT) // 100
    flow = {"leg": ledger.leg(number, leg), "amount": -figure.amount, "principal": figure.amount, "doubt": doubt}
    return flow | {"estimated": True, "ref": f"{eve:%Y-%m}", "source": figure.source, "line": figure.line}
