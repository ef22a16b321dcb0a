"""The tie-out's findings, in words."""

from __future__ import annotations

from calendars.days import Calendar
from cashflow.core.channels import Purpose
from cashflow.core.clock import DAY, day_of, show_stamp, time_of
from cashflow.core.money import Fen, show
from cashflow.core.names import CHANNELS, movement_name
from cashflow.core.text import NOTHING, Text, clip
from cashflow.position.model import Break, Cause, Key, Line, Movement, netted, total
from cashflow.reconcile.expected import Expected
from cashflow.reconcile.to_ladder import about

TIED = Text("Each close follows from the one before.", "各日余额勾稽相符。")
TIED_BUT_FOR_BREAKS = Text(
    "The closes tie, but for the small or old differences in `breaks`.", "除小额或较早的未达账项外，各日余额勾稽相符。"
)
ONE_CLOSE = Text("The book has only one close, so it cannot be tied.", "台账中只有一日余额，无法勾稽。")
SWITCHED_OFF = Text("book.toml switches the tie-out off.", "book.toml 已关闭余额勾稽。")
_UNCHANGED = Text("The balance is the same as before, and may be an old one.", "余额与上次相同，可能未更新。")
_NO_HISTORY = Text(
    "The book has no settled rows at all. If it keeps only pending ones, put tie_out = false in book.toml.",
    "台账中没有任何已交收的记录。如台账只保留未交收记录，请在 book.toml 中写 tie_out = false。",
)
_INTEREST = Text(
    "Banks credit a quarter's interest (结息) on this day. If that is it, add the statement, or a row of events with "
    'the kind "interest".',
    "当日为银行季度结息入账日。如确为存款利息，请补入银行流水，或在其他收支中按类型“利息”补记。",
)
_INTEREST_DAY = 21  # Of a quarter's last month.
_MOST_INTEREST = 100  # It is under one part in so many of the balance.
_MOST_NAMED = 3
_OPEN = {
    Cause.UNPAID: Text(
        "The payment of {what} has not left, and is still owed.", "应付的 {what}尚未划出，仍按应付计入。"
    ),
    Cause.NOT_RECEIVED: Text("The receipt of {what} has not come.", "应收的 {what}尚未到账。"),
    Cause.CAME_EARLY: Text(
        "The receipt of {what} has come already, and is not counted again.", "应收的 {what}已提前到账，不再重复计入。"
    ),
    Cause.PERHAPS_PAID_EARLY: Text(
        "The payment of {what} may have left early, or another of that size has. It is still counted. If the "
        'custodian confirms it, use "cashflow mark" to mark {key} as settled.',
        "应付的 {what}可能已提前划出，也可能是另一笔同额付款，仍按应付计入。"
        "如托管行确认已划出，请用“cashflow mark”将 {key} 标记为已交收。",
    ),
    Cause.BANK_HAS_MORE: Text("Nothing in the book explains it.", "台账中找不到原因。"),
    Cause.BANK_HAS_LESS: Text(
        "Nothing in the book explains it, so a file or a row may be missing. The bank's figure stands.",
        "台账中找不到原因，可能缺少文件或记录。已以银行余额为准。",
    ),
}
_TEACHABLE = [purpose.value for purpose in Purpose]


def describe(movement: Movement) -> Text:
    name = movement_name(movement.leg.channel, movement.leg.kind)
    size = show(abs(movement.amount))
    place = f"{movement.source}:{movement.line}" if movement.line else movement.ref or movement.source
    day = str(day_of(movement.due))
    return Text(
        f"{size} ({name.en}, due {day}{f', {place}' if place else ''})",
        f"{size}（{name.zh}，{day} 到期{f'，{place}' if place else ''}）",
    )


def headline(found: Break) -> Text:
    size = show(abs(found.amount))
    more = Text("more", "多") if found.amount > 0 else Text("less", "少")
    day = str(found.day)
    when = Text(f"the close of {day}", f"{day} 日终")
    if (found.opened + 1) % DAY:
        when = Text(show_stamp(found.opened), f"{show_stamp(found.opened)} ")
    where = NOTHING
    if found.channel and not found.movements:
        where = Text(f" ({CHANNELS[found.channel].en})", f"（{CHANNELS[found.channel].zh}）")
    return Text(
        f"At {when.en} the bank has {size} {more.en} than the book gives{where.en}.",
        f"{when.zh}银行余额比台账推算的{more.zh} {size}{where.zh}。",
    )


def _sentence(cause: Cause, movement: Movement | None = None) -> Text:
    if movement is None:
        return _OPEN[cause]
    what, words = describe(movement), _OPEN[cause]
    return Text(words.en.format(what=what.en, key=movement.key), words.zh.format(what=what.zh, key=movement.key))


def of_late(movements: list[Movement]) -> Text:
    text = NOTHING
    if len(movements) <= _MOST_NAMED:
        for movement in movements:
            text = text.then(_sentence(Cause.UNPAID if movement.amount < 0 else Cause.NOT_RECEIVED, movement))
        return text
    count = len(movements)
    paid = show(-total(movement for movement in movements if movement.amount < 0))
    received = show(total(movement for movement in movements if movement.amount > 0))
    return Text(
        f"{count:,} movements have not settled. Payments of {paid} are still owed, and receipts of {received} have "
        "not come.",
        f"共 {count:,} 笔未交收：应付 {paid} 仍按应付计入，应收 {received} 尚未到账。",
    )


