"""Meshes, runs, loops and studies of flow sheets."""

import re

import control
import numpy as np
import pytest
from flow_sheets import double_pipe, network, pipe, recycle, source, water_plant
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from support import peak_error

import dpsctl


@pytest.fixture(scope="module")
def bypass():
    return dpsctl.example("bypass_loop")


@pytest.fixture(scope="module")
def pasteuriser():
    return dpsctl.example("pasteuriser")


@pytest.fixture(scope="module")
def mixed():
    """A local plant with dispersion and surroundings, a second local one, a mean one, cross-flow and a tank."""
    coil = {
        "kind": "cross-flow",
        "hot": {"hA": 900, "holdup": 2},
        "cold": {"hA": 500, "holdup": 0.5},
        "wall_capacity": 2e3,
    }
    line = pipe(3, ambient={"temperature": 280, "h": 200}, properties="local") | {
        "tube": {"diameter": 0.02, "h": 3e3, "dispersion": 0.3}
    }
    return network(
        "hot tee first.tube line back.main coil.hot out, back.branch tank tee, cold first.shell last.tube drain,"
        "air last.shell coil.cold stack",
        {"hot": source(0.3, 360, "water"), "cold": source(0.4, 290, "water"), "air": source(0.3, 280)},
        first=double_pipe(6, properties="local"),
        last=double_pipe(3),
        back={"kind": "splitter", "share": 0.4},
        tank={"kind": "tank", "volume": 0.004, "heat": 1e3},
        line=line,
        coil=coil,
        tee="mixer",
    )


def ends(run):
    return run.y[:, -1]


def steady(plant):
    return list(plant.steady().outputs.values())


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("bypass", {}),
        ("pasteuriser", {}),
        ("pasteuriser", {"bandwidth": 0.3}),
        ("mixed", {"degree": 2}),
        ("bypass", {"segments": 3}),
    ],
)
def test_a_mesh_is_within_its_tolerance_of_the_exact_network(request, name, options):
    plant = request.getfixturevalue(name)
    model = plant.discretize(tol=1e-3, **options)
    s = 1j * model.bandwidth * np.append(np.linspace(0, 1, 150), np.geomspace(1e-4, 1, 50))
    exact, theirs = plant(s), model.to_control()(s)
    present = np.abs(exact).max(axis=2) > 1e-7
    assert peak_error(theirs[present], exact[present]) <= 1.01 * model.error <= 1.01e-3
    assert model.error > 5e-5  # it is no finer than it need be


def test_a_unit_that_matters_little_gets_few_states():
    """Behind a slow tank, the pipe's short waves are gone."""

    def states(volume):
        plant = network(
            "feed tank line out", {"feed": source()}, tank={"kind": "tank", "volume": volume}, line=pipe(10)
        )
        return plant.discretize(tol=1e-3, bandwidth=1).nstates

    assert states(5) < 0.8 * states(1e-4)


@pytest.mark.parametrize(("name", "scheme"), [("pasteuriser", "nodes"), ("bypass", "dg"), ("mixed", "upwind")])
def test_the_blocks_join_by_their_names_into_the_model(request, name, scheme):
    model = request.getfixturevalue(name).discretize(segments=2, scheme=scheme)
    blocks = [block.to_control() for block in model.blocks]
    joined = control.interconnect(blocks, inputs=model.input_labels, outputs=model.output_labels, check_unused=False)
    assert_allclose(joined.A, model.A.toarray(), atol=1e-12)
    assert_allclose(joined(0.02j), model(0.02j), atol=1e-9)
    assert len(set(model.state_labels)) == model.nstates


def test_a_unit_keeps_its_own_blocks(bypass):
    inside, alone = bypass.discretize(segments=3).blocks, bypass.unit_plant("cooler").discretize(segments=3).blocks
    assert [block.name for block in inside][2:] == ["cooler_block_3", *(f"line_block_{n}" for n in "123"), "streams"]
    assert_allclose(np.hstack([inside[1].A, inside[1].B]), np.hstack([alone[1].A, alone[1].B]))


def test_a_coarse_mesh_has_a_steady_state_of_its_own(pasteuriser):
    model = pasteuriser.discretize(segments=5, scheme="upwind")
    assert model.steady().outputs["T_holder_tube_out"] < pasteuriser.steady().outputs["T_holder_tube_out"] - 5
    assert_allclose(model.simulate([0, 1e4]).y.T, [steady(model)] * 2, atol=1e-7)


@pytest.mark.parametrize(("before", "after"), [(0.3, 0.9), (0.9, 0), (0.3, 1), (1, 0.2), (0, 0.5)])
def test_a_large_step_of_the_share_settles_on_the_new_steady_state(bypass, before, after):
    run = bypass.replace({"unit.valve.share": before}).simulate([0, 3000], {"x_valve": after})
    assert_allclose(ends(run), steady(bypass.replace({"unit.valve.share": after})), atol=1e-3, rtol=0)


