import json

import ht
import numpy as np
import pytest

import dpsctl

TUBE, SHELL = 0.196e-3 * 995 * 4160, 0.471e-3 * 998 * 4180


def test_length_is_that_of_the_ntu_method(case, run):
    arguments = ["size", case(), "--vary", "length", "--target", "T_tube_out=30 degC", "--json", "--save", "sized.toml"]
    expected = ht.NTU_from_effectiveness(64.85 / 75, TUBE / SHELL, "counterflow") * TUBE / (2270 * np.pi * 0.05)
    assert json.loads(run(*arguments).out)["value"] == pytest.approx(expected)
    assert dpsctl.load("sized.toml").length == pytest.approx(expected)
    assert "needs a unit" in run("size", case(), "--vary", "length", "--target", "T_tube_out=30", code=2).err


def test_an_impossible_target_gives_the_best(cooler):
    mixed = (368 * TUBE + 293 * SHELL) / (TUBE + SHELL) - 273.15
    with pytest.raises(dpsctl.InputError, match=f"the best is {mixed:.3f} degC"):
        dpsctl.size(cooler.replace({"arrangement": "co"}), "length", {"T_tube_out": "30 degC"})
    with pytest.raises(dpsctl.InputError, match=r"best is .* would boil"):
        dpsctl.size(
            dpsctl.example("steam_heater").replace({"tube.pressure": 1e5}), "length", {"T_tube_out": "110 degC"}
        )


@pytest.mark.parametrize(
    ("name", "key", "duty"),
    [
        ("cooler", "shell.flow", 5e4),
        ("cooler", "tube.fouling", 4e4),
        ("cooler", "tube.inlet", 1e4),
        ("cross_flow", "hot.hA", 2e5),
        ("slab", "layer.0.thickness", 30),
        ("finned_plate", "length", 1500),
    ],
)
def test_any_key_of_any_plant(name, key, duty):
    assert dpsctl.size(dpsctl.example(name), key, {"duty": duty}).plant.steady().duty == pytest.approx(duty)


def test_counts_are_rounded_up():
    keys = ["hot.layers", "cold.layers"]
    found = dpsctl.size(dpsctl.example("plate_fin"), keys, {"duty": "2 kW"})
    assert found.plant.replace(dict.fromkeys(keys, found.value - 1)).steady().duty < 2000 <= found.plant.steady().duty
