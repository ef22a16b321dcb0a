import os
import re
import shutil

import pytest

from tests import writers
from tests.support import CASES, EXAMPLE, book, cli

NAMES = {"000001": "<script>alert(1)</script>", "=2+2": "=1+1", "a/b'[c]": '"><img src=x>\x1b[2J\n{{ 7*7 }}'}


def report(folder, source, *more):
    assert cli("forecast", source, "--out", folder, "--report", *more).status == 0
    return next(folder.glob("2*"))


@pytest.fixture
def hostile(tmp_path):
    balances = [["fund", "date", "amount"], *([fund, "2026-12-04", 1] for fund in NAMES)]
    events = [
        ["fund", "date", "kind", "amount", "note"],
        *([f, "2026-12-07", "fee", 5, name] for f, name in NAMES.items()),
    ]
    tables = {"funds": [["fund", "name"], *NAMES.items()], "balances": balances, "events": events}
    return book(tmp_path / "book", files={f"{name}.csv": writers.text(rows) for name, rows in tables.items()})


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("CHROMIUM") or next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not path:
        assert not os.environ.get("CI"), "CI must have a browser"
        pytest.skip("no Chromium on PATH or in $CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser):
    """Opens a report, and afterwards checks that it logged nothing and fetched nothing."""
    page, noise = browser.new_page(offline=True), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happened: noise.append(happened))
    page.on("request", lambda request: request.is_navigation_request() or noise.append(request.url))

    def open_report(day):
        page.goto((day / "report.html").as_uri())
        return page

    yield open_report
    page.close()
    assert noise == []


@pytest.mark.parametrize("lang", ["en", "zh"])
def test_drill_down_from_the_grid_to_a_source_row(tmp_path, visit, lang):
    page = visit(report(tmp_path, CASES / "year_end" / "book", "--lang", lang))
    assert "1,364,357.98" in page.locator(".action").first.inner_text()
    page.locator("#grid tr", has_text="000102").locator("a[data-day='0']").click()
    fund = page.locator(".fund", has_text="000102")
    row = fund.locator("tr", has_text="trades.csv:7")
    assert not row.is_visible()
    fund.locator(".day[open] .movement > summary").click()
    assert row.is_visible()
    assert "-9,000,576.90" in row.inner_text()
    assert [fund.locator(f"svg .{part}").count() for part in ("step", "zero", "buffer")] == [1, 1, 1]


def test_five_hundred_funds_are_drawn_only_when_asked(tmp_path, visit):
    balances = "fund,date,amount\n" + "\n".join(f"F{n:03},2026-12-04,{n - 30}" for n in range(500))
    page = visit(report(tmp_path / "out", book(tmp_path / "book", balances=balances)))
    assert (page.locator(".action").count(), page.locator("svg").count()) == (30, 20)
    page.fill("#find", "f499")
    assert page.locator("#grid tbody tr:visible").count() == 1
    page.locator(".fund:visible > summary").click()
    page.locator(".fund:visible svg").wait_for()


def test_a_hostile_name_stays_text_in_the_page(tmp_path, hostile, visit):
    page = visit(report(tmp_path / "out", hostile))
    assert NAMES["000001"] in page.locator("#grid").inner_text()
    assert "{{ 7*7 }}" in page.locator("#grid").inner_text()
    assert NAMES["000001"] in page.locator(".movement table").first.text_content()
    assert (page.locator("script").count(), page.locator("img").count()) == (3, 0)


def test_a_report_of_an_incomplete_run_says_so(tmp_path):
    folder = book(tmp_path / "book", events="fund,date,kind,amount\n000001,x,fee,1")
    assert cli("forecast", folder, "--out", tmp_path, "--report", "--keep-going").status == 2
    assert "INCOMPLETE" in (tmp_path / "2026-12-07" / "report.html").read_text("utf-8")


def test_chinese_reaches_the_terminal_and_the_errors(tmp_path):
    out = cli("--lang", "zh", "forecast", EXAMPLE, "--out", tmp_path).out
    assert all(word in out for word in ("可用头寸", "缺口", "银行间正回购", "备付金"))
    assert not re.search(r"\b(the|short|by)\b", out)
    assert "分以下" in cli("validate", book(tmp_path / "book", cash="1.001"), "--lang", "zh").err
