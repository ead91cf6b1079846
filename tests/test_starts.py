"""Where a run starts, and the profiles that it gives."""

import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import outlets

import dpsctl
from dpsctl import PID, Actuator, Loop, Sensor, Valve
from dpsctl.systems.controllers import LeadLag

PI = PID(-0.058, -9.87e-4)


@pytest.mark.parametrize(("name", "end"), [("cooler_wall", 4000), ("cross_flow", 300), ("finned_plate", 300)])
def test_from_one_temperature_to_the_steady_profile(name, end):
    plant = dpsctl.example(name)
    run = plant.simulate([0, end], start="40 degC")
    expected = plant.steady().profile(run.profiles["position"])
    assert_allclose(run.y[:, 0], 313.15)
    assert_allclose(run.y[:, -1], outlets(plant), atol=2e-3)
    for field in expected.keys() - {"position"}:
        assert_allclose(run.profiles[field][0, 1:-1], 313.15)
        assert_allclose(run.profiles[field][-1], expected[field], atol=0.01 * np.ptp(expected[field]) + 1e-3)


def test_a_uniform_start_is_a_step_from_a_plant_at_that_temperature(cooler):
    t, level = np.linspace(0, 400, 81), cooler.replace({"tube.inlet": 293})
    expected = 293 + 75 * level["T_shell_out", "T_tube_in"].step_response(t).outputs
    assert_allclose(cooler.simulate(t, start=293).outputs["T_shell_out"], expected, atol=0.03)


def test_a_wall_from_one_temperature():
    slab, t = dpsctl.example("slab"), np.linspace(0, 2e5, 11)
    inside, outside = slab.steady().inputs.values()
    expected = (inside - outside) * slab[:, "T_inside"].step_response(t).outputs[:, 0]
    assert_allclose(slab.simulate(t, start=outside).y[:, 1:], expected[:, 1:], atol=0.01)


@pytest.mark.parametrize("kind", ["continuous", "sampled", "system", "cascade", "function"])
def test_two_runs_in_a_row_equal_one(cooler, kind):
    plant, t = cooler.with_probe("tube", 4, "T_middle"), np.arange(0, 401.0)
    actuators = {"m_shell": Actuator(lag=5, delay=3.3, rate=0.004, dead_band=0.01, valve=Valve(1.2, authority=0.5))}
    noisy = dict(period=3.5, sensor=Sensor(lag=2, delay=6, noise=0.05))
    controller, options = {
        "continuous": (PID(-0.05, -1e-3, -0.3, setpoint_weight=0.5), dict(sensor=Sensor(lag=2, delay=6), ramp=0.005)),
        "sampled": (PID(-0.05, -1e-3, -0.3), noisy | dict(feedforward={"m_tube": LeadLag(1, 5, 20, 8)})),
        "system": (control.c2d(PI.to_control(), 3.5), noisy),
        "cascade": (PID(1.0, 0.01), noisy),
        "function": (lambda _, y, r: 0.3 + 0.05 * (y - r), noisy),
    }[kind]
    target = Loop(PID(-0.02, -4e-4), "T_middle", "m_shell") if kind == "cascade" else "m_shell"

    def run(times, setpoint, inputs, start):
        loop = Loop(controller, "T_tube_out", target, setpoint, **options)
        return plant.simulate(times, inputs, actuators=actuators, loops=[loop], start=start)

    whole, first = (run(times, 301, {"m_tube": 0.22}, None) for times in (t, t[:101]))
    second = run(t[100:], None, {}, pickle.loads(pickle.dumps(first)))
    assert_allclose(second.y, whole.y[:, 100:], atol=2e-3)
    assert_allclose(second.u, whole.u[:, 100:], atol=1e-4)
    assert first.travel["m_shell"] + second.travel["m_shell"] == pytest.approx(whole.travel["m_shell"], rel=2e-3)


@pytest.mark.parametrize("loops", [[], [Loop(PID(-0.1, -2e-3, -1), "T_tube_out", "m_shell", period=2)]])
def test_another_controller_or_none_takes_over_from_the_last_command(cooler, loops):
    first = cooler.simulate([0, 5000], loops=[Loop(PI, "T_tube_out", "m_shell", 302)])
    second = cooler.simulate([0, 300, 600], actuators={"m_shell": Actuator(lag=2, delay=9)}, loops=loops, start=first)
    assert_allclose(second.inputs["m_shell"], first.inputs["m_shell"][-1], atol=1e-4)
    assert_allclose(second.y[0], 302, atol=1e-3)


