"""The page's form, without a browser: it holds any case whole, and reaches every declared key."""

import math
import re

import numpy as np
import pytest
from bokeh.events import ButtonClick
from bokeh.models import Button, Select
from fleet.draws import Dice
from fleet.makers import MAKERS

import dpsctl
from dpsctl import spec
from dpsctl.explore import jobs
from dpsctl.explore.draft import case_of, draft_of
from dpsctl.explore.field import Field
from dpsctl.explore.form import Form
from dpsctl.explore.results import Request
from dpsctl.explore.settings import STARTING
from dpsctl.files.case import example_names, parse
from dpsctl.plants.kinds import KINDS
from dpsctl.plants.tubular import WalledTube


def form_of(plant):
    return Form(draft_of(dpsctl.example(plant) if isinstance(plant, str) else plant), lambda: None)


def plant_in(form):
    return parse(case_of(form.draft))


def widget(form, **attribute):
    ((name, path),) = attribute.items()
    return next(
        one for one in form.layout.references() if getattr(one, "html_attributes", {}) == {f"data-{name}": path}
    )


def press(within, label):
    (button,) = (one for one in within.select({"type": Button}) if one.label.endswith(label))
    button._trigger_event(ButtonClick(button))


def test_every_kind_has_a_starter_to_begin_from():
    assert {dpsctl.example(name).kind for name in example_names()} == set(KINDS)


@pytest.mark.parametrize("name", example_names())
def test_a_starter_passes_through_the_form_unchanged(name):
    assert plant_in(form_of(name)) == dpsctl.example(name)


@pytest.mark.parametrize("kind", sorted(MAKERS.keys() & KINDS.keys()))
@pytest.mark.filterwarnings("ignore::dpsctl.ModelWarning")
def test_a_random_plant_passes_through_the_form_unchanged(kind):
    for seed in range(3):
        plant = MAKERS[kind](Dice(seed))
        assert plant_in(form_of(plant)) == plant


def test_curves_lists_and_awkward_names_pass_through_the_form(cooler):
    viscosity = {"temperatures": ["0 degC", "100 degC"], "values": [2e-3, 3e-4]}
    changes = {"tube.fluid.viscosity": viscosity, "probe": [{"field": "tube", "position": 1, "name": "inf"}]}
    changes |= {"shell.fluid.temperatures": ["0 degC", "90 degC"], "shell.fluid.density": [1000, 965]}
    plant = cooler.replace(changes | {"sensor.inf.lag": "2 min", "duty_output": True})
    assert plant_in(form_of(plant)) == plant


@pytest.mark.parametrize("name", {dpsctl.example(name).kind: name for name in example_names()}.values())
def test_every_key_of_a_kind_is_shown_or_offered(name):
    form, plant = form_of(name), dpsctl.example(name)
    for key in spec.keys_of(plant).keys() - form.draft.keys():
        widget(form, add="").value = key
    shown = {value for one in form.layout.references() for value in getattr(one, "html_attributes", {}).values()}
    assert set(spec.keys_of(plant)) <= shown


def test_a_unit_is_not_offered_what_comes_from_upstream():
    form = form_of("bypass_loop")
    press(widget(form, table="unit.cooler"), "cooler")
    offered = {name for name, _ in widget(form, add="unit.cooler.tube").options}
    assert "fouling" in offered
    assert not offered & {"flow", "inlet", "fluid", "pressure"}


def test_a_unit_is_added_and_piped_in():
    form = form_of("bypass_loop")
    widget(form, add="unit").value = "drum"
    form.fields["unit.drum.kind"].box.value = "tank"
    form.fields["unit.drum.volume"].box.value = "200 l"
    form.fields["paths"].box.value = form.fields["paths"].text.replace('"product"', '"drum", "product"')
    assert plant_in(form).constants()["drum.tau"] == pytest.approx(0.2 * 850 / 0.5)


def test_a_bad_name_for_a_table_is_refused_beside_it():
    form = form_of("bypass_loop")
    widget(form, add="unit").value = "a.b"
    assert "a.b" not in form.draft["unit"]
    assert any("must be a name" in getattr(one, "text", "") for one in form.layout.references())


@pytest.mark.parametrize(
    ("film", "h"),
    [("given h", 8), ("given resistance", 1 / 0.13), ("free convection", None), ("forced convection", None)],
)
@pytest.mark.parametrize("name", ["slab", "wall_free", "wall_forced"])
@pytest.mark.filterwarnings("ignore::dpsctl.ModelWarning")
def test_one_choice_takes_a_face_from_any_film_to_any_other(name, film, h):
    form = form_of(name)
    form.fields["inside.film"].box.value = film
    wall = plant_in(form)
    assert form.fields["inside.film"].text == film
    assert wall.inside.temperature == dpsctl.example(name).inside.temperature
    if h:
        assert wall.steady().sheet["inside"]["resistance"] == pytest.approx(1 / h)
    else:
        assert ("Re" in wall.steady().sheet["inside"]) == (film == "forced convection")


def test_a_name_replaces_given_properties_and_emptying_it_brings_them_back(cooler):
    form = form_of("cooler")
    for name in ("watr", "water"):
        form.fields["tube.fluid.name"].box.value = name
    assert spec.given_of(plant_in(form).tube.fluid) == {"name": "water"}
    form.fields["tube.fluid.name"].box.value = ""
    assert form.fields["tube.fluid.density"].text == "995 kg/m^3"
    assert plant_in(form) == cooler


