"""Actuators, valves and sensors, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal

import dpsctl
from dpsctl import PID, Actuator, Loop, Sensor, Valve

T = np.arange(0, 100.5, 0.5)
STEADY = 0.470058


@pytest.fixture(scope="module")
def model(cooler):
    return cooler.discretize(segments=2)


def reached(model, command, hold="linear", **settings):
    return model.simulate(T, {"m_shell": command}, actuators={"m_shell": Actuator(**settings)}, hold=hold)


def test_a_rate_limit_after_a_dead_time(model):
    run = reached(model, STEADY + 0.3 - 0.5 * (T >= 50), "after", rate="36 kg/h/s", delay=3.2, high=STEADY + 0.25)
    expected = np.interp(T, [3.2, 28.2, 53.2, 98.2], [0, 0.25, 0.25, -0.2])
    assert_allclose(run.inputs["m_shell"] - STEADY, expected, atol=1e-9)
    assert run.travel["m_shell"] == pytest.approx(0.7)
    assert run.commands["m_shell"][0] == STEADY + 0.25


def test_a_lag_takes_over_from_the_rate_limit(model):
    expected = np.where(T < 25, 0.01 * T, 0.3 - 0.05 * np.exp((25 - T) / 5))
    assert_allclose(reached(model, STEADY + 0.3, rate=0.01, lag=5).inputs["m_shell"] - STEADY, expected, atol=1e-5)


def test_a_lag_too_short_for_the_clock_adds_no_travel(model):
    t, actuators = [0, 300, 600], {"m_shell": Actuator(lag=1e-9)}
    run = model.simulate(t, {"m_shell": [0.3, 0.5, 0.5]}, actuators=actuators, hold="after")
    assert run.travel["m_shell"] == pytest.approx(model.steady().inputs["m_shell"] - 0.3 + 0.2)


def test_masked_values_are_refused(model):
    with pytest.raises(dpsctl.InputError, match="m_shell: has masked values"):
        model.simulate([0, 1, 2], {"m_shell": np.ma.masked_greater([0.3, 99, 0.3], 10)})


def test_a_dead_band_is_lost_at_each_reversal(model):
    run = reached(model, STEADY + np.interp(T, [0, 20, 60, 63, 100], [0, 0.2, -0.2, -0.17, -0.17]), dead_band=0.04)
    assert_allclose(run.inputs["m_shell"] - STEADY, np.interp(T, [2, 20, 24, 60], [0, 0.18, 0.18, -0.18]), atol=1e-9)


@pytest.mark.parametrize("characteristic", ["linear", "equal-percentage"])
@pytest.mark.parametrize("authority", [1, 0.5, 0.05])
def test_a_valve_shares_the_pressure_drop_with_its_line(characteristic, authority):
    valve, openings = Valve("7.2 t/h", characteristic, authority=authority, rangeability=30), np.linspace(0.05, 1, 9)
    for opening in openings:
        share = opening if characteristic == "linear" else 30 ** (opening - 1)
        drops = lambda flow, share=share: authority * (flow / 2 / share) ** 2 + (1 - authority) * (flow / 2) ** 2  # noqa: E731
        assert valve.flow(opening) == pytest.approx(optimize.brentq(lambda flow, drops=drops: drops(flow) - 1, 0, 3))
    openings = np.array([0.001, 0.015, 0.03, 0.5, 0.99])
    flows = valve.flow(openings)
    assert_allclose(valve.opening([0, *flows, 2]), [0, *openings, 1], atol=1e-12)
    assert_allclose(valve.gain(flows), (valve.flow(openings + 1e-6) - valve.flow(openings - 1e-6)) / 2e-6, rtol=1e-6)


def test_a_valve_moves_in_openings(model):
    valve = Valve(1.5, "equal-percentage", authority=0.3)
    run = reached(model, 0, rate="1 %/s", valve=valve)
    assert_allclose(run.inputs["m_shell"], valve.flow(np.maximum(valve.opening(STEADY) - 0.01 * T, 0)), atol=1e-12)
    assert run.travel["m_shell"] == pytest.approx(valve.opening(STEADY))


def test_a_valves_gain_gives_the_linear_loop(model):
    valve, pi, t = Valve(1.5, "equal-percentage", authority=0.3), PID(-0.04, -7e-4), 8 * T
    steady = model.steady().outputs["T_tube_out"]
    loop = Loop(pi, "T_tube_out", "m_shell", steady + 1e-4)
    run = model.simulate(t, actuators={"m_shell": Actuator(lag=5, valve=valve)}, loops=[loop])
    process = valve.gain(STEADY) * model["T_tube_out", "m_shell"] * dpsctl.fopdt(1, 5)
    assert_allclose((run.y[0] - steady) / 1e-4, dpsctl.closed_loop(process, pi).step_response(t).outputs, atol=5e-4)


def measured(model, t=T, period=None, **settings):
    loop = Loop(PID(0.0), "T_tube_out", "m_shell", period=period, sensor=Sensor(**settings))
    run = model.simulate(t, {"m_shell": 0.3}, loops=[loop])
    return run.y[0], run.measurements["T_tube_out"]


def test_a_sensor_lags_and_delays(model):
    true, seen = measured(model, lag="0.1 min", delay=7)
    lagged = signal.lsim(([1], [6, 1]), true - true[0], T)[1]
    assert_allclose(seen - true[0], np.interp(T - 7, T, lagged), atol=2e-4)


def test_noise_is_seeded_and_white(model):
    t = np.arange(4000.0)
    first, again, other = (-np.subtract(*measured(model, t, 1, noise="0.9 degF", seed=seed)) for seed in (3, 3, 4))
    assert np.array_equal(first, again)
    assert first.std() == pytest.approx(0.5, rel=0.04)
    assert abs(first.mean()) < 0.03
    assert max(abs(np.corrcoef(first, other)[0, 1]), abs(np.corrcoef(first[1:], first[:-1])[0, 1])) < 0.05


def test_samples_are_rounded_in_degrees_celsius_and_held(model):
    true, seen = measured(model, period=2, resolution=0.1)
    assert_allclose(seen - 273.15, np.repeat(np.round(true[::4] - 273.15, 1), 4)[: len(T)], atol=1e-9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Actuator(rate=-1), "rate = -1: must be greater than zero"),
        (lambda: Actuator(rate="1 K/s"), "rate"),
        (lambda: Actuator(dead_band=-1), "zero or more"),
        (lambda: Actuator(dead_band=5, valve=Valve(1)), "as wide as the range"),
        (lambda: Actuator(high=90, valve=Valve(1)), "between 0 and 1"),
        (lambda: Actuator(low=1, high=0.5), "lies above the high one"),
        (lambda: Actuator(valve=Valve(0.4)), "larger capacity"),
        (lambda: Actuator(valve="linear"), "dpsctl.Valve"),
        (lambda: Actuator(valve=Valve(1, authority=50)), "at most 1"),
        (lambda: Actuator(valve=Valve(1, "equal percentage")), "'equal-percentage'"),
        (lambda: Valve(1).flow(80), "80 %"),
        (lambda: Valve(1).gain(2), "capacity"),
    ],
)
def test_bad_instruments(model, make, message):
    with pytest.raises(dpsctl.InputError, match=message):
        model.simulate(T, actuators={"m_shell": make()})
