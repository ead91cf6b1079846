"""Flow sheets: their steady states, transfer matrices and poles, against references and closed forms."""

import json
import re

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from flow_sheets import WATER, double_pipe, network, pipe, recycle, source, water_plant
from numpy.testing import assert_allclose
from support import ROOT, peak_error

import dpsctl
from dpsctl.numerics.batches import Batch
from dpsctl.numerics.substitution import resolved
from dpsctl.plants.ports import input_keys
from dpsctl.spec import values_of

REFERENCE = json.loads((ROOT / "tests/data/exact_assemblies.json").read_text())
S = 1j * np.array([0, 0.003, 0.02, 0.1, 0.7])


def flows(plant):
    return {start: stream["flow"] for start, stream in plant.steady().streams.items()}


def derivatives(plant, share=1e-5):
    columns = []
    for label, value in plant.steady().inputs.items():
        step = share * (abs(value) or 1)
        above, below = (
            plant.replace({input_keys(plant)[label]: value + one}).steady().outputs for one in (step, -step)
        )
        columns.append([(above[name] - below[name]) / (2 * step) for name in plant.output_labels])
    return np.transpose(columns)


@pytest.mark.parametrize("name", ["bypass_loop", "pasteuriser"])
def test_the_starter_cases_match_the_collocation(name):
    plant, entry = dpsctl.example(name), REFERENCE[name]
    assert plant.input_labels == entry["inputs"]
    assert_allclose([plant.steady().outputs[one] for one in entry["steady"]], list(entry["steady"].values()), atol=1e-8)
    expected = np.array(entry["real"]) + 1j * np.array(entry["imag"])
    assert peak_error(plant[entry["outputs"], :](1j * np.array(entry["omega"])), expected) < 1e-9


@pytest.mark.parametrize("arrangement", ["counter", "co"])
@pytest.mark.parametrize("shares", [(0.2, 0.5, 0.3), (1 / 30,) * 30], ids=["three", "thirty"])
def test_an_exchanger_in_pieces_is_the_whole(cooler_wall, arrangement, shares):
    """Thirty make a loop that is solved as a band."""
    whole = cooler_wall.replace({"arrangement": arrangement, "duty_output": True})
    units = {f"e{place}": whole.replace({"length": share * whole.length}) for place, share in enumerate(shares)}
    order = list(units)[:: -1 if arrangement == "counter" else 1]
    paths = f"a {' '.join(f'{one}.tube' for one in units)} c, b {' '.join(f'{one}.shell' for one in order)} d"
    feeds = {name: source(side.flow, side.inlet, side.fluid) for name, side in (("a", whole.tube), ("b", whole.shell))}
    cut = network(paths, feeds, **units).replace({"duty_output": True})
    assert peak_error(cut[["T_c", "T_d", "duty"], :](S), whole(S)) < 1e-9
    assert_allclose(
        [cut.steady().outputs[one] for one in ("T_c", "T_d", "duty")], [*whole.steady().outputs.values()], rtol=1e-11
    )
    assert_allclose(cut["T_c", "T_a_in"].delay, whole[0, 0].delay)
    if arrangement == "counter" and len(shares) == 3:
        assert_allclose(cut.poles(2), whole.poles(2), rtol=1e-7)


UNITS = ["cooler_dispersion", "steam_heater", "insulated_pipe", "gas_cooler", "cross_flow", "plate_fin", "tube_bank"]
UNITS += ["shell_and_tube", "plate_pack", "data_sheet"]


@pytest.mark.filterwarnings("ignore:.*the temperatures cross")
@pytest.mark.parametrize("name", UNITS)
def test_a_plant_between_sources_and_sinks_is_itself(name):
    plant = dpsctl.example(name)
    sides = {side: table for side, table in values_of(plant).items() if hasattr(table, "flow")}
    feeds = {side: source(one.flow, one.inlet, one.fluid, pressure=one.pressure) for side, one in sides.items()}
    alone = network(",".join(f"{side} unit.{side} {side}_out" for side in sides), feeds, unit=plant)
    inputs = [label if label in alone.input_labels else label.replace("T_", "T_unit_") for label in plant.input_labels]
    assert peak_error(alone[plant.output_labels, inputs](S), plant(S)) < 1e-9
    assert alone.steady().duty == pytest.approx(plant.steady().duty)
    assert alone.steady().sheet["unit.overall"] == pytest.approx(plant.steady().sheet["overall"])


