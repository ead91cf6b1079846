"""Models from a data sheet: they meet the rated point, and say what they assumed."""

import json
import re

import ht
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose
from support import outlets

import dpsctl

RATED = [323.15, 333.15]
MILD = {"rated.hot_outlet": "65 degC"}
pytestmark = pytest.mark.filterwarnings("ignore:mean properties are too rough")


@pytest.fixture(scope="module")
def sheet():
    return dpsctl.example("data_sheet")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, 1e5 / ht.LMTD(90, 65, 40, 60)),
        ({"arrangement": "co", "inside": "cold"}, 1e5 / ht.LMTD(90, 65, 40, 60, counterflow=False)),
        ({"passes": 2}, 1e5 / ht.LMTD(90, 65, 40, 60) / ht.F_LMTD_Fakheri(90, 65, 40, 60)),
        (
            {"passes": 2, "shells": 3, "inside": "cold"},
            1e5 / ht.LMTD(90, 65, 40, 60) / ht.F_LMTD_Fakheri(90, 65, 40, 60, 3),
        ),
    ],
)
def test_ua_follows_from_the_arrangement(sheet, keys, expected):
    plant = sheet.replace(MILD | keys)
    assert plant.steady().sheet["overall"]["UA"] == pytest.approx(expected, rel=1e-9)
    assert_allclose(outlets(plant), [338.15, 333.15], rtol=1e-11)


def test_the_rated_point_stays_when_the_operating_point_moves(sheet):
    plant = sheet.replace({"hot.flow": "0.3 kg/s", "cold.flow": "1.5 L/s", "hot.inlet": "75 degC"})
    hot, cold = 0.3 * 4190, 1.5 * 0.988 * 4180
    conductance = 1e5 / ht.LMTD(90, 50, 40, 60) / (0.6 * (hot / 2500) ** -0.7 + 0.4 * (cold / 5000) ** -0.7)
    duty = ht.effectiveness_from_NTU(conductance / hot, hot / cold) * hot * 35
    assert plant.steady().duty == pytest.approx(duty, rel=1e-10)
    assert plant.steady().sheet["rated"] == sheet.steady().sheet["rated"]
    run = sheet.simulate([0, 500], {"m_hot": 0.3, "m_cold": "1.5 L/s", "T_hot_in": "75 degC"})
    assert_allclose(run.outputs[:, -1], outlets(plant), atol=1e-3)


@pytest.mark.parametrize("properties", ["mean", "local"])
def test_a_real_fluid_meets_its_rated_point(sheet, properties):
    gas = {"hot.fluid": "CO2", "hot.pressure": "100 bar", "cold.fluid": "water", "properties": properties}
    plant = sheet.replace(
        gas | {"rated.hot_outlet": "35 degC", "rated.cold_inlet": "15 degC", "rated.cold_outlet": "45 degC"}
    )
    drop = np.diff(PropsSI("H", "T", [308.15, 363.15], "P", 1e7, "CO2")).item()
    assert plant.hot.flow == pytest.approx(1e5 / drop, rel=1e-6)
    assert_allclose(outlets(plant), [308.15, 318.15], atol=1e-4)


def test_the_warning_about_mean_properties_gives_what_local_ones_do(sheet):
    """Each has its own UA, so they agree at the rated point and part elsewhere."""
    gas = {"hot.fluid": "CO2", "hot.pressure": "100 bar", "rated.hot_outlet": "25 degC", "rated.cold_inlet": "15 degC"}
    plant = sheet.replace(gas | {"rated.cold_outlet": "50 degC", "hot.flow": 1.2})
    with pytest.warns(dpsctl.ModelWarning, match="mean properties are too rough") as caught:
        mean = plant.steady().outputs
    name, shift = re.search(r"move (\w+) by (\S+) K", str(caught[0].message)).groups()
    assert float(shift) == pytest.approx(
        plant.replace({"properties": "local"}).steady().outputs[name] - mean[name], rel=0.03
    )
    with pytest.warns(dpsctl.ModelWarning, match='"local", rated: is out of reach'):  # it has a pinch inside
        plant.replace({"rated.cold_outlet": "85 degC"}).steady()


def test_fouling_lowers_ua(sheet):
    ntu = 0.7 * 40 / ht.LMTD(90, 50, 40, 60)
    assert sheet.replace({"cleanliness": "70 %"}).steady().duty == pytest.approx(
        125e3 * ht.effectiveness_from_NTU(ntu, 0.5)
    )


def test_an_unlikely_unit_and_a_stopped_flow_are_warned_of(sheet):
    with pytest.warns(dpsctl.ModelWarning, match="LMTD factor is only 0.17"):
        sheet.replace({"passes": 3, "inside": "cold"}).steady()
    with pytest.warns(dpsctl.ModelWarning, match="m_hot falls below 2 %"):
        sheet.simulate([0, 10], {"m_hot": 0})


