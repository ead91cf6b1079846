"""Turns the paths of a network into its layout, and says in the user's words what is joined wrongly."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from dpsctl.errors import InputError, choose
from dpsctl.pde.network.layout import MIXER, SIDE, SINK, SOURCE, SPLITTER, Ends, Layout, Node

_OUTLETS = ("main", "branch")  # of a splitter


class Ports(NamedTuple):
    """The `kind` of node that a source or a unit makes, and its `sides` if it is a plant."""

    kind: str
    sides: Sequence[str] = ()

    def inlets(self, name: str) -> list[str]:
        """Those of the unit `name`, as a path has them."""
        return [] if self.kind == SOURCE else [f"{name}.{side}" for side in self.sides] or [name]

    def outlets(self, name: str) -> list[str]:
        """Likewise."""
        parts = _OUTLETS if self.kind == SPLITTER else self.sides
        return [] if self.kind == SINK else [f"{name}.{part}" for part in parts] or [name]


class _Step(NamedTuple):
    """One name of a path: its `unit`, and the `inlet` and the `outlet` that it stands for, if any."""

    unit: str
    inlet: str | None
    outlet: str | None


def _step(text: str, units: Mapping[str, Ports]) -> _Step:
    typed, dot, part = text.partition(".")
    name = typed if typed in units else choose(typed, units, "unit")
    ports = units[name]
    inlets, outlets = ports.inlets(name), ports.outlets(name)
    if dot:
        if "." not in "".join(outlets):
            raise InputError(f"{name} is a {ports.kind}, which has no sides; write {name!r} alone")
        outlet = choose(f"{name}.{part}", outlets, "side" if ports.sides else "outlet")
        return _Step(name, outlet if ports.sides else name, outlet)
    if len(inlets) > 1:
        raise InputError(f"{name} has several sides; write {' or '.join(map(repr, inlets))}")
    return _Step(name, inlets[0] if inlets else None, outlets[0] if len(outlets) == 1 else None)


def _stream(before: _Step, after: _Step, units: Mapping[str, Ports]) -> Ends:
    if before.outlet is None:
        if outlets := units[before.unit].outlets(before.unit):
            raise InputError(f"{before.unit} has two outlets; go on from {' or '.join(map(repr, outlets))}")
        raise InputError(f"{before.unit} is a sink, so nothing can follow it; end the path there")
    if after.inlet is None:
        raise InputError(f"{after.unit} is a source, so nothing can come before it; start a path there")
    return Ends(before.outlet, after.inlet)


def layout_of(paths: Sequence[Sequence[str]], units: Mapping[str, Ports]) -> Layout:
    """The layout that the `paths` make of the sources and the `units`."""
    streams: list[Ends] = []
    leaving: dict[str, int] = {}
    entering: dict[str, list[int]] = {}
    for index, path in enumerate(paths):
        try:
            for before, after in pairwise(_step(text, units) for text in path):
                stream = _stream(before, after, units)
                if stream.start in leaving:
                    raise InputError(_led_twice(streams[leaving[stream.start]], stream))
                if stream.end in entering and units[after.unit].kind != MIXER:
                    starts = f"from {streams[entering[stream.end][0]].start} and from {stream.start}"
                    raise InputError(f"the inlet of {stream.end} is connected twice, {starts}; join them in a mixer")
                leaving[stream.start] = len(streams)
                entering.setdefault(stream.end, []).append(len(streams))
                streams.append(stream)
        except InputError as error:
            raise InputError(str(error), f"paths.{index}") from None
    return Layout([node for name, ports in units.items() for node in _nodes(name, ports, entering, leaving)], streams)


def _led_twice(first: Ends, second: Ends) -> str:
    if first == second:
        return f"the stream from {first.start} to {first.end} is connected twice; list it once"
    return f"the outlet of {first.start} is connected twice, to {first.end} and to {second.end}; part it in a splitter"


def _nodes(name: str, ports: Ports, entering: Mapping[str, list[int]], leaving: Mapping[str, int]) -> list[Node]:
    """One for each side of a plant, or one for anything else."""
    inlets, outlets = ports.inlets(name), ports.outlets(name)
    for port in dict.fromkeys([*inlets, *outlets]):
        is_open = port in inlets and port not in entering, port in outlets and port not in leaving
        if all(is_open) or (any(is_open) and ports.kind in (SOURCE, SINK)):
            raise InputError(f"{port} is not connected; put it in a path" + ", or remove it" * (port == name), "paths")
        if is_open[0]:
            raise InputError(f"the inlet of {port} is not connected; lead a stream to it from a source", "paths")
        if is_open[1]:
            raise InputError(f"the outlet of {port} is not connected; lead it on, or to a sink", "paths")
    if ports.kind == SIDE:
        sides = zip(ports.sides, inlets, strict=True)
        return [Node(SIDE, name, side, tuple(entering[port]), (leaving[port],)) for side, port in sides]
    return [Node(ports.kind, name, "", tuple(entering.get(name, ())), tuple(leaving[port] for port in outlets))]
