"""Flow sheets as case files and commands: what is saved, printed and drawn, and how mistakes are worded."""

import json
import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fleet.draws import Dice
from fleet.networks import network as random_network
from flow_sheets import WATER, double_pipe, network, pipe, recycle, source, water_plant
from matplotlib.patches import FancyBboxPatch, PathPatch

import dpsctl

PUMP = {"kind": "pump", "flow": 0.2, "fluid": WATER}
TANK = {"kind": "tank", "volume": 0.01, "heat": 500}
FEED = {"feed": source()}


def half(share=0.5):
    return {"kind": "splitter", "share": share}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('    ["water", "cooler.shell", "drain"],\n', "", "water is not connected; put it in a path, or remove it"),
        ('"water", "cooler.shell", "drain"', '"water", "drain"', "cooler.shell is not connected"),
        ('    ["valve.branch", "tee"],\n', "", "the outlet of valve.branch is not connected"),
        ('["tee", "line.tube", "product"]', '["line.tube", "product"]', "the outlet of tee is not connected"),
        ('["valve.branch", "tee"]', '["valve.branch", "cooler.tube"]', "inlet of cooler.tube is connected twice"),
        ('["valve.branch", "tee"]', '["valve.main", "tee"]', "outlet of valve.main is connected twice.*splitter"),
        ('["valve.branch", "tee"]', '["valve.branch", "tee", "line"]', "from tee to line.tube is connected twice"),
        ('"cooler.tube"', '"colier.tube"', "paths.1: unknown unit 'colier'; did you mean 'cooler'"),
        ('"cooler.tube"', '"cooler.tubes"', "unknown side 'cooler.tubes'; did you mean 'cooler.tube'"),
        ('"cooler.tube"', '"cooler"', "cooler has several sides; write 'cooler.tube' or 'cooler.shell'"),
        ('"valve.main"', '"valve"', "valve has two outlets; go on from 'valve.main' or 'valve.branch'"),
        ('"product"]', '"product", "tee"]', "product is a sink, so nothing can follow it"),
        ('["tee", "line', '["tee.out", "line', "tee is a mixer, which has no sides"),
        ('"valve.branch", "tee"', '"valve.branch", "oil"', "oil is a source, so nothing can come before it"),
        ('["oil", "valve"]', '["oil"]', "paths.0 = \\['oil'\\]: needs two or more names"),
        ("share = 0.3", "share = 30", "unit.valve.share = 30.0: must lie between 0 and 1"),
        ("share = 0.3", "", "unit.valve.share: missing, and no pump sets that flow"),
        ('flow = "0.5 kg/s"', "", "source.oil.flow: missing, and no pump sets that flow"),
        ('kind = "mixer"', 'kind = "mixr"', "unit.tee.kind = 'mixr': unknown; did you mean 'mixer'"),
        ('kind = "mixer"', 'kind = "wall"', "a wall plant has no streams"),
        ('kind = "mixer"', "", "unit.tee.kind: missing"),
        ('kind = "mixer"', 'kind = "mixer"\nvolume = 1', "unit.tee.volume: unknown key; choose from kind"),
        ("[unit.tee]", '[unit."t e"]', "unit.t e: must be a name of letters"),
        ("[unit.drain]", '[unit.water]\nkind = "sink"\n[unit.drain]', "unit.water: is the name of a source too"),
        (
            '{ diameter = "50 mm" }',
            '{ diameter = "50 mm", flow = "1 kg/s" }',
            "shell.flow = '1 kg/s': comes from upstream",
        ),
        ('{ diameter = "50 mm" }', '{ diameter = "20 mm" }', "unit.cooler.shell.diameter = '20 mm': leaves no annulus"),
        ('U = "700 W/(m^2 K)"', "", "source.oil.fluid.conductivity: missing"),
        ('length = "18 m"', 'lenght = "18 m"', "unit.cooler.lenght: unknown key; did you mean 'length'"),
    ],
)
def test_a_mistake_in_a_case_is_named(case, run, old, new, message):
    assert re.search(f"bypass_loop.toml: .*{message}", run("steady", case("bypass_loop", old, new), code=2).err)


