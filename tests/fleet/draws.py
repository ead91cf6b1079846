"""Seeded draws of sizes, fluids and temperatures, in the ranges that plants are built for."""

from typing import NamedTuple

import numpy as np

import dpsctl


class Medium(NamedTuple):
    """A fluid that keeps its phase from `coldest` to `hottest` [°C], and the speeds [m/s] that it is run at."""

    fluid: str | dict
    bar: float
    coldest: float
    hottest: float
    speeds: tuple[float, float]


GEAR_OIL = {
    "density": 880,
    "heat_capacity": 1950,
    "conductivity": 0.13,
    "viscosity": {"temperatures": [273, 313, 373, 433], "values": [3.5, 0.19, 0.016, 0.004]},
}
GASES = [
    Medium("air", 1, -30, 450, (2, 25)),
    Medium("nitrogen", 20, -30, 450, (2, 20)),
    Medium("CO2", 10, -20, 450, (2, 20)),
    Medium("helium", 5, -30, 450, (5, 50)),
    Medium("methane", 40, -30, 300, (2, 15)),
]
LIQUIDS = [
    Medium("water", 16, 3, 190, (0.1, 3)),
    Medium("water", 3, 3, 125, (0.02, 2)),
    Medium("ethylene glycol 30%", 4, -12, 95, (0.2, 2.5)),
    Medium("propylene glycol 40%", 4, -18, 95, (0.2, 2.5)),
    Medium("MCA 25%", 4, -25, 38, (0.3, 2.5)),  # calcium chloride brine
    Medium("seawater 3.5%", 4, 3, 110, (0.5, 2.5)),
    Medium("therminol 66", 5, 10, 330, (0.1, 2.5)),
    Medium(GEAR_OIL, 5, 5, 155, (0.05, 1.5)),
]
DATA_SHEET_OIL = {
    "temperatures": [273.15, 313.15, 373.15, 473.15, 523.15],
    "density": [876, 850, 811, 746, 713],
    "heat_capacity": [1809, 1954, 2173, 2538, 2720],
    "conductivity": [0.136, 0.133, 0.128, 0.121, 0.118],
    "kinematic_viscosity": [310e-6, 29e-6, 5.1e-6, 1.5e-6, 1.1e-6],
}
# Fluids whose properties change steeply, and two that they are often paired with. CO2 is critical at 73.8 bar.
VARYING = [
    Medium("therminol 66", 5, 10, 330, (0.2, 2.5)),
    Medium("dowtherm q", 10, -20, 330, (0.1, 2)),
    Medium("syltherm 800", 15, -20, 350, (0.2, 2.5)),
    Medium(DATA_SHEET_OIL, 5, 5, 245, (0.2, 2.5)),
    Medium("ethylene glycol 50%", 4, -30, 95, (0.2, 2.5)),
    Medium("propylene glycol 50%", 4, -28, 95, (0.2, 2.5)),
    *(
        Medium("CO2", bar, 5, hottest, (0.3, 6))
        for bar, hottest in [(74.5, 70), (76, 90), (80, 90), (90, 130), (110, 130)]
    ),
    Medium("water", 16, 3, 190, (0.1, 3)),
    Medium("air", 1, -30, 450, (2, 25)),
]
METALS = ["copper", "aluminium", "steel", "stainless steel", "brass"]


class Feed(NamedTuple):
    """A fluid as it enters: its keys in a stream's table, its mass flux [kg/(m² s)] and its speed [m/s]."""

    keys: dict
    mass_flux: float
    speed: float
    heat_capacity: float

    def through(self, area):
        """A stream's table, for a passage of `area` [m²]."""
        return self.keys | {"flow": self.mass_flux * area}


class Dice:
    """The random choices behind one plant, whose fluids come from the `media`."""

    def __init__(self, *seed, media=(*GASES, *LIQUIDS)):
        self.rng, self.media = np.random.default_rng(seed), media

    def between(self, low, high):
        """A number whose logarithm is uniform."""
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def count(self, low, high):
        return round(self.between(low, high))

    def chance(self, share):
        return bool(self.rng.random() < share)

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def feed(self, medium, celsius):
        inlet, pressure = celsius + 273.15, medium.bar * 1e5
        known = dpsctl.properties(medium.fluid, inlet, pressure)
        speed = self.between(*medium.speeds)
        keys = {"fluid": medium.fluid, "pressure": pressure, "inlet": inlet}
        return Feed(keys, known["density"] * speed, speed, known["heat_capacity"])

    def span(self, *media):
        """A hot and a cold temperature [°C], between which all the `media` keep their phase."""
        coldest, hottest = max(one.coldest for one in media), min(one.hottest for one in media)
        difference = self.between((hottest - coldest) / 3 if self.media is VARYING else 5, hottest - coldest)
        cold = self.rng.uniform(coldest, hottest - difference)
        return cold + difference, cold

    def feeds(self):
        """A hot and a cold feed."""
        media = [self.pick(self.media) for _ in range(2)]
        return [self.feed(medium, celsius) for medium, celsius in zip(media, self.span(*media), strict=True)]
