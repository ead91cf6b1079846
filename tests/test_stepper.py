"""The stepper itself, against closed forms, matrix exponentials and SciPy's Radau."""

import itertools
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, signal

import dpsctl
from dpsctl.simulation import run as running
from dpsctl.simulation.open_loop import Driven, free_run
from dpsctl.simulation.sampled import Signals
from dpsctl.simulation.stepper import NO_STEPS, Plan, Settings
from dpsctl.systems.system import dynamics_of


def radau(model, t, rows):
    """The outputs for inputs that are linear between the times."""
    plant = dynamics_of(model).nonlinear

    def inputs(now):
        return np.array([np.interp(now, t, row) for row in rows])

    states = [plant.steady_state]
    for span in itertools.pairwise(t):
        found = integrate.solve_ivp(
            lambda now, x: plant.rate(x, inputs(now)),
            span,
            states[-1],
            "Radau",
            jac=lambda now, x: plant.state_matrix(plant.weights_at(inputs(now))).toarray(),
            rtol=1e-9,
            atol=1e-9,
        )
        states.append(found.y[:, -1])
    return plant.outputs(np.transpose(states), rows)


@pytest.mark.parametrize("explicit", [True, False])
def test_both_methods_have_order_three_while_a_flow_changes(cooler, explicit):
    model = cooler.replace({"shell.h_exponent": 0.6}).discretize(segments=2, degree=2)
    t, rows = np.array([0, 60.0]), np.array([[368, 368], [293, 320], [0.19502, 0.19502], [0.470058, 0.2]])
    plant, exact = dynamics_of(model).nonlinear, radau(model, t, rows)[:, -1]
    pairs = zip(model.input_labels, rows, strict=True)
    logged = {name: Driven(Signals(t, row[None], row[:1], "linear")) for name, row in pairs}

    def error(count):
        plan = Plan(np.linspace(0, 60, count + 1)[1:], np.full(count, explicit))
        outputs, taken = free_run(plant, t, logged, Settings(1e-3, plan=plan))
        assert list(taken.explicit) == [explicit] * count
        return np.abs(outputs[:, -1] - exact).max()

    assert np.log2(error(40) / error(80)) == pytest.approx(3, abs=0.25)


@pytest.mark.parametrize(
    ("name", "mesh"),
    [
        ("cooler_wall", dict(segments=5, scheme="nodes")),
        ("cooler_dispersion", dict(segments=9, scheme="upwind")),
        ("water_water", dict(segments=1, degree=9)),
        ("tube_bank", dict(segments=2, degree=1)),
        ("finned_plate", dict(segments=1, degree=2)),
        ("slab", dict(segments=3)),
    ],
)
def test_the_error_follows_the_tolerance_on_every_kind_of_mesh(name, mesh):
    model, rng = dpsctl.example(name).discretize(**mesh), np.random.default_rng(0)
    t = np.cumsum(rng.uniform(0, 1, 6)) * dynamics_of(model).response_time
    inputs = {
        label: value * rng.uniform(0.5, 1.5, 6) if label.startswith("m_") else value + rng.uniform(-5, 5, 6)
        for label, value in model.steady().inputs.items()
    }
    expected = radau(model, t, np.array(list(inputs.values())))
    size = np.ptp(expected, axis=1).max()
    assert np.abs(model.simulate(t, inputs).y - expected).max() < 2e-4 * size
    assert np.abs(model.simulate(t, inputs, tol=1e-8).y - expected).max() < 2e-6 * size


def test_held_noise_is_the_exactly_discretised_mesh(cooler_wall):
    model, t = cooler_wall.discretize(segments=6), np.arange(0, 600, 5.0)
    noise = np.random.default_rng(1).normal(size=len(t))
    sampled = signal.cont2discrete((model.A.toarray(), model.B[:, 1:2], model.C, model.D[:, 1:2]), 5)
    run = model.simulate(t, {"T_shell_in": 293 + noise}, hold="after")
    assert_allclose(run.y.T - run.y[:, 0], signal.dlsim(sampled, noise)[1], atol=1e-3)


def heated(law):
    """A stream in a bath, whose outlet is a closed form of the conductance."""
    stream = dpsctl.Stream(name="a", capacity=1000, flow=1.0, heat_capacity=1000, inlet=300)
    bath, link = dpsctl.Reservoir(name="bath", temperature=400), dpsctl.Link(between=("a", "bath"), conductance=law)
    return dpsctl.TransportPlant(length=1, fields=[stream, bath], links=[link])


def only_up_to(flows):
    if flows["a"] > 1.71:
        raise ValueError("past the chart")
    return 500 * flows["a"] ** 0.8


