import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats
from support import pipe

import dpsctl
from dpsctl.simulation.open_loop import lagged
from dpsctl.studies.fitting.uncertainty import half_widths
from dpsctl.systems.system import dynamics_of

T = np.arange(0, 800, 8.0)
FLOW = np.repeat([0.35, 0.6, 0.25, 0.45, 0.3], 20)
INLET = 366 + 4.0 * (T > 250)


@pytest.fixture(scope="module")
def truth(cooler):
    return cooler.replace({"U": 1800, "shell.h_exponent": 0.6})


@pytest.fixture(scope="module")
def record(truth):
    """On a finer mesh than the fit's, and with far shorter steps."""
    start = truth.replace({"shell.flow": FLOW[0], "tube.inlet": INLET[0]})
    run = start.simulate(T, {"m_shell": FLOW, "T_tube_in": INLET}, hold="after")
    return pd.DataFrame(
        {"time": T, "m_shell": FLOW, "T_tube_in": INLET, "T_tube_out": run.y[0], "T_shell_out": run.y[1]}
    )


def noisy(record, seed, size=0.05, memory=0.0):
    noise = signal.lfilter([size], [1, -memory], np.random.default_rng(seed).normal(size=len(record)))
    return record.drop(columns="T_shell_out").assign(T_tube_out=record["T_tube_out"] + noise)


def test_sensor_lag_on_a_ramp():
    t = np.array([0, 0.1, 1, 2.5, 9])
    assert_allclose(lagged(t, 5 + t, 2.0), 5 + t - 2 * (1 - np.exp(-t / 2)))


def test_two_outputs_with_gaps_give_the_parameters(cooler, record):
    data = record.assign(T_shell_out=record["T_shell_out"].where(record.index % 3 == 0))
    found = dpsctl.fit(cooler, data, ["U", "shell.h_exponent", "shell.inlet"], hold="after")
    assert_allclose(found.parameters["value"], [1800, 0.6, 293], rtol=3e-3)
    assert found.parameters.loc["U", "value"] == found.plant.U
    assert max(found.holdout_rmse.values()) < 0.02
    assert not found.indistinguishable


def test_sensor_lag_offset_and_input_delay(truth):
    fine = np.arange(0, 800, 0.5)
    flow = np.interp(fine, T, FLOW)
    run = truth.replace({"shell.flow": FLOW[0]}).simulate(
        fine, {"m_shell": flow}, actuators={"m_shell": dpsctl.Actuator(delay=5)}
    )
    sensed = signal.lsim(([1], [12, 1]), run.y[0] - run.y[0, 0], fine)[1] + run.y[0, 0] - 0.7
    data = {"time": T, "m_shell": FLOW, "T_tube_out": sensed[::16]}
    found = dpsctl.fit(truth, data, ["T_tube_out.lag", "T_tube_out.offset", "m_shell.delay"])
    assert_allclose(found.parameters["value"], [12, -0.7, 5], rtol=0.02)
    late = data | {"m_shell": np.append([FLOW[0]] * 2, FLOW[:-2])}
    with pytest.warns(dpsctl.ModelWarning, match="m_shell.delay is negative"):
        early = dpsctl.fit(truth, late, "m_shell.delay", fixed={"T_tube_out.lag": "12 s", "T_tube_out.offset": -0.7})
    assert early.parameters.loc["m_shell.delay", "value"] == pytest.approx(5 - 16, abs=0.1)
    assert (early.plant.actuator["m_shell"].delay, early.plant.sensor["T_tube_out"].lag) == (0, 12)


def test_intervals_of_a_straight_line_are_the_textbook_ones():
    x = np.linspace(0, 1, 12)
    y = 1 + x + np.random.default_rng(0).normal(0, 0.1, 12)
    line = stats.linregress(x, y)
    widths, groups = half_widths(
        [y - line.intercept - line.slope * x], [np.column_stack([np.ones(12), x])], serial=False
    )
    assert_allclose(widths, stats.t.ppf(0.975, 10) * np.array([line.intercept_stderr, line.stderr]))
    assert not groups


@pytest.mark.parametrize("memory", [0.0, 0.8])
def test_intervals_cover_as_often_as_they_claim_under_correlated_noise(memory):
    rng, design = np.random.default_rng(1), np.column_stack([np.ones(600), np.sin(np.arange(600) / 20)])
    hits = []
    for _ in range(400):
        noise = signal.lfilter([0.1], [1, -memory], rng.normal(size=600))
        miss = np.linalg.lstsq(design, noise)[0]
        hits.append(np.abs(miss) < half_widths([noise - design @ miss], [design], serial=True)[0])
    assert_allclose(np.mean(hits, axis=0), 0.95, atol=0.03)


