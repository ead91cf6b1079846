"""What must hold for any network. The balances are drawn up from its table of streams alone."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np

from dpsctl.plants.ports import input_keys
from dpsctl.systems.system import dynamics_of
from fleet import checks
from fleet.properties import enthalpy_change
from fleet.verdicts import input_scales, quietly, require


def _ports(state):
    """By unit, the streams that enter it and those that leave it."""
    entering, leaving = defaultdict(list), defaultdict(list)
    for start, stream in state.streams.items():
        leaving[start.partition(".")[0]].append(start)
        entering[stream["to"].partition(".")[0]].append(start)
    return entering, leaving


def mass_balance(plant, dice):
    """Each unit and each side passes on what it gets, and each source, pump and splitter does as it is set."""
    state, misses = plant.steady(), []
    flows = {start: stream["flow"] for start, stream in state.streams.items()}
    entering, leaving = _ports(state)
    for name, unit in plant.unit.items():
        arrives = sum(flows[start] for start in entering[name])
        misses += [arrives - sum(flows[start] for start in leaving[name])] * (unit.kind != "sink")
        misses += [flows[f"{name}.branch"] - state.inputs[f"x_{name}"] * arrives] if f"x_{name}" in state.inputs else []
    misses += [flows[start] - flows[one["to"]] for start, one in state.streams.items() if "." in one["to"]]
    misses += [flows[name[2:]] - value for name, value in state.inputs.items() if name.startswith("m_")]
    require("mass unaccounted for [kg/s]", np.abs(misses).max(), 1e-12 * max(flows.values()))


def _enthalpy_flows(plant, state):
    """What each stream carries [W], counted from one temperature. Each takes its fluid from upstream."""
    givers = {name: table for name, table in (*plant.source.items(), *plant.unit.items()) if getattr(table, "fluid", 0)}
    for _ in state.streams:
        for start, stream in state.streams.items():
            outlets = stream["to"], f"{stream['to']}.main", f"{stream['to']}.branch"
            givers |= dict.fromkeys(outlets, givers[start]) if start in givers else {}
    datum, carried = min(stream["temperature"] for stream in state.streams.values()), {}
    for start, stream in state.streams.items():
        side = SimpleNamespace(fluid=givers[start].fluid, pressure=givers[start].pressure, inlet=datum)
        carried[start] = stream["flow"] * enthalpy_change(side, stream["temperature"])
    return carried


def heat_balance(plant, dice):
    """The enthalpy that leaves each unit is that which enters, with a tank's heat and what the surroundings give."""
    state = plant.steady()
    carried, (entering, leaving) = _enthalpy_flows(plant, state), _ports(state)
    is_real = any(source.fluid.name for source in plant.source.values())
    limit = (1e-5 if is_real else 1e-9) * (
        max(carried.values()) + 1e4 * max(one["flow"] for one in state.streams.values())
    )
    for name, unit in plant.unit.items():
        gained = sum(carried[start] for start in leaving[name]) - sum(carried[start] for start in entering[name])
        given = state.inputs.get(f"Q_{name}", 0.0)
        if f"T_{name}_ambient" in state.inputs:
            given = state.sheet[f"{name}.tube"]["heat_gained"]
        if unit.kind != "sink":
            require(f"heat unaccounted for in {name} [W]", abs(gained - given), limit)


@quietly
def units_alone(plant, dice):
    """Each plant, solved by itself at what its streams bring, has the outlets that the network gives it."""
    state = plant.steady()
    entering, leaving = _ports(state)
    for name in (name for name, unit in plant.unit.items() if hasattr(unit, "duty_output")):
        streams = [state.streams[start] for start in entering[name]]
        if all(stream["flow"] for stream in streams):
            keys = {f"{one['to'].partition('.')[2]}.inlet": one["temperature"] for one in streams}
            keys |= {f"{one['to'].partition('.')[2]}.flow": one["flow"] for one in streams}
            alone = plant.unit_plant(name).replace(keys).steady().outputs
            for start in leaving[name]:
                miss = alone[f"T_{start.partition('.')[2]}_out"] - state.streams[start]["temperature"]
                require(f"the miss in {start} [K]", abs(miss), 1e-4)


def _follows_its_fluids(plant):
    """Whether the dynamics hold no property that the steady state lets change."""
    modes = {getattr(unit, "properties", "local") for unit in plant.unit.values()}
    return modes == {"local"} or not any(source.fluid.name for source in plant.source.values())


@quietly
def network_gains(plant, dice):
    """The DC gains are the steady state's derivatives. At a share of 0 or 1 they are those from inside."""
    if not _follows_its_fluids(plant):
        return None
    scales, keys, columns = input_scales(plant), input_keys(plant), []
    for (label, value), step in zip(plant.steady().inputs.items(), 1e-4 * scales, strict=True):
        at_end = label.startswith("x_") and value in (0, 1)
        step = -step if at_end and value else step
        stencil = {0: -1.5, 1: 2, 2: -0.5} if at_end else {-1: -0.5, 1: 0.5}
        outputs = [list(plant.replace({keys[label]: value + at * step}).steady().outputs.values()) for at in stencil]
        columns.append(list(stencil.values()) @ np.array(outputs) / step)
    changes = np.transpose(columns) * scales
    # What no flow passes is neither here nor there after a change.
    flows = {f"T_{start.replace('.', '_')}_out": one["flow"] for start, one in plant.steady().streams.items()}
    counted = np.array([flows.get(label, 1) > 0 for label in plant.output_labels])[:, None]
    misses = np.abs(plant.dcgain() * scales - changes) * counted / np.abs(changes).max(axis=1, keepdims=True)
    row, column = np.unravel_index(np.argmax(misses), misses.shape)
    require(f"the miss in {plant.output_labels[row]} from {plant.input_labels[column]}", misses.max(), 1e-3)
    return "networks whose gains are derivatives"


@quietly
def network_step(plant, dice):
    """A run settles on the new steady state after a large step in every share, flow and heat."""
    if not _follows_its_fluids(plant):
        return
    before, keys = plant.steady().inputs, input_keys(plant)
    inputs = {name: value * dice.between(0.6, 1.6) for name, value in before.items() if name[0] in "mQ"}
    inputs |= {name: dice.rng.uniform(0.1, 0.7) for name in before if name[0] == "x"}
    after = plant.replace({keys[name]: value for name, value in inputs.items()})
    end = 40 * (dynamics_of(after).time_scale + dynamics_of(after).transit_time)
    run = plant.simulate([0, end / 2, end], inputs, progress=False)
    misses = [abs(run.outputs[name][-1] - value) for name, value in after.steady().outputs.items()]
    require("the distance from the new steady state [K]", max(misses), 0.02)


CHECKS = [mass_balance, heat_balance, units_alone, network_gains, network_step]
CHECKS += [checks.mesh_error, checks.complete_poles, checks.tuned_loop]
