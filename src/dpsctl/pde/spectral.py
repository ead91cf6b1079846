"""The transfer matrix of very many streams in plug flow, from one polynomial for each field and sparse solves.

Its work grows in step with a chain of fields, where that of the exact solution grows with the cube. So it can measure
what is lost when hundreds of channels are lumped into a few.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dpsctl.arrays import Array, Sparse
from dpsctl.numerics.legendre import Element
from dpsctl.pde.transport import TransportPDE

_DEGREES = 7, 30
_LEAST_PEAK = 1e6  # negligible gains: a hundredth of the span for a whole flow, or of a change at an inlet
_MULTIPLES = np.array([0, 0.3, 1, 3, 10])  # of the frequency that the plant's heat capacity and flows set


class SpectralModel:
    """`pde`, which has no reservoirs and no dispersion, in polynomials of this `degree`."""

    def __init__(self, pde: TransportPDE, degree: int) -> None:
        self._pde, self._modes = pde, degree + 1
        self._elements = {sign: Element.build(degree, pde.length, sign) for sign in (1, -1)}
        self._signs = np.zeros(len(pde.stores), int)
        self._signs[pde.stream_fields] = [stream.sign for stream in pde.streams]
        self._of_streams = sparse.eye_array(len(pde.stores), format="csc")[:, pde.stream_fields]
        self._exits = self._of_streams.T @ self._by_direction("exit", np.ones(len(pde.stores)))
        # Each header's temperature is an unknown too, which keeps the matrix sparse.
        self._mixing, header_of = np.unique(pde.routing.feeds, axis=0, return_inverse=True)
        self._from_headers = sparse.eye_array(len(self._mixing), format="csr")[header_of.ravel()]

    def _by_direction(self, operator: str, weights: Array) -> Sparse:
        """Each stream's own element's `operator` times its weight, on the diagonal. A vector becomes a row."""
        return sum(
            sparse.kron(sparse.diags_array(weights * (self._signs == sign)), np.atleast_2d(getattr(element, operator)))
            for sign, element in self._elements.items()
        )

    def _heat(self, coefficients: Array) -> Sparse:
        """The heat that each mode gains, as a matrix on [modes, headers, inlets]."""
        pde, count = self._pde, len(self._pde.streams)
        rates, conductances = self._of_streams @ coefficients[:count], coefficients[2 * count :]
        fields = sparse.eye_array(len(pde.stores), format="csr")
        one, other = np.transpose(pde.link_ends)
        drops = fields[one] - fields[other]
        exchange = sparse.kron(drops.T @ sparse.diags_array(conductances) @ drops, sparse.eye_array(self._modes))
        lifts = self._by_direction("lift", rates).T @ self._of_streams
        entering = sparse.hstack([self._from_headers, sparse.csr_array(pde.routing.inlets)])
        return sparse.hstack([-exchange - self._by_direction("upwind", rates), lifts @ entering], format="csc")

    def transfer(self, s: Array) -> Array:
        """Of the outlets from [inlets, flows], at `s` [1/s]. `s[0]` must be 0."""
        pde, headers, inlets = self._pde, len(self._mixing), len(self._pde.circuits)
        mixing = sparse.csr_array(self._mixing) @ self._exits
        balances = sparse.vstack(
            [self._heat(pde.coefficients), sparse.hstack([mixing, -sparse.eye_array(headers, headers + inlets)])], "csc"
        )
        capacities = sparse.diags_array(np.append(np.repeat(pde.capacities, self._modes), np.zeros(headers)))
        factors = [splu(sparse.csc_array(point * capacities - balances[:, :-inlets], dtype=complex)) for point in s]
        from_inlets = balances[:, -inlets:].toarray().astype(complex)
        excess = pde.temperatures - pde.temperatures.min()
        steady = np.append(factors[0].solve(from_inlets) @ excess, excess)
        from_flows = np.column_stack([self._heat(slope) @ steady for slope in pde.coefficient_slopes])
        forcing = np.hstack([from_inlets, np.pad(from_flows, ((0, headers), (0, 0)))])
        outlets = [self._exits @ factor.solve(forcing)[:-headers] for factor in factors]
        return np.asarray(np.tensordot(pde.routing.outlets, np.stack(outlets, axis=2), 1))


def lumping_error(lumped: TransportPDE, whole: TransportPDE) -> tuple[float, float]:
    """The worst gap between two PDEs: in a frequency response as a share of its peak, and in a steady outlet [K]."""
    count = len(whole.streams)
    exchanged = np.bincount(np.ravel(whole.link_ends), np.repeat(whole.coefficients[2 * count :], 2))
    transfer_units = whole.length * exchanged[whole.stream_fields] / whole.coefficients[:count]
    degree = int(np.clip(4 + 2 * np.sqrt(transfer_units.max()), *_DEGREES))
    s = 1j * _MULTIPLES * whole.capacity_rates.sum() / (whole.length * whole.capacities.sum())
    approximate, exact = (SpectralModel(pde, degree).transfer(s) for pde in (lumped, whole))
    peaks = np.maximum(np.abs(exact).max(axis=2), _LEAST_PEAK * whole.negligible_gains)
    shifts = (approximate - exact)[:, : len(whole.circuits), 0].real @ (whole.temperatures - whole.temperatures.min())
    return float((np.abs(approximate - exact).max(axis=2) / peaks).max()), float(np.abs(shifts).max())
