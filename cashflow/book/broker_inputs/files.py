"""Finds a broker's files wherever they lie in the book, and reads them as balances, events and trades."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date
from functools import cache, partial
from typing import TYPE_CHECKING

from cashflow.book.cache.cached_read import cached_read
from cashflow.book.files.names import named
from cashflow.book.files.scan import BROKERS_NAME, File
from cashflow.book.files.sources import Sources
from cashflow.book.files.tables import WHOLE_BYTES
from cashflow.core.errors import Invalid, Problems
from cashflow.core.text import Text
from cashflow.feeds.accounts import Accounts
from cashflow.feeds.broker import layouts
from cashflow.feeds.reading import Context
from cashflow.feeds.table.convert import Batch
from cashflow.schema.vocabulary import SIGNED

if TYPE_CHECKING:
    from cashflow.feeds.broker.statement import Line, Statement

Row = dict[str, object]


@cache
def _spellings(words: str, is_wide: bool) -> list[bytes]:
    encodings = ("utf-8", "gb18030", *(("utf-16-le", "utf-16-be") if is_wide else ()))
    return [word.encode(encoding) for word in words.replace("|", "").split() for encoding in encodings]


def _has_any(start: bytes, words: str) -> bool:
    """In UTF-16, every comma and line end has a zero byte."""
    return any(map(start.__contains__, _spellings(words, b"\0" in start)))


_BALANCE_WORDS, _STATEMENT_WORDS = "可取 可用 资金余额", layouts.CASH_HEADERS
_NOT_A_BROKERS = Text(
    "is named like a broker's file, but has neither a broker's balance (资金余额, 可用, 可取) nor its statement's "
    "header (a date, 业务名称 and 发生金额, with 证券代码 or 资金余额). Move a bank's statement into "
    "statements/, and any other table into its own folder.",
    "文件名像是券商文件，但既没有券商余额的表头（资金余额、可用、可取），也没有交割单或资金流水的表头"
    "（日期、业务名称、发生金额，以及证券代码或资金余额）。如为银行流水，请移入“流水”文件夹；其他表请移入相应的文件夹。",
)


class BrokerFiles:
    """A file that is found here is taken out of its table's own files."""

    def __init__(self, sources: Sources, context: Context) -> None:
        self._sources, self._context = sources, context
        self._found: list[tuple[str, File]] = []
        self.exports: list[Row] = []
        self.closes: list[Row] = []
        self.events: list[Row] = []
        self.trades: list[Batch] = []
        for table in ("broker", "balances", "events", "statements"):
            for kind, file in self._recognised(table, workbooks=True):
                self._found.append((kind, file))
                sources.taken.add(file.source)

    def _recognised(self, table: str, workbooks: bool) -> Iterator[tuple[str, File]]:
        """Most files are passed over on their first bytes."""
        folder, names = self._sources.folder, self._sources.names(table)
        if not (folder and names):
            return
        words = _BALANCE_WORDS if table == "balances" else _STATEMENT_WORDS
        for source in names:
            if table != "broker":
                start = folder.start(source) if folder.size(source) <= WHOLE_BYTES else b""
                packed = start.startswith((b"PK", b"\xd0\xcf")) or b"<html" in start.lower()
                if not (_has_any(start, words) or (packed and (workbooks or BROKERS_NAME.search(source)))):
                    continue
            try:
                file = folder.fetch(source)
                read = partial(_kind, file, table)
                kind = cached_read(self._sources.cache, self._context, read, "broker", source, file.digest)
                if kind != "other":
                    yield kind, file
                elif table == "broker":
                    raise Invalid(_NOT_A_BROKERS)
            except Invalid as error:
                if table == "broker":
                    self._context.refuse(source, error)

    def read(self, accounts: Accounts, at_brokers: Collection[str], as_of: date) -> None:
        """`at_brokers` are the funds that the book's tables show to have a broker account."""
        found = self._found + list(self._recognised("trades", workbooks=bool(at_brokers or self._found)))
        if not found:
            return
        from cashflow.feeds.broker import balance_export, statement

        statements: list[Statement] = []
        for kind, file in found:
            try:
                if kind == "balance":
                    day = named(file.source).day
                    self.exports += balance_export.read(file.source, file.data, day, accounts, self._context)
                elif kind == "statement":
                    self._sources.taken.add(file.source)
                    statements += statement.read(file.source, file.data, accounts, self._context)
            except Invalid as error:
                self._context.refuse(file.source, error)
        funds = {*at_brokers, *(str(row["fund"]) for row in self.exports)}
        funds |= {line.owner.fund for own in statements for line in own.lines}
        sure = {own.sheet.reading.source for own in statements}
        for kind, file in found:
            if kind == "trades" and funds:
                statements += self._if_at_brokers(file, accounts, {fund.lstrip("0") for fund in funds})
        self._take(statements, sure, as_of)

    def _if_at_brokers(self, file: File, accounts: Accounts, funds: set[str]) -> list[Statement]:
        """The trades of a fund that its custodian settles are read as any others are."""
        from cashflow.feeds.broker import statement

        trial = replace(self._context, problems=Problems(), readings=[])
        try:
            found = statement.read(file.source, file.data, accounts, trial)
        except Invalid:
            return []
        owners = {line.owner.fund.lstrip("0") for own in found for line in own.lines}
        if not owners or not owners <= funds:
            return []
        self._sources.taken.add(file.source)
        self._context.readings += trial.readings
        self._context.problems.extend(trial.problems)
        return found

    def _take(self, statements: list[Statement], sure: set[str], as_of: date) -> None:
        from cashflow.book.broker_inputs.repeats import Counted
        from cashflow.feeds.broker import trades
        from cashflow.feeds.broker.closes import closes, latest

        counted = Counted()
        # The file that says most of each trade is the one that counts.
        for own in sorted(
            statements, key=lambda own: -len({"amount", "security", "price"} & {*own.sheet.header.places})
        ):
            reading = own.sheet.reading
            separate = self._context.settings.of(reading.source, "trades").overlap == "add"
            lines = own.lines if separate else counted.new(own.lines)
            reading.skip(
                Text("in another of the broker's files too", "与券商的其他文件重复"), len(own.lines) - len(lines)
            )
            is_brokers = reading.source in sure or bool(BROKERS_NAME.search(reading.source))
            try:
                self.trades += trades.batches(own, [n for n in lines if n.is_trade], is_brokers, self._context)
            except Invalid as error:
                self._context.refuse(reading.source, error)
            events = [_event(line) for line in lines if not line.is_trade]
            self.events += events
            reading.used += len(events)
        self.closes += [
            _place(last) | {"account": "broker", "amount": last.balance, "lines": len(of_day)}
            for last, of_day in latest(close for own in statements for close in closes(own))
            if last.day < as_of  # Today is not over.
        ]


def _kind(file: File, table: str, context: Context) -> str:
    from cashflow.feeds.broker.recognise import kind_of

    of = partial(context.settings.of, file.source)
    return kind_of(file.data, table, of("trades"), of("balances")).value


def _place(line: Line) -> Row:
    owner = line.owner
    return {"fund": owner.fund, "broker": owner.broker, "date": line.day, "source": line.source, "line": line.line}


def _event(line: Line) -> Row:
    amount = line.cash if line.what in SIGNED else abs(line.cash)
    note = f"{line.name} {line.cells.get('security', '')}".strip()
    return _place(line) | {"kind": line.what, "amount": amount, "note": note, "cash_at": "broker"}
