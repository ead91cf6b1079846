"""What every command prints: the answer first, within 100 columns, and the whole in a file on request."""

import io
import json
import random
import re
import shutil
import subprocess
import sys
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import surface
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from support import EXACT

import dpsctl
from dpsctl.cli.main import main
from dpsctl.cli.responses import bode_section, step_section
from dpsctl.cli.sections import Command, Formulas, Table, summary
from dpsctl.files.case import example_names, example_text

LONG = "the_oil_cooler_behind_the_second_compressor_stage_of_train_B_in_the_north_hall_since_the_rebuild_of_2024"
WIDE = "製品タンクの入口温度を測る場所" * 4
NUMBER = re.compile(r"(?<!\S)-?\d+\.?\d*(?:e[-+]\d+)?(?!\S)")
LAG, DELAY, BORE = 40.0, 15.0, 0.02
# At 0.5 kg/s, a stirred tank and a pipe are a lag and a dead time.
TANK_AND_PIPE = f"""
kind = "network"
paths = [["feed", "tank", "line.tube", "product"]]
source.feed = {{ flow = "0.5 kg/s", inlet = "20 degC", fluid = {{ density = 1000, heat_capacity = 4000 }} }}
unit.tank = {{ kind = "tank", volume = {0.5 * LAG / 1000}, heat = "10 kW" }}
unit.line = {{ kind = "pipe", length = {0.5 * DELAY / (250 * np.pi * BORE**2)}, tube = {{ diameter = {BORE} }} }}
unit.product = {{ kind = "sink" }}
"""


def columns(line):
    return sum(0 if unicodedata.combining(one) else 1 + (unicodedata.east_asian_width(one) in "WF") for one in line)


def widest(text):
    return max(map(columns, text.splitlines()))


def first_table(text):
    """The cells of each line of the first section, below its title."""
    return [re.split(r"  +", line.strip()) for line in text.partition("\n\n")[0].splitlines()[1:]]


def row_of(text, *labels):
    (row,) = (row[len(labels) :] for row in first_table(text) if row[: len(labels)] == list(labels))
    return row


def value(cell):
    return float(cell.split()[0])


def counterflow_outlet(length=8.0, U=2270.0):
    """The cooler's tube outlet [degC], by the closed form of its effectiveness."""
    tube, shell = 0.196e-3 * 995 * 4160, 0.471e-3 * 998 * 4180
    decay = np.exp(-U * np.pi * 0.05 * length / tube * (1 - tube / shell))
    return 94.85 - 75 * (1 - decay) / (1 - tube / shell * decay)


@pytest.fixture
def files(case):
    """Cases and logs that strain a layout, in the working folder."""
    for name in example_names():
        case(name)
    text = example_text("bypass_loop").replace("cooler", LONG).replace("[unit.product]", '[unit."product"]')
    Path("long.toml").write_text(text.replace("product", WIDE), encoding="utf-8")
    Path("lag.toml").write_text(TANK_AND_PIPE)
    t = np.arange(50.0)
    tags = {f"{WIDE[:20]} Area 12/Unit 7/TT{tag:03}.PV [degC]": 20 + tag + np.sin(t / 9) for tag in range(60)}
    log = pd.DataFrame({"time [s]": 1.7e9 + t / 4, **tags, "T_tube_out [K]": 299.0, "m_shell [kg/s]": 0.47})
    log.to_csv("wide.csv", index=False)
    lengths = {"m_shell [kg/s]": [0.471e-3 * 998] * 3, "T_tube_out [degC]": counterflow_outlet(U=1800) + t[:3] / 1e4}
    pd.DataFrame(lengths).to_csv("runs.csv", index=False)


