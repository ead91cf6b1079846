"""What every plant can do, given the PDE that it describes."""

from __future__ import annotations

import re
import warnings
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array
from dpsctl.display.tables import Table, signal_table
from dpsctl.errors import InputError, warn
from dpsctl.pde.exact import ExactSolution
from dpsctl.pde.solution import TransportSolution
from dpsctl.pde.steady import Sheet, SteadyState
from dpsctl.plants.instruments import actuators_key, instruments_of, sensors_key
from dpsctl.plants.origin import PlantOrigin
from dpsctl.plants.showing import is_quick, key_table
from dpsctl.plants.sides import Side, medium_of
from dpsctl.spec import Spec
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.interconnection import selection
from dpsctl.systems.system import Connection, System
from dpsctl.units import quietly, to_si

if TYPE_CHECKING:
    import control

    from dpsctl.discretize.meshed import Discretized
    from dpsctl.discretize.model import Model
    from dpsctl.discretize.search import Meshing
    from dpsctl.pde.local.balances import LocalProperties
    from dpsctl.pde.symbolic import Symbolic
    from dpsctl.reduction.ranged.family import Family
    from dpsctl.simulation.instruments import Actuator, Instruments
    from dpsctl.simulation.loops import Loop

SolutionT = TypeVar("SolutionT", bound=ExactSolution, covariant=True)
_MOVED = 0.005  # of an input


@dataclass(frozen=True, eq=False)
class Description(Generic[SolutionT]):
    """A plant worked out: the exact solution of its PDE, and the calculation behind it.

    `missing` lists keys that only the dynamics need. The PDE holds stand-ins for them, which
    cannot affect the steady state. `cautions` are warned of once, and `run_cautions` after each simulation.
    By default, a loop drives the first input whose case key is in `actuated`, or else the first of all.
    If the PDE has mean properties in place of local ones, those are `held`. In either case, the plant `varies`.
    """

    solution: SolutionT
    sheet: Sheet = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    run_cautions: Sequence[str] = ()
    actuated: Sequence[str] = ("steam.temperature", "shell.flow", "cold.flow", "tube.flow")
    held: LocalProperties | None = None
    varies: bool = False


