"""Norms, Hankel values, weights, pyMOR's methods, users' methods and bases."""

import json
import pickle
import warnings

import control
import numpy as np
import pytest
from flow_sheets import pipe, recycle
from pymor.models.iosys import LTIModel
from pymor.reductors.bt import BTReductor
from scipy import linalg, optimize

import dpsctl
from dpsctl import InputError, ModelWarning
from dpsctl.reduction import by_pymor

s = control.tf("s")
PROJECTIONS = ["balanced", "residualized", "modal", "irka", "pod"]


@pytest.fixture(scope="module")
def channel(cooler):
    return cooler["T_tube_out", "m_shell"]


def random_matrices(seed):
    """Stable, with poles over four decades that may ring, on any scale of time and of gain."""
    rng = np.random.default_rng(seed)
    sizes, damping = 10 ** rng.uniform(-2, 2, 4), 10 ** rng.uniform(-2.5, 0, 4)
    A = linalg.block_diag(
        *(size * np.array([[-ratio, 1], [-1, -ratio]]) for size, ratio in zip(sizes, damping, strict=True))
    )
    turn, (outputs, inputs) = linalg.qr(rng.normal(size=(8, 8)))[0], rng.integers(1, 4, 2)
    pace, gain = 10 ** rng.uniform(-4, 4, 2)
    return pace * turn @ A @ turn.T, pace * rng.normal(size=(8, inputs)), gain * rng.normal(size=(outputs, 8))


def has_gain_of(A, B, C, level):
    """Whether some singular value reaches `level`: then, and only then, the Hamiltonian has imaginary eigenvalues."""
    values = np.linalg.eigvals(np.block([[A, B @ B.T / level], [-C.T @ C / level, -A.T]]))
    return (np.abs(values.real) < 1e-8 * np.abs(values)).any()


@pytest.mark.parametrize("seed", range(12))
def test_norms_and_hankel_values_of_random_systems(seed):
    A, B, C = random_matrices(seed)
    system, peer = control.ss(A, B, C, 0), LTIModel.from_matrices(A, B, C)
    assert dpsctl.norm(system) == pytest.approx(peer.h2_norm(), rel=1e-6)
    assert dpsctl.hankel_values(system) == pytest.approx(peer.hsv(), rel=1e-6, abs=1e-9 * peer.hsv()[0])
    peak = dpsctl.norm(system, "inf")
    assert has_gain_of(A, B, C, peak * (1 - 1e-6))
    assert not has_gain_of(A, B, C, peak * (1 + 1e-6))


def test_norms_and_hankel_values_of_a_mesh_and_of_an_error(cooler_wall):
    model = cooler_wall.discretize(segments=4)
    low, peer = dpsctl.reduce(model, 14, method="balanced", tol=1), model.to_pymor()
    assert dpsctl.norm(model, 2) == pytest.approx(peer.h2_norm(), rel=1e-6)
    assert dpsctl.hankel_values(model)[:15] == pytest.approx(peer.hsv()[:15], rel=1e-6)
    assert dpsctl.norm(low - model) == pytest.approx((low.to_pymor() - peer).h2_norm(), rel=1e-6)
    gap, peak = (low - model).to_control(), dpsctl.norm(low - model, np.inf)
    assert has_gain_of(gap.A, gap.B, gap.C, peak * (1 - 1e-6))
    assert not has_gain_of(gap.A, gap.B, gap.C, peak * (1 + 1e-6))


@pytest.mark.parametrize(("gain", "lag", "delay"), [(3, 20, 0), (2e-5, 4e4, 1e3), (-7e3, 1e-3, 0.02)])
def test_closed_forms_of_a_lag(gain, lag, delay):
    system = dpsctl.fopdt(gain, lag, delay)
    assert dpsctl.norm(system) == pytest.approx(abs(gain) / np.sqrt(2 * lag), rel=1e-6)
    assert dpsctl.norm(system, bandwidth=1 / lag) == pytest.approx(abs(gain) / np.sqrt(4 * lag), rel=1e-6)
    assert dpsctl.norm(system, "inf") == pytest.approx(abs(gain))
    if not delay:
        assert dpsctl.hankel_values(system) == pytest.approx([abs(gain) / 2])


def test_a_delayed_difference_has_its_closed_form():
    """The impulse response is exp(-t), less the same 3 s later."""
    lag = dpsctl.fopdt(1, 1)
    assert dpsctl.norm(lag - lag * dpsctl.fopdt(1, 0, 3)) == pytest.approx(np.sqrt(1 - np.exp(-3)), rel=1e-4)


