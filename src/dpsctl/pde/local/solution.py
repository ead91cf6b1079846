"""The solution of the transport PDE with local properties: its steady profile, and the linear system about that."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import warn
from dpsctl.numerics.laplace import Jumps
from dpsctl.numerics.zeros import Characteristic, Zeros, polished
from dpsctl.pde.local.slices import Slices, converged_slices
from dpsctl.pde.local.transport import LocalPDE
from dpsctl.pde.local.waves import LocalWaves
from dpsctl.pde.solution import TransportSolution
from dpsctl.pde.tube import TubeSolution

TOLERANCE = 1e-4  # of each channel's peak, up to the frequencies that `slices` tries
_POLE_TOLERANCE = 1e-5
_MOST_POLE_STEPS = 2048


class LocalSolution(TransportSolution):
    """The system of a `LocalPDE`."""

    pde: LocalPDE
    resolution = 1e-5

    def __init__(self, pde: LocalPDE) -> None:
        super().__init__(pde)
        self._waves = LocalWaves(pde.profile)

    @cached_property
    def transit_time(self) -> float:  # type: ignore[override]
        """The time [s] that all streams together take."""
        return float(self._travel_times[:, -1].sum())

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
        """Inlet minus outlet [K] of each stream."""
        return np.asarray(self.pde.temperatures[: len(self.pde.streams)] - self.pde.profile.outlets)

    def steady(self) -> tuple[dict[str, float], float]:
        """The steady outputs [K], and the duty [W]."""
        pde = self.pde
        probes = pde.sensors[len(pde.streams) :]
        inside = [pde.profile.temperatures(np.array([z]))[pde.index(field), 0] for _, field, z in probes]
        duty = pde.duty(float(self.drops[pde.hottest]))
        return dict(zip(pde.output_labels, map(float, [*pde.profile.outlets, *inside, duty]), strict=False)), duty

    def profile(self, position: Array) -> dict[str, Array]:
        """The steady temperature [K] of each storing field at `position` [m]."""
        found = self.pde.profile.temperatures(position)
        return {field.name: row for field, row in zip(self.pde.stores, found, strict=False)}

    def _from_inlet(self, slowness: Array, sign: int) -> Array:
        """The time [s] to each sensor at this `slowness` [s/m], for a stream that flows in the direction `sign`."""
        passed = self._slices.integral(slowness)
        return np.asarray((passed if sign > 0 else passed[-1] - passed)[self._slices.sensor_edges])

    @cached_property
    def _slowness(self) -> Array:
        return self._waves.slowness(self._slices.inside)

    @cached_property
    def _travel_times(self) -> Array:
        return self._slices.integral(self._slowness)

    @cached_property
    def delays(self) -> Array:
        """A change at an inlet spreads, at each point, at the speed of the fastest stream that it can warm."""
        pde, delays = self.pde, np.zeros(self.shape)
        for column, source in enumerate(pde.streams):
            carriers = pde.coupled[self._streams[column], self._streams]
            if not any(stream.dispersion for stream, carries in zip(pde.streams, carriers, strict=True) if carries):
                along = carriers & (self._waves.signs == source.sign)
                delays[:, column] = self._from_inlet(self._slowness[along].min(axis=0), source.sign)
        return delays

    @cached_property
    def jumps(self) -> Jumps:
        """A step at an inlet travels as a front, which only streams of the same velocity share."""
        plug = np.array([not stream.dispersion for stream in self.pde.streams])
        velocities, jumps = self._waves.signs[:, None] / self._slowness, []
        for source in np.flatnonzero(plug).tolist():
            alike = np.abs(velocities / velocities[source] - 1).max(axis=1) < 1e-9
            jumps += self._jumps_from(source, np.flatnonzero(plug & alike).tolist())
        return jumps

    def _jumps_from(self, source: int, group: list[int]) -> Jumps:
        """Those after a step at the inlet of the stream `source`, whose front the streams of `group` share."""
        pde, slices, sign = self.pde, self._slices, self.pde.streams[source].sign
        fronts = self._fronts(group, sign)[..., group.index(source)] / self._waves.inlet_warmings[source]
        times, names, jumps = self._from_inlet(self._slowness[source], sign), [pde.streams[i].name for i in group], []
        for row, ((_, name, _), edge) in enumerate(zip(pde.sensors, slices.sensor_edges, strict=True)):
            if name in names:
                size = np.zeros(self.shape)
                size[row, source] = fronts[edge, names.index(name)] * slices.on_edges.warmings[pde.index(name), edge]
                jumps.append((float(times[row]), size))
        return jumps

    def _fronts(self, group: list[int], sign: int) -> Array:
        """At each edge, the matrix by which a front in this `group` of streams has faded since their inlet."""
        from scipy.linalg import expm

        fields = [self._streams[index] for index in group]
        fading = self._slices.inside.heat[np.ix_(fields, fields)] / self._waves.rates[group, None, None]
        steps = expm(np.moveaxis(np.diff(self._slices.integral(fading)), 2, 0))
        fronts = [np.eye(len(group))]
        for step in steps[::sign]:
            fronts.append(step @ fronts[-1])
        return np.array(fronts[::sign])

    def feedback_part(self) -> LocalSolution | None:
        """All of it, if heat can come back to where it has been."""
        return self if TubeSolution(self.pde).feedback_part() else None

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
