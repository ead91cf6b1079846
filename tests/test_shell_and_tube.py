"""Shell-and-tube units, against closed forms, textbook examples and a second solution."""

import math
import re

import channel_reference as reference
import fluids
import ht
import numpy as np
import pytest
from channel_reference import Way
from numpy.testing import assert_allclose
from support import outlets, peak_error, steady_derivatives

import dpsctl
from dpsctl.thermal import ideal_bank
from dpsctl.thermal.bundles import LAYOUTS, most_tubes

pytestmark = pytest.mark.filterwarnings("ignore:the temperatures cross")
WATER = {"density": 1000, "heat_capacity": 4000, "viscosity": 1e-3, "conductivity": 0.6}
INCH, BTU_FILM, PSI = 0.0254, 5.678263, 6894.757


def unit(ratio=0.5, ntu=2.0, **keys):
    """The shell is side 1, with 4 kW/K, and has this NTU over all its shells."""
    film = 2 * ntu * 4000 / (math.pi * 0.02 * 3 * 60 * keys.get("shells", 1))
    tube = {"diameter": 0.02, "fluid": WATER, "flow": 1 / ratio, "inlet": 300, "h": film}
    shell = {"diameter": 0.3, "fluid": WATER, "flow": 1, "inlet": 400, "h": film}
    return dpsctl.ShellAndTube(**{"length": 3, "tubes": 60, "tube": tube, "shell": shell} | keys)


def shell_effectiveness(plant):
    return (400 - plant.steady().outputs["T_shell_out"]) / 100


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"passes": 2}, 0.69309213),
        ({"passes": 2, "arrangement": "co"}, 0.69309213),
        ({"passes": 4}, 0.69141841),
        ({"passes": 6}, 0.69110006),
        ({"passes": 3}, 0.70034436),
        ({"passes": 3, "arrangement": "co"}, 0.68351447),
        ({"passes": 2, "shells": 2}, 0.75222720),
        ({"passes": 2, "shells": 3}, 0.76449565),
        ({"passes": 2, "shells": 2, "ratio": 1}, 0.63263850),
        ({"shells": 3}, (1 - math.exp(-1)) / (1 - 0.5 * math.exp(-1))),
        ({"shells": 2, "arrangement": "co"}, (1 - math.exp(-3)) / 1.5),
    ],
)
def test_effectiveness(keys, expected):
    assert shell_effectiveness(unit(**keys)) == pytest.approx(expected, abs=6e-9)


@pytest.mark.parametrize(("ratio", "ntu", "shells"), [(0.1, 0.01, 1), (3, 0.4, 1), (0.8, 3, 2), (1.7, 2, 4)])
def test_lmtd_and_its_factor(ratio, ntu, shells):
    state = unit(ratio, ntu, passes=2, shells=shells).steady()
    ends = 400, state.outputs["T_shell_out"], 300, state.outputs["T_tube_out"]
    assert state.sheet["overall"]["LMTD"] == pytest.approx(ht.LMTD(*ends), rel=1e-8)
    assert state.sheet["overall"]["LMTD_factor"] == pytest.approx(ht.F_LMTD_Fakheri(*ends, shells=shells), rel=1e-7)


def test_two_shells_of_three_fouled_passes_against_collocation():
    metal = {"density": 8000, "heat_capacity": 450, "conductivity": 15}
    changes = {"tube.fouling": 2e-4, "shell.fouling": 1e-4, "tube.h_exponent": 0.8, "shell.h_exponent": 0.6}
    plant = unit(passes=3, shells=2, layer=[{"thickness": 0.002, "material": metal}]).replace(changes)
    plant = plant.replace({"shell.dispersion": 0.01})
    film, inner, outer = plant.tube.h, 20 * math.pi * 0.02, 20 * math.pi * 0.024
    half_wall = math.log(1.2) / (4 * math.pi * 15 * 20)
    free = 4e6 * math.pi / 4 * (0.3**2 - 60 * 0.024**2)
    fields = {"far": Way(free, 4000, 1, 1, -1, (), 0.01), "near": Way(free, 4000, 1, 1, -1, ("far",), 0.01)}
    links = []
    for place in range(6):
        before = (f"tube{place - 1}",) * (place > 0)
        fields[f"tube{place}"] = Way(4e6 * 20 * math.pi * 1e-4, 4000, 0, 1, (-1) ** (place % 3), before)
        fields[wall := f"wall{place}"] = 3.6e6 * 20 * math.pi / 4 * (0.024**2 - 0.02**2)
        links.append((f"tube{place}", wall, lambda at: 1 / (((at[0] / 2) ** -0.8 / film + 2e-4) / inner + half_wall)))
        around = "near" if place < 3 else "far"
        links.append((around, wall, lambda at: 1 / ((at[1] ** -0.6 / film + 1e-4) / outer + half_wall)))
    s = np.array([0, 0.003j, 0.02j])
    steady, transfer = reference.solve(reference.Exchanger(3, fields, links, [300, 400], [2, 1]), s)
    assert_allclose(outlets(plant), steady, rtol=0, atol=1e-7)
    assert peak_error(plant(s), transfer) < 1e-7
    overall = plant.steady().sheet["overall"]
    assert overall["area"] == pytest.approx(6 * 3 * outer)
    assert overall["fouling"] == pytest.approx(1e-4 + 2e-4 * 1.2)
    assert 1 / overall["U_clean"] == pytest.approx(2.2 / film + 2 * half_wall * outer)


