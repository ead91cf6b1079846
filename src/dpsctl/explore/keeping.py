"""Results that the worker keeps, each with the warnings that it gave."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import ParamSpec, TypeVar

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import model_warnings, warn
from dpsctl.systems.dynamics import Dynamics

P = ParamSpec("P")
T = TypeVar("T")
_KEPT_CALLS, _MOST_VALUES = 128, 50_000  # of a transfer matrix, which makes 100 MB at most


def kept(work: Callable[P, T], count: int = 1) -> Callable[P, T]:
    """`work`, which gives its last `count` results again without working them out, and warns as it did."""

    @lru_cache(maxsize=count)
    def recorded(*arguments: P.args, **options: P.kwargs) -> tuple[T, list[str]]:
        with model_warnings() as messages:
            result = work(*arguments, **options)
        return result, messages

    @wraps(work)
    def replayed(*arguments: P.args, **options: P.kwargs) -> T:
        result, messages = recorded(*arguments, **options)  # type: ignore[arg-type]
        for message in messages:
            warn(message)
        return result

    return replayed


def keep_responses(plant: Dynamics) -> None:
    """Have `plant` keep its latest responses. A tuning, its margins and its closed loop ask for the same ones."""
    transfer = plant.transfer
    at_bytes = kept(lambda points: transfer(np.frombuffer(points, complex).copy()), _KEPT_CALLS)

    def kept_transfer(s: Array) -> Array:
        if len(s) * np.prod(plant.shape) > _MOST_VALUES:
            return transfer(s)
        return np.array(at_bytes(np.asarray(s, complex).tobytes()))  # a copy, which the caller may change

    vars(plant)["transfer"] = kept_transfer
