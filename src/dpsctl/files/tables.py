"""Writes tables to CSV and xlsx, with text kept as text."""

from __future__ import annotations

import errno
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from dpsctl.errors import InputError
from dpsctl.files.output import TABLE_SUFFIXES, check_target, replacing
from dpsctl.files.text import PathLike

_MAX_SHEET_ROWS = 1_048_575
# Also after a semicolon, tab or line break, where a spreadsheet with other settings starts a new cell.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=\s*[=+\-@])")


def _inert(cell: object) -> object:
    return _FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """Write `table` without its index, to a .csv or .xlsx file."""
    check_target(path, suffixes=TABLE_SUFFIXES)
    with replacing(path) as scratch:
        if scratch.suffix == ".xlsx":
            _write_sheet(table, scratch)
            return
        safe = table.rename(columns=_inert)
        for name in safe.select_dtypes(exclude=["number", "bool"]):
            safe[name] = safe[name].map(_inert)
        safe.to_csv(scratch, index=False)


@contextmanager
def _as_os_error() -> Iterator[None]:
    """If lxml is installed, openpyxl writes through it, and a failed write is then an error such as IO_ENOSPC."""
    try:
        yield
    except Exception as error:
        if type(error).__name__ != "SerialisationError":
            raise
        code = getattr(errno, str(error).removeprefix("IO_"), errno.EIO)
        raise OSError(code, os.strerror(code)) from None


def _write_sheet(table: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(table) > _MAX_SHEET_ROWS:
        raise InputError(f"a sheet holds {_MAX_SHEET_ROWS:,} rows; write a .csv file instead")
    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: object) -> object:
        if pd.isna(value):
            return None
        if isinstance(value, int | float) and abs(value) < float("inf"):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
        text.data_type = "s"  # openpyxl would store a leading = as a formula
        return text

    # openpyxl streams the rows to a temporary file. What a full disk leaves open prints a traceback at exit.
    with _as_os_error():
        try:
            for row in [table.columns, *table.itertuples(index=False)]:
                sheet.append([cell(value) for value in row])
        except BaseException:
            with suppress(Exception):
                sheet.close()
            raise
        sheet.close()
    content = io.BytesIO()
    book.save(content)
    path.write_bytes(content.getvalue())
