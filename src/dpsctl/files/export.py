"""Writes a model's matrices for MATLAB, Octave, NumPy and Matrix Market readers, or hands it to `fmu`."""

from __future__ import annotations

from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import io, linalg, sparse

from dpsctl.arrays import Array, Sparse
from dpsctl.errors import InputError, advice
from dpsctl.files.output import MODEL_SUFFIXES, check_target, replacing
from dpsctl.files.text import PathLike
from dpsctl.reduction.modes import Projection
from dpsctl.systems.matrix_system import MatrixSystem
from dpsctl.systems.system import dynamics_of
from dpsctl.units import positive

if TYPE_CHECKING:
    from dpsctl.reduction.ranged.model import RangeModel

FORMAT = 1
MAX_DENSE = 3000  # states; a larger A stays sparse, and cannot be sampled


def export(model: MatrixSystem | RangeModel, path: PathLike, period: float | str | None = None) -> list[Path]:
    """Write a model as matrices for MATLAB, Octave, NumPy or a Matrix Market reader, or as an FMI 2 FMU.

    Beside A, B, C and D go the signal names, the operating point u0 and y0, the period Ts (0 if continuous) and the
    dead time. An FMU has absolute signals, and holds C with a binary for this platform if there is a compiler.

    Parameters
    ----------
    model : Model, Reduced or RangeModel
        The model, or some of its channels. A model over a range is nonlinear, and can only become an FMU.
    path : str or path
        A .mat, .npz, .mtx or .fmu file. Matrix Market takes one file per matrix, NAME_A.mtx and so on, with the rest in
        its comments.
    period : quantity [s], optional
        With it, the matrices are those of a zero-order hold.

    Returns
    -------
    list of Path
        The files written.

    Examples
    --------
    >>> model = dpsctl.example("cooler").discretize(segments=4)
    >>> (path,) = dpsctl.export(model, "cooler.npz", period="2 s")
    >>> with np.load(path) as stored:
    ...     print(stored["A"].shape, stored["Ts"])
    (32, 32) 2.0
    """
    if not isinstance(model, MatrixSystem | Projection):
        raise InputError("only a mesh or a reduced model can be exported; use plant.discretize(), or reduce(system)")
    check_target(path, suffixes=MODEL_SUFFIXES)
    target = Path(path)
    if target.suffix.lower() == ".fmu":
        from dpsctl.files.fmu.writing import write_fmu

        if period is not None:
            raise InputError("has no effect on an FMU, whose importer sets the step; leave it out", "period", period)
        write_fmu(model, target)
        return [target]
    if not isinstance(model, MatrixSystem):
        raise InputError(f"{path}: a model over a range has no fixed matrices; write a .fmu, or export model.at(...)")
    return _write_matrices(model, target, 0.0 if period is None else positive(period, "s", "period"))


def _write_matrices(model: MatrixSystem, target: Path, seconds: float) -> list[Path]:
    matrices, point = _matrices(model, seconds), dynamics_of(model).operating_point
    names = {"inputs": model.input_labels, "outputs": model.output_labels}
    facts: dict[str, float | list[float]] = {
        "format": float(FORMAT),
        "Ts": seconds,
        "delay": float(dynamics_of(model).delays.max()),
    }
    facts["u0"] = [point.get(name, np.nan) for name in model.input_labels]
    facts["y0"] = [point.get(name, np.nan) for name in model.output_labels]

    if target.suffix.lower() == ".mtx":
        comment = "\n".join(
            f" {key}: {' '.join(map(str, np.atleast_1d(value)))}" for key, value in (names | facts).items()
        )
        return _write_matrix_market(target, matrices, comment)
    content = BytesIO()  # on a full disk, older NumPy leaves its archive open, which prints a traceback
    if target.suffix.lower() == ".mat":
        cells = {key: np.array(labels, object) for key, labels in names.items()}
        io.savemat(content, matrices | facts | cells, oned_as="column", do_compression=True)
    else:
        if sparse.issparse(matrices["A"]):
            state_matrix = matrices.pop("A")
            matrices |= {f"A_{part}": getattr(state_matrix, part) for part in ("data", "indices", "indptr")}
        arrays: dict[str, Any] = {**matrices, **facts, **names}  # NumPy's stub mixes these with its own keyword
        np.savez_compressed(content, **arrays)
    with replacing(target) as scratch:
        scratch.write_bytes(content.getvalue())
    return [target]


def _write_matrix_market(target: Path, matrices: dict[str, Array | Sparse], comment: str) -> list[Path]:
    """One file for each matrix: all of them, or none."""
    paths = [target.with_name(f"{target.stem}_{name}.mtx") for name in matrices]
    with ExitStack() as together:
        for path, matrix in zip(paths, matrices.values(), strict=True):
            check_target(path, suffixes=[".mtx"])
            text = BytesIO()  # given a path, SciPy does not notice a write that fails
            io.mmwrite(text, sparse.coo_array(matrix), comment, symmetry="general")
            together.enter_context(replacing(path)).write_bytes(text.getvalue())
    return paths


def _matrices(model: MatrixSystem, period: float) -> dict[str, Array | Sparse]:
    order = model.nstates
    A, B = model.A.toarray() if order <= MAX_DENSE else model.A, model.B
    if period:
        if order > MAX_DENSE:
            remedy = advice("use discretize(tol=...) or reduce first", "choose a smaller mesh with --tol")
            raise InputError(f"a sampled A is dense, and limited to {MAX_DENSE:,} states; {remedy}", "period", period)
        sizes = np.maximum(np.abs(B).max(axis=0, initial=0), 1e-300)
        held = linalg.expm(period * np.block([[A, B / sizes], [np.zeros((B.shape[1], order + B.shape[1]))]]))
        A, B = held[:order, :order], held[:order, order:] * sizes
    return {"A": A, "B": B, "C": model.C, "D": model.D}
