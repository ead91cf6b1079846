"""Every key of a plant: as it was given, in SI units, and what it means."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from dpsctl.plants.network.network import Network
from dpsctl.plants.sides import Flowing
from dpsctl.report.sheet import number
from dpsctl.spec import Key, Spec, given_of, keys_of, values_of
from dpsctl.thermal.curves import Curve
from dpsctl.units import FLOW_UNITS, ZERO_CELSIUS, quietly, to_any

DEFAULT, NOT_GIVEN, BY_NAME = "default", "not given", "by its name"
_FALLBACKS = ("else ", "if left out", "without it")  # how a key's meaning says what takes its place


class Input(NamedTuple):
    """One dotted `key`. If it was not `given`, `typed` says where its `value` comes from."""

    key: str
    typed: str
    value: str
    meaning: str
    given: bool


def input_rows(table: Spec, path: str = "", parent: Spec | None = None, curve_unit: str = "") -> Iterator[Input]:
    """The keys that were given, and those for which something else was taken, through all the nested tables."""
    for name, key in keys_of(table).items():
        if key.refused or _is_overridden(table, name, parent):
            continue
        value, typed = values_of(table)[name], given_of(table).get(name)
        if isinstance(typed, Spec | tuple):  # its owner may since have filled a table in, or made a curve of a list
            with quietly():
                value = typed if isinstance(typed, Spec) else key.parse(typed)
        if isinstance(value, Spec):
            yield from input_rows(value, f"{path}{name}.", table, key.unit or "")
        elif isinstance(value, tuple) and key.nested and not key.unit:
            for index, entry in enumerate(value):
                yield from input_rows(entry, f"{path}{name}.{index}.")
        elif isinstance(table, Network) and name == "paths":
            for index, chain in enumerate(table.paths):
                yield Input(f"{name}.{index}", " → ".join(chain), "", "units in the order of the flow", True)
        else:
            unit = curve_unit if isinstance(table, Curve) and name == "values" else _unit(table, name)
            yield from _row(table, name, value, unit, path)


def _is_overridden(table: Spec, name: str, parent: Spec | None) -> bool:
    """Whether a default would only mislead, since another key takes its place."""
    if name != "correlation" or name in given_of(table):
        return False
    return bool({"h", "resistance"} & given_of(table).keys()) or (parent is not None and "U" in given_of(parent))


def _unit(table: Spec, name: str) -> str:
    key, typed = keys_of(table)[name], given_of(table).get(name)
    if key.unit == "kg/s" and typed is not None and not isinstance(table, Flowing):
        with quietly():  # a table that knows no density, as in a network's unit, leaves a volume flow as one
            return to_any(typed, FLOW_UNITS)[1]
    return key.listed or key.unit or ""


def _row(table: Spec, name: str, value: object, unit: str, path: str) -> Iterator[Input]:
    key, given = keys_of(table)[name], given_of(table)
    meaning = _meaning(key)
    if name == "h_flow" and name in given and given[name] is given.get("flow"):
        yield Input(path + name, "as the flow", _shown(value, unit), meaning, False)
    elif name in given:
        yield Input(path + name, _typed(given[name]), _shown(value, unit), meaning, True)
    elif value is not None and value != ():
        yield Input(path + name, _source(table, key), _shown(value, unit), meaning, False)
    elif any(words in key.about for words in _FALLBACKS) and not _is_idle(table, name):
        yield Input(path + name, NOT_GIVEN, "", meaning, False)


def _meaning(key: Key[object]) -> str:
    """What a key is, without the advice on how to type it."""
    if key.about.startswith("such as"):
        return "its name, which gives the properties that are left out"
    about = key.about.removesuffix(f": {', '.join(key.options)}")
    return about.partition(", such as")[0].replace(", with its unit", "").replace("`", "")


def _is_idle(table: Spec, name: str) -> bool:
    """Whether nothing asks for a key that was left out, so that nothing has taken its place."""
    return name in ("h_flow", "expansion") or (name == "fluid" and "length" not in given_of(table))


def _source(table: Spec, key: Key[object]) -> str:
    if key.default is not None:
        return DEFAULT
    return BY_NAME if "name" in given_of(table) else "worked out"


def _typed(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_typed, value))
    if isinstance(value, bool):
        return str(value).lower()
    if callable(value):
        return f"Python function {getattr(value, '__name__', type(value).__name__)}"
    return str(value)


def _shown(value: object, unit: str) -> str:
    if callable(value):
        return f"a function, in {unit}" if unit else "a function"
    if isinstance(value, tuple):
        return f"{', '.join(map(number, value))} {unit}".strip()
    if unit == "K" and isinstance(value, float):
        return f"{number(value)} K ({number(round(value - ZERO_CELSIUS, 9))} °C)"
    return f"{number(value)} {unit}".strip()
