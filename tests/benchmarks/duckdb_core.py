"""The SQL that a data team would write instead: python duckdb_core.py BOOK CALENDAR OUT

It does the core for the benchmark's books: the duplicate check, flows with their source rows, nets, running
balances and Parquet. It validates nothing else, and has no positions, alerts, cures, hashes or gate state.
"""

import sys
from pathlib import Path

import duckdb

book, calendar, out = map(Path, sys.argv[1:])
out.mkdir(exist_ok=True)
if (book / "trades.parquet").exists():
    trades = f"select *, file_row_number + 1 as line from read_parquet('{book}/trades.parquet', file_row_number = true)"
else:
    money = "'amount': 'decimal(18,2)', 'fees': 'decimal(18,2)', 'fx_rate': 'decimal(9,4)', 'rate': 'decimal(9,4)'"
    trades = f"from read_csv('{book}/trades.csv', types = {{'fund': 'text', 'security': 'text', {money}}})"

sql = duckdb.connect()
sql.execute(f"""
create table calendar as from '{calendar}';
create table funds as
select fund, amount::decimal(18,2) as opening, if(profile in ('cmb', 'jsbank'), 720, 600) as exchange_time
from read_csv('{book}/balances.csv', all_varchar = true) balances
    join read_csv('{book}/funds.csv', all_varchar = true) listed using (fund);
create table trades as
select * exclude (order_id, security) from ({trades});
""")
line = "line" if (book / "trades.parquet").exists() else "trades.rowid + 2"
((twice,),) = sql.execute(
    "select count(*) - count(distinct hash(fund, market, trade_date, trade_id)) from trades"
).fetchall()
assert not twice, "a trade appears twice"

sql.execute(f"""
create view priced as
select fund, trade_id, {line} as line, trade_date, product, side, amount, rate, tenor::int as tenor, fx_rate,
    fees is null as estimated, if(side in ('buy', 'lend'), -1, 1) as sign,
    case when market = 'HK' then 'connect' when market = 'IB' then 'interbank' when market = 'OTC' then 'direct'
        else coalesce(settlement, 'exchange') end as channel,
    case when settlement = 'dvp' then exchange_1 when settlement = 't1' then interbank_1
        when market = 'OTC' and side = 'sell' then exchange_7 else trade_date end as base,
    coalesce(fees, case
        when market = 'HK' then ceil(amount * 0.001) + round(amount * 0.0000565, 2) + round(amount * 0.000027, 2)
            + round(amount * 0.0000015, 2) + round(amount * 0.000042, 2)
        when product = 'stock' then round(amount * 0.00001, 2) + if(side = 'sell', round(amount * 0.0005, 2), 0)
            + if(market = 'BJ', round(amount * 0.000125, 2), round(amount * 0.0000341, 2) + round(amount * 0.00002, 2))
        when product = 'fund' and market <> 'OTC' then round(amount * 0.00004, 2) else 0 end)::decimal(18,2) as fees
from trades join calendar on day = trade_date;

create table flows as
select fund, channel, base, if(channel in ('t0', 'dvp', 'direct'), line, 0) as gross, side as kind, estimated,
    trade_id, line,
    if(channel = 'connect', round((sign * amount - fees) * fx_rate, 2), sign * amount - fees)::decimal(18,2) as amount
from priced
union all
select fund, channel, if(channel = 'exchange', ends.exchange_0, ends.interbank_0) as matures, 0, 'maturity', false,
    trade_id, line,
    (-sign * (amount + ((amount * 100)::hugeint * (rate * 100)::int * if(channel = 'exchange',
        settles.exchange_1 - starts.exchange_1, ends.interbank_0 - base) + 1825000) // 3650000 * 0.01))::decimal(18,2)
from priced join calendar starts on starts.day = base join calendar ends on ends.day = base + tenor
    join calendar settles on settles.day = ends.exchange_0
where product = 'repo';

create table movements as
select row_number() over () as movement_id, fund, channel, base, gross, amount, opening,
    case when channel = 'connect' then if(amount < 0, connect_settlement_1, connect_settlement_3)
        when channel = 'exchange' or (channel in ('t0', 'dvp') and amount > 0) then exchange_1 else base end as date,
    case when channel = 'connect' then if(amount < 0, 840, 720)
        when channel in ('interbank', 'direct') then if(amount < 0, 900, 1020)
        when amount > 0 then 600 when channel = 't0' then 840 else exchange_time end as minute
from (select fund, channel, base, gross, sum(amount) as amount from flows group by all)
    join calendar on day = base join funds using (fund);

copy (
    select fund, movement_id, date, channel, kind, flows.amount, estimated, trade_id, line
    from flows join movements using (fund, channel, base, gross) where date >= '2026-12-21'
) to '{out}/flows.parquet';
copy (
    select fund, movement_id, date, minute, channel, amount,
        (opening + sum(amount) over (partition by fund order by date, minute))::decimal(18,2) as balance
    from movements where date between '2026-12-21' and '2027-01-04' and amount <> 0 order by fund, date, minute
) to '{out}/movements.parquet';
""")
