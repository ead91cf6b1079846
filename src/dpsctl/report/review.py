"""The report's loop: a controller on it, its settings and margins, and the figures that show them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dpsctl.errors import warn
from dpsctl.plants.base import Plant
from dpsctl.plants.process import Process, process_of
from dpsctl.regulate.closing import closed_loop
from dpsctl.regulate.margins import Margins, margins
from dpsctl.regulate.metrics import step_metrics
from dpsctl.regulate.rules import compare_tunings, optimum_of
from dpsctl.report.controller import ACTION, IDEAL, LAWS, PARALLEL, controller_forms
from dpsctl.report.design import plot_nyquist
from dpsctl.report.markup import image, listed, paragraph, subheading, table
from dpsctl.report.responses import plot_bode, plot_step
from dpsctl.report.sheet import Row, gain_unit, margin_text, rounded, sheet_rows, tuning_rows
from dpsctl.signals import signal_unit
from dpsctl.systems.controllers import PID
from dpsctl.systems.system import dynamics_of

if TYPE_CHECKING:
    import pandas as pd

_AIMS = {
    "PI": "It has the largest integral gain at a peak sensitivity Ms of 1.4.",
    "PID": "It has the least integrated error after a load step, with both sensitivity peaks within 1.4.",
}


@dataclass(frozen=True)
class ReportedLoop:
    """A `process` whose actuator's times may be `assumed`."""

    process: Process
    assumed: bool

    @classmethod
    def of(cls, plant: Plant, signals: tuple[str, str], lag: float | None, delay: float | None) -> ReportedLoop:
        """The loop to an output from an input. Without any lag, its best gains would be far too high."""
        process = process_of(plant, *signals, lag, delay)
        if lag is not None or delay is not None or not process.acts_at_once:
            return cls(process, False)
        lag, delay = (float(f"{dynamics_of(plant[signals]).time_scale / share:.1g}") for share in (20, 40))
        return cls(process_of(plant, *signals, lag, delay), True)

    def premises(self) -> list[str]:
        """What the loop is taken to hold, in sentences."""
        notes = self.process.notes()
        if self.assumed:
            notes.append(
                "The actuator's times are assumed, as about a twentieth and a fortieth of the channel's response time, "
                "since the case gives none. The tune command assumes none, so its gains differ. Give the real "
                "times, as lag and delay, before you use these settings."
            )
        if not self.process.sensor:
            notes.append("The sensor has no lag and no dead time.")
        return [*notes, "The controller is continuous, and the actuator has no limits, dead band or stiction."]

    def summary(self) -> list[tuple[str, str]]:
        """Its signals, gain and instruments, in brief."""
        process, gain = self.process, _steady_gain(self.process)
        unit = gain_unit(process.output, process.command) + ("" if signal_unit(process.command) else " per unit")
        response = f"with a steady gain of {rounded(gain, 3)} {unit}"
        rows = [
            ("Loop", f"{process.output} by {process.command}, {response if math.isfinite(gain) else 'integrating'}")
        ]
        for name, part in (("Actuator", process.actuator), ("Sensor", process.sensor)):
            if part:
                assumed = ", both assumed" * (self.assumed and name == "Actuator")
                rows.append((name, f"lag {part.lag:.4g} s and dead time {part.delay:.4g} s{assumed}"))
        return rows


