"""A second solution with local properties: Chebyshev collocation in temperature, on CoolProp and ht alone."""

from typing import NamedTuple

import ht
import numpy as np
from CoolProp.CoolProp import PropsSI
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq, root


class Liquid:
    """A CoolProp fluid at one pressure [Pa], between two temperatures [K]."""

    def __init__(self, name, pressure, coldest, hottest):
        at = np.linspace(coldest, hottest, 400)
        found = (CubicSpline(at, PropsSI(key, "T", at, "P", pressure, name)) for key in "DCVLH")
        self.density, self.heat_capacity, self.viscosity, self.conductivity, enthalpy = found
        self.enthalpy_slope = enthalpy.derivative()

    def film(self, at, flow, size, area, length, annulus=0.0):
        """Hausen's laminar entry, which passes into Gnielinski by a smoothstep in log Re."""
        Re = flow * size / (area * self.viscosity(at))
        Pr = self.viscosity(at) * self.heat_capacity(at) / self.conductivity(at)
        laminar = ht.laminar_entry_thermal_Hausen(Re, Pr, length, size) + (1.2 * annulus**-0.8 if annulus else 0)
        held = np.maximum(Re, 2300)
        turbulent = ht.turbulent_Gnielinski(held, Pr, (0.79 * np.log(held) - 1.64) ** -2)
        way = np.clip(np.log(Re / 2300) / np.log(1e4 / 2300), 0, 1)
        return (laminar + way**2 * (3 - 2 * way) * (turbulent - laminar)) * self.conductivity(at) / size


class Flow(NamedTuple):
    """A field that flows, with the places of its inlet and its flow among the inputs."""

    fluid: Liquid
    area: float
    sign: int
    inlet: int
    flow: int
    dispersion: float = 0.0


def through_film(bulk, solid, resistance, film):
    """The heat [W/m] from `bulk` to `solid` through a `film(surface)` [W/(m K)] and a `resistance` [m K/W]."""

    def one(at):
        surface = brentq(lambda T: film(T) * (bulk - T) - (T - at) / resistance, bulk, at, xtol=1e-13)
        return (surface - at) / resistance

    return np.array([one(at) for at in solid])


class Reference:
    """`fields` are `Flow`s or the capacities of solids, and `heat(T, inputs)` is what each gains [W/m]."""

    def __init__(self, length, fields, heat, inputs, count=28):
        self.fields, self.heat, self.inputs = fields, heat, np.array(inputs, float)
        self.position = length * (1 - np.cos(np.pi * np.arange(count) / (count - 1))) / 2
        weights = (-1.0) ** np.arange(count) * np.r_[0.5, np.ones(count - 2), 0.5]
        self.slope = weights / weights[:, None] / (self.position[:, None] - self.position + np.eye(count))
        self.slope -= np.diag(self.slope.sum(axis=1))
        self.flows = {index: one for index, one in enumerate(fields) if isinstance(one, Flow)}
        self.outlets = [index * count + (count - 1) * (one.sign > 0) for index, one in self.flows.items()]
        self.boundaries = [index * count + (count - 1) * (one.sign < 0) for index, one in self.flows.items()]
        self.boundaries += [end for end, one in zip(self.outlets, self.flows.values(), strict=True) if one.dispersion]

    def balance(self, values, inputs):
        """The rate of each temperature, with a boundary condition's miss in the place of each end's."""
        temperatures = values.reshape(len(self.fields), -1)
        rates = np.array(self.heat(temperatures, inputs))
        for rate, T, field in zip(rates, temperatures, self.fields, strict=True):
            if not isinstance(field, Flow):
                rate /= field
                continue
            heat_capacity, flow = field.fluid.enthalpy_slope, inputs[field.flow]
            capacity = field.area * field.fluid.density(T) * heat_capacity(T)
            dispersed = field.dispersion * capacity * (self.slope @ T)
            rate += self.slope @ dispersed - field.sign * flow * heat_capacity(T) * (self.slope @ T)
            rate /= capacity
            first, last = (0, -1)[:: field.sign]
            rate[first] = heat_capacity.integrate(T[first], inputs[field.inlet]) + field.sign * dispersed[first] / flow
            rate[last] = dispersed[last] if field.dispersion else rate[last]
        return rates.ravel()

    def steady(self, guess):
        found = root(self.balance, np.ravel(guess), (self.inputs,), tol=1e-12).x
        assert np.abs(self.balance(found, self.inputs)).max() < 1e-6
        return found

    def transfer(self, steady, s):
        """[outlet, input, s], from differences of the balances."""
        point, size = np.append(steady, self.inputs), len(steady)
        steps = np.diag(1e-6 * point)
        moved = [[self.balance(*np.split(point + sign * step, [size])) for step in steps] for sign in (1, -1)]
        slopes = np.subtract(*moved).T / (2e-6 * point)
        mass = np.diag(~np.isin(np.arange(size), self.boundaries))
        return np.dstack([np.linalg.solve(one * mass - slopes[:, :size], slopes[:, size:])[self.outlets] for one in s])

    def run(self, steady, t, inputs):
        """The outlets of plug flows for smooth `inputs(time)`. An inlet's point follows its input within 10 µs."""
        stiff = np.where(np.isin(np.arange(len(steady)), self.boundaries), 1e2, 1.0)
        found = solve_ivp(
            lambda time, x: stiff * self.balance(x, inputs(time)), t[[0, -1]], steady, "BDF", t, rtol=1e-8, atol=1e-6
        )
        return found.y[self.outlets]
