"""Predicts the outlet of a measured pipe from its drawing alone. Nothing is fitted.

Usage: python examples/liege_pipe.py PATH

PATH is one of the files PipeDataULg*.mos, or a folder of them. They were measured at the University of Liège and are
published in the Modelica IBPSA library; they are not part of this project. Their columns are the time [s], the flow
[kg/s], and in places 4 and 6 the water's outlet and inlet temperatures [°C].
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import dpsctl

plt.style.use("tableau-colorblind10")

CELSIUS = 273.15

if len(sys.argv) != 2:
    sys.exit(__doc__)
given = Path(sys.argv[1])
paths = sorted(given.glob("*.mos")) if given.is_dir() else [given]
if not paths or not paths[0].is_file():
    sys.exit(f"{given} is no .mos file, and no folder of them")

pipe = dpsctl.Pipe(
    length="39 m",
    properties="local",
    tube={"diameter": "52.48 mm", "fluid": "water", "flow": "1 kg/s", "inlet": "50 degC"},
    layer=[{"thickness": "3.91 mm", "material": {"density": 7800, "heat_capacity": 480, "conductivity": 50}}],
    insulation=[{"thickness": "13 mm", "material": {"conductivity": 0.04}}],
    ambient={"temperature": "18 degC", "h": 5},
)

figure, axes = plt.subplots(len(paths), squeeze=False, figsize=(8, 1 + 2 * len(paths)), layout="constrained")
for path, axis in zip(paths, axes[:, 0], strict=True):
    time, flow, outlet, inlet = np.loadtxt(path, delimiter=",", skiprows=2, usecols=(0, 1, 3, 5), unpack=True)
    # The whole pipe starts at its first outlet reading.
    run = pipe.simulate(time, {"T_tube_in": inlet + CELSIUS, "m_tube": flow}, start=outlet[0] + CELSIUS)
    predicted = run.outputs["T_tube_out"] - CELSIUS
    rmse = np.sqrt(np.mean((predicted - outlet) ** 2))
    print(f"{path.stem}: {flow.mean():.3f} kg/s, RMSE {rmse:.3f} K")

    axis.plot(time, inlet, color="0.6", label="inlet")
    axis.plot(time, outlet, ".", markersize=4, label="measured outlet")
    axis.plot(time, predicted, label="predicted outlet")
    axis.set_title(f"{path.stem}: RMSE {rmse:.2f} K", fontsize="medium")
    axis.set_ylabel("Temperature [°C]")
axes[0, 0].legend()
axes[-1, 0].set_xlabel("Time [s]")
figure.savefig("liege_pipe.png")
