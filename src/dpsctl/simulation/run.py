"""The call behind `simulate`: it checks the arguments, and shows a run's progress."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import increasing
from dpsctl.display.progress import bar_width
from dpsctl.errors import InputError
from dpsctl.simulation.digital import ControllerError
from dpsctl.simulation.instruments import Actuator
from dpsctl.simulation.loops import Loop
from dpsctl.simulation.results import Run
from dpsctl.simulation.runner import Runner, Subject
from dpsctl.simulation.sampled import Holds
from dpsctl.simulation.stepper import Settings, Stepper, SteppingError
from dpsctl.units import positive

DEFAULT_TOLERANCE = 2e-5
_TOLERANCES = 1e-9, 1e-2
QUIET_TIME = 3.0  # [s] before a run shows its progress


def simulate(
    subject: Subject,
    t: ArrayLike,
    inputs: Mapping[str, ArrayLike],
    actuators: Mapping[str, Actuator],
    loops: Sequence[Loop],
    hold: str | Mapping[str, str],
    start: object = None,
    tol: float | None = None,
    progress: bool = True,
    limited: bool = False,
) -> Run:
    """The run that `Plant.simulate` describes. Its fronts are `limited`, or left to the mesh."""
    times = increasing(t, "t", least=-np.inf, unit="s")
    if len(times) < 2 or not isinstance(inputs, Mapping) or not isinstance(actuators, Mapping):
        raise InputError("simulate takes two or more times, and dicts of inputs and of actuators by name")
    tolerance = DEFAULT_TOLERANCE if tol is None else positive(tol, "", "tol")
    if not _TOLERANCES[0] <= tolerance <= _TOLERANCES[1]:
        raise InputError("must lie between {:g} and {:g}".format(*_TOLERANCES), "tol", tol)
    # Times on a clock that began long ago have lost their last digits.
    settings = Settings(tolerance, limited, rounding=2 * float(np.spacing(np.abs(times).max())))
    holds = Holds.given(hold, subject.nonlinear.steady_inputs)
    runner = Runner(subject, times, holds, start, inputs, actuators, loops, settings)
    try:
        runner.stepper.compile()  # no part of the run's progress
        with _progress(runner.stepper, float(np.ptp(times)), shown=progress) as report:
            runner.run(report)
    except (SteppingError, ControllerError) as error:
        raise runner.failure(error) from error.__cause__
    return runner.result(finished=True)


@contextmanager
def _progress(stepper: Stepper, total: float, *, shown: bool) -> Iterator[Callable[[], None]]:
    """A function that moves a progress bar towards the `total` time [s]. The bar appears only if the run takes long."""
    from tqdm import tqdm

    form = "simulating: {percentage:3.0f}%|{bar}| {n:.0f}/{total:.0f} s [{elapsed}<{remaining}]"
    interval = 0.1 if sys.stderr.isatty() else 5.0  # a log file gets fewer updates than a terminal
    options = {"bar_format": form, "ncols": bar_width(), "delay": QUIET_TIME, "mininterval": interval}
    with tqdm(total=total, disable=not shown, **options) as bar:
        yield lambda: bar.update(min(stepper.time, total) - bar.n)
        bar.n = total
