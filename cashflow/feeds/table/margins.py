"""What a file says of itself above and below its rows: its currency, a filter, its pages, and its counts and totals."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from cashflow.core.errors import Invalid
from cashflow.core.money import show
from cashflow.core.spelling import clean
from cashflow.core.text import Text, clip
from cashflow.feeds.table import stated_figures
from cashflow.feeds.table.stated_figures import Measure, Stated
from cashflow.schema.currencies import FOREIGN, is_yuan

# The patterns are compiled on first use: most files have no margins, and compiling takes longer than a small file.
_PADDED = "(?<![一-龥])[一-龥](?: +[一-龥](?![一-龥]))+"  # 账　　号
_GLOSS = r"(?<=[^ -~]) ?\[[ A-Za-z'./()]{4,}\]"
_ENDS_A_LABEL = r"\D{0,8}(?:[账卡编序]号|户名|名称|日期|时间|币种|币别|货币|额|[笔条]数|类型|方向|标志|开户行|摘要):?"
_STARTS = r"(?<![^\s,;(\[])"
_VALUE = r"(?: ?:|\s|(?=\[))[\s\[]*([^\s,;:\]]++)(?! ?:)"
_CURRENCY = rf"(?i)(?<!对方)(?:币种|币别|{_STARTS}(?:记账|交易|账户|结算)?货币|currency)(?:名称|代码)?{_VALUE}"
# A currency's name in a sub-account's line or a heading. In 美元债基金 it is part of a name.
_NAMED_CURRENCY = (
    rf"(?<![A-Za-z])({FOREIGN})(?=$|[\s)\]/,;-]|现[汇钞]|[活定]期|存款|[一-龥]{{0,2}}户|[对交]账|交易|明细|流水)"
)
_NAME = r"(?:户名|名称)[\s:\[]*\S+"
_BY_KIND = "(?:借/?贷|收入?/?支出?|收付|交易|买卖|委托)(?:方向|标志|标识|类型|类别)|借/?贷|收支|资金[方流]向|方向"
_BY_PARTY = "对方(?:户名|账号|名称|单位)|摘要|关键[字词]"
_FILTER = rf"{_STARTS}({_BY_KIND}|{_BY_PARTY}){_VALUE}"
_AMOUNT_LABEL = "(?:交易)?金额(?:范围|区间|[上下]限)|(?:最[小低大高]|起始|截止)(?:交易)?金额"
_BY_AMOUNT = rf"{_STARTS}({_AMOUNT_LABEL})[\s:\[]*(\d[\d,.\s~至到-]*)"
_EVERYTHING = r"(?i).*(?:全部|所有|不限|全选).*|all|both|双向|无|空|-+|借.{0,2}贷.?|收.{0,2}[支付].?"
_PAGES = (
    r"第 ?(?P<page>\d{1,5}) ?页?[\s,/(]*[共总/]计? ?(?P<of>\d{1,5}) ?页",
    r"共 ?(?P<of>\d{1,5}) ?页[\s,/(]*(?:当前)?第 ?(?P<page>\d{1,5}) ?页",
    r"(?i)(?:^|(?:页[码次数号]?|page)[\s:]*)(?P<page>\d{1,3}) ?(?:/|of) ?(?P<of>\d{1,3}) ?页?(?!\S)",
)
_MOST_SHOWN = r"(?:[仅只]|最多)能?(?:显示|导出|列示|下载)了?(?:前|最近)? ?(\d{1,9}) ?[条笔]"
_GAP = "  "  # A blank cell. What follows it may be the next label, and no value.
_LONGEST = 1000  # More text than this in one row is no title.


class Placed(NamedTuple):
    """What a row said, and its line."""

    text: str
    line: int | None


def _spelt(cell: object) -> str:
    text = re.sub(_PADDED, lambda found: found[0].replace(" ", ""), clean(cell)[:_LONGEST])
    return re.sub(_GLOSS, "", text)


def _is_label(cell: str) -> bool:
    return bool(re.fullmatch(_ENDS_A_LABEL, cell)) or stated_figures.is_label(cell)


def is_row_of_labels(cells: Sequence[object]) -> bool:
    """The upper row of a block, such as 总收入笔数 总收入金额. Its values are in the row below."""
    filled = [cell for cell in map(_spelt, cells) if cell]
    return len(filled) > 1 and all(map(_is_label, filled))


class Margins:
    def __init__(self) -> None:
        self.figures: list[Stated] = []
        self.total_rows: dict[str, list[Stated]] = {}  # 合计, by column.
        self.foreign: Placed | None = None  # A currency that is not CNY.
        self.filter: Placed | None = None
        self.pages: list[int] = []
        self.page_count = 0
        self._most_shown: Stated | None = None
        self._labels: list[str] = []

    @property
    def awaits_values(self) -> bool:
        return bool(self._labels)

    def read(self, row: Sequence[object], line: int | None) -> str:
        """Gives the row as one text, with each value after its label."""
        cells, labels, self._labels = list(map(_spelt, row)), self._labels, []
        if is_row_of_labels(cells):
            self._labels = cells
            return ""
        if labels and not any(map(_is_label, filter(None, cells))):
            cells = [f"{label} {cell}" for label, cell in zip(labels, cells, strict=False) if cell]
        text = re.sub(" {3,}", _GAP, " ".join(cells)).strip()[:_LONGEST]
        self.figures += stated_figures.stated_in(text, line)
        if currency := _foreign_currency(text):
            self.foreign = self.foreign or Placed(currency, line)
        if chosen := _filter(text):
            self.filter = self.filter or Placed(chosen, line)
        if found := next(filter(None, (re.search(pattern, text) for pattern in _PAGES)), None):
            self.pages.append(int(found["page"]))
            self.page_count = max(self.page_count, int(found["of"]))
        if found := re.search(_MOST_SHOWN, text):
            self._most_shown = Stated(Measure.COUNT, None, int(found[1]), found[0], line)
        return text

    def of(self, measure: Measure, side: str | None = None) -> list[Stated]:
        return [stated for stated in self.figures if (stated.measure, stated.side) == (measure, side)]

    def check_currency(self) -> None:
        if self.foreign:
            name = clip(self.foreign.text)
            text = Text(
                f"this file is in {name}, not CNY. Take it out of the book. If it is in CNY, correct this row.",
                f"此文件的币种是{name}，不是人民币。请将其移出台账；如金额确为人民币，请更正此行。",
            )
            raise Invalid(text, line=self.foreign.line)

    def check_not_a_selection(self, rows: int) -> None:
        if self.filter:
            text = Text(
                f'it was exported with a filter, "{clip(self.filter.text)}", so rows may be missing. Export them all.',
                f"导出时设有筛选条件“{clip(self.filter.text)}”，可能缺行。请选“全部”后重新导出。",
            )
            raise Invalid(text, line=self.filter.line)
        if self._most_shown and rows == self._most_shown.value:
            text = Text(
                f'it says "{self._most_shown.label}" and has that many, so some may be missing. Export fewer days.',
                f"文件注明“{self._most_shown.label}”且已达此数，可能缺行。请缩短期间后重新导出。",
            )
            raise Invalid(text, line=self._most_shown.line)

    def check_pages(self) -> None:
        if self.pages and self.page_count > max(self.pages):
            raise Invalid(last_page_missing(max(self.pages), self.page_count))

    def add_total(self, column: str, fen: int | None, line: int) -> None:
        if fen:
            self.total_rows.setdefault(column, []).append(Stated(Measure.SUM, None, abs(fen), "合计", line))


def last_page_missing(page: int, count: int) -> Text:
    return Text(
        f"it is page {page} of {count}, and the last page is missing. Download every page.",
        f"此为第 {page} 页，共 {count} 页，缺少最后一页。请下载全部页面。",
    )


def _foreign_currency(text: str) -> str | None:
    for found in re.finditer(_CURRENCY, text):
        value = found[1]
        if is_yuan(value) or re.search("人民币|本位?币", value) or re.fullmatch(_EVERYTHING, value) or _is_label(value):
            continue
        if _GAP not in found[0] or re.search(f"(?i){FOREIGN}|^\\d{{3}}$", value):
            return value
    if re.search("。|[一-龥],[一-龥]|提示|说明|声明|注:|折|汇率", text):  # A sentence may speak of other accounts.
        return None
    named = re.search(_NAMED_CURRENCY, re.sub(_NAME, "", text))
    return named[1] if named else None


def _filter(text: str) -> str | None:
    for found in re.finditer(_FILTER, text):
        label, value = found.groups()
        if re.fullmatch(_EVERYTHING, value) or _is_label(value):
            continue
        if _GAP not in found[0] or re.search("[借贷收支付出入买卖]", value):
            return f"{label} {value}"
    for label, bounds in re.findall(_BY_AMOUNT, text):
        # A form's own bounds are 0 or 0.01, and a row of nines.
        if re.search("[1-9]", re.sub(r"(?<![\d.])0\.01|9{9,}(\.9+)?", "", bounds.replace(",", ""))):
            return f"{label} {bounds.strip()}"
    return None


def agrees(stated: Sequence[Stated], found: Sequence[int], slack: int = 0) -> bool:
    """A file may give one figure several times, or one for each of its parts, or both. Any of `found` will do."""
    values = [each.value for each in stated]
    return not values or any(
        all(abs(value - own) <= slack for value in values)
        or any(abs(sum(values) - times * own) <= slack * times for times in (1, 2)[: len(values) - 1])
        for own in found
    )


def disagreement(stated: Sequence[Stated], found: int) -> Invalid:
    worst = max(stated, key=lambda each: abs(each.value - found))
    theirs, ours = (f"{n:,}" if worst.measure == Measure.COUNT else show(n) for n in (worst.value, found))
    text = Text(
        f'its "{worst.label}" says {theirs}, but its rows come to {ours}. It may be cut short: fetch it again.',
        f"“{worst.label}”为 {theirs}，而各行合计为 {ours}。文件可能不完整或被改动过，请重新获取。",
    )
    return Invalid(text, line=worst.line)
