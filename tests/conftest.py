import os

os.environ["MPLBACKEND"] = "agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run in parallel

import pytest
from support import half_to_twice

import dpsctl
from dpsctl.cli.main import main
from dpsctl.files.case import example_text
from dpsctl.plants.sides import SideState


@pytest.fixture(scope="session")
def cooler():
    return dpsctl.example("cooler")


@pytest.fixture(scope="session")
def cooler_wall():
    return dpsctl.example("cooler_wall")


@pytest.fixture(scope="session")
def ranged_cooler_wall(cooler_wall):
    return dpsctl.reduce(cooler_wall, 24, bandwidth=0.1, over=half_to_twice(cooler_wall))


@pytest.fixture
def midpoint_heat_capacity(monkeypatch):
    """Gives streams the heat capacity at their mean temperature, as release 0.1.0 did, and not their enthalpy's."""
    at_mean = property(lambda state: state.medium.get("heat_capacity", state.mean))
    monkeypatch.setattr(SideState, "heat_capacity", at_mean)


@pytest.fixture
def case(tmp_path, monkeypatch):
    """Writes a starter case, with text replaced, into a fresh working folder."""
    monkeypatch.chdir(tmp_path)

    def write(name="cooler", old="", new=""):
        text = example_text(name)
        assert old in text
        (tmp_path / f"{name}.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
        return f"{name}.toml"

    return write


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command line in a fresh working folder, checks its exit code, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, code=0):
        result = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert result == code, printed.err
        return printed

    return call


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
