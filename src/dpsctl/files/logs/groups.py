"""Tags that each stand over a group of columns, which begins with that tag's times."""

from __future__ import annotations

from collections.abc import Sequence

from dpsctl.files.logs.clock import stamp_parts
from dpsctl.files.logs.delimited import is_value
from dpsctl.files.logs.headings import squeezed, time_unit


def headings_of_groups(row: Sequence[str], below: Sequence[str], sample: Sequence[str]) -> dict[int, str]:
    """The tags in a `row` by the column of their values. Nothing, unless one stands over each time and none elsewhere.

    The headings `below` must be missing or alike, such as Timestamp and Value, since other ones name the values.
    """
    below = [*below, *[""] * len(sample)]
    is_time = [any(stamp_parts(cell)) or time_unit(below[index]) is not None for index, cell in enumerate(sample)]
    follows_time = [False, *is_time]
    starts = [index for index, here in enumerate(is_time) if here and not follows_time[index]]
    values = [index for index, here in enumerate(is_time) if not here and follows_time[index]]
    tags = {index: cell for index, cell in enumerate(row) if cell}
    if list(tags) != starts or len(values) != len(starts) or len({squeezed(below[index]) for index in values}) != 1:
        return {}
    if any(is_value(tag) or time_unit(tag) is not None for tag in tags.values()):
        return {}
    return dict(zip(values, tags.values(), strict=True))
