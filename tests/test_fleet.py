"""A few of the fleet's plants, and proof that each of its checks can fail."""

from dataclasses import replace

import numpy as np
import pytest
from fleet import checks, network_checks, properties
from fleet.__main__ import main
from fleet.draws import Dice
from fleet.makers import MAKERS, kind_of, make
from fleet.survey import survey

import dpsctl
from dpsctl.discretize import search
from dpsctl.discretize.model import Model
from dpsctl.pde.local.balances import LocalBalances
from dpsctl.plants import doubt
from dpsctl.plants.base import Plant
from dpsctl.plants.kinds import KINDS

QUICK = [
    check for check in checks.CHECKS if check not in (checks.mesh_error, checks.tuned_loop, properties.local_gains)
]


def test_every_kind_has_a_maker():
    assert {kind_of(number) for number in range(400)} == {*KINDS, dpsctl.TransportPlant.kind}


@pytest.mark.parametrize(("number", "kind"), list(enumerate(MAKERS)))
def test_one_plant_of_each_kind(number, kind):
    findings = survey(number, checks.CHECKS if kind in ("steam-tube", "wall", "transport") else QUICK)
    assert findings.plant.startswith(KINDS.get(kind, dpsctl.TransportPlant).__name__)
    assert (findings.faults, findings.refusals) == ([], [])


def test_a_number_always_gives_the_same_plant():
    made = checks.quietly(make)
    assert repr(made(8)) == repr(made(8)) != repr(made(8 + len(MAKERS)))


def spoil(monkeypatch, owner, name, change):
    """Passes the results of a method or function through `change`."""
    sound = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments, **keys: change(sound(*arguments, **keys)))


def shifted(state, kelvin):
    return replace(state, outputs=state.outputs | {"T_shell_out": state.outputs["T_shell_out"] + kelvin})


def hotter(pid, factor):
    return replace(pid, kp=factor * pid.kp, ki=factor * pid.ki)


@pytest.mark.parametrize(
    ("check", "owner", "name", "change", "message"),
    [
        (checks.energy_balance, Plant, "steady", lambda state: shifted(state, 1e-3), "unaccounted for in shell"),
        (checks.energy_balance, Plant, "steady", lambda state: replace(state, duty=1.001 * state.duty), "duty"),
        (checks.between_the_inlets, Plant, "steady", lambda state: shifted(state, 60), "beyond the inlets"),
        (checks.between_the_inlets, Plant, "steady", lambda state: shifted(state, np.nan), "nan"),
        (checks.steady_gains, Plant, "dcgain", lambda gains: gains * [1, 1, 1, 1.001], "from m_shell"),
        (checks.mesh_error, Model, "__call__", lambda values: 1.02 * values, "true error"),
        (checks.complete_poles, Plant, "poles", lambda poles: poles[:0], "no warning"),
        (checks.complete_poles, Plant, "poles", lambda poles: 1.001 * poles, "miss of the pole"),
        (checks.complete_poles, Plant, "poles", lambda poles: poles[[1, 2, 3, 4, 4]], "distance to a pole"),
        (checks.tuned_loop, dpsctl, "tune_pid", lambda pid: hotter(pid, 5), "error that is left"),
        (checks.tuned_loop, dpsctl, "closed_loop", lambda loop: loop * 1.1, "gap to the linear loop"),
    ],
)
def test_each_check_can_fail(cooler, monkeypatch, check, owner, name, change, message):
    spoil(monkeypatch, owner, name, change)
    with pytest.raises(checks.Fault, match=message):
        check(cooler, Dice(0))


@pytest.mark.parametrize("number", [201, 202, 205])
def test_plants_whose_properties_vary(number):
    findings = survey(number, [checks.energy_balance, *properties.CHECKS])
    assert (findings.faults, findings.refusals) == ([], [])
    assert findings.tallies


def unmoved(run):
    run.y[:, -1] = run.y[:, 0]
    return run


@pytest.mark.parametrize(
    ("check", "owner", "name", "change", "message"),
    [
        (checks.energy_balance, LocalBalances, "capacity_rates", lambda rates: 1.001 * rates, "unaccounted for"),
        (properties.enthalpy_balance, Plant, "steady", lambda state: shifted(state, 0.01), "the miss in shell"),
        (properties.honest_mean, doubt, "mean_cautions", lambda cautions: [], "without a warning"),
        (properties.local_gains, Plant, "dcgain", lambda gains: gains * [1, 1, 1, 1.002], "from m_shell"),
        (properties.large_step, Plant, "simulate", unmoved, "distance from the new steady state"),
    ],
)
def test_each_check_of_local_properties_can_fail(monkeypatch, check, owner, name, change, message):
    spoil(monkeypatch, owner, name, change)
    with pytest.raises(checks.Fault, match=message):
        check(dpsctl.example("gas_cooler"), Dice(0))


@pytest.mark.parametrize("number", range(300, 312))
def test_networks(number):
    balances = [network_checks.mass_balance, network_checks.heat_balance, network_checks.units_alone]
    findings = survey(number, network_checks.CHECKS if number == 300 else balances)
    assert (findings.faults, findings.refusals) == ([], [])


def with_stream(start, key, change):
    def spoilt(state):
        return replace(
            state, streams=state.streams | {start: state.streams[start] | {key: state.streams[start][key] + change}}
        )

    return spoilt


