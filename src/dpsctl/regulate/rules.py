"""The classical tuning rules, beside the optimum and judged on the true process."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dpsctl.errors import InputError, choose, warn
from dpsctl.numerics.minimal import lasting
from dpsctl.regulate.closing import in_series
from dpsctl.regulate.margins import margins_of
from dpsctl.regulate.transients import transients_near
from dpsctl.regulate.tuning import KINDS, gain_sign, tune_pid
from dpsctl.systems.accuracy import ErrorMeasure, default_bandwidth
from dpsctl.systems.controllers import PID
from dpsctl.systems.deadtime_fit import fit_dead_time
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.nyquist import Nyquist
from dpsctl.systems.system import Operand, channel_of

if TYPE_CHECKING:
    import pandas as pd

_GAINS = ("kp", "ki", "kd", "filter_time", "Kc", "Ti", "Td")
_MARGINS = ("stable", "peak_sensitivity", "gain_margin", "phase_margin", "delay_margin")
_SEEN_BY_FIT = 1e-3  # of the longest lag; a shorter time hardly changes the peak error


class _Model(NamedTuple):
    """A gain, its lags [s] with the longest first, and a dead time [s]."""

    gain: float
    lags: list[float]
    delay: float


def _standard(gain: float, integral_time: float, derivative_time: float = 0.0) -> PID:
    return PID(gain, gain / integral_time, gain * derivative_time)


def simc(kind: str, gain: float, lags: list[float], delay: float) -> PID:
    """Skogestad's rule with a closed-loop time constant equal to the delay. A second lag gives the derivative."""
    kp, second = lags[0] / (2 * gain * delay), sum(lags[1:])
    ki = max(1.0, lags[0] / (8 * delay)) / (2 * gain * delay)
    return PID(kp + ki * second, ki, kp * second)  # from the series form


def amigo(kind: str, gain: float, lags: list[float], delay: float) -> PID:
    """Åström and Hägglund's rule, made for a peak sensitivity near 1.4."""
    T, L = lags[0], delay
    if kind == "PI":
        Kc = (0.15 + (0.35 - L * T / (L + T) ** 2) * T / L) / gain
        return _standard(Kc, 0.35 * L + 13 * L * T**2 / (T**2 + 12 * L * T + 7 * L**2))
    return _standard((0.2 + 0.45 * T / L) / gain, L * (0.4 * L + 0.8 * T) / (L + 0.1 * T), 0.5 * L * T / (0.3 * L + T))


def ziegler_nichols(kind: str, gain: float, lags: list[float], delay: float) -> PID:
    """The step-response rule of 1942."""
    base = lags[0] / (gain * delay)
    return _standard(0.9 * base, delay / 0.3) if kind == "PI" else _standard(1.2 * base, 2 * delay, delay / 2)


_RULES: dict[str, Callable[[str, float, list[float], float], PID]] = {
    "SIMC": simc,
    "AMIGO": amigo,
    "Ziegler-Nichols": ziegler_nichols,
}


def compare_tunings(process: Operand, kind: str = "PI", ms: float = 1.4, *, aim: str | None = None) -> pd.DataFrame:
    """One row each for the optimum of `tune_pid`, SIMC, AMIGO and Ziegler-Nichols.

    Parameters
    ----------
    process : system
        One channel with its valve and sensor.
    kind : {"PI", "PID"}, default "PI"
        The controllers' form.
    ms : float, default 1.4
        The optimum's limit on the peak of 1/(1 + L). The rules take no notice of it.
    aim : {"iae", "ki"}, optional
        What the optimum is best at, as in `tune_pid`.

    Returns
    -------
    pandas.DataFrame
        For each rule: "kp", "ki", "kd" and "Kc" in SI units; "filter_time", "Ti" and "Td" [s]; the "setpoint_weight";
        "stable", "peak_sensitivity", "gain_margin", "phase_margin" [degrees] and "delay_margin" [s], all on `process`
        itself; and "load_iae", the integrated absolute error after a unit step at the process's input. The rules use a
        dead-time model fitted up to the phase crossover, which ``attrs["model"]`` holds.

    Examples
    --------
    >>> table = dpsctl.compare_tunings(dpsctl.fopdt(2, 60, 5))
    >>> print(table[["Kc", "peak_sensitivity"]].round(1))
                      Kc  peak_sensitivity
    rule
    optimum          1.7               1.4
    SIMC             3.0               1.6
    AMIGO            1.7               1.3
    Ziegler-Nichols  5.4               3.5
    """
    import pandas as pd

    if isinstance(process, list | tuple):
        raise InputError("the rules are made for one process; compare each in turn, or give the list to tune_pid")
    system, kind = channel_of(process), choose(kind, KINDS, "kind")
    controllers, model = {"optimum": tune_pid(process, kind, ms, aim=aim)}, {}
    if not lasting(system.known_poles).any():
        crossover = _phase_crossover(system)
        measure = ErrorMeasure(system, min(crossover, default_bandwidth(system)))
        first_order = _dead_time_model(measure, 1, crossover)
        model = {"gain": first_order.gain, "time_constant": first_order.lags[0], "delay": first_order.delay}
        for name, rule in _RULES.items():
            fitted = _dead_time_model(measure, 2, crossover) if (name, kind) == ("SIMC", "PID") else first_order
            if fitted.delay > 0 and (fitted.lags[0] or rule is not ziegler_nichols):
                controllers[name] = rule(kind, *fitted)
    if left_out := [name for name in _RULES if name not in controllers]:
        warn(f"left out {', '.join(left_out)}: the rules need a process that settles, with some lag and dead time")
    rows = {name: _judged(system, controller) for name, controller in controllers.items()}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("rule")
    table.attrs["model"] = model
    return table


def optimum_of(table: pd.DataFrame) -> PID:
    """The controller in the first row of a table from `compare_tunings`."""
    row = table.loc["optimum"]
    return PID(row["kp"], row["ki"], row["kd"], setpoint_weight=row["setpoint_weight"])


def _phase_crossover(process: Dynamics) -> float:
    """The lowest frequency [rad/s] at which the process lags by half a turn; infinite if there is none."""
    omega, _ = Nyquist(in_series(process, gain_sign(process))).phase_crossings()
    return float(omega.min(initial=np.inf))


def _dead_time_model(measure: ErrorMeasure, lags: int, crossover: float) -> _Model:
    """The fit with up to this many `lags`. A dead time too short for the fit to see comes from the `crossover`."""
    gain, times, delay = fit_dead_time(measure, lags)
    times = [times[0], *(time for time in times[1:] if time > _SEEN_BY_FIT * times[0])]
    if delay <= _SEEN_BY_FIT * times[0]:
        delay = float((np.pi - np.arctan(np.multiply(times, crossover)).sum()) / crossover)
    return _Model(gain, times, delay)


def _judged(process: Dynamics, controller: PID) -> dict[str, float]:
    """A row of the table."""
    loop = in_series(process, controller)
    curve = Nyquist(loop)
    found = margins_of(loop, curve)
    iae = np.inf
    if found.stable:
        crossovers, _ = curve.gain_crossings()
        transients = transients_near(process, controller, crossovers.min())
        iae = transients.load_iae(controller) if transients.settled else np.nan
    row = {name: getattr(controller, name) for name in _GAINS} | {name: getattr(found, name) for name in _MARGINS}
    return row | {"setpoint_weight": controller.setpoint_weight, "load_iae": iae}
