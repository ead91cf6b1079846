"""Fronts in `plant.simulate`, against the characteristics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special
from support import WATER, pipe

import dpsctl
from dpsctl.simulation.results import end_of


def passed(t, flow):
    """The mass [kg] that a held `flow` has moved."""
    return np.append(0, np.cumsum(flow[:-1] * np.diff(t)))


def crossing(t, share, level):
    after = np.argmax(share > level)
    return np.interp(level, share[after - 1 : after + 1], t[after - 1 : after + 1])


@pytest.mark.parametrize(
    ("transit", "flow", "step", "halved_at"),
    [(100, 0.1, 10, 0.5), (0.02, 1e-3, -60, 0.9), (3e4, 400, 1e-3, 0.1)],
)
def test_a_front_in_a_pipe_whose_flow_halves(transit, flow, step, halved_at):
    t = transit * np.linspace(0, 2.5, 1001)
    flows = np.where(t < (halved_at - 1e-9) * transit, flow, flow / 2)
    run = pipe(transit, flow, np.sqrt(flow) / 15).simulate(t, {"T_tube_in": 300 + step, "m_tube": flows}, hold="after")
    share = (run.y[0] - 300) / step
    assert crossing(t, share, 0.5) == pytest.approx((2 - halved_at) * transit, rel=0.005)
    assert crossing(t, share, 0.9) - crossing(t, share, 0.1) < 0.07 * transit
    assert np.abs(share - 0.5).max() < 0.5 + 1e-3
    assert np.abs((run.profiles["tube"] - 300) / step - 0.5).max() < 0.5 + 5e-3


@pytest.mark.parametrize("seed", range(8))
def test_random_stops_and_pulses_stay_in_bounds(seed):
    rng, t = np.random.default_rng(seed), np.arange(0, 3000.0, 2)
    rows = rng.choice([1, 2, 10])  # for which an inlet temperature lasts
    flow = np.repeat(rng.choice([0, 1e-4, 0.03, 0.1, 0.4], len(t)), 3 * rows)[: len(t)]
    inlet = np.repeat(rng.choice([300.0, 310.0], len(t)), rows)[: len(t)]
    outlet = pipe().simulate(t, {"T_tube_in": inlet, "m_tube": flow}, hold=["after", "linear"][seed % 2]).y[0]
    assert 4 < np.abs(outlet - 305).max() < 5.01


@pytest.mark.parametrize("seed", range(3))
def test_the_limiter_loses_no_heat(seed):
    rng, t = np.random.default_rng(seed), np.arange(41.0)
    flow, inlet = rng.choice([0, 0.03, 0.3], len(t)), rng.choice([300.0, 310.0], len(t))
    run = pipe().simulate(t, {"T_tube_in": inlet, "m_tube": flow}, hold="after")
    assert_allclose(run.y, 300, atol=1e-9)  # nothing has left yet
    means = end_of(run).temperatures[::4]
    assert 10 * (means.mean() - 300) == pytest.approx(flow[:-1] @ (inlet[:-1] - 300), rel=1e-9)  # the pipe holds 10 kg


def test_an_exchanger_keeps_its_energy_balance_through_a_stop(cooler_wall):
    t = np.arange(0, 2500, 0.25)
    flow = cooler_wall.tube.flow * np.interp(t, [20, 21, 200, 201, 300, 301], [1, 0, 0, 3, 3, 1])
    run = cooler_wall.simulate(t, {"m_tube": flow, "T_tube_in": 368 + 15 * ((t > 5) & (t < 250))})
    heats = []
    for name in ("tube", "shell"):
        drop = run.inputs[f"T_{name}_in"] - run.outputs[f"T_{name}_out"]
        heats.append(np.trapezoid(getattr(cooler_wall, name).fluid.heat_capacity * run.inputs[f"m_{name}"] * drop, t))
    assert heats[0] == pytest.approx(-heats[1], rel=1e-5)  # it ends where it began


def test_a_restart_pushes_the_overheated_slug_out_without_ringing():
    tube = {"diameter": 0.02, "flow": 0.2, "inlet": 290, "fluid": WATER, "h": 3000}
    plant = dpsctl.SteamTube(length=5, tube=tube, steam={"temperature": 400, "h": 6000})
    t = np.linspace(0, 60, 1201)
    flow = np.where((t < 5) | (t >= 40), 0.2, 0)
    mass = passed(t, flow + 1e-12)
    entered = np.interp(mass - np.pi / 2, [-2, *mass], [-10, *t])
    expected = 400 - 110 * np.exp(-(t - entered) * 4 * 2000 / (0.02 * 4.2e6))
    outlet = plant.simulate(t, {"m_tube": flow}, hold="after").y[0]
    assert expected.min() - 0.01 < outlet.min() < outlet.max() < expected.max() + 0.01
    away = np.abs(t - (40 + np.pi / 2 / 0.2)) > 0.7
    assert_allclose(outlet[away], expected[away], atol=0.1)


@pytest.mark.parametrize("stream", ["tube", "shell"])
@pytest.mark.parametrize("step", [1e-3, 20])
def test_a_front_on_a_steep_profile_does_not_ring_however_small(cooler_wall, stream, step):
    t, name = np.linspace(0, 150, 601), f"T_{stream}_in"
    outlet = cooler_wall.simulate(t, {name: cooler_wall.steady().inputs[name] + step}).outputs[f"T_{stream}_out"]
    share = (outlet - outlet[0]) / (outlet[-1] - outlet[0])
    assert (np.maximum.accumulate(share) - share).max() < 2e-3


def test_smooth_waves_keep_their_height():
    t = np.linspace(0, 300, 3001)
    outlet = pipe().simulate(t, {"T_tube_in": 300 + np.sin(t / 4)}).y[0]
    assert_allclose(outlet[t > 150] - 300, np.sin((t[t > 150] - 100) / 4), atol=2e-3)


def test_a_pipe_with_a_wall_follows_anzelius():
    """The classical solution for a step through a tube whose wall stores heat."""
    plant = pipe().replace({"tube.h": 100, "layer": [{"thickness": 0.001, "material": WATER}]})
    constants, t = plant.constants(), np.linspace(0, 300, 151)
    units = 100 / constants["T1"]

    def share(late):
        spread = integrate.quad(lambda u: np.exp(-u - late) * special.i0(2 * np.sqrt(u * late)), 0, units)[0]
        return 1 - spread

    expected = np.array([share((now - 100) / constants["T2"]) if now > 100 else 0 for now in t])
    outlet = plant.simulate(t, {"T_tube_in": 301}).y[0] - 300
    away = np.abs(t - 100) > 10
    assert_allclose(outlet[away], expected[away], atol=1e-3)


@pytest.mark.parametrize("name", ["cross_flow", "plate_fin", "tube_bank"])
def test_cross_flow_stays_between_its_steady_states(name):
    plant = dpsctl.example(name)
    channel = plant["T_hot_out", "T_hot_in"]
    transit = plant.constants()["tau1"]
    t = np.linspace(0, 3 * transit, 121)
    share = plant.simulate(t, {"T_hot_in": plant.hot.inlet + 1}).y[0] - plant.steady().outputs["T_hot_out"]
    assert -0.005 < share.min() < share.max() < channel.dcgain() + 0.005
    away = np.abs(t - transit) > 1.5 * transit / 5  # the jump itself is rounded over one of five segments
    assert_allclose(share[away], channel.step_response(t).outputs[away], atol=0.01)


def test_a_probe_that_the_mesh_cannot_resolve_is_warned_of(cooler):
    probed = cooler.with_probe("tube", 0.1, "T_near")
    with pytest.warns(dpsctl.ModelWarning, match="T_near passes the range of all that has entered by 4"):
        probed.simulate([0, 1e5], {"m_tube": 0.001})


@pytest.mark.parametrize(
    ("thickness", "conductivity", "density", "h", "skin"),
    [(0.5, 1.8, 2400, 3000, []), (0.3, 0.04, 30, 7.7, []), (10, 1.5, 1800, 25, []), (3, 1.5, 1800, 25, [1e-9])],
)
def test_a_thick_wall_takes_heat_as_a_half_space_does(thickness, conductivity, density, h, skin):
    material = {"conductivity": conductivity, "density": density, "heat_capacity": 1000}
    layers = [{"thickness": one, "material": material} for one in (*skin, thickness)]
    wall = dpsctl.Wall(inside={"temperature": 293, "h": h}, outside={"temperature": 293, "h": 25}, layer=layers)
    t = np.array([0, 1, 10, 60, 600])
    first = wall.simulate(t[:3], {"T_inside": 303})
    flux = np.append(first.outputs["q_inside"], wall.simulate(t[2:], start=first).outputs["q_inside"][1:])
    assert_allclose(flux, 10 * h * special.erfcx(h * np.sqrt(t / (conductivity * density * 1000))), rtol=5e-3)
