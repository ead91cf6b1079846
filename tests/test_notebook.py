"""What a notebook shows of plants and results: the answer first, right units, short tables, and text kept as text."""

import math
import pickle
import re
import tomllib
import warnings
from html.parser import HTMLParser

import control
import numpy as np
import pytest
from support import ROOT

import dpsctl
from dpsctl import spec

CASES = sorted((ROOT / "src/dpsctl/cases").glob("*.toml"))
HOSTILE = "<script>alert(1)</script><img src=x>&"
WATER = {"density": 1000, "heat_capacity": 4000}


class Page(HTMLParser):
    """A display as a browser would read it."""

    def __init__(self, thing):
        super().__init__()
        self.tags, self.rows, self.texts, self._in_cell = set(), [], [], False
        with warnings.catch_warnings(action="error"):
            self.html = thing._repr_html_()
        self.feed(self.html)
        self.headline = "".join(self.texts[:2])
        self.by_name = {row[0]: row[1:] for row in reversed(self.rows)}

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        assert {name for name, _ in attributes} <= {"style", "class"}
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell = False

    def handle_data(self, text):
        self.texts.append(text)
        if self._in_cell:
            self.rows[-1][-1] += text


def leaves(value, path=""):
    """The values of a case file by dotted key."""
    if isinstance(value, list) and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {path[:-1]: value}
    return {key: leaf for name, item in value.items() for key, leaf in leaves(item, f"{path}{name}.").items()}


def balanced_exchanger(length=1):
    """Counterflow with 400 W/K on both sides and an NTU of `length`, so the effectiveness is NTU/(1 + NTU)."""
    tube = {"diameter": "20 mm", "fluid": WATER, "flow": "0.1 kg/s", "inlet": "80 degC"}
    shell = tube | {"diameter": "40 mm", "inlet": "20 degC"}
    return dpsctl.DoublePipe(length=length, U=400 / (math.pi * 0.02), tube=tube, shell=shell)


@pytest.fixture(scope="module")
def displays(cooler, tmp_path_factory):
    """One of each thing that shows itself."""
    log = tmp_path_factory.mktemp("logs") / "log.csv"
    log.write_text("time [s],T_tube_out [K],T_shell_out [K]\n" + "".join(f"{t},298,322\n" for t in range(9)))
    channel, lag, pid = cooler["T_tube_out", "m_shell"], dpsctl.fopdt(2, 60, 5), dpsctl.PID(2, 0.04, 5)
    model = cooler.discretize(segments=30, scheme="upwind")
    ranged = dpsctl.reduce(cooler, 8, bandwidth=0.02, over={"m_shell": (0.3, 0.7)})
    runs = {"m_shell": [0.3, 0.4, 0.5, 0.6], "T_tube_out": [301.5, 299.1, 298.0, 297.5]}
    loop = dpsctl.Loop(dpsctl.PID(-0.02, -0.001), "T_tube_out", "m_shell", "26 degC")
    survey = dpsctl.survey_log(log, cooler)
    return {
        "plant": cooler,
        "network": dpsctl.example("bypass_loop"),
        "channel": channel,
        "lag": lag,
        "closed loop": (lag * pid).feedback(),
        "pid": pid,
        "feedforward": dpsctl.feedforward(lag, dpsctl.fopdt(1, 40, 12)),
        "model": model,
        "channel of a model": model[0, 0],
        "blocks": model.blocks,
        "block": model.blocks[1],
        "balanced": dpsctl.reduce(model[0, 3], 3, method="balanced"),
        "fopdt": dpsctl.reduce(channel, method="fopdt"),
        "range model": ranged,
        "operating point": ranged.at({"m_shell": 0.6}),
        "steady state": cooler.steady(),
        "wall's state": dpsctl.example("slab").steady(),
        "network's state": dpsctl.example("bypass_loop").steady(),
        "margins": dpsctl.margins(lag * pid),
        "disk margins": dpsctl.disk_margins(lag * np.array([[1, 0.2], [0.3, 1]]) * dpsctl.PID(1, 0.02)),
        "run": cooler.simulate(np.linspace(0, 300, 31), loops=[loop]),
        "sizing": dpsctl.size(cooler, "length", {"T_tube_out": "30 degC"}),
        "fit": dpsctl.fit(cooler, runs, ["U"], steady=True),
        "sweep": dpsctl.sweep(cooler, {"length": np.arange(1.0, 31)}, ["steady", "gains"], workers=1, progress=False),
        "survey": survey,
        "balance": survey.balance,
    }