SWEEP = "--workers 1 --quiet --result steady --result gains --result constants"
MANY_KEYS = "length=7,8 U=2000 tube.diameter=0.05 shell.diameter=0.1 tube.fouling=0,1e-4 shell.fouling=0 arrangement=co"
# Each command line, the start of what it prints, and whether it leaves something out.
LINES = [
    ("example", "Examples", False),
    (f"example cooler --out {LONG}.toml", "Written", False),
    ("properties copper", "Copper", False),
    *((f"steady {name}.toml", "Result", False) for name in ("slab", "tube_bank", "baffled_cooler")),
    ("steady district_heating.toml", "Result", True),
    ("steady cooler.toml --segments 4", "Result", False),
    ("steady long.toml", "Result", True),
    *((f"step {name}.toml", "Response to a unit step", True) for name in ("slab", "pasteuriser", "finned_plate")),
    ("step long.toml --input x_valve --segments 2", "Response to a unit step", True),
    ("step cooler.toml --time 60 --points 5", "Response to a unit step", False),
    ("bode long.toml --omega 0.01 1", "Frequency response", True),
    ("bode slab.toml", "Frequency response", True),
    ("poles cooler.toml --segments 20 --count 60", "Slowest poles", True),
    ("blocks cooler.toml --scheme upwind --segments 2", "Model", False),
    ("blocks plate_pack.toml --segments 3", "Model", True),
    ("blocks long.toml --segments 1 --block 0", "Block 0", False),
    ("blocks plate_pack.toml --symbolic", "Formulas", True),
    ("reduce slab.toml --order 2", "Reduced model", False),
    ("reduce slab.toml --compare --order 1 --output q_outside --input T_inside", "Least error", False),
    ("tune long.toml --lag 5 --feedforward T_oil_in", "PI controller for", False),
    ("export cooler.toml --segments 2 --out model.npz", "Written", False),
    ("simulate long.toml --segments 2 --time 20 --kp 0.001 --ki 4e-4 --step m_oil=0.4kg/s", "Run of 20 s", True),
    ("size cooler.toml --vary length --target duty=50kW", "Size", False),
    ("log wide.csv --case cooler.toml", "Log", True),
    ("fit cooler.toml runs.csv --steady --vary U", "Parameters", False),
    (f"sweep cooler.toml --vary length=-1:9:30 {SWEEP}", "Range over 30 points, of which 3 failed", True),
    (f"sweep cooler.toml --vary {MANY_KEYS.replace(' ', ' --vary ')} {SWEEP}", "Range over 4 points", True),
    (f"sweep long.toml --vary unit.{LONG}.length=17,18 --kp 0.001 --ki 4e-4 --workers 1", "Worst case", False),
]


@pytest.mark.parametrize(("line", "start", "is_shortened"), LINES, ids=[line[:40] for line, *_ in LINES])
def test_output_leads_with_its_answer_and_fits(files, run, line, start, is_shortened):
    printed = run(*line.split(), "--full", "whole.txt").out
    whole = Path("whole.txt").read_text(encoding="utf-8")
    assert printed.startswith(start) and whole.startswith(start)
    assert widest(printed) <= 100
    assert printed.count("\n") < 500
    assert ("Left out: " in printed) == ("The whole is in whole.txt" in " ".join(printed.split())) == is_shortened
    assert "Left out: " not in whole
    # A number that was cut in two would leave a part that the whole does not have. Row numbers are only printed.
    numbers = {one for one in NUMBER.findall(re.sub(r"Left out: .*", "", printed)) if not one.isdigit()}
    assert numbers <= set(NUMBER.findall(whole))
    if not is_shortened:
        assert set(NUMBER.findall(whole)) <= set(NUMBER.findall(printed))


def test_those_lines_cover_every_command_that_prints_tables():
    printing = {name for name, flags in surface.flags().items() if "--json" in flags}
    assert printing == {name for name, flags in surface.flags().items() if "--full" in flags}
    assert printing == {line.split()[0] for line, *_ in LINES} | {"report"}


def test_steady_size_and_fit_lead_with_the_closed_forms_values(files, run):
    outlet = row_of(run("steady", "cooler.toml", "--tol", 1e-4).out, "T_tube_out")
    assert value(outlet[0]) == pytest.approx(counterflow_outlet(), abs=1e-4)
    size = row_of(run("size", "cooler.toml", "--vary", "length", "--target", "T_tube_out=30 degC").out, "length")
    assert (counterflow_outlet(value(size[0])), size[1]) == (pytest.approx(30, abs=1e-4), "m")
    fitted = row_of(run("fit", "cooler.toml", "runs.csv", "--steady", "--vary", "U").out, "U")
    assert (value(fitted[0]), fitted[-1]) == (pytest.approx(1800, rel=1e-4), "W/(m^2 K)")