def test_a_transport_plant_is_a_unit_and_takes_the_fluids_heat_capacity():
    milk = dpsctl.Stream(name="milk", capacity=2000, flow=9, heat_capacity=1, inlet=320)
    bath, link = dpsctl.Reservoir(name="bath", temperature=353), dpsctl.Link(between=("milk", "bath"), conductance=90)
    coil = dpsctl.TransportPlant(length=20, fields=[milk, bath], links=[link])
    plant = network("feed coil out", {"feed": source(0.3, 280)}, coil=coil)
    assert plant.input_labels == ["T_feed_in", "m_feed", "T_coil_bath"]
    assert plant.steady().outputs["T_out"] == pytest.approx(353 - 73 * np.exp(-1800 / 1260))


TESPY = {  # TESPy 0.11.3, with 100 sections in each exchanger
    "regenerator.tube": 328.0567,
    "mix": 342.2154,
    "heater.tube": 366.4982,
    "tank": 368.4287,
    "regenerator.shell": 328.6496,
    "heater.shell": 372.2936,
    "tee": 378.4908,
}


@pytest.mark.parametrize(("properties", "kelvins"), [("local", 1e-3), ("mean", 0.05)])
def test_real_water_with_a_recycle_agrees_with_tespy(properties, kelvins):
    streams = water_plant(properties).steady().streams
    assert_allclose([streams[start]["temperature"] for start in TESPY], list(TESPY.values()), atol=kelvins, rtol=0)
    assert streams["back.branch"]["flow"] == pytest.approx(0.215385, abs=1e-6)


def test_gains_with_local_properties_are_derivatives():
    plant = water_plant("local")
    assert peak_error(plant.dcgain().T, derivatives(plant, 1e-4).T) < 1e-4


def test_a_recycle_with_mean_properties_neither_makes_nor_loses_heat():
    """With the tank's true slopes beside the cooler's mean ones, the gain from the heat would be a fifth off."""
    oil = {"density": 850, "heat_capacity": {"temperatures": [250, 500], "values": [1500, 3000]}}
    pump, tank = {"kind": "pump", "flow": 2, "fluid": oil}, {"kind": "tank", "volume": 0.05, "heat": 8e3}
    plant = network(
        "pump tank unit.tube pump, cold unit.shell out",
        {"cold": source(1, 290)},
        pump=pump,
        tank=tank,
        unit=double_pipe(1, 1000),
    )
    assert_allclose(plant["T_tank_out", "T_cold_in"].dcgain(), 1, rtol=1e-9)
    assert_allclose(plant["T_tank_out", "Q_tank"].dcgain(), derivatives(plant)[1, -1], rtol=5e-3)


@pytest.mark.parametrize("path", ["a tee out", "a tee line out"])
def test_a_mixer_adds_enthalpy_across_the_peak_of_co2(path):
    """A pipe with mean properties changes nothing in that."""
    feeds = {"a": source(0.3, 290, "CO2", pressure=80e5), "b": source(0.2, 350, "CO2", pressure=80e5)}
    plant = network(f"{path}, b tee", feeds, tee="mixer", line=pipe(1) if "line" in path else None)
    mixed = PropsSI("H", "T", [290, 350], "P", 80e5, "CO2") @ [0.6, 0.4]
    assert plant.steady().outputs["T_out"] == pytest.approx(PropsSI("T", "H", mixed, "P", 80e5, "CO2"), abs=1e-4)
    assert_allclose(plant.dcgain(), derivatives(plant), rtol=1e-3)


