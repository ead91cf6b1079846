"""Local properties against published values, closed forms and a second solution."""

import json
import re

import control
import ht
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from local_reference import Flow, Liquid, Reference, through_film
from numpy.testing import assert_allclose
from scipy.integrate import quad
from support import ROOT, outlets, peak_error, random_double_pipe

import dpsctl
from dpsctl.systems.system import dynamics_of

LOCAL = {"properties": "local"}
STEEL = dpsctl.properties("steel")


@pytest.fixture(scope="module")
def gas_cooler():
    return dpsctl.example("gas_cooler")


@pytest.fixture(scope="module")
def oil_cooler():
    return dpsctl.example("oil_cooler")


def test_gas_cooler_matches_its_collocation(gas_cooler):
    exact = json.loads((ROOT / "tests/data/exact_assemblies.json").read_text())["gas_cooler"]
    state, matrix = gas_cooler.steady(), np.array(exact["real"]) + 1j * np.array(exact["imag"])
    assert state.outputs == pytest.approx(exact["steady"], abs=1e-4)
    assert state.duty == pytest.approx(10341, abs=0.5)
    assert peak_error(gas_cooler(1j * np.array(exact["omega"])), matrix) < 2e-4


def test_co2_against_tespy(gas_cooler):
    """TESPy 0.11 with 200 sections."""
    streams = {"tube.flow": 0.1, "tube.inlet": "100 degC", "tube.pressure": "100 bar", "shell.flow": 0.1}
    state = gas_cooler.replace(
        streams | {"tube.diameter": 0.012, "shell.diameter": 0.03, "U": 1500 / (np.pi * 0.012 * 20)}
    ).steady()
    assert_allclose(np.array([*state.outputs.values()]) - 273.15, [33.444, 67.750], atol=0.02)
    assert state.duty == pytest.approx(22059, abs=9)  # 0.02 K of the water


@pytest.mark.filterwarnings("ignore:mean properties are too rough")
@pytest.mark.parametrize("properties", ["local", "mean"])
def test_co2_gives_no_more_heat_than_it_has(gas_cooler, properties):
    gas = {"diameter": 0.01, "flow": 0.03, "inlet": "50 degC", "fluid": "CO2", "pressure": "80 bar"}
    changes = {"length": 30, "U": 1500, "tube": gas, "shell.flow": 0.1, "shell.inlet": "20 degC"}
    duty = gas_cooler.replace(changes | {"properties": properties}).steady().duty
    possible = 0.03 * np.ptp(PropsSI("H", "T", [293.15, 323.15], "P", 80e5, "CO2"))
    assert possible == pytest.approx(5684, abs=0.5)
    assert duty < possible
    assert duty == pytest.approx(5683, abs=0.5 if properties == "local" else 60)


@pytest.mark.parametrize(("inlet", "outlet"), [(150, 85.5), (200, 87.5), (100, 79.6)])
def test_oil_cooler_outlets(oil_cooler, inlet, outlet):
    plant = oil_cooler.replace({"tube.inlet": inlet + 273.15})
    assert plant.steady().outputs["T_tube_out"] - 273.15 == pytest.approx(outlet, abs=0.05)


def ring(inner, outer):
    return np.pi * (outer**2 - inner**2) / 4


def half_wall(inner, outer):
    return np.log(outer / inner) / (4 * np.pi * STEEL["conductivity"])


def wall_capacity(inner, outer):
    return ring(inner, outer) * STEEL["density"] * STEEL["heat_capacity"]


def oil_cooler_twice(sign=-1, dispersion=0.0):
    oil, water = Liquid("INCOMP::T66", 101325, 290, 480), Liquid("Water", 5e5, 280, 330)
    changes = {"arrangement": "co" if sign > 0 else "counter", "tube.dispersion": dispersion, "tube.flow": 0.22}

    def heat(T, inputs):
        inside = oil.film(T[0], inputs[2], 0.02, ring(0, 0.02), 30) * np.pi * 0.02
        outside = water.film(T[2], inputs[3], 0.017, ring(0.023, 0.04), 30, 0.023 / 0.04) * np.pi * 0.023
        given, taken = ((T[side] - T[1]) / (1 / h + half_wall(0.02, 0.023)) for side, h in ((0, inside), (2, outside)))
        return -given, given + taken, -taken

    fields = (
        Flow(oil, ring(0, 0.02), 1, 0, 2, dispersion),
        wall_capacity(0.02, 0.023),
        Flow(water, ring(0.023, 0.04), sign, 1, 3),
    )
    return dpsctl.example("oil_cooler").replace(changes), Reference(30, fields, heat, [423.15, 293.15, 0.22, 1])


