"""Plate packs, against published effectivenesses and a second solution with every channel."""

import channel_reference as reference
import fluids
import ht
import numpy as np
import pytest
from channel_reference import Way
from numpy.testing import assert_allclose
from support import outlets, peak_error, steady_derivatives

import dpsctl

WATER = {"density": 1000, "heat_capacity": 4000, "viscosity": 1e-3, "conductivity": 0.6}
PLATE = {"length": 0.5, "width": 0.1, "gap": 2e-3, "enlargement": 1.2, "plate_thickness": 5e-4}
METAL = {"density": 8000, "heat_capacity": 500}


def pack(plates, ratio=0.5, ntu=2.0, passes=(1, 1), **keys):
    """The hot side is side 1, with this NTU, and U is 2 kW/(m² K)."""
    flow = 2000 * 0.06 * (plates - 2) / (4000 * ntu)
    side = {"fluid": WATER, "h": 4000, "h_exponent": 0.7}
    hot = side | {"flow": flow, "inlet": 400, "passes": passes[0]}
    cold = side | {"flow": flow / ratio, "inlet": 300, "passes": passes[1]}
    return dpsctl.PlatePack(plates=plates, hot=hot, cold=cold, material=METAL, **PLATE | keys)


def hot_effectiveness(plant):
    return (400 - plant.steady().outputs["T_hot_out"]) / 100


def every_channel(plant, turns):
    """The pack for the collocation. `turns` gives each channel's (pass, direction)."""
    sides, fields, links = [plant.hot, plant.cold], {}, []
    members = {}
    for index, (turn, _) in enumerate(turns):
        members.setdefault((1 - index % 2, turn), []).append(f"channel{index}")
    for index, (turn, sign) in enumerate(turns):
        flow = 1 - index % 2
        count, usual = len(members[flow, turn]), len(turns[index % 2 :: 2]) / sides[flow].passes
        fields[f"channel{index}"] = Way(800, 4000, flow, 1 / count, sign, tuple(members.get((flow, turn - 1), ())))

        def film(at, flow=flow, faster=usual / count):
            return 4000 * 0.12 * (faster * at[flow] / sides[flow].flow) ** 0.7

        links += [(f"channel{index}", f"plate{one}", film) for one in (index - 1, index) if 0 <= one < len(turns) - 1]
    fields |= {f"plate{index}": 240.0 for index in range(len(turns) - 1)}
    return reference.Exchanger(0.5, fields, links, [400, 300], [side.flow for side in sides])


@pytest.mark.parametrize(("between", "expected"), [(3, 0.474704), (7, 0.486196), (19, 0.494376), (39, 0.497175)])
def test_end_effects(between, expected):
    assert hot_effectiveness(pack(between + 2, 1, 1)) == pytest.approx(expected, abs=6e-7)


@pytest.mark.parametrize(
    ("passes", "expected"), [((1, 1), 0.774600), ((2, 1), 0.716166), ((3, 1), 0.724860), ((2, 3), 0.749900)]
)
def test_the_limit_of_many_plates(passes, expected):
    few, more, most = (hot_effectiveness(pack(1 + channels, passes=passes)) for channels in (120, 240, 480))
    assert (few - 6 * more + 8 * most) / 3 == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(
    ("passes", "counter"),
    [((1, 1), False), ((2, 2), True), ((2, 2), False), ((1, 3), False), ((2, 4), True), ((1, 4), True)],
)
def test_other_limits_against_ht(passes, counter):
    keys = {"ratio": 1.3, "ntu": 1.1, "passes": passes, "arrangement": "counter" if counter else "co"}
    more, most = (hot_effectiveness(pack(1 + channels, **keys)) for channels in (240, 480))
    expected = ht.temperature_effectiveness_plate(1.3, 1.1, *passes, counterflow=counter, passes_counterflow=counter)
    assert 2 * most - more == pytest.approx(expected, abs=2e-5)


def test_uneven_passes_against_collocation():
    """The five cold channels go back, forward and back; the four hot ones forward from the far end, then back."""
    plant = pack(10, passes=(2, 3))
    turns = [(0, -1), (1, -1), (0, -1), (1, -1), (1, 1), (0, 1), (2, -1), (0, 1), (2, -1)]
    s = np.array([0, 0.1j, 0.5j])
    steady, transfer = reference.solve(every_channel(plant, turns), s, 18)
    assert_allclose(outlets(plant), steady, rtol=0, atol=1e-7)
    assert peak_error(plant(s), transfer) < 1e-7


