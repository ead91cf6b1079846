"""A workbook's sheet as tab-separated text, so that one reader serves both."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

from dpsctl.errors import InputError, choose

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # xlsx or ods, and xls
_MAX_UNPACKED = 600_000_000
_MAX_CELLS = 30_000_000
_DAY_ZERO = {1899: datetime(1899, 12, 31), 1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}


def sheet_text(content: bytes, sheet: str | None) -> str:
    """The named `sheet`, or else the only one that holds a table of numbers."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(SIGNATURES[0]):
            _check_size(zipfile.ZipFile(io.BytesIO(content)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names if sheet is None else [choose(sheet, book.sheet_names, "sheet")]
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, zipfile.BadZipFile, zipfile.zlib.error, OSError) as error:  # type: ignore[attr-defined]
        raise InputError(f"is not a workbook that can be read ({error}); save it as CSV") from None
    tables = [name for name in names if _holds_numbers(sheets[name])] or names[:1]
    if len(tables) != 1:
        raise InputError(f"has tables on the sheets {', '.join(tables)}; choose one with --sheet")
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell, row) for row in sheets[tables[0]])
    return text.getvalue()


def _check_size(archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away can exhaust the memory."""
    if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED:
        raise InputError(f"unpacks to more than the limit of {_MAX_UNPACKED / 1e6:g} MB; save the sheet as CSV")
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            markup = archive.read(name)
            columns = set(re.findall(rb' r="([A-Z]{2,3})\d', markup)) | {b"Z"}
            width = max(sum((letter - 64) * 26**place for place, letter in enumerate(one[::-1])) for one in columns)
            height = max(map(int, re.findall(rb'row r="(\d{1,9})"', markup)), default=0)
            if width * height > _MAX_CELLS:
                raise InputError(f"spans more than the limit of {_MAX_CELLS:,} cells; delete stray cells, or use CSV")


def _holds_numbers(rows: Sequence[Sequence[object]]) -> bool:
    return sum(sum(cell != "" for cell in row) > 1 and float in map(type, row) for row in rows[:200]) > 2


def _cell(value: object) -> object:
    if isinstance(value, date) and value.year in _DAY_ZERO:
        value = _duration(value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):
        return f"{value:.16e}"  # never 1.234, which could be read as thousands
    return " ".join(value.split()) if isinstance(value, str) else value


def _duration(day: date) -> timedelta:
    """A clock that runs past midnight shows as a date at the start of the workbook's calendar."""
    moment = day if isinstance(day, datetime) else datetime.combine(day, time())
    counts_false_leap_day = day.year == 1900 and day.month > 2
    return moment - _DAY_ZERO[day.year] + timedelta(days=counts_false_leap_day)