def steam_tube_twice():
    oil = Liquid("INCOMP::T66", 101325, 330, 470)
    at = np.linspace(330, 470, 300)
    liquid = [np.polynomial.Chebyshev.fit(at, PropsSI(key, "T", at, "Q", 0, "Water"), 12) for key in "DLV"]

    def heat(T, inputs):
        steam = inputs[1]
        latent, vapour = (
            np.ptp(PropsSI("H", "T", steam, "Q", [0, 1], "Water")),
            PropsSI("D", "T", steam, "Q", 1, "Water"),
        )

        def condensate(surface):
            density, conductivity, viscosity = (one((steam + surface) / 2) for one in liquid)
            driving = 9.80665 * density * (density - vapour) * latent * conductivity**3
            return np.pi * 0.023 * 0.729 * (driving / (viscosity * 0.023 * max(steam - surface, 1e-30))) ** 0.25

        inside = oil.film(T[0], inputs[2], 0.02, ring(0, 0.02), 12) * np.pi * 0.02
        taken = (T[1] - T[0]) / (1 / inside + half_wall(0.02, 0.023))
        return taken, through_film(steam, T[1], half_wall(0.02, 0.023), condensate) - taken

    tube = {"diameter": 0.02, "fluid": "therminol 66", "flow": 0.4, "inlet": 350}
    wall = [{"thickness": 0.0015, "material": "steel"}]
    plant = dpsctl.SteamTube(length=12, tube=tube, layer=wall, steam={"temperature": 450}, **LOCAL)
    return plant, Reference(
        12, (Flow(oil, ring(0, 0.02), 1, 0, 2), wall_capacity(0.02, 0.023)), heat, [350, 450, 0.4], 18
    )


def bare_pipe(inlet, **keys):
    tube = {"diameter": 0.025, "fluid": "water", "flow": 0.05, "inlet": inlet}
    wall = [{"thickness": 0.0015, "material": "steel"}]
    return dpsctl.Pipe(length=200, tube=tube, layer=wall, ambient={"temperature": 293.15}, **keys)


def bare_pipe_twice():
    water, air = Liquid("Water", 101325, 290, 370), Liquid("Air", 101325, 280, 370)

    def heat(T, inputs):
        def convection(surface):
            at = (inputs[2] + surface) / 2
            Gr = 9.80665 * abs(surface - inputs[2]) / at * 0.028**3 * (air.density(at) / air.viscosity(at)) ** 2
            Pr = air.viscosity(at) * air.heat_capacity(at) / air.conductivity(at)
            return np.pi * ht.Nu_horizontal_cylinder_Churchill_Chu(Pr, Gr) * air.conductivity(at)

        inside = water.film(T[0], inputs[1], 0.025, ring(0, 0.025), 200) * np.pi * 0.025
        given = (T[0] - T[1]) / (1 / inside + half_wall(0.025, 0.028))
        return -given, given + through_film(inputs[2], T[1], half_wall(0.025, 0.028), convection)

    fields = Flow(water, ring(0, 0.025), 1, 0, 1), wall_capacity(0.025, 0.028)
    return bare_pipe(363.15, **LOCAL), Reference(200, fields, heat, [363.15, 0.05, 293.15], 14)


def steady_of(reference, plant):
    """Newton's method needs a start, for which the plant's own profile is rounded to whole kelvins."""
    profile = plant.steady().profile(reference.position)
    return reference.steady([values.round() for name, values in profile.items() if name != "position"])


TWICE = {
    "counter": oil_cooler_twice,
    "co": lambda: oil_cooler_twice(sign=1),
    "dispersion": lambda: oil_cooler_twice(dispersion=2.0),
    "steam": steam_tube_twice,
    "free convection": bare_pipe_twice,
}