@pytest.mark.parametrize("flags", [[], ["--time", 1, "--points", 2]])
def test_step_leads_with_the_figures_of_a_lag_whatever_is_sampled(files, run, flags):
    printed = run("step", "lag.toml", *flags).out
    settling = f"{DELAY + LAG * np.log(50):.3g}"
    assert row_of(printed, "T_product", "Q_tank") == ["0.0005 K/W", "15", "40", settling]
    assert row_of(printed, "T_tank_out", "m_feed") == ["-10 K/(kg/s)", "0", "40", f"{LAG * np.log(50):.3g}"]


def test_step_resolves_a_fast_channel_beside_a_slow_one(files, run):
    slow = "--set", f"unit.line.length={1e6 * 0.5 / (250 * np.pi * BORE**2)}"
    printed = run("step", "lag.toml", "--input", "Q_tank", "--points", 2, *slow).out
    assert row_of(printed, "T_tank_out", "Q_tank") == ["0.0005 K/W", "0", "40", f"{LAG * np.log(50):.3g}"]


def test_step_agrees_with_the_figures_of_single_channels(files, run):
    printed, plant = run("step", "pasteuriser.toml", "--output", "T_product").out, dpsctl.example("pasteuriser")
    for name in plant.input_labels:
        gain, delay, _, settling, peak, wrong_way = row_of(printed, "T_product", name)
        wanted = dpsctl.step_metrics(plant["T_product", name])
        assert value(gain) == pytest.approx(wanted["final"], rel=5e-4)
        assert_allclose([value(delay), value(settling)], [wanted["delay"], wanted["settling_time"]], rtol=5e-3)
        assert peak == ("-" if wanted["final"] else f"{wanted['peak']:.3g}")
        assert wrong_way == (f"{-wanted['final'] * wanted['undershoot'] / 100:.3g}" if name == "m_milk" else "-")


def test_channels_that_do_not_respond_are_counted(files, run):
    printed = run("step", "cooler.toml", "--set", "U=0").out
    assert row_of(printed, "T_tube_out", "T_tube_in") == ["1 K/K", "80.1", "0", "80.1"]
    assert "6 channels with no response" in printed


def test_a_system_that_never_settles_is_given_no_figures():
    growing = dpsctl.fopdt(2, 10).feedback(1, sign=1)
    for section in (step_section(growing, 50), bode_section(growing, 10)):
        assert "never settles" in summary({"figures": section}, None)


def test_bode_leads_with_the_figures_of_a_lag(files, run):
    printed = run("bode", "lag.toml", "--points", 2).out
    crossover = brentq(lambda omega: np.arctan(LAG * omega) + DELAY * omega - np.pi, 0, 1)
    for name, gain in (("Q_tank", 5e-4), ("m_feed", -10)):
        wanted = [gain, 1 / LAG, crossover, abs(gain) / np.hypot(1, LAG * crossover)]
        assert [value(cell) for cell in row_of(printed, "T_product", name)] == [float(f"{one:.3g}") for one in wanted]
    assert row_of(printed, "T_tank_out", "Q_tank")[2:] == ["-", "-"]


def test_tune_leads_with_gains_that_have_the_printed_margins(files, run):
    printed = run("tune", "lag.toml", "--output", "T_product", "--input", "m_feed").out
    kp, ki, peak = (value(row_of(printed, name)[0]) for name in ("kp", "ki", "peak sensitivity"))
    s = 1j * np.geomspace(1e-3, 1, 20_000)
    loop = (kp + ki / s) * -10 * np.exp(-DELAY * s) / (LAG * s + 1)
    assert np.abs(1 / (1 + loop)).max() == pytest.approx(peak, abs=1e-3) and peak == 1.4
    phase = np.degrees(np.angle(-loop[np.argmin(np.abs(np.abs(loop) - 1))]))
    assert value(row_of(printed, "phase margin")[0]) == pytest.approx(phase, abs=0.05)
    assert re.search(rf"action +direct.*\n +parallel form +Kp {-kp:g} \(kg/s\)/K, Ki {-ki:g} ", printed)


