"""The report holds all that a reviewer needs, and its controller's forms are one and the same controller."""

import math
import re
import tomllib
from html.parser import HTMLParser
from pathlib import Path

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dpsctl
from dpsctl.files.case import example_text, parse
from dpsctl.plants.kinds import KINDS
from dpsctl.plants.process import process_of
from dpsctl.report import chapters
from dpsctl.report.controller import ACTION, IDEAL, PARALLEL, SERIES, SPANS, controller_forms
from dpsctl.report.inputs import input_rows
from dpsctl.report.premises import model_premises
from dpsctl.report.sketches.kinds import plot_sketch

S = 1j * np.geomspace(1e-4, 1e2, 601)
FOUR_DIGITS = 2e-3  # each of up to four settings is rounded by as much as 5e-4
quiet = pytest.mark.filterwarnings("ignore::dpsctl.ModelWarning")


def settings(rows):
    return {name: math.inf if value == "off" else float(value) for name, value, _ in rows}


def responses_of(form, rows):
    """The command's responses to the setpoint and to minus the measurement, as textbooks write the forms."""
    at = {"Kd": 0, "Tf": 0, "Td": 0, "N": 1} | settings(rows)
    b = at["setpoint weight b"]
    if form == PARALLEL:
        return at["Kp"] * b + at["Ki"] / S, at["Kp"] + at["Ki"] / S + at["Kd"] * S / (1 + at["Tf"] * S)
    reset, lag = 1 / at["Ti"] / S, 1 + at["Td"] / at["N"] * S
    on_measurement = 1 + reset + at["Td"] * S / lag if form == IDEAL else (1 + reset) * (1 + at["Td"] * S) / lag
    return at["Kc"] * (b + reset), at["Kc"] * on_measurement


@pytest.mark.parametrize("form", [PARALLEL, IDEAL, SERIES])
@pytest.mark.parametrize(
    "gains",
    [(2, 0, 0, 0, 1), (2, 0.04, 0, 3, 0.5), (-2, 0, -9, 0.7, 1), (2, 0.04, 5, 0.25, 0.6), (-3e4, -70, -8e5, 9, 0)],
)
def test_each_form_has_the_controllers_frequency_response(form, gains):
    kp, ki, kd, filter_time, weight = gains
    forms = controller_forms(dpsctl.PID(*gains), "y", "u")
    sign = {"reverse": 1, "direct": -1}[forms[ACTION][0][1]]
    expected = kp * weight + ki / S, kp + ki / S + kd * S / (filter_time * S + 1)
    assert_allclose(sign * np.array(responses_of(form, forms[form])), expected, rtol=FOUR_DIGITS)
    assert min(settings(forms[form]).values()) >= 0


def test_a_series_form_that_is_not_exact_says_how_far_off_it_is():
    rows = controller_forms(dpsctl.PID(2, 0.05, 20), "y", "u")[SERIES]  # Ti = 4 Td, where the filter tips it over
    _, found = responses_of(SERIES, rows)
    worst = np.abs(found / (2 + 0.05 / S + 20 * S / (S + 1)) - 1).max()
    assert rows[-1][0].startswith("none is exact")
    assert float(rows[-1][1]) == pytest.approx(100 * worst, abs=0.1)


@pytest.mark.parametrize(
    ("gains", "lacking"), [((2, 0.2, 20), [SERIES]), ((0, 0.1), [IDEAL, SERIES]), ((2, -0.1), [IDEAL, SERIES])]
)
def test_a_form_that_does_not_exist_has_no_settings(gains, lacking):
    forms = controller_forms(dpsctl.PID(*gains), "y", "u")
    assert [title for title, rows in forms.items() if rows[0][0] == "none"] == lacking


