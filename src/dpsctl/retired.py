"""Released functions that the package itself no longer needs. `moved` finds them for their old paths."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence

import numpy as np

from dpsctl.arrays import Array
from dpsctl.files.output import TABLE_SUFFIXES, check_target
from dpsctl.numerics.balancing import balancing_of
from dpsctl.numerics.minimal import Matrices
from dpsctl.plants.base import Plant
from dpsctl.reduction.projection import project
from dpsctl.signals import guessed_unit
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.open_loop import Driven, free_run
from dpsctl.simulation.sampled import Signals
from dpsctl.simulation.stepper import Settings
from dpsctl.studies.fitting.experiments import Runs
from dpsctl.studies.fitting.naming import Namer
from dpsctl.studies.fitting.preparing import Request
from dpsctl.studies.fitting.unknowns import Unknown
from dpsctl.systems.controllers import fopdt
from dpsctl.systems.system import Connection, Operand, System, channel_of, dynamics_of
from dpsctl.thermal.bank_friction import Bank, euler_number


def as_system(factor: Operand, *, single: bool = True) -> System:
    """A number, a python-control system or a controller as one of our systems."""
    dynamics = channel_of(factor) if single else dynamics_of(factor)
    return factor if isinstance(factor, System) else Connection(dynamics)


def cascade(parts: Sequence[Operand]) -> System:
    """Systems of one channel, one after the other."""
    return math.prod(map(as_system, parts), start=fopdt())


def pade_sections(delay: float, bandwidth: float) -> list[System]:
    """All-pass systems whose product is within about 1e-5 of a `delay` [s] up to `bandwidth` [rad/s]."""
    count = math.ceil(delay * bandwidth / 6)
    return [as_system(fopdt(delay=delay / count).to_control(pade=8)) for _ in range(count)]


def time_scale(system: System) -> float:
    """The mean response time [s] of the slowest channel."""
    return dynamics_of(system).time_scale


def instant_gain(system: System) -> Array:
    """The part of a step that passes at once."""
    return dynamics_of(system).instant_gain


def step(system: System, t: Array, rise: float = 0.0, tolerance: float = 1e-4) -> Array:
    """The step response by Laplace inversion."""
    return dynamics_of(system).inverted_step(t, rise, tolerance)


def bank_drop(Re: float, rows: int, pitches: tuple[float, float], dynamic_pressure: float, *, staggered: bool) -> float:
    """The pressure drop [Pa] of a tube bank, for (transverse, longitudinal) `pitches` in diameters."""
    return rows * euler_number(Bank(*pitches, staggered), Re) * dynamic_pressure


def signal_unit(label: str) -> str:
    """The SI unit that the first part of a signal's name gives."""
    return guessed_unit(label)


def plant_signal_unit(label: str) -> str:
    """The same for a plant's own signal. One whose name does not tell is a probe, and so a temperature."""
    return guessed_unit(label) or "K"


def march(plant: Bilinear, t: Array, inputs: Callable[[Array], Array], solves: int) -> Array:
    """The outputs at the times `t`, from the steady state of the first `inputs`, which are linear between the times."""
    early, late = inputs(t[:-1] + np.diff(t) / 4), inputs(t[1:] - np.diff(t) / 4)
    ends = np.dstack([1.5 * early - 0.5 * late, 1.5 * late - 0.5 * early]).reshape(len(early), -1)
    times, first = np.repeat(t - t[0], 2)[1:-1], inputs(t[:1])
    logged = {
        name: Driven(Signals(times, ends[[row]], first[row], "linear")) for row, name in enumerate(plant.steady_inputs)
    }
    return free_run(plant, t - t[0], logged, Settings(1e-3 / 100**solves))[0]


def check_table(path: str | None) -> None:
    """Refuse a table's name before any work is done."""
    if path:
        check_target(path, suffixes=TABLE_SUFFIXES)


def prepare(plant: Plant, data: object, hold: str, *, steady: bool) -> Runs:
    """The checked contents of `data`, a table or a dict of columns in SI units."""
    return Request(plant, hold, 0.0, steady, keep_outliers=True).experiments(data, None, 0.0, "window")[0]


def unknown(plant: Plant, name: str, start: object, logged: Collection[str], period: float | None) -> Unknown:
    """The parameter `name`, from `start` or else the case's value. `period` [s] is None for steady runs."""
    state = plant.steady()
    usual = {**state.inputs, **state.outputs, "duty": state.duty}
    rows = {"time": (period or 1.0) * np.arange(1000), **{label: usual[label] for label in logged}}
    return (
        Namer(plant, [prepare(plant, rows, "linear", steady=period is None)]).parameters({name: start}, {}, {}).free[0]
    )


def balance(matrices: Matrices) -> tuple[Matrices, Array]:
    """The balanced form without its negligible states, and all the Hankel singular values."""
    into, back, values = balancing_of(matrices)
    return project(matrices, into, back), values
