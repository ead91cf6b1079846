"""A signal carries its unit, its role and its case key, and none of them is read from its name."""

import copy
import json
import pickle

import control
import numpy as np
import pytest

import dpsctl
from dpsctl.signals import Role, Signal, renamed
from dpsctl.systems.system import input_signals, output_signals


def y_label(system):
    return dpsctl.plot_step(system, t=10).axes[0].get_ylabel()


@pytest.mark.parametrize(
    ("case", "name", "facts"),
    [
        ("cooler", "T_tube_in", ("K", Role.INLET, "tube.inlet")),
        ("cooler", "m_shell", ("kg/s", Role.FLOW, "shell.flow")),
        ("cooler", "T_shell_out", ("K", Role.OUTLET, "")),
        ("steam_heater", "T_steam", ("K", Role.RESERVOIR, "steam.temperature")),
        ("cross_flow", "m_cold", ("kg/s", Role.FLOW, "cold.flow")),
        ("slab", "T_outside", ("K", Role.RESERVOIR, "outside.temperature")),
        ("slab", "q_inside", ("W/m^2", Role.FLUX, "")),
    ],
)
def test_plants_and_models_state_their_signals(case, name, facts):
    plant = dpsctl.example(case)
    for system in (plant, plant.discretize(segments=1)):
        (label,) = (one for one in input_signals(system) + output_signals(system) if one == name)
        assert (label.unit, label.role, label.key) == facts


def test_a_signal_serves_as_a_string_and_keeps_its_record():
    signal = Signal("m_shell", "kg/s", Role.FLOW, "shell.flow")
    assert json.dumps({signal: {"m_shell": 1}[signal]}) == '{"m_shell": 1}'
    assert repr(signal) == "'m_shell'"
    for other in (pickle.loads(pickle.dumps(signal)), copy.copy(signal), copy.deepcopy(signal), renamed(signal, "u")):
        assert (other.unit, other.role, other.key) == ("kg/s", Role.FLOW, "shell.flow")


def test_new_names_keep_their_units(cooler):
    channel = cooler["T_tube_out", "m_shell"]
    assert y_label(channel.named(inputs=["u"], outputs=["y"])) == "y [K/(kg/s)]"
    assert y_label(channel.named(inputs=["T_x"], outputs=["m_y"])) == "m_y [K/(kg/s)]"


def test_a_users_own_names_claim_no_unit():
    assert y_label(dpsctl.fopdt(1, 5).named(inputs=["T_x"], outputs=["m_y"])) == "m_y [SI units]"
    assert y_label(dpsctl.fopdt(1, 5) * control.tf([1], [1, 1], inputs="m_y", outputs="T_x")) == "T_x [SI units]"
    run = dpsctl.fopdt(2).named(outputs=["T_x"]).forced_response([0, 1], [1, 1])
    (axis,) = dpsctl.plot_simulation(run).axes
    assert (axis.get_ylabel(), axis.lines[0].get_ydata().tolist()) == ("T_x [SI units]", pytest.approx([2, 2]))


def test_a_run_that_python_control_made_is_drawn_in_celsius(cooler):
    model = cooler.discretize(segments=1)
    inputs = [[value, value] for value in model.steady().inputs.values()]
    run = control.input_output_response(model.to_nonlinear(), np.array([0, 1]), np.array(inputs))
    assert dpsctl.plot_simulation(run).axes[0].get_ylabel() == "T_tube_out [°C]"
