"""A TEMA E shell with a bundle of tubes in one or more passes, alone or with its like in series."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Self, cast

import numpy as np

from dpsctl import spec
from dpsctl.errors import InputError, choose
from dpsctl.pde.solution import TransportSolution
from dpsctl.plants import steam_tube
from dpsctl.plants.axial import write_rating
from dpsctl.plants.axial_draft import AxialDraft
from dpsctl.plants.draft import Draft, outer_diameter, wall_names
from dpsctl.plants.shell_passes import ShellPasses
from dpsctl.plants.shell_side import Bundle, Shell, check_fit, drawing_cautions, shell_film
from dpsctl.plants.steam_tube import Steam
from dpsctl.plants.tubular import WalledTube
from dpsctl.thermal.bundles import LAYOUTS, tubes_in_column
from dpsctl.thermal.convection import Film
from dpsctl.thermal.friction import Passage

_USUAL_PITCH = 1.25  # outer diameters, the least that TEMA allows
_LEAST_CROSS = 1e-4  # of the span of the inlets


def _layout(value: object) -> str:
    by_angle = {str(layout.angle): name for name, layout in LAYOUTS.items()}
    return by_angle.get(str(value)) or choose(value, LAYOUTS, "choice")


class ShellAndTube(WalledTube):
    """A shell-and-tube exchanger, with a liquid or a gas in its `shell`, or with condensing `steam`.

    Its signals are those of a `DoublePipe`, or with steam those of a `SteamTube`.

    Examples
    --------
    >>> water = {"density": 990, "heat_capacity": 4180}
    >>> tube = {"diameter": "16 mm", "fluid": water, "flow": "12 kg/s", "inlet": "20 degC", "h": 5000}
    >>> shell = {"diameter": "340 mm", "fluid": water, "flow": "8 kg/s", "inlet": "90 degC", "h": 3500}
    >>> wall = [{"thickness": "1.5 mm", "material": "steel"}]
    >>> plant = dpsctl.ShellAndTube(length="3 m", tubes=120, passes=2, tube=tube, shell=shell, layer=wall)
    >>> plant.steady()
    <SteadyState: T_tube_out 45.46 degC, T_shell_out 51.82 degC, duty 1276870 W>
    """

    kind = "shell-and-tube"
    tubes = spec.count("tubes in a cross-section of one shell, which the passes share equally")
    passes = spec.count("tube passes in each shell", 1)
    shells = spec.count("equal shells in series", 1)
    arrangement = spec.choice(("counter", "co"), "the shell's flow against or with the last pass", "counter")
    pitch = spec.optional(spec.quantity("m", "between the centres of tubes; else 1.25 outer diameters"))
    layout = spec.Key(
        _layout,
        f"the pattern of the tubes, or its angle: {', '.join(LAYOUTS)}",
        "triangular",
        form="str",
        options=tuple(LAYOUTS),
    )
    shell = spec.optional(spec.table(Shell, "the stream around the tubes"))
    steam = spec.optional(spec.table(Steam, "in place of shell: the steam around the tubes"))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shell is None and self.steam is None:
            raise InputError("missing; add it (the stream around the tubes), or steam in its place", "shell")
        if self.shell and self.steam:
            raise InputError("shell is given too; keep one of the two", "steam")
        if self.tubes < self._passes.passes:
            raise spec.refusal(self, "tubes", f"cannot make passes = {self.passes}; use more tubes, or fewer passes")
        if self._bundle.pitch <= self._bundle.diameter * (1 + 1e-9):
            tubes = f"tubes of {1e3 * self._bundle.diameter:.4g} mm over tube.diameter and the layers"
            raise spec.refusal(self, "pitch", f"{tubes} would touch or overlap; make it larger")
        if self.shell:
            check_fit(self, self.shell, self._bundle)
        if self.steam:
            steam_tube.check_condensing(self, self.steam)

    @property
    def _passes(self) -> ShellPasses:
        return ShellPasses(self.passes, self.shells, self.arrangement == "counter")

    @property
    def _bundle(self) -> Bundle:
        outer = outer_diameter(self.tube, self.layer)
        return Bundle(self.tubes, outer, self.length, self.pitch or _USUAL_PITCH * outer, LAYOUTS[self.layout])

    def _at_inputs(self, values: Mapping[str, float]) -> Self:
        return self.replace(steam_tube.without_pressure(values))

    def assemble(self, draft: Draft) -> None:
        """The passes, what surrounds them, and a wall for each."""
        passes, per_pass = self._passes, self.tubes / self.passes
        inner, outer = math.pi * self.tube.diameter * per_pass, math.pi * draft.outer_diameter * per_pass
        tube_film = self._add_tubes(draft)
        side, outer_film, fouling = self._add_outside(draft)
        around = passes.shell_names(side) if self.shell else [side] * passes.count
        for tube, walls, beyond in zip(passes.names("tube"), self._wall_names(), around, strict=True):
            names = [tube, *walls, beyond]
            inside = draft.add_film("tube", tube_film, inner, names[1], stream=tube)
            outside = draft.add_film(side, outer_film, outer, names[-2], stream=beyond)
            draft.add_layers(names, [inside, self.tube.fouling / inner], [outside, fouling / outer], per_pass)
        draft.sheet["tube"]["fouling"], draft.sheet[side]["fouling"] = self.tube.fouling, fouling
        draft.area = outer * self.length * passes.count
        draft.sheet["overall"] = {"area": draft.area, "fouling": fouling + self.tube.fouling * outer / inner}
        draft.write_overall()

    def _wall_names(self) -> list[list[str]]:
        """Those of each pass: wall1, wall2, ... by pass, or with several layers wall1_1, wall1_2, ..."""
        layers = wall_names(self.layer)
        if self._passes.count == 1:
            return [layers]
        endings = [""] if len(layers) == 1 else [name.replace("wall", "_") for name in layers]
        return [[wall + ending for ending in endings] for wall in self._passes.names("wall")]

    def _add_tubes(self, draft: Draft) -> Film:
        tube, passes = self.tube, self._passes
        area = math.pi * tube.diameter**2 / 4 * self.tubes / self.passes
        state = draft.add_side("tube", tube, passes.in_tubes("tube", area), tube.dispersion)
        draft.sheet["tube"] = state.rows(area) | {"hydraulic_diameter": tube.diameter}
        heads = (2 * self.passes - 1.5) * self.shells  # into and out of the tubes, and round each turn
        way = Passage(tube.flow / area, tube.diameter, self.length * passes.count, heads=heads)
        draft.add_pressure_drop("tube", way.drop)
        return state.film(tube.diameter, area, length_ratio=self.length / tube.diameter)

    def _add_outside(self, draft: Draft) -> tuple[str, Film, float]:
        """Add the shell's stream or the steam. Returns the side's name, its film and its fouling [m² K/W]."""
        bundle, shell = self._bundle, self.shell
        if shell is None:
            steam = cast(Steam, self.steam)
            film = steam_tube.add_steam(draft, steam, tubes_in_column(self.tubes, bundle.layout))
            return "steam", film, steam.fouling
        free = math.pi * (shell.diameter**2 - self.tubes * bundle.diameter**2) / 4
        state = draft.add_side("shell", shell, self._passes.in_shells("shell", free), shell.dispersion)
        return "shell", shell_film(draft, state, bundle, self.shells), shell.fouling

    def _complete(self, draft: AxialDraft, solution: TransportSolution) -> None:
        overall = draft.sheet["overall"]
        overall["U_clean"] = 1 / (1 / float(overall["U"]) - float(overall["fouling"]))
        if self.shell:
            write_rating(draft, solution)
            draft.cautions += drawing_cautions(self.shell, self._bundle) + self._cross_cautions(draft, solution)

    def _cross_cautions(self, draft: AxialDraft, solution: TransportSolution) -> list[str]:
        """A warning if the colder fluid leaves a shell with several passes warmer than the hotter one does."""
        if self.passes == 1:
            return []
        pde, ends = solution.pde, solution.profile(np.array([0.0, self.length]))
        leaving = {stream.name: ends[stream.name][int(stream.sign > 0)] for stream in pde.streams}
        last_passes = list(zip(self._passes.names("tube"), self._passes.shell_names("shell"), strict=True))
        tube_inlet, shell_inlet = pde.temperatures
        crosses = [leaving[tube] - leaving[shell] for tube, shell in last_passes[self.passes - 1 :: self.passes]]
        cross = max(np.sign(shell_inlet - tube_inlet) * np.array(crosses))
        if cross <= _LEAST_CROSS * abs(shell_inlet - tube_inlet):
            return []
        factor = draft.sheet["overall"].get("LMTD_factor")
        return [
            f"the temperatures cross: the colder fluid leaves a shell {cross:.3g} K warmer than the hotter one"
            + (f", and the LMTD factor is {factor:.3g}" if factor else "")
            + ". The model counts this, but the area is poorly used; more shells in series would avoid it"
            + (', with arrangement = "counter"' if self.arrangement == "co" else "")
        ]
