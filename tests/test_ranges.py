"""Models over a range, against the exact plant rebuilt at each point, closed forms, and the full plant's runs."""

import itertools
import json
import pickle
import subprocess
import sys

import control
import numpy as np
import pytest
from flow_sheets import double_pipe, network, pipe, source
from support import half_to_twice, random_double_pipe

import dpsctl
from dpsctl import InputError, Link, ModelWarning, Reservoir, Stream

KEYS = {"m_tube": "tube.flow", "m_shell": "shell.flow", "m_hot": "hot.flow", "m_cold": "cold.flow"}
RAMPS = {"m_tube": [0.195, 0.38, 0.38, 0.1, 0.1, 0.2], "m_shell": [0.47, 0.47, 0.24, 0.24, 0.93, 0.47]}


@pytest.fixture(scope="module")
def low(ranged_cooler_wall):
    return ranged_cooler_wall


def true_errors(plant, model, count, keys=KEYS):
    """The error and the worst steady one [K], at the corners and at random points."""
    rng, omega = np.random.default_rng(1), np.linspace(0, 1, 150) ** 2 * model.bandwidth
    ends = np.array(list(model.over.values()))
    points = [*itertools.product(*ends), *rng.uniform(*ends.T, (count, len(ends)))]
    gaps, peaks, steady = [], [], []
    for point in (dict(zip(model.over, values, strict=True)) for values in points):
        there, linear = plant.replace({keys[name]: value for name, value in point.items()}), model.at(point)
        exact = there[model.output_labels, model.input_labels](1j * omega)
        gaps.append(np.abs(linear(1j * omega) - exact).max(axis=2))
        peaks.append(np.abs(exact).max(axis=2))
        assert linear.poles().real.max() < 0
        found, expected = linear.steady().outputs, there.steady().outputs
        steady += [abs(found[name] - expected[name]) for name in model.output_labels if name[0] == "T"]
    peaks = np.max(peaks, axis=0)
    return (np.max(gaps, axis=0) / np.where(peaks > 1e-12, peaks, 1)).max(), max(steady)


def test_24_states_cover_both_flows_from_half_to_twice(cooler_wall, low):
    error, steady = true_errors(cooler_wall, low, 40)
    assert low.order == 24
    assert low.frozen is None
    assert low.error / 1.2 <= error <= min(5e-3, 1.2 * low.error)
    assert steady <= min(0.01, 1.2 * low.steady_error)


def test_a_run_follows_the_full_plant_and_goes_on_in_it(cooler_wall, low):
    t = np.linspace(0, 1000, 201)
    inputs = {name: np.interp(t, np.linspace(0, 1000, 6), values) for name, values in RAMPS.items()}
    run, full = low.simulate(t, inputs), cooler_wall.simulate(t, inputs)
    assert np.abs(run.y - full.y).max() < 0.05
    assert np.abs(run.profiles["tube"] - full.profiles["tube"]).max() < 0.3
    assert np.abs(cooler_wall.simulate([0, 50], start=run).y - low.simulate([0, 50], start=full).y).max() < 0.05

    by_control = control.input_output_response(
        low.to_nonlinear(), t, [368, 293, *inputs.values()], solve_ivp_kwargs={"rtol": 1e-7, "atol": 1e-7}
    )
    assert np.abs(by_control.y - run.y).max() < 2e-3
    # A run knows the inlet's temperature itself, and a state does not.
    assert np.abs(low.profile(by_control.states)["tube"] - run.profiles["tube"])[:, 1:].max() < 2e-3


def test_loops_and_a_cold_start_run_as_on_the_plant(cooler_wall, low):
    loop = dpsctl.Loop(dpsctl.PID(-0.02, -3e-4), "T_tube_out", "m_shell", setpoint="25 degC", period=2)
    options = {
        "loops": [loop],
        "actuators": {"m_shell": dpsctl.Actuator(lag=5, low=0.25, high=0.9)},
        "start": "20 degC",
    }
    t = np.linspace(0, 900, 91)
    inputs = {"T_tube_in": np.interp(t, [0, 200], [293.15, 368])}
    assert np.abs(low.simulate(t, inputs, **options).y - cooler_wall.simulate(t, inputs, **options).y).max() < 0.05