@pytest.mark.parametrize(
    ("paths", "sources", "units", "message"),
    [
        (
            "feed tee out, oil tee",
            FEED | {"oil": source(fluid="water")},
            {"tee": "mixer"},
            "oil.fluid: differs from source.feed.fluid",
        ),
        ("feed pump out", FEED, {"pump": PUMP}, "unit.pump.flow: contradicts the flow that reaches it from feed"),
        ("a tank b a", {}, {"a": PUMP, "b": PUMP, "tank": TANK}, "contradicts the flow that reaches it from b"),
        ("feed tee s.main out, s.branch pump tee", FEED, {"tee": "mixer", "s": half(), "pump": PUMP}, "contradicts"),
        (
            "pump s.main pump, s.branch out",
            {},
            {"pump": PUMP, "s": half(0)},
            "fluid leaves its circuit and none enters",
        ),
        (
            "tank e.tube tank, feed e.shell out",
            FEED,
            {"tank": TANK, "e": double_pipe(1)},
            "nothing sets the flow round",
        ),
        (
            "pump e.tube pump, feed e.shell out",
            FEED,
            {"pump": PUMP | {"fluid": None}, "e": double_pipe(1)},
            "unit.pump.fluid: missing",
        ),
        (
            "feed s.main out, s.branch pump b",
            {"feed": source(0.1)},
            {"s": "splitter", "pump": PUMP},
            "s.main would have to run backwards",
        ),
        (
            "feed tee p s.main out, s.branch tee",
            FEED,
            {"tee": "mixer", "p": pipe(1), "s": half(1)},
            "a recycle has no way out",
        ),
        ("pump tank line pump", {}, {"pump": PUMP, "tank": TANK, "line": pipe(1)}, "heated by tank and never cooled"),
        ("pump tank pump", {}, {"pump": PUMP, "tank": TANK | {"heat": -1}}, "cooled by tank and never heated"),
        ("pump line pump", {}, {"pump": PUMP, "line": pipe(1)}, "exchanges no heat with anything else"),
        ("a tank e.tube a, b e.shell b", {}, {"a": PUMP, "b": PUMP, "tank": TANK, "e": double_pipe(1)}, "never cooled"),
        (
            "pump tank s.main e.tube tee pump, s.branch tee, feed e.shell out",
            FEED,
            {"pump": PUMP, "tank": TANK, "s": half(1), "e": double_pipe(1), "tee": "mixer"},
            "never cooled",
        ),
        (
            "feed s.main out, s.branch tank b",
            FEED,
            {"s": half(0), "tank": TANK},
            "unit.tank.heat = 500.0: has nowhere to go",
        ),
        ("feed tank out", {"feed": source(1e-3, fluid="water")}, {"tank": TANK}, "would boil.*between tank and out"),
        (
            "a tee out, b tee",
            {"a": source(1, 300, "water", pressure=2e5), "b": source(1, 403, "water", pressure=1e6)},
            {"tee": "mixer"},
            "source.b: is in another phase than the rest of its circuit.* 2 bar",
        ),
        ("feed feed_in", FEED, {}, "two signals would be named T_feed_in"),
        ("feed a out", FEED, {"a": dpsctl.example("lecture_constants")}, "has speeds but no mass flows"),
        (
            "feed pump out",
            {"feed": source(None, fluid="water")},
            {"pump": {"kind": "pump", "flow": "1 L/s"}},
            "give a mass flow",
        ),
    ],
)
def test_a_flow_sheet_that_cannot_work_is_refused(paths, sources, units, message):
    with pytest.raises(dpsctl.InputError, match=message):
        network(paths, sources, **units).steady()


def test_the_limit_on_units_is_stated():
    names = [f"tee{number}" for number in range(499)]
    assert network(f"feed {' '.join(names[1:])} out", FEED, **dict.fromkeys(names[1:], "mixer")).dcgain()[0, 0] == 1
    with pytest.raises(dpsctl.InputError, match="501 units and sources, and the limit is 500"):
        network(f"feed {' '.join(names)} out", FEED, **dict.fromkeys(names, "mixer"))


