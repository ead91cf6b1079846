"""What must hold for any plant.

A check takes the plant and its `Dice`, and raises `Fault` at a wrong number. It may return a few words to be counted.
"""

import re
import warnings

import numpy as np

import dpsctl
from dpsctl.pde.fields import conductance_at
from dpsctl.pde.local.transport import LocalPDE
from dpsctl.plants.base import description_of
from dpsctl.plants.ports import input_keys
from dpsctl.systems.system import dynamics_of
from fleet import properties
from fleet.verdicts import Fault, input_scales, quietly, require, temperatures_in

_PROPERTIES = "density", "heat_capacity", "viscosity", "conductivity", "expansion"


def _pde(plant):
    return description_of(plant).solution.pde


def _is_local(plant):
    return isinstance(_pde(plant), LocalPDE)


def energy_balance(plant, dice):
    """What each stream loses between its ends, its links carry off along the profile. A solid keeps nothing."""
    state = plant.steady()
    if isinstance(plant, dpsctl.Wall):
        return _wall_balance(plant, state)
    if _is_local(plant):
        return _local_balance(plant, state)
    pde = _pde(plant)
    nodes, weights = np.polynomial.legendre.leggauss(64)
    profile = state.profile((nodes + 1) / 2 * pde.length)
    means = {field.name: field.temperature for field in pde.reservoirs}
    for field in pde.stores:
        values = profile[field.name]
        while values.ndim:
            values = values @ weights / 2
        means[field.name] = values

    surplus, owner = dict.fromkeys(_owners(pde).values(), 0.0), _owners(pde)
    for circuit in pde.circuits:
        drop = state.inputs[f"T_{circuit.name}_in"] - state.outputs[f"T_{circuit.name}_out"]
        surplus[circuit.name] = circuit.flow * circuit.heat_capacity * drop
    limit = 1e-6 * max(map(abs, surplus.values())) + 1e-10 * max(pde.capacity_rates)
    hottest = max(pde.circuits, key=lambda circuit: circuit.inlet)
    if pde.has_scale:
        require("the duty's miss [W]", abs(state.duty - abs(surplus[hottest.name])), limit)
    for link in pde.links:
        first, second = link.between
        conductance = conductance_at(link, {circuit.name: circuit.flow for circuit in pde.circuits})
        passed = conductance * pde.length * (means[first] - means[second])
        surplus[owner[first]] -= passed
        surplus[owner[second]] += passed
    for field in pde.stores:
        require(f"heat unaccounted for in {owner[field.name]} [W]", abs(surplus[owner[field.name]]), limit)
    return None


def _owners(pde):
    """By field, the name that its heat counts under. The passes of a fluid count together."""
    return {field.name: getattr(field, "circuit", None) or field.name for field in pde.fields}


def _local_balance(plant, state):
    """The same with each link's conductance at the temperatures of each point."""
    pde = _pde(plant)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    starts, widths = pde.profile.edges[:-1, None], np.diff(pde.profile.edges)[:, None]
    profile = state.profile((starts + widths * (nodes + 1) / 2).ravel())
    fields = [profile[one.name] for one in pde.stores]
    fields += [0 * profile["position"] + one.temperature for one in pde.reservoirs]
    owners = [_owners(pde)[one.name] for one in pde.stores]
    passed = (
        np.equal.outer(owners, owners) @ pde.local.heat(np.array(fields), pde.flows) @ (widths * weights / 2).ravel()
    )
    gained = np.array([state.sheet.get(name, {}).get("heat_gained", 0.0) for name in owners])
    require("heat unaccounted for [W]", np.abs(passed - gained).max(), 1e-5 * np.abs(gained).max() + 1e-6)


def _wall_balance(plant, state):
    """One flux passes both films and every layer."""
    layers = [one.resistance or one.thickness / one.material.conductivity for one in plant.layer]
    resistances = [state.sheet["inside"]["resistance"], *layers, state.sheet["outside"]["resistance"]]
    drops = -np.diff([state.inputs["T_inside"], *state.interfaces, state.inputs["T_outside"]])
    fluxes = np.array([*drops / resistances, *state.outputs.values(), state.heat_loss / plant.area])
    require("the spread of the fluxes [W/m²]", np.ptp(fluxes), 1e-6 * np.abs(fluxes).max())


