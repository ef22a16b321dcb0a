"""Reads a workbook's cells, and works its formulas out in floating point, as a spreadsheet does."""

import io
import re
import zipfile
from decimal import ROUND_HALF_UP, Decimal
from xml.etree import ElementTree

CELLS = re.compile(r"([A-Z]+)(\d+)(?::([A-Z]+)(\d+))?")


def _flat(function):
    return lambda *parts: function(value for part in parts for value in (part if isinstance(part, list) else [part]))


FUNCTIONS = {
    "SUM": _flat(sum),
    "MIN": _flat(min),
    "MAX": _flat(max),
    "SUBTOTAL": lambda how, cells: {9: _flat(sum)}[how](cells),
    "ROUND": lambda value, places: float(Decimal(value).quantize(Decimal(10) ** -places, ROUND_HALF_UP)),
}


def _place(letters, number):
    return int(number) - 1, sum((ord(letter) - 64) * 26**at for at, letter in enumerate(reversed(letters))) - 1


class Grid:
    """`stored` and `formulas` are by row and column, from 0."""

    def __init__(self, xml, strings):
        self.stored, self.formulas = {}, {}
        for cell in ElementTree.fromstring(xml).iterfind(".//{*}c"):
            parts = {part.tag[-1]: part.text for part in cell}
            place = _place(*CELLS.match(cell.get("r")).groups()[:2])
            if "v" in parts:
                read = {"s": lambda at: strings[int(at)], "e": str, "str": str}.get(cell.get("t"), float)
                self.stored[place] = read(parts["v"])
            if "f" in parts:
                self.formulas[place] = parts["f"]

    @property
    def text(self):
        return "\n".join(value for value in self.stored.values() if isinstance(value, str))

    def rows(self, values=None):
        """The table under the heads in the third row, down to the first empty row."""
        values, rows = values or self.stored, []
        width = max(column for row, column in values if row == 2) + 1
        while any(row := [values.get((len(rows) + 3, column)) for column in range(width)]):
            rows.append(row)
        return rows

    def lines(self, values=None):
        """A fund's table, by label."""
        return {label: figures for label, *figures in self.rows(values)}

    def records(self):
        return [{self.stored[2, column]: value for column, value in enumerate(row)} for row in self.rows()]

    def place_of(self, label, day):
        return 3 + [row[0] for row in self.rows()].index(label), 1 + day

    def recalculated(self, typed=None):
        """Every cell, from the plain ones and what is `typed` over them. No formula's stored value is used."""
        values = {place: value for place, value in self.stored.items() if place not in self.formulas} | (typed or {})

        def value(place):
            if place not in values and place in self.formulas:
                code = CELLS.sub(lambda found: f"cells{found.groups()}", self.formulas[place])
                values[place] = eval(code, FUNCTIONS | {"cells": cells})
            return values.get(place, 0)

        def cells(*corners):
            top, left = _place(*corners[:2])
            if corners[2] is None:
                return value((top, left))
            bottom, right = _place(*corners[2:])
            return [value((row, column)) for row in range(top, bottom + 1) for column in range(left, right + 1)]

        for place in sorted(self.formulas, key=lambda place: place[1]):
            value(place)
        return values


def read(data):
    """Each sheet by its name."""
    with zipfile.ZipFile(io.BytesIO(data)) as parts:
        shared, book = (ElementTree.fromstring(parts.read(f"xl/{name}.xml")) for name in ("sharedStrings", "workbook"))
        strings = ["".join(item.itertext()) for item in shared]
        return {
            sheet.get("name"): Grid(parts.read(f"xl/worksheets/sheet{number}.xml"), strings)
            for number, sheet in enumerate(book.iterfind(".//{*}sheet"), 1)
        }
