"""How often the 95 % intervals of `fit` cover the true values, on made-up logs."""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import dpsctl

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import made_up

FITS, TRUE = 200, {"U": 1800, "shell.h_exponent": 0.6}


def report(name, tables, true):
    covered = [
        table.loc[key, "low"] <= value <= table.loc[key, "high"] for table in tables for key, value in true.items()
    ]
    worst = max(abs(table.loc[key, "value"] / value - 1) for table in tables for key, value in true.items())
    print(f"{name}: {np.mean(covered):.1%} of {len(covered)} intervals; the worst error is {worst:.2%}", flush=True)


guess = dpsctl.example("cooler")
t, flow = np.arange(0, 1600, 4.0), np.repeat([guess.shell.flow, 0.6, 0.25, 0.45, 0.3, 0.7, 0.35, 0.5], 50)
clean = guess.replace(TRUE).simulate(t, {"m_shell": flow}, hold="after").y[0]
for name, memory in (("white", 0.0), ("correlated, 0.8 from row to row", 0.8)):
    noises = (lfilter([0.05], [1, -memory], np.random.default_rng(seed).normal(size=len(t))) for seed in range(FITS))
    logs = ({"time": t, "m_shell": flow, "T_tube_out": clean + noise} for noise in noises)
    report(name, [dpsctl.fit(guess, log, list(TRUE), hold="after", holdout=0).parameters for log in logs], TRUE)

warnings.simplefilter("ignore", dpsctl.ModelWarning)  # each fit names what it leaves out
clean, guess = made_up.clean_log(), made_up.COOLER.replace({"tube.h": 800})
tables = [dpsctl.fit(guess, made_up.spoilt(clean, seed)[0], ["tube.h"]).parameters for seed in range(FITS)]
report("stops and wild samples", tables, {"tube.h": made_up.TRUE_H})