class Plant(Spec, System):
    """A frozen physical description. As a system, it is the exact PDE, linear about its steady state.

    Get one from `load` or `example`, or from a subclass such as `DoublePipe`. Each key reads as an attribute, in SI
    units, and `replace` makes a changed copy.

    See Also
    --------
    System : The responses, poles and algebra that every plant has.

    Notes
    -----
    A subclass gives:

    - `kind`, its name in a case file;
    - its keys, declared with `dpsctl.spec`;
    - `describe`, which works out its PDE. `WalledTube` and `CrossFlowPlant` do that for their subclasses;
    - ``__post_init__``, if there are checks that concern several keys.

    Examples
    --------
    >>> plant = dpsctl.example("cooler")
    >>> plant.length, plant.tube.diameter
    (8.0, 0.05)
    >>> plant.input_labels
    ['T_tube_in', 'T_shell_in', 'm_tube', 'm_shell']
    >>> plant.steady()
    <SteadyState: T_tube_out 25.75 degC, T_shell_out 48.38 degC, duty 56062 W>
    """

    kind: ClassVar[str]
    sensor = sensors_key()
    actuator = actuators_key()

    @abstractmethod
    def describe(self) -> Description[ExactSolution]:
        """Work out the PDE from the keys. Each kind of plant gives this, and the other methods call it once."""

    @cached_property
    def _drafted_description(self) -> Description[ExactSolution]:
        with quietly():  # the fields are built from values that have been read already
            description = self.describe()
        description.solution.origin = PlantOrigin(self, self._steady_solution, self._check_run)
        pde = description.solution.pde
        instruments_of(self, pde.input_labels, pde.output_labels)  # which checks their names
        return description

    @cached_property
    def _worked_out(self) -> Description[ExactSolution]:
        self._drafted_description.cautions.extend(self._doubts())
        return self._drafted_description

    def _doubts(self) -> list[str]:
        """The cautions that take more work than the description, and that a trial value can do without."""
        description = self._drafted_description
        if not (description.held and isinstance(description.solution, TransportSolution)):
            return []
        from dpsctl.plants.doubt import mean_cautions

        return mean_cautions(description.solution, description.held)

    @cached_property
    def _description(self) -> Description[ExactSolution]:
        """The description, with its cautions warned of. Other modules reach it through `description_of`."""
        for caution in dict.fromkeys(self._worked_out.cautions):
            warn(caution)
        return self._worked_out

    def _steady_solution(self) -> ExactSolution:
        """The solution without warnings or refusals, as the copy of a result needs it."""
        return self._drafted_description.solution

    def _check_run(self, times: Array, signals: Mapping[str, Array], start: object) -> None:
        """Warn if a run with these `signals`, from this `start`, strays from where the properties were taken."""
        solution, held = self._drafted_description.solution, self._drafted_description.held
        if held and isinstance(solution, TransportSolution):
            from dpsctl.plants.doubt import run_cautions
            from dpsctl.simulation.results import end_of

            with quietly():  # the run has read it already
                uniform = None if start is None or end_of(start) else to_si(start, "K")
            for caution in run_cautions(solution, held, times, signals, uniform):
                warn(caution)

    def _solution(self) -> ExactSolution:
        """The exact solution, if the keys are enough for its dynamics."""
        if self._description.missing:
            raise InputError(f"the dynamics need {', '.join(self._description.missing)}; add what is missing")
        return self._description.solution

    @property
    def _dynamics(self) -> Dynamics:
        return self._solution().system

    @property
    def _signals(self) -> tuple[Sequence[str], Sequence[str]]:
        """They are known even where keys are missing for the dynamics."""
        pde = self._description.solution.pde
        return pde.input_labels, pde.output_labels

    def _select(self, rows: list[int], columns: list[int], *, scalar: bool) -> System:
        return Channels(self._selection(rows, columns, scalar=scalar), self, rows, columns)

    def _selection(self, rows: list[int], columns: list[int], *, scalar: bool) -> Dynamics:
        return selection(self._dynamics, rows, columns, scalar=scalar)

    def _family(self, rows: list[int] | None = None, columns: list[int] | None = None) -> Family:
        """This plant at all its operating points, with these outputs and inputs or else with all."""
        from dpsctl.plants.family import PlantFamily

        outputs, inputs = self._dynamics.shape
        rows, columns = rows or list(range(outputs)), columns or list(range(inputs))
        return PlantFamily(self._meshing(), self._member, self._description.varies, rows, columns)

    def _member(self, values: Mapping[str, float]) -> tuple[Dynamics, dict[str, str]]:
        """The exact system at other steady inputs, by their case keys, and what only that is warned of."""
        with quietly():
            moved = self._at_inputs(values) if values else self
            by_subject = {_subject(caution): caution for caution in self._new_cautions(moved)}
            return moved._steady_solution().system, by_subject

    def steady(self) -> SteadyState:
        """The exact steady state, with its calculation sheet.

        Returns
        -------
        SteadyState
            The `outputs` and `inputs` by name in SI units, the `duty` [W], the `sheet`, and the temperatures along the
            plant from `profile`.

        See Also
        --------
        size : Find the key's value that gives a wanted steady state.

        Examples
        --------
        >>> state = dpsctl.example("cooler").steady()
        >>> print(f"{state.outputs['T_tube_out']:.1f} K, {state.duty / 1000:.1f} kW")
        298.9 K, 56.1 kW
        """
        solution = self._description.solution
        outputs, duty = solution.steady()
        sheet = {section: dict(rows) for section, rows in self._description.sheet.items()}
        return SteadyState(solution.pde.inputs, outputs, duty, sheet, solution.pde.length, solution.profile)

    def constants(self) -> dict[str, float]:
        """Time constants, gains and speeds, from the expressions of `symbolic`.

        Returns
        -------
        dict
            By symbol and field number: time constants T [s], gains Z, rates a [1/s], speeds w [m/s], residence times
            tau [s] and Péclet numbers Pe. In cross-flow, w is a share of the way per second. A wall has R [m² K/W], C
            [J/(m² K)] and tau [s] for each layer.

        Examples
        --------
        >>> constants = dpsctl.example("cooler").constants()
        >>> print(f"{constants['w1']:.3f} m/s, {constants['tau1']:.1f} s")
        0.100 m/s, 80.1 s
        """
        return dict(self._solution().constants())

    def symbolic(self) -> Symbolic:
        """The heat balances, constants and first-order block in sympy.

        Returns
        -------
        Symbolic
            Its `balances`, `constants` and `blocks`, with the `values` of their symbols in SI units.

        Examples
        --------
        >>> formulas = dpsctl.example("cooler").symbolic()
        >>> formulas.fields
        {1: 'tube', 2: 'shell'}
        """
        return self._solution().symbolic()

    def discretize(
        self,
        *,
        segments: int | None = None,
        scheme: str = "dg",
        degree: int | None = None,
        tol: float | None = None,
        bandwidth: float | str | None = None,
    ) -> Model:
        """A state-space model made of one block per segment.

        `segments` fixes the mesh. Otherwise the smallest mesh is sought whose measured error is within `tol`.

        Parameters
        ----------
        segments : int, optional
            The number of segments: along each side in cross-flow, and in each layer of a wall.
        scheme : {"dg", "upwind", "nodes"}, default "dg"
            Discontinuous Galerkin, first-order cells, or first-order nodes (for tubular plants).
        degree : int, optional
            The degree of the polynomials of "dg"; 3 with `segments` alone.
        tol : float, optional
            The error allowed, as a share of each channel's peak gain; 1e-3 by default.
        bandwidth : quantity [rad/s], optional
            The frequency up to which the error counts; by default 30 over the slowest channel's mean response time.

        Returns
        -------
        Model
            A linear system with `A`, `B`, `C` and `D`, its `blocks`, and its `error` against this plant.

        See Also
        --------
        reduce : Far fewer states, which no longer belong to segments.

        Examples
        --------
        >>> plant = dpsctl.example("cooler")
        >>> plant.discretize(segments=20, scheme="upwind").A.shape
        (40, 40)
        >>> model = plant.discretize(tol=1e-4, bandwidth=0.25)
        >>> model.nstates, model.error < 1e-4
        (48, True)
        """
        from dpsctl.discretize.search import MeshRequest

        return self._model(self._meshing().discretize(MeshRequest(segments, scheme, degree, tol, bandwidth)))

    def _meshing(self) -> Meshing:
        from dpsctl.discretize.search import Meshing

        return Meshing(self._solution())

    def _model(self, meshed: Discretized) -> Model:
        from dpsctl.discretize.model import Model

        return Model(meshed)

    def _run_cautions(self, signals: Mapping[str, Array]) -> list[str]:
        """What a simulated run with these signals has done that the model does not cover."""
        cautions = list(self._description.run_cautions)
        for name, side in self._values.items():
            if isinstance(side, Side):
                seen = np.concatenate([signals[f"T_{name}_in"], signals[f"T_{name}_out"]])
                violations = filter(None, map(medium_of(side, name).limit_violation, (seen.min(), seen.max())))
                cautions += [f"during this run, {violation}; the model ignores this" for violation in violations]
        return cautions

    def _at_inputs(self, values: Mapping[str, float]) -> Self:
        """A copy with other steady inputs, by their case keys."""
        return self.replace(values)

    def _plain_cautions(self) -> list[str]:
        """The cautions without the `_doubts`."""
        return self._drafted_description.cautions

    def _settled_cautions(self, signals: Mapping[str, Array]) -> list[str]:
        """What the steady state at a run's last inputs is warned of, and this one is not."""
        pde = self._description.solution.pde
        last = {label: float(signals[label][-1]) for label in pde.input_labels}
        usual = pde.inputs
        moved = {label.key: at for label, at in last.items() if abs(at - usual[label]) > _MOVED * abs(usual[label])}
        if not (moved and self._description.varies):
            return []
        try:
            with quietly():
                found = self._new_cautions(self._at_inputs(moved))
        except InputError:  # a flow has stopped, or a fluid has left its phase, of which the run itself warns
            return []
        return [f"at the last inputs of this run, {caution}" for caution in found]

    def _new_cautions(self, moved: Plant) -> list[str]:
        """What a copy that has `moved` to other inputs is warned of, and this one is not."""
        known = {_subject(caution) for caution in self._description.cautions}
        return [caution for caution in moved._plain_cautions() if _subject(caution) not in known]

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
        """Run the nonlinear plant, on a mesh that suits the plant and the loops, with fronts kept from ringing.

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

        See Also
        --------
        Loop : A controller for a run.
        plot_simulation : Draw the run.

        Examples
        --------
        >>> run = dpsctl.example("cooler").simulate([0, 100, 1000], {"m_shell": "0.2 kg/s"})
        >>> print(run.outputs["T_tube_out"].round(1))
        [298.9 302.2 308.9]
        """
        from dpsctl.discretize.loop_mesh import mesh_for_run
        from dpsctl.simulation.run import simulate

        mesh = mesh_for_run(self._meshing().for_simulation(), actuators or {}, loops, start)
        response = simulate(mesh, t, inputs or {}, actuators or {}, loops, hold, start, tol, progress, limited=True)
        labels, rows = self.input_labels + self.output_labels, [*response.u, *response.y]
        signals = dict(zip(labels, rows, strict=True))
        for caution in self._run_cautions(signals) + self._settled_cautions(signals):
            warn(caution)
        self._check_run(response.time, signals, start)
        return response

    def to_nonlinear(self) -> control.NonlinearIOSystem:
        """The equations behind `simulate` as a python-control system, on even segments and with no limiter.

        Returns
        -------
        control.NonlinearIOSystem
            Its signals are absolute and in SI units, and its state 0 is the steady state.

        Examples
        --------
        >>> plant = dpsctl.example("cooler")
        >>> system, inputs = plant.to_nonlinear(), list(plant.steady().inputs.values())
        >>> system.output(0, np.zeros(system.nstates), inputs).round(1)
        array([298.9, 321.5])
        """
        return self._meshing().for_simulation().nonlinear.to_control()

    def _headline(self) -> str:
        return f'a plant of the kind "{getattr(self, "kind", type(self).__name__)}"'

    def _contents(self) -> dict[str, object]:
        return {"Signals": self._signals_at_hand(), "Keys as given": key_table(self)}

    def _signals_at_hand(self) -> Table:
        """Only the PDE knows them, and it may be slow or impossible to work out."""
        description = vars(self).get("_drafted_description")
        if description is None and not is_quick(self):
            return Table([], [], "They are listed once the plant has been solved, as by steady().")
        try:
            with quietly(), warnings.catch_warnings(action="ignore"):
                pde = (description or self.describe()).solution.pde  # it is not kept, so no warning is used up
        except Exception as error:
            return Table([], [], f"They are unknown, since the plant cannot be solved: {error}")
        return signal_table(pde.input_labels, pde.output_labels)


