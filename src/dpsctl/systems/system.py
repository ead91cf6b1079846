"""The calls that every linear system answers: plants, models, controllers, and any connection of them."""

from __future__ import annotations

import numbers
import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array, finite, increasing, quantities
from dpsctl.display.shown import Shown
from dpsctl.display.tables import counted, signal_table
from dpsctl.errors import InputError, choose, warn
from dpsctl.numerics.eigen import DEFAULT_POLE_COUNT, by_decay
from dpsctl.signals import plain
from dpsctl.systems import algebra, python_control, responses
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.interconnection import selection
from dpsctl.systems.quotients import quotient
from dpsctl.systems.rational import Rational
from dpsctl.systems.subclassed import Subclassed
from dpsctl.systems.zeros import zeros_of
from dpsctl.units import whole

if TYPE_CHECKING:
    import control

Operand: TypeAlias = "System | control.LTI | ArrayLike"
Place: TypeAlias = str | int | slice | Sequence[str | int]
PerChannel: TypeAlias = Any  # an array over (outputs, inputs, ...), or without those two axes for a single channel


class System(Shown, ABC):
    """A linear system with named signals, in deviations from a steady state and in SI units.

    Plants, models and controllers are all systems. They combine by ``+``, ``-``, ``*``, ``/``, `feedback` and
    `interconnect`: with each other, with python-control's, with numbers, and with matrices such as
    ``[[pid, 0], [0, 2]]``. Dead times stay exact.

    ``system[output, input]`` selects a channel, and ``system(s)`` is the transfer matrix at `s` [1/s]. Results have an
    axis for the outputs and one for the inputs, except those of a single channel.

    See Also
    --------
    fopdt : A lag with a dead time.
    interconnect : Join systems by the names of their signals.

    Examples
    --------
    >>> process = dpsctl.example("cooler")["T_tube_out", "m_shell"] * dpsctl.fopdt(1, 5, 3)
    >>> L = process * dpsctl.PID(-0.05, -0.001)
    >>> closed = L / (1 + L)
    >>> print(f"{closed.dcgain():.3f}, {closed.delay:.1f} s")
    1.000, 3.0 s
    """

    __array_ufunc__ = None  # makes NumPy hand its operators over to ours

    @property
    @abstractmethod
    def _dynamics(self) -> Dynamics:
        """The object that does the work. Other modules reach it through `dynamics_of`."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_transfer" in vars(cls):
            cls._dynamics = cached_property(Subclassed)  # type: ignore[assignment]
            cls._dynamics.__set_name__(cls, "_dynamics")  # type: ignore[attr-defined]

    @property
    def _signals(self) -> tuple[Sequence[str], Sequence[str]]:
        """The inputs and the outputs, with all that their labels carry."""
        return self._dynamics.inputs, self._dynamics.outputs

    @property
    def input_labels(self) -> list[str]:
        """Names of the inputs, in order."""
        return plain(input_signals(self))

    @property
    def output_labels(self) -> list[str]:
        """Names of the outputs, in order."""
        return plain(output_signals(self))

    def _per_channel(self, values: Array) -> PerChannel:
        return values[0, 0] if self._dynamics.scalar else values

    def __call__(self, s: ArrayLike) -> PerChannel:
        """The transfer matrix at complex frequencies.

        Parameters
        ----------
        s : complex or array [1/s]
            The Laplace variable, which is ``1j * omega`` for a frequency response.

        Returns
        -------
        complex or array
            In the output's SI unit per the input's. The axes are outputs, inputs, and then those of `s`. A single
            channel has only the last.

        Examples
        --------
        >>> print(f"{dpsctl.fopdt(2, 10)(0.1j):.3f}")
        1.000-1.000j
        """
        points, shape = finite(s, "s", complex), self._dynamics.shape
        values = self._dynamics.transfer(points.ravel()) if points.size else np.zeros((*shape, 0), complex)
        if not np.isfinite(values).all():
            warn("the transfer matrix is not finite at some s, which lies on a pole or far left of the axis")
        return self._per_channel(values.reshape(shape + points.shape))

    def __getitem__(self, key: tuple[Place, Place]) -> System:
        """Some of the channels, as in ``system[output, input]``.

        Parameters
        ----------
        key : pair
            The outputs and then the inputs, each as a name, a position, a list of these, or a slice.

        Returns
        -------
        System
            Those channels. Two plain names or positions give a single channel, whose results have no axes for the
            signals.

        Examples
        --------
        >>> plant = dpsctl.example("cooler")
        >>> plant["T_tube_out", "m_shell"]
        <T_tube_out from m_shell: exact>
        >>> plant[:, ["m_tube", "m_shell"]].dcgain().shape
        (2, 2)
        """
        if not (isinstance(key, tuple) and len(key) == 2):
            raise InputError(f"select [output, input], such as [{self.output_labels[0]!r}, {self.input_labels[0]!r}]")
        rows = _positions(key[0], self.output_labels, "output")
        columns = _positions(key[1], self.input_labels, "input")
        return self._select(rows, columns, scalar=all(isinstance(part, str | int | np.integer) for part in key))

    def _select(self, rows: list[int], columns: list[int], *, scalar: bool) -> System:
        return Connection(selection(self._dynamics, rows, columns, scalar=scalar))

    def __add__(self, other: Operand) -> System:
        return Connection(algebra.total(self._dynamics, dynamics_of(other), 1))

    def __radd__(self, other: Operand) -> System:
        return Connection(algebra.total(dynamics_of(other), self._dynamics, 1))

    def __sub__(self, other: Operand) -> System:
        return Connection(algebra.total(self._dynamics, dynamics_of(other), -1))

    def __rsub__(self, other: Operand) -> System:
        return Connection(algebra.total(dynamics_of(other), self._dynamics, -1))

    def __mul__(self, other: Operand) -> System:
        return Connection(algebra.product(self._dynamics, dynamics_of(other)))

    def __rmul__(self, other: Operand) -> System:
        return Connection(algebra.product(dynamics_of(other), self._dynamics))

    def __truediv__(self, other: Operand) -> System:
        return Connection(quotient(self._dynamics, dynamics_of(other)))

    def __rtruediv__(self, other: Operand) -> System:
        return Connection(quotient(dynamics_of(other), self._dynamics))

    def __neg__(self) -> System:
        return self * -1.0

    def feedback(self, other: Operand = 1, sign: float = -1) -> System:
        """This system with its outputs fed back to its inputs.

        Parameters
        ----------
        other : system, float or matrix, default 1
            The feedback path. A number or a single channel acts on each signal of a square system.
        sign : {-1, 1}, default -1
            Negative or positive feedback.

        Returns
        -------
        System
            The closed loop, which is G/(1 + G H) for one channel and negative feedback. It may be unstable.

        See Also
        --------
        closed_loop : The loop of a process and a PID, with its setpoint weight.

        Examples
        --------
        >>> closed = dpsctl.fopdt(4, 10).feedback()
        >>> print(f"gain {closed.dcgain():.2f}, pole {closed.poles()[0].real:.2f}")
        gain 0.80, pole -0.50
        """
        if not isinstance(sign, numbers.Real) or sign not in (-1, 1):
            raise InputError("must be -1 for negative feedback, or 1 for positive", "sign", sign)
        return Connection(algebra.feedback(self._dynamics, dynamics_of(other), float(sign)))

    def named(self, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None) -> System:
        """The same system with new names for its signals, as `interconnect` joins them.

        Parameters
        ----------
        inputs, outputs : list of str, optional
            One name for each signal, in order. A list that is left out keeps its names.

        Returns
        -------
        System
            The renamed system.

        Examples
        --------
        >>> valve = dpsctl.fopdt(1, 5).named(inputs=["command"], outputs=["m_shell"])
        >>> valve.input_labels, valve.output_labels
        (['command'], ['m_shell'])
        """
        names = _new_names(inputs, self.input_labels, "inputs"), _new_names(outputs, self.output_labels, "outputs")
        return Connection(algebra.with_names(self._dynamics, *names))

    @property
    def delay(self) -> PerChannel:
        """The time [s] before an output can move at all, per channel."""
        return self._per_channel(self._dynamics.delays.copy())

    def dcgain(self) -> PerChannel:
        """The steady-state gains.

        Returns
        -------
        float or array
            In the output's SI unit per the input's, with a row for each output and a column for each input. That of a
            channel which integrates is infinite.

        Examples
        --------
        >>> gain = dpsctl.example("cooler")["T_tube_out", "m_shell"].dcgain()
        >>> print(f"{gain:.1f} K per kg/s")
        -11.1 K per kg/s
        """
        return self._per_channel(self._dynamics.transfer(np.zeros(1, complex))[..., 0].real)

    def poles(self, count: int | None = None) -> Array:
        """The slowest poles, by decay rate. A PDE or a loop with dead time has endlessly many.

        Parameters
        ----------
        count : int, optional
            How many, with both of a conjugate pair counted. By default every pole of a small system with no dead time
            in a loop, and otherwise five.

        Returns
        -------
        array of complex
            The poles [1/s], slowest first.

        Examples
        --------
        >>> (dpsctl.fopdt(1, 10) * dpsctl.fopdt(1, 2)).poles().real.round(3)
        array([-0.1, -0.5])
        >>> dpsctl.example("cooler").poles(1).real.round(3)
        array([-0.017])
        """
        if count is not None:
            count = whole(count, "count")
        elif not self._dynamics.lists_all_poles:
            count = DEFAULT_POLE_COUNT
        found = np.asarray(self._dynamics.poles(count), complex)
        return found[by_decay(found)][:count]

    def zeros(self, count: int | None = None) -> Array:
        """The zeros nearest the origin. With several channels they are the transmission zeros.

        A zero in the right half-plane draws a warning, since it limits the bandwidth of any loop.

        Parameters
        ----------
        count : int, optional
            How many. By default every zero of a small finite system, and otherwise five.

        Returns
        -------
        array of complex
            The zeros [1/s].

        Examples
        --------
        >>> (dpsctl.fopdt(1, 10) + dpsctl.fopdt(1, 30)).zeros().real.round(3)
        array([-0.05])
        """
        return zeros_of(self._dynamics, None if count is None else whole(count, "count"))

    def frequency_response(self, omega: ArrayLike | None = None) -> control.FrequencyResponseData:
        """The response to sinusoids, as python-control holds it.

        Parameters
        ----------
        omega : array of quantities [rad/s], optional
            The angular frequencies, which are sorted. By default there are 400, around the system's own.

        Returns
        -------
        control.FrequencyResponseData
            Its `magnitude` is in the output's SI unit per the input's, and its `phase` [rad] lies between -pi and pi.

        See Also
        --------
        phase : The phase with its whole turns.

        Examples
        --------
        >>> response = dpsctl.fopdt(2, 10).frequency_response([0.01, 0.1, 1])
        >>> response.magnitude.round(3)
        array([1.99 , 1.414, 0.199])
        """
        given = responses.default_omega(self._dynamics) if omega is None else quantities(omega, "rad/s", "omega")
        return responses.frequency_data(self._dynamics, np.sort(given.ravel()))

    def phase(self, omega: ArrayLike) -> PerChannel:
        """The phase in degrees, keeping every whole turn of a delay.

        Parameters
        ----------
        omega : array of quantities [rad/s]
            Increasing angular frequencies.

        Returns
        -------
        array
            The phase [degrees] by output, input and frequency, or by frequency alone for a single channel. A negative
            gain starts at -180. It is NaN where a channel has died away to nothing.

        Examples
        --------
        >>> dpsctl.fopdt(1, 0, delay=10).phase([0.1, 1]).round(1)
        array([ -57.3, -573. ])
        """
        points = increasing(omega, "omega", unit="rad/s")
        return self._per_channel(np.degrees(responses.tracked_phase(self._dynamics, points)))

    def step_response(self, t: ArrayLike | None = None) -> control.TimeResponseData:
        """The response from rest to a step of one SI unit in each input.

        Parameters
        ----------
        t : quantity or array of quantities [s], optional
            Increasing times, or one number for the end of 401 even ones. By default they run until a step has settled.

        Returns
        -------
        control.TimeResponseData
            Its `time` [s], and its `outputs` as deviations in SI units, by output, input and time. A single channel's
            go by time alone.

        See Also
        --------
        step_metrics : Rise time, settling time and overshoot.
        plot_step : Draw it.

        Examples
        --------
        >>> response = dpsctl.fopdt(2, 10, delay=5).step_response([5, 15, 100])
        >>> print(response.outputs.round(3))
        [0.    1.264 2.   ]
        """
        times = responses.times(self._dynamics, t)
        return responses.time_data(self._dynamics, times, self._dynamics.step(times), "step")

    def forced_response(self, t: ArrayLike, inputs: Mapping[str, ArrayLike] | ArrayLike) -> control.TimeResponseData:
        """The response from rest to deviations of the inputs, which are linear between the times.

        Parameters
        ----------
        t : array of quantities [s]
            Two or more evenly spaced times.
        inputs : dict or array
            The deviations in SI units: by name, with the others at zero; or one row for each input.

        Returns
        -------
        control.TimeResponseData
            Its `time` [s], and its `outputs` and `inputs` as deviations in SI units, which can be read by name.

        See Also
        --------
        Plant.simulate : The nonlinear plant, in absolute values.

        Examples
        --------
        >>> t = np.linspace(0, 300, 301)
        >>> response = dpsctl.example("cooler").forced_response(t, {"T_tube_in": np.minimum(t / 10, 5)})
        >>> print(f"{response.outputs['T_tube_out'][-1]:.2f} K")
        0.38 K
        """
        return responses.forced(self._dynamics, t, inputs)

    def to_control(self, pade: int | None = None) -> control.StateSpace:
        """The same system for python-control. An exact plant has no such form, so discretize or reduce it first.

        Parameters
        ----------
        pade : int, optional
            The order of the Padé approximation that replaces each dead time; 0 drops them. Left unsaid, it is 6, with a
            warning if there is a dead time.

        Returns
        -------
        control.StateSpace
            Dense matrices with named signals, in deviations and SI units.

        Examples
        --------
        >>> system = dpsctl.fopdt(2, 10, 3).feedback().to_control(pade=4)
        >>> print(system.nstates, f"{control.dcgain(system):.3f}")
        5 0.667
        """
        return python_control.to_control(self._dynamics, pade)

    def _headline(self) -> str:
        inputs, outputs = self._signals
        return f"{counted(len(outputs), 'output')} from {counted(len(inputs), 'input')}; {self._dynamics.caption}"

    def _contents(self) -> dict[str, object]:
        return {"Signals": signal_table(*self._signals)}

    def __repr__(self) -> str:
        return f"<{', '.join(self.output_labels)} from {', '.join(self.input_labels)}: {self._dynamics.caption}>"

    if not TYPE_CHECKING:
        # python-control has no way for a foreign system to convert itself, and takes any callable for an empty
        # nonlinear one. It always asks for the class or for a member first, so that is where it is stopped.

        @property
        def __class__(self):
            if refusal := python_control.refusal_for(sys._getframe(1)):
                raise InputError(refusal)
            return type(self)

        def __getattr__(self, name):
            if not name.startswith("_") and (refusal := python_control.refusal_for(sys._getframe(1))):
                raise InputError(refusal)
            return object.__getattribute__(self, name)


class Connection(System):
    """The result of an operation on systems."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._result = dynamics

    @property
    def _dynamics(self) -> Dynamics:
        return self._result

    def _title(self) -> str:
        return "System"

    def _headline(self) -> str:
        return repr(self._result) if isinstance(self._result, Rational) else super()._headline()

    def __repr__(self) -> str:
        return repr(self._result) if isinstance(self._result, Rational) else super().__repr__()


