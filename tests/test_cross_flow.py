import itertools
import runpy

import control
import ht
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import ROOT, outlets, peak_error, steady_derivatives, tabulated_transfer

import dpsctl

MIXING = list(itertools.product([False, True], repeat=2))


def mixed(hot, cold, **changes):
    base = {"hot.mixed": hot, "cold.mixed": cold, "hot.h_exponent": 0.6, "cold.h_exponent": 0.8}
    return dpsctl.example("cross_flow").replace(base | changes)


def test_tabulated_values():
    plant = dpsctl.example("cross_flow")
    s, reference = tabulated_transfer("cross_flow")
    assert peak_error(plant(s)[:, :2], reference) < 1e-10
    assert plant.steady().duty / (1500 * 215) == pytest.approx(0.8357865, abs=1e-7)
    model = plant.discretize(tol=1e-3, bandwidth=0.5)
    assert model.nstates <= 150
    assert peak_error(model(s[:3])[:, :2], reference[..., :3]) < model.error < 1e-3


@pytest.mark.parametrize(("hot", "cold"), MIXING)
@pytest.mark.parametrize("holdup", [3, 0.1])
def test_exact_transfer_is_the_limit_of_the_grid(hot, cold, holdup):
    plant = mixed(hot, cold, **{"hot.holdup": holdup, "cold.holdup": 1.5 / holdup**0.5})
    s = np.array([0, 0.02j, 0.4j, 1.5j, -0.05 + 0.1j])
    assert peak_error(plant.discretize(segments=3, degree=9)(s), plant(s)) < 1e-8
    assert_allclose(plant.dcgain()[:, 2:], steady_derivatives(plant, sides=("hot", "cold")), rtol=1e-6)


def test_far_above_the_walls_bandwidth_the_streams_decouple():
    s = 1e5j
    assert mixed(False, False)(s)[0, 0] == pytest.approx(np.exp(-2 * s - 5 / 1.5), rel=1e-4)


def test_high_ntu():
    plant = mixed(False, False, **{"hot.hA": 6e5, "cold.hA": 6e5, "cold.flow": 0.36})
    assert plant.dcgain()[0, 1] == pytest.approx(plant.steady().sheet["overall"]["effectiveness"], abs=1e-10)
    assert_allclose(plant.dcgain()[:, 2:], steady_derivatives(plant, sides=("hot", "cold")), rtol=1e-5)


@pytest.mark.parametrize(("hot", "cold"), MIXING)
def test_dc_gain_converges_to_the_effectiveness(hot, cold):
    name = ["crossflow", "crossflow, mixed 1", "crossflow, mixed 2", "crossflow, mixed 1&2"][hot + 2 * cold]
    expected, plant = ht.temperature_effectiveness_basic(1500 / 4197, 4000 / 1500, name), mixed(hot, cold)
    for mesh, order in [({"scheme": "upwind"}, 1), ({"degree": 1}, 3)]:
        errors = [abs(plant.discretize(segments=n, **mesh).dcgain()[0, 1] - expected) for n in (16, 32)]
        assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)
    coarse = plant.discretize(segments=2, degree=1)
    assert (outlets(coarse) - [523.15, 308.15]) @ [1500, 4197] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("hot", "cold"), MIXING)
def test_blocks_fields_and_steps(hot, cold):
    plant = mixed(hot, cold)
    model = plant.discretize(segments=4, degree=1)
    assert len(model.blocks) == 16 + 4 * (hot + cold)
    blocks = [block.to_control() for block in model.blocks]
    joined = control.interconnect(blocks, inplist=model.input_labels, outlist=model.output_labels)
    assert_allclose(joined(0.2j), model(0.2j), rtol=1e-6)
    assert np.linalg.eigvals(model.A.toarray()).real.max() < 0
    fine, t = plant.discretize(segments=4, degree=6), [3.5, 9, 30]
    for name, values in plant.steady().profile().items():
        assert_allclose(fine.steady().profile()[name], values, atol=1e-4)
    assert peak_error(fine.step_response(t).outputs, plant.step_response(t).outputs) < 3e-3
    assert len(plant.symbolic().balances) == 3


def test_only_two_mixed_streams_give_poles():
    plant = mixed(True, True)
    assert_allclose(plant.poles(1), plant.discretize(segments=2, degree=6).poles(1), rtol=1e-7)
    with pytest.warns(dpsctl.ModelWarning, match="no poles"):
        mixed(True, False).poles()


