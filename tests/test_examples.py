"""Each example runs once: the gallery must show what it gives, and some results are checked further."""

import runpy
import sys
from pathlib import Path

import control
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from support import ROOT

import dpsctl

sys.path.append(str(ROOT / "tools"))

from manual import checks
from manual.pages import IMAGE, PATHS, Page
from manual.running import Session, commands, example_of

STEAM_HEATER = ROOT / "examples/fit_steam_heater.py"
SMITH, DECOUPLER = ROOT / "examples/smith_predictor.py", ROOT / "examples/two_outlets_with_a_decoupler.py"
CASCADE = ROOT / "examples/cascade_against_a_single_loop.py"
SCHEDULE = ROOT / "examples/gain_schedule_over_the_flow.py"
LIEGE, SOLARMED = ROOT / "examples/liege_pipe.py", ROOT / "examples/fit_solarmed.py"
BYPASS, RECYCLE = ROOT / "examples/bypass_against_utility_flow.py", ROOT / "examples/pasteuriser_recycle.py"
KALMAN, MPC = ROOT / "examples/kalman_filter_for_the_profile.py", ROOT / "examples/mpc_on_a_range_model.py"
CHECKED = {STEAM_HEATER, LIEGE, SOLARMED, SMITH, DECOUPLER, CASCADE, SCHEDULE, BYPASS, RECYCLE, KALMAN, MPC}


def gallery_blocks(gallery):
    """The gallery's block for each script, and the pictures that are linked between it and the next."""
    ends = [*(block.start for block in gallery.blocks[1:]), len(gallery.text)]
    found = {}
    for block, end in zip(gallery.blocks, ends, strict=True):
        (words,) = commands(block)
        found[example_of(words)] = block, [Path(link).name for link in IMAGE.findall(gallery.text, block.end, end)]
    return found


@pytest.fixture(autouse=True)
def own_style():
    """A script's choice of colours must not reach other tests."""
    with plt.rc_context():
        yield


@pytest.fixture
def example(tmp_path):
    """Runs a script, checks its part of the gallery, and returns the names that it defined and what it printed."""

    def run(path):
        gallery, session = Page(PATHS["gallery"]), Session(tmp_path)
        block, linked = gallery_blocks(gallery)[path]
        outcome = session.run(block)
        problems = checks.of_block(gallery, block, outcome)
        assert not problems, "\n".join(problems)
        assert sorted(linked) == outcome.pictures
        return session.script_names, outcome.printed

    return run


@pytest.mark.parametrize("path", sorted({*(ROOT / "examples").glob("*.py")} - CHECKED), ids=lambda path: path.stem)
def test_example_runs_and_reports(path, example):
    _, printed = example(path)
    assert printed
    assert "nan" not in printed.split()


def test_the_gallery_links_every_example():
    prose = Page(PATHS["gallery"]).prose
    assert not [path.name for path in (ROOT / "examples").glob("*.py") if f"(../examples/{path.name})" not in prose]


@pytest.mark.filterwarnings("ignore::dpsctl.ModelWarning")  # so short a record leaves parameters open
def test_steam_heater_example_reaches_the_noise_of_a_made_up_record(tmp_path, monkeypatch, capsys):
    rng, t = np.random.default_rng(0), np.arange(1.0, 241)
    flow = np.repeat([0.3, *rng.uniform(0.15, 0.65, 39)], 6)
    heater = dpsctl.SteamTube(
        length=4,
        tube=dict(
            diameter=0.03, flow=0.3, inlet=335, fluid=dict(density=960, heat_capacity=4200), h=4000, h_exponent=0.8
        ),
        steam=dict(temperature=390, h=20000),
        layer=[dict(thickness=0.002, material=dict(density=8000, heat_capacity=500))],
    )
    outlet = heater.simulate(t, {"m_tube": flow}, hold="before").y[0] - 273.15 + rng.normal(0, 0.05, len(t))
    np.savetxt(tmp_path / "record.dat", np.column_stack([t, flow, outlet]))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(STEAM_HEATER), "record.dat"])
    runpy.run_path(str(STEAM_HEATER), run_name="__main__")
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(0.05, rel=0.25)


