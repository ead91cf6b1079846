import runpy
import sys

import numpy as np
import pytest
from support import ROOT

import dpsctl

STEAM_HEATER = ROOT / "examples/fit_steam_heater.py"


@pytest.mark.parametrize(
    "path", sorted({*(ROOT / "examples").glob("*.py")} - {STEAM_HEATER}), ids=lambda path: path.stem
)
def test_example_runs_and_reports(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed
    assert "nan" not in printed.split()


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
