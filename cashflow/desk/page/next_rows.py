"""The few payments and warnings that the first screen has room for."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from cashflow.core.codes import Code
from cashflow.core.text import Text
from cashflow.report.alert_causes import Cause
from cashflow.report.facts import Record
from cashflow.report.page.payment_rows import Listing, listings, todays_payments
from cashflow.report.tone import Tone
from cashflow.report.verdict import warnings_to_read
from cashflow.store.day import Day
from cashflow.store.outputs import as_stamp

_PAYMENTS, _WARNINGS = 7, 3
_JUST_MARKED = 2
_COVERS = {
    None: Text("covered", "充足"),
    Tone.BAD: Text("SHORT", "头寸不足"),
    Tone.NEED: Text("to borrow", "待融资"),
    Tone.TRANSFER: Text("to transfer", "待转账"),
    Tone.WARN: Text("not clear", "待确认"),
}


class NextPayments(NamedTuple):
    rows: list[Record]
    open: int  # How many there are to see to, shown or not.
    shown: int
    lists: list[Listing]  # Of what is to be paid, for their totals.


class NextWarnings(NamedTuple):
    causes: list[Cause]
    in_all: int
    other_codes: list[Code]  # Of those that are not shown.


def _standing(row: Record) -> Text:
    """In a word or two. The payment list has the figures."""
    if row["state"] == "settled":
        return Text("marked", "已标记")
    if row["state"] == "late":
        return Text("late, SHORT", "逾期且不足") if row["tone"] == Tone.BAD else Text("late", "已逾期")
    return _COVERS[row["tone"]] if row["owed"] else Text("unconfirmed", "到账未确认")


def next_payments(day: Day, lang: str) -> NextPayments:
    """What is owed, and the receipts that are late or unconfirmed: by cut-off, with what is late first.

    The last that were marked settled stay in their places, so that a slip can be undone where it was made.
    """
    rows, is_open = todays_payments(day, lang), pl.col("state") != "settled"
    deadline = as_stamp(pl.coalesce("instruct_by", "due"))
    rows = rows.with_columns(deadline=pl.when(is_open).then("cutoff").otherwise(deadline)).with_row_index()
    # A direct debit that is covered needs nobody, so it gives way to what does.
    needs_nobody = is_open & pl.col("tone").is_null() & ~pl.col("instructed")
    order = (pl.col("state") != "late", needs_nobody, "deadline", "fund", "key")
    to_see_to = rows.filter(is_open, pl.col("owed") | pl.col("tone").is_not_null()).sort(order)
    marked = rows.filter(~is_open, mark="settled").sort("at", "index").tail(_JUST_MARKED)
    first = to_see_to.head(_PAYMENTS - marked.height)
    shown = [row | {"standing": _standing(row)(lang)} for row in pl.concat([first, marked]).sort(order).to_dicts()]
    to_pay = [listing for listing in listings(day, lang) if listing.name in ("to_pay", "to_instruct")]
    return NextPayments(shown, to_see_to.height, first.height, to_pay)


def next_warnings(day: Day) -> NextWarnings:
    found = warnings_to_read(day)
    return NextWarnings(found[:_WARNINGS], len(found), list(dict.fromkeys(cause.code for cause in found[_WARNINGS:])))
