import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from support import outlets, peak_error, random_double_pipe, steady_derivatives, tabulated_transfer

import dpsctl


@pytest.mark.parametrize(
    ("name", "scheme", "segments", "states", "expected"),
    [
        ("cooler", "upwind", 80, 160, [299.296827, 321.367532]),
        ("cooler_wall", "nodes", 10, 31, [301.064798, 325.625030]),
        ("cooler_wall", "nodes", 80, 241, [299.177544, 322.137877]),
    ],
)
def test_steady_states(name, scheme, segments, states, expected):
    model = dpsctl.example(name).discretize(segments=segments, scheme=scheme)
    assert model.nstates == states
    assert sparse.issparse(model.A)
    assert_allclose(outlets(model), expected, rtol=0, atol=1e-6)


def test_steps_in_cell_40(cooler):
    model = cooler.with_probe("tube", 3.95).with_probe("shell", 3.95).discretize(segments=80, scheme="upwind")
    steps = 10 * model.step_response([60, 300]).outputs[2:]
    assert_allclose(steps[:, 0].T, [[2.2116, 0.2787], [3.2781, 1.0418]], atol=6e-5)
    assert_allclose(steps[:, 1].T, [[0.9056, 4.8132], [6.5818, 8.8653]], atol=6e-5)


@pytest.mark.parametrize(
    ("mesh", "states", "error"),
    [
        ({"segments": 80, "scheme": "upwind"}, 160, 3.8e-1),
        ({"segments": 10_000, "scheme": "upwind"}, 20_000, 1.2e-2),
        ({"segments": 8, "degree": 5}, 96, 1.0e-5),
        ({"segments": 1, "degree": 19}, 40, 1.1e-5),
    ],
)
def test_measured_errors(cooler, mesh, states, error):
    model = cooler.discretize(**mesh, bandwidth=0.25)
    assert (model.nstates, float(f"{model.error:.1e}")) == (states, error)


def test_tolerance_is_met_with_few_states(cooler):
    model = cooler.discretize(tol=1e-4, bandwidth=0.25)
    assert model.nstates <= 64
    dense = 1j * np.linspace(0, 0.25, 2001)
    assert peak_error(model.to_control()(dense), cooler(dense)) == pytest.approx(model.error, rel=1e-3)
    s, reference = tabulated_transfer("cooler")
    assert peak_error(model(s[:6]), reference[..., :6]) <= model.error * (1 + 1e-6) <= 1e-4


@pytest.mark.parametrize("fixed", [{"scheme": "upwind"}, {"scheme": "nodes"}, {"degree": 2}, {"segments": 3}])
def test_search_keeps_what_is_fixed(cooler, fixed):
    model = cooler.discretize(tol=0.02, bandwidth=0.02, **fixed)
    assert model.error <= 0.02
    assert all(getattr(model, name) == value for name, value in fixed.items())


def test_constants_and_node_blocks(cooler_wall):
    constants = cooler_wall.constants()
    T1, T2, T3, Z1, w1, w3 = 12.935, 1.355894, 27.198078, 0.431779, 0.0998220, 0.0873683
    assert_allclose(
        [constants[name] for name in ("T1", "T2", "T3", "Z1", "w1", "w3")], [T1, T2, T3, Z1, w1, w3], rtol=1e-6
    )
    blocks = cooler_wall.discretize(segments=10, scheme="nodes").blocks
    expected = [[-w1 / 0.8 - 1 / T1, 1 / T1, 0], [Z1 / T2, -1 / T2, (1 - Z1) / T2], [0, 1 / T3, -w3 / 0.8 - 1 / T3]]
    assert_allclose(blocks[5].A, expected, rtol=1e-6)
    assert_allclose(blocks[5].B[:, :2], [[w1 / 0.8, 0], [0, 0], [0, w3 / 0.8]], rtol=1e-6)
    assert blocks[5].input_labels == ["T_tube_4", "T_shell_6", "m_tube", "m_shell"]
    assert (blocks[0].state_labels, blocks[0].output_labels) == (["T_wall_0", "T_shell_0"], ["T_shell_out"])
    assert (blocks[-1].state_labels, blocks[-1].output_labels) == (["T_tube_10", "T_wall_10"], ["T_tube_out"])


