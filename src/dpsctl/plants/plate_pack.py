"""A pack of chevron plates, with the two fluids in alternate channels."""

from __future__ import annotations

import re
from functools import cached_property, partial

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.pde.fields import Link, Solid
from dpsctl.pde.solution import TransportSolution
from dpsctl.pde.transport import TransportPDE
from dpsctl.plants.axial import DraftedPlant, write_rating
from dpsctl.plants.axial_draft import AxialDraft, Channel, Guesses
from dpsctl.plants.plate_channels import Grouping, places_in_pack
from dpsctl.plants.sides import WettedSide, in_series
from dpsctl.thermal import chevron
from dpsctl.thermal.convection import Film
from dpsctl.thermal.materials import Material, heat_per_volume, missing_keys

MOST_PLATES, MOST_GROUPS = 2000, 64
_THICKEST = 20  # gaps
_TOLERATED = 2e-3  # of a channel's peak, as the error of lumping


def _degrees(value: object) -> float:
    """A lone ° is refused elsewhere, since it may be a temperature's."""
    return spec.quantity("deg", "").parse(re.sub("[°º]$", " deg", value.strip()) if isinstance(value, str) else value)


class PlateSide(WettedSide):
    """One of the two fluids of a plate pack."""

    passes = spec.count("passes, which share its channels as equally as they can", 1)
    correlation = spec.choice(("martin",), "film correlation", "martin")