@pytest.mark.parametrize("case", TWICE)
def test_steady_state_and_transfer_matrix_match_a_second_solution(case):
    plant, reference = TWICE[case]()
    steady = steady_of(reference, plant)
    assert_allclose(outlets(plant), steady[reference.outlets], atol=2e-4)
    profile = plant.steady().profile(reference.position)
    assert_allclose(np.ravel(list(profile.values())[1:]), steady, atol=1e-3)
    s = 1j * np.array([0, 0.3, 1, 3]) / plant.constants()["tau1"]
    assert peak_error(plant(s), reference.transfer(steady, s)) < 1e-4


def test_a_large_transient_matches_a_second_solution():
    plant, reference = oil_cooler_twice()

    def inputs(time):
        way = (1 - np.cos(np.pi * np.minimum(time / 60, 1))) / 2
        return np.array([423.15 + 40 * way, 293.15 + 10 * way, 0.22 + 0.1 * way, 1 - 0.3 * way])

    t = np.linspace(0, 150, 601)
    run = plant.simulate(t, dict(zip(plant.input_labels, inputs(t), strict=True)))
    assert_allclose(run.y, reference.run(steady_of(reference, plant), t, inputs), atol=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_with_constant_fluids_local_is_mean(seed):
    mean = random_double_pipe(seed)
    local, s = mean.replace(LOCAL), 1j * np.geomspace(1e-4, 10, 20)
    assert_allclose(outlets(local), outlets(mean), rtol=1e-12)
    assert peak_error(local(s), mean(s)) < 1e-8


def as_functions(plant):
    """The same plant, with constants that dpsctl cannot know to be constant."""
    fluids = {side: getattr(plant, side).fluid for side in ("tube", "shell")}
    changes = {f"{side}.fluid.heat_capacity": lambda _, value=one.heat_capacity: value for side, one in fluids.items()}
    return plant.replace(changes | LOCAL)


@pytest.mark.parametrize("seed", range(8))
def test_the_slices_meet_their_tolerance_at_every_frequency(seed):
    mean = random_double_pipe(seed, dispersion=seed % 2).replace({"duty_output": True})
    mean = mean.with_probe("tube", 0.37 * mean.length).with_probe("shell", 0.9 * mean.length)
    local, exact = as_functions(mean), dynamics_of(mean)
    s = 1j * np.append(0, np.geomspace(0.1, 1e4, 400)) / exact.transit_time
    assert_allclose(outlets(local), outlets(mean), rtol=1e-7)
    peaks = np.maximum(np.abs(mean(s)).max(axis=2), dynamics_of(local).floors)
    assert (np.abs(local(s) - mean(s)).max(axis=2) / peaks).max() < 1e-4


def test_steps_poles_and_blocks_of_constants_given_as_functions(cooler_wall):
    mean, t = cooler_wall.with_probe("wall", 3), np.linspace(0, 300, 61)
    local = as_functions(mean)
    assert peak_error(local.step_response(t).outputs, mean.step_response(t).outputs) < 3e-4
    assert_allclose(local.poles(9), mean.poles(9), rtol=1e-6)
    for scheme in ("dg", "upwind", "nodes"):
        ours, theirs = (one.discretize(segments=5, scheme=scheme) for one in (local, mean))
        assert_allclose(ours.A.toarray(), theirs.A.toarray(), rtol=1e-6, atol=1e-8)
        for name in "BCD":
            assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6, atol=1e-8)


def test_the_front_arrives_when_the_fluid_does(oil_cooler):
    plant, oil = oil_cooler.replace({"length": 6}), Liquid("INCOMP::T66", 101325, 290, 480)
    profile = plant.steady().profile
    transit = quad(lambda z: ring(0, 0.02) * oil.density(profile([z])["tube"][0]) / 0.2, 0, 6)[0]
    t = transit * np.array([0, 0.9999, 1.0001, 1.01, 1.02])
    _, before, after, *later = plant["T_tube_out", "T_tube_in"].step_response(t).outputs
    assert before == 0
    assert after == pytest.approx(2 * later[0] - later[1], abs=1e-3)  # the jump is that of the transfer matrix
    assert after > 0.2


