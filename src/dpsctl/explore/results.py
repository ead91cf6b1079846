"""What passes between the page and its worker: plain data, with no Bokeh in it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dpsctl.arrays import Array

MARKS = {"x": "\N{MULTIPLICATION X}", "circle": "\N{WHITE CIRCLE}", "cross": "+"}  # by Bokeh's name


class Request(NamedTuple):
    """A case under its `name`, as the text of its file, and the text in each field of the `Settings`."""

    name: str
    case: str
    settings: Mapping[str, str]


class Curve(NamedTuple):
    """A line in one of Bokeh's dash patterns, or points if `style` is one of the `MARKS`. NaN breaks a line."""

    label: str
    x: Array
    y: Array
    colour: str
    style: str = "solid"


class Band(NamedTuple):
    """A shaded stretch of the x axis."""

    label: str
    left: float
    right: float
    colour: str


class Chart(NamedTuple):
    """The contents of one pair of axes. `notes` are texts at points."""

    x_label: str
    y_label: str
    curves: Sequence[Curve]
    bands: Sequence[Band] = ()
    notes: Sequence[tuple[float, float, str]] = ()


@dataclass(frozen=True)
class Drawing:
    """The contents of one panel: its charts, and HTML in which all of the user's text is escaped.

    The worker may have settled some of the `Settings`. Those are in `chosen`, with their `options` and `units`.
    """

    html: str = ""
    charts: Sequence[Chart] = ()
    chosen: Mapping[str, str] = field(default_factory=dict)
    options: Mapping[str, Sequence[str]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)


class Drawn(NamedTuple):
    """The `drawing` for a `panel`."""

    panel: str
    drawing: Drawing


class Refusal(NamedTuple):
    """A request that cannot be met. `key` is a dotted key of the case, or else one of the `Settings`."""

    message: str
    key: str = ""
    of_settings: bool = False


class File(NamedTuple):
    """A text file for the browser to save."""

    name: str
    text: str