def test_intervals_cover_the_truth_on_noisy_logs(truth, record):
    scores = []
    for seed in range(20):
        table = dpsctl.fit(
            truth.replace({"U": 2000}), noisy(record, seed), ["U", "shell.h_exponent"], hold="after", holdout=0
        ).parameters
        scores.append((table["value"] - [1800, 0.6]) / (table["high"] - table["low"]) * 2)
    assert np.mean(np.abs(scores) < 1) >= 0.85
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1 / 1.96, rel=0.3)  # nor are they too wide


def test_parameters_that_act_as_one_are_named(cooler, record):
    plant = cooler.replace({"shell.h_exponent": 0.6})
    with pytest.warns(dpsctl.ModelWarning, match="cannot tell tube.fouling and shell.fouling apart"):
        found = dpsctl.fit(plant, noisy(record, 0), ["tube.fouling", "shell.inlet", "shell.fouling"], hold="after")
    assert found.indistinguishable == [["tube.fouling", "shell.fouling"]]
    assert np.isfinite(found.parameters["high"]).tolist() == [False, True, False]
    with pytest.warns(dpsctl.ModelWarning, match="do not determine tube.pressure"):
        dpsctl.fit(plant, noisy(record, 0), ["U", "tube.pressure"], hold="after")


@pytest.mark.parametrize(("length", "diameter", "flow", "guess"), [(0.1, 0.004, 1e-3, 1e-5), (1000, 0.3, 150, 5)])
def test_plug_flow_has_no_dispersion(length, diameter, flow, guess):
    transit, transits = 1000 * length * np.pi * diameter**2 / 4 / flow, np.linspace(0, 5, 100)
    inlet, outlet = (305 - 5 * np.cos(3 * np.maximum(transits - late, 0)) for late in (0, 1))
    noise = np.random.default_rng(1).normal(0, 0.02, len(transits))
    data = {"time": transit * transits, "T_tube_in": inlet, "T_tube_out": outlet + noise}
    starts = {"tube.dispersion": guess, "tube.diameter": 1.1 * diameter}
    with pytest.warns(dpsctl.ModelWarning, match="tube.dispersion has reached its low bound"):
        found = dpsctl.fit(pipe(transit, flow, diameter), data, starts)
    assert found.parameters.loc["tube.dispersion", "low"] == 0
    assert found.plant.tube.dispersion < 1e-4 * length**2 / transit
    assert found.plant.tube.diameter == pytest.approx(diameter, rel=1e-3)


def test_held_out_rows_take_no_part(truth, record):
    data = noisy(record, 0)
    changed = data.assign(T_tube_out=data["T_tube_out"] + 2.0 * (data.index >= 75))
    with pytest.warns(dpsctl.ModelWarning, match="held-out"):
        found = dpsctl.fit(truth, changed, ["U"], hold="after")
    assert found.plant == dpsctl.fit(truth, data, ["U"], hold="after").plant
    assert found.holdout_rmse["T_tube_out"] == pytest.approx(2, abs=0.05)


def test_a_fit_that_explains_little_says_so(truth, record):
    with pytest.warns(dpsctl.ModelWarning, match="explains little"):
        dpsctl.fit(truth, noisy(record, 0).assign(m_shell=0.4), ["U"])


def test_steady_runs_against_the_counterflow_formula(cooler):
    flows = np.linspace(0.25, 1.2, 8)
    hot, cold = 0.196e-3 * 995 * 4160, flows * 4180
    decay = np.exp(-1500 * (flows / cooler.shell.flow) ** 0.8 * np.pi * 0.05 * 8 * (1 / hot - 1 / cold))
    duty = hot * 75 * (1 - decay) / (1 - hot / cold * decay)
    found = dpsctl.fit(cooler, {"m_shell": flows, "duty": duty}, ["U", "shell.h_exponent"], steady=True)
    assert_allclose(found.parameters["value"], [1500, 0.8], rtol=1e-5)
    assert len(dpsctl.plot_fit(found).axes) == 3


@pytest.mark.parametrize(
    ("name", "key", "value", "moved", "output"),
    [
        ("cross_flow", "hot.hA", 4000.0, "m_hot", "T_hot_out"),
        ("slab", "layer.0.thickness", 0.15, "T_outside", "q_inside"),
        ("cooler_dispersion", "tube.dispersion", 0.1, "T_tube_in", "T_tube_out"),
    ],
)
def test_other_plants(name, key, value, moved, output):
    plant = dpsctl.example(name)
    real = plant.replace({key: value})
    t = np.linspace(0, 6 * dynamics_of(real[output, moved]).time_scale, 40)
    values = real.steady().inputs[moved] * (1 + 0.03 * (t > t[3]))
    measured = real.simulate(t, {moved: values}).y[real.output_labels.index(output)]
    found = dpsctl.fit(plant, {"time": t, moved: values, output: measured}, [key])
    assert found.parameters.loc[key, "value"] == pytest.approx(value, rel=0.01)


