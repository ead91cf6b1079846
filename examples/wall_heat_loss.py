"""How each main parameter changes a wall's heat loss."""

import matplotlib.pyplot as plt
import numpy as np

import dpsctl

plt.style.use("tableau-colorblind10")

wall = dpsctl.example("wall_free")
windy = wall.replace({"outside.correlation": None})
studies = [
    (wall, "layer.0.thickness", "m", np.linspace(0.02, 0.5, 12)),
    (wall, "layer.1.thickness", "m", np.linspace(0.01, 0.3, 12)),
    (wall, "layer.1.material.conductivity", "W/(m K)", np.linspace(0.02, 0.3, 12)),
    (wall, "inside.temperature", "degC", np.linspace(20, 100, 12)),
    (wall, "outside.temperature", "degC", np.linspace(-20, 40, 12)),
    (windy, "outside.velocity", "m/s", np.linspace(1, 12, 12)),
]
figure, axes = plt.subplots(2, 3, figsize=(10, 6), sharey=True, layout="constrained")
for axis, (base, key, unit, values) in zip(axes.flat, studies, strict=True):
    losses = [base.replace({key: f"{value} {unit}"}).steady().heat_loss for value in values]
    axis.plot(values, losses, "o-")
    axis.set(xlabel=f"{key} [{unit}]")
    print(f"{key} from {values[0]:g} to {values[-1]:g} {unit}: {losses[0]:.1f} to {losses[-1]:.1f} W")
for axis in axes[:, 0]:
    axis.set_ylabel("Heat loss [W]")
figure.savefig("wall_heat_loss.png")