def test_every_display_is_short_inert_and_takes_the_colours_of_its_theme(displays):
    for name, thing in displays.items():
        page = Page(thing)
        assert page.rows, name
        assert page.tags <= {"div", "strong", "table", "thead", "tbody", "tr", "th", "td", "details", "summary"}, name
        assert not re.search(r"url\(|@import|background|color:(?!inherit)", page.html), name
        assert len(page.headline) < 140 and len(page.html) < 60_000, name
        assert not re.search(r"object at 0x|np\.float|array\(|\bnan\b|\bNone\b", " ".join(page.texts)), name


def test_plain_reprs_of_results_take_one_line(displays, cooler):
    names = ["block", "steady state", "wall's state", "network's state", "run", "sizing", "survey", "balance"]
    for thing in [*(displays[name] for name in names), cooler.symbolic()]:
        assert re.fullmatch(r"<\w+: .{5,130}>", repr(thing))


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.stem)
def test_a_plant_shows_every_key_as_its_case_file_has_it(case):
    page, keys = Page(dpsctl.load(case)), leaves(tomllib.loads(case.read_text(encoding="utf-8")))
    assert f'"{keys.pop("kind")}"' in page.headline
    for index, path in enumerate(keys.pop("paths", [])):
        assert page.by_name[f"paths.{index}"][0] == ", ".join(path)
    for key, value in keys.items():
        shown, _ = page.by_name.get(key) or page.by_name[f"{key}.name"]
        if isinstance(value, bool):
            assert shown == ("yes" if value else "no")
        else:
            assert shown == value or float(shown.split()[0]) == value
    assert "outputs" in page.by_name


def test_bare_numbers_get_the_unit_in_which_they_were_read(cooler):
    curve = {"temperatures": ["0 degC", "100 degC"], "values": [1000, 960]}
    changes = {"length": 8.25, "U": "2000", "tube.fluid.density": curve, "shell.fluid.viscosity": lambda T: 1e-3}
    shown = {key: cells[0] for key, cells in Page(cooler.replace(changes)).by_name.items()}
    assert (shown["length"], shown["U"], shown["tube.diameter"]) == ("8.25 m", "2000 W/(m^2 K)", "50 mm")
    assert shown["tube.fluid.density.temperatures"] == "0 degC, 100 degC"
    assert shown["tube.fluid.density.values"] == "1000, 960 kg/m^3"
    assert shown["shell.fluid.viscosity"] == "the function <lambda>"


def test_a_plant_shows_its_signals_with_units():
    page = Page(dpsctl.example("slab"))
    assert page.by_name["inputs"] == ["T_inside [K], T_outside [K]"]
    assert page.by_name["outputs"] == ["q_inside [W/m^2], q_outside [W/m^2]"]


class OwnKind(dpsctl.DoublePipe):
    pass


@pytest.mark.parametrize(
    "make",
    [
        lambda: dpsctl.example("plate_pack").replace({"plates": 600}),
        lambda: dpsctl.example("shell_and_tube").replace({"shells": 6, "passes": 8}),
        lambda: dpsctl.example("cooler").replace({"tube.fluid.density": lambda T: 1000.0}),
        lambda: OwnKind(**spec.given_of(dpsctl.example("cooler"))),
    ],
    ids=["many plates", "many passes", "a user's function", "a user's kind"],
)
def test_showing_a_plant_starts_no_solve_that_may_be_slow(make, monkeypatch):
    plant, solved = make(), []
    monkeypatch.setattr(type(plant), "describe", solved.append)
    page = Page(plant)
    assert not solved
    assert "length" in page.by_name and "outputs" not in page.by_name


def test_signals_show_once_such_a_plant_is_solved(cooler):
    plant = OwnKind(**spec.given_of(cooler))
    plant.steady()
    assert Page(plant).by_name["outputs"] == ["T_tube_out [K], T_shell_out [K]"]


