"""python -m tests.make_columns writes docs/columns.md from the tables' declarations."""

from cashflow.schema.inputs import TABLES
from cashflow.terms.fund_types import fund_types
from cashflow.terms.profile_files import built_in_profiles
from tests.support import ROOT

HEAD = """# Columns and values (表头与取值)

Each table of [the book](book.md), with every header and value that is read without a setting. Use the English name
or any of the Chinese ones. Columns in **bold** are required. For other names, see [Exports of trades](exports.md).

台账各表可直接识别的表头和取值如下，中英文任选其一。**加粗**为必填列。其他叫法须在 `book.toml` 中指定。
"""
TAIL = """
The names of repo also take a kind before them (质押式, 债券, 通用, 买断式, 银行间, 交易所, 协议, 三方),
and 首期 after them. With 到期 or 购回 after it, a name is a maturity.
The banks' own headers are in [Bank statements](statements.md).

This page is written by `python -m tests.make_columns`, and a test holds it to the declarations.
"""
KINDS = {
    "text": "text 文本",
    "date": "date 日期",
    "time": "time 时间",
    "count": "whole number 整数",
    "money": "money 金额",
    "percent": "percent 百分数",
    "number": "number 数值",
}


def _shortest(spellings):
    """A name that is built from a shorter one is left to the note at the foot."""
    names = spellings.split()
    if len(names) > 20:
        names = [name for name in names if not any(name != other and other in name for other in names)]
    return " ".join(names)


def _values(column):
    choices = column.choices
    if column.name == "profile":
        choices = {name: profile.custodian.replace(" ", "") for name, profile in built_in_profiles().items()}
    elif column.name == "type":
        choices = {name: kind.spellings for name, kind in fund_types().items()}
    if not choices:
        return KINDS[column.kind]
    return "<br>".join(
        f"{f'`{value}`' if value else 'blank 留空'}: {_shortest(names)}" for value, names in choices.items()
    )


def page():
    lines = [HEAD]
    for table in TABLES.values():
        lines += [f"## {table.name} ({table.chinese})\n", "| Column 列 | Headers 表头 | Values 取值 |", "|---|---|---|"]
        for column in table.columns:
            name = f"**{column.name}**" if column.required else column.name
            lines.append(f"| {name} | {' '.join(column.headers.replace('|', ' ').split())} | {_values(column)} |")
        lines.append("")
    return "\n".join(lines) + TAIL


if __name__ == "__main__":
    (ROOT / "docs" / "columns.md").write_text(page(), "utf-8")
