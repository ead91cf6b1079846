"""Step metrics and the relative gain array."""

from __future__ import annotations

from typing import Any

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.statespace.responses import settling_window
from dpsctl.statespace.series import as_system
from dpsctl.units import positive

_BAND = 0.02


def step_metrics(system: Any) -> dict[str, float]:
    """Figures of one channel's unit step: times in seconds, over- and undershoot in percent.

    The rise is from 10 to 90 %, and settling is to within 2 %. For a response that returns to
    zero, settling is to 2 % of its peak, and the figures that need a final value are NaN.
    """
    channel = as_system(system)
    if (channel._factor_poles.real >= 0).any():
        raise InputError("an integrating or unstable system never settles; close the loop first")
    final, end = float(channel._transfer(np.zeros(1, complex))[0, 0, 0].real), settling_window(channel)
    for _ in range(8):
        t = np.linspace(0, end := 2 * end, 4001)
        y = channel._step(t)[0, 0]
        peak = int(np.argmax(np.abs(y)))
        returns = abs(final) <= 1e-6 * abs(y[peak])
        excess = np.abs(y - final) - _BAND * abs(y[peak] if returns else final)
        last = int(np.flatnonzero(excess > 0).max(initial=-1))
        if last < 0.7 * len(t):
            break
    else:
        raise InputError(f"the step has not settled after {end:.3g} s; the system is too lightly damped")
    settling = float(np.interp(0, -excess[last : last + 2], t[last : last + 2])) if last >= 0 else 0.0
    share = y / (np.nan if returns else final)
    reached = [float(np.interp(level, np.maximum.accumulate(share), t)) for level in (0.1, 0.9)]
    return {
        "final": 0.0 if returns else final,
        "delay": float(channel._delays[0, 0]),
        "rise_time": reached[1] - reached[0],
        "settling_time": settling,
        "overshoot": float(100 * np.maximum(share.max() - 1, 0)),
        "undershoot": float(100 * np.maximum(-share.min(), 0)),
        "peak": float(y[peak]),
        "peak_time": float(t[peak]),
    }


def rga(system: Any, omega: float = 0.0) -> Array:
    """The relative gain array of a square system at `omega` [rad/s]; real at zero."""
    square, frequency = as_system(system, single=False), positive(omega, "rad/s", "omega", zero=True)
    if square._shape[0] != square._shape[1]:
        raise InputError(
            f"this needs as many inputs as outputs; select some, as in system[:, {square.input_labels[-2:]}]"
        )
    gains = square._transfer(np.array([1j * frequency]))[..., 0]
    gains = gains if frequency else gains.real
    if np.linalg.det(gains) != 0:
        relative: Array = gains * np.linalg.inv(gains).T
        if np.abs(relative).max() < 1e8:
            return relative
    raise InputError("these inputs cannot move the outputs independently, so the relative gains are infinite")
