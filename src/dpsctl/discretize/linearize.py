"""Joins a transport mesh's blocks, finds their steady state, and adds the flows as inputs."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array, Sparse
from dpsctl.discretize.mesh import Linearized, TransportMesh
from dpsctl.numerics.shifted import ShiftedSolver
from dpsctl.pde.transport import TransportPDE
from dpsctl.statespace.blocks import Assembly, Network


def sensor_rows(mesh: TransportMesh, network: Network, joined: Assembly) -> Sparse:
    """The temperature outputs as sparse rows over [states, temperature inputs]."""
    outlets = [joined.outputs[f"T_{circuit.name}_out"] for circuit in mesh.pde.circuits]
    return sparse.vstack(outlets + mesh.probe_rows(network), format="csr")


def steady_vector(pde: TransportPDE, joined: Assembly) -> Array:
    """The steady [states, temperature inputs], counted from the PDE's reference temperature."""
    excess = pde.temperatures - pde.reference
    return np.concatenate([ShiftedSolver(joined.A).factor(0.0)(joined.B @ excess), excess])


def with_duty(pde: TransportPDE, rows: Array, sensed: Array) -> tuple[Array, Array, dict[str, float], float]:
    """C, D, the steady outputs and the duty [W].

    The temperature outputs have these `rows` over [states, temperature inputs], and are `sensed` above the reference.
    """
    readout, through = np.hsplit(rows, [-len(pde.temperatures)])
    through = np.hstack([through, np.zeros((len(rows), len(pde.flows)))])[:, pde.input_order]
    drop = float(pde.temperatures[pde.hottest] - pde.reference - sensed[pde.hottest])
    if pde.duty_output:
        on_outputs, on_inputs = pde.duty_weights(drop)
        readout = np.vstack([readout, on_outputs @ readout])
        through = np.vstack([through, on_outputs @ through + on_inputs])
    values = [*(pde.reference + sensed).tolist(), pde.duty(drop)]
    return readout, through, dict(zip(pde.output_labels, values, strict=False)), values[-1]


def linearize(mesh: TransportMesh) -> Linearized:
    """The linear system of `mesh` about its own steady state."""
    pde = mesh.pde
    network = mesh.network(pde.coefficients)
    joined = network.assemble()
    values, reference = steady_vector(pde, joined), pde.reference
    states, excess = np.split(values, [len(joined.B)])

    slopes = (mesh.network(slope).assemble() for slope in pde.coefficient_slopes)
    flow_columns = np.column_stack([slope.A @ states + slope.B @ excess for slope in slopes])
    rows = sensor_rows(mesh, network, joined).toarray()
    readout, through, outputs, duty = with_duty(pde, rows, rows @ values)

    def profile(position: Array) -> dict[str, Array]:
        return {name: reference + part for name, part in mesh.profile(network, values, position).items()}

    forcing = np.hstack([joined.B, flow_columns])[:, pde.input_order]
    matrices = joined.A, forcing, readout, through
    return Linearized(network, matrices, pde.flow_labels, flow_columns, outputs, duty, profile)
