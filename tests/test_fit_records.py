"""Fits to records as they come: with stops, wild samples, valve positions, and in several files."""

import datetime as dt
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up import COOLER, NOISE, TRUE_H, clean_log, spoilt
from numpy.testing import assert_allclose
from scipy import signal
from scipy.integrate import solve_ivp

import dpsctl
from dpsctl.simulation.open_loop import lagged_at
from dpsctl.simulation.sampled import Holds, Signals
from dpsctl.studies.fitting.experiments import Transient
from dpsctl.studies.fitting.first_order import first_order
from dpsctl.studies.fitting.windows import rows_within

GUESS = COOLER.replace({"tube.h": 800})
T = np.arange(0, 1000, 5.0)
FLOW = np.repeat([0.05, 0.08, 0.03, 0.06], 50)
ignoring_omissions = pytest.mark.filterwarnings("ignore:.* left out:dpsctl.ModelWarning")


def with_noise(values, seed=0):
    return values + np.random.default_rng(seed).normal(0, NOISE, len(values))


@pytest.fixture(scope="module")
def stops():
    return clean_log()


@pytest.fixture(scope="module")
def steps():
    outlet = COOLER.simulate(T, {"m_tube": FLOW}).outputs["T_tube_out"]
    return pd.DataFrame({"time": T, "m_tube": FLOW, "T_tube_in": 353.0, "T_tube_out": with_noise(outlet)})


def left_out(found, reason="wild"):
    samples = found.left_out[found.left_out["reason"] == reason]
    return set(zip(samples["row"], samples["signal"], strict=True))


def test_one_wild_sample_is_left_out_and_named(steps):
    log = steps.copy()
    log.loc[57, "T_tube_out"] = 273.15 - 127
    with pytest.warns(dpsctl.ModelWarning, match=r"T_tube_out in row 58 \(285 s\) at -127 degC"):
        found = dpsctl.fit(GUESS, log, ["tube.h"])
    assert found.plant.tube.h == pytest.approx(TRUE_H, rel=2e-3)
    assert left_out(found) == {(58, "T_tube_out")}
    assert found.rmse["T_tube_out"] == pytest.approx(NOISE, rel=0.2)
    assert dpsctl.fit(GUESS, log, ["tube.h"], keep_outliers=True).plant.tube.h > 1.04 * TRUE_H


@pytest.mark.parametrize(
    ("name", "rows", "value"),
    [
        ("T_tube_out", range(0, 1), 273.15),
        ("T_tube_out", range(60, 75), 146.15),
        ("T_tube_out", range(198, 200), 340.0),
        ("T_tube_in", range(80, 81), 146.15),
        ("T_tube_in", range(80, 92), 273.15),
        ("T_tube_in", range(30, 32), 360.0),
        ("m_tube", range(20, 21), 0.5),
        ("m_tube", range(20, 21), 0.0),
        ("m_tube", range(20, 21), -3.0),
    ],
)
@ignoring_omissions
def test_wild_samples_of_each_kind(steps, name, rows, value):
    log = steps.copy()
    log.loc[rows, name] = value
    found = dpsctl.fit(GUESS, log, ["tube.h"])
    assert left_out(found) == {(row + 1, name) for row in rows}
    assert found.plant.tube.h == pytest.approx(TRUE_H, rel=2e-3)


def test_a_real_pulse_is_not_wild():
    inlet = 353 + 10.0 * np.isin(np.arange(len(T)), [40, 41])
    outlet = COOLER.simulate(T, {"T_tube_in": inlet}).outputs["T_tube_out"]
    guess = GUESS.replace({"length": 7})
    found = dpsctl.fit(guess, {"time": T, "T_tube_in": inlet, "T_tube_out": with_noise(outlet)}, ["tube.h", "length"])
    assert found.left_out.empty
    assert_allclose(found.parameters["value"], [TRUE_H, 6], rtol=0.01)


