"""Daily files that come late, in part, twice or with a correction."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from tests.desk.days import TRADING, after, before, between
from tests.desk.deals import WITH_IDS, Deal
from tests.desk.deliveries import SERIES, daily_name, text_of
from tests.desk.mishaps import Mishap, Sign, pick, shown, soon

WITHOUT_IDS = tuple(series for series in SERIES if series not in WITH_IDS)


class Delivery(NamedTuple):
    """Tomorrow morning's file of a series, and one fund's deals in it."""

    series: str
    day: date
    deals: list[Deal]

    @property
    def name(self):
        return daily_name(self.series, self.day)


def _dealt(funds, series, day):
    return [deal for fund in funds for deal in fund.deals if (deal.series, deal.day) == (series, day)]


def _in_file(choices, spoil_it):
    """Gives a mishap a file to spoil. Half the time the file also holds more than the fund can pay for."""

    def attempt(world, fund):
        if world.today not in TRADING:
            return None
        series = world.rng.choice(choices)
        day = before(world.today, TRADING) if series == "registrar" else world.today
        if world.rng.random() < 0.5 and world.spare(fund, (world.today, "17:00")) >= 0:
            world.overspend(fund, series)
        file = Delivery(series, day, _dealt([fund], series, day))
        if mishap := file.deals and spoil_it(world, fund, file):
            mishap.spoils += (file.name,)
        return mishap or None

    return attempt


def late_file(world, fund, file):
    more = {"spoil": lambda files: files.pop(file.name), "whole_book": True, "correctable": False}
    return shown(world, fund, Sign("feed_late"), soon(world, 2), **more)


def cut_short(world, fund, file):
    """The file lacks its last row. Nothing shows until a valuation table has that deal, or its cash moves."""
    lost = file.deals[-1]
    flow = lost.flows[0]
    if flow.moved:
        return None
    moves = next(line.day for line in fund.account.lines() if flow in line.flows)
    mended = after(moves, world.rng.randint(2, 3))
    signs = {after(day): Sign("payables_mismatch") for day in between(world.today, moves) if day in fund.valued_on}
    gap = Sign("tie_out", "bank_has_more" if flow.amount > 0 else "bank_has_less", moves, flow.amount)
    signs |= dict.fromkeys(between(after(moves), mended), gap)
    return Mishap(fund.code, mended, signs, lambda files: files[file.name].remove(lost.cells), correctable=False)


def cut_mid_row(world, fund, file):
    """The copy stopped inside the last row, before its amount."""

    def spoil(files):
        text = text_of(file.name, files[file.name])
        files[file.name] = text[: text.rindex("\n", 0, -1) + 23]

    more = {"spoil": spoil, "refused_for": file.name, "whole_book": True, "correctable": False}
    return shown(world, fund, Sign("refusal"), after(world.today, 2), **more)


def _still_pending(world, fund, deals):
    later = {flow for line in fund.account.lines() if line.day > world.today for flow in line.flows}
    return [deal for deal in deals if deal.flows[0] in later]


def _repeat(world, fund, file, mended, **more):
    if file.series in WITH_IDS:
        return Mishap(fund.code, mended, {}, harmless=True, **more)
    return shown(world, fund, Sign("possible_duplicate"), mended, **more)


def doubled(world, fund, file):
    """One fund's rows are sent again in a second file."""
    again = {daily_name(file.series, file.day, "_resent"): [deal.cells for deal in file.deals]}
    # A copy of a whole file is refused outright, which is tested elsewhere.
    if _still_pending(world, fund, file.deals) and _dealt(world.funds, file.series, file.day) != file.deals:
        return _repeat(world, fund, file, soon(world), spoil=lambda files: files.update(again))


def cumulative(world, fund, file):
    """The export starts a day too early, for every fund."""
    day = before(file.day, TRADING)
    earlier = daily_name(file.series, day)

    def spoil(files):
        files[file.name] = files[earlier] + files[file.name]

    if file.series in WITH_IDS or _still_pending(world, fund, _dealt([fund], file.series, day)):
        return _repeat(world, fund, file, after(world.today, 2), spoil=spoil, spoils=(earlier,), whole_book=True)


def corrected(world, fund, file):
    """A receipt was overstated, and the fund's corrected rows lie beside the first file."""
    if deal := pick(world, [deal for deal in _still_pending(world, fund, file.deals) if deal.flows[0].amount > 0]):
        name = daily_name(file.series, file.day, "_corrected")
        wrong = deal.cells | {"amount": Decimal(deal.cells["amount"]) + world.amount(5) // 100}

        def spoil(files):
            files[name] = [own.cells for own in file.deals]
            files[file.name] = [wrong if row is deal.cells else row for row in files[file.name]]

        if file.series in WITH_IDS:
            return shown(world, fund, Sign("refusal"), soon(world), spoil=spoil, refused_for=name)
        return shown(world, fund, Sign("possible_duplicate"), soon(world), spoil=spoil)


FILE_MISHAPS = {
    "late file": _in_file(SERIES, late_file),
    # A Connect row can turn its net's sign, and so the day on which its loss would first show.
    "cut short": _in_file(("exchange", "interbank", "registrar"), cut_short),
    "cut mid-row": _in_file(SERIES, cut_mid_row),
    "doubled, with ids": _in_file(WITH_IDS, doubled),
    "doubled, no ids": _in_file(WITHOUT_IDS, doubled),
    "cumulative, with ids": _in_file(WITH_IDS, cumulative),
    "cumulative, no ids": _in_file(WITHOUT_IDS, cumulative),
    "corrected, with ids": _in_file(WITH_IDS, corrected),
    "corrected, no ids": _in_file(WITHOUT_IDS, corrected),
}
