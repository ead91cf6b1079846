"""The tables of a fluid, the sheet's ranges and places, and the warnings about mean properties."""

import re
import warnings

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from support import outlets

import dpsctl
from dpsctl.plants.tubular import WalledTube
from dpsctl.thermal import coolprop
from dpsctl.thermal.fluids import Fluid, Medium
from dpsctl.thermal.tables import Tabulated

LOCAL, MEAN = {"properties": "local"}, {"properties": "mean"}
ROWS = np.array([283.15, 313.15, 343.15, 373.15, 403.15, 433.15])


def therminol(key, at):
    return PropsSI(key, "T", at, "P", 101325, "INCOMP::T66")


@pytest.mark.parametrize(
    ("name", "code", "bar", "coldest", "hottest"),
    [
        ("water", "Water", 5, 274, 420),
        ("CO2", "CO2", 75, 280, 400),
        ("syltherm 800", "INCOMP::S800", 20, 240, 660),
        ("helium", "Helium", 10, 8, 900),
    ],
)
def test_a_table_follows_coolprop(name, code, bar, coldest, hottest):
    fluid, rng = Tabulated(Medium(Fluid(name=name), bar * 1e5, coldest)), np.random.default_rng(0)
    at = np.concatenate([rng.uniform(coldest, hottest, 200), rng.uniform(304, 306, 100)])
    for ours, theirs in {"density": "D", "heat_capacity": "C", "viscosity": "V"}.items():
        assert_allclose(fluid.get(ours, at), PropsSI(theirs, "T", at, "P", bar * 1e5, code), rtol=1e-5)
    table, enthalpy = fluid.table("enthalpy_slope"), PropsSI("H", "T", [coldest, *at], "P", bar * 1e5, code)
    assert_allclose(table.integral(at), enthalpy[1:] - enthalpy[0], rtol=1e-6)
    assert_allclose(table.temperature_of(table.integral(at)), at, atol=1e-9)


def test_coolprop_stays_out_of_inner_loops(monkeypatch):
    plant, t = dpsctl.example("oil_cooler"), [0, 50]
    plant.simulate(t, {"m_tube": 0.3})
    asked, properties = [], coolprop.properties
    longer = plant.replace({"length": 35})
    model = longer.discretize(segments=8)
    monkeypatch.setattr(coolprop, "properties", lambda *state: asked.append(state) or properties(*state))
    longer([0.1j, 1j]), longer.poles(), longer.discretize(segments=4), model.simulate(t, {"m_tube": 0.3})
    assert not asked
    plant.replace({"length": 25}).steady()
    assert 0 < len(set(asked)) < 50  # for the sheet; its tables took thousands


def data_sheet():
    columns = {
        name: therminol(key, ROWS).tolist()
        for name, key in {"density": "D", "heat_capacity": "C", "conductivity": "L"}.items()
    }
    kinematic = [f"{1e6 * one:.6g} cSt" for one in therminol("V", ROWS) / therminol("D", ROWS)]
    return columns | {"temperatures": [f"{one - 273.15:g} degC" for one in ROWS], "kinematic_viscosity": kinematic}


def test_six_rows_of_a_data_sheet_stand_for_the_oil(tmp_path):
    named = dpsctl.example("oil_cooler")
    plant = named.replace({"tube.fluid": data_sheet()})
    assert_allclose(outlets(plant), outlets(named), atol=0.15)
    for at in (313.15, 330, 390):
        assert dpsctl.properties(data_sheet(), at)["viscosity"] == pytest.approx(therminol("V", at), rel=0.02)
    dpsctl.save(plant, tmp_path / "oil.toml")
    assert dpsctl.load(tmp_path / "oil.toml") == plant


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"temperatures": None}, "temperatures: missing; the list of density"),
        ({"density": [900, 800]}, "density: needs one value for each .* and has 2"),
        ({"density": [[900] * 3] * 2}, "no lists inside"),
        ({"temperatures": [0, 40, 70, 100, 130, 160]}, "give each its unit"),
        ({"density": [900] * 5 + [0]}, "greater than zero"),
        ({"temperatures": ROWS[::-1].tolist()}, "must rise"),
        ({"viscosity": 1e-3}, "keep one of the two"),
        ({"density": None}, "kinematic_viscosity needs it"),
        (
            dict.fromkeys(["density", "heat_capacity", "conductivity", "kinematic_viscosity"], 1),
            "no property is a list",
        ),
    ],
)
def test_a_bad_data_sheet(changes, message):
    with pytest.raises(dpsctl.InputError, match=message):
        dpsctl.example("oil_cooler").replace({"tube.fluid": data_sheet() | changes})


