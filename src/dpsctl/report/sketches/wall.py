"""The sketch of a plane wall."""

from __future__ import annotations

import numpy as np

from dpsctl.plants.wall import Wall
from dpsctl.report.palette import BLACK, BLUE, PALE, SILVER, VERMILION, WHITE
from dpsctl.report.sketches.parts import (
    WIDTH,
    Sketch,
    celsius,
    size,
)


def plane_wall(sketch: Sketch, wall: Wall) -> None:
    """Its layers from the inside out, with the temperature of each face."""
    state, height = wall.steady(), 1.8
    # A thin layer is widened, so that its label fits.
    thicknesses = np.array([layer.thickness or 0.0 for layer in wall.layer])
    shares = np.maximum(thicknesses / (thicknesses.sum() or 1.0), 0.1)
    faces = np.append(0, WIDTH * np.cumsum(shares) / shares.sum())
    for index, layer in enumerate(wall.layer):
        sketch.part(faces[index], faces[index + 1], 0, height, (PALE, SILVER)[index % 2] if layer.material else WHITE)
        label = f"{size(layer.thickness or 0)}\n{layer.material.name or ''}" if layer.material else "gap"
        middle = (faces[index] + faces[index + 1]) / 2
        sketch.axis.text(middle, height / 2, label.strip(), rotation=90, ha="center", va="center", fontsize=8)
    for index, (x, temperature) in enumerate(zip(faces, state.interfaces, strict=True)):
        raised = 0.2 * (index % 2)
        sketch.line([(x, height), (x, height + 0.08 + raised)])
        sketch.text(x, height + 0.1 + raised, celsius(temperature), 9)
    is_outward = wall.inside.temperature > wall.outside.temperature
    for name, x, side in (("inside", -0.45, "right"), ("outside", WIDTH + 0.45, "left")):
        film = float(state.sheet[name]["h"])
        lines = [name, celsius(state.inputs[f"T_{name}"]), f"h = {film:.4g} W/(m² K)" if film < np.inf else "no film"]
        colour = VERMILION if is_outward == (name == "inside") else BLUE
        sketch.text(x, height / 2, "\n".join(lines), 9, "center", colour, side)
    sketch.level_way(-0.15, BLACK, forward=is_outward, inset=-0.3)
    flux = f"{abs(state.outputs['q_inside']):.4g} W/m² through {wall.area:.5g} m², with U = {state.U:.4g} W/(m² K)"
    sketch.remarks([flux, f"{size(thicknesses.sum())} in all" * (len(thicknesses) > 1)])
