"""Gives each fund a number, and matches codes that Excel has stripped of their zeros."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache

import polars as pl

from cashflow.core.errors import Problem, Problems
from cashflow.core.spelling import code
from cashflow.core.text import Text, clip
from cashflow.feeds.numbers import looked_up

_fund_code = lru_cache(maxsize=65_536)(code)  # A book of months repeats each code in every file.


def _bare(fund: str) -> str | None:
    return fund.lstrip("0") or "0" if fund.isdigit() else None


def _key(account: str) -> str:
    text = code(account).upper()
    return _bare(text) or text


class FundCodes:
    """`codes[n]` is fund n. Only funds with an opening balance have a number."""

    def __init__(
        self,
        tables: Mapping[str, pl.DataFrame],
        with_balance: Iterable[str],
        as_of: date,
        already_reported: set[str | None],
        accounts: pl.DataFrame | None = None,
    ) -> None:
        """A row may name one of `accounts` in place of its fund. A fund's own code comes first."""
        self._owners = {_key(a): fund for fund, a in accounts["fund", "account"].rows()} if accounts is not None else {}
        self._as_of, self._already_reported = as_of, already_reported
        self.notes: dict[str, Text] = {}
        self._padded: dict[str, set[str]] = defaultdict(set)
        for fund in map(code, pl.concat([table["fund"] for table in tables.values()]).unique()):
            if (bare := _bare(fund)) and bare != fund:
                self._padded[bare].add(fund)
        # 1 and 000001 in one file of balances are two funds.
        listed = {
            (source, _fund_code(fund)) for source, fund in tables["balances"].select("source", "fund").unique().rows()
        }
        self._own = {f for source, f in listed if any((source, padded) in listed for padded in self._padded.get(f, ()))}
        self.codes = sorted(
            {self.canonical(fund) for fund in with_balance},
            key=lambda f: (f.zfill(6) if f.isdigit() else f, f),
        )
        self._numbers = {fund: number for number, fund in enumerate(self.codes)}
        self._spelt: dict[str, int | None] = dict(self._numbers)
        self._lookup = self._build_lookup()

    def state(self) -> object:
        """All that decides which number a code gets, and what is said of it."""
        padded = {bare: set(own) for bare, own in self._padded.items()}
        return list(self.codes), padded, set(self._own), dict(self.notes), set(self._already_reported)

    def _build_lookup(self) -> tuple[pl.Enum, pl.Series]:
        return pl.Enum(list(self._spelt)), pl.Series(list(self._spelt.values()), dtype=pl.UInt32)

    def canonical(self, spelt: str) -> str:
        fund = _fund_code(spelt)
        candidates = self._padded.get(fund, set())
        if len(candidates) == 1 and fund not in self._own:
            self._note(fund, min(candidates))
            return min(candidates)
        return fund

    def _note(self, bare: str, padded: str) -> None:
        self.notes[bare] = Text(
            f"Fund {bare} was taken for {padded}, with its zeros stripped.",
            f"产品 {bare} 视为丢失前导零的 {padded}。",
        )

    def number(self, spelt: str) -> int | None:
        fund = self.canonical(spelt)
        bare = _bare(fund)
        if fund not in self._numbers and bare in self._numbers and bare not in self._padded:
            # The balances lost their zeros, and the trades kept them.
            self._padded[bare].add(fund)
            self._numbers[fund] = self._numbers[bare]
            self.codes[self._numbers[fund]] = fund
            self._note(bare, fund)
        if fund not in self._numbers and (owner := self._owners.get(_key(fund))) and _key(owner) != _key(fund):
            return self._numbers.get(self.canonical(owner))
        return self._numbers.get(fund)

    def name(self, spelt: str) -> str:
        number = self.number(spelt)
        return self.canonical(spelt) if number is None else self.codes[number]

    def attach(self, rows: pl.DataFrame, source: str | None, problems: Problems) -> pl.DataFrame:
        """The rows with `fund` as a number. Funds without one are reported, once a file."""
        if rows.is_empty():
            return rows.cast({"fund": pl.UInt32})
        spellings, numbers = self._lookup
        known = rows["fund"].cast(spellings, strict=False)
        if known.has_nulls():
            self._spelt |= {spelt: self.number(spelt) for spelt in rows["fund"].filter(known.is_null()).unique().sort()}
            spellings, numbers = self._lookup = self._build_lookup()
            known = rows["fund"].cast(spellings)
        numbered = looked_up(numbers, known.to_physical())
        if not numbered.has_nulls():
            return rows.with_columns(fund=numbered)
        unknown = rows.filter(numbered.is_null())
        unknown = unknown.with_columns(source=pl.lit(source)) if source else unknown
        first = unknown.unique(["source", "fund"], keep="first", maintain_order=True)
        for where, line, spelt in first.select("source", "line", "fund").iter_rows():
            self._report(where, line, spelt, problems)
        return rows.with_columns(fund=numbered).drop_nulls("fund")

    def _report(self, source: str, line: int, spelt: str, problems: Problems) -> None:
        fund = self.canonical(self._owners.get(_key(spelt), spelt))
        named = Text(f'"{clip(fund)}"', f"“{clip(fund)}”")
        if len(candidates := sorted(self._padded.get(fund, ()))) > 1:
            text = Text(
                f"could be {' or '.join(candidates)}. Format the column as text, and restore the zeros.",
                f"可能是 {' 或 '.join(candidates)}。请将该列设为文本并补回前导零。",
            )
            problems.add_many([Problem(source, line, "fund", named.then(text))], 1, candidates)
        elif self._already_reported & {None, fund}:
            problems.funds.add(fund)
        else:
            text = Text(
                f"has rows but no custody balance before {self._as_of}. Add its last close to balances, or "
                "correct the code. If it is an account or a name, map it to its fund in accounts.",
                f"有数据，但没有 {self._as_of} 之前的托管户余额。请在余额表中补上，或更正代码；"
                "如为账户或名称，请在账户表中对应到产品。",
            )
            problems.add(Problem(source, line, "fund", named.then(text), fund))
