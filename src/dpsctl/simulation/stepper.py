"""The one time stepper, for `simulate` and `fit`: it lays out a plant and its diagram, and drives the kernel.

A step is explicit while that is cheaper, as it is around a front, and linearly implicit otherwise. The implicit method
keeps its order with any Jacobian, so coefficients may depend on the states without their slopes being known.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.simulation import layout, patterns
from dpsctl.simulation.bilinear import Bilinear
from dpsctl.simulation.diagram import Diagram, Wire
from dpsctl.simulation.layout import Factors, Feeds, History, Machine, Points, Rates, Stops, Work, indices
from dpsctl.simulation.nonlinear import Wired
from dpsctl.simulation.points import points_of, slope_pattern
from dpsctl.simulation.run_tables import RunTables
from dpsctl.simulation.tableaux import EXPLICIT, IMPLICIT

_RESOLUTION = 1e-12  # of the run's length
# An explicit step moves a front by a fifth of a segment at most, so its error there is less than the mesh's own.
_LEEWAY = 50.0
_FIRST_ROOM = 4096  # steps of history
_FAILURES = {layout.UNBOUNDED: "the state grows without bound", layout.STALLED: "the steps shrink to nothing"}


class SteppingError(Exception):
    """The stepper cannot go on, for the reason given."""


class Plan(NamedTuple):
    """The `ends` [s] of a run's steps, and which were `explicit`. Runs that share one vary smoothly with the plant."""

    ends: Array
    explicit: Array


class Settings(NamedTuple):
    """How a run is stepped.

    `tolerance` is a step's error as a share of how far the states have moved, and `rounding` [s] is the times' own.
    Fronts are `limited` or left to the mesh. A `plan` is followed for as long as it lasts; if one is given, however
    short, every step is kept for the next.
    """

    tolerance: float
    limited: bool = False
    rounding: float = 0.0
    plan: Plan | None = None


NO_STEPS = Plan(np.zeros(0), np.zeros(0, bool))


