"""The small invented book that `cashflow init` writes."""

from __future__ import annotations

from datetime import date
from pathlib import Path

from calendars.days import Calendars
from cashflow.core.errors import CashflowError
from cashflow.core.text import Text

_FILES = {
    "book.toml": """\
# An invented book, to edit. Every setting is optional.
# as_of = {today}         # Left out, each run is for today in Beijing.
days = 10                    # Trading days to forecast.
hkd_rate = 0.91              # For Connect trades with no fx_rate.
# history_from = {history}  # The date from which trades is complete, for reserve estimates.

# Once your files come daily, switch these on: the most trading days by which each may end before the as-of date.
# A late feed is then critical, and the pre-trade check rejects paying orders.
# [feeds]
# trades = 1
# registrar = 2
# balances = 1
# valuations = 2
""",
    "funds.csv": """\
fund,name,profile,buffer
000001,示例混合,standard,500000
000002,示例债券,cmb,0
""",
    "balances.csv": """\
fund,date,account,amount
000001,{close},custody,12000000.00
000002,{close},custody,6000000.00
""",
    "trades.csv": """\
trade_id,fund,trade_date,market,product,side,amount,fees,fx_rate,rate,tenor,settlement,settle_date
T1,000001,{traded},SH,stock,buy,5000000.00,,,,,,
T2,000001,{traded},SZ,stock,sell,2000000.00,,,,,,
T3,000001,{connect},HK,stock,buy,1000000.00,,0.91,,,,
T4,000002,{traded},SH,repo,lend,3000000.00,0,,1.6,7,,
T5,000002,{today},IB,bond,buy,2000000.00,0,,,,t1,
""",
    "registrar.csv": """\
fund,date,kind,amount,fee,fee_to_fund
000001,{traded},redemption,1500000.00,7500.00,1875.00
000002,{traded},subscription,800000.00,,
""",
    "events.csv": """\
fund,date,kind,amount,note
000002,{soon},coupon,120000.00,债券付息
""",
}


def write_starter(folder: Path, calendars: Calendars, today: date) -> list[str]:
    if folder.exists() and (not folder.is_dir() or any(not path.name.startswith(".") for path in folder.iterdir())):
        raise CashflowError(
            Text(
                f"{folder} is not empty, and was left alone. Name a new folder.",
                f"{folder} 非空，未作改动。请另指定文件夹。",
            )
        )
    today = calendars.interbank.next_or_same(today)
    dates = {
        "today": today,
        "close": calendars.interbank.shift(today, -1),
        "traded": calendars.exchange.shift(today, -1),
        "connect": calendars.connect_trading.shift(today, -1),
        "soon": calendars.exchange.shift(today, 3),
        "history": date(today.year - 1, 1, 1),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in _FILES.items():
        # Excel needs the mark to show Chinese in a CSV.
        (folder / name).write_text(text.format(**dates), "utf-8-sig" if name.endswith(".csv") else "utf-8")
    return list(_FILES)