def test_poles_are_those_of_a_fine_mesh(gas_cooler, oil_cooler):
    for plant in (gas_cooler, oil_cooler):
        assert_allclose(plant.poles(), plant.discretize(segments=24, degree=5).poles(5), rtol=1e-5)


@pytest.mark.parametrize("scheme", ["dg", "upwind", "nodes"])
@pytest.mark.parametrize("dispersion", [0, 0.5])
def test_blocks_differ_join_and_are_the_slope_of_the_nonlinear_model(gas_cooler, scheme, dispersion):
    plant = gas_cooler.replace({"tube.dispersion": dispersion, "duty_output": True, "length": 8})
    model = plant.with_probe("tube", 3).discretize(segments=6, scheme=scheme)
    assert np.abs(model.blocks[2].A - model.blocks[3].A).max() > 0.05 * np.abs(model.blocks[2].A).max()
    s, labels = np.array([0, 0.05j, 1j]), {"inputs": model.input_labels, "outputs": model.output_labels[:2]}
    joined = control.interconnect([block.to_control() for block in model.blocks], **labels, check_unused=False)
    assert peak_error(joined(s), model(s)[:2]) < 1e-9
    slope = control.linearize(model.to_nonlinear(), 0, list(model.steady().inputs.values()), eps=1e-7)
    assert peak_error(slope(s), model(s)) < 5e-4


def test_a_model_meets_its_tolerance_but_none_finer_than_the_plant(oil_cooler):
    assert oil_cooler.discretize(tol=1e-4).error <= 1e-4
    with pytest.raises(dpsctl.InputError, match="ask for 1e-05 or more"):
        oil_cooler.discretize(tol=1e-7)


def derivatives(plant, keys):
    columns = []
    for key, value in zip(keys, plant.steady().inputs.values(), strict=True):
        step = 1e-4 * value if key.endswith("flow") else 0.01
        columns.append(
            (outlets(plant.replace({key: value + step})) - outlets(plant.replace({key: value - step}))) / (2 * step)
        )
    return np.column_stack(columns)


@pytest.mark.parametrize(
    "changes",
    [
        {"duty_output": True, "probe": [{"field": "wall", "position": 7}]},
        {"tube.correlation": "regime-power-law", "tube.inlet": "170 degC", "length": 60},  # it jumps twice on the way
        {
            "tube.correlation": "sieder-tate",
            "tube.flow": 0.03,
            "length": 5,
            "shell.correlation": "dittus-boelter",
            "layer": [],
        },
    ],
)
def test_gains_are_the_derivatives_of_the_steady_state(oil_cooler, changes):
    plant = oil_cooler.replace(changes)
    assert_allclose(
        plant.dcgain(), derivatives(plant, ["tube.inlet", "shell.inlet", "tube.flow", "shell.flow"]), rtol=1e-3
    )


@pytest.mark.parametrize(
    ("case", "key", "name", "value"),
    [
        ("oil_cooler", "tube.inlet", "T_tube_in", 373.15),
        ("gas_cooler", "shell.flow", "m_shell", 0.09),
        ("steam_heater", "steam.temperature", "T_steam", 420),
    ],
)
def test_a_large_step_settles_on_the_new_steady_state(case, key, name, value):
    plant = dpsctl.example(case).replace(LOCAL | {"duty_output": True})
    after = plant.replace({key: value} | ({"steam.pressure": None} if case == "steam_heater" else {})).steady()
    run = plant.simulate([0, 3000], {name: value})
    assert_allclose(run.y[:-1, -1], list(after.outputs.values())[:-1], atol=1e-3)
    assert run.outputs["duty"][-1] == pytest.approx(after.duty, rel=1e-4)
    assert_allclose(run.profiles["tube"][-1], after.profile()["tube"], atol=0.02)


def test_a_run_stays_at_rest_where_free_convection_dies_away():
    plant = bare_pipe("90 degC", **LOCAL).replace({"tube.flow": 1.2e-3})
    assert 1e-3 < outlets(plant)[0] - 293.15 < 0.1
    assert np.ptp(plant.simulate([0, 1e6]).y) < 1e-6


