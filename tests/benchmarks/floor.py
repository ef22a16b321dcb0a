"""python floor.py BOOK: one process that merely opens every file, as a data team's script would begin."""

import sys
from pathlib import Path

import polars as pl
from python_calamine import CalamineWorkbook

for path in sorted(Path(sys.argv[1]).rglob("*")):
    if path.suffix == ".csv":
        pl.read_csv(path.read_bytes().decode("gbk").encode(), infer_schema=False)
    elif path.suffix == ".xlsx":
        CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
