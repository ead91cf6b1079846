"""An exchanger known only by its maker's data sheet."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple, cast

from dpsctl import spec
from dpsctl.pde.fields import Link, Solid
from dpsctl.pde.solution import TransportSolution
from dpsctl.pde.transport import TransportPDE
from dpsctl.pde.tube import TubeSolution
from dpsctl.plants.axial import DraftedPlant, write_rating
from dpsctl.plants.axial_draft import AxialDraft, Guesses
from dpsctl.plants.rated_point import NOTED_IMBALANCE, RatedPoint, balanced_duty, least_conductance
from dpsctl.plants.sensitivity import SECTION, Assumption, assumption_rows
from dpsctl.plants.shell_passes import ShellPasses
from dpsctl.plants.sides import Side, SideState, flow_key, in_series, medium_of
from dpsctl.thermal.fluids import ATMOSPHERE, Fluid
from dpsctl.thermal.lmtd import lmtd
from dpsctl.thermal.materials import Material
from dpsctl.units import naming, quietly

_SIDES = ("hot", "cold")
_STEEL = 500.0  # J/(kg K)
_SHARES, _EXPONENTS = (0.25, 0.75), (0.5, 0.85)  # what an assumption may well be: from a shell's film to a tube's


class SheetSide(spec.Spec):
    """One side of a data sheet. It runs at the rated point, unless it has a flow or an inlet of its own."""

    fluid = spec.table(Fluid, "a name, or a table of properties")
    volume = spec.optional(spec.quantity("m^3", "what this side holds; only the dynamics need it"))
    flow = spec.optional(flow_key("operating flow, with its unit; else the rated one"))
    inlet = spec.optional(spec.quantity("K", "operating inlet temperature, with its unit; else the rated one"))
    pressure = spec.quantity("Pa", "absolute pressure, for a named fluid", ATMOSPHERE)
    h_exponent = spec.quantity("", "its conductance goes with the flow to this power", 0.7, zero=True)


class RunningSide(Side):
    """A `SheetSide` with all that it left to the rated point."""

    volume = spec.optional(spec.quantity("m^3", "what this side holds"))


class _Exchanger(NamedTuple):
    """The sides, of which one is `inside` the tubes of these `passes`, and the hot one's `share` of the resistance."""

    hot: RunningSide
    cold: RunningSide
    passes: ShellPasses
    inside: str
    share: float

    def drafted(self, guesses: Guesses, conductance: float, metal: float = 1.0) -> AxialDraft:
        """The draft, 1 m long, with a rated UA of `conductance` [W/K] and this heat capacity [J/K] of the `metal`."""
        draft, passes = AxialDraft(1.0, guesses), self.passes
        walls, films = passes.names("wall"), []
        for name, side, share in zip(_SIDES, (self.hot, self.cold), (self.share, 1 - self.share), strict=True):
            volume, in_tubes = side.volume or 1.0, name == self.inside
            way = (
                passes.in_tubes(name, volume / passes.count)
                if in_tubes
                else passes.in_shells(name, volume / passes.shells)
            )
            state = draft.add_side(name, side, way)
            draft.fields += [Solid(name=wall, capacity=metal / passes.count) for wall in walls if name == "hot"]
            film, streams = (
                state.given_film(conductance / share),
                passes.names(name) if in_tubes else passes.shell_names(name),
            )
            for stream, wall in zip(streams, walls, strict=True):
                resistance = draft.add_film(name, film, 1 / passes.count, wall, stream=stream)
                films.append(Link(between=(stream, wall), conductance=in_series(resistance)))
            draft.sheet[name] = state.rows() | {"hA": film.h}
            draft.missing += [] if side.volume else [f"{name}.volume"]
        for place in range(passes.count):
            draft.add_path(films[place :: passes.count])
        draft.write_overall()
        return draft

    @property
    def words(self) -> str:
        """The arrangement, for a message."""
        passes, shells, counter = self.passes.passes, self.passes.shells, self.passes.counter
        return f'arrangement = "{"counter" if counter else "co"}"' + f" with {passes = } and {shells = }" * (passes > 1)


