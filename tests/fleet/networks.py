"""Seeded flow sheets: open and closed circuits, with exchangers between them, and bypasses and recycles on them."""

import math
from dataclasses import dataclass, field
from itertools import count

import dpsctl
from fleet.draws import GASES, LIQUIDS, METALS

_PROPERTIES = "density", "heat_capacity", "viscosity", "conductivity"


@dataclass
class _Circuit:
    """A fluid with about this `flow` [kg/s], and the `chain` of names that it passes."""

    keys: dict
    known: dict
    flow: float
    speed: float
    is_closed: bool
    chain: list = field(default_factory=list)

    @property
    def rate(self):
        return self.flow * self.known["heat_capacity"]

    @property
    def area(self):
        return self.flow / (self.known["density"] * self.speed)

    @property
    def bore(self):
        return math.sqrt(4 * self.area / math.pi)


class _Builder:
    def __init__(self, dice):
        self.dice, self.sources, self.units, self.paths, self._numbers = dice, {}, {}, [], count(1)
        self.is_real = dice.chance(0.5)
        self.properties = "local" if self.is_real and dice.chance(0.5) else "mean"
        media = [dice.pick(LIQUIDS[:4] + LIQUIDS[5:7]) for _ in range(dice.pick([1, 2, 2, 3]))]
        if len(media) > 1 and dice.chance(0.3):
            media[1] = dice.pick(GASES)
        hottest, coldest = dice.span(*media)
        margin = (hottest - coldest) / 5  # for the tanks' heat
        self.hottest, self.coldest = hottest - margin + 273.15, coldest + margin + 273.15
        rate = dice.between(100, 1e6)
        self.circuits = [self._circuit(medium, rate, place) for place, medium in enumerate(media)]

    def _circuit(self, medium, rate, place):
        dice = self.dice
        known = dpsctl.properties(medium.fluid, (self.hottest + self.coldest) / 2, medium.bar * 1e5)
        fluid = medium.fluid if self.is_real else {key: known[key] for key in _PROPERTIES}
        flow = rate * dice.between(0.4, 2.5) / known["heat_capacity"]
        keys, speed = {"fluid": fluid, "pressure": medium.bar * 1e5}, dice.between(*medium.speeds)
        return _Circuit(keys, known, flow, speed, is_closed=place > 0 and dice.chance(0.4))

    def temperature(self):
        return self.dice.rng.uniform(self.coldest, self.hottest)

    def add(self, kind, **keys):
        name = f"{kind.split('-')[0]}{next(self._numbers)}"
        self.units[name] = {"kind": kind, **keys}
        return name

    def add_source(self, circuit, flow, inlet):
        name = f"source{next(self._numbers)}"
        self.sources[name] = circuit.keys | {"flow": flow, "inlet": inlet}
        return name

    def insert(self, circuit, name):
        circuit.chain.insert(self.dice.rng.integers(len(circuit.chain) + 1), name)

    def exchanger(self, one, other):
        """One with an NTU from 0.3 to 3."""
        dice, conductance = self.dice, self.dice.between(0.3, 3) * min(one.rate, other.rate)
        kind, sides = dice.pick(["double-pipe", "double-pipe", "shell-and-tube", "cross-flow"]), ("tube", "shell")
        overall, wall = dice.between(200, 2000), [{"thickness": one.bore / 30, "material": dice.pick(METALS)}]
        film = {"h": 2 * overall, "h_exponent": dice.pick([0, 0.8]), "h_flow": one.flow}
        if kind == "cross-flow":
            holdups = [circuit.flow * dice.between(1, 20) for circuit in (one, other)]
            tables = [{"hA": 2 * conductance, "holdup": mass, "mixed": dice.chance(0.3)} for mass in holdups]
            keys, sides = {"wall_capacity": conductance * dice.between(1, 20)}, ("hot", "cold")
        elif kind == "shell-and-tube":
            bore = one.bore / 4
            keys = {"tubes": 32, "passes": 2, "length": conductance / (overall * 32 * math.pi * bore)}
            keys |= {"layer": [wall[0] | {"thickness": bore / 30}], "properties": self.properties}
            tables = [film | {"diameter": bore}, {"h": 2 * overall, "diameter": 12 * bore + 0.02}]
        else:
            keys = {"length": conductance / (overall * math.pi * one.bore), "properties": self.properties}
            keys |= {"arrangement": dice.pick(["counter", "counter", "co"])}
            tables = [{"diameter": one.bore}, {"diameter": math.hypot(1.1 * one.bore, other.bore)}]
            keys |= {"U": overall} if dice.chance(0.5) else {"layer": wall}
            if "layer" in keys:
                tables = [tables[0] | film, tables[1] | {"h": 2 * overall}]
        name = self.add(kind, **keys, **dict(zip(sides, tables, strict=True)))
        for circuit, side in zip((one, other), sides, strict=True):
            self.insert(circuit, f"{name}.{side}")

    def pipe(self, circuit):
        dice, length = self.dice, circuit.speed * self.dice.between(2, 40)
        keys = {"length": length, "tube": {"diameter": circuit.bore, "h": 1000}, "properties": self.properties}
        if dice.chance(0.4):
            keys["tube"]["dispersion"] = circuit.speed * length / dice.between(5, 200)
        if dice.chance(0.5):
            keys["ambient"] = {"temperature": self.temperature(), "h": dice.between(5, 50)}
        self.insert(circuit, self.add("pipe", **keys))

    def tank(self, circuit):
        dice, least_rate = self.dice, min(one.rate for one in self.circuits)
        volume = circuit.flow / circuit.known["density"] * dice.between(5, 100)
        heat = dice.rng.uniform(-0.02, 0.02) * least_rate * (self.hottest - self.coldest)
        self.insert(circuit, self.add("tank", volume=volume, heat=heat))

    def _wrap(self, circuit, before, after):
        """Put these names around a stretch of the chain, and return the stretch."""
        first, last = sorted(self.dice.rng.choice(len(circuit.chain) + 1, 2, replace=False))
        stretch = circuit.chain[first:last]
        circuit.chain[first:last] = [before, *stretch, after]
        return stretch

    def bypass(self, circuit):
        splitter, mixer = self.add("splitter", share=self.dice.rng.uniform(0.05, 0.7)), self.add("mixer")
        stretch = self._wrap(circuit, f"{splitter}.main", mixer)
        self.paths.append([f"{splitter}.branch", mixer])
        if self.dice.chance(0.25):  # with all of the flow in the bypass, a heated tank would have no steady state
            may_be_dry = all(name.startswith(("double", "cross", "pipe")) for name in stretch)
            may_be_dry &= not any(one.is_closed for one in self.circuits) and self.properties == "mean"
            self.units[splitter]["share"] = float(may_be_dry)

    def recycle(self, circuit):
        dice, mixer = self.dice, self.add("mixer")
        if dice.chance(0.5):
            splitter, way = self.add("splitter", share=dice.rng.uniform(0.1, 0.7)), []
        else:
            splitter, way = self.add("splitter"), [self.add("pump", flow=circuit.flow * dice.between(0.1, 2))]
        self._wrap(circuit, mixer, f"{splitter}.main")
        self.paths.append([f"{splitter}.branch", *way, mixer])

    def side_feed(self, circuit):
        if not circuit.is_closed:
            self.insert(circuit, mixer := self.add("mixer"))
            self.paths.append(
                [self.add_source(circuit, circuit.flow * self.dice.between(0.1, 1), self.temperature()), mixer]
            )

    def network(self):
        dice, circuits = self.dice, self.circuits
        for place, circuit in enumerate(circuits[1:], 1):
            self.exchanger(circuit, dice.pick(circuits[:place]))
        if len(circuits) == 1 or dice.chance(0.3):
            self.exchanger(circuits[0], circuits[0])  # a regenerator
        if len(circuits) == 1:
            self.side_feed(circuits[0])
        for additions in ([self.pipe, self.tank, self.side_feed], [self.bypass, self.recycle]):
            for _ in range(dice.pick([1, 1, 2])):
                dice.pick(additions)(dice.pick(circuits))
        for place, circuit in enumerate(circuits):
            if circuit.is_closed:
                first = last = self.add("pump", flow=circuit.flow, **circuit.keys)
            else:
                inlet = [self.coldest, self.hottest, self.temperature()][place]
                first, last = self.add_source(circuit, circuit.flow, inlet), self.add("sink")
            self.paths.insert(place, [first, *circuit.chain, last])
        return dpsctl.Network(source=self.sources, unit=self.units, paths=self.paths)


def network(dice):
    return _Builder(dice).network()
