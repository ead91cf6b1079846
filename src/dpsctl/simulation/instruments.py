"""What stands between a controller and the plant: sensors, actuators and valves, as data."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array, quantities
from dpsctl.errors import InputError, choose
from dpsctl.units import positive, whole

CHARACTERISTICS = ("linear", "equal-percentage")
PUMPS = ("pump", "centrifugal-pump")
_CREEP = 1e-6  # of the full head; it keeps the slope of a centrifugal pump's flow finite where that begins
_SEAT = 0.02  # the opening below which an equal-percentage valve closes in a straight line


class _Arithmetic(Protocol):
    """An array, or a wire of a diagram."""

    def __add__(self, other: float, /) -> Self: ...
    def __mul__(self, other: Self | float, /) -> Self: ...
    def __pow__(self, exponent: float, /) -> Self: ...
    def __rpow__(self, base: float, /) -> Self: ...
    def clip(self, low: float, high: float, /) -> Self: ...


N = TypeVar("N", bound=_Arithmetic)


@dataclass(frozen=True)
class Valve:
    """A control valve in its line, which turns an opening from 0 to 1 into a flow.

    Parameters
    ----------
    capacity : quantity [kg/s]
        The mass flow through the line with the valve fully open.
    characteristic : {"linear", "equal-percentage"}, default "linear"
        How the valve's flow coefficient follows its opening.
    authority : float, default 1
        The share of the line's pressure drop that the open valve takes. A low one makes the flow level off early.
    rangeability : float, default 50
        For an equal-percentage valve, the ratio of its largest to its least controlled flow coefficient.

    See Also
    --------
    Actuator : It takes a valve, and gives it a lag and limits.

    Examples
    --------
    >>> valve = dpsctl.Valve("1 kg/s", "equal-percentage", authority=0.4)
    >>> print(f"{valve.opening(0.47):.0%} open, with a gain of {valve.gain(0.47):.2f} kg/s")
    71% open, with a gain of 1.59 kg/s
    >>> process = dpsctl.example("cooler")["T_tube_out", "m_shell"] * valve.gain(0.47)
    """

    capacity: float | str
    characteristic: str = "linear"
    authority: float = field(default=1.0, kw_only=True)
    rangeability: float = field(default=50.0, kw_only=True)
    _characteristics: ClassVar[tuple[str, ...]] = CHARACTERISTICS

    def __post_init__(self) -> None:
        vars(self).update(
            capacity=positive(self.capacity, "kg/s", "capacity"),
            characteristic=choose(self.characteristic, self._characteristics, "characteristic"),
            authority=positive(self.authority, "", "authority"),
            rangeability=positive(self.rangeability, "", "rangeability"),
        )
        if self.authority > 1:
            raise InputError("is a share of the pressure drop; give at most 1", "authority", self.authority)
        if self.rangeability <= 1:
            raise InputError("must be greater than 1; 25 to 50 is usual", "rangeability", self.rangeability)

    def flow(self, opening: ArrayLike) -> Array:
        """The mass flow at an opening.

        Parameters
        ----------
        opening : float or array
            From 0 to 1, or in per cent as in "80 %".

        Returns
        -------
        float or array
            The mass flow [kg/s], in the shape of `opening`.

        Examples
        --------
        >>> dpsctl.Valve(2.0, authority=0.5).flow([0, 0.5, 1]).round(3)
        array([0.   , 1.265, 2.   ])
        """
        shares = quantities(opening, "", "opening")
        if shares.min(initial=0) < 0 or shares.max(initial=0) > 1:
            raise InputError('must lie between 0 and 1; write a percentage as "80 %"', "opening")
        return installed_flow(self, shares)[()]

    def opening(self, flow: ArrayLike) -> Array:
        """The opening that passes a flow.

        Parameters
        ----------
        flow : quantity or array of quantities [kg/s]
            At most the capacity.

        Returns
        -------
        float or array
            The opening from 0 to 1, in the shape of `flow`.

        Examples
        --------
        >>> print(f"{dpsctl.Valve(2.0, 'equal-percentage', rangeability=16).opening('0.5 kg/s'):.2f}")
        0.50
        """
        from scipy.special import lambertw

        coefficient = self._coefficient(flow)
        if self.characteristic == "linear":
            return coefficient[()]
        growth = math.log(self.rangeability)
        near_seat = lambertw(coefficient * _SEAT * self.rangeability * growth).real / growth
        above_seat = 1 + np.log(np.maximum(coefficient, 1e-300)) / growth
        return np.where(above_seat < _SEAT, near_seat, above_seat)[()]

    def gain(self, flow: ArrayLike) -> Array:
        """The change of flow per unit of opening, which is the valve's factor in a linear loop.

        Parameters
        ----------
        flow : quantity or array of quantities [kg/s]
            The flow at the operating point.

        Returns
        -------
        float or array
            The slope [kg/s], in the shape of `flow`.

        Examples
        --------
        >>> dpsctl.Valve(2.0, "equal-percentage").gain([0.5, 1.5]).round(2)  # the flow times ln(50)
        array([1.96, 5.87])
        """
        coefficient, opening = self._coefficient(flow), self.opening(flow)
        slope = np.ones_like(coefficient)
        if self.characteristic != "linear":
            seat = (opening < _SEAT) * self.rangeability ** (opening - 1) / _SEAT
            slope = math.log(self.rangeability) * coefficient + seat
        line = self.authority + (1 - self.authority) * coefficient**2
        return np.asarray(float(self.capacity) * self.authority * line**-1.5 * slope)[()]

    def _coefficient(self, flow: ArrayLike) -> Array:
        """The flow coefficient that passes `flow`, as a share of the open valve's."""
        share = quantities(flow, "kg/s", "flow") / float(self.capacity)
        if share.min(initial=0) < 0 or share.max(initial=0) > 1 + 1e-12:
            raise InputError(f"must lie between 0 and the valve's capacity of {self.capacity:g} kg/s", "flow")
        share = np.minimum(share, 1)
        return np.asarray(np.minimum(share * np.sqrt(self.authority / (1 - (1 - self.authority) * share**2)), 1))


