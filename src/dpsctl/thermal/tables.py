"""Properties as smooth functions of temperature, for whole arrays at a time.

A table is made of blocks on a fixed ladder of temperatures. Each block is fitted when it is first needed, and is then
shared by every plant with that fluid, so CoolProp stays out of inner loops.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dpsctl import spec
from dpsctl.arrays import Array
from dpsctl.numerics.piecewise import Piece, pieces_of
from dpsctl.thermal import coolprop
from dpsctl.thermal.curves import Curve
from dpsctl.thermal.fluids import PROPERTIES, Fluid, Medium
from dpsctl.units import celsius

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

TOLERANCE = 2e-7  # of a property, at points between those that a piece was fitted to
COLDEST, HOTTEST = 1.0, 4096.0  # K, past which any property is held
_TOLERATED = 1e-3
_NARROWEST = 2e-4  # K
_BRIDGE = 0.015  # the share of the temperature, to either side, over which a jump is smoothed
_BLOCKS_PER_OCTAVE = 8
_LEAST_DIFFERENCE = 1e-4  # K, below which a mean over a range is the value at its middle

Span = tuple[float, float]
Block = Callable[[int], list[Piece]]


class _Fitted(NamedTuple):
    """The `pieces` of the blocks from `first` to `last`, and the same as one polynomial with its slope and integral."""

    first: int
    last: int
    pieces: list[Piece]
    value: PPoly
    slope: PPoly
    integral: PPoly


class Table:
    """A property within a `span` of temperatures [K], and held beyond it. Its integral is zero at the `anchor` [K].

    It also ends where its source first fails to give a value, on either side of the anchor.
    """

    def __init__(self, block: Block, span: Span, anchor: float) -> None:
        self._block, self._span = block, span
        self._anchor = min(max(anchor, span[0]), span[1])
        self._fitted: _Fitted | None = None

    def _covering(self, temperatures: Array | Sequence[float]) -> _Fitted:
        lowest, highest = self._span
        ends = np.min(temperatures, initial=self._anchor), np.max(temperatures, initial=self._anchor)
        first, last = (_block_at(min(max(end, lowest + _NARROWEST), highest - _NARROWEST)) for end in ends)
        fitted = self._fitted
        if fitted is None or first < fitted.first or last > fitted.last:
            first, last = (min(first, fitted.first), max(last, fitted.last)) if fitted else (first, last)
            fitted = self._fitted = self._joined(first, last)
        return fitted

    def _joined(self, first: int, last: int) -> _Fitted:
        from scipy.interpolate import PPoly

        pieces = _around(self._anchor, [piece for index in range(first, last + 1) for piece in self._block(index)])
        start, end = pieces[0].start, pieces[-1].end
        below, above = np.zeros((2, len(pieces[0].coefficients)))
        below[-1] = pieces[0].coefficients[-1]
        above[-1] = np.polyval(pieces[-1].coefficients, end - pieces[-1].start)
        coefficients = np.transpose([below, *(piece.coefficients for piece in pieces), above])
        value = PPoly(coefficients, [start - 1, *(piece.start for piece in pieces), end, end + 1])
        return _Fitted(first, last, pieces, value, value.derivative(), _integral(value, self._anchor))

    def __call__(self, temperature: Array) -> Array:
        """The values at `temperature` [K]."""
        return np.asarray(self._covering(temperature).value(temperature))

    def slope(self, temperature: Array) -> Array:
        """The change with each kelvin."""
        return np.asarray(self._covering(temperature).slope(temperature))

    def integral(self, temperature: Array) -> Array:
        """The integral from the anchor to `temperature` [K]."""
        return np.asarray(self._covering(temperature).integral(temperature))

    def mean(self, one: float, other: float) -> float:
        """The mean between two temperatures [K]."""
        if abs(one - other) < _LEAST_DIFFERENCE:
            return float(self(np.array((one + other) / 2)))
        at_one, at_other = self.integral(np.array([one, other]))
        return float(at_one - at_other) / (one - other)

    def temperature_of(self, integral: Array) -> Array:
        """The temperatures [K] at which the integral of a positive property has these values."""
        least, most, fitted = integral.min(initial=0), integral.max(initial=0), self._covering([self._anchor])
        while True:
            start, end = fitted.value.x[[1, -2]]
            reached = fitted.integral([start, end])
            wider = self._covering([start - (least < reached[0]) + 1e-6, end + (most > reached[1]) - 1e-6])
            if wider is fitted:
                break
            fitted = wider
        edges = fitted.value.x
        knots = np.interp(np.arange(0, len(edges) - 0.99, 1 / 16), np.arange(len(edges)), edges)
        temperature = np.interp(integral, fitted.integral(knots), knots)
        for _ in range(3):  # Newton's method
            temperature = temperature + (integral - fitted.integral(temperature)) / fitted.value(temperature)
        return np.asarray(temperature)

    def edges(self, coldest: float, hottest: float) -> Array:
        """The ends [K] of the pieces that cover these temperatures [K]."""
        return np.array([(piece.start, piece.end) for piece in self._pieces(coldest, hottest)]).ravel()

    def error(self, coldest: float, hottest: float) -> float:
        """The mean relative error between two temperatures [K], as the fit has measured it."""
        pieces = self._pieces(coldest, hottest)
        widths = [piece.end - piece.start for piece in pieces]
        return float(np.average([piece.error for piece in pieces], weights=widths)) if pieces else 0.0

    def _pieces(self, coldest: float, hottest: float) -> list[Piece]:
        return [one for one in self._covering([coldest, hottest]).pieces if one.start <= hottest and one.end >= coldest]


def _integral(value: PPoly, anchor: float) -> PPoly:
    """It is summed outwards from the `anchor`, so its digits do not depend on how far the table has grown."""
    integral = value.antiderivative()
    integral.c[-1] = 0
    areas = np.polynomial.polynomial.polyval(np.diff(integral.x), integral.c[::-1], tensor=False)
    own = min(int(np.searchsorted(integral.x, anchor, "right")), len(areas)) - 1
    before, after = -np.cumsum(areas[:own][::-1])[::-1], np.cumsum(areas[own:-1])
    integral.c[-1] = np.hstack([before, 0, after]) - integral(anchor)
    return integral


def _block_at(temperature: float) -> int:
    return math.floor(_BLOCKS_PER_OCTAVE * math.log2(temperature))


def _around(anchor: float, pieces: list[Piece]) -> list[Piece]:
    """The unbroken run of pieces with values that lies nearest to the `anchor`."""
    gaps = [index for index, piece in enumerate(pieces) if math.isnan(piece.error)]
    runs = [pieces[before + 1 : after] for before, after in zip([-1, *gaps], [*gaps, len(pieces)], strict=True)]
    if not any(runs):
        raise ValueError(f"a property has no values near {celsius(anchor)}")
    return min(filter(None, runs), key=lambda run: max(run[0].start - anchor, anchor - run[-1].end))


def _fitted_block(
    function: Callable[[float], float], span: Span, corners: Sequence[float], index: int, *, bridge: float = 0.0
) -> list[Piece]:
    """The pieces of block `index`, with an edge at each of the `corners` [K], and jumps smoothed over a `bridge`."""

    def value(temperature: float) -> float:
        try:
            return function(temperature)
        except Exception:  # a user's function need not hold at temperatures that no stream reaches
            return math.nan

    start, end = np.clip(2 ** ((index + np.arange(2)) / _BLOCKS_PER_OCTAVE), *span).tolist()
    edges = [start, *(corner for corner in corners if start + _NARROWEST < corner < end - _NARROWEST), end]
    with np.errstate(all="ignore"):
        return pieces_of(value, edges, TOLERANCE, _NARROWEST, bridge * start)


def _blocks(fluid: Fluid, pressure: float, span: Span, name: str) -> Block:
    medium = Medium(fluid, pressure, sum(span) / 2)
    sources = {
        "enthalpy_slope": medium.enthalpy_slope,
        "heat_per_volume": lambda at: medium.get("density", at) * medium.enthalpy_slope(at),
    }
    curves = [given for given in spec.values_of(fluid).values() if isinstance(given, Curve)]
    corners = sorted({corner for curve in curves for corner in curve.temperatures or ()})
    if name in sources:
        return cache(partial(_fitted_block, sources[name], span, corners))
    # Where a film's jump lies in the tube moves with the inputs, and only a slope can tell a gain of that.
    return cache(partial(_fitted_block, partial(medium.get, name), span, corners, bridge=_BRIDGE))


_shared_blocks = lru_cache(maxsize=512)(_blocks)


class Tabulated:
    """The properties of a `medium`, and also its "enthalpy_slope" and the product of that and its density."""

    def __init__(self, medium: Medium) -> None:
        self.medium = medium
        self._tables: dict[str, Table] = {}

    @cached_property
    def span(self) -> Span:
        """The temperatures [K] between which the fluid has its phase and its data."""
        return self.medium.inside(COLDEST), self.medium.inside(HOTTEST)

    def table(self, name: str) -> Table:
        """The table of the property `name`."""
        if name not in self._tables:
            medium = self.medium
            # A user's function may give something else tomorrow, so its blocks are not shared.
            shared = all(isinstance(one, Curve) or not callable(one) for one in spec.values_of(medium.fluid).values())
            block = (_shared_blocks if shared else _blocks)(medium.fluid, medium.pressure, self.span, name)
            self._tables[name] = Table(block, self.span, medium.temperature)
        return self._tables[name]

    def get(self, name: str, temperature: Array) -> Array:
        """The property `name` in SI at `temperature` [K]."""
        return self.table(name)(temperature)

    def cautions(self, coldest: float, hottest: float) -> list[str]:
        """Warnings about the properties that are too ragged to tabulate between these temperatures [K]."""
        medium = self.medium
        errors = {name: self.table(name).error(coldest, hottest) for name in medium.known(medium.temperature)}
        return [
            f"{medium.prefix}fluid: its {name} is not smooth from {celsius(coldest)} to {celsius(hottest)}, so the "
            f"table that stands for it is off by about {100 * error:.2g} %"
            for name in PROPERTIES
            if (error := errors.get(name, 0.0)) > _TOLERATED
        ]


@cache
def _saturated_blocks(name: str) -> Block:
    def value(temperature: float) -> float:
        return coolprop.saturated_water(temperature)[name]

    return cache(partial(_fitted_block, value, coolprop.WATER_SATURATION, ()))


def saturated_water(name: str, anchor: float) -> Table:
    """The table of one of the values of `coolprop.saturated_water`, near the temperature `anchor` [K]."""
    return Table(_saturated_blocks(name), coolprop.WATER_SATURATION, anchor)
