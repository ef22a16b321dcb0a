"""Projects the maturity of each repo that CSDC shows open. It is known best from its opening, then from the
list of open repos (wdq), then from `trades`, and counts once.
"""

from __future__ import annotations

from datetime import date

import polars as pl

from cashflow.book.native.csdc_layouts import OPENING
from cashflow.book.reading import report_rows
from cashflow.core.text import Text
from cashflow.flows.ledger import Ledger
from cashflow.flows.plan import Plan, Shape, plan_trade, second_cash
from cashflow.terms.timing import Leg, Timing

_OPENED = ["fund", "market", "traded", "gross"]
_UNKNOWN = Text(
    "this repo's rate or maturity cannot be told from the record. Add its trade to trades, or the day's wdq file.",
    "无法由此记录确定回购的利率或到期日。请在成交表中补上该笔成交，或放入当日的 wdq 文件。",
)


def project_maturities(ledger: Ledger, repos: pl.DataFrame) -> None:
    if repos.is_empty():
        return
    whole = pl.col("rate").is_not_null() & pl.col("maturity").is_not_null()
    booked = ledger.select(
        ledger.sums, pl.col("opened").is_not_null() & ~pl.col("overdue"), "market", "traded", "base", "channel"
    )
    booked = booked.with_columns(gross=pl.col("channel") != "exchange")
    # A day's openings are used only if all of them can be projected.
    usable = whole.all().over(*_OPENED, "kind")
    openings = repos.filter(usable, pl.col("kind") == OPENING)
    listed = repos.filter(usable, pl.col("kind") != OPENING).join(openings, on=_OPENED, how="anti")
    known = pl.concat([rows.select(_OPENED) for rows in (openings, listed, booked)])
    lost = repos.filter(~whole).join(known, on=_OPENED, how="anti")
    report_rows(ledger.book.problems, lost, lambda _: (None, _UNKNOWN), ledger.book.code)

    plans: dict[tuple[Timing, Leg], Plan] = {}

    def maturity(
        timing: Timing, market: str, paying: bool, gross: bool, traded: date, settles: date, ends: date
    ) -> Leg:
        first = settles if gross else traded
        settlement = ("t0" if first == traded else "dvp") if gross else None
        shape = Shape(market, "repo", "lend" if paying else "borrow", traded, settlement, first if gross else None)
        plan = plan_trade(shape._replace(tenor=max((ends - first).days, 0)), timing)
        assert plan.second is not None
        plans[timing, plan.second] = plan
        return plan.second

    keys = ["market", "paying", "gross", "traded", "settles", "maturity"]
    rows = ledger.with_legs(pl.concat([openings, listed]), keys, maturity)
    rows = rows.hstack(ledger.legs.select("base")[rows["leg"]])
    # The list has only what is still open, so it speaks for no other maturity.
    relisted = booked.join(rows.filter(pl.col("kind") != OPENING), on=[*_OPENED, "base"], how="semi")
    ledger.drop(pl.concat([booked.join(openings, on=_OPENED, how="semi"), relisted]))

    made = [plans[ledger.book.timings[ledger.entries[leg].timing], ledger.entries[leg].leg] for leg in rows["leg"]]
    terms = pl.DataFrame(
        [(p.sign, p.days, p.year) for p in made], dict.fromkeys(("sign", "days", "year"), pl.Int128), orient="row"
    )
    cash = second_cash(*(pl.col(name).cast(pl.Int128) for name in ("sign", "principal", "rate", "days", "year")))
    ledger.add(rows.hstack(terms).with_columns(amount=cash))