def test_an_exact_plant_against_its_impulse_response_and_a_fine_mesh(channel, cooler):
    t = np.linspace(0, 1500, 30001)
    mesh = cooler.discretize(segments=30, degree=5)["T_tube_out", "m_shell"]
    energy = np.trapezoid(mesh.impulse_response(t).outputs ** 2, t)
    assert dpsctl.norm(channel) == pytest.approx(np.sqrt(energy), rel=1e-4)
    values = dpsctl.hankel_values(channel)
    assert len(values) >= 5
    assert values[:5] == pytest.approx(mesh.to_pymor().hsv()[:5], rel=1e-3)
    assert dpsctl.norm(cooler) == dpsctl.norm(1 + dpsctl.fopdt(1, 2)) == dpsctl.norm(s + 1, "inf") == np.inf


@pytest.mark.parametrize(("share", "lag", "order"), [(0.995, 20, 2), (0.99, 20, 1), (0.999, 50, 3)])
def test_errors_and_norms_find_the_narrow_peaks_of_a_recycle(share, lag, order):
    """Its echoes add up to (1 - share) z / (1 - share z), where z is the delay of one round."""
    system = recycle(pipe(10 * 0.5 / (1 - share)), share)["T_out", "T_feed_in"] * dpsctl.fopdt(1, lag)
    with warnings.catch_warnings(action="ignore"):
        low = dpsctl.reduce(system, order, bandwidth=2)
    at = 1j * np.linspace(0, 2, 2_000_001)
    delay = np.exp(-10 * at)
    gap = np.abs((1 - share) * delay / (1 - share * delay) / (lag * at + 1) - low(at)).max()
    assert low.error == pytest.approx(gap, rel=0.01)
    assert dpsctl.norm(low - system, "hinf", bandwidth=2) == pytest.approx(gap, rel=1e-3)


def test_what_has_no_norm_is_refused():
    for function in (dpsctl.norm, dpsctl.hankel_values):
        with pytest.raises(InputError, match="integrating or unstable"):
            function(1 / (s - 1))
    with pytest.raises(InputError, match='must be 2 or "inf"'):
        dpsctl.norm(1 / (s + 1), 1)


def test_the_table_has_each_norm_and_the_bounds_of_balancing(cooler):
    model = cooler.discretize(segments=5)["T_tube_out", "m_shell"]
    peer, values = model.to_pymor(), dpsctl.hankel_values(model)
    h2, hinf = (dpsctl.compare_reductions(model, [2, 4], norm=norm) for norm in ("h2", "hinf"))
    assert {"irka", "loewner", "pod"} < set(h2.columns)
    for order in (2, 4):
        assert h2.loc[order, "balanced"] == pytest.approx((BTReductor(peer).reduce(order) - peer).h2_norm(), rel=1e-6)
        assert h2.loc[order, "irka"] == h2.loc[order].min()
        assert values[order] <= hinf.loc[order].min() <= hinf.loc[order, "balanced"] <= 2 * values[order:].sum()
    assert h2["residualized"].tolist() == [np.inf, np.inf]
    assert "H2" in dpsctl.plot_reductions(h2).axes[0].get_ylabel()
    with pytest.warns(ModelWarning, match="every H2 error is infinite"):
        dpsctl.compare_reductions(cooler[1, 1], [4], norm="h2", methods="balanced")


def test_irka_interpolates_at_the_mirror_images_of_its_poles(channel):
    low = dpsctl.reduce(channel, 4, method="irka")
    assert low(-low.poles()) == pytest.approx(channel(-low.poles()), rel=1e-4)


def test_loewner_recovers_a_rational_system():
    system = control.ss([[-1, 0, 0], [0, -0.1, 2], [0, -2, -0.1]], [[1, 0], [0, 1], [1, 1]], [[1, 1, 0]], [[0, 2]])
    low = dpsctl.reduce(system, 3, method="loewner", bandwidth=10)
    assert np.sort_complex(low.poles()) == pytest.approx([-1, -0.1 - 2j, -0.1 + 2j])
    assert low.error < 1e-8


def test_without_pymor_its_methods_are_left_out_or_refused(channel, monkeypatch):
    monkeypatch.setattr(by_pymor, "is_installed", lambda: False)
    assert "irka" not in dpsctl.compare_reductions(channel, [1])
    with pytest.raises(InputError, match="irka needs pyMOR"):
        dpsctl.compare_reductions(channel, [1], methods=["irka"])
    with pytest.raises(InputError, match="pod needs pyMOR"):
        dpsctl.reduce(channel, 2, method="pod")


def test_the_default_reaches_the_least_peak_error_of_a_matrix():
    """With one state and the steady gains exact, only the pole is free, so a search over it finds the best."""
    gains, lags, omega = np.outer([1, 2], [1, 3]), np.array([[1, 1.3], [1.2, 0.8]]), np.linspace(0, 10, 2001)
    system = [[gain / (lag * s + 1) for gain, lag in zip(*row, strict=True)] for row in zip(gains, lags, strict=True)]

    def error(lag):
        return np.abs(1 / (1j * omega * lag + 1) - 1 / (1j * omega * lags[..., None] + 1)).max()

    least = optimize.minimize_scalar(error, bounds=(0.5, 2)).fun
    assert dpsctl.reduce(system, 1, bandwidth=10).error == pytest.approx(least, rel=0.01)