def test_the_network_warns_of_mean_properties_that_no_plant_does():
    """The gain from the recycle's share is a small difference, whose sign they get wrong."""
    cooler = dpsctl.example("baffled_cooler")
    feeds = {
        name: source(one.flow, one.inlet, one.fluid, pressure=one.pressure)
        for name, one in [("hot", cooler.shell), ("cold", cooler.tube)]
    }
    paths = "hot tee unit.shell back.main out, back.branch tee, cold unit.tube drain"
    plant = network(paths, feeds, unit=cooler, tee="mixer", back={"kind": "splitter", "share": 0.4})
    with pytest.warns(dpsctl.ModelWarning, match="too rough for this network") as caught:
        plant.steady()
    output, input_, local = re.search(r"gain of (\S+) from (\S+) (\S+) in place", str(caught[-1].message)).groups()
    true = plant.replace({"unit.unit.properties": "local"})[output, input_].dcgain()
    assert float(local) == pytest.approx(true, abs=0.2 * abs(true - plant[output, input_].dcgain()))


def test_a_recycle_round_a_pipe_has_its_closed_form():
    plant, delay = recycle(pipe(10)), 10 / (0.5 / 0.4)
    passed = np.exp(-delay * S)
    assert_allclose(plant["T_out", "T_feed_in"](S), 0.4 * passed / (1 - 0.6 * passed), atol=1e-12)
    stairs = plant["T_out", "T_feed_in"].step_response(delay * (0.5 + np.arange(6))).outputs
    assert_allclose(stairs, 1 - 0.6 ** np.arange(6), atol=1e-4)
    with pytest.warns(dpsctl.ModelWarning, match="echoes"):
        assert_allclose(plant.poles(3), (np.log(0.6) + 2j * np.pi * np.array([0, 1, -1])) / delay, rtol=1e-8)


@pytest.mark.parametrize("heat", [4200, -4200])
def test_a_recycle_does_not_change_a_stirred_tank(heat):
    plant = recycle({"kind": "tank", "volume": 0.05, "heat": heat})
    assert plant.steady().outputs["T_out"] == pytest.approx(350 + heat / 2100)
    assert_allclose(plant["T_out", :](S)[0], np.outer([1, -heat / 1050, 0, 1 / 2100], 1 / (100 * S + 1)), atol=1e-12)
    assert_allclose(plant.poles(), [-0.01])


def test_the_pasteurisers_slowest_poles_are_those_of_a_fine_mesh():
    plant = dpsctl.example("pasteuriser")
    assert_allclose(plant.poles(4), plant.discretize(segments=3, degree=9).poles(4), rtol=1e-7)


def test_zeros_of_a_bypass_round_a_pipe():
    """x + (1 - x) exp(-s tau) vanishes to the right of the axis if the later part is the larger."""
    valve = {"kind": "splitter", "share": 0.2}
    plant = network(
        "feed valve.main unit tee out, valve.branch tee", {"feed": source()}, valve=valve, unit=pipe(4), tee="mixer"
    )
    with pytest.warns(dpsctl.ModelWarning, match="right half-plane"):
        assert_allclose(plant["T_out", "T_feed_in"].zeros(2), (np.log(4) + np.array([1j, -1j]) * np.pi) / 10, rtol=1e-7)
    with pytest.warns(dpsctl.ModelWarning, match="this network has no poles"):
        assert not plant.poles().size


def test_a_channel_has_only_the_poles_of_the_units_on_its_way():
    tanks = {name: {"kind": "tank", "volume": volume} for name, volume in (("first", 0.005), ("second", 0.05))}
    plant = network("feed first second out", {"feed": source()}, **tanks)
    assert_allclose(plant.poles(), [-0.01, -0.1])
    assert_allclose(plant["T_first_out", "T_feed_in"].poles(), [-0.1])