def test_a_unit_may_have_the_name_of_a_key():
    source = {"feed": {"fluid": WATER, "flow": "1 kg/s", "inlet": "20 degC"}}
    network = dpsctl.Network(source=source, unit={"plates": "sink"}, paths=[["feed", "plates"]])
    assert Page(network).by_name["outputs"] == ["T_plates [K]"]


def test_showing_a_plant_neither_warns_nor_uses_up_a_warning():
    plant = dpsctl.example("water_water").replace({"tube.correlation": "dittus-boelter", "tube.flow": "0.005 kg/s"})
    assert "outputs" in Page(plant).by_name
    with pytest.warns(dpsctl.ModelWarning):
        plant.steady()


def test_a_plant_that_cannot_be_solved_shows_its_keys_and_the_reason(cooler):
    page = Page(cooler.replace({"probe.0": {"field": "nowhere", "position": 1}}))
    assert page.by_name["probe.0.field"][0] == "nowhere"
    assert any("cannot be solved" in text and "nowhere" in text for text in page.texts)


def test_a_model_shows_its_error_only_once_that_is_measured(cooler):
    model = cooler.discretize(segments=5, scheme="upwind")
    assert Page(model).headline == "Model: 10 states; ask for .error to measure it against the exact plant"
    error = model.error
    assert Page(model).headline.startswith(f"Model: 10 states, error {error:.2g} up to")


def test_a_steady_state_leads_with_its_outlets_and_duty():
    state = balanced_exchanger().steady()
    page = Page(state)
    assert page.headline == "SteadyState: T_tube_out 50.00 degC, T_shell_out 50.00 degC, duty 12000 W"
    assert repr(pickle.loads(pickle.dumps(state))) == f"<{page.headline}>"
    assert page.by_name["T_tube_in"] == ["80.000", "degC (353.150 K)"]
    assert page.by_name["UA"] == ["400", "W/K"]


def test_a_difference_of_temperatures_is_not_turned_into_celsius():
    state = dpsctl.example("shell_and_tube").replace({"length": "1 m"}).steady()
    first = abs(state.inputs["T_shell_in"] - state.outputs["T_tube_out"])
    second = abs(state.outputs["T_shell_out"] - state.inputs["T_tube_in"])
    value, unit = Page(state).by_name["LMTD"]
    assert (float(value), unit) == (pytest.approx((first - second) / math.log(first / second), rel=1e-3), "K")


def test_a_wall_leads_with_u_and_its_loss():
    resistance = 0.13 + 0.2 / 1.8 + 0.04
    expected = f"WallState: U {1 / resistance:.4g} W/(m^2 K), heat loss {20 / resistance:.5g} W"
    assert Page(dpsctl.example("slab").steady()).headline == expected


def test_margins_have_their_units_and_an_unstable_loop_says_so():
    delayed_integrator = dpsctl.fopdt(1, 0, 1) * control.tf(0.5, [1, 0])
    page = Page(dpsctl.margins(delayed_integrator))
    assert page.headline.startswith("Margins: stable, with gain margin 3.14, phase margin 61.4 deg")
    assert page.by_name["gain_crossover"] == ["0.5", "rad/s"]
    assert page.by_name["delay_margin"] == [f"{math.pi - 1:.6g}", "s"]
    for judge in (dpsctl.margins, dpsctl.disk_margins):
        assert "unstable" in Page(judge(delayed_integrator * 4)).headline


@pytest.mark.parametrize(
    ("gains", "headline"),
    [((2, 0.04, 5), "Kc 2, Ti 50 s, Td 2.5 s"), ((2,), "Kc 2"), ((0, 0.1), "kp 0, ki 0.1, kd 0")],
)
def test_a_pid_leads_with_its_standard_form_if_it_has_one(gains, headline):
    assert Page(dpsctl.PID(*gains)).headline == f"PID: {headline}"


def test_a_block_labels_its_matrices():
    block = dpsctl.Block(
        "b", np.array([[-1.0]]), np.array([[2.0, 3]]), np.array([[4.0]]), np.array([[5.0, 6]]), ["u", "v"], ["y"], ["x"]
    )
    expected = [["", "x"], ["x", "-1"], ["", "u", "v"], ["x", "2", "3"], ["", "x"], ["y", "4"], ["", "u", "v"]]
    assert Page(block).rows == [*expected, ["y", "5", "6"]]


