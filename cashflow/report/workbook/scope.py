"""How much of a very large book the workbook holds. Whatever is left out is said on the sheet that leaves it out."""

from __future__ import annotations

import polars as pl

from cashflow.core.text import Text
from cashflow.report import facts
from cashflow.report.choices import Choices
from cashflow.store.day import Day

FUND_DAYS, FEWEST_SHEETS = 4_000, 20  # Over ten days, that is 400 funds' sheets.
WHOLE_LIST = 15_000  # A list is cut only when it is longer than this,
CUT_LIST = 4_000  # and then to this, since a part of it needs to be no longer.
MOST_ROWS = 200_000  # Of rows that were asked for. Excel holds 1,048,576, and is slow long before.
MOST_SUMS = 200_000  # Of the rows that sum up what the detail leaves out.


class Scope:
    def __init__(self, day: Day, choices: Choices) -> None:
        self.funds, self.asked, self._everything = facts.troubled_first(day), set(choices.funds), choices.everything
        self.dates = day.tables["positions"]["date"].unique().sort().to_list()
        most = max(FUND_DAYS // max(len(self.dates), 1), FEWEST_SHEETS)
        self.with_sheets, self._crowded_out = self.funds, 0
        if len(self.funds) > most and not choices.everything:
            troubled = [fund["fund"] for fund in self.funds if fund["status"] != "ok"]
            chosen = self.asked | set(troubled[:most])
            self.with_sheets = [fund for fund in self.funds if fund["fund"] in chosen]
            self._crowded_out = len(set(troubled) - chosen)
        self.codes: list[str] = [fund["fund"] for fund in self.with_sheets]

    def is_whole(self, rows: int) -> bool:
        return rows <= (MOST_ROWS if self._everything else WHOLE_LIST)

    def has_room_for(self, sums: pl.DataFrame) -> bool:
        return sums.height <= MOST_SUMS

    def first_of(self, ranked: pl.DataFrame) -> pl.Series:
        """Which rows of a long list stay, given the most wanted first: the asked funds', and the first of the rest."""
        asked = pl.col("fund").is_in(list(self.asked)).fill_null(False) | self._everything
        kept = pl.when(asked).then(asked.cum_sum() <= MOST_ROWS).otherwise((~asked).cum_sum() <= CUT_LIST)
        return ranked.select(kept).to_series()

    @property
    def sheets_left_out(self) -> Text | None:
        have, funds, more = len(self.codes), len(self.funds), self._crowded_out
        if have == funds:
            return None
        text = Text(
            f"Only {have:,} of {funds:,} funds have a sheet: those that need attention or were asked for.",
            f"{funds:,} 个产品中只有 {have:,} 个单独列表，即需关注的和指定的产品。",
        )
        if more:
            text = text.then(
                Text(f"{more:,} more need attention, and have none.", f"另有 {more:,} 个需关注的产品未列。")
            )
        return text.then(
            Text(
                'For others, run "cashflow report --fund FUND", or --all.',
                "其他产品请运行“cashflow report --fund 产品代码”，或加 --all。",
            )
        )
