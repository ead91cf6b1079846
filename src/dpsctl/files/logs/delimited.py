"""Finds how a text table is separated, and has pandas read it."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import dropwhile

import pandas as pd

from dpsctl.errors import InputError
from dpsctl.files.logs.clock import stamp_parts
from dpsctl.files.logs.numerals import is_number

SEPARATORS = "\t;|, "  # in order of preference; a space stands for any run of blanks
SEPARATOR_NAMES = dict(zip(SEPARATORS, ("tabs", "semicolons", "bars", "commas", "blanks"), strict=True))
MAX_CELLS = 100_000_000
_HEAD_LINES = 500
_MAX_LINE = 50_000
# Before 3.1, the default parser of pandas counts leading zeros among the 17 digits that it keeps.
_CUTS_DIGITS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
# A spreadsheet's error, or a PLC's address such as %MW100, begins no comment.
_COMMENT = re.compile(r"^(?:#(?!N/A|[A-Z/0]+[!?])|%(?![IQM][A-Z]?\d)|//).*", re.MULTILINE)
_WRAPPED = re.compile(r'(?<![^\n\t;,])("[^\W\d][^"\n]*)\n([^"\n]+")(?![^\n\t;,])')
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [\[(][^\])]*[\])]+)?)')


def is_value(cell: str) -> bool:
    """Whether the cell is a number, a date or a clock time."""
    return is_number(cell) or any(stamp_parts(cell))


class Delimited:
    """A text table. `head` holds the cells of its first lines."""

    def __init__(self, text: str) -> None:
        # A heading may wrap inside its quotes. An empty line on top for each keeps the line numbers.
        head, wrapped = _WRAPPED.subn(r"\1 \2", text[:_MAX_LINE])
        self._text = text = "\n" * wrapped + head + text[_MAX_LINE:] if wrapped else text
        self._lines = text[: 40 * _MAX_LINE].split("\n", _HEAD_LINES)[:_HEAD_LINES]
        if max(map(len, self._lines)) > _MAX_LINE:
            raise InputError(f"has a line of over {_MAX_LINE:,} characters; give one row per time, not one column")
        self.separator = _separator_of([line for line in self._lines if line.strip(SEPARATORS)][-40:])
        self.head = [self._cells(line) for line in self._lines]

    def _cells(self, line: str) -> list[str]:
        return split(line.lstrip("#%/") if _COMMENT.match(line) else line, self.separator)

    def is_comment(self, row: int) -> bool:
        """Whether the line of `head` is marked as a comment; it may still hold the headings."""
        return bool(_COMMENT.match(self._lines[row]))

    def _from(self, start: int) -> str:
        return self._text[sum(len(line) + 1 for line in self._lines[:start]) :]

    def body(self, start: int, decimal: str | None, as_text: Collection[int]) -> pd.DataFrame:
        """The rows from `start` on, indexed by line number. Plain columns of numbers come as such."""
        text = _COMMENT.sub("", self._from(start))
        width = max(map(len, self.head)) + 1  # one spare, for a trailing separator or a remark
        # Between blanks a NaN stays text, to tell it from a cell that is not there.
        return read_rows(text, self.separator, width, start, decimal, as_text, keep_nan=self.separator == " ")

    def comments_with_numbers(self, start: int) -> list[int]:
        """The lines from the row `start` on that are marked as comments, but look like samples."""
        text, lines, line, position = self._from(start), [], start + 1, 0
        for comment in _COMMENT.finditer(text):
            line, position = line + text.count("\n", position, comment.start()), comment.start()
            if sum(map(is_value, self._cells(comment[0][:200]))) > 1:
                lines.append(line)
        return lines

    @property
    def ends_abruptly(self) -> bool:
        """Whether the last line has no line end, and fewer cells or fewer decimals than those before it."""
        return is_cut_short(self._text, self.separator)


def is_cut_short(text: str, separator: str) -> bool:
    """See `Delimited.ends_abruptly`."""
    *before, last = (split(line, separator) for line in ["", *text[-2 * _MAX_LINE :].split("\n")][-200:])
    if not any(map(is_value, last)):
        return False
    if len(last) < len(before[-1]):
        return any(map(is_value, last[:2])) or not last[0]
    above = [row[-1] for row in before if len(row) == len(last) and is_number(row[-1]) and any(map(is_value, row[:2]))]
    decimals = {_decimals(cell) for cell in above}
    # A writer that drops trailing zeros may end on a short number by chance, but seldom after many long ones.
    is_fixed = len(decimals) == 1 and (len(above) > 20 or any(cell.endswith("0") for cell in above[1:]))
    return is_fixed and bool(last[-1]) and _decimals(last[-1]) < min(decimals) > 1


def _decimals(cell: str) -> int:
    match = re.search(r"[.,](\d*)$", cell)
    return len(match[1]) if match else 0


def read_rows(
    text: str,
    separator: str,
    width: int,
    skipped: int,
    decimal: str | None,
    as_text: Collection[int],
    *,
    keep_nan: bool,
) -> pd.DataFrame:
    """The rows of `text` that hold anything, by line number after `skipped` others. Without a `decimal` all is text."""
    lines = text.count("\n")
    if lines * width > MAX_CELLS:
        raise InputError(f"spans more than the limit of {MAX_CELLS:,} cells; cut it to the period of interest")
    options: dict[str, object] = {"keep_default_na": False, "na_values": [""]} if keep_nan else {}
    if _CUTS_DIGITS:
        options["float_precision"] = "round_trip"
    try:
        table = pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            names=range(width),
            index_col=False,
            dtype=dict.fromkeys(as_text if decimal else range(width), object),
            decimal=decimal or ".",
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            **options,
        )
    except pd.errors.ParserError as error:
        if line := re.search(r"in line (\d+)", str(error)):
            raise InputError(f"line {skipped + int(line[1])} has more cells than the others; correct it") from None
        raise InputError("has a quotation mark that is never closed; remove it") from None
    table.index += skipped + 1
    if len(table) < lines:
        _check_quotes(table, separator)
    return table.dropna(how="all")


def _check_quotes(table: pd.DataFrame, separator: str) -> None:
    """A remark may wrap inside its quotes, but two stray marks would swallow the rows between them."""
    for _, column in table.select_dtypes(exclude=["number", "bool"]).items():
        cells = column.dropna().astype(str)
        for line, cell in cells[cells.str.contains("\n", regex=False)].items():
            if any(is_value(part) for row in cell.split("\n")[1:] for part in row.split(separator)):
                raise InputError(f"line {line} has a quotation mark that runs on into the next rows; remove it")


def split(line: str, separator: str) -> list[str]:
    """The cells of a line."""
    if separator == " ":
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    cells = next(csv.reader([line[:_MAX_LINE]], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _separator_of(lines: Sequence[str]) -> str:
    best = max(SEPARATORS, key=lambda mark: (_understood(lines, mark), any(mark in line for line in lines)))
    if best == " ":  # blanks also find the numbers in tags such as TT 101, which a plainer separator keeps whole
        plainer = (mark for mark in "\t;|" if _is_throughout(lines, mark) and _understood(lines, mark))
        return next((mark for mark in plainer if not any(_has_two_numbers(line, mark) for line in lines)), best)
    return best


def _is_throughout(lines: Sequence[str], separator: str) -> bool:
    """Whether it is in every line below any titles."""
    below_titles = list(dropwhile(lambda line: separator not in line.strip(), lines))
    return len(below_titles) >= min(2, len(lines)) and all(separator in line.strip() for line in below_titles)


def _has_two_numbers(line: str, separator: str) -> bool:
    cells = (cell for cell in split(line, separator) if not is_value(cell))
    return any(len(cell.split()) > 1 and all(map(is_number, cell.split())) for cell in cells)


def _understood(lines: Sequence[str], separator: str) -> float:
    """The share of a line's digits that fall in values, summed over lines of one width. The true separator has most."""
    by_width: dict[int, float] = Counter()  # type: ignore[assignment]
    for line in lines:
        cells = split(line, separator)
        # Cut at its commas, 0,5 200,3 would seem to hold five thousand two hundred.
        values = [cell for cell in cells if is_value(cell) and not (separator == "," and _is_spaced(cell))]
        if len(values) > 1 or (len(cells) == 1 and values and not _is_spaced(values[0])):
            by_width[len(cells)] += _digits("".join(values)) / max(_digits(line), 1)
    return round(max(by_width.values(), default=0.0), 6)


def _is_spaced(cell: str) -> bool:
    return bool(re.fullmatch(r"[\d ]+ \d+", cell))


def _digits(text: str) -> int:
    return sum(map(str.isdigit, text))
