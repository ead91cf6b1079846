"""The classical tuning rules, beside the optimum and judged on the true process."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from dpsctl.errors import choose, warn
from dpsctl.regulate.margins import margins
from dpsctl.regulate.tuning import KINDS, tune_pid
from dpsctl.statespace.controls import PID
from dpsctl.statespace.deadtime_fit import fit_dead_time
from dpsctl.statespace.frequency import Yardstick, default_bandwidth
from dpsctl.statespace.series import as_system

if TYPE_CHECKING:
    import pandas as pd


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


def compare_tunings(process: Any, kind: str = "PI", ms: float = 1.4) -> pd.DataFrame:
    """One row each for the optimum of `tune_pid`, SIMC, AMIGO and Ziegler-Nichols.

    Columns: both forms of the controller, and its margins on `process` itself. The rules use a
    dead-time model fitted up to the phase crossover, which `.attrs["model"]` holds.
    """
    import pandas as pd

    system, kind = as_system(process), choose(kind, KINDS, "kind")
    controllers, model = {"optimum": tune_pid(system, kind, ms)}, {}
    if (system._factor_poles.real < 0).all():
        crossover = margins(system * float(np.sign(system.dcgain()).item())).phase_crossover
        ruler = Yardstick(system, float(np.fmin(crossover, default_bandwidth(system))))
        first_order = fit_dead_time(ruler, 1)
        model = {"gain": first_order[0], "time_constant": first_order[1][0], "delay": first_order[2]}
        for name, rule in _RULES.items():
            gain, lags, delay = fit_dead_time(ruler, 2) if (name, kind) == ("SIMC", "PID") else first_order
            if delay > 1e-4 * lags[0]:
                controllers[name] = rule(kind, gain, lags, delay)
    if left_out := [name for name in _RULES if name not in controllers]:
        warn(f"left out {', '.join(left_out)}: the rules need a process that settles and has some dead time")
    rows = {}
    for name, controller in controllers.items():
        found = margins(system * controller)
        rows[name] = {key: getattr(controller, key) for key in ("kp", "ki", "kd", "filter_time", "Kc", "Ti", "Td")} | {
            key: getattr(found, key)
            for key in ("stable", "peak_sensitivity", "gain_margin", "phase_margin", "delay_margin")
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("rule")
    table.attrs["model"] = model
    return table
