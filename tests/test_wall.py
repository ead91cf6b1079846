import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import dpsctl

LAYERED = {
    "layer.1": {"resistance": 0.18, "thickness": "20 mm"},
    "layer.2": {"thickness": "80 mm", "material": "mineral wool"},
    "layer.3": {"thickness": "1 mm", "material": "Steel"},
}


@pytest.fixture(scope="module")
def slab():
    return dpsctl.example("slab")


def test_free_convection_at_given_surfaces():
    surfaces = {"inside.surface_temperature": "60 degC", "outside.surface_temperature": "28 degC"}
    state = dpsctl.example("wall_free").replace(surfaces).steady()
    found = [state.sheet["inside"]["h"], state.sheet["outside"]["h"], state.U, state.duty]
    assert_allclose(found, [2.966, 3.219, 0.5266, 25.28], rtol=0.01)
    assert_allclose(found[:3], [2.978, 3.251, 0.5282], rtol=1e-3)


def test_free_convection_iterated():
    state = dpsctl.example("wall_free").steady()
    assert_allclose(np.array(state.interfaces)[[0, -1]] - 273.15, [59.61, 27.86], atol=0.01)
    assert state.duty == pytest.approx(25.40, rel=1e-3)


def test_forced_convection():
    state = dpsctl.example("wall_forced").steady()
    assert_allclose(
        [state.U, state.duty, *(np.array(state.interfaces) - 273.15)], [4.337, 100.6, 29.81, 26.04], rtol=0.01
    )
    assert state.duty == pytest.approx(100.94, rel=1e-3)


def test_iso_13786_example(slab):
    figures = slab.periodic("24 h")
    found = [figures[name] for name in ("inside_admittance", "outside_admittance", "transmittance", "lag")]
    assert_allclose([slab.steady().U, *found], [3.56, 5.70, 11.59, 1.83, 5.68 * 3600], rtol=3e-3)


@pytest.mark.parametrize("mesh", [{"scheme": "upwind"}, {"degree": 1}, {"degree": 6}])
@pytest.mark.parametrize("segments", [1, 2, 9])
def test_every_mesh_has_the_exact_resistance(slab, mesh, segments):
    model = slab.replace(LAYERED).discretize(segments=segments, **mesh)
    U = 1 / (0.13 + 0.2 / 1.8 + 0.18 + 0.08 / 0.035 + 0.001 / 50 + 0.04)
    assert_allclose(model.dcgain(), [[U, -U], [U, -U]], rtol=1e-6)
    assert model.steady().duty == pytest.approx(20 * U, rel=1e-6)
    assert len(model.blocks) == 3 * segments


@pytest.mark.parametrize(("degree", "order"), [(0, 2), (1, 3), (2, 5)])
def test_convergence(slab, degree, order):
    errors = [slab.discretize(segments=n, degree=degree, bandwidth=2e-4).error for n in (16, 32)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.3)


def test_layered_model_matches_the_exact_wall(slab):
    wall = slab.replace(LAYERED)
    model, t = wall.discretize(tol=1e-6, bandwidth=1e-2), np.geomspace(600, 1e6, 12)
    assert_allclose(model.step_response(t).outputs, wall.step_response(t).outputs, atol=1e-3)
    assert_allclose(model.poles(4), wall.poles(4), rtol=1e-6)


def test_blocks_join_and_match_the_formulas(slab):
    model = slab.discretize(segments=4, scheme="upwind")
    joined = control.interconnect(
        [b.to_control() for b in model.blocks], inplist=model.input_labels, outlist=model.output_labels
    )
    assert_allclose(joined(1e-4j), model(1e-4j), rtol=1e-6)
    formulas = slab.symbolic()
    (width,) = formulas.blocks["A"].free_symbols - formulas.values.keys()
    for name, matrix in formulas.blocks.items():
        assert_allclose(np.array(matrix.subs(formulas.values | {width: 0.05}), float), getattr(model.blocks[1], name))
    assert slab.constants()["tau1"] == pytest.approx(0.2**2 * 2.4e6 / 1.8)


def test_poles_solve_the_biot_equation(slab):
    inner, outer = 0.2 / 1.8 / 0.13, 0.2 / 1.8 / 0.04

    def residual(x):
        return (x * x - inner * outer) * np.sin(x) - x * (inner + outer) * np.cos(x)

    roots = np.array([optimize.brentq(residual, n * np.pi + 1e-6, (n + 1) * np.pi) for n in range(5)])
    assert_allclose(slab.poles(5), -(roots**2) * 1.8 / 2.4e6 / 0.04, rtol=1e-9)


def test_early_step_is_that_of_a_half_space(slab):
    t = np.array([0, 1e-3, 1, 600])
    expected = special.erfcx(np.sqrt(t / (1.8 * 2.4e6)) / 0.13) / 0.13
    assert_allclose(slab["q_inside", "T_inside"].step_response(t).outputs, expected, rtol=1e-5)
    assert slab(1e6j)[0, 0] == pytest.approx(1 / 0.13, rel=1e-4)


@pytest.mark.parametrize("name", ["slab", "wall_free", "wall_forced"])
def test_equal_temperatures_give_zero_flux(name):
    state = dpsctl.example(name).replace({"inside.temperature": 300, "outside.temperature": 300}).steady()
    assert (state.duty, state.outputs["q_inside"], set(state.interfaces)) == (0, 0, {300})
    assert 0 < state.U < np.inf


def test_gain_includes_the_change_of_free_convection():
    air = {"density": 1.1, "heat_capacity": 1007, "viscosity": 1.9e-5, "conductivity": 0.027, "expansion": 3e-3}
    face = {"length": 2, "fluid": air}
    wall = dpsctl.Wall(
        inside=face | {"temperature": 330},
        outside=face | {"temperature": 290},
        layer=[{"thickness": 0.1, "material": "brick"}],
    )
    high, low = (wall.replace({"inside.temperature": 330 + step}).steady().duty for step in (0.01, -0.01))
    assert wall.dcgain()[0, 0] == pytest.approx((high - low) / 0.02, rel=1e-5)


def test_dynamic_calls_name_what_is_missing():
    with pytest.raises(dpsctl.InputError, match=r"layer.0.material.density.*layer.1.material.heat_capacity"):
        dpsctl.example("wall_free").step_response()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inside.h": 8}, "exactly one"),
        ({"inside.velocity": 1}, "no effect"),
        ({"layer": []}, "at least one"),
        ({"layer.0.material": "conkrete"}, "'concrete'"),
        ({"layer.0.resistance": 1}, "either"),
        ({"layer.0.material.conductivity": None}, "conductivity"),
    ],
)
def test_bad_walls(slab, changes, message):
    with pytest.raises(dpsctl.InputError, match=message):
        slab.replace(changes)
