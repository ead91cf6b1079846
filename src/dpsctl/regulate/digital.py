"""A controller that runs once in each period, as a function of s with z = exp(s period)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dpsctl.arrays import Array, finite
from dpsctl.errors import InputError, warn
from dpsctl.numerics.minimal import Roots, minimal_matrices
from dpsctl.statespace.realization import Realization
from dpsctl.systems.controllers import sampling_period
from dpsctl.systems.dynamics import NO_ROOTS, Dynamics
from dpsctl.systems.system import Operand, channel_of

if TYPE_CHECKING:
    import control

_ROUNDING = 4e-15  # of a polynomial's coefficients, after the few operations that made them
_MOST_CANCELLATION = 5e12  # leaves three digits
_DEADBEAT = 1e-3  # a root this near z = 0 is a delay, and marks no frequency


class DigitalController(NamedTuple):
    """The `transfer` function of s [1/s] at the `period` [s], and its `roots` as log(z)/period.

    Its command first moves `wait` samples after the error does, and it remembers `order` samples.
    """

    period: float
    transfer: Callable[[Array], Array]
    roots: Roots
    wait: int
    order: int


def digital_controller(controller: Operand, period: float | str | None) -> DigitalController | None:
    """A discrete `controller` as it is, or a continuous one at the `period`; None if neither is sampled."""
    seconds = sampling_period(controller, period)
    if seconds is None:
        return None
    return (
        _as_given(controller, seconds)
        if getattr(controller, "dt", None)
        else _by_tustin(channel_of(controller), seconds)
    )


def _as_given(controller: control.LTI, period: float) -> DigitalController:
    import control

    if not isinstance(controller, control.TransferFunction | control.StateSpace) or not controller.issiso():
        raise InputError("must be a transfer function or a state space, with one input and one output", "controller")
    if isinstance(controller, control.StateSpace):
        return _from_matrices(controller, period)
    numerator, denominator = (finite(part[0][0], "controller") for part in (controller.num, controller.den))
    return _from_fraction(numerator, denominator, period)


def _by_tustin(controller: Dynamics, period: float) -> DigitalController:
    """The trapezoidal rule, which puts (2/period)(z - 1)/(z + 1) for s."""
    if controller.has_dead_time or not controller.finite:
        raise InputError(
            "a controller with a dead time or a PDE in it has no one sampled form; give a discrete python-control "
            "system, or make that part a factor of the process"
        )
    if not controller.proper:
        raise InputError("the controller has more zeros than poles; filter its derivative, as dpsctl.PID does")
    # The Nyquist frequency maps to infinity, where polynomials overflow.
    far = 1e12 * max(controller.corners[1], 1 / period)

    def transfer(s: Array) -> Array:
        warped = 2 / period * np.tanh(s * period / 2)
        return np.asarray(controller.transfer(warped / np.maximum(np.abs(warped) / far, 1))[0, 0])

    def mapped(roots: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return _rates(roots * period / (1 - roots * period / 2), period)

    poles = mapped(controller.known_poles)
    roots = Roots(poles, mapped(controller.landmarks), mapped(controller.cancelled_poles), controller.moved_pole)
    return DigitalController(period, transfer, roots, wait=0, order=0)


def _from_fraction(numerator: Array, denominator: Array, period: float) -> DigitalController:
    wait = len(denominator) - len(numerator)
    if wait < 0:
        raise InputError("the controller has more zeros than poles, so it needs future samples; divide it by z")
    top, differences = _without_roots_at_one(numerator)
    bottom, sums = _without_roots_at_one(denominator)
    if (differences and sums) or max(_cancellation(top), _cancellation(bottom)) > _MOST_CANCELLATION:
        warn(
            "the controller's roots lie so close together at z = 1 that rounding in its coefficients may change the "
            "margins; give it as a state space, or give the continuous controller and its period"
        )

    def transfer(s: Array) -> Array:
        z = np.exp(s * period)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.polyval(top, z) / np.polyval(bottom, z) * np.expm1(s * period) ** (differences - sums))

    poles = np.append(np.zeros(max(sums - differences, 0)), _rates(np.roots(bottom) - 1, period))
    cancelled = np.zeros(min(sums, differences), complex)
    # Rounding cannot tell a pole this near z = 1 from an integrator.
    moved = (_ROUNDING * _cancellation(bottom)) ** (1 / sums) / period if sums else 0.0
    roots = Roots(poles, _rates(np.roots(top) - 1, period), cancelled, moved)
    return DigitalController(period, transfer, roots, wait, len(denominator) - 1)


def _cancellation(polynomial: Array) -> float:
    """How many times the coefficients' sizes exceed the value at z = 1."""
    size, at_one = float(np.abs(polynomial).sum()), abs(float(polynomial.sum()))
    return size / at_one if at_one else math.inf if size else 1.0


def _without_roots_at_one(polynomial: Array) -> tuple[Array, int]:
    """The `polynomial` divided by z - 1 as often as rounding alone is left over, and how often that is."""
    count = 0
    while len(polynomial) > 1 and _cancellation(polynomial) * _ROUNDING >= 1:
        polynomial, count = np.cumsum(polynomial)[:-1], count + 1
    return polynomial, count


def _from_matrices(controller: control.StateSpace, period: float) -> DigitalController:
    A, B, C, D = (finite(matrix, "controller") for matrix in (controller.A, controller.B, controller.C, controller.D))
    if not A.size:
        return _from_fraction(D[0], np.ones(1), period)
    # In z - 1 an integrator lies at the origin, where rounding can be undone as it is in continuous time.
    matrices, shifted = minimal_matrices((A - np.eye(len(A)), B, C, D))
    realization = Realization(*matrices)

    def transfer(s: Array) -> Array:
        return np.asarray(realization.transfer(np.expm1(s * period))[0, 0])

    poles, zeros, cancelled = (_rates(own, period) for own in shifted[:3])
    roots = Roots(poles, zeros, cancelled, shifted.moved / period)
    return DigitalController(period, transfer, roots, wait=int(not D.any()), order=len(A))


def _rates(changes: Array, period: float) -> Array:
    """The s [1/s] of the roots at which z - 1 has these `changes`."""
    changes = np.append(NO_ROOTS, changes[np.isfinite(changes) & (np.abs(1 + changes) > _DEADBEAT)])
    # NumPy's complex log1p loses the digits of a small real part.
    log_sizes = np.log1p(2 * changes.real + np.abs(changes) ** 2) / 2
    return np.asarray((log_sizes + 1j * np.angle(1 + changes)) / period)
