"""The figure of a sweep."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from dpsctl.errors import InputError, choose
from dpsctl.report.canvas import grid, legend, literal
from dpsctl.report.palette import BLUE, VALUE_MAP
from dpsctl.report.sweep_units import column_units
from dpsctl.units import ZERO_CELSIUS

if TYPE_CHECKING:
    from dpsctl.studies.sweeping import Sweep

_MAX_PANELS = 9


def plot_sweep(result: Sweep, columns: Sequence[str] | None = None) -> Figure:
    """Draw the results of a sweep against its first parameter, coloured by the second.

    Parameters
    ----------
    result : Sweep
        The result of `sweep`.
    columns : list of str, optional
        The columns of its table to draw; by default the main ones.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each column, with temperatures in degrees Celsius and the rest in SI units.

    Examples
    --------
    >>> found = dpsctl.sweep(dpsctl.example("cooler"), {"shell.flow": [0.3, 0.4, 0.5]}, progress=False)
    >>> figure = dpsctl.plot_sweep(found, ["T_tube_out", "duty"])
    """
    from dpsctl.studies.sweeping import setup_of  # loads pandas, which the other figures do not need

    table, (first, *others) = result.table, result.parameters
    numeric = [name for name in table.select_dtypes("number") if name not in result.parameters]
    names = [choose(name, numeric, "column") for name in columns or _main_columns(numeric)]
    if not names:
        raise InputError("the sweep has no numbers to draw")

    units, is_grid = column_units(result), setup_of(result).is_grid

    def shown(name: str) -> tuple[str, np.ndarray]:
        unit, values = units[name], table[name].to_numpy()
        if values.dtype.kind not in "fiu":
            return literal(name), np.array([literal(value) for value in values])
        return literal(f"{name} [{'°C' if unit == 'K' else unit or '-'}]"), values - ZERO_CELSIUS * (unit == "K")

    width = min(len(names), 2 if len(names) == 4 else 3)
    figure, axes = grid(-(-len(names) // width), width, (4.0, 3.0))
    (x_label, x), groups = shown(first), [table.index]
    joined = is_grid and (not others or table.groupby(others).ngroups <= 10)
    if joined and others:
        groups = [group.index for _, group in table.groupby(others, sort=False)]
    for axis, name in zip(axes.flat, names, strict=False):
        label, y = shown(name)
        for rows in groups if joined else ():
            ordered = rows[np.argsort(x[rows])]
            text = ", ".join(f"{key} = {_short(values[rows[0]])}" for key, values in map(shown, others))
            axis.plot(x[ordered], y[ordered], marker=".", label=text)
        if not joined:
            colour_label, colours = shown(others[0]) if others else ("", np.array([""]))
            look = {"c": colours, "cmap": VALUE_MAP} if colours.dtype.kind in "fiu" else {"color": BLUE}
            dots = axis.scatter(x, y, s=14, **look)
        axis.set(xlabel=x_label, ylabel=label)
        axis.ticklabel_format(axis="y", useOffset=False)
    for axis in axes.flat[len(names) :]:
        axis.remove()
    if joined and others:
        legend(figure)
    elif not joined and dots.get_array() is not None:
        figure.colorbar(dots, ax=figure.axes, label=colour_label)
    return figure


def _short(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _main_columns(names: list[str]) -> list[str]:
    first = ["peak_sensitivity", "gain_margin", "phase_margin", "kp", "ki", "gain", "time_constant", "dead_time"]
    return ([name for name in first if name in names] + [name for name in names if name not in first])[:_MAX_PANELS]
