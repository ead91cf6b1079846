"""A discretised plant: its blocks, the system joined from them, and its measured error."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, overload

from numpy.typing import ArrayLike

from dpsctl.discretize.mesh import Mesh
from dpsctl.discretize.meshed import Discretized, Meshed
from dpsctl.display.shown import Shown
from dpsctl.display.tables import counted, lazy_table
from dpsctl.errors import InputError
from dpsctl.pde.exact import ExactSolution
from dpsctl.pde.steady import SteadyState
from dpsctl.simulation.instruments import Actuator
from dpsctl.simulation.loops import Loop
from dpsctl.statespace.blocks import Block
from dpsctl.systems.interconnection import wiring_of
from dpsctl.systems.matrix_system import MatrixSystem
from dpsctl.systems.system import System, dynamics_of

if TYPE_CHECKING:
    import control


class Blocks(Sequence[Block], Shown):
    """A model's blocks, each made when it is asked for."""

    def __init__(self, meshed: Discretized) -> None:
        self._meshed = meshed

    def __len__(self) -> int:
        return self._meshed.block_count

    @overload
    def __getitem__(self, index: int) -> Block: ...
    @overload
    def __getitem__(self, index: slice) -> list[Block]: ...
    def __getitem__(self, index: int | slice) -> Block | list[Block]:
        places = range(len(self))[index]
        return [self[place] for place in places] if isinstance(places, range) else self._meshed.block(places)

    def _headline(self) -> str:
        return counted(len(self), "block")

    def _contents(self) -> dict[str, object]:
        def row_at(place: int) -> list[object]:
            block = self[place]
            return [place, block.name, len(block.state_labels), block.input_labels, block.output_labels]

        return {"In order": lazy_table(["", "name", "states", "inputs", "outputs"], len(self), row_at)}

    def __repr__(self) -> str:
        return f"<{len(self)} blocks>"