@lru_cache(maxsize=32)  # copies at other operating points share it
def _rated_conductance(rated: _Exchanger, outlets: tuple[float, float], duty: float, *, local: bool) -> float:
    """The UA [W/K] with which the sides, as they are `rated`, reach their `outlets` [K] and the `duty` [W]."""
    (hot_outlet, cold_outlet), hot, cold = outlets, rated.hot, rated.cold
    means = {("mean", "hot"): (hot.inlet + hot_outlet) / 2, ("mean", "cold"): (cold.inlet + cold_outlet) / 2}
    in_counterflow = duty / float(lmtd(hot.inlet, hot_outlet, cold.inlet, cold_outlet))
    if rated.passes.passes == 1 and rated.passes.counter and not local:
        return in_counterflow

    def duty_at(conductance: float) -> float:
        draft = rated.drafted(dict(means), conductance)
        pde = TransportPDE(draft.length, draft.fields, draft.links)
        if not local:
            return TubeSolution(pde).steady()[1]
        from dpsctl.plants.local import local_duty

        return local_duty(pde, draft.local_properties)

    return least_conductance(duty_at, duty, in_counterflow, rated.words)


class DataSheet(DraftedPlant):
    """A dynamic model from a rated point, two volumes and the mass of the metal.

    Its calculation sheet says what is assumed, and how much the gains and the time constants depend on that. It is
    taken to be 1 m long, so a position reads as a share of the way.

    Examples
    --------
    >>> water = {"fluid": {"density": 985, "heat_capacity": 4185}, "volume": "2.5 L"}
    >>> ends = {"hot_inlet": "90 degC", "hot_outlet": "50 degC", "cold_inlet": "40 degC", "cold_outlet": "60 degC"}
    >>> dpsctl.DataSheet(rated={"duty": "100 kW", **ends}, hot=water, cold=water, metal_mass="12 kg").steady()
    """

    kind = "data-sheet"
    length = 1.0  # [m], which is no key
    rated = spec.table(RatedPoint, "the point that the data sheet gives")
    hot = spec.table(SheetSide, "the hot stream")
    cold = spec.table(SheetSide, "the cold stream")
    metal_mass = spec.optional(spec.quantity("kg", "of the plates or tubes; only the dynamics need it"))
    material = spec.optional(spec.table(Material, "the metal, for its heat capacity; else that of steel"))
    arrangement = spec.choice(("counter", "co"), "the fluids against or with each other", "counter")
    passes = spec.count("tube passes in each shell, for a shell-and-tube unit", 1)
    shells = spec.count("shells in series", 1)
    inside = spec.choice(_SIDES, "the stream in the tubes, where there are several passes", "hot")

    _duty: float
    _imbalance: float
    _conductance: float

    def __post_init__(self) -> None:
        super().__post_init__()
        given = {name: cast(SheetSide, self._given[name]) for name in _SIDES}
        with quietly():  # these values have been read already
            duty, imbalance, flows = self._balanced(given)
            rated = {name: self._side(name, given[name], flows[name]) for name in _SIDES}
            for name, side in rated.items():
                own = {key: value for key, value in spec.given_of(given[name]).items() if key in ("flow", "inlet")}
                with naming(name):
                    self._values[name] = side.replace(own)
            varies = any(medium_of(side, name).varies("heat_capacity") for name, side in rated.items())
            exchanger = self._exchanger(rated["hot"], rated["cold"], share=0.5)  # UA does not depend on the share
            outlets = self.rated.hot_outlet, self.rated.cold_outlet
            conductance = _rated_conductance(exchanger, outlets, duty, local=varies and self.properties == "local")
        vars(self).update(_duty=duty, _imbalance=imbalance, _conductance=conductance)

    def _side(self, name: str, given: SheetSide, flow: object) -> RunningSide:
        """A side at its rated inlet and this `flow`, at which its conductance is the rated one."""
        keys = dict(spec.values_of(given)) | {
            "flow": flow,
            "h_flow": flow,
            "inlet": getattr(self.rated, f"{name}_inlet"),
        }
        with naming(name):
            return RunningSide(**keys)

    def _state(self, name: str, side: Side) -> SideState[Side]:
        """A side between its rated temperatures."""
        outlet = getattr(self.rated, f"{name}_outlet")
        state = SideState(name, side, (side.inlet + outlet) / 2, side.inlet)
        state.medium.require(outlet, place="at the rated point")
        return state

    def _balanced(self, given: dict[str, SheetSide]) -> tuple[float, float, dict[str, float]]:
        """The rated duty [W], the share by which the given figures disagree, and the rated flows [kg/s]."""
        per_kilogram, carried = {}, {}
        for name, side in given.items():
            key = f"{name}_flow"
            state = self._state(name, self._side(name, side, spec.given_of(self.rated).get(key, 1.0)))
            per_kilogram[name] = 2 * abs(state.mean - state.side.inlet) * state.heat_capacity
            if key in spec.given_of(self.rated):
                carried[key] = state.side.flow * per_kilogram[name]
                self._values["rated"] = self.rated.replace({key: state.side.flow})  # so that it reads as a mass flow
        duty, imbalance = balanced_duty(self.rated, carried)
        return duty, imbalance, {name: duty / heat for name, heat in per_kilogram.items()}

    def _exchanger(self, hot: object, cold: object, share: float) -> _Exchanger:
        passes = ShellPasses(self.passes, self.shells, self.arrangement == "counter")
        return _Exchanger(cast(RunningSide, hot), cast(RunningSide, cold), passes, self.inside, share)

    @property
    def _metal_heat_capacity(self) -> float | None:
        return self.material.heat_capacity if self.material else None

    def _drafted(self, guesses: Guesses) -> AxialDraft:
        metal = (self.metal_mass or 1.0) * (self._metal_heat_capacity or _STEEL)
        exchanger = self._exchanger(self.hot, self.cold, self.rated.hot_resistance_share)
        draft = exchanger.drafted(guesses, self._conductance, metal)
        draft.missing += [] if self.metal_mass else ["metal_mass"]
        return draft

    def _assumptions(self) -> Iterator[Assumption]:
        share = "hot_resistance_share"
        yield Assumption(
            f"rated.{share}", self.rated.hot_resistance_share, share in spec.given_of(self.rated), *_SHARES
        )
        for name in _SIDES:
            side = cast(SheetSide, self._given[name])
            yield Assumption(f"{name}.h_exponent", side.h_exponent, "h_exponent" in spec.given_of(side), *_EXPONENTS)
        if self.metal_mass:  # a data sheet's mass often includes a frame or a shell, which takes little part
            yield Assumption("metal_mass", self.metal_mass, True, self.metal_mass / 2, self.metal_mass)

    def _complete(self, draft: AxialDraft, solution: TransportSolution) -> None:
        write_rating(draft, solution)
        flows = {f"{name}_flow": getattr(self, name).h_flow for name in _SIDES}
        draft.sheet["rated"] = {
            "duty": self._duty,
            **flows,
            "UA": self._conductance,
            "imbalance": 100 * self._imbalance,
        }
        if self._imbalance > NOTED_IMBALANCE:
            draft.cautions.append(
                f"rated: its figures differ by {100 * self._imbalance:.2g} % in the heat that they carry; the "
                f"temperatures and a duty of {self._duty / 1e3:.4g} kW are kept, and both flows follow from them"
            )
        draft.sheet["assumed"] = {
            "streams": "plug flow, shared evenly by the channels, with all of each volume along the surface",
            "metal": "all between the streams, and "
            + ("of the given material" if self._metal_heat_capacity else f"of steel, {_STEEL:g} J/(kg K)"),
            "resistance": "all in two films, which change with the flows alone",
        }

        def solution_at(key: str, value: float) -> TubeSolution:
            changed = self.replace({key: value, "probe": None})._drafted(draft.guesses)
            return TubeSolution(TransportPDE(changed.length, changed.fields, changed.links))

        usual = TubeSolution(TransportPDE(draft.length, draft.fields, draft.links))
        for one in self._assumptions():
            draft.sheet[SECTION + one.key] = assumption_rows(one, usual, solution_at, timed=not draft.missing)
