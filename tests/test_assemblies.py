"""The starter cases with passes or a data sheet: their exact values, their small models, and every command."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, peak_error

import dpsctl

EXACT = json.loads((ROOT / "tests/data/exact_assemblies.json").read_text())
NAMES = ["shell_and_tube", "plate_pack", "data_sheet"]
pytestmark = pytest.mark.filterwarnings("ignore:the temperatures cross")


@pytest.mark.parametrize("name", NAMES)
def test_exact_values_and_a_small_model(name):
    plant, exact = dpsctl.example(name), EXACT[name]
    assert (plant.input_labels, plant.output_labels) == (exact["inputs"], exact["outputs"])
    assert plant.steady().outputs == pytest.approx(exact["steady"], abs=1e-9)
    transfer = np.array(exact["real"]) + 1j * np.array(exact["imag"])
    s = 1j * np.array(exact["omega"])
    assert peak_error(plant(s), transfer) < 1e-9
    model, within = plant.discretize(tol=1e-3, bandwidth=0.3), np.abs(s) <= 0.3
    assert model.nstates <= 80
    assert peak_error(model(s[within]), transfer[..., within]) <= 1e-3


@pytest.mark.parametrize(
    ("name", "key", "step", "target"),
    [
        ("shell_and_tube", "shell.h", "m_shell=6 kg/s", "T_tube_out=45 degC"),
        ("plate_pack", "hot.h", "m_hot=0.15 kg/s", "T_cold_out=45 degC"),
        ("data_sheet", "cold.flow", "m_hot=0.4 kg/s", "T_cold_out=65 degC"),
        ("lecture_constants", "T1", "w_tube=0.2 m/s", "T_tube_out=30 degC"),
    ],
)
def test_the_commands_work(case, run, name, key, step, target):
    file, mesh = case(name), ("--segments", 2)
    for command in ("steady", "poles", "blocks"):
        run(command, file, *mesh, "--plot", f"{command}.png")
        assert Path(f"{command}.png").stat().st_size
    for command, *flags in (("step", *mesh), ("bode",), ("reduce",), ("tune", "--lag", 2, "--delay", 1)):
        assert json.loads(run(command, file, *flags, "--json").out)
    run("export", file, *mesh, "--out", "model.npz")
    sized = json.loads(run("size", file, "--vary", key, "--target", target, "--json").out)
    output, _, value = target.removesuffix(" degC").partition("=")
    assert sized["outputs"][output] == pytest.approx(float(value) + 273.15)
    values = ",".join(f"{share * sized['value']} {sized['unit']}" for share in (1, 2))
    run("sweep", file, "--vary", f"{key}={values}", "--out", "sweep.csv")
    assert len(Path("sweep.csv").read_text().splitlines()) == 3
    run("simulate", file, "--step", step, "--time", 60, "--out", "run.csv")
    assert dpsctl.read_log("run.csv", dpsctl.load(file))[step.partition("=")[0]].iloc[-1] == float(
        step.split("=")[1].split()[0]
    )
