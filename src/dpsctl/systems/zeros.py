"""A system's zeros, and its inverse, whose poles they are."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError, warn
from dpsctl.numerics.eigen import DEFAULT_POLE_COUNT, MAX_DENSE, ranks
from dpsctl.numerics.graphs import is_singular
from dpsctl.numerics.laurent import leading_terms
from dpsctl.numerics.minimal import growing, invariant_zeros
from dpsctl.numerics.scattering import log_determinant, solve
from dpsctl.numerics.zeros import Characteristic, Zeros, nearest_zeros, product_of, require_countable
from dpsctl.statespace.realization import Realization
from dpsctl.systems.dynamics import NO_ROOTS, Approximation, Dynamics
from dpsctl.systems.interconnection import Interconnection
from dpsctl.systems.rational import Rational

_LONGEST_EXPONENT = 300.0  # a distance in the s-plane times a transit time; much more would overflow


def zeros_of(system: Dynamics, count: int | None) -> Array:
    """The `count` zeros [1/s] nearest the origin. A zero in the right half-plane draws a warning."""
    _, rest = system.split_dead_time()
    zeros = _all_zeros(rest)
    if zeros is None:
        count = require_countable(count or DEFAULT_POLE_COUNT, "zeros")
        found = _searched(rest, count)
        zeros = found.values
        if len(zeros) < count or found.at_barrier:
            _warn_of_limits(rest, found, count)
        unstable = zeros[growing(zeros)] if growing(zeros).any() else _right_of_axis(rest, 3)
    else:
        unstable = zeros
        if not zeros.size and rest.shape[0] != rest.shape[1]:
            warn("with unequal numbers of inputs and outputs there are seldom zeros; select a channel to get its own")
    if growing(unstable).any():
        nearest, *_ = _by_distance(unstable[growing(unstable)])
        place = f"{nearest.real:.4g}" + (f" ± {nearest.imag:.4g}j" if nearest.imag else "")
        warn(
            f"there is a zero in the right half-plane, at {place} 1/s. No controller can cancel it, "
            f"so keep a loop's bandwidth below about {abs(nearest) / 2:.2g} rad/s"
        )
    return _by_distance(zeros)[:count]


def _by_distance(zeros: Array) -> Array:
    return zeros[np.lexsort((-zeros.imag, ranks(zeros.real, zeros), ranks(np.abs(zeros), zeros)))]


def _warn_of_limits(system: Dynamics, found: Zeros, count: int) -> None:
    barrier = _numerator(system).barrier
    if len(found.values) >= count and abs(_by_distance(found.values)[count - 1]) <= barrier:
        return
    reach = f" and decay slower than {barrier:.4g} 1/s" if found.at_barrier else ""
    warn(
        f"only zeros that lie within {found.depth:.4g} 1/s of the origin{reach} were sought, "
        f"and there are {len(found.values)} of them"
    )


def _all_zeros(system: Dynamics) -> Array | None:
    """Every zero of a small system without dead time or PDE."""
    if isinstance(system, Rational):
        return np.asarray(system.known_zeros, complex)
    if not (system.finite and system.proper) or system.has_dead_time:
        return None
    realization = system.realize(Approximation())
    if realization.order > MAX_DENSE // 2:
        return None
    zeros = invariant_zeros(realization.dense())
    if isinstance(system, Interconnection):  # the poles that it leaves out take their zeros with them
        copied = [part.poles(None) for part in system.open_parts if part in system.copies]
        for pole in np.concatenate([NO_ROOTS, *copied]):
            distances = np.abs(zeros - pole)
            if distances.min(initial=np.inf) <= 1e-3 * (abs(pole) + system.corners[0]):
                zeros = np.delete(zeros, distances.argmin())
    return zeros


def _typical_values(system: Dynamics) -> Array:
    """The transfer matrix at two slow points that are nothing special, with each absent channel exactly zero."""
    values = system.transfer(system.corners[0] * np.array([0.31 + 0.47j, 0.11 + 0.83j]))
    return np.where(np.abs(values) <= 1e-3 * system.floors[..., None], 0, values)


def _require_invertible(system: Dynamics, purpose: str) -> None:
    """Refuse a system whose transfer matrix has no inverse at any s."""
    if system.shape[0] != system.shape[1]:
        raise InputError(f"{purpose} needs as many inputs as outputs; select some, as in system[output, input]")
    if all(is_singular(matrix) for matrix in _typical_values(system).transpose(2, 0, 1)):
        raise InputError(
            f"{purpose} needs outputs that the inputs can move independently, but this gain is zero or singular"
        )


def _numerator(system: Dynamics) -> Characteristic:
    """The analytic function whose zeros are the system's: the determinant, times the characteristic function."""
    delay = float(system.delays.min(axis=1).sum())

    def log_gain(s: Array) -> Array:
        values = system.transfer(s) * np.exp(system.delays.min(axis=1)[:, None, None] * s)
        return log_determinant(values) if np.isfinite(values).all() else np.full(len(s), np.nan + 0j)

    own = Characteristic(log_gain, system.corners[0], 0.0, _LONGEST_EXPONENT / max(system.transit_time, delay, 1e-300))
    return product_of([own, system.characteristic()])


