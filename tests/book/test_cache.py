"""The cache and the worker processes may change how long a run takes, and nothing else."""

import hashlib
import json
import os
import random
import re
import shutil
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime

import polars as pl
import pytest

from cashflow.book.cache import batches, known_hashes, workers
from cashflow.book.cache.folder import Cache, product
from cashflow.book.cache.packing import pack, unpack
from cashflow.book.files import scan, sources, valuations
from cashflow.core.text import Text
from cashflow.feeds import ofd
from cashflow.feeds.csdc import clearing_file
from cashflow.feeds.reading import Reading
from cashflow.feeds.table import opening
from tests.benchmarks.desk import Size, desk_book, write_event
from tests.support import ROOT, TRADE, book, cli, snapshot

SMALL = Size(funds=3, first_day=date(2026, 12, 15), valued_days=2, holdings=4, trades_a_day=12)
BUY = f"{TRADE}\n000001,2026-12-07,SH,bond,buy,{{}},0"


@pytest.fixture(autouse=True)
def every_book_is_cached(monkeypatch):
    monkeypatch.setattr(sources, "CACHED_FILES", 0)
    monkeypatch.setattr("cashflow.book.cache.folder.SPARE_BYTES", 0)
    monkeypatch.setattr(known_hashes, "STILL_NANOSECONDS", 0)
    monkeypatch.delenv("CASHFLOW_NO_CACHE", raising=False)


@pytest.fixture
def desk(tmp_path):
    return desk_book(tmp_path / "book", SMALL)


@pytest.fixture
def opened(monkeypatch):
    """The files that reach a reader."""
    names = []

    def spy(module, name):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda first, *rest: names.append(first) or real(first, *rest))

    spy(opening, "open_sheets"), spy(valuations, "parse"), spy(clearing_file, "read"), spy(ofd, "read_all")
    return names


def written(folder, out, *options):
    """All that a run says and writes, less what names the run itself."""
    for day in out.glob("20*"):  # A rerun would also say what has changed since. The cache lies elsewhere.
        shutil.rmtree(day)
    done = cli("forecast", folder, "--out", out, "--keep-going", "--all", *options)
    tables = {path.name: pl.read_parquet(path).rows() for path in out.glob("*/*.parquet")}
    manifests = [json.loads(path.read_bytes()) | {"run_id": 0, "created": 0} for path in out.glob("*/manifest.json")]
    return done.status, done.out.replace(str(out), ""), done.err, tables, manifests


def entries(out):
    return sorted((out / ".work" / "cache").glob("*"))


def closing(folder, out):
    return cli("forecast", folder, "--out", out, "--json").json["positions"][-1]["closing"]


def mishap(folder, chance, kind):
    path = chance.choice(sorted(path for path in folder.glob("*/**/*") if path.is_file()))
    text = chance.choice(sorted(folder.glob("[成申]*/*1218*.csv")) or sorted(folder.glob("余额/*.csv")))
    before, lines = text.stat(), text.read_bytes().splitlines(keepends=True)
    if kind == "edit":  # Its size and its time stay as they were.
        text.write_bytes(re.sub(rb"\d(?=\.)", lambda _: b"%d" % chance.randint(1, 9), b"".join(lines)))
        os.utime(text, ns=(before.st_atime_ns, before.st_mtime_ns))
    elif kind == "total":  # It gives a warning, which a cached file must give again.
        cells = lines[0].decode("gbk").strip().split(",")
        row = ["合计" if c == "基金代码" else "999999999999" if c.endswith(("金额", "余额")) else "" for c in cells]
        text.write_bytes(b"".join(lines) + ",".join(row).encode("gbk") + b"\r\n")
    elif kind == "rename":
        path.rename(path.with_stem(f"{path.stem}_v2"))
    elif kind == "copy":
        shutil.copy(path, path.with_stem(f"{path.stem}_copy"))
    elif kind == "delete":
        path.unlink()
    elif kind == "setting":
        (folder / "book.toml").write_text('as_of = 2026-12-21\n[values.side]\n"买入" = "sell"\n', "utf-8")
    else:
        path.write_bytes(path.read_bytes()[:-20])


