"""Logs that store an input only when it changes, beside others that are sampled."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dpsctl

# Plug flow that loses heat, whose outlet has a closed form.
LENGTH, DIAMETER, FILM, LOSS, AMBIENT = 100.0, 0.05, 3000.0, 30.0, 280.0
FLUID = {"density": 1000, "heat_capacity": 4000}
HOLDUP = FLUID["density"] * np.pi * DIAMETER**2 / 4 * LENGTH
DECAY = np.pi * DIAMETER * LENGTH / (1 / FILM + 1 / LOSS) / (HOLDUP * FLUID["heat_capacity"])
PIPE = dpsctl.Pipe(
    length=LENGTH,
    tube={"diameter": DIAMETER, "fluid": FLUID, "flow": 1, "inlet": 350, "h": FILM},
    ambient={"temperature": AMBIENT, "h": LOSS},
)
GUESS = PIPE.replace({"ambient.h": 10})
T = np.arange(0, 4000.0, 10)
CHANGES, FLOWS = [0, 1000, 2000, 3000], [1.0, 2.0, 0.8, 1.5]


def inlet(t):
    return 350 + 4 * np.sin(np.maximum(t, 0) / 150)


@pytest.fixture
def log():
    knots = [-1000, *CHANGES, 4000]
    passed = np.cumsum([0, *np.diff(knots) * [FLOWS[0], *FLOWS]])
    entered = np.interp(np.interp(T, knots, passed) - HOLDUP, passed, knots)
    outlet = AMBIENT + (inlet(entered) - AMBIENT) * np.exp(-DECAY * (T - entered))
    flow = pd.Series(FLOWS, CHANGES).reindex(T).to_numpy()
    return pd.DataFrame({"time": T, "m_tube": flow, "T_tube_in": inlet(T), "T_tube_out": outlet})


def written(log, name):
    log.rename(columns=lambda one: one + {"T": " [K]", "m": " [kg/s]"}.get(one[0], "")).to_csv(name, index=False)
    return name


def test_each_input_has_its_own_hold(log):
    outlet = PIPE.simulate(T, log[["m_tube", "T_tube_in"]].ffill().to_dict("list"), hold={"m_tube": "after"}).y
    assert_allclose(np.ravel(outlet), log["T_tube_out"], atol=0.03)
    own, shared = (dpsctl.fit(GUESS, log, ["ambient.h"], hold=hold) for hold in ({"m_tube": "after"}, "after"))
    assert own.plant.ambient.h == pytest.approx(LOSS, rel=1e-3)
    assert own.rmse["T_tube_out"] < 0.2 * shared.rmse["T_tube_out"]
    for hold, said in (({"m_tub": "after"}, "did you mean 'm_tube'"), ({"m_tube": "afte"}, "did you mean 'after'")):
        with pytest.raises(dpsctl.InputError, match=said):
            dpsctl.fit(GUESS, log, ["ambient.h"], hold=hold)


@pytest.mark.parametrize("flags", [["m_tube=after"], ["after", "T_tube_in=linear"], ["m_tube.speed=after"]])
def test_holds_on_the_command_line(log, run, flags):
    dpsctl.save(PIPE, "pipe.toml")
    holds = [word for flag in flags for word in ("--hold", flag)]
    replay = json.loads(run("simulate", "pipe.toml", "--inputs", written(log, "log.csv"), *holds, "--json").out)
    assert_allclose(replay["outputs"]["T_tube_out"], log["T_tube_out"], atol=0.03)


@pytest.mark.parametrize("window", [(1300, 2700), (1300, 1950)])
def test_a_window_keeps_the_value_that_was_stored_before_it(log, window):
    found = dpsctl.fit(GUESS, log, ["ambient.h"], hold={"m_tube": "after"}, window=window, warmup=200)
    assert found.data["m_tube"].iloc[0] == FLOWS[1]
    assert found.plant.ambient.h == pytest.approx(LOSS, rel=2e-3)


def test_a_window_interpolates_to_the_samples_outside_it(log):
    log["m_tube"] = log["m_tube"].ffill()
    log.loc[T % 40 > 0, "T_tube_in"] = np.nan
    found = dpsctl.fit(GUESS, log, ["ambient.h"], hold={"m_tube": "after"}, window=(1420, 1940), warmup=200)
    assert_allclose(found.data["T_tube_in"].iloc[[0, -1]], inlet(np.array([1420, 1940])), atol=0.04)


def test_an_input_that_begins_late_is_named_and_the_printed_fit_avoids_it(log, run):
    dpsctl.save(GUESS, "pipe.toml")
    log.loc[0, "m_tube"] = np.nan
    flags = written(log, "log.csv"), "--hold", "m_tube=after"
    assert "m_tube has no sample before 1000 s" in run("fit", "pipe.toml", *flags, "--vary", "ambient.h").err
    command = json.loads(run("log", *flags, "--case", "pipe.toml", "--json").out)["fit"]
    result = run(*command[1:], "--json")
    assert json.loads(result.out)["parameters"]["ambient.h"]["value"] == pytest.approx(LOSS, rel=2e-3)
    assert not result.err


def test_a_plant_that_first_order_beats_draws_a_warning(log):
    steady_flow = log[log["time"] < CHANGES[1]]
    with pytest.warns(dpsctl.ModelWarning, match="a first-order model fits T_tube_out far better"):
        dpsctl.fit(GUESS.replace({"length": 1.2 * LENGTH}), steady_flow, ["ambient.h"])


def test_among_several_logs_a_warning_names_its_own(log, run):
    dpsctl.save(GUESS, "pipe.toml")
    log.loc[50, "T_tube_out"] = 9.9e37
    logs = [written(log, name) for name in ("a.csv", "b.csv")]
    said = run("fit", "pipe.toml", *logs, "--hold", "m_tube=after", "--vary", "ambient.h").err
    assert all(f"{name}: line 52, T_tube_out: 9.9e+37" in said for name in logs)
