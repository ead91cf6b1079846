"""A linear controller of any origin as matrices, with the gain that keeps it from winding up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from dpsctl.arrays import Array, finite
from dpsctl.errors import InputError, warn
from dpsctl.numerics.minimal import Matrices, minimal_matrices
from dpsctl.systems.python_control import to_control
from dpsctl.systems.system import Operand, dynamics_of

_TRACKING_NOISE = 0.3  # of the controller's gain at the plant's pace


class LinearLaw(NamedTuple):
    """A controller's matrices: continuous, or from one sample to the next if it has a `period` [s].

    Its one input is the error. Two are the setpoint and the measurement.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    period: float | None

    def response(self, omega: float) -> Array:
        """The states' response to the inputs at the frequency `omega` [rad/s]."""
        point = np.exp(1j * omega * self.period) if self.period else 1j * omega
        return np.linalg.solve(point * np.eye(len(self.A)) - self.A, self.B)

    def feedback_gain(self, omega: float) -> complex:
        """The command's response to minus the measurement."""
        gains = (self.C @ self.response(omega) + self.D)[0]
        return complex(gains[0] if len(gains) == 1 else -gains[1])

    def tracking_gain(self, time_scale: float) -> Array:
        """What the states gain per unit of command that a limit has cut off.

        It is the Kalman gain for noise on the controller's inputs, and so always stable. For a PI it comes close to
        back-calculation in the integral time. `time_scale` [s] is the plant's, and paces a law with no direct term.
        """
        if not self.A.size:
            return np.zeros(0)
        omega = min(1 / time_scale, 1 / self.period if self.period else np.inf) / np.sqrt(2)  # off any round pole
        size = np.linalg.norm(self.C @ self.response(omega) + self.D) or 1.0
        A, B, C, D = self.A, self.B, self.C / size, self.D / size
        noise, shared = D @ D.T + _TRACKING_NOISE**2, B @ D.T
        identity = np.eye(len(A))  # if e is left out, SciPy 1.16 takes s for it
        try:
            if not self.period:
                spread = linalg.solve_continuous_are(A.T, C.T, B @ B.T, noise, e=identity, s=shared)
                return np.ravel((spread @ C.T + shared) / noise / size)
            spread = linalg.solve_discrete_are(A.T, C.T, B @ B.T, noise, e=identity, s=shared)
            return np.ravel((A @ spread @ C.T + shared) / (C @ spread @ C.T + noise) / size)
        except (linalg.LinAlgError, ValueError):
            warn("no anti-windup could be made for a controller; remove its hidden modes, or pass anti_windup=False")
            return np.zeros(len(A))


def linear_law(controller: Operand, period: float | None) -> LinearLaw:
    """The matrices of a dpsctl or python-control system. With a `period`, a continuous one follows Tustin's rule."""
    if getattr(controller, "dt", None):
        return LinearLaw(*_discrete_matrices(controller), period)
    dynamics = dynamics_of(controller)
    require_shape(*dynamics.shape)
    if not dynamics.proper:
        raise InputError("has more zeros than poles; filter its derivative, as dpsctl.PID does", "controller")
    system = to_control(dynamics, None)
    A, B, C, D = (np.array(matrix, float) for matrix in (system.A, system.B, system.C, system.D))
    if not period:
        return LinearLaw(A, B, C, D, None)
    if np.isclose(np.linalg.eigvals(A) * period / 2, 1, rtol=1e-9).any():
        remedy = f"if it is meant to be discrete, give it dt={period:g}"
        raise InputError(f"has a pole at 2/period, which Tustin's rule cannot convert; {remedy}", "controller")
    ahead = np.linalg.inv(np.eye(len(A)) - A * period / 2)
    return LinearLaw(2 * ahead - np.eye(len(A)), period * ahead @ B, C @ ahead, D + period / 2 * C @ ahead @ B, period)


def require_shape(outputs: int, inputs: int) -> None:
    """Refuse a controller that does not fit one loop."""
    if outputs != 1 or inputs not in (1, 2):
        raise InputError(
            f"has {inputs} inputs and {outputs} outputs; a loop's has one output, and as inputs the error, or the "
            "setpoint and the measurement. Close other structures in python-control, on to_nonlinear()",
            "controller",
        )


def _discrete_matrices(controller: object) -> Matrices:
    import control

    if not isinstance(controller, control.StateSpace | control.TransferFunction):
        raise InputError("must be a transfer function or a state space, since a run needs its equations", "controller")
    require_shape(controller.noutputs, controller.ninputs)
    try:  # channel by channel, which needs no Slycot
        channels = [control.ss(controller[0, index]) for index in range(controller.ninputs)]
    except ValueError:
        raise InputError(
            "has more zeros than poles, so it needs future samples; divide it by z", "controller"
        ) from None
    system = controller if isinstance(controller, control.StateSpace) else control.append(*channels)
    A, B, C, D = (finite(matrix, "controller") for matrix in (system.A, system.B, system.C, system.D))
    C, D = C.sum(axis=0, keepdims=True), D.sum(axis=0, keepdims=True)
    if system is controller or len(channels) == 1 or not A.size:
        return A, B, C, D
    # Two channels that share an integrator mean one state.
    (change, B, C, D), _ = minimal_matrices((A - np.eye(len(A)), B, C, D))
    return change + np.eye(len(change)), B, C, D