def test_bands_and_repeats(cooler):
    """4 % of travel per kelvin is a band of 25 K, which is 50 % of a 50 K span, and a gain of 2."""
    loop = process_of(cooler.replace({"actuator.m_shell.capacity": 1}), None, None)
    forms = controller_forms(dpsctl.PID(-0.04, -0.04 / 120), loop.output, loop.command)
    assert forms[IDEAL][:3] == [("Kc", "0.04", "1/K"), ("Ti", "120", "s (2 min)"), ("reset rate", "0.5", "repeats/min")]
    assert forms[SPANS] == [
        ("gain", "4", "% per K"),
        ("gain in %/%", f"{2 / 50:g}", "x measurement span [K]"),
        ("proportional band", "25", "K"),
        ("proportional band in %", f"{50 * 50}", "/ measurement span [K]"),
    ]
    by_flow = controller_forms(dpsctl.PID(-0.04), loop.output, loop.input)[SPANS]
    assert by_flow[0] == ("gain in %/%", "0.04", "x measurement span [K] / command span [kg/s]")


def inputs_of(plant):
    return {row.key: (row.typed, row.value) for row in input_rows(plant)}


def test_inputs_are_as_typed_and_in_si_with_defaults_marked():
    rows = inputs_of(dpsctl.example("water_water").replace({"length": "20 ft", "actuator.m_shell.lag": "2 min"}))
    assert rows["length"] == ("20 ft", "6.096 m")
    assert rows["tube.inlet"] == ("80 degC", "353.15 K (80 °C)")
    assert rows["tube.pressure"] == ("default", "101325 Pa")
    assert rows["layer.0.material.density"] == ("by its name", "8900 kg/m^3")
    assert rows["actuator.m_shell.lag"] == ("2 min", "120 s")
    assert rows["ambient"] == ("not given", "")


def dotted(table, path=""):
    """The values of a case file by their dotted keys. A fluid or a material may be its name alone."""
    if isinstance(table, dict) or (isinstance(table, list) and isinstance(table[0], dict | list)):
        entries = table.items() if isinstance(table, dict) else enumerate(table)
        return {key: value for name, entry in entries for key, value in dotted(entry, f"{path}{name}.").items()}
    return {path + "name" if path.endswith(("fluid.", "material.")) else path[:-1]: table}


@quiet
@pytest.mark.parametrize("name", ["data_sheet", "baffled_cooler", "plate_pack", "pasteuriser", "wall_forced"])
def test_just_the_keys_of_the_file_count_as_given(name):
    typed = dotted(tomllib.loads(example_text(name)))
    given = {row.key: row.typed for row in input_rows(dpsctl.example(name)) if row.given}
    assert given.keys() == typed.keys() - {"kind"}
    assert all(given[key] == typed[key] for key in given if isinstance(typed[key], str))


def test_inputs_of_curves_volume_flows_and_networks(cooler):
    curve = {"temperatures": ["0 degC", "100 degC"], "values": ["1.8 cP", "0.3 cP"]}
    rows = inputs_of(cooler.replace({"tube.fluid.viscosity": curve}))
    assert rows["tube.fluid.viscosity.values"][1] == "0.0018, 0.0003 Pa s"
    assert rows["tube.flow"] == ("0.196 L/s", f"{0.196e-3 * 995:.6g} kg/s")
    assert "tube.correlation" not in rows
    rows = inputs_of(dpsctl.example("data_sheet").replace({"hot.flow": "0.5 L/s", "rated.cold_flow": "1.21 L/s"}))
    assert (rows["hot.flow"][1], rows["rated.cold_flow"][1]) == ("0.0005 m^3/s", "0.00121 m^3/s")
    film = {"unit.cooler.shell.h_exponent": 0.8, "unit.cooler.shell.h_flow": "0.5 L/s"}
    rows = inputs_of(dpsctl.example("bypass_loop").replace(film))
    assert rows["unit.cooler.shell.h_flow"] == ("0.5 L/s", "0.0005 m^3/s")
    assert rows["paths.2"][0] == "valve.branch → tee"
    assert "unit.cooler.tube.flow" not in rows


def words_in(figure):
    return "\n".join(text.get_text() for text in figure.axes[0].texts)


