"""Reference values and independent solutions that several test files use."""

import json
from pathlib import Path

import mpmath as mp
import numpy as np

import dpsctl

ROOT = Path(__file__).parent.parent
EXACT = json.loads((ROOT / "tests/data/exact.json").read_text())
WATER = {"density": 1000, "heat_capacity": 4200}


def tabulated_transfer(name):
    entry = EXACT[name]
    values = np.array(entry["transfer"]) @ [1, 1j]
    return 1j * np.array(entry["omega"]), np.moveaxis(values, 0, 2)


def peak_error(values, reference):
    """The worst channel's error as a share of its peak."""
    return (np.abs(values - reference).max(axis=-1) / np.abs(reference).max(axis=-1)).max()


def outlets(system):
    return np.array(list(system.steady().outputs.values()))


def steady_derivatives(plant, solve=outlets, sides=("tube", "shell")):
    """d(outputs)/d(flows) by central differences of the steady state."""
    columns = []
    for side in sides:
        flow = getattr(plant, side).flow
        high, low = (solve(plant.replace({f"{side}.flow": flow * share})) for share in (1.0001, 0.9999))
        columns.append((high - low) / (2e-4 * flow))
    return np.column_stack(columns)


def pipe(transit=100.0, flow=0.1, diameter=0.02, **tube):
    length = transit * flow / (1000 * np.pi * diameter**2 / 4)
    return dpsctl.Pipe(length=length, tube=dict(diameter=diameter, fluid=WATER, flow=flow, inlet=300, h=1000, **tube))


def random_double_pipe(seed, dispersion=True):
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def side(diameter):
        fluid = {"density": spread(700, 1200), "heat_capacity": spread(1800, 4200)}
        mixing = spread(0.01, 1) if dispersion and rng.random() < 0.4 else 0
        return dict(
            diameter=diameter, flow=spread(0.1, 0.6), inlet=rng.uniform(280, 370), fluid=fluid, dispersion=mixing
        )

    diameter = spread(0.02, 0.05)
    tube, shell = side(diameter), side(diameter * spread(1.8, 2.5))
    extra = {"U": spread(200, 2500)}
    if seed % 2:
        for stream in (tube, shell):
            stream |= {"h": spread(500, 5000), "h_exponent": rng.uniform(0, 0.8)}
        metal = {"density": 8000, "heat_capacity": 450, "conductivity": spread(10, 300)}
        extra = {"layer": [{"thickness": spread(5e-4, 3e-3), "material": metal} for _ in range(rng.integers(1, 3))]}
    return dpsctl.DoublePipe(
        arrangement=["counter", "co"][seed // 2 % 2], length=spread(2, 10), tube=tube, shell=shell, **extra
    )


@mp.workdps(120)
def modal_transfer(plant, omega):
    """A two-capacity transfer matrix from the PDE's modes, in 120 digits.

    It works in (T, dT/dz) and finds the flow columns as particular solutions, so it shares no
    step with the scattering method. Tiny shifts of s split coinciding modes.
    """
    sides, length = (plant.tube, plant.shell), mp.mpf(plant.length)
    areas = [mp.pi * sides[0].diameter ** 2 / 4, mp.pi * (mp.mpf(sides[1].diameter) ** 2 - sides[0].diameter ** 2) / 4]
    signs = [1, 1 if plant.arrangement == "co" else -1]
    masses = [area * side.fluid.density for area, side in zip(areas, sides, strict=True)]
    speeds = [sign * side.flow / mass for sign, side, mass in zip(signs, sides, masses, strict=True)]
    rates = [plant.U * mp.pi * sides[0].diameter / (masses[i] * sides[i].fluid.heat_capacity) for i in (0, 1)]
    gradient = {i: 2 + place for place, i in enumerate(i for i in (0, 1) if sides[i].dispersion)}
    size = 2 + len(gradient)
    inlet_at, outlet_at = [0, 0 if signs[1] > 0 else length], [length, length if signs[1] > 0 else 0]

    def generator(s):
        matrix = mp.zeros(size)
        for i in (0, 1):
            row, scale = (gradient[i], -1 / mp.mpf(sides[i].dispersion)) if i in gradient else (i, 1 / speeds[i])
            matrix[row, i], matrix[row, 1 - i] = -(rates[i] + s) * scale, rates[i] * scale
            if i in gradient:
                matrix[i, row], matrix[row, row] = 1, speeds[i] / sides[i].dispersion
        return matrix

    def wave(root, z):
        return mp.exp(root * (z - (length if mp.re(root) > 0 else 0)))

    def total(terms, z):
        return sum((vector * wave(root, z) for root, vector in terms), mp.zeros(size, 1))

    def ends(terms):
        inlets = [total(terms, inlet_at[i]) for i in (0, 1)]
        values = [
            inlets[i][i] - (sides[i].dispersion / speeds[i] * inlets[i][gradient[i]] if i in gradient else 0)
            for i in (0, 1)
        ]
        return mp.matrix(values + [total(terms, outlet_at[i])[gradient[i]] for i in gradient])

    def solve(s, wanted, particular=()):
        roots, vectors = mp.eig(generator(s))
        modes = [(root, vectors[:, k]) for k, root in enumerate(roots)]
        system = mp.matrix([list(ends([mode])) for mode in modes]).T
        weights = mp.lu_solve(system, mp.matrix(wanted + [0] * len(gradient)) - ends(particular))
        return [(root, vector * weight) for (root, vector), weight in zip(modes, weights, strict=True)] + list(
            particular
        )

    s = mp.mpc("1e-30", omega)
    steady = solve(mp.mpf("3e-30"), [0, sides[1].inlet - sides[0].inlet])
    solutions = [solve(s, [1, 0]), solve(s, [0, 1])]
    for i in (0, 1):
        particular, wanted = [], [0, 0]
        for root, vector in steady:
            forcing, slope = mp.zeros(size, 1), root * vector[i] / sides[i].flow
            forcing[gradient.get(i, i)] = speeds[i] * slope / sides[i].dispersion if i in gradient else -slope
            particular.append((root, mp.lu_solve(root * mp.eye(size) - generator(s), forcing)))
        if i in gradient:
            wanted[i] = -sides[i].dispersion / speeds[i] / sides[i].flow * total(steady, inlet_at[i])[gradient[i]]
        solutions.append(solve(s, wanted, particular))
    return np.array([[complex(total(terms, outlet_at[i])[i]) for terms in solutions] for i in (0, 1)])


def half_to_twice(plant):
    """A range for each of a plant's flows."""
    return {name: (flow / 2, 2 * flow) for name, flow in plant.steady().inputs.items() if name.startswith("m_")}
