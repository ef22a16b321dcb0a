"""What a balance below zero means. The figures count no cash that is not confirmed, so not each is a shortfall."""

from __future__ import annotations

from collections.abc import Iterable

import polars as pl

from cashflow.core.clock import DAY
from cashflow.core.codes import Code
from cashflow.report.tone import Tone
from cashflow.report.verdict import CRITICAL, SHORT
from cashflow.store.day import AT_BROKER, Day
from cashflow.store.outputs import as_stamp, in_fen

_FOR_EVER = 2**62
_TIME = pl.col("time").fill_null("00:00")
DAY_START = pl.col("date").cast(pl.Int64) * DAY
AT = DAY_START + _TIME.str.head(2).cast(pl.Int64) * 60 + _TIME.str.tail(2).cast(pl.Int64)


def with_balance_status(
    day: Day, rows: pl.DataFrame, below: pl.Expr, short: pl.Expr, start: pl.Expr, minutes: int = 1
) -> pl.DataFrame:
    """With a `tone` for each row of custody that is `below` zero, by `short`, in the `minutes` from `start`.

    It is `transfer` if the transfers from brokers that there is still time for are enough.
    It is `need` if the funding list meets it, and `warn` if it only waits for a receipt to be confirmed.
    It is `bad` within a critical alert's spell, and wherever nothing explains it.
    """
    alerts = in_fen(day.tables["alerts"].filter(~AT_BROKER))
    unconfirmed = pl.col("code") == Code.UNCONFIRMED
    spans = {
        Tone.BAD: alerts.filter(SHORT | (unconfirmed & CRITICAL)).select("fund", since=AT, until="until"),
        Tone.NEED: day.tables["funding"].filter(status="open").select("fund", since=DAY_START, until=None),
        Tone.WARN: alerts.filter(unconfirmed).select("fund", since=AT, until=None),
    }
    asked = rows.select("fund", below=below, short=short, start=start).with_row_index().filter("below")
    tones = pl.repeat(None, rows.height, dtype=pl.String, eager=True).scatter(asked["index"], Tone.BAD)
    for tone, span in reversed(spans.items()):
        if tone is Tone.BAD:  # A critical alert outranks the transfers, and they outrank the rest.
            tones = tones.scatter(_met_by_transfers(day, asked, minutes), Tone.TRANSFER)
        until = pl.col("until").cast(pl.Int64).fill_null(_FOR_EVER)
        met = asked.join(span, on="fund").filter(pl.col("since") < pl.col("start") + minutes, until > pl.col("start"))
        tones = tones.scatter(met["index"].unique().sort(), tone)
    return rows.with_columns(tone=tones)


def _met_by_transfers(day: Day, asked: pl.DataFrame, minutes: int) -> pl.Series:
    coming = day.tables["transfers"].filter(status="open", direction="from_broker")
    coming = coming.select("fund", "amount", by=as_stamp(pl.col("act_by")))
    in_time = asked.join(coming, on="fund").filter(pl.col("by") < pl.col("start") + minutes)
    sums = in_time.group_by("index").agg(pl.sum("amount"), pl.first("short"))
    return sums.filter(pl.col("amount") >= pl.col("short"))["index"].sort()


def with_payment_status(day: Day, payments: pl.DataFrame) -> pl.DataFrame:
    """With the fund's `bank_at` too. The ladder starts at that balance, so what was due before it is judged then."""
    rows = payments.join(day.tables["funds"].select("fund", "bank_at"), on="fund", how="left", maintain_order="left")
    judged = pl.max_horizontal(AT, as_stamp(pl.col("bank_at")))
    owed = (pl.col("direction") == "pay") & (pl.col("state") != "settled")
    return with_balance_status(day, rows, owed & ~pl.col("covered").fill_null(False), pl.col("short"), judged)


def daily_balance_status(day: Day) -> pl.DataFrame:
    """The positions."""
    return with_balance_status(day, day.tables["positions"], pl.col("low") < 0, -pl.col("low"), DAY_START, DAY)


def awaits_transfer(tones: Iterable[str | None]) -> bool:
    """Whether some of these days are below zero, and transfers cover them all."""
    return set(tones) - {None} == {Tone.TRANSFER}