def input_signals(system: System) -> list[str]:
    """The labels of the inputs, each a `Signal` if its unit is known."""
    inputs, _ = system._signals
    return list(inputs)


def output_signals(system: System) -> list[str]:
    """The labels of the outputs, each a `Signal` if its unit is known."""
    _, outputs = system._signals
    return list(outputs)


def dynamics_of(system: Operand) -> Dynamics:
    """What lies behind one of our systems, a python-control system, a number, or a matrix of any of these."""
    if isinstance(system, System):
        return system._dynamics
    if isinstance(system, np.ndarray | list | tuple) and (rows := _rows_of_systems(system)):
        return algebra.matrix_of([[channel_of(entry) for entry in row] for row in rows])
    if isinstance(system, numbers.Number | np.ndarray | list | tuple):
        gains = finite(cast(ArrayLike, system), "gain")
        if gains.ndim > 2 or not gains.size:
            raise InputError(f"has shape {gains.shape}; give a number, or a matrix with one row per output", "gain")
        return algebra.static(np.atleast_2d(gains))
    return python_control.from_control(system.to_control() if hasattr(system, "to_control") else system)


def _rows_of_systems(matrix: Sequence[object] | Array) -> list[list[Operand]]:
    """The rows of a `matrix` that has a system among its entries; none if it has only numbers."""
    if isinstance(matrix, np.ndarray):
        matrix = np.atleast_2d(matrix).tolist() if matrix.dtype == object else []
    nested = [list(row) for row in matrix if isinstance(row, list | tuple | np.ndarray)]
    rows = nested or [list(matrix)]
    if not any(callable(entry) for row in rows for entry in row):
        return []
    if len(nested) not in (0, len(matrix)) or len({len(row) for row in rows}) > 1:
        raise InputError("a matrix of systems needs rows of one length, as in [[a, 0], [0, b]]")
    return rows


