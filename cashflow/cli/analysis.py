"""`stress`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from cashflow.cli import common
from cashflow.cli.common import AsOf, BookPath, Days, Everything, Funds, Json, Lang
from cashflow.cli.options import Option
from cashflow.core.errors import Invalid, unknown_fund
from cashflow.core.money import PERCENT, RATE_DIGITS
from cashflow.core.names import CHANNELS
from cashflow.core.text import Text, one_of


def _percent(text: str | None, option: str, low: int) -> int:
    from cashflow.schema.cells import CellReader
    from cashflow.schema.inputs import Column

    return int(CellReader(Column(option, "percent", low=low, high=PERCENT, digits=RATE_DIGITS)).read(text) or 0)


def stress(
    book: BookPath,
    redeem: Annotated[str | None, Option(metavar="PERCENT", help="Extra redemptions today, of net assets.")] = None,
    late: Annotated[int, Option(between=(0, 60), metavar="N", help="Receipts come so many open days late.")] = 0,
    channel: Annotated[str | None, Option(metavar="NAME", help="Delay only this channel's receipts.")] = None,
    hkd: Annotated[str | None, Option(metavar="PERCENT", help="A move in HKD: 3 is dearer, -3 cheaper.")] = None,
    as_of: AsOf = None,
    days: Days = None,
    fund: Funds = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write DIR/stress/AS_OF.parquet.")] = None,
    everything: Everything = False,
    json: Json = False,
    lang: Lang = None,
) -> None:
    """What if? New shortfalls beside the base case. With no scenario, 10% is redeemed."""
    from cashflow.advice.stress import Scenario, stress_records, stressed
    from cashflow.gather import gather_flows, open_book
    from cashflow.ladder import balances
    from cashflow.ladder.movements import drop_overflowing
    from cashflow.report.terminal.comparisons import show_stress
    from cashflow.run import Run
    from cashflow.store.day import write_table
    from cashflow.store.outputs import from_records

    if channel and not (channel in CHANNELS and late):
        text = Text("give it with --late.", "须与 --late 同用。") if channel in CHANNELS else one_of(CHANNELS)
        raise Invalid(text, "--channel")
    redeemed = _percent(redeem if redeem or late or hkd else "10", "--redeem", 0)
    scenario = Scenario(redeemed, late, channel, _percent(hkd, "--hkd", -PERCENT))
    with common.progress(lang) as progress:
        flows = gather_flows(open_book(book, common.read_date(as_of, "--as-of"), days, progress=progress), progress)
        opened, run = flows.book, Run(flows)
        base, changed = run.ladder, stressed(opened, run.ledger, scenario)
        drop_overflowing(opened, changed)
        flows._replace(ledger=changed).incomplete()
        under_stress = balances.build(opened, balances.completed(changed), run.corrections)
        records = list(stress_records(opened, base, under_stress))
    table = from_records("stress", opened.as_of, records)
    for code in fund or ():
        if code not in table["fund"]:
            raise unknown_fund(code, table["fund"])
    if out:
        write_table(out, f"stress/{opened.as_of}.parquet", table)
    shown = table.filter(table["fund"].is_in(fund)) if fund else table
    if json:
        common.say_json(shown.to_dicts())
    else:
        screen = common.new_screen(lang)
        show_stress(screen, shown, scenario, everything)
        common.say(screen)
