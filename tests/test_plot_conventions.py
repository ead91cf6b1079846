"""Every plot keeps to the field's conventions: units, markers, marked margins, and colours that all can tell apart."""

import re
from itertools import combinations

import control
import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import Collection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D
from numpy.testing import assert_allclose
from support import EXACT

import dpsctl
from dpsctl.report import palette

ALLOWED = {value for name, value in vars(palette).items() if name.isupper() and str(value).startswith("#")}
LOOP = control.tf([3, 0.6], [1, 0]) * control.tf([1], [1, 3, 3, 1])
FOREIGN_STYLE = {"axes.prop_cycle": mpl.cycler(color=["#ff0000", "#00ff00"]), "image.cmap": "jet"}


def log_of(folder):
    rows = [[t, 368, 0.195, 293, 0.47, 298.9 if t != 20 else 200, 321.5] for t in range(40)]
    names = "time [s],T_tube_in [K],m_tube [kg/s],T_shell_in [K],m_shell [kg/s],T_tube_out [K],T_shell_out [K]"
    np.savetxt(folder / "log.csv", rows, delimiter=",", header=names, comments="")
    return folder / "log.csv"


def sweep_of(plant, flows):
    return dpsctl.sweep(plant, {"length": [7, 8], "shell.flow": list(flows)}, progress=False)


RUNS = {"m_shell": [0.3, 0.4, 0.5, 0.6], "T_tube_out": [301.5, 299.1, 298.0, 297.5]}
PLOTS = {
    "plot_step": lambda plant, _: dpsctl.plot_step(plant.discretize(segments=1)[:, 2:], t=50),
    "plot_step of bare names": lambda *_: dpsctl.plot_step(dpsctl.fopdt(1, 5)),
    "plot_bode": lambda plant, _: dpsctl.plot_bode(plant[:, 3], omega=[0.01, 0.1]),
    "plot_bode of a loop": lambda *_: dpsctl.plot_bode(dpsctl.fopdt() * LOOP, margins=True),
    "plot_nyquist": lambda *_: dpsctl.plot_nyquist(LOOP),
    "plot_poles": lambda plant, _: dpsctl.plot_poles(plant.discretize(segments=1), count=1),
    "plot_profile": lambda plant, _: dpsctl.plot_profile(plant),
    "plot_profile of a core": lambda *_: dpsctl.plot_profile(dpsctl.example("cross_flow")),
    "plot_profile of a network": lambda *_: dpsctl.plot_profile(dpsctl.example("bypass_loop")),
    "plot_profile of a wall": lambda *_: dpsctl.plot_profile(dpsctl.example("slab")),
    "plot_history": lambda plant, _: dpsctl.plot_history(plant, t=[0, 5, 10]),
    "plot_blocks": lambda plant, _: dpsctl.plot_blocks(plant.discretize(segments=2)),
    "plot_modes": lambda plant, _: dpsctl.plot_modes(dpsctl.reduce(plant[0, 3], 4, method="balanced"), 2),
    "plot_reductions": lambda *_: dpsctl.plot_reductions(dpsctl.compare_reductions(dpsctl.example("slab")[1, 0], [1])),
    "plot_simulation": lambda plant, _: dpsctl.plot_simulation(plant.forced_response([0, 1], {"m_shell": [0, 0.1]})),
    "plot_sweep": lambda plant, _: dpsctl.plot_sweep(sweep_of(plant, [0.3, 0.4]), ["duty"]),
    "plot_sweep of many": lambda plant, _: dpsctl.plot_sweep(sweep_of(plant, np.linspace(0.3, 0.5, 11)), ["duty"]),
    "plot_log": lambda plant, folder: dpsctl.plot_log(dpsctl.survey_log(log_of(folder), plant)),
    "plot_fit": lambda plant, _: dpsctl.plot_fit(dpsctl.fit(plant, RUNS, ["U"], steady=True)),
}


def test_every_plot_function_is_checked():
    assert {name for name in dpsctl.__all__ if name.startswith("plot_")} <= PLOTS.keys()