def test_simulate_leads_with_where_each_output_goes(files, run):
    printed = run("simulate", "lag.toml", "--step", "Q_tank=20 kW", "--time", LAG).out
    end = f"{30 - 5 / np.e:.3f} degC"
    assert row_of(printed, "T_tank_out") == ["25.000 degC", end, "25.000 degC", end]


def test_a_sweep_leads_with_the_ends_of_all_its_points(files, run):
    printed = run("sweep", "cooler.toml", "--vary", "length=4:9:51", *SWEEP.split(), "--full", "whole.txt").out
    lowest, highest = (f"{counterflow_outlet(length):.3f} degC" for length in (9, 4))
    assert row_of(printed, "T_tube_out", "lowest") == [lowest, "at length=9 m"]
    assert row_of(printed, "T_tube_out", "highest") == [highest, "at length=4 m"]
    assert "Left out: 31 of 51 rows and " in printed
    rows = Path("whole.txt").read_text().partition("Points")[2].splitlines()[2:]
    table = np.array([row.split() for row in rows], float)
    assert_allclose(table[:, 1], counterflow_outlet(np.linspace(4, 9, 51)) + 273.15, atol=1e-3)


def test_a_gain_in_kelvin_is_no_temperature(files, run):
    printed = run("sweep", "bypass_loop.toml", "--vary", "unit.line.length=15,16", *SWEEP.split()).out
    gain = dpsctl.example("bypass_loop")["T_product", "x_valve"].dcgain()
    assert row_of(printed, "T_product/x_valve")[0] == f"{gain:.6g} K"


def test_the_full_file_holds_every_sample(files, run):
    assert "Left out: 401 samples of each channel. Add --full FILE.txt" in run("step", "cooler.toml").out
    run("step", "cooler.toml", "--time", 300, "--points", 301, "--full", "whole.txt")
    tables = Path("whole.txt").read_text().split("\nFrom ")[1:]
    found = np.array([np.loadtxt(table.splitlines()[2:]) for table in tables]).transpose(1, 2, 0)
    wanted = np.array(EXACT["cooler"]["step"])
    errors = np.abs(found[np.array(EXACT["cooler"]["time"], int), 1:] - wanted) / np.abs(wanted).max(axis=0)
    assert errors.max() < 1e-3


def test_the_full_file_holds_every_entry_of_every_block_beside_unchanged_json(files, run):
    command = "blocks", "cooler.toml", "--segments", 4, "--degree", 7, "--json"
    printed = run(*command, "--full", "whole.txt").out
    assert printed == run(*command).out
    tables = Path("whole.txt").read_text().split("\nBlock ")[1:]
    matrices = [block[name] for block in json.loads(printed)["blocks"] for name in "ABCD"]
    for table, matrix in zip(tables, matrices, strict=True):
        assert_allclose(np.array([row.split()[1:] for row in table.splitlines()[2:]], float), matrix, rtol=5e-6)


def test_a_wide_log_shows_its_mapped_channels_and_keeps_its_times_apart(files, run):
    printed = run("log", "wide.csv", "--case", "cooler.toml", "--full", "whole.txt").out
    assert row_of(printed, "holds") == ["62 channels, up to 50 samples each, over 12.25 s"]
    assert "Left out: 22 of 62 rows" in printed and "m_shell [kg/s]" in printed
    assert Path("whole.txt").read_text(encoding="utf-8").count(f"{WIDE[:20]} Area 12/Unit 7/TT") == 60
    assert "\n  1700000012.25 " in run("simulate", "cooler.toml", "--segments", 2, "--inputs", "wide.csv").out


def test_the_full_file_replaces_no_input_and_no_other_kind_of_file(files, run):
    shutil.copy("wide.csv", "log.txt")
    assert "is an input" in run("log", "log.txt", "--full", "log.txt", code=2).err
    assert "must end in .txt" in run("steady", "cooler.toml", "--full", "slab.toml", code=2).err
    assert "same name" in run("example", "cooler", "--out", "a.txt", "--full", "a.txt", code=2).err
    assert "cannot be read" in run("steady", "absent.toml", "--full", "log.txt", code=2).err
    assert Path("log.txt").read_bytes() == Path("wide.csv").read_bytes()


