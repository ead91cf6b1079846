"""The H2 and H-infinity norms and the Hankel singular values, as textbooks define them."""

from __future__ import annotations

import math

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError, warn
from dpsctl.numerics.balancing import balancing_of
from dpsctl.numerics.minimal import lasting
from dpsctl.systems.accuracy import around_poles, band_grid, highest_tops, with_resonances
from dpsctl.systems.dynamics import Approximation, Dynamics
from dpsctl.systems.system import Operand, dynamics_of
from dpsctl.units import positive

_BEYOND = 1e5  # the factor past the corners of a system, where it has reached its asymptotes
_MOST_PHASE = 5e3  # rad, that transport may turn in a search over all frequencies
_MOST_TOPS, _MOST_PANELS = 12, 1500
_MOST_STATES, _MESH_STATES, _PADE_ORDER, _AGREED = 3000, 600, 60, 1e-3


def norm(system: Operand, p: float | str = 2, *, bandwidth: float | str | None = None) -> float:
    """The H2 or the H-infinity norm of a stable system. That of ``low - plant`` is a model's error.

    Parameters
    ----------
    system : system
        A plant, a model or any connection of them, with any number of channels.
    p : {2, "inf", "h2", "hinf"}, default 2
        H2 is the root of the integral of the squared Frobenius norm of G(iw) over all w, divided by 2 pi. It is
        infinite if the step response jumps. H-infinity is the peak of the largest singular value.
    bandwidth : quantity [rad/s], optional
        With it, only the frequencies up to this one count.

    Returns
    -------
    float
        H-infinity is in the output's SI unit per the input's, and H2 in that per root of a second.

    Examples
    --------
    >>> lag = dpsctl.fopdt(2, 8)
    >>> print(f"{dpsctl.norm(lag):.3f}, {dpsctl.norm(lag, 'inf'):.3f}")
    0.500, 2.000
    """
    kind = norm_name(p)
    if kind not in NORMS:
        raise InputError('must be 2 or "inf"', "p", p)
    band = None if bandwidth is None else positive(bandwidth, "rad/s", "bandwidth")
    return NORMS[kind](_stable(system), band)


def norm_name(given: object) -> str:
    """The key among the `NORMS` for python-control's spelling of a norm, or for ours. Any other stays as it is."""
    name = str(given).lower()
    return {"2": "h2", "2.0": "h2", "inf": "hinf"}.get(name, name)


