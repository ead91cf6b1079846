"""Figures for logs and for fits to them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dpsctl.arrays import Array
from dpsctl.report.canvas import grid, legend, literal
from dpsctl.report.design import for_display
from dpsctl.report.palette import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SILVER, SKY, VERMILION
from dpsctl.signals import signal_unit

if TYPE_CHECKING:  # these load pandas, which the other figures do not need
    import pandas as pd

    from dpsctl.studies.balance import Balance
    from dpsctl.studies.fitting.result import Fit
    from dpsctl.studies.survey import Survey

Style = dict[str, Any]
_MOST_CHANNELS = 60
_MOST_POINTS = 4000
_STEPS = {"linear": "default", "after": "steps-post", "before": "steps-pre"}
_MARK: Style = {"linestyle": "", "marker": "x", "color": VERMILION, "clip_on": False, "zorder": 5}


def plot_log(survey: Survey) -> Figure:
    """Draw each channel of a log, with its gaps and suspect samples.

    If the log was surveyed with a plant, only that plant's signals are drawn, and their heat balance.

    Parameters
    ----------
    survey : Survey
        The result of `survey_log`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each channel, in the log's own unit, against time [s].

    Examples
    --------
    >>> np.savetxt("log.csv", [[0, 25.0], [1, 25.4]], delimiter=",", header="time [min],TT101 [degC]", comments="")
    >>> figure = dpsctl.plot_log(dpsctl.survey_log("log.csv"))
    """
    channels = survey.channels[survey.channels["samples"] > 0]
    channels = channels[channels["signal"] != ""] if channels["signal"].any() else channels
    count = min(len(channels), _MOST_CHANNELS) + bool(survey.balance)
    width = min(-(-count // 8), 4)
    figure, axes = grid(-(-count // width), width, (9.0, 1.6) if width == 1 else (4.6, 1.4), sharex=True)
    panels = axes.T.ravel()
    for axis, (place, channel) in zip(panels, channels.head(_MOST_CHANNELS).iterrows(), strict=False):
        suspects = survey.suspects[(survey.suspects[["column", "name"]] == channel[["column", "name"]]).all(axis=1)]
        _draw_channel(axis, survey.samples[place], suspects)
        signal = f" as {channel['signal']}" if channel["signal"] else ""
        axis.set_title(literal(channel["name"][:40] + signal), loc="left", fontsize="medium")
        axis.set_ylabel(literal(f"[{channel['unit'] or 'no unit given'}]"))
    if survey.balance:
        _draw_balance(panels[count - 1], survey.balance, survey.window)
    for axis in panels[count:]:
        axis.remove()
    for axis in {*axes[-1], panels[count - 1]} - {*panels[count:]}:
        axis.set_xlabel("Row [-]" if survey.times.empty else "Time [s]")
        axis.tick_params(labelbottom=True)
    if len(channels) > _MOST_CHANNELS:
        figure.suptitle(f"The first {_MOST_CHANNELS} of {len(channels):,} channels")
    if any(axis.get_legend_handles_labels()[0] for axis in figure.axes):
        legend(figure)
    return figure


def _thinned(samples: pd.Series) -> pd.Series:
    """With the lowest and the highest of each stretch, so that no spike is lost."""
    if len(samples) <= _MOST_POINTS:
        return samples
    known = samples.dropna()
    stretches = known.groupby(np.arange(len(known)) * (_MOST_POINTS // 2) // len(known))
    return known.loc[np.union1d(stretches.idxmin(), stretches.idxmax())]


def _draw_channel(axis: Axes, samples: pd.Series, suspects: pd.DataFrame) -> None:
    """Suspect samples do not set the scale, and stand at the edge if they lie beyond it."""
    changes = np.zeros(len(samples) + 1, int)
    np.add.at(changes, samples.index.searchsorted(suspects["first"]), 1)
    np.add.at(changes, samples.index.searchsorted(suspects["last"], side="right"), -1)
    is_suspect = np.cumsum(changes)[:-1] > 0
    steps = _STEPS[samples.attrs.get("hold", "linear")]
    is_sparse = samples.isna().mean() > 0.3  # other channels have the rows between
    usual = _thinned(samples.mask(is_suspect).dropna() if is_sparse else samples.mask(is_suspect))
    axis.plot(usual, color=BLUE, linewidth=1, drawstyle=steps, marker="." if len(usual) < 60 else "")
    axis.ticklabel_format(axis="y", useOffset=False)
    if is_suspect.any():
        _mark_at_edge(axis, _thinned(samples[is_suspect]), "suspect")
    if len(gaps := samples.index[samples.isna()]) and not is_sparse:
        some = gaps[:: -(-len(gaps) // _MOST_POINTS)]
        axis.plot(some, np.full(len(some), 0.04), "|", color=ORANGE, transform=axis.get_xaxis_transform(), label="gap")


def _mark_at_edge(axis: Axes, samples: pd.Series, label: str) -> None:
    limits = axis.get_ylim()
    axis.plot(samples.clip(*limits), label=label, markersize=5, **_MARK)
    axis.set_ylim(limits)


def _draw_balance(axis: Axes, balance: Balance, window: tuple[float, float] | None) -> None:
    axis.plot(_thinned(balance.heats["given"] / 1e3), color=VERMILION, linewidth=1, label=f"given by {balance.hot}")
    axis.plot(_thinned(balance.heats["taken"] / 1e3), "--", color=BLACK, linewidth=1, label=f"taken by {balance.cold}")
    axis.set_title(f"Heat, of which {balance.ratio:.1%} is taken", loc="left", fontsize="medium")
    axis.set_ylabel("[kW]")
    if window:
        axis.axvspan(*window, color=GREEN, alpha=0.1, label="longest run")


def plot_fit(result: Fit) -> Figure:
    """Draw each measured output of a fit with its prediction and residual, and then the inputs that move.

    Parameters
    ----------
    result : Fit
        The result of `fit`.

    Returns
    -------
    matplotlib.figure.Figure
        A column of panels for each experiment, with temperatures in degrees Celsius and the rest in SI units.

    Examples
    --------
    >>> runs = {"m_shell": [0.3, 0.4, 0.5, 0.6], "T_tube_out": [301.5, 299.1, 298.0, 297.5]}
    >>> figure = dpsctl.plot_fit(dpsctl.fit(dpsctl.example("cooler"), runs, ["U"], steady=True))
    """
    from dpsctl.studies.fitting.result import EXPERIMENT, signal_columns

    labels, data = list(signal_columns(result)), result.data
    outputs = [name for name in labels if name in result.rmse]
    inputs = [name for name in labels[: labels.index(outputs[0])] if name != "time" and data[name].nunique() > 1]
    experiments = list(data.groupby(data.get(EXPERIMENT, np.ones(len(data), int))))
    heights = [2, 1] * len(outputs) + [1] * len(inputs)
    size = max(9.0 / len(experiments), 4.5), 1.9
    figure, axes = grid(len(heights), len(experiments), size, sharex="col", sharey="row", height_ratios=heights)
    drawings = [_Drawing(result, number, rows) for number, rows in experiments]
    for drawing, column in zip(drawings, axes.T, strict=True):
        drawing.draw(column, outputs, inputs)
    for drawing, column in zip(drawings, axes.T, strict=True):  # once the shared scales are known
        drawing.mark_left_out(
            {
                **dict(zip(outputs, column[::2], strict=False)),
                **dict(zip(inputs, column[2 * len(outputs) :], strict=True)),
            }
        )
    for name, axis in zip(outputs, axes[::2, 0], strict=False):
        axis.set_title(_errors_of(result, name), loc="left", fontsize="medium")
    for axis in axes[:, 1:].flat:
        axis.set_ylabel("")
    legend(figure)
    return figure


def _errors_of(result: Fit, name: str) -> str:
    unit, words = signal_unit(name), f"RMSE {result.rmse[name]:.3g} {signal_unit(name)}"
    if name in result.holdout_rmse:
        words += f", held out {result.holdout_rmse[name]:.3g} {unit}"
    simple = result.first_order_holdout_rmse if name in result.holdout_rmse else result.first_order_rmse
    return f"{words} (first order {simple[name]:.3g})" if name in simple else words


class _Drawing:
    """The `rows` of the experiment with this `number` in a fit's `result`."""

    def __init__(self, result: Fit, number: int, rows: pd.DataFrame) -> None:
        self._is_timed = "time" in rows
        self._rows = rows.set_index(rows["time"] if self._is_timed else np.arange(1, len(rows) + 1))
        self._left_out = result.left_out[result.left_out["experiment"] == number]
        self._dots: Style = {"linestyle": "", "marker": ".", "markersize": 3 if len(rows) > 100 else 9}
        self._line: Style = {"linewidth": 1} if self._is_timed else {"linestyle": "", "marker": "x"}

    def _omitted(self, name: str, reason: str) -> pd.Series:
        """The samples of a signal that were left out, by time or by run."""
        samples = self._left_out[(self._left_out["signal"] == name) & (self._left_out["reason"] == reason)]
        return samples.set_index("time" if self._is_timed else "row")["value"]

    def draw(self, axes: Array, outputs: list[str], inputs: list[str]) -> None:
        """On one column of `axes`."""
        panels = iter(axes)
        for name in outputs:
            self._draw_output(next(panels), next(panels), name)
        for name, axis in zip(inputs, panels, strict=True):
            label, values = for_display(name, self._rows[name])
            axis.plot(values, color=VERMILION, **self._line)
            axis.set_ylabel(label)
        for axis in axes:
            self._shade(axis)
        axes[-1].set_xlabel("Time [s]" if self._is_timed else "Run [-]")

    def _draw_output(self, axis: Axes, below: Axes, name: str) -> None:
        from dpsctl.studies.fitting.result import FIRST_ORDER, WARM_UP

        rows = self._rows
        measured = rows[name].mask(rows.index.isin(self._omitted(name, "wild").index))
        label, shown = for_display(name, measured)
        axis.plot(shown, color=GREY, label="measured", **self._dots)
        axis.plot(for_display(name, rows[f"{name}_fit"])[1], color=BLUE, label="fitted model", **self._line)
        axis.set_ylabel(label)
        scored = measured.mask(rows.index.isin(self._omitted(name, "stopped").index) | rows.get(WARM_UP, False))
        if name + FIRST_ORDER in rows:
            below.plot(scored - rows[name + FIRST_ORDER], color=SILVER, label="residual of first order", **self._dots)
        below.plot(scored - rows[f"{name}_fit"], color=PURPLE, label="residual", **self._dots)
        below.set_ylabel(f"Residual [{signal_unit(name) or '-'}]")

    def _shade(self, axis: Axes) -> None:
        from dpsctl.studies.fitting.result import WARM_UP

        along = self._rows.index.to_numpy()
        half = np.median(np.diff(along)) / 2 if len(along) > 1 else 0.5
        for column, label, colour in (("held_out", "held out", GREEN), (WARM_UP, "warm-up", GREY)):
            if column in self._rows and (inside := along[self._rows[column]]).size:
                axis.axvspan(inside[0] - half, inside[-1] + half, color=colour, alpha=0.12, label=label)

    def mark_left_out(self, axes: Mapping[str, Axes]) -> None:
        """On the `axes` of each signal."""
        for name, axis in axes.items():
            if len(wild := self._omitted(name, "wild")):
                _mark_at_edge(axis, for_display(name, wild)[1], "wild, left out")
            if len(stopped := self._omitted(name, "stopped")):
                axis.plot(for_display(name, stopped)[1], color=SKY, label="stopped, left out", **self._dots)
