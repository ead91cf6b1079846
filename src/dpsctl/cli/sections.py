"""The titled parts of a command's output: summarised for the terminal, and whole for a file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from dpsctl.cli import console
from dpsctl.cli.layout import table_lines
from dpsctl.cli.wrapping import WIDTH, command_lines, formula_lines, wrapped
from dpsctl.report.sheet import number

Rows: TypeAlias = Iterable[Sequence[object]]
MOST_ROWS = 40
_MOST_FORMULA_LINES = 250
_INDENT = "  "
_ROOM = WIDTH - len(_INDENT)


@dataclass(frozen=True)
class Table:
    """Rows of cells under any `headings`. The first `labels` columns name the rows.

    The terminal shows the rows at the places `shown`, and of the other columns the first `most_columns`.
    """

    rows: Sequence[Sequence[object]]
    headings: Sequence[object] = ()
    labels: int = 1
    shown: Sequence[int] = range(MOST_ROWS)
    most_columns: int | None = None
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Formulas:
    """Formulas of several lines each, with an empty line between them."""

    text: str


@dataclass(frozen=True)
class Command:
    """A command to paste into a shell, as groups of words that belong together."""

    groups: Sequence[Sequence[str]]


@dataclass(frozen=True)
class LeftOut:
    """Sections that only the whole has. The terminal says `what` they are."""

    what: str
    sections: Mapping[str, Section]


Section: TypeAlias = Table | Formulas | Command | LeftOut | Rows


def summary(sections: Mapping[str, Section], full: str | None) -> str:
    """The text for the terminal. What it leaves out is named, with the `full` file that holds it, if there is one."""
    remedy = f"The whole is in {full}." if full else "Add --full FILE.txt for the whole."
    parts = []
    for title, section in sections.items():
        lines, left_out = _shortened(section)
        if left_out:
            lines += _indented(_prose(f"Left out: {left_out}. {remedy}", _ROOM))
        parts.append(_titled(_prose(_capital(title), WIDTH), lines))
    return "\n".join(parts)


def whole(sections: Mapping[str, Section]) -> str:
    """The text for a file, in which nothing is left out and no table is split."""
    parts = []
    for title, section in sections.items():
        if isinstance(section, LeftOut):
            parts.append(whole(section.sections))
        else:
            parts.append(_titled([_one_line(_capital(title))], _unshortened(section)))
    return console.harmless("\n".join(parts))


def count(how_many: int, thing: str) -> str:
    """Such as "1 row" or "2,000 rows"."""
    return f"{how_many:,} {thing}{'' if how_many == 1 else 's'}"


def _shortened(section: Section) -> tuple[list[str], str]:
    """The lines that the terminal shows, and words for what is left out of them."""
    if isinstance(section, LeftOut):
        return [], section.what
    if isinstance(section, Command):
        groups = [[console.printable(word) for word in group] for group in section.groups]
        return command_lines(groups, WIDTH), ""
    if isinstance(section, Formulas):
        return _first_formulas(console.printable(section.text).split("\n\n"))
    table = _as_table(section)
    columns = len(table.rows[0] if table.rows else table.headings) - table.labels
    kept = columns if table.most_columns is None else min(columns, table.most_columns)
    end = table.labels + kept
    rows = [_printed(table.rows[place][:end]) for place in table.shown if place < len(table.rows)]
    lines = table_lines(_printed(table.headings[:end]), rows, table.labels, _ROOM)
    for note in table.notes:
        lines += _prose(note, _ROOM)
    sizes = (len(rows), len(table.rows), "row"), (kept, columns, "column")
    left_out = [f"{total - shown:,} of {count(total, thing)}" for shown, total, thing in sizes if shown < total]
    return _indented(lines), " and ".join(left_out)


def _first_formulas(formulas: list[str]) -> tuple[list[str], str]:
    lines: list[str] = []
    for place, formula in enumerate(formulas):
        more = formula_lines(formula, _ROOM)
        if lines and len(lines) + len(more) > _MOST_FORMULA_LINES:
            rest = [one for one in formulas[place:] if not one.endswith(":")]  # a title is no formula
            return _indented(lines), f"the last {count(len(rest), 'formula')}"
        lines += [*more, ""]
    return _indented(lines[:-1]), ""


def _unshortened(section: Table | Formulas | Command | Rows) -> list[str]:
    if isinstance(section, Command):
        return command_lines(section.groups, WIDTH)
    if isinstance(section, Formulas):
        return _indented(section.text.splitlines())
    table = _as_table(section)
    lines = table_lines(_texts(table.headings), [_texts(row) for row in table.rows], table.labels, None)
    return _indented([*lines, *table.notes])


def _as_table(section: Table | Rows) -> Table:
    return section if isinstance(section, Table) else Table(list(section))


def _one_line(text: str) -> str:
    return re.sub(r"[\t\n]", " ", text)


def _texts(cells: Sequence[object]) -> list[str]:
    return [_one_line(number(cell)) for cell in cells]


def _printed(cells: Sequence[object]) -> list[str]:
    return [console.printable(text) for text in _texts(cells)]


def _prose(text: str, width: int) -> list[str]:
    return wrapped(console.printable(_one_line(text)), width)


def _capital(title: str) -> str:
    return title[:1].upper() + title[1:]


def _indented(lines: list[str]) -> list[str]:
    return [line and _INDENT + line for line in lines]


def _titled(title: list[str], lines: list[str]) -> str:
    return "\n".join([*title, *lines]) + "\n"
