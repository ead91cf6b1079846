"""What a notebook shows of a plant: its keys as they were given, and its signals if they are quick to find."""

from __future__ import annotations

import math
from collections.abc import Iterator

from dpsctl.display.tables import MOST_NAMED_ROWS, Table, is_number, table, text_of
from dpsctl.spec import Key, Spec, given_of, keys_of, values_of

_DIGITS = 12  # all that anyone types
# Work is counted in tube passes, of which 25 take about half a second to solve.
_QUICK, _PLATES_PER_PASS, _LOCAL_PROPERTIES, _ROUNDS_OF_A_NETWORK = 25, 10, 5, 3


def key_table(plant: Spec) -> Table:
    """Each key that was given, as `replace` spells it, with its value and its meaning."""
    return table(["key", "value", "meaning"], list(_key_rows(plant)), MOST_NAMED_ROWS)


def _key_rows(owner: Spec, parents: str = "", outer_unit: str = "") -> Iterator[list[str]]:
    """The `outer_unit` is that of the key which holds the `owner`, and so that of a curve's values."""
    for name, value in given_of(owner).items():
        key, path = keys_of(owner)[name], parents + name
        if isinstance(value, Spec):
            yield from _key_rows(value, f"{path}.", key.unit or "")
        elif isinstance(value, tuple) and value and all(isinstance(item, Spec | tuple) for item in value):
            for index, item in enumerate(value):
                if isinstance(item, Spec):
                    yield from _key_rows(item, f"{path}.{index}.")
                else:
                    yield [f"{path}.{index}", text_of(item, _DIGITS), "" if index else key.about]
        else:
            yield [path, _as_given(value, key, outer_unit if name == "values" else ""), key.about]


def _as_given(value: object, key: Key[object], outer_unit: str) -> str:
    """The `value`, with the unit that it was read in unless it names its own."""
    if callable(value):
        return f"the function {getattr(value, '__name__', type(value).__name__)}"
    if isinstance(value, str) and not is_number(value):
        return value
    if isinstance(value, tuple) and any(isinstance(item, str) for item in value):
        return ", ".join(_as_given(item, key, outer_unit) for item in value)
    return f"{text_of(value, _DIGITS)} {key.unit or key.listed or outer_unit}".strip()


def is_quick(plant: Spec) -> bool:
    """Whether `plant.describe()` is over at once. A user's own kind or function may take any time."""
    rounds = _ROUNDS_OF_A_NETWORK if "paths" in keys_of(plant) else 1
    return rounds * _work(plant) <= _QUICK


def _work(value: object) -> float:
    if isinstance(value, tuple):
        return sum(map(_work, value))
    if not isinstance(value, Spec):
        return math.inf if callable(value) else 0
    if not type(value).__module__.startswith("dpsctl."):
        return math.inf
    values = values_of(value)
    counts = {name: count for name, count in values.items() if isinstance(count, int)}
    passes = counts.get("passes", 0) * counts.get("shells", 1) + counts.get("plates", 0) / _PLATES_PER_PASS
    is_unit, is_local = "kind" in values, values.get("properties") == "local"
    return passes + is_unit + is_local * _LOCAL_PROPERTIES + sum(map(_work, values.values()))