class PlatePack(DraftedPlant):
    """A plate exchanger. Its first channel is cold, and its two end plates take no part.

    Channels deep inside a large pack are lumped, and the calculation sheet gives the error of that.

    Its inputs are `T_hot_in` and `T_cold_in` [K], and `m_hot` and `m_cold` [kg/s]. Its outputs are `T_hot_out` and
    `T_cold_out` [K].

    Examples
    --------
    >>> water = {"density": 990, "heat_capacity": 4180, "viscosity": 6e-4, "conductivity": 0.63}
    >>> hot = {"fluid": water, "flow": "0.5 kg/s", "inlet": "70 degC"}
    >>> cold = {"fluid": water, "flow": "0.6 kg/s", "inlet": "10 degC"}
    >>> plate = {"length": "470 mm", "width": "110 mm", "gap": "2 mm", "plate_thickness": "0.4 mm"}
    >>> plant = dpsctl.PlatePack(plates=20, chevron_angle=60, material="stainless steel", hot=hot, cold=cold, **plate)
    >>> plant.steady()
    <SteadyState: T_hot_out 25.80 degC, T_cold_out 46.83 degC, duty 92371 W>
    """

    kind = "plate-pack"
    plates = spec.count("plates, with the two at the ends")
    width = spec.quantity("m", "width of a channel")
    gap = spec.quantity("m", "mean distance between two plates, which is the depth of the corrugation")
    enlargement = spec.quantity("", "a plate's wetted area over length times width", 1.17)
    plate_thickness = spec.quantity("m", "thickness of a plate")
    chevron_angle = spec.optional(spec.Key(_degrees, "from the direction of flow, in degrees", unit="deg"))
    material = spec.table(Material, "the plates' metal: a name, or a table of properties")
    arrangement = spec.choice(("counter", "co"), "the fluids against or with each other", "counter")
    end_channels = spec.optional(spec.count("channels at each end of a pass that are not lumped; else up to 5"))
    hot = spec.table(PlateSide, "the hot stream")
    cold = spec.table(PlateSide, "the cold stream")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 3 <= self.plates <= MOST_PLATES:
            raise spec.refusal(self, "plates", f"must lie between 3, for one channel of each side, and {MOST_PLATES:,}")
        if not 1 <= self.enlargement <= 3:
            raise spec.refusal(self, "enlargement", "must lie between 1, for a flat plate, and 3; 1.1 to 1.25 is usual")
        if self.gap >= min(self.width, self.length):
            raise spec.refusal(self, "gap", "is not smaller than the width and the length; check its unit")
        if self.plate_thickness > _THICKEST * self.gap:
            raise spec.refusal(self, "plate_thickness", f"is more than {_THICKEST} times the gap; check its unit")
        if self.chevron_angle is not None and self.chevron_angle >= 90:
            raise spec.refusal(self, "chevron_angle", "must be below 90°; give half of an angle between both flanks")
        for name, side in self._sides.items():
            if side.h is None and self.chevron_angle is None:
                raise InputError(f"missing; Martin's correlation needs it, or else give {name}.h", "chevron_angle")
            if side.passes > self._channels(name):
                problem = f"plates = {self.plates} make only {self._channels(name)} {name} channels"
                raise spec.refusal(self, f"{name}.passes", f"{problem}; use fewer passes, or more plates")
        if len(self._grouping.sizes) > MOST_GROUPS:
            problem = f"this pack needs {len(self._grouping.sizes)} streams, and the limit is {MOST_GROUPS}"
            most = "hot.passes" if self.hot.passes > self.cold.passes else "cold.passes"
            raise spec.refusal(self, "end_channels" if self.end_channels else most, f"{problem}; make it smaller")
        for index, probe in enumerate(self.probe):
            if (field := self._grouping.field_for(probe.field)) != probe.field:
                problem = f"shares one temperature with {field}; probe that, or if they are lumped, raise end_channels"
                raise spec.refusal(self, f"probe.{index}.field", problem)

    @property
    def _sides(self) -> dict[str, PlateSide]:
        return {"hot": self.hot, "cold": self.cold}

    def _channels(self, side: str) -> int:
        return (self.plates - (side == "hot")) // 2

    @cached_property
    def _grouping(self) -> Grouping:
        counter = self.arrangement == "counter"
        places = places_in_pack(self.plates - 1, self.hot.passes, self.cold.passes, counter=counter)
        return Grouping.to_depth(places, self.end_channels)

    def _drafted(self, guesses: Guesses, grouping: Grouping | None = None) -> AxialDraft:
        grouping, draft = grouping or self._grouping, AxialDraft(self.length, guesses)
        films: dict[int, tuple[Film, float]] = {}
        for name in self._sides:
            films |= self._add_side(draft, grouping, name)
        wetted = self.width * self.enlargement
        half_plate = self.plate_thickness / 2 / (self.material.conductivity or float("inf"))
        per_area = self.plate_thickness * heat_per_volume(self.material)
        for plate, (leaders, count) in grouping.plates.items():
            perimeter, links = count * wetted, []
            draft.fields.append(Solid(name=plate, capacity=perimeter * per_area))
            for leader in leaders:
                side, stream, (film, ratio) = grouping.places[leader].side, grouping.name(leader), films[leader]
                across_film = draft.add_film(side, film, perimeter, plate, stream=stream, flow_ratio=ratio)
                solid = (self._sides[side].fouling + half_plate) / perimeter
                links.append(Link(between=(stream, plate), conductance=in_series(across_film, solid)))
            draft.add_path(links)
        draft.missing += missing_keys(self.material, "material")
        draft.area = (self.plates - 2) * wetted * self.length
        draft.sheet["overall"] = {"area": draft.area}
        draft.write_overall()
        return draft

    def _add_side(self, draft: AxialDraft, grouping: Grouping, name: str) -> dict[int, tuple[Film, float]]:
        """Add a side's channels. Returns each group's film, and how fast it flows beside a pass of the mean size."""
        side, sizes, groups = self._sides[name], grouping.sizes, grouping.passes(name)
        section, size = self.width * self.gap, 2 * self.gap / self.enlargement
        counts = [sum(sizes[leader] for leader in leaders) for leaders in groups]
        mean_count = sum(counts) / side.passes

        def channel(leader: int, count: int) -> Channel:
            direction = "forward" if grouping.places[leader].forward else "backward"
            return Channel(grouping.name(leader), sizes[leader] * section, direction, sizes[leader] / count)

        passes = list(zip(groups, counts, strict=True))
        way = [[channel(leader, count) for leader in leaders] for leaders, count in passes]
        state = draft.add_side(name, side, way)
        rows = draft.sheet[name] = state.rows(mean_count * section)
        rows |= {"channels_by_pass": ", ".join(map(str, counts)), "hydraulic_diameter": size, "fouling": side.fouling}
        if self.chevron_angle:
            shape = size, self.length, self.chevron_angle
            drops = [partial(chevron.pressure_drop, side.flow / (count * section), *shape) for count in counts]
            draft.add_pressure_drop(name, lambda density, viscosity: sum(drop(density, viscosity) for drop in drops))
        film = state.film(size, mean_count * section, chevron_angle=self.chevron_angle or 0.0)
        return {leader: (film, mean_count / count) for leaders, count in passes for leader in leaders}

    def _complete(self, draft: AxialDraft, solution: TransportSolution) -> None:
        write_rating(draft, solution)
        grouping = self._grouping
        draft.sheet["channels"] = {grouping.name(leader): grouping.members(leader) for leader in grouping.sizes}
        error, shift = self._lumping_error(draft)
        solution.lumping_error = error
        draft.sheet["lumping"] = {"streams": len(grouping.sizes), "error": error, "outlet_error": shift}
        if error > _TOLERATED:
            draft.cautions.append(
                f"lumping the inner channels changes the responses by {100 * error:.2g} % of their peak, and an outlet "
                f"by {shift:.2g} K; for a closer but larger model, set end_channels = {grouping.depth + 2} or more"
            )

    def _lumping_error(self, draft: AxialDraft) -> tuple[float, float]:
        """That of `lumping_error`, against a stream for each channel, at the mean properties."""
        if self._grouping.is_exact:
            return 0.0, 0.0
        from dpsctl.pde.spectral import lumping_error

        places = self._grouping.places
        whole = self._drafted(draft.guesses, Grouping(places, list(range(len(places))), len(places)))
        return lumping_error(*(TransportPDE(self.length, one.fields, one.links) for one in (draft, whole)))
