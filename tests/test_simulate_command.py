import json
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dpsctl

LOOP = "--kp -0.05 --ki -9e-4 --period 2"


def test_every_flag_reaches_the_run(case, run, cooler):
    t, inlet = np.arange(0, 300, 5.0), 368 + np.sin(np.arange(60))
    name = case()
    pd.DataFrame({"time [s]": t, "T_tube_in [K]": inlet}).to_csv("log.csv", index=False)
    flags = shlex.split(
        f"--inputs log.csv --hold after {LOOP} --setpoint '27 degC' --ramp '3 K/min' --start '25 degC' "
        "--lag 4 --delay 1 "
        "--valve '5.4 t/h' --characteristic equal-percentage --authority 0.4 --rangeability 30 --limits 0.1 '90 %' "
        "--rate '0.2 %/s' --dead-band 0.004 --sensor-lag 3 --sensor-delay 2 --noise '0.1 K' --resolution 0.05 --seed 7"
    )
    valve = dpsctl.Valve(1.5, "equal-percentage", authority=0.4, rangeability=30)
    actuator = dpsctl.Actuator(lag=4, delay=1, low=0.1, high=0.9, rate=0.002, dead_band=0.004, valve=valve)
    sensor = dpsctl.Sensor(lag=3, delay=2, noise=0.1, resolution=0.05, seed=7)
    loop = dpsctl.Loop(dpsctl.PID(-0.05, -9e-4), "T_tube_out", "m_shell", 300.15, period=2, sensor=sensor, ramp=0.05)
    options = dict(actuators={"m_shell": actuator}, loops=[loop], hold="after", start=298.15)
    expected = cooler.simulate(t, {"T_tube_in": inlet}, **options)

    files = ["--out", "run.csv", "--profiles", "profiles.csv", "--plot", "run.png"]
    result = json.loads(run("simulate", name, *flags, *files, "--json").out)
    for key in ("commands", "setpoints", "measurements", "iae", "travel"):
        assert_allclose(*(list(part.values()) for part in (result[key], getattr(expected, key))), rtol=1e-6)
    assert_allclose(pd.read_csv("run.csv")["command.m_shell"], expected.commands["m_shell"], rtol=1e-6)
    assert_allclose(dpsctl.read_log("run.csv", cooler)["T_tube_out"], expected.y[0], rtol=1e-6)
    profile = pd.read_csv("profiles.csv").pivot(index="time [s]", columns="position [m]", values="T_shell [K]")
    assert_allclose(profile, expected.profiles["shell"], rtol=1e-6)
    assert "IAE of T_tube_out" in run("simulate", name, *flags).out


def test_profiles_of_cross_flow_have_two_ways(case, run):
    run("simulate", case("cross_flow"), "--time", 1, "--segments", 1, "--profiles", "plane.csv")
    assert list(pd.read_csv("plane.csv", nrows=1))[:4] == ["time [s]", "hot way", "cold way", "T_hot [K]"]


def test_a_failed_run_is_written_as_far_as_it_came(case, run):
    flags = shlex.split("--input T_shell_in --kp -50 --lag 1 --setpoint '300 K' --time 200 --segments 2 --out run.csv")
    assert "The run so far is in run.csv" in run("simulate", case(), *flags, code=2).err
    assert 2 < len(pd.read_csv("run.csv")) < 401


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--period 2", "--period: needs a controller"),
        ("--sensor-lag 2", "--sensor-lag: needs a controller"),
        ("--authority 0.5", "--authority: needs a valve"),
        ("--valve 2", "needs a unit"),
        ("--valve '0.1 kg/s'", "--valve: passes at most"),
        ("--valve '300 K' --input T_shell_in", "--valve: must be"),
        ("--valve '1 kg/s' --limits 10 90", "an opening lies between 0 and 1"),
        ("--rate 0", "--rate = "),
        ("--start 20", "--start = '20': needs a unit"),
        ("--kp -0.05 --noise 0.1", "give --period"),
        (f"{LOOP} --noise '1 kg/s'", "--noise = "),
        (f"{LOOP} --sensor-delay -1", "--sensor-delay = "),
        (f"{LOOP} --seed -1", "--seed = "),
        ("--profiles a.csv --out a.csv", "the same name"),
    ],
)
def test_bad_flags(case, run, flags, message):
    assert message in run("simulate", case(), "--segments", 2, "--time", 9, *shlex.split(flags), code=2).err


def test_an_actuator_and_inputs_that_do_not_fit_are_warned_of(case, run):
    name = case()
    assert "is on m_shell, which nothing moves" in run("simulate", name, "--step", "m_tube=0.1 kg/s", "--lag", 9).err
    assert not run("simulate", name, "--step", "m_tube=0.1 kg/s", "--lag", 9, "--input", "m_tube").err
    pd.DataFrame({"time [s]": [0, 5, 10], "m_shell [kg/s]": [0.4, 0.5, 0.4]}).to_csv("log.csv", index=False)
    assert "the log moves m_shell" in run("simulate", name, "--inputs", "log.csv", *LOOP.split()).err
