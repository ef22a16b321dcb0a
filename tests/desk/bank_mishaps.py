"""Cash that does not move as the book says, and closes that are missing or false."""

from functools import partial

from tests.desk import deals
from tests.desk.days import NEVER, after, before
from tests.desk.deals import MILLION
from tests.desk.deliveries import balance_rows, daily_name
from tests.desk.mishaps import VISIBLE, Sign, pick, shown, soon


def _affords(world, fund, amount):
    """The bank gives no overdraft overnight."""
    return fund.account.close_if_posted(world.today) >= amount


def _gap(world, cause, amount=0):
    return Sign("tie_out", cause, world.today, amount)


def _bonds_due(world, fund, side):
    due = [deal for deal in fund.deals if deal.series == "interbank" and deal.flows[0].base == world.today]
    return [deal for deal in due if deal.cells["side"] == side and not deal.flows[0].moved]


def failed_purchase(world, fund):
    """An interbank purchase does not settle until days later."""
    if deal := pick(world, _bonds_due(world, fund, "buy")):
        deal.flows[0].moved = after(world.today, world.rng.choice([1, 2, 3, 7]))
        return shown(world, fund, _gap(world, "unpaid", -deal.flows[0].amount), after(deal.flows[0].moved))


def failed_sale(world, fund):
    """An interbank sale never settles, and in the end the desk marks it cancelled."""
    sales = [deal for deal in _bonds_due(world, fund, "sell") if _affords(world, fund, deal.flows[0].amount)]
    if deal := pick(world, sales):
        deal.flows[0].moved = NEVER
        mend = partial(deal.cells.update, status="cancelled")
        return shown(world, fund, _gap(world, "not_received", -deal.flows[0].amount), soon(world), mend=mend)


def _movable(world, fund, day, sign):
    """Cash is early or late only if the book will have it by tomorrow morning."""
    lines = [line for line in fund.account.due(day) if line.channel in ("direct", "registrar", "connect")]
    lines = [line for line in lines if all(flow.known <= after(world.today) for flow in line.flows)]
    return [line for line in lines if sign * line.amount >= VISIBLE and not line.flows[0].moved]


def _move(line, day):
    for flow in line.flows:
        flow.moved = day


def late_receipt(world, fund):
    lines = [line for line in _movable(world, fund, world.today, 1) if _affords(world, fund, line.amount)]
    if line := pick(world, lines):
        _move(line, day := after(world.today, world.rng.randint(1, 2)))
        return shown(world, fund, _gap(world, "not_received", -line.amount), after(day))


def _early(world, fund, sign, cause):
    tomorrow = after(world.today)
    lines = [line for line in _movable(world, fund, tomorrow, sign) if _affords(world, fund, -line.amount)]
    if line := pick(world, lines):
        _move(line, world.today)
        return shown(world, fund, _gap(world, cause, line.amount), after(tomorrow))


def _unbooked(world, fund, sign, cause):
    """The bank moves cash that the desk enters only days later."""
    amount, mended = sign * world.rng.randint(VISIBLE, 6 * MILLION), soon(world)
    if _affords(world, fund, -amount):
        world.book(fund, deals.event(fund, world.today, "other", amount, mended))
        return shown(world, fund, _gap(world, cause, amount), mended)


def _false_close(world, fund, sign, rows, correctable):
    """A valuation table would stand in for the close, or contradict it, so this takes a day without one."""
    name = daily_name("balances", world.today)

    def spoil(files):
        files[name] = [row for row in files[name] if row["fund"] != fund.code] + rows

    if world.today not in fund.valued_on:
        more = {"spoils": (f"{name} {fund.code}",), "hides_close": True, "correctable": correctable}
        return shown(world, fund, sign, after(world.today, 2), spoil=spoil, **more)


def stale_balance(world, fund):
    """The fund is missing from the bank's file."""
    return _false_close(world, fund, Sign("stale_balance"), [], correctable=False)


def redated_balance(world, fund):
    """The close before comes again under the new date."""
    today, account = world.today, fund.account
    if abs(account.close_if_posted(today) - account.cash) >= VISIBLE:
        # A transfer that only the true balances would have shown cannot be allowed for.
        told = all(line.flows[0].known <= after(today) for line in account.due(today))
        return _false_close(world, fund, _gap(world, None), balance_rows(fund, before(today), shown_as=today), told)


BANK_MISHAPS = {
    "failed purchase": failed_purchase,
    "failed sale": failed_sale,
    "late receipt": late_receipt,
    "early receipt": partial(_early, sign=1, cause="came_early"),
    "early payment": partial(_early, sign=-1, cause="perhaps_paid_early"),
    "unbooked debit": partial(_unbooked, sign=-1, cause="bank_has_less"),
    "unbooked credit": partial(_unbooked, sign=1, cause="bank_has_more"),
    "stale balance": stale_balance,
    "re-dated balance": redated_balance,
}
