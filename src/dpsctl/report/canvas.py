"""What all figures share."""

from __future__ import annotations

import io
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict

import matplotlib.pyplot as plt
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from dpsctl.arrays import Array
from dpsctl.discretize.model import Model, plant_behind
from dpsctl.errors import InputError, advice
from dpsctl.files.output import PLOT_SUFFIXES, check_target, replacing
from dpsctl.files.text import PathLike
from dpsctl.report.palette import BLACK, COLOURS, colour_of
from dpsctl.report.sheet import gain_unit
from dpsctl.signals import Signal
from dpsctl.systems.system import Connection, System, dynamics_of

CELSIUS = "Temperature [°C]"
UNSTATED = "SI units"  # of a signal that has only a name
_MOST_PANELS, _MOST_LINES = 600, 10
_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("", "^", "s", "v", "D")


class Style(TypedDict):
    """How one system's lines are drawn."""

    label: str
    color: str
    linestyle: str
    linewidth: float


class ShownOnce(Figure):
    """A notebook shows a cell's result, and then again every figure that is still open."""

    def _repr_html_(self) -> str | None:
        if "inline" in plt.get_backend():
            plt.close(self)
        return super()._repr_html_()


def grid(rows: int, columns: int, size: tuple[float, float] = (3.4, 2.5), **options: Any) -> tuple[Figure, Array]:
    """A figure with a 2-D array of axes, each about `size` inches."""
    if rows * columns > _MOST_PANELS:
        remedy = advice("select channels, as in system[outputs, inputs]", "select channels with --output and --input")
        raise InputError(
            f"a figure of {rows * columns:,} panels is too large, and the limit is {_MOST_PANELS}; {remedy}"
        )
    inches = max(size[0] * columns, 6.0), max(size[1] * rows + 0.4, 3.8)
    figure = plt.figure(figsize=inches, layout="constrained", FigureClass=ShownOnce)
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for axis in axes.flat:
        axis.grid(alpha=0.3)
        axis.set_prop_cycle(color=COLOURS * len(_DASHES), linestyle=[dash for dash in _DASHES for _ in COLOURS])
    return figure, axes


def legend(figure: Figure, columns: int | None = None) -> None:
    """One legend under the figure, with each label once."""
    lines: dict[str, Artist] = {}
    for axis in figure.axes:
        handles, labels = axis.get_legend_handles_labels()
        lines |= dict(zip(labels, handles, strict=True))
    columns = columns or min(len(lines), max(2, int(figure.get_figwidth() / 2.4)))
    figure.legend(list(lines.values()), list(lines), loc="outside lower center", ncols=columns, frameon=False)


def line_kinds(
    fields: Collection[str], warmth: Mapping[str, float] | None = None, most: int = _MOST_LINES
) -> list[tuple[str, dict[str, Any]]]:
    """For each field, its name in a legend and its style. Past the `most`, passes or channels share their kind's.

    The dashes tell a model from its plant, so markers tell fields of one colour apart. With the `warmth` of each
    field, the coldest is blue and the warmest red.
    """
    kinds = {name: name if len(fields) <= most else name.rstrip("0123456789_") for name in fields}
    order = list(dict.fromkeys(kinds.values()))
    if warmth:
        ranked = sorted(warmth, key=warmth.__getitem__)
        order = list(dict.fromkeys([kinds[ranked[0]], kinds[ranked[-1]], *order]))  # the palette's first two
    styles = {
        kind: {"color": colour_of(index), "marker": _MARKERS[index // len(COLOURS) % len(_MARKERS)], "markevery": 0.1}
        for index, kind in enumerate(order)
    }
    return [(kind, styles[kind]) for kind in kinds.values()]


def axis_unit(output: str, input_: str) -> str:
    """The unit of a channel's gain, for an axis. It is "-" only if both signals are known to have none."""
    if not isinstance(output, Signal):
        return UNSTATED
    if not isinstance(input_, Signal) or (output.unit and not input_.unit):
        return f"{output.unit or '-'} per unit"
    return gain_unit(output, input_) or "-"


def literal(text: object) -> str:
    """`text` as a label that Matplotlib shows as it is, not as mathematics."""
    return re.sub(r"[\x00-\x09\x0b-\x1f]", " ", str(text)).replace("$", r"\$")


def caption_of(system: System) -> str:
    """For a legend. A reduced model's kept dead time is part of what it is."""
    dynamics = dynamics_of(system)
    has_kept_delay = dynamics.original is not None and not isinstance(system, Model) and dynamics.has_dead_time
    return dynamics.caption + ", with dead time" * has_kept_delay


def with_exact(systems: Sequence[System]) -> list[tuple[System, Style]]:
    """Each system with its line style, after the exact system that the first one approximates."""
    if not systems or not all(isinstance(system, System) for system in systems):
        raise InputError("give one or more plants, models or channels to draw")
    shown = list(systems)
    originals = [dynamics_of(system).original for system in systems]
    if originals[0] is not None and all(originals):
        shown.insert(0, plant_behind(systems[0]) if isinstance(systems[0], Model) else Connection(originals[0]))
    styled: list[tuple[System, Style]] = []
    for index, system in enumerate(shown):
        if dynamics_of(system).shape != dynamics_of(shown[0]).shape:
            raise InputError("the systems have different channels; select the same ones from each")
        label = caption_of(system)
        if any(style["label"] == label for _, style in styled):
            label += f" ({index + 1})"
        color, linestyle = BLACK, "-"
        if index:
            color, linestyle = colour_of(index - 1), _DASHES[1 + (index - 1) // len(COLOURS) % (len(_DASHES) - 1)]
        styled.append((system, Style(label=label, color=color, linestyle=linestyle, linewidth=1.4)))
    return styled


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write the figure in the format that the name's ending gives, and close it."""
    check_target(path, suffixes=PLOT_SUFFIXES)
    picture = io.BytesIO()  # Matplotlib's PDF writer hides a full disk behind another error
    figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=120)
    plt.close(figure)
    with replacing(path) as scratch:
        scratch.write_bytes(picture.getvalue())