@pytest.mark.parametrize(
    ("parameters", "changes", "options", "said"),
    [
        (["UU"], {}, {}, "'U'"),
        (["arrangement"], {}, {}, "not a continuous"),
        (["tube.h"], {}, {}, "no value to start"),
        (["shell.flow"], {}, {}, "the data give it"),
        (["T_tube_out.noise"], {}, {}, "lag"),
        (["m_shell.capacity"], {}, {}, "needs a logged position"),
        (["U"], {"m_tube.opening": 0.5}, {}, "m_tube.capacity: is needed"),
        (["U"], {"m_shell.opening": 0.5}, {}, "both a flow and its position"),
        (["m_tube.capacity", "m_tube.authority"], {"m_tube.speed": 0.5}, {}, "no parameter of the characteristic"),
        (["m_tube.capacity"], {"m_tube.opening": 50}, {}, "from 0 to 1"),
        (["U"], {}, {"bounds": {"length": (1, 2)}}, "among those fitted"),
        (["U"], {}, {"bounds": {"U": (2, 1)}}, "must lie below"),
        ({"U": 5}, {}, {"bounds": {"U": (10, 20)}}, "outside its bounds"),
        (["U"], {}, {"window": (900, 1000)}, "the log runs from 0 to 792 s"),
        (["U"], {}, {"window": ("10:00", "11:00")}, "has no clock"),
        (["U"], {}, {"window": 5}, "a start and an end"),
        (["U"], {}, {"warmup": "1 h"}, "too few"),
        (["U"], {}, {"validation_window": (0, 1)}, "needs a log"),
        (["m_tube.delay"], {}, {}, "signal in the data"),
        (["U", "u"], {}, {}, "only once"),
        (["U"], {"T_tube_out": 25.0}, {}, "kelvin"),
        (["U"], {"m_shell": -FLOW}, {}, "zero or more"),
        (["U"], {"time": -T}, {}, "increasing"),
        (["U"], {}, {"holdout": 1}, "too few"),
        (["T_tube_out.lag"], {}, {"steady": True}, "steady runs"),
    ],
)
def test_bad_requests(cooler, record, parameters, changes, options, said):
    with pytest.raises(dpsctl.InputError, match=said):
        dpsctl.fit(cooler, record.assign(**changes), parameters, **options)


def test_command_writes_the_fitted_case(case, run, record):
    noisy(record, 0).set_axis(["s", "FI", "TI1", "TI2"], axis=1).to_csv("log.csv", sep=";", decimal=",", index=False)
    mapping = ["time=s", "m_shell=FI", "T_tube_in=3", "T_tube_out=TI2"]
    arguments = ["fit", case(), "log.csv", "--hold", "after", "--vary", "U=1 kW/m2K", "--vary", "shell.h_exponent"]
    arguments += [f"--column={one}" for one in mapping] + [
        f"--unit={one}" for one in ("m_shell=kg/s", "T_tube_in=K", "T_tube_out=K")
    ]
    result = json.loads(run(*arguments, "--json", "--save", "new.toml", "--plot", "fit.png", "--out", "fit.csv").out)
    assert dpsctl.load("new.toml").U == result["parameters"]["U"]["value"] == pytest.approx(1800, rel=0.01)
    assert result["holdout_rmse"]["T_tube_out"] == pytest.approx(0.05, rel=0.4)
    assert Path("fit.png").exists()
    assert pd.read_csv("fit.csv")["held_out"].sum() == 25
    assert "held out" in run(*arguments).out
    for name in ("cooler.toml", "log.csv"):
        assert "is an input" in run(*arguments, "--save", name, code=2).err


def test_a_log_that_begins_with_its_step_starts_from_the_case(truth, record):
    data = {"time": T, "m_shell": 0.25, "T_tube_out": truth.simulate(T, {"m_shell": 0.25}).y[0]}
    guess = truth.replace({"U": 2500})
    found = dpsctl.fit(guess, data, ["U"])
    assert (found.start, found.plant.U) == ("case", pytest.approx(1800, rel=1e-3))
    with pytest.warns(dpsctl.ModelWarning, match="begins at rest"):
        dpsctl.fit(guess, data, ["U"], start="first-row")
    assert dpsctl.fit(guess, record, ["U"], hold="after").start == "first-row"
