"""Figures for loop design: Nyquist, error against order, and simulated runs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dpsctl.arrays import Array
from dpsctl.regulate.margins import margins_of
from dpsctl.report.canvas import grid, legend, literal
from dpsctl.signals import signal_unit
from dpsctl.systems.nyquist import Nyquist
from dpsctl.systems.responses import unit_in
from dpsctl.systems.system import Operand, channel_of
from dpsctl.units import ZERO_CELSIUS

if TYPE_CHECKING:
    import control
    import pandas as pd

_ERROR_LABELS = {
    "peak": "Error, as a share of the peak [-]",
    "h2": "H2 norm of the error [SI units]",
    "hinf": "H∞ norm of the error [SI units]",
}


def plot_nyquist(loop: Operand) -> Figure:
    """An open loop near the critical point, with the circle of its peak sensitivity.

    Parameters
    ----------
    loop : system
        The process times the controller, with one input and one output.

    Examples
    --------
    >>> dpsctl.plot_nyquist(dpsctl.fopdt(2, 60, 5) * dpsctl.PID(2, 0.04))
    """
    system = channel_of(loop)
    curve = Nyquist(system)
    values, found = curve.followed(), margins_of(system, curve)
    figure, ((axis,),) = grid(1, 1, (6.0, 5.0))
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    axis.plot(values.real, values.imag, color="C0", label="loop")
    axis.plot(circle.real, circle.imag, ":", color="grey", label="unit circle")
    axis.plot(-1, 0, "+", color="C3", markersize=12)
    title = "Unstable"
    if found.stable:
        ring = circle / found.peak_sensitivity - 1
        axis.plot(ring.real, ring.imag, "--", color="C3", label=f"Ms = {found.peak_sensitivity:.3g}")
        title = f"Gain margin {found.gain_margin:.3g}, phase margin {found.phase_margin:.3g}°"
    axis.set(
        xlim=(-2.5, 1.5),
        ylim=(-2, 1.5),
        aspect="equal",
        xlabel="Real part [-]",
        ylabel="Imaginary part [-]",
        title=title,
    )
    legend(figure)
    return figure


def plot_reductions(table: pd.DataFrame) -> Figure:
    """Error against order, for each method of reduction.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `compare_reductions`.

    Examples
    --------
    >>> channel = dpsctl.example("slab")["q_outside", "T_inside"]
    >>> dpsctl.plot_reductions(dpsctl.compare_reductions(channel, [1, 2]))
    """
    figure, ((axis,),) = grid(1, 1, (7.2, 4.4))
    for method, errors in table.dropna(axis="columns", how="all").items():
        style = (
            {"color": "black", "marker": "o", "fillstyle": "none", "markersize": 9}
            if method == "auto"
            else {"marker": "."}
        )
        axis.semilogy(errors.dropna(), label=literal(method), **style)
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    bandwidth, norm = table.attrs.get("bandwidth", np.inf), table.attrs.get("norm", "peak")
    title = "Weighted error" if table.attrs.get("weighted") else "Measured error"
    band = f" up to {bandwidth:g} rad/s" if np.isfinite(bandwidth) else ""
    axis.set(xlabel="Order", ylabel=_ERROR_LABELS[norm], title=title + band)
    legend(figure)
    return figure


_LOOP_STYLES = {
    "setpoint": {"color": "black", "linestyle": "--", "linewidth": 1.0},
    "measurement": {"color": "0.6", "linewidth": 0.7, "zorder": 1},
}


def for_display(label: str, values: Array, unit: str | None = None) -> tuple[str, Array]:
    """An axis label and values for an absolute signal, with temperatures in degrees Celsius."""
    unit = signal_unit(label) if unit is None else unit
    if unit == "K":
        return f"{label} [°C]", values - ZERO_CELSIUS
    return f"{label} [{unit}]" if unit else label, values


def plot_simulation(run: control.TimeResponseData) -> Figure:
    """Every output of a run with any setpoint and measurement, and the inputs that move. It shows degrees Celsius.

    Parameters
    ----------
    run : control.TimeResponseData
        The result of `simulate`.

    Examples
    --------
    >>> model = dpsctl.example("cooler").discretize(segments=2)
    >>> dpsctl.plot_simulation(model.simulate(np.linspace(0, 100, 51), {"m_shell": 0.2}))
    """
    moving = [(label, row, "C1") for label, row in zip(run.input_labels, run.u, strict=True) if np.ptp(row)]
    rows = [(label, row, "C0") for label, row in zip(run.output_labels, run.y, strict=True)] + moving
    figure, axes = grid(len(rows), 1, (8.0, 1.8), sharex=True)
    for axis, (label, row, colour) in zip(axes[:, 0], rows, strict=True):
        text, values = for_display(label, row, unit_in(run, label))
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
