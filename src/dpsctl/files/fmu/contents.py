"""What goes into an FMU, for a linear model and for a range model alike."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError, advice, warn
from dpsctl.reduction.ranged.model import RangeModel, subject_of
from dpsctl.signals import signal_unit
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.instruments import Instruments
from dpsctl.simulation.nonlinear import Nonlinear
from dpsctl.statespace.realization import Realization
from dpsctl.systems.matrix_system import MatrixSystem
from dpsctl.systems.system import dynamics_of

MAX_STATES = 1000  # the stepper's matrices are dense
_LEAST_NOMINAL = 1e-3  # of the largest


@dataclass(frozen=True, eq=False)
class Contents:
    """The equations of a `plant`, whose states start at zero, behind a `dead_time` [s] on all its inputs.

    `about` says what it is. Each state has a change that matters among the `nominals`. The signals that are `relative`
    have no known steady value, and count from it. The model is measured for inputs within the `limits`, and `corners`
    are rows of inputs among which its flows are least and greatest.
    """

    plant: Nonlinear[Bilinear]
    about: str
    response_time: float
    nominals: Array
    corners: Array
    dead_time: float = 0.0
    relative: Collection[str] = ()
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)


def contents_of(model: MatrixSystem | RangeModel) -> Contents:
    """Those for a `model`, with a warning for what an FMU leaves out."""
    contents = _of_range_model(model) if isinstance(model, RangeModel) else _of_linear_model(model)
    if contents.dead_time:
        warn(
            f"only co-simulation keeps the dead time of {contents.dead_time:.4g} s, so the FMU offers that alone; for "
            f"model exchange, reduce by the default method and without {advice('keep_delay', '--keep-delay')}"
        )
    return contents


def _of_range_model(model: RangeModel) -> Contents:
    subject = subject_of(model)
    _warn_of(subject.instruments)
    box, frozen = subject.reduction.box, model.frozen
    about = (
        f"A nonlinear model of {model.order} states. Over its range its error is {model.error:.2g} up to "
        f"{model.bandwidth:g} rad/s, and {model.steady_error:.2g} K in a steady state."
    )
    about += f" In it {frozen.what}." if frozen else ""
    corners = np.array([box.inputs(shares) for shares in box.corners])
    return Contents(
        subject.nonlinear, about, subject.response_time, np.ones(model.order), corners, limits=subject.limits
    )


def _warn_of(instruments: Instruments) -> None:
    if names := [*instruments.actuators, *instruments.sensors]:
        warn(f"the FMU holds the plant without the case's instruments on {', '.join(names)}; add them around it")


def _of_linear_model(model: MatrixSystem) -> Contents:
    system, order = dynamics_of(model), model.nstates
    if not 0 < order <= MAX_STATES:
        remedy = advice("use discretize(tol=...) or reduce", "use --tol, or dpsctl reduce")
        raise InputError(f"an FMU holds 1 to {MAX_STATES:,} states, and this model has {order:,}; {remedy}")
    names = [*system.inputs, *system.outputs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two signals are named {repeated[0]!r}, which an FMU does not allow; rename one")
    inputs, outputs = (
        {name: system.operating_point.get(name, 0.0) for name in own} for own in (system.inputs, system.outputs)
    )
    matrices = Realization(model.A, model.B, model.C, model.D)
    plant = Bilinear.linear(matrices, inputs, outputs)
    about = f"A linear model of {order:,} states, which holds near its start values."
    relative = [name for name in names if name not in system.operating_point]
    nominals, corners = _nominals(matrices, inputs, system.time_scale), plant.reference[None]
    return Contents(plant, about, system.time_scale, nominals, corners, float(system.delays.max()), relative)


def _nominals(matrices: Realization, inputs: Mapping[str, float], response_time: float) -> Array:
    """How far each state moves at most, for a kelvin or a hundredth of any other input."""
    changes = [1.0 if signal_unit(name) == "K" else abs(at) / 100 or 1.0 for name, at in inputs.items()]
    omega = np.append(0, np.geomspace(0.1, 1e3, 13)) / response_time
    sizes = np.abs(matrices.state_response(omega) * changes).max(axis=(1, 2))
    return np.asarray(np.maximum(sizes, _LEAST_NOMINAL * sizes.max() or 1.0))