def test_a_point_has_the_steady_state_and_the_profile_of_the_plant_there(cooler_wall, low):
    linear = low.at({"m_tube": "0.12 L/s", "M_SHELL": 0.8, "T_tube_in": "60 degC"})
    exact = cooler_wall.replace({"tube.flow": "0.12 L/s", "shell.flow": 0.8, "tube.inlet": "60 degC"})
    found, expected = linear.steady(), exact.steady()
    assert found.inputs == pytest.approx(expected.inputs)
    assert found.duty == pytest.approx(expected.duty, abs=0.12 * 0.995 * 4160 * 0.01)  # as 0.01 K in the outlet
    for profile in (found.profile(), linear.profile(np.zeros(24)), low.profile(linear.state)):
        assert profile["shell"][:-1] == pytest.approx(expected.profile()["shell"][:-1], abs=0.1)  # up to its inlet
    omega = np.linspace(0, 0.1, 400)
    gaps = np.abs(linear(1j * omega) - exact(1j * omega)).max(axis=2) / np.abs(exact(1j * omega)).max(axis=2)
    assert linear.error == pytest.approx(gaps.max(), rel=0.01)
    dpsctl.plot_step(linear["T_tube_out", "m_shell"])


def test_it_warns_outside_its_range(low):
    with pytest.warns(ModelWarning, match=r"m_shell reaches 1\.2 kg/s, outside 0\.235\d* to 0\.94"):
        low.at({"m_shell": 1.2})
    with pytest.warns(ModelWarning, match="m_tube reaches 0 kg/s"):
        run = low.simulate([0, 10, 3000], {"m_tube": [0.195, 0, 0]})
    assert 292 < run.y.min() < run.y.max() < 368
    with pytest.warns(ModelWarning, match="m_shell reaches 0.1") as caught:
        control.input_output_response(low.to_nonlinear(), [0, 5, 10], [368, 293, 0.2, 0.1])
    assert len(caught) == 1


def test_a_point_needs_its_flows(low):
    with pytest.raises(InputError, match="must be above zero"):
        low.at({"m_shell": 0})


def test_it_stays_stable_far_outside_its_range(low):
    for flows in itertools.product([1e-4, 0.02, 30], repeat=2):
        with pytest.warns(ModelWarning):
            assert low.at(dict(zip(low.over, flows, strict=True))).poles().real.max() < 0


def test_it_pickles(low):
    copy = pickle.loads(pickle.dumps(low))
    assert (copy.over, copy.error) == (low.over, low.error)
    point = pickle.loads(pickle.dumps(copy.at({"m_tube": 0.3})))
    assert point.dcgain() == pytest.approx(low.at({"m_tube": 0.3}).dcgain())
    assert pickle.loads(pickle.dumps(point.steady())).profile([4])["tube"] < 368


def test_a_heated_pipe_has_its_closed_form_at_every_flow():
    """The outlet falls short of the bath by exp(-UA/W), where UA follows the flow."""
    fields = [
        Stream(name="s", capacity=40, flow=2e-3, heat_capacity=2000, inlet=280),
        Reservoir(name="bath", temperature=380),
    ]
    link = Link(between=("s", "bath"), conductance=lambda flows: 6 * (flows["s"] / 2e-3) ** 0.6)
    model = dpsctl.reduce(
        dpsctl.TransportPlant(length=0.5, fields=fields, links=[link]), tol=1e-5, over={"m_s": (4e-4, 2e-2)}
    )
    assert model.order < 16
    for flow in np.geomspace(4e-4, 2e-2, 9):
        short = 100 * np.exp(-3 * (flow / 2e-3) ** 0.6 / (2000 * flow))
        assert model.at({"m_s": flow}).steady().outputs["T_s_out"] == pytest.approx(380 - short, abs=1e-3)


def test_parallel_streams_of_ones_own_share_a_circuits_flow():
    """Each has its own closed form, and they mix."""
    milk = {"circuit": "milk", "capacity": 900, "heat_capacity": 4000, "inlet": 280}
    fields = [
        Stream(name="a", flow=0.1, **milk),
        Stream(name="b", flow=0.3, **milk),
        Reservoir(name="r", temperature=350),
    ]
    plant = dpsctl.TransportPlant(
        length=5, fields=fields, links=[Link(between=(one, "r"), conductance=80) for one in "ab"]
    )
    model = dpsctl.reduce(plant, 16, over={"m_milk": (0.2, 0.8), "T_r": ("50 degC", "90 degC")})
    shares = np.array([0.25, 0.75])
    expected = 340 - 60 * shares @ np.exp(-400 / (4000 * 0.7 * shares))
    assert model.at({"m_milk": 0.7, "T_r": 340}).steady().outputs["T_milk_out"] == pytest.approx(expected, abs=0.01)
    assert model.steady_error < 0.01


@pytest.mark.filterwarnings("ignore::dpsctl.ModelWarning")
@pytest.mark.parametrize("seed", range(4))
def test_the_reported_error_holds_on_random_double_pipes(seed):
    plant, rng = random_double_pipe(seed), np.random.default_rng(seed)
    name = ["m_tube", "m_shell"][seed % 2]
    over = {name: plant.steady().inputs[name] * np.array([rng.uniform(0.1, 1), rng.uniform(1.1, 8)])}
    model = dpsctl.reduce(plant, int(rng.integers(3, 12)), over=over)
    error, steady = true_errors(plant, model, 12)
    assert error <= 1.2 * model.error + 1e-9
    assert steady <= 1.2 * model.steady_error + 1e-9