def test_a_changed_plant_goes_on_from_the_same_temperatures(cooler):
    first = cooler.discretize(segments=5).simulate([0, 50], {"T_tube_in": 350})
    fouled = cooler.replace({"U": 900, "shell.inlet": 280, "shell.flow": 0.1})
    second = fouled.simulate([0, 5000], start=first)
    assert_allclose(second.profiles["tube"][0], first.profiles["tube"][-1])
    assert_allclose(second.y[:, -1], outlets(cooler.replace({"U": 900, "tube.inlet": 350})), atol=1e-3)


def test_profiles_agree_with_probes_and_are_thinned(cooler_wall):
    plant = cooler_wall.with_probe("wall", "2 m", "there")
    run = plant.simulate(np.arange(1001.0), {"m_shell": 0.2})
    assert_allclose(run.profiles["time"], run.time[::5])
    assert_allclose(run.profiles["wall"][:, 25], run.outputs["there"][::5])


def test_bad_starts(cooler, cooler_wall):
    for start, message in [
        (20, "kelvin"),
        ([300, 310], "one temperature"),
        (cooler_wall.simulate([0, 1]), "another plant or mesh"),
        (cooler.replace({"arrangement": "co"}).simulate([0, 1]), "another plant or mesh"),
        (cooler.step_response([0, 1]), "a finished run"),
    ]:
        with pytest.raises(dpsctl.InputError, match=message):
            cooler.simulate([0, 1], start=start)


@pytest.mark.parametrize("period", [None, 2])
@pytest.mark.parametrize(
    ("before", "after", "valves"),
    [
        (PI, PI, (Valve(1.2), None)),
        (PI, PI, (None, Valve(1.2, "equal-percentage"))),
        (PI, PI, (Valve(1.2), Valve(2))),
        (PI, control.ss(0, [[1, -1]], -9e-4, [[-0.01, 0.05]]), (None, None)),
        (PID(-0.05), PID(-0.08), (None, None)),
    ],
)
def test_a_settled_loop_stays_put_when_its_controller_or_valve_changes(cooler, before, after, valves, period):
    run = None
    for controller, valve, t in zip((before, after), valves, ([0, 4000], np.arange(100)), strict=True):
        last, loop = run, Loop(controller, "T_tube_out", "m_shell", 302, period=period)
        run = cooler.simulate(t, actuators={"m_shell": Actuator(valve=valve)}, loops=[loop], start=last)
    assert_allclose(run.inputs["m_shell"], last.inputs["m_shell"][-1], rtol=1e-4)


def test_a_new_setpoint_at_the_joint_acts_at_once(cooler):
    first = cooler.simulate([0, 4000], loops=[Loop(PI, "T_tube_out", "m_shell", 302)])
    second = cooler.simulate([0, 1], loops=[Loop(PID(-0.08, -1e-3), "T_tube_out", "m_shell", 301)], start=first)
    assert second.commands["m_shell"][0] == pytest.approx(first.commands["m_shell"][-1] + 0.08, rel=1e-4)


def test_an_inner_loop_keeps_its_setpoint_when_the_cascade_is_opened(cooler):
    plant, inner = cooler.with_probe("tube", 4, "T_middle"), Loop(PID(-0.02, -4e-4), "T_middle", "m_shell")
    first = plant.simulate([0, 6000], loops=[Loop(PID(1, 0.01), "T_tube_out", inner, 305)])
    assert_allclose(plant.simulate([0, 10, 500], loops=[inner], start=first).outputs["T_tube_out"], 305, atol=1e-3)


def test_limits_may_enclose_the_last_command_in_place_of_the_steady_value(cooler):
    first = cooler.simulate([0, 10], {"m_shell": 0.3})
    second = cooler.simulate([0, 10], {"m_shell": 1}, actuators={"m_shell": Actuator(high=0.35)}, start=first)
    assert_allclose(second.inputs["m_shell"], 0.35)
