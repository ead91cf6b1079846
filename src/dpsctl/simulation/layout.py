"""The arrays that the kernel works in.

One vector, `signals`, holds the plant's states, then the instruments' and controllers' states, then every other
signal of the block diagram. Like states of all segments lie side by side, so each entry of a segment's block is a band
that the processor can work through several numbers at a time. Indices are unsigned, which spares the compiled loops a
test for negative ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dpsctl.arrays import Array

SUM, PRODUCT, POWER, CLAMP, TABLE, DELAY, HELD, CURVE = range(8)  # the kinds of block
LINEAR, AFTER, BEFORE = range(3)  # how a table's values hold between its times
RUNNING, ARRIVED, FINISHED, PAUSED, STALLED, UNBOUNDED = range(6)  # why it returns
NEEDS_COEFFICIENTS, NEEDS_CONDUCTANCES, NEEDS_ROOM = range(6, 9)
DROP, FIRST_FLOW = 2, 3  # beside 0 and 1 for the temperatures of its ends, the codes of what a link's table reads

CLOCK = np.dtype(
    [
        ("time", float),  # since the start [s]
        ("resolution", float),  # times closer than this are one
        ("proposal", float),  # the step that the error would allow
        ("explicit_proposal", float),  # likewise, with the leeway
        ("leeway", float),  # by which the plant's error in an explicit step may pass the tolerance
        ("tolerance", float),  # a step's error, as a share of the excursion
        ("excursion", float),  # how far the states have been from their start [K]
        ("start", float),  # of the step in hand
        ("end", float),
        ("factored_step", float),  # the step for which the factors hold
        ("implicit_cost", float),  # in explicit steps
        ("control_rate", float),  # of the fastest state outside the plant [1/s]
        ("plant_rate", float),  # of the plant at the weights in hand; negative until it is worked out
        ("at_corner", bool),  # whether a given signal or a command may jump or bend now
        ("status", int),
        ("order", int),  # the number of the plant's states
        ("forced", int),  # steps in a row that were too short to shorten, and failed the error test
        ("stop", int),  # the next stop
        ("pieces", int),  # of the history
        ("planned", int),  # the next step of the plan
        ("steps", int),
        ("implicit_steps", int),
        ("rejected_steps", int),
    ],
    align=True,
)


def indices(values: ArrayLike) -> Array:
    """`values` as the kernel's indices."""
    return np.ascontiguousarray(values, np.uint32)


class Blocks(NamedTuple):
    """The diagram in the order of its evaluation.

    Block b writes `signals[targets[b]]`, from the `sources` between `starts[b]` and `starts[b + 1]`. A sum weights
    them with `gains`, and adds its constant. A table's constant is its hold, and its source is its first row.
    A delay's sources are its input and that input's place among the watched signals. A curve's are its
    input, and its first and last row among the tables.
    """

    kinds: Array
    targets: Array
    starts: Array
    sources: Array
    gains: Array
    constants: Array
    table_times: Array
    table_values: Array
    cursors: Array  # the row that each table last read
    time_signal: int
    remembered: Array  # rows of (signal, the signal that keeps its last value)


class History(NamedTuple):
    """The `watched` signals in each past step, as `values[step, signal]` at its start, middle and end.

    Step k lasts from `times[k]` to `times[k + 1]`. The step in hand follows the last one.
    """

    watched: Array
    dead_times: Array  # zero for a signal that is watched only for its totals
    scales: Array  # a change that matters as much as a kelvin
    times: Array
    values: Array
    corners: Array  # [step, signal]: whether it jumps or bends at the start
    explicit: Array
    areas: Array  # the integral of each one's magnitude
    travels: Array  # the sum of its moves


class Rates(NamedTuple):
    """The right-hand side as bands. Band b adds `weights[terms[b]] * values[b]` times `lengths[b]` signals in a row,
    from `columns[b]` on, to as many rates from `rows[b]` on.

    `stiffness` has a row for each distinct equation, whose product with the weights is its fastest rate [1/s].
    """

    rows: Array
    columns: Array
    lengths: Array
    terms: Array
    values: Array
    weights: Array
    stiffness: Array


class Trees(NamedTuple):
    """Coefficients as cubics on the leaves of binary trees, which grow where a run goes. The first nodes are the roots.

    A node splits its box along `axes[node]` at `cuts[node]`, into the nodes `children[node]` and the next. A leaf has
    the axis -1, and its child is its place in `boxes` and `cubics`, or -1 while it has none.
    """

    dimensions: Array  # of each tree
    wanted: Array  # the point that is looked up
    lacking: Array  # the root that has no leaf there
    axes: Array
    cuts: Array
    children: Array
    boxes: Array  # [leaf, axis, (low, width)]
    cubics: Array  # [leaf, value, product of powers]
    powers: Array


