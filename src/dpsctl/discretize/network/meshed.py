"""A network with a mesh in each plant, as a linear system with a measured error."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import cast

import numpy as np

from dpsctl.arrays import Array
from dpsctl.discretize.meshed import Discretized, Meshed, profile_shares
from dpsctl.discretize.network.dynamics import network_dynamics
from dpsctl.pde.local.transport import LocalPDE
from dpsctl.pde.network.solution import NetworkSolution, by_unit
from dpsctl.pde.network.state import NetworkState, network_state, stream_table
from dpsctl.pde.network.steady import Response, ports_of, settled
from dpsctl.pde.network.units import within
from dpsctl.signals import plain
from dpsctl.simulation.plumbed import Plumbed
from dpsctl.simulation.starts import MeshName
from dpsctl.statespace.blocks import Block
from dpsctl.statespace.fields import Fields, side_by_side
from dpsctl.statespace.realization import connected
from dpsctl.systems.dynamics import Approximation
from dpsctl.systems.finite import StateSpace
from dpsctl.systems.wiring import Wiring

STREAMS = "streams"  # the name of the block that joins the others


def _named_within(unit: str, labels: list[str]) -> list[str]:
    return plain(within(unit, label) for label in labels)


class MeshedNetwork(Discretized):
    """The network of `solution` with these `meshes` of its plants, each linear about its exact inlets."""

    solution: NetworkSolution

    def __init__(self, solution: NetworkSolution, meshes: Mapping[str, Meshed], bandwidth: float | None = None) -> None:
        self.meshes = meshes
        self.parts = {name: cast(StateSpace, meshes.get(name, part)) for name, part in solution.parts.items()}
        self._wiring = Wiring(tuple(self.parts.values()), solution.gains)
        matrices = connected([part.realization for part in self.parts.values()], solution.gains)
        schemes = [meshed.mesh.scheme for meshed in meshes.values()]
        super().__init__(solution, matrices, schemes[0] if schemes else "dg", bandwidth)
        self.operating_point = solution.pde.inputs | self.steady().outputs

    def __reduce__(self) -> tuple[type[MeshedNetwork], tuple[NetworkSolution, Mapping[str, Meshed], float | None]]:
        return MeshedNetwork, (self.solution, self.meshes, self._given_bandwidth)

    def transfer(self, s: Array) -> Array:
        """The values at `s` [1/s], unit by unit, since each has a quick way of its own."""
        return self._wiring.transfer(s)

    @cached_property
    def _steady_gains(self) -> dict[str, Array]:
        return {name: meshed.transfer(np.zeros(1, complex))[..., 0].real for name, meshed in self.meshes.items()}

    def steady(self) -> NetworkState:
        """The steady state of these meshes together."""
        pde, gains = self.solution.pde, self._steady_gains

        def respond(name: str, inlets: Array) -> Response:
            count, meshed = len(inlets), self.meshes[name]
            exact_inlets = np.array(list(meshed.solution.pde.inputs.values()))[:count]
            outlets = np.array(list(meshed.linearized.outputs.values()))[:count]
            return Response(exact_inlets, outlets, gains[name][:count, :count], np.zeros(count))

        temperatures = settled(pde.sheet, respond, pde.temperatures, held_at=pde.temperatures)
        readings = {}
        for name, meshed in self.meshes.items():
            inlets, _ = ports_of(pde.sheet, name)
            moves = gains[name][:, : len(inlets)] @ (temperatures - pde.temperatures)[inlets]
            own = zip(meshed.linearized.outputs.items(), moves.tolist(), strict=True)
            readings[name] = {label: at + move for (label, at), move in own}
        return network_state(pde, temperatures, readings, {}, self.profile)

    def profile(self, position: Array) -> dict[str, Array]:
        """The steady temperature [K] of each UNIT.FIELD, at these shares of the way."""
        return by_unit({name: one.profile(position * one.solution.pde.length) for name, one in self.meshes.items()})

    def resting(self, state: Array, inputs: Array) -> NetworkState:
        """The steady state in which the `nonlinear` network has this `state` under these `inputs`."""
        plant, sheet = self.nonlinear, self.solution.pde.sheet
        given = dict(zip(plant.steady_inputs, inputs.tolist(), strict=True))
        outputs = dict(zip(plant.output_labels, plant.outputs(state, inputs).tolist(), strict=True))
        units = [meshed.resting(*own) for meshed, *own in self._units_at(state, inputs).values()]
        streams = stream_table(sheet.at(given), np.array(plant.fed(state, inputs).temperatures))
        profile = partial(self._resting_profile, state, inputs)
        return NetworkState(given, outputs, math.fsum(unit.duty for unit in units), {}, 1.0, profile, streams)

    def _units_at(self, state: Array, inputs: Array) -> dict[str, tuple[Meshed, Array, Array]]:
        """Each plant with its own states and inputs, for vectors or for one column per time."""
        plant = self.nonlinear
        each = zip(self._run_meshes.items(), plant.split(state), plant.fed(state, inputs).inputs, strict=False)
        return {name: (meshed, own, np.array(fed)) for (name, meshed), own, fed in each}

    def _resting_profile(self, state: Array, inputs: Array, shares: Array) -> dict[str, Array]:
        units = self._units_at(state, inputs).items()
        return by_unit({name: meshed.resting_profile(own, fed, 1.0, shares) for name, (meshed, own, fed) in units})

    @cached_property
    def _block_places(self) -> list[tuple[str, int]]:
        counts = {name: part.block_count if isinstance(part, Meshed) else 1 for name, part in self.parts.items()}
        return [(name, place) for name, count in counts.items() for place in range(count)]

    @property
    def block_count(self) -> int:
        """Those of each plant, one for each tank, and one for the streams."""
        return len(self._block_places) + 1

    def block(self, place: int) -> Block:
        """The block at `place`. Those of a plant have its name in their own and in their signals'."""
        if place == len(self._block_places):
            return self._streams_block()
        name, own = self._block_places[place]
        part = self.parts[name]
        if not isinstance(part, Meshed):
            A, B, C, D = map(np.array, part.realization.dense())
            return Block(name, A, B, C, D, *self.signals_of(name), [f"T_{name}"])
        block = part.block(own)
        inputs, outputs = _named_within(name, block.input_labels), _named_within(name, block.output_labels)
        states = _named_within(name, block.state_labels)
        return Block(f"{name}_{block.name}", block.A, block.B, block.C, block.D, inputs, outputs, states)

    def signals_of(self, name: str) -> tuple[list[str], list[str]]:
        """The inputs and the outputs of the part `name`, as the network names them."""
        part = self.parts[name]
        if name in self.meshes:
            return _named_within(name, part.inputs), _named_within(name, part.outputs)
        return plain(part.inputs), plain(part.outputs)

    def _streams_block(self) -> Block:
        """The splitters, mixers and sinks: each inlet and flow, from the outlets and the network's inputs."""
        signals = [self.signals_of(name) for name in self.parts]
        sinks = [label for inputs, _ in signals for label in inputs] + plain(self.outputs)
        sources = [label for _, outputs in signals for label in outputs] + plain(self.inputs)
        is_stream = [True] * (len(sinks) - len(self.outputs)) + [
            tap.stream is not None for tap in self.solution.pde.taps.values()
        ]
        # A signal that is both needs no passing on.
        rows = np.flatnonzero(~np.isin(sinks, sources) & is_stream)
        columns = np.flatnonzero(self.solution.gains[rows].any(axis=0))
        through = self.solution.gains[np.ix_(rows, columns)]
        matrices = np.zeros((0, 0)), np.zeros((0, len(columns))), np.zeros((len(rows), 0)), through
        return Block(STREAMS, *matrices, [sources[one] for one in columns], [sinks[one] for one in rows], [])

    @cached_property
    def _run_meshes(self) -> Mapping[str, Meshed]:
        """The stepper takes all local plants on one mesh, so that is the finest of theirs."""
        local = {name: one for name, one in self.meshes.items() if isinstance(one.solution.pde, LocalPDE)}
        sizes = [(one.mesh.segments, one.mesh.degree) for one in local.values()]
        if len(set(sizes)) < 2:
            return self.meshes
        segments, degree = np.max(sizes, axis=0).tolist()
        finest = {name: Meshed(one.solution, self.scheme, segments, degree) for name, one in local.items()}
        return {**self.meshes, **finest}

    @cached_property
    def nonlinear(self) -> Plumbed:
        """The nonlinear network on these meshes."""
        return network_dynamics(self.solution, {name: one.nonlinear for name, one in self._run_meshes.items()})

    @property
    def mesh_name(self) -> MeshName:
        """What the states mean. The segments and the degree are the most that any plant has."""
        names = {name: meshed.mesh_name for name, meshed in self.meshes.items()}
        sizes = tuple((name, one.segments, one.degree) for name, one in names.items())
        layouts = [f"{name}: {one.layout}" for name, one in names.items()]
        layouts += [tank.unit for tank in self.solution.pde.sheet.tanks]
        segments, degree = (max((size[place] for size in sizes), default=0) for place in (1, 2))
        return MeshName(self.scheme, int(segments), int(degree), "; ".join(layouts), sizes)

    def _remeshed(self, remesh: Callable[[str, Meshed], Meshed]) -> MeshedNetwork:
        meshes = {name: remesh(name, meshed) for name, meshed in self.meshes.items()}
        return MeshedNetwork(self.solution, meshes, self.bandwidth)

    def like(self, other: MeshName) -> MeshedNetwork:
        """With the meshes of the `other` network, where it has the same plants."""
        sizes = {name: (segments, degree) for name, segments, degree in other.units}
        if other.units == self.mesh_name.units or sizes.keys() != self.meshes.keys():
            return self
        return self._remeshed(lambda name, meshed: meshed.like(MeshName(other.scheme, *sizes[name], "")))

    def _scaled(self, meshed: Meshed, segments: int) -> int:
        return math.ceil(meshed.mesh.segments * segments / max(one.mesh.segments for one in self.meshes.values()))

    def with_segments(self, segments: int) -> MeshedNetwork:
        """With so many in the plant that has most, and in proportion in the others."""
        return self._remeshed(lambda _, meshed: meshed.with_segments(self._scaled(meshed, segments)))

    def states_with(self, segments: int) -> int:
        """The most that any plant has `with_segments`."""
        return max((one.states_with(self._scaled(one, segments)) for one in self.meshes.values()), default=0)

    def profiles(self, states: Array, inputs: Array) -> dict[str, Array]:
        """Each UNIT.FIELD [K] at shares of the way, for `states` and `inputs` with one row for each time."""
        shares, units = profile_shares(self.meshes.values()), self._units_at(states.T, inputs.T).items()
        fields = {name: meshed.profiles_at(own.T, fed.T, shares) for name, (meshed, own, fed) in units}
        return {"position": shares, **by_unit(fields)}

    def fields(self, approximation: Approximation) -> Fields | None:
        """The temperatures that the linear model's states stand for, as UNIT.FIELD."""
        shares = profile_shares(self.meshes.values())
        own = [
            self.meshes[name].fields_at(shares).in_unit(name) if name in self.meshes else None for name in self.parts
        ]
        return side_by_side(own, [part.realization.order for part in self.parts.values()])

    def frozen(self) -> MeshedNetwork:
        """This, with any local properties held as they are in the steady state."""
        return MeshedNetwork(self.solution, {name: one.frozen() for name, one in self._run_meshes.items()})
