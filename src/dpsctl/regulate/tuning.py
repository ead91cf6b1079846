"""The best PI or PID controller for a process, checked on its whole Nyquist curve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from dpsctl.errors import InputError, choose, warn
from dpsctl.numerics.minimal import growing
from dpsctl.regulate.closing import in_series
from dpsctl.regulate.margins import margins_of
from dpsctl.regulate.optimum import Search, actuator_advice
from dpsctl.systems.controllers import PID
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.nyquist import Nyquist
from dpsctl.systems.system import Operand, channel_of
from dpsctl.units import naming, positive

KINDS = ("PI", "PID")
AIMS = ("iae", "ki")
_MODEL_SLACK = 1.1  # on the peak sensitivity, between a model and the plant that it stands for


def tune_pid(process: Operand | Sequence[Operand], kind: str = "PI", ms: float = 1.4, *, aim: str | None = None) -> PID:
    """The best "PI" or filtered "PID" controller whose peak sensitivity is within `ms`.

    Parameters
    ----------
    process : system, or list of systems
        One channel with its valve and sensor; stable or integrating, and of either sign. For a list,
        such as one plant at several flows, the one controller holds the limits on every member. Its
        error and its overshoot are those of the worst.
    kind : {"PI", "PID"}, default "PI"
        The controller's form. The derivative's filter time is Td/10.
    ms : float, default 1.4
        The limit on the peak of 1/(1 + L); 1.2 to 2 is usual.
    aim : {"iae", "ki"}, optional
        "iae", the default for a PID, is the least integrated absolute error after a step at the
        process's input. It keeps the peak of L/(1 + L) within `ms` too, and Ti >= 4 Td, and sets the
        largest setpoint weight that overshoots by 2 % at most. "ki", the default for a PI, is the
        largest integral gain, with a setpoint weight of 1. It makes a PID ring.

    Returns
    -------
    PID
        Its gains are in SI units, and have the sign of the process's gain.

    See Also
    --------
    process : A plant's channel with the actuator and the sensor of its case.
    compare_tunings : The optimum beside the usual rules.
    margins : The margins of the tuned loop.

    Examples
    --------
    >>> process = dpsctl.fopdt(2, 60, 5)
    >>> pid = dpsctl.tune_pid(process, ms=1.4)
    >>> print(f"Kc {pid.Kc:.1f}, Ti {pid.Ti:.0f} s, Ms {dpsctl.margins(process * pid).peak_sensitivity:.2f}")
    Kc 1.7, Ti 22 s, Ms 1.40

    One controller for two operating points:

    >>> both = dpsctl.tune_pid([process, dpsctl.fopdt(1, 20, 8)])
    >>> print(f"Kc {both.Kc:.1f}, Ti {both.Ti:.0f} s")
    Kc 0.9, Ti 18 s
    """
    members, kind, limit = _members(process), choose(kind, KINDS, "kind"), positive(ms, "", "ms")
    aim = aim_of(kind, aim)
    if not 1.01 <= limit <= 10:
        raise InputError("must lie between 1.01 and 10; 1.2 to 2 is usual", "ms", ms)
    sign = _shared_sign(members)
    search = Search([in_series(system, sign) for system in members.values()], kind, aim, limit)
    for _ in range(12):
        found = search.best()
        controller = replace(found, kp=sign * found.kp, ki=sign * found.ki, kd=sign * found.kd)
        too_high = [
            (place, frequency)
            for place, system in enumerate(members.values())
            for frequency in _peaks_above(in_series(system, controller), limit, both=aim == "iae")
        ]
        if not too_high:
            if doubt := search.doubt():
                warn(f"this controller holds the limits, but {doubt}")
            for name, system in members.items():
                _check_on_exact_plant(system, controller, limit, name)
            return controller
        for place, frequency in too_high:
            search.watch(place, frequency)
    raise InputError(f"no controller was found that holds the limit at every frequency; {actuator_advice()}")


def _members(process: Operand | Sequence[Operand]) -> dict[str, Dynamics]:
    """Each process under the name that messages give it, which is empty unless it came in a list."""
    if not isinstance(process, list | tuple):
        return {"": channel_of(cast(Operand, process))}
    if not process:
        raise InputError("the list is empty; give at least one process", "process")
    members = {}
    for place, member in enumerate(process):
        name = f"process[{place}]"
        with naming(name):
            members[name] = channel_of(member)
    return members


def _shared_sign(members: dict[str, Dynamics]) -> float:
    """The sign of every member's gain."""
    first_with: dict[float, str] = {}
    for name, system in members.items():
        with naming(name):
            first_with.setdefault(gain_sign(system), name)
    if len(first_with) > 1:
        raise InputError(
            f"the gain of {first_with[1]} is positive and that of {first_with[-1]} negative, so integral action "
            "cannot hold both; tune each sign apart"
        )
    return next(iter(first_with))


def aim_of(kind: str, aim: str | None) -> str:
    """The checked `aim`, or the usual one for this `kind` of controller."""
    return {"PI": "ki", "PID": "iae"}[kind] if aim is None else choose(aim, AIMS, "aim")


def gain_sign(process: Dynamics) -> float:
    """The sign of the steady gain, or of an integrator's. A process that integral action cannot hold is refused."""
    if growing(process.known_poles).any():
        raise InputError("the process is unstable; design its regulator in python-control, and check it with margins")
    slow = np.array([1e-6 * process.corners[0] + 0j])
    steady, moving = process.transfer(np.append(slow, 1 / process.time_scale))[0, 0].real
    if abs(steady) <= max(1e-4 * abs(moving), process.floors[0, 0]):
        raise InputError(
            "the process has no steady-state gain, so integral action cannot hold it; choose another input"
        )
    return float(np.sign(steady))


def _peaks_above(loop: Dynamics, limit: float, *, both: bool) -> list[float]:
    """The frequencies [rad/s] of the sensitivity peaks that pass `limit`."""
    curve = Nyquist(loop)
    found = margins_of(loop, curve)
    peaks = [(found.peak_frequency, found.peak_sensitivity)]
    if both:
        peaks.append(curve.complementary_peak())
    return [frequency for frequency, peak in peaks if peak > limit]


def _check_on_exact_plant(process: Dynamics, controller: PID, limit: float, name: str) -> None:
    """Warn if the process is a model, and the controller does much worse on the plant that it stands for."""
    exact = process
    while exact.original is not None:
        exact = exact.original
    if exact is process:
        return
    loop = in_series(exact, controller)
    found = margins_of(loop, Nyquist(loop))
    if found.peak_sensitivity > _MODEL_SLACK * limit:
        outcome = f"has a peak sensitivity of {found.peak_sensitivity:.3g}" if found.stable else "is unstable"
        model = f"the model {name}".strip()
        warn(f"this tuning suits {model}, but on the exact plant the loop {outcome}; tune on the plant itself")