def test_flows_may_stand_for_the_duty(sheet):
    plant = sheet.replace({"rated.duty": None, "rated.hot_flow": f"{2500 / 4190 / 0.978} L/s"})
    assert plant.steady().duty == pytest.approx(1e5)
    assert plant.rated.hot_flow == pytest.approx(2500 / 4190)
    with pytest.warns(dpsctl.ModelWarning, match="differ by 2 %"):
        assert_allclose(outlets(sheet.replace({"rated.cold_flow": 1.02 * 5000 / 4180})), RATED)


def test_a_saved_case_still_follows_its_rated_point(sheet, tmp_path):
    dpsctl.save(sheet.replace({"cold.inlet": "30 degC"}), tmp_path / "saved.toml")
    doubled = dpsctl.load(tmp_path / "saved.toml").replace({"rated.duty": "200 kW"})
    assert (doubled.hot.flow, doubled.cold.inlet) == pytest.approx((5000 / 4190, 303.15))


@pytest.mark.parametrize("key", ["rated.hot_resistance_share", "hot.h_exponent", "cold.h_exponent", "metal_mass"])
def test_each_assumption_has_the_changes_that_a_user_would_find(sheet, key):
    """A mean response time is the area above the step response, over the gain."""

    def gains_and_times(plant):
        A, B, C, _ = control_matrices(plant.discretize(segments=2, degree=8))
        gains = -C @ np.linalg.solve(A, B)
        return np.array([gains, C @ np.linalg.solve(A @ A, B) / gains])

    rows = sheet.steady().sheet[f"assumption {key}"]
    ends = np.array([gains_and_times(sheet.replace({key: rows[end]})) for end in ("low", "high")])
    changes = 100 * np.abs(ends / gains_and_times(sheet) - 1).max(axis=(0, 2, 3))
    assert_allclose([rows["gain_change"], rows["time_change"]], changes, atol=0.006)


def control_matrices(model):
    system = model.to_control()
    return system.A, system.B, system.C, system.D


def test_tuning_notes_what_was_assumed(case, run):
    tune = "tune", case("data_sheet"), "--lag", 5, "--delay", 1
    assert "assumed" not in "".join(run(*tune))
    assert "rated.hot_resistance_share is not given, so 0.5 is assumed" in "".join(
        run(*tune, "--set", "rated.hot_resistance_share=")
    )


def test_only_the_dynamics_need_volumes_and_metal(case, run):
    bare = case("data_sheet"), "--set", "hot.volume=", "--set", "metal_mass=", "--set", "material="
    result = json.loads(run("steady", *bare, "--json").out)
    assert_allclose(list(result["outputs"].values()), RATED)
    assert "time_change" not in result["sheet"]["assumption hot.h_exponent"]
    assert "hot.volume, metal_mass" in run("step", *bare, code=2).err


def test_a_fit_finds_the_share_from_steady_runs(sheet):
    runs = {"m_hot": [0.2, 0.6, 0.9, 0.3], "m_cold": [1.2, 0.4, 1.0, 0.5]}
    points = zip(*runs.values(), strict=True)
    runs["T_hot_out"] = [outlets(sheet.replace({"hot.flow": hot, "cold.flow": cold}))[0] for hot, cold in points]
    start = sheet.replace({"rated.hot_resistance_share": None})
    found = dpsctl.fit(start, runs, ["rated.hot_resistance_share"], steady=True, holdout=0)
    assert found.plant.rated.hot_resistance_share == pytest.approx(0.6, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rated.hot_flow": 0.7}, "rated: does not balance: duty gives 100 kW, hot_flow gives 117.3 kW"),
        ({"arrangement": "co"}, 'rated: is out of reach.*"co" passes at most 83.33 kW of the 100 kW'),
        ({"passes": 2}, "passes = 2 and shells = 1 passes at most 95.49 kW"),
        ({"rated.hot_outlet": "39 degC"}, r"rated.hot_outlet.*\(39 degC\) is not above cold_inlet \(40 degC\)"),
        ({"rated.cold_outlet": "95 degC"}, "rated.cold_outlet.*hot_inlet"),
        ({"rated.cold_outlet": "35 degC"}, "must warm"),
        ({"rated.hot_outlet": "95 degC"}, "must cool"),
        ({"rated.duty": None}, "rated.duty: missing"),
        ({"rated.hot_resistance_share": 60}, "between 0 and 1"),
        ({"hot.fluid": "water", "rated.hot_inlet": "120 degC"}, "hot.fluid.*boil"),
    ],
)
def test_an_impossible_rated_point_is_refused_with_its_figures(sheet, changes, message):
    with pytest.raises(dpsctl.InputError, match=message):
        sheet.replace(changes)
