"""Figures for loop design: Nyquist, error against order, and simulated runs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dpsctl.arrays import Array
from dpsctl.regulate.margins import margins_of
from dpsctl.report.canvas import UNSTATED, grid, legend, literal
from dpsctl.report.marks import mark_direction, mark_nyquist, verdict
from dpsctl.report.palette import BLACK, BLUE, SILVER, VERMILION
from dpsctl.signals import Signal, signal_unit
from dpsctl.systems.nyquist import Nyquist
from dpsctl.systems.responses import in_deviations, unit_in
from dpsctl.systems.system import Connection, Operand, channel_of
from dpsctl.units import ZERO_CELSIUS

if TYPE_CHECKING:
    import control
    import pandas as pd

_FARTHEST = 20  # the largest loop gain for which a Nyquist plot widens to show its phase crossover
_ERROR_LABELS = {
    "peak": "Error, as a share of the peak [-]",
    "h2": "H2 norm of the error [SI units]",
    "hinf": "H∞ norm of the error [SI units]",
}


def plot_nyquist(loop: Operand) -> Figure:
    """Draw an open loop's Nyquist curve near the critical point, with its margins.

    The gain margin and the phase margin are marked at their crossovers. The curve of a stable loop touches the circle
    of radius 1/Ms about -1, for the peak sensitivity Ms. Arrows point to rising frequency.

    Parameters
    ----------
    loop : system
        The process times the controller, with one input and one output.

    Returns
    -------
    matplotlib.figure.Figure
        The complex plane, with the margins and their frequencies [rad/s] in the legend.

    Examples
    --------
    >>> figure = dpsctl.plot_nyquist(dpsctl.fopdt(2, 60, 5) * dpsctl.PID(2, 0.04))
    """
    system = channel_of(loop)
    curve = Nyquist(system)
    values, found = curve.followed(), margins_of(system, curve)
    figure, ((axis,),) = grid(1, 1, (6.6, 5.9))
    crossing = 1 / found.gain_margin if found.gain_margin > 1 / _FARTHEST else 0.0
    scale = max(1.0, crossing / 2)
    axis.set(xlim=(-2.4 * scale, 1.5 * scale), ylim=(-1.7 * scale, 1.3 * scale), aspect="equal")
    axis.plot(values.real, values.imag, color=BLUE, linewidth=1.6, label="Loop, as frequency rises", zorder=3)
    axis.plot(values.real, -values.imag, color=SILVER, linewidth=1, label="Negative frequencies")
    mark_direction(axis, values, BLUE)
    mark_nyquist(axis, Connection(system), found)
    axis.set(xlabel="Real part [-]", ylabel="Imaginary part [-]", title=verdict(found))
    legend(figure)
    return figure


def plot_reductions(table: pd.DataFrame) -> Figure:
    """Draw the error against the order, for each method of reduction.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `compare_reductions`.

    Returns
    -------
    matplotlib.figure.Figure
        One line for each method, on a logarithmic scale.

    Examples
    --------
    >>> channel = dpsctl.example("slab")["q_outside", "T_inside"]
    >>> figure = dpsctl.plot_reductions(dpsctl.compare_reductions(channel, [1, 2]))
    """
    figure, ((axis,),) = grid(1, 1, (7.2, 4.4))
    for method, errors in table.dropna(axis="columns", how="all").items():
        style = (
            {"color": BLACK, "linestyle": "-", "marker": "o", "fillstyle": "none", "markersize": 9}
            if method == "auto"
            else {"marker": "."}
        )
        axis.semilogy(errors.dropna(), label=literal(method), **style)
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    bandwidth, norm = table.attrs.get("bandwidth", np.inf), table.attrs.get("norm", "peak")
    title = "Weighted error" if table.attrs.get("weighted") else "Measured error"
    band = f" up to {bandwidth:g} rad/s" if np.isfinite(bandwidth) else ""
    axis.set(xlabel="Order [-]", ylabel=_ERROR_LABELS[norm], title=title + band)
    legend(figure)
    return figure


_LOOP_STYLES = {
    "setpoint": {"color": BLACK, "linestyle": "--", "linewidth": 1.0},
    "measurement": {"color": SILVER, "linewidth": 0.7, "zorder": 1},
}


def for_display(label: str, values: Array, unit: str | None = None, *, absolute: bool = True) -> tuple[str, Array]:
    """An axis label and values for a signal, with `absolute` temperatures in degrees Celsius."""
    unit = signal_unit(label) if unit is None else unit
    if unit == "K" and absolute:
        return f"{label} [°C]", values - ZERO_CELSIUS
    return f"{label} [{unit or ('-' if isinstance(label, Signal) else UNSTATED)}]", values


def plot_simulation(run: control.TimeResponseData) -> Figure:
    """Draw every output of a run with any setpoint and measurement, and the inputs that leave their steady values.

    Parameters
    ----------
    run : control.TimeResponseData
        The result of `simulate`, or that of `forced_response`, whose temperatures are changes in kelvin.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each signal against time [s], with temperatures in degrees Celsius and the rest in SI units.

    Examples
    --------
    >>> model = dpsctl.example("cooler").discretize(segments=2)
    >>> figure = dpsctl.plot_simulation(model.simulate(np.linspace(0, 100, 51), {"m_shell": 0.2}))
    """
    from dpsctl.simulation.results import moved_inputs  # which loads python-control

    moving = [(label, row, VERMILION) for label, row in moved_inputs(run).items()]
    rows = [(label, row, BLUE) for label, row in zip(run.output_labels, run.y, strict=True)] + moving
    figure, axes = grid(len(rows), 1, (8.0, 1.8), sharex=True)
    for axis, (label, row, colour) in zip(axes[:, 0], rows, strict=True):
        text, values = for_display(label, row, unit_in(run, label), absolute=not in_deviations(run))
        axis.plot(run.time, values, color=colour)
        axis.set_ylabel(text)
        axis.ticklabel_format(useOffset=False)
        for kind, style in _LOOP_STYLES.items():
            beside = getattr(run, f"{kind}s", {}).get(label)
            if beside is not None and not np.array_equal(beside, row):
                axis.plot(run.time, for_display(label, beside, unit_in(run, label))[1], label=kind, **style)
    if any(axis.get_legend_handles_labels()[0] for axis in axes.flat):
        legend(figure)
    axes[-1, 0].set_xlabel("Time [s]")
    return figure
