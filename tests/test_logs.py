import datetime as dt
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dpsctl
from dpsctl.files.logs import opening

TIME, FLOW, OUTLET = [0, 30, 60, 150], [0.5, 0.625, 1.25, 0.75], [25.5, 24.75, 24.125, 26.0]
CLEAN = "time [s],m_shell [kg/s],T_tube_out [degC]\n" + "".join(
    f"{t},{m},{T}\n" for t, m, T in zip(TIME, FLOW, OUTLET, strict=True)
)
HEAD, *LINES = CLEAN.splitlines()
BODY = "\n".join(LINES) + "\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
BY_NUMBER = dict(columns=dict(time=1, m_shell=2, T_tube_out=3), units=dict(m_shell="kg/s", T_tube_out="°C"))
SIGNALS = "m_shell [kg/s],T_tube_out [degC]"


def stamped(*stamps, head="time"):
    return f"{head},{SIGNALS}\n" + "".join(f"{s},{m},{T}\n" for s, m, T in zip(stamps, FLOW, OUTLET, strict=True))


def over_midnight(form, head="time"):
    start = dt.datetime(2025, 3, 31, 23, 59)
    return stamped(*((start + dt.timedelta(seconds=t)).strftime(form) for t in TIME), head=head)


@pytest.fixture
def read(tmp_path, cooler):
    def call(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return dpsctl.read_log(path, cooler, **options)

    return call


def assert_clean(log):
    assert list(log) == ["time", "m_shell", "T_tube_out"]
    assert_allclose(log.to_numpy().T, [TIME, FLOW, np.add(OUTLET, 273.15)], rtol=1e-12)


FORMS = {
    "clean": CLEAN,
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Měření\n" + CLEAN.replace("degC", "°C")).encode("cp1250"),
    "semicolons": GERMAN,
    "tabs with commas": GERMAN.replace(";", "\t"),
    "blanks with commas": GERMAN.replace(";", "  "),
    "blanks": CLEAN.replace(",", "   "),
    "pipes": CLEAN.replace(",", " | "),
    "quoted commas": "".join('"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()),
    "separator hint": "sep=;\n" + GERMAN,
    "titles": "Step test of T_tube_out, 3 May\nRate,1\nChannel,1,2\n\n" + CLEAN,
    "comments": f"# controlled 2, run 5, a, b, c\n# {HEAD}\n{LINES[0]}\n# valve, opened, by, hand, 1\n"
    + "\n".join(LINES[1:]),
    "units row": "Time,m_shell,T_tube_out\n(s),kg/s,[°C]\n" + BODY,
    "other spellings": "t/s,M SHELL (kg/s),T_tube_out_degC\n" + BODY,
    "case keys": "Zeit,shell.flow in kg/s,T_tube_out (C)\n" + BODY,
    "units in cells": "time,m_shell,T_tube_out\n"
    + "".join(f"{t} s,{m} kg/s,{T}°C\n" for t, m, T in zip(TIME, FLOW, OUTLET, strict=True)),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing on data only": HEAD + "\n" + BODY.replace("\n", ",\n"),
    "leading column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "repeated headings": "\n".join([HEAD, *LINES[:2], HEAD, *LINES[2:]]),
    "newest first": "\n".join([HEAD, *LINES[::-1]]),
    "time per channel": "time,m_shell [kg/s],time,T_tube_out [degC]\n"
    + "".join(f"{t},{m},{t},{T}\n" for t, m, T in zip(TIME, FLOW, OUTLET, strict=True)),
    "capitals": CLEAN.upper(),
    "wrapped headings": '"time\n[s]","m_shell\n[kg/s]","T_tube_out\n[degC]"\n' + BODY,
    "units above": "min,kg/s,degC\ntime,m_shell,T_tube_out\n" + stamped(0, 0.5, 1, 2.5).split("\n", 1)[1],
    "numbered time": stamped(*TIME, head="Time 1"),
    "a unit as the heading": stamped(0, 0.5, 1, 2.5, head="Minutes"),
    "minutes": stamped(0, 0.5, 1, 2.5, head="time [min]"),
    "iso": over_midnight("%Y-%m-%dT%H:%M:%S.000Z"),
    "iso between blanks": over_midnight("%Y-%m-%d %H:%M:%S").replace(",", " "),
    "day first": over_midnight("%d/%m/%Y %H:%M:%S", head="Logged"),
    "month first": over_midnight("%m/%d/%y %I:%M:%S %p"),
    "dotted": over_midnight("%d.%m.%Y %H:%M:%S"),
    "month by name": over_midnight("%d-%b-%Y %H:%M:%S"),
    "date apart": over_midnight("%d.%m.%Y,%H:%M:%S", head="Date,Time"),
    "clock only": over_midnight("%H:%M:%S"),
    "stopwatch": stamped("00:00.0", "00:30.0", "01:00.0", "02:30.0"),
    "summer time ends": stamped(
        *(f"2025-10-26 02:{end}" for end in ("59:00+02:00", "59:30+02:00", "00:00+01:00", "01:30+01:00"))
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(read, form):
    assert_clean(read(FORMS[form]))


def test_columns_and_units_by_option(read):
    assert_clean(read(BODY, **BY_NUMBER))
    assert_clean(read("ControlledPlant 2\n" + BODY.replace(",", "\t").replace("\n", "\t\n"), **BY_NUMBER))
    assert_clean(read("Run 5 of the tests\n" + BODY.replace(",", " "), **BY_NUMBER))
    tagged = "Sec,FI-101 [kg/s],TI-102 (°C)\n" + BODY
    assert_clean(read(tagged, columns={"time": "sec", "m_shell": "FI-101", "T_tube_out": "TI-102 (°C)"}))
    assert_clean(read(tagged, columns=BY_NUMBER["columns"]))


def test_each_signal_keeps_its_own_time_when_chosen_by_number(read):
    body, options = "0,1,0.5,300\n1,2,1.5,301\n", dict(units=dict(m_shell="kg/s", T_tube_out="K"))
    for head, time in (("x,F,x,T\n", 1), ("", "1,3")):
        log = read(head + body, columns=dict(time=time, m_shell=2, T_tube_out=4), **options)
        assert log.dropna(subset="T_tube_out")["time"].tolist() == [0.5, 1.5]


def test_a_longer_name_is_another_signal(read):
    with pytest.raises(dpsctl.InputError, match="none of its headings"):
        read("time,T_tube_out_sp\n0,30\n", units={"T_tube_out": "degC"})


def test_units_are_converted(read):
    log = read("time [h],m_shell [l/min],m_tube [kg/h],T_tube_out [degF],duty [kW]\n0.5,60,720,212,2\n")
    assert_allclose(log.iloc[0], [1800, 0.2, 0.998, 373.15, 2000])


def test_gaps_stay_gaps(read):
    with pytest.warns(dpsctl.ModelWarning, match="line 4, m_shell.*'Bad Input'"):
        log = read(CLEAN.replace("24.75", "").replace("1.25", "Bad Input").replace("26.0", "#N/A") + "180,#DIV/0!,\n")
    assert log.isna().to_numpy().nonzero()[0].tolist() == [1, 2, 3, 4, 4]
    log = read("t,m_shell [kg/s],t,T_tube_out [K]\n0,1,0.5,300\n1,2,1,301\n,,2,302\n")
    assert_allclose(log.to_numpy().T, [[0, 0.5, 1, 2], [1, np.nan, 2, np.nan], [np.nan, 300, 301, 302]])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (CLEAN + "Average,0.8,25.1\n", "line 6 .*holds no sample"),
        ("".join(f"{'T_h' if row is HEAD else 7},{row}\n" for row in [HEAD, *LINES]), "T_h"),
        (CLEAN + "180,0.", "line 6 is cut short"),
        (CLEAN + LINES[-1], "line 6 repeats"),
        (CLEAN.replace("60,", "#45,1,25\n60,"), "line 4 .*marked as a comment"),
        ("2025,3,14\n" + CLEAN, "line 1 .*taken for a title"),
        (CLEAN.replace("\n", ",7\n").replace("],7", "],valve"), "valve"),
    ],
)
def test_what_is_left_out_is_said(read, text, said):
    with pytest.warns(dpsctl.ModelWarning, match=said):
        assert_clean(read(text))


AMBIGUOUS = [
    ("time,T_tube_out [°C]\n0,20\n".encode("cp850"), "--encoding", dict(encoding="cp850"), [0, 293.15]),
    ("time;m_shell [kg/h]\n0;1.800\n1;3.600\n", "--decimal", dict(decimal=","), [1, 1]),
    ("time\tm_shell [kg/s]\n0\t1,500\n1\t2,250\n", "line 2.*--decimal", dict(decimal=","), [1, 2.25]),
    ('time,m_shell [kg/h]\n0,"1,800"\n1,"3,600"\n', "--decimal", dict(decimal="."), [1, 1]),
    ("time,m_shell [kg/s]\n01/02/2025 23:00,1\n02/02/2025 01:00,2\n", "--dates", dict(dates="dmy"), [7200, 2]),
    ("time,m_shell [kg/s]\n12:30,1\n12:31,2\n", "hours and minutes", dict(units={"time": "h"}), [60, 2]),
    ("time,m_shell [kg/s]\n45000.25,1\n45000.3125,2\n", "days", dict(units={"time": "s"}), [45000.3125, 2]),
    ("time,m_shell\n0,1\n1,3600\n", "no unit", dict(units={"m_shell": "kg/h"}), [1, 1]),
    ("time,m_shell [kg/s],m_shell [kg/s]\n0,1,5\n1,2,6\n", "2 and 3", dict(columns={"m_shell": 3}), [1, 6]),
]


@pytest.mark.parametrize(("text", "cause", "options", "last"), AMBIGUOUS)
def test_ambiguity_is_named_and_an_option_settles_it(read, text, cause, options, last):
    with pytest.raises(dpsctl.InputError, match=cause):
        read(text)
    assert_allclose(read(text, **options).iloc[-1], last)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEAD, "no rows"),
        (BODY, "no headings"),
        ("time,m_shell [kg/s]\n0,-\n", "no numbers"),
        ("a,b\n1,2\n", r"headings \(a, b\)"),
        (GERMAN.replace(";", ","), "decimal comma"),
        (CLEAN.replace("24.75", "24,75"), "line 3"),
        (CLEAN + "180,1,25\n" * 600 + "1,2,3,4,5,6,7\n", "line 606"),
        (CLEAN.replace("24.75", "2O.75"), "line 3, T_tube_out"),
        (CLEAN.replace("24.75", "-300"), "line 3.*absolute zero"),
        (CLEAN.replace("24.75", '"24.75'), "quotation"),
        (CLEAN.replace("60,", "10,"), "line 4, time.*goes back"),
        (CLEAN.replace("60,", "30,"), "line 4, time.*repeats"),
        (CLEAN.replace("kg/s", "bar"), "wrong kind of unit"),
        (CLEAN.replace(",", " ").replace("0.625", ""), "line 3 has too few"),
        (over_midnight("%H:%M:%S").replace("59:30", "79:30"), "line 3"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"PK\x03\x04 broken", "not a workbook"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_bad_logs_are_refused_with_the_place(read, content, cause):
    with pytest.raises(dpsctl.InputError, match=f"log.csv: .*{cause}"):
        read(content)


def test_workbooks(tmp_path, cooler):
    book, path = openpyxl.Workbook(), tmp_path / "log.xlsx"
    book.active.append(["Notes on the run"])
    sheet = book.create_sheet("Run")
    for row in (["Step test"], [], ["Time", "m_shell", "T_tube_out"], [None, "kg/s", "°C"]):
        sheet.append(row)
    for t, m, T in zip(TIME, FLOW, OUTLET, strict=True):
        sheet.append([dt.datetime(2025, 3, 31, 23, 59) + dt.timedelta(seconds=t), m, str(T).replace(".", ",")])
    book.save(path)
    assert_clean(dpsctl.read_log(path, cooler))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(dpsctl.InputError, match="Run, Run Copy"):
        dpsctl.read_log(path, cooler)
    assert_clean(dpsctl.read_log(path, cooler, sheet="run"))
    sheet["XFD1000000"] = 1
    book.save(path)
    with pytest.raises(dpsctl.InputError, match="limit"):
        dpsctl.read_log(path, cooler)


def test_a_file_past_the_limit_is_not_read(tmp_path, cooler):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(opening.MAX_BYTES + 1)
    with pytest.raises(dpsctl.InputError, match="250 MB"):
        dpsctl.read_log(tmp_path / "huge.csv", cooler)


@pytest.mark.parametrize("seed", range(12))
def test_random_tables_come_back_from_what_pandas_writes(read, seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 900)
    table = pd.DataFrame(
        {
            "time": np.cumsum(rng.uniform(0.1, 9, count)),
            "m_tube": rng.lognormal(0, 4, count),
            "T_shell_out": rng.uniform(250, 500, count),
        }
    )
    table.loc[rng.random(count) < 0.05, "m_tube"] = np.nan
    separator, decimal = [(",", "."), (";", ","), ("\t", ","), (" ", "."), (",", ","), (";", ".")][seed % 6]
    text = table.set_axis(["time[s]", "m_tube[kg/s]", "T_shell_out[K]"], axis=1).to_csv(
        sep=separator, decimal=decimal, index=False, na_rep="NaN"
    )
    assert_allclose(read(text), table, rtol=1e-14)


def test_simulate_follows_a_log_and_writes_one(case, run, cooler):
    Path("log.csv").write_text(GERMAN.replace("0,625", ""), encoding="utf-16")
    run("simulate", case(), "--inputs", "log.csv", "--hold", "after", "--out", "run.xlsx", "--plot", "run.png")
    assert zipfile.is_zipfile("run.xlsx")
    expected = cooler.simulate(TIME, {"m_shell": [0.5, 0.5, 1.25, 0.75]}, hold="after")
    assert_allclose(dpsctl.read_log("run.xlsx", cooler)["T_tube_out"], expected.y[0])
    assert "is an input" in run("simulate", case(), "--inputs", "log.csv", "--out", "log.csv", code=2).err