class Cells(NamedTuple):
    """The weights against the signals of the `flows` that move.

    Tree t reads the flows from `starts[t]` to `starts[t + 1]`. Its values are the weights of the `terms[t]`, which end
    where one is -1.
    """

    flows: Array
    starts: Array
    terms: Array
    at: Array  # the flows to which the weights belong
    largest: Array  # flows past these mean that a run has diverged
    trees: Trees


class Slopes(NamedTuple):
    """The entries of a local plant's terms. Each adds to the factors' `slots[entry, mode]` in its row's polynomial."""

    terms: Array
    rows: Array  # [entry, (store, segment, mode)]
    columns: Array  # the store of each entry's column
    values: Array
    slots: Array


class Points(NamedTuple):
    """A plant's `Pointwise` part, with its fields as [field, segment, point]. Without one there are no `entries`.

    A stream's `Contents` are the columns of `curves` from `starts[store]` to `starts[store + 1]`. The modes of what it
    stores are the signals `first_stored` places after its states.
    """

    entries: Array  # the signal of each mode
    reservoirs: Array  # the signals of the fields after the stores
    to_points: Array
    to_modes: Array
    starts: Array
    curves: Array
    per_capacity: Array
    ends: Array
    codes: Array  # [link, axis]: what its table reads
    first_dispersion: int  # among the terms
    first_link: int
    first_stored: int
    slopes: Slopes
    knots: Array  # where each point was last found in the curves
    leaves: Array  # and in each link's table
    temperatures: Array
    warmings: Array  # the slope of the temperature in the state
    dilutions: Array
    heat: Array
    conductances: Array
    work: Array


class Factors(NamedTuple):
    """L and U of I/(gamma h) - J on a fixed pattern, by rows in the `order` of elimination.

    The `border` states, which the controllers read or own, come last, and their columns are full.
    """

    order: Array
    starts: Array
    diagonals: Array
    columns: Array
    values: Array
    slots: Array  # where each entry lies among the values; past their end if nowhere
    border: Array
    weights: Array  # those that were factored
    work: Array


class Feeds(NamedTuple):
    """How one unit's rates follow another's states. Each entry adds `weights[terms] * values * signals[gains]`."""

    slots: Array  # among the values of the factors
    terms: Array
    values: Array
    gains: Array


class Lines(NamedTuple):
    """Streams whose fronts are limited, as `states[line, segment, mode]` along the flow.

    A line crosses `weights[terms] * speeds` segments in a second, in the direction 1 or -1 of its modes' axis.
    """

    states: Array
    segments: Array  # of each line; any after those are padding
    offsets: Array  # of each line's states from what the extremes count
    directions: Array
    terms: Array
    speeds: Array
    damping: Array  # [line, term]: the rate [1/s] at which all else evens out a segment, per unit weight
    integrator: Array  # the inverse of the upwind gradient in a segment of unit width
    inputs: Array  # the signals of the temperatures that enter
    extremes: Array  # the least and the greatest temperature so far


class Tableau(NamedTuple):
    """A four-stage Rosenbrock method in the form that needs no product with the Jacobian. `gamma` = 0 is explicit."""

    gamma: float
    times: Array
    states: Array
    couplings: Array
    drifts: Array
    end: Array
    middle: Array
    error: Array


class Stops(NamedTuple):
    """The times at which a step must end, and what is recorded there."""

    times: Array
    corners: Array
    signals: Array
    records: Array  # [signal, stop]
    snapshot_rows: Array  # for each stop, its row of `snapshots`, or -1
    snapshots: Array
    plan: Array  # the ends of steps that are to be taken as they are
    plan_explicit: Array


class Work(NamedTuple):
    """The state and the vectors of one step."""

    clock: Array
    state: Array
    origin: Array  # from which the excursion counts
    scales: Array  # a change in each state that matters as much as a kelvin
    signals: Array
    first_rate: Array
    middle_rate: Array
    rate: Array
    stages: Array
    trial: Array


class Machine(NamedTuple):
    """All that the kernel is handed."""

    blocks: Blocks
    history: History
    rates: Rates
    cells: Cells
    factors: Factors
    feeds: Feeds
    lines: Lines
    points: Points
    conductances: Trees
    stops: Stops
    work: Work
    explicit: Tableau
    implicit: Tableau
