"""The model that `reduce` gives for a range, and its linear system at one point."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array
from dpsctl.display.shown import Shown
from dpsctl.display.tables import signal_table, table
from dpsctl.errors import InputError, advice, choose, warn
from dpsctl.numerics.minimal import Roots
from dpsctl.pde.steady import SteadyState
from dpsctl.reduction.modes import Projection
from dpsctl.reduction.ranged.box import described, excursions
from dpsctl.reduction.ranged.reducer import RangeReduction
from dpsctl.signals import is_flow, plain, plain_keys, signal_unit
from dpsctl.simulation.given import absolute_values
from dpsctl.simulation.instruments import Actuator, Instruments
from dpsctl.simulation.linearisation import Rest, at_rest
from dpsctl.simulation.loops import Loop
from dpsctl.simulation.projected import Projected
from dpsctl.simulation.starts import MeshName
from dpsctl.statespace.fields import Fields
from dpsctl.statespace.realization import Realization
from dpsctl.systems.accuracy import ErrorMeasure
from dpsctl.systems.dynamics import NO_ROOTS, Approximation, Dynamics
from dpsctl.systems.finite import StateSpace
from dpsctl.systems.matrix_system import MatrixSystem

if TYPE_CHECKING:
    import control


class RangeSubject:
    """The `simulation.runner.Subject` of a `reduction`."""

    def __init__(self, reduction: RangeReduction) -> None:
        self.reduction, self._mesh = reduction, reduction.mesh
        self.limits = reduction.box.limits(frozen=reduction.frozen is not None)

    @property
    def nonlinear(self) -> Projected:
        """Its equations."""
        return self.reduction.nonlinear

    @property
    def mesh_name(self) -> MeshName:
        """That of its mesh, whose temperatures a run hands on."""
        return self._mesh.mesh_name

    @property
    def response_time(self) -> float:
        """About how long [s] it takes to respond."""
        return self._mesh.response_time

    @property
    def instruments(self) -> Instruments:
        """Those of the plant's case, on the signals that the model has."""
        signals = {*self.nonlinear.steady_inputs, *self.nonlinear.output_labels}
        actuators, sensors = self._mesh.instruments
        return Instruments(
            {name: one for name, one in actuators.items() if name in signals},
            {name: one for name, one in sensors.items() if name in signals},
        )

    def input_density(self, label: str, unit: str) -> float:
        """The density [kg/m³] of the flow input `label`, for a volume flow in the SI `unit`."""
        return self._mesh.input_density(label, unit)

    def profiles(self, states: Array, inputs: Array) -> dict[str, Array]:
        """Its fields for the `states` and `inputs`, which have one row for each time."""
        plant = self.nonlinear
        return self._mesh.profiles(plant.lifted(states.T).T, np.transpose(plant.all_inputs(list(inputs.T))))

    def warn_outside(self, inputs: Mapping[str, Array]) -> None:
        """Warn if any of these `inputs` leaves the range."""
        if found := excursions(self.limits, inputs):
            remedy = f"reduce again with a wider {advice('over=', '--over')}"
            warn(f"{', and '.join(found)}, where the model's error has not been measured; {remedy}")

    def beside_mesh(self, inputs: Array) -> tuple[Realization, Realization]:
        """The mesh's matrices and the model's, at rest under these `inputs`."""
        plant, family = self.nonlinear, self.reduction.family
        whole = at_rest(plant.full, np.array(plant.all_inputs(list(inputs))))
        return whole.matrices.channels(family.rows, family.columns), at_rest(plant, inputs).matrices


