"""Solids: by name from ht's tables, by the user's own properties, or both."""

from __future__ import annotations

from dpsctl import spec
from dpsctl.errors import InputError, suggest

# Our short names for rows of ht.insulation.
MATERIALS = {
    "aluminium": "Metals, aluminium alloys",
    "aluminum": "Metals, aluminium alloys",
    "brass": "Metals, brass",
    "bronze": "Metals, bronze",
    "cast iron": "Metals, iron, cast",
    "copper": "Metals, copper",
    "lead": "Metals, lead",
    "steel": "Metals, steel",
    "carbon steel": "Metals, steel",
    "stainless steel": "Metals, stainless steel",
    "zinc": "Metals, zinc",
    "glass": "Glass, soda lime",
    "ptfe": "Plastics, polytetrafluoroethylene (PTFE)",
    "pvc": "Plastics, Polyvinylchloride (PVC)",
    "polyethylene": "Plastics, polyethylene / polythene, high density",
    "polypropylene": "Plastics, polypropylene",
    "rubber": "Rubber, ethylene propylene diene monomer (EPDM)",
    "brick": "Brick, fired clay, 1760 kg/m^3",
    "concrete": "Concrete, medium density 2200 kg/m^3",
    "reinforced concrete": "Concrete, reinforced with 1% steel",
    "granite": "Stone, granite",
    "plaster": "Plasters and renders, gypsum plastering, 1300 kg/m^3",
    "plasterboard": "Gypsum, plasterboard",
    "plywood": "Wood, plywood 500 kg/m^3",
    "wood": "Timber, 500 kg/m^3",
    "cellular glass": "Cellular glass",
    "glass wool": "Glass-fiber batts, 90 mm",
    "mineral wool": "Mineral wool, felted, 100 kg/m^3",
    "expanded polystyrene": "Expanded polystyrene, molded beads",
    "extruded polystyrene": "Expanded polystyrene, extruded",
    "polyurethane foam": "Spray-applied Polyurethane foam, 40 kg/m^3",
}


def plain_name(name: object) -> str:
    """`name` in lower case with single spaces."""
    return " ".join(str(name).lower().replace("_", " ").replace("-", " ").split())


def _material_name(value: object) -> str:
    if plain_name(value) not in MATERIALS:
        raise InputError(f"unknown material; {suggest(value, MATERIALS)}")
    return plain_name(value)


def tabulated(name: str) -> dict[str, float | str]:
    """A named solid's properties in SI near room temperature, and their source."""
    from ht import insulation

    row = MATERIALS[name]
    table = "DIN EN 12524" if row in insulation.building_materials else "ASHRAE Handbook: Fundamentals (2013)"
    return {
        "density": insulation.rho_material(row),
        "heat_capacity": insulation.Cp_material(row),
        "conductivity": insulation.k_material(row),
        "source": f"{table}, {row!r}, as tabulated in ht",
    }


class Material(spec.Spec):
    """A solid. Properties given here override those that come with its name."""

    name: spec.Key[str | None] = spec.Key(
        _material_name, 'such as "copper" or "mineral wool"', None, form="str", options=tuple(sorted(MATERIALS))
    )
    density = spec.optional(spec.quantity("kg/m^3", "density; only the dynamics need it"))
    heat_capacity = spec.optional(spec.quantity("J/(kg K)", "specific heat capacity; only the dynamics need it"))
    conductivity = spec.optional(spec.quantity("W/(m K)", "thermal conductivity"))

    def __post_init__(self) -> None:
        if self.name:
            row = tabulated(self.name)
            self._values.update({key: row[key] for key, value in self._values.items() if value is None})


def missing_keys(material: Material, table: str) -> list[str]:
    """The keys that the dynamics need and `material` lacks, as dotted keys of its `table`."""
    return [f"{table}.{name}" for name in ("density", "heat_capacity") if getattr(material, name) is None]


def heat_per_volume(material: Material) -> float:
    """J/(m³ K), with a stand-in for each of the `missing_keys`."""
    return (material.density or 1e3) * (material.heat_capacity or 1e3)


class Layer(spec.Spec):
    """One layer of a wall: a thickness of material, or a pure resistance such as an air gap."""

    thickness = spec.optional(spec.quantity("m", "thickness"))
    material = spec.optional(spec.table(Material, "a name, or a table of properties"))
    resistance = spec.optional(spec.quantity("m^2 K/W", "in place of a material: a gap that stores no heat"))

    def __post_init__(self) -> None:
        if (self.material is None) == (self.resistance is None):
            raise InputError("give either a material with its thickness, or a resistance")
        if self.material is not None and self.thickness is None:
            raise InputError("missing; a layer of material needs it", "thickness")
