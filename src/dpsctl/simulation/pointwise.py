"""The part of a plant whose coefficients follow its states, point by point."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from dpsctl.arrays import Array


class Contents(NamedTuple):
    """A stream's fluid at a list of points, between which it is linear. Its state is its scaled `enthalpy` [K].

    The `temperature` counts from the plant's reference. The `dilution` is the density in the plant's terms over its
    own. Dispersion acts on what is `stored`, which is the integral of the enthalpy over the dilution.
    """

    enthalpy: Array
    temperature: Array
    dilution: Array
    stored: Array


class Conductance(NamedTuple):
    """A link between the fields at its `ends`. Its `law` [W/(m K)] takes their temperatures [K], and all flows [kg/s].

    It changes only with the temperatures of the `ends_read`, and with the `flows_read`. Those temperatures count from
    the `reference` [K] in the plant's states.
    """

    ends: tuple[int, int]
    ends_read: Sequence[int]
    flows_read: Sequence[int]
    law: Callable[[Array, Array, Array], Array]
    reference: float


class Pointwise(NamedTuple):
    """At each of Gauss's points, dx/dt = dilution * (what the terms carry + what the `links` bring / `capacities`).

    `entries[store, segment, mode]` are places in [x, additive inputs], as are the `reservoirs`, which are the fields
    after the stores. A store with `contents` is a stream. The plant's last terms are one for each link, and before
    those one for each stream that disperses, from `first_dispersion` on. A link's term has no weight, and only shows
    how stiff that link makes the plant.
    """

    entries: Array
    reservoirs: Array
    contents: Mapping[int, Contents]
    capacities: Array
    links: Sequence[Conductance]
    first_dispersion: int