class RangeModel(Projection, Shown):
    """A small nonlinear model of a plant, as `reduce` returns it with `over`. Its signals are absolute.

    Attributes
    ----------
    over : dict
        The least and the greatest value of each input that has a range, in SI units.
    method : str
        How it was made.
    order : int
        Its number of states.
    error : float
        The worst over channels of ``max |model - exact| / max |exact|``, both over the range and up to `bandwidth`.
    bandwidth : float
        The frequency [rad/s] up to which `error` was measured.
    steady_error : float
        The worst error [K] of a steady temperature among the outputs, or NaN if they have none.
    frozen : tuple or None
        If the plant's properties follow its temperatures: `what` the model holds fixed, and the `error` and the
        `steady_error` [K] that this alone would cause. Both are part of the model's own. Its `projection_error` is what
        is left against a plant that holds the same.
    basis : array
        The mesh's states for each of the model's, one to a column. `profile` gives the temperatures.
    input_labels, output_labels : list of str
        The names of its signals, in order.

    See Also
    --------
    export : Write it as an FMU.

    Examples
    --------
    >>> low = dpsctl.reduce(dpsctl.example("cooler"), 8, bandwidth=0.02, over={"m_shell": (0.3, 0.7)})
    >>> print(f"error {low.error:.1g}, and {low.steady_error:.1g} K when steady")
    error 0.005, and 0.01 K when steady
    """

    basis: Array

    def __init__(self, reduction: RangeReduction) -> None:
        self._subject, plant = RangeSubject(reduction), reduction.nonlinear
        self.over = plain_keys(reduction.box.bounds)
        self.method, self.order, self.basis = reduction.method, reduction.order, reduction.basis.copy()
        self.error, self.steady_error = reduction.errors
        self.bandwidth, self.frozen = reduction.bandwidth, reduction.frozen
        self.input_labels, self.output_labels = plain(plant.steady_inputs), plain(plant.output_labels)

    def _fields(self) -> Fields | None:
        return self._subject.reduction.mesh.fields(Approximation())

    def _beside_mesh(self) -> Iterable[tuple[Realization, Realization]]:
        box = self._subject.reduction.box
        return (self._subject.beside_mesh(box.inputs(shares)) for shares in np.vstack([box.corners, box.scattered(4)]))

    def at(self, inputs: Mapping[str, float | str] | None = None) -> OperatingPoint:
        """The linear model about the steady state at other inputs.

        Parameters
        ----------
        inputs : dict, optional
            By name, an absolute value in SI or with a unit. The other inputs keep the plant's steady values.

        Returns
        -------
        OperatingPoint
            A system with `A`, `B`, `C`, `D`, `steady`, its `error` against the exact plant there, and the `state` at
            which this model rests there. Its own states count from that one.

        Examples
        --------
        >>> low = dpsctl.reduce(dpsctl.example("cooler"), 8, bandwidth=0.02, over={"m_shell": (0.3, 0.7)})
        >>> gain = low.at({"m_shell": "0.35 kg/s"})["T_tube_out", "m_shell"].dcgain()
        >>> print(f"{gain:.0f} K per kg/s")
        -25 K per kg/s
        """
        subject, moved = self._subject, {}
        steady = subject.nonlinear.steady_inputs
        if not isinstance(inputs, Mapping | None):
            raise InputError("must be a dict of values by input", "inputs", inputs)
        for typed, given in (inputs or {}).items():
            name = choose(typed, steady, "input")
            moved[name] = absolute_values(name, given, steady[name], partial(subject.input_density, name))
            if moved[name].ndim:
                raise InputError("must be one value", name, given)
            if is_flow(name) and not moved[name]:
                raise InputError("must be above zero, since a stream that stands sets no steady state", name, given)
        subject.warn_outside(moved)
        return OperatingPoint(subject, {name: float(value) for name, value in moved.items()})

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
        """Run this model. It warns if an input leaves the range.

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
        >>> low = dpsctl.reduce(dpsctl.example("cooler"), 8, bandwidth=0.02, over={"m_shell": (0.3, 0.7)})
        >>> run = low.simulate([0, 1000], {"m_shell": 0.3})
        >>> print(run.outputs["T_tube_out"].round(1))
        [298.9 302.4]
        """
        from dpsctl.simulation.run import simulate

        run = simulate(self._subject, t, inputs or {}, actuators or {}, loops, hold, start, tol, progress)
        self._subject.warn_outside(dict(zip(self.input_labels, run.u, strict=True)))
        return run

    def to_nonlinear(self) -> control.NonlinearIOSystem:
        """The same equations for python-control. They warn once if an input leaves the range.

        Returns
        -------
        control.NonlinearIOSystem
            Its signals are absolute and in SI units, and its state 0 is the plant's own steady state.

        Examples
        --------
        >>> low = dpsctl.reduce(dpsctl.example("cooler"), 8, bandwidth=0.02, over={"m_shell": (0.3, 0.7)})
        >>> system, inputs = low.to_nonlinear(), list(low.at().steady().inputs.values())
        >>> system.output(0, np.zeros(8), inputs).round(1)
        array([298.9, 321.5])
        """
        subject, has_warned = self._subject, False

        def check(inputs: Array) -> None:
            nonlocal has_warned
            by_name = dict(zip(self.input_labels, inputs, strict=True))
            if not has_warned and excursions(subject.limits, by_name):
                has_warned = True
                subject.warn_outside(by_name)

        return subject.nonlinear.to_control(check)

    def _headline(self) -> str:
        measured = f"error {self.error:.2g} up to {self.bandwidth:g} rad/s, steady error {self.steady_error:.2g} K"
        return f"{self.method}, order {self.order}, over {' and '.join(self.over)}, {measured}"

    def _contents(self) -> dict[str, object]:
        plant, bounds = self._subject.nonlinear, self._subject.reduction.box.bounds
        ranges = [[label, *ends, signal_unit(label)] for label, ends in bounds.items()]
        return {
            "Range": table(["input", "from", "to", "unit"], ranges),
            "Held fixed, and the error of that": self.frozen and self.frozen._asdict(),
            "Signals": signal_table(list(plant.steady_inputs), plant.output_labels),
        }