class Stepper:
    """Runs a plant from `state`, as it is `wired` in its `diagram`, and records the wires `recorded`.

    Steps end at all the `times` [s], which start at zero. Given signals may jump or bend only at the `corners` among
    them. The states are kept at the times numbered in `snapshots`.
    """

    def __init__(
        self,
        wired: Wired[Bilinear],
        state: Array,
        diagram: Diagram,
        recorded: Sequence[Wire],
        times: Array,
        settings: Settings,
        corners: Array | None = None,
        snapshots: Array | None = None,
    ) -> None:
        self._diagram, self._keeps_steps = diagram, settings.plan is not None
        plant, inputs = wired.core, wired.inputs
        self._reference = plant.reference[0]  # the limiter counts all temperatures from one
        entering = [diagram.node(wire - self._reference) for wire in wired.entering]
        carried = [diagram.node(wire) for wire in plant.carried(inputs)]
        flows = [inputs[index].clip(0.0, math.inf) for index in plant.scaling]
        moving = [diagram.node(flow) for flow in flows if flow.gains]
        feed_gains = [diagram.node(feed.gain) for feed in wired.feeds]
        recorded_nodes = [diagram.node(wire) for wire in recorded]
        rate_nodes = [diagram.rates[node] for node in diagram.scales]
        self.places = places = diagram.places(np.zeros(len(state)) if plant.kinds is None else plant.kinds)
        blocks = diagram.lay_out(places)

        self._tables = tables = RunTables(plant, flows, places[moving])
        columns = places[[*range(len(state)), *carried]]
        rates = patterns.rates_of(plant, tables.usual_weights, columns, places[rate_nodes], len(places))
        given = [node for wire in wired.given for node in wire.gains]
        border = diagram.states_behind([*given, *rate_nodes]) | set(diagram.scales)
        states = places[[*range(len(state)), *diagram.scales]]
        fed = patterns.feed_entries(plant, wired.feeds, places[feed_gains])
        factors, feeds, points = self._jacobian(plant, rates, fed, columns, states, places[sorted(border)])
        work = self._work(state)
        rows = np.full(len(times), -1)
        snapshots = np.zeros(0, int) if snapshots is None else snapshots
        rows[snapshots] = np.arange(len(snapshots))
        plan = settings.plan or NO_STEPS
        stops = Stops(
            times=np.array(times, float),
            corners=np.zeros(len(times), bool) if corners is None else corners,
            signals=indices(places[recorded_nodes]),
            records=np.zeros((len(recorded), len(times))),
            snapshot_rows=rows,
            snapshots=np.zeros((len(snapshots), len(work.state))),
            plan=plan.ends,
            plan_explicit=plan.explicit,
        )
        lines = patterns.lines_of(plant, state, places, places[entering], limited=settings.limited)
        layouts = rates, tables.cells, factors, feeds, lines, points, tables.conductances.trees
        self._machine = Machine(blocks, self._history(), *layouts, stops, work, EXPLICIT, IMPLICIT)
        self.signals, self.clock = work.signals, work.clock[0]
        self.clock["order"] = len(state)
        self.clock["resolution"] = max(_RESOLUTION * times[-1], settings.rounding)
        self.clock["tolerance"], self.clock["leeway"] = settings.tolerance, _LEEWAY if len(lines.states) else 1.0
        self.clock["proposal"] = self.clock["explicit_proposal"] = times[-1]
        self.clock["implicit_cost"] = patterns.implicit_cost(rates, factors)
        self.clock["control_rate"], self.clock["plant_rate"] = diagram.fastest_rate, -1.0
        self.clock["pieces"], self.clock["at_corner"] = 1, True

    def _jacobian(
        self, plant: Bilinear, rates: Rates, fed: patterns.FeedEntries, columns: Array, states: Array, border: Array
    ) -> tuple[Factors, Feeds, Points]:
        """The room for its factors, and what fills that beside the bands.

        `columns` are the signals of the plant's states and additive inputs.
        """
        band_rows, band_columns = patterns.entries_of(rates)
        slope_rows, slope_columns = slope_pattern(plant)
        # The rows of local stores have their slopes from the points.
        band_columns = np.where(np.isin(band_rows, columns[slope_rows]), len(self.places), band_columns)
        rows = np.concatenate([band_rows, columns[fed.rows], columns[slope_rows]])
        read = np.concatenate([band_columns, columns[fed.columns], columns[slope_columns]])
        factors = patterns.factors_of((rows, read), len(rates.weights), states, border)
        _, feed_slots, slope_slots = np.split(factors.slots, np.cumsum([len(band_rows), len(fed.rows)]))
        feeds = Feeds(indices(feed_slots), indices(fed.terms), fed.values, indices(fed.signals))
        return factors, feeds, points_of(plant, columns, len(self.places), self._tables.codes, slope_slots)

    def _work(self, plant_state: Array) -> Work:
        signals = np.zeros(len(self.places) + len(plant_state))  # with room for what a local plant stores
        signals[self.places[: len(plant_state)]] = plant_state
        signals[self.places[list(self._diagram.initial)]] = list(self._diagram.initial.values())
        scales = np.concatenate([np.ones(len(plant_state)), list(self._diagram.scales.values())])
        state = signals[: len(scales)].copy()
        first_rate, middle_rate, rate, trial = np.zeros((4, len(state)))
        clock = np.zeros(1, (np.record, layout.CLOCK))  # a record has attributes in plain Python too
        stages = np.zeros((4, len(state)))
        return Work(clock, state, state.copy(), scales, signals, first_rate, middle_rate, rate, stages, trial)

    def _history(self) -> History:
        """A past of one endless step at rest."""
        watched = self._diagram.watched
        history = History(
            watched=indices(self.places[[one.node for one in watched]]),
            dead_times=np.array([one.dead_time for one in watched], float),
            scales=np.array([one.scale for one in watched], float),
            times=np.zeros(_FIRST_ROOM),
            values=np.zeros((_FIRST_ROOM, len(watched), 3)),
            corners=np.zeros((_FIRST_ROOM, len(watched)), bool),
            explicit=np.zeros(_FIRST_ROOM, bool),
            areas=np.zeros(len(watched)),
            travels=np.zeros(len(watched)),
        )
        history.times[0] = -1e200
        history.values[0] = np.reshape([one.rest for one in watched], (-1, 1))
        return history

    @property
    def time(self) -> float:
        """The time [s] that has been reached."""
        return float(self.clock["time"])

    @property
    def resolution(self) -> float:
        """Times closer than this [s] are one."""
        return float(self.clock["resolution"])

    @property
    def limited(self) -> bool:
        """Whether the plant has fronts that are limited."""
        return bool(len(self._machine.lines.states))

    @property
    def entered(self) -> Array:
        """The coldest and the hottest [K] that limited streams have begun with or met. Without any, it is empty."""
        return np.asarray(self._machine.lines.extremes + self._reference)

    def compile(self) -> None:
        """Load the kernel, which on its first use is compiled."""
        self.advance(0.0)

    def mark_corner(self) -> None:
        """Note that a signal has just been set, so that its jump is met again after each dead time."""
        self.clock["at_corner"] = True

    def record(self) -> None:
        """Record the present instant as `advance` has left it, if it is one of the times."""
        stops, stop = self._machine.stops, self.clock["stop"]
        if stop < len(stops.times) and stops.times[stop] <= self.time + self.resolution:
            stops.records[:, stop] = self.signals[stops.signals]
            if stops.snapshot_rows[stop] >= 0:
                stops.snapshots[stops.snapshot_rows[stop]] = self._machine.work.state
            self.clock["stop"] += 1

    @property
    def history(self) -> History:
        """The totals and the recent past of the watched signals."""
        return self._machine.history

    @property
    def records(self) -> Array:
        """The recorded signals so far, with one column for each time."""
        return self._machine.stops.records[:, : self.clock["stop"]]

    @property
    def snapshots(self) -> Array:
        """The plant's states that have been kept so far, one to a row."""
        stops = self._machine.stops
        return stops.snapshots[
            : np.count_nonzero(stops.snapshot_rows[: self.clock["stop"]] >= 0), self.places[: self.clock["order"]]
        ]

    @property
    def state(self) -> Array:
        """The plant's state."""
        return np.asarray(self._machine.work.state[self.places[: self.clock["order"]]])

    @property
    def plan(self) -> Plan:
        """The steps so far."""
        pieces = self.clock["pieces"]
        return Plan(self.history.times[2 : pieces + 1].copy(), self.history.explicit[1:pieces].copy())

    def advance(self, until: float = math.inf, on_pause: Callable[[], object] = bool) -> bool:
        """Step to the time `until` [s], and leave `signals` as they are then. False if the run has ended before it.

        That time is recorded in the next call, and so with whatever has been set in between.
        """
        from dpsctl.simulation.kernel.advancing import advance  # Numba loads here

        while (status := advance(self._machine, until)) not in (layout.ARRIVED, layout.FINISHED):
            if status in (layout.NEEDS_COEFFICIENTS, layout.NEEDS_CONDUCTANCES):
                self._extend_table(status)
            elif status == layout.NEEDS_ROOM:
                first = 0 if self._keeps_steps else self._oldest_needed()
                self.set_history(self.history, first, int(self.clock["pieces"]))
            elif status in _FAILURES:
                raise SteppingError(f"{_FAILURES[status]}; check that any loop is stable and has limits")
            on_pause()
        return status == layout.ARRIVED

    def _extend_table(self, status: int) -> None:
        tables = self._tables
        try:
            (tables.weights if status == layout.NEEDS_COEFFICIENTS else tables.conductances).extend()
        except InputError as error:
            raise SteppingError(str(error)) from error.__cause__
        self._machine = self._machine._replace(cells=tables.cells, conductances=tables.conductances.trees)

    def _oldest_needed(self) -> int:
        """The first step that a dead time can still reach."""
        reach = self.time - self.history.dead_times.max(initial=0) - self.clock["resolution"]
        return max(int(np.searchsorted(self.history.times[: self.clock["pieces"]], reach)) - 1, 0)

    def recent_history(self) -> History:
        """The steps that a dead time can still reach, with times counted from now."""
        history, first, pieces = self.history, self._oldest_needed(), self.clock["pieces"]
        kept = {name: getattr(history, name)[first:pieces].copy() for name in ("values", "corners", "explicit")}
        return history._replace(times=history.times[first : pieces + 1] - self.time, **kept)

    def set_history(self, source: History, first: int, stop: int) -> None:
        """Let the past be the steps of `source` from `first` to before `stop`, with room for as many more."""
        room, arrays = max(2 * (stop - first), _FIRST_ROOM), {}
        for name in ("times", "values", "corners", "explicit"):
            kept = getattr(source, name)[first : stop + 1]
            arrays[name] = np.zeros((room, *kept.shape[1:]), kept.dtype)
            arrays[name][: len(kept)] = kept
        self._machine = self._machine._replace(history=self.history._replace(**arrays))
        self.clock["pieces"] = stop - first
