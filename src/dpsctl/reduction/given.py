"""A user's own method of reduction."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse

from dpsctl.arrays import finite
from dpsctl.errors import InputError
from dpsctl.numerics.minimal import Matrices
from dpsctl.reduction import by_pymor
from dpsctl.reduction.result import Candidate
from dpsctl.systems.dynamics import Approximation
from dpsctl.systems.system import System, dynamics_of

Function: TypeAlias = Callable[[System, int], object]
_FORMS = "(A, B, C, D), or a system of python-control, pyMOR or dpsctl"


class MethodError(InputError):
    """A user's function has returned what is no model, which a comparison does not pass over."""


def name_of(method: str | Function) -> str:
    """What a method is called in results."""
    return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)


def candidate_of(function: Function, system: System, order: int) -> Candidate:
    """What the `function` makes of `system`, if that is a model of it with at most `order` states."""
    result = function(system, order)
    try:
        delay, matrices = _read(result)
        _check(matrices, dynamics_of(system).shape, order)
    except InputError as error:
        raise MethodError(f"the method {name_of(function)} must return {_FORMS}: {error}") from None
    return Candidate(matrices, delay)


def _read(result: object) -> tuple[float, Matrices]:
    """The dead time [s] and the matrices. States stay as they are, so that they keep their meaning."""
    if getattr(result, "dt", 0) or getattr(result, "sampling_time", 0):
        raise InputError("this one is in discrete time")
    if hasattr(result, "to_matrices"):
        result = by_pymor.matrices_of(result)
    elif not isinstance(result, System) and all(hasattr(result, name) for name in "ABCD"):
        result = [getattr(result, name) for name in "ABCD"]
    if isinstance(result, tuple | list):
        if len(result) != 4:
            raise InputError(f"this has {len(result)} parts")
        dense = (part.toarray() if sparse.issparse(part) else part for part in result)
        A, B, C, D = (np.atleast_2d(finite(part, name)) for part, name in zip(dense, "ABCD", strict=True))
        return 0.0, (A, B, C, D)
    delay, rest = dynamics_of(result).split_dead_time()
    if rest.has_dead_time or delay < 0:
        raise InputError("a dead time must be the same for all channels")
    return delay, rest.realize(Approximation()).dense()


def _check(matrices: Matrices, shape: tuple[int, int], order: int) -> None:
    states, (outputs, inputs) = len(matrices[0]), shape
    expected = (states, states), (states, inputs), (outputs, states), shape
    for name, matrix, needed in zip("ABCD", matrices, expected, strict=True):
        if matrix.shape != needed:
            raise InputError(f"{name} has shape {matrix.shape}, where {needed} fits the system")
    if not 0 < states <= order:
        raise InputError(f"this has {states} states, where {order} were asked for")
