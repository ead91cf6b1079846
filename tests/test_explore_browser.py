"""The page in headless Chromium, as a user works it."""

import re

import numpy as np
import pytest
from browser import NO_BROWSER, Tab, chromium, chromium_path, served

import dpsctl
from dpsctl.explore.jobs import PANELS
from dpsctl.files.case import example_text

pytestmark = pytest.mark.skipif(not chromium_path(), reason=NO_BROWSER)
MARKUP = "<img src=x onerror=window.ran=1><b>$$x$$"


@pytest.fixture(scope="module")
def opened():
    with served() as address, chromium() as browser:
        yield Tab(browser, address), address


@pytest.fixture
def tab(opened):
    tab, address = opened
    yield tab
    assert tab.errors == []
    assert [url for url in tab.requests if not url.startswith((address, "data:", "blob:"))] == []


def celsius(plant, output="T_tube_out"):
    return f"{plant.steady().outputs[output] - 273.15:.2f} °C"


def states(tab, view="plant"):
    return {tab.state(panel) for panel in PANELS[view]}


def test_a_flow_moves_the_outlet_and_the_plots_to_the_librarys_values(tab, cooler):
    tab.start("cooler")
    assert tab.figures("answer")["T_tube_out"] == celsius(cooler)

    tab.type("shell.flow", "0.2 kg/s")
    slower = cooler.replace({"shell.flow": 0.2})
    assert tab.figures("answer")["T_tube_out"] == celsius(slower) != celsius(cooler)
    times, step = tab.curves("step0")["exact"]
    assert step == pytest.approx(slower["T_tube_out", "m_shell"].step_response(times).outputs)

    tab.slide("shell.flow", "End")
    assert tab.box("shell.flow").input_value() == "0.8 kg/s"
    assert tab.figures("answer")["T_tube_out"] == celsius(cooler.replace({"shell.flow": 0.8}))
    assert states(tab) == {"current"}


def test_a_loop_is_tuned_for_ms_and_then_by_hand(tab, cooler):
    tab.start("cooler")
    tab.click("Tuning")
    try:
        tab.type("lag", "5")
        tab.type("delay", "3 s")
        process = cooler["T_tube_out", "m_shell"] * dpsctl.fopdt(1, 5, 3)
        tab.slide("ms", "End")
        assert tab.figures("margins")["Ms"] == tab.box("ms").input_value() == "2.6"
        assert float(tab.box("Kc").input_value()) == pytest.approx(dpsctl.tune_pid(process, ms=2.6).Kc, rel=1e-3)

        tab.slide("Kc", "Home")
        gain, integral_time = (float(tab.box(name).input_value().split()[0]) for name in ("Kc", "Ti"))
        pid = dpsctl.PID(gain, gain / integral_time)
        assert tab.figures("margins")["phase margin"] == f"{dpsctl.margins(process * pid).phase_margin:.3g}°"
        times, tracking = tab.curves("closed0")["measurement"]
        assert tracking == pytest.approx(dpsctl.closed_loop(process, pid).step_response(times).outputs, abs=1e-3)
        assert "gain margin" in tab.text("nyquist")
    finally:
        tab.click("Plant")


def test_a_wall_gains_and_loses_layers(tab):
    def shown():
        return {name: float(value.split()[0]) for name, value in tab.figures("answer").items()}

    tab.start("slab")
    tab.click("add layer 1")
    tab.choose("layer.1.material.name", "mineral wool")
    tab.type("layer.1.thickness", "80")
    tab.choose("outside.film", "given h")
    wool = 0.08 / dpsctl.properties("mineral wool")["conductivity"]
    resistances = np.array([0.13, 0.2 / 1.8, wool, 1 / 8])
    assert shown()["U"] == pytest.approx(1 / resistances.sum(), rel=1e-3)
    assert shown()["outward heat flow"] == pytest.approx(20 / resistances.sum(), rel=1e-3)
    position, temperatures = tab.curves("profile0")[""]
    assert position == pytest.approx([0, 200, 280])
    assert temperatures == pytest.approx(20 * (1 - resistances.cumsum()[:-1] / resistances.sum()))

    tab.click("remove", tab.page.locator('[data-table="layer.0"]'))
    assert shown()["U"] == pytest.approx(1 / (0.13 + wool + 1 / 8), rel=1e-3)