class _Linearised(StateSpace):
    """A `reduction` at `rest` under the inputs that have `moved`. The exact plant there is solved when asked for."""

    def __init__(self, reduction: RangeReduction, moved: dict[str, float], rest: Rest) -> None:
        plant, self._family, self._moved = reduction.nonlinear, reduction.family, moved
        roots = Roots(np.linalg.eigvals(rest.matrices.A.toarray()).astype(complex), NO_ROOTS)
        super().__init__(rest.matrices, list(plant.steady_inputs), plant.output_labels, roots=roots)
        self.is_model, self.caption = True, f"{reduction.method}, order {reduction.order}"
        self.floors, self.transit_time = reduction.floors, reduction.transit_time
        outputs = dict(zip(plant.output_labels, rest.outputs.tolist(), strict=True))
        self.operating_point = plant.steady_inputs | moved | outputs

    @cached_property
    def original(self) -> Dynamics:  # type: ignore[override]
        return self._family.member(self._moved).system


class OperatingPoint(MatrixSystem, Projection):
    """A range model's linear system at one point, as `RangeModel.at` returns it.

    Attributes
    ----------
    state : array
        Where the range model rests at this point. This system's states count from there.
    basis : array
        The mesh's states for each of the model's, one to a column.
    bandwidth : float
        The frequency [rad/s] up to which `error` is measured.

    Examples
    --------
    >>> low = dpsctl.reduce(dpsctl.example("cooler"), 8, bandwidth=0.02, over={"m_shell": (0.3, 0.7)})
    >>> point = low.at({"m_shell": 0.6})
    >>> point.A.shape, point.error < 0.01
    ((8, 8), True)
    """

    _state_space: _Linearised

    def __init__(self, subject: RangeSubject, moved: dict[str, float]) -> None:
        self._subject, self._moved, plant = subject, moved, subject.nonlinear
        self._inputs = np.array(list((plant.steady_inputs | moved).values()))
        rest = at_rest(plant, self._inputs)
        super().__init__(_Linearised(subject.reduction, moved, rest))
        if self._state_space.known_poles.real.max() >= 0:
            raise InputError(f"the model is unstable at {described(moved)}; stay within its range, with every flow on")
        self.state, self.basis, self.bandwidth = rest.state, plant.basis.copy(), subject.reduction.bandwidth

    def _fields(self) -> Fields | None:
        fields = self._subject.reduction.mesh.fields(Approximation())
        return fields and fields.about(self._subject.nonlinear.basis @ self.state)

    def _beside_mesh(self) -> Iterable[tuple[Realization, Realization]]:
        return [self._subject.beside_mesh(self._inputs)]

    @cached_property
    def error(self) -> float:
        """The worst over channels of ``max |model - exact| / max |exact|``, with the peaks that the plant has here."""
        return ErrorMeasure(self._state_space.original, self.bandwidth).error(self._state_space)

    def steady(self) -> SteadyState:
        """The model's steady state here, with all the plant's signals.

        Returns
        -------
        SteadyState
            In absolute SI values.

        Examples
        --------
        >>> low = dpsctl.reduce(dpsctl.example("cooler"), 8, bandwidth=0.02, over={"m_shell": (0.3, 0.7)})
        >>> print(f"{low.at({'m_shell': 0.6}).steady().duty / 1000:.1f} kW")
        56.9 kW
        """
        plant = self._subject.nonlinear
        inputs = np.array(plant.all_inputs(list(self._inputs)))
        return self._subject.reduction.mesh.resting(plant.lifted(self.state), inputs)

    def _headline(self) -> str:
        return f"{self._state_space.caption}, linear at {described(self._moved) or 'the steady state of the plant'}"

    def __repr__(self) -> str:
        return f"<{self._headline()}>"


def subject_of(model: RangeModel) -> RangeSubject:
    """What lies behind a `model`."""
    return model._subject