def between_the_inlets(plant, dice):
    """No outlet, and no point inside, is hotter or colder than all that enters."""
    state = plant.steady()
    inside = [values.ravel() for name, values in state.profile().items() if name != "position"]
    found, given = np.concatenate([temperatures_in(state.outputs), *inside]), temperatures_in(state.inputs)
    require("a temperature beyond the inlets [K]", np.maximum(found - max(given), min(given) - found).max(), 1e-8)


def with_fixed_properties(plant):
    """A copy with the properties and the outer films that the dynamics hold."""
    changes = {}
    for name, rows in plant.steady().sheet.items():
        if "flow" in rows:
            changes[f"{name}.fluid"] = {key: rows[key] for key in _PROPERTIES if key in rows}
        elif name in ("steam", "ambient"):
            changes[name] = {"temperature": getattr(plant, name).temperature, "h": rows["h"]}
        elif name in ("inside", "outside") and getattr(plant, name).length:
            air = dpsctl.properties("air", getattr(plant, name).temperature)
            changes[f"{name}.fluid"] = {key: air[key] for key in _PROPERTIES}
    return plant.replace(changes)


def _with_input(plant, label, value):
    if not isinstance(plant, dpsctl.TransportPlant):
        return plant.replace({input_keys(plant)[label]: value})
    name, key = input_keys(plant)[label].split(".")
    return plant.replace({"fields": [one.replace({key: value}) if one.name == name else one for one in plant.fields]})


@quietly
def steady_gains(plant, dice):
    """The DC gains are the steady state's derivatives. `local_gains` checks those with local properties."""
    if _is_local(plant):
        return
    plant = with_fixed_properties(plant)
    scales, columns = input_scales(plant), []
    for (label, value), step in zip(plant.steady().inputs.items(), 1e-4 * scales, strict=True):
        above, below = (_with_input(plant, label, value + change).steady().outputs for change in (step, -step))
        columns.append([(above[name] - below[name]) / 2e-4 for name in plant.output_labels])
    changes = np.transpose(columns)
    misses = np.abs(plant.dcgain() * scales - changes) / np.abs(changes).max(axis=1, keepdims=True)
    row, column = np.unravel_index(np.argmax(misses), misses.shape)
    require(f"the miss in {plant.output_labels[row]} from {plant.input_labels[column]}", misses.max(), 1e-5)


def mesh_error(plant, dice):
    """A mesh meets its tolerance, and its reported error holds at frequencies that it was not measured at."""
    tolerance = dice.between(1e-4, 1e-2)
    model = plant.discretize(tol=tolerance)
    require("the reported error", model.error, tolerance)
    shares = np.concatenate([[0, 1], dice.rng.random(400), 1e-5 ** dice.rng.random(200)])
    s = 1j * model.bandwidth * shares
    exact = plant(s)
    peaks = np.maximum(np.abs(exact).max(axis=2), dynamics_of(plant).floors)
    require("the true error", (np.abs(model(s) - exact).max(axis=2) / peaks).max(), 1.05 * model.error + 1e-10)


