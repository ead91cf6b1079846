"""The stepper's two sets of coefficients. Each has four stages and order 3, and estimates its error by order 2."""

from __future__ import annotations

import numpy as np

from dpsctl.simulation.layout import Tableau


def _explicit() -> Tableau:
    """Kraaijevanger's (1991) method, which preserves strong stability and is stable for long steps."""
    states = np.array([[0, 0, 0, 0], [3, 0, 0, 0], [3, 3, 0, 0], [1, 1, 1, 0]]) / 6
    end, middle = np.array([1, 1, 1, 3]) / 6, np.array([1, 1, 0, 0]) / 4
    return Tableau(0.0, states.sum(axis=1), states, np.zeros((4, 4)), np.zeros(4), end, middle, end - 1 / 4)


def _implicit() -> Tableau:
    """ROS34PW2 of Rang and Angermann (2005). It is L-stable, and keeps its order whatever stands for the Jacobian."""
    gamma = 0.435866521508459
    alphas = np.array(
        [[0, 0, 0, 0], [2 * gamma, 0, 0, 0], [0.84457060015369423, -0.11299064236484185, 0, 0], [0, 0, 1, 0]]
    )
    gammas = np.array(
        [
            [gamma, 0, 0, 0],
            [-2 * gamma, gamma, 0, 0],
            [-0.90338057013044082, 0.054180672388095326, gamma, 0],
            [0.24212380706095346, -1.2232505839045147, 0.54526025533510214, gamma],
        ]
    )
    end = alphas[3] + gammas[3]
    embedded = np.array([0.37810903145369372, -0.096042292212423178, 0.5, gamma / 2])
    times, drifts = alphas.sum(axis=1), gammas.sum(axis=1)
    # Order 2 at half the step, and nothing left there of an infinitely fast mode.
    fastest = np.linalg.solve(alphas + gammas, np.ones(4))
    middle = np.linalg.solve([np.ones(4), times, drifts, fastest], [1 / 2, 1 / 8, 0, 1])
    inverse = np.linalg.inv(gammas)
    couplings = np.tril(-inverse, -1)
    error = (end - embedded) @ inverse
    return Tableau(
        gamma, times, np.tril(alphas @ inverse, -1), couplings, drifts, end @ inverse, middle @ inverse, error
    )


EXPLICIT, IMPLICIT = _explicit(), _implicit()