def test_the_error_of_lumping_is_the_gap_to_every_channel():
    plant = pack(30, 0.9, 6, end_channels=1)
    with pytest.warns(dpsctl.ModelWarning, match="lumping.*end_channels = 3"):
        state = plant.steady()
    s = 1j * np.append(0, np.geomspace(1e-3, 1, 13))
    steady, transfer = reference.solve(every_channel(plant, [(0, (-1) ** (one + 1)) for one in range(29)]), s, 14)
    assert state.sheet["channels"] == {"cold1": "1, 29", "hot2": "2 to 28", "cold3": "3 to 27"}
    assert state.sheet["lumping"]["error"] == pytest.approx(peak_error(plant(s), transfer), rel=0.1)
    assert state.sheet["lumping"]["outlet_error"] == pytest.approx(np.abs(outlets(plant) - steady).max(), rel=1e-3)
    with pytest.warns(dpsctl.ModelWarning, match="measured against the lumped plant"):
        plant.discretize(tol=1e-4, bandwidth=0.05)
    whole = plant.replace({"end_channels": 14})
    assert whole.steady().sheet["lumping"] == {"streams": 15, "error": 0, "outlet_error": 0}
    assert peak_error(whole(s), transfer) < 1e-5


def test_two_hundred_plates_give_a_small_model():
    plant = dpsctl.example("district_heating")
    assert 0 < plant.steady().sheet["lumping"]["error"] < 2e-4
    assert plant.discretize(tol=1e-3, bandwidth=0.3).nstates <= 80


@pytest.mark.parametrize("angle", [25, 45, 63])
@pytest.mark.parametrize("Re", [200, 1600, 2500, 9000])
def test_martin_against_ht(Re, angle):
    found = dpsctl.nusselt("martin", Re=Re, Pr=4, chevron_angle=angle, viscosity_ratio=2)
    assert found["Nu"] == pytest.approx(ht.Nu_plate_Martin(Re, 4, angle) * 2 ** (1 / 6), rel=1e-12)


def test_a_stopped_channel_still_conducts():
    """Conduction across 2.4 mm of water has a time constant of 4 s."""
    run = dpsctl.example("district_heating").with_probe("hot6", 0.2).simulate([0, 60], {"m_hot": 0})
    assert run.outputs[2, -1] == pytest.approx(318.15, abs=0.5)


def test_martin_has_no_jump():
    reynolds = np.geomspace(1500, 2700, 300)
    values = [dpsctl.nusselt("martin", Re=Re, Pr=4, chevron_angle=60)["Nu"] for Re in reynolds]
    powers = np.diff(np.log(values)) / np.diff(np.log(reynolds))
    assert 0.6 < powers.min() <= powers.max() < 0.8


def test_films_and_pressure_drops_from_the_angle():
    correlated = {f"{side}.{key}": None for side in ("hot", "cold") for key in ("h", "h_exponent", "h_flow")}
    plant = pack(13, passes=(2, 1)).replace(
        correlated | {"chevron_angle": "60°", "cold.fouling": 1e-4, "material.conductivity": 15}
    )
    sheet, size, films = plant.steady().sheet, 4e-3 / 1.2, []
    for name, channels, passes in (("hot", 3, 2), ("cold", 6, 1)):
        mass_flux = getattr(plant, name).flow / (channels * 2e-4)
        Re = mass_flux * size / 1e-3
        films.append(ht.Nu_plate_Martin(Re, 4 / 0.6, 60) * 0.6 / size)
        drop = passes * fluids.friction_plate_Martin_1999(Re, 60) * 0.5 / size * mass_flux**2 / 2000
        assert sheet[name]["pressure_drop"] == pytest.approx(drop)
    assert 1 / sheet["overall"]["U"] == pytest.approx(1 / films[0] + 1 / films[1] + 1e-4 + 5e-4 / 15)
    assert_allclose(plant.dcgain()[:, 2:], steady_derivatives(plant, sides=("hot", "cold")), rtol=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plates": 2}, "plates = 2: must lie between 3"),
        ({"plates": "12"}, "without quotes"),
        ({"hot.passes": 5}, "hot.passes.*plates = 10 make only 4 hot channels"),
        ({"enlargement": 0.2}, "enlargement"),
        ({"gap": 2}, "gap.*width"),
        ({"plate_thickness": 0.5}, "plate_thickness.*gap"),
        ({"passes": 2}, "did you mean hot.passes or cold.passes"),
        ({"probe": [{"field": "hot8", "position": 0.1}]}, "probe.0.field.*shares one temperature with hot2"),
        ({"chevron_angle": 120}, "chevron_angle.*below 90"),
        ({"cold.h": None}, "chevron_angle: missing.*cold.h"),
        ({"plates": 201, "end_channels": 40}, "end_channels.*82 streams"),
        ({"plates": 999, "cold.passes": 30}, "cold.passes.*streams"),
    ],
)
def test_impossible_geometry_names_its_keys(changes, message):
    with pytest.raises(dpsctl.InputError, match=message):
        pack(10).replace(changes)
