"""How often the 95 % intervals of `fit` cover the true values, on noisy synthetic logs of `cooler`."""

import numpy as np
from scipy.signal import lfilter

import dpsctl

FITS, TRUE = 200, {"U": 1800, "shell.h_exponent": 0.6}

guess = dpsctl.example("cooler")
t, flow = np.arange(0, 1600, 4.0), np.repeat([guess.shell.flow, 0.6, 0.25, 0.45, 0.3, 0.7, 0.35, 0.5], 50)
clean = guess.replace(TRUE).simulate(t, {"m_shell": flow}, hold="after").y[0]
for name, memory in (("white", 0.0), ("correlated, 0.8 from row to row", 0.8)):
    covered = []
    for seed in range(FITS):
        noise = lfilter([0.05], [1, -memory], np.random.default_rng(seed).normal(size=len(t)))
        data = {"time": t, "m_shell": flow, "T_tube_out": clean + noise}
        found = dpsctl.fit(guess, data, list(TRUE), hold="after", holdout=0).parameters
        covered += [found.loc[key, "low"] <= value <= found.loc[key, "high"] for key, value in TRUE.items()]
    print(f"{name}: {np.mean(covered):.1%} of {len(covered)} intervals", flush=True)
