import pickle

import pytest
from numpy.testing import assert_allclose
from support import outlets

import dpsctl
from dpsctl.files.case import example_names, example_text
from dpsctl.units import to_si

BAD = [
    ('length = "8 m"', 'length = "-8 m"', "length", "greater than zero"),
    ('length = "8 m"', "length = 0", "length", "greater than zero"),
    ('length = "8 m"', "length = nan", "length", "finite"),
    ('length = "8 m"', 'length = "nan m"', "length", "finite"),
    ('length = "8 m"', 'length = "8 kg"', "length", "converts to m"),
    ('length = "8 m"', 'length = "8 m**9**9**9"', "length", "not a known unit"),
    ('length = "8 m"', "length = true", "length", "expected a number"),
    ('length = "8 m"', 'lenght = "8 m"', "lenght", "'length'"),
    ('length = "8 m"', "", "length", "missing"),
    ('length = "8 m"', "length = 8 m", "line 4", "quotes"),
    ('"100 mm"', '"40 mm"', "shell.diameter", "larger than"),
    ('"0.196 L/s"', '"0 L/s"', "tube.flow", "greater than zero"),
    ('"0.471 L/s"', '"-1 kg/s"', "shell.flow", "greater than zero"),
    ('"0.196 L/s"', "0.196", "tube.flow", "needs a unit"),
    ('"368 K"', "95", "tube.inlet", '"95 degC"'),
    ('"368 K"', '"95"', "tube.inlet", "needs a unit"),
    ('"368 K"', '"-300 degC"', "tube.inlet", "absolute zero"),
    ('"2270 W/(m^2 K)"', '"2,270 W/m2K"', "U", "2.270 or 2270"),
    ('"counter"', '"conter"', "arrangement", "'counter'"),
    ('"double-pipe"', '"double pip"', "kind", "'double-pipe'"),
    ('kind = "double-pipe"', 'kind = "double-pipe"\nformat = 2', "format", "upgrade"),
    ("density = 995", "densty = 995", "tube.fluid.densty", "'density'"),
    ("density = 995, ", "", "tube.fluid.density", "missing"),
    ('inlet = "368 K"', 'inlet = "368 K"\nh = 3000', "tube.h", "remove U"),
    ("[tube]", "layer = 3\n[tube]", "layer", "double brackets"),
]


