"""When the machine or the user stops a command, there is one message, and no file is lost."""

import gc
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import dpsctl
from dpsctl.cli.main import main

posix = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's devices, limits and signals")
SIZE = ["size", "cooler.toml", "--vary", "length", "--target", "T_tube_out=30 degC"]
FIT = ["fit", "cooler.toml", "runs.csv", "--steady", "--vary", "U"]
WRITERS = {
    ".toml": [*SIZE, "--save"],
    ".png": ["steady", "cooler.toml", "--plot"],
    ".pdf": ["steady", "cooler.toml", "--plot"],
    ".csv": ["simulate", "cooler.toml", "--segments", 2, "--time", 9, "--out"],
    ".xlsx": ["simulate", "cooler.toml", "--segments", 2, "--time", 9, "--out"],
    ".mat": ["export", "cooler.toml", "--segments", 2, "--out"],
    ".npz": ["export", "cooler.toml", "--segments", 2, "--out"],
    ".mtx": ["export", "cooler.toml", "--segments", 2, "--out"],
    ".fmu": ["export", "cooler.toml", "--segments", 2, "--out"],
}
OTHER_WRITERS = [
    (".toml", ["example", "cooler", "--out"]),
    (".html", ["report", "cooler.toml", "--out"]),
    (".csv", ["sweep", "cooler.toml", "--vary", "length=7,8", "--out"]),
    (".json", ["sweep", "cooler.toml", "--vary", "length=7,8", "--checkpoint"]),
    (".npz", ["reduce", "cooler.toml", "--out"]),
    (".svg", ["step", "cooler.toml", "--history"]),
    (".toml", [*FIT, "--save"]),
    (".csv", [*FIT, "--out"]),
]


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def one_line(text):
    assert text.startswith("dpsctl: ") and text.count("\n") == 1, text
    return text


@contextmanager
def files_limited_to(size):
    """Writes fail part way, as on a full disk."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def in_new_process(*arguments, before="", **options):
    script = f"import sys\n{before}\nfrom dpsctl.cli.main import main\nsys.exit(main())"
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.parametrize(("suffix", "command"), [*WRITERS.items(), *OTHER_WRITERS])
def test_an_impossible_name_or_a_file_of_another_kind_is_refused(case, run, suffix, command):
    case()
    Path("notes.txt").write_text("Call the supplier.\n")
    Path(f"link{suffix}").symlink_to("notes.txt")
    before = contents()
    assert "shorter name" in one_line(run(*command, "x" * 300 + suffix, code=2).err)
    for name in ("notes.txt", f"link{suffix}", f"a\0{suffix}", f"notes.txt/a{suffix}", ""):
        assert "runs.csv" not in one_line(run(*command, name, code=2).err)
    assert contents() == before


def test_the_longest_name_is_written(case, run):
    case()
    name = "x" * (os.pathconf(".", "PC_NAME_MAX") - 5) + ".toml"
    run(*SIZE, "--save", name)
    assert dpsctl.load(name).steady().outputs["T_tube_out"] == pytest.approx(303.15)


@pytest.mark.parametrize("text", [b'[project]\nname = "x"\n', b'kind = "Deployment"\n', b"\x89PNG\0\0", b"a,b\n1,2\n"])
def test_save_looks_at_the_content_and_not_the_name(case, run, text):
    case()
    Path("other.toml").write_bytes(text)
    assert "not a case" in run(*SIZE, "--save", "other.toml", code=2).err
    assert Path("other.toml").read_bytes() == text


def test_save_replaces_a_case_or_an_empty_file(case, run):
    case()
    Path("empty").touch()
    for name in (case("cooler_wall"), case("slab", "kind =", "mistyped = 1\nkind ="), "empty"):
        run(*SIZE, "--save", name)
        assert dpsctl.load(name).steady().outputs["T_tube_out"] == pytest.approx(303.15)


@posix
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(("suffix", "command"), WRITERS.items())
def test_a_full_disk_leaves_the_old_file(case, run, suffix, command):
    case()
    run(*command, f"old{suffix}")
    before = contents()
    with files_limited_to(100):
        printed = run(*command, f"old{suffix}", "--set", "U=900", code=2)
        gc.collect()  # a writer that was left open would complain here
    assert "cannot be written" in one_line(printed.err)
    assert contents() == before


@posix
def test_a_sweep_resumes_after_a_full_disk(case, run):
    command = "sweep", case(), "--vary", "length=4:8:30", "--workers", 1, "--quiet", "--out", "rows.csv"
    with files_limited_to(2000):
        assert "rows.csv.partial: cannot be written" in one_line(run(*command, code=2).err)
    run(*command)
    assert Path("rows.csv").read_text().count("\n") == 31


@posix
def test_results_that_cannot_be_printed(case):
    with Path("/dev/full").open("w") as full:
        done = in_new_process("steady", case(), stdout=full)
    assert done.returncode == 2
    assert "No space left" in one_line(done.stderr)


@posix
@pytest.mark.parametrize("arguments", [["--help"], ["example"]])
def test_a_closed_pipe_is_no_error(arguments):
    reading, writing = os.pipe()
    os.close(reading)
    done = in_new_process(*arguments, stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, "")


@posix
@pytest.mark.parametrize("module", ["numpy", "pint"])
def test_ctrl_c_during_start_up(case, module):
    press = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, details: event == "import" and details[0].startswith({module!r} + ".")
                 and not pressed and (pressed.append(1), signal.raise_signal(signal.SIGINT)))
"""
    done = in_new_process("steady", case(), before="pressed = []" + press)
    assert (done.returncode, done.stderr) == (130, "dpsctl: interrupted\n")


def test_ctrl_c_that_a_library_turns_into_another_error(monkeypatch, capsys):
    def properties(*_):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise ImportError("initialization failed") from None

    monkeypatch.setattr("dpsctl.properties", properties)
    outer = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores the signal
    try:
        assert main(["properties", "water"]) == 130
    finally:
        signal.signal(signal.SIGINT, outer)
    assert capsys.readouterr().err == "dpsctl: interrupted\n"
