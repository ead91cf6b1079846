"""An exchanger known only by its maker's data sheet."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import cast

from dpsctl import spec
from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.pde.solution import TransportSolution
from dpsctl.pde.transport import TransportPDE
from dpsctl.pde.tube import TubeSolution
from dpsctl.plants.axial import DraftedPlant, write_rating
from dpsctl.plants.axial_draft import AxialDraft, Guesses
from dpsctl.plants.rated_exchanger import Exchanger, Rating, RunningSide, rated_conductance
from dpsctl.plants.rated_point import NOTED_IMBALANCE, RatedPoint, balanced_duty
from dpsctl.plants.sensitivity import SECTION, Assumption, assumption_rows
from dpsctl.plants.shell_passes import ShellPasses
from dpsctl.plants.sides import Rows, SideState, flow_key, medium_of
from dpsctl.thermal.fluids import ATMOSPHERE, Fluid
from dpsctl.thermal.materials import Material
from dpsctl.units import naming, quietly

_SIDES = ("hot", "cold")
_STEEL = 500.0  # J/(kg K)
_LEAST_FACTOR = 0.7  # of the LMTD; units are not built for less than about 0.75
_LEAST_FLOW = 0.02  # of the rated one
_SHARES, _EXPONENTS = (0.25, 0.75), (0.5, 0.85)  # what an assumption may well be: from a shell's film to a tube's


class SheetSide(spec.Spec):
    """One side of a data sheet. It runs at the rated point, unless it has a flow or an inlet of its own."""

    fluid = spec.table(Fluid, "a name, or a table of properties")
    volume = spec.optional(spec.quantity("m^3", "what this side holds; only the dynamics need it"))
    flow = spec.optional(flow_key("operating flow, with its unit; else the rated one"))
    inlet = spec.optional(spec.quantity("K", "operating inlet temperature, with its unit; else the rated one"))
    pressure = spec.quantity("Pa", "absolute pressure, for a named fluid", ATMOSPHERE)
    h_exponent = spec.quantity("", "its conductance goes with the flow to this power", 0.7, zero=True)


class DataSheet(DraftedPlant):
    """A dynamic model from a rated point, two volumes and the mass of the metal.

    Its calculation sheet says what is assumed, and how much the gains and the time constants depend on that. It is
    taken to be 1 m long, so a position reads as a share of the way.

    Its inputs are `T_hot_in` and `T_cold_in` [K], and `m_hot` and `m_cold` [kg/s]. Its outputs are `T_hot_out` and
    `T_cold_out` [K].

    Examples
    --------
    >>> water = {"fluid": {"density": 985, "heat_capacity": 4185}, "volume": "2.5 L"}
    >>> ends = {"hot_inlet": "90 degC", "hot_outlet": "50 degC", "cold_inlet": "40 degC", "cold_outlet": "60 degC"}
    >>> plant = dpsctl.DataSheet(rated={"duty": "100 kW", **ends}, hot=water, cold=water, metal_mass="12 kg")
    >>> plant.steady()
    <SteadyState: T_hot_out 50.00 degC, T_cold_out 60.00 degC, duty 100000 W>
    """

    kind = "data-sheet"
    length = 1.0  # [m], which is no key
    rated = spec.table(RatedPoint, "the point that the data sheet gives")
    hot = spec.table(SheetSide, "the hot stream")
    cold = spec.table(SheetSide, "the cold stream")
    metal_mass = spec.optional(spec.quantity("kg", "of the plates or tubes; only the dynamics need it"))
    material = spec.optional(spec.table(Material, "the metal, for its heat capacity; else that of steel"))
    cleanliness = spec.quantity("", "UA over that of the rated point, which fouling lowers", 1.0)
    arrangement = spec.choice(("counter", "co"), "the fluids against or with each other", "counter")
    passes = spec.count("tube passes in each shell, for a shell-and-tube unit", 1)
    shells = spec.count("shells in series", 1)
    inside = spec.choice(_SIDES, "the stream in the tubes, where there are several passes", "hot")

    _rating: Rating
    _imbalance: float

    def __post_init__(self) -> None:
        super().__post_init__()
        with quietly():  # these values have been read already
            duty, imbalance, flows = self._balanced()
            hot, cold = (self._rated_side(name, flows[name]) for name in _SIDES)
            for name, side in zip(_SIDES, (hot, cold), strict=True):
                own = spec.given_of(self._given_side(name))
                with naming(name):  # from here on, a side reads as it runs
                    self._values[name] = side.replace({key: own[key] for key in ("flow", "inlet") if key in own})
        passes = ShellPasses(self.passes, self.shells, self.arrangement == "counter")
        rating = Rating(Exchanger(hot, cold, passes, self.inside), duty, self.rated.hot_outlet, self.rated.cold_outlet)
        vars(self).update(_rating=rating, _imbalance=imbalance)
        self._conductance(self.properties)  # refuses a point that is out of reach

    def _given_side(self, name: str) -> SheetSide:
        return cast(SheetSide, self._given[name])

    def _rated_side(self, name: str, flow: object) -> RunningSide:
        """A side at its rated inlet, with this rated `flow`."""
        rated = {"flow": flow, "h_flow": flow, "inlet": getattr(self.rated, f"{name}_inlet")}
        with naming(name):
            return RunningSide(**{**spec.values_of(self._given_side(name)), **rated})

    def _balanced(self) -> tuple[float, float, dict[str, float]]:
        """The rated duty [W], the share by which the given figures disagree, and the rated flows [kg/s]."""
        per_kilogram, carried = {}, {}
        for name in _SIDES:
            key, outlet = f"{name}_flow", getattr(self.rated, f"{name}_outlet")
            side = self._rated_side(name, spec.given_of(self.rated).get(key, 1.0))
            state = SideState(name, side, (side.inlet + outlet) / 2, side.inlet)
            state.medium.require(outlet, place="at the rated point")
            per_kilogram[name] = abs(outlet - side.inlet) * state.heat_capacity
            if key in spec.given_of(self.rated):
                carried[key] = side.flow * per_kilogram[name]
                self._values["rated"] = self.rated.replace({key: side.flow})  # so that it reads as a mass flow
        duty, imbalance = balanced_duty(self.rated, carried)
        return duty, imbalance, {name: duty / heat for name, heat in per_kilogram.items()}

    def _conductance(self, properties: str) -> float:
        """The rated UA [W/K] with these `properties`."""
        sides = zip(_SIDES, self._rating.exchanger[:2], strict=True)
        varies = any(medium_of(side, name).varies("heat_capacity") for name, side in sides)
        with quietly():
            return rated_conductance(self._rating, local=varies and properties == "local")

    @cached_property
    def _local_ratio(self) -> tuple[float, list[str]]:
        """The UA that local properties would take over this one, for the check of mean ones; or why there is none."""
        try:
            return self._conductance("local") / self._conductance(self.properties), []
        except InputError as error:
            return 1.0, [f'mean properties meet the rated point, but with properties = "local", {error}']

    @property
    def _metal_heat_capacity(self) -> float | None:
        return self.material.heat_capacity if self.material else None

    def _drafted(self, guesses: Guesses, local_ratio: float | None = None) -> AxialDraft:
        exchanger = self._rating.exchanger._replace(
            hot=cast(RunningSide, self.hot),
            cold=cast(RunningSide, self.cold),
            share=self.rated.hot_resistance_share,
            conductance=self.cleanliness * self._conductance(self.properties),
            local_ratio=local_ratio or self._local_ratio[0],
            metal=(self.metal_mass or 1.0) * (self._metal_heat_capacity or _STEEL),
        )
        draft = exchanger.drafted(guesses)
        draft.missing += [] if self.metal_mass else ["metal_mass"]
        return draft

    def _complete(self, draft: AxialDraft, solution: TransportSolution) -> None:
        write_rating(draft, solution)
        draft.sheet["rated"] = self._rated_rows()
        draft.cautions += self._rated_cautions()
        metal = "the given material" if self._metal_heat_capacity else f"steel, {_STEEL:g} J/(kg K)"
        draft.sheet["assumed"] = {
            "streams": "plug flow, shared evenly by the channels, with all of each volume along the surface",
            "metal": f"all between the streams, and of {metal}",
            "resistance": "all in two films, which change with the flows alone",
        }

        def solution_at(key: str, value: float) -> TubeSolution:
            changed = self.replace({key: value})._drafted(draft.guesses, local_ratio=1.0)
            return TubeSolution(TransportPDE(changed.length, changed.fields, changed.links))

        usual = TubeSolution(TransportPDE(draft.length, draft.fields, draft.links))
        for one in self._assumptions():
            draft.sheet[SECTION + one.key] = assumption_rows(one, usual, solution_at, timed=not draft.missing)

    def _rated_rows(self) -> Rows:
        exchanger, conductance = self._rating.exchanger, self._conductance(self.properties)
        flows = {"hot_flow": exchanger.hot.flow, "cold_flow": exchanger.cold.flow}
        return {"duty": self._rating.duty, **flows, "UA": conductance, "imbalance": 100 * self._imbalance}

    def _rated_cautions(self) -> list[str]:
        cautions = list(self._local_ratio[1])
        if self._imbalance > NOTED_IMBALANCE:
            cautions.append(
                f"rated: its figures differ by {100 * self._imbalance:.2g} % in the heat that they carry; the "
                f"temperatures and a duty of {self._rating.duty / 1e3:.4g} kW are kept, and both flows follow from them"
            )
        factor = self._rating.in_counterflow / self._conductance(self.properties)
        if self.passes > 1 and factor < _LEAST_FACTOR:
            cautions.append(
                f"rated: its LMTD factor is only {factor:.2g}, for which units are not built, and at which UA is "
                "very uncertain; check passes and shells"
            )
        return cautions

    def _assumptions(self) -> Iterator[Assumption]:
        is_given = "hot_resistance_share" in spec.given_of(self.rated)
        yield Assumption("rated.hot_resistance_share", self.rated.hot_resistance_share, is_given, *_SHARES)
        for name in _SIDES:
            side = self._given_side(name)
            yield Assumption(f"{name}.h_exponent", side.h_exponent, "h_exponent" in spec.given_of(side), *_EXPONENTS)
        if self.metal_mass:  # a data sheet's mass often includes a frame or a shell, which takes little part
            yield Assumption("metal_mass", self.metal_mass, True, self.metal_mass / 2, self.metal_mass, "kg")

    def _run_cautions(self, signals: Mapping[str, Array]) -> list[str]:
        cautions = super()._run_cautions(signals)
        for name, side in zip(_SIDES, self._rating.exchanger[:2], strict=True):
            if side.h_exponent and signals[f"m_{name}"].min() < _LEAST_FLOW * side.flow:
                cautions.append(
                    f"during this run, m_{name} falls below {100 * _LEAST_FLOW:g} % of the rated flow. Its film then "
                    "fades to nothing, while a real fluid at rest still conducts, so that side is too slow there"
                )
        return cautions
