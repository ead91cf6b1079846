"""Confidence intervals of a least-squares fit, and the parameters that its data leave open."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter
from scipy.sparse.csgraph import connected_components
from scipy.special import stdtrit

from dpsctl.arrays import Array

CONFIDENCE = 0.95
_FLAT = 1e-6  # a singular value this far below the largest is the rounding of the differences
_MAX_MEMORY = 12


def half_widths(residuals: list[Array], jacobians: list[Array], *, serial: bool) -> tuple[Array, list[list[int]]]:
    """The half-width of each scaled parameter's interval, and the groups that cannot be told apart.

    Each output gives its weighted residuals and their derivatives. If the rows are `serial`, its noise
    is taken as autoregressive; counting correlated samples as independent would shrink the intervals.
    """
    jacobian = np.vstack(jacobians)
    _, singular, axes = np.linalg.svd(jacobian, full_matrices=False)
    firm = singular > _FLAT * max(singular[0], 1.0)
    freedom = len(jacobian) - firm.sum()
    inverse = axes[firm].T / singular[firm] ** 2 @ axes[firm]
    spread = np.vstack([_coloured(one, slopes, serial) for one, slopes in zip(residuals, jacobians, strict=True)])
    covariance = (spread @ inverse).T @ (spread @ inverse) * len(jacobian) / freedom
    widths = stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(np.diag(covariance))

    flat = axes[~firm].T @ axes[~firm]
    unbounded = np.diag(flat) > 1e-4
    widths[unbounded] = np.inf
    open_ = widths > 1
    # A parameter that is fixed well enough still belongs to an open one that it trades against.
    traded = _correlation(covariance) > np.where(np.outer(open_, open_), 0.5, 0.99)
    tied = np.where(unbounded[:, None] | unbounded, (_correlation(flat) > 0.1) & np.outer(unbounded, unbounded), traded)
    _, group_of = connected_components(tied & (open_[:, None] | open_))
    return widths, [np.flatnonzero(group_of == group).tolist() for group in np.unique(group_of[open_])]


def _correlation(covariance: Array) -> Array:
    sizes = np.sqrt(np.diag(covariance)).clip(1e-150)
    return np.asarray(np.abs(covariance) / np.outer(sizes, sizes))


def _coloured(residuals: Array, jacobian: Array, serial: bool) -> Array:
    """L' J, where L L' is the covariance of the noise. Its autoregressive order is chosen by Schwarz's criterion."""
    count = len(residuals)
    lags = range(min(_MAX_MEMORY, count // 10) * serial + 1)
    moments = np.array([residuals[lag:] @ residuals[: count - lag] for lag in lags]) / count
    if not moments[0]:
        return np.zeros_like(jacobian)
    filters = [np.ones(1)] + [np.append(1, -solve_toeplitz(moments[:lag], moments[1 : lag + 1])) for lag in lags[1:]]
    variances = np.array([one @ moments[: len(one)] for one in filters])
    best = int(np.argmin(count * np.log(variances) + np.log(count) * np.array(lags)))
    return np.asarray(np.sqrt(variances[best]) * lfilter([1.0], filters[best], jacobian[::-1], axis=0))