@pytest.mark.parametrize("seed", range(int(os.environ.get("SEED_FACTOR", "1"))))
def test_cached_and_uncached_runs_write_equal_tables(desk, tmp_path, seed):
    chance = random.Random(seed)
    harmless, harmful = ["rename edit", "delete total", "setting"], ["copy", "cut"]
    assert written(desk, tmp_path / "cached")[0] == 0
    seen = []
    for kinds in chance.sample(harmless, len(harmless)) + chance.sample(harmful, len(harmful)):
        for kind in kinds.split():
            mishap(desk, chance, kind)
        seen.append(written(desk, tmp_path / "cached"))
        assert seen[-1] == written(desk, tmp_path / "fresh", "--no-cache"), kinds
    assert any("input_ignored" in screen for _, screen, *_ in seen)
    assert entries(tmp_path / "cached") and not entries(tmp_path / "fresh")


def test_a_rerun_reads_only_what_changed_even_on_another_day(desk, tmp_path, opened):
    written(desk, tmp_path / "out")
    assert len(opened) == 18  # Three of trades, three of the registrar, four of balances, six workbooks, and two more.
    opened.clear()
    write_event(desk, 2)
    (desk / "book.toml").write_text("as_of = 2026-12-22\n")
    assert written(desk, tmp_path / "out")[0] == 0
    assert opened == ["其他收支.csv"]


@pytest.mark.skipif(os.name != "posix", reason="needs a change time")
@pytest.mark.parametrize(
    ("setting", "value", "is_read"),
    [("STILL_NANOSECONDS", 0, False), ("STILL_NANOSECONDS", 60 * 10**9, True), ("HAS_CHANGE_TIME", False, True)],
)
def test_a_file_is_not_hashed_again_if_its_times_vouch_for_it(tmp_path, monkeypatch, setting, value, is_read):
    monkeypatch.setattr(known_hashes, setting, value)
    path = book(tmp_path / "book", trades=BUY.format(100)) / "trades.csv"
    read, real = [], scan.Folder._bytes
    monkeypatch.setattr(scan.Folder, "_bytes", lambda self, source: read.append(source) or real(self, source))

    def digest():
        read.clear()
        found = sources.Sources(path.parent, cache=tmp_path / "cache")
        own = found.folder.digest(path.name)
        found.finish(())
        assert own == hashlib.sha256(path.read_bytes()).hexdigest()
        return path.name in read

    assert (digest(), digest()) == (True, is_read)
    before = path.stat()
    time.sleep(0.02)  # The system's clock for files moves in steps.
    path.write_bytes(path.read_bytes().replace(b"100", b"900"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert digest()


def test_old_valuation_tables_give_their_holdings_if_they_are_the_last(desk, tmp_path):
    (desk / "book.toml").write_text("as_of = 2026-12-28\n")
    cached = written(desk, tmp_path / "cached")
    assert cached == written(desk, tmp_path / "fresh", "--no-cache")
    assert len(cached[3]["holdings.parquet"]) >= SMALL.funds * SMALL.holdings
    # The cache has them in brief, though they are recent for this day.
    (desk / "book.toml").write_text("as_of = 2026-12-21\n")
    assert written(desk, tmp_path / "cached") == written(desk, tmp_path / "fresh", "--no-cache")


def test_native_files_are_cached_until_their_accounts_change(tmp_path, opened):
    folder = shutil.copytree(ROOT / "data" / "exports", tmp_path / "book")
    first = written(folder, tmp_path / "out")
    opened.clear()
    assert (written(folder, tmp_path / "out"), opened) == (first, [])
    accounts = folder / "账户.csv"
    accounts.write_bytes(accounts.read_bytes().replace(b"009201,B88", b"009202,B88"))
    assert first != written(folder, tmp_path / "out") == written(folder, tmp_path / "fresh", "--no-cache")


def test_other_code_reads_everything_again(tmp_path, opened, monkeypatch):
    folder = book(tmp_path / "book")
    written(folder, tmp_path / "out")
    installed = tmp_path / "site" / "cashflow" / "book" / "cache.py"
    installed.parent.mkdir(parents=True)
    monkeypatch.setattr("cashflow.__file__", str(installed.parents[1] / "__init__.py"))
    monkeypatch.setattr("cashflow.book.cache.folder.product", product.__wrapped__)
    for code in ("one", "two", "two"):
        installed.write_text(code)
        written(folder, tmp_path / "out")
    assert opened == ["balances.csv"] * 3


def test_damage_is_mended_in_silence(tmp_path, opened):
    folder, out = book(tmp_path / "book", trades=BUY.format(300), events="fund,date,kind,amount"), tmp_path / "out"
    first = written(folder, out)
    one, two, three = entries(out)
    one.write_bytes(two.read_bytes())
    two.write_bytes(two.read_bytes()[:-1] + b"?")
    three.write_bytes(b"")
    assert written(folder, out) == first
    shutil.rmtree(one.parent)
    one.parent.write_text("not a folder")
    assert written(folder, out) == written(folder, out) == first
    assert len(opened) == 9


def test_it_is_private_and_keeps_nothing_of_a_file_that_is_gone(tmp_path):
    folder, out = book(tmp_path / "book", trades=BUY.format(300)), tmp_path / "out"
    assert closing(folder, out) == "999700.00"
    assert len(entries(out)) == 2
    if os.name == "posix":
        assert [path.stat().st_mode & 0o077 for path in (out / ".work" / "cache", *entries(out))] == [0, 0, 0]
    (folder / "trades.csv").unlink()
    assert (closing(folder, out), len(entries(out))) == ("1000000.00", 1)


@pytest.mark.parametrize(("limit", "value", "most"), [("MOST_BYTES", 20_000, 20_000), ("SPARE_BYTES", 2**62, 0)])
def test_it_keeps_within_its_bounds(desk, tmp_path, monkeypatch, limit, value, most):
    monkeypatch.setattr(f"cashflow.book.cache.folder.{limit}", value)
    assert written(desk, tmp_path / "out")[0] == 0
    assert most // 10 <= sum(path.stat().st_size for path in entries(tmp_path / "out")) <= most


def test_the_environment_switches_it_off(tmp_path, opened, monkeypatch):
    folder, out = book(tmp_path / "book"), tmp_path / "out"
    written(folder, out)
    before = snapshot(out / ".work" / "cache")
    monkeypatch.setenv("CASHFLOW_NO_CACHE", "1")
    written(book(folder, files={"funds.csv": "fund\n000001"}), out)
    assert (opened, snapshot(out / ".work" / "cache")) == (["balances.csv", "balances.csv", "funds.csv"], before)


def test_runs_at_once_never_get_one_anothers_entries(tmp_path):
    def run(number):
        for _ in range(30):
            store, content = Cache(tmp_path), bytes([number % 2]) * 50_000
            store.put(key := store.key(str(number % 2)), content)
            assert store.get(key) in (content, None)
            store.remove_unused()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, range(4)))