def test_the_default_is_as_good_as_irka_on_a_core_with_two_flows():
    core = dpsctl.example("cross_flow")[:, ["m_hot", "m_cold"]]
    table = dpsctl.compare_reductions(core, [4], bandwidth=2, methods=["auto", "irka", "rational"])
    assert table.loc[4].idxmin() == "auto"


@pytest.mark.parametrize("method", ["auto", "balanced", "pod", "sopdt"])
def test_a_weight_moves_the_accuracy_to_its_band(channel, method):
    weight, omega = 1 / (300 * s + 1) ** 2, np.append(0, np.geomspace(1e-5, 1, 3000))

    def error(model):
        sizes, exact = np.abs(weight(1j * omega)), channel(1j * omega)
        return (sizes * np.abs(model(1j * omega) - exact)).max() / (sizes * np.abs(exact)).max()

    order = 2 if method == "sopdt" else 4
    weighted = dpsctl.reduce(channel, order, method=method, bandwidth=1, weight=weight, tol=1)
    assert weighted.error == pytest.approx(error(weighted), rel=0.01)
    assert weighted.error < 0.8 * error(dpsctl.reduce(channel, order, method=method, bandwidth=1, tol=1))
    assert weighted.bound is None


def test_weighted_balancing_has_the_values_of_enns(cooler):
    model, weight = (
        cooler.discretize(segments=2)["T_tube_out", "m_shell"],
        control.ss((s + 0.01) / (s**2 + 0.1 * s + 0.04)),
    )
    plain = model.to_control()
    weighted = control.series(weight, plain)
    reach = linalg.solve_continuous_lyapunov(weighted.A, -weighted.B @ weighted.B.T)[2:, 2:]
    sight = linalg.solve_continuous_lyapunov(plain.A.T, -plain.C.T @ plain.C)
    expected = np.sqrt(np.sort(np.linalg.eigvals(reach @ sight).real)[::-1][:6])
    values = dpsctl.reduce(model, 12, method="balanced", weight=weight, bandwidth=0.3).hankel_values
    assert values[:6] / values[0] == pytest.approx(expected / expected[0], rel=1e-6)


def test_a_weighted_norm_is_that_of_the_product(channel):
    weight = dpsctl.fopdt(5, 30)
    table = dpsctl.compare_reductions(channel, [3], methods=["balanced"], norm="hinf", weight=weight, bandwidth=1)
    low = dpsctl.reduce(channel, 3, method="balanced", weight=weight, bandwidth=1)
    at = 1j * np.linspace(0, 1, 20001)
    assert table.iloc[0, 0] == pytest.approx(np.abs(weight(at) * (low(at) - channel(at))).max(), rel=1e-4)


@pytest.mark.parametrize("weight", [1 / s, s + 1, dpsctl.fopdt(1, 1, 1), np.eye(2), 0, "low"])
def test_a_bad_weight_is_refused(channel, weight):
    with pytest.raises(InputError):
        dpsctl.reduce(channel, 2, weight=weight)


@pytest.mark.parametrize(
    "form",
    [
        lambda A, B, C, D: (A, B, C, D),
        control.ss,
        lambda *matrices: control.tf(control.ss(*matrices)),
        lambda A, B, C, D: LTIModel.from_matrices(2 * A, 2 * B, C, D, E=2 * np.eye(1)),
        lambda A, B, C, D: dpsctl.fopdt(C.item(), -1 / A.item()),
    ],
)
def test_a_users_method_is_measured_like_ours(channel, form):
    def one_lag(system, order):
        assert system is channel
        return form(np.array([[-1 / 50]]), np.array([[1 / 50]]), np.array([[system.dcgain()]]), np.zeros((1, 1)))

    at = 1j * np.linspace(0, 1, 10001)
    expected = np.abs(channel(at) / channel.dcgain() - 1 / (50 * at + 1)).max()
    low = dpsctl.reduce(channel, 1, method=one_lag, bandwidth=1, tol=0.5)
    assert (low.method, low.keeps_dc_gain, low.error) == ("one_lag", True, pytest.approx(expected, rel=1e-3))
    table = dpsctl.compare_reductions(channel, [1], bandwidth=1, methods={"mine": one_lag, "ours": "auto"})
    assert table.loc[1, "mine"] == low.error > table.loc[1, "ours"]


