"""Step, Bode and pole plots. A model is drawn beside its exact plant."""

from __future__ import annotations

import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from dpsctl.arrays import Array, increasing
from dpsctl.errors import InputError, ModelWarning, warn
from dpsctl.regulate.margins import margins_of
from dpsctl.report.canvas import Style, axis_unit, grid, legend, literal, with_exact
from dpsctl.report.marks import band_around, mark_bode, verdict
from dpsctl.report.palette import COLOURS, GREY
from dpsctl.systems import responses
from dpsctl.systems.nyquist import Nyquist
from dpsctl.systems.responses import default_omega
from dpsctl.systems.system import System, channel_of, dynamics_of, input_signals, output_signals

BODE_DEPTH = 1e-5  # of a channel's peak; below it there is nothing to read
_LONG_TIME = 5000.0  # s, from which the usual number of ticks would run together
_LONG_LABEL = 24  # letters, which is about the height of a panel


def plot_step(*systems: System, t: ArrayLike | None = None) -> Figure:
    """Draw the unit-step responses, one panel per channel.

    Parameters
    ----------
    *systems : System
        Plants, models or channels with the same inputs and outputs. A model is drawn beside its exact plant.
    t : array of quantities [s], optional
        The times, or the end time alone; by default until the responses settle.

    Returns
    -------
    matplotlib.figure.Figure
        A row of panels for each output, and a column for each input.

    Examples
    --------
    >>> figure = dpsctl.plot_step(dpsctl.example("cooler")["T_tube_out", "m_shell"], t="5 min")
    """
    shown = with_exact(systems)
    first, _ = shown[0]
    times = responses.times(dynamics_of(first), t)
    figure, axes = grid(*dynamics_of(first).shape, sharex=True)
    for system, style in shown:
        values = dynamics_of(system).step(times)
        for (row, column), axis in np.ndenumerate(axes):
            axis.plot(times, values[row, column], **style)
    for (row, column), axis in np.ndenumerate(axes):
        output, input_ = output_signals(first)[row], input_signals(first)[column]
        label = f"{output} [{axis_unit(output, input_)}]"
        axis.update_datalim([(times[0], 0)])  # so that a jump at the start shows as one
        axis.set_ylabel(literal(label if len(label) <= _LONG_LABEL else label.replace(" [", "\n[")))
        axes[0, column].set_title(literal(f"Step in {input_}"), fontsize="medium")
        axes[-1, column].set_xlabel("Time [s]")
    if times[-1] >= _LONG_TIME:
        axes[0, 0].locator_params(axis="x", nbins=4)
    legend(figure)
    return figure


def plot_bode(*systems: System, omega: ArrayLike | None = None, margins: bool = False) -> Figure:
    """Draw the gain and the phase against frequency, one pair of panels per channel.

    The phase is followed up from zero frequency, so it keeps every whole turn of a dead time.

    Parameters
    ----------
    *systems : System
        Plants, models or channels with the same inputs and outputs. A model is drawn beside its exact plant.
    omega : array of quantities [rad/s], optional
        The increasing frequencies; by default around those at which the first system responds, or around its
        crossovers if `margins` are marked.
    margins : bool, default False
        Whether the systems are open loops, each a process times its controller. The gain margin and the phase
        margin of the first are then marked at their crossovers.

    Returns
    -------
    matplotlib.figure.Figure
        For each channel, the gain as a ratio over the phase in degrees.

    Examples
    --------
    >>> figure = dpsctl.plot_bode(dpsctl.example("cooler").discretize(segments=2)["T_tube_out", "m_shell"])
    >>> figure = dpsctl.plot_bode(dpsctl.fopdt(2, 60, 5) * dpsctl.PID(2, 0.04), margins=True)
    """
    shown = with_exact(systems)
    first, _ = shown[0]
    points = default_omega(dynamics_of(first)) if omega is None else increasing(omega, "omega", unit="rad/s")
    if margins:
        return _loop_bode(shown, systems[0], points, widen=omega is None)
    outputs, inputs = dynamics_of(first).shape
    figure, axes = grid(2 * outputs, inputs, (3.4, 1.9), sharex=True)
    _draw_bode(axes, shown, points, BODE_DEPTH)
    for row, column in np.ndindex(outputs, inputs):
        output, input_ = output_signals(first)[row], input_signals(first)[column]
        axes[2 * row, column].set_title(literal(f"{output} from {input_}"), fontsize="medium")
        axes[2 * row, column].set_ylabel(f"Gain [{axis_unit(output, input_)}]")
    legend(figure)
    return figure