def test_large_steps_with_real_water_and_local_properties():
    plant, changes = water_plant("local"), {"unit.valve.share": 0.8, "unit.back.share": 0.7, "unit.tank.heat": -1e4}
    run = plant.simulate([0, 4000], dict(zip(["x_valve", "x_back", "Q_tank"], changes.values(), strict=True)))
    assert_allclose(ends(run), steady(plant.replace(changes)), atol=1e-3, rtol=0)


def test_a_small_step_of_the_share_is_the_exact_one(bypass):
    t = np.append(np.linspace(0, 15, 4), np.linspace(22, 200, 30))
    run, exact = bypass.simulate(t, {"x_valve": 0.3001}), bypass["T_product", "x_valve"].step_response(t).outputs
    assert_allclose((run.outputs["T_product"] - steady(bypass)[0]) / 1e-4, exact, atol=2e-3 * exact.max())


def test_fronts_go_round_a_recycle_without_ringing():
    t = 8 * (0.5 + np.arange(6))
    run = recycle(pipe(10)).simulate(np.append(0, t), {"T_feed_in": 360})
    assert_allclose(run.outputs["T_out"][1:], 360 - 10 * 0.6 ** np.arange(6), atol=5e-3)
    assert 350 - 0.3 < run.profiles["unit.tube"].min() < run.profiles["unit.tube"].max() < 360


def test_a_tank_of_real_water_against_its_balance():
    from CoolProp.CoolProp import PropsSI

    def rate(t, temperature):
        density, heat_capacity, enthalpy = (PropsSI(key, "T", temperature[0], "P", 1e7, "water") for key in "DCH")
        return (0.2 * (PropsSI("H", "T", 300, "P", 1e7, "water") - enthalpy) + 2e5) / (0.05 * density * heat_capacity)

    t, feed = np.linspace(0, 600, 7), source(0.5, 300, "water", pressure=1e7)
    plant = network("feed tank out", {"feed": feed}, tank={"kind": "tank", "volume": 0.05})
    expected = solve_ivp(rate, t[[0, -1]], [300.0], t_eval=t, rtol=1e-9).y[0]
    assert_allclose(plant.simulate(t, {"m_feed": 0.2, "Q_tank": "200 kW"}).outputs["T_out"], expected, atol=2e-3)


def test_a_tank_follows_its_oil_beside_a_pipe_but_warns_where_it_cannot():
    tank = {"kind": "tank", "volume": 0.02, "heat": 1e4}
    oil = source(0.3, 330, "therminol 66", pressure=5e5)
    plant = network("oil tank line out", {"oil": oil}, tank=tank, line=pipe(1))
    run = plant.simulate([0, 3000], {"Q_tank": 1e5})
    assert_allclose(ends(run), steady(plant.replace({"unit.tank.heat": 1e5})), atol=1e-3, rtol=0)

    paths = "oil tee tank unit.tube back.main out, back.branch tee, cold unit.shell drain"
    units = {"unit": double_pipe(0.1), "back": {"kind": "splitter", "share": 0.2}, "tee": "mixer"}
    held = network(paths, {"oil": oil, "cold": source(1, 320)}, tank=tank, **units)
    with pytest.warns(dpsctl.ModelWarning, match="gain of T_tank_out from x_back") as caught:
        held.steady()
    above, below = (
        held.replace({"unit.back.share": share, "unit.unit.properties": "local"}) for share in (0.201, 0.199)
    )
    told = float(re.search(r"(\S+) in place of", str(caught[0].message))[1])
    assert told == pytest.approx((steady(above)[2] - steady(below)[2]) / 0.002, rel=0.02)
    with pytest.warns(dpsctl.ModelWarning, match="strays.*at its last inputs would move") as caught:
        run = held.simulate([0, 3000], {"Q_tank": 1e5})
    misses = steady(held.replace({"unit.tank.heat": 1e5, "unit.unit.properties": "local"})) - ends(run)
    assert f"by {misses[np.abs(misses).argmax()]:+.3g} K" in str(caught[0].message)


@pytest.mark.filterwarnings("ignore:.*strays")
@pytest.mark.parametrize("options", [{"segments": 2}, {"tol": 0.03}, {"segments": 3, "scheme": "upwind"}])
def test_the_kernel_runs_the_networks_own_equations(mixed, options):
    model, t = mixed.discretize(**options), np.linspace(0, 30, 4)
    values = np.array([340, 300, 285, 0.2, 0.6, 0.1, 0.6, -2e3, 270])
    held = np.outer(values, np.ones(len(t)))
    theirs = control.input_output_response(model.to_nonlinear(), t, held, solve_ivp_kwargs={"rtol": 1e-5})
    assert_allclose(
        model.simulate(t, dict(zip(model.input_labels, values, strict=True))).y, theirs.y, atol=5e-3, rtol=0
    )