def channel_of(system: Operand, otherwise: str = "") -> Dynamics:
    """As `dynamics_of`, where there must be one input and one output. The error offers `otherwise` as a second way."""
    dynamics = dynamics_of(system)
    if dynamics.shape != (1, 1):
        example = f"[{dynamics.outputs[0]!r}, {dynamics.inputs[-1]!r}]"
        second_way = f", or {otherwise}" if otherwise else ""
        raise InputError(f"this needs one input and one output; select a channel, as in system{example}{second_way}")
    return dynamics


def interconnect(systems: Sequence[Operand], inputs: Sequence[str], outputs: Sequence[str]) -> System:
    """One system from several, in which each input is joined to the output of the same name.

    Parameters
    ----------
    systems : list of systems
        Plants, models, controllers and python-control systems, with signals named by `named`. Add and
        subtract signals with `control.summing_junction`.
    inputs : list of str
        The signals that come from outside. One that a system also gives out is added to that output.
        A plant's other inputs stay at their steady values.
    outputs : list of str
        The signals to show.

    Returns
    -------
    System
        From the `inputs` to the `outputs`, with every dead time and PDE still exact.

    See Also
    --------
    System.named : Give a system's signals their names.

    Examples
    --------
    >>> plant = dpsctl.example("cooler")
    >>> valve = dpsctl.fopdt(1, 5, 3).named(inputs=["u"], outputs=["m_shell"])
    >>> pid = dpsctl.PID(-0.05, -0.001).named(inputs=["e"], outputs=["u"])
    >>> error = control.summing_junction(["r", "-T_tube_out"], "e")
    >>> closed = dpsctl.interconnect([plant, valve, pid, error], inputs=["r", "T_tube_in"], outputs=["T_tube_out"])
    >>> abs(closed.dcgain()).round(3)  # it follows the setpoint, and rejects the load
    array([[1., 0.]])
    """
    if not isinstance(systems, list | tuple) or not systems:
        raise InputError("must be a list of systems", "systems")
    blocks = [dynamics_of(system) for system in systems]
    return Connection(algebra.by_name(blocks, _names(inputs, "inputs"), _names(outputs, "outputs")))


def _names(given: object, key: str) -> list[str]:
    names = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError("must be a list of signal names", key, given)
    return cast(list[str], names)


def _new_names(given: Sequence[str] | None, present: list[str], key: str) -> list[str]:
    if given is None:
        return present
    names = _names(given, key)
    if len(names) == 1 < len(present) and isinstance(given, str):
        names = algebra.plain_names(given, len(present))
    if len(names) != len(present):
        raise InputError(f"needs one name for each of {', '.join(present)}", key, given)
    if len(set(names)) < len(names) or any("." in name for name in names):
        raise InputError("each name must differ from the others, and python-control allows no dot in one", key, given)
    return names


def _positions(key: object, labels: list[str], what: str) -> list[int]:
    if isinstance(key, str):
        return [labels.index(choose(key, labels, what))]
    if isinstance(key, int | np.integer) and not isinstance(key, bool) and -len(labels) <= key < len(labels):
        return [int(key) % len(labels)]
    if isinstance(key, slice) and labels[key]:
        return list(range(len(labels)))[key]
    if isinstance(key, Sequence) and key:
        return [position for item in key for position in _positions(item, labels, what)]
    raise InputError(f"no {what} {key!r}; choose from {', '.join(labels)}")