def test_a_run_shows_where_each_signal_went():
    page = Page(balanced_exchanger().simulate([0, 500, 1000], {"T_tube_in": [353.15, 373.15, 363.15]}, hold="before"))
    assert page.headline == "Run: 3 times from 0 to 1000 s"
    *values, unit = page.by_name["T_tube_out"]
    assert (list(map(float, values)), unit) == (pytest.approx([323.15, 328.15, 323.15, 333.15], abs=0.01), "K")
    assert page.by_name["m_shell"] == ["0.1"] * 4 + ["kg/s"]


def test_a_run_that_failed_at_once_still_shows(cooler):
    loop = dpsctl.Loop(lambda t, measurement, setpoint: 1 / 0, "T_tube_out", "m_shell", period=1)
    with pytest.raises(dpsctl.RunError) as caught:
        cooler.simulate([0, 10], loops=[loop])
    assert Page(caught.value.run).headline.startswith("Run: ")


def test_a_sizing_leads_with_its_value():
    assert (
        Page(dpsctl.size(balanced_exchanger(), "length", {"duty": 18_000})).headline == "Sizing: 3 m meets the target"
    )


def test_a_fit_gives_each_error_the_unit_of_its_output():
    runs = {"T_tube_in": [353.15, 373.15, 333.15], "T_tube_out": [308.15, 313.15, 303.15], "duty": [18e3, 24e3, 12e3]}
    page = Page(dpsctl.fit(balanced_exchanger(), runs, ["length"], steady=True, holdout=0))
    assert page.headline == "Fit: length = 3 m"
    assert (page.by_name["T_tube_out"][-1], page.by_name["duty"][-1]) == ("K", "W")


@pytest.mark.filterwarnings("ignore::dpsctl.ModelWarning")
def test_a_fit_leads_with_no_value_that_is_in_doubt_without_saying_so():
    plant, runs = balanced_exchanger(), {"T_tube_in": [353.15, 373.15, 333.15], "T_tube_out": [308.15, 313.15, 303.15]}
    bounded = dpsctl.fit(plant, runs, ["length"], bounds={"length": (0.5, 2)}, steady=True, holdout=0)
    assert Page(bounded).headline == "Fit: length = 2 m (at a bound)"
    only_their_product_counts = dpsctl.fit(plant, runs, ["length", "U"], steady=True, holdout=0)
    assert Page(only_their_product_counts).headline.count("(left open by the data)") == 2


def test_a_long_sweep_shows_its_ends_with_units_and_counts_its_failures():
    lengths = [*range(1, 20), -1]
    with pytest.warns(dpsctl.ModelWarning, match="failed"):
        found = dpsctl.sweep(balanced_exchanger(), {"length": lengths}, ["steady", "gains"], workers=1, progress=False)
    page = Page(found)
    assert page.headline == "Sweep: 20 points over length, 1 failed"
    assert page.rows[0][:4] == ["length [m]", "T_tube_out [K]", "T_shell_out [K]", "duty [W]"]
    assert "T_tube_out/m_shell [K/(kg/s)]" in page.rows[0]
    assert [row[0] for row in page.rows[1:]] == ["1", "2", "3", "4", "5", "6", "…", "15", "16", "17", "18", "19", "-1"]
    assert page.by_name["3"][2] == "18000" and "Only 12 of 20 rows are shown." in page.texts


def test_a_column_of_a_users_function_claims_no_unit(cooler):
    found = dpsctl.sweep(cooler, {"length": [8]}, lambda plant: {"duty": 57.0, HOSTILE: HOSTILE}, progress=False)
    assert Page(found).rows == [["length [m]", "duty", HOSTILE], ["8", "57", HOSTILE]]


def test_users_text_stays_text(tmp_path):
    (tmp_path / "log.csv").write_text(f"time [s],{HOSTILE}\n0,1\n1,2\n")
    block = dpsctl.Block(HOSTILE, *[np.zeros((1, 1))] * 4, ["u"], ["y"], [HOSTILE])
    for thing in (dpsctl.survey_log(tmp_path / "log.csv"), dpsctl.fopdt(1, 5).named([HOSTILE]), block):
        page = Page(thing)
        assert not page.tags & {"script", "img"}
        assert any(HOSTILE in text for text in page.texts)