def test_a_users_method_gets_the_system_without_a_kept_delay():
    low = dpsctl.reduce(dpsctl.fopdt(2, 5, 9), 1, keep_delay=True, method=lambda system, _: dpsctl.reduce(system, 1))
    assert (low.delay, low.error) == pytest.approx((9, 0), abs=1e-8)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, "not NoneType"),
        (([[-1]], [[1]], [[1]]), "has 3 parts"),
        (([[-1]], [[1, 1]], [[1]], [[0]]), r"B has shape \(1, 2\)"),
        (([[np.nan]], [[1]], [[1]], [[0]]), "NaN"),
        (1 / (s + 1) ** 3, "has 3 states, where 2"),
        (control.ss(0.5, 1, 1, 0, 0.1), "discrete time"),
    ],
)
def test_a_users_method_must_return_a_model(channel, result, message):
    with pytest.raises(InputError, match=f"the method <lambda> must return.*{message}"):
        dpsctl.compare_reductions(channel, [2], methods=[lambda system, order: result])


def settled_state(model, change):
    return np.linalg.solve(model.A.toarray(), -model.B[:, 0] * change)


@pytest.mark.parametrize(
    ("name", "signal", "key", "method"),
    [
        *(("cooler_dispersion", "m_shell", "shell.flow", method) for method in PROJECTIONS),
        ("oil_cooler", "m_tube", "tube.flow", "pod"),
        ("cross_flow", "T_cold_in", "cold.inlet", "pod"),
        ("pasteuriser", "Q_boiler", "unit.boiler.heat", "pod"),
        ("slab", "T_inside", "inside.temperature", "pod"),
    ],
)
@pytest.mark.filterwarnings("ignore:the reduced model is poor")
def test_a_settled_state_maps_to_the_profile_of_the_moved_plant(name, signal, key, method):
    plant = dpsctl.example(name)
    low, before = dpsctl.reduce(plant[:, signal], 8 if method == "irka" else 14, method=method), plant.steady()
    change = 1e-3 * before.inputs[signal]
    found, at_rest = low.profile(settled_state(low, change)), low.profile(np.zeros(low.order))
    position = found.pop("position")
    after, before = (
        plant.replace({key: before.inputs[signal] + change}).steady().profile(position),
        before.profile(position),
    )
    largest = max(np.abs(after[field] - before[field]).max() for field in found)
    gap = max(np.abs(found[field] - at_rest[field] - after[field] + before[field]).max() for field in found)
    assert gap <= (0.03 + (method == "modal") * low.profile_error) * largest
    assert gap <= (low.profile_error + 0.02) * largest
    span = np.ptp(np.hstack([np.ravel(before[field]) for field in found]))
    assert all(at_rest[field] == pytest.approx(before[field], abs=1e-3 * span) for field in found)
    assert len(dpsctl.plot_modes(pickle.loads(pickle.dumps(low)), 2).axes) >= 2


@pytest.mark.parametrize("segments", [6, 130])  # pyMOR balances the larger one
def test_a_basis_lifts_a_state_to_the_meshs_own(cooler, segments):
    model = cooler.discretize(segments=segments)[:, "m_shell"]
    low = dpsctl.reduce(model, 12, method="balanced")
    assert pytest.approx(model.C @ low.basis, abs=1e-8 * np.abs(low.C).max()) == low.C
    true = settled_state(model, 1)
    assert np.abs(low.basis @ settled_state(low, 1) - true).max() < min(low.profile_error, 0.1) * np.abs(true).max()


def test_the_plant_in_a_connection_keeps_its_profile(channel):
    low = dpsctl.reduce(channel * dpsctl.fopdt(3, 5, 2), 10, method="pod", bandwidth=0.1)
    moved = low.profile(settled_state(low, 1))["tube"] - low.profile(np.zeros(10))["tube"]
    assert moved[-1] == pytest.approx(3 * channel.dcgain(), rel=0.01)


def test_states_that_are_no_temperatures_are_refused(channel):
    with pytest.raises(InputError, match="no projection of a mesh"):
        dpsctl.plot_modes(dpsctl.reduce(channel, 3))
    with pytest.raises(InputError, match="not one plant with a profile"):
        dpsctl.reduce(channel * channel, 6, method="balanced").profile(np.zeros(6))
    with pytest.raises(InputError, match="give 3 values"):
        dpsctl.reduce(channel, 3, method="balanced").profile([0, 0])


def test_the_command_compares_in_a_norm(case, run):
    line = ["reduce", case(), "--output", "T_tube_out", "--input", "m_shell", "--order", 1]
    result = json.loads(run(*line, "--compare", "--norm", "hinf", "--json").out)
    assert (result["norm"], result["bandwidth"]) == ("hinf", None)
    assert result["errors"]["auto"][0] > dpsctl.hankel_values(dpsctl.example("cooler")[0, 3])[1]
    assert "without --compare" in run(*line, "--norm", "h2", code=2).err