def test_a_function_need_hold_only_where_the_stream_goes():
    def viscosity(at, coldest=345):
        if not coldest < at < 424:
            raise ValueError("outside the data")
        return therminol("V", at)

    named = dpsctl.example("oil_cooler")
    assert_allclose(outlets(named.replace({"tube.fluid.viscosity": viscosity})), outlets(named), atol=1e-4)
    with pytest.raises(ValueError, match="outside the data"):
        named.replace({"tube.fluid.viscosity": lambda at: viscosity(at, 370)}).steady()


def test_a_jump_in_a_property_counts_in_the_gains():
    """CoolProp's helium has one in its viscosity, at 100 K."""
    plant = dpsctl.example("oil_cooler").replace({"tube.fluid.conductivity": lambda at: 0.11 + 0.02 * (at > 390)})
    hotter, colder = (outlets(plant.replace({"tube.inlet": 423.15 + step})) for step in (0.3, -0.3))
    assert_allclose(plant.dcgain()[:, 0], (hotter - colder) / 0.6, rtol=1e-3)


def test_a_ragged_function_warns():
    plant = dpsctl.example("gas_cooler").replace({"shell.fluid.density": lambda at: 1000 + 30 * np.sin(1e4 * at)})
    with pytest.warns(dpsctl.ModelWarning, match="shell.fluid: its density is not smooth"):
        plant.steady()


def test_the_sheet_gives_the_ranges(run, case):
    state = dpsctl.example("oil_cooler").steady()
    ends, rows = np.array([state.outputs["T_tube_out"], 423.15]), state.sheet["tube"]
    assert_allclose([rows["Re_min"], rows["Re_max"]], 4 * 0.2 / (np.pi * 0.02 * therminol("V", ends)), rtol=1e-5)
    assert_allclose([rows["heat_capacity_min"], rows["heat_capacity_max"]], therminol("C", ends), rtol=1e-4)
    assert rows["h_min"] < rows["h"] / 5 < rows["h_max"] / 10
    fixed = (
        dpsctl.example("oil_cooler")
        .replace({"tube.fluid.heat_capacity": 1900, "shell.fluid.heat_capacity": 4180})
        .steady()
    )
    differences = np.subtract([423.15, fixed.outputs["T_tube_out"]], [fixed.outputs["T_shell_out"], 293.15])
    log_mean = np.diff(differences)[0] / np.diff(np.log(differences))[0]  # exact with the mean of U over the length
    assert fixed.sheet["overall"]["UA"] == pytest.approx(fixed.duty / log_mean, rel=1e-4)
    peak = PropsSI("C", "T", np.linspace(310, 316, 601), "P", 90e5, "CO2").max()
    assert dpsctl.example("gas_cooler").steady().sheet["tube"]["heat_capacity_max"] == pytest.approx(peak, rel=1e-3)
    assert re.search(r"h max +617\.\d+ +W/\(m\^2 K\)", run("steady", case("oil_cooler")).out)


def stretch(message):
    return [float(end) for end in re.search(r"from (\S+) to (\S+) m along the tube", str(message)).groups()]


def test_the_stretch_outside_a_correlations_range_is_named():
    plant = dpsctl.example("oil_cooler").replace({"tube.correlation": "gnielinski", "length": 60})
    with pytest.warns(dpsctl.ModelWarning, match="tube.correlation gnielinski: Re = .* outside its range") as caught:
        state = plant.steady()
    start, end = stretch(caught[0].message)
    assert (start, end) == (*stretch(state.sheet["tube"]["out_of_range"]),) == (start, 60)
    assert 4 * 0.2 / (np.pi * 0.02 * therminol("V", state.profile([start])["tube"][0])) == pytest.approx(2300, rel=1e-3)