def test_one_fluid_under_two_names_mixes_at_the_lower_pressure():
    feeds = {"a": source(1, 300, "water", pressure=6e5), "b": source(1, 320, "H2O", pressure=3e5)}
    with pytest.warns(dpsctl.ModelWarning, match="at the lowest, 3 bar"):
        assert (
            network("a tee line out, b tee", feeds, tee="mixer", line=pipe(1)).unit_plant("line").tube.pressure == 3e5
        )
        network("a tee out, b tee", feeds, tee="mixer").steady()


def test_a_closed_circuit_has_the_phase_and_the_density_at_its_pumps_temperature():
    from CoolProp.CoolProp import PropsSI

    pump = {"kind": "pump", "flow": 0.5, "fluid": "CO2", "pressure": "30 bar"}
    brine = {"brine": source(1, "-30 degC")}
    plant = network("pump tank e.tube pump, brine e.shell out", brine, pump=pump, tank=TANK, e=double_pipe(5))
    with pytest.raises(dpsctl.InputError, match=r"would condense.*unit.pump.temperature"):
        plant.steady()
    liquid = plant.replace({"unit.pump.temperature": "-29 degC", "unit.pump.flow": "1 L/s"}).steady()
    assert liquid.inputs["m_pump"] == pytest.approx(1e-3 * PropsSI("D", "T", 244.15, "P", 30e5, "CO2"))
    assert liquid.outputs["T_out"] == pytest.approx(243.15 + 500 / 4200)


def test_dotted_keys_are_checked():
    plant = dpsctl.example("bypass_loop")
    with pytest.raises(dpsctl.InputError, match=r"unit.coler: unknown key; did you mean 'cooler'"):
        plant.replace({"unit.coler.length": 3})
    with pytest.raises(dpsctl.InputError, match="comes from upstream"):
        plant.replace({"unit.cooler.tube.inlet": 300})
    with pytest.raises(dpsctl.InputError, match=r"unit.cooler.kind: cannot change by itself"):
        plant.replace({"unit.cooler.kind": "pipe"})
    assert plant.replace({"UNIT.Cooler.Length": "3 m"}).unit["cooler"].length == 3


@pytest.mark.parametrize(
    ("inputs", "actuators", "message"),
    [
        ({"x_back": 30}, {}, "give shares from 0 to 1"),
        ({}, {"x_back": dpsctl.Actuator(high=2)}, "a share lies between 0 and 1"),
        ({"x_back": 1}, {}, "a recycle has no way out"),
        ({"x_back": [0.6, 1, 1]}, {}, "without bound"),
    ],
)
def test_a_run_refuses_shares_that_cannot_be(inputs, actuators, message):
    with pytest.raises(dpsctl.InputError, match=message):
        recycle(TANK).simulate([0, 1, 2], inputs, actuators=actuators)


def test_a_run_warns_of_a_flow_that_would_turn_round_and_of_a_tank_that_boils():
    feeds, pump = {"feed": source(fluid="water")}, {"kind": "pump", "flow": 0.2}
    plant = network("feed s.main out, s.branch pump tank b", feeds, s="splitter", pump=pump, tank=TANK)
    with pytest.warns(dpsctl.ModelWarning, match="s.main would run backwards"):
        plant.simulate([0, 10], {"m_pump": 0.6})
    with pytest.warns(dpsctl.ModelWarning, match="unit.tank: during this run, water would boil"):
        plant.simulate([0, 500], {"Q_tank": 5e4})


def test_a_network_from_python_is_saved_whole(tmp_path):
    plant = water_plant("mean").replace({"unit.heater": dpsctl.example("water_water"), "unit.tank.volume": "20 L"})
    dpsctl.save(plant, tmp_path / "case.toml")
    assert dpsctl.load(tmp_path / "case.toml") == plant
    assert 'volume = "20 L"' in (tmp_path / "case.toml").read_text()

    odd = network("name kind", {"name": source()})
    dpsctl.save(odd, tmp_path / "odd.toml")
    assert dpsctl.load(tmp_path / "odd.toml") == odd


def test_a_unit_with_no_case_file_form_is_not_saved(tmp_path):
    fields = [dpsctl.Stream(name="milk", capacity=2000, flow=1, heat_capacity=1, inlet=300)]
    plant = network("feed coil out", FEED, coil=dpsctl.TransportPlant(length=1, fields=fields))
    with pytest.raises(dpsctl.InputError, match=r"unit.coil: a TransportPlant has no case-file form"):
        dpsctl.save(plant, tmp_path / "case.toml")
    assert not list(tmp_path.iterdir())


