"""A tube inside a shell, co- or counter-current."""

from __future__ import annotations

import math
from collections.abc import Mapping

from dpsctl import spec
from dpsctl.pde.fields import Link
from dpsctl.pde.solution import TransportSolution
from dpsctl.plants.ambient import ExposedTube, add_ambient
from dpsctl.plants.base import Description
from dpsctl.plants.draft import Draft, Duct, outer_diameter
from dpsctl.plants.sides import Resistance, in_series, rating_rows


class DoublePipe(ExposedTube):
    """A double-pipe exchanger.

    With `U` it has two capacities. With `layer` each layer is one more, and each side's film
    coefficient is its `h` or comes from a correlation.

    Its inputs are `T_tube_in` and `T_shell_in` [K], `m_tube` and `m_shell` [kg/s], and `T_ambient` [K] if there is an
    `ambient`. Its outputs are `T_tube_out` and `T_shell_out` [K].

    Examples
    --------
    >>> water = {"density": 1000, "heat_capacity": 4190}
    >>> tube = {"diameter": "20 mm", "fluid": water, "flow": "0.2 kg/s", "inlet": "80 degC"}
    >>> shell = {"diameter": "40 mm", "fluid": water, "flow": "0.4 kg/s", "inlet": "15 degC"}
    >>> plant = dpsctl.DoublePipe(length="8 m", U=2500, tube=tube, shell=shell)
    >>> plant.steady()
    <SteadyState: T_tube_out 35.10 degC, T_shell_out 37.45 degC, duty 37622 W>
    """

    kind = "double-pipe"
    shell = spec.table(Duct, "the stream in the annulus")
    arrangement = spec.choice(("counter", "co"), "the shell's flow against or with the tube's", "counter")
    U = spec.optional(spec.quantity("W/(m^2 K)", "clean overall coefficient, in place of films and layers", zero=True))

    def __post_init__(self) -> None:
        super().__post_init__()
        core = outer_diameter(self.tube, self.layer)
        if self.shell.diameter <= core * (1 + 1e-9):
            problem = f"leaves no annulus; make it larger than the tube's outer diameter of {1e3 * core:g} mm"
            raise spec.refusal(self, "shell.diameter", problem)
        if self.U is not None:
            for name, duct in {"tube": self.tube, "shell": self.shell}.items():
                for key in {"h", "correlation"} & spec.given_of(duct).keys():
                    raise spec.refusal(self, f"{name}.{key}", "U already includes both films; remove U or this key")
            if self.layer:
                raise spec.refusal(
                    self, "U", "already includes the wall; remove U and give each side's h, or remove the layers"
                )

    def assemble(self, draft: Draft) -> None:
        """Both streams, the wall or `U` between them, and the air if there is any."""
        core, direction = draft.outer_diameter, "forward" if self.arrangement == "co" else "backward"
        if self.U is None:
            inside = draft.add_tube("shell")
            outside = draft.add_duct("shell", self.shell, core, draft.outer_field, direction)
            draft.add_wall(inside, [outside], "shell")
        else:
            inside = draft.add_duct("tube", self.tube, 0.0, None)
            outside = draft.add_duct("shell", self.shell, core, None, direction)
            _link_by_overall(draft, self.U, inside, outside)
        if self.ambient:
            outward = add_ambient(draft, self.ambient, self.insulation, self.shell.diameter, "shell")
            on_shell = in_series(lambda flows: outside(flows) * core / self.shell.diameter, *outward)
            draft.perimeters["shell", "ambient"] = math.pi * self.shell.diameter
            draft.links.append(Link(between=("shell", "ambient"), conductance=on_shell))

    def describe(self) -> Description[TransportSolution]:
        """The PDE, with the exchanger's rating on its sheet."""
        description = super().describe()
        sheet, streams = description.sheet, description.solution.pde.circuits
        tube, shell = (float(sheet[name]["heat_gained"]) for name in ("tube", "shell"))
        sheet["overall"] |= rating_rows(float(sheet["overall"]["UA"]), streams, abs(tube))
        if self.ambient:
            sheet["ambient"]["heat_gained"] = -tube - shell
        return description


def _link_by_overall(draft: Draft, overall: float, inside: Resistance, outside: Resistance) -> None:
    """Link the streams by a clean `overall` coefficient [W/(m² K)], and the fouling [m K/W] `inside` and `outside`."""
    shares = [state.flow_law(state.given_film(1.0)) for state in draft.sides.values()]
    perimeter = math.pi * draft.outer_diameter

    def conductance(flows: Mapping[str, float]) -> float:
        clean = overall * perimeter * math.prod(share(flows) for share in shares)
        return clean / (1 + clean * (inside(flows) + outside(flows)))

    draft.links.append(Link(between=("tube", "shell"), conductance=conductance))
    per_metre = conductance(draft.flows)
    draft.sheet["overall"] = {"U": per_metre / perimeter, "UA": per_metre * draft.length}
