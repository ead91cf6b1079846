import json
import re
import subprocess
import sys

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import dpsctl


@pytest.mark.parametrize(
    ("name", "theirs", "temperature", "pressure"),
    [
        ("WATER", "Water", 313.15, 101325),
        ("water", "Water", 420, 1e6),
        ("Air", "Air", 300, 101325),
        ("steam", "Water", 420, 2e5),
        ("r134A", "R134a", 300, 1e5),
        ("Ethylene Glycol 30%", "INCOMP::MEG-30%", 263.15, 101325),
        ("INCOMP::MPG[0.4]", "INCOMP::MPG-40%", 300, 101325),
        ("Therminol 66", "INCOMP::T66", 450, 101325),
    ],
)
def test_named_fluids(name, theirs, temperature, pressure):
    found = dpsctl.properties(name, temperature, pressure)
    for key, letter in {
        "density": "D",
        "heat_capacity": "C",
        "viscosity": "V",
        "conductivity": "L",
        "Pr": "Prandtl",
    }.items():
        assert found[key] == pytest.approx(PropsSI(letter, "T", temperature, "P", pressure, theirs), rel=1e-8)


def test_properties_command(run):
    water = json.loads(run("properties", "water", "--at", "40 degC", "--json").out)
    assert [water["density"], water["expansion"]] == pytest.approx([992.2, 3.85e-4], rel=2e-3)
    assert "DIN EN 12524" in run("properties", "Copper").out
    assert "needs a unit" in run("properties", "water", "--at", "40", code=2).err
    assert "'water'" in run("properties", "watter", code=2).err
    assert "'copper'" in run("properties", "coper", code=2).err
    assert "30%" in run("properties", "ethylene glycol", code=2).err
    assert "stay within" in run("properties", "ethylene glycol 95%", code=2).err


@pytest.mark.parametrize(
    "density",
    [
        {"temperatures": ["0 degC", "100 degC"], "values": [1000, 950]},
        {"polynomial": [1000, -0.5], "origin": "0 degC", "range": ["0 degC", "100 degC"]},
        lambda kelvin: 1000 - 0.5 * (kelvin - 273.15),
    ],
)
def test_own_fluids(cooler, density):
    found = dpsctl.properties({"density": density}, "40 degC")
    assert [found["density"], found["expansion"]] == pytest.approx([980, 0.5 / 980], rel=1e-6)
    plant = cooler.replace({"tube.fluid.density": density})
    assert plant.tube.flow == pytest.approx(0.196e-3 * (1000 - 0.5 * 94.85))
    sheet = plant.steady().sheet["tube"]
    assert sheet["density"] == pytest.approx(1000 - 0.5 * (sheet["mean_temperature"] - 273.15))


def test_own_fluid_is_saved_and_keeps_to_its_range(cooler, tmp_path):
    plant = cooler.replace({"tube.fluid.heat_capacity": {"temperatures": [320, 380], "values": [4000, 4200]}})
    dpsctl.save(plant, tmp_path / "own.toml")
    assert dpsctl.load(tmp_path / "own.toml") == plant
    with pytest.raises(dpsctl.InputError, match="range given for its heat_capacity"):
        plant.steady()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tube.inlet": "120 degC"}, r"tube.fluid: water would boil at 120 degC and 1.013 bar.*99.97"),
        (
            {"tube.inlet": "170 degC", "tube.pressure": "10 bar", "shell.flow": "0.02 kg/s"},
            r"shell.fluid: water would boil at 1\d\d",
        ),
        (
            {"tube.fluid": "steam", "tube.inlet": "110 degC", "tube.flow": "0.01 kg/s"},
            r"steam would condense at .* 1.013 bar",
        ),
        (
            {"shell.fluid": "MEG-50%", "shell.inlet": "-30 degC", "tube.inlet": "2 degC", "tube.flow": "0.02 kg/s"},
            "water would freeze",
        ),
        ({"shell.fluid": "MEG-20%", "shell.inlet": "-20 degC"}, "would freeze at -20 degC"),
    ],
)
def test_phase_changes_are_refused(changes, message):
    with pytest.raises(dpsctl.InputError, match=message):
        dpsctl.example("water_water").replace(changes).steady()


