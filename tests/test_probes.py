"""A probe is a temperature, whatever its name. Each is compared with the same probe under a harmless one."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import io

import dpsctl

NAMES = ["time", "m_x", "q_inside", "duty", "duty_2", "held_out", "flow", "tube", "T_tube_out_fit", "mid"]
HEADINGS = {"time": "probe.time", "duty": "probe.duty", "held_out": "probe.held_out"}
TIMES = np.linspace(0, 200, 41)


@pytest.fixture
def probed(case):
    """Writes the cooler with a probe of the given name."""

    def write(name):
        with Path(case()).open("a") as file:
            file.write(f'\n[[probe]]\nfield = "tube"\nposition = "2 m"\nname = "{name}"\n')
        return "cooler.toml"

    return write


@pytest.fixture(scope="module")
def harmless(cooler):
    return cooler.with_probe("tube", 2, "T_probe")


@pytest.fixture(scope="module")
def measured(harmless):
    return harmless.discretize(segments=4).simulate(TIMES, {"m_shell": 0.2})


def labels_of(figure):
    return [axis.get_ylabel() for axis in figure.axes]


@pytest.mark.parametrize("name", NAMES)
def test_printed_tables(probed, run, harmless, name):
    state = harmless.steady()
    kelvin = state.outputs["T_probe"]
    rows = [line.split() for line in run("steady", probed(name)).out.splitlines()[3:5]]
    shown = "probe.duty" if name == "duty" else name
    assert rows[0] == [shown, f"{kelvin - 273.15:.4f}", "degC", f"({kelvin:.4f}", "K)"]
    assert rows[1] == ["duty", f"{state.duty:.6g}", "W"]
    result = json.loads(run("steady", "cooler.toml", "--json").out)
    assert (result["outputs"][name], result["duty"]) == pytest.approx((kelvin, state.duty))
    channel = "--output", name, "--input", "m_tube", "--segments", 2, "--points", 3
    assert f"{name} [K/(kg/s)]" in run("step", "cooler.toml", *channel).out


@pytest.mark.parametrize("name", ["time", "m_x", "duty", "held_out"])
def test_a_run_keeps_its_columns_apart(probed, run, measured, name):
    options = "--segments", 4, "--step", "m_shell=0.2 kg/s", "--time", 200, "--out", "run.csv"
    heading = f"{HEADINGS.get(name, name)} [K]"
    assert f"\n  {HEADINGS.get(name, name)} " in run("simulate", probed(name), *options, "--full", "run.txt").out
    assert heading in Path("run.txt").read_text(encoding="utf-8")
    table = pd.read_csv("run.csv")[::10]
    assert_allclose(table["time [s]"], TIMES)
    assert_allclose(table[heading], measured.y[2], atol=1e-3)
    log = dpsctl.read_log("run.csv", dpsctl.load("cooler.toml"))[::10]
    assert_allclose(log[["time", heading.removesuffix(" [K]")]], table[["time [s]", heading]])


@pytest.mark.parametrize("name", ["m_x", "duty", "mid"])
def test_plots(cooler, name):
    plant = pickle.loads(pickle.dumps(cooler.with_probe("tube", 2, name)))
    model = plant.discretize(segments=2)
    assert labels_of(dpsctl.plot_simulation(model.simulate([0, 1])))[2] == f"{name} [°C]"
    assert labels_of(dpsctl.plot_step(model[name, "m_tube"] * dpsctl.fopdt(1, 5))) == [f"{name} [K/(kg/s)]"]


def test_sweep_plot(cooler):
    found = dpsctl.sweep(cooler.with_probe("tube", 2, "m_x"), {"length": [7, 8]}, ["steady", "gains"], progress=False)
    figure = dpsctl.plot_sweep(found, ["m_x", "m_x/m_tube", "duty"])
    assert labels_of(figure) == ["m_x [°C]", "m_x/m_tube [K/(kg/s)]", "duty [W]"]


@pytest.mark.parametrize("name", ["duty", "length", "error", "warning", "T1", "ki", "time", "mid"])
def test_a_sweep_keeps_its_columns_apart(cooler, harmless, name):
    grid = {"length": [7, 8], "probe.0.position": [2, 3]}
    found, expected = (
        dpsctl.sweep(plant, grid, ["steady", "constants"], progress=False)
        for plant in (cooler.with_probe("tube", 2, name), harmless)
    )
    column = name if name in ("time", "mid") else f"probe.{name}"
    pd.testing.assert_frame_equal(found.table, expected.table.rename(columns={"T_probe": column}))
    assert labels_of(dpsctl.plot_sweep(found, [column, "T1"])) == [f"{column} [°C]", "T1 [s]"]


def test_the_duty_and_a_probe_of_that_name_are_two_targets(probed, run):
    for target, part, value in (("duty=50 kW", "duty", 5e4), ("probe.duty=70 degC", "probe", 343.15)):
        result = json.loads(run("size", probed("duty"), "--vary", "U", "--target", target, "--json").out)
        assert {"duty": result["duty"], "probe": result["outputs"]["duty"]}[part] == pytest.approx(value)


@pytest.mark.parametrize("name", ["m_x", "duty"])
def test_a_setpoint_is_a_temperature(probed, run, name):
    loop = "--output", name, "--kp", -0.05, "--ki", -0.002, "--lag", 2, "--setpoint", "60 degC"
    result = json.loads(run("simulate", probed(name), "--segments", 2, "--time", 2000, *loop, "--json").out)
    assert result["outputs"][name][-1] == pytest.approx(333.15, abs=0.01)


def test_a_target_is_a_temperature(probed, run):
    sized = run("size", probed("m_x"), "--vary", "U", "--target", "m_x=70 degC", "--json")
    assert json.loads(sized.out)["outputs"]["m_x"] == pytest.approx(343.15)


@pytest.mark.parametrize("name", ["time", "duty", "held_out", "T_tube_out_fit", "tube"])
def test_a_fit_keeps_its_columns_apart(cooler, harmless, name):
    flows = [0.2, 0.3, 0.5]
    states = [harmless.replace({"shell.flow": flow}).steady() for flow in flows]
    column = HEADINGS.get(name, name)
    data = {
        "m_shell": flows,
        "T_tube_out": [state.outputs["T_tube_out"] for state in states],
        "duty": [state.duty for state in states],
        column: [state.outputs["T_probe"] + 0.5 for state in states],
    }
    plant = cooler.with_probe("tube", 2, name).replace({"tube.flow": 0.25})
    found = dpsctl.fit(plant, data, ["tube.flow", f"{column}.offset"], steady=True, holdout=0)
    assert_allclose(found.parameters["value"], [cooler.steady().inputs["m_tube"], 0.5], rtol=1e-4)
    assert found.data.shape == (3, 8)
    assert [label.split()[-1] for label in labels_of(dpsctl.plot_fit(found))[:6:2]] == ["[°C]", "[W]", "[°C]"]


def test_a_transient_fit_to_a_probe_named_time(cooler, measured):
    plant = cooler.with_probe("tube", 2, "time").replace({"U": 2000})
    found = dpsctl.fit(plant, {"time": TIMES, "m_shell": 0.2, "probe.time": measured.y[2]}, ["U"], start="case")
    assert_allclose(found.plant.U, cooler.U, rtol=1e-3)
    assert_allclose(found.data["time"], TIMES)


def test_a_log_is_read_and_written_in_kelvin(probed, run, harmless):
    celsius = harmless.steady().outputs["T_probe"] - 273.15
    Path("runs.csv").write_text("m_x [degC]\n" + f"{celsius}\n" * 3)
    run("fit", probed("m_x"), "runs.csv", "--steady", "--vary", "U=2000", "--holdout", 0, "--out", "fit.csv")
    assert_allclose(pd.read_csv("fit.csv")[["m_x [K]", "m_x_fit [K]"]], celsius + 273.15, atol=1e-3)


def test_a_probe_headed_like_the_time(probed):
    plant = dpsctl.load(probed("Time"))
    Path("log.csv").write_text("Time [min],Time [degC]\n0,20\n1,30\n")
    log = dpsctl.read_log("log.csv", plant)
    assert_allclose(log[["time", "Time"]], [[0, 293.15], [60, 303.15]])


def test_exports(probed, run, harmless):
    for suffix in ("mat", "npz"):
        run("export", probed("duty"), "--segments", 8, "--out", f"model.{suffix}")
    for content in (io.loadmat("model.mat", squeeze_me=True), np.load("model.npz")):
        assert content["outputs"][2] == "duty"
        assert content["y0"][2] == pytest.approx(harmless.steady().outputs["T_probe"], abs=0.01)
