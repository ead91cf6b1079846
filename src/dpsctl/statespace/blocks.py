"""Blocks with named signals, and their assembly into one sparse system."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from dpsctl.arrays import Array, Sparse
from dpsctl.display.shown import Shown
from dpsctl.display.tables import counted, matrix_table

if TYPE_CHECKING:
    import control


@dataclass(frozen=True, eq=False, repr=False)
class Block(Shown):
    """One segment's state-space matrices, from `Model.blocks`. An input is joined to the output of the same name.

    Attributes
    ----------
    name : str
        Such as "block_2".
    A, B, C, D : array
        The dense matrices of ``dx/dt = A x + B u, y = C x + D u``, in deviations and SI units.
    input_labels, output_labels, state_labels : list of str
        The names of u, y and x, in order.

    See Also
    --------
    plot_blocks : Draw how they are joined.

    Examples
    --------
    >>> block = dpsctl.example("cooler").discretize(segments=4, scheme="upwind").blocks[1]
    >>> block.input_labels
    ['T_tube_1', 'T_shell_3', 'm_tube', 'm_shell']
    >>> block.A.round(3)
    array([[-0.094,  0.044],
           [ 0.015, -0.054]])
    """

    name: str
    A: Array
    B: Array
    C: Array
    D: Array
    input_labels: list[str]
    output_labels: list[str]
    state_labels: list[str]

    def to_control(self) -> control.StateSpace:
        """The block for python-control.

        Returns
        -------
        control.StateSpace
            With the block's name and those of its signals, ready for `control.interconnect`.

        Examples
        --------
        >>> block = dpsctl.example("cooler").discretize(segments=4, scheme="upwind").blocks[1]
        >>> block.to_control().output_labels
        ['T_tube_2', 'T_shell_2']
        """
        import control

        labels = {"inputs": self.input_labels, "outputs": self.output_labels, "states": self.state_labels}
        return control.ss(self.A, self.B, self.C, self.D, name=self.name, **labels)

    def _headline(self) -> str:
        labels = {"state": self.state_labels, "input": self.input_labels, "output": self.output_labels}
        return ", ".join([self.name, *(counted(len(names), noun) for noun, names in labels.items())])

    def _contents(self) -> dict[str, object]:
        states, inputs, outputs = self.state_labels, self.input_labels, self.output_labels
        return {
            "A": matrix_table(self.A, states, states),
            "B": matrix_table(self.B, states, inputs),
            "C": matrix_table(self.C, outputs, states),
            "D": matrix_table(self.D, outputs, inputs),
        }


class Port(NamedTuple):
    """The signal `stem` of the block `offset` places on. With no offset, `stem` is the whole name.

    An input may instead give `source`, which maps the places of its run to those it reads from.
    """

    stem: str
    offset: int | None = None
    source: Callable[[Array], Array] | None = None

    def at(self, places: Array) -> Array | None:
        """The places whose signal this is, seen from `places`; None for a whole name."""
        if self.source:
            return self.source(places)
        return None if self.offset is None else places + self.offset


@dataclass(frozen=True, eq=False)
class Run:
    """Blocks with the same signals at the given `places` of a network.

    A matrix that they share is stored once. One that differs has a first axis over the places.
    """

    places: Array
    A: Array
    B: Array
    C: Array
    D: Array
    inputs: Sequence[Port]
    outputs: Sequence[Port]
    states: Sequence[str]


class RunBuilder:
    """Collects a run's matrices signal by signal."""

    def __init__(self, states: Sequence[str]) -> None:
        self._states = states
        self._inputs: dict[Port, Array] = {}
        self._outputs: dict[Port, Array] = {}
        self.A = np.zeros((len(states), len(states)))
        self.through: dict[tuple[Port, Port], float] = {}  # D, by (output, input)

    def input(self, port: Port) -> Array:
        """The column of B for `port`, to be filled in."""
        return self._inputs.setdefault(port, np.zeros(len(self._states)))

    def output(self, port: Port) -> Array:
        """The row of C for `port`, to be filled in."""
        return self._outputs.setdefault(port, np.zeros(len(self._states)))

    def run(self, places: Array) -> Run:
        """The finished run."""
        inputs, outputs, size = list(self._inputs), list(self._outputs), len(self._states)
        return Run(
            places,
            self.A,
            np.reshape(list(self._inputs.values()), (len(inputs), size)).T,
            np.reshape(list(self._outputs.values()), (len(outputs), size)),
            np.array([[self.through.get((row, column), 0.0) for column in inputs] for row in outputs]),
            inputs,
            outputs,
            self._states,
        )


