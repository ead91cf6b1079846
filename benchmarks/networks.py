"""How the time and the memory for a steady state with a frequency response grow from 10 exchangers to 100."""

import sys
import time
import tracemalloc

import numpy as np

import dpsctl

TARGET = 15
WATER = {"density": 1000, "heat_capacity": 4190}
OMEGA = np.geomspace(1e-4, 1, 200)


def train(count, utility):
    """The hot stream passes every exchanger. The cold one runs against it or with it, or each has its own."""
    names = [f"e{index}" for index in range(count)]
    pipe = {"kind": "double-pipe", "U": 900, "tube": {"diameter": 0.02}, "shell": {"diameter": 0.04}}
    units = {name: pipe | {"length": 2 + 0.01 * index} for index, name in enumerate(names)} | {"product": "sink"}
    sources = {"hot": {"fluid": WATER, "flow": 0.3, "inlet": 363.15}}
    paths = [["hot", *(f"{name}.tube" for name in names), "product"]]
    ways = {"against": [names[::-1]], "with": [names], "own": [[name] for name in names]}
    for index, way in enumerate(ways[utility]):
        sources[f"cold{index}"], units[f"drain{index}"] = {"fluid": WATER, "flow": 0.4, "inlet": 288.15}, "sink"
        paths.append([f"cold{index}", *(f"{name}.shell" for name in way), f"drain{index}"])
    return dpsctl.Network(source=sources, unit=units, paths=paths)


def work(count, utility):
    """With a source for each exchanger the number of channels grows with the square, so there one input is taken."""
    network = train(count, utility)
    network.steady()
    (network[:, "m_hot"] if utility == "own" else network).frequency_response(OMEGA)


def measured(count, utility):
    """The best of three times [s], and the peak of the memory [MiB]."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work(count, utility)
        times.append(time.perf_counter() - start)
    tracemalloc.start()
    work(count, utility)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return np.array([min(times), peak / 2**20])


work(2, "against")  # loads the libraries
print(f"cold stream  10: time [s]  memory [MiB]  100: time [s]  memory [MiB]  ratios, at most {TARGET}")
missed = False
for utility in ("against", "with", "own"):
    short, long = measured(10, utility), measured(100, utility)
    ratios = long / short
    missed |= ratios.max() > TARGET
    print(
        f"{utility:11}  {short[0]:12.3f}  {short[1]:12.1f}  {long[0]:13.2f}  {long[1]:12.1f}  "
        f"{ratios[0]:.1f} and {ratios[1]:.1f}"
    )
sys.exit(int(missed))