def test_a_wild_steady_run_and_a_stopped_one():
    flows = np.linspace(0.03, 0.1, 12)
    outlets = with_noise(np.array([COOLER.replace({"tube.flow": one}).steady().outputs["T_tube_out"] for one in flows]))
    flows[2], outlets[5] = -1e-6, outlets[5] + 8
    with pytest.warns(dpsctl.ModelWarning, match="row 6 at"), pytest.warns(dpsctl.ModelWarning, match="zero in run 3"):
        found = dpsctl.fit(GUESS, {"m_tube": flows, "T_tube_out": outlets}, ["tube.h"], steady=True)
    assert found.plant.tube.h == pytest.approx(TRUE_H, rel=5e-3)


@pytest.mark.filterwarnings("ignore::dpsctl.ModelWarning")
def test_stops_wild_samples_and_noise_leave_the_film_coefficient_and_its_interval(stops):
    scores = []
    for seed in range(8):
        log, wild = spoilt(stops, seed)
        found = dpsctl.fit(GUESS, log, ["tube.h"])
        value, low, high, _ = found.parameters.loc["tube.h"]
        assert value == pytest.approx(TRUE_H, rel=0.003)
        assert left_out(found) <= wild
        for row, name in wild - left_out(found) - left_out(found, "stopped"):
            assert (name, stops["m_tube"][row - 1]) == ("T_tube_in", 0)  # of no effect
        scores.append((value - TRUE_H) / (high - low) * 2 * 1.96)
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.7  # eight draws of a unit Gaussian


@pytest.mark.parametrize("name", ["cooler", "water_water", "steam_heater", "cross_flow", "bypass_loop"])
@pytest.mark.filterwarnings("ignore::dpsctl.ModelWarning")
def test_a_log_may_begin_with_nothing_flowing(name):
    plant = dpsctl.example(name)
    key = {"cross_flow": "hot.hA", "bypass_loop": "unit.cooler.length"}.get(name, "length")
    true = dpsctl.spec.number_at(plant, key)[0]
    t = np.linspace(0, 30 * dpsctl.step_metrics(plant[0, 0])["rise_time"] + 300, 120)
    share = np.interp(t, t[[0, 5, 8, 60, 63]], [-1e-6, -1e-6, 1, 1, 0.8])
    flows = {label: value * share for label, value in plant.steady().inputs.items() if label.startswith("m_")}
    run = plant.simulate(t, {label: flow.clip(0) for label, flow in flows.items()}, progress=False)
    found = dpsctl.fit(plant, {"time": t, **flows, run.output_labels[0]: with_noise(run.y[0])}, {key: 1.3 * true})
    assert found.parameters.loc[key, "value"] == pytest.approx(true, rel=0.02)


def test_a_sensor_that_cools_down_in_a_standing_pipe_does_not_count(stops):
    log = stops.assign(T_tube_out=with_noise(stops["T_tube_out"])).drop(columns="T_shell_out")
    standing = log["time"].between(1210, 1300)
    log.loc[standing, "T_tube_out"] -= 0.1 * (log["time"][standing] - 1210)
    with pytest.warns(dpsctl.ModelWarning, match="while a flow stands"):
        found = dpsctl.fit(GUESS, log, ["tube.h"], holdout=0)
    assert found.plant.tube.h == pytest.approx(TRUE_H, rel=2e-3)
    assert {(row + 1, "T_tube_out") for row in log.index[standing]} <= left_out(found, "stopped")
    assert len(dpsctl.plot_fit(found).axes) == 5


@pytest.mark.parametrize("fluid", ["water", COOLER.shell.fluid])
def test_an_inlet_temperature_stays_physical(steps, fluid):
    plant = COOLER.replace({"shell.fluid": fluid, "tube.h": 60})
    with pytest.warns(dpsctl.ModelWarning) as caught:
        found = dpsctl.fit(plant, steps, ["shell.inlet"])
    assert any("shell.inlet has reached its low bound" in str(one.message) for one in caught)
    assert found.at_bounds == {"shell.inlet": "low"}
    assert found.plant.shell.inlet == pytest.approx(273.16 if fluid == "water" else 288 - 50, abs=0.1)


