"""The steady temperatures of a plant, for the page."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from dpsctl.arrays import Array
from dpsctl.discretize.model import Model
from dpsctl.explore.results import Band, Chart, Curve, Drawing
from dpsctl.pde.network.state import NetworkState
from dpsctl.pde.steady import SteadyState
from dpsctl.plants.base import Plant, description_of
from dpsctl.plants.wall import Wall
from dpsctl.report.canvas import CELSIUS, line_kinds
from dpsctl.report.markup import image
from dpsctl.report.palette import BLACK, COLOURS, GREY, colour_of
from dpsctl.report.profiles import plot_profile, position_label
from dpsctl.systems.system import dynamics_of
from dpsctl.units import ZERO_CELSIUS

_POSITIONS = 49  # which fall on the ends of the segments of most small meshes


def profile_drawing(plant: Plant, state: SteadyState, mesh: Model | None) -> Drawing:
    """Lines along a tube or through a wall. A flow sheet, or a field over a plane, is the library's own figure."""
    if isinstance(plant, Wall):
        return Drawing(charts=[_through(plant)])
    if isinstance(state, NetworkState):
        return Drawing(image(plot_profile(plant), "The flow sheet.", 1.1, tallest=np.inf))
    along = np.linspace(0, description_of(plant).solution.pde.length, _POSITIONS)
    fields = state.profile(along)
    if any(values.ndim > 1 for values in fields.values()):
        return Drawing(image(plot_profile(mesh or plant), "The temperatures over the core."))
    warmth = {name: float(values.mean()) for name, values in fields.items() if name != "position"}
    curves = _along(fields, warmth)
    if mesh:
        dashed = [curve._replace(label="", style="dashed") for curve in _along(mesh.steady().profile(along), warmth)]
        curves += [*dashed, Curve(dynamics_of(mesh).caption, np.zeros(0), np.zeros(0), GREY, "dashed")]
    return Drawing(charts=[Chart(position_label(plant), CELSIUS, curves)])


def _along(profile: Mapping[str, Array], warmth: Mapping[str, float]) -> list[Curve]:
    fields = {name: values for name, values in profile.items() if name != "position"}
    kinds = line_kinds(fields, {name: warmth.get(name, values.mean()) for name, values in fields.items()}, len(COLOURS))
    return [
        Curve(kind, profile["position"], values - ZERO_CELSIUS, look["color"])
        for (kind, look), values in zip(kinds, fields.values(), strict=True)
    ]


def _through(wall: Wall) -> Chart:
    faces = 1e3 * np.cumsum([0, *(layer.thickness or 0 for layer in wall.layer)])
    film = 0.22 * faces[-1] or 1.0
    position = np.array([-film, *faces, faces[-1] + film])
    celsius = np.array([wall.inside.temperature, *wall.steady().interfaces, wall.outside.temperature]) - ZERO_CELSIUS
    bands = []
    for index, layer in enumerate(wall.layer):
        made_of = (layer.material.name or "given properties") if layer.material else "gap"
        bands.append(Band(f"layer {index}: {made_of}", faces[index], faces[index + 1], colour_of(index)))
    curves = [Curve("film, not to scale", position, celsius, BLACK, "dotted"), Curve("", faces, celsius[1:-1], BLACK)]
    notes: list[tuple[float, float, str]] = []
    for x, y in zip(position.tolist(), celsius.tolist(), strict=True):
        # One that would print over the last is left to the sheet.
        if not notes or x - notes[-1][0] > 0.15 * np.ptp(position) or abs(y - notes[-1][1]) > 0.08 * np.ptp(celsius):
            notes.append((x, y, f"{y:.1f}"))
    return Chart("Distance from the inside surface [mm]", CELSIUS, curves, bands, notes)
