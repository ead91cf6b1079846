"""A plant as a unit: all its keys, except those that its sides take from upstream."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import ClassVar, NamedTuple, NoReturn, cast

import numpy as np

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.pde.fields import Stream
from dpsctl.pde.network.sheet import CircuitFluid
from dpsctl.pde.transport import TransportPDE
from dpsctl.plants.base import Plant, description_of
from dpsctl.plants.custom import TransportPlant
from dpsctl.plants.instruments import Actuators, Sensors
from dpsctl.plants.network.fittings import Unit
from dpsctl.thermal.fluids import Fluid
from dpsctl.units import quietly

_FROM_UPSTREAM = ("fluid", "flow", "inlet", "pressure")


class Feed(NamedTuple):
    """What reaches a side: the `fluid` of its `circuit` or one that stands in, a `flow` [kg/s] and an `inlet` [K]."""

    circuit: CircuitFluid
    fluid: Fluid
    flow: float
    inlet: float


class Unfed(spec.Spec):
    """The keys of a plant or a side of the class `_whole`, each read by itself. Its own checks wait until it is fed."""

    _whole: ClassVar[type[spec.Spec]]

    def __reduce__(self) -> tuple[Callable[..., spec.Spec], tuple[type[spec.Spec], dict[str, object]]]:  # type: ignore[override]
        return _rebuilt, (self._whole, self._given)

    def __repr__(self) -> str:
        return repr(self._given)


_CLASSES: dict[type[spec.Spec], type[Unfed]] = {}


def _rebuilt(whole: type[spec.Spec], given: dict[str, object]) -> spec.Spec:
    """Stored pickles call this by name."""
    with quietly():
        return unfed_class(whole)(**given)


def _refuse_value(value: object) -> NoReturn:
    raise InputError(
        "comes from upstream in a network; leave it out, and set it at the source, the pump or the splitter"
    )


def _refuse_instruments(value: object) -> NoReturn:
    raise InputError("belongs to the network, whose signals these are; move it there, as in [sensor.T_product]")


def _is_side(table: type[spec.Spec] | None) -> bool:
    return table is not None and set(_FROM_UPSTREAM) <= spec.keys_of(table).keys()


def unfed_class(whole: type[spec.Spec]) -> type[Unfed]:
    """The class that holds the keys of a plant or a side of the class `whole` until it is fed."""
    if whole not in _CLASSES:
        _CLASSES[whole] = _new_class(whole)
    return _CLASSES[whole]


def _new_class(whole: type[spec.Spec]) -> type[Unfed]:
    keys = {name: replace(key) for name, key in spec.keys_of(whole).items()}
    if _is_side(whole):
        keys |= {name: replace(keys[name], parse=_refuse_value, default=None, refused=True) for name in _FROM_UPSTREAM}
        return type(whole.__name__, (Unfed,), {"_whole": whole, **keys})
    for name, key in keys.items():
        if key.nested in (Sensors, Actuators):
            keys[name] = replace(key, parse=_refuse_instruments, refused=True)
        elif key.nested and _is_side(key.nested):
            keys[name] = replace(key, parse=_side_parser(key.nested, key.about), nested=unfed_class(key.nested))
    return type(whole.__name__, (Unfed, Unit), {"_whole": whole, **keys})


def _side_parser(whole: type[spec.Spec], about: str) -> Callable[[object], spec.Spec]:
    parse = spec.table(unfed_class(whole), about).parse

    def parse_side(value: object) -> spec.Spec:
        if not isinstance(value, whole):
            return parse(value)
        with quietly():
            return parse({name: one for name, one in spec.given_of(value).items() if name not in _FROM_UPSTREAM})

    return parse_side


def side_keys(plant: type[Plant]) -> dict[str, spec.Key[object]]:
    """The keys of this class of `plant` that are sides."""
    return {name: key for name, key in spec.keys_of(plant).items() if _is_side(key.nested)}


def unfed(plant: type[Plant], values: Mapping[str, object]) -> Unfed:
    """The unit of this class of `plant`. A side that needs no key of its own may be left out."""
    typed = {name.lower() for name in values}
    needed = (name for name, key in side_keys(plant).items() if key.default is spec.REQUIRED and name not in typed)
    return unfed_class(plant)(kind=plant.kind, **values, **{name: {} for name in needed})


def sides_of(unit: spec.Spec) -> list[str]:
    """The names of a unit's sides, in the order of its PDE's circuits. A fitting has none."""
    if isinstance(unit, TransportPlant):
        return [circuit.name for circuit in _pde_of(unit).circuits]
    return [name for name, value in spec.values_of(unit).items() if isinstance(value, Unfed)]


def _pde_of(plant: TransportPlant) -> TransportPDE:
    return cast(TransportPDE, description_of(plant).solution.pde)


def fed(unit: spec.Spec, feeds: Mapping[str, Feed], changes: Mapping[str, object]) -> Plant:
    """The plant that a `unit` is with these `feeds` by side, and with `changes` to its own keys."""
    with quietly():  # all these values have been read already
        if isinstance(unit, TransportPlant):
            return unit.replace({"fields": _fed_fields(unit, feeds), **changes})
        values = {name: value for name, value in spec.given_of(unit).items() if name != "kind"}
        for name, (circuit, fluid, flow, inlet) in feeds.items():
            pressure = circuit.medium.pressure if circuit.has_pressure else None
            own = spec.given_of(cast(Unfed, values[name]))
            values[name] = {**own, "fluid": fluid, "flow": flow, "inlet": inlet, "pressure": pressure}
        return cast(Plant, cast(Unfed, unit)._whole(**values | dict(changes)))


def _fed_fields(plant: TransportPlant, feeds: Mapping[str, Feed]) -> list[spec.Spec]:
    """Its streams keep their capacities, and take their heat capacities from the fluids."""
    pde = _pde_of(plant)
    inlets = [feed.inlet for feed in feeds.values()]
    moved = pde.at(np.append(inlets, pde.temperatures[len(feeds) :]), np.array([one.flow for one in feeds.values()]))
    fields: list[spec.Spec] = []
    for field in moved.fields:
        if isinstance(field, Stream):
            circuit, _, _, inlet = feeds[field.circuit or field.name]
            if circuit.medium.varies("heat_capacity"):
                problem = f"has a constant heat capacity, but {circuit.origin}.fluid has not; give that fluid one"
                raise InputError(problem, field.name)
            field = field.replace({"heat_capacity": circuit.heat_capacity(inlet, inlet)})
        fields.append(field)
    return fields