def test_with_steam_it_is_one_long_steam_tube_for_each_tube_of_a_pass():
    tube = {"diameter": 0.016, "fluid": WATER, "inlet": 300, "h": 4000, "h_exponent": 0.8}
    keys = {
        "steam": {"temperature": 400, "h": 8000, "fouling": 1e-4},
        "layer": [{"thickness": 1e-3, "material": "brass"}],
    }
    bundle = dpsctl.ShellAndTube(length=2, tubes=40, passes=4, shells=2, tube=tube | {"flow": 3}, **keys)
    single = dpsctl.SteamTube(length=16, tube=tube | {"flow": 0.3}, **keys)
    s, t = np.array([0, 0.1j, 2j]), np.linspace(0, 30, 31)
    assert bundle.input_labels == single.input_labels
    assert_allclose(bundle(s) * np.array([1, 1, 10])[:, None], single(s), rtol=1e-8)
    assert_allclose(bundle[0, 0].step_response(t).outputs, single[0, 0].step_response(t).outputs, atol=1e-5)


@pytest.mark.parametrize("properties", ["mean", "local"])
def test_condensate_from_above_lowers_the_film(properties):
    """With so strong a flow and tube film, the wall stays at the inlet's temperature."""
    tube = {"diameter": 0.02, "fluid": WATER, "flow": 1e6, "inlet": 390, "h": 1e10}
    plant = dpsctl.ShellAndTube(
        length=1, tubes=400, layout="square", tube=tube, steam={"temperature": 400}, properties=properties
    )
    one = dpsctl.SteamTube(length=1, tube=tube, steam={"temperature": 400})
    column = 2 / 3 * math.sqrt(4 * 400 / math.pi)
    assert plant.steady().duty == pytest.approx(400 * one.steady().duty * column ** (-1 / 6), rel=1e-3)


def textbook_unit(shell, viscosity, **keys):
    fluid = {"density": 730, "heat_capacity": "0.59 Btu/(lb degF)", "conductivity": "0.0765 Btu/(h ft degF)"}
    shell = {"fluid": fluid | {"viscosity": viscosity}, "inlet": "390 degF"} | shell
    tube = {"diameter": "0.81 in", "fluid": WATER, "flow": "149000 lb/h", "inlet": "100 degF", "h": 700}
    layer = [{"thickness": "0.095 in", "material": "steel"}]
    return dpsctl.ShellAndTube(passes=4, pitch="1.25 in", layout="square", tube=tube, shell=shell, layer=layer, **keys)


def test_kerns_example():
    """Example 7.3 of Kern, Process Heat Transfer. The viscosity is 0.40 cP in the bulk, and 0.56 cP at the wall."""
    shell = {"diameter": "21.25 in", "flow": "43800 lb/h", "baffle_spacing": "5 in", "correlation": "kern"}
    viscosity = {"temperatures": [300, 385, 395, 480], "values": [5.6e-4, 5.6e-4, 4e-4, 4e-4]}
    plant = textbook_unit(shell, viscosity, length="16 ft", tubes=158)
    rows = plant.steady().sheet["shell"]
    assert rows["viscosity"] == pytest.approx(4e-4)
    assert rows["h"] == pytest.approx(161 * BTU_FILM, rel=0.03)
    assert rows["h"] == pytest.approx(164 * BTU_FILM, rel=0.015)
    assert rows["pressure_drop"] == pytest.approx(3.5 * PSI, rel=0.15)


SERTH = {
    "diameter": 0.48895,
    "bundle_diameter": 0.45491,
    "baffle_spacing": 0.09779,
    "baffle_cut": "20 %",
    "tube_clearance": 2 * 0.4e-3,
    "shell_clearance": 2 * 2.528e-3,
    "sealing_strips": 0.924,  # a pair for ten rows
    "flow": 5.670,
}


