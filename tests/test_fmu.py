"""FMUs, as FMPy validates and runs them. They need a C compiler."""

import shutil
import subprocess
import sys
import warnings
from contextlib import nullcontext
from pathlib import Path
from zipfile import ZipFile

import control
import fmpy
import numpy as np
import pytest
from flow_sheets import water_plant
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from scipy.integrate import solve_ivp

import dpsctl
from dpsctl import InputError, Link, ModelWarning, Reservoir, Stream

KINDS = "ModelExchange", "CoSimulation"
pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler; .ci/run installs one")


def exported(model, path):
    assert dpsctl.export(model, path) == [path]
    assert validate_fmu(str(path)) == []
    return path


@pytest.fixture(scope="module")
def low(ranged_cooler_wall):
    return ranged_cooler_wall


@pytest.fixture(scope="module")
def fmu(low, tmp_path_factory):
    return exported(low, tmp_path_factory.mktemp("fmu") / "cooler.fmu")


def simulated(path, t, inputs, kind="CoSimulation", parts=1):
    """The outputs at the even times `t`, with so many steps between two."""
    table = np.rec.fromarrays([t, *inputs.values()], names=["time", *inputs])
    step = (t[1] - t[0]) / parts
    run = fmpy.simulate_fmu(str(path), stop_time=t[-1], output_interval=step, input=table, fmi_type=kind)
    return np.array([np.interp(t, run["time"], run[name]) for name in run.dtype.names[1:]])


class Instance:
    """One that is ready to run, with its signals by name."""

    def __init__(self, path, kind="CoSimulation"):
        description = fmpy.read_model_description(str(path))
        folder = path.with_suffix("")
        if not folder.exists():  # so that instances share one library
            fmpy.extract(str(path), str(folder))
        self.places = {variable.name: variable.valueReference for variable in description.modelVariables}
        self.fmu, self.time = fmpy.instantiate_fmu(str(folder), description, kind), 0.0
        self.fmu.setupExperiment(startTime=0.0)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def set(self, **values):
        self.fmu.setReal([self.places[name] for name in values], list(values.values()))

    def get(self, *names):
        return self.fmu.getReal([self.places[name] for name in names])

    def step(self, step, **values):
        self.set(**values)
        self.fmu.doStep(self.time, step)
        self.time += step


def with_slopes(path, t, inputs):
    """The outlets of a co-simulation that takes one step from each time to the next."""
    instance, outlets = Instance(path), ("T_tube_out", "T_shell_out")
    found, places = [instance.get(*outlets)], [instance.places[name] for name in inputs]
    for sample, step in enumerate(np.diff(t)):
        instance.set(**{name: values[sample] for name, values in inputs.items()})
        slopes = [(values[sample + 1] - values[sample]) / step for values in inputs.values()]
        instance.fmu.setRealInputDerivatives(places, [1] * len(places), slopes)
        instance.step(step)
        found.append(instance.get(*outlets))
    return np.transpose(found)


@pytest.mark.parametrize("kind", [*KINDS, "with slopes"])
def test_large_flow_ramps_stay_within_a_tenth_of_a_kelvin(cooler_wall, fmu, kind):
    t, corners = np.linspace(0, 1200, 601), np.linspace(0, 1200, 13)
    tube = [0.195, 0.39, 0.39, 0.39, 0.1, 0.1, 0.1, 0.1, 0.39, 0.39, 0.2, 0.2, 0.2]
    shell = [0.47, 0.47, 0.24, 0.24, 0.24, 0.24, 0.94, 0.94, 0.94, 0.24, 0.24, 0.47, 0.47]
    inputs = {"m_tube": np.interp(t, corners, tube), "m_shell": np.interp(t, corners, shell)}
    full = cooler_wall.simulate(t, inputs).y
    assert np.ptp(full, axis=1).min() > 20
    found = simulated(fmu, t, inputs, kind, parts=20) if kind in KINDS else with_slopes(fmu, t, inputs)
    assert np.abs(found - full).max() < 0.1


