"""Predicted against measured duty of a copper plate-fin block, with nothing fitted.

Runs: Mortean, Paiva and Mantelli, Int. J. Thermal Sciences 110 (2016) 285-298, as tabulated by
Chamra (CTU Prague, 2017). The mass flows are derived from the reported Reynolds numbers.
"""

import csv
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import dpsctl

plt.style.use("tableau-colorblind10")

with (Path(__file__).parent / "data/plate_fin_runs.csv").open() as file:
    runs = list(csv.DictReader(file))
measured = np.array([float(run["duty [kW]"]) for run in runs])
block = dpsctl.example("plate_fin")


def predict(run, correlation):
    changes = {}
    for side in ("hot", "cold"):
        changes[f"{side}.flow"] = f"{run[f'm_{side} [kg/s]']} kg/s"
        changes[f"{side}.inlet"] = f"{run[f'T_{side}_in [degC]']} degC"
        changes[f"{side}.correlation"] = correlation
    return block.replace(changes).steady().duty / 1e3


figure, axis = plt.subplots(figsize=(5.5, 5), layout="constrained")
errors = {}
for correlation, marker in {"stephan-preusser": "o", "shah-london": "s", "lee-garimella": "^"}.items():
    predicted = np.array([predict(run, correlation) for run in runs])
    errors[correlation] = np.mean(np.abs(predicted / measured - 1))
    axis.plot(measured, predicted, marker, label=f"{correlation}: {errors[correlation]:.1%}")
    print(f"{correlation}: mean absolute duty error {errors[correlation]:.1%}")
axis.axline((1.5, 1.5), slope=1, color="black", linewidth=0.8)
axis.set(xlabel="Measured duty [kW]", ylabel="Predicted duty [kW]")
axis.legend()
figure.savefig("plate_fin_against_measurements.png")
