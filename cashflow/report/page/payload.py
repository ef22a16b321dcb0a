"""What the page's script draws each fund from. Money is text, so that the browser never rounds it."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import polars as pl

from cashflow.core.money import show
from cashflow.core.names import KINDS
from cashflow.report import facts
from cashflow.report.terminal.screen import moment_name
from cashflow.store.day import Day
from cashflow.store.outputs import in_fen

# Enough source rows to explain each movement, few enough to email. The Parquet tables have them all.
_ROWS_IN_ALL, _LEAST_EACH, _MOST_EACH = 100_000, 3, 200


def _source_rows(day: Day, lang: str) -> dict[int, list[list[str]]]:
    flows = in_fen(day.tables["flows"].select("movement_id", "kind", "amount", "estimated", "ref", "source", "line"))
    flows = flows.drop_nulls("movement_id")
    each = _MOST_EACH if flows.height <= _ROWS_IN_ALL else _ROWS_IN_ALL // day.tables["movements"].height
    rank = pl.col("amount").abs().rank("ordinal", descending=True).over("movement_id")
    flows = flows.with_columns(shown=rank <= min(max(each, _LEAST_EACH), _MOST_EACH))
    rows = defaultdict(list)
    for movement, kind, amount, estimated, ref, source, line, _ in flows.filter("shown").iter_rows():
        place = f"{source}:{line}" if source else ""
        rows[movement].append([KINDS[kind](lang), show(amount) + " ~" * estimated, place, ref or ""])
    for movement, count, total in (
        flows.filter(~pl.col("shown")).group_by("movement_id").agg(pl.len(), pl.sum("amount")).rows()
    ):
        rows[movement].append(
            [f"另 {count:,} 笔" if lang == "zh" else f"{count:,} more", show(total), "flows.parquet", ""]
        )
    return rows


def page_data(day: Day, lang: str) -> dict[str, Any]:
    rows, rules = _source_rows(day, lang), dict[str, int]()
    moves = defaultdict(list)
    for move in day.records("movements"):
        rule = facts.rule_label(move, lang)
        moves[move["fund"], move["date"]].append(
            [
                move["time"],
                facts.movement_label(move, lang),
                show(move["amount"]),
                show(move["balance"]),
                moment_name(move["instruct_by"], lang) if move["instruct_by"] else "",
                rules.setdefault(rule, len(rules)),
                rows[move["movement_id"]],
            ]
        )
    funds = defaultdict(list)
    for position in day.records("positions"):
        figures = [show(position[name]) for name in ("opening", "inflow", "outflow", "low", "closing", "available")]
        funds[position["fund"]].append([figures, moves[position["fund"], position["date"]]])
    ordered = facts.troubled_first(day)
    return {
        "rules": list(rules),
        "funds": [{"buffer": show(f["buffer"] or 0), "days": funds[f["fund"]]} for f in ordered],
    }
