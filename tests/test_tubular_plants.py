import ht
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose
from support import outlets, steady_derivatives

import dpsctl
from dpsctl.thermal.fluids import PROPERTIES

WATER = {"density": 1000, "heat_capacity": 4200, "viscosity": 1e-3, "conductivity": 0.6}


@pytest.fixture(scope="module")
def water_water():
    return dpsctl.example("water_water")


def held(plant):
    """The plant with its fluids' properties fixed at the operating point."""
    sheet = plant.steady().sheet
    return plant.replace({f"{side}.fluid": {key: sheet[side][key] for key in PROPERTIES} for side in ("tube", "shell")})


def test_rating_agrees_with_ht_and_coolprop(water_water):
    state = water_water.replace({"tube.fouling": 1e-4, "shell.fouling": 2e-4}).steady()
    resistance = np.log(23 / 20) / (2 * np.pi * 380) + 1e-4 / (np.pi * 0.02) + 2e-4 / (np.pi * 0.023)
    rates = []
    for side, size, area, wetted in [
        ("tube", 0.02, np.pi * 1e-4, 0.02),
        ("shell", 0.017, np.pi * (0.04**2 - 0.023**2) / 4, 0.023),
    ]:
        mean = (state.inputs[f"T_{side}_in"] + state.outputs[f"T_{side}_out"]) / 2
        viscosity, conductivity, Pr = (PropsSI(key, "T", mean, "P", 101325, "Water") for key in ("V", "L", "Prandtl"))
        ends = [state.inputs[f"T_{side}_in"], state.outputs[f"T_{side}_out"]]
        cp = np.ptp(PropsSI("H", "T", ends, "P", 101325, "Water")) / np.ptp(ends)
        Re = state.inputs[f"m_{side}"] * size / area / viscosity
        h = ht.turbulent_Gnielinski(Re, Pr, (0.79 * np.log(Re) - 1.64) ** -2) * conductivity / size
        assert [state.sheet[side][key] for key in ("Re", "Pr", "h")] == pytest.approx([Re, Pr, h], rel=1e-7)
        resistance += 1 / (h * np.pi * wetted)
        rates.append(state.inputs[f"m_{side}"] * cp)
    effectiveness = ht.effectiveness_from_NTU(6 / resistance / rates[0], rates[0] / rates[1], "counterflow")
    assert state.duty == pytest.approx(effectiveness * rates[0] * 65, rel=1e-7)


@pytest.mark.usefixtures("midpoint_heat_capacity")  # so that one heat capacity serves the balance and Pr
def test_flow_gains_include_the_change_of_h():
    plant = dpsctl.example("water_water")
    gains = plant.dcgain()[:, 2:]
    assert_allclose(gains, steady_derivatives(held(plant)), rtol=1e-6)
    assert_allclose(plant.discretize().dcgain()[:, 2:], gains, rtol=1e-6)


def test_h_and_flow_gain_are_continuous_through_the_transition(water_water):
    plant = water_water.replace({"tube.fluid": WATER, "shell.fluid": WATER})
    for side, flow_per_reynolds, column in [("tube", np.pi * 0.02e-3 / 4, 2), ("shell", np.pi * 0.063e-3 / 4, 3)]:

        def at(Re, side=side, flow_per_reynolds=flow_per_reynolds, column=column):
            one = plant.replace({f"{side}.flow": Re * flow_per_reynolds})
            return np.array([one.steady().sheet[side]["h"], one.dcgain()[0, column] * Re])

        for Re in (2300, 1e4):
            assert_allclose(at(Re * (1 - 1e-6)), at(Re * (1 + 1e-6)), rtol=1e-3)
        h, gain = np.array([at(Re) for Re in np.geomspace(500, 5e4, 100)]).T
        assert 0 < np.diff(np.log(h)).min() <= np.diff(np.log(h)).max() < 0.15
        assert np.abs(np.diff(gain)).max() < 0.2 * np.abs(gain).max()


