"""Tags that each stand over a group of columns, which begins with that tag's times."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from dpsctl.files.logs.clock import stamp_parts
from dpsctl.files.logs.delimited import is_value
from dpsctl.files.logs.headings import known_unit, squeezed, time_unit, units_in


class Groups(NamedTuple):
    """How many `tags` there are, the `headings` with each tag over its values, and the `units` of those it replaced."""

    tags: int
    headings: list[str]
    units: list[str]


def find_groups(row: Sequence[str], below: Sequence[str], sample: Sequence[str]) -> Groups | None:
    """Those under a `row` that has one tag over each time, or else over the values after each.

    The headings `below` must be missing or alike, such as Timestamp and Value, since other ones name the values.
    """
    row, below, sample = zip(*zip_longest(row, below, sample, fillvalue=""), strict=True)
    is_time = [any(stamp_parts(cell)) or time_unit(own) is not None for own, cell in zip(below, sample, strict=True)]
    follows_time = [False, *is_time]
    starts = [index for index, here in enumerate(is_time) if here and not follows_time[index]]
    values = [index for index, here in enumerate(is_time) if not here and follows_time[index]]
    if len(values) != len(starts) or len({squeezed(below[index]) for index in values}) != 1:
        return None
    places = [index for index in sorted(starts + values) if row[index]]
    if places not in (starts, values) or not _are_tags([row[index] for index in places]):
        return None
    tags = {value: row[place] for value, place in zip(values, places, strict=True)}
    headings = [tags.get(index, cell) for index, cell in enumerate(below)]
    units = [next(iter(units_in(cell)), known_unit(cell)) if index in tags else "" for index, cell in enumerate(below)]
    return Groups(len(tags), headings, units)


def _are_tags(cells: Sequence[str]) -> bool:
    are_words = not any(is_value(cell) or time_unit(cell) is not None for cell in cells)
    are_units = all(known_unit(cell.strip("[]()")) for cell in cells)
    return are_words and not are_units and len(set(cells)) == len(cells)