def test_a_report_reviews_the_given_controller(files, run, monkeypatch):
    given = []
    monkeypatch.setattr("dpsctl.write_report", lambda *_, controller, **__: given.append(controller))
    assert run("report", "cooler.toml").out == "Written\n  cooler.html\n"
    run("report", "cooler.toml", "--kp", -0.02, "--ki", -4e-4, "--kd", -0.1, "--setpoint-weight", 0.6)
    assert given == [None, dpsctl.PID(-0.02, -4e-4, -0.1, setpoint_weight=0.6)]
    assert "needs a controller" in run("report", "cooler.toml", "--setpoint-weight", 0.6, code=2).err
    assert "every gain is zero" in run("report", "cooler.toml", "--kp", 0, code=2).err


@pytest.mark.parametrize("command", ["", *surface.flags()])
def test_help_fits_on_a_wide_terminal(command, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "250")
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    assert widest(capsys.readouterr().out) <= 100


@pytest.mark.parametrize("line", ["steady shell_and_tube.toml", f"steady {WIDE}/{LONG}.toml", "example nothing"])
def test_a_message_is_wrapped_on_a_terminal_and_one_line_for_a_script(files, capsys, monkeypatch, line):
    main(line.split())
    piped = capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    main(line.split())
    shown = capsys.readouterr().err
    assert piped.count("\n") == 1 and widest(piped) > 100 >= widest(shown)
    assert "".join(shown.split()) == "".join(piped.split())


def test_escapes_fit_where_the_terminal_lacks_the_characters(files, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["steady", "long.toml"]) == 0
    printed = stream.buffer.getvalue().decode()
    assert "\\u88fd" in printed and widest(printed) <= 100


@pytest.mark.parametrize("seed", range(40))
def test_any_table_fits_and_keeps_every_value(seed):
    rng = random.Random(seed)

    def text():
        words = ["".join(rng.choices("abe\u0301_温/", k=rng.choice([1, 5, 9, 140]))) for _ in range(rng.choice([1, 9]))]
        return " ".join(words) + "#"

    makers = rng.choices([text, lambda: rng.uniform(-1, 1) * 10.0 ** rng.randint(-120, 9)], k=rng.randint(1, 14))
    rows = [[make() for make in makers] for _ in range(3)]
    headings = [f"{text()} [K]" for _ in makers] * rng.randint(0, 1)
    printed = summary({text(): Table(rows, headings, labels=rng.randint(0, len(makers)))}, None)
    assert widest(printed) <= 100
    cells = [cell for row in rows for cell in row]
    assert {f"{cell:.6g}" for cell in cells if isinstance(cell, float)} <= set(printed.split())
    for character in "温#":
        assert printed.count(character) >= sum(str(cell).count(character) for cell in [*cells, *headings])


def test_a_wide_formula_is_cut_between_its_terms():
    tops = [f"G{index}⋅θ{index}" for index in range(10, 40)]
    formula = ["   ".join(tops), " + ".join(["─" * 7] * 30), "   ".join(["  c₁ ₂ "] * 30)]
    printed = summary({"formulas": Formulas("\n".join(formula))}, None)
    assert widest(printed) <= 100
    assert re.findall(r"G\S+", printed) == tops
    assert (printed.count("─" * 7), printed.count("c₁ ₂"), printed.count("... ")) == (30, 30, 3)


@pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
def test_a_shell_reads_a_wrapped_command_as_it_was():
    groups = [["printf", "%s|"], ["--column", f"T='{WIDE}' $HOME"], [LONG * 2], *[["--vary", "a b"]] * 12]
    printed = summary({"to run": Command(groups)}, None)
    assert widest(printed) <= 100
    done = subprocess.run(["sh", "-c", printed.partition("\n")[2]], capture_output=True, encoding="utf-8", check=True)
    assert done.stdout.split("|")[:-1] == [word for group in groups[1:] for word in group]