def test_solarmed_example_finds_the_plant_behind_a_made_up_record(tmp_path, monkeypatch, capsys):
    rng, t = np.random.default_rng(0), np.arange(9500, 28500, 20.0)
    water, flow = dict(density=970, heat_capacity=4200), np.repeat(rng.uniform(3, 9, 19), 50)
    true = dpsctl.DoublePipe(
        length=10,
        U=7000,
        tube=dict(diameter=0.05, fluid=water, flow="7.5 m3/h", inlet="96 degC"),
        shell=dict(diameter=0.07, fluid=water, flow="6 m3/h", inlet="67 degC", h_exponent=0.6),
    )
    outlets = true.simulate(t, {"m_shell": flow * 970 / 3600}).y - 273.15 + rng.normal(0, 0.05, (2, len(t)))
    record = dict(TimeStamp=pd.Timestamp("2023-11-06 07:30Z") + pd.to_timedelta(t, "s"), Thx_p_in=96, Thx_s_in=67)
    record |= dict(Thx_p_out=outlets[0], Thx_s_out=outlets[1], qhx_p=7.5, qhx_s=flow, qhx_s_original=flow / 5)
    pd.DataFrame(record).to_csv(tmp_path / "record.csv", index=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(SOLARMED), "record.csv"])
    with pytest.warns(dpsctl.ModelWarning, match="does not close"):
        result = runpy.run_path(str(SOLARMED), run_name="__main__")["result"]
    assert "takes 20% of the heat" in capsys.readouterr().out
    assert result.parameters["value"].tolist() == pytest.approx([7000, 0.6], rel=0.005)


def test_a_bypass_allows_a_faster_loop_than_the_cooling_water(example):
    _, printed = example(BYPASS)
    _, *rows = printed.splitlines()
    delays, crossovers, peaks, errors = np.array([row.split()[2:] for row in rows], float).T
    assert delays == pytest.approx(np.repeat([1, 15], 2) * 850 * np.pi * 0.03**2 / 4 / 0.5, abs=0.05)
    assert crossovers[0] > 5 * crossovers[1] > 5 * crossovers[2] > 5 * crossovers[3]
    assert (peaks == 1.4).all()
    assert (errors[::2] < errors[1::2] / 2).all()


def test_the_recycle_makes_the_pasteuriser_slow(example):
    """With the recycle cut, all of the boiler's heat leaves with the milk at the holder's temperature."""
    made, _ = example(RECYCLE)
    whole, cut = made["pasteuriser"], made["cut"]
    assert cut.steady().outputs["T_product"] == pytest.approx(whole.steady().outputs["T_product"])
    assert cut["T_holder_tube_out", "Q_boiler"].dcgain() == pytest.approx(1 / (0.2 * 3900))
    assert whole.poles(1).real > cut.poles(1).real / 4


def test_liege_example_follows_a_made_up_record(tmp_path, monkeypatch, capsys):
    """At the air's temperature the pipe loses nothing, and a slow ramp arrives late by its heat capacity's share."""
    t, flow = np.arange(0.0, 4000, 20), 1.2
    water, steel = 998.6 * np.pi * 0.05248**2 / 4, 7800 * 480 * np.pi * (0.0603**2 - 0.05248**2) / 4 / 4185
    inlet, outlet = (18 + 1e-3 * np.maximum(t - delay, 0) for delay in (0, 39 * (water + steel) / flow))
    rows = np.column_stack([t, flow + 0 * t, 0 * t, outlet, 0 * t, inlet])
    np.savetxt(tmp_path / "run.mos", rows, delimiter=", ", header="#1\ndouble dat(200, 6)", comments="")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(LIEGE), "."])
    runpy.run_path(str(LIEGE), run_name="__main__")
    assert float(capsys.readouterr().out.split()[-2]) < 0.015  # the loss as it warms; without the delay it is 0.1


