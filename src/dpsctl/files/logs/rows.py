"""A table's rows of samples, without those that hold none. Each that is left out is said."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from dpsctl.errors import InputError, warn
from dpsctl.files.logs.delimited import Delimited, is_value
from dpsctl.files.logs.layout import Layout
from dpsctl.files.logs.numerals import Marks, is_gap
from dpsctl.files.logs.outline import SUMMARY, Kind, Row, filled

_ARCHIVE_NOTE = r"\$RT_\w+\$"  # WinCC writes these in place of a tag


def sample_rows(table: Delimited, layout: Layout, marks: Marks) -> pd.DataFrame:
    """The cells by line and column. Stamps and tags stay text."""
    start, decimal = layout.outline.start, marks.usual or ("." if marks.point else None)
    stamps = [index for time in layout.times if time.stamped for index in time.indices if index != time.milliseconds]
    body = table.body(start, None if decimal == table.separator else decimal, [*stamps, *layout.tags])
    if comments := table.comments_with_numbers(start):
        warn(f"line {comments[0]} holds numbers, but is marked as a comment; {len(comments)} such are left out")
    if table.ends_abruptly and len(body):
        warn(f"line {body.index[-1]} is cut short, and is left out")
        body = body.iloc[:-1]
    body = _without_text(body, layout, table.head[:start])
    if body.empty:
        raise InputError("has no complete row of numbers; check the file")
    _check_widths(body, layout, table.separator)
    return body


def _words(cells: pd.Series) -> pd.Series:
    """The cells that begin with no number."""
    if cells.dtype.kind in "fiu":
        return pd.Series(dtype=str, index=cells.index[:0])
    texts = cells.dropna().astype(str)
    return texts[texts.str.match(r"\s*[^\d\s+\-.,]").to_numpy(bool)].str.strip()


def _without_text(body: pd.DataFrame, layout: Layout, above: Sequence[Row]) -> pd.DataFrame:
    """Without repeated headings, remarks and summary rows."""
    first = next(index for index, kind in enumerate(layout.kinds) if kind is not Kind.GAP)
    lead = layout.times[0].indices[0] if layout.times else first
    words = _words(body[lead])
    known = {word for word in words.unique() if is_value(word) or is_gap(word)}
    words = words[~words.isin(known)]
    repeated = words.isin({cell for row in above for cell in row})
    _check_repeats(body.loc[words.index[words == layout.heading(lead)]], layout.outline.headings)
    remarks = words[~repeated] if layout.times else words[~repeated & words.str.match(SUMMARY)]
    if layout.times and first != lead:
        labels = _words(body[first])
        is_note = labels.str.fullmatch(_ARCHIVE_NOTE) if layout.kinds[first] is Kind.WORD else labels.str.match(SUMMARY)
        remarks = remarks.combine_first(labels[is_note.astype(bool)])
    _check_titles(body.loc[remarks.index], layout)
    if len(remarks):
        warn(f"line {remarks.index[0]} ({remarks.iloc[0][:40]!r}) holds no sample; {len(remarks)} such are left out")
    return body.drop(remarks.index.union(words.index[repeated]))


def _check_repeats(rows: pd.DataFrame, headings: Row) -> None:
    """Where files were joined, the later ones must have the same columns."""
    for line, row in rows.drop_duplicates().iterrows():
        for heading, cell in zip(headings, row, strict=False):
            if isinstance(cell, str) and not is_value(cell) and cell.strip() != heading:
                problem = f"has other headings, with {cell[:40]!r} for {heading[:40]!r}; split the file there"
                raise InputError(f"line {line} {problem}")


def _check_titles(remarks: pd.DataFrame, layout: Layout) -> None:
    """A row with a word over every column of numbers heads another table, whose rows would pass for more samples."""
    numeric = [index for index, kind in enumerate(layout.kinds) if kind in (Kind.NUMBER, Kind.STAMP)]
    headings = set(layout.outline.headings) - {""}
    for line, row in remarks[numeric].dropna().drop_duplicates().head(100).iterrows():
        cells = [str(cell).strip() for cell in row]
        if len(cells) > 1 and not any(map(is_value, cells)) and any(cell in headings or "[" in cell for cell in cells):
            raise InputError(f"line {line} has other headings; split the file there")


def _check_widths(body: pd.DataFrame, layout: Layout, separator: str) -> None:
    """Cells that have slipped sideways would be read as another signal."""
    outline = layout.outline
    width = max(map(filled, [outline.headings, *outline.under])) or None
    for index in body.columns[width:] if width else ():
        cells = body[index].dropna().astype(str)
        if len(extra := cells[cells.str.fullmatch(r"[-+\d.,eE ]*\d").to_numpy(bool)]):
            cause = "put a decimal comma in quotes, or " if separator == "," else ""
            raise InputError(f"line {extra.index[0]} has more numbers than there are headings; {cause}add a heading")
    if separator == " ":
        counts = body.iloc[:, :width].count(axis="columns")
        if len(short := counts[counts < counts.median()]) or (width and counts.median() < width):
            line = (short if len(short) else counts).index[0]
            raise InputError(
                f"line {line} has too few cells, and blanks do not show which are missing; "
                "write NaN in a gap, and headings without spaces"
            )