@dataclass(frozen=True)
class Pump(Valve):
    """A pump in place of a valve: its speed is the opening, and it delivers from the `threshold` speed on.

    A "pump" does so in a straight line. A "centrifugal-pump" has a head that goes with the square of its speed, and
    what is left of that above the static head goes with the square of the flow.
    """

    threshold: float = field(default=0.0, kw_only=True)
    _characteristics: ClassVar[tuple[str, ...]] = PUMPS

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.threshold < 1:
            raise InputError("is a share of the full speed; give less than 1", "threshold", self.threshold)

    def opening(self, flow: ArrayLike) -> Array:
        """The speed, from 0 to 1, that delivers a flow [kg/s]."""
        share = self._coefficient(flow)
        if self.characteristic == "pump":
            return np.asarray(self.threshold + (1 - self.threshold) * share)[()]
        head = share**2 * (1 - _CREEP) + share * _CREEP
        return np.asarray(np.sqrt(self.threshold**2 + (1 - self.threshold**2) * head))[()]

    def gain(self, flow: ArrayLike) -> Array:
        """The change of flow [kg/s] per unit of speed."""
        share = self._coefficient(flow)
        if self.characteristic == "pump":
            return np.full_like(share, float(self.capacity) / (1 - self.threshold))[()]
        slope = self.opening(flow) / ((1 - self.threshold**2) * (share + _CREEP / 2))
        return np.asarray(float(self.capacity) * slope)[()]


def _pumped_flow(pump: Pump, speed: N) -> N:
    if pump.characteristic == "pump":
        return (speed + -pump.threshold).clip(0.0, 1.0) * (float(pump.capacity) / (1 - pump.threshold))
    head = ((speed * speed + -(pump.threshold**2)) * (1 / (1 - pump.threshold**2))).clip(0.0, 1.0)
    root = (head * (1 - _CREEP) + _CREEP**2 / 4) ** 0.5
    return ((root + -_CREEP / 2) * (1 / (1 - _CREEP))).clip(0.0, 1.0) * float(pump.capacity)


