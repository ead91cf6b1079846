"""Pressure drops [Pa] in smooth passages."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


def duct_drop(Re: float, length_ratio: float, dynamic_pressure: float, laminar_product: float) -> float:
    """Developed flow: f = `laminar_product`/Re below Re 2300, and Colebrook's f from fluids above."""
    from fluids.friction import Clamond

    friction = laminar_product / Re if Re < 2300 else float(Clamond(Re, 0.0))
    return friction * length_ratio * dynamic_pressure


class Passage(NamedTuple):
    """Developed flow at a `mass_flux` [kg/(m² s)], over a `length` [m] with the hydraulic diameter `size` [m].

    Its turns lose so many `heads` of dynamic pressure.
    """

    mass_flux: float
    size: float
    length: float
    laminar_product: float = 64.0
    heads: float = 0.0

    def drop(self, density: float, viscosity: float) -> float:
        """That for a fluid of this `density` [kg/m³] and `viscosity` [Pa s]."""
        Re, head = self.mass_flux * self.size / viscosity, self.mass_flux**2 / (2 * density)
        return duct_drop(Re, self.length / self.size, head, self.laminar_product) + self.heads * head


def annulus_product(ratio: float) -> float:
    """f Re of laminar flow in an annulus with the diameter `ratio`, inner over outer."""
    if ratio > 0.999:
        return 96.0  # parallel plates; the formula cancels to nothing
    return float(64 * (1 - ratio) ** 2 / (1 + ratio**2 + (1 - ratio**2) / np.log(ratio)))


def rectangle_product(aspect: float) -> float:
    """f Re of laminar flow in a rectangle of `aspect` 1 or more, from its Fourier series."""
    odd = np.arange(1, 60, 2)
    series = np.sum(np.tanh(odd * np.pi * aspect / 2) / odd**5)
    return float(96 / ((1 + 1 / aspect) ** 2 * (1 - 192 * series / (np.pi**5 * aspect))))
