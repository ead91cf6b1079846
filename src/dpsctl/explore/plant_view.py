"""The panels about the plant itself, each with the model beside the exact plant."""

from __future__ import annotations

import numpy as np

from dpsctl.arrays import Array
from dpsctl.discretize.model import Model
from dpsctl.explore import markup
from dpsctl.explore.profiles import profile_drawing
from dpsctl.explore.results import Chart, Curve, Drawing
from dpsctl.explore.steps import POINTS, settled_step
from dpsctl.explore.study import Study
from dpsctl.pde.steady import results_of
from dpsctl.plants.wall import WallState
from dpsctl.reduction.result import Reduced
from dpsctl.report.canvas import axis_unit, caption_of
from dpsctl.report.palette import BLACK, BLUE, GREEN, GREY, VERMILION
from dpsctl.report.responses import BODE_DEPTH
from dpsctl.report.sheet import reading, steady_sections
from dpsctl.signals import signal_unit
from dpsctl.systems import responses
from dpsctl.systems.accuracy import ErrorMeasure
from dpsctl.systems.system import System, dynamics_of

POLE_COUNT, ZERO_COUNT = 7, 4
_MOST_ANSWERS = 8  # the sheet has them all


class PlantView:
    """Each public method draws the panel of its name. `model` comes before those that draw the model."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._model: Model | Reduced | None = None

    def answer(self) -> Drawing:
        """The outlets and the duty, or a wall's U and heat flow."""
        study, state = self._study, self._study.state
        results = list(results_of(state).items())
        shown = {str(name): reading(value, signal_unit(name)) for name, value in results[:_MOST_ANSWERS]}
        if isinstance(state, WallState):
            shown = {"U": f"{state.U:.4g} W/(m² K)", "outward heat flow": reading(state.heat_loss, "W")}
            shown["outward heat flux"] = reading(state.outputs["q_outside"], "W/m²")
        chosen = {"output": str(study.output), "input": str(study.input)}
        options = {"output": study.plant.output_labels, "input": study.plant.input_labels}
        more = [f"The calculation sheet has {len(results) - _MOST_ANSWERS} more."] * (len(results) > _MOST_ANSWERS)
        return Drawing(markup.figures(shown) + markup.paragraphs(more), chosen=chosen, options=options)

    def sheet(self) -> Drawing:
        """The calculation sheet."""
        return Drawing(markup.tables(steady_sections(self._study.state)))

    def model(self) -> Drawing:
        """The size of the model, and its error."""
        study = self._study
        self._model = model = study.model()
        if model is None:
            return Drawing()
        facts = {"states": f"{model.nstates:,}", "error": f"{model.error:.2g}"}
        if isinstance(model, Model):  # whose own error is that of its worst channel
            measure = ErrorMeasure(dynamics_of(study.channel), model.bandwidth)
            error = measure.error(dynamics_of(model[study.output, study.input]))
            facts |= {"error": f"{error:.2g}", "worst channel": f"{model.error:.2g}"}
        band = f"up to {model.bandwidth:.3g} rad/s" if np.isfinite(model.bandwidth) else "at any frequency"
        about = f"The largest error {band}, over the peak gain."
        return Drawing(markup.figures(facts) + markup.paragraphs([about]))

    def profile(self) -> Drawing:
        """The steady temperatures."""
        mesh = self._model if isinstance(self._model, Model) else None
        return profile_drawing(self._study.plant, self._study.state, mesh)

    def step(self) -> Drawing:
        """The channel's response to a unit step."""
        study = self._study
        system = dynamics_of(study.channel)
        times, exact = settled_step(system, system.step)
        curves = [
            Curve(label, times, (exact if channel is study.channel else dynamics_of(channel).step(times))[0, 0], *look)
            for label, channel, look in self._channels()
        ]
        return Drawing(charts=[Chart(f"Time after a step in {study.input} [s]", self._axis(study.output), curves)])

    def bode(self) -> Drawing:
        """The channel's gain and phase, and the size of the model's error."""
        exact = dynamics_of(self._study.channel)
        usual = responses.default_omega(exact)
        omega = np.geomspace(usual[0], usual[-1], POINTS)
        channels = self._channels()
        values = [channel(1j * omega) for _, channel, _ in channels]
        floor = max(BODE_DEPTH * np.abs(values[0]).max(), exact.floors[0, 0])
        gains, phases = [], []
        for (label, channel, look), response in zip(channels, values, strict=True):
            faint = np.abs(response) <= floor
            gains.append(Curve(label, omega, np.where(faint, np.nan, np.abs(response)), *look))
            phases.append(Curve(label, omega, np.where(faint, np.nan, channel.phase(omega)), *look))
        if len(values) > 1:
            error = np.abs(values[1] - values[0])
            gains.append(Curve("model's error", omega, np.where(error > floor, error, np.nan), GREEN, "dotted"))
        frequency = "Frequency [rad/s]"
        return Drawing(charts=[Chart(frequency, self._axis("Gain"), gains), Chart(frequency, "Phase [°]", phases)])

    def poles(self) -> Drawing:
        """The slowest poles, and the channel's zeros if they are asked for."""
        study = self._study
        marks = [_marks("exact poles", study.plant.poles(POLE_COUNT), BLACK, "x")]
        if self._model is not None:
            marks.append(_marks("model's poles", self._model.poles(POLE_COUNT), VERMILION, "x"))
        if study.settings.zeros:
            marks.append(_marks("exact zeros", study.channel.zeros(ZERO_COUNT), BLUE, "circle"))
        # The axes reach a tenth of the largest root at least, or rounding would be drawn as distance from one.
        least = 0.1 * max(np.hypot(curve.x, curve.y).max(initial=0) for curve in marks) or 1.0
        height = max(np.abs(curve.y).max(initial=least) for curve in marks)
        left = min(curve.x.min(initial=-least) for curve in marks)
        axis = Curve("", np.array([0, 0, np.nan, left, 0]), np.array([-height, height, np.nan, 0, 0]), GREY)
        return Drawing(charts=[Chart("Real part [1/s]", "Imaginary part [rad/s]", [axis, *marks])])

    def _channels(self) -> list[tuple[str, System, tuple[str, str]]]:
        """The exact channel and the model's, each with its label, colour and dashes."""
        study, model = self._study, self._model
        shown = [("exact", study.channel, (BLACK, "solid"))]
        if model is not None:
            channel = model[study.output, study.input]
            shown.append((caption_of(model), channel, (VERMILION, "dashed")))
        return shown

    def _axis(self, name: str) -> str:
        return f"{name} [{axis_unit(self._study.output, self._study.input)}]"


def _marks(label: str, roots: Array, colour: str, mark: str) -> Curve:
    both = np.concatenate([roots, roots.conj()])  # the count may have cut a pair
    return Curve(label if roots.size else f"{label}: none", both.real, both.imag, colour, mark)
