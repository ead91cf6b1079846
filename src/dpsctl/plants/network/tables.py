"""Reads the sources, the units and the paths of a network."""

from __future__ import annotations

from collections.abc import Mapping

from dpsctl import spec
from dpsctl.errors import InputError, suggest, warn
from dpsctl.plants.base import Plant
from dpsctl.plants.custom import TransportPlant
from dpsctl.plants.exchangers import EXCHANGERS, kind_name
from dpsctl.plants.instruments import KEYS, tables_of
from dpsctl.plants.network.fittings import FITTINGS, Source, Unit
from dpsctl.plants.network.unfed import side_keys, unfed, unfed_class

MAX_UNITS = 500  # with the sources
_NO_STREAMS = {"wall": "has no streams", "three-capacity": "has speeds but no mass flows", "network": "has no sides"}


def _unit(value: object) -> spec.Spec:
    """A fitting, or a plant without what its sides take from upstream."""
    if isinstance(value, Plant) and (own := [key for key in KEYS if tables_of(value, key)]):
        warn(f"a unit's {own[0]} is left out, since the signals are the network's; give it to the network")
        value = value.replace(dict.fromkeys(own))
    if isinstance(value, Unit | TransportPlant):
        return value
    if isinstance(value, Plant):
        if not side_keys(type(value)):
            raise InputError(_no_unit(value.kind))
        return unfed(type(value), spec.given_of(value))
    values = {"kind": value} if isinstance(value, str) else value
    if not isinstance(values, Mapping):
        raise InputError('expected a table with a kind, such as kind = "mixer"')
    kinds = [*FITTINGS, *EXCHANGERS]
    keys = {str(name): one for name, one in values.items() if str(name).lower() != "kind"}
    typed = next((one for name, one in values.items() if str(name).lower() == "kind"), None)
    if typed is None:
        raise InputError(f"missing; add it ({', '.join(kinds)})", "kind")
    kind = kind_name(typed)
    if kind in FITTINGS:
        return FITTINGS[kind](kind=kind, **keys)
    if kind in EXCHANGERS:
        return unfed(EXCHANGERS[kind], keys)
    if kind == "source":
        raise InputError("a source is no unit; put it under [source.NAME], without a kind", "kind", typed)
    raise InputError(_no_unit(kind) if kind in _NO_STREAMS else f"unknown; {suggest(kind, kinds)}", "kind", typed)


def _no_unit(kind: str) -> str:
    reason = _NO_STREAMS.get(kind, "has no sides with a fluid, a flow and an inlet")
    return f"a {kind} plant {reason}, so it cannot be a unit; use a plant with streams, such as a double-pipe"


def _unit_classes() -> dict[str, type[spec.Spec]]:
    return {**FITTINGS, **{kind: unfed_class(plant) for kind, plant in EXCHANGERS.items()}}


class Units(spec.Named):
    """The units by name."""

    _limit = MAX_UNITS
    _entry = (spec.Key(_unit, "a unit", nested=Unit, kinds=_unit_classes),)


class Sources(spec.Named):
    """The sources by name."""

    _limit = MAX_UNITS
    _entry = (spec.table(Source, "a source"),)


def paths_key() -> spec.Key[tuple[tuple[str, ...], ...]]:
    """Chains of names."""
    example = 'such as [["oil", "cooler.tube", "product"]]'

    def parse(value: object) -> tuple[tuple[str, ...], ...]:
        if not (isinstance(value, list | tuple) and value and all(isinstance(path, list | tuple) for path in value)):
            raise InputError(f"expected a list of lists of names, {example}")
        for index, path in enumerate(value):
            if len(path) < 2 or not all(isinstance(step, str) for step in path):
                raise InputError("needs two or more names in quotes, in the order of the flow", str(index), list(path))
        return tuple(map(tuple, value))

    return spec.Key(parse, f"chains of UNIT or UNIT.SIDE in the order of the flow, {example}", form="list")
