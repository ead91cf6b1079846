"""Solves the draft of a plant along one axis with local properties."""

from __future__ import annotations

from collections.abc import Callable

from dpsctl.pde.local.balances import LocalBalances, LocalProperties
from dpsctl.pde.local.profile import steady_profile
from dpsctl.pde.local.solution import LocalSolution
from dpsctl.pde.local.stability import stability_cautions
from dpsctl.pde.local.transport import LocalPDE
from dpsctl.pde.transport import TransportPDE
from dpsctl.plants.along import Along
from dpsctl.plants.axial_draft import AxialDraft, Guesses


def local_duty(pde: TransportPDE, properties: LocalProperties) -> float:
    """The steady duty [W] of `pde` with these local `properties`."""
    local = LocalPDE.of(pde, steady_profile(LocalBalances(pde, properties)))
    return local.duty(float(pde.temperatures[pde.hottest] - local.profile.outlets[pde.hottest]))


def with_local_properties(
    first: AxialDraft, drafted: Callable[[Guesses], AxialDraft], pde_of: Callable[[AxialDraft], TransportPDE]
) -> tuple[AxialDraft, LocalSolution]:
    """The solution for the laws of the `first` draft, and for its sheet one `drafted` at its mean temperatures."""
    at_inlets = pde_of(first)
    profile = steady_profile(LocalBalances(at_inlets, first.local_properties))
    ends = zip(at_inlets.circuits, profile.outlets.tolist(), strict=True)
    means = {circuit.name: (circuit.inlet + outlet) / 2 for circuit, outlet in ends}
    sides = means | {one.name: one.temperature for one in at_inlets.reservoirs}
    drops = Along(first, LocalSolution(LocalPDE.of(at_inlets, profile))).mean_film_drops()
    guesses = {("mean", name): mean for name, mean in means.items()}
    draft = drafted(guesses | {("surface", side): sides[side] + drop for side, drop in drops.items()})
    pde = LocalPDE.of(pde_of(draft), profile)
    draft.cautions += stability_cautions(pde)
    return draft, LocalSolution(pde)
