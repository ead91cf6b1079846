"""A tube inside a shell, co- or counter-current."""

from __future__ import annotations

import math
from collections.abc import Mapping

from dpsctl import spec
from dpsctl.pde.fields import Link
from dpsctl.pde.tube import TubeSolution
from dpsctl.plants.ambient import ExposedTube
from dpsctl.plants.sides import in_series, rating_rows
from dpsctl.plants.tubular import Draft, Duct


class DoublePipe(ExposedTube):
    """A double-pipe exchanger.

    With `U` it has two capacities. With `layer` each layer is one more, and each side's film
    coefficient is its `h` or comes from a correlation.
    """

    kind = "double-pipe"
    shell = spec.table(Duct, "the stream in the annulus")
    arrangement = spec.choice(("counter", "co"), "the shell's flow against or with the tube's", "counter")
    U = spec.optional(spec.quantity("W/(m^2 K)", "clean overall coefficient, in place of films and layers", zero=True))

    def _check(self) -> None:
        super()._check()
        if self.shell.diameter <= self._outer_diameter * (1 + 1e-9):
            problem = (
                f"leaves no annulus; make it larger than the tube's outer diameter of {1e3 * self._outer_diameter:g} mm"
            )
            raise self._refuse("shell.diameter", problem)
        if self.U is not None:
            for name, duct in self._ducts.items():
                for key in {"h", "correlation"} & duct._given.keys():
                    raise self._refuse(f"{name}.{key}", "U already includes both films; remove U or this key")
            if self.layer:
                raise self._refuse(
                    "U", "already includes the wall; remove U and give each side's h, or remove the layers"
                )

    def _draft(self, draft: Draft) -> None:
        core, direction = self._outer_diameter, "forward" if self.arrangement == "co" else "backward"
        inner, outer = ([*self._walls, "shell"][0], ["tube", *self._walls][-1]) if self.U is None else (None, None)
        inside = draft.add_duct("tube", self.tube, 0.0, inner)
        outside = draft.add_duct("shell", self.shell, core, outer, direction)
        if self.U is None:
            self._add_wall(draft, inside, [outside], "shell")
        else:
            clean = [duct._at_flow(name, duct._given_film(1.0)) for name, duct in self._ducts.items()]
            perimeter, overall = math.pi * core, self.U

            def conductance(flows: Mapping[str, float]) -> float:
                unfouled = overall * perimeter * math.prod(share(flows) for share in clean)
                return unfouled / (1 + unfouled * (inside(flows) + outside(flows)))

            draft.links.append(Link(between=("tube", "shell"), conductance=conductance))
            per_metre = conductance({"tube": self.tube.flow, "shell": self.shell.flow})
            draft.sheet["overall"] = {"U": per_metre / perimeter, "UA": per_metre * self.length}
        if self.ambient:
            outward = self._add_ambient(draft, self.ambient, self.shell.diameter, "shell")
            on_shell = in_series(lambda flows: outside(flows) * core / self.shell.diameter, *outward)
            draft.links.append(Link(between=("shell", "ambient"), conductance=on_shell))

    def _summarize(self, draft: Draft, solution: TubeSolution) -> None:
        super()._summarize(draft, solution)
        tube, shell = (float(draft.sheet[name]["heat_gained"]) for name in ("tube", "shell"))
        draft.sheet["overall"] |= rating_rows(float(draft.sheet["overall"]["UA"]), solution.pde.streams, abs(tube))
        if self.ambient:
            draft.sheet["ambient"]["heat_gained"] = -tube - shell
