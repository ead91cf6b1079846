"""What a sweep works out at one point."""

from __future__ import annotations

import numbers
import threading
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np

from dpsctl.errors import InputError, ModelWarning
from dpsctl.pde.steady import results_of
from dpsctl.plants.base import Plant
from dpsctl.plants.process import process_of
from dpsctl.regulate.margins import margins
from dpsctl.regulate.tuning import tune_pid
from dpsctl.signals import by_column
from dpsctl.systems.accuracy import ErrorMeasure, default_bandwidth
from dpsctl.systems.deadtime_fit import fit_dead_time
from dpsctl.systems.system import Operand, System, dynamics_of, output_signals

Result = str | Callable[[Plant], Mapping[str, object]]
RESULTS = ("steady", "gains", "constants", "time_constants", "margins", "tuning")
# A cluster's worker may run several threads, but warning filters and CoolProp's states are shared.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Measure:
    """The `results` wanted of `plant`, and the loop that some of them concern."""

    plant: Plant
    results: tuple[Result, ...]
    output: str
    input: str
    lag: float
    delay: float
    controller: Operand | None
    kind: str
    ms: float
    aim: str

    def __call__(self, changes: Mapping[str, object]) -> dict[str, object]:
        """The row for the plant with `changes`. A failure is noted under "error", beside what did succeed."""
        row: dict[str, object] = {}
        errors, plant = [], None
        with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ModelWarning)
            for result in self.results:
                try:
                    plant = plant or self.plant.replace(changes)
                    row |= _checked(getattr(self, f"_{result}")(plant) if isinstance(result, str) else result(plant))
                except Exception as error:  # a user's function may raise anything
                    errors.append(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")
        notes = {"warning": [str(warning.message) for warning in caught], "error": errors}
        return row | {name: " | ".join(dict.fromkeys(texts)) for name, texts in notes.items()}

    def process(self, plant: Plant) -> System:
        """The loop's channel with its instruments."""
        return process_of(plant, self.output, self.input, self.lag or None, self.delay or None).system

    def _steady(self, plant: Plant) -> dict[str, float]:
        """Each probe is probe.NAME here, since only the whole table shows whether its name is free."""
        return by_column(results_of(plant.steady()), taken=output_signals(plant))

    def _gains(self, plant: Plant) -> dict[str, float]:
        names = [f"{output}/{input_}" for output in plant.output_labels for input_ in plant.input_labels]
        return dict(zip(names, np.ravel(plant.dcgain()), strict=True))

    def _constants(self, plant: Plant) -> dict[str, float]:
        return plant.constants()

    def _time_constants(self, plant: Plant) -> dict[str, float]:
        channel = dynamics_of(plant[self.output, self.input])
        gain, (lag,), delay = fit_dead_time(ErrorMeasure(channel, default_bandwidth(channel)), 1)
        return {"gain": gain, "time_constant": lag, "dead_time": delay}

    def _margins(self, plant: Plant) -> dict[str, object]:
        found = margins(self.process(plant) * cast(Operand, self.controller))
        names = "stable", "peak_sensitivity", "gain_margin", "phase_margin", "delay_margin"
        return {name: getattr(found, name) for name in names}

    def _tuning(self, plant: Plant) -> dict[str, float]:
        controller = tune_pid(self.process(plant), self.kind, self.ms, aim=self.aim)
        names = ["kp", "ki", "Ti"] if self.kind == "PI" else ["kp", "ki", "kd", "Ti", "Td"]
        if self.aim == "iae":
            names.append("setpoint_weight")
        return {name: getattr(controller, name) for name in names}

    def has_other_aim(self, row: Mapping[str, object]) -> bool:
        """Whether a kept `row` holds a tuning for the other aim. Only "iae" gives a setpoint weight."""
        return "tuning" in self.results and "ki" in row and ("setpoint_weight" in row) != (self.aim == "iae")


def _checked(values: object) -> dict[str, object]:
    if isinstance(values, Mapping):
        row = {str(name): np.asarray(one).item() if np.size(one) == 1 else one for name, one in values.items()}
        if all(isinstance(one, numbers.Real | str | None) for one in row.values()):
            return row
    raise InputError("a result function must return a dict of real numbers or text by name")
