"""The relative gain array, for choosing which input should hold which output."""

from __future__ import annotations

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.systems.system import Operand, dynamics_of
from dpsctl.units import positive


def rga(system: Operand, omega: float = 0.0) -> Array:
    """The relative gain array of a square system, for choosing which input should hold which output.

    Parameters
    ----------
    system : system
        As many inputs as outputs.
    omega : quantity [rad/s], default 0
        The angular frequency.

    Returns
    -------
    array
        One row for each output and one column for each input; real at zero frequency. Pair where it is
        near 1, and never where it is negative at zero.

    Examples
    --------
    >>> dpsctl.rga(dpsctl.fopdt(1, 20) * np.array([[2, 1], [1, 3]])).round(2)
    array([[ 1.2, -0.2],
           [-0.2,  1.2]])
    """
    square, frequency = dynamics_of(system), positive(omega, "rad/s", "omega", zero=True)
    if square.shape[0] != square.shape[1]:
        raise InputError(f"this needs as many inputs as outputs; select some, as in system[:, {square.inputs[-2:]}]")
    gains = square.transfer(np.array([1j * frequency]))[..., 0]
    gains = gains if frequency else gains.real
    if not np.isfinite(gains).all():
        raise InputError(
            "the system integrates, so it has no steady gains; give a frequency above zero", "omega", omega
        )
    if np.linalg.det(gains) != 0:
        relative: Array = gains * np.linalg.inv(gains).T
        if np.abs(relative).max() < 1e8:
            return relative
    raise InputError("these inputs cannot move the outputs independently, so the relative gains are infinite")