def test_measured_plate_fin_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    errors = runpy.run_path(str(ROOT / "examples/plate_fin_against_measurements.py"))["errors"]
    assert errors["stephan-preusser"] <= 0.052
    assert_allclose(list(errors.values()), [0.049, 0.096, 0.257], atol=0.002)


def test_plate_fin_geometry():
    sheet = dpsctl.example("plate_fin").steady().sheet
    volume, voids = 0.06**2 * (14 * 0.002 + 15 * 0.0005), 2 * 98 * 0.06 * 2.14e-3 * 2e-3
    assert sheet["hot"]["hydraulic_diameter"] == pytest.approx(0.06 / 29.02, rel=1e-3)
    assert sheet["hot"]["Re"] == pytest.approx(703, rel=0.01)
    assert [sheet["core"][key] for key in ("porosity", "metal_mass")] == pytest.approx(
        [voids / volume, 8900 * (volume - voids)]
    )


@pytest.mark.parametrize(
    ("fins", "perimeter", "length", "finned"),
    [("rectangular", 23.6e-3, 4.8e-3, 21.6e-3), ("triangular", 24.396e-3, 5.099e-3, 20.396e-3)],
)
def test_finned_plate(fins, perimeter, length, finned):
    state = dpsctl.example("finned_plate").replace({"fins": fins, "hot.h": 100, "cold.h": 2000}).steady()
    reach = length * np.sqrt(200 / (160 * 2e-4))
    inner = 100 * (perimeter - finned * (1 - np.tanh(reach) / reach)) * 100 * 0.4
    UA = 1 / (1 / inner + 1e-3 / (160 * 0.16) + 1 / (2000 * 0.16))
    hot, cold = (state.sheet[side]["flow"] * state.sheet[side]["heat_capacity"] for side in ("hot", "cold"))
    assert state.duty == pytest.approx(
        105 * hot * ht.effectiveness_from_NTU(UA / hot, hot / cold, "crossflow, mixed Cmax"), rel=1e-5
    )


def test_tube_bank_matches_incropera_example_7_7():
    air = {"density": 1.217, "heat_capacity": 1007, "viscosity": 14.82e-6 * 1.217, "conductivity": 0.0253}
    changes = {
        "cold.fluid": air,
        "cold.flow": 1.217 * 6 * 8 * 0.0313,
        "hot.h": 1e9,
        "hot.flow": 1e4,
        "hot.inlet": "70 degC",
    }
    state = dpsctl.example("tube_bank").replace(changes).steady()
    found = [state.sheet["cold"][key] for key in ("velocity", "Re", "Nu")]
    assert_allclose(found, [12.6, 13948, 88.8], rtol=0.01)
    assert state.outputs["T_cold_out"] - 273.15 == pytest.approx(25.5, abs=0.2)
    assert state.sheet["cold"]["pressure_drop"] == pytest.approx(246, rel=0.05)


def test_narrow_diagonals_set_the_top_speed():
    sheet = dpsctl.example("tube_bank").replace({"longitudinal_pitch": "14 mm"}).steady().sheet["cold"]
    assert sheet["flow_area"] == pytest.approx(16 * (np.hypot(14, 15.65) - 16.4) / 1e3)


@pytest.mark.parametrize("name", ["plate_fin", "finned_plate", "tube_bank"])
def test_commands_work_unchanged(case, run, name):
    assert "Nu" in run("steady", case(name)).out
    assert "dg" in run("steady", case(name), "--plot", "field.png", "--tol", 1e-2).out
    for command in ("bode", "poles", "blocks"):
        assert "upwind" in run(command, case(name), "--scheme", "upwind", "--segments", 3).out


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("plate_fin", "hot.channels", 20),
        ("plate_fin", "cold.layers", 3),
        ("tube_bank", "transverse_pitch", "16 mm"),
        ("tube_bank", "longitudinal_pitch", "6 mm"),
        ("tube_bank", "outer_diameter", "14 mm"),
        ("tube_bank", "cold.correlation", "hausen"),
        ("finned_plate", "fin_thickness", "2 mm"),
        ("finned_plate", "fin_pitch", "1 m"),
    ],
)
def test_impossible_geometry_is_refused_by_name(name, key, value):
    with pytest.raises(dpsctl.InputError, match=f"^{key} = "):
        dpsctl.example(name).replace({key: value})
