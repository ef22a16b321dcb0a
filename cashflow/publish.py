"""Writes a run to the output folder, beside the holds that outlive it."""

from __future__ import annotations

from datetime import date
from pathlib import Path

import polars as pl

from cashflow.core.errors import Unavailable
from cashflow.core.findings import Finding
from cashflow.core.text import Text
from cashflow.gate import holds as holds_store
from cashflow.gate.answers import HoldStatus
from cashflow.gate.holds import Hold, Holds
from cashflow.gate.position import standing
from cashflow.run import Run
from cashflow.store import folder, gate_export, manifest
from cashflow.store.day import Day, write_tables
from cashflow.store.format_numbers import NewerFormat
from cashflow.store.gate_state import State
from cashflow.store.outputs import SCHEMAS
from cashflow.store.tabulate import alerts_table


def publish(run: Run, out: Path, report_lang: str | None = None) -> Day:
    """With `report_lang`, the page and the workbook land together with the tables."""
    as_of = run.day.as_of
    with folder.writing(out) as staged:
        manifest.refuse_newer(out / str(as_of))
        live, findings = _live_holds(out, staged, as_of)
        held = None if live is None else {hold.order_id for hold in live}
        gate_export.export(run.book, staged, run.ladder, run.flows.booked, held, run.incomplete)
        pending = [hold for hold in standing(State(staged), live) if _outside_book(hold)] if live else []
        findings += [_unbooked(hold, as_of) for hold in pending if hold.date < as_of]

        tables = dict(run.day.tables)
        tables["holds"] = pl.DataFrame([{"as_of": as_of, **hold} for hold in pending], schema=SCHEMAS["holds"])
        if findings:
            findings += run.findings
            tables |= {"alerts": alerts_table(as_of, findings), "funds": run.layout.funds(findings)}
        day = Day(run.day.manifest, tables)
        write_tables(staged, day, run.layout.flows())
        if report_lang:
            from cashflow.report.files import write_report

            write_report(Day(day.manifest, tables | {"flows": run.flows_table}), staged, report_lang)
        folder.replace_folder(staged, out / str(as_of))
    return day


def _live_holds(out: Path, staged: Path, as_of: date) -> tuple[list[Hold] | None, list[Finding]]:
    """A store that cannot be read stops every check, but the desk still gets its forecast."""
    findings = []
    if not (out / holds_store.NAME).exists():
        holds_store.create(staged / holds_store.NAME)
        folder.replace_file(staged / holds_store.NAME, out / holds_store.NAME)
        if any(out.glob(f"*/{manifest.NAME}")):
            text = Text(
                f"{holds_store.NAME} was missing and has been started anew. Reserve any open orders again.",
                f"{holds_store.NAME} 已丢失，现已重建。请重新冻结未完成的指令。",
            )
            findings.append(Finding("holds_unreadable", None, as_of, text))
    try:
        store = Holds(out)
        return store.read(lambda: store.live(as_of)), findings
    except NewerFormat:
        raise
    except Unavailable as error:
        return None, [Finding("holds_unreadable", None, as_of, Text.of(error.message))]


def _outside_book(hold: HoldStatus) -> bool:
    return hold.filled + hold.unfilled > (hold.booked or 0)


def _unbooked(hold: HoldStatus, as_of: date) -> Finding:
    missing = hold.filled - (hold.booked or 0)
    text = Text(
        f"Order {hold.order_id} ({hold.market} {hold.product} {hold.side}) was filled on {hold.date}, but {missing:,} "
        "of it is not in the book. Checks count it; this forecast does not. Add the trade with its order_id.",
        f"指令 {hold.order_id}（{hold.market} {hold.product} {hold.side}）已于 {hold.date} 成交，但有 {missing:,} "
        "未入账簿。事前检查已计入，本预测未计入。请在成交表中补上并填写 order_id。",
    )
    return Finding("unbooked_fill", hold.fund, as_of, text, int(missing * 100))