@dataclass(frozen=True, eq=False)
class Network:
    """Runs that fill the places 0, 1, 2, ..., with the names of the inputs from outside."""

    runs: Sequence[Run]
    inputs: Sequence[str]
    place_name: Callable[[int], str] = str

    @cached_property
    def run_at(self) -> Array:
        """The index of the run at each place."""
        owners = np.empty(sum(len(run.places) for run in self.runs), int)
        for index, run in enumerate(self.runs):
            owners[run.places] = index
        return owners

    def _starts(self, part: str) -> Array:
        sizes = np.array([len(getattr(run, part)) for run in self.runs])
        return np.concatenate([[0], np.cumsum(sizes[self.run_at])])

    @cached_property
    def first_state(self) -> Array:
        """Where each place's states start in the joined system, and then their total."""
        return self._starts("states")

    def block(self, place: int) -> Block:
        """The block at `place`, with its signals named."""
        run = self.runs[self.run_at[place]]

        def names(ports: Sequence[Port]) -> list[str]:
            owners = (port.at(np.asarray(place)) for port in ports)
            return [
                port.stem if at is None else f"{port.stem}_{self.place_name(int(at))}"
                for port, at in zip(ports, owners, strict=True)
            ]

        own = int(np.searchsorted(run.places, place))
        A, B, C, D = ((one if one.ndim == 2 else one[own]).copy() for one in (run.A, run.B, run.C, run.D))
        states = names([Port(stem, 0) for stem in run.states])
        return Block(f"block_{self.place_name(place)}", A, B, C, D, names(run.inputs), names(run.outputs), states)

    def assemble(self) -> Assembly:
        """Join every input to the output of the same name."""
        states, inputs, outputs = self.first_state, self._starts("inputs"), self._starts("outputs")
        named, inner, outer = self._wiring(inputs, outputs)
        state_matrix = self._diagonal("A", states, states)
        forcing = self._diagonal("B", states, inputs)
        through = self._diagonal("D", outputs, inputs)
        # Signals as functions of [states, outside inputs]. Feedthrough never closes a loop, so the sum ends.
        signals = term = sparse.hstack([self._diagonal("C", outputs, states), through @ outer], format="csr")
        passed_on = through @ inner
        for _ in range(len(self.run_at) + 1):
            term = passed_on @ term
            if not term.nnz:
                break
            signals = signals + term
        else:
            raise ValueError("the blocks' feedthrough terms form an algebraic loop")
        joined = sparse.hstack([state_matrix, forcing @ outer], format="csr") + forcing @ inner @ signals
        rows = {name: signals[[row]] for name, row in named.items()}
        return Assembly(joined[:, : states[-1]], joined[:, states[-1] :].toarray(), rows)

    def _diagonal(self, name: str, row_starts: Array, column_starts: Array) -> Sparse:
        """The block-diagonal matrix of every block's matrix `name`."""
        rows, columns, values = [], [], []
        for run in self.runs:
            matrix = getattr(run, name)
            row, column = np.nonzero(matrix if matrix.ndim == 2 else matrix.any(axis=0))
            rows.append((row_starts[run.places, None] + row).ravel())
            columns.append((column_starts[run.places, None] + column).ravel())
            values.append(np.broadcast_to(matrix[..., row, column], (len(run.places), len(row))).ravel())
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(row_starts[-1], column_starts[-1]))

    def _wiring(self, inputs: Array, outputs: Array) -> tuple[dict[str, int], Sparse, Sparse]:
        """The rows of the outputs with whole names, and the selections of block and outside signals."""
        named: dict[str, int] = {}
        row_of: dict[str, Array] = {}
        for run in self.runs:
            for index, (stem, offset, _) in enumerate(run.outputs):
                if offset is None:
                    named[stem] = int(outputs[run.places[0]]) + index
                else:
                    rows = row_of.setdefault(stem, np.full(len(self.run_at), -1))
                    rows[run.places + offset] = outputs[run.places] + index
        whole = named | {name: int(outputs[-1]) + index for index, name in enumerate(self.inputs)}
        sources = np.empty(inputs[-1], int)
        for run in self.runs:
            for index, port in enumerate(run.inputs):
                owners = port.at(run.places)
                sources[inputs[run.places] + index] = whole[port.stem] if owners is None else row_of[port.stem][owners]
        selection = sparse.csr_array(
            (np.ones(len(sources)), (np.arange(len(sources)), sources)),
            shape=(len(sources), outputs[-1] + len(self.inputs)),
        )
        return named, selection[:, : outputs[-1]], selection[:, outputs[-1] :]


@dataclass(frozen=True, eq=False)
class Assembly:
    """A joined network. Each of its `outputs` is a sparse row over [states, inputs]."""

    A: Sparse
    B: Array
    outputs: dict[str, Sparse]

    @property
    def matrix(self) -> Sparse:
        """[A, B]."""
        return sparse.hstack([self.A, sparse.csr_array(self.B)], format="csr")
