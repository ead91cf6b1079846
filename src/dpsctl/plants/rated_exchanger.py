"""An exchanger of two films and a wall, known by their totals, and the UA with which it meets a rated point."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.pde.fields import Link, Solid
from dpsctl.pde.transport import TransportPDE
from dpsctl.pde.tube import TubeSolution
from dpsctl.plants.axial_draft import AxialDraft, Guesses
from dpsctl.plants.shell_passes import ShellPasses
from dpsctl.plants.sides import Side, in_series
from dpsctl.thermal.film_laws import GivenLaw
from dpsctl.thermal.lmtd import lmtd

_STRIDE, _STRIDES = 1.25, 26  # in UA, from that of counterflow to some 300 times that


class RunningSide(Side):
    """A side whose `h_flow` is its rated flow."""

    volume = spec.optional(spec.quantity("m^3", "what this side holds"))


class Exchanger(NamedTuple):
    """The sides, of which one is `inside` the tubes of these `passes`, and the hot one's `share` of the resistance.

    At the rated flows its UA is the `conductance` [W/K], and with local properties `local_ratio` times that. Its
    `metal` stores so many J/K.
    """

    hot: RunningSide
    cold: RunningSide
    passes: ShellPasses
    inside: str
    share: float = 0.5
    conductance: float = 1.0
    local_ratio: float = 1.0
    metal: float = 1.0

    def drafted(self, guesses: Guesses) -> AxialDraft:
        """The draft, which is 1 m long."""
        draft, count = AxialDraft(1.0, guesses), self.passes.count
        hot_films = self._add_side(draft, "hot", self.hot, self.share)
        draft.fields += [Solid(name=wall, capacity=self.metal / count) for wall in self.passes.names("wall")]
        cold_films = self._add_side(draft, "cold", self.cold, 1 - self.share)
        for path in zip(hot_films, cold_films, strict=True):
            draft.add_path(path)
        draft.write_overall()
        return draft

    def _add_side(self, draft: AxialDraft, name: str, side: RunningSide, share: float) -> list[Link]:
        """Add a side's streams, and return its link to the wall of each pass."""
        passes, volume = self.passes, side.volume or 1.0
        if name == self.inside:
            way, streams = passes.in_tubes(name, volume / passes.count), passes.names(name)
        else:
            way, streams = passes.in_shells(name, volume / passes.shells), passes.shell_names(name)
        state = draft.add_side(name, side, way)
        film = state.given_film(self.conductance / share)
        film = replace(film, law=GivenLaw(self.local_ratio * film.h, side.h_exponent))
        links = []
        for stream, wall in zip(streams, passes.names("wall"), strict=True):
            resistance = draft.add_film(name, film, 1 / passes.count, wall, stream=stream)
            links.append(Link(between=(stream, wall), conductance=in_series(resistance)))
        draft.sheet[name] = state.rows() | {"hA": film.h}
        draft.missing += [] if side.volume else [f"{name}.volume"]
        return links


class Rating(NamedTuple):
    """An `exchanger` at its rated inlets and flows, which passes this `duty` [W] and has these outlets [K]."""

    exchanger: Exchanger
    duty: float
    hot_outlet: float
    cold_outlet: float

    @property
    def in_counterflow(self) -> float:
        """The UA [W/K] that counterflow would need, with mean properties."""
        hot, cold = self.exchanger.hot, self.exchanger.cold
        return self.duty / float(lmtd(hot.inlet, self.hot_outlet, cold.inlet, self.cold_outlet))


@lru_cache(maxsize=32)  # copies at other operating points share it
def rated_conductance(rating: Rating, *, local: bool) -> float:
    """The UA [W/K] with which the exchanger meets its `rating`, with mean or `local` properties."""
    exchanger, passes = rating.exchanger, rating.exchanger.passes
    if passes.passes == 1 and passes.counter and not local:
        return rating.in_counterflow
    means = (exchanger.hot.inlet + rating.hot_outlet) / 2, (exchanger.cold.inlet + rating.cold_outlet) / 2

    def duty_at(conductance: float) -> float:
        guesses = {("mean", name): mean for name, mean in zip(("hot", "cold"), means, strict=True)}
        draft = exchanger._replace(conductance=conductance).drafted(guesses)
        pde = TransportPDE(draft.length, draft.fields, draft.links)
        if not local:
            return TubeSolution(pde).steady()[1]
        from dpsctl.plants.local import local_duty

        return local_duty(pde, draft.local_properties)

    words = f'arrangement = "{"counter" if passes.counter else "co"}"'
    words += f" with passes = {passes.passes} and shells = {passes.shells}" if passes.passes > 1 else ""
    return _least_conductance(duty_at, rating.duty, rating.in_counterflow, words)


def _least_conductance(duty_at: Callable[[float], float], duty: float, start: float, words: str) -> float:
    """The least UA [W/K] at which `duty_at` reaches the `duty` [W], sought from `start`.

    With several passes the duty may peak and fall again. `words` name the arrangement, for a refusal.
    """
    from scipy.optimize import brentq

    low = high = start
    while duty_at(low) >= duty:
        low, high = low / _STRIDE, low
    most = 0.0
    for _ in range(_STRIDES):
        most = max(most, reached := duty_at(high))
        if reached >= duty:
            return math.exp(
                brentq(lambda log: duty_at(math.exp(log)) - duty, math.log(low), math.log(high), xtol=1e-12)
            )
        low, high = high, high * _STRIDE
    raise InputError(
        f"is out of reach: with these inlets and flows, {words} passes at most {most / 1e3:.4g} kW of the "
        f"{duty / 1e3:.4g} kW, whatever its size; check the outlets and the arrangement",
        "rated",
    )