def has_unit(axis, which):
    """Whether the axis names a unit, or another that shares its scale does."""
    siblings = getattr(axis, f"get_shared_{which}_axes")().get_siblings(axis)
    return any(re.search(r"\[.+\]$", getattr(one, f"get_{which}label")()) for one in siblings)


@pytest.mark.filterwarnings("ignore::dpsctl.ModelWarning")
@pytest.mark.parametrize("name", PLOTS)
def test_axes_have_units_and_colours_are_the_palettes_whatever_the_users_style(name, cooler, tmp_path):
    with mpl.rc_context(FOREIGN_STYLE):
        before = dict(mpl.rcParams)
        figure = PLOTS[name](cooler, tmp_path)
        assert dict(mpl.rcParams) == before
    for axis in (axis for axis in figure.axes if axis.axison):
        is_colour_bar = axis.get_label() == "<colorbar>"
        assert is_colour_bar or has_unit(axis, "x")
        assert has_unit(axis, "y") or (name == "plot_modes" and has_unit(figure.axes[0], "y"))
    for axis in (axis for axis in figure.axes if axis.get_label() != "<colorbar>"):
        colours = [line.get_color() for line in axis.lines] + [text.get_color() for text in axis.texts]
        colours += [patch.get_facecolor() for patch in axis.patches if patch.get_fill()]
        assert {to_hex(colour) for colour in colours} <= ALLOWED
    maps = {part.get_cmap().name for part in figure.findobj(Collection) if part.get_array() is not None}
    assert maps <= {"viridis", "inferno", "coolwarm"}


def drawn(figure):
    """The lines of a figure by their labels, with the points of each as complex numbers."""
    lines = [line for axis in figure.axes for line in axis.lines]
    return {line.get_label(): (line, line.get_xydata() @ [1, 1j]) for line in lines}


def starting(figure, words):
    ((label, (_, points)),) = (item for item in drawn(figure).items() if item[0].startswith(words))
    return label, points


def test_poles_are_crosses_and_zeros_are_circles():
    lines = drawn(dpsctl.plot_poles(dpsctl.fopdt() * control.tf([1, 3], [1, 2, 5])))
    (poles, at_poles), (zeros, at_zeros) = lines["exact: poles"], lines["exact: zeros"]
    assert (poles.get_marker(), zeros.get_marker(), zeros.get_fillstyle()) == ("x", "o", "none")
    assert_allclose(np.unique(at_poles.round(9)), [-1 - 2j, -1 + 2j])
    assert_allclose(at_zeros, -3)


def test_a_models_poles_are_crosses_too_and_a_matrix_shows_no_zeros(cooler):
    (axis,) = dpsctl.plot_poles(cooler.discretize(segments=1), count=1).axes
    exact, model = (line for line in axis.lines if not line.get_label().startswith("_"))
    assert (exact.get_marker(), model.get_marker()) == ("x", "x")
    assert exact.get_markersize() > model.get_markersize()


def test_a_refused_search_for_zeros_leaves_the_poles(cooler):
    channel = cooler[0, 3]
    assert "exact: zeros not sought" in drawn(dpsctl.plot_poles(channel - channel, count=1))


@pytest.mark.parametrize("gain", [1, 3], ids=["stable", "unstable"])
def test_marked_margins_are_python_controls(gain):
    gm, pm, distance, at_gm, at_pm, _ = control.stability_margins(gain * LOOP)
    bode, nyquist = dpsctl.plot_bode(dpsctl.fopdt(gain) * LOOP, margins=True), dpsctl.plot_nyquist(gain * LOOP)
    for figure in (bode, nyquist):
        assert figure.axes[0].get_title() == f"The closed loop is {'stable' if gain == 1 else 'unstable'}"
        assert (
            starting(figure, "Gain m")[0] == f"Gain margin {gm:.3g} ({20 * np.log10(gm):.1f} dB) at {at_gm:.3g} rad/s"
        )
        assert starting(figure, "Phase m")[0] == f"Phase margin {pm:.3g}° at {at_pm:.3g} rad/s"
    assert_allclose(starting(bode, "Gain m")[1], [at_gm + 1j, at_gm + 1j / gm], rtol=1e-6)
    assert_allclose(starting(bode, "Phase m")[1], [at_pm - 180j, at_pm + (pm - 180) * 1j], rtol=1e-6)
    assert_allclose(starting(nyquist, "Gain m")[1], [-1, -1 / gm], rtol=1e-6)
    assert_allclose(starting(nyquist, "Phase m")[1][[0, -1]], [-1, gain * LOOP(1j * at_pm)], rtol=1e-6)
    assert_allclose(starting(nyquist, "Critical point")[1], -1)
    if gain == 1:
        assert_allclose(np.abs(starting(nyquist, "Ms")[1] + 1), distance, rtol=1e-5)


