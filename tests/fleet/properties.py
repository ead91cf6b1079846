"""What must hold for a plant whose properties change with temperature, with mean ones and with local ones."""

import warnings

import numpy as np
from CoolProp.CoolProp import PropsSI
from scipy.integrate import quad

import dpsctl
from dpsctl.pde.local.balances import LocalBalances
from dpsctl.pde.local.grids import plane_grid
from dpsctl.pde.local.nodal import NodalEquations
from dpsctl.plants.axial import DraftedPlant
from dpsctl.plants.base import description_of
from dpsctl.plants.crossing import CrossFlowPlant
from dpsctl.plants.ports import input_keys
from dpsctl.plants.sides import Side, medium_of
from dpsctl.systems.system import dynamics_of
from dpsctl.thermal.coolprop import resolve
from fleet.verdicts import Fault, input_scales, quietly, require


def _modes(plant):
    """The plant in each mode that its kind has."""
    modes = ["mean", "local"] if isinstance(plant, DraftedPlant) else ["mean"] * isinstance(plant, CrossFlowPlant)
    return [plant if plant.properties == mode else plant.replace({"properties": mode}) for mode in modes]


def enthalpy_change(side, outlet):
    """[J/kg], straight from CoolProp or from the user's own heat capacity."""
    if not side.fluid.name:
        return quad(lambda at: medium_of(side, "").get("heat_capacity", at), side.inlet, outlet)[0]
    code, fraction = resolve(side.fluid.name)
    name = code if fraction is None else f"{code}[{fraction}]"
    return np.diff(PropsSI("H", "T", [side.inlet, outlet], "P", side.pressure, name)).item()


@quietly
def enthalpy_balance(plant, dice):
    """Each stream gains its change in enthalpy, the duty is that of the hottest, and no outlet passes an inlet."""
    for one in _modes(plant):
        state = one.steady()
        sides = {name: side for name in state.sheet if isinstance(side := getattr(one, name, None), Side)}
        gained = {
            name: side.flow * enthalpy_change(side, state.outputs[f"T_{name}_out"]) for name, side in sides.items()
        }
        limit = 1e-5 * max(map(abs, gained.values())) + 1e-5 * max(side.flow for side in sides.values())
        hottest = max(sides, key=lambda name: sides[name].inlet)
        require(f"{one.properties}: the duty's miss [W]", abs(state.duty - abs(gained[hottest])), limit)
        for name, heat in gained.items():
            require(f"{one.properties}: the miss in {name} [W]", abs(heat - state.sheet[name]["heat_gained"]), limit)
        if len(sides) == 2 and not getattr(one, "ambient", None):
            require(f"{one.properties}: the heat that is lost [W]", abs(sum(gained.values())), limit)
        given = [value for name, value in state.inputs.items() if name.startswith("T_")]
        outlets = np.array([state.outputs[f"T_{name}_out"] for name in sides])
        require("an outlet beyond the inlets [K]", np.maximum(outlets - max(given), min(given) - outlets).max(), 1e-8)


@quietly
def _local_outlets_and_gains(plant):
    """Cross-flow has no local form, so its balances are solved on a fine grid."""
    if isinstance(plant, DraftedPlant):
        local = _modes(plant)[1]
        count = len(description_of(local).solution.pde.circuits)
        return np.array(list(local.steady().outputs.values()))[:count], local.dcgain()[:count]
    description = description_of(plant)
    pde = description.solution.pde
    degree, segments = 3, 6 if any(pde.mixed) else 12
    equations = NodalEquations(
        LocalBalances(pde, description.held), plane_grid(pde, np.linspace(0, 1, segments + 1) ** 2, degree)
    )
    states = equations.steady(tolerance=1e-6)
    return equations.outlets(states), equations.gains(states)


def honest_mean(plant, dice):
    """Mean properties are warned of if they are off by twice the threshold, and not if by under half of it."""
    if not _modes(plant):
        return None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", dpsctl.ModelWarning)
        mean = plant.replace({"properties": "mean", "duty_output": False})
        state = mean.steady()
    warned = any('properties = "local"' in str(one.message) for one in caught)
    outlets, gains = _local_outlets_and_gains(plant)
    scales, held = input_scales(mean), mean.dcgain()[: len(outlets)]
    span, is_flow = scales[0], np.char.startswith(mean.input_labels, "m_")
    shift = np.abs(outlets - list(state.outputs.values())[: len(outlets)]).max() / span
    change = (np.abs(gains - held) / np.maximum(np.abs(held), np.where(is_flow, 0.01 * span / scales, 1))).max()
    thresholds = max(shift / 0.01, change / 0.2)
    if not warned:
        require("the error of mean properties without a warning, in thresholds", thresholds, 2)
    elif thresholds < 0.5:
        raise Fault(f"a warning for an error of {thresholds:.2g} thresholds")
    size = "under the threshold" if thresholds <= 1 else "1 to 1.1 thresholds" if thresholds <= 1.1 else "more"
    return f"mean properties {'warned of' if warned else 'not warned of'}, off by {size}"


@quietly
def local_gains(plant, dice):
    """With local properties, each DC gain is the derivative of the steady state."""
    if not isinstance(plant, DraftedPlant):
        return None
    local = _modes(plant)[1]
    scales, keys, columns = input_scales(local), input_keys(local), []
    for (label, value), step in zip(local.steady().inputs.items(), 1e-4 * scales, strict=True):
        above, below = (local.replace({keys[label]: value + change}).steady().outputs for change in (step, -step))
        columns.append([(above[name] - below[name]) / 2e-4 for name in local.output_labels])
    changes = np.transpose(columns)
    sizes = np.maximum(np.abs(changes), 1e-2 * np.abs(changes).max(axis=1, keepdims=True))
    misses = np.abs(local.dcgain() * scales - changes) / sizes
    row, column = np.unravel_index(np.argmax(misses), misses.shape)
    require(f"the miss in {local.output_labels[row]} from {local.input_labels[column]}", misses.max(), 1e-3)
    return "local steady states found"


@quietly
def large_step(plant, dice):
    """With local properties, a run settles on the new steady state after a large step in an inlet and in every flow."""
    if not isinstance(plant, DraftedPlant):
        return
    local = _modes(plant)[1]
    before, keys = local.steady().inputs, input_keys(local)
    first = local.input_labels[0]
    other = next((value for name, value in list(before.items())[1:] if name.startswith("T_")), before[first])
    inputs = {name: value * dice.between(0.5, 2) for name, value in before.items() if name.startswith("m_")}
    inputs[first] = before[first] + dice.between(0.2, 0.6) * (other - before[first])
    after = local.replace({keys[name]: value for name, value in inputs.items()})
    end = 100 * max(dynamics_of(one).time_scale + dynamics_of(one).transit_time for one in (local, after))
    run = local.simulate([0, end / 2, end], inputs, progress=False)
    misses = [abs(run.outputs[name][-1] - value) for name, value in after.steady().outputs.items() if name != "duty"]
    require("the distance from the new steady state [K]", max(misses), 0.05)


CHECKS = [enthalpy_balance, honest_mean, local_gains, large_step]