def test_a_bad_value_shows_beside_its_field_and_keeps_the_last_good_plots(tab):
    tab.start("cooler")
    before = tab.figures("answer"), tab.curves("step0")
    for key, bad, good, words in [("tube.flow", "3 m", "0.196 L/s", "tube.flow"), ("segments", "many", "4", "whole")]:
        tab.type(key, bad)
        assert tab.field(key).get_by_text(words).is_visible()
        tab.box(key).click(trial=True)  # nothing covers it
        assert (tab.figures("answer"), tab.curves("step0")) == before
        assert states(tab) == {"stale"}
        tab.type(key, good)
        assert not tab.field(key).locator(".problem").is_visible()
        assert states(tab) == {"current"}


def test_the_downloads_hold_what_the_page_shows(tab, tmp_path):
    tab.start("slab")
    tab.type("layer.0.thickness", "35 cm")
    thicker = dpsctl.example("slab").replace({"layer.0.thickness": 0.35})
    case = tab.download("case", tmp_path)
    assert case.name == "slab.toml"
    assert pytest.approx(1 / (0.17 + 0.35 / 1.8)) == dpsctl.load(case).steady().U
    assert "'35 cm'" in tab.download("script", tmp_path).read_text(encoding="utf-8")
    assert f"{thicker.steady().U:.6g}" in tab.download("report", tmp_path).read_text(encoding="utf-8")


def test_a_file_opens_and_its_name_and_values_stay_text(tab):
    tab.upload(f"{MARKUP}.toml", example_text("bypass_loop"))
    assert MARKUP in tab.text("title")
    assert tab.page.get_by_alt_text("flow sheet").is_visible()
    assert tab.figures("answer")["T_product"] == celsius(dpsctl.example("bypass_loop"), "T_product")

    tab.type("source.oil.flow", MARKUP)
    assert tab.field("source.oil.flow").get_by_text(MARKUP).is_visible()
    assert MARKUP in tab.text("status")
    tab.upload("other.toml", f'kind = "{MARKUP}"')
    assert MARKUP in tab.text("opening")
    assert MARKUP in tab.text("title")
    assert tab.page.locator("img[src=x]").count() == 0
    assert tab.page.evaluate("window.ran") is None


def test_a_slow_plant_shows_that_it_works_and_never_passes_an_old_result_as_current(tab, cooler):
    tab.start("cooler")
    tab.page.evaluate("""() => {
        window.seen = []
        const answer = document.getElementById("answer")
        const note = () => seen.push([answer.dataset.state, answer.textContent])
        new MutationObserver(note).observe(document.body, {subtree: true, attributes: true, childList: true})
    }""")
    tab.box("segments").fill("3000")  # whose poles would take very long
    tab.box("segments").blur()
    tab.page.wait_for_selector("#poles[data-state=working]")
    tab.page.wait_for_selector("#answer[data-state=current]")
    assert tab.text("status").strip() == "Working…"

    tab.page.evaluate("seen.length = 0")
    tab.box("length").fill("2 m")
    tab.box("length").blur()
    tab.type("segments", "4")
    seen = tab.page.evaluate("seen")
    first = [state for state, _ in seen].index("working")
    passed_as_current = {re.search(r"[\d.]+ °C", text)[0] for state, text in seen[first:] if state == "current"}
    assert passed_as_current == {celsius(cooler.replace({"length": 2}))}


def test_a_reload_keeps_the_edits(tab):
    tab.start("slab")
    tab.type("area", "7 m^2")
    tab.type("segments", "2")
    tab.page.reload()
    tab.page.wait_for_selector("#status[data-state=current]")
    assert tab.box("area").input_value() == "7 m^2"
    assert tab.box("segments").input_value() == "2"
    tab.type("segments", "4")


@pytest.mark.parametrize(("size", "words"), [(0, "is empty"), (30_000_000, "larger than the limit of 1 MB")])
def test_an_empty_or_a_huge_file_is_refused_in_words(tab, tmp_path, size, words):
    (tmp_path / "odd.toml").write_bytes(b"#" * size)
    tab.page.locator("input[type=file]").set_input_files(tmp_path / "odd.toml")
    assert words in tab.text("opening")
    tab.start("cooler")
    assert tab.text("opening") == ""


def test_an_edit_undoes_a_zoom(tab):
    end = "Bokeh.documents[0].get_model_by_name('step0').x_range.end"
    tab.start("cooler")
    frame = tab.page.locator("#step .charts").bounding_box()
    tab.page.mouse.move(frame["x"] + 90, frame["y"] + 60)
    tab.page.mouse.down()
    tab.page.mouse.move(frame["x"] + 130, frame["y"] + 150, steps=4)
    tab.page.mouse.up()
    tab.page.wait_for_function(f"() => {end} < 250")
    tab.type("length", "16 m")
    times, _ = tab.curves("step0")["exact"]
    tab.page.wait_for_function(f"() => {end} >= {times[-1]}")
