"""Sensors and actuators that a case lists, and the commands that use them."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dpsctl
from dpsctl.simulation.instruments import Pump

TABLES = """
[sensor.T_tube_out]
lag = "4 s"
delay = 1
offset = "0.9 degF"

[actuator.m_shell]
lag = 5
delay = 2
capacity = "1 kg/s"
characteristic = "equal-percentage"
rangeability = 30
"""
VALVE = dpsctl.Valve(1.0, "equal-percentage", rangeability=30)
T = np.arange(0, 400, 4.0)


@pytest.fixture
def path(case):
    name = case()
    Path("fitted.toml").write_text(Path(name).read_text() + TABLES)
    return "fitted.toml"


def test_they_are_saved_and_leave_the_plant_itself_alone(path, cooler):
    plant = dpsctl.load(path)
    assert plant.sensor["T_tube_out"].offset == pytest.approx(0.5)
    dpsctl.save(plant, "again.toml")
    assert dpsctl.load("again.toml") == plant == pickle.loads(pickle.dumps(plant))
    assert plant.replace({"sensor": None, "actuator.m_shell": None}) == cooler
    assert_allclose(plant(0.1j), cooler(0.1j))


def test_the_process_is_the_channel_between_them(path, cooler):
    s, gain = 0.1j, np.log(30) * cooler.shell.flow  # an equal-percentage valve's slope
    expected = cooler["T_tube_out", "m_shell"](s) * gain * np.exp(-3 * s) / (4 * s + 1) / (5 * s + 1)
    process = dpsctl.process(dpsctl.load(path))
    assert process(s) == pytest.approx(expected)
    assert (process.input_labels, process.output_labels) == (["m_shell_opening"], ["T_tube_out"])
    assert dpsctl.process(cooler, "T_shell_out", "m_tube")(s) == pytest.approx(cooler["T_shell_out", "m_tube"](s))


def test_tune_sweep_and_the_report_use_them(path, run):
    process = dpsctl.process(dpsctl.load(path))
    tuned = json.loads(run("tune", path, "--json").out)
    gains = next(iter(tuned["tunings"].values()))
    assert dpsctl.margins(process * dpsctl.PID(gains["kp"], gains["ki"])).peak_sensitivity == pytest.approx(
        1.4, rel=0.01
    )
    assert any("sensor has a lag of 4 s" in note for note in tuned["assumptions"])
    assert not any("act at once" in note for note in tuned["assumptions"])
    assert "actuator has a lag of 9 s and a dead time of 2 s" in run("tune", path, "--lag", 9).out
    swept = dpsctl.sweep(dpsctl.load(path), {"actuator.m_shell.lag": [5, 50]}, "tuning", progress=False).table
    assert swept["ki"][0] == pytest.approx(gains["ki"], rel=1e-3)
    assert abs(swept["ki"][1]) < abs(swept["ki"][0])
    run("report", path, "--out", "page.html")
    page = Path("page.html").read_text()
    assert f"{gains['ki']:.6g}" in page
    assert "opening of m_shell" in page


@pytest.mark.parametrize("meshed", [False, True])
def test_a_run_uses_them_unless_it_is_given_others(path, cooler, meshed):
    own, bare = ((one.discretize(segments=3) if meshed else one) for one in (dpsctl.load(path), cooler))
    pi, actuators = dpsctl.PID(-0.02, -5e-4), {"m_shell": dpsctl.Actuator(lag=5, delay=2, valve=VALVE)}
    found = own.simulate(T, loops=[dpsctl.Loop(pi, "T_tube_out", "m_shell", 300.5)])
    loop = dpsctl.Loop(pi, "T_tube_out", "m_shell", 300, sensor=dpsctl.Sensor(lag=4, delay=1))
    expected = bare.simulate(T, actuators=actuators, loops=[loop])
    assert_allclose(found.y, expected.y, atol=2e-3)
    assert_allclose(found.measurements["T_tube_out"], expected.measurements["T_tube_out"] + 0.5, atol=2e-3)
    other = own.simulate(T, actuators=actuators, loops=[loop])
    assert_allclose(other.measurements["T_tube_out"], expected.measurements["T_tube_out"], atol=1e-9)
    at_once = own.simulate(T, {"m_shell": 0.3}, actuators={"m_shell": dpsctl.Actuator()})
    assert_allclose(at_once.y, bare.simulate(T, {"m_shell": 0.3}).y, atol=2e-3)


def test_the_flags_of_simulate_change_only_what_they_name(path, run):
    flags = ["--kp", -0.02, "--ki", -5e-4, "--setpoint", "28 degC", "--time", 300, "--json"]
    found = json.loads(run("simulate", path, *flags, "--lag", 7, "--limits", 0.1, 0.9, "--out", "run.csv").out)
    loop = dpsctl.Loop(dpsctl.PID(-0.02, -5e-4), "T_tube_out", "m_shell", "28 degC")
    expected = dpsctl.load(path).replace({"actuator.m_shell.lag": 7}).simulate(found["time"], loops=[loop])
    assert_allclose(found["commands"]["m_shell"], expected.commands["m_shell"], atol=1e-5)
    assert "command.m_shell," in Path("run.csv").read_text()


@pytest.mark.parametrize("characteristic", ["pump", "centrifugal-pump"])
@pytest.mark.parametrize("threshold", [0, 0.4])
def test_a_pumps_speed_flow_and_gain_agree(characteristic, threshold):
    pump, speed = Pump(2.0, characteristic, threshold=threshold), np.linspace(0.45, 0.99, 7)
    power = 1 if characteristic == "pump" else 2
    flow = 2 * ((speed**power - threshold**power) / (1 - threshold**power)) ** (1 / power)
    assert_allclose(pump.flow([0, threshold, *speed]), [0, 0, *flow], atol=1e-5)
    assert_allclose(pump.opening(pump.flow(speed)), speed)
    assert_allclose(pump.gain(flow), (pump.flow(speed + 1e-6) - pump.flow(speed - 1e-6)) / 2e-6, rtol=1e-4)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"sensor.T_tub_out.lag": 1}, "sensor.T_tub_out.*did you mean 'T_tube_out'"),
        ({"sensor.T_tube_out.offset": "1 kW"}, "sensor.T_tube_out.offset.*wrong kind"),
        ({"sensor.T_tube_out.lag": -1}, "zero or more"),
        ({"actuator.T_tube_in.capacity": 1}, "must be on a mass flow"),
        ({"actuator.m_shell.authority": 0.5}, "needs a capacity"),
        ({"actuator.m_shell": {"capacity": 1, "threshold": 0.2}}, "no key of a linear"),
        ({"actuator.m_shell": {"capacity": 1, "authority": 2}}, "actuator.m_shell.authority.*at most 1"),
        ({"actuator.m_shell.capacity": 0.1}, "less than the case's flow"),
    ],
)
def test_bad_instruments(cooler, changes, said):
    with pytest.raises(dpsctl.InputError, match=said):
        dpsctl.process(cooler.replace(changes))


def test_in_a_network_they_belong_to_the_whole(cooler):
    network = dpsctl.example("bypass_loop")
    output, s = network.output_labels[0], 0.1j
    assert dpsctl.process(network.replace({f"sensor.{output}.lag": 2}))(s) == pytest.approx(
        dpsctl.process(network)(s) / (2 * s + 1)
    )
    with pytest.raises(dpsctl.InputError, match="belongs to the network"):
        network.replace({"unit.cooler.sensor.T_tube_out.lag": 2})
    with pytest.warns(dpsctl.ModelWarning, match="a unit's sensor is left out"):
        network.replace({"unit.cooler": cooler.replace({"sensor.T_tube_out.lag": 2})})