@quietly
def _mesh_eigenvalues(plant, degree):
    """Of about 300 states. Those that rounding has moved differ from mesh to mesh, and so need no warning."""
    per_segment = plant.discretize(segments=1, degree=degree).nstates
    segments = max(1, round(np.sqrt(300 / per_segment)))
    if _is_local(plant) and _pde(plant).routing.has_headers:  # one segment of many fields cannot follow local ones
        segments = max(segments, 1500 // per_segment)
    if isinstance(plant, dpsctl.Network):  # a recycle has slow poles with short waves
        affordable = (count for count in (4, 3, 2) if plant.discretize(segments=count, degree=degree).nstates <= 1800)
        segments = max(segments, next(affordable, 1))
    return plant.discretize(segments=segments, degree=degree).poles()


def _nearest(values, among):
    return among[np.abs(values[:, None] - among).argmin(axis=1)]


def complete_poles(plant, dice):
    """Each pole is where two fine meshes put one, and no slower eigenvalue that they agree on is left out."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        poles = plant.poles()
    for warning in caught:
        warnings.warn(warning.message, stacklevel=1)
    is_network = isinstance(plant, dpsctl.Network)  # whose tanks may be all the poles that it has
    if len(poles) != 5 and not caught and not is_network:
        raise Fault(f"{len(poles)} poles, and no warning")
    coarse, fine = _mesh_eigenvalues(plant, 8), _mesh_eigenvalues(plant, 11)
    for pole, rough, close in zip(poles, _nearest(poles, coarse), _nearest(poles, fine), strict=True):
        require(f"the miss of the pole {pole:.6g}", abs(pole - close), 1e-5 * abs(pole) + 10 * abs(rough - close))

    # A mesh's eigenvalues also gather at a wall's own rate, where a short list must end.
    last_rate = -poles[-1].real if len(poles) == 5 else getattr(description_of(plant).solution, "wall_rate", np.inf)
    ends = re.findall(r"slower than (\S+) 1/s", " ".join(str(one.message) for one in caught)) * is_network
    last_rate = min([last_rate, *map(float, ends)])
    agreed = np.abs(fine - _nearest(fine, coarse)) < 1e-6 * np.abs(fine)
    for value in fine[agreed & (-fine.real < 0.999 * last_rate)]:
        require(
            f"the distance to a pole from {value:.6g}", np.abs(poles - value).min(initial=np.inf), 1e-4 * abs(value)
        )


def _pairing(plant, dice):
    """An output and an input that moves it well."""
    effects = np.abs(plant.dcgain() * input_scales(plant))
    strong = effects > 0.05 * effects.max(axis=1, keepdims=True)
    # A loop moves a share both ways.
    strong &= [name[0] != "x" or 0 < value < 1 for name, value in plant.steady().inputs.items()]
    row, column = dice.pick(np.argwhere(strong))
    return plant.output_labels[row], plant.input_labels[column]


def tuned_loop(plant, dice):
    """A tuned loop settles on the nonlinear plant after a small setpoint step, much as `closed_loop` foretells."""
    output, input_ = _pairing(plant, dice)
    channel, state = plant[output, input_], plant.steady()
    lag, delay = (dynamics_of(channel).time_scale * dice.between(0.02, 0.5) for _ in range(2))
    process = channel * dpsctl.fopdt(1, lag, delay)
    controller = dpsctl.tune_pid(process, dice.pick(["PI", "PID"]), dice.pick([1.4, 1.7, 2.0]))

    gain = channel.dcgain()
    step = 2e-3 * input_scales(plant)[plant.input_labels.index(input_)] / max(abs(controller.kp), 1 / abs(gain))
    mean_time = abs(controller.Ti) + abs(1 / (controller.ki * gain)) + lag + delay
    margins = dpsctl.margins(process * controller)
    # A loop that overshoots has a short mean time, and rings at about its crossover.
    t = np.linspace(0, 10 * max(mean_time, 1.5 / margins.gain_crossover), 201)
    if margins.peak_sensitivity < 2.1:  # a sound loop on a recycle may creep for longer
        left = np.abs(dpsctl.closed_loop(process, controller).step_response(t).outputs[-40:] - 1).max()
        t *= 3 if left > 0.04 else 1

    def followed(step):
        loop = dpsctl.Loop(controller, output, input_, state.outputs[output] + step)
        run = plant.simulate(t, actuators={input_: dpsctl.Actuator(lag=lag, delay=delay)}, loops=[loop])
        return (run.outputs[plant.output_labels.index(output)] - state.outputs[output]) / step

    where = f"{output} by {input_}, with a lag of {lag:.6g} s, a delay of {delay:.6g} s and {controller}"
    try:
        # Near a critical point even this step is not small. The mean of both directions has no quadratic term.
        reached = (followed(step) + followed(-step)) / 2 if _is_local(plant) else followed(step)
        require(f"{where}: the error that is left", np.abs(reached[-40:] - 1).max(), 0.05)
        foretold = dpsctl.closed_loop(process, controller).step_response(t).outputs
    except dpsctl.InputError as error:  # this is how an unstable loop ends
        raise Fault(f"{where}: the tuned loop is refused: {error}") from error
    require(f"{where}: the largest gap to the linear loop", np.abs(reached - foretold).max(), 0.05)
    require(f"{where}: the mean gap to the linear loop", np.abs(reached - foretold).mean(), 0.002)


CHECKS = [energy_balance, between_the_inlets, steady_gains, mesh_error, complete_poles, tuned_loop, *properties.CHECKS]