def test_a_margin_with_no_crossover_is_said_to_be_infinite():
    for figure in (dpsctl.plot_bode(dpsctl.fopdt(0.5, 2), margins=True), dpsctl.plot_nyquist(dpsctl.fopdt(0.5, 2))):
        assert not starting(figure, "Gain margin infinite")[1].size
        assert not starting(figure, "Phase margin infinite")[1].size


def test_margins_need_a_single_loop(cooler):
    with pytest.raises(dpsctl.InputError, match="leave the margins out"):
        dpsctl.plot_bode(cooler, margins=True)


def test_arrows_point_to_rising_frequency():
    """The curve of 2/(s + 1) is a half circle about 1, run clockwise."""
    (axis,) = dpsctl.plot_nyquist(dpsctl.fopdt(2, 1)).axes
    arrows = [(complex(*note.xyann), complex(*note.xy)) for note in axis.texts if note.arrow_patch]
    assert arrows
    for tail, tip in arrows:
        assert abs(tip - 1) == pytest.approx(1, abs=0.02)
        assert np.angle((tip - 1) / (tail - 1)) < 0


def test_many_lines_differ_in_more_than_colour(cooler):
    steps = dpsctl.plot_step(*(dpsctl.fopdt(1, lag) for lag in range(1, 15)), t=5)
    swept = dpsctl.plot_sweep(sweep_of(cooler, np.linspace(0.3, 0.5, 8)), ["duty"])
    with pytest.warns(dpsctl.ModelWarning):
        passes = dpsctl.plot_profile(dpsctl.example("shell_and_tube").replace({"passes": 4}))
    for figure in (steps, swept, passes):
        looks = [(line.get_color(), line.get_linestyle(), line.get_marker()) for line in figure.axes[0].lines]
        assert len(set(looks)) == len(looks) > 6


def test_a_dead_times_gain_looks_flat_and_a_missing_channel_says_so():
    flat, _, missing, _ = dpsctl.plot_bode(np.array([[1], [0]]) * dpsctl.fopdt(3, 0, 2), omega=[0.1, 1]).axes
    assert flat.get_ylim() == pytest.approx((1, 10))
    assert [text.get_text() for text in missing.texts] == ["no response"]


def test_a_profile_needs_no_heat_capacities():
    wall = dpsctl.example("slab").replace({"layer.0.material": {"conductivity": 1.8}})
    U = 1 / (0.13 + 0.2 / 1.8 + 0.04)
    assert f"U = {U:.4g}" in dpsctl.plot_profile(wall).axes[0].get_title()


def test_a_response_in_deviations_is_not_drawn_in_celsius(cooler):
    run = cooler.forced_response(np.linspace(0, 2000, 11), {"T_tube_in": 1})
    axis = dpsctl.plot_simulation(run).axes[0]
    assert axis.get_ylabel() == "T_tube_out [K]"
    assert axis.lines[0].get_ydata()[-1] == pytest.approx(EXACT["cooler"]["transfer"][0][0][0][0], rel=1e-3)


def test_a_sweep_of_cross_flow_gives_its_speeds_as_shares_per_second():
    found = dpsctl.sweep(dpsctl.example("cross_flow"), {"hot.flow": [1, 2]}, results=["constants"], progress=False)
    assert dpsctl.plot_sweep(found, ["w1"]).axes[0].get_ylabel() == "w1 [1/s]"


