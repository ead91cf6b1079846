"""Plants, models and results pickle and copy, before and after use, and the copy gives the same numbers."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal
from support import ROOT

import dpsctl
from dpsctl.files.case import example_names
from dpsctl.plants.kinds import KINDS
from dpsctl.signals import signal_unit

pytestmark = pytest.mark.filterwarnings("ignore::dpsctl.ModelWarning")
COPIERS = {"pickle": lambda thing: pickle.loads(pickle.dumps(thing)), "copy": copy.copy, "deepcopy": copy.deepcopy}
NAMES = [
    "cooler_wall",
    "steam_heater",
    "insulated_pipe",
    "slab",
    "cross_flow",
    "plate_fin",
    "finned_plate",
    "tube_bank",
    "oil_cooler",
    "shell_and_tube",
    "plate_pack",
    "data_sheet",
    "lecture_constants",
    "pasteuriser",
]


@pytest.fixture(params=COPIERS)
def copied(request):
    return COPIERS[request.param]


def coil(conductance=250):
    milk = dpsctl.Stream(name="milk", capacity=2000, flow=0.3, heat_capacity=3900, inlet=277)
    bath = dpsctl.Reservoir(name="bath", temperature=353)
    link = dpsctl.Link(between=("milk", "bath"), conductance=conductance)
    return dpsctl.TransportPlant(length=20, fields=[milk, bath], links=[link], duty_output=True)


def made(name):
    return coil() if name == "coil" else dpsctl.example(name)


def state_facts(state):
    units = [signal_unit(label) for label in state.inputs | state.outputs]
    return type(state), state.inputs, state.outputs, state.duty, state.sheet, units, state.profile([0, 0.01])


def system_facts(system):
    return system([0, 0.01j]), [(label, signal_unit(label)) for label in system.input_labels + system.output_labels]


def test_every_kind_is_covered():
    assert {dpsctl.example(name).kind for name in NAMES} == set(KINDS)


@pytest.mark.parametrize("name", [*NAMES, "coil"])
def test_plants(name, copied):
    plant = made(name)
    before_use = copied(plant)
    expected = state_facts(plant.steady()), system_facts(plant)
    for other in (before_use, copied(plant)):
        assert other == plant
        assert_equal((state_facts(other.steady()), system_facts(other)), expected)
    assert_equal(system_facts(copied(plant[0, -1])), system_facts(plant[0, -1]))
    formulas = (plant.unit_plant("heater") if name == "pasteuriser" else plant).symbolic()
    assert copied(formulas) == formulas


@pytest.mark.parametrize("name", example_names())
def test_steady_states(name, copied):
    """Some of these plants lack keys that only the dynamics need."""
    state = dpsctl.example(name).steady()
    before_use = copied(state)
    assert_equal(state_facts(before_use), state_facts(state))
    assert_equal(state_facts(copied(state)), state_facts(state))


@pytest.mark.parametrize("name", [*NAMES, "coil"])
def test_models(name, copied):
    def facts(model):
        run = model.simulate([0, 1], {model.input_labels[0]: model.steady().inputs[model.input_labels[0]] + 1})
        return system_facts(model), system_facts(model[0, 0]), model.error, state_facts(model.steady()), run.y

    model = made(name).discretize(segments=2, degree=1)
    before_use = copied(model)
    expected = facts(model)
    assert_equal(facts(before_use), expected)
    assert_equal(facts(copied(model)), expected)
    assert_equal(system_facts(copied(model[0, 0])), system_facts(model[0, 0]))
    assert_equal(state_facts(copied(model.steady())), state_facts(model.steady()))
    assert_equal(vars(copied(model.blocks)[1]), vars(model.blocks[1]))
    assert_equal(vars(copied(model.blocks[1])), vars(model.blocks[1]))


@pytest.mark.parametrize("copier", [copy.copy, copy.deepcopy])
def test_a_plant_with_a_lambda_copies(copier):
    plant = coil(lambda flows: 250 * (flows["milk"] / 0.3) ** 0.8)
    model = plant.discretize(segments=2)
    for system in (plant, model):
        assert_equal(system_facts(copier(system)), system_facts(system))
        assert_equal(state_facts(copier(system.steady())), state_facts(system.steady()))


@pytest.mark.filterwarnings("error::dpsctl.ModelWarning")
def test_copying_a_result_repeats_no_warning(copied):
    plant = dpsctl.example("water_water").replace({"tube.correlation": "laminar-constant-flux"})
    with pytest.warns(dpsctl.ModelWarning, match="outside its range"):
        state = plant.steady()
    copied(state).profile()


def test_studies(cooler, copied):
    sized = dpsctl.size(cooler, "length", {"duty": 5e4})
    assert copied(sized) == sized

    runs = {"m_shell": [0.3, 0.4, 0.5], "T_tube_out": [301.5, 299.1, 298.0]}
    fitted = dpsctl.fit(cooler, runs, ["U"], steady=True, holdout=0)
    other = copied(fitted)
    assert (other.plant, other.rmse) == (fitted.plant, fitted.rmse)
    pd.testing.assert_frame_equal(other.data, fitted.data)
    assert dpsctl.plot_fit(other).axes[0].get_ylabel() == "T_tube_out [°C]"

    controller = dpsctl.PID(-0.02, -0.001)
    swept = dpsctl.sweep(cooler, {"length": [7, 8]}, controller=controller, lag=5, workers=1, progress=False)
    other = copied(swept)
    pd.testing.assert_frame_equal(other.worst_case(), swept.worst_case())
    assert dpsctl.plot_sweep(other, ["duty"]).axes[0].get_xlabel() == "length [m]"


def test_loops_actuators_and_runs(cooler, copied):
    model, times = cooler.discretize(segments=1), np.linspace(0, 20, 5)
    compensator = dpsctl.feedforward(cooler["T_tube_out", "m_shell"], cooler["T_tube_out", "T_tube_in"])
    loop = dpsctl.Loop(dpsctl.PID(-0.02, -0.001), "T_tube_out", "m_shell", 300, feedforward={"T_tube_in": compensator})
    valve = dpsctl.Actuator(lag="5 s", high=1)

    def simulated(loop, valve):
        return model.simulate(times, {"T_tube_in": 360}, actuators={"m_shell": valve}, loops=[loop])

    before_use = copied(loop), copied(valve)
    run = simulated(loop, valve)
    for other in (simulated(*before_use), simulated(copied(loop), copied(valve)), copied(run)):
        assert_equal((other.time, other.y, other.u), (run.time, run.y, run.u))
        assert dpsctl.plot_simulation(other).axes[0].get_ylabel() == "T_tube_out [°C]"


@pytest.mark.usefixtures("midpoint_heat_capacity")
def test_plants_pickled_by_release_0_1_0_load():
    """The file holds each starter case and two more plants, by name, each with the duty that it had."""
    stored = pickle.loads((ROOT / "tests/data/released_plants.pickle").read_bytes())
    later = {dpsctl.ShellAndTube, dpsctl.PlatePack, dpsctl.DataSheet, dpsctl.ThreeCapacity, dpsctl.Network}
    assert {type(plant) for plant, _ in stored.values()} == {*KINDS.values(), dpsctl.TransportPlant} - later
    for name, (plant, duty) in stored.items():
        assert_allclose(plant.steady().duty, duty, rtol=1e-6, err_msg=name)