class Model(MatrixSystem):
    """A finite linear model of a plant, as `Plant.discretize` returns it.

    It is ``dx/dt = A x + B u, y = C x + D u`` in deviations from the steady state, in SI units. It is joined from its
    `blocks`, and its `error` is measured against the exact plant.

    See Also
    --------
    reduce : A model with fewer states.
    export : Write it for MATLAB, or as an FMU.

    Examples
    --------
    >>> model = dpsctl.example("cooler").discretize(segments=8)
    >>> model
    <Model: dg, 8 segments of degree 3, 64 states>
    >>> print(f"error {model.error:.1g} up to {model.bandwidth:.2f} rad/s")
    error 0.006 up to 0.22 rad/s
    >>> model.blocks[0].A.shape
    (8, 8)
    """

    def __init__(
        self,
        mesh: Discretized | Mesh,
        joined: object = None,
        exact: System | None = None,
        bandwidth: float | None = None,
        nonlinear: object = None,
    ) -> None:
        """A bare `mesh` needs its `exact` plant. `joined` and `nonlinear` follow from the mesh, and are not read."""
        if isinstance(mesh, Mesh):
            mesh = Meshed(solution_of(exact), mesh.scheme, mesh.segments, mesh.degree, bandwidth)
        super().__init__(mesh)
        self._meshed = mesh

    @property
    def scheme(self) -> str:
        """The scheme's name: "dg", "upwind" or "nodes"."""
        return self._meshed.scheme

    @property
    def segments(self) -> int:
        """The number of segments: along each side in cross-flow, in each layer of a wall, the most in a unit."""
        return self._meshed.mesh_name.segments

    @property
    def degree(self) -> int:
        """The degree of the polynomials in a segment; in a network, the highest."""
        return self._meshed.mesh_name.degree

    @property
    def blocks(self) -> Sequence[Block]:
        """Each segment's A, B, C, D and signal names. The flows are the last inputs of each."""
        return Blocks(self._meshed)

    @property
    def state_labels(self) -> list[str]:
        """Names of the states, block by block."""
        return [label for block in self.blocks for label in block.state_labels]

    @property
    def bandwidth(self) -> float:
        """The frequency [rad/s] up to which `error` is measured."""
        return self._meshed.bandwidth

    @property
    def error(self) -> float:
        """The worst over channels of ``max |model - exact| / max |exact|``, both up to `bandwidth`."""
        return self._meshed.error

    def steady(self) -> SteadyState:
        """The steady state of this mesh, about which it is linear.

        Returns
        -------
        SteadyState
            In SI units. It differs from the plant's by the error of the mesh.

        Examples
        --------
        >>> plant = dpsctl.example("cooler")
        >>> coarse = plant.discretize(segments=5, scheme="upwind")
        >>> print(f"{coarse.steady().outputs['T_tube_out']:.1f} K for {plant.steady().outputs['T_tube_out']:.1f} K")
        305.3 K for 298.9 K
        """
        return self._meshed.steady()

    def simulate(
        self,
        t: ArrayLike,
        inputs: Mapping[str, ArrayLike] | None = None,
        *,
        actuators: Mapping[str, Actuator] | None = None,
        loops: Sequence[Loop] = (),
        hold: str | Mapping[str, str] = "linear",
        start: float | str | control.TimeResponseData | None = None,
        tol: float | None = None,
        progress: bool = True,
    ) -> control.TimeResponseData:
        """Run the nonlinear plant on this mesh. It has no limiter, so polynomials may ring at a front.

        Parameters
        ----------
        t : array of quantities [s]
            Two or more increasing times.
        inputs : dict, optional
            By name, one absolute value or one per time, in SI or with a unit such as "25 degC" or "12 l/min". The other
            inputs keep their steady values.
        actuators : dict of Actuator, optional
            Each stands between the command and the input of that name, in place of any that the case gives it.
        loops : list of Loop, optional
            Controllers that add to the commands.
        hold : {"linear", "after", "before"} or dict, default "linear"
            Between the times, the inputs are linear, or each value holds after or before its time. A dict says so by
            input.
        start : quantity [K] or Run, optional
            One temperature for the whole plant, or an earlier run to go on from; by default the steady state.
        tol : float, optional
            The error that a step may make, as a share of how far the run has moved, up to 10 K; 2e-5 by default.
        progress : bool, default True
            Whether a run that takes long shows its progress.

        Returns
        -------
        Run
            A `control.TimeResponseData` with the `outputs`, and the `inputs` that reached the plant, in absolute SI
            values. It also has the `commands`, `setpoints`, `measurements`, `iae`, `travel` and `profiles`, each as a
            dict by name.

        Raises
        ------
        RunError
            If a controller fails or the run diverges. The error holds the run so far.

        Examples
        --------
        >>> model = dpsctl.example("cooler").discretize(segments=4)
        >>> run = model.simulate([0, 1000], {"T_tube_in": "80 degC"})
        >>> print(run.outputs["T_tube_out"].round(1))
        [298.9 297.7]
        """
        from dpsctl.simulation.run import simulate

        run = simulate(self._meshed, t, inputs or {}, actuators or {}, loops, hold, start, tol, progress)
        signals = dict(zip(self.input_labels + self.output_labels, [*run.u, *run.y], strict=True))
        self._meshed.solution.origin.check_run(run.time, signals, start)
        return run

    def to_nonlinear(self) -> control.NonlinearIOSystem:
        """The nonlinear plant on this mesh, for python-control.

        Returns
        -------
        control.NonlinearIOSystem
            Its signals are absolute and in SI units, and its state 0 is the steady state.

        Examples
        --------
        >>> model = dpsctl.example("cooler").discretize(segments=2)
        >>> steady_inputs = list(model.steady().inputs.values())
        >>> response = control.input_output_response(model.to_nonlinear(), [0, 5, 10], steady_inputs)
        >>> print(response.outputs["T_tube_out"].round(1))
        [298.9 298.9 298.9]
        """
        return self._meshed.nonlinear.to_control()

    def _headline(self) -> str:
        if "error" not in vars(self._meshed):  # measuring it solves the exact plant
            return f"{counted(self.nstates, 'state')}; ask for .error to measure it against the exact plant"
        return f"{counted(self.nstates, 'state')}, error {self.error:.2g} up to {self.bandwidth:.4g} rad/s"

    def _contents(self) -> dict[str, object]:
        mesh = {"scheme": self.scheme, "segments": self.segments, "degree": self.degree, "blocks": len(self.blocks)}
        return {**mesh, **super()._contents()}

    def __repr__(self) -> str:
        return f"<Model: {self.scheme}, {self.segments} segments of degree {self.degree}, {self.nstates} states>"


def plant_behind(system: System) -> System:
    """The plant that a model was made from; any other system itself."""
    dynamics = dynamics_of(system) if isinstance(system, Model) else None
    return dynamics.solution.origin.plant if isinstance(dynamics, Discretized) else system


def solution_of(plant: System | None) -> ExactSolution:
    """The exact solution of a plant's PDE."""
    dynamics = None if plant is None else dynamics_of(plant)
    for part in wiring_of(dynamics).parts if dynamics else ():
        if isinstance(part, ExactSolution):
            return part
    raise InputError("must be a plant; plant.discretize() makes a model", "exact")
