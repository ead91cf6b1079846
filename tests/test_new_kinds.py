"""A user's own kind of plant, written with plain names or with the underscored ones of release 0.1.0."""

import inspect
import math
import pickle

import pytest
from numpy.testing import assert_allclose

import dpsctl
from dpsctl import Reservoir, spec
from dpsctl.plants.kinds import KINDS
from dpsctl.plants.tubular import Draft, WalledTube


class BuriedPipe(WalledTube):
    """A pipe in soil whose surface temperature is an input."""

    kind = "buried-pipe"
    depth = spec.quantity("m", "depth of the pipe's axis")
    soil_conductivity = spec.quantity("W/(m K)", "conductivity of the soil", 1.5)
    ground = spec.quantity("K", "temperature of the surface")

    def __post_init__(self):
        super().__post_init__()
        if self.depth < self.tube.diameter:
            raise spec.refusal(self, "depth", "leaves the pipe in the open")

    def assemble(self, draft):
        soil = math.acosh(2 * self.depth / draft.outer_diameter) / (2 * math.pi * self.soil_conductivity)
        film = draft.add_tube(beyond="ground")
        draft.add_reservoir("ground", self.ground, key="ground")
        draft.add_wall(inside=film, outside=[soil], beyond="ground")


class ReleasedPipe(WalledTube):
    """The same plant, as the manual of release 0.1.0 has it."""

    kind = "buried-pipe"
    depth = spec.quantity("m", "depth of the pipe's axis")
    soil_conductivity = spec.quantity("W/(m K)", "conductivity of the soil", 1.5)
    ground = spec.quantity("K", "temperature of the surface")

    @property
    def _surroundings(self) -> dict[str, float]:
        return {"ground": self.ground}

    def _draft(self, draft: Draft) -> None:
        inside = draft.add_duct("tube", self.tube, 0.0, [*self._walls, "ground"][0])
        draft.fields.append(Reservoir(name="ground", temperature=self.ground))
        soil = math.acosh(2 * self.depth / self._outer_diameter) / (2 * math.pi * self.soil_conductivity)
        self._add_wall(draft, inside, [soil], "ground")


class CheckedPipe(ReleasedPipe):
    def _check(self):
        super()._check()
        if self.depth < self.tube.diameter:
            raise self._refuse("depth", "leaves the pipe in the open")


GIVEN = {"diameter": 0.05, "flow": 0.5, "inlet": 350, "h": 1500, "fluid": {"density": 975, "heat_capacity": 4190}}
WATER = {"diameter": 0.05, "flow": 0.5, "inlet": 350, "fluid": "water"}
LAYERS = [{"thickness": 0.004, "material": "steel"}, {"thickness": 0.03, "material": "mineral wool"}]


@pytest.mark.parametrize("kind", [BuriedPipe, ReleasedPipe])
@pytest.mark.parametrize(
    ("tube", "layers", "outlet", "flow_gain"),  # as release 0.1.0 gives them, with the gain at 0.01 rad/s
    [
        (GIVEN, [], 337.1123411842018, 2.9768057264861754 - 2.4430013241445097j),
        (GIVEN, LAYERS, 348.1722006539687, -0.11008855128402192 - 0.6148014257585322j),
        (WATER, LAYERS, 348.1733617701449, -0.16011436278094632 - 0.6139942585237524j),
    ],
)
@pytest.mark.usefixtures("midpoint_heat_capacity")
def test_both_forms_give_the_released_numbers(kind, tube, layers, outlet, flow_gain):
    plant = pickle.loads(pickle.dumps(kind(length=200, depth=1, ground=280, tube=tube, layer=layers)))
    assert plant.input_labels == ["T_tube_in", "T_ground", "m_tube"]
    assert_allclose(plant.steady().outputs["T_tube_out"], outlet, rtol=1e-10)
    assert_allclose(plant["T_tube_out", "m_tube"](0.01j), flow_gain, rtol=1e-7)


@pytest.mark.parametrize("kind", [BuriedPipe, CheckedPipe])
def test_a_check_across_keys(kind):
    with pytest.raises(dpsctl.InputError, match="depth = '1 cm': leaves the pipe in the open"):
        kind(length=200, depth="1 cm", ground=280, tube=GIVEN)


def test_a_fit_sets_an_input_by_the_key_that_the_plant_states():
    plant, grounds = BuriedPipe(length=200, depth=1, ground=280, tube=GIVEN), [275, 280, 290]
    outlets = [plant.replace({"ground": one, "soil_conductivity": 2}).steady().outputs["T_tube_out"] for one in grounds]
    runs = {"T_ground": grounds, "T_tube_out": outlets}
    found = dpsctl.fit(plant, runs, ["soil_conductivity"], steady=True, holdout=0)
    assert_allclose(found.plant.soil_conductivity, 2, rtol=1e-5)


def test_a_key_cannot_hide_what_a_subclass_must_give():
    with pytest.raises(TypeError, match="'describe'"):
        type("Described", (dpsctl.Pipe,), {"describe": spec.flag("a key")})


@pytest.mark.parametrize("kind", KINDS.values())
def test_a_plant_shows_its_keys_and_little_else(kind):
    shown = {name for name in dir(kind) if not name.startswith("_")} - set(dir(dpsctl.Plant))
    assert shown - spec.keys_of(kind).keys() <= {"kind", "assemble", "with_probe", "periodic", "length", "unit_plant"}
    assert spec.keys_of(kind).keys() & set(dir(dpsctl.Plant)) == {"sensor", "actuator"}  # which all kinds have


def test_help_lists_the_keys():
    text = inspect.getdoc(BuriedPipe)
    assert "soil_conductivity : quantity [W/(m K)], default 1.5\n    Conductivity of the soil." in text
    assert "- diameter (quantity [m]): inner diameter" in text


def test_a_released_check_runs_on_any_kind():
    class SmallWall(dpsctl.Wall):
        def _check(self):
            super()._check()
            if self.area > 10:
                raise self._refuse("area", "is too large")

    keys = {"inside": {"temperature": 293, "h": 8}, "outside": {"temperature": 273, "h": 25}}
    keys["layer"] = [{"thickness": 0.01, "material": "steel"}]
    assert SmallWall(area=2, **keys).area == 2
    with pytest.raises(dpsctl.InputError, match="area = 20: is too large"):
        SmallWall(area=20, **keys)