def test_signals_have_names_units_and_absolute_start_values(cooler_wall, fmu):
    description, steady = fmpy.read_model_description(str(fmu)), cooler_wall.steady()
    inputs = {one.name: one for one in description.modelVariables if one.causality == "input"}
    assert {name: float(one.start) for name, one in inputs.items()} == steady.inputs
    assert [one.unit for one in inputs.values()] == ["K", "K", "kg/s", "kg/s"]
    assert Instance(fmu).get(*steady.outputs) == pytest.approx(list(steady.outputs.values()), abs=1e-6)
    assert not [one for output in description.outputs for one in output.dependencies if one.causality == "input"]


def test_the_rates_are_the_models_own(low, fmu):
    instance, system, rng = Instance(fmu, "ModelExchange"), low.to_nonlinear(), np.random.default_rng(0)
    for _ in range(20):
        state, inputs = rng.normal(size=24), [*rng.uniform(280, 380, 2), *rng.uniform([0.1, 0.24], [0.39, 0.94])]
        instance.set(**dict(zip(low.input_labels, inputs, strict=True)))
        instance.set(**{f"state{place}": value for place, value in enumerate(state)})
        rates = instance.get(*(f"der(state{place})" for place in range(24)))
        assert rates == pytest.approx(system.dynamics(0, state, inputs), abs=1e-10)


def test_two_instances_share_nothing_and_any_step_will_do(low, fmu):
    one, other, t = Instance(fmu), Instance(fmu), np.arange(0, 301.0, 60)
    changes = {one: {"m_shell": 0.9}, other: {"m_tube": 0.11, "T_shell_in": 300}}
    found = {instance: [] for instance in changes}
    for _ in t[1:]:
        one.step(60, **changes[one])
        for _ in range(120):
            other.step(0.5, **changes[other])
        for instance, rows in found.items():
            rows.append(instance.get("T_tube_out", "T_shell_out"))
    for instance, rows in found.items():
        assert np.transpose(rows) == pytest.approx(low.simulate(t, changes[instance], tol=1e-8).y[:, 1:], abs=2e-4)
    one.step(1e9)
    assert one.get("T_tube_out") == pytest.approx([low.at(changes[one]).steady().outputs["T_tube_out"]], abs=1e-6)


def test_it_warns_outside_its_range_and_refuses_what_it_cannot_do(fmu, capfd):
    instance = Instance(fmu)
    instance.step(1, m_shell=0.0)
    instance.step(1, m_shell=1.5, T_tube_in=95)
    said = capfd.readouterr().out
    assert said.count("m_shell has left 0.235029 to 0.940116 kg/s") == 1
    assert "T_tube_in is far from its start value of 368" in said
    for values, message in [
        ({"m_shell": np.nan}, "NaN"),
        ({"m_shell": 4.0}, "tables end"),
        ({"T_tube_out": 1}, "only"),
    ]:
        with pytest.raises(FMICallException):
            instance.step(1, **values)
        assert message in capfd.readouterr().out