@pytest.mark.parametrize(
    ("check", "name", "change", "message"),
    [
        (network_checks.mass_balance, "steady", with_stream("valve.branch", "flow", 1e-9), "mass unaccounted"),
        (network_checks.heat_balance, "steady", with_stream("tee", "temperature", 1e-4), "heat unaccounted for in tee"),
        (network_checks.units_alone, "steady", with_stream("cooler.shell", "temperature", 1e-3), "in cooler.shell"),
        (network_checks.network_gains, "dcgain", lambda gains: gains * [1, 1, 1, 1, 1.01], "from x_valve"),
        (network_checks.network_step, "simulate", unmoved, "distance from the new steady state"),
    ],
)
def test_each_check_of_networks_can_fail(monkeypatch, check, name, change, message):
    spoil(monkeypatch, dpsctl.Network, name, change)
    with pytest.raises(checks.Fault, match=message):
        check(dpsctl.example("bypass_loop"), Dice(0))


def test_a_walls_balance_can_fail(monkeypatch):
    spoil(monkeypatch, dpsctl.Wall, "steady", lambda state: replace(state, heat_loss=1.001 * state.heat_loss))
    with pytest.raises(checks.Fault, match="fluxes"):
        checks.energy_balance(dpsctl.example("slab"), Dice(0))


def refuse(gains):
    raise dpsctl.InputError("too hard")


@pytest.mark.parametrize(
    ("change", "code", "counted"),
    [
        (lambda gains: gains, 0, "0 faults on 0 plants"),
        (lambda gains: 2 * gains, 1, "1 faults on 1 plants; steady_gains 1"),
        (lambda gains: gains[99], 1, "steady_gains crashed 1"),
        (refuse, 0, "1 refusals on 1 plants"),
    ],
)
def test_the_run_counts_and_exits(monkeypatch, capsys, change, code, counted):
    spoil(monkeypatch, Plant, "dcgain", change)
    assert main(["--plant", "8", "--check", "steady_gains"]) == code
    assert counted in capsys.readouterr().out


@pytest.fixture(scope="module")
def air_cooler():
    """The gas passes in a second, and the liquid in a hundred."""
    gas = dict(flow=1, inlet=500, fluid={"heat_capacity": 1050}, holdup=1, hA=1500, h_exponent=0.8)
    liquid = dict(flow=1, inlet=300, fluid={"heat_capacity": 4180}, holdup=100, hA=800, mixed=True)
    return dpsctl.CrossFlow(hot=gas, cold=liquid, wall_capacity=2e4)


def setpoint_step(plant, controller, lag, t):
    """The response to a small step, as a share of it."""
    steady, valve = plant.steady().outputs["T_hot_out"], dpsctl.Actuator(lag=lag, delay=lag)
    loop = dpsctl.Loop(controller, "T_hot_out", "m_hot", steady + 1e-3)
    return (plant.simulate(t, actuators={"m_hot": valve}, loops=[loop]).y[0] - steady) / 1e-3


def test_a_loop_on_a_quick_channel_gets_a_finer_mesh(air_cooler):
    controller, t = dpsctl.PID(0.4366, 0.8318), np.linspace(0, 1.8, 121)
    exact = dpsctl.closed_loop(air_cooler["T_hot_out", "m_hot"] * dpsctl.fopdt(1, 0.03, 0.03), controller)
    assert np.abs(setpoint_step(air_cooler, controller, 0.03, t) - exact.step_response(t).outputs).max() < 0.01


def test_a_loop_that_passes_a_front_on_gets_a_finer_mesh():
    """The loop gain stays near a third far past the crossover, so the closed loop's step has a corner."""
    fluid = {"heat_capacity": 2000}
    hot = dict(flow=1e3, inlet=470, fluid=fluid, holdup=1e4, hA=1e6)  # so ample that the wall keeps its temperature
    cold = dict(flow=1, inlet=365, fluid=fluid, holdup=57, hA=1000)
    plant = dpsctl.CrossFlow(hot=hot, cold=cold, wall_capacity=1e6)
    controller, t = dpsctl.PID(0.45, 0.019, 1.27, 0.28), np.linspace(0, 80, 401)
    exact = dpsctl.closed_loop(dpsctl.fopdt(np.exp(-0.5), 2, 57 + 3), controller)
    steady = plant.steady().outputs["T_cold_out"]
    loop = dpsctl.Loop(controller, "T_cold_out", "T_cold_in", steady + 1)
    run = plant.simulate(t, actuators={"T_cold_in": dpsctl.Actuator(lag=2, delay=3)}, loops=[loop])
    assert np.abs(run.outputs["T_cold_out"] - steady - exact.step_response(t).outputs).max() < 0.05


def test_a_loop_too_fast_for_any_mesh_is_warned_of(air_cooler):
    with pytest.warns(dpsctl.ModelWarning, match="too fast for a mesh"):
        setpoint_step(air_cooler, dpsctl.PID(1.7, 7), 0.01, [0, 0.01])


def test_the_mesh_search_uses_its_whole_allowance(air_cooler, monkeypatch):
    """Doubling leaps from 528 states to 2,080, past both the limit and the meshes that would do."""
    monkeypatch.setitem(search.MAX_SEARCH_STATES, "dg", 1000)
    enough = air_cooler.discretize(segments=3, degree=6, bandwidth=0.15)
    assert air_cooler.discretize(segments=2, degree=7, bandwidth=0.15).error > 2 * enough.error
    assert air_cooler.discretize(tol=1.01 * enough.error, bandwidth=0.15).nstates <= enough.nstates
    with pytest.raises(dpsctl.InputError, match="out of reach"):
        air_cooler.discretize(tol=1e-9, bandwidth=0.15)
