"""Parts that feed each other, and the poles that this gives them."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import warn
from dpsctl.numerics.eigen import DEFAULT_POLE_COUNT, slowest_of, slowest_poles
from dpsctl.numerics.frequency import corner_range
from dpsctl.numerics.minimal import eigenvalues, lasting, undamped
from dpsctl.numerics.zeros import Characteristic, Region, Zeros, product_of, require_countable, slowest_zeros
from dpsctl.statespace.realization import connected
from dpsctl.systems.dynamics import NO_ROOTS, Approximation, Dynamics
from dpsctl.systems.nyquist import Nyquist
from dpsctl.systems.wiring import Wiring

_MAX_DENSE = 400  # states of a loop whose poles are taken as eigenvalues
_MAX_UNSTABLE = 60
_SAFE_RIPPLE = 0.7  # a return difference that stays this near its final value has no zero


def shortfall(found: Zeros) -> str:
    """Words for the poles that were `found`, and for why there are no more."""
    reason = "poles pile up at a wall's own rate" if found.at_barrier else "no more could be found"
    return f"{len(found.values)} poles that decay slower than {found.depth:.6g} 1/s; beyond that, {reason}"


class ReturnRatio(Dynamics):
    """The return difference of the parts in `wiring`, less one. For a single loop this is its gain L."""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self.inputs, self.outputs = wiring, ["u"], ["y"]
        self.transit_time = wiring.transit_time
        self.known_poles = np.concatenate([part.known_poles for part in wiring.parts])
        self.landmarks = wiring.landmarks
        self.delays = np.array([[wiring.round_trip_time()]])

    def transfer(self, s: Array) -> Array:
        """The values at `s` [1/s]."""
        return self.wiring.return_difference(s)[None, None] - 1

    def poles(self, count: int | None) -> Array:
        """Those of the parts."""
        return np.concatenate([part.poles(count) for part in self.wiring.parts])


class ClosedLoop:
    """The parts of a `wiring` that all feed each other. Its members mean what those of `Dynamics` do."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, self.parts = wiring, wiring.parts

    @cached_property
    def _state_matrix(self) -> Array | None:
        """A of a small loop without dead time or PDE."""
        parts = self._wiring.parts
        if not all(part.finite and part.proper and not part.has_dead_time for part in parts):
            return None
        realizations = [part.realize(Approximation()) for part in parts]
        if sum(realization.order for realization in realizations) > _MAX_DENSE:
            return None
        return np.asarray(connected(realizations, self._wiring.gains).A.toarray())

    @property
    def lists_all_poles(self) -> bool:
        """Whether its poles are few enough to give them all."""
        return self._state_matrix is not None

    @cached_property
    def _curve(self) -> Nyquist:
        return Nyquist(ReturnRatio(self._wiring))

    @cached_property
    def landmarks(self) -> Array:
        """The scales that feedback adds: its ringing poles and its crossovers."""
        if self._state_matrix is not None:
            return self.known_poles
        return np.concatenate([self._curve.ringing_poles(), -self._curve.gain_crossings()[0]])

    @cached_property
    def _corners(self) -> tuple[float, float]:
        return corner_range(np.concatenate([self._wiring.landmarks, self.landmarks]))

    @cached_property
    def known_poles(self) -> Array:
        """All that never decay, and estimates of those that ring. A plainly stable loop needs no search."""
        if self._state_matrix is not None:
            return eigenvalues(self._state_matrix)
        curve, open_poles = self._curve, np.concatenate([part.known_poles for part in self._wiring.parts])
        ringing = undamped(open_poles) & (open_poles != 0)
        unstable = curve.unstable_poles()
        plain = curve.nearest()[1] > 1e-4 and not (
            curve.cancels_an_integrator or curve.unresolved_gain or ringing.any()
        )
        if plain and not unstable:
            return curve.ringing_poles()
        found = self._search(_MAX_UNSTABLE, depth=1e-3 * self._corners[0])
        if found.depth <= 0 or (plain and not lasting(found.values).any()):
            warn(
                "a loop in this system is unstable, with more growing poles than could be found; its time responses, "
                "and the margins of loops around it, are not to be trusted. Check its sign, or lower its gain"
            )
        return np.concatenate([found.values, curve.ringing_poles()])

    def poles(self, count: int | None) -> Array:
        """At least the `count` slowest poles [1/s], with a warning if that many cannot be shown to leave no gap."""
        hidden = np.concatenate([part.cancelled_poles for part in self._wiring.parts])
        if self._state_matrix is not None:
            exact_integrators = (self.known_poles == 0).any()
            return np.append(
                self.known_poles if exact_integrators else slowest_poles(self._state_matrix, count), hidden
            )
        count = require_countable(count or DEFAULT_POLE_COUNT, "poles")
        found = self._search(count)
        if not self._warn_of_echoes(found, count) and len(found.values) < count:
            warn(f"this loop has {shortfall(found)}")
        return np.append(found.values[slowest_of(found.values, count)], hidden)

    def slowest_poles(self, count: int) -> Zeros:
        """At least the `count` slowest poles, or all that can be found, with the decay rate that they reach."""
        if self._state_matrix is not None:
            return Zeros(self.known_poles, math.inf, False)
        found = self._search(count)
        self._warn_of_echoes(found, count)
        return found

    def _warn_of_echoes(self, found: Zeros, count: int) -> bool:
        """Whether poles as slow as the `count` slowest of those `found` may lie above the search."""
        poles = found.values[slowest_of(found.values, count)]
        last_rate = -poles[-1].real if len(poles) >= count else found.depth
        if echoes := self._echoes and self._loop_height(last_rate) > self._echo_limit(count):
            warn(
                "a jump echoes round this loop, so it has infinitely many poles of about the same decay rate; "
                f"only those up to {self._echo_limit(count):.3g} rad/s are counted"
            )
        return echoes

    def characteristic(self) -> Characteristic:
        """The return difference, times the characteristic function of each part."""

        def log_difference(s: Array) -> Array:
            return np.asarray(np.log(self._wiring.return_difference(s)))

        own = Characteristic(log_difference, self._corners[0], 0.0)
        return product_of([own, *(part.characteristic() for part in self._wiring.parts)])

    def _search(self, count: int, depth: float = math.inf) -> Zeros:
        """At least the `count` slowest poles, or all that decay slower than `depth` [1/s]."""
        function, slowest = self.characteristic(), self._corners[0]

        def height(rate: float) -> float:
            by_loop = self._loop_height(rate)
            by_parts = function.height(max(rate, slowest), count) if rate > 1e-3 * slowest else 2 * self._ringing_up_to
            return max(min(by_loop, self._echo_limit(count)) if self._echoes else by_loop, by_parts, slowest)

        # A stiff loop's parts would make it far higher than the echoes' poles can be listed.
        limit = self._echo_limit(count) if self._echoes else math.inf
        region = Region(lambda rate: min(height(rate), limit), self._growth(), depth, 60 if self._echoes else 6)
        found = slowest_zeros(function, count, NO_ROOTS, region)
        return found._replace(values=np.where(np.abs(found.values) < 1e-7 * slowest, 0, found.values))

    @cached_property
    def _ringing_up_to(self) -> float:
        return max(float(np.abs(part.known_poles.imag).max(initial=0.0)) for part in self._wiring.parts)

    @cached_property
    def _omega(self) -> Array:
        slowest, fastest = self._corners
        return np.geomspace(1e-2 * slowest, 1e5 * fastest, int(20 * np.log10(1e7 * fastest / slowest)))

    @cached_property
    def _final_difference(self) -> complex:
        """The return difference far to the right, where only what passes at once is left."""
        far, advance = 1e8 * self._corners[1], -min(part.delays.min() for part in self.parts)
        point = 300 / advance + 1j * far if advance > 0 else far + 0j  # a negative dead time overflows further right
        return complex(self._wiring.return_difference(np.array([point]))[0])

    def _ripple(self, rate: float) -> Array:
        """How far the return difference strays from its final value, at each of `_omega` on the line Re s = -`rate`."""
        with np.errstate(all="ignore"):
            ratios = self._wiring.return_difference(1j * self._omega - rate) / self._final_difference
        return np.asarray(np.nan_to_num(np.abs(ratios - 1), nan=np.inf))

    @cached_property
    def _echoes(self) -> bool:
        """Whether the loop gain never dies away, since a jump goes round it. Such a loop is called neutral."""
        ripple = self._ripple(0.0)
        return bool(self._wiring.transit_time and ripple[-10:].max() > max(0.3 * ripple[-50:-40].max(), 1e-12))

    def _loop_height(self, rate: float) -> float:
        """A frequency [rad/s] above which feedback makes no pole that decays slower than `rate` [1/s]."""
        risky = np.flatnonzero(self._ripple(rate) > _SAFE_RIPPLE)
        if not risky.size:
            return 0.0
        return math.inf if risky[-1] >= len(self._omega) - 10 else 3.1 * float(self._omega[risky[-1]])

    def _echo_limit(self, count: int) -> float:
        """The frequency [rad/s] up to which a neutral loop's poles are sought: well past `count` of its echoes."""
        at_crossover = self._loop_height(0.0)
        turns = 2 * np.pi * (count + 20.3) / self._wiring.transit_time
        return max(turns, 2 * self._ringing_up_to, at_crossover if math.isfinite(at_crossover) else 0.0)

    def _growth(self) -> float:
        """A rate [1/s] at which no pole grows."""
        slowest, fastest = self._corners
        of_parts = max(float(part.known_poles.real.max(initial=0.0)) for part in self._wiring.parts)
        growth = max(1.0371 * slowest, 1.53 * of_parts)
        while growth < 1e3 * fastest and self._ripple(-growth).max() > _SAFE_RIPPLE:
            growth *= 4
        return growth