def test_the_users_bounds_hold(steps):
    with pytest.warns(dpsctl.ModelWarning, match=r"tube.h has reached its high bound, at 495 W/\(m\^2 K\)"):
        found = dpsctl.fit(GUESS, steps, ["tube.h"], bounds={"tube.h": (None, "0.495 kW/m2K")})
    assert found.plant.tube.h == pytest.approx(495)
    assert not dpsctl.fit(GUESS, steps, ["tube.h"], bounds={"tube.h": (495, 505)}).at_bounds


def test_a_limit_of_the_case_is_a_bound_too(steps):
    plant = COOLER.replace({"shell.diameter": 0.0222, "length": 5})
    with pytest.warns(dpsctl.ModelWarning) as caught:
        found = dpsctl.fit(plant, steps, ["tube.diameter"])
    assert found.at_bounds == {"tube.diameter": "high"}
    assert any("high bound" in str(one.message) for one in caught)


def test_a_window_and_a_warm_up(steps):
    log = steps.assign(T_tube_out=steps["T_tube_out"] + 5.0 * ~steps["time"].between(260, 800))
    found = dpsctl.fit(GUESS, log, ["tube.h"], window=(260, "13 min"), warmup="3 min")
    assert found.plant.tube.h == pytest.approx(TRUE_H, rel=2e-3)
    assert found.data["time"].iloc[[0, -1]].tolist() == [260, 780]
    assert found.data["fit.warm_up"].sum() == 36
    assert found.rmse["T_tube_out"] < 1.3 * NOISE
    assert dpsctl.fit(GUESS, log, ["tube.h"], window=(260, 780), keep_outliers=True).rmse["T_tube_out"] > 5 * NOISE


@pytest.mark.parametrize(
    ("start", "window", "ends"),
    [
        ("2023-11-06 07:30:00+00:00", ("10:16:40", "15:10"), (10_000, 27_600)),
        ("2023-11-06 07:30:00+01:00", ("9:16:40 UTC", "2023-11-06T16:10+02:00"), (10_000, 27_600)),
        ("2023-11-06 22:00:00", ("23:00", "01:00"), (3600, 10_800)),
        ("22:00:00", (dt.time(0, 30), None), (9000, 36_000)),
        ("2023-11-06 07:30:00", ("07:00", dt.datetime(2023, 11, 6, 8)), (0, 1800)),
        ("2023-11-06 07:30:00", ("17:00", "20:00"), (34_200, 36_000)),
        (None, ("100", "1 h"), (100, 3600)),
    ],
)
def test_windows_by_the_clock(start, window, ends):
    times = np.arange(0, 36_001, 10.0)
    assert tuple(times[rows_within(window, times, start, "window")][[0, -1]]) == ends


@pytest.mark.parametrize(
    ("window", "said"), [(("10:00", "11:00"), "more than once"), (("2023-11-06 10:00Z", None), "has a date or a zone")]
)
def test_a_clock_time_that_may_mean_two_things_is_refused(window, said):
    with pytest.raises(dpsctl.InputError, match=said):
        rows_within(window, np.arange(0, 2e5, 600), "2023-11-06 07:30:00", "window")


def at_one_flow(flow, seed):
    plant = COOLER.replace({"tube.h_exponent": 0.8}).replace({"tube.flow": flow})
    inlet = 353 + 4 * np.sin(T[:80] / 40)
    outlet = plant.simulate(T[:80], {"T_tube_in": inlet}).outputs["T_tube_out"]
    return {"time": T[:80] + 1000 * seed, "m_tube": flow, "T_tube_in": inlet, "T_tube_out": with_noise(outlet, seed)}


