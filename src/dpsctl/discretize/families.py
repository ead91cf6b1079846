"""The schemes that each kind of PDE has."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Generic, TypeVar, cast

import numpy as np

from dpsctl.arrays import Array
from dpsctl.discretize.dg import GalerkinMesh
from dpsctl.discretize.grid import CellGridMesh, GridMesh
from dpsctl.discretize.layers import CellMesh, GradedMesh, LayerMesh, linearize_wall
from dpsctl.discretize.linearize import linearize
from dpsctl.discretize.local_blocks import linearize_local
from dpsctl.discretize.local_dynamics import local_dynamics
from dpsctl.discretize.mesh import Linearized, LineMesh, Mesh, TransportMesh
from dpsctl.discretize.nodes import NodeMesh
from dpsctl.discretize.nonlinear import transport_dynamics, wall_dynamics
from dpsctl.discretize.upwind import UpwindMesh
from dpsctl.numerics.eigen import MAX_DENSE
from dpsctl.pde.conduction import LayeredWall
from dpsctl.pde.cross import CrossFlowPDE
from dpsctl.pde.exact import PDE
from dpsctl.pde.local.nodal import Unsettled
from dpsctl.pde.local.transport import LocalPDE
from dpsctl.pde.speeds import SpeedPDE
from dpsctl.pde.transport import TransportPDE
from dpsctl.simulation.bilinear import Bilinear

P = TypeVar("P", bound=PDE)
M = TypeVar("M", bound=Mesh)


@dataclass(frozen=True)
class Family(Generic[P, M]):
    """How to mesh one kind of PDE. The tolerance search raises the degree to `top_degree`, then splits.

    A single segment of higher degree would save a few more states, but rings badly after a step.
    """

    schemes: Mapping[str, Callable[[P, int, int], M]]
    linearize: Callable[[M], Linearized]
    top_degree: int
    nonlinear: Callable[[M], Bilinear]
    simulation_segments: int  # the fewest that `simulate` uses
    graded: Callable[[P, int, int], M] | None = None  # a mesh for runs alone, too stiff for other solvers

    def mesh(self, pde: P, scheme: str, segments: int, degree: int) -> M:
        """The mesh of one of the `schemes`, or the `graded` one."""
        build = self.graded if self.graded and scheme == GradedMesh.scheme else self.schemes[scheme]
        return build(pde, segments, degree)


_TUBES: Family[TransportPDE, LineMesh] = Family(
    {"dg": GalerkinMesh, "upwind": UpwindMesh, "nodes": NodeMesh}, linearize, 11, transport_dynamics, 32
)
_LOCAL_TUBES = replace(_TUBES, linearize=linearize_local, nonlinear=local_dynamics)
_CORES: Family[CrossFlowPDE, TransportMesh] = Family(
    {"dg": GridMesh, "upwind": CellGridMesh}, linearize, 7, transport_dynamics, 5
)
_WALLS: Family[LayeredWall, LayerMesh] = Family(
    {"dg": LayerMesh, "upwind": CellMesh}, linearize_wall, 7, wall_dynamics, 4, GradedMesh
)
FAMILIES: dict[type, object] = {
    TransportPDE: _TUBES,
    SpeedPDE: _TUBES,
    LocalPDE: _LOCAL_TUBES,
    CrossFlowPDE: _CORES,
    LayeredWall: _WALLS,
}


def family_of(pde: P) -> Family[P, Mesh]:
    """The schemes for `pde`. A family's functions take its own meshes only."""
    return cast(Family[P, Mesh], FAMILIES[type(pde)])


def mesh_poles(pde: PDE, count: int) -> Array:
    """The eigenvalues [1/s] of one segment, of a degree that suits the `count` slowest. A huge PDE gives none."""
    family = family_of(pde)
    meshes = [family.schemes["dg"](pde, 1, degree) for degree in range(1, min(12 + 2 * count, 60))]
    affordable = [mesh for mesh in meshes if mesh.size.states <= 100 + 4 * count]
    mesh = affordable[-1] if affordable else meshes[0]
    if mesh.size.states > MAX_DENSE:
        return np.zeros(0, complex)
    try:
        return np.linalg.eigvals(family.linearize(mesh).matrices[0].toarray()).astype(complex)
    except Unsettled:  # one segment cannot follow every local profile
        return np.zeros(0, complex)
