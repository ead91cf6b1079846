"""`dpsctl log`: what was understood, and the heat balance."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI
from made_up import COOLER, clean_log
from support import ROOT

import dpsctl
from dpsctl.studies.suspects import stuck, suspects


@pytest.mark.parametrize("path", sorted((ROOT / "tests/data/logs").iterdir()), ids=lambda path: path.name)
def test_each_instruments_file_is_shown_without_a_plant(path, run, tmp_path):
    found = json.loads(run("log", path, "--json", "--plot", tmp_path / "log.png").out)
    assert any(channel["low"] == 41.2 and channel["high"] >= 41.5 for channel in found["channels"])
    assert len(found["times"]) == {"tabs_numbered_headings.txt": 0, "labview_chart.txt": 2}.get(path.name, 1)
    assert found["layout"] in " ".join(run("log", path).out.split())


def test_gaps_holes_and_suspects_are_counted(tmp_path):
    rng, time = np.random.default_rng(0), np.r_[0:400:2, 1000:1200:2]
    columns = {
        "t [min]": time / 60,
        "A [degC]": rng.normal(40, 0.1, 300),
        "B (l/min)": rng.normal(9, 0.1, 300),
        "Note": "x",
    }
    table = pd.DataFrame(columns).assign(**{"C\x1b[2J$a^$": 1.0})
    table.loc[[5, 6], "A [degC]"], table.loc[50, "A [degC]"], table.loc[100:129, "B (l/min)"] = np.nan, -127, 9.0
    table.to_csv(tmp_path / "log.csv", index=False)
    survey = dpsctl.survey_log(tmp_path / "log.csv")
    assert survey.times.iloc[0][["first", "last", "period", "holes", "longest_step"]].tolist() == pytest.approx(
        [0, 1198, 2, 1, 602]
    )
    rows = survey.channels[["unit", "samples", "gaps", "suspects", "problem"]].to_numpy().tolist()
    assert rows[:3] == [["degC", 298, 2, 1, ""], ["l/min", 300, 0, 29, ""], ["", 0, 0, 0, "holds no numbers"]]
    assert survey.suspects[["first", "samples", "value"]].to_numpy().ravel() == pytest.approx(
        [100, 1, -127, 202, 29, 9]
    )
    figure = dpsctl.plot_log(survey)
    figure.canvas.draw()
    assert figure.axes[0].get_ylim()[0] > 39


def test_a_heading_cannot_steer_the_terminal(run, tmp_path):
    (tmp_path / "log.csv").write_text("t,A\x1b[2J\n0,1\n1,2\n")
    assert "A?[2J" in run("log", tmp_path / "log.csv").out


def test_what_cannot_be_read_is_asked_about(run, tmp_path):
    (tmp_path / "log.csv").write_text("t\tA\tB\n0\t1,500\t1\n1\t2,250\t2\n")
    assert "A cannot be read: line 2" in run("log", tmp_path / "log.csv").err
    (tmp_path / "log.csv").write_text("t,A\n0,1\n5,2\n3,2\n")
    assert "line 4, time: goes back" in run("log", tmp_path / "log.csv", code=2).err
    assert "--case" in run("log", tmp_path / "log.csv", "--column", "m_tube=A", code=2).err


@pytest.mark.parametrize("seed", range(5))
def test_ordinary_signals_are_not_suspect(seed):
    rng = np.random.default_rng(seed)
    noise, steps = rng.normal(size=2000), np.repeat(rng.uniform(0, 5, 40), 50)
    for values in (
        noise,
        steps,
        steps + 0.01 * noise,
        noise.cumsum(),
        rng.integers(0, 2, 2000) * 1.0,
        (0.3 * noise).round() + 300,
    ):
        assert not suspects(values).any()
        assert not stuck(values).any()


@pytest.fixture(scope="module")
def log():
    return (
        clean_log()
        .query("time < 1200")
        .rename(columns=lambda name: name + {"T": " [K]", "m": " [kg/s]", "t": ""}[name[0]])
    )


@pytest.mark.parametrize("factor", [1, 0.7])
def test_the_balance_exposes_a_bad_meter(log, case, run, factor):
    case()
    dpsctl.save(COOLER, "my rig.toml")
    log.query("time > 200").assign(**{"m_shell [kg/s]": factor * log["m_shell [kg/s]"]}).to_csv(
        "$(log).csv", index=False
    )
    printed = run("log", "$(log).csv", "--case", "my rig.toml", "--json", "--plot", "log.png")
    found = json.loads(printed.out)
    # The heat that the wall and the shell stored during the stop comes out afterwards.
    assert found["balance"]["ratio"] == pytest.approx(factor, rel=0.1)
    assert ("would close if m_shell were 1.3" in printed.err) == (factor < 1)
    assert found["window"] == [205, 705]
    assert found["fit"] == ["dpsctl", "fit", "my rig.toml", "$(log).csv", "--window", "205", "705", "--vary", "tube.h"]
    assert shlex.split(run("log", "$(log).csv", "--case", "my rig.toml").out.partition("To fit")[2]) == found["fit"]


def test_the_balance_goes_by_enthalpy(tmp_path):
    plant = dpsctl.example("gas_cooler")
    (tmp_path / "runs.csv").write_text("T_tube_in [degC],T_tube_out [degC],T_shell_out [degC]\n90,35,40\n90,35,40\n")
    with pytest.warns(dpsctl.ModelWarning):
        balance = dpsctl.survey_log(tmp_path / "runs.csv", plant).balance
    hot, cold = (PropsSI("H", "T", 273.15 + one, "P", plant.tube.pressure, "CO2") for one in (90, 35))
    assert balance.given == pytest.approx(plant.tube.flow * (hot - cold), rel=1e-3)
    assert balance.assumed == ["m_tube", "T_shell_in", "m_shell"]


@pytest.mark.parametrize(
    ("name", "said"), [("cooler", "it takes T_shell_out"), ("steam_heater", "two streams"), ("slab", "is mapped")]
)
def test_a_missing_balance_is_explained(case, run, name, said):
    path = case(name)
    Path("log.csv").write_text("t,T_tube_out [K]\n0,300\n1,301\n")
    printed = run("log", "log.csv", "--case", path).out
    assert said in printed
    assert "=COLUMN" in printed


def steady_log(flows):
    """By the heat balance alone: the tube gives 10 K, and the shell takes that heat."""
    rise = 10 * flows / 0.12
    columns = {"time": np.arange(len(flows)), "m_tube [kg/s]": flows, "T_tube_out [K]": 343.0}
    return pd.DataFrame(columns | {"T_shell_out [K]": 288 + rise})


@pytest.mark.parametrize(("level", "window"), [(0.0, (130, 399)), (0.02, None)])
def test_a_short_stop_or_step_of_a_flow_is_no_glitch(tmp_path, level, window):
    steady_log(np.repeat([0.05, level, 0.05], [100, 30, 270])).to_csv(tmp_path / "log.csv", index=False)
    survey = dpsctl.survey_log(tmp_path / "log.csv", COOLER)
    assert (survey.balance.ratio, survey.window) == (pytest.approx(1), window)


def test_the_window_ends_at_a_hole(tmp_path):
    steady_log(np.full(400, 0.05)).drop(range(250, 300)).to_csv(tmp_path / "log.csv", index=False)
    assert dpsctl.survey_log(tmp_path / "log.csv", COOLER).window == (0, 249)


def test_a_flow_that_is_stored_on_change(tmp_path):
    log = steady_log(np.repeat([0.02, 0.08, 0.075, 0.07], 50))
    log.loc[log.index % 50 > 0, "m_tube [kg/s]"] = np.nan
    log.to_csv(tmp_path / "log.csv", index=False)
    assert dpsctl.survey_log(tmp_path / "log.csv", COOLER, hold="after").balance.ratio == pytest.approx(1)
    with pytest.warns(dpsctl.ModelWarning) as caught:
        dpsctl.survey_log(tmp_path / "log.csv", COOLER)
    assert "stored on change" in str(caught[0].message)