def test_experiments_tell_together_what_none_does_alone():
    slow, fast, other = (at_one_flow(flow, seed) for seed, flow in enumerate([0.03, 0.1, 0.06]))
    names = ["tube.h", "tube.h_exponent"]
    with pytest.warns(dpsctl.ModelWarning, match="cannot tell tube.h and tube.h_exponent apart"):
        dpsctl.fit(GUESS, slow, names)
    found = dpsctl.fit(GUESS, [slow, fast], names, validation=other)
    assert_allclose(found.parameters["value"], [TRUE_H, 0.8], rtol=5e-3)
    assert found.data.groupby("fit.experiment")["held_out"].mean().tolist() == [0, 0, 1]
    assert found.holdout_rmse["T_tube_out"] == pytest.approx(NOISE, rel=0.25)
    assert len(dpsctl.plot_fit(found).axes) == 12
    with pytest.warns(dpsctl.ModelWarning, match="far worse on the held-out"):
        changed = dpsctl.fit(GUESS, [slow, fast], names, validation=other | {"T_tube_out": other["T_tube_out"] + 1})
    assert changed.plant == found.plant
    joined = pd.concat(map(pd.DataFrame, (slow, fast)))
    assert dpsctl.fit(GUESS, joined, names, window=[(0, 500), (1000, None)], holdout=0).plant == found.plant


MAPS = {
    "equal-percentage": ("opening", {"capacity": 0.2, "rangeability": 20}, lambda x: 0.2 * 20 ** (x - 1)),
    "linear": ("opening", {"capacity": 0.1, "authority": 0.3}, lambda x: 0.1 / np.sqrt(0.7 + 0.3 / x**2)),
    "pump": ("speed", {"capacity": 0.1, "threshold": 0.2}, lambda x: 0.125 * (x - 0.2)),
    "centrifugal-pump": ("speed", {"capacity": 0.1, "threshold": 0.3}, lambda x: 0.1 * np.sqrt((x**2 - 0.09) / 0.91)),
}


def behind_an_actuator(flow_at):
    """The position follows its command with a lag of 8 s, and the sensor has one of 6 s, both by SciPy."""
    fine, command = np.arange(0, 1000, 0.5), np.repeat([0.6, 0.9, 0.4, 0.7, 0.5], 40)

    def lagging(values, lag):
        return signal.lsim(([1], [lag, 1]), values - values[0], fine)[1] + values[0]

    flow = flow_at(lagging(np.interp(fine, T, command), 8))
    run = COOLER.replace({"tube.flow": flow[0]}).simulate(fine, {"m_tube": flow})
    return command, with_noise(lagging(run.y[0], 6)[::10]), with_noise(run.y[1][::10], 1)


@pytest.mark.parametrize("characteristic", MAPS)
def test_a_flow_follows_from_a_position(characteristic):
    position, true, flow_at = MAPS[characteristic]
    command, tube, shell = behind_an_actuator(flow_at)
    log = {"time": T, f"m_tube.{position}": command, "T_tube_out": tube, "T_shell_out": shell}
    true = {f"m_tube.{key}": value for key, value in true.items()} | {"tube.h": TRUE_H}
    fixed = {"m_tube.characteristic": characteristic} if characteristic.startswith("centri") else {}
    found = dpsctl.fit(GUESS, log, [*true, "m_tube.lag", "T_tube_out.lag"], fixed=fixed)
    assert_allclose(found.parameters["value"][:3], list(true.values()), rtol=0.02)
    assert_allclose(found.parameters["value"][3:], [8, 6], rtol=0.1)
    assert found.plant.actuator["m_tube"].characteristic == characteristic
    again = dpsctl.fit(found.plant.replace({"tube.h": 700}), log, ["tube.h"])
    assert again.plant.tube.h == pytest.approx(found.plant.tube.h, rel=1e-3)
    assert again.plant.actuator == found.plant.actuator


@pytest.mark.parametrize("hold", ["linear", "after", "before"])
def test_a_lag_at_any_times_is_the_solution_of_its_equation(hold):
    rng = np.random.default_rng(0)
    command = Signals(np.cumsum(rng.uniform(0.5, 2, 8)), rng.normal(size=(1, 8)), np.array([3.0]), hold)
    times = np.linspace(0, command.t[-1], 50)
    solved = solve_ivp(lambda t, y: (command(t) - y) / 1.5, times[[0, -1]], [3.0], t_eval=times, rtol=1e-9, atol=1e-9)
    assert_allclose(lagged_at(command, 1.5, times), solved.y[0], atol=1e-5)


