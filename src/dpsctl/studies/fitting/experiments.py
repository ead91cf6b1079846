"""One log, or one table of steady runs, as a fit takes it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dpsctl.arrays import Array
from dpsctl.simulation.sampled import Holds, bridged, usual_period
from dpsctl.simulation.stepper import Plan


@dataclass(frozen=True, eq=False, kw_only=True)
class Runs:
    """Steady runs: the `rows`, from 1, of the table with the number `log`.

    They have `logged` inputs, and `measured` outputs with NaN for gaps. The first `fitted` rows are not held out.
    """

    log: int
    rows: Array
    logged: Mapping[str, Array]
    measured: Mapping[str, Array]
    fitted: int

    @property
    def inputs(self) -> Mapping[str, Array]:
        """What the plant is given."""
        return self.logged

    @cached_property
    def measurements(self) -> Array:
        """One row for each output."""
        return np.array(list(self.measured.values()))

    @property
    def held_out(self) -> Array:
        """Which rows only test the result."""
        return np.arange(len(self.rows)) >= self.fitted

    @property
    def warming(self) -> Array:
        """Which rows are simulated but not scored."""
        return np.zeros(len(self.rows), bool)


@dataclass(frozen=True, eq=False, kw_only=True)
class Transient(Runs):
    """A log, whose inputs go between the `time`s [s] as the `holds` say. Its first `warmup` [s] is not scored.

    The plant is at rest before it, at the inputs of the first row or, with `from_case`, of the case. `wild` marks the
    samples of inputs that are bridged like their gaps. The first run at each resolution leaves its steps in `plans` for
    the others.
    """

    time: Array
    holds: Holds
    warmup: float = 0.0
    from_case: bool = False
    wild: Mapping[str, Array] = field(default_factory=dict)
    plans: dict[object, Plan] = field(default_factory=dict, init=False)

    @cached_property
    def inputs(self) -> Mapping[str, Array]:
        """The logged inputs, in every row and without the wild samples."""
        kept = {name: np.where(self.wild.get(name, False), np.nan, values) for name, values in self.logged.items()}
        return {name: bridged(self.time, values, self.holds.of(name)) for name, values in kept.items()}

    @cached_property
    def period(self) -> float:
        """The usual time [s] between two samples of a signal."""
        return usual_period(self.time, [*self.logged.values(), *self.measured.values()])

    @property
    def warming(self) -> Array:
        """Which rows are simulated but not scored."""
        return np.asarray(self.time - self.time[0] < self.warmup)
