"""One self-contained HTML page, from which a colleague can review a plant and its controller."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import dpsctl
from dpsctl.errors import InputError, model_warnings, warn
from dpsctl.files.case import case_text, parse
from dpsctl.files.output import check_target, write_text
from dpsctl.files.text import PathLike
from dpsctl.pde.steady import results_of
from dpsctl.plants.base import Plant, description_of
from dpsctl.plants.network.network import Network
from dpsctl.plants.ports import loop_signals
from dpsctl.report import chapters, markup
from dpsctl.report.assumptions import flow_gain_assumptions
from dpsctl.report.premises import model_premises
from dpsctl.report.review import ReportedLoop, Review
from dpsctl.report.sheet import reading
from dpsctl.signals import signal_unit
from dpsctl.systems.controllers import PID
from dpsctl.units import positive

_MOST_RESULTS = 8  # in the summary


class _Report:
    """The sections as they are made, and what they add to those that lead the page."""

    def __init__(self, plant: Plant, signals: tuple[str, str]) -> None:
        self._plant, self._signals = plant, signals
        self._sections: dict[str, list[str]] = {}
        self._summary = _results(plant, signals[0])
        self._premises = model_premises(plant)
        self._cautions = [*_reading_doubts(plant), *description_of(plant).cautions]
        self.problems: dict[str, str] = {}  # each with the section in which it first arose

    def add(self, title: str, make: Callable[[], list[str]]) -> None:
        """A section with its own warnings. One that cannot be made says why instead."""
        parts, refusals = [], []
        with model_warnings() as messages:
            try:
                parts = make()
            except InputError as error:
                refusals = [f"Left out: {error}"]
        problems = [problem for problem in refusals + messages if problem not in self._cautions]
        for problem in problems:
            self.problems.setdefault(problem, title)
        self._sections[title] = [*(markup.paragraph(problem, "note") for problem in problems), *parts]

    def add_dynamics(self, lag: float | None, delay: float | None, controller: PID | None) -> None:
        """All that needs more than the steady state."""
        plant, signals = self._plant, self._signals
        if description_of(plant).missing:
            self.add("Dynamics", lambda: chapters.constants(plant))  # which names the keys
            self._summary.append(("Controller", "none, since the case lacks keys that the dynamics need"))
            return
        self.add("Constants", lambda: chapters.constants(plant))
        self.add("Step responses", lambda: chapters.steps(plant, signals))
        self.add("Frequency responses", lambda: chapters.frequencies(plant, signals))
        self.add("Poles and zeros", lambda: chapters.poles(plant, signals))
        self.add("Reduced model", lambda: chapters.reduced(plant, signals))
        if controller is not None:
            self.add("Given controller", lambda: self._controller(lag, delay, controller))
            return
        self.add("Recommended controller: PI", lambda: self._controller(lag, delay, None))
        self.add("Alternative controller: PID", lambda: self._alternative(lag, delay))

    def _controller(self, lag: float | None, delay: float | None, given: PID | None) -> list[str]:
        title = "Recommended controller" if given is None else "Given controller"
        try:
            loop = ReportedLoop.of(self._plant, self._signals, lag, delay)
            self._summary += loop.summary()
            self._premises += flow_gain_assumptions(self._plant, self._signals[0], [self._signals[1]])
            self._premises += loop.premises()
            review = Review.tuned(loop.process, "PI") if given is None else Review.given(loop.process, given)
        except InputError as error:
            self._summary.append((title, f"none: {error}" if given is None else f"not judged: {error}"))
            raise
        self._summary += review.summary(title)
        return review.parts()

    def _alternative(self, lag: float | None, delay: float | None) -> list[str]:
        loop = ReportedLoop.of(self._plant, self._signals, lag, delay)
        return Review.tuned(loop.process, "PID").parts()

    def html(self, title: str) -> str:
        """The page: the answer first, then what may be wrong with it, then the working."""
        doubts = [*dict.fromkeys(self._cautions), *(f"{where}: {what}" for what, where in self.problems.items())]
        summary = [*self._summary, ("Warnings", f"{len(doubts)}, listed below" if doubts else "none")]
        sections = {"Summary": [markup.table("", summary, kind="summary")]}
        if doubts:
            sections["Warnings"] = [markup.listed(doubts, numbered=True)]
        sections |= {"Assumptions": [markup.listed(self._premises)], **self._sections}
        about = f"A {self._plant.kind} plant, worked out by dpsctl {dpsctl.__version__}. Units are SI unless marked."
        body = (markup.section(name, parts) for name, parts in sections.items())
        return markup.document(title, [markup.paragraph(about), markup.contents(sections), *body])


def _reading_doubts(plant: Plant) -> list[str]:
    """The warnings about typed values, such as a unit with two meanings. No plant keeps them."""
    with model_warnings() as messages, suppress(InputError):
        parse(case_text(plant))
    return messages


def _results(plant: Plant, held: str) -> list[tuple[str, str]]:
    """The steady outputs and the duty, for the summary. Of many, the `held` one and the first few others."""
    results = results_of(plant.steady())
    chosen = [name for index, name in enumerate(results) if index < _MOST_RESULTS or name in (held, "duty")]
    rows = [("Duty" if name == "duty" else name, reading(results[name], signal_unit(name))) for name in chosen]
    if len(chosen) < len(results):
        rows.append(("Other outputs", f"{len(results) - len(chosen)}, on the calculation sheet"))
    return rows


def write_report(
    plant: Plant,
    path: PathLike,
    *,
    title: str | None = None,
    output: str | None = None,
    input: str | None = None,
    lag: float | str | None = None,
    delay: float | str | None = None,
    controller: PID | None = None,
) -> None:
    """Write one page from which a colleague can review a plant and its controller.

    It leads with a summary, the warnings and the assumptions. A sketch or a flow sheet follows, then every input, the
    calculation sheet, the responses, the poles and a reduced model. The controller is given in the forms that a DCS
    takes, with its margins, and the case file comes last. The page loads nothing, and prints on A4 or Letter.

    Parameters
    ----------
    plant : Plant
        The subject of the page.
    path : str or path
        An .html file, which needs no other.
    title : str, optional
        The heading; by default the kind of plant.
    output, input : str, optional
        The channel to reduce and to control; by default the first output, and the input that is usually actuated.
    lag, delay : quantity [s], optional
        The actuator's time constant and dead time, in place of those in the case. If neither gives the loop any, a
        twentieth and a fortieth of the channel's response time are assumed, and the page says so.
    controller : PID, optional
        One to review on that loop, in place of the best PI and PID. Its gains are signed and in SI units, as those
        of `tune_pid` are. If the loop is unstable with it, the page and a warning say so.

    Examples
    --------
    >>> wall, pi = dpsctl.example("slab"), dpsctl.PID(0.2, 2e-5)
    >>> dpsctl.write_report(wall, "slab.html", output="q_outside", lag="10 min", delay="1 min", controller=pi)
    """
    check_target(path, suffixes=(".html", ".htm"))
    if not isinstance(plant, Plant):
        raise InputError("must be a plant, as dpsctl.load returns it", "plant")
    if controller is not None and not (
        isinstance(controller, PID) and (controller.kp or controller.ki or controller.kd)
    ):
        raise InputError("must be a PID with some gain, such as dpsctl.PID(2, 0.04)", "controller")
    lag = None if lag is None else positive(lag, "s", "lag", zero=True)
    delay = None if delay is None else positive(delay, "s", "delay", zero=True)

    report = _Report(plant, loop_signals(plant, output, input))
    report.add("Flow sheet" if isinstance(plant, Network) else "Sketch", lambda: chapters.drawing(plant))
    report.add("Inputs", lambda: chapters.inputs(plant))
    report.add("Calculation sheet", lambda: chapters.sheet(plant))
    if not isinstance(plant, Network):
        report.add("Steady profile", lambda: chapters.profile(plant))
    report.add_dynamics(lag, delay, controller)
    report.add("Case file", lambda: chapters.case_file(plant))
    write_text(path, report.html(title or plant.kind))
    for problem in report.problems:
        warn(problem)
