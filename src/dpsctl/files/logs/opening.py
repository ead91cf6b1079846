"""Tells a log's format by its content, and hands it to that format's reader."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from dpsctl.errors import InputError, choose
from dpsctl.files.logs import workbook
from dpsctl.files.logs.clock import DATE_ORDERS
from dpsctl.files.logs.lvm import is_lvm, read_lvm
from dpsctl.files.logs.mat_file import is_mat
from dpsctl.files.logs.matlab import read_matlab
from dpsctl.files.logs.record import TIME, Options, Record
from dpsctl.files.logs.tables import read_table
from dpsctl.files.text import PathLike, decode, read_bytes

MAX_BYTES = 250_000_000


def checked_options(
    names: Mapping[str, Sequence[str]],
    columns: Mapping[str, str | int] | None,
    units: Mapping[str, str] | None,
    decimal: str | None,
    dates: str | None,
    encoding: str | None,
    sheet: str | None,
    good: Iterable[str | int] | str | int,
) -> Options:
    """The arguments of `read_log`, for the signals that go by these `names`."""
    known = [TIME, *names]
    return Options(
        names,
        {choose(name, known, "signal"): where for name, where in (columns or {}).items()},
        {choose(name, known, "signal"): str(unit) for name, unit in (units or {}).items()},
        decimal and choose(decimal, ".,", "decimal mark"),
        dates and choose(dates, DATE_ORDERS, "order of dates"),
        encoding,
        sheet,
        [str(flag) for flag in ([good] if isinstance(good, str | int) else good)],
    )


def open_log(path: PathLike, options: Options) -> Record:
    """The channels of a log in any format."""
    content = read_bytes(path, MAX_BYTES, "cut it to the period and the columns of interest")
    if content.startswith(workbook.SIGNATURES):
        return read_table(workbook.sheet_text(content, options.sheet), options, "workbook")
    if options.sheet is not None:
        raise InputError("only a workbook has sheets; leave it out", "sheet", options.sheet)
    if is_mat(content, str(path)):
        return read_matlab(content, options)
    text = decode(content, options.encoding)
    if text.startswith("# Created by Octave") and text.count("\n# name: ") > 1:
        raise InputError("is in Octave's text format, with one variable after the other; save it with -v7")
    return read_lvm(text, options) if is_lvm(text) else read_table(text, options)