def test_layers_and_ambient_loss(cooler_wall):
    steel, wool = {"thickness": "1 mm", "material": "steel"}, {"thickness": "20 mm", "material": {"conductivity": 0.04}}
    plant = cooler_wall.replace(
        {"layer": [steel, {"resistance": 1e-4}, steel], "insulation": [wool], "ambient": {"temperature": 270, "h": 10}}
    )
    state = plant.steady()
    inner = 1 / (4000 * 0.05) + np.log(54 / 50) / 100 + 1e-4 / 0.052 + 1 / (4700 * 0.054)
    assert state.sheet["overall"]["UA"] == pytest.approx(8 * np.pi / inner)
    profile = state.profile(np.linspace(0, 8, 401))
    outer = 1 / (4700 * 0.1) + np.log(1.4) / 0.08 + 1 / (10 * 0.14)
    loss = np.trapezoid(profile["shell"] - 270, profile["position"]) * np.pi / outer
    assert state.sheet["ambient"]["heat_gained"] == pytest.approx(loss, rel=1e-4)
    assert list(profile)[1:] == ["tube", "wall1", "wall2", "shell"]
    assert plant.input_labels[4:] == ["T_ambient"]
    assert_allclose(plant.dcgain()[:, [0, 1, 4]].sum(axis=1), 1)
    for scheme in ("dg", "upwind", "nodes"):
        assert plant.discretize(segments=300, scheme=scheme, bandwidth=0.003).error < 0.05


def test_steady_needs_no_densities(cooler_wall):
    bare = cooler_wall.replace({"tube.fluid.density": None, "tube.flow": cooler_wall.tube.flow, "layer.0.material": {}})
    assert_allclose(outlets(bare), outlets(cooler_wall))
    with pytest.raises(dpsctl.InputError, match=r"tube.fluid.density, layer.0.material.density"):
        bare.discretize()


def test_steam_tube_has_the_textbook_transfer_functions():
    tube = {"diameter": 0.02, "flow": 0.2, "inlet": 290, "fluid": WATER, "h": 3000}
    plant = dpsctl.SteamTube(length=5, tube=tube, steam={"temperature": 400, "h": 6000})
    assert plant.input_labels == ["T_tube_in", "T_steam", "m_tube"]
    delay, rate, s = 5 * np.pi * 0.1 / 0.2, 4 * 2000 / (0.02 * 4.2e6), np.array([1e-3j, 0.3j, 50j])
    through = np.exp(-(rate + s) * delay)
    by_flow = -110 * rate / 0.2 * np.exp(-rate * delay) * -np.expm1(-s * delay) / s
    assert_allclose(plant(s)[0], [through, rate / (rate + s) * (1 - through), by_flow], rtol=1e-9)


def test_condensing_coefficient_carries_the_duty():
    state = dpsctl.example("steam_heater").steady()
    saturation, h = PropsSI("T", "P", 2e5, "Q", 0, "Water"), state.sheet["steam"]["h"]
    drop = state.duty / (h * np.pi * 0.023 * 4)
    liquid = [PropsSI(key, "T", saturation - drop / 2, "P", 2e5, "Water") for key in ("D", "L", "V")]
    latent = PropsSI("H", "P", 2e5, "Q", 1, "Water") - PropsSI("H", "P", 2e5, "Q", 0, "Water")
    plate = ht.Nusselt_laminar(
        saturation, saturation - drop, PropsSI("D", "P", 2e5, "Q", 1, "Water"), *liquid, latent, 0.023
    )
    assert h == pytest.approx(plate * 0.729 / 0.943, rel=1e-3)


def test_insulated_pipe():
    pipe = dpsctl.example("insulated_pipe")
    state = pipe.steady()
    sheet, surface = state.sheet, state.sheet["ambient"]["surface_temperature"]
    expected = 278.15 + 80 * np.exp(-sheet["overall"]["UA"] / (pipe.tube.flow * sheet["tube"]["heat_capacity"]))
    assert state.outputs["T_tube_out"] == pytest.approx(expected)
    assert state.duty == pytest.approx(sheet["ambient"]["h"] * np.pi * 0.1402 * 120 * (surface - 278.15), rel=1e-6)
    assert pipe["T_tube_out", "T_tube_in"].delay == pytest.approx(120 * np.pi * 0.0265**2 / (5 / 3600), rel=1e-3)
    assert pipe.replace({"ambient.velocity": 5}).steady().duty > state.duty
    bare = pipe.replace({"ambient": None, "insulation": None, "layer": None})
    assert abs(bare(3j)[0, 0]) == pytest.approx(1)
