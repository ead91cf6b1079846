"""An insulated pipe: a transport delay, smeared by its wall."""

from __future__ import annotations

from dpsctl.plants.ambient import ExposedTube, add_ambient
from dpsctl.plants.draft import Draft


class Pipe(ExposedTube):
    """One stream in a pipe, which may lose heat to its surroundings.

    Its inputs are `T_tube_in` [K], `m_tube` [kg/s], and `T_ambient` [K] if there is an `ambient`. Its output is
    `T_tube_out` [K].

    Examples
    --------
    >>> water = {"density": 1000, "heat_capacity": 4190}
    >>> tube = {"diameter": "20 mm", "fluid": water, "flow": "0.2 kg/s", "inlet": "80 degC", "h": 3000}
    >>> plant = dpsctl.Pipe(length="50 m", tube=tube, ambient={"temperature": "10 degC", "h": 10})
    >>> plant.steady()
    <SteadyState: T_tube_out 77.43 degC, duty 2151 W>
    """

    kind = "pipe"

    def assemble(self, draft: Draft) -> None:
        """The stream, the wall, and the air if there is any."""
        if self.ambient is None:
            draft.add_wall(draft.add_tube(None), [], None)
            return
        inside = draft.add_tube("ambient")
        outside = add_ambient(draft, self.ambient, self.insulation, draft.outer_diameter, draft.outer_field)
        draft.add_wall(inside, outside, "ambient")