@pytest.mark.parametrize("properties", ["local", "mean"])
@pytest.mark.parametrize(
    ("fluid", "inlet", "air", "event", "limit"),
    [
        ("water", 360, 420, "boil", 373.124),
        ("water", 280, 250, "freeze", 273.16),
        ("steam", 400, 300, "condense", 373.124),
    ],
)
def test_a_change_of_phase_is_named_with_its_place(properties, fluid, inlet, air, event, limit):
    """With given films and heat capacity, the excess over the air falls as exp(-z/100 m)."""
    tube = {
        "diameter": 0.1,
        "fluid": {"name": fluid, "heat_capacity": 1000 * np.pi},
        "flow": 0.01,
        "inlet": inlet,
        "h": 2,
    }
    plant = dpsctl.Pipe(length=100, tube=tube, ambient={"temperature": air, "h": 2}, properties=properties)
    with pytest.raises(dpsctl.InputError, match=f"would {event}") as caught:
        plant.steady()
    assert_allclose(stretch(caught.value), [100 * np.log((inlet - air) / (limit - air)), 100], atol=0.07)


def test_boiling_at_the_wall_is_named_with_its_place():
    plant = dpsctl.example("steam_heater").replace(LOCAL | {"tube.pressure": "1 bar", "steam.pressure": "3 bar"})
    with pytest.warns(dpsctl.ModelWarning, match="at the wall, water would boil") as caught:
        plant.steady()
    start, end = stretch(caught[0].message)
    assert 0 < start < end == 4


@pytest.mark.parametrize("name", ["water_water", "steam_heater", "insulated_pipe", "plate_fin", "tube_bank"])
def test_ordinary_cases_stay_quiet(name):
    plant = dpsctl.example(name)
    state = plant.steady()
    side = next(iter(state.sheet))
    ends = PropsSI(
        "H",
        "T",
        [state.inputs[f"T_{side}_in"], state.outputs[f"T_{side}_out"]],
        "P",
        getattr(plant, side).pressure,
        getattr(plant, side).fluid.name,
    )
    assert abs(state.sheet[side]["heat_gained"]) == pytest.approx(state.inputs[f"m_{side}"] * np.ptp(ends), rel=1e-6)


@pytest.mark.parametrize("name", ["gas_cooler", "oil_cooler"])
def test_a_rough_mean_says_how_far_it_is_off(name):
    local = dpsctl.example(name)
    with pytest.warns(dpsctl.ModelWarning, match='set properties = "local"') as caught:
        mean = outlets(local.replace(MEAN))
    shift = float(re.search(r"move T_tube_out by (\S+) K", str(caught[0].message))[1])
    assert shift == pytest.approx(outlets(local)[0] - mean[0], abs=0.1)


def test_a_wrong_flow_gain_warns_by_itself():
    local = dpsctl.example("oil_cooler").replace({"tube.inlet": "100 degC", "length": 3})
    with pytest.warns(dpsctl.ModelWarning, match="local ones would make the gain") as caught:
        local.replace(MEAN | {"tube.flow": 0.25, "length": 12}).steady()
    assert "move" not in str(caught[0].message)


def marched(plant, count=150):
    """The outlets of unmixed cross-flow with given films, from cells that each pass heat at their mean temperatures."""
    at = np.linspace(285, 390, 3000)
    of_enthalpy = [
        CubicSpline(PropsSI("H", "T", at, "P", one.pressure, one.fluid.name), at) for one in (plant.hot, plant.cold)
    ]
    hot, cold = (
        np.full(count, PropsSI("H", "T", one.inlet, "P", one.pressure, one.fluid.name))
        for one in (plant.hot, plant.cold)
    )
    conductance = 1 / (1 / plant.hot.hA + 1 / plant.cold.hA) / count
    for diagonal in range(2 * count - 1):
        rows = np.arange(max(diagonal - count + 1, 0), min(diagonal + 1, count))
        heat = 0.0
        for _ in range(4):
            middles = hot[rows] - heat / plant.hot.flow / 2, cold[diagonal - rows] + heat / plant.cold.flow / 2
            heat = conductance * (of_enthalpy[0](middles[0]) - of_enthalpy[1](middles[1]))
        hot[rows] -= heat / plant.hot.flow
        cold[diagonal - rows] += heat / plant.cold.flow
    return np.array([of_enthalpy[0](hot.mean()), of_enthalpy[1](cold.mean())])


