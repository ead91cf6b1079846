"""Time and peak memory of read_log, for several forms of log at two lengths."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import savemat

import dpsctl

plant, read_log = dpsctl.example("cooler"), dpsctl.read_log
EUROPEAN = dict(sep=";", decimal=",", encoding="utf-16", date_format="%d.%m.%Y %H:%M:%S")


def signals(rows):
    ranges = {"m_shell [kg/s]": (0.3, 0.6), "T_tube_in [degC]": (80, 95), "T_tube_out [degC]": (20, 30)}
    return {name: np.random.default_rng(0).uniform(*ends, rows).round(4) for name, ends in ranges.items()}


def stamps(rows):
    return pd.date_range("2025-01-01", periods=rows, freq="s")


def plain(path, rows):
    pd.DataFrame({"time": np.arange(rows), **signals(rows)}).to_csv(path, index=False)


def with_dates(path, rows):
    pd.DataFrame({"time": stamps(rows), **signals(rows)}).to_csv(path, index=False, **EUROPEAN)


def by_tag(path, rows):
    """Three tags in turn, each row with a stamp of its own and a quality."""
    names, turn = np.array(list(signals(1))), np.arange(rows) % 3
    values = np.choose(turn, list(signals(rows).values()))
    pd.DataFrame({"Tag": names[turn], "Time": stamps(rows), "Value": values, "Quality": "Good"}).to_csv(
        path, index=False
    )


def matlab(path, rows):
    columns = {"time": np.arange(rows), **signals(rows)}
    variables = {"data": np.column_stack(list(columns.values())), "colheaders": np.array(list(columns), object)}
    savemat(path, variables, do_compression=True)


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "log.mat")
    for write in (plain, with_dates, by_tag, matlab):
        for rows in (100_000, 1_000_000):
            write(path, rows)
            start = time.perf_counter()
            assert read_log(path, plant)["time"].iloc[-1] == rows - 1
            taken = time.perf_counter() - start
            tracemalloc.start()
            read_log(path, plant)
            peak = tracemalloc.get_traced_memory()[1] / 2**20
            print(f"{rows:>9,} rows, {write.__name__:12}{taken:5.2f} s {peak:5.0f} MiB", flush=True)
            tracemalloc.stop()
