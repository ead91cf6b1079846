"""A log with all that real ones have, from a cooler whose film coefficient is known."""

import numpy as np
import pandas as pd

import dpsctl

TRUE_H, NOISE = 500.0, 0.05
WATER = {"density": 1000, "heat_capacity": 4190}
COOLER = dpsctl.DoublePipe(
    length=6,
    tube={"diameter": 0.02, "fluid": WATER, "flow": 0.05, "inlet": 353, "h": TRUE_H},
    shell={"diameter": 0.035, "fluid": WATER, "flow": 0.12, "inlet": 288, "h": 2000},
    layer=[{"thickness": 0.001, "material": "copper"}],
)


def clean_log():
    """Both flows stand at first, the shell's stops again, and later both do."""
    t = np.arange(0, 2000, 5.0)
    knots = [0, 100, 110, 500, 510, 700, 710, 800, 810, 1200, 1210, 1300, 1310]
    inputs = {
        "T_tube_in": 353 + 5 * np.sin(t / 150),
        "m_tube": np.interp(t, knots, [0, 0, 0.05, 0.05, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0, 0, 0.04]),
        "m_shell": np.interp(t, knots, [0, 0, 0.12, 0.12, 0.12, 0.12, 0, 0, 0.09, 0.09, 0, 0, 0.15]),
    }
    run = COOLER.simulate(t, inputs, start=293.0, progress=False)
    return pd.DataFrame({"time": t, **inputs, **{name: run.outputs[name] for name in COOLER.output_labels}})


def spoilt(log, seed):
    """With noise, stopped meters that read below zero, and wild samples, which are returned as (row from 1, signal)."""
    rng, log = np.random.default_rng(seed), log.copy()
    log[COOLER.output_labels] += rng.normal(0, NOISE, (len(log), 2))
    for flow in ("m_tube", "m_shell"):
        log[flow] += (log[flow] == 0) * rng.normal(0, 1e-5, len(log))
    rows = rng.choice(np.arange(5, len(log), 30), 4, replace=False)
    wild = {"T_tube_out": 146.15, "T_shell_out": 358.15, "T_tube_in": 273.15}
    names = [*wild, "T_tube_out"]
    for row, name, value in zip(rows, names, [*wild.values(), log["T_tube_out"][rows[3]] + 3], strict=True):
        log.loc[row, name] = value
    return log, set(zip(rows + 1, names, strict=True))
