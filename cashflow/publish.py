"""Writes a run to the output folder, with what that folder knows: fills, marks, acknowledgements and payments owed."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from cashflow.core.codes import Code
from cashflow.core.errors import CashflowError, Unavailable
from cashflow.core.findings import Finding
from cashflow.core.second_core import meanwhile
from cashflow.core.text import Text
from cashflow.gate import ack_log
from cashflow.gate import holds as holds_store
from cashflow.gate.answers import HoldStatus
from cashflow.gate.holds import Event, Holds
from cashflow.gate.listed import stored_marks
from cashflow.gate.position import standing
from cashflow.reconcile.carried_payables import Owed
from cashflow.report.choices import USUAL, Choices
from cashflow.run import Desk, Run
from cashflow.store import failed_runs, flags, folder, gate_export, manifest
from cashflow.store.day import Day, Replaced, forecast_days, read_day, write_flows, write_tables
from cashflow.store.format_numbers import NewerFormat
from cashflow.store.gate_state import State
from cashflow.store.outputs import SCHEMAS

_MANY_FLOWS, _MANY_FUNDS = 200_000, 50  # With fewer, a second thread costs more than it saves.


def publish(
    as_of: date, run_with: Callable[[Desk], Run], out: Path, report_lang: str | None = None, choices: Choices = USUAL
) -> Day:
    """The run is finished while the folder is held, so that no mark can come between it and its writing.

    With `report_lang`, the page and the workbook land together with the tables.
    """
    with folder.writing(out) as staged:
        manifest.refuse_newer(flags.day_folder(out, as_of))
        desk = _stored(out, staged, as_of)._replace(owed=_owed(out, as_of))
        run = run_with(desk)
        # The report reads the same chunks, with their text still coded: there may be millions of rows.
        flows = list(run.layout.flows()) if report_lang else run.layout.flows()
        is_large = run.ledger.rows.height > _MANY_FLOWS
        with meanwhile(partial(write_flows, staged, iter(flows)), worth_it=is_large):
            handover, tables = run.handover, run.day.tables
            with meanwhile(partial(write_tables, staged, tables), worth_it=run.book.funds.height > _MANY_FUNDS):
                gate_export.export(run.book, run.ladder, handover, staged)
                manifest.write(staged, run.day.manifest)
            pending = filter(_outside_book, standing(State(staged), list(desk.holds))) if desk.holds else ()
            holds = pl.DataFrame([{"as_of": as_of, **hold} for hold in pending], schema=SCHEMAS["holds"])
            write_tables(staged, {"holds": holds})
            day = Day(run.day.manifest, tables | {"holds": holds}, _replaced(out, as_of))
            if is_large:
                folder.flush_early(staged)
        if report_lang:
            from cashflow.report.files import write_report

            tables = day.tables | {"flows": pl.concat(flows, rechunk=False)}
            write_report(replace(day, tables=tables), staged, report_lang, choices)
        folder.replace_day(staged, out, as_of)
        failed_runs.clear(out, as_of, run.today)
    return day


def add_to_report(out: Path, day: Day, name: str, lang: str, choices: Choices) -> None:
    """Adds the page or the workbook to a day that was published without them."""
    from cashflow.report.files import write_report

    with folder.writing(out) as staged:
        # It is read again, since another run may have come between.
        stored = replace(read_day(out, day.as_of), replaced=day.replaced)
        write_report(stored, staged, lang, choices, [name])
        folder.replace_file(staged / name, flags.day_folder(out, day.as_of) / name)


def _stored(out: Path, staged: Path, as_of: date) -> Desk:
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
            findings.append(Finding(Code.HOLDS_UNREADABLE, None, as_of, text))
    store = Holds(out)

    def read() -> tuple[Desk, list[Event]]:
        desk = Desk(store.live(as_of), store.days(as_of), stored_marks(store, as_of), (), findings, store.last_event())
        return desk, ack_log.standing_events(store, as_of)

    try:
        desk, acks = store.read(read)
    except NewerFormat:
        raise
    except Unavailable as error:
        return Desk(None, findings=[Finding(Code.HOLDS_UNREADABLE, None, as_of, Text.of(error.message))])
    return desk._replace(acks=ack_log.in_force(acks, out, as_of))


def _replaced(out: Path, as_of: date) -> Replaced | None:
    with contextlib.suppress(CashflowError):  # There is none, or it is damaged.
        last = read_day(out, as_of, ["alerts"])
        return Replaced((last.manifest["settings"]["now"] or last.manifest["created"])[11:16], last.tables["alerts"])
    return None


def _owed(out: Path, as_of: date) -> list[Owed]:
    """As the last earlier day left it. Today's own may rest on a file that has since been corrected."""
    with contextlib.suppress(CashflowError):  # There is no forecast yet.
        days = [day for day in forecast_days(out) if day < as_of]
        for day in reversed(days):
            with contextlib.suppress(Unavailable):
                return [Owed(**payment) for payment in manifest.read(flags.day_folder(out, day)).get("owed", ())]
    return []


def _outside_book(hold: HoldStatus) -> bool:
    return hold.filled + hold.unfilled > (hold.booked or 0)
