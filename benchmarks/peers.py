"""Times dpsctl beside its peers on the `cooler` case, and checks that both give the same answer.

Each time is the best of a few runs, after one to warm up. Our side starts from a fresh model or
plant each time, so that nothing comes from a cache.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from unittest import mock

import control
import numpy as np
from pymor.core.logger import set_log_levels
from pymor.reductors.bt import BTReductor
from scipy import sparse
from scipy.sparse.linalg import splu

import dpsctl

OMEGA = np.geomspace(1e-3, 10, 200)
CHANNEL = "T_tube_out", "m_shell"


def timed(work, prepare=lambda: None, repeats=5):
    """The least time [s] that `work` takes on what `prepare` returns, and its result."""
    times = []
    while len(times) <= repeats or sum(times) < 2:  # seconds, to outlast a busy spell of the machine
        subject = prepare()
        start = time.perf_counter()
        result = work(subject)
        times.append(time.perf_counter() - start)
    return min(times[1:]), result


def gap(values, reference):
    """The largest difference, as a share of each channel's peak."""
    return (np.abs(values - reference).max(axis=-1) / np.abs(reference).max(axis=-1)).max()


def cooler():
    return dpsctl.example("cooler")


def upwind(segments):
    return cooler().discretize(segments=segments, scheme="upwind")


def faster(ours, peer, target, accurate, detail):
    return ours, peer, f"{peer / ours:.1f} x faster", f"{target} x", accurate and peer >= target * ours, detail


def frequency_response():
    dense = upwind(500).to_control()
    ours, found = timed(lambda model: model.frequency_response(OMEGA).complex, lambda: upwind(500))
    peer, expected = timed(lambda _: control.frequency_response(dense, OMEGA).complex, repeats=2)
    difference = gap(found, expected)
    return faster(ours, peer, 100, difference < 1e-8, f"they differ by {difference:.1e}")


def step_response():
    dense, t = upwind(500).to_control(), np.linspace(0, 400, 401)
    ours, found = timed(lambda model: model.step_response(t).y, lambda: upwind(500))
    peer, expected = timed(lambda _: control.step_response(dense, t).y, repeats=2)
    difference = gap(found, expected)
    return faster(ours, peer, 10, difference < 1e-6, f"they differ by {difference:.1e}")


def order_8_model():
    def reduced(plant):
        low = dpsctl.reduce(plant[CHANNEL], order=8, bandwidth=10)
        return low, low.error  # measuring the error is part of our work

    ours, (low, _) = timed(reduced, cooler)
    peer, truncated = timed(lambda full: BTReductor(full).reduce(8), lambda: upwind(2000)[CHANNEL].to_pymor(), 2)
    omega = np.linspace(0, 10, 5001)
    exact = cooler()[CHANNEL](1j * omega)
    errors = gap(low(1j * omega), exact), gap(truncated.transfer_function.freq_resp(omega).ravel(), exact)
    return faster(ours, peer, 10, errors[0] < errors[1], "errors {:.1e} and {:.1e}".format(*errors))


def exact_transfer():
    s, model = 1j * np.geomspace(1e-3, 10, 1000), upwind(80)
    A, B, identity = sparse.csc_array(model.A), model.B.astype(complex), sparse.eye_array(160, format="csc")
    ours, exact = timed(lambda plant: plant(s), cooler)
    peer, meshed = timed(lambda _: np.dstack([model.C @ splu(point * identity - A).solve(B) + model.D for point in s]))
    return faster(ours, peer, 20, True, f"the mesh is off by {gap(meshed, exact):.1e}")


def local_properties():
    """The slower of two cases, with the fluids' tables in place. The mean plant is timed without its own check."""

    def study(plant):
        plant.steady()
        return plant.frequency_response(OMEGA)

    def pair(name):
        times = {}
        for mode in ("local", "mean"):
            with mock.patch("dpsctl.plants.doubt.mean_cautions", return_value=[]):
                times[mode] = timed(study, lambda mode=mode: dpsctl.example(name).replace({"properties": mode}))[0]
        return times["local"], times["mean"]

    pairs = {name: pair(name) for name in ("gas_cooler", "oil_cooler")}
    local, mean = max(pairs.values(), key=lambda times: times[0] / times[1])
    detail = ", ".join(f"{name} {one / other:.1f} x" for name, (one, other) in pairs.items())
    return local, mean, f"{local / mean:.1f} x as long", "20 x", local <= 20 * mean, detail


def large_mesh():
    def study(segments):
        model = upwind(segments)
        model.steady()
        return model.frequency_response(OMEGA)

    def memory(segments):
        tracemalloc.start()
        study(segments)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        return peak

    large, small = (timed(study, lambda count=count: count, 3)[0] for count in (100_000, 10_000))
    most, least = memory(100_000), memory(10_000)
    met = large <= 13 * small and most <= min(13 * least, 1024)
    return large, small, f"{large / small:.1f} x as long", "13 x", met, f"{most:.0f} MiB, {most / least:.1f} x as much"


def steady_command():
    # Both sides get compiled bytecode, as after an installation.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}

    def run(command):
        return subprocess.run(command, check=True, capture_output=True, env=environment)

    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "cooler.toml")
        dpsctl.save(cooler(), case)
        ours = timed(run, lambda: [Path(sys.executable).with_name("dpsctl"), "steady", case])[0]
    peer = timed(run, lambda: [sys.executable, "-c", "import control"])[0]
    return faster(ours, peer, 1, True, "beside import control")


def main():
    if not control.slycot_check():
        sys.exit("python-control needs Slycot for a fair comparison; run make bench")
    set_log_levels({"pymor": "ERROR"})
    row = "{:20}{:>10}{:>11}  {:17}{:8}{:8}{}".format
    print(row("work", "ours [ms]", "peer [ms]", "ratio", "target", "", ""))
    for pair in (
        frequency_response,
        step_response,
        order_8_model,
        exact_transfer,
        local_properties,
        large_mesh,
        steady_command,
    ):
        if pair.__name__ in (sys.argv[1:] or [pair.__name__]):
            ours, peer, ratio, target, met, detail = pair()
            times = f"{1e3 * ours:.1f}", f"{1e3 * peer:.1f}"
            print(row(pair.__name__, *times, ratio, target, "met" if met else "MISSED", detail), flush=True)


if __name__ == "__main__":
    main()