@pytest.mark.parametrize(("old", "new", "key", "remedy"), BAD)
def test_bad_input_gets_one_message(case, run, old, new, key, remedy):
    message = run("steady", case("cooler", old, new), code=2).err
    assert message.count("\n") == 1
    assert message.count("cooler.toml") == 1
    assert key in message
    assert remedy in message


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("95 °C", "K", 368.15),
        ("95℃", "K", 368.15),
        ("95 deg C", "K", 368.15),
        ("95 C", "K", 368.15),
        ("212 degF", "K", 373.15),
        ("212 °f", "K", 373.15),
        ("9 degF", "delta_K", 5),
        ("2 m²", "m^2", 2),
        ("2.27 kW/m2K", "W/(m^2 K)", 2270),
        ("5 W/m²·K", "W/(m^2 K)", 5),
        ("5 W/m2/K", "W/(m^2 K)", 5),
        ("5 W m-2 K-1", "W/(m^2 K)", 5),
        ("5 W/(m² °C)", "W/(m^2 K)", 5),
        ("0.04 W/mK", "W/(m K)", 0.04),
        ("4.18 kJ/kgK", "J/(kg K)", 4180),
        ("0.13 m2K/W", "m^2 K/W", 0.13),
        ("60 l/min", "m^3/s", 1e-3),
        ("3,6 m3/h", "m^3/s", 1e-3),
        ("1 GPM", "m^3/s", 3.785411784e-3 / 60),
        ("3.6 t/h", "kg/s", 1),
        ("3600 KG/H", "kg/s", 1),
        ("0,196 L/s", "m^3/s", 0.196e-3),
        ("1 mPa.s", "Pa s", 1e-3),
        ("2 in", "m", 0.0508),
        ("50\N{NO-BREAK SPACE}mm", "m", 0.05),
    ],
)
def test_units_as_typed(text, unit, value):
    assert to_si(text, unit) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_files_as_saved(tmp_path, cooler, encoding):
    text = example_text("cooler").replace("368 K", "94,85 °C").replace("m^2", "m²").replace("counter", "Counter")
    (tmp_path / "a.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert_allclose(outlets(dpsctl.load(tmp_path / "a.toml")), outlets(cooler), rtol=1e-13)


def test_python_takes_the_same_words_and_bare_si(cooler):
    built = dpsctl.DoublePipe(
        length="800 cm",
        U=2270,
        tube={"diameter": 0.05, "flow": 0.196e-3 * 995, "inlet": 368, "fluid": {"density": 995, "heat_capacity": 4160}},
        shell=cooler.shell,
    )
    assert_allclose(outlets(built), [298.896966, 321.532634], atol=1e-6)


def test_plants_are_frozen_values(cooler_wall):
    thicker = cooler_wall.replace({"layer.0.thickness": "4 mm", "tube.fluid.density": 1000})
    assert (cooler_wall.layer[0].thickness, thicker.layer[0].thickness) == (0.003, 0.004)
    assert thicker.tube.flow == pytest.approx(0.196)
    assert pickle.loads(pickle.dumps(thicker)) == thicker != cooler_wall
    with pytest.raises(AttributeError, match="replace"):
        cooler_wall.length = 3
    for key in ("layer.5", "tube.flw", "layer.x"):
        with pytest.raises(dpsctl.InputError, match=key):
            cooler_wall.replace({key: 1})


@pytest.mark.parametrize("name", example_names())
def test_a_saved_case_loads_equal(tmp_path, name):
    dpsctl.save(dpsctl.example(name), tmp_path / "copy.toml")
    assert dpsctl.load(tmp_path / "copy.toml") == dpsctl.example(name)


@pytest.mark.parametrize(
    ("curve", "at_50_celsius"),
    [
        ({"temperatures": ["0 degC", "100 degC"], "values": [2e-3, 3e-4]}, 1.15e-3),
        ({"polynomial": [2.5e-3, -1.5e-5], "origin": "0 degC", "range": ["0 degC", "100 degC"]}, 1.75e-3),
    ],
)
def test_a_saved_curve_keeps_its_fractions(tmp_path, cooler, curve, at_50_celsius):
    dpsctl.save(cooler.replace({"tube.fluid.viscosity": curve}), tmp_path / "copy.toml")
    assert dpsctl.load(tmp_path / "copy.toml").tube.fluid.viscosity(323.15) == pytest.approx(at_50_celsius)


@pytest.mark.parametrize(
    ("line", "limit"),
    [
        ("a" + ".a" * 40_000 + " = 1", "32 dotted parts"),
        ("[a" + ' . "a.b"' * 40_000 + "]", "32 dotted parts"),
        ("a = { b" + ".b" * 40_000 + " = 1 }", "32 dotted parts"),
        ("a = " + "[" * 40_000, "32 brackets"),
        ("a = " + "{ a = " * 40_000, "32 brackets"),
        ("a = " + "9" * 40_000, "digits"),
        ("a" * 80_000 + " = 1", "unknown key"),
        ("a = " + '"\\' * 40_000, "not valid TOML"),
    ],
    ids=range(8),
)
def test_an_outsize_case_is_refused_by_its_limit(case, run, line, limit):
    message = run("steady", case("cooler", "[tube]", f"{line}\n[tube]"), code=2).err
    assert limit in message
    assert len(message) < 400


@pytest.mark.parametrize("change", ["ambient" + ".a" * 40_000 + "=1", "length=" + "[" * 40_000], ids=["key", "value"])
def test_an_outsize_change_is_refused_by_its_limit(case, run, change):
    assert "limit is 32" in run("steady", case(), "--set", change, code=2).err


def test_comments_and_tables_of_numbers_are_within_the_limits(case, cooler):
    rows = [f'"{300 + row / 2} K"' for row in range(200)]
    table = f"density = {{ temperatures = [{', '.join(rows)}], values = [{'995.0, ' * 200}] }}"
    assert dpsctl.load(case("cooler", "density = 995", table)).tube.flow == cooler.tube.flow
    assert dpsctl.load(case("cooler", "[tube]", f"# it's {'.[{' * 100}\n[tube]")) == cooler