def test_the_formulas_shown_give_the_numbers(cooler_wall):
    formulas = cooler_wall.symbolic()
    assert float(formulas.constants["T2"].subs(formulas.values)) == pytest.approx(1.355894, rel=1e-6)
    matrix = formulas.blocks["A"].subs(formulas.values)
    shown = np.array(matrix.subs(*matrix.free_symbols, 0.8), float)
    assert_allclose(shown, cooler_wall.discretize(segments=10, scheme="upwind").blocks[3].A)
    assert r"\frac{\partial}{\partial t}" in formulas._repr_latex_()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("scheme", ["nodes", "upwind", "dg"])
def test_python_control_joins_the_blocks_to_the_same_system(seed, scheme):
    model = random_double_pipe(seed).discretize(segments=[1, 2, 5][seed % 3], scheme=scheme)
    blocks = [block.to_control() for block in model.blocks]
    joined = control.interconnect(blocks, inplist=model.input_labels, outlist=model.output_labels, check_unused=False)
    for name in "ABCD":
        assert_allclose(getattr(joined, name), getattr(model.to_control(), name), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_degree_zero_is_upwind(seed):
    plant = random_double_pipe(seed)
    galerkin, upwind = plant.discretize(segments=6, degree=0), plant.discretize(segments=6, scheme="upwind")
    assert_allclose(galerkin.A.toarray(), upwind.A.toarray(), atol=1e-12)
    assert_allclose(galerkin.B, upwind.B, atol=1e-9)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("scheme", ["exact", "nodes", "upwind", "dg"])
def test_physical_properties(seed, scheme):
    plant = random_double_pipe(seed)

    def mesh(one):
        return one if scheme == "exact" else one.discretize(segments=7, scheme=scheme)

    system = mesh(plant)
    gains = system.dcgain()
    assert_allclose(gains[:, :2].sum(axis=1), 1, atol=1e-10)
    assert_allclose(gains[:, 2:], steady_derivatives(plant, lambda one: outlets(mesh(one))), rtol=1e-5, atol=1e-6)
    if scheme != "exact":
        assert np.linalg.eigvals(system.A.toarray()).real.max() < 0
    if scheme != "nodes":
        sides = plant.tube, plant.shell
        tube, shell = (
            s.flow * s.fluid.heat_capacity * (T - s.inlet) for s, T in zip(sides, outlets(system), strict=True)
        )
        assert tube == pytest.approx(-shell, rel=1e-9)
        assert system.steady().duty == pytest.approx(abs(tube), rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("scheme", "degree", "segments", "order"),
    [("nodes", 0, 400, 1), ("upwind", 0, 400, 1), ("dg", 1, 40, 3), ("dg", 2, 20, 5)],
)
def test_convergence_orders(seed, scheme, degree, segments, order):
    plant = random_double_pipe(seed, dispersion=False)
    band = 0.1 * plant.discretize(segments=1).bandwidth
    errors = [
        plant.discretize(segments=n, scheme=scheme, degree=degree, bandwidth=band).error
        for n in (segments, 2 * segments)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(
    ("scheme", "degree", "segments", "order"), [("nodes", 0, 400, 1), ("upwind", 0, 400, 1), ("dg", 1, 80, 3)]
)
def test_convergence_with_dispersion(cooler, scheme, degree, segments, order):
    plant = cooler.replace({"tube.dispersion": 0.2, "shell.dispersion": 0.3})
    errors = [
        plant.discretize(segments=n, scheme=scheme, degree=degree, bandwidth=0.05).error
        for n in (segments, 2 * segments)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(
    ("request_", "remedy"),
    [
        ({"segments": 10**8, "scheme": "upwind"}, "fewer segments"),
        ({"segments": 0}, "whole number"),
        ({"segments": 2.5}, "whole number"),
        ({"segments": 2, "degree": 500}, "more segments"),
        ({"segments": 2, "scheme": "upwind", "degree": 2}, "scheme='dg'"),
        ({"scheme": "upwnd"}, "'upwind'"),
        ({"tol": 1e-16}, "1e-11 or more"),
        ({"tol": 1e-6, "scheme": "upwind", "bandwidth": 0.25}, "scheme='dg'"),
        ({"tol": 1e-4, "bandwidth": 1e3}, "bandwidth"),
        ({"tol": 1e-4, "bandwidth": 100}, "narrow the bandwidth"),
        ({"tol": float("nan")}, "finite"),
    ],
)
def test_requests_past_the_limits(cooler, request_, remedy):
    with pytest.raises(dpsctl.InputError, match=remedy):
        cooler.discretize(**request_)
