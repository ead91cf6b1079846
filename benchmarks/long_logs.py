"""Time and peak memory of read_log, for three forms of log at two lengths."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import dpsctl

plant, read_log = dpsctl.example("cooler"), dpsctl.read_log
rng = np.random.default_rng(0)
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "log.csv")
    for rows in (100_000, 1_000_000):
        signals = {
            "m_shell [kg/s]": rng.uniform(0.3, 0.6, rows).round(5),
            "T_tube_in [degC]": rng.uniform(80, 95, rows).round(4),
            "T_tube_out [degC]": rng.uniform(20, 30, rows).round(4),
        }
        seconds, dates = np.arange(rows), pd.date_range("2025-01-01", periods=rows, freq="s")
        european = dict(sep=";", decimal=",", encoding="utf-16", date_format="%d.%m.%Y %H:%M:%S")
        forms = {"plain": (seconds, {}), "UTF-16, decimal commas": (seconds, european), "also dates": (dates, european)}
        for name, (times, options) in forms.items():
            pd.DataFrame({"time": times, **signals}).to_csv(path, index=False, **options)
            start = time.perf_counter()
            assert read_log(path, plant)["time"].iloc[-1] == rows - 1
            taken = time.perf_counter() - start
            tracemalloc.start()
            read_log(path, plant)
            print(f"{rows:>9,} rows, {name:24}{taken:5.2f} s {tracemalloc.get_traced_memory()[1] / 2**20:5.0f} MiB")
            tracemalloc.stop()
