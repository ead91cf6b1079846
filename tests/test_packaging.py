"""The package works outside the checkout, from a wheel and from a git URL."""

import json
import os
import shutil
import subprocess
import sys
from zipfile import ZipFile

import pytest
from browser import NO_BROWSER, Tab, chromium, chromium_path, served
from support import EXACT, ROOT


def call(*command, **options):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, tmp_path_factory):
    """The folder that holds the package, and the options of a process that finds it there."""
    tmp_path, source = tmp_path_factory.mktemp("installed"), request.param
    copy, site = tmp_path / "copy", tmp_path / "site"
    shutil.copytree(ROOT / "src", copy / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--no-isolation", copy)
        (requirement,) = (copy / "dist").glob("*.whl")
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
            call("git", *step, cwd=copy)
        requirement = f"git+{copy.as_uri()}"
    call(sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--target", site, requirement)
    shutil.rmtree(copy)
    return site, {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}


def test_installed_package_runs_the_main_job(installed):
    site, options = installed
    tmp_path = options["cwd"]
    assert call(sys.executable, "-c", "import dpsctl; print(dpsctl.__file__)", **options).startswith(str(site))
    call(site / "bin/dpsctl", "example", "cooler_wall", **options)
    arguments = ["cooler_wall.toml", "--scheme", "nodes", "--segments", 10, "--json", "--plot", "profile.png"]
    result = json.loads(call(site / "bin/dpsctl", "steady", *arguments, **options))
    assert result["outputs"]["T_tube_out"] == pytest.approx(301.064798, abs=1e-6)
    assert (tmp_path / "profile.png").exists()
    call(site / "bin/dpsctl", "export", "cooler_wall.toml", "--segments", 1, "--out", "mesh.fmu", **options)
    assert "sources/interface.h" in ZipFile(tmp_path / "mesh.fmu").namelist()
    assert (site / "dpsctl/py.typed").exists()


@pytest.mark.skipif(not chromium_path(), reason=NO_BROWSER)
def test_installed_package_serves_the_page(installed):
    site, options = installed
    with served(command=[site / "bin/dpsctl"], **options) as address, chromium() as browser:
        assert (
            Tab(browser, address).figures("answer")["T_tube_out"] == f"{EXACT['cooler']['steady'][0] - 273.15:.2f} °C"
        )
