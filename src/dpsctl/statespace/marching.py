"""Open-loop runs through long logs, at one banded solve per step.

An adaptive solver restarts at each sample of a measured input, and its changing steps roughen the
cost function of a fit. Here the flows are frozen over each step, and the exponential is replaced by
its (1, 2) Padé form, which is L-stable and of third order.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import zgbtrf, zgbtrs

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.statespace.bilinear import Bilinear
from dpsctl.statespace.shifted import ShiftedSolver, band_widths, to_band

# exp(z) is close to the real part of _RESIDUE / (_POLE - z).
_POLE = 2 + 1j * np.sqrt(2)
_RESIDUE = -2 + 5j * np.sqrt(2)
_CHUNK_ENTRIES = 500_000


def march(plant: Bilinear, t: Array, inputs: Callable[[Array], Array]) -> Array:
    """The outputs at the times `t`, from the steady state of the first inputs.

    `inputs` gives one column per time, and must be linear between neighbours in `t`.
    """
    order, steps = len(plant.steady_state), np.diff(t)
    at_times, early, late = inputs(t), inputs(t[:-1] + steps / 4), inputs(t[1:] - steps / 4)
    middle = np.column_stack([at_times[:, 0], (early + late) / 2])
    flows, flow_at = np.unique(middle[plant.scaling], axis=1, return_inverse=True)
    weights = np.array([plant.weights(np.maximum(column, 0)) for column in flows.T])[flow_at.ravel()]
    # A ramp enters each step as one complex constant.
    drive = (1.5 * early - 0.5 * late + 2 * (late - early) / _POLE)[plant.additive].T - plant.reference

    # Sparse, since dense products of this size set BLAS's threads spinning beside the loop below.
    forcing = sparse.vstack([term[:, order:].T for term in plant.terms], format="csr")
    lower, upper = band_widths(plant.state_matrix(np.ones(len(plant.terms))))
    bands = sparse.csr_array([to_band(term[:, :order], lower, upper).ravel("F") for term in plant.terms])
    first = np.outer(weights[0], at_times[plant.additive, 0] - plant.reference).ravel() @ forcing
    state = ShiftedSolver(plant.state_matrix(weights[0])).factor(0.0)(first)
    if not np.isfinite(state).all():
        raise InputError("the first row has no steady state; start the log where the fluids flow")

    scaled = weights[1:] * steps[:, None]
    changed = np.append(True, ~np.isclose(scaled[1:], scaled[:-1], rtol=1e-12, atol=0).all(axis=1))
    outputs = [plant.outputs(state[:, None], at_times[:, :1])]
    chunk, height = max(1, _CHUNK_ENTRIES // bands.shape[1]), bands.shape[1] // order
    for start in range(0, len(steps), chunk):
        part = slice(start, start + chunk)
        pushes = (scaled[part, :, None] * drive[part, None, :]).reshape(-1, forcing.shape[0]) @ forcing / _POLE
        matrices = (-scaled[part][changed[part]] @ bands).astype(complex, order="C").reshape(-1, order, height)
        matrices[..., lower + upper] += _POLE
        states, unfactored = np.empty(pushes.shape), iter(matrices)
        for row, (push, new) in enumerate(zip(pushes, changed[part].tolist(), strict=True)):
            if new:
                factors, pivots, _ = zgbtrf(next(unfactored).T, lower, upper, overwrite_ab=True)
            state = states[row] = (_RESIDUE * zgbtrs(factors, lower, upper, state + push, pivots)[0]).real
        outputs.append(plant.outputs(states.T, at_times[:, 1:][:, part]))
    return np.concatenate(outputs, axis=1)


def lagged(t: Array, values: Array, lag: float) -> Array:
    """Piecewise-linear `values` through a first-order `lag` [s] that starts settled."""
    from scipy.linalg import solve_banded

    if not lag:
        return values
    ratio = np.diff(t) / lag
    # The shortfall behind the input decays, and each ramp adds to it.
    added = np.append(0, np.diff(values) * -np.expm1(-ratio) / ratio)
    return np.asarray(values - solve_banded((1, 0), [np.ones(len(t)), np.append(-np.exp(-ratio), 0)], added))