# From the case files.
SKETCHED = {
    "cooler": ["8 m", "tube 50 mm, shell 100 mm", "0.195 kg/s", "counter-current"],
    "steam_heater": ["4 m", "20 mm", "2 bar", "120.2 °C", "1.5 mm of stainless steel"],
    "insulated_pipe": ["120 m", "53 mm", "40 mm of mineral wool", "air at 5.0 °C"],
    "baffled_cooler": ["3.66 m", "180 tubes", "4 tube passes", "387 mm", "150 mm apart", "140.0 °C"],
    "plate_pack": ["470 mm", "10 plates", "9 channels of 110 mm by 2 mm"],
    "data_sheet": ["100 kW", "hot out\n50.0 °C", "cold out\n60.0 °C", "2.4 L"],
    "lecture_constants": ["8 m", "T3 = 27.2 s", "0.09982 m/s"],
    "cross_flow": ["hA 5000 W/K", "1.5 kg/s", "250.0 °C"],
    "plate_fin": ["60 mm", "7 layers of 14 channels"],
    "finned_plate": ["400 mm", "200 mm", "10 mm high"],
    "tube_bank": ["7 rows", "8 tubes", "31.3 mm in a row"],
    "slab": ["200 mm", f"U = {1 / (0.13 + 0.2 / 1.8 + 0.04):.4g}"],
}


@quiet
@pytest.mark.parametrize("name", SKETCHED)
def test_a_sketch_has_the_plants_own_figures(name):
    plant = dpsctl.example(name)
    words = words_in(plot_sketch(plant))
    assert not [figure for figure in SKETCHED[name] if figure not in words]
    assert not any("see its source" in premise for premise in model_premises(plant))


def test_every_kind_is_sketched():
    kinds = {re.search(r'^kind = "(.*)"', example_text(name), re.MULTILINE)[1] for name in SKETCHED}
    assert kinds == KINDS.keys() - {"network"}


def test_a_users_own_plant_is_a_box_and_has_no_case_file():
    milk = dpsctl.Stream(name="milk", capacity=2000, flow=0.3, heat_capacity=4000, inlet="0 degC")
    link = dpsctl.Link(between=("milk", "bath"), conductance=lambda flows: 60.0)
    plant = dpsctl.TransportPlant(
        length=20, fields=[milk, dpsctl.Reservoir(name="bath", temperature="80 degC")], links=[link]
    )
    assert f"T_milk_out = {80 * (1 - math.exp(-1)):.1f} °C" in words_in(plot_sketch(plant))
    assert inputs_of(plant)["links.0.conductance"][0] == "Python function <lambda>"
    assert "no case-file form" in "".join(chapters.case_file(plant))


def test_the_assumptions_follow_the_keys(cooler):
    assert "The overall coefficient U is given, and the wall stores no heat." in model_premises(cooler)
    assert "The cold stream is mixed across its width." in model_premises(dpsctl.example("tube_bank"))
    assert "No heat is lost to the surroundings." not in model_premises(dpsctl.example("insulated_pipe"))
    bypassed = dpsctl.example("bypass_loop").replace({"unit.valve.share": 1})
    assert any(premise.startswith("cooler: A side with no flow") for premise in model_premises(bypassed))