def test_long_steps_stay_long_round_a_recycle_of_quick_units():
    """Without the slopes from unit to unit, each step would last about as long as one round."""
    quick = network(
        "feed tee line tank back.main out, back.branch tee",
        {"feed": source()},
        line=pipe(0.01),
        tank={"kind": "tank", "volume": 50},
        back={"kind": "splitter", "share": 0.9},
        tee="mixer",
    )
    t = np.linspace(0, 3e5, 4)
    assert_allclose(quick.simulate(t, {"T_feed_in": 360}).outputs["T_out"], 360 - 10 * np.exp(-t / 1e5), atol=1e-3)


def test_a_network_of_mixers_alone_has_a_model_and_runs():
    plant = network("a tee out, b tee", {"a": source(1, 300), "b": source(3, 340)}, tee="mixer")
    assert_allclose(plant.discretize().D, [[0.25, 0.75, -7.5, 2.5]])
    assert_allclose(plant.simulate([0, 1, 2], {"m_b": [3, 1, 0]}).y[0], [330, 320, 300])


def test_a_mixer_needs_no_density():
    """The enthalpy is 1000 T + 2 T^2."""
    fluid = {"heat_capacity": {"temperatures": [250, 500], "values": [2000, 3000]}}
    plant = network("a tee out, b tee", {"a": source(1, 300, fluid), "b": source(3, 400, fluid)}, tee="mixer")
    assert plant.simulate([0, 1], {"m_b": 1}).y[0] == pytest.approx(max(np.roots([2, 1000, -6e5])), abs=1e-4)


def test_a_run_goes_on_from_another_and_starts_cold(pasteuriser):
    t = np.linspace(0, 600, 5)
    whole, first = (pasteuriser.simulate(times, start="10 degC") for times in (t, t[:3]))
    assert_allclose(whole.y[:, 0], 283.15)
    other = pasteuriser.replace({"unit.boiler.heat": 5e3})
    assert_allclose(other.simulate(t[2:], start=first).y, whole.y[:, 2:], atol=5e-3)


def test_a_pi_on_the_share_holds_its_ms(bypass):
    """The sensitivity is worked out on a mesh in python-control, and measured in a run at its peak."""
    controller = dpsctl.tune_pid(bypass["T_product", "x_valve"] * dpsctl.fopdt(1, 3, 1), "PI", ms=1.4)
    s = 1j * np.geomspace(1e-3, 1, 2000)
    mesh = bypass.discretize(tol=1e-5, bandwidth=1)["T_product", "x_valve"].to_control()
    sensitivity = np.abs(1 / (1 + mesh(s) * np.exp(-s) / (3 * s + 1) * (controller.kp + controller.ki / s)))
    assert sensitivity.max() == pytest.approx(1.4, rel=2e-3)

    omega = s[sensitivity.argmax()].imag
    t = np.linspace(0, 30 * np.pi / omega, 1501)
    loop = dpsctl.Loop(controller, "T_product", "x_valve", steady(bypass)[0] + 0.05 * np.sin(omega * t))
    run = bypass.simulate(t, actuators={"x_valve": dpsctl.Actuator(lag=3, delay=1)}, loops=[loop])
    error = run.setpoints["T_product"] - run.outputs["T_product"]
    assert np.ptp(error[-200:]) / 0.1 == pytest.approx(1.4, rel=0.01)


def test_a_loop_keeps_a_share_between_0_and_1(bypass):
    t = np.linspace(0, 1500, 151)
    loop = dpsctl.Loop(dpsctl.PID(0.003, 4e-4), "T_product", "x_valve", np.where(t < 700, 420, 310))
    shares = bypass.simulate(t, actuators={"x_valve": dpsctl.Actuator(lag=3)}, loops=[loop]).commands["x_valve"]
    assert (shares.min(), shares.max()) == (0, 1)


@pytest.fixture(scope="module")
def ringing():
    """A cross-flow regenerator. Its fifth pole rings, and many faster ones lie nearer the origin."""
    core = {
        "kind": "cross-flow",
        "wall_capacity": 96e3,
        "hot": {"hA": 43e3, "holdup": 73, "mixed": True},
        "cold": {"hA": 43e3, "holdup": 122},
    }
    sources = {"feed": source(6, 346), "side": source(2.2, 356)}
    return network("feed core.cold tee core.hot drain, side tee", sources, core=core, tee="mixer")


def test_a_mesh_of_hundreds_of_states_skips_no_ringing_pole(ringing):
    model = ringing.discretize(segments=2, degree=8)
    assert model.nstates > 600
    assert_allclose(model.poles(5), ringing.poles(5), rtol=1e-6)


