"""What the page's worker draws and writes, against tabulated values and python-control."""

import re

import control
import numpy as np
import pytest
from support import EXACT, tabulated_transfer

import dpsctl
from dpsctl.explore import jobs
from dpsctl.explore.results import Refusal, Request
from dpsctl.explore.settings import STARTING
from dpsctl.files.case import case_text, example_text, parse

BY_HAND = {"tuning": "by hand", "Kc": "-0.08", "Ti": "1 min", "Td": "10 s", "setpoint_weight": "0.6"}


def request(case="cooler", **settings):
    return Request("case", example_text(case) if isinstance(case, str) else case_text(case), STARTING | settings)


def drawn(view, case="cooler", **settings):
    return dict(jobs.draw(request(case, **settings), view))


def figures(drawing):
    return dict(re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", drawing.html))


def curve(chart, label):
    return next(one for one in chart.curves if one.label.startswith(label))


def test_the_plant_view_draws_the_chosen_channel_of_the_exact_plant():
    panels = drawn("plant", output="T_shell_out", input="m_tube")
    step = curve(panels["step"].charts[0], "exact")
    assert np.interp(EXACT["cooler"]["time"], step.x, step.y) == pytest.approx(
        np.array(EXACT["cooler"]["step"])[:, 1, 2], abs=0.01
    )
    s, transfer = tabulated_transfer("cooler")
    omega, values = s.imag[1:4], transfer[1, 2, 1:4]
    gain, phase = (curve(chart, "exact") for chart in panels["bode"].charts)
    assert np.interp(omega, gain.x, gain.y) == pytest.approx(np.abs(values), rel=1e-3)
    assert np.interp(omega, phase.x, phase.y) == pytest.approx(np.angle(values, deg=True), abs=0.05)
    assert panels["step"].charts[0].y_label == "T_shell_out [K/(kg/s)]"


@pytest.mark.parametrize("settings", [{"scheme": "upwind", "segments": "5"}, {"model": "reduced", "order": "2"}])
def test_the_error_that_is_stated_is_the_gap_that_is_drawn(settings):
    panels = drawn("plant", bandwidth="0.1", **settings)
    gains = panels["bode"].charts[0]
    exact, gap = curve(gains, "exact"), curve(gains, "model's error")
    share = np.nanmax(gap.y[gap.x <= 0.1]) / exact.y.max()
    assert float(figures(panels["model"])["error"]) == pytest.approx(share, rel=0.05)  # it is shown to two digits
    assert share > 1e-3


def test_poles_are_crosses_and_zeros_circles():
    panels = drawn("plant", "slab", zeros="true")
    marks = {one.label: one.style for one in panels["poles"].charts[0].curves if one.label}
    assert marks == {"exact poles": "x", "model's poles": "x", "exact zeros": "circle"}


def test_the_tuning_view_agrees_with_python_control(cooler):
    panels = drawn("tuning", lag="5", delay="10", **BY_HAND)
    s = control.tf("s")
    process = cooler.discretize(segments=8)["T_tube_out", "m_shell"].to_control()
    process *= control.ss(control.tf(*control.pade(10, 8)) / (5 * s + 1))
    on_measurement = control.ss(-0.08 * (1 + 1 / (60 * s) + 10 * s / (s + 1)))
    on_setpoint = control.ss(-0.08 * (0.6 + 1 / (60 * s)))
    expected = [
        control.feedback(process, on_measurement) * on_setpoint,
        control.feedback(1, on_measurement * process) * on_setpoint,
        control.feedback(process, on_measurement),
    ]
    for chart, system in zip(panels["closed"].charts, expected, strict=True):
        response = chart.curves[-1]
        reference = np.array(control.step_response(system, response.x).outputs)
        assert response.y[1:] == pytest.approx(reference[1:], abs=1e-3 * np.abs(reference).max())

    omega = np.geomspace(1e-4, 0.2, 2000)
    gain_margin, phase_margin, distance, *_ = control.stability_margins(control.frd(process * on_measurement, omega))
    shown = figures(panels["margins"])
    assert shown["gain margin"] == f"{gain_margin:.3g}"
    assert (shown["phase margin"], shown["Ms"]) == (f"{phase_margin:.3g}°", f"{1 / distance:.3g}")
    assert curve(panels["nyquist"].charts[0], "gain margin").x[-1] == pytest.approx(-1 / gain_margin, rel=1e-3)


def test_an_unstable_loop_says_so_and_has_no_responses():
    panels = drawn("tuning", **BY_HAND | {"Kc": "0.08"})
    assert figures(panels["margins"])["loop"] == "unstable"
    assert not panels["closed"].charts
    assert panels["nyquist"].charts


@pytest.mark.parametrize(
    ("view", "settings"),
    [
        ("plant", {"segments": "0"}),
        ("plant", {"bandwidth": "3 kg"}),
        ("tuning", {"ms": "1"}),
        ("tuning", {"lag": "-1"}),
    ],
)
def test_a_bad_setting_is_refused_by_its_name(view, settings):
    *_, last = jobs.draw(request(**settings), view)
    assert (last.key, last.of_settings) == (*settings, True)


def test_a_wall_without_densities_has_its_steady_state_and_says_what_the_rest_needs():
    panels = drawn("plant", "wall_free")
    assert panels["profile"].charts
    assert not panels["step"].charts
    assert "layer.0.material.density" in panels["step"].html


def test_a_warning_shows_each_time_although_the_plant_is_kept():
    for model in ("none", "mesh", "none"):
        assert "temperatures cross" in drawn("plant", "shell_and_tube", model=model, segments="1")["warnings"].html


def test_a_warning_about_one_result_stands_beside_it():
    panels = drawn("plant", "insulated_pipe", model="none")
    assert [name for name, drawing in panels.items() if "has no poles" in drawing.html] == ["poles"]


def test_the_peak_of_a_quick_loop_round_a_slow_plant_is_drawn():
    panels = drawn("tuning", "slab", lag="60", delay="30")
    process = dpsctl.example("slab")["q_inside", "T_inside"] * dpsctl.fopdt(1, 60, 30)
    loaded = dpsctl.closed_loop(process, dpsctl.tune_pid(process), disturbance=process)
    peak = np.max(loaded.step_response(np.linspace(0, 600, 601)).outputs)
    assert panels["closed"].charts[2].curves[-1].y.max() == pytest.approx(float(peak), rel=5e-3)


def test_gains_that_could_not_be_tuned_are_emptied():
    assert set(drawn("tuning", "wall_free")["margins"].chosen.values()) == {""}


def test_a_fault_of_ours_is_shown_and_the_other_panels_still_come(monkeypatch, capsys):
    monkeypatch.setattr(jobs.PlantView, "step", lambda self: 1 / 0)
    panels = drawn("plant", "slab")
    assert "ZeroDivisionError" in panels["step"].html
    assert "Traceback" in capsys.readouterr().err
    assert panels["bode"].charts


@pytest.mark.parametrize(
    ("name", "changes", "settings"),
    [
        ("cooler", {"actuator.m_shell.capacity": "1 kg/s", "sensor.T_tube_out.lag": 4}, {"delay": "3", "ms": "1.6"}),
        ("bypass_loop", {}, {"model": "reduced", "output": "T_drain", "input": "m_water", **BY_HAND}),
        ("slab", {}, {"model": "none", "output": "q_outside", "tuning": "PID"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_the_script_does_what_the_page_shows(name, changes, settings):
    plant = dpsctl.example(name).replace(changes)
    (file,) = jobs.write(request(plant, **settings), "script")
    names = {}
    exec(file.text, names)
    shown = figures(drawn("tuning", plant, **settings)["margins"])
    assert names["plant"] == plant
    assert shown["phase margin"] == f"{names['margins'].phase_margin:.3g}°"
    assert shown["gain margin"] == f"{names['margins'].gain_margin:.3g}"


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_the_script_of_a_plant_without_dynamics_runs():
    (file,) = jobs.write(request("wall_free", model="none"), "script")
    names = {}
    exec(file.text, names)
    assert names["plant"] == dpsctl.example("wall_free")


def test_a_file_has_a_plain_name_whatever_the_case_is_called():
    (file,) = jobs.write(request()._replace(name='../"; import os #\n'), "case")
    assert file.name == "import_os.toml"
    assert parse(file.text) == dpsctl.example("cooler")


@pytest.mark.parametrize("content", [b"", b"\x89PNG\0\0\1", b"kind = 'wall'", b"[" * 100, b"#" * 1_000_001], ids=len)
def test_a_file_that_is_no_case_is_refused(content):
    (result,) = jobs.read(content)
    assert isinstance(result, Refusal)
    assert "failed" not in result.message