def test_cross_flow_gives_its_doubt_and_has_no_local_form():
    hot = {"fluid": "CO2", "pressure": "90 bar", "flow": 0.04, "inlet": 383.15, "hA": 900}
    plant = dpsctl.CrossFlow(
        hot=hot, cold={"fluid": "water", "pressure": "5 bar", "flow": 0.06, "inlet": 288.15, "hA": 900}
    )
    with pytest.warns(dpsctl.ModelWarning, match="cross-flow has no") as caught:
        moves = dict(zip(plant.output_labels, marched(plant) - outlets(plant), strict=True))
    outlet, shift = re.search(r"move (\S+) by (\S+) K", str(caught[0].message)).groups()
    assert float(shift) == pytest.approx(moves[outlet], rel=0.03)
    assert abs(moves[outlet]) == max(map(abs, moves.values()))
    with pytest.raises(dpsctl.InputError, match="cross-flow has no local form"):
        plant.replace(LOCAL)


@pytest.fixture(scope="module")
def cold_pipe():
    tube = {"diameter": 0.025, "fluid": "water", "flow": 0.05, "inlet": "22 degC"}
    wall = [{"thickness": 0.0015, "material": "steel"}]
    return dpsctl.Pipe(length=200, tube=tube, layer=wall, ambient={"temperature": "20 degC", "velocity": 0.02})


@pytest.mark.parametrize("as_model", [False, True])
def test_a_run_that_strays_says_how_far_it_is_off(cold_pipe, as_model):
    system = cold_pipe.discretize(segments=8) if as_model else cold_pipe
    with pytest.warns(dpsctl.ModelWarning, match='strays.*set properties = "local"') as caught:
        settled = system.simulate([0, 3e4], {"T_tube_in": "90 degC"}).y[0, -1]
    right = outlets(cold_pipe.replace(LOCAL | {"tube.inlet": "90 degC"}))[0]
    assert float(re.search(r"by (\S+) K", str(caught[0].message))[1]) == pytest.approx(right - settled, abs=0.1)


def test_a_hot_start_strays_but_a_spike_or_a_modest_step_does_not(cold_pipe):
    with pytest.warns(dpsctl.ModelWarning, match="on its way from the start"):
        cold_pipe.simulate([0, 100], start="95 degC")
    t = np.arange(0, 200.0)
    assert cold_pipe.simulate(t, {"T_tube_in": 295.15 + 60 * (t == 50)}).y.max() < 296
    assert dpsctl.example("water_water").simulate(t, {"T_tube_in": "90 degC", "m_shell": 0.8}).y[0, -1] > 320


def test_a_fit_to_a_log_that_strays_warns(cold_pipe):
    t = np.linspace(0, 2e4, 41)
    log = {"time": t, "T_tube_in": np.where(t > 0, 363.15, 295.15)}
    log["T_tube_out"] = cold_pipe.replace(LOCAL).simulate(t, {"T_tube_in": log["T_tube_in"]}).y[0]
    with pytest.warns(dpsctl.ModelWarning) as caught:
        dpsctl.fit(cold_pipe, log, ["length"], holdout=0, start="first-row")
    assert any("strays" in str(one.message) for one in caught)


class Scaled(WalledTube):
    """A user's kind, which does arithmetic on its film that takes plain numbers only."""

    kind = "scaled"

    def assemble(self, draft):
        film = draft.add_tube(beyond="bath")
        draft.add_reservoir("bath", 300.0, key="bath")
        draft.add_wall(inside=lambda flows: max(2 * film(flows), 1e-9), outside=[], beyond="bath")


def test_a_new_kind_has_local_properties_without_code_of_its_own():
    """With Nu = 3.66 and half that film, the length is an integral over the temperature."""
    fluid = {"density": 900, "heat_capacity": 2000, "viscosity": 1.0, "conductivity": lambda at: at / 2000}
    tube = {"diameter": 0.02, "fluid": fluid, "flow": 0.01, "inlet": 500, "correlation": "laminar-constant-temperature"}

    def length(outlet):
        return 0.01 * 2000 / (3.66 * np.pi / 4000) / 300 * np.log(200 / 500 * outlet / (outlet - 300))

    assert outlets(Scaled(length=20, tube=tube, **LOCAL))[0] == pytest.approx(
        brentq(lambda T: length(T) - 20, 301, 500), abs=1e-5
    )


