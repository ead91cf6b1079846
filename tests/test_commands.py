import json
import re
from pathlib import Path

import numpy as np
import pytest
import surface
from numpy.testing import assert_allclose
from support import EXACT, ROOT, tabulated_transfer

import dpsctl


def test_steady(case, run):
    result = json.loads(run("steady", case(), "--json", "--set", "arrangement=co").out)
    assert_allclose(list(result["outputs"].values()), EXACT['cooler, arrangement = "co"']["steady"])
    assert result["duty"] == pytest.approx(0.196e-3 * 995 * 4160 * (368 - result["outputs"]["T_tube_out"]))
    assert "299.2968 K" in run("steady", case(), "--scheme", "upwind", "--segments", 80).out
    assert json.loads(run("steady", case(), "--json", "--set", "U=0").out)["constants"]["T1"] is None
    assert "needs a unit" in run("steady", case(), "--set", "tube.inlet=95", code=2).err


def test_step_bode_and_poles(case, run):
    step = json.loads(run("step", case(), "--json", "--time", "5 min", "--points", 4).out)
    assert_allclose(np.array(step["step"])[..., -1], EXACT["cooler"]["step"][-1], rtol=1e-3)
    bode = json.loads(run("bode", case(), "--json", "--omega", 0.01, 1, "--points", 3).out)
    values = np.array(bode["magnitude"]) * np.exp(1j * np.radians(bode["phase"]))
    assert_allclose(values, tabulated_transfer("cooler")[1][..., [2, 4, 6]])
    assert_allclose(json.loads(run("poles", case(), "--json").out)["poles"][0], [-0.016507752904, 0])
    assert "no poles" in run("poles", case(), "--set", "arrangement=co").err


def test_blocks(case, run):
    result = json.loads(run("blocks", case("cooler_wall"), "--scheme", "nodes", "--segments", 10, "--json").out)
    assert (len(result["blocks"]), result["model"]["nstates"]) == (11, 31)
    assert result["blocks"][1]["A"][0][1] == pytest.approx(1 / 12.935)
    assert "1 tube, 2 wall, 3 shell" in run("blocks", case("cooler_wall"), "--symbolic").out


@pytest.mark.parametrize(
    ("name", "scheme", "place"),
    [
        ("cooler", "upwind", 1),
        ("cooler", "nodes", 2),
        ("cooler_wall", "dg", 0),
        ("slab", "dg", 2),
        ("cross_flow", "dg", 5),
    ],
)
def test_a_block_is_headed_by_the_number_that_picks_it(case, run, name, scheme, place):
    command = "blocks", case(name), "--scheme", scheme, "--segments", 3
    printed = run(*command, "--block", place, "--full", "one.txt").out
    assert re.findall(r"^Block.(\d+)", printed, re.MULTILINE) == [str(place)] * 4
    run(*command, "--full", "all.txt")
    one, every = (Path(name).read_text(encoding="utf-8") for name in ("one.txt", "all.txt"))
    assert one[one.index("Block") : one.index("\nModel")] in every
    (entry,) = json.loads(run(*command, "--block", place, "--json").out)["blocks"]
    block = dpsctl.example(name).discretize(scheme=scheme, segments=3).blocks[place]
    assert (entry["index"], entry["name"], entry["state_labels"]) == (place, block.name, block.state_labels)
    assert block.state_labels[0] in printed


@pytest.mark.parametrize(
    "arguments",
    [["steady", "--plot"], ["step", "--plot"], ["step", "--history"], ["bode", "--plot"], ["poles", "--plot"]],
)
def test_plots_are_written(case, run, arguments):
    run(arguments[0], case(), arguments[1], "figure.png", "--segments", 4)
    assert Path("figure.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(path.name for path in Path().iterdir()) == ["cooler.toml", "figure.png"]


def test_the_manual_lists_every_flag():
    manual = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    flags = {flag for command in surface.flags().values() for flag in command if flag.startswith("--")}
    assert {*re.findall(r"(?<=`)--[a-z-]+", manual)} == flags - {"--help", "--version"}


def test_nothing_is_lost(case, run):
    edited = Path(case("cooler", "8 m", "9 m")).read_text()
    assert "exists" in run("example", "cooler", code=2).err
    Path("link.png").symlink_to("cooler.toml")
    assert "is an input" in run("steady", "cooler.toml", "--plot", "link.png", code=2).err
    assert "folder" in run("steady", "cooler.toml", "--plot", "nowhere/a.png", code=2).err
    assert "cannot be read" in run("steady", "absent.toml", code=2).err
    assert Path("cooler.toml").read_text() == edited
