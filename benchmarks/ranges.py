"""Models over a range: what they report, beside their error against the plant rebuilt at corners and random points."""

import itertools
import time
import warnings

import numpy as np

import dpsctl

KEYS = {"m_tube": "tube.flow", "m_shell": "shell.flow", "m_hot": "hot.flow", "m_cold": "cold.flow"}
KEYS |= {"m_milk": "source.milk.flow", "m_pump": "unit.pump.flow"}
CASES = [  # the case and changes to it, the factor to either side of each flow, the bandwidth [rad/s], order, method
    ("cooler_wall", {}, 2, 0.1, 24, "galerkin"),
    ("cooler_wall", {}, 2, 0.1, 24, "balanced"),
    ("cooler_wall", {}, 2, 0.1, 30, "galerkin"),
    ("shell_and_tube", {}, 2, 0.2, 24, "galerkin"),
    ("plate_pack", {}, 2, 2.0, 24, "galerkin"),
    ("cross_flow", {}, 2, 0.7, 24, "galerkin"),
    ("pasteuriser", {}, 2, 0.05, 24, "galerkin"),
    ("water_water", {}, 1.25, 0.7, 24, "galerkin"),
    ("water_water", {}, 2, 0.7, 24, "galerkin"),
    ("water_water", {"properties": "local"}, 1.25, 0.7, 24, "galerkin"),
    ("oil_cooler", {}, 1.25, 0.1, 24, "galerkin"),
]


def true_errors(plant, model, count):
    ends, omega = np.array(list(model.over.values())), model.bandwidth * np.linspace(0, 1, 300) ** 2
    random = np.exp(np.random.default_rng(0).uniform(*np.log(ends.T), (count, len(ends))))
    gaps, peaks, steady = [], [], []
    for values in [*itertools.product(*ends), *random]:
        point = dict(zip(model.over, values, strict=True))
        there, linear = plant.replace({KEYS[name]: value for name, value in point.items()}), model.at(point)
        exact = there(1j * omega)
        gaps.append(np.abs(linear(1j * omega) - exact).max(axis=2))
        peaks.append(np.abs(exact).max(axis=2))
        steady += [abs(value - there.steady().outputs[name]) for name, value in linear.steady().outputs.items()]
    return (np.max(gaps, axis=0) / np.maximum(np.max(peaks, axis=0), 1e-9)).max(), max(steady)


if __name__ == "__main__":
    warnings.simplefilter("ignore", dpsctl.ModelWarning)
    line = "{:20}{:>7}{:>6} {:10}{:>9}{:>9}{:>11}{:>11}{:>11}{:>9}".format
    print(
        line("plant", "factor", "order", "method", "error", "true", "steady [K]", "true [K]", "projection", "time [s]")
    )
    for case, changes, factor, bandwidth, order, method in CASES:
        plant = dpsctl.example(case).replace(changes)
        over = {name: (flow / factor, flow * factor) for name, flow in plant.steady().inputs.items() if name in KEYS}
        start = time.perf_counter()
        model = dpsctl.reduce(plant, order, bandwidth=bandwidth, method=method, over=over)
        taken = f"{time.perf_counter() - start:.0f}"
        error, steady = true_errors(plant, model, 40 if model.frozen else 200)
        figures = [f"{value:.2g}" for value in (model.error, error, model.steady_error, steady)]
        projection = f"{model.frozen.projection_error:.2g}" if model.frozen else "-"
        print(line(" ".join([case, *changes.values()]), factor, order, method, *figures, projection, taken), flush=True)