def test_the_first_order_model_finds_a_first_order_process():
    fine, inlet = np.arange(0, 1000, 0.25), 353 + np.sin(T / 70)
    parts = [(FLOW, -80, 30, 7), (inlet, 0.6, 12, 20)]
    outlet = 320 + sum(
        signal.lsim(([gain], [lag, 1]), np.interp(fine - delay, T, values) - values[0], fine)[1][::20]
        for values, gain, lag, delay in parts
    )
    inputs = {"m_tube": FLOW, "T_tube_in": inlet}
    log = Transient(log=1, rows=T, logged=inputs, measured={"y": outlet}, fitted=150, time=T, holds=Holds("linear", {}))
    assert_allclose(first_order(COOLER, [log], (T < 750)[None], 40.0)[0], outlet, atol=2e-3)


def test_first_order_stands_beside_the_plant(steps):
    found = dpsctl.fit(GUESS, steps, ["tube.h"])
    errors = (found.data["T_tube_out.first_order"] - found.data["T_tube_out"])[found.data["held_out"]]
    assert found.first_order_holdout_rmse["T_tube_out"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert found.first_order_holdout_rmse["T_tube_out"] > 5 * found.holdout_rmse["T_tube_out"]


def test_from_a_historians_file_to_a_tuned_loop(case, run):
    case()
    dpsctl.save(GUESS, "rig.toml")
    command, tube, shell = behind_an_actuator(MAPS["pump"][2])
    stamps = pd.Timestamp("2025-03-14 10:00") + pd.to_timedelta(T, "s")
    tags = {"SC 1": ("rpm", 2900 * command), "TT'2": ("°C", tube - 273.15), "TT3": ("°C", shell - 273.15)}
    rows = [pd.DataFrame({"Tag": tag, "Time": stamps, "Value": one, "Unit": unit}) for tag, (unit, one) in tags.items()]
    pd.concat(rows).to_csv("my log.csv", index=False)
    mapping = ["--column", "m_tube.speed=SC 1", "--unit", "m_tube.speed=0:2900"]
    mapping += ["--column", "T_tube_out=TT'2", "--column", "T_shell_out=TT3"]
    printed = run("log", "my log.csv", "--case", "rig.toml", *mapping).out
    _, *words = shlex.split(printed.partition("To fit\n")[2].replace("\\\n", ""))
    words += [f"--vary={name}" for name in ("m_tube.threshold", "m_tube.lag", "T_tube_out.lag")]
    words += ["--window", "10:00", "10:12", "--validate", "my log.csv", "--validate-window", "10:12", "-"]
    words += ["--warmup", "150", "--bounds", "m_tube.lag=1:1 min", "--save", "fitted.toml", "--plot", "fit.png"]
    result = json.loads(run(*words, "--json", "--out", "fit.csv").out)
    assert result["parameters"]["m_tube.capacity"]["value"] == pytest.approx(0.1, rel=0.02)
    assert result["holdout_rmse"]["T_tube_out"] < 2 * NOISE < result["first_order_holdout_rmse"]["T_tube_out"]
    assert "first order" in run(*words).out
    assert "[actuator.m_tube]" in Path("fitted.toml").read_text()
    assert (
        "is an input"
        in run("fit", "rig.toml", "fit.csv", "--validate", "my log.csv", "--vary=U", "--out=my log.csv", code=2).err
    )

    replay = json.loads(run("simulate", "fitted.toml", "--inputs", "my log.csv", *mapping, "--json").out)
    assert np.std(replay["measurements"]["T_tube_out"] - tube) < 1.5 * NOISE
    tuned = json.loads(run("tune", "fitted.toml", "--input", "m_tube", "--json").out)
    assert tuned["command"] == "m_tube_speed"


def test_a_hole_in_the_log_is_named(steps):
    with pytest.warns(dpsctl.ModelWarning, match="hole from 295 to 450 s"):
        dpsctl.fit(GUESS, steps.drop(range(60, 90)), ["tube.h"])


def test_first_order_gives_no_gain_to_an_input_that_moves_only_in_the_held_out_rows():
    inputs = {"m_tube": np.repeat([0.05, 0.08], [150, 50])}
    log = Transient(
        log=1, rows=T, logged=inputs, measured={"y": np.full(200, 300.0)}, fitted=150, time=T, holds=Holds("after", {})
    )
    assert_allclose(first_order(COOLER, [log], ~log.held_out[None], 20.0), 300.0)


def test_simulate_takes_an_opening_and_names_a_wild_inlet(case, run):
    valve = ["--set", "actuator.m_shell.capacity=0.8 kg/s"]
    found = json.loads(
        run("simulate", case("cooler"), *valve, "--step", "m_shell.opening=25 %", "--time", 9, "--json").out
    )
    assert found["inputs"]["m_shell"][-1] == pytest.approx(0.2)
    inlet = np.where(np.arange(20) == 7, 0, 95)
    pd.DataFrame({"time": range(20), "T_tube_in [degC]": inlet}).to_csv("wild.csv", index=False)
    assert "T_tube_in stands out with 0 degC at 7 s" in run("simulate", case("cooler"), "--inputs", "wild.csv").err


def staggered(log, step):
    """As a historian has it: each signal comes a `step` [s] after the one before, in a row of its own."""
    columns = [pd.Series(log[name].to_numpy(), log["time"] + n * step, name=name) for n, name in enumerate(log)]
    return pd.concat(columns[1:], axis="columns", sort=True).reset_index()


@pytest.mark.parametrize("step", [0.01, 1.0])
@pytest.mark.parametrize(("rows", "value"), [([80], 146.15), ([80], 273.15), ([30, 31, 32], 360.0)])
@ignoring_omissions
def test_a_wild_input_is_found_where_each_signal_has_its_own_times(step, rows, value):
    t = np.arange(0, 1000.0, 5)
    inlet = 353 + 3 * np.sin(t / 100)
    run = COOLER.simulate(t, {"T_tube_in": inlet})
    outlets = {
        name: with_noise(np.interp(t + n * step, t, run.y[n - 1]), n) for n, name in enumerate(run.output_labels, 1)
    }
    inlet = 353 + 3 * np.sin((t + 3 * step) / 100)
    inlet[rows] = value
    found = dpsctl.fit(GUESS, staggered(pd.DataFrame({"time": t, **outlets, "T_tube_in": inlet}), step), ["tube.h"])
    assert found.left_out["signal"].tolist() == ["T_tube_in"] * len(rows)
    assert_allclose(found.left_out["time"], t[rows] + 3 * step)
    assert found.plant.tube.h == pytest.approx(TRUE_H, rel=2e-3)
    assert found.rmse["T_tube_out"] == pytest.approx(NOISE, rel=0.2)


def test_tags_that_come_a_moment_apart_leave_no_holes(stops, tmp_path):
    headings = {name: f"{name} [{'K' if name[0] == 'T' else 'kg/s'}]" for name in stops.columns[1:]}
    staggered(stops, 0.01).rename(columns=headings).to_csv(tmp_path / "log.csv", index=False)
    survey = dpsctl.survey_log(tmp_path / "log.csv", COOLER)
    assert survey.window == pytest.approx((1305, 1995), abs=0.1)  # from the last stop on


@ignoring_omissions
def test_a_wild_sample_within_a_stop_is_called_wild(stops):
    log = stops.assign(T_tube_out=with_noise(stops["T_tube_out"] - 3 * (stops["m_tube"] == 0)))
    log.loc[250, "T_tube_out"] = 1123.15
    found = dpsctl.fit(GUESS, log, ["tube.h"])
    assert left_out(found) == {(251, "T_tube_out")}
    assert {(250, "T_tube_out"), (252, "T_tube_out")} <= left_out(found, "stopped")
