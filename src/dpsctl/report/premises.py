"""What the equations of each kind of plant take for granted, in sentences for a reviewer."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

from dpsctl.errors import InputError
from dpsctl.pde.cross import CrossFlowPDE
from dpsctl.plants.ambient import ExposedTube
from dpsctl.plants.axial import TubularPlant
from dpsctl.plants.base import Plant, description_of
from dpsctl.plants.crossing import CrossFlowPlant
from dpsctl.plants.data_sheet import DataSheet
from dpsctl.plants.double_pipe import DoublePipe
from dpsctl.plants.network.network import Network
from dpsctl.plants.network.unfed import sides_of
from dpsctl.plants.plate_pack import PlatePack
from dpsctl.plants.shell_and_tube import ShellAndTube
from dpsctl.plants.steam_tube import SteamTube
from dpsctl.plants.three_capacity import ThreeCapacity
from dpsctl.plants.tubular import WalledTube
from dpsctl.plants.wall import Wall
from dpsctl.spec import values_of

_MOST_NAMED = 6
_LINEAR = (
    "The responses, the poles and the margins are those of the equations themselves, with no mesh, and are linear "
    "about this steady state. They hold for small changes."
)
_ONE_PHASE = (
    "Streams are incompressible and stay in one phase, and a flow changes at once everywhere. No heat radiates."
)
_MEAN = "Each stream has one mean set of fluid properties."
_NO_LOSS = "No heat is lost to the surroundings."


def model_premises(plant: Plant) -> list[str]:
    """The assumptions of this `plant`'s equations. Of a user's own kind, only those of its base are known."""
    own = _of_network(plant) if isinstance(plant, Network) else _of_plant(plant)
    return [*own, *_films(plant), _LINEAR]


def _films(plant: Plant) -> Iterator[str]:
    sides: dict[str, list[str]] = {}
    for title, rows in description_of(plant).sheet.items():
        if "correlation" in rows:
            sides.setdefault(str(rows["correlation"]), []).append(title)
    if sides:
        used = "; ".join(f"{correlation} for {_some(titles)}" for correlation, titles in sides.items())
        yield f"Film coefficients come from correlations, and are no better than these: {used}."


def _some(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {rest} more" * (rest > 0)


def _of_network(network: Network) -> Iterator[str]:
    yield "There are no pressures: the sources, the pumps and the shares set every flow at once."
    yield (
        "Splitters, mixers, pumps and the lines between units hold no fluid and lose no heat, so only the units "
        "delay a temperature. A tank is perfectly stirred."
    )
    plants = [name for name, unit in network.unit.items() if sides_of(unit)]
    holders: dict[str, list[str]] = {}
    for name in plants:
        try:
            premises = list(_of_plant(network.unit_plant(name)))
        except InputError:
            premises = ["A side with no flow stores heat as a wall does."]
        for premise in premises:
            holders.setdefault(premise, []).append(name)
    for premise, names in holders.items():
        yield premise if names == plants else f"{_some(names)}: {premise}"


def _of_plant(plant: Plant) -> Iterator[str]:
    if isinstance(plant, Wall):
        yield "Heat is conducted across the layers only. They have constant properties, and touch without resistance."
        yield "Each face meets a fluid at one temperature. No heat radiates, unless a given coefficient includes that."
    elif isinstance(plant, CrossFlowPlant):
        yield from _of_core(plant)
    elif isinstance(plant, TubularPlant):
        yield from _of_tubes(plant)
    else:
        yield f"The class {type(plant).__name__} sets the equations, so see its source for their assumptions."


def _of_core(plant: Plant) -> Iterator[str]:
    yield "The streams cross once, each in plug flow, and each outlet is the mean across its stream."
    pde = cast(CrossFlowPDE, description_of(plant).solution.pde)
    for name, is_mixed in zip(("hot", "cold"), pde.mixed, strict=True):
        yield f"The {name} stream is {'mixed' if is_mixed else 'not mixed'} across its width."
    yield "All the metal has one temperature at each place, and conducts no heat along the flows."
    yield from (_ONE_PHASE, _MEAN, _NO_LOSS)


def _of_tubes(plant: TubularPlant) -> Iterator[str]:
    yield "Each stream has one temperature over its cross-section, and is in plug flow unless it has a dispersion."
    if isinstance(plant, DoublePipe) and plant.U is not None:
        yield "The overall coefficient U is given, and the wall stores no heat."
    elif isinstance(plant, WalledTube) and not plant.layer:
        yield "The tube has no layers, so its wall stores no heat."
    else:
        yield "Each layer of a wall has one temperature at each place, and conducts no heat along the length."
    yield _ONE_PHASE
    if isinstance(plant, ThreeCapacity):
        yield "The time constants are given, and do not change with the speeds. They fix no scale, so there is no duty."
    elif plant.properties == "local":
        yield "Fluid properties, and the films that come from correlations, follow the local temperature."
    else:
        yield _MEAN
    yield from _of_build(plant)
    if isinstance(plant, ExposedTube) and plant.ambient:
        yield "Heat passes to air at one temperature. Any shell and insulation store none."
    elif isinstance(plant, ExposedTube | ShellAndTube | PlatePack | DataSheet):
        yield _NO_LOSS


def _of_build(plant: TubularPlant) -> Iterator[str]:
    if isinstance(plant, SteamTube | ShellAndTube) and values_of(plant)["steam"]:
        yield "The steam is saturated at one temperature along the whole length, and its condensate drains freely."
    if isinstance(plant, ShellAndTube):
        yield "The tubes of a pass share its flow evenly. The headers hold no fluid, and the shell stores no heat."
    if isinstance(plant, PlatePack):
        yield (
            "The channels of a pass share its flow evenly, and the ports hold no fluid. The inner channels of a large "
            "pack are lumped, with the error that the sheet gives."
        )
    if isinstance(plant, DataSheet):
        yield (
            "The rated point gives UA. The sheet shows how far the results depend on the sides' shares of the "
            "resistance, on their exponents of flow, and on the metal's mass."
        )
