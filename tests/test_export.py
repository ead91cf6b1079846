import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import io, sparse
from support import EXACT

import dpsctl

GAINS = np.array(EXACT["cooler"]["transfer"])[0, ..., 0]


def test_mat_has_names_and_operating_point(case, run):
    run("export", case(), "--out", "model.mat")
    saved = io.loadmat("model.mat", squeeze_me=True)
    assert_allclose(control.ss(*(saved[name] for name in "ABCD")).dcgain(), GAINS)
    assert (list(saved["inputs"]), saved["Ts"]) == (EXACT["cooler"]["inputs"], 0)
    assert_allclose([*saved["u0"], *saved["y0"]], [368, 293, 0.19502, 0.470058, *EXACT["cooler"]["steady"]])


def test_sampled_npz(cooler, tmp_path):
    model = cooler.discretize(segments=3)
    dpsctl.export(model, tmp_path / "model.npz", period="2 s")
    saved, expected = np.load(tmp_path / "model.npz"), model.to_control().sample(2)
    for name in "ABCD":
        assert_allclose(saved[name], getattr(expected, name), atol=1e-11)
    assert saved["Ts"] == 2


def test_large_models_stay_sparse(cooler, tmp_path):
    model = cooler.discretize(segments=2000, scheme="upwind")
    paths = dpsctl.export(model, tmp_path / "model.mtx")
    assert abs(io.mmread(paths[0], spmatrix=False) - model.A).max() == 0
    assert_allclose(io.mmread(paths[1], spmatrix=False).toarray(), model.B)
    assert "T_tube_in T_shell_in" in paths[0].read_text()
    saved = np.load(dpsctl.export(model, tmp_path / "model.npz")[0])
    assert abs(sparse.csr_array((saved["A_data"], saved["A_indices"], saved["A_indptr"])) - model.A).max() == 0
    with pytest.raises(dpsctl.InputError, match="reduce first"):
        dpsctl.export(model, tmp_path / "model.mat", period=1)


def test_a_dead_time_is_saved(cooler, tmp_path):
    dpsctl.export(dpsctl.reduce(cooler[0, 0], 2, keep_delay=True), tmp_path / "low.npz")
    assert np.load(tmp_path / "low.npz")["delay"] == pytest.approx(80.14267)
