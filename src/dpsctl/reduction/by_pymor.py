"""The methods that pyMOR has: IRKA, Loewner, POD, and balanced truncation of large models."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.numerics.minimal import Matrices
from dpsctl.statespace.realization import Realization

_SPARSE_ORDER, _MOST_ITERATIONS = 120, 50


def is_installed() -> bool:
    """Whether pyMOR is."""
    return find_spec("pymor") is not None


def require(method: str) -> None:
    """Refuse a `method` if pyMOR is not installed."""
    if not is_installed():
        raise InputError(f'{method} needs pyMOR; install it with pip install "pymor"')


@contextmanager
def _running(method: str) -> Iterator[None]:
    """pyMOR, without its log. It meets a singular matrix or an order that it cannot reach in several ways."""
    require(method)
    from pymor.core.exceptions import AccuracyError, InversionError
    from pymor.core.logger import log_levels

    try:
        with log_levels({"pymor": "ERROR"}), warnings.catch_warnings(action="ignore"):
            yield
    except (AccuracyError, InversionError, np.linalg.LinAlgError, AssertionError, ValueError) as error:
        cause = str(error) or type(error).__name__
        raise InputError(f"pyMOR's {method} fails at this order ({cause}); choose another order or method") from error


def matrices_of(model: Any) -> Matrices:
    """A, B, C and D of one of pyMOR's models, without its E."""
    A, B, C, D, E = model.to_matrices(format="dense")
    if E is not None:
        A, B = np.linalg.solve(E, A), np.linalg.solve(E, B)
    return A, B, C, np.zeros((len(C), B.shape[1])) if D is None else D


def _columns(vectors: Any) -> Array:
    """Releases of pyMOR differ in whether a vector is a row or a column."""
    return np.column_stack([one.to_numpy().ravel() for one in vectors])


def balanced_truncation(system: Realization) -> tuple[Matrices, Array, Array]:
    """Low-rank balanced truncation, to an order that is as good as the whole; its basis; and the Hankel values."""
    with _running("balancing so many states"):
        from pymor.reductors.bt import BTReductor

        full = system.to_pymor()
        values, reductor = np.asarray(full.hsv()), BTReductor(full)
        order = min(int(np.count_nonzero(values > 1e-7 * values[0])), _SPARSE_ORDER)
        return matrices_of(reductor.reduce(order, projection="sr")), _columns(reductor.V), values


def irka(system: Matrices, start: Matrices) -> tuple[Matrices, Array]:
    """The iterative rational Krylov algorithm from the model `start`, which seeks the least H2 error, and its basis."""
    with _running("irka"):
        from pymor.models.iosys import LTIModel
        from pymor.reductors.h2 import IRKAReductor

        reductor = IRKAReductor(LTIModel.from_matrices(*system[:3]))
        A, B, C, _ = matrices_of(reductor.reduce(LTIModel.from_matrices(*start[:3]), maxit=_MOST_ITERATIONS))
        return (A, B, C, system[3]), _columns(reductor.V)


def loewner(s: Array, values: Array, order: int) -> tuple[Array, Array, Array]:
    """A, B and C of the Loewner model of a response with these `values`, as [output, input, s]."""
    with _running("loewner"):
        from pymor.reductors.loewner import LoewnerReductor

        return matrices_of(LoewnerReductor(s, values.transpose(2, 0, 1)).reduce(order))[:3]


def pod(snapshots: Array, capacities: Array, order: int) -> Array:
    """The first POD modes of the `snapshots`, which are columns. They are orthonormal in the `capacities`."""
    with _running("pod"):
        from pymor.algorithms.pod import pod as modes_of
        from pymor.operators.numpy import NumpyMatrixOperator

        product = NumpyMatrixOperator(sparse.csc_matrix(sparse.diags(capacities)))
        vectors = product.source.empty()
        for column in snapshots.T:
            vectors.append(product.source.from_numpy(column))
        return _columns(modes_of(vectors, product=product, modes=order)[0])