@pytest.mark.parametrize(
    "law",
    [
        lambda flows: 300 + 900 * abs(flows["a"] - 0.613),
        lambda flows: 400.0 if flows["a"] < 0.6131 else 900.0,
        only_up_to,
    ],
    ids=["kink", "jump", "end"],
)
def test_tabulated_conductances_hold_beside_a_kink_a_jump_and_an_end(law):
    flows = np.array([0.3, 0.613, 0.6132, 1.7, 0.61, 0.05])
    run = heated(law).simulate(500 * np.arange(7), {"m_a": [1, *flows]}, hold="before")
    expected = [400 - 100 * np.exp(-law({"a": flow}) / (1000 * flow)) for flow in flows]
    assert_allclose(run.y[0, 1:], expected, atol=2e-4)


@pytest.mark.parametrize("peak", np.geomspace(1.05, 3, 7))
def test_a_narrow_peak_in_a_conductance_is_found(peak):
    plant = heated(lambda flows: np.interp(flows["a"] / peak, [0.995, 1, 1.005], [400, 900, 400]))
    run = plant.simulate([0, 1, 500], {"m_a": [1, peak, peak]})
    assert run.y[0, -1] == pytest.approx(400 - 100 * np.exp(-900 / (1000 * peak)), abs=2e-4)


def test_a_law_that_fails_in_a_run_leaves_the_run_so_far():
    with pytest.raises(dpsctl.RunError, match=r"failed at 20 s: .*past the chart") as caught:
        heated(only_up_to).simulate([0, 10, 20, 30], {"m_a": [1, 1.5, 2, 2]}, hold="after")
    assert list(caught.value.run.time) == [0, 10, 20]


def test_a_plan_makes_a_run_smooth_in_its_parameters(cooler):
    t = np.arange(0, 400, 8.0)
    flows = np.random.default_rng(0).uniform(0.2, 0.7, (1, len(t)))
    logged = {"m_shell": Driven(Signals(t, flows, np.array([0.47]), "after"))}

    def outlet(U, plan):
        plant = dynamics_of(cooler.replace({"U": U}).discretize(segments=4)).nonlinear
        return free_run(plant, t, logged, Settings(1e-3, plan=plan))

    _, plan = outlet(2000, NO_STEPS)
    outlets = [outlet(U, plan)[0] for U in np.linspace(2000, 2100, 12)]
    assert np.abs(np.diff(outlets, 4, axis=0)).max() < 1e-7


def test_the_released_march_still_follows_a_ramp(cooler):
    from dpsctl.statespace.marching import march

    model = cooler.discretize(segments=2, degree=2)
    steady, t = np.array(list(model.steady().inputs.values())), np.linspace(0, 60, 9)
    marched = march(dynamics_of(model).nonlinear, t, lambda now: steady[:, None] + np.outer([0, 1, 0, 0], now), 2)
    exact = signal.lsim((model.A.toarray(), model.B[:, 1:2], model.C, np.zeros((2, 1))), t, t)[1]
    assert_allclose(marched.T - marched[:, 0], exact, atol=1e-4)


def test_memory_grows_only_by_the_outputs(cooler):
    model, valve = cooler.discretize(segments=4), {"m_shell": dpsctl.Actuator(lag=2, delay=3)}
    loop = dpsctl.Loop(dpsctl.PID(-0.05, -9e-4), "T_tube_out", "m_shell")

    def peak(count):
        t = np.arange(float(count))
        inputs = {"T_tube_in": 368 + np.sin(t)}
        tracemalloc.start()
        model.simulate(t, inputs, actuators=valve, loops=[loop], progress=False)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10)
    assert (peak(60_000) - peak(10_000)) / 50_000 < 3 * 8 * 9  # nine signals, each in up to three copies


def test_only_a_long_run_shows_progress(cooler, capsys, monkeypatch):
    cooler.simulate([0, 1])
    assert not capsys.readouterr().err
    monkeypatch.setattr(running, "QUIET_TIME", 0.0)
    cooler.simulate([0, 10], progress=False)
    assert not capsys.readouterr().err
    cooler.simulate([0, 10])
    assert "10/10 s" in capsys.readouterr().err


def test_numba_loads_only_on_use_and_reads_its_cache(cooler):
    cooler.simulate([0, 1])
    script = """
import sys, dpsctl
plant = dpsctl.example("cooler")
plant.discretize(segments=2).step_response(), plant.to_nonlinear(), dpsctl.Loop, dpsctl.fit
assert "numba" not in sys.modules
plant.simulate([0, 1])
from dpsctl.simulation.kernel.advancing import advance
assert advance.stats.cache_hits and not advance.stats.cache_misses
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("flow", [0, [0.3, 0, 0]])
def test_a_conductance_that_fails_at_rest_is_named(flow):
    stream = dpsctl.Stream(name="a", capacity=2000, flow=0.3, heat_capacity=4000, inlet=350)
    link = dpsctl.Link(between=("a", "r"), conductance=lambda flows: 300 / (1 / flows["a"] + 1))
    plant = dpsctl.TransportPlant(length=10, fields=[stream, dpsctl.Reservoir(name="r", temperature=280)], links=[link])
    with pytest.raises(dpsctl.InputError, match=r"a conductance raised ZeroDivisionError: .*, at 0 kg/s"):
        plant.simulate([0, 1, 2], {"m_a": flow})
