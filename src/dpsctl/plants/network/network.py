"""A flow sheet: plants, fittings and sources, joined by streams."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Self, cast

import numpy as np

from dpsctl import spec
from dpsctl.arrays import Array
from dpsctl.errors import InputError, choose, warn
from dpsctl.pde.network.flows import MassBalance
from dpsctl.pde.network.layout import SIDE, SOURCE
from dpsctl.pde.network.sheet import FlowSheet
from dpsctl.pde.network.solution import NetworkPDE, NetworkSolution
from dpsctl.pde.network.state import NetworkState, network_state
from dpsctl.pde.network.units import UnitSystem
from dpsctl.pde.solution import TransportSolution
from dpsctl.plants.base import Description, Plant, cautions_of, drafted_description
from dpsctl.plants.network import cautions
from dpsctl.plants.network.circuits import circuit_fluids
from dpsctl.plants.network.fittings import Tank, Unit
from dpsctl.plants.network.paths import Ports, layout_of
from dpsctl.plants.network.running import Running, network_key
from dpsctl.plants.network.sheets import calculation_sheet
from dpsctl.plants.network.signals import actuated_keys, inner_taps, inputs_of
from dpsctl.plants.network.tables import MAX_UNITS, Sources, Units, paths_key
from dpsctl.plants.network.unfed import sides_of
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.interconnection import selection
from dpsctl.units import quietly

if TYPE_CHECKING:
    from dpsctl.discretize.search import Meshing
    from dpsctl.pde.local.balances import LocalProperties

_CHECKED_SEGMENTS = 12


class Network(Plant):
    """A flow sheet of sources, sinks, splitters, mixers, pumps, stirred tanks, and any plants that have streams.

    A unit is a plant, or a dict with a "kind" and its keys. The sides of a plant take their fluid, pressure, flow and
    inlet from upstream. Dotted keys reach into a unit, as in "unit.cooler.length". The signals carry the names of the
    units:

    - A source has the inputs ``T_<name>_in`` [K] and ``m_<name>`` [kg/s].
    - A "sink" has the output ``T_<name>`` [K], and a "mixer" has no signal.
    - A "splitter" sends its `share`, the input ``x_<name>``, to its side "branch" and the rest to "main".
    - A "pump" sets its `flow`, the input ``m_<name>`` [kg/s]. In a closed circuit it also takes the `fluid`.
    - A "tank" has a `volume` [m³], the `heat` input ``Q_<name>`` [W], and the output ``T_<name>_out`` [K].
    - A plant has the output ``T_<name>_<side>_out`` [K] for each side, and any input such as ``T_<name>_steam``.

    Examples
    --------
    >>> water = {"density": 1000, "heat_capacity": 4190}
    >>> hot, cold = ({"fluid": water, "flow": "0.2 kg/s", "inlet": inlet} for inlet in ("90 degC", "20 degC"))
    >>> units = {"valve": {"kind": "splitter", "share": 0.3}, "cooler": dpsctl.example("cooler")}
    >>> units |= {"tee": "mixer", "product": "sink", "drain": "sink"}
    >>> paths = [["hot", "valve.main", "cooler.tube", "tee", "product"], ["valve.branch", "tee"]]
    >>> paths.append(["cold", "cooler.shell", "drain"])
    >>> network = dpsctl.Network(source={"hot": hot, "cold": cold}, unit=units, paths=paths)
    >>> print(f"{network.steady().outputs['T_product']:.1f} K")
    318.2 K
    """

    kind = "network"
    paths = paths_key()
    source = spec.named(Sources, "where fluids enter, each a table under its name", Sources())
    unit = spec.named(Units, "all else, each a table with a kind under its name")
    duty_output = spec.flag("add the sum of the plants' duties as the last output")

    _sheet: FlowSheet
    _running: Running
    _own_cautions: list[str]

    def __post_init__(self) -> None:
        layout = layout_of(self.paths, self._ports())
        tables = {**self.source, **self.unit}
        inputs = inputs_of(layout, tables)
        balance = MassBalance(layout, inputs)
        fluids, own_cautions = circuit_fluids(layout, tables)
        volumes = {name: unit.volume for name, unit in self.unit.items() if isinstance(unit, Tank)}
        sheet = FlowSheet(layout, balance, fluids, volumes, inputs)
        self._pin_given_films(sheet)
        running = Running(sheet, self.unit, {"duty_output": True} if self.duty_output else {})
        vars(self).update(_sheet=sheet, _running=running, _own_cautions=own_cautions)

    def _ports(self) -> dict[str, Ports]:
        if (count := len(self.source) + len(self.unit)) > MAX_UNITS:
            problem = f"makes {count:,} units and sources, and the limit is {MAX_UNITS}"
            raise InputError(f"{problem}; join like exchangers into one, or split the flow sheet", "unit")
        ports = dict.fromkeys(self.source, Ports(SOURCE))
        taken = {name.lower() for name in self.source}
        for name, unit in self.unit.items():
            if name.lower() in taken:
                raise InputError("is the name of a source too; give each its own", f"unit.{name}")
            sides = sides_of(unit)
            ports[name] = Ports(SIDE, sides) if sides else Ports(cast(Unit, unit).kind)
        return ports

    def _pin_given_films(self, sheet: FlowSheet) -> None:
        """As in a plant alone, a given coefficient holds at the present flow, and a copy at another has another."""
        pins = {}
        for node in sheet.layout.of(SIDE):
            side = spec.values_of(self.unit[node.unit]).get(node.side)
            values = spec.values_of(side) if isinstance(side, spec.Spec) else {}
            if values.get("h_exponent") and values.get("h_flow", 0) is None:
                if node.inlets[0] in sheet.dry:
                    problem = "missing; h_exponent needs it, since nothing flows through this side"
                    raise InputError(problem, f"unit.{node.name}.h_flow")
                pins[f"{node.name}.h_flow"] = float(sheet.flows[node.inlets[0]])
        if pins:
            self._given["unit"] = self._values["unit"] = self.unit.replace(pins)

    @cached_property
    def _settled(self) -> tuple[Array, dict[str, Plant]]:
        """The temperature [K] of each stream, and the units that are plants."""
        return self._running.settle()

    def describe(self) -> Description[NetworkSolution]:
        """The plants at the network's steady state, joined by their streams."""
        sheet, (temperatures, plants) = self._sheet, self._settled
        descriptions = {name: drafted_description(plants[name]) for name in sheet.layout.sides}
        units = {}
        for name, sides in sheet.layout.sides.items():
            solution = cast(TransportSolution, descriptions[name].solution)
            units[name] = UnitSystem(name, solution, [side.inlets[0] in sheet.dry for side in sides])
        pde = NetworkPDE(sheet, units, temperatures, inner_taps(sheet, units, self.unit, with_duty=self.duty_output))
        missing = [network_key(sheet, name, key) for name, one in descriptions.items() for key in one.missing]
        for fluid in (sheet.fluid(tank.inlets[0]) for tank in sheet.tanks):
            if fluid.medium.find("density", fluid.medium.temperature) is None:
                missing.append(f"{fluid.origin}.fluid.density")
        return Description(
            NetworkSolution(pde),
            calculation_sheet(pde, {name: one.sheet for name, one in descriptions.items()}),
            list(dict.fromkeys(missing)),
            self._own_cautions + cautions.of_dry_tanks(sheet),
            actuated=actuated_keys(pde),
            varies=any(one.varies for one in descriptions.values()),
        )

    @property
    def _mean_properties(self) -> dict[str, LocalProperties]:
        """For each plant that holds mean ones, what they stand for."""
        held = {name: drafted_description(plant).held for name, plant in self._settled[1].items()}
        return {name: properties for name, properties in held.items() if properties}

    def _doubts(self) -> list[str]:
        """Those of each plant. If none of them doubts its mean properties, the network as a whole still may."""
        found = cautions.of_units({name: cautions_of(plant) for name, plant in self._settled[1].items()})
        if not self._mean_properties or any("mean properties" in caution for caution in found):
            return found
        from dpsctl.plants.network.doubt import mean_cautions

        return found + mean_cautions(cast(NetworkSolution, self._drafted_description.solution), self._mean_properties)

    def _plain_cautions(self) -> list[str]:
        of_plants = {name: drafted_description(plant).cautions for name, plant in self._settled[1].items()}
        return cautions.of_units(of_plants)

    def unit_plant(self, name: str) -> Plant:
        """A unit as a plant by itself, with the fluids, flows and inlets that it has in this network.

        Parameters
        ----------
        name : str
            Of a unit that has sides.

        Returns
        -------
        Plant
            Of the unit's own kind.

        Examples
        --------
        >>> cooler = dpsctl.example("bypass_loop").unit_plant("cooler")
        >>> print(f"{cooler.kind}, with {cooler.tube.flow:.2f} kg/s")
        double-pipe, with 0.35 kg/s
        """
        name = choose(name, self._sheet.layout.sides, "unit with sides:")
        for side in self._sheet.layout.sides[name]:
            if side.inlets[0] in self._sheet.dry:
                raise InputError(
                    f"nothing flows through {side.name}, and a plant by itself needs a flow; open its branch"
                )
        return self._settled[1][name]

    def steady(self) -> NetworkState:
        """The exact steady state, with its streams and the calculation sheet of each unit.

        Returns
        -------
        NetworkState
            A `SteadyState` that also has the flow [kg/s] and the temperature [K] of all its `streams`.

        Examples
        --------
        >>> stream = dpsctl.example("bypass_loop").steady().streams["cooler.tube"]
        >>> print(f"{stream['flow']:.2f} kg/s at {stream['temperature']:.1f} K")
        0.35 kg/s at 318.0 K
        """
        solution = cast(NetworkSolution, self._description.solution)
        sheet = {section: dict(rows) for section, rows in self._description.sheet.items()}
        return network_state(solution.pde, solution.pde.temperatures, solution.readings, sheet, solution.profile)

    def _selection(self, rows: list[int], columns: list[int], *, scalar: bool) -> Dynamics:
        narrowed = cast(NetworkSolution, self._solution()).system.narrowed(rows, columns)
        return selection(narrowed, *(list(range(count)) for count in narrowed.shape), scalar=scalar)

    def _meshing(self) -> Meshing:
        from dpsctl.discretize.network.search import NetworkMeshing

        return NetworkMeshing(cast(NetworkSolution, self._solution()))

    def _at_inputs(self, values: Mapping[str, float]) -> Self:
        """A new temperature of some steam takes the place of its pressure."""
        steams = [key.removesuffix("temperature") for key in values if key.endswith(".steam.temperature")]
        return self.replace({**{f"{steam}pressure": None for steam in steams}, **values})

    def _run_cautions(self, signals: Mapping[str, Array]) -> list[str]:
        pde = cast(NetworkPDE, self._description.solution.pde)
        return cautions.of_run(pde, self._settled[1], signals)

    def _check_run(self, times: Array, signals: Mapping[str, Array], start: object) -> None:
        pde = cast(NetworkPDE, self._description.solution.pde)
        found = cautions.of_units_in_run(pde, times, signals, start)
        if self._mean_properties and not any("strays" in caution for caution in found):
            found += self._settling_cautions(pde, signals)
        for caution in found:
            warn(caution)

    def _settling_cautions(self, pde: NetworkPDE, signals: Mapping[str, Array]) -> list[str]:
        from dpsctl.plants.network.doubt import settling_cautions

        last = {label: float(signals[label][-1]) for label in pde.input_labels if label in signals}
        moved = {label.key: value for label, value in last.items() if not math.isclose(value, pde.inputs[label])}

        def held() -> Array:
            plant, inputs = self._meshing().nonlinear_on(_CHECKED_SEGMENTS), np.array([*(pde.inputs | last).values()])
            return plant.outputs(plant.rest(inputs), inputs)

        def true() -> NetworkPDE:
            with quietly():
                return self._at_inputs(moved).describe().solution.pde

        return settling_cautions(pde, held, true) if moved else []