def test_a_pump_draws_through_a_splitter_without_a_share():
    """A low-loss header: what the secondary pump does not take returns to the boiler."""
    plant = network(
        "primary boiler top.main bottom primary, top.branch secondary load.tube bottom, air load.shell out",
        {"air": source(2, 290)},
        primary={"kind": "pump", "flow": 1, "fluid": WATER},
        secondary={"kind": "pump", "flow": 0.3},
        boiler={"kind": "tank", "volume": 0.02, "heat": 2e4},
        top="splitter",
        bottom="mixer",
        load=double_pipe(10),
    )
    assert plant.input_labels == ["T_air_in", "m_air", "m_primary", "m_secondary", "Q_boiler"]
    assert flows(plant)["top.main"] == pytest.approx(0.7)
    effectiveness = dpsctl.effectiveness(1500 * np.pi * 0.25 / 1260, 0.15)
    assert plant.steady().outputs["T_boiler_out"] == pytest.approx(290 + 2e4 / (1260 * effectiveness))
    assert_allclose(plant.dcgain(), derivatives(plant), rtol=1e-6, atol=1e-7)


def test_a_source_without_a_flow_makes_up_what_leaves():
    feeds = {"cold": source(None, 280), "hot": source(0.1, 380)}
    plant = network(
        "cold tee pump out, hot tee", feeds, tee="mixer", pump={"kind": "pump", "flow": "24 l/min", "fluid": WATER}
    )
    assert flows(plant)["cold"] == pytest.approx(0.3)
    assert_allclose(plant.dcgain(), [[0.75, 0.25, 250, -62.5]])


@pytest.mark.filterwarnings("ignore:.*the temperatures cross")
@pytest.mark.parametrize("share", [0, 1])
@pytest.mark.parametrize("name", ["cooler_wall", "cooler_dispersion", "cross_flow", "shell_and_tube", "data_sheet"])
def test_a_share_of_0_or_1_is_the_limit_of_those_beside_it(name, share):
    unit = dpsctl.example(name)
    (first, hot), (second, cold) = ((side, one) for side, one in values_of(unit).items() if hasattr(one, "flow"))
    fluid = hot.fluid if hot.fluid.name or hot.fluid.density else hot.fluid.replace({"density": 1})
    feeds = {"hot": source(hot.flow, hot.inlet, fluid), "cold": source(cold.flow, cold.inlet, cold.fluid)}
    paths = f"hot valve.main unit.{first} tee out, valve.branch line tee, cold unit.{second} drain"
    plant = network(paths, feeds, valve={"kind": "splitter", "share": share}, unit=unit, line=pipe(1e-5), tee="mixer")
    near = plant.replace({"unit.valve.share": abs(share - 1e-5)})
    state, outputs, span = plant.steady(), ["T_out", "T_drain"], abs(hot.inlet - cold.inlet)
    assert_allclose(
        [state.outputs[one] for one in outputs], [near.steady().outputs[one] for one in outputs], atol=span * 2e-5
    )
    assert_allclose(plant[outputs, "x_valve"].dcgain(), near[outputs, "x_valve"].dcgain(), rtol=1e-3)
    assert_allclose(plant["T_drain", "T_cold_in"](S), near["T_drain", "T_cold_in"](S), atol=1e-3)
    if share:
        assert_allclose([state.outputs[one] for one in outputs], [hot.inlet, cold.inlet], rtol=1e-13)
        assert (state.streams[f"unit.{first}"]["flow"], state.duty) == (0, pytest.approx(0, abs=1e-5))


def test_fluid_at_rest_stores_heat_as_a_wall_does():
    plant = dpsctl.example("bypass_loop").replace({"unit.valve.share": 1})
    oil, water = 850 * 2100 * np.pi * 0.03**2 / 4, 998 * 4180 * np.pi * (0.05**2 - 0.03**2) / 4
    stored = water * S + oil * S / (1 + oil * S / (700 * np.pi * 0.03))
    assert_allclose(plant["T_drain", "T_water_in"](S), np.exp(-18 * stored / (0.6 * 4180)), atol=1e-5)
    assert plant["T_product", "x_valve"].step_response().time[-1] < 500


