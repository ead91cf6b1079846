"""PI and PID controllers with the largest integral gain under a peak-sensitivity limit."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from dpsctl.arrays import Array
from dpsctl.errors import InputError, choose
from dpsctl.regulate.margins import margins
from dpsctl.statespace.controls import FILTER_RATIO, PID
from dpsctl.statespace.series import as_system
from dpsctl.statespace.system import System
from dpsctl.units import positive

KINDS = ("PI", "PID")
_UNLIMITED = (
    "nothing in this process limits the gain, so there is no largest one; "
    "include the valve's and the sensor's lag and dead time, as in process * fopdt(1, 5, 3)"
)


def tune_pid(process: Any, kind: str = "PI", ms: float = 1.4) -> PID:
    """The "PI" or filtered "PID" controller with the largest integral gain and a peak sensitivity of `ms`.

    That minimises the integrated error after a load step. The process may have either sign.
    """
    system, kind, limit = as_system(process), choose(kind, KINDS, "kind"), positive(ms, "", "ms")
    if not 1.01 <= limit <= 10:
        raise InputError("must lie between 1.01 and 10; 1.2 to 2 is usual", "ms", ms)
    if (system._factor_poles.real > 1e-9).any():
        raise InputError("the process is unstable; design its regulator in python-control, and check it with margins")
    scale = system._time_scale
    slow = system._transfer(np.array([1e-6, 1]) / scale + 0j)[0, 0].real
    if abs(slow[0]) <= max(1e-4 * abs(slow[1]), system._floors[0, 0]):
        raise InputError(
            "the process has no steady-state gain, so integral action cannot hold it; choose another input"
        )
    sign = float(np.sign(slow[0]))

    omega = np.geomspace(1e-3, 1e4, 560) / scale
    if system._lag:
        omega = np.union1d(omega, np.arange(1, 800) * 0.4 / system._lag)
    for _ in range(12):
        kp, ki, derivative_time = _optimum(omega, sign * system._transfer(1j * omega)[0, 0], 1 / limit, kind, scale)
        controller = PID(sign * kp, sign * ki, sign * kp * derivative_time)
        found = margins(system * controller)
        if found.peak_sensitivity <= limit:
            return controller
        omega = _with_peak(omega, found.peak_frequency, system)
    raise InputError(
        "no controller was found that holds the limit at every frequency; add the valve's and the sensor's lag"
    )


def _with_peak(omega: Array, peak: float, system: System) -> Array:
    """The grid with more points around a peak that fell between the old ones."""
    reach = min(0.05 * peak, 0.5 / system._lag if system._lag else np.inf)
    return np.union1d(omega, peak + reach * np.linspace(-1, 1, 41) ** 3)


def _first_touch(start: Array | float, direction: Array, radius: float) -> float:
    """The least k > 0 at which `start` + k `direction` comes within `radius` of zero at any frequency."""
    size = np.maximum(np.abs(direction), 1e-300)
    turned = start * direction.conj() / size
    room = radius**2 - turned.imag**2
    hits = (room >= 0) & (turned.real < 0)
    return float(((-turned.real[hits] - np.sqrt(room[hits])) / size[hits]).min(initial=np.inf))


def _maximise(function: Callable[[float], float], points: Array) -> float:
    best = int(np.argmax([function(point) for point in points]))
    bounds = points[max(best - 1, 0)], points[min(best + 1, len(points) - 1)]
    refined = minimize_scalar(lambda x: -function(x), bounds=bounds, options={"xatol": 1e-5 * bounds[1]}).x
    return float(max(refined, points[best], key=function))


def _optimum(omega: Array, response: Array, radius: float, kind: str, scale: float) -> tuple[float, float, float]:
    """(kp, ki, Td) for a process of positive gain.

    Growing kp from zero and then ki from zero, the curve never enters the circle about -1, so the
    loop stays stable, and each limit is the root of a quadratic.
    """
    s, radius = 1j * omega, radius * (1 + 1e-4)  # the margin covers peaks between the frequencies

    def best_gains(derivative_time: float) -> tuple[float, float]:
        shaped = response * _with_derivative(derivative_time, s)
        highest = _first_touch(1.0, shaped, radius)
        if not highest * np.abs(shaped[omega > omega[-1] / 2]).max() < 1 - radius + 1e-3:
            raise InputError(_UNLIMITED)

        def integral_gain(kp: float) -> float:
            return _first_touch(1 + kp * shaped, response / s, radius)

        kp = _maximise(integral_gain, highest * np.linspace(0, 1 - 1e-9, 25))
        return kp, integral_gain(kp)

    if kind == "PI":
        return *best_gains(0.0), 0.0
    derivative_time = _maximise(lambda time: best_gains(time)[1], scale * np.append(0, np.geomspace(1e-3, 2, 28)))
    start = np.array([*best_gains(derivative_time), derivative_time])

    # Integral action offsets some of the derivative's gain, which opens a little room beyond that path.
    def room(shares: Array) -> Array:
        kp, ki, time = shares * start
        return np.asarray(np.abs(1 + (kp * _with_derivative(time, s) + ki / s) * response).clip(max=2) - radius)

    polished = minimize(
        lambda shares: -shares[1], np.ones(3), bounds=[(0.7, 1.5)] * 3, constraints={"type": "ineq", "fun": room}
    ).x
    kp, ki, derivative_time = start * (polished if polished[1] > 1 and room(polished).min() > -1e-5 else 1)
    return kp, ki, derivative_time


def _with_derivative(time: float, s: Array) -> Array:
    return 1 + time * s / (1 + time * s / FILTER_RATIO)
