import json
import subprocess
import sys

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
