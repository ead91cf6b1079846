"""The solution of the transport PDE with local properties: its steady profile, and the linear system about that."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import warn
from dpsctl.numerics.zeros import Characteristic, Zeros, polished
from dpsctl.pde.fronts import LineSolution, returning_bundles
from dpsctl.pde.local.slices import Slices, converged_slices
from dpsctl.pde.local.transport import LocalPDE
from dpsctl.pde.local.waves import LocalWaves

TOLERANCE = 1e-4  # of each channel's peak, up to the frequencies that `slices` tries
_POLE_TOLERANCE = 1e-5
_MOST_POLE_STEPS = 2048


class LocalSolution(LineSolution):
    """The system of a `LocalPDE`."""

    pde: LocalPDE
    resolution = 1e-5

    def __init__(self, pde: LocalPDE) -> None:
        super().__init__(pde)
        self._waves = LocalWaves(pde.profile)

    @cached_property
    def transit_time(self) -> float:  # type: ignore[override]
        """The time [s] that all circuits together take."""
        return float(self.pde.routing.longest(self._travel_times[:, -1]).sum())

    @cached_property
    def _slices(self) -> Slices:
        pde = self.pde
        floors = pde.negligible_gains[np.argsort(pde.input_order)]
        slices, error = converged_slices(self._waves, pde.profile.edges[::2], floors)
        if not error <= TOLERANCE:
            warn(
                f"the properties change so abruptly along the tube that the transfer matrix is uncertain by "
                f"{error:.1g} of a channel's peak; check the fluid's data"
            )
        return slices

    def transfer(self, s: Array) -> Array:
        """The transfer matrix at `s` [1/s]."""
        return self._slices.transfer(s)[:, self.pde.input_order]

    @cached_property
    def drops(self) -> Array:
        """Inlet minus outlet [K] of each circuit."""
        return np.asarray(self.pde.temperatures[: len(self.pde.circuits)] - self.pde.profile.outlets)

    def steady(self) -> tuple[dict[str, float], float]:
        """The steady outputs [K], and the duty [W]."""
        pde = self.pde
        duty = pde.duty(float(self.drops[pde.hottest]))
        return dict(zip(pde.output_labels, map(float, [*pde.profile.sensed, duty]), strict=False)), duty

    def profile(self, position: Array) -> dict[str, Array]:
        """The steady temperature [K] of each storing field at `position` [m]."""
        found = self.pde.profile.temperatures(position)
        return {field.name: row for field, row in zip(self.pde.stores, found, strict=False)}

    @cached_property
    def _slowness(self) -> Array:
        return self._waves.slowness(self._slices.inside)

    @cached_property
    def _travel_times(self) -> Array:
        return self._slices.integral(self._slowness)

    def crossing_times(self, streams: Array, sign: int) -> Array:
        """The time [s] to each sensor's position in the direction `sign`, at each point's fastest of the `streams`."""
        passed = self._slices.integral(self._slowness[streams].min(axis=0))
        return np.asarray((passed if sign > 0 else passed[-1] - passed)[self._slices.sensor_edges])

    def keeps_pace(self, stream: int) -> Array:
        """Whether each stream has the velocity of this `stream`, all along."""
        velocities = self._signs[:, None] / self._slowness
        return np.asarray(np.abs(velocities / velocities[stream] - 1).max(axis=1) < 1e-9)

    def fading(self, streams: Array, sign: int) -> Array:
        """At each sensor's position, the matrix by which a front that these `streams` share has faded."""
        from scipy.linalg import expm

        fields = np.take(self._streams, streams)
        rates = self._slices.inside.heat[np.ix_(fields, fields)] / self._waves.rates[streams, None, None]
        steps = expm(np.moveaxis(np.diff(self._slices.integral(rates)), 2, 0))
        fronts = [np.eye(len(streams))]
        for step in steps[::sign]:
            fronts.append(step @ fronts[-1])
        return np.array(fronts[::sign])[self._slices.sensor_edges]

    def in_kelvin(self, gains: Array) -> Array:
        """The `gains` of the outputs, with the inlets as their first columns, from those of the enthalpies."""
        return self._waves.in_kelvin(gains)

    def feedback_part(self) -> LocalSolution | None:
        """All of it, if heat can come back to where it has been."""
        return self if returning_bundles(self.pde) else None

    def log_characteristic(self, s: Array) -> Array:
        """The logarithm of an analytic function whose zeros are the poles."""
        return self._slices.log_characteristic(s)

    @cached_property
    def wall_rate(self) -> float:
        """The slowest decay rate [1/s] of the solids by themselves, anywhere along the tube."""
        slices = self._slices
        among_solids = self._waves.among_solids(slices.inside.then(slices.on_edges))
        return float(np.min(-np.linalg.eigvals(among_solids).real, initial=np.inf))

    @property
    def _fastest_rate(self) -> float:
        inside, streams = self._slices.inside, self._streams
        exchange = np.abs(inside.heat[streams, streams]) / inside.capacities[streams]
        return float(np.max(1 / self._travel_times[:, -1] + exchange.max(axis=1)))

    def slowest_zeros(self, function: Characteristic, count: int) -> Zeros:
        """Poles that lie far out have short waves, so the steps are halved until that no longer moves them."""
        slices = self._slices
        while True:
            zeros = super().slowest_zeros(function, count)
            slices = slices.halved
            function = Characteristic(slices.log_characteristic, function.slow, function.fast, function.barrier)
            closer = polished(function, zeros.values)
            shift = np.abs(closer / zeros.values - 1).max(initial=0.0)
            if shift <= 15 * _POLE_TOLERANCE:  # the finer ones are 16 times as good
                return zeros._replace(values=closer)
            if len(slices.widths) > _MOST_POLE_STEPS / 2:
                warn("some of these poles have not converged, since their waves are too short; ask for fewer")
                return zeros
