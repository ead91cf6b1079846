"""Whether a steady state with local properties is stable, and the only one.

Either can fail only if heat returns upstream, and a film is so steep that a field draws more heat as it warms.
"""

from __future__ import annotations

import numpy as np

from dpsctl.numerics.contour import Box, Unresolved, census
from dpsctl.pde.fronts import returning_bundles
from dpsctl.pde.local.profile import split
from dpsctl.pde.local.slices import Slices
from dpsctl.pde.local.transport import LocalPDE
from dpsctl.pde.local.waves import LocalWaves
from dpsctl.units import ZERO_CELSIUS, celsius

_CAUSE = "a film rises so steeply with temperature that"
_SAME = 1e-2  # of the span of the inputs


def stability_cautions(pde: LocalPDE) -> list[str]:
    """Warnings if the steady state of `pde` is unstable, or if another is found."""
    if not any(law.ends_read for law in pde.local.laws) or not returning_bundles(pde):
        return []
    return _instability(pde) + _other_states(pde)


def _instability(pde: LocalPDE) -> list[str]:
    waves, edges, count = LocalWaves(pde.profile), pde.profile.edges, len(pde.stores)
    inside = waves.coefficients((edges[1:] + edges[:-1]) / 2)
    rates = inside.heat[:, :count] / inside.capacities[:, None]
    if (rates * (1 - 2 * np.eye(count))[..., None]).min() >= 0:  # each field warms the others and cools itself
        return []
    slices, reach = Slices(waves, split(edges, np.full(len(edges) - 1, 2))), 4 * float(np.abs(rates).max())
    try:
        with np.errstate(all="ignore"):
            growing = census(slices.log_characteristic, Box(0.0, reach, 0.0, reach)).number
    except Unresolved:  # a pole lies on the imaginary axis
        growing = 1
    remedy = "its responses, poles and margins do not hold, so use simulate to see where the plant goes"
    return [f"{_CAUSE} this steady state is unstable; {remedy}"] if growing else []


def _other_states(pde: LocalPDE) -> list[str]:
    """They arise where a stream is mixed backwards, as a stirred tank of cold oil may stay cold or stay hot."""
    if not any(stream.dispersion for stream in pde.streams):
        return []
    profile = pde.profile
    for states in profile.equations.from_the_extremes(_SAME / 100):
        outlets = profile.equations.outlets(states)
        moved = int(np.abs(outlets - profile.outlets).argmax())
        if abs(outlets[moved] - profile.outlets[moved]) > _SAME * pde.local.span + 1e-6:
            other = f"{pde.output_labels[moved]} near {celsius(round(outlets[moved] - ZERO_CELSIUS) + ZERO_CELSIUS)}"
            return [f"{_CAUSE} there is another steady state, with {other}; simulate shows which a start leads to"]
    return []