def test_a_large_mesh_says_if_it_skips_a_ringing_pole(ringing):
    model = ringing.discretize(segments=4, degree=8)
    assert_allclose(model.poles(1), ringing.poles(1), rtol=1e-9)
    with pytest.warns(dpsctl.ModelWarning, match="slower ones that ring") as caught:
        poles = model.poles(5)
    named = complex(re.search(r"such as (\S+)", str(caught[0].message))[1])
    assert np.abs(ringing.poles(7) - named).min() < 1e-3 < np.abs(poles - named).min()


def test_a_reduced_network_keeps_its_slowest_pole(pasteuriser):
    low = dpsctl.reduce(pasteuriser["T_holder_tube_out", "Q_boiler"], 6)
    assert low.error < 5e-3
    assert_allclose(low.poles(1), pasteuriser.poles(1), rtol=1e-2)


@pytest.mark.parametrize(("start", "celsius"), [(12e3, 30), (0, 30), (12e3, -3), (-500, 8)])
def test_size_finds_a_heat_of_either_sign(pasteuriser, start, celsius):
    found = dpsctl.size(
        pasteuriser.replace({"unit.boiler.heat": start}), "unit.boiler.heat", {"T_product": celsius + 273.15}
    )
    assert found.value == pytest.approx(0.2 * 3900 * (celsius - 5))


@pytest.mark.parametrize("start", [0, 0.3, 1])
def test_size_finds_a_share(bypass, start):
    share = dpsctl.size(bypass.replace({"unit.valve.share": start}), "unit.valve.share", {"T_product": "90 degC"}).value
    rate = (1 - share) * 1050
    assert (1 - share) * 100 * dpsctl.effectiveness(700 * np.pi * 0.54 / rate, rate / 2508) == pytest.approx(30)


def test_fits_find_keys_inside_units(bypass):
    true, t = bypass.replace({"unit.cooler.U": 560, "unit.line.length": 11}), np.arange(0, 400.0, 2)
    shares = 0.3 + 0.2 * np.sin(t / 15) ** 3
    log = {"time": t, "x_valve": shares, "T_product": true.simulate(t, {"x_valve": shares}).outputs["T_product"]}
    found = dpsctl.fit(bypass, log, ["unit.cooler.U", "unit.line.length"]).plant
    assert_allclose([found.unit["cooler"].U, found.unit["line"].length], [560, 11], rtol=5e-3)

    runs = {"x_valve": [0, 0.4, 1], "T_drain": [steady(true.replace({"unit.valve.share": x}))[1] for x in (0, 0.4, 1)]}
    assert (
        pytest.approx(560) == dpsctl.fit(bypass, runs, ["unit.cooler.U"], steady=True, holdout=0).plant.unit["cooler"].U
    )


@pytest.mark.parametrize("start", [1e3, 0, -5e4])
def test_a_fit_finds_a_heat_of_either_sign(start):
    plant, flows = (
        network("feed tank out", {"feed": source()}, tank={"kind": "tank", "volume": 1, "heat": start}),
        np.arange(2, 8) / 10,
    )
    runs = {"m_feed": flows, "T_out": 350 - 3e4 / (4200 * flows) + 0.01 * (-1) ** np.arange(6)}
    value, low, high = dpsctl.fit(plant, runs, ["unit.tank.heat"], steady=True, holdout=0).parameters.iloc[0][
        ["value", "low", "high"]
    ]
    assert -3.01e4 < low < -3e4 < high < -2.99e4
    assert value == pytest.approx((low + high) / 2)


def test_a_steady_fit_takes_the_temperature_of_steam_that_has_a_pressure():
    heater = dpsctl.example("steam_heater").replace({"steam": {"pressure": 2e5, "h": 9e3}, "tube.h": 3e3})
    plant = network("feed heater out", {"feed": source(0.3, 300)}, heater=heater)
    for one, prefix, steam, outlet in (
        (plant, "unit.heater.", "T_heater_steam", "T_out"),
        (heater, "", "T_steam", "T_tube_out"),
    ):
        true = [
            one.replace({f"{prefix}steam": {"temperature": at, "h": 9e3}, f"{prefix}tube.h": 2e3})
            for at in (380, 390, 400)
        ]
        runs = {steam: [380, 390, 400], outlet: [each.steady().outputs[outlet] for each in true]}
        assert dpsctl.fit(one, runs, [f"{prefix}tube.h"], steady=True, holdout=0).rmse[outlet] < 1e-4


def test_a_sweep_over_the_share_from_0_to_1(bypass):
    table = dpsctl.sweep(
        bypass, {"unit.valve.share": [0, 0.5, 1]}, results=["steady", "gains"], workers=1, progress=False
    ).table
    assert not table["error"].any()
    assert_allclose(table[["T_product", "T_product/x_valve"]].iloc[-1], [393.15, 100])
