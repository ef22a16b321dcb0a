"""The report's own time: a forecast with the page and the workbook, less one without."""

import zipfile

from tests.benchmarks import books
from tests.benchmarks.timing import alternate, cashflow, report


def reports(folder, funds=2000, trades=5_000_000):
    book, out = books.pending_book(folder / "parquet", funds, trades), folder / "reported"
    plain = cashflow("forecast", book, "--out", out)
    alone, both = alternate(5, plain, [*plain, "--report"])
    page, workbook = (out / str(books.AS_OF) / name for name in ("report.html", "cashsheet.xlsx"))
    with zipfile.ZipFile(workbook) as parts:
        sheets = sum(name.startswith("xl/worksheets/sheet") for name in parts.namelist())
    own = both.seconds - alone.seconds
    report(
        "the report's own time, to the forecast's",
        own / alone.seconds,
        1.5,
        f"{own:.2f} s against {alone.seconds:.2f} s",
    )
    sizes = (
        f"page {page.stat().st_size / 1e6:.1f} MB, workbook {workbook.stat().st_size / 1e6:.1f} MB in {sheets} sheets"
    )
    report("GB with --report", both.gigabytes, 2.5, sizes)