@pytest.mark.parametrize(
    ("name", "theirs", "temperature", "pressure"),
    [
        ("CO2", "CO2", 368.15, 100e5),
        ("CO2", "CO2", 308.15, 80e5),
        ("steam", "Water", 540, 40e5),
        ("R134a", "R134a", 320, 10e5),
        ("air", "Air", 300, 1e5),
        ("water", "Water", 275, 1e5),
        ("propylene glycol 40%", "INCOMP::MPG-40%", 280, 1e5),
    ],
)
def test_expansion_is_the_slope_of_the_density(name, theirs, temperature, pressure):
    colder, warmer = (PropsSI("D", "T", temperature + step, "P", pressure, theirs) for step in (-1e-3, 1e-3))
    slope = (colder - warmer) / (colder + warmer) / 1e-3
    assert dpsctl.properties(name, temperature, pressure)["expansion"] == pytest.approx(slope, rel=1e-4)


def test_expansion_of_supercritical_carbon_dioxide():
    assert dpsctl.properties("CO2", "95 degC", "100 bar")["expansion"] == pytest.approx(0.00733, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "pressure", "boils_at"),
    [
        ("ethylene glycol 30%", 1e4, 48.1),  # Raoult's law: water, at a mole fraction of 0.889, needs 11.24 kPa
        ("propylene glycol 50%", 5e4, 86.7),  # 0.809 and 61.8 kPa
        ("MNA 20%", 2e3, 20.4),  # brine of this strength has a water activity of 0.84
        ("INCOMP::ZM[0.5]", 101325, 107.2),  # handbook value for ethylene glycol, 50 % by volume
        ("seawater 3.5%", 101325, 100.5),
        ("INCOMP::Ethanol", 101325, 78.4),
        ("HFE", 101325, 61),
    ],
)
def test_solutions_and_other_liquids_boil(name, pressure, boils_at):
    assert dpsctl.properties(name, f"{boils_at - 1} degC", pressure)["density"] > 700
    with pytest.raises(dpsctl.InputError, match="would boil"):
        dpsctl.properties(name, f"{boils_at + 1} degC", pressure)


@pytest.mark.parametrize(("name", "freezes_at"), [("ethylene glycol 30%", -14.5), ("MNA 20%", -16.5), ("MCA 20%", -18)])
def test_solutions_freeze(name, freezes_at):
    assert dpsctl.properties(name, f"{freezes_at + 1} degC")["density"] > 1000
    with pytest.raises(dpsctl.InputError, match="would freeze"):
        dpsctl.properties(name, f"{freezes_at - 1} degC")


def test_a_solution_that_boils_on_its_way_through_a_plant():
    changes = {"shell.fluid": "ethylene glycol 30%", "shell.flow": "0.01 kg/s", "shell.pressure": "0.1 bar"}
    with pytest.raises(dpsctl.InputError, match=r"shell.fluid: ethylene glycol 30% would boil"):
        dpsctl.example("water_water").replace(changes).steady()
    with pytest.raises(dpsctl.InputError, match=r"would boil at 99 degC and 0.1 bar"):
        dpsctl.properties("ethylene glycol 30%", "99 degC", "0.1 bar")


def test_a_hot_liquid_without_a_vapour_pressure_warns(cooler):
    plant = cooler.replace({"tube.fluid": "syltherm xlt"})
    assert plant.steady().duty > 0
    with pytest.warns(dpsctl.ModelWarning, match=r"check that it does not boil at 240 degC and 1.013 bar"):
        plant.replace({"tube.inlet": "240 degC"}).steady()


