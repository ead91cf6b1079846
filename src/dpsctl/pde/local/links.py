"""A link's conductance at local temperatures.

A plant writes each conductance as a function of the flows, in which it asks for its films. Handed `Conditions` in place
of plain flows, the same function gets those films at the local temperatures. So no kind of plant needs code for this.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import InputError
from dpsctl.pde.fields import FlowLaw, Link
from dpsctl.thermal.film_laws import FilmLaw

LEAST_FLOW_SHARE = 1e-9  # keeps a film's resistance finite when a simulated flow stops
_SETTLED = 1e-12  # of a film's share of the drop across a link
_MOST_ROUNDS = 40


class Conditions(Mapping[str, Any]):
    """The mass `flows` [kg/s] by circuit, with the temperatures [K] in the `bulk` and at the `surface` of each side.

    All are arrays over the same points. It notes the flows and the films that are asked for.
    """

    def __init__(self, flows: Mapping[str, Array], bulk: Mapping[str, Array], surface: Mapping[str, Array]) -> None:
        self._flows, self.bulk, self.surface = flows, bulk, surface
        self.flows_read: set[str] = set()
        self.films: dict[FilmLaw, tuple[str, Array]] = {}

    def __getitem__(self, name: str) -> Any:
        self.flows_read.add(name)
        return self._flows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._flows)

    def __len__(self) -> int:
        return len(self._flows)

    def film(self, side: str, law: FilmLaw, circuit: str, usual_flow: float) -> Array:
        """The coefficient [W/(m² K)] on `side`, whose `law` counts the `circuit`'s flow in `usual_flow`s [kg/s]."""
        if law not in self.films:
            bulk = self.bulk[side]
            share = np.maximum(self[circuit] / usual_flow, LEAST_FLOW_SHARE) if law.reads_flow else np.ones(len(bulk))
            self.films[law] = side, law(bulk, self.surface.get(side, bulk), share)
        return self.films[law][1]


def film_coefficient(side: str, law: FilmLaw | None, circuit: str, usual_flow: float, held: FlowLaw) -> FlowLaw:
    """The film on `side` as a function of the flows: its `law` under `Conditions`, and else with properties `held`."""

    def coefficient(flows: Mapping[str, float]) -> Any:
        return flows.film(side, law, circuit, usual_flow) if law and isinstance(flows, Conditions) else held(flows)

    return coefficient


class Passage(NamedTuple):
    """A link's `conductance` [W/(m K)], and the temperature [K] of the surface beside each side that has a film."""

    conductance: Array
    surfaces: dict[str, Array]


class LinkLaw:
    """The conductance of `link`. Its films are among those that wet the `perimeters` [m].

    `usual` are any conditions under which it can be worked out. They show what it reads: the temperatures at the
    `ends_read`, as 0 and 1, and the `flows_read`.
    """

    def __init__(self, link: Link, perimeters: Mapping[tuple[str, str], float], usual: Conditions) -> None:
        self._link, both_ways = link, (link.between, link.between[::-1])
        self._perimeters = {ends[0]: perimeters[ends] for ends in both_ways if ends in perimeters}
        self._evaluate(usual)
        films = [(side, law) for law, (side, _) in usual.films.items()]
        self._unsettled = [(side, law) for side, law in films if law.reads_surface]
        sides = link.between if self._unsettled else [side for side, law in films if law.reads_bulk]
        self.ends_read = [end for end, name in enumerate(link.between) if name in sides]
        self.flows_read = [name for name in usual if name in usual.flows_read]

    def _evaluate(self, conditions: Conditions) -> Array:
        law, shape = self._link.conductance, np.shape(next(iter(conditions.bulk.values())))
        try:
            value = law(conditions) if callable(law) else law
        except InputError:
            raise
        except (TypeError, ValueError):  # a user's function may take plain numbers only
            return np.array([self._evaluate_at(conditions, point) for point in range(shape[0])])
        return np.broadcast_to(value, shape)

    def _evaluate_at(self, conditions: Conditions, point: int) -> float:
        return float(self._link.conductance(_AtPoint(conditions, point)))  # type: ignore[operator]

    def __call__(self, one: Array, other: Array, flows: Mapping[str, Array]) -> Array:
        """The conductance [W/(m K)] with its two ends at these temperatures [K]."""
        return self._settled(one, other, flows)[0]

    def passage(self, one: Array, other: Array, flows: Mapping[str, Array]) -> Passage:
        """The conductance, with the surfaces."""
        conductance, conditions = self._settled(one, other, flows)
        films = [(side, h) for side, h in conditions.films.values() if side in self._perimeters]
        shares = {side: conductance / (h * self._perimeters[side]) for side, h in films}
        return Passage(conductance, self._surfaces(conditions.bulk, shares))

    def _surfaces(self, bulk: Mapping[str, Array], shares: Mapping[str, Array]) -> dict[str, Array]:
        """Where each film has taken its share of the drop."""
        first, second = self._link.between
        facing = {first: bulk[second], second: bulk[first]}
        return {side: bulk[side] + share * (facing[side] - bulk[side]) for side, share in shares.items()}

    def _settled(self, one: Array, other: Array, flows: Mapping[str, Array]) -> tuple[Array, Conditions]:
        """A film that reads its surface sets the temperature there, so the two are iterated by secants."""
        bulk, sides = dict(zip(self._link.between, (one, other), strict=True)), [side for side, _ in self._unsettled]
        shares = np.full((len(sides), len(one)), 0.5)
        last: tuple[Array, Array] | None = None
        for _ in range(_MOST_ROUNDS):
            conditions = Conditions(flows, bulk, self._surfaces(bulk, dict(zip(sides, shares, strict=True))))
            conductance = self._evaluate(conditions)
            if not sides:
                break
            films = [conditions.films[law][1] * self._perimeters[side] for side, law in self._unsettled]
            implied = np.minimum(conductance / np.array(films), 2.0)
            if np.abs(implied - shares).max() < _SETTLED:
                break
            slope = 0.0 if last is None else np.clip((implied - last[1]) / (shares - last[0] + 1e-300), -2, 0.6)
            last = shares, implied
            shares = np.maximum(shares + (implied - shares) / (1 - slope), implied / 10)
        return conductance, conditions


class _AtPoint(Conditions):
    """One `point` of some `conditions`, in plain numbers."""

    def __init__(self, conditions: Conditions, point: int) -> None:
        super().__init__(conditions._flows, conditions.bulk, conditions.surface)
        self._conditions, self._point = conditions, point

    def __getitem__(self, name: str) -> Any:
        return float(self._conditions[name][self._point])

    def film(self, side: str, law: FilmLaw, circuit: str, usual_flow: float) -> Any:
        return float(self._conditions.film(side, law, circuit, usual_flow)[self._point])
