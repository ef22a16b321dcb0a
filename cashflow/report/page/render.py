"""Fills the page's template."""

from __future__ import annotations

import base64
import hashlib
from pathlib import Path

import jinja2

from cashflow.core.money import divide_signed, show
from cashflow.core.names import ALERTS, STATUSES, trade_name
from cashflow.report import facts
from cashflow.report.grounds import evidence_lines, verdict
from cashflow.report.page.payload import page_data
from cashflow.report.terminal.screen import Screen
from cashflow.store.day import Day

_FOLDER = Path(__file__).parent
_OPEN_AT_FIRST = 20


def render(day: Day, lang: str) -> bytes:
    words, script = Screen(lang), (_FOLDER / "page.js").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    alerts, funds = day.records("alerts"), facts.troubled_first(day)

    def brief(fen: int) -> str:
        """In 万元 or in millions. A shortfall too small to show keeps its sign."""
        shown = show(abs(divide_signed(fen, 10**5)) * 10)[:-1] if lang == "zh" else show(abs(divide_signed(fen, 10**6)))
        return "-" * (fen < 0) + shown

    html = environment.from_string((_FOLDER / "page.html").read_text("utf-8")).render(
        day=day,
        lang=lang,
        t=words.t,
        words=words,
        facts=facts,
        show=show,
        brief=brief,
        names=ALERTS,
        trade_name=trade_name,
        statuses=STATUSES,
        verdict=verdict(day),
        grounds=evidence_lines(day),
        shortfalls=facts.shortfalls(day),
        incomplete=[
            alert for alert in alerts if alert["severity"] == "critical" and not alert["code"].endswith("shortfall")
        ],
        warnings=[alert for alert in alerts if alert["severity"] == "warning"],
        warned={(alert["fund"], alert["date"]) for alert in alerts if alert["severity"] == "warning"},
        funds=funds,
        numbers={fund["fund"]: number for number, fund in enumerate(funds)},
        labels=facts.fund_labels(day),
        positions=facts.by_fund(day.records("positions")),
        dates=day.tables["positions"]["date"].unique().sort().to_list(),
        holds=day.records("holds"),
        open_at_first=_OPEN_AT_FIRST,
        data=page_data(day, lang),
        style=(_FOLDER / "page.css").read_text("utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return html.encode()