def _searched(system: Dynamics, count: int, barrier: float = np.inf) -> Zeros:
    _require_invertible(system, "a search for zeros")
    function, (slowest, fastest) = _numerator(system), system.corners
    farthest = min(1e3 * fastest, _LONGEST_EXPONENT / max(system.transit_time, 1e-300))
    # Rounding blurs a repeated zero at the origin, as the sensitivity of a level loop has, so it is divided out.
    size = function.log(np.array([1e-3j * slowest])).real
    at_origin = max(int(leading_terms(lambda s: np.exp(function.log(s) - size), 0j, 1e-3 * slowest).power), 0)
    barrier = min(barrier, function.barrier)
    deflated = replace(function, log=lambda s: function.log(s) - at_origin * np.log(s), barrier=barrier)
    found = nearest_zeros(deflated, max(count - at_origin, 1), farthest)
    others = np.where(np.abs(found.values) < 1e-7 * slowest, 0, found.values)
    return found._replace(values=np.append(np.zeros(at_origin), others))


def _right_of_axis(system: Dynamics, count: int) -> Array:
    """About the `count` nearest zeros that lie right of the imaginary axis, on it, or just beside it."""
    return _searched(system, count, barrier=1e-3 * system.corners[0]).values


def _delays_of_inverse(system: Dynamics) -> Array:
    """By Cramer's rule: the delay [s] of each minor, less that of the determinant."""
    from scipy.optimize import linear_sum_assignment

    def earliest_term(delays: Array) -> float:
        try:
            return float(delays[linear_sum_assignment(delays)].sum())
        except ValueError:  # every term has an absent channel
            return np.inf

    delays = np.where(_typical_values(system).any(axis=2), system.delays, np.inf)
    of_minors = np.zeros(system.shape)
    for row, column in np.ndindex(system.shape):
        of_minors[column, row] = earliest_term(np.delete(np.delete(delays, row, axis=0), column, axis=1))
    return np.where(np.isfinite(of_minors), of_minors - earliest_term(delays), 0.0)


class Inverse(Dynamics):
    """The inverse of a square `system` through which nothing passes by wires alone. It may well be improper."""

    proper = False

    def __init__(self, system: Dynamics) -> None:
        _require_invertible(system, "a division")
        self.system, self.inputs, self.outputs = system, system.outputs, system.inputs
        self.transit_time, self.landmarks = system.transit_time, system.landmarks
        self.delays = _delays_of_inverse(system)
        self.finite = system.finite and system.proper and not system.has_dead_time
        if self.finite and not is_singular(system.instant_gain):
            self.proper, self.jumps = True, [(0.0, np.linalg.inv(system.instant_gain))]

    def transfer(self, s: Array) -> Array:
        """The values at `s` [1/s]."""
        values = self.system.transfer(s)
        with np.errstate(all="ignore"):
            return solve(values, np.eye(len(values))[..., None] + np.zeros_like(values))

    @cached_property
    def _all_poles(self) -> Array | None:
        return _all_zeros(self.system)

    @cached_property
    def lists_all_poles(self) -> bool:  # type: ignore[override]
        """Whether the system's zeros are few."""
        return self._all_poles is not None

    @cached_property
    def known_poles(self) -> Array:  # type: ignore[override]
        """The system's zeros that do not decay."""
        return _right_of_axis(self.system, 20) if self._all_poles is None else self._all_poles

    def poles(self, count: int | None) -> Array:
        """The system's zeros."""
        if self._all_poles is not None:
            return self._all_poles
        found = _searched(self.system, 2 * (count or DEFAULT_POLE_COUNT))
        warn(f"the poles of a quotient are the divisor's zeros, which were sought within {found.depth:.4g} 1/s only")
        return np.concatenate([found.values, self.known_poles[np.abs(self.known_poles) >= found.depth]])

    def characteristic(self) -> Characteristic:
        """The system's numerator."""
        return _numerator(self.system)

    def realize(self, approximation: Approximation) -> Realization:
        """The matrices, if the system's D has an inverse."""
        A, B, C, D = self.system.realize(approximation).dense()
        if is_singular(D):
            raise InputError(
                "the divisor dies away at high frequency, so its inverse has no state-space form; "
                "use reduce(quotient).to_control()"
            )
        inverse = np.linalg.inv(D)
        return Realization(A - B @ inverse @ C, B @ inverse, -inverse @ C, inverse)
