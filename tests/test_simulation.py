import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate
from support import outlets, peak_error

import dpsctl
from dpsctl import PID, Actuator, Loop

T = np.linspace(0, 600, 301)
CONTROLLER = PID(-0.058, -9.87e-4)


@pytest.fixture(scope="module")
def plant(cooler_wall):
    return cooler_wall.replace({"tube.h_exponent": 0.8, "shell.h_exponent": 0.6})


@pytest.mark.parametrize("name", ["T_shell_in", "m_tube", "m_shell"])
def test_a_small_step_is_the_linear_step(plant, name):
    size = 1e-4 * plant.steady().inputs[name]
    run = plant.simulate(T, {name: plant.steady().inputs[name] + size})
    assert peak_error((run.y[0] - outlets(plant)[0]) / size, plant[0, name].step_response(T).outputs) < 3e-3


@pytest.mark.parametrize(
    ("name", "changes", "end"),
    [
        ("cooler", {"shell.flow": 0.15, "tube.flow": 0.4, "tube.inlet": 340}, 3000),
        ("cooler_dispersion", {"tube.flow": 0.05}, 3000),
        ("cross_flow", {"hot.flow": 0.5, "cold.inlet": 290}, 200),
    ],
)
def test_a_large_step_ends_at_the_new_steady_state(name, changes, end):
    plant = dpsctl.example(name).replace({"duty_output": True})
    after = plant.replace(changes).steady()
    assert_allclose(plant.simulate([0, end], after.inputs).y[:, -1], list(after.outputs.values()), rtol=1e-6)


def test_varying_flow_follows_the_characteristics():
    """In a steam tube each parcel warms exponentially for as long as it stays inside."""
    tube = {"diameter": 0.02, "flow": 0.2, "inlet": 290, "fluid": {"density": 1000, "heat_capacity": 4200}, "h": 3000}
    plant = dpsctl.SteamTube(length=5, tube=tube, steam={"temperature": 400, "h": 6000})
    t = np.linspace(0, 80, 8001)
    flow = np.interp(t, [0, 10, 20, 30, 40, 80], [0.2, 0.4, 0, 0, 0.1, 0.1])
    passed = integrate.cumulative_trapezoid(flow + 1e-12, t, initial=0)
    entered = np.interp(passed - np.pi / 2, [-2, *passed], [-10, *t])
    expected = 400 - 110 * np.exp(-(t - entered) * 4 * 2000 / (0.02 * 4.2e6))
    run = plant.simulate(t[::100], {"m_tube": flow[::100]})
    assert np.median(np.abs(run.y[0] - expected[::100])) < 0.01
    assert_allclose(run.y[0, :40], expected[:4000:100], atol=0.1)


@pytest.mark.parametrize("hold", ["after", "before", "linear"])
def test_a_short_pulse_is_not_stepped_over(cooler, hold):
    t = np.arange(0, 3000.0)
    run = cooler.simulate(t, {"T_shell_in": 293 + 10 * (t == 2000)}, hold=hold)
    change = run.y[0] - run.y[0, 0]
    assert change.sum() == pytest.approx(10 * 0.9213738, rel=0.03)
    assert np.flatnonzero(change > 1e-3)[0] == 2000 + (hold == "after")


@pytest.mark.parametrize(("lag", "delay", "sensor"), [(5, 3, 0), (0, 4, 2), (0, 0, 0)])
def test_a_small_closed_loop_step_is_the_linear_one(plant, lag, delay, sensor):
    channel = plant["T_tube_out", "m_shell"] * dpsctl.fopdt(1, lag, delay)
    pid = PID(-0.03, -5e-4, -0.2)
    ahead = dpsctl.feedforward(2 * channel, plant["T_tube_out", "m_tube"])  # leaves the feedback half the work
    loop = Loop(pid, "T_tube_out", "m_shell", sensor_lag=sensor, feedforward={"m_tube": ahead})
    run = plant.simulate(
        T, {"m_tube": plant.tube.flow + 1e-5}, actuators={"m_shell": Actuator(lag=lag, delay=delay)}, loops=[loop]
    )
    controller = dpsctl.fopdt(1, sensor) * pid
    parts = [
        dpsctl.closed_loop(channel, controller, entry) for entry in (plant["T_tube_out", "m_tube"], channel * ahead)
    ]
    assert peak_error((run.y[0] - run.y[0, 0]) / 1e-5, sum(part.step_response(T).outputs for part in parts)) < 0.01


def test_limits_and_anti_windup(cooler):
    t, steady = np.linspace(0, 2500, 501), outlets(cooler)[0]
    valve, left = {"m_shell": Actuator(lag=5, low=0.3, high="0.6 kg/s")}, {}
    for guarded in (True, False):
        loop = Loop(CONTROLLER, "T_tube_out", "m_shell", steady - 3 * (t < 1000), anti_windup=guarded)
        run = cooler.simulate(t, actuators=valve, loops=[loop])
        assert run.inputs["m_shell"].max() == pytest.approx(0.6)
        assert run.y[0, 195] == pytest.approx(outlets(cooler.replace({"shell.flow": 0.6}))[0], abs=1e-3)
        left[guarded] = t[np.flatnonzero(run.inputs["m_shell"] > 0.599)[-1]]
    assert left[True] < 1020 < 2000 < left[False]


def test_python_control_runs_the_same_model(cooler):
    model = cooler.discretize(segments=4)
    system, steady = model.to_nonlinear(), list(cooler.steady().inputs.values())
    assert_allclose(control.linearize(system, 0, steady).dcgain(), model.dcgain(), rtol=1e-5)
    inputs = np.outer(steady, np.ones(len(T))) * np.c_[[1.02, 1, 0.5, 1.5]]
    theirs = control.input_output_response(system, T, inputs, solve_ivp_kwargs={"rtol": 1e-7})
    assert_allclose(model.simulate(T, dict(zip(model.input_labels, inputs, strict=True))).y, theirs.y, atol=1e-3)


def test_a_wall_follows_its_step_response():
    slab, t = dpsctl.example("slab"), np.linspace(0, 2e5, 21)
    expected = slab.steady().duty + 5 * slab[:, "T_inside"].step_response(t).outputs[:, 0]
    assert_allclose(slab.simulate(t, {"T_inside": 298.15}).y[:, 1:], expected[:, 1:], atol=0.002)


def test_boiling_during_a_run_warns():
    plant = dpsctl.example("steam_heater").replace({"properties": "local"})
    with pytest.warns(dpsctl.ModelWarning, match="during this run, water would boil"):
        plant.simulate([0, 2000], {"m_tube": 0, "T_steam": 440})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": {"m_shell": -0.1}}, "zero or more"),
        ({"inputs": {"T_tube_in": 95}}, "kelvin"),
        ({"inputs": {"m_shel": 1}}, "'m_shell'"),
        ({"actuators": {"m_shell": Actuator(high=0.1)}}, "enclose"),
        ({"loops": [Loop(CONTROLLER, "T_tube_out", "m_shell", 30)]}, "kelvin"),
        ({"loops": [Loop(CONTROLLER, "duty", "m_tube")]}, "at once"),
    ],
)
def test_bad_runs(cooler, options, message):
    with pytest.raises(dpsctl.InputError, match=message):
        cooler.replace({"duty_output": True}).simulate(T, **options)