def test_a_tank_without_flow_is_no_error():
    valve, tank = {"kind": "splitter", "share": 0}, {"kind": "tank", "volume": 0.01}
    plant = network(
        "feed valve.main line tee out, valve.branch tank tee",
        {"feed": source()},
        valve=valve,
        tank=tank,
        line=pipe(5),
        tee="mixer",
    )
    with pytest.warns(dpsctl.ModelWarning, match="keep any heat for ever"):
        assert plant.steady().outputs["T_tank_out"] == pytest.approx(350)
    assert plant["T_tank_out", "Q_tank"](0.01j) == pytest.approx(1 / (42e3 * 0.01j), rel=1e-4)
    assert plant.discretize().bandwidth == pytest.approx(3)


def test_probes_duties_and_surroundings_are_named_for_their_unit():
    heater = dpsctl.example("steam_heater").with_probe("tube", 1).with_probe("wall", 1, "T_metal")
    plant = network(
        "feed heater out", {"feed": source(0.3, 300, "water")}, heater=heater.replace({"duty_output": True})
    )
    assert plant.input_labels == ["T_feed_in", "m_feed", "T_heater_steam"]
    assert plant.output_labels == ["T_out", "T_heater_tube_out", "T_heater_tube_1m", "T_metal", "duty_heater"]
    assert_allclose([*plant.steady().outputs.values()][1:], [*plant.unit_plant("heater").steady().outputs.values()])


def test_a_given_film_keeps_the_flow_at_which_it_was_given():
    plant = dpsctl.example("bypass_loop").replace({"unit.cooler.tube.h_exponent": 0.8})
    assert plant.replace({"unit.valve.share": 0.65}).steady().sheet["cooler.overall"]["U"] == pytest.approx(
        700 * 0.5**0.8
    )
    assert_allclose(plant.dcgain(), derivatives(plant), rtol=1e-6)


def test_water_that_would_boil_only_on_the_way_to_the_steady_state():
    """The first guess of its inlet is 20 degC, but it has been chilled by then, and stays short of boiling."""
    oil = {"density": 850, "heat_capacity": 2100}
    feeds = {"oil": source(0.1, 495, oil), "water": source(0.1, 300, "water"), "brine": source(1, 275, oil)}
    paths = "water chiller.tube unit.tube out, oil unit.shell a, brine chiller.shell b"
    plant = network(paths, feeds, chiller=double_pipe(30), unit=double_pipe(5))
    assert 358 < plant.steady().outputs["T_out"] < 372
    with pytest.raises(dpsctl.InputError, match="would boil"):
        plant.unit_plant("unit").replace({"tube.inlet": 293.15}).steady()


@pytest.mark.parametrize("seed", range(5))
def test_substitution_and_bands_solve_as_numpy_does(seed):
    rng, size = np.random.default_rng(seed), 40
    gains = rng.random((size, size + 2)) * (rng.random((size, size + 2)) < 0.08) / 5
    expected = np.linalg.solve(np.eye(size) - gains[:, :size], gains[:, size:])
    order = rng.permutation(size).tolist()
    rows = resolved({row: {column: gains[row, column] for column in np.flatnonzero(gains[row])} for row in order})
    assert_allclose([[rows[row].get(size + one, 0) for one in (0, 1)] for row in range(size)], expected, atol=1e-13)

    matrices = (np.eye(size) + gains[:, :size])[..., None] * np.exp(7j * rng.random((size, size, 3))) ** 2
    matrices[range(size), range(size)] *= 0.05  # so that rows are exchanged
    batch = Batch(size, {(row, column): matrices[row, column] for row, column in np.argwhere(matrices[..., 0])})
    right, stack = rng.random((size, 2, 3)) + 0j, matrices.transpose(2, 0, 1)
    assert_allclose(batch.determinant(), np.linalg.det(stack), rtol=1e-9)
    assert_allclose(stack @ batch.solve(right).transpose(2, 0, 1), right.transpose(2, 0, 1), atol=1e-9)