@pytest.mark.filterwarnings("ignore:.*temperatures cross")
@pytest.mark.parametrize(
    ("name", "changes", "flow", "method"),
    [
        ("shell_and_tube", {"duty_output": True}, "m_tube", "auto"),
        ("cross_flow", {"hot.mixed": True}, "m_cold", "auto"),
        ("cooler", {"arrangement": "co"}, "m_shell", "balanced"),
    ],
)
def test_passes_and_other_arrangements(name, changes, flow, method):
    plant = dpsctl.example(name).replace(changes)
    model = dpsctl.reduce(plant, 20, method=method, over={flow: half_to_twice(plant)[flow]})
    error, steady = true_errors(plant, model, 5)
    assert error <= min(0.01, 1.2 * model.error)
    assert steady < 0.05


def test_a_correlated_film_follows_the_flow():
    fluid = {"density": 990, "heat_capacity": 4180, "viscosity": 6e-4, "conductivity": 0.63}
    plant = dpsctl.example("water_water").replace({"tube.fluid": fluid, "shell.fluid": fluid})
    model = dpsctl.reduce(plant, 20, over={"m_tube": half_to_twice(plant)["m_tube"]})
    error, steady = true_errors(plant, model, 8)
    assert model.frozen is None
    assert error <= min(2e-3, 1.2 * model.error)
    assert steady < 0.01


def test_a_network_with_a_recycle_a_tank_and_a_share_from_zero():
    plant = network(
        "feed tee unit.tube vat split.main out, split.branch line.tube tee,"
        "cold by.main unit.shell join drain, by.branch join",
        {"feed": source(), "cold": source(inlet=290)},
        unit=double_pipe(6),
        line=pipe(3),
        vat={"kind": "tank", "volume": 0.01, "heat": 2e3},
        split={"kind": "splitter", "share": 0.4},
        by={"kind": "splitter", "share": 0.2},
        tee="mixer",
        join="mixer",
    )
    model = dpsctl.reduce(plant, 20, over={"x_split": (0.2, 0.6), "x_by": (0, "60 %")})
    keys = {"x_split": "unit.split.share", "x_by": "unit.by.share"}
    error, steady = true_errors(plant, model, 3, keys)
    assert error <= min(0.01, 1.2 * model.error)
    assert steady < 0.01

    found, expected = model.at({"x_by": 0.5}).steady(), plant.replace({"unit.by.share": 0.5}).steady()
    assert found.duty == pytest.approx(expected.duty, rel=1e-3)
    assert found.streams["by.branch"] == pytest.approx(expected.streams["by.branch"])
    assert found.profile()["unit.tube"] == pytest.approx(expected.profile()["unit.tube"], abs=0.05)
    t = np.linspace(0, 600, 61)
    inputs = {"x_by": np.interp(t, [0, 200, 400], [0.2, 0, 0.6]), "Q_vat": np.interp(t, [0, 300], [2e3, 9e3])}
    assert np.abs(model.simulate(t, inputs).y - plant.simulate(t, inputs).y).max() < 0.05
    with pytest.raises(InputError, match="at x_split = 0 nothing flows through some unit"):
        dpsctl.reduce(plant, 8, over={"x_split": (0, 0.6)})


def test_channels_keep_the_other_inputs_steady(cooler_wall):
    model = dpsctl.reduce(cooler_wall["T_shell_out", ["m_shell", "m_tube"]], 10, over={"m_shell": (0.2, 1)})
    assert (model.input_labels, model.output_labels) == (["m_shell", "m_tube"], ["T_shell_out"])
    assert true_errors(cooler_wall, model, 5)[0] <= min(0.02, 1.2 * model.error)
    settled = cooler_wall.replace({"shell.flow": 0.9}).steady().outputs["T_shell_out"]
    assert model.simulate([0, 2000], {"m_shell": 0.9}).y[0, -1] == pytest.approx(settled, abs=0.02)
    with pytest.warns(ModelWarning, match="m_tube reaches 0.3"):
        model.at({"m_tube": 0.3})


