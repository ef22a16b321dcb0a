"""dBase III and Visual FoxPro tables, read by columns. Text is GB18030 whatever the header says."""

from __future__ import annotations

import struct
from datetime import date
from typing import NamedTuple

import numpy
import polars as pl

from cashflow.core.errors import Invalid
from cashflow.core.text import Text
from cashflow.formats.fixed_width import damaged, text_column
from cashflow.formats.limits import check_rows

_VERSIONS = {0x03: "dBase III", 0x83: "dBase III", 0x30: "Visual FoxPro", 0x31: "Visual FoxPro"}
_AS_TEXT = "CNFDL"
_KEPT, _DELETED, _END = b" *\x1a"


class Field(NamedTuple):
    kind: str
    start: int
    width: int


class Dbf:
    def __init__(self, data: bytes) -> None:
        if len(data) < 33 or data[0] not in _VERSIONS:
            raise Invalid(
                Text(
                    "is not a DBF file, or is cut short. Only CSDC's own files belong in clearing/, unpacked.",
                    "不是 DBF 文件，或已被截断。clearing/ 中只能放解压后的中国结算文件。",
                )
            )
        self.format = _VERSIONS[data[0]]
        count, head, width = struct.unpack_from("<IHH", data, 4)
        self.count, self.written = count, _written(*data[1:4])
        self.fields = _fields(data[:head])
        used = 1 + sum(field.width for field in self.fields.values())
        misfit = damaged(
            f"its fields take {used} bytes, but a record has {width}", f"字段共 {used} 字节，而记录长 {width}"
        )
        if used > width:
            raise misfit
        end = head + count * width
        if len(data) < end or (len(data) > end and data[end] != _END and data[end:].strip(b"\0\r\n\x1a")):
            held = max(len(data) - head, 0) / width
            raise damaged(
                f"its header gives {count:,} records, but it holds {held:,.1f}",
                f"文件头记录数为 {count:,}，实有 {held:,.1f}",
            )
        check_rows(count)
        self._block = numpy.frombuffer(data, numpy.uint8, count * width, head).reshape(count, width)
        # Some writers pad each record. Anything but padding there means that the fields are out of place.
        if used < width and not numpy.isin(self._block[:, used:], list(b" \0\r\n")).all():
            raise misfit
        flags = self._block[:, 0]
        self.deleted = pl.Series(flags == _DELETED)
        # Some writers flag a live record with NUL. One that is all NULs was never written.
        for at in numpy.flatnonzero((flags != _KEPT) & (flags != _DELETED)):
            if flags[at] or not self._block[at].any():
                raise damaged("a record is missing or out of place", "记录缺失或错位", int(at) + 1)

    def column(self, name: str) -> pl.Series:
        """Of every record, deleted ones too. A field that the file lacks is blank."""
        field = self.fields.get(name, Field("C", 0, 0))
        if field.kind not in _AS_TEXT:
            raise damaged(f"field {name} has type {field.kind!r}", f"字段 {name} 的类型为 {field.kind!r}")
        return text_column(self._block, field.start, field.width)


def _written(year: int, month: int, day: int) -> date | None:
    """Some writers count the year from 1900, and others keep its last two digits."""
    try:
        return date(2000 + year % 100, month, day)
    except ValueError:
        return None


def _fields(header: bytes) -> dict[str, Field]:
    fields, start, at = {}, 1, 32
    while header[at : at + 1] != b"\r":
        if at + 32 > len(header):
            raise damaged("its list of fields has no end", "字段表没有结束标志")
        name = header[at : at + 11].partition(b"\0")[0].decode("ascii", "replace").strip().upper()
        if name in fields:
            raise damaged(f"it has field {name!r} twice", f"字段 {name!r} 重复")
        fields[name] = Field(chr(header[at + 11]), start, header[at + 16])
        start, at = start + header[at + 16], at + 32
    return fields