def _draw_bode(axes: Array, shown: list[tuple[System, Style]], omega: Array, depth: float) -> None:
    """Gains below a share `depth` of their channel's peak are left out."""
    for system, style in shown:
        sizes = np.abs(dynamics_of(system).transfer(1j * omega))
        phases = np.reshape(system.phase(omega), sizes.shape)
        faint = sizes < depth * sizes.max(axis=2, keepdims=True)
        faint |= sizes <= dynamics_of(system).floors[..., None]
        sizes[faint] = phases[faint] = np.nan
        for row, column in np.ndindex(sizes.shape[:2]):
            if not faint[row, column].all():
                axes[2 * row, column].loglog(omega, sizes[row, column], **style)
                axes[2 * row + 1, column].semilogx(omega, phases[row, column], **style)
    for gains, phases in zip(axes[::2].flat, axes[1::2].flat, strict=True):
        phases.set_ylabel("Phase [°]")
        if gains.lines:
            _show_decades(gains)
        else:
            gains.text(0.5, 0.5, "no response", ha="center", va="center", color=GREY, transform=gains.transAxes)
            gains.set_yticks([])
            phases.set_yticks([])
    for axis in axes[-1]:
        axis.set_xlabel("Frequency [rad/s]")


def _show_decades(gains: Axes) -> None:
    """Widen a narrow scale to whole decades, so that a flat gain looks flat and not like its rounding errors."""
    low, high = np.log10(gains.dataLim.intervaly)
    if high - low < 2:
        gains.set_ylim(10 ** np.floor(low - 0.01), 10 ** np.ceil(high + 0.01))
    gains.yaxis.set_minor_formatter(NullFormatter())


def _loop_bode(shown: list[tuple[System, Style]], loop: System, omega: Array, *, widen: bool) -> Figure:
    """The plot of open loops, with the margins of one `loop` among them."""
    channel = channel_of(loop, otherwise="leave the margins out")
    found = margins_of(channel, Nyquist(channel))
    omega = band_around(found, omega) if widen else omega
    figure, axes = grid(2, 1, (6.4, 2.4), sharex=True)
    gains, phases = axes[:, 0]
    _draw_bode(axes, shown, omega, 0.0)
    mark_bode(gains, phases, loop, found, omega)
    label = next(style["label"] for system, style in shown if system is loop)
    gains.set(ylabel="Loop gain [-]", title=verdict(found) + f": {label}" * (len(shown) > 1))
    phases.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 1.5, 3, 4.5, 9, 10]))
    legend(figure, columns=1 if len(shown) == 1 else 2)
    return figure


def plot_poles(*systems: System, count: int = 9) -> Figure:
    """Draw the slowest poles as crosses, and for a single channel the nearest zeros as circles.

    Parameters
    ----------
    *systems : System
        Plants, models or channels with the same inputs and outputs. A model is drawn beside its exact plant, whose
        marks are larger and black.
    count : int, default 9
        How many poles of each system, and how many zeros. A conjugate pair counts as two, and is always drawn whole.

    Returns
    -------
    matplotlib.figure.Figure
        The complex plane, in 1/s.

    Examples
    --------
    >>> figure = dpsctl.plot_poles(dpsctl.example("cooler").discretize(segments=2), count=3)
    >>> figure = dpsctl.plot_poles(dpsctl.example("cooler")["T_tube_out", "m_shell"], count=3)
    """
    shown = with_exact(systems)
    is_channel = dynamics_of(systems[0]).shape == (1, 1)
    figure, ((axis,),) = grid(1, 1, (6.4, 4.2))
    for index, (system, style) in enumerate(shown):
        roots = [("poles", "x", system.poles(count), "")]
        if is_channel:
            roots.append(("zeros", "o", *_zeros(system, count)))
        rounds = (index - 1) // len(COLOURS)  # of the palette
        size, weight = (6 + 8 * rounds, 2.0) if index else (11, 1.2)
        for name, marker, values, remark in roots:
            values = np.concatenate([values, values.conj()])  # `count` may have cut a pair
            label = f"{style['label']}: {name if values.size or remark else f'no {name}'}{remark}"
            look = {"marker": marker, "markersize": size, "markeredgewidth": weight, "fillstyle": "none"}
            axis.plot(values.real, values.imag, linestyle="", color=style["color"], label=label, **look)
    # Without some room about the axes, rounding would be drawn as distance from them.
    room = 0.05 * max(np.hypot(*line.get_data()).max(initial=0) for line in axis.lines)
    axis.update_datalim([(-room, -room), (0, room)])
    for line in (axis.axvline, axis.axhline):
        line(0, color=GREY, linewidth=0.8, zorder=1)
    title = "Slowest poles and nearest zeros" if is_channel else "Slowest poles"
    axis.set(xlabel="Real part [1/s]", ylabel="Imaginary part [rad/s]", title=title)
    legend(figure)
    return figure


def _zeros(channel: System, count: int) -> tuple[Array, str]:
    """The nearest zeros, and a remark for the legend if the search may have missed some."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        try:
            zeros, remark = channel.zeros(count), ""
        except InputError:  # the poles are still worth drawing
            zeros, remark = np.zeros(0, complex), " not sought"
    for message in (str(one.message) for one in caught if one.category is ModelWarning):
        if "were sought" in message:
            remark = " (limited search)" if zeros.size else " (none found)"
        else:
            warn(message)
    return zeros, remark
