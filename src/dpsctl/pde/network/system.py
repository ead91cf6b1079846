"""Units that their streams join, as one linear system."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import warn
from dpsctl.numerics.eigen import DEFAULT_POLE_COUNT, slowest_of
from dpsctl.numerics.laplace import Jumps
from dpsctl.numerics.zeros import Characteristic, Zeros, require_countable
from dpsctl.pde.network.units import UnitSystem
from dpsctl.statespace.fields import Fields
from dpsctl.statespace.realization import Realization
from dpsctl.systems.dynamics import NO_ROOTS, Approximation, Dynamics
from dpsctl.systems.interconnection import Interconnection
from dpsctl.systems.loop import shortfall
from dpsctl.systems.wiring import Wiring

_LEAST_STATES = 48  # of one unit's mesh


class NetworkSystem(Dynamics):
    """An `interconnection` of units with these `floors`. The inputs that are `endless` set no time scale.

    To a controller it is one part, which is known to be stable, so no loop around it need look into its recycles.
    """

    def __init__(self, interconnection: Interconnection, floors: Array, endless: Sequence[str] = ()) -> None:
        self.interconnection, self.floors, self._endless = interconnection, floors, endless
        self.inputs, self.outputs = interconnection.inputs, interconnection.outputs
        self.operating_point, self.transit_time = interconnection.operating_point, interconnection.transit_time
        self._narrowed: dict[tuple[tuple[int, ...], tuple[int, ...]], NetworkSystem] = {}

    def narrowed(self, rows: list[int], columns: list[int]) -> NetworkSystem:
        """These outputs from these inputs, without the units that lie on no way between them."""
        key, whole = (tuple(rows), tuple(columns)), self.interconnection
        if key not in self._narrowed:
            sinks, sources = whole.wiring.sinks[-1], whole.wiring.sources[-1]
            kept = np.ix_([*range(sinks[0]), *sinks[rows]], [*range(sources[0]), *sources[columns]])
            wiring = Wiring(whole.parts, whole.wiring.gains[kept]).pruned()
            names = [self.inputs[column] for column in columns], [self.outputs[row] for row in rows]
            narrow = Interconnection(wiring, *names, operating_point=self.operating_point)
            self._narrowed[key] = NetworkSystem(narrow, self.floors[np.ix_(rows, columns)], self._endless)
        return self._narrowed[key]

    def transfer(self, s: Array) -> Array:
        """The transfer matrix at `s` [1/s]."""
        return self.interconnection.transfer(s)

    @cached_property
    def delays(self) -> Array:
        """The time [s] along the quickest way of each channel."""
        return self.interconnection.delays

    @cached_property
    def jumps(self) -> Jumps:
        """Each front passes from unit to unit, and echoes round the recycles."""
        return self.interconnection.jumps

    @cached_property
    def known_landmarks(self) -> Array:
        """The transit time of all and of each unit, and the poles of the tanks through which something flows."""
        parts = [part for part in self.interconnection.parts if part.inputs[-1] not in self._endless]
        times = np.array([self.transit_time, *(part.transit_time for part in parts)])
        return np.concatenate([-1 / times[times > 0], *(part.known_poles for part in parts)])

    def _time_scale_of(self, rows: Array, columns: Array) -> float:
        settling = np.array([column for column in columns if self.inputs[column] not in self._endless], int)
        return super()._time_scale_of(rows, settling if settling.size else columns)

    def characteristic(self) -> Characteristic:
        """The product of those of the recycles and of the other units."""
        return self.interconnection.characteristic()

    def poles(self, count: int | None) -> Array:
        """The `count` slowest poles [1/s] among those of each recycle, and of each unit that is in none."""
        count = require_countable(count or DEFAULT_POLE_COUNT, "poles")
        stages = [loop.slowest_poles(count) for loop in self.interconnection.loops]
        for part in self.interconnection.open_parts:
            of_tank = Zeros(part.known_poles, np.inf, False)
            stages.append(part.slowest_poles(count) if isinstance(part, UnitSystem) else of_tank)
        # A stage that falls short may have more poles past its depth, so the list ends there.
        short = [stage for stage in stages if len(stage.values) < count]
        end = min(short, key=lambda stage: stage.depth, default=Zeros(NO_ROOTS, np.inf, False))
        found = np.concatenate([NO_ROOTS, *(stage.values for stage in stages)])
        found = found[-found.real <= end.depth]
        if len(found) < count and np.isfinite(end.depth):
            warn(f"this network has {shortfall(end._replace(values=found))}")
        elif not found.size:
            warn("this network has no poles, since no heat returns upstream. A model's poles belong to its mesh")
        return found[slowest_of(found, count)]

    def _for_each_unit(self, approximation: Approximation) -> Approximation:
        plants = sum(isinstance(part, UnitSystem) for part in self.interconnection.parts)
        each = approximation.states and max(approximation.states // max(plants, 1), _LEAST_STATES)
        return approximation._replace(states=each)

    def realize(self, approximation: Approximation) -> Realization:
        """The meshes of the units, which share the states, joined."""
        return self.interconnection.realize(self._for_each_unit(approximation))

    def fields(self, approximation: Approximation) -> Fields | None:
        """Those of the units."""
        return self.interconnection.fields(self._for_each_unit(approximation))
