"""With --lang zh, nothing that a command prints is in English but codes and commands."""

import errno
import logging
import os
import re

import pytest

from cashflow.cli.main import COMMANDS
from cashflow.cli.serving import in_chinese
from cashflow.core.column_names import HEADERS
from cashflow.report.terminal.screen import width
from tests.english import english
from tests.gate.conftest import NOW
from tests.support import EXAMPLE, FAULTS, ROOT, book, cli

BALANCES = "产品代码,日期,余额\n"
TRADES = "产品代码,成交日期,交易市场,品种,委托方向,成交金额,清算速度,交收时间\n"
ORDER = "check --fund 示例科创成长 --market 上交所 --product 股票 --side 买入 --amount"


def chinese(*arguments, own=""):
    """What the command prints, once it is known to be Chinese."""
    done = cli(*arguments, "--lang", "zh")
    said = done.out + done.err
    assert re.search("[\u4e00-\u9fff]", said)
    assert not english(said, own), said
    return done.status, said


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help(command):
    status, said = chinese(*command.split(), "--help", own="" if command else " ".join(COMMANDS))
    assert (status, said[:3]) == (0, "用法：")
    assert max(map(width, said.splitlines())) <= 80
    if command in ("", "forecast", "check"):
        flags = re.compile(r"^  (--[a-z-]+)", re.M)
        assert flags.findall(said) == flags.findall(cli(*command.split(), "--help").out)


def test_the_language_comes_before_the_command_after_it_or_from_the_locale(monkeypatch):
    lines = ("--lang zh fill --help", "fill --help --lang=zh", "--lang en fill --lang zh --help")
    (said,) = {cli(*line.split()).out for line in lines}
    monkeypatch.setenv("LANG", "zh_CN.UTF-8")
    assert cli("fill", "--help").out == said != cli("fill", "--help", "--lang", "en").out
    assert said.startswith("用法：")
    assert (cli().status, cli().err[:3]) == (2, "用法：")
    assert cli("calendar", "--days=1").status == cli("--version").status == 0


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "请指定命令"),
        ("预测", "没有“预测”这个命令"),
        ("forecast", "缺少参数“台账”"),
        ("forecast 甲 乙", "多余的参数“乙”"),
        ("forecast 甲 --dayz 3", "是否应为“--days”"),
        ("forecast 甲 --days 三", "请填整数"),
        ("forecast 甲 --all=1", "--all 不带取值"),
        ("forecast 甲 --fail-on 无", "critical、warning"),
        ("calendar --days 0", "1 至 3660"),
        ("mark 甲 乙", "settled、late"),
        ("forecast 不存在", "不是文件夹"),
        ("calendar --from 明年", "--from：“明年”不是有效的日期"),
        ("terms 某银行", "招商银行"),
        ("terms --type 某类", "货币"),
        ("stress 甲 --late 1 --channel 某", "场内净额交收"),
        ("notify 电话", "没有“电话”这种通知方式"),
        ("explain 1 --out 不存在", "中没有预测"),
        ("check --orders 不存在.csv", "文件或文件夹不存在"),
        ("check --orders .", "是文件夹"),
        ("check --fund 1", "市场（--market）：必填项为空"),
        ("check --fund 1 --market 纽约", "上交所、深交所"),
        ("check --now 稍后", "不是有效的时间"),
        ("holds --log --out 不存在", "文件或文件夹不存在"),
    ],
)
def test_a_bad_call(line, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, said = chinese(*line.split())
    assert (status, cause in said) == (2, True), said


def test_an_option_without_its_value():
    assert "--days 后面须填写取值" in cli("--lang", "zh", "calendar", "--days").err


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"余额.csv": None}, "余额表: 台账中没有余额"),
        ({"余额.csv": BALANCES + "1,2026-12-04,很多"}, "余额.csv:2: 余额：“很多”不是数字"),
        ({"余额.csv": BALANCES + "1,2026-12-04,1\n1,2026-12-04,2"}, "“1、2026-12-04、托管户”在余额表中重复"),
        ({"余额.csv": "产品代码,日期\n1,2026-12-04"}, "金额：缺少此必填列"),
        ({"余额.csv": "甲,乙\n1,2"}, "请加上含产品代码、日期、金额的表头"),
        ({"成交.csv": TRADES + "1,2026-12-04,上交所,股票,加仓,1,,"}, "买入（产品付款）"),
        ({"成交.csv": TRADES + "1,2026-12-04,银行间,股票,买入,1,,"}, "银行间没有“股票”这一品种。可填：债券、回购"),
        ({"成交.csv": TRADES + "1,2026-12-04,场外,存款,买入,1,,"}, "委托方向：“买入”不适用于存款。可填：存入"),
        ({"成交.csv": TRADES + "1,2026-12-04,深交所,债券,买入,1,日间提回,"}, "清算速度：深交所没有“日间提回”"),
        ({"成交.csv": TRADES + "1,2026-12-04,深交所,债券,买入,1,,10:00"}, "“场内净额交收”按净额交收"),
        ({"成交.csv": TRADES + "1,2026-12-05,深交所,债券,买入,1,,"}, "成交日期：深交所 2026-12-05 休市"),
        ({"成交.csv": TRADES + "1,2026-12-04,港股通,股票,买入,1,,\n2,2026-12-04,上交所,债券,买入,1,,"}, "产品代码："),
        ({"成交.csv": TRADES + '1,"2026'}, "引号错位"),
        ({"成交.xlsx": b"PK\x03\x04" + bytes(99)}, "不是可读取的工作簿"),
        ({"成交.parquet": b"PAR1" + bytes(99)}, "已损坏"),
        ({"其他收支.csv": "产品代码,日期,类型,金额\n1,2026-12-08,付息,-1"}, "但债券付息是收款"),
        ({"申赎.csv": "产品代码,日期,类型,金额,手续费\n1,2026-12-04,申购,1,2"}, "手续费：“2.00”大于金额"),
        ({"产品.csv": "产品代码,托管行\n1,某银行"}, "标准条款"),
        ({"杂项.csv": BALANCES}, "可用的名称：余额、产品、成交"),
        ({"book.toml": "天数 = 3"}, "写法有误"),
        ({"book.toml": "as_of = 2026-12-07\nas_of = 2026-12-08"}, "设置了两次"),
        ({"book.toml": 'as_of = "某日"'}, "book.toml:1: as_of：“某日”"),
    ],
)
def test_a_bad_book(files, cause, tmp_path):
    given = {name: text for name, text in ({"余额.csv": BALANCES + "1,2026-12-04,1"} | files).items() if text}
    status, said = chinese("validate", book(tmp_path, balances=None, files=given))
    assert (status, cause in said) == (2, True), said