def test_smith_predictor_against_a_sampled_run_of_step_responses(example):
    made, _ = example(SMITH)
    process, pi, period = made["process"], made["inner"], 0.1
    t = period * np.arange(6000)
    # The PI sees the plant, plus the model without its dead time, less the model with it.
    parts = [system.step_response(t + period / 2).outputs for system in (process, made["undelayed"], made["model"])]
    seen, moves, integral = parts[0] + parts[1] - parts[2], np.zeros(len(t)), 0.0
    for now in range(len(t)):
        error = 1 - moves[:now] @ seen[now:0:-1]
        integral += error * period
        moves[now] = pi.kp * error + pi.ki * integral - moves.sum()
    sampled = np.convolve(moves, parts[0])[: len(t)]
    smith, plain = ((process * made[name]).feedback().step_response(t).outputs for name in ("predictor", "plain"))
    assert np.abs(smith - sampled).max() < 5e-3
    assert np.abs(1 - smith).sum() < 0.9 * np.abs(1 - plain).sum()


def test_decoupler_against_a_mesh_in_python_control(example):
    made, _ = example(DECOUPLER)
    mesh = dpsctl.example("cooler_wall").discretize(tol=1e-4)[:, 2:].to_control()
    valve = made["valve"].to_control(pade=4)
    decoupler = (dpsctl.fopdt() * [[1, made["to_tube"]], [made["to_shell"], 1]]).to_control(pade=8)
    controller = control.append(*(control.ss(made[name].to_control()) for name in ("first", "second")))
    closed = control.feedback(mesh * control.append(valve, valve) * decoupler * controller, np.eye(2))
    assert np.abs(made["steps"] - control.step_response(closed, made["t"]).y).max() < 2e-3
    assert made["upsets"].max() < 0.05


def test_the_cascade_beats_the_single_loop_and_both_end_at_the_steady_flow(example):
    made, _ = example(CASCADE)
    single, cascade = made["runs"].values()
    assert cascade.iae["T_tube_out"] < 0.5 * single.iae["T_tube_out"]
    assert cascade.inputs["m_shell"][-100:].mean() == pytest.approx(single.inputs["m_shell"][-100:].mean(), rel=0.02)


def test_the_schedule_steps_as_the_linear_loop_at_the_design_flow(example):
    made, _ = example(SCHEDULE)
    t, runs = made["t"], made["runs"]
    # At the other flows the loop has moved the steam's temperature away from the linear plant's.
    step, process, pi = (t >= 400) & (t < 470), made["processes"][1], made["tuned"][made["flows"][1]]
    reached = (runs["scheduled"].measurements["T_tube_out"][step] - made["target"][0]) / 2
    assert np.abs(reached - dpsctl.closed_loop(process, pi).step_response(t[step] - 400).outputs).max() < 1e-3
    assert runs["scheduled"].iae["T_tube_out"] < 0.7 * runs["fixed"].iae["T_tube_out"]


def test_the_kalman_filter_finds_the_profile_and_the_hidden_inlet(example):
    made, _ = example(KALMAN)
    late = made["times"] > 250
    assert np.ptp(made["true"], axis=0).max() > 7.9
    assert made["gaps"][late].max() < 0.7
    assert made["estimate"][-1] == pytest.approx(8, abs=0.5)
    assert made["true"][-1, 50] + 273.15 == pytest.approx(made["setpoint"], abs=0.2)


def test_the_mpc_uses_its_limits_and_beats_the_pi(example):
    made, _ = example(MPC)
    pi, mpc = made["runs"].values()
    assert mpc.iae["T_tube_out"] < pi.iae["T_tube_out"] / 3
    assert mpc.outputs["T_tube_out"][-1] == pytest.approx(made["setpoint"][-1], abs=0.01)
    assert (mpc.commands["m_shell"].min(), mpc.commands["m_shell"].max()) == pytest.approx(made["LIMITS"])