def test_free_convection_follows_a_run():
    run = bare_pipe("22 degC", **LOCAL).simulate([0, 3e4], {"T_tube_in": "90 degC"})
    assert run.y[0, -1] == pytest.approx(outlets(bare_pipe("90 degC", **LOCAL))[0], abs=1e-3)
    assert run.y[0, -1] - 273.15 == pytest.approx(58, abs=1)


@pytest.mark.parametrize("scheme", ["dg", "upwind", "nodes"])
def test_the_kernel_runs_the_models_own_equations(oil_cooler, scheme):
    plant = oil_cooler.replace({"tube.dispersion": 0.5, "ambient": {"temperature": 280, "velocity": 1}})
    model, t = plant.discretize(segments=3, scheme=scheme), np.linspace(0, 20, 5)
    inputs = np.outer([390, 300, 0.3, 0.4, 270], np.ones(len(t)))
    theirs = control.input_output_response(model.to_nonlinear(), t, inputs, solve_ivp_kwargs={"rtol": 1e-5})
    assert_allclose(model.simulate(t, dict(zip(model.input_labels, inputs, strict=True))).y, theirs.y, atol=5e-3)


def test_a_run_goes_on_from_one_of_another_operating_point(gas_cooler):
    inputs, t = {"T_tube_in": 360, "m_shell": 0.06}, np.linspace(0, 40, 5)
    whole, first = gas_cooler.simulate(t, inputs), gas_cooler.simulate(t[:3], inputs)
    other = gas_cooler.replace({"tube.inlet": 360, "shell.flow": 0.06})
    assert_allclose(other.simulate(t[2:], inputs, start=first).y, whole.y[:, 2:], atol=5e-3)


def test_a_stopped_flow_takes_on_the_temperature_around_it(gas_cooler):
    run = gas_cooler.simulate([0, 1000], {"m_tube": 0}, start="40 degC")
    assert_allclose(run.y, [[313.15, 288.15]] * 2, atol=1e-3)


def test_sizing_and_fits_use_local_properties(oil_cooler):
    sized = dpsctl.size(oil_cooler.replace({"length": 20}), "length", {"T_tube_out": "85.545 degC"})
    assert sized.plant.length == pytest.approx(30, rel=1e-3)
    t, fouled = np.arange(0, 240.0, 4), oil_cooler.replace({"tube.fouling": 5e-4})
    log = {"time": t, "T_tube_in": 423.15 - 30 * np.clip(t / 20 - 1, 0, 1), "m_tube": 0.2 + 0.1 * (t > 100)}
    log["T_tube_out"] = fouled.simulate(t, {name: log[name] for name in ("T_tube_in", "m_tube")}).y[0]
    found = dpsctl.fit(oil_cooler, log, ["tube.fouling"], holdout=0, start="first-row")
    assert found.plant.tube.fouling == pytest.approx(5e-4, rel=0.01)


def stirred_oil(length):
    """Cold oil, mixed backwards and heated by steam. Its film is laminar while it is cold, and turbulent once hot."""
    oil = {"tube.fluid": "therminol 66", "tube.inlet": "30 degC", "tube.flow": 0.5, "tube.dispersion": 1000}
    return dpsctl.example("steam_heater").replace(LOCAL | oil | {"steam.pressure": "30 bar", "length": length})


def test_a_second_steady_state_is_named():
    plant = stirred_oil(20)
    with pytest.warns(dpsctl.ModelWarning, match="another steady state") as caught:
        cold = outlets(plant)[0]
    hot = float(re.search(r"near (\S+) degC", str(caught[0].message))[1]) + 273.15
    assert_allclose([plant.simulate([0, 1e5], start=start).y[0, -1] for start in (303, 500)], [cold, hot], atol=0.6)
    assert hot > cold + 100


def test_past_the_end_of_the_cold_branch_the_hot_one_is_found():
    plant = stirred_oil(80)
    assert outlets(plant)[0] == pytest.approx(plant.simulate([0, 1e5], start=303).y[0, -1], abs=1e-3)


def test_an_unstable_steady_state_warns():
    plant = stirred_oil(35)
    with pytest.warns(dpsctl.ModelWarning) as caught:
        plant.steady()
    growing = np.linalg.eigvals(plant.discretize(segments=4).A.toarray()).real.max() > 0
    assert growing and any("is unstable" in str(one.message) for one in caught)