@pytest.mark.filterwarnings("ignore::dpsctl.ModelWarning")  # of the frozen properties
def test_a_network_with_real_water_and_correlated_films(tmp_path):
    plant = water_plant("mean")
    steady = plant.steady().inputs
    share, flow = (next(name for name in steady if name[0] == letter) for letter in "xm")
    model = dpsctl.reduce(plant, 14, over={share: (steady[share] / 2, steady[share])})
    t = np.linspace(0, 200, 41)
    inputs = {name: steady[name] * np.interp(t // 25, [0, 2, 5], [1, 0.5, 1.3]) for name in (share, flow)}
    instance, found = Instance(exported(model, tmp_path / "net.fmu")), []
    for sample in range(len(t) - 1):
        instance.step(5, **{name: values[sample] for name, values in inputs.items()})
        found.append(instance.get(*model.output_labels))
    expected = model.simulate(t, inputs, hold="after", tol=1e-7).y[:, 1:]
    held = np.all([np.diff(values) == 0 for values in inputs.values()], axis=0)  # where both see the same inputs
    assert np.transpose(found)[:, held] == pytest.approx(expected[:, held], abs=2e-3)


def test_a_conductance_of_two_flows_with_a_kink(tmp_path):
    def conductance(flows):
        return 1 / (1 / (900 * max(flows["a"], 0.4) ** 0.8) + 1 / (50 + 700 * flows["b"] ** 0.6))

    stream = {"capacity": 3000, "flow": 0.5, "heat_capacity": 4000}
    fields = [Stream(name="a", inlet=360, **stream), Stream(name="b", inlet=290, direction="backward", **stream)]
    plant = dpsctl.TransportPlant(length=8, fields=fields, links=[Link(between=("a", "b"), conductance=conductance)])
    model = dpsctl.reduce(plant, 14, over={"m_a": (0.2, 1), "m_b": (0.2, 1)})
    instance = Instance(exported(model, tmp_path / "kink.fmu"))
    for a, b in np.random.default_rng(0).uniform(0.2, 1, (12, 2)):
        instance.step(1e4, m_a=a, m_b=b)
        share = dpsctl.temperature_effectiveness(8 * conductance({"a": a, "b": b}) / (4000 * a), a / b, "counter")
        assert instance.get("T_a_out") == pytest.approx([360 - 70 * share], abs=0.01)


def coil(conductance):
    fields = [
        Stream(name="a", capacity=2000, flow=0.3, heat_capacity=4000, inlet=280),
        Reservoir(name="r", temperature=380),
    ]
    link = Link(between=("a", "r"), conductance=lambda flows: conductance(flows["a"]))
    return dpsctl.TransportPlant(length=10, fields=fields, links=[link])


@pytest.mark.parametrize(
    ("law", "ends_early"),
    [
        (lambda flow: 100 + 200 * np.exp(-(((flow - 0.47) / 0.01) ** 2)), False),
        (lambda flow: np.interp(flow, [0.4, 0.47, 0.475], [100, 200, 100]), False),
        (lambda flow: 100 + 150 * (flow > 0.4), False),
        (lambda flow: 30 / flow, True),
        (lambda flow: 300 * (1 - flow), True),
    ],
)
def test_a_users_law_with_a_bump_a_jump_or_an_end(law, ends_early, tmp_path):
    with warnings.catch_warnings(action="ignore"):  # of the flow's gain at a kink
        model = dpsctl.reduce(coil(law), 10, over={"m_a": (0.15, 0.7)})
    with pytest.warns(ModelWarning, match="10% outside the range") if ends_early else nullcontext():
        instance = Instance(exported(model, tmp_path / "coil.fmu"))
    for flow in [0.15, 0.3999, 0.4001, 0.46, 0.47, 0.473, 0.7]:
        instance.step(1e5, m_a=flow)
        assert instance.get("T_a_out") == pytest.approx([380 - 100 * np.exp(-law(flow) / (400 * flow))], abs=0.01)
    if ends_early:
        with pytest.raises(FMICallException):
            instance.step(1, m_a=0.1)


@pytest.mark.parametrize("name", ["cooler", "slab"])
def test_a_mesh_is_linear_about_its_steady_state(name, tmp_path):
    model = dpsctl.example(name).discretize(segments=5)
    path, steady = exported(model, tmp_path / "mesh.fmu"), model.steady()
    first, t = model.input_labels[0], np.linspace(0, {"cooler": 200, "slab": 1e5}[name], 21)
    expected = model[:, first].step_response(t).y[:, 0] * 4 + np.array(list(steady.outputs.values()))[:, None]
    for kind in KINDS:
        found = simulated(path, t, {first: np.full(21, steady.inputs[first] + 4)}, kind)
        assert found == pytest.approx(expected, abs=1e-3)


def test_model_exchange_serves_another_solver(cooler, tmp_path):
    low = dpsctl.reduce(cooler["T_tube_out", "m_shell"], 4)
    instance, t = Instance(exported(low, tmp_path / "low.fmu"), "ModelExchange"), np.linspace(0, 300, 7)
    instance.set(m_shell=cooler.steady().inputs["m_shell"] + 0.01)

    def read(state, *names):
        instance.set(**{f"state{place}": value for place, value in enumerate(state)})
        return instance.get(*names)

    names = [f"der(state{place})" for place in range(4)]
    states = solve_ivp(lambda _, state: read(state, *names), t[[0, -1]], np.zeros(4), t_eval=t, rtol=1e-9, atol=1e-12).y
    found = [read(state, "T_tube_out")[0] - cooler.steady().outputs["T_tube_out"] for state in states.T]
    assert found == pytest.approx(0.01 * low.step_response(t).outputs, abs=1e-8)


def test_a_dead_time_is_kept_in_co_simulation_and_in_a_saved_state(tmp_path):
    low = dpsctl.reduce(dpsctl.fopdt(2, 5, 7.3) + dpsctl.fopdt(1, 0, 7.3), 1, keep_delay=True)
    with pytest.warns(ModelWarning, match="only co-simulation keeps the dead time of 7.3 s.*without keep_delay"):
        path = exported(low, tmp_path / "late.fmu")
    assert fmpy.read_model_description(str(path)).modelExchange is None
    instance, (u,), (y,) = Instance(path), low.input_labels, low.output_labels
    rng = np.random.default_rng(0)
    steps, values = rng.uniform(0.01, 0.9, 80), rng.normal(size=80)
    starts = np.cumsum(steps) - steps

    def run(places):
        for place in places:
            instance.step(steps[place], **{u: values[place]})
            waited = instance.time - 7.3 - starts
            expected = np.diff(values, prepend=0) @ ((waited >= 0) * (3 - 2 * np.exp(-np.abs(waited) / 5)))
            assert instance.get(y) == pytest.approx([expected], abs=2e-5)

    run(range(40))
    saved, time = instance.fmu.getFMUstate(), instance.time
    run(range(40, 80))
    instance.fmu.setFMUstate(saved)
    instance.time = time
    run(range(40, 80))
    instance.fmu.freeFMUstate(saved)


@pytest.mark.filterwarnings("ignore:only co-simulation")
def test_a_short_dead_time_on_a_clock_that_began_long_ago(tmp_path):
    low = dpsctl.reduce(dpsctl.fopdt(1, 0.01, 0.0106), 1, keep_delay=True)
    instance, (u,), (y,) = Instance(exported(low, tmp_path / "late.fmu")), low.input_labels, low.output_labels
    for count in range(30):
        instance.time = 1.7e9 + 5e-4 * count
        instance.step(5e-4, **{u: 1})
    assert instance.get(y) == pytest.approx([1 - np.exp(-0.44)], abs=2e-3)


def test_names_stay_text(tmp_path, capfd):
    names = ['a"<b>&amp; */ \\', "é %s%n #r1# ??/", "state0"]
    system = dpsctl.fopdt(1, 2).named(inputs=names[:1], outputs=names[2:])
    path = exported(dpsctl.reduce(system, 1), tmp_path / '1 -o $(x) "é".fmu')
    description = fmpy.read_model_description(str(path))
    assert [one.name for one in description.modelVariables[:2]] == names[::2]
    assert (description.modelName, description.coSimulation.modelIdentifier) == (path.stem, "model_1_o_x")

    from dpsctl.files.fmu.source import _message

    program = f"#include <stdio.h>\nint main(void) {{ printf({_message(''.join(names))}); }}"
    subprocess.run(["cc", "-std=c99", "-xc", "-", "-o", tmp_path / "says"], input=program.encode(), check=True)
    assert subprocess.check_output([tmp_path / "says"]).decode() == "".join(names).replace("#", "##")
    for bad, message in [("a\nb", "control character"), (names[0], "two signals are named")]:
        with pytest.raises(InputError, match=message):
            dpsctl.export(dpsctl.reduce(system.named(outputs=[bad]), 1), tmp_path / "bad.fmu")
    assert not (tmp_path / "bad.fmu").exists()


def test_the_sources_have_every_function_as_the_standard_declares_it(fmu, tmp_path):
    ZipFile(fmu).extractall(tmp_path)
    header = Path(fmpy.__file__).parent / "c-code/fmi2Functions.h"
    strict = ["cc", "-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-c", "cooler.c"]
    subprocess.run([*strict, "-include", header], cwd=tmp_path / "sources", check=True)
    subprocess.run([*strict, "-DFMI2_FUNCTION_PREFIX=cooler_"], cwd=tmp_path / "sources", check=True)
    symbols = subprocess.check_output(["nm", tmp_path / "sources/cooler.o"], text=True).splitlines()
    declared = {line.split()[-1].strip(";") for line in header.read_text().splitlines() if "FMI2_Export fmi2" in line}
    assert len(declared) == 44
    assert {line.split()[-1].lstrip("_") for line in symbols if " T " in line} == {
        f"cooler_{name}" for name in declared
    }


@pytest.mark.skipif(sys.platform != "linux", reason="it builds a library for Linux")
@pytest.mark.parametrize(("compiler", "reason"), [("no-such-cc", "no C compiler was found"), ("false", "failed")])
def test_without_a_compiler_it_writes_sources_that_build(tmp_path, monkeypatch, compiler, reason):
    monkeypatch.setenv("CC", compiler)
    with pytest.warns(ModelWarning, match=f"a source FMU with no binary.*{reason}"):
        path = exported(dpsctl.reduce(control.tf(3, [2, 1]), 1), tmp_path / "lag.fmu")
    assert fmpy.supported_platforms(str(path)) == ["c-code"]
    folder = Path(fmpy.extract(str(path), str(tmp_path / "lag")))
    (command,) = (line[2:] for line in (folder / "sources/lag.c").read_text().splitlines() if " cc " in line)
    subprocess.run(command.split(), cwd=folder / "sources", check=True)
    (folder / "binaries/linux64").mkdir(parents=True)
    shutil.move(folder / "sources/lag.so", folder / "binaries/linux64")
    instance = Instance(path)
    u, y = list(instance.places)[:2]
    instance.step(2, **{u: 1})
    assert instance.get(y) == pytest.approx([3 * (1 - np.exp(-1))], abs=1e-5)


def test_what_an_fmu_cannot_hold_is_refused_or_warned_of(cooler, low, tmp_path):
    path = tmp_path / "model.fmu"
    with pytest.raises(InputError, match="an FMU holds 1 to 1,000 states"):
        dpsctl.export(cooler.discretize(segments=200), path)
    with pytest.raises(InputError, match="has no effect on an FMU"):
        dpsctl.export(low, path, period=1)
    with pytest.raises(InputError, match="no fixed matrices"):
        dpsctl.export(low, tmp_path / "model.mat")
    assert not list(tmp_path.iterdir())
    fields = [Stream(name="s", capacity=1, flow=1, heat_capacity=1, inlet=300), Reservoir(name="r", temperature=350)]
    links = [Link(between=("s", "r"), conductance=1)]
    plant = dpsctl.TransportPlant(length=1, fields=fields, links=links, actuator={"m_s": {"lag": 2}})
    with pytest.warns(ModelWarning, match="without the case's instruments on m_s"):
        dpsctl.export(dpsctl.reduce(plant, 8, over={"m_s": (0.5, 2)}), path)


def test_the_commands(case, run, tmp_path, monkeypatch):
    run("reduce", case(), "--order", 10, "--over", "m_shell=0.3 kg/s:0.7 kg/s", "--out", "range.fmu")
    run("reduce", case(), "--order", 3, "--input", "m_shell", "--out", "low.fmu")
    run("export", case(), "--segments", 4, "--output", "T_tube_out", "--out", "mesh.fmu")
    for name in ("range", "low", "mesh"):
        outlet = fmpy.simulate_fmu(f"{name}.fmu")["T_tube_out"]
        assert outlet == pytest.approx(dpsctl.example("cooler").steady().outputs["T_tube_out"], abs=1e-4)
    monkeypatch.setenv("CC", "no-such-cc")
    assert "source FMU" in run("export", case(), "--segments", 1, "--out", "source.fmu").err