def hankel_values(system: Operand) -> Array:
    """The Hankel singular values of a stable system, which say how much each further state can add.

    Parameters
    ----------
    system : system
        A finite model gives one for each state. An exact plant or a dead time has endlessly many, and gives the leading
        ones on which two fine approximations agree to 0.1 %.

    Returns
    -------
    array
        The values in the output's SI unit per the input's, largest first.

    See Also
    --------
    reduce : Make a model with few states.

    Examples
    --------
    >>> dpsctl.hankel_values(dpsctl.fopdt(3, 10)).round(3)
    array([1.5])
    >>> model = dpsctl.example("cooler").discretize(segments=2)
    >>> dpsctl.hankel_values(model["T_tube_out", "m_shell"])[:3].round(2)
    array([6.9 , 1.57, 0.33])
    """
    dynamics = _stable(system)
    if _is_rational(dynamics):
        return _hankel_values(dynamics, Approximation())
    fine = _hankel_values(dynamics, Approximation(lambda _: _PADE_ORDER, _MESH_STATES))
    coarse = _hankel_values(dynamics, Approximation(lambda _: _PADE_ORDER // 2, _MESH_STATES // 2))
    agree = np.abs(fine[: len(coarse)] - coarse) <= _AGREED * coarse
    if not agree[0]:
        raise InputError("no mesh of a usual size has this system's Hankel values; take those of plant.discretize()")
    return fine[: np.append(agree, False).argmin()]


def _hankel_values(system: Dynamics, approximation: Approximation) -> Array:
    model = system.realize(approximation)
    if model.order > _MOST_STATES:
        raise InputError(
            f"has {model.order:,} states, and the limit is {_MOST_STATES:,}; use to_pymor().hsv()", "system"
        )
    return balancing_of(model.dense()).values if model.order else np.zeros(0)


def _stable(system: Operand) -> Dynamics:
    dynamics = dynamics_of(system)
    if lasting(np.append(dynamics.known_poles, dynamics.cancelled_poles)).any():
        raise InputError("the system is integrating or unstable, so it has no norm and no Hankel values")
    return dynamics


def _is_rational(system: Dynamics) -> bool:
    return system.finite and not system.has_dead_time


def _resonances(system: Dynamics) -> Array:
    """All poles of a small rational system, and those that are known of another."""
    return system.poles(None) if _is_rational(system) and system.lists_all_poles else system.known_poles


def _ends(system: Dynamics, bandwidth: float | None) -> tuple[float, float]:
    """The frequencies [rad/s] between which the response must be looked at."""
    sizes = np.append(system.corners, np.abs(_resonances(system)))
    highest = _BEYOND * sizes.max()
    if system.transit_time and not _is_rational(system):
        highest = min(highest, max(_MOST_PHASE / system.transit_time, 100 * sizes.max()))
    highest = bandwidth or highest
    return min(sizes.min(), highest) / _BEYOND, highest


def h2_norm(system: Dynamics, bandwidth: float | None) -> float:
    """By quadrature, which unlike a Gramian keeps the digits of a small difference between two systems."""
    from scipy.integrate import cubature

    def squares(omega: Array) -> Array:
        return np.asarray((np.abs(system.transfer(1j * omega)) ** 2).sum(axis=(0, 1)))

    def per_log(log: Array) -> Array:
        return squares(np.exp(log[:, 0])) * np.exp(log[:, 0])

    lowest, highest = _ends(system, bandwidth)
    level = math.sqrt(squares(np.geomspace(lowest, highest, 60)).max())
    if bandwidth is None and (not system.proper or any(np.abs(size).max() > 1e-7 * level for _, size in system.jumps)):
        return math.inf
    poles = _resonances(system)
    ringing = np.unique(poles.imag[(poles.imag > -10 * poles.real) & (poles.imag < highest)])
    tolerance = 1e-8 if system.finite else 1e-5
    options = {"rtol": tolerance, "max_subdivisions": _MOST_PANELS, "points": list(np.log(ringing)[:, None])}
    found = cubature(per_log, [math.log(lowest)], [math.log(highest)], **options)
    total = float(found.estimate) + lowest * squares(np.zeros(1))[0]
    if bandwidth is None:  # beyond the end, the response falls as 1/omega at the slowest
        last = highest * np.linspace(0.5, 1, 200)
        total += float(np.mean(squares(last) * last**2)) / highest
    if found.error > 2e-3 * total:
        doubt = f"{100 * float(found.error) / total / 2:.1g} %"
        warn(f"this H2 norm may be {doubt} off, since the response is ragged; give a narrower bandwidth")
    return math.sqrt(total / math.pi)


def hinf_norm(system: Dynamics, bandwidth: float | None) -> float:
    """From a grid that shows every pole and every turn of a delay, refined around its highest points."""

    def gains(omega: Array) -> Array:
        return np.asarray(np.linalg.norm(system.transfer(1j * omega), 2, axis=(0, 1)))

    if bandwidth is None and not system.proper:
        return math.inf
    lowest, highest = _ends(system, bandwidth)
    omega = np.append(0, np.geomspace(lowest, highest, int(20 * np.log10(highest / lowest))))
    omega = np.union1d(omega, around_poles(_resonances(system), highest))
    if system.transit_time and not (_is_rational(system) and system.lists_all_poles):
        omega = np.union1d(omega, band_grid(system, bandwidth or min(highest, _MOST_PHASE / system.transit_time)))
    omega, values = with_resonances(system, omega)
    sizes = np.linalg.norm(values, 2, axis=(0, 1))
    peak = float(sizes.max())
    for top in highest_tops(sizes, 0.8)[:_MOST_TOPS]:
        around, best = omega, top
        for _ in range(7):  # each round is six times narrower
            around = np.linspace(around[max(best - 1, 0)], around[min(best + 1, len(around) - 1)], 13)
            closer = gains(around)
            best, peak = int(closer.argmax()), max(peak, float(closer.max()))
    return peak


NORMS = {"h2": h2_norm, "hinf": hinf_norm}