def test_records_come_back_as_they_were_and_nothing_else_is_built():
    reading = Reading("a.csv", None, skipped=Counter({Text("a", "甲"): 2}), titles=[["x"]])
    value = [reading, {"": date(2026, 1, 2), 3: {True}}, (None, 2**70)]
    assert repr(unpack(pack(value))) == repr(value)
    for attempt in (lambda: pack(ROOT), lambda: unpack(b'[]\n{"pathlib Path": []}\n')):
        with pytest.raises(TypeError):
            attempt()


@pytest.mark.parametrize("executable", [sys.executable, "no-such-folder/python"])
def test_workers_give_the_same_tables_and_need_not_start(desk, tmp_path, monkeypatch, opened, executable):
    alone = written(desk, tmp_path / "alone", "--no-cache")
    opened.clear()
    monkeypatch.setattr(valuations, "MANY_FILES", 2)
    monkeypatch.setattr("cashflow.book.files.tables.MUCH_BYTES", 2**19)  # The four files of balances.
    monkeypatch.setattr(batches, "BATCH_FILES", 2)
    monkeypatch.setattr(workers, "cores", lambda: 2)
    monkeypatch.setattr(sys, "executable", executable)
    assert written(desk, tmp_path / "with_workers") == alone
    valued, plain = (sum(name.startswith(folder) for name in opened) for folder in ("估值表", "余额"))
    # The run takes a share of the plain tables itself.
    assert (valued, plain < 4) == ((0, True) if os.path.exists(executable) else (6, False))


def test_a_script_with_no_main_guard_runs_once(desk, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, cashflow\nfrom cashflow.book.cache import batches\n"
        "from cashflow.book.files import valuations\n"
        "valuations.MANY_FILES = batches.BATCH_FILES = 2\nopen(sys.argv[2], 'a').write('ran ')\n"
        "print(cashflow.forecast(sys.argv[1]).funds.height)"
    )
    done = subprocess.run([sys.executable, script, desk, tmp_path / "log"], capture_output=True, text=True, timeout=60)
    assert (done.stdout, done.stderr, (tmp_path / "log").read_text()) == ("3\n", "", "ran ")


def test_the_moment_of_a_pull_comes_back():
    """An entry that cannot be unpacked is read again in silence, so no run would show the loss."""
    moment = datetime(2026, 12, 7, 10, 15)
    assert unpack(pack([moment])) == [moment]