def test_serths_example():
    """Example 6.1 of Serth, Process Heat Transfer."""
    rows = textbook_unit(SERTH, 4.010e-4, length="14 ft", tubes=124).steady().sheet["shell"]
    assert_allclose([rows[name] for name in ("Re", "Jc", "Jl", "Jb")], [30634, 1.1233, 0.4794, 0.8630], rtol=3e-3)
    ideal = 0.370 * (1.33 / 1.25) ** (1.187 / (1 + 0.14 * 30634**0.37)) * 30634**0.605 * rows["Pr"] ** (1 / 3)
    assert rows["Nu"] == pytest.approx(ideal * 1.1233 * 0.4794 * 0.8630, rel=3e-3)


@pytest.mark.parametrize(("layout", "staggered"), [("square", False), ("triangular", True), ("rotated-square", True)])
@pytest.mark.parametrize("Re", [3e3, 3e4])
def test_the_ideal_bank_is_near_zukauskas(layout, staggered, Re):
    """The two sets of measurements are independent, so they agree only roughly."""
    pattern = LAYOUTS[layout]
    across = {"square": 1, "triangular": 1, "rotated-square": math.sqrt(2)}[layout]
    other = dpsctl.nusselt("zukauskas", Re=Re, Pr=1, staggered=staggered, rows=20, pitch_ratio=across / pattern.rows)
    own = dpsctl.nusselt("bell-delaware", Re=Re, Pr=1, layout_angle=pattern.angle, pitch_ratio=1.33)
    assert own["Nu"] == pytest.approx(other["Nu"], rel=0.2)


@pytest.mark.parametrize("angle", [30, 45, 90])
def test_the_ideal_bank_has_no_jump(angle):
    reynolds = np.geomspace(1, 1e5, 1000)
    for factor in (ideal_bank.colburn_factor, ideal_bank.friction_factor):
        powers = np.diff(np.log([factor(Re, angle, 1.33) for Re in reynolds])) / np.diff(np.log(reynolds))
        assert powers.min() > -1.2
        assert powers.max() < 0.25


def test_a_tight_shell_loses_the_pressure_of_its_ideal_crossings_and_windows():
    """With no leak and no bypass, by the handbook's formulas for 9 baffles with cuts of 25 %."""
    shell = {"diameter": 0.5, "bundle_diameter": 0.5, "tube_clearance": 0, "shell_clearance": 0, "baffle_spacing": 0.3}
    tube = {"diameter": 0.02, "fluid": WATER, "flow": 20, "inlet": 300}
    plant = dpsctl.ShellAndTube(
        length=3, tubes=240, passes=2, shells=2, pitch=0.0266, layout="square", tube=tube,
        shell=shell | {"fluid": WATER, "flow": 40, "inlet": 350},
    )  # fmt: skip
    across, angle = 0.3 * 0.48 * 0.0066 / 0.0266, 2 * math.acos(0.25 / 0.48)
    window = 0.25 / 8 * (2 * math.pi / 3 - math.sqrt(0.75)) - 240 * (angle - math.sin(angle)) * 0.02**2 / 8
    per_row = 2 * 0.391 * (40 / across * 20) ** -0.148 * (40 / across) ** 2 / 1000
    rows, in_window = 0.25 / 0.0266, 0.8 * 0.115 / 0.0266
    expected = per_row * (10 * rows + 2 * in_window) + 9 * (2 + 0.6 * in_window) * 40**2 / (2000 * across * window)
    sheet = plant.steady().sheet
    assert sheet["shell"]["pressure_drop"] == pytest.approx(2 * expected, rel=1e-9)
    speed = 20 / (1000 * 120 * math.pi * 1e-4)
    friction = fluids.friction.Clamond(speed * 2e4, 0)
    assert sheet["tube"]["pressure_drop"] == pytest.approx((friction * 12 / 0.02 + 5) * 500 * speed**2)


@pytest.mark.parametrize(
    ("correlation", "viscosity"), [("kern", 1e-3), ("bell-delaware", 1e-3), ("bell-delaware", 0.11)]
)
def test_flow_gains_count_the_shells_correlation(correlation, viscosity):
    shell = {"diameter": 0.48895, "baffle_spacing": 0.1, "flow": 5, "correlation": correlation}
    plant = textbook_unit(shell, viscosity, length=4, tubes=124)
    assert_allclose(plant.dcgain()[:, 2:], steady_derivatives(plant), rtol=1e-5)


