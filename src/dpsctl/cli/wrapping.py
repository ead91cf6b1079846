"""Breaks text into lines that fit a terminal, by the columns that its characters take there."""

from __future__ import annotations

import re
import shlex
import unicodedata
from collections.abc import Sequence
from itertools import accumulate

WIDTH = 100
TIE = "\N{NO-BREAK SPACE}"  # keeps two words on one line, such as a number and its unit
_CONTINUED = "... "
_EVER_SMALLER_PARTS = (r"[^_/]+[_/]?|.", r"-?\d[\d.]*(?:e[-+]?\d+)?|.", r".")  # a number is split last


def width_of(text: str) -> int:
    """The columns that `text` takes: two for a Chinese character, and none for an accent."""
    return len(text) if text.isascii() else sum(map(_character_width, text))


def _character_width(character: str) -> int:
    if unicodedata.category(character) in ("Mn", "Me"):
        return 0
    return 2 if unicodedata.east_asian_width(character) in ("W", "F") else 1


def padded(text: str, width: int) -> str:
    """`text`, with spaces after it up to `width`."""
    return text + " " * (width - width_of(text))


def wrapped(text: str, width: int) -> list[str]:
    """Lines of at most `width`, broken at spaces. Only a word that is wider than a whole line is split."""
    lines: list[str] = []
    for phrase in text.split(" "):
        words = [phrase] if width_of(phrase) <= width else phrase.split(TIE)
        for word in words:
            if lines and width_of(lines[-1]) + 1 + width_of(word) <= width:
                lines[-1] += f" {word}"
            else:
                lines += _pieces(word, width)
    return [line.replace(TIE, " ").rstrip() for line in lines]


def _pieces(word: str, width: int) -> list[str]:
    """A word in pieces that fit, which end after an underscore or a slash if they can."""
    pieces = [""]
    for part in _parts(word, width):
        if pieces[-1] and width_of(pieces[-1] + part) > width:
            pieces.append("")
        pieces[-1] += part
    return pieces


def _parts(word: str, width: int, level: int = 0) -> list[str]:
    if width_of(word) <= width or level == len(_EVER_SMALLER_PARTS):
        return [word]
    parts = re.findall(_EVER_SMALLER_PARTS[level], word, re.DOTALL)
    return [smaller for part in parts for smaller in _parts(part, width, level + 1)]


def formula_lines(formula: str, width: int) -> list[str]:
    """A formula of several lines in strips that fit, one under the other, so that each fraction keeps its shape."""
    if "\n" not in formula:
        return wrapped(formula, width)
    rest, strips = [line.rstrip() for line in formula.splitlines()], []
    while max(map(width_of, rest), default=0) > width:
        cut = _cut(rest, width)
        strips += [line[:cut].rstrip() for line in rest] + [""]
        middle = len(rest) // 2
        rest = [(_CONTINUED if row == middle else " " * len(_CONTINUED)) + line[cut:] for row, line in enumerate(rest)]
    return strips + [line.rstrip() for line in rest]


def _cut(lines: list[str], width: int) -> int:
    """The last place that fits between two terms or columns, or else in a gap, or else anywhere."""
    longest = max(map(len, lines))
    columns = ["".join(column) for column in zip(*(line.ljust(longest + 2) for line in lines), strict=True)]
    last = min(_fitting(line, width) for line in lines if width_of(line) > width)
    places = range(last, 2 * len(_CONTINUED), -1)
    gaps = [place for place in places if not columns[place].strip(" ─")]
    blank = [place for place in gaps if columns[place].isspace()]
    between_terms = [place for place in blank if columns[place + 1].strip() in ("", "+", "-")]
    return next(iter(between_terms + blank + gaps), last)


def _fitting(line: str, width: int) -> int:
    """How many of its first characters fit."""
    return sum(used <= width for used in accumulate(map(_character_width, line)))


def command_lines(groups: Sequence[Sequence[str]], width: int) -> list[str]:
    """An indented command for a POSIX shell, in continued lines. A group of words stays on one line if it can."""
    room = width - len("     \\")
    lines: list[str] = []
    for group in groups:
        joined = shlex.join(group)
        if lines and width_of(lines[-1]) + width_of(joined) < room:
            lines[-1] += f" {joined}"
            continue
        for words in [group] if width_of(joined) <= room else [[word] for word in group]:
            if lines:
                lines[-1] += " \\"
            first, *others = _quoted_pieces(words, room)
            lines.append(f"    {first}" if lines else f"  {first}")
            for piece in others:  # with no space on either side, the shell joins them again
                lines[-1] += "\\"
                lines.append(piece)
    return lines


def _quoted_pieces(words: Sequence[str], width: int) -> list[str]:
    """The `words` as a shell reads them. One that is too wide comes in pieces, each with its own quotes."""
    if width_of(shlex.join(words)) <= width:
        return [shlex.join(words)]
    pieces = [""]
    for character in words[0]:
        if width_of(shlex.quote(pieces[-1] + character)) > width:
            pieces.append("")
        pieces[-1] += character
    return [shlex.quote(piece) for piece in pieces]
