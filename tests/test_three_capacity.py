"""The three-capacity model by its constants, its blocks as formulas, and the block scheme."""

import json
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from support import outlets, peak_error, random_double_pipe, tabulated_transfer

import dpsctl

T1, T2, T3, Z1, Z2, w1, w3, dz = sp.symbols("T1 T2 T3 Z1 Z2 w1 w3 Delta_z", positive=True)


@pytest.fixture(scope="module")
def lecture():
    return dpsctl.example("lecture_constants")


def test_it_is_the_walled_cooler(lecture):
    s, expected = tabulated_transfer("cooler_wall")
    cooler = dpsctl.example("cooler_wall")
    assert lecture.input_labels == ["T_tube_in", "T_shell_in", "w_tube", "w_shell"]
    per_flow = np.array([1, 1, lecture.w1 / cooler.tube.flow, lecture.w3 / cooler.shell.flow])[:, None]
    assert peak_error(lecture(s) * per_flow, expected) < 1e-5
    assert_allclose(outlets(lecture.discretize(scheme="nodes", segments=10)), [301.064798, 325.625030], atol=1e-5)


def test_speeds_are_inputs_with_their_own_unit(lecture):
    run = lecture.simulate([0, 4000], {"w_shell": "6 cm/s"})
    assert_allclose(run.outputs[:, -1], outlets(lecture.replace({"w3": 0.06})), atol=1e-3)
    with pytest.raises(dpsctl.InputError, match="falls to -1 m/s"):
        lecture.simulate([0, 1], {"w_tube": -1})
    with pytest.raises(dpsctl.InputError, match="mass flow"):
        lecture.simulate([0, 1], actuators={"w_tube": dpsctl.Actuator(valve=dpsctl.Valve(1))})


def test_it_has_no_duty(case, run):
    name = case("lecture_constants")
    assert json.loads(run("steady", name, "--json").out)["duty"] is None
    assert "duty" not in run("steady", name).out
    assert "fix no duty" in run("steady", name, "--set", "duty_output=true", code=2).err
    assert "duty" in run("size", name, "--vary", "length", "--target", "duty=5 kW", code=2).err
    assert "--valve: must be on a mass flow" in run("simulate", name, "--kp", 1, "--valve", "1 kg/s", code=2).err
    assert "Z1 + Z2 = 1" in run("steady", name, "--set", "Z1=1", code=2).err


@pytest.mark.parametrize("name", ["lecture_constants", "cooler_wall"])
def test_the_blocks_are_those_of_the_lecture(name):
    first, inner, last = dpsctl.example(name).symbolic().node_blocks.values()
    A = sp.Matrix([[-w1 / dz - 1 / T1, 1 / T1, 0], [Z1 / T2, -1 / T2, Z2 / T2], [0, 1 / T3, -w3 / dz - 1 / T3]])
    assert (inner["A"], first["A"], last["A"]) == (A, A[1:, 1:], A[:2, :2])
    assert inner["B"] == sp.Matrix([[w1 / dz, 0], [0, 0], [0, w3 / dz]])
    assert (first["B"], last["B"]) == (sp.diag(Z1 / T2, w3 / dz), sp.diag(w1 / dz, Z2 / T2))
    signals = [
        [str(one).removeprefix("theta_") for one in block[part]] for block in (first, inner, last) for part in "uy"
    ]
    assert signals == [["1,0", "3,1"], ["3,0"], ["1,i-1", "3,i+1"], ["1,i", "3,i"], ["1,n-1", "3,n"], ["1,n"]]


@pytest.mark.filterwarnings("ignore::dpsctl.ModelWarning")
@pytest.mark.parametrize(
    "name", ["lecture_constants", "cooler_wall", "insulated_pipe", "shell_and_tube", "data_sheet", *range(8)]
)
def test_formulas_with_numbers_are_the_numeric_blocks(name):
    plant = dpsctl.example(name) if isinstance(name, str) else random_double_pipe(name)
    formulas, model = plant.symbolic(), plant.discretize(scheme="nodes", segments=8)
    values = formulas.values | {dz: plant.length / 8}
    assert "i" in formulas.node_blocks
    for node, block in formulas.node_blocks.items():
        numeric = model.blocks[{"0": 0, "1": 1, "i": 4, "n-1": 7, "n": 8}[node]]
        assert block["B"].cols == len(numeric.input_labels) - sum(one[0] in "mw" for one in plant.input_labels)
        for letter in "ABCD":
            found = np.array(block[letter].subs(values), float).reshape(block[letter].shape)
            assert_allclose(found, getattr(numeric, letter)[:, : found.shape[1]], rtol=1e-12)


def test_the_command_prints_them(case, run):
    name = case("lecture_constants")
    text, latex = run("blocks", name, "--symbolic").out, run("blocks", name, "--latex").out
    assert re.search(r"w₁ +1 +1 .*\n.*\n.*Δz +T₁ +T₁", text)
    assert "False" not in text
    assert r"B_{i} &= \left[\begin{matrix}\frac{w_{1}}{\Delta z} & 0" in latex
    assert latex.count(r"\begin{align*}") == latex.count(r"\end{align*}") == 5
    result = json.loads(run("blocks", name, "--symbolic", "--json").out)
    assert result["node_blocks"]["i"]["A"][1] == ["Z1/T2", "-1/T2", "Z2/T2"]
    assert r"\frac{Z_{1}}{T_{2}}" in result["latex"]


@pytest.mark.filterwarnings("ignore::dpsctl.ModelWarning")
@pytest.mark.parametrize(
    ("name", "mesh"),
    [
        ("lecture_constants", {"scheme": "nodes", "segments": 4}),
        ("cooler_dispersion", {"segments": 3}),
        ("shell_and_tube", {"segments": 1}),
        ("slab", {"segments": 3}),
        ("tube_bank", {"segments": 2, "scheme": "upwind"}),
    ],
)
def test_the_scheme_names_every_block_and_signal(name, mesh):
    model = dpsctl.example(name).discretize(**mesh)
    figure = dpsctl.plot_blocks(model)
    shown = {line for text in figure.axes[0].texts for line in text.get_text().splitlines()}
    named = {label for block in model.blocks for label in (block.name, *block.input_labels, *block.output_labels)}
    assert {label.replace("mode0", "mode*") for label in named} <= shown
    plt.close(figure)


def test_a_long_scheme_shows_its_ends_and_a_large_grid_is_refused(lecture):
    figure = dpsctl.plot_blocks(lecture.discretize(scheme="upwind", segments=5000))
    names = re.findall(r"block_(\d+)", " ".join(text.get_text() for text in figure.axes[0].texts))
    assert names == ["1", "2", "4999", "5000"]
    plt.close(figure)
    with pytest.raises(dpsctl.InputError, match="segments=4"):
        dpsctl.plot_blocks(dpsctl.example("cross_flow").discretize(segments=5, degree=0))
    with pytest.raises(dpsctl.InputError, match="discretize"):
        dpsctl.plot_blocks(lecture)