class Stubborn(WalledTube):
    """A user's kind whose resistance takes nothing but a dict."""

    kind = "stubborn"

    def assemble(self, draft):
        film = draft.add_tube(beyond="bath")
        draft.add_reservoir("bath", 300.0, key="bath")
        draft.add_wall(inside=lambda flows: film(flows.copy()), outside=[], beyond="bath")


def test_a_check_that_fails_leaves_the_mean_result():
    plant = Stubborn(length=2, tube={"diameter": 0.02, "fluid": "water", "flow": 0.2, "inlet": 350})
    with pytest.warns(dpsctl.ModelWarning, match="the error of mean properties is unknown"):
        assert 300 < outlets(plant)[0] < 350


def windy_pipe(fluid, length=300, **tube):
    tube = {"diameter": 0.025, "fluid": fluid, "flow": 0.4, "inlet": 423.15} | tube
    return dpsctl.Pipe(length=length, tube=tube, ambient={"temperature": 285, "velocity": 3}, **LOCAL)


def test_the_pressure_drop_is_summed_along_the_tube():
    """Hagen and Poiseuille's law at each point. The oil is many times thicker at its outlet than at its mean."""
    state = windy_pipe("therminol 66", flow=0.03).steady()
    profile = state.profile(np.linspace(0, 300, 2001))
    per_metre = 128 * 0.03 * therminol("V", profile["tube"]) / therminol("D", profile["tube"]) / (np.pi * 0.025**4)
    assert state.sheet["tube"]["pressure_drop"] == pytest.approx(np.trapezoid(per_metre, profile["position"]), rel=1e-3)


@pytest.mark.filterwarnings("ignore:mean properties are too rough")
def test_the_sheets_drop_across_a_film_fits_its_heat():
    local = windy_pipe("therminol 66", length=100, correlation="regime-power-law", flow=0.02)
    mean = local.replace(MEAN).steady().sheet["tube"]
    assert local.steady().sheet["tube"]["Gr"] == pytest.approx(mean["Gr"], rel=0.3)


@pytest.mark.parametrize(
    "heat_capacity", [lambda at: 20 * (at - 400), {"polynomial": [-8000, 20], "range": [280, 430]}]
)
def test_a_heat_capacity_that_falls_to_zero_is_refused(heat_capacity):
    with pytest.raises(dpsctl.InputError, match="heat_capacity: gives -"):
        windy_pipe({"name": "therminol 66", "heat_capacity": heat_capacity}).steady()


def test_a_data_sheets_limits_and_units_are_named():
    with pytest.raises(dpsctl.InputError, match=r"range given for its data sheet.*extend its data"):
        windy_pipe(data_sheet(), inlet=450).steady()
    with pytest.warns(dpsctl.ModelWarning, match="if cSt is meant"):
        windy_pipe(data_sheet() | {"kinematic_viscosity": [340, 29, 8, 3.8, 2.1, 1.4]}).steady()


@pytest.mark.parametrize(
    ("plant", "inputs", "message"),
    [
        (
            windy_pipe("therminol 66", 30, correlation="hausen", flow=0.03),
            {"m_tube": 0.6},
            "hausen: Re = .* is outside",
        ),
        (windy_pipe("air", 3, flow=0.005), {"m_tube": 0.2}, "moves at Mach"),
        (
            dpsctl.example("steam_heater").replace(LOCAL | {"tube.pressure": 1e5, "steam.pressure": 1.1e5}),
            {"T_steam": 420},
            "at the wall, water would boil .* along the tube",
        ),
    ],
)
def test_a_run_warns_of_what_its_last_inputs_lead_to(plant, inputs, message):
    with pytest.warns(dpsctl.ModelWarning, match=f"at the last inputs of this run, .*{message}"):
        plant.simulate([0, 100], inputs)


def test_the_coarse_grid_of_a_large_core_raises_no_false_alarm():
    """At an NTU of 18, local properties change this small gain by 1 %, and a grid of 9 by 9 points by half."""
    hot = {"fluid": "therminol 66", "flow": 1391, "inlet": 365.3, "hA": 6.9e7, "holdup": 1889}
    cold = {"fluid": "methane", "pressure": 4e6, "flow": 351.5, "inlet": 355.5, "hA": 2.14e7, "h_exponent": 0.6}
    with warnings.catch_warnings(action="error"):
        state = dpsctl.CrossFlow(hot=hot, cold=cold).steady()
    assert state.sheet["overall"]["NTU"] == pytest.approx(18.2, abs=0.1)