@pytest.mark.parametrize("properties", ["mean", "local"])
def test_frozen_properties_are_named_and_their_cost_is_measured(properties):
    plant = dpsctl.example("water_water").replace({"properties": properties})
    flow = plant.steady().inputs["m_tube"]
    with pytest.warns(ModelWarning, match="are held at those of the plant's own steady .* more states do not help"):
        model = dpsctl.reduce(plant[:, ["m_tube", "T_tube_in"]], 24, over={"m_tube": (flow / 2, flow)})
    error, steady = true_errors(plant, model, 1)
    assert (error, steady) == pytest.approx((model.error, model.steady_error), rel=0.05)
    assert (error, steady) == pytest.approx((model.frozen.error, model.frozen.steady_error), rel=0.05)
    assert model.frozen.projection_error < model.error / 20
    assert model.at().steady().outputs == pytest.approx(plant.steady().outputs, abs=1e-4)
    with pytest.warns(ModelWarning, match="T_tube_in reaches"):
        model.at({"T_tube_in": plant.steady().inputs["T_tube_in"] - 15})
    if properties == "mean":  # the plant's own runs hold the same
        t, inputs = [0, 30, 60], {"m_tube": [flow, flow / 2, flow / 2]}
        with pytest.warns(ModelWarning, match="strays"):
            assert np.abs(model.simulate(t, inputs).y - plant.simulate(t, inputs).y).max() < 0.02
        with pytest.raises(InputError, match="holding the fluid properties alone"):
            dpsctl.reduce(plant, tol=1e-3, over={"m_tube": (flow / 2, flow)})


def test_too_few_states_draw_a_warning(cooler):
    with pytest.warns(ModelWarning, match="poor over this range.*raise the order"):
        dpsctl.reduce(cooler, 2, over={"m_tube": (0.1, 0.4)})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": {}}, "must be a dict of ranges"),
        ({"over": ["m_tube"]}, "must be a dict of ranges"),
        ({"over": {"m_tub": (0.1, 0.4)}}, "did you mean 'm_tube'"),
        ({"over": {"m_tube": 0.2}}, "needs one range"),
        ({"over": {"m_tube": (0.4, 0.1)}}, "needs one range"),
        ({"over": {"m_tube": (0.1, 0.4), "M_TUBE": (0.1, 0.3)}}, "needs one range"),
        ({"over": {"m_tube": (0, 0.4)}}, "must stay above zero"),
        ({"over": {"m_tube": (0.1, np.inf)}}, "NaN or infinity"),
        ({"over": {"m_tube": ("1 m", 0.4)}}, "m_tube"),
        ({"over": {"m_tube": (0.3, 0.4)}}, "must hold the plant's own 0.195"),
        ({"over": {"T_tube_in": (60, 120)}}, "absolute temperatures"),
        ({"method": "irka"}, "galerkin, balanced"),
        ({"keep_delay": True}, "a delay changes with the flow"),
        ({"weight": 1}, "does not go with over"),
    ],
)
def test_bad_arguments_are_refused(cooler, options, message):
    with pytest.raises(InputError, match=message):
        dpsctl.reduce(cooler, 8, **{"over": {"m_tube": (0.1, 0.4)}} | options)


def test_only_a_plant_with_flows_has_a_range(cooler):
    for system in (cooler.discretize(segments=2), 2 * cooler):
        with pytest.raises(InputError, match="needs a plant"):
            dpsctl.reduce(system, 4, over={"m_tube": (0.1, 0.4)})
    with pytest.raises(InputError, match="nothing flows in this plant"):
        dpsctl.reduce(dpsctl.example("slab"), 4, over={"T_inside": (280, 300)})


def test_the_command(case, run, tmp_path):
    line = ["reduce", case(), "--order", 10, "--over", "m_shell=0.3 L/s:0.7 kg/s"]
    result = json.loads(run(*line, "--json", "--modes", "modes.png", "--plot", "step.png").out)
    assert result["over"] == {"m_shell": pytest.approx([0.2994, 0.7])}
    assert (result["order"], result["method"], result["frozen"]) == (10, "galerkin", None)
    assert (tmp_path / "modes.png").exists()
    assert "write a .fmu" in run(*line, "--out", "low.mat", code=2).err
    assert "NAME=LOW:HIGH" in run(*line[:-1], "m_shell=1", code=2).err
    assert "has no effect" in run(*line, "--compare", code=2).err


def test_the_command_says_once_what_is_frozen(case, run):
    printed = run("reduce", case("water_water"), "--order", 12, "--over", "m_tube=0.2 kg/s:0.3 kg/s").out
    assert printed.count("mean fluid properties are held") == 1
    assert "projection error" in printed


def test_the_command_gives_a_range_of_speeds_its_unit(case, run):
    printed = run("reduce", case("lecture_constants"), "--order", 12, "--over", "w_tube=0.08:0.12").out
    assert "w_tube 0.08 to 0.12 m/s" in " ".join(printed.split())


def test_other_commands_start_without_loading_range_models(tmp_path):
    script = """
import sys
from dpsctl.cli.main import main
assert main(["example", "cooler"]) == 0
assert "dpsctl.reduction.ranged.model" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path)