def test_lists_keep_their_units(cooler):
    changes = {"tube.fluid.temperatures": ["0 degC", "99 degC"], "tube.fluid.kinematic_viscosity": ["310 cSt", "9 cSt"]}
    form = form_of(cooler.replace(changes))
    assert form.fields["tube.fluid.kinematic_viscosity"].text == '["310 cSt", "9 cSt"]'
    assert plant_in(form).tube.fluid.kinematic_viscosity(273.15) == pytest.approx(310e-6)


def test_folding_a_table_leaves_the_rest_of_the_form_alone():
    form = form_of("bypass_loop")
    before = form.fields["source.oil.flow"]
    for is_open in (True, False):
        press(widget(form, table="unit.cooler"), "cooler")
        assert ("unit.cooler.length" in form.fields) == is_open
    assert form.fields["source.oil.flow"] is before


def test_a_message_for_a_folded_key_shows_at_its_table():
    form = form_of("bypass_loop")
    form.show_problem("too long", "unit.cooler.length")
    press(widget(form, table="unit.valve"), "valve")
    assert "unit.cooler.length" not in form.fields
    assert [one.visible for one in form.layout.references() if getattr(one, "text", "") == "too long"] == [True]
    press(widget(form, table="unit.cooler"), "cooler")
    assert form.fields["unit.cooler.length"].message.div.text == "too long"


@pytest.mark.parametrize("text", ["[" * 40, "9" * 5000, '1\nkind = "wall"\n[', "\0"])
def test_any_text_reaches_its_key_and_is_refused_there(text):
    form = form_of("cooler")
    form.fields["tube.flow"].box.value = text
    with pytest.raises(dpsctl.InputError) as refusal:
        plant_in(form)
    assert refusal.value.key == "tube.flow"


def field(key, text):
    given = []
    return Field("x", key, text, given.append), given


@pytest.mark.parametrize(
    ("unit", "before", "typed", "after"),
    [
        ("m", "50 mm", "60", "60 mm"),
        ("m", "50 mm", "2 in", "2 in"),
        ("m", "", "2", "2 m"),
        ("m", "1 1/2 in", "2", "2 in"),
        ("W/(m^2 K)", "5 kW/m2K", "2,5", "2,5 kW/m2K"),
        ("m", "5 mm", "2 500", "2 500 mm"),
        ("K", "20 degC", "-5", "-5 degC"),
        ("K", "", "20", "20"),
        ("", "30 %", "0.4", "0.4"),
    ],
)
def test_a_bare_number_keeps_the_unit_of_its_box(unit, before, typed, after):
    one, given = field(spec.quantity(unit, ""), before)
    one.box.value = typed
    assert (given, one.box.value) == ([after], after)


@pytest.mark.parametrize("slip", ["", "abc", "3o", "30 kg", "-3 in x"])
def test_a_slip_does_not_lose_the_unit(slip):
    one, given = field(spec.quantity("m", ""), "35 mm")
    for text in (slip, "36"):
        one.box.value = text
    assert given[-1] == "36 mm"


@pytest.mark.parametrize(
    ("key", "text", "ends"),
    [
        (spec.quantity("m", ""), "8mm", ["2 mm", "32 mm"]),
        (spec.quantity("K", ""), "293.15 K", ["253.15 K", "333.15 K"]),
        (spec.quantity("", "", signed=True), "-2e-7", ["-5e-08", "-8e-07"]),
        (spec.quantity("m", ""), "1 1/2 in", ["0.375 in", "6 in"]),
        (spec.count(""), "2", ["1", "8"]),
    ],
)
def test_a_slider_moves_the_number_in_its_own_unit_and_returns_to_it(key, text, ends):
    one, given = field(key, text)
    for position in (-1, 1, 0):
        one.slider.value = position
    assert given == [*ends, text]


@pytest.mark.parametrize("text", ["", "0 m", "1,500 m", "1e999 m", "wide"])
def test_no_slider_stands_beside_text_that_it_would_misread(text):
    assert not field(spec.quantity("m", ""), text)[0].slider.visible


class BuriedPipe(WalledTube):
    kind = "buried-pipe"
    depth = spec.quantity("m", "depth of the pipe's axis")
    soil = spec.choice(("dry", "wet"), "the soil", "dry")

    def assemble(self, draft):
        conductivity = {"dry": 0.5, "wet": 2.0}[self.soil]
        soil = math.acosh(2 * self.depth / draft.outer_diameter) / (2 * math.pi * conductivity)
        film = draft.add_tube(beyond="ground")
        draft.add_reservoir("ground", 280.0, key="ground")
        draft.add_wall(inside=film, outside=[soil], beyond="ground")


def test_a_new_kind_needs_no_page_code(monkeypatch):
    monkeypatch.setitem(KINDS, "buried-pipe", BuriedPipe)
    tube = {"diameter": 0.05, "flow": 0.5, "inlet": 350, "h": 1500, "fluid": {"density": 975, "heat_capacity": 4190}}
    form = form_of(BuriedPipe(length=200, depth=1, tube=tube))
    widget(form, add="").value = "soil"
    assert isinstance(form.fields["soil"].box, Select)
    form.fields["soil"].box.value = "wet"
    form.fields["depth"].box.value = "2"

    panels = dict(jobs.draw(Request("buried", case_of(form.draft), STARTING), "plant"))
    resistance = math.acosh(2 * 2 / 0.05) / (2 * math.pi * 2.0) + 1 / (1500 * math.pi * 0.05)
    outlet = 280 + 70 * np.exp(-200 / (resistance * 0.5 * 4190)) - 273.15
    assert re.search(r"<dd>(.*?)</dd>", panels["answer"].html)[1] == f"{outlet:.2f} °C"
    assert panels["profile"].charts[0].curves[0].y[-1] == pytest.approx(outlet)
    assert panels["step"].charts and panels["bode"].charts