def test_steady_prints_the_streams_and_each_units_sheet(case, run):
    printed = run("steady", case("pasteuriser"), "--plot", "sheet.svg", "--full", "sheets.txt").out
    assert re.search(r"holder.tube +regenerator.shell +0.2 +73.9218", printed)
    assert "Unit regenerator.overall\n" in printed
    whole = Path("sheets.txt").read_text(encoding="utf-8")
    assert all(f"Unit {title}\n" in whole for title in ("regenerator.overall", "heater.shell", "boiler"))
    result = json.loads(run("steady", "pasteuriser.toml", "--json", "--segments", 2).out)
    assert result["streams"]["pump"] == {"to": "boiler", "flow": 0.5, "temperature": pytest.approx(346.0832, abs=1e-3)}


def test_the_other_commands_take_a_network(case, run):
    name = case("bypass_loop")
    tuned = json.loads(run("tune", name, "--lag", 3, "--json").out)
    assert (tuned["output"], tuned["input"]) == ("T_product", "x_valve")
    loop = "--kp", 0.001, "--ki", 4e-4, "--lag", 3, "--limits", "10 %", 0.9, "--setpoint", "70 degC"
    run("simulate", name, *loop, "--time", 900, "--out", "run.csv", "--profiles", "along.csv", "--plot", "run.png")
    assert pd.read_csv("run.csv")["T_product [K]"].iloc[-1] == pytest.approx(343.15, abs=1e-3)
    assert list(pd.read_csv("along.csv"))[:3] == ["time [s]", "way", "T_cooler.tube [K]"]
    assert "--step" not in run("simulate", name, "--inputs", "run.csv").err
    run("blocks", name, "--segments", 1, "--degree", 0, "--plot", "blocks.png", "--full", "blocks.txt")
    assert "streams" in Path("blocks.txt").read_text(encoding="utf-8")
    assert "unit_plant('cooler')" in run("blocks", name, "--symbolic", code=2).err
    run("export", name, "--tol", 1e-2, "--out", "model.npz")
    assert np.load("model.npz")["u0"][-1] == 0.3


def test_the_report_has_the_flow_sheet_before_its_tables(case, run):
    run("report", case("pasteuriser"), "--output", "T_holder_tube_out")
    page = Path("pasteuriser.html").read_text()
    assert re.findall("<h2>(.*?)</h2>", page)[:4] == ["Summary", "Assumptions", "Flow sheet", "Inputs"]
    assert "Left out" not in page
    assert "PI control of T_holder_tube_out by Q_boiler" in page


@pytest.mark.filterwarnings("ignore::dpsctl.ModelWarning")
@pytest.mark.parametrize("seed", [None, 301, 304, 309])
def test_nothing_in_a_drawing_hides_anything_else(seed):
    plant = water_plant("mean") if seed is None else random_network(Dice(seed))
    figure = dpsctl.plot_profile(plant)
    figure.draw_without_rendering()
    (axis,), streams = figure.axes, plant.steady().streams
    texts = [text for text in axis.texts if text.get_text()]
    labels = [text.get_window_extent() for text in texts if "kg/s" in text.get_text() or text.get_text() == "no flow"]
    boxes = [patch.get_window_extent() for patch in axis.patches if isinstance(patch, FancyBboxPatch)]
    lines = [
        patch.get_transform().transform_path(patch.get_path()) for patch in axis.patches if type(patch) is PathPatch
    ]
    assert (len(labels), len(lines), len(boxes)) == (len(streams), len(streams), len(plant.unit) + len(plant.source))
    assert not any(one.overlaps(other) for one, other in combinations([text.get_window_extent() for text in texts], 2))
    assert not any(one.overlaps(other) for one, other in combinations(boxes + labels, 2))
    for points in (np.concatenate([curve(np.linspace(0, 1, 30)) for curve, _ in line.iter_bezier()]) for line in lines):
        assert not any(area.padded(-2).count_contains(points) for area in boxes + labels)
    first = next(iter(streams.values()))
    assert f"{first['flow']:.3g} kg/s, {first['temperature'] - 273.15:.1f} °C" in [text.get_text() for text in texts]