class Page(HTMLParser):
    """A report's tags, and its text by section."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.sections, self._section = [], {"": ""}, ""
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.text = " ".join(self.sections.values())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "section":
            self._section = dict(attributes)["id"]
            self.sections[self._section] = ""

    def handle_data(self, data):
        self.sections[self._section] += data + " "


def test_the_report_is_whole_and_keeps_text_as_text(case, run, cooler):
    title = '</title><script>alert("x")</script> & $1^{'
    run("report", case(), "--title", title, "--lag", 5, "--delay", 3)
    page = Page("cooler.html")
    assert title in page.text
    assert not {tag for tag, _ in page.tags} & {"script", "link"}
    assert {attributes["src"][:14] for tag, attributes in page.tags if tag == "img"} == {"data:image/png"}
    assert all(attributes["href"][1:] in page.sections for tag, attributes in page.tags if tag == "a")
    assert list(page.sections)[1:5] == ["summary", "assumptions", "sketch", "inputs"]
    assert all(figure in page.text for figure in ("298.8970 K", "-0.0165078", "-0.00098"))
    assert all(words in page.sections["summary"] for words in ("25.75 °C", "PI, direct action", "Ms 1.4", "none"))
    assert "assumed" not in page.sections["summary"]
    assert "Left out" not in page.text
    assert parse(page.sections["case-file"].partition("kept.")[2]) == cooler


def test_the_report_says_what_it_lacks_and_repeats_doubts_about_typed_values(case, run):
    path = case(
        "cooler", '"0.471 L/s"\ninlet = "293 K"\nfluid = { density = 998,', '"2 ton/h"\ninlet = "293 K"\nfluid = {'
    )
    assert "need shell.fluid.density" in run("report", path).err
    sections = Page("cooler.html").sections
    assert "Left out: the dynamics need shell.fluid.density" in sections["warnings"]
    assert "shell.flow: 'ton/h' is read as short tons" in sections["warnings"]
    assert "2, listed below" in sections["summary"]
    assert "Left out" not in sections["steady-profile"]


@pytest.fixture
def loop_only(monkeypatch, tmp_path):
    """Writes the slab's report without the plant's slow figures, which other tests cover."""
    for name in ("steps", "frequencies", "poles", "reduced", "profile", "drawing"):
        monkeypatch.setattr(chapters, name, lambda *_: [])

    def write(**options):
        dpsctl.write_report(dpsctl.example("slab"), tmp_path / "slab.html", output="q_outside", **options)
        return Page(tmp_path / "slab.html").sections

    return write


def test_a_given_controller_has_the_margins_of_the_wall_in_closed_form(loop_only):
    omega = np.geomspace(1e-6, 3e-3, 2000)
    s = 1j * omega
    depth = 0.2 * np.sqrt(s * 2400 * 1000 / 1.8)
    through = 0.17 * np.cosh(depth) + (0.2 / 1.8 / depth + 0.13 * 0.04 * 1.8 / 0.2 * depth) * np.sinh(depth)
    loop = (0.2 + 2e-5 / s) * np.exp(-60 * s) / (600 * s + 1) / through
    gm, pm, distance, *_ = control.stability_margins((np.abs(loop), np.degrees(np.unwrap(np.angle(loop))), omega))
    sections = loop_only(lag=600, delay=60, controller=dpsctl.PID(0.2, 2e-5))
    assert f"gain margin {gm:.3g}, phase margin {pm:.3g}°" in sections["summary"]
    assert f"Ms {1 / distance:.3g}" in sections["summary"]
    assert "PI, reverse action, in the ideal (ISA) form: Kc = 0.2 K/(W/m^2), Ti = 10000 s" in sections["summary"]
    assert [name for name in sections if "controller" in name] == ["given-controller"]


def test_an_unstable_loop_is_reported_and_assumed_lags_are_stated(loop_only):
    with pytest.warns(dpsctl.ModelWarning, match="unstable .* action is the wrong one"):
        sections = loop_only(controller=dpsctl.PID(-0.2, -2e-5))
    assert all(words in sections["summary"] for words in ("UNSTABLE", "both assumed", "1, listed below"))
    assert "tune command assumes none" in sections["assumptions"]
    assert "Closed loop" not in sections["given-controller"]


@pytest.mark.parametrize("controller", [dpsctl.PID(0), control.tf([1], [1, 0]), 2.0])
def test_a_controller_must_be_a_pid(cooler, tmp_path, controller):
    with pytest.raises(dpsctl.InputError, match="controller: must be a PID"):
        dpsctl.write_report(cooler, tmp_path / "page.html", controller=controller)


def test_the_reduced_models_order_follows_from_its_error():
    text = "".join(chapters.reduced(dpsctl.example("oil_cooler"), ("T_tube_out", "m_shell")))
    assert float(re.search(r"<td>error</td><td>(.*?)<", text)[1]) <= 0.02
