import ht
import numpy as np
import pytest
from scipy import linalg

import dpsctl
from dpsctl.thermal import friction


@pytest.mark.parametrize(
    ("name", "groups", "expected", "tolerance"),
    [
        # The plate-fin block's channels, as published.
        ("lee-garimella", {"Re": 703, "Pr": 3.10, "length_ratio": 29.02, "aspect": 1.07}, 6.58, 0.01),
        ("shah-london", {"Re": 703, "Pr": 3.10, "length_ratio": 29.02}, 8.24, 0.01),
        ("stephan-preusser", {"Re": 703, "Pr": 3.10, "length_ratio": 29.02}, 9.40, 0.01),
        # Incropera's examples 7.7 (with its row factor of 0.95), 9.2 and 7.3.
        (
            "zukauskas",
            {"Re": 13948, "Pr": 0.71, "Pr_wall": 0.701, "staggered": True, "rows": 7, "pitch_ratio": 31.3 / 34.3},
            88.8,
            0.01,
        ),
        ("churchill-chu", {"Gr": 2.63e9, "Pr": 0.69}, 147, 0.01),
        ("churchill-bernstein", {"Re": 6071, "Pr": 0.7}, 40.6, 0.01),
        # The formulas, worked out at round numbers.
        ("zukauskas", {"Re": 400, "Pr": 1, "staggered": False, "rows": 20}, 10.4, 1e-9),
        ("zukauskas", {"Re": 32, "Pr": 1, "staggered": True, "rows": 20}, 4.16, 1e-9),
        ("mikheev-free", {"Gr": 0, "Pr": 1}, 0.5, 1e-9),
        ("mikheev-free", {"Gr": 256, "Pr": 1}, 2.36, 1e-9),
        ("mikheev-free", {"Gr": 1e4, "Pr": 1}, 5.4, 1e-9),
        ("mikheev-free", {"Gr": 1e9, "Pr": 1}, 135, 1e-9),
        ("regime-power-law", {"Re": 1e3, "Pr": 1, "Gr": 1e10, "Pr_wall": 16, "length_ratio": 10}, 8.7553, 1e-4),
        ("regime-power-law", {"Re": 8e3, "Pr": 8, "length_ratio": 8}, 79.75, 1e-9),
        ("regime-power-law", {"Re": 1e5, "Pr": 32}, 920, 1e-9),
        ("flat-plate", {"Re": 1e4, "Pr": 8}, 132.8, 1e-9),
        ("flat-plate", {"Re": 20**5, "Pr": 1}, 5920, 1e-9),
        ("laminar-constant-temperature", {"Re": 100}, 3.66, 1e-3),
        ("laminar-constant-flux", {"Re": 100}, 4.36, 1e-3),
        ("hausen", {"Re": 1000, "Pr": 10, "length_ratio": 10}, 17.02, 1e-9),
        ("sieder-tate", {"Re": 1000, "Pr": 10, "length_ratio": 10}, 18.6, 1e-9),
        ("colburn", {"Re": 1e5, "Pr": 1}, 230, 1e-9),
        ("dittus-boelter", {"Re": 1e5, "Pr": 32, "heated": True}, 920, 1e-9),
        ("dittus-boelter", {"Re": 1e5, "Pr": 32, "heated": False}, 650.54, 1e-5),
        ("gnielinski", {"Re": 1e5, "Pr": 1}, 222.65, 1e-4),
        ("shah-london", {"Re": 100, "Pr": 1, "length_ratio": 10}, 5.086, 1e-9),
        ("wieting", {"Re": 1e3, "Pr": 1, "strip_ratio": 10, "width_ratio": 0.1, "thickness_ratio": 0.1}, 12.530, 1e-3),
        ("wieting", {"Re": 1e4, "Pr": 1, "strip_ratio": 10, "width_ratio": 0.1, "thickness_ratio": 0.1}, 31.68, 1e-3),
    ],
)
def test_values(name, groups, expected, tolerance):
    assert dpsctl.nusselt(name, **groups)["Nu"] == pytest.approx(expected, rel=tolerance)


def test_the_default_is_hausen_then_gnielinski():
    assert dpsctl.nusselt("blended", Re=2000, Pr=5, length_ratio=100)["Nu"] == pytest.approx(
        ht.laminar_entry_thermal_Hausen(2000, 5, 100, 1)
    )
    assert dpsctl.nusselt("blended", Re=1e5, Pr=1, length_ratio=100)["Nu"] == pytest.approx(222.65, rel=1e-4)


@pytest.mark.parametrize("ratio", [0.25, 0.5, 0.9])
def test_laminar_annulus_matches_the_graetz_eigenvalue(ratio):
    faces = np.linspace(ratio, 1, 401)
    radius, step = (faces[1:] + faces[:-1]) / 2, faces[1] - faces[0]
    speed = 1 - radius**2 + (1 - ratio**2) * np.log(radius) / np.log(1 / ratio)
    mean = np.average(speed, weights=radius)
    links = faces / step**2
    links[0], links[-1] = 2 * links[0], 0
    stiffness = np.diag(links[1:] + links[:-1]) - np.diag(links[1:-1], 1) - np.diag(links[1:-1], -1)
    decay = linalg.eigvalsh(stiffness, np.diag(radius * speed / mean))[0]
    found = dpsctl.nusselt("blended", Re=1, Pr=1, length_ratio=1e9, diameter_ratio=ratio)["Nu"]
    assert found == pytest.approx(decay * (1 - ratio**2) * (1 - ratio) / ratio, rel=0.015)
    assert friction.annulus_product(ratio) == pytest.approx(32 * (1 - ratio) ** 2 / mean, rel=1e-4)


def test_rectangular_friction():
    assert [friction.rectangle_product(aspect) for aspect in (1, 2, 1e6)] == pytest.approx([56.91, 62.19, 96], abs=0.01)


def test_out_of_range_warns_once_with_quantity_value_and_range():
    changes = {"shell.correlation": "dittus-boelter", "shell.flow": "0.2 kg/s"}
    with pytest.warns(dpsctl.ModelWarning, match=r"shell.*Re = \d+ is outside its range of 1e\+04 and up") as caught:
        plant = dpsctl.example("water_water").replace(changes)
        plant.steady(), plant.steady(), plant.discretize()
    assert len(caught) == 1


def test_bad_groups_are_refused():
    with pytest.raises(dpsctl.InputError, match="takes Re, Pr"):
        dpsctl.nusselt("colburn", Re=1e4)
    with pytest.raises(dpsctl.InputError, match="greater than zero"):
        dpsctl.nusselt("colburn", Re=-1, Pr=1)