@pytest.mark.parametrize(("case", "side"), [("cooler", "tube"), ("tube_bank", "hot")])
def test_a_heat_capacity_that_peaks_on_the_way_warns_and_gives_the_enthalpy_change(case, side):
    gas = {"fluid": "CO2", "pressure": "85 bar", "inlet": "100 degC", "flow": "0.01 kg/s"}
    plant = dpsctl.example(case).replace({f"{side}.{key}": value for key, value in gas.items()})
    plant = plant.replace({"duty_output": True})  # the cooler is so large that its outlets are right
    with pytest.warns(dpsctl.ModelWarning, match='mean properties are too rough.*properties = "local"'):
        state = plant.steady()
    ends = PropsSI("H", "T", [373.15, state.outputs[f"T_{side}_out"]], "P", 85e5, "CO2")
    assert state.duty == pytest.approx(0.01 * np.ptp(ends), rel=1e-6)


def test_boiling_at_the_wall_warns():
    with pytest.warns(dpsctl.ModelWarning, match="at the wall, water would boil"):
        dpsctl.example("steam_heater").replace(
            {"tube.pressure": "1 bar", "steam.pressure": "6 bar", "length": 2}
        ).steady()


def test_constant_properties_never_import_coolprop():
    script = (
        "import sys, dpsctl\n"
        "plant = dpsctl.example('cooler_wall').replace({'layer.0.material': 'copper', 'tube.h': None,"
        " 'tube.fluid.viscosity': 5e-4, 'tube.fluid.conductivity': 0.65})\n"
        "plant.steady(), dpsctl.example('slab').steady()\n"
        "print('control' in sys.modules)\n"
        "plant.discretize().step_response()\n"
        "print('CoolProp' in sys.modules)"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split() == ["False"] * 2
    )


def test_a_given_property_is_not_credited_to_coolprop():
    assert dpsctl.properties("water")["source"] == "CoolProp"
    assert dpsctl.properties({"name": "water", "viscosity": 2e-3})["source"] == "CoolProp, with viscosity as given"


@pytest.mark.parametrize("pressure", [3, "3 mbar", 700])
def test_water_is_never_taken_for_a_thin_vapour(pressure):
    with pytest.raises(dpsctl.InputError, match="would boil"):
        dpsctl.example("water_water").replace({"tube.pressure": pressure}).steady()


def test_a_gas_below_its_data_is_not_said_to_freeze():
    with pytest.raises(dpsctl.InputError, match="range of its data"):
        dpsctl.properties("CO2", "-60 degC")


@pytest.mark.parametrize(
    ("name", "changes", "said"),
    [
        ("water_water", {"tube.fluid": "air", "tube.flow": 0.2}, r"Mach 1\.[67]"),  # 590 m/s against 355
        ("water_water", {"tube.fluid": "air", "tube.flow": 0.025, "length": 60}, r"Mach 0\.\d+ and loses"),
        ("tube_bank", {"transverse_pitch": "25 mm", "longitudinal_pitch": "25 mm", "cold.flow": "12 m3/s"}, "Mach"),
    ],
)
def test_a_gas_that_cannot_keep_its_density_warns(name, changes, said):
    with pytest.warns(dpsctl.ModelWarning) as caught:
        dpsctl.example(name).replace(changes).steady()
    assert any(re.search(said, str(warning.message)) for warning in caught)


@pytest.mark.parametrize(
    ("name", "at", "said"), [("MEA 30%", "20 degC", "ethanol in water"), ("steel", "800 degC", "room temperature")]
)
def test_a_misleading_look_up_warns(name, at, said):
    with pytest.warns(dpsctl.ModelWarning, match=said):
        dpsctl.properties(name, at)


@pytest.mark.parametrize("solute", ["seawater", "ethylene glycol", "MNA", "ZAC"])
def test_the_concentration_that_is_advised_works(solute):
    with pytest.raises(dpsctl.InputError) as refusal:
        dpsctl.properties(solute)
    assert dpsctl.properties(str(refusal.value).split('"')[1])["density"] > 1000
