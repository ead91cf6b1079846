"""The temperatures that a reduced model's states stand for."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dpsctl.errors import InputError
from dpsctl.reduction.modes import Modes, Projection, modes_of
from dpsctl.report.canvas import grid, legend, line_kinds, literal
from dpsctl.report.palette import SIGNED_MAP
from dpsctl.units import whole

_COLUMNS = 3
_PER_STATE = "Change for a unit state [K]"


def plot_modes(model: Projection, count: int = 6) -> Figure:
    """Draw the shape in temperature of each of a projected model's first states.

    Parameters
    ----------
    model : System or model over a range
        A whole result of `reduce`: one over a range, or of the method "pod", "balanced", "residualized",
        "modal" or "irka".
    count : int, default 6
        How many states to draw.

    Returns
    -------
    matplotlib.figure.Figure
        For each state, the change of temperature [K] that one unit of it stands for.

    Examples
    --------
    >>> figure = dpsctl.plot_modes(dpsctl.reduce(dpsctl.example("cooler")[:, "m_shell"], 6, method="balanced"))
    """
    if not isinstance(model, Projection):
        raise InputError("must be a whole result of reduce, whose states are the modes", "model")
    modes = modes_of(model)
    count = min(whole(count, "count"), modes.order)
    lines = [name for name, shapes in modes.shapes.items() if shapes.ndim == 2]
    planes = [name for name in modes.shapes if name not in lines]
    figure = _with_planes(modes, lines, planes, count) if planes else _along(modes, lines, count)
    figure.suptitle(f"The first {count} of {modes.order} modes" if count < modes.order else "Modes")
    return figure


def _draw_lines(axis: Axes, modes: Modes, names: list[str], state: int) -> None:
    for name, (kind, style) in zip(names, line_kinds(names), strict=True):
        axis.plot(modes.position, modes.shapes[name][:, state], linestyle="-", label=literal(kind), **style)
    axis.set_title(f"x{state}", fontsize="medium")


def _way(modes: Modes) -> str:
    return "Position [m]" if modes.unit else "Share of the way [-]"


def _along(modes: Modes, names: list[str], count: int) -> Figure:
    columns = min(count, _COLUMNS)
    figure, axes = grid(math.ceil(count / columns), columns)
    for state, axis in enumerate(axes.flat):
        if state >= count:
            axis.remove()
            continue
        _draw_lines(axis, modes, names, state)
        axis.set(xlabel=_way(modes) * (state >= count - columns), ylabel=_PER_STATE * (not state % columns))
    legend(figure)
    return figure


def _with_planes(modes: Modes, lines: list[str], planes: list[str], count: int) -> Figure:
    """One row for each state, with a panel for each field of a cross-flow core, and one for all the others."""
    figure, axes = grid(count, len(planes) + bool(lines), (3.0, 2.1))
    for state, row in enumerate(axes):
        largest = max(np.abs(modes.shapes[name][..., state]).max() for name in planes) or 1.0
        levels = np.linspace(-largest, largest, 22)
        for axis, name in zip(row, planes, strict=False):
            image = axis.contourf(
                modes.position, modes.position, modes.shapes[name][..., state].T, levels, cmap=SIGNED_MAP
            )
            axis.set_title(f"x{state}: {literal(name)}", fontsize="medium")
        figure.colorbar(image, ax=row[: len(planes)], label="Change [K]", ticks=MaxNLocator(4))
        row[0].set_ylabel("Cold stream's way [-]")
        if lines:
            _draw_lines(row[-1], modes, lines, state)
            row[-1].set_ylabel("Change [K]")
    for axis, label in zip(axes[-1], ["Hot stream's way [-]"] * len(planes) + [_way(modes)], strict=False):
        axis.set_xlabel(label)
    if lines:
        legend(figure)
    return figure