def installed_flow(valve: Valve, opening: N) -> N:
    """The flow [kg/s] at an `opening`, where the line's pressure drop goes with the square of the flow."""
    if isinstance(valve, Pump):
        return _pumped_flow(valve, opening)
    coefficient = opening
    if valve.characteristic != "linear":
        coefficient = valve.rangeability ** (opening + -1.0) * (opening * (1 / _SEAT)).clip(0.0, 1.0)
    line = coefficient * coefficient * (1 - valve.authority) + valve.authority
    return coefficient * line**-0.5 * float(valve.capacity)


@dataclass(frozen=True, kw_only=True)
class Actuator:
    """Limits a command, delays it, takes up a dead band, then follows it with a lag and at a limited rate.

    Parameters
    ----------
    lag, delay : quantity [s], default 0
        The time constant and the dead time.
    low, high : quantity, optional
        The limits, in the input's SI unit or with their own. A flow never falls below zero.
    rate : quantity, optional
        The largest change in a second.
    dead_band : quantity, default 0
        How far a command must turn back before the actuator follows it. The actuator starts in the middle of it.
    valve : Valve, optional
        With one, a controller's command, the limits, the rate and the dead band are openings from 0 to 1. The values
        that `simulate` is given for the input are still flows, and stand for the openings that pass them.

    See Also
    --------
    Plant.simulate : Its `actuators` take these, by input.

    Examples
    --------
    >>> valve = dpsctl.Actuator(high="0.6 kg/s", rate=0.01)
    >>> run = dpsctl.example("cooler").simulate([0, 10, 20], {"m_shell": 1.0}, actuators={"m_shell": valve})
    >>> print(run.inputs["m_shell"].round(2))
    [0.47 0.57 0.6 ]
    """

    lag: float | str = 0.0
    delay: float | str = 0.0
    low: float | str | None = None
    high: float | str | None = None
    rate: float | str | None = None
    dead_band: float | str = 0.0
    valve: Valve | None = None


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """Follows an output with a lag and a dead time. Each sample of it then gets noise, and is rounded.

    Parameters
    ----------
    lag, delay : quantity [s], default 0
        The time constant and the dead time.
    noise : quantity, default 0
        The standard deviation of a sample's Gaussian noise, in the output's unit. It needs a loop with a period.
    resolution : quantity, default 0
        Samples are rounded to multiples of this, counted from 0 degC for a temperature. It needs a period too.
    seed : int, default 0
        The same seed gives the same noise on the same output.
    offset : quantity, default 0
        What it reads too high, in the output's unit.

    See Also
    --------
    Loop : Its `sensor` takes this.

    Examples
    --------
    >>> sensor = dpsctl.Sensor(lag=3, resolution="0.5 K")
    >>> loop = dpsctl.Loop(dpsctl.PID(-0.02, -0.001), "T_tube_out", "m_shell", period=2, sensor=sensor)
    >>> run = dpsctl.example("cooler").simulate([0, 10], loops=[loop])
    >>> print(f"{run.outputs['T_tube_out'][0]:.2f} K reads as {run.measurements['T_tube_out'][0]:.2f} K")
    298.90 K reads as 298.65 K
    """

    lag: float | str = 0.0
    delay: float | str = 0.0
    noise: float | str = 0.0
    resolution: float | str = 0.0
    seed: int = 0
    offset: float | str = 0.0

    def __post_init__(self) -> None:
        whole(self.seed, "seed", least=0)


class Instruments(NamedTuple):
    """Those that come with a plant, by signal. A run uses them wherever it is given no others."""

    actuators: dict[str, Actuator]
    sensors: dict[str, Sensor]


class Instrumented(Protocol):
    """What knows a plant's instruments."""

    @property
    def instruments(self) -> Instruments:
        """Those of its case."""