def _as_one(found: Break, expected: Expected) -> Movement:
    return expected.listed(found.movements)[0] if len(found.movements) == 1 else netted(found.movements)


def of_open_break(found: Break, expected: Expected) -> Text:
    text = headline(found)
    if found.is_late:
        text = text.then(of_late(expected.listed(m for m in found.movements if m.key in expected.waiting)))
    else:
        text = text.then(_sentence(found.causes[0], _as_one(found, expected) if found.movements else None))
    if found.held_back:
        held = show(found.held_back)
        text = text.then(
            Text(
                f"A payment may not have left, so {held} is held back. It is no payment to make. Once the custodian "
                f'has explained it, use "cashflow mark" to mark {found.key} as settled.',
                f"可能有付款尚未划出，已暂扣 {held}，无需划款。"
                f"向托管行查明后，请用“cashflow mark”将 {found.key} 标记为已交收。",
            )
        )
    if found.balance_before == found.balance_after is not None:
        text = text.then(_UNCHANGED)
    return text.then(_INTEREST) if _may_be_interest(found) else text


def with_no_history(found: Break, text: Text) -> Text:
    """For a book that has no settled rows."""
    return text if found.movements or _may_be_interest(found) else text.then(_NO_HISTORY)


def _may_be_interest(found: Break) -> bool:
    """It is credited on its day, or on the next working day."""
    if found.causes != (Cause.BANK_HAS_MORE,):
        return False
    is_the_day = found.day.month % 3 == 0 and _INTEREST_DAY <= found.day.day <= _INTEREST_DAY + 2 * (
        not found.day.weekday()
    )
    is_small = found.amount * _MOST_INTEREST <= max(found.balance_before or 0, found.balance_after or 0)
    return is_the_day and is_small


def of_closed_break(found: Break, expected: Expected, calendar: Calendar) -> Text:
    assert found.closed is not None
    day = day_of(found.closed)
    if found.causes == (Cause.ESTIMATE,):
        what, difference = describe(_as_one(found, expected)), show(found.amount)
        return Text(
            f"{what.en} settled at the bank's amount, which differs by {difference}. Nothing is owed or awaited.",
            f"{what.zh}已按银行金额交收，差额 {difference}，无需再收付。",
        )
    if found.marked:
        return headline(found).then(Text("It was marked as settled.", "已标记为已交收。"))
    if found.lapsed:
        return headline(found).then(Text("It is small, and has lapsed.", "金额较小，已不再跟踪。"))
    if not found.is_late or len(found.movements) > 1:
        return headline(found).then(Text(f"It cleared on {day}.", f"已于 {day} 冲平。"))
    (movement,) = found.movements
    what = describe(movement)
    days = len(calendar.between(day_of(movement.due), day)) - 1
    late = Text("a day late", "晚 1 个工作日") if days == 1 else Text(f"{days} days late", f"晚 {days} 个工作日")
    if movement.amount < 0:
        return Text(
            f"The payment of {what.en} was paid {late.en}, on {day}.", f"应付的 {what.zh}已于 {day} 划出，{late.zh}。"
        )
    return Text(f"The receipt of {what.en} came {late.en}, on {day}.", f"应收的 {what.zh}已于 {day} 到账，{late.zh}。")


def _line(line: Line) -> str:
    return f"{show(line.amount)}, {time_of(line.at)}, {clip(about(line) or '-')}, {line.source}:{line.line}"


def of_unplaced(largest: Line, count: int, alike: Key | None) -> Text:
    """`alike` is the key of a movement of about that size."""
    others = Text(f", nor do {count - 1:,} more", f"，另有 {count - 1:,} 笔") if count > 1 else NOTHING
    text = Text(
        f"A line at the bank ({_line(largest)}) matches nothing in the book{others.en}. It is in the balance.",
        f"银行流水（{_line(largest)}）在台账中找不到对应记录{others.zh}，已计入余额。",
    )
    if largest.amount > 0:
        text = text.then(
            Text("It is set against today's receipts that are still to come.", "已冲抵今日尚未到账的收款。")
        )
    if alike:
        text = text.then(
            Text(
                f'It is near to {alike} in size. If the custodian says that they are one, use "cashflow mark" to mark '
                "that as settled.",
                f"其金额与 {alike} 相近。如托管行确认是同一笔，请用“cashflow mark”将其标记为已交收。",
            )
        )
    else:
        text = text.then(
            Text("Add it to the book, or correct the row that it belongs to.", "请补记入台账，或更正与之对应的记录。")
        )
    return text.then(
        Text(
            "If your bank always uses these words, give them under [lines] in book.toml, with what they mean: one of "
            f"{', '.join(_TEACHABLE)}.",
            f"如银行固定使用该摘要或户名，可在 book.toml 的 [lines] 下写明其含义，可选：{'、'.join(_TEACHABLE)}。",
        )
    )


def of_spare(spare: Fen, last: Line) -> Text:
    return Text(
        f"{show(spare)} more has been sent to the DVP accounts than today's interbank payments need ({_line(last)}). "
        "The book may lack a trade. It is not counted until it returns.",
        f"划入 DVP 账户的资金比今日银行间应付款多 {show(spare)}（{_line(last)}），台账可能漏记成交。退回前不计入头寸。",
    )


def of_returned(line: Line, payment: Movement) -> Text:
    what = describe(payment)
    return Text(
        f"The payment of {what.en} has come back ({_line(line)}). It is still owed: send the instruction again.",
        f"应付的 {what.zh}已退汇（{_line(line)}），仍按应付计入。请重新发送划款指令。",
    )