@pytest.mark.parametrize(("number", "cause"), [(errno.ENOSPC, "磁盘空间不足"), (errno.EACCES, "没有权限")])
def test_a_disk_that_refuses(number, cause, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("cashflow.store.manifest.write", refuse)
    assert cause in chinese("forecast", book(tmp_path / "book"), "--out", tmp_path / "out")[1]


def test_a_day_on_the_example(tmp_path):
    def run(line):
        return chinese(*line.split(), "--out", tmp_path)

    now = "--now 2026-12-21T09:00"
    run(f"forecast {EXAMPLE} --all {now}")
    for fund in ("港股通", "均衡", "信用债", "稳健"):
        run(f"explain {fund}")
    key = re.search(r"009101-\d{8}-connect\b", run("payments --all")[1])[0]
    lines = [f"{ORDER} 600万 --reserve 甲", f"{ORDER} 9亿 --reserve 乙", "fill 甲 --amount 100万", "void 甲"]
    lines += ["release 甲", f"mark {key} late", f"mark {key} clear", "holds", "holds --log", "available"]
    assert [run(f"{line} {now}")[0] for line in lines] == [0, 1, *[0] * 8]
    assert run(f"stress {EXAMPLE} --redeem 5 --late 1 --channel 申赎 --hkd 3")[0] == 0


def test_the_servers_log():
    def logged(level, message, *values):
        record = logging.LogRecord("uvicorn.error", level, "", 0, message, values, None)
        return in_chinese(record) and record.getMessage()

    assert "已启动：http://127.0.0.1:8720 " in logged(
        logging.INFO, "Uvicorn running on %s (Press", "http://127.0.0.1:8720"
    )
    assert logged(logging.ERROR, OSError(errno.EADDRINUSE, "in use")) == "无法启动服务：端口已被占用。"
    assert (logged(logging.INFO, "Shutting down"), logged(logging.ERROR, "A fault")) == (False, "A fault")


def test_the_other_commands(tmp_path):
    assert chinese("init", tmp_path / "new")[0] == chinese("calendar")[0] == 0
    chinese("terms", own="boc cib citic cmb jsbank")
    chinese("terms", "招商银行", "--type", "货币", own="cmb")
    folder, out = book(tmp_path / "book"), tmp_path / "out"
    chinese("forecast", folder, "--out", out, "--now", NOW)
    chinese("report", "--out", out)
    book(folder, as_of="2026-12-08", close="2026-12-07", cash="5")
    assert chinese("reconcile", folder, "--out", out, "--all")[0] == 0


@pytest.mark.parametrize("folder", [ROOT / "data" / "exports", *sorted(FAULTS.glob("*/*"))], ids=lambda path: path.name)
def test_the_books_with_faults(folder, tmp_path):
    files = [path for path in folder.rglob("*") if path.is_file()]
    own = " ".join(f"{path.name} {path.read_bytes()[:5000].decode('latin-1')}" for path in files)
    status, _ = chinese("forecast", folder, "--out", tmp_path, "--all", own=own)
    own += " " + " ".join(HEADERS)  # A workbook's headers are compressed.
    if not status and any(path.suffix.lower() not in (".csv", ".toml") for path in files):
        chinese("validate", folder, own=own)
