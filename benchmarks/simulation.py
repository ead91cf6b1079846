"""Times `simulate` beside CVODES, on `water_water` with a noisy inlet and flow that hold from second to second.

Our times are of the whole call on a fresh plant or model. The peer's leave out building its equations and working out
the films, and it has the loosest tolerance that keeps it within 0.02 K of its own converged run.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc

import numpy as np
from cvodes import Peer

import dpsctl

SECONDS, WITHIN = 1200, 0.02
SEGMENTS, FINE = 32, 256  # as `plant.simulate` takes, and for a run that has converged in space too
ROW = "{:44}{:>9}{:>11}  {:22}{:8}{}".format


def fresh():
    plant = dpsctl.example("water_water")
    plant.steady()
    return plant


def noisy(seconds):
    rng, steady, t = np.random.default_rng(0), fresh().steady().inputs, np.arange(seconds + 1.0)
    inlet, flow = steady["T_tube_in"] + rng.normal(0, 1, len(t)), steady["m_tube"] * rng.normal(1, 0.02, len(t))
    return t, {"T_tube_in": inlet, "m_tube": flow}


def timed(work, prepare=lambda: None, repeats=3):
    """The least time [s] that `work` takes on what `prepare` returns, and its result."""
    times = []
    for _ in range(repeats):
        subject, start = prepare(), time.perf_counter()
        result = work(subject)
        times.append(time.perf_counter() - start)
    return min(times), result


def run(system, t, inputs, **options):
    return system.simulate(t, inputs, hold="after", progress=False, **options).y


def peer(t, inputs):
    """CVODES's time, and its converged outputs."""
    model = fresh().discretize(segments=SEGMENTS)
    rows = np.array([inputs.get(name, np.full(len(t), value)) for name, value in model.steady().inputs.items()])
    strict = Peer(model, 1e-6, len(t))
    held = strict.parameters(rows)
    converged = strict.outputs(held, rows)
    for tolerance in np.geomspace(1e-2, 1e-5, 13):
        solver = Peer(model, tolerance, len(t))
        if (error := np.abs(solver.outputs(held, rows) - converged).max()) <= WITHIN:
            break
    taken, _ = timed(lambda _: solver.outputs(held, rows), repeats=2)
    print(ROW(f"CVODES, at a tolerance of {tolerance:.1e}", f"{taken:.2f}", f"{error:.4f}", "", "", ""), flush=True)
    return taken, converged


def beside(name, peer_time, target, expected, work, prepare):
    taken, outputs = timed(work, prepare)
    error, ratio = np.abs(outputs - expected).max(), peer_time / taken
    verdict = "met" if ratio >= target and error <= WITHIN else "MISSED"
    print(ROW(name, f"{taken:.2f}", f"{error:.4f}", f"{ratio:.1f} x faster", f"{target} x", verdict), flush=True)


def closed(period):
    process = fresh()["T_tube_out", "m_shell"] * dpsctl.fopdt(1, 4, 1 + (period or 0) / 2)
    loop = dpsctl.Loop(dpsctl.tune_pid(process, "PID"), "T_tube_out", "m_shell", period=period)
    return {"actuators": {"m_shell": dpsctl.Actuator(lag=4, delay=1, low=0.1, high=1.5, rate=0.05)}, "loops": [loop]}


def day_beside_hour():
    def taken(seconds):
        t, inputs = noisy(seconds)
        return timed(lambda plant: run(plant, t, inputs, **options), fresh, 1)[0]

    def memory(seconds):
        (t, inputs), plant = noisy(seconds), fresh()
        tracemalloc.start()
        run(plant, t, inputs, **options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    options = closed(None)
    # A day averages over the machine's changing speed, so the hours do too, before it and after.
    *hours, day = [taken(seconds) for seconds in [3600] * 8 + [86_400]]
    hour = np.mean(hours + [taken(3600) for _ in range(8)])
    least, most = memory(3600), memory(86_400)
    verdict = "met" if day <= 26 * hour else "MISSED"
    print(ROW("a day with the continuous PID", f"{day:.2f}", "", f"{day / hour:.1f} x an hour", "26 x", verdict))
    print(
        f"The day takes {most / 2**20:.0f} MiB at most, or {(most - least) / (86_400 - 3600):.0f} bytes more per time."
    )


def first_calls():
    script = (
        "import time, control, dpsctl; plant = dpsctl.example('cooler'); plant.to_nonlinear(); "
        "start = time.perf_counter(); plant.simulate([0, 1]); print(time.perf_counter() - start)"
    )
    with tempfile.TemporaryDirectory() as folder:
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": folder}, "text": True}
        compiling, loading = (
            float(subprocess.check_output([sys.executable, "-c", script], **options)) for _ in range(2)
        )
    print(f"The first call compiles for {compiling:.0f} s. In a later process it loads in {loading:.1f} s.")


def main():
    t, inputs = noisy(SECONDS)
    print(ROW("work", "time [s]", "error [K]", "ratio", "target", ""))
    peer_time, converged = peer(t, inputs)
    fine = fresh().discretize(segments=FINE)

    def on_mesh():
        return fresh().discretize(segments=SEGMENTS)

    beside(
        "model.simulate, on the same equations", peer_time, 5, converged, lambda model: run(model, t, inputs), on_mesh
    )
    for name, target, options in [
        ("plant.simulate", 5, {}),
        ("plant.simulate with a continuous PID", 3, closed(None)),
        ("plant.simulate with a PID each second", 3, closed(1)),
    ]:
        expected = run(fine, t, inputs, tol=1e-4, **options)
        beside(
            name, peer_time, target, expected, lambda plant, options=options: run(plant, t, inputs, **options), fresh
        )
    day_beside_hour()
    first_calls()


if __name__ == "__main__":
    main()
