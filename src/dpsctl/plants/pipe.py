"""An insulated pipe: a transport delay, smeared by its wall."""

from __future__ import annotations

from dpsctl.plants.ambient import ExposedTube
from dpsctl.plants.tubular import Draft


class Pipe(ExposedTube):
    """One stream in a pipe. Inputs: `T_tube_in`, `m_tube`, and `T_ambient` if there is an `ambient`."""

    kind = "pipe"

    def _draft(self, draft: Draft) -> None:
        beyond = [*self._walls, *self._surroundings]
        inside = draft.add_duct("tube", self.tube, 0.0, beyond[0] if beyond else None)
        if self.ambient is None:
            self._add_wall(draft, inside, [], None)
            return
        outward = self._add_ambient(draft, self.ambient, self._outer_diameter, ["tube", *self._walls][-1])
        self._add_wall(draft, inside, outward, "ambient")
