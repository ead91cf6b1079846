"""One sparse square matrix for each of many frequencies, with its solutions and determinants."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import zgbtrf, zgbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from dpsctl.arrays import Array
from dpsctl.numerics.scattering import product, solve

_MOST_DENSE = 24  # rows, up to which all frequencies are quicker together and in full


class Batch:
    """Matrices of this `size`, whose `entries` by (row, column) are arrays over the frequencies.

    A large one is reordered into a band, so that the work for a chain grows only with its length.
    """

    def __init__(self, size: int, entries: dict[tuple[int, int], Array]) -> None:
        self._size, self._values = size, np.array(list(entries.values()), complex)
        self._rows, self._columns = np.transpose(list(entries))
        self._dense: Array | None = None
        if size <= _MOST_DENSE:
            self._dense = np.zeros((size, size, self._values.shape[1]), complex)
            self._dense[self._rows, self._columns] = self._values

    def solve(self, right: Array) -> Array:
        """The solutions for the sides `right`, as [row, side, frequency]. Those of a singular matrix are not finite."""
        if self._dense is not None:
            found = solve(self._dense, right)
            # One refinement keeps each signal's digits, whichever part has the high gain.
            return np.asarray(found + solve(self._dense, right - product(self._dense, found)))
        order, width = self._band_order()
        found = np.empty_like(right)
        for index, (factors, pivots) in enumerate(self._factors(order, width)):
            found[order, :, index], _ = zgbtrs(factors, width, width, right[order, :, index], pivots)
        return found

    def determinant(self) -> Array:
        """That of each matrix."""
        if self._dense is not None:
            return np.asarray(np.linalg.det(self._dense.transpose(2, 0, 1)))
        order, width = self._band_order()
        return np.array(
            [
                factors[2 * width].prod() * (-1) ** np.count_nonzero(pivots != np.arange(self._size))
                for factors, pivots in self._factors(order, width)
            ]
        )

    def _band_order(self) -> tuple[Array, int]:
        """The order of the rows and columns, and the number of diagonals that it leaves on each side."""
        pattern = sparse.csr_matrix((np.ones(len(self._rows)), (self._rows, self._columns)))
        order = reverse_cuthill_mckee(pattern)
        rank = np.argsort(order)
        return order, int(np.abs(rank[self._rows] - rank[self._columns]).max())

    def _factors(self, order: Array, width: int) -> Iterator[tuple[Array, Array]]:
        rank = np.argsort(order)
        rows, columns = rank[self._rows], rank[self._columns]
        for values in self._values.T:
            band = np.zeros((3 * width + 1, self._size), complex, order="F")
            band[2 * width + rows - columns, columns] = values
            factors, pivots, _ = zgbtrf(band, width, width, overwrite_ab=True)
            yield factors, pivots
