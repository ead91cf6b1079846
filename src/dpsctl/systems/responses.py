"""Default times and frequencies, forced responses, and results in python-control's containers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array, finite, increasing, quantities
from dpsctl.errors import InputError, choose
from dpsctl.numerics.minimal import growing, lasting
from dpsctl.signals import guessed_unit, plain, signal_unit
from dpsctl.systems.dynamics import Dynamics
from dpsctl.units import positive

if TYPE_CHECKING:
    import control

_UNITS = "_dpsctl_units"  # the member of a run that holds them
_IN_DEVIATIONS = "_dpsctl_in_deviations"


def default_omega(system: Dynamics) -> Array:
    """Frequencies [rad/s] for a Bode plot."""
    return np.geomspace(0.02, 100.0, 400) / system.time_scale


def tracked_phase(system: Dynamics, omega: Array) -> Array:
    """The continuous phase [rad] at `omega`, followed up from zero frequency.

    A negative gain starts at -pi. Where a channel has died away to nothing, the phase is NaN.
    """
    lowest = 1e-3 * system.corners[0]
    grid = np.union1d(omega, lowest)
    phase = system.phase(grid)
    first_known = np.argmax(np.isfinite(phase) & (grid >= lowest), axis=2)
    start = np.take_along_axis(phase, first_known[..., None], axis=2)
    whole_turns = np.ceil((start - 0.75 * np.pi) / (2 * np.pi))
    return np.asarray(phase - 2 * np.pi * whole_turns)[..., np.searchsorted(grid, omega)]


def times(system: Dynamics, t: ArrayLike | None) -> Array:
    """The checked times [s]. A single number is the end time; None runs until the step has settled."""
    if t is None:
        t = settling_window(system)
    seconds = quantities(t, "s", "t")
    if seconds.ndim == 0:
        return np.linspace(0, positive(float(seconds), "s", "t"), 401)
    return increasing(seconds, "t")


def settling_window(system: Dynamics) -> float:
    """A time [s] by which the delay has passed and every step is within 1 % of its final value, or plainly grows."""
    end = max(4 * system.time_scale, 1.5 * system.delays.max())
    if growing(system.known_poles).any():
        end = system.delays.max() + 4 / system.known_poles.real.max()
    elif not lasting(system.known_poles).any():
        gains = system.transfer(np.array([0, 1j / system.time_scale]))
        size = np.maximum(np.abs(gains).max(axis=2), system.floors)[..., None]
        candidates = end * np.geomspace(1, 16, 13)
        unsettled = (np.abs(system.step(candidates) - gains[..., :1].real) > 0.01 * size).any(axis=(0, 1))
        end = candidates[min(np.flatnonzero(unsettled).max(initial=-1) + 1, len(candidates) - 1)]
    digit = 10 ** np.floor(np.log10(end)) / 2
    return float(np.ceil(end / digit) * digit)


def input_rows(labels: list[str], inputs: Mapping[str, ArrayLike], count: int, default: Array) -> Array:
    """One row of `count` values per input; those not named in `inputs` stay at `default`."""
    rows = np.repeat(default[:, None], count, axis=1)
    for name, values in inputs.items():
        row = finite(values, name)
        if row.shape not in ((), (count,)):
            raise InputError(f"has shape {row.shape}; give one value, or one for each of the {count} times", name)
        rows[labels.index(choose(name, labels, "input"))] = row
    return rows


def forced(system: Dynamics, t: ArrayLike, inputs: Mapping[str, ArrayLike] | ArrayLike) -> control.TimeResponseData:
    """The response to piecewise-linear inputs, as a sum of shifted ramp responses."""
    from scipy.signal import fftconvolve

    points = increasing(t, "t", least=-np.inf, unit="s")
    elapsed = points - points[0]
    if len(points) < 2 or not np.allclose(np.diff(elapsed), elapsed[1], rtol=1e-6, atol=0):
        raise InputError("needs two or more evenly spaced times; resample the inputs with numpy.interp", "t")
    labels = system.inputs
    if not isinstance(inputs, Mapping):
        inputs = _by_name(labels, inputs)
    deviations = {}
    for name, values in inputs.items():
        unit = signal_unit(choose(name, labels, "input"))
        deviations[name] = quantities(values, "delta_K" if unit == "K" else unit, name)
    rows = input_rows(labels, deviations, len(points), np.zeros(len(labels)))
    ramps = system.step(elapsed, rise=elapsed[1])
    outputs = fftconvolve(ramps, np.diff(rows)[None], axes=2)[..., : len(points)].sum(axis=1)
    if rows[:, 0].any():
        outputs += np.einsum("oit,i->ot", system.step(elapsed), rows[:, 0])
    run = run_data(points, outputs, rows, system.outputs, labels, scalar=system.scalar)
    vars(run)[_IN_DEVIATIONS] = True
    return run


def _by_name(labels: list[str], rows: Any) -> dict[str, Any]:
    """The `rows` of values by input. A single input's may come without the outer list."""
    dimensions = np.array(getattr(rows, "magnitude", rows), object).ndim
    if dimensions < 2:
        rows = [rows]
    if len(rows) != len(labels):
        raise InputError(f"needs one row for each of {', '.join(labels)}, or a dict by name", "inputs")
    return dict(zip(labels, np.asarray(rows) if hasattr(rows, "columns") else rows, strict=True))


def run_data(
    t: Array,
    outputs: Array,
    inputs: Array,
    output_labels: list[str],
    input_labels: list[str],
    *,
    scalar: bool = False,
    kind: type[control.TimeResponseData] | None = None,
) -> control.TimeResponseData:
    """One run with named signals, as python-control's class or a `kind` of it."""
    import control

    labels = {"output_labels": plain(output_labels), "input_labels": plain(input_labels)}
    run = (kind or control.TimeResponseData)(t, outputs, inputs=inputs, issiso=scalar, sysname="run", **labels)
    vars(run)[_UNITS] = {str(label): signal_unit(label) for label in (*input_labels, *output_labels)}
    return run


def unit_in(run: control.TimeResponseData, name: str) -> str:
    """The SI unit of a signal of `run`. In one that python-control made, a name that tells nothing is a probe's."""
    return str(vars(run).get(_UNITS, {}).get(name, guessed_unit(name) or "K"))


def in_deviations(run: control.TimeResponseData) -> bool:
    """Whether `run` is a linear response, whose temperatures are changes."""
    return _IN_DEVIATIONS in vars(run)


def time_data(system: Dynamics, t: Array, outputs: Array, kind: str) -> control.TimeResponseData:
    """Step or impulse responses, one trace per input, laid out as python-control does."""
    import control

    labels = plain(system.inputs)
    return control.TimeResponseData(
        t,
        outputs,
        inputs=np.eye(len(labels))[..., None] * np.full(len(t), float(kind == "step")),
        output_labels=plain(system.outputs),
        input_labels=labels,
        issiso=system.scalar,
        trace_labels=[f"From {label}" for label in labels],
        trace_types=[kind] * len(labels),
        title=f"{kind.capitalize()} response",
        plot_inputs=False,
        sysname=system.caption,
    )


def frequency_data(system: Dynamics, omega: Array) -> control.FrequencyResponseData:
    """A frequency response with named signals."""
    import control

    return control.FrequencyResponseData(
        system.transfer(1j * omega),
        omega,
        inputs=plain(system.inputs),
        outputs=plain(system.outputs),
        return_magphase=True,
        sysname=system.caption,
    )