@pytest.mark.parametrize("correlation", ["kern", "bell-delaware"])
def test_a_stopped_shell_still_gives_up_its_heat(correlation):
    """Conduction across the 5 mm between the tubes takes a few minutes."""
    plant = dpsctl.example("baffled_cooler").replace({"shell.sealing_strips": None, "shell.correlation": correlation})
    run = plant.replace({"layout": 30}).with_probe("shell", 2).simulate([0, 3600], {"m_shell": 0})
    assert run.outputs[2, -1] == pytest.approx(298.15, abs=1)


def test_local_properties_settle_on_their_steady_state():
    plant = dpsctl.example("baffled_cooler").replace({"properties": "local", "shells": 2, "passes": 2, "length": 2})
    run = plant.simulate([0, 2000], {"m_shell": 4, "T_shell_in": 400})
    assert_allclose(run.outputs[:, -1], outlets(plant.replace({"shell.flow": 4, "shell.inlet": 400})), atol=2e-3)
    assert_allclose(plant.dcgain()[:, 2:], steady_derivatives(plant), rtol=1e-3)


@pytest.mark.parametrize(
    ("circle", "layout", "count"), [(0, "square", 1), (2, "triangular", 7), (4, "triangular", 19), (1.42, "square", 4)]
)
def test_tube_counts_of_small_bundles(circle, layout, count):
    assert most_tubes(circle, LAYOUTS[layout]) == count


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("bundle", [0.3, 0.75, 1.9])
def test_tube_counts_against_phadke(layout, bundle):
    centred = ht.Ntubes_Phadkeb(bundle, 0.019, 0.025, 1, LAYOUTS[layout].angle)
    assert centred <= most_tubes((bundle - 0.019) / 0.025, LAYOUTS[layout]) <= 1.1 * centred


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tubes": 260}, "tubes: 260 cannot fit the shell.*shell.diameter and pitch"),
        ({"tubes": 60}, "assumes a full bundle"),
        ({"shell.baffle_cut": 0.1}, "baffle_cut: 10 % is outside"),
        ({"shell.baffles": 5}, "shell.baffles: 5 leave end spaces of 1.53 m"),
        ({"passes": 12}, "tube.flow: the stream loses 8.3.* bar, but has only 4 bar"),
        ({"length": 8}, r"the temperatures cross.* K warmer.*LMTD factor is 0\.68"),
    ],
)
def test_warnings(changes, message):
    with pytest.warns(dpsctl.ModelWarning) as caught:
        dpsctl.example("baffled_cooler").replace(changes).steady()
    assert any(re.search(message, str(one.message)) for one in caught)


@pytest.mark.filterwarnings("error")
def test_shells_in_series_cross_without_a_warning():
    tube_outlet, shell_outlet = outlets(unit(1, 3, passes=2, shells=3))
    assert tube_outlet > shell_outlet + 30


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tubes": 500}, "shell.diameter.*tubes = 500"),
        ({"shell.bundle_diameter": 0.2}, "shell.bundle_diameter.*tubes = 180"),
        ({"shell.bundle_diameter": 0.4}, "shell.bundle_diameter.*larger than the shell"),
        ({"pitch": "19 mm"}, "pitch.*19.05 mm.*overlap"),
        ({"tubes": 3}, "tubes.*passes = 4"),
        ({"shells": 13}, "passes.*shells = 13"),
        ({"shell.baffle_spacing": 2}, "shell.baffle_spacing.*length = 3.66"),
        ({"shell.baffles": 30}, "shell.baffle_spacing.*shell.baffles = 30"),
        ({"shell.baffle_spacing": None}, "shell.baffle_spacing: missing"),
        ({"shell.baffle_cut": 25}, "shell.baffle_cut.*25 %"),
        ({"shell.tube_clearance": 0.8}, "shell.tube_clearance.*holes meet"),
        ({"pitch": "19.1 mm"}, "shell.tube_clearance.*0.8 mm makes the holes meet"),
        ({"shell.shell_clearance": "50 mm"}, "shell.shell_clearance.*337 mm across.*373.1 mm"),
        ({"shell.bundle_diameter": "386 mm"}, "shell.bundle_diameter.*382.4 mm across"),
        ({"baffle_spacing": 0.2}, "did you mean shell.baffle_spacing"),
        ({"shell.correlation": "kern"}, "shell.sealing_strips.*no part in Kern"),
        ({"shell": None}, "shell: missing.*steam"),
        ({"steam.temperature": 400}, "steam: shell is given too"),
    ],
)
def test_impossible_geometry_names_its_keys(changes, message):
    with pytest.raises(dpsctl.InputError, match=message):
        dpsctl.example("baffled_cooler").replace(changes)
