"""The panels about one loop on the exact plant."""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.explore import markup
from dpsctl.explore.results import Chart, Curve, Drawing
from dpsctl.explore.settings import BY_HAND
from dpsctl.explore.steps import settled_step
from dpsctl.explore.study import Study
from dpsctl.regulate.closing import in_series
from dpsctl.regulate.margins import Margins, margins_of
from dpsctl.report.canvas import axis_unit
from dpsctl.report.controller import controller_forms
from dpsctl.report.palette import BLACK, BLUE, GREEN, GREY, PURPLE, VERMILION
from dpsctl.report.sheet import gain_unit, margin_text
from dpsctl.systems.controllers import whole_law
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.interconnection import connect
from dpsctl.systems.nyquist import Nyquist
from dpsctl.systems.system import dynamics_of

_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 121))
_TOLERANCE = 1e-3  # of the peak of a response, which is less than a pixel
_FARTHEST = 1e3  # a canvas fails to draw a line to a point very far outside it


class TuningView:
    """Each public method draws the panel of its name."""

    def __init__(self, study: Study) -> None:
        self._study = study

    @cached_property
    def _open_loop(self) -> tuple[Nyquist, Margins]:
        loop = in_series(dynamics_of(self._study.process.system), self._study.controller)
        curve = Nyquist(loop)
        return curve, margins_of(loop, curve)

    def margins(self) -> Drawing:
        """The margins, and for the fields the gains that a tuning has found."""
        study, (_, found) = self._study, self._open_loop
        shown = {
            "loop": "stable" if found.stable else "unstable",
            "Ms": margin_text(found.peak_sensitivity),
            "gain margin": margin_text(found.gain_margin),
            "phase margin": margin_text(found.phase_margin, "°"),
            "delay margin": margin_text(found.delay_margin, " s"),
        }
        pid = study.controller
        gains = {"Kc": f"{pid.Kc:.4g}", "Ti": f"{pid.Ti:.4g} s", "Td": f"{pid.Td:.4g} s"}
        gains["setpoint_weight"] = f"{pid.setpoint_weight:.3g}"
        notes = study.process.notes()
        if study.loop.assumed:
            notes.append("Both are assumed, so give those of your own actuator.")
        return Drawing(
            markup.figures(shown) + markup.paragraphs(notes),
            chosen={} if study.settings.tuning == BY_HAND else gains,
            units={"Kc": gain_unit(study.process.command, study.process.output)},
        )

    def nyquist(self) -> Drawing:
        """The open loop near the critical point, with each margin where it is read."""
        curve, found = self._open_loop
        values = curve.followed()
        curves = [
            _line("", _CIRCLE, GREY, "dotted"),
            _line("loop", np.where(np.abs(values) < _FARTHEST, values, np.nan), BLUE),
            _line("critical point", np.array([-1 + 0j]), BLACK, "cross"),
        ]
        if found.stable:
            ring = _CIRCLE / found.peak_sensitivity - 1
            curves.append(_line(f"Ms {found.peak_sensitivity:.3g}", ring, PURPLE, "dashed"))
        if 0 < found.gain_margin < math.inf:
            label = f"gain margin {found.gain_margin:.3g} at {found.phase_crossover:.3g} rad/s"
            curves.append(_line(label, np.array([-1, -1 / found.gain_margin], complex), VERMILION))
        if math.isfinite(found.phase_margin):
            (crossing,) = curve.at(np.array([found.gain_crossover]))
            arc = -np.exp(1j * np.linspace(0, np.angle(-crossing), 30))
            label = f"phase margin {found.phase_margin:.3g}° at {found.gain_crossover:.3g} rad/s"
            curves.append(_line(label, np.append(arc, 0), GREEN))
        return Drawing(charts=[Chart("Real part [-]", "Imaginary part [-]", curves)])

    def closed(self) -> Drawing:
        """The measurement and the command, after a unit step in the setpoint and one in a load on the command."""
        _, found = self._open_loop
        if not found.stable:
            raise InputError("the loop is unstable, so its responses do not settle; check the sign of Kc, or lower it")
        closed, process = self._closed_loop(), self._study.process
        step = partial(closed.inverted_step, tolerance=_TOLERANCE)
        times, ((tracking, rejecting), (command, _)) = settled_step(closed, step, found.gain_crossover)
        output, input_ = process.output, process.command
        ends = times[[0, -1]]
        after_setpoint, after_load = "Time after a setpoint step [s]", f"Time after a load step in {input_} [s]"
        target = Curve("setpoint", ends, np.ones(2), GREY, "dotted")
        rest = Curve("setpoint", ends, np.zeros(2), GREY, "dotted")
        charts = [
            Chart(after_setpoint, _axis(output, output), [target, Curve("measurement", times, tracking, BLUE)]),
            Chart(after_setpoint, _axis(input_, output), [Curve("command", times, command, VERMILION)]),
            Chart(after_load, _axis(output, input_), [rest, Curve("measurement", times, rejecting, BLUE)]),
        ]
        return Drawing(charts=charts)

    def _closed_loop(self) -> Dynamics:
        """As one system, so that the plant's costly response is worked out once for all three curves."""
        parts = [dynamics_of(self._study.process.system), whole_law(self._study.controller)]
        # The sources are the measurement, the command, the setpoint and the load.
        to_process, to_setpoint, measurement, command = [0, 1, 0, 1], [0, 0, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0]
        gains = np.array([to_process, to_setpoint, measurement, measurement, command], float)
        return connect(parts, gains, ["setpoint", "load"], ["measurement", "command"])

    def controller(self) -> Drawing:
        """The settings in the forms that a DCS takes, and the defaults on which they depend."""
        study, process = self._study, self._study.process
        forms = controller_forms(study.controller, process.output, process.command)
        return Drawing(markup.tables(forms) + markup.paragraphs(study.gain_assumptions()))


def _line(label: str, points: Array, colour: str, style: str = "solid") -> Curve:
    return Curve(label, points.real, points.imag, colour, style)


def _axis(signal: str, stepped: str) -> str:
    return f"{signal} [{axis_unit(signal, stepped)}]"