@dataclass(frozen=True)
class Review:
    """A `controller` on a `process`, with the margins that were `found`. A tuned one has its table of `tunings`."""

    process: Process
    controller: PID
    found: Margins
    tunings: pd.DataFrame | None = None

    @classmethod
    def tuned(cls, process: Process, kind: str) -> Review:
        """The best "PI" or "PID"."""
        tunings = compare_tunings(process.system, kind)
        controller = optimum_of(tunings)
        return cls(process, controller, margins(process.system * controller), tunings)

    @classmethod
    def given(cls, process: Process, controller: PID) -> Review:
        """The user's own `controller`, with a warning if the loop is unstable."""
        found = margins(process.system * controller)
        if not found.stable:
            is_opposed = _steady_gain(process) * (controller.ki or controller.kp) < 0
            cause = "its action is the wrong one for this process" if is_opposed else "see its margins"
            warn(f"the loop is unstable with the given controller; {cause}")
        return cls(process, controller, found)

    @property
    def kind(self) -> str:
        """Such as "PI"."""
        gains = {"P": self.controller.kp, "I": self.controller.ki, "D": self.controller.kd}
        return "".join(letter for letter, gain in gains.items() if gain)

    @property
    def forms(self) -> dict[str, list[Row]]:
        """The controller's settings, by form."""
        return controller_forms(self.controller, self.process.output, self.process.command)

    def summary(self, title: str) -> list[tuple[str, str]]:
        """The settings under this `title`, and the margins, in brief."""
        forms, found = self.forms, self.found
        form = IDEAL if forms[IDEAL][0][0] == "Kc" else PARALLEL
        shown = [row for row in forms[form] if row[0] != "reset rate"]
        settings = ", ".join(f"{name} = {value} {unit}".strip() for name, value, unit in shown)
        (_, action, _), *_ = forms[ACTION]
        figures = [
            f"gain margin {margin_text(found.gain_margin)}",
            f"phase margin {margin_text(found.phase_margin, '°')}",
            f"delay margin {margin_text(found.delay_margin, ' s')}",
            f"Ms {found.peak_sensitivity:.3g}",
        ]
        verdict = f"stable: {', '.join(figures)}" if found.stable else "THE LOOP IS UNSTABLE"
        return [(title, f"{self.kind}, {action} action, in the {form}: {settings}"), ("Margins", verdict)]

    def parts(self) -> list[str]:
        """Its section of the page."""
        process, loop = self.process, self.process.system * self.controller
        origin = "The controller was given." if self.tunings is None else _AIMS[self.kind]
        parts = [paragraph(f"{self.kind} control of {process.output} by {process.input}. {origin}")]
        parts += self._settings()
        parts += [subheading("Margins"), table("", _margin_rows(self.found))]
        parts.append(
            image(plot_bode(loop, margins=True), "The open loop, with its instruments and the controller.", 0.85)
        )
        parts.append(image(plot_nyquist(loop), "The same loop in the complex plane.", 0.85))
        if self.found.stable:
            parts += self._responses()
        if self.tunings is not None:
            parts.append(subheading("Beside the classical rules"))
            parts.append(paragraph("These gains carry the sign: a negative one is direct action."))
            parts.append(table("", tuning_rows(self.tunings, process.output, process.command), headed=True))
        return parts

    def _settings(self) -> list[str]:
        forms = self.forms
        ((_, action, meaning),) = forms.pop(ACTION)
        command = "u" if action == "reverse" else "-u"
        laws = [f"{title[:1].upper()}{title[1:]}: {command}{law[1:]}" for title, law in LAWS.items()]
        return [
            subheading("Settings"),
            paragraph(
                f"Set {action} action {meaning}. The command is {self.process.command}, so take the other action if "
                "the control system's output lowers that, as with an air-to-close valve whose signal is not inverted."
            ),
            *(table(title, rows) for title, rows in forms.items()),
            paragraph(
                "Makers differ, so compare yours with these laws, for changes in the setpoint r, the measurement y and "
                "the command u. Terms that have no setting above are absent."
            ),
            listed(laws),
        ]

    def _responses(self) -> list[str]:
        process = self.process.system
        following = closed_loop(process, self.controller)
        loaded = closed_loop(process, self.controller, disturbance=process)
        steps = [plot_step(following), plot_step(loaded)]
        for figure in steps:
            figure.set_size_inches(4.6, 3.2)
            figure.legends.clear()
        return [
            subheading("Closed loop"),
            image(steps[0], "The measurement, after a unit step in the setpoint.", 0.85),
            image(steps[1], "The measurement, after a unit load step that adds to the command.", 0.85),
            table("setpoint step", sheet_rows(step_metrics(following))),
        ]


def _steady_gain(process: Process) -> float:
    """Zero where it is only a rounding error, beside the gain at the pace of the response."""
    system = dynamics_of(process.system)
    steady, moving = system.transfer(np.array([0, 1 / system.time_scale], complex))[0, 0].real
    return 0.0 if abs(steady) < 1e-9 * abs(moving) else float(steady)


def _margin_rows(found: Margins) -> list[Row]:
    def at(omega: float) -> str:
        return f"at {omega:.3g} rad/s" if math.isfinite(omega) else ""

    rows = [
        ("closed loop", "stable" if found.stable else "unstable", ""),
        ("gain margin, as a factor", margin_text(found.gain_margin), at(found.phase_crossover)),
        ("phase margin", margin_text(found.phase_margin, "°"), at(found.gain_crossover)),
    ]
    if found.stable:
        rows.append(("delay margin", margin_text(found.delay_margin, " s"), ""))
        rows.append(("peak sensitivity Ms", margin_text(found.peak_sensitivity), at(found.peak_frequency)))
    return rows
