"""Our default reduction beside pyMOR's methods, on unlike plants, by an error that this script measures itself.

pyMOR is used as its manual shows, on a fine mesh or on the exact response, and with every channel scaled to a peak near
one, which our error rewards. Each of its methods counts only where its model is stable. The table also gives the best
of those that `compare_reductions` runs, which start IRKA from a balanced truncation.
"""

import warnings

import numpy as np
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel
from pymor.reductors.bt import BTReductor
from pymor.reductors.h2 import IRKAReductor
from pymor.reductors.loewner import LoewnerReductor
from scipy import sparse

import dpsctl

ORDERS = 4, 8, 16
ALL = slice(None)
CASES = [  # the case, its outputs and inputs, the bandwidth [rad/s], and the mesh for pyMOR
    ("cooler_wall", ["T_tube_out"], ["m_shell"], 1.0, dict(segments=20, degree=7)),
    ("cross_flow", ALL, ["m_hot", "m_cold"], 2.0, dict(segments=2, degree=6)),
    ("pasteuriser", ["T_holder_tube_out"], ["Q_boiler", "m_milk"], 0.3, dict(segments=10, degree=7)),
    ("shell_and_tube", ALL, ALL, 0.3, dict(segments=10, degree=7)),
    ("cooler", ALL, ALL, 0.25, dict(segments=10, degree=7)),
]


def response(matrices, omega):
    A, B, C, D = matrices
    return np.array([C @ np.linalg.solve(1j * one * np.eye(len(A)) - A, B) + D for one in omega])


def pymor_models(full, through, omega, exact, order):
    """The matrices of each method, for a `full` model and an `exact` response whose channels are scaled."""
    some = np.unique(np.append(0, np.geomspace(1, len(omega) - 1, 120).astype(int)))
    makers = {
        "balanced": lambda: BTReductor(full).reduce(order),
        "IRKA": lambda: IRKAReductor(full).reduce(order),
        "Loewner": lambda: LoewnerReductor(1j * omega[some], exact[some] - through).reduce(order),
    }
    for name, make in makers.items():
        try:
            A, B, C, _, E = make().to_matrices(format="dense")
        except Exception:  # it fails at this order
            continue
        yield name, (A, B, C, through) if E is None else (np.linalg.solve(E, A), np.linalg.solve(E, B), C, through)


def rows(case, outputs, inputs, bandwidth, mesh):
    plant = dpsctl.example(case)
    system = plant[outputs, inputs]
    omega = np.union1d(np.linspace(0, bandwidth, 1500), np.geomspace(bandwidth / 1e4, bandwidth, 500))
    exact = np.moveaxis(system(1j * omega), -1, 0)
    peaks = np.abs(exact).max(axis=0)
    columns = 1 / peaks.max(axis=0)
    scales = 1 / (peaks * columns).max(axis=1)[:, None]
    model = plant.discretize(bandwidth=bandwidth, **mesh)[outputs, inputs]
    assert np.abs((np.moveaxis(model(1j * omega), -1, 0) - exact) / peaks).max() < 1e-5
    full = LTIModel.from_matrices(sparse.csc_matrix(model.A), model.B * columns, scales * model.C)
    others = dpsctl.compare_reductions(system, ORDERS, bandwidth=bandwidth, methods=["irka", "loewner", "pod"])

    def error(values):
        return (np.abs(values - exact) / peaks).max()

    for order in ORDERS:
        low = dpsctl.reduce(system, order, bandwidth=bandwidth)
        ours = error(response((low.A.toarray(), low.B, low.C, low.D), omega))
        theirs = {
            name: error(response(matrices, omega) / scales / columns)
            for name, matrices in pymor_models(full, scales * model.D * columns, omega, exact * scales * columns, order)
            if np.linalg.eigvals(matrices[0]).real.max() < 0
        }
        theirs |= {f"our {name}": value for name, value in others.loc[order].dropna().items()}
        best = min(theirs, key=theirs.get)
        yield case, order, f"{ours:.2e}", f"{theirs[best]:.2e}", best, "met" if ours <= theirs[best] else "LOST"


if __name__ == "__main__":
    set_log_levels({"pymor": "ERROR"})
    warnings.simplefilter("ignore")
    line = "{:16}{:>6}{:>11}{:>11}  {:13}{}".format
    print(line("plant", "order", "default", "pyMOR", "by", ""))
    for each in CASES:
        for row in rows(*each):
            print(line(*row), flush=True)