class Channels(Connection):
    """The outputs at the `rows` from the inputs at the `columns` of a `plant`."""

    def __init__(self, dynamics: Dynamics, plant: Plant, rows: list[int], columns: list[int]) -> None:
        super().__init__(dynamics)
        self._plant, self._rows, self._columns = plant, rows, columns

    def _family(self) -> Family:
        return self._plant._family(self._rows, self._columns)


def _subject(caution: str) -> str:
    """What a caution is about, whatever its figures."""
    return re.split(r"-|\b\d", caution, maxsplit=1)[0]


def description_of(plant: Plant) -> Description[ExactSolution]:
    """What `plant.describe()` gives, worked out once."""
    return plant._description


def drafted_description(plant: Plant) -> Description[ExactSolution]:
    """As `description_of`, but with no warnings, and without the work of checking mean properties."""
    return plant._drafted_description


def cautions_of(plant: Plant) -> list[str]:
    """All that `description_of` warns of."""
    return plant._worked_out.cautions


def with_inputs(plant: Plant, values: Mapping[str, float]) -> Plant:
    """A copy of `plant` with other steady inputs, by their case keys."""
    return plant._at_inputs(values)


def instruments_in(plant: Plant) -> Instruments:
    """The actuators and the sensors of its case, by signal."""
    pde = description_of(plant).solution.pde
    return instruments_of(plant, pde.input_labels, pde.output_labels)


def meshing_of(plant: Plant) -> Meshing:
    """What makes the meshes of a `plant`."""
    return plant._meshing()