def test_a_run_shows_an_input_that_steps_at_its_first_time(cooler):
    run = cooler.discretize(segments=1).simulate([0, 1], {"T_tube_in": "110 degC"})
    assert [axis.get_ylabel() for axis in dpsctl.plot_simulation(run).axes][2:] == ["T_tube_in [°C]"]


def test_a_gain_from_a_share_is_not_labelled_as_a_temperature():
    channel = dpsctl.example("bypass_loop")["T_product", "x_valve"]
    assert dpsctl.plot_step(channel, t=[0, 100]).axes[0].get_ylabel() == "T_product [K per unit]"


def test_a_step_plot_shows_a_jump_at_the_start_and_names_a_kept_dead_time(cooler):
    (axis,) = dpsctl.plot_step(dpsctl.example("slab")["q_inside", "T_inside"]).axes
    assert axis.get_ylim()[0] <= 0
    for keep_delay in (False, True):
        low = dpsctl.reduce(cooler["T_tube_out", "T_tube_in"], 2, keep_delay=keep_delay, bandwidth=0.01)
        assert ("dead time" in dpsctl.plot_step(low).axes[0].lines[1].get_label()) == keep_delay


def test_rounding_is_not_drawn_as_distance_from_the_axis():
    (axis,) = dpsctl.plot_poles(dpsctl.fopdt() * control.tf([1], [1, 2e-18, 1])).axes
    assert np.ptp(axis.get_xlim()) > 0.01


def test_a_notebook_shows_a_figure_once(cooler, monkeypatch):
    figure = dpsctl.plot_profile(cooler)
    figure._repr_html_()
    assert plt.fignum_exists(figure.number)
    monkeypatch.setattr(plt, "get_backend", lambda: "inline")  # which shows each open figure at a cell's end
    figure._repr_html_()
    assert not plt.fignum_exists(figure.number)


@pytest.mark.parametrize(("hold", "style"), [("after", "steps-post"), ("before", "steps-pre"), ("linear", "default")])
def test_a_log_is_drawn_as_it_is_held(tmp_path, hold, style):
    survey = dpsctl.survey_log(log_of(tmp_path), hold=hold)
    assert dpsctl.plot_log(survey).axes[0].findobj(Line2D)[0].get_drawstyle() == style


# What dichromats see of linear RGB, by Viénot, Brettel and Mollon (1999).
TO_CONES = np.array([[17.8824, 43.5161, 4.11935], [3.45565, 27.1554, 3.86714], [0.0299566, 0.184309, 1.46709]])
VISIONS = {
    "normal": np.eye(3),
    "protanopia": np.array([[0, 2.02344, -2.52581], [0, 1, 0], [0, 0, 1]]),
    "deuteranopia": np.array([[1, 0, 0], [0.494207, 0, 1.24827], [0, 0, 1]]),
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def seen(colour, vision):
    """CIELAB coordinates, in which 2.3 is a difference that can just be noticed."""
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    linear = np.linalg.solve(TO_CONES, VISIONS[vision] @ TO_CONES @ linear).clip(0, 1)
    shares = TO_XYZ @ linear / TO_XYZ.sum(axis=1)
    x, y, z = np.where(shares > 0.008856, np.cbrt(shares), 7.787 * shares + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def nearest(colours, vision):
    return min(np.linalg.norm(seen(one, vision) - seen(other, vision)) for one, other in combinations(colours, 2))


@pytest.mark.parametrize("vision", VISIONS)
def test_the_palette_stays_apart_for_colour_blind_readers(vision):
    assert nearest([*palette.COLOURS, palette.BLACK, palette.WHITE], vision) > 15
    assert nearest(mpl.colormaps["tab10"].colors[:6], vision) < 15 or vision == "normal"  # so this check can fail
    for name in (palette.HEAT_MAP, palette.VALUE_MAP):
        lightness = [seen(colour, vision)[0] for colour in mpl.colormaps[name](np.linspace(0, 1, 12))]
        assert (np.diff(lightness) > 0).all()
    assert nearest(mpl.colormaps[palette.SIGNED_MAP](np.linspace(0, 1, 5)), vision) > 15
