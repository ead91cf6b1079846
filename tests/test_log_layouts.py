"""Logs as instruments and historians write them."""

import datetime as dt
import io
import struct
import zlib

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from scipy.sparse import eye_array
from support import ROOT

import dpsctl
from dpsctl.files.logs import delimited, mat_file, record
from dpsctl.studies.fitting.windows import rows_within

LOGS = ROOT / "tests/data/logs"
TIMES, VALUES = [0, 10, 20], [41.2, 41.5, 42.1]
STAMPS = [f"2025-03-14 10:00:{second:02}" for second in TIMES]
GAPPED = [41.2, np.nan, 42.1]


@pytest.fixture
def outlet(tmp_path, cooler):
    """Reads one column as the outlet, and gives its times and its degrees Celsius."""

    def read(source, column, time=None, unit="degC", name="log.csv", **options):
        path = LOGS / source if isinstance(source, str) and "\n" not in source else tmp_path / name
        if path.parent == tmp_path:
            path.write_bytes(source if isinstance(source, bytes) else source.encode())
        columns = {"T_tube_out": column} | ({"time": time} if time else {})
        units = ({"T_tube_out": unit} if unit else {}) | options.pop("units", {})
        log = dpsctl.read_log(path, cooler, columns=columns, units=units, **options)
        return [log["time"].tolist() if "time" in log else None, (log["T_tube_out"] - 273.15).tolist()]

    return read


def table(head, *columns, separator=","):
    return "\n".join([head, *(separator.join(map(str, row)) for row in zip(*columns, strict=True)), ""])


@pytest.mark.parametrize(
    ("name", "column", "options", "times"),
    [
        ("wincc.csv", "VarValue", {}, TIMES),
        ("wincc.csv", "TT1", {}, TIMES),
        ("wincc.csv", "TT1", {"time": "Time_ms"}, TIMES),
        ("wincc.csv", 3, {"time": 2}, TIMES),
        ("labview_chart.txt", 4, {}, [0, 5, 10]),
        ("labview_chart.txt", 4, {"time": 1}, [0, 5, 10]),
        ("labview_chart.txt", "Amplitude - Plot 1", {"time": 3}, [0, 5, 10]),
        ("one.lvm", "Tout", {"unit": None}, TIMES),
        ("one.lvm", 3, {"time": 1}, TIMES),
        ("one.lvm", "Tout", {"time": "X_Value"}, TIMES),
        ("benchlink.csv", 3, {"time": 2}, TIMES),
        ("benchlink.csv", "101", {"unit": None}, TIMES),
        ("t_T.csv", "T", {}, TIMES),
        ("t_T.csv", "T", {"time": "t"}, TIMES),
        ("hobo.csv", 3, {"unit": None}, TIMES),
        ("hobo.csv", 3, {"unit": None, "time": 2}, TIMES),
    ],
)
def test_instruments_own_files(outlet, name, column, options, times):
    assert_allclose(outlet(name, column, **options), [times, VALUES], atol=1e-9)


def test_blanks_in_headings_between_tabs(outlet):
    times, values = outlet("tabs_numbered_headings.txt", "Temp 2")
    assert (times, values) == (None, pytest.approx(VALUES))


def test_numbers_in_a_title_do_not_make_blanks_the_separator(outlet):
    stamps = [f"03/31/2025 11:58:{second:02} PM" for second in TIMES]
    text = table("Rig 2 on 31 March 2025\nTime\tFI 101", stamps, VALUES, separator="\t")
    assert_allclose(outlet(text, "FI 101"), [TIMES, VALUES], atol=1e-9)


def test_a_tag_is_not_merged_with_another(outlet):
    assert_allclose(outlet("long.csv", "TT2"), [[2, 12], VALUES[:2]])
    for column in ("Value", 3):
        with pytest.raises(dpsctl.InputError, match=r"TT1, TT2; choose one with --column T_tube_out=TAG"):
            outlet("long.csv", column)


@pytest.mark.parametrize("code", ["9.9E+37", "-9.9E+37", "3.4028235e38", "-9999", "9999.9", "32767", "-888.88", "-INF"])
def test_a_code_is_a_gap(outlet, code):
    text = (LOGS / "overload.csv").read_text().replace("9.9E+37", code)
    with pytest.warns(dpsctl.ModelWarning, match="line 3, T_tube_out: .* code"):
        assert_allclose(outlet(text, "101 (C)", unit=None), [TIMES, GAPPED])


def test_a_value_that_is_like_its_neighbours_is_no_code(outlet):
    assert_allclose(outlet(table("t,T", TIMES, [990, 999, 999.9]), "T"), [TIMES, [990, 999, 999.9]])


def tagged(head, line, separator=","):
    """Two tags in turn. The other is 40 degrees hotter."""
    rows = [
        line.format(tag=tag, stamp=stamp, t=t, value=round(value + more, 1), date=stamp[:10], clock=stamp[11:])
        for stamp, t, value in zip(STAMPS, TIMES, VALUES, strict=True)
        for tag, more in (("1", 40), ("2", 0))
    ]
    return "\n".join([head, *rows, ""]).replace(",", separator)


BY_TAG = {
    "tag last": (tagged("Timestamp,Value,TagName", "{stamp},{value},TT{tag}"), "TT2"),
    "blanks in tags": (tagged("Tag,Time,Value", "TT 10{tag},{t},{value}", "\t"), "TT 102"),
    "no headings": (tagged("", "TT{tag},{stamp},{value}"), "TT2"),
    "other words": (tagged("Zeitpunkt,Messstelle,Temperatur", "{stamp},TT{tag},{value}"), "TT2"),
    "numbers": (tagged("TagId,Time,Value", "{tag},{stamp},{value}"), "2"),
    "addresses": (tagged("Tag,Time,Value", "%MW10{tag},{stamp},{value}"), "%MW102"),
    "like a summary": (tagged("Tag,Time,Value", "Max {tag},{stamp},{value}"), "Max 2"),
    "two parts": (tagged("_time,_value,_field,_measurement", "{stamp},{value},T{tag},rig"), "T2"),
    "two values": (tagged("Time,Sensor,T,RH", "{stamp},S{tag},{value},50"), "S2.T"),
    "descriptions": (tagged("Text,Tag,Time,Value,Quality", "Pipe {tag},TT{tag},{stamp},{value},Good"), "TT2"),
    "split stamps": (tagged(";Date,Time,Millitm,Tagname,Value,Status", "{date},{clock},000,TT{tag},{value},"), "TT2"),
}


@pytest.mark.parametrize("form", BY_TAG)
def test_one_row_for_each_tag_and_time(outlet, form):
    text, tag = BY_TAG[form]
    assert_allclose(outlet(text, tag), [TIMES, VALUES])
    head, *rows = text.splitlines()
    if "2025" in text:
        assert_allclose(outlet("\n".join([head, *(rows[row] for row in (3, 0, 5, 4, 1, 2))]), tag), [TIMES, VALUES])


def test_each_tag_has_its_own_unit(tmp_path, cooler):
    rows = ["T_tube_out,0,212,degF", "m_shell,0,1800,kg/h", "T_tube_out,10,32,degF", "m_shell,5,3600,kg/h"]
    (tmp_path / "log.csv").write_text("\n".join(["Tag,Time,Value,Unit", *rows]))
    log = dpsctl.read_log(tmp_path / "log.csv", cooler)
    assert_allclose(log.to_numpy().T, [[0, 5, 10], [0.5, 1, np.nan], [373.15, np.nan, 273.15]])


def test_a_column_of_states_is_no_tag(outlet):
    assert_allclose(outlet(table("Time,Mode,T", STAMPS, ["heat", "heat", "cool"], VALUES), "T"), [TIMES, VALUES])


def test_the_notes_of_an_archive_are_no_tags(outlet):
    text = (
        LOGS / "wincc.csv"
    ).read_text() + '"$RT_OFF$";"14.03.2025 10:00:21";0;2;45730416909,7222\n"$RT_COUNT$";5;;;;\n'
    with pytest.warns(dpsctl.ModelWarning, match="line 5 .*RT_OFF.*2 such"):
        assert_allclose(outlet(text, "VarValue"), [TIMES, VALUES])


FLAGS = [
    ("Quality", "Good", "Bad_CommFailure"),
    ("Quality", 192, 0),
    ("Quality", 0, 1),
    ("Validity", 1, 0),
    ("Questionable", "False", "True"),
    ("Status", "OK", "Uncertain"),
]


@pytest.mark.parametrize(("heading", "good", "bad"), FLAGS)
def test_a_bad_flag_makes_a_gap(outlet, heading, good, bad):
    flags = [good, bad, good]
    by_tag = table(f"Tag,Time,Value,{heading}", ["TT"] * 3, STAMPS, VALUES, flags)
    named = table(f"Time,TT,TT2,TT {heading}", STAMPS, VALUES, VALUES, flags)
    in_turn = table(f"Time,TT2,{heading},TT,{heading}", STAMPS, VALUES, [good] * 3, VALUES, flags)
    for text in (by_tag, named, in_turn):
        with pytest.warns(dpsctl.ModelWarning, match="line 3, T_tube_out: .*gap"):
            assert_allclose(outlet(text, "TT"), [TIMES, GAPPED])
        assert_allclose(outlet(text, "TT", good=[good, bad]), [TIMES, VALUES])
    for text in (named, in_turn):
        assert_allclose(outlet(text, "TT2"), [TIMES, VALUES])


def test_flags_that_do_not_tell_are_asked_about(outlet):
    text = table("Tag,Time,Value,Quality", ["TT"] * 3, STAMPS, VALUES, [0, 1, 2])
    with pytest.raises(dpsctl.InputError, match="--good"):
        outlet(text, "TT")
    with pytest.warns(dpsctl.ModelWarning, match="line 3"):
        assert_allclose(outlet(text, "TT", good=[0, 2]), [TIMES, GAPPED])


@pytest.mark.parametrize(
    ("heading", "cells"), [("Status", [1, 0, 1]), ("Quality", [0.9, 0.95, 1]), ("T Status", "ABA")]
)
def test_a_pumps_status_and_a_steams_quality_are_no_flags(outlet, heading, cells):
    assert_allclose(outlet(table(f"t,T,{heading}", TIMES, VALUES, cells), "T"), [TIMES, VALUES])


OTHER = [f"2025-03-14 10:00:{second:02}" for second in (0, 1, 2)]
OWN_TIMES = {
    "stamps": table("A Time,A ValueY,B Time,B ValueY", OTHER, [1, 2, 3], STAMPS, VALUES),
    "prefixes": table("time_A,A,time_B,B", [0, 1, 2], [1, 2, 3], TIMES, VALUES),
    "after the values": table("A,Time,Pipe,Time,B,Time", *[[1, 2, 3]] * 2, VALUES, TIMES, *[[4, 5, 6]] * 2),
    "minutes beside seconds": table("Scan,time [min],time [s],T", [1, 2, 3], [0, 0.17, 0.33], TIMES, VALUES),
    "coarse hours beside stamps": table("Scan,Stamp,time [h],T", [1, 2, 3], STAMPS, [0, 0.003, 0.006], VALUES),
    "bare milliseconds": table("Scan,Stamp,time,T", [1, 2, 3], STAMPS, [0, 10_000, 20_000], VALUES),
    "days": table("Scan,Stamp,time,T", [1, 2, 3], STAMPS, 45730.25 + np.divide(TIMES, 86400), VALUES),
}


@pytest.mark.parametrize("form", OWN_TIMES)
def test_each_channel_finds_its_time(outlet, form):
    assert_allclose(outlet(OWN_TIMES[form], 3 if form.startswith("after") else 4), [TIMES, VALUES])


@pytest.mark.parametrize(
    "text",
    [
        table("Stamp,time [ms],T", STAMPS, TIMES, VALUES),
        table("time [s],T,time [min]", TIMES, VALUES, TIMES),
        table("Logged,Stamp,T", OTHER, STAMPS, VALUES),
    ],
)
def test_time_columns_that_disagree_are_asked_about(outlet, text):
    with pytest.raises(dpsctl.InputError, match=r"line 3: the time columns disagree.*--column time=\d or"):
        outlet(text, "T")
    assert outlet(text, "T", time=2 if text.startswith("Logged") else 1)[0] == TIMES


def test_units_that_disagree_are_asked_about(outlet):
    text = table("t,T [degF]\ns,degC", TIMES, VALUES)
    with pytest.raises(dpsctl.InputError, match="both 'degF' and 'degC'"):
        outlet(text, "T", unit=None)
    assert_allclose(outlet(text, "T"), [TIMES, VALUES])


@pytest.mark.parametrize(
    "title",
    [
        "Start,14.03.2025 10:00:00\nStop,14.03.2025 10:00:20",
        "Run 5 of 14 March 2025 at 10:00:00\n14/03/2025 10:00:00",
        "Channel,Range,Gain,Offset\n101,10,1,0\n102,10,1,0\nInterval,10",
        "3",
    ],
)
@pytest.mark.parametrize("times", [TIMES, STAMPS])
@pytest.mark.parametrize("column", ["T", 3])
@pytest.mark.filterwarnings("ignore:line 2 holds numbers")
def test_titles_may_hold_dates_and_numbers(outlet, title, times, column):
    assert_allclose(outlet(table(f"{title}\nTime,F,T", times, [1, 2, 3], VALUES), column), [TIMES, VALUES])


def test_bad_first_rows_are_no_titles(outlet):
    with pytest.warns(dpsctl.ModelWarning, match="'Bad' counts as a gap"):
        assert_allclose(outlet(table("t,F,T", TIMES, ["Bad", 1, 2], ["Bad", 1, 2]), "T"), [TIMES, [np.nan, 1, 2]])
    with pytest.warns(dpsctl.ModelWarning, match="line 2 has no time"):
        assert_allclose(outlet(table("t,F,T", ["", 1, 2], [0, 1, 2], [0, 1, 2]), "T"), [[1, 2], [1, 2]])


@pytest.mark.parametrize("heading", ["t,F,T [degF]", "t,T [degC],F", "Time [s],F,T [degC]"])
def test_joined_files_must_have_the_same_columns(outlet, heading):
    with pytest.raises(dpsctl.InputError, match="line 5 has other headings"):
        outlet(table("t,F,T [degC]", TIMES, TIMES, VALUES) + f"{heading}\n30,1,100\n", "T")


def test_stray_quotes_swallow_no_rows(outlet):
    with pytest.raises(dpsctl.InputError, match="line 2 has a quotation mark"):
        outlet(table("t,T,note", TIMES, VALUES, ['"open', "", 'shut"']), "T")


def test_a_last_number_that_has_lost_digits_is_left_out(outlet):
    text = table("t,T", range(30), [f"{40 + step / 7:.3f}" for step in range(30)])
    assert len(outlet(text[:-1], "T")[0]) == 30
    with pytest.warns(dpsctl.ModelWarning, match="line 31 is cut short"):
        assert len(outlet(text[:-6], "T")[0]) == 29


@pytest.mark.parametrize(
    ("form", "seconds"),
    [("[h]:mm:ss", [-10, 0, 10]), ("[h]:mm:ss", [-86410, -86400, -86390]), ("h:mm:ss", [86390, 86400, 86410])],
)
def test_a_workbook_keeps_every_row(outlet, form, seconds):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Time", "T"])
    for second, value in zip(seconds, VALUES, strict=True):
        book.active.append([second / 86400, value])
        book.active.cell(book.active.max_row, 1).number_format = form
    book.save(content)
    assert_allclose(outlet(content.getvalue(), "T", name="log.xlsx"), [TIMES, VALUES])


@pytest.mark.parametrize(
    "stamps",
    [
        ["23:59:50", "00:00:00", "00:00:10"],
        ["23:59:40", "23:59:50", "24:00:00"],
        ["2025-03-14 23:59:50", "00:00:00", "00:00:10"],
        ["2025-03-30 01:59:50 CET", "2025-03-30 03:00:00 CEST", "2025-03-30 03:00:10 CEST"],
        ["-0:00:10", "0:00:00", "0:00:10"],
    ],
)
def test_clocks_run_on(outlet, stamps):
    assert_allclose(outlet(table("Time,T", stamps, VALUES), "T"), [TIMES, VALUES])
    assert_allclose(outlet(table("Time,T", stamps[:2], VALUES[:2]), "T"), [TIMES[:2], VALUES[:2]])


def test_tags_and_channels_pass_midnight_by_themselves(outlet):
    early, late = ["23:59:50", "00:00:00", "00:00:10"], ["00:00:05", "00:00:15", "00:00:25"]
    by_tag = table("Tag,Time,Value", "AAABBB", early + late, VALUES * 2)
    for text, column in ((by_tag, "B"), (table("Time,A,Time,B", early, VALUES, late, VALUES), "B")):
        assert_allclose(outlet(text, column), [[15, 25, 35], VALUES])
    day = ["00:00:00", "08:00:00", "16:00:00", "23:00:00"]
    assert outlet(table("Tag,Time,Value", "AAAABBBB", day * 2, range(8)), "B")[0] == [0, 28800, 57600, 82800]


def test_a_year_that_may_come_first_is_asked_about(outlet):
    text = table("Time,T", ["25/03/14 23:59:50", "25/03/15 00:00:00", "25/03/15 00:00:10"], VALUES)
    with pytest.raises(dpsctl.InputError, match="--dates ymd"):
        outlet(text, "T")
    assert_allclose(outlet(text, "T", dates="ymd"), [TIMES, VALUES])


def test_the_clock_at_time_zero_comes_with_the_table(tmp_path, cooler):
    def start(path, column):
        return dpsctl.read_log(path, cooler, columns={"T_tube_out": column}, units={"T_tube_out": "degC"}).attrs[
            "start"
        ]

    assert start(LOGS / "wincc.csv", "TT1") == start(LOGS / "long.csv", "TT2") == "2025-03-14 10:00:00"
    assert start(LOGS / "one.lvm", "Tout") == "2025-03-14 10:00:00.500000"
    (tmp_path / "log.csv").write_text(table("Stamp,t,T", [f"{one}+01:00" for one in STAMPS], [60, 70, 80], VALUES))
    assert start(tmp_path / "log.csv", "T") == "2025-03-14 09:59:00+01:00"


def lvm_segment(x_columns, stamp, x0, rows):
    between = "\t\t" if x_columns == "Multi" else "\t"
    fields = {
        "Samples": len(rows),
        "Date": "2025/03/14",
        "Time": stamp,
        "Y_Unit_Label": "Deg C",
        "X0": x0,
        "Delta_X": 10,
    }
    header = "".join(f"{tag}\t{value}{between}{value}\t\n" for tag, value in fields.items())
    headings = "X_Value\tTin\tX_Value\tTout" if x_columns == "Multi" else "X_Value\tTin\tTout"
    forms = {"No": "\t80.5\t{1}", "One": "{0:.1f}\t80.5\t{1}", "Multi": "{2:.1f}\t80.5\t{0:.1f}\t{1}"}
    lines = [forms[x_columns].format(x0 + 10 * row, value, x0 + 3 * row) for row, value in enumerate(rows)]
    return f"\t\nChannels\t2\t\n{header}***End_of_Header***\t\n{headings}\tComment\n" + "\n".join([*lines, ""])


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
@pytest.mark.parametrize("segments", ["one", "going on", "beginning again"])
@pytest.mark.parametrize("marks", ["\t.", "\t,", ",."])
def test_labviews_layouts(outlet, x_columns, segments, marks):
    text = f"LabVIEW Measurement\t\nWriter_Version\t2\nX_Columns\t{x_columns}\n***End_of_Header***\t\n"
    text += "***Start_Special***\nPacket_Notes\n7\t8\t9\n***End_Special***\n"
    text += lvm_segment(x_columns, "10:00:00.25", 0, VALUES if segments == "one" else VALUES[:2])
    if segments != "one":
        text += lvm_segment(x_columns, "10:00:20.25", 20 * (segments == "going on"), VALUES[2:])
    text = text.replace(".", marks[1]).replace("\t", marks[0])
    assert_allclose(outlet(text, "Tout", unit=None, name="log.lvm"), [TIMES, VALUES])


def saved(variables, **options):
    content = io.BytesIO()
    savemat(content, variables, **options)
    return content.getvalue()


T, MATRIX = np.array(TIMES, float), np.column_stack([TIMES, [1, 3, 2], VALUES])
SIMULINK = np.array([([1.0, 3, 2], "flow"), (VALUES, "outlet")], dtype=[("values", object), ("label", object)])
MATLAB = {
    "vectors": ({"T": VALUES, "t": np.array(TIMES, np.uint8), "note": "run 5", "gain": 2}, "T", {}),
    "a matrix": ({"data": MATRIX}, 3, {"time": 1}),
    "signals in rows": ({"data": MATRIX.T[[0, 1, 2]] * [[1], [-1], [1]]}, "data(3,:)", {"time": 1}),
    "a matrix beside its time": ({"tout": T[:, None], "yout": MATRIX[:, 1:]}, "yout(:,2)", {}),
    "headed": ({"data": MATRIX, "colheaders": np.array(["Time", "F", "T [degC]"], object)}, "T", {"unit": None}),
    "a struct": ({"run": {"log": {"time": T, "T": VALUES}}}, "T", {}),
    "two structs": ({"a": {"t": 2 * T, "T": T}, "b": {"t": T, "T": VALUES, "unit": "degC"}}, "b.T", {"unit": None}),
    "own times": ({"t_flow": 2 * T, "flow": T, "t_pipe": T, "pipe": VALUES}, "pipe", {}),
    "simulink": ({"scope": {"time": T, "signals": SIMULINK}}, "outlet", {}),
    "records": ({"log": np.array(list(zip(T, VALUES, strict=True)), dtype=[("time", object), ("T", object)])}, "T", {}),
    "stamps": ({"when": np.array(STAMPS), "T": VALUES}, "T", {}),
    "stamps in cells": ({"when": np.array(STAMPS, object), "T": VALUES}, "T", {}),
}


@pytest.mark.parametrize("form", MATLAB)
@pytest.mark.parametrize("packed", [False, True])
def test_matlab_files(outlet, form, packed):
    variables, column, options = MATLAB[form]
    content = saved(variables, do_compression=packed)
    assert_allclose(outlet(content, column, name="log.mat", **options), [TIMES, VALUES])


def test_matlab_of_level_4(outlet):
    assert_allclose(outlet(saved({"t": T, "T": VALUES}, format="4"), "T", name="log.mat"), [TIMES, VALUES])


def test_what_a_matlab_file_leaves_open_is_said(outlet):
    with pytest.warns(dpsctl.ModelWarning, match="holds S, z, of a kind that is not read"):
        outlet(saved({"t": T, "T": VALUES, "S": eye_array(3).tocsc(), "z": 1j * T}), "T", name="log.mat")
    for variables, said in [
        ({"a": {"t": T, "T": T}, "b": {"t": T, "T": T}}, "columns 2 and 4"),
        ({"t": T, "time": 2 * T, "T": T}, "disagree"),
        ({"t": 739690 + T / 86400, "T": T}, "MATLAB's days"),
    ]:
        with pytest.raises(dpsctl.InputError, match=said):
            outlet(saved(variables), "T", name="log.mat")
    with pytest.raises(dpsctl.InputError, match=r"7\.3.*-v7"):
        outlet(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "T", name="log.mat")


def test_a_matlab_file_that_claims_too_much_is_refused_unread(outlet):
    head = saved({})
    bomb = zlib.compress(struct.pack("<II", 14, mat_file.MAX_UNPACKED) + bytes(1000))
    with pytest.raises(dpsctl.InputError, match=r"limit of .* when unpacked"):
        outlet(head + struct.pack("<II", 15, len(bomb)) + bomb, "T", name="log.mat")
    for value in (np.zeros((1, 3), np.uint8), np.array([[1, 2, "a"]], object), np.zeros((1, 3), [("a", object)])):
        content = saved({"x": value}).replace(struct.pack("<ii", 1, 3), struct.pack("<ii", 2**30, 2**30), 1)
        with pytest.raises(dpsctl.InputError, match="limit of"):
            outlet(content, "x", name="log.mat")
    nested = {"t": T}
    for _ in range(20):
        nested = {"s": nested}
    with pytest.raises(dpsctl.InputError, match="limit of 16 structs"):
        outlet(saved(nested), "t", name="log.mat")


def test_too_many_tags_or_cells_are_refused(outlet):
    count = record.MAX_CHANNELS + 1
    with pytest.raises(dpsctl.InputError, match="10,001 channels, and the limit"):
        outlet(table("Tag,Time,Value", (f"T{n}" for n in range(count)), [0] * count, [1] * count), "T1")
    with pytest.raises(dpsctl.InputError, match=r"limit of .* cells"):
        outlet("," * 20_000 + "\nt,T\n" + "1,2\n" * (delimited.MAX_CELLS // 20_000), "T")


def test_a_stopped_meter_reads_zero_and_a_position_is_a_share(tmp_path, cooler):
    path = tmp_path / "log.csv"
    path.write_text(table("t,m_tube [kg/s],FV [mA]", range(4), [-1e-3, 5e-4, 2e-3, 0.2], [3.9, 8, 12, 20.1]))
    log = dpsctl.read_log(path, cooler, columns={"m_shell.opening": "FV"}, units={"m_shell.opening": "4:20"})
    assert_allclose(log[["m_tube", "m_shell.opening"]].T, [[0, 0, 2e-3, 0.2], [0, 0.25, 0.5, 1]])
    with pytest.raises(dpsctl.InputError, match=r"m_shell\.speed=LOW:HIGH"):
        dpsctl.read_log(path, cooler, columns={"m_shell.speed": "FV"})


def test_a_date_in_a_workbook_stays_a_date(outlet):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Logged on", dt.date(2025, 3, 14)])
    book.active.append(["Time", "T"])
    for second, value in zip(TIMES, VALUES, strict=True):
        book.active.append([dt.datetime(2025, 3, 14, 23, 59, 50) + dt.timedelta(seconds=second), value])
    book.save(content)
    assert_allclose(outlet(content.getvalue(), 2, name="log.xlsx"), [TIMES, VALUES])


MINUTES = np.arange(0, 240, 10)
SLOPE = (40 + MINUTES / 100).round(2)
CLOCKS = [dt.datetime(2025, 3, 14, 10, 58) + dt.timedelta(seconds=int(second)) for second in MINUTES]


@pytest.mark.parametrize(
    ("head", "spelling", "unit", "asked"),
    [
        ("Time", "%H%M%S", "hhmmss", "clock without its colons"),
        ("Time", "%Y%m%d%H%M%S", None, None),
        ("Elapsed", "02:%H:%M:%S", "day", "days or with hours"),
        ("Time", "%a %b %d %H:%M:%S CET %Y", None, None),
        ("Time", "%d.%m.%Y %H.%M.%S", None, None),
        ("Date,Time", "%d.%m.%Y,%H.%M.%S", None, None),
    ],
)
def test_clocks_in_other_spellings(outlet, head, spelling, unit, asked):
    text = table(f"{head},T", [clock.strftime(spelling) for clock in CLOCKS], SLOPE)
    assert_allclose(outlet(text, "T", units={"time": unit} if unit else {}), [MINUTES, SLOPE], atol=1e-9)
    if asked:
        with pytest.raises(dpsctl.InputError, match=asked):
            outlet(text, "T")


def test_a_packed_clock_keeps_its_fractions_and_passes_midnight(outlet):
    text = table("Time,T", [235959.5, 0, 0.5], VALUES)
    assert_allclose(outlet(text, "T", units={"time": "hhmmss"}), [[0, 0.5, 1], VALUES], atol=1e-9)


def test_seconds_are_no_packed_clock_for_having_a_hole(outlet):
    times = np.r_[0:40:2, 200:240:2]
    assert outlet(table("t,T", times, [41.2] * 40), "T")[0] == times.tolist()


@pytest.mark.parametrize(("head", "scale"), [("millis", 1e-3), ("ElapsedMs", 1e-3), ("TimeMin", 60), ("Run_hrs", 3600)])
def test_a_times_unit_in_a_word_of_its_heading(outlet, head, scale):
    assert_allclose(outlet(table(f"{head},T", TIMES, VALUES), "T", time=1)[0], np.multiply(TIMES, scale))


def test_a_times_unit_in_a_field_beside_it(outlet):
    file = io.BytesIO()
    savemat(file, {"run": {"time": TIMES, "time_unit": "min", "T": VALUES}})
    assert_allclose(outlet(file.getvalue(), "T", name="log.mat"), [[0, 600, 1200], VALUES])


def two_series(head, names):
    stamps = [clock + dt.timedelta(seconds=lag) for lag in (0, 1) for clock in CLOCKS]
    return table(head, stamps, np.repeat(names, len(CLOCKS)), np.r_[SLOPE, SLOPE + 20], ["Tout"] * len(stamps))


@pytest.mark.parametrize(
    ("head", "names"), [("Timestamp,ValueID,RealValue,Note", ["7", "8"]), ("_time,unit_id,_value,_field", ["A", "B"])]
)
def test_series_are_told_apart_by_an_identifier(outlet, head, names):
    assert_allclose(outlet(two_series(head, names), names[1]), [MINUTES + 1, SLOPE + 20], atol=1e-9)


def test_series_that_nothing_known_tells_apart_draw_a_warning(outlet):
    with pytest.warns(dpsctl.ModelWarning, match="several series in one"):
        outlet(two_series("Time,Skid,Value,Tag", ["1.5", "2.5"]), "Tout")


def test_an_hour_that_the_clock_skips_at_night(outlet):
    stamps = [f"2025-03-30 {clock}:00" for clock in ("01:57", "01:58", "01:59", "03:00")]
    with pytest.warns(dpsctl.ModelWarning, match="skips an hour at line 5"):
        outlet(table("Time,T", stamps, [*VALUES, 42]), "T")


def test_many_samples_under_each_unknown_flag_are_asked_about(outlet):
    text = table("Time,T,Quality", MINUTES, SLOPE, [0] * 10 + [1] * 14)
    with pytest.raises(dpsctl.InputError, match="name the good"):
        outlet(text, "T")


def test_a_channel_of_nothing_but_a_code(outlet):
    with pytest.warns(dpsctl.ModelWarning, match="code"), pytest.raises(dpsctl.InputError, match="no numbers"):
        outlet(table("t,T", TIMES, [9999] * 3), "T")


def test_a_row_of_units_under_the_headings_and_blanks_after_signs(outlet):
    head = "Number,Date&Time,ms,CH1,CH2,Alarm\nNO.,Time,ms,degC,kg/s,A1234"
    text = table(head, [1, 2, 3], STAMPS, [0] * 3, [f"+ {value}" for value in VALUES], ["-  0.5"] * 3, ["LL"] * 3)
    assert_allclose(outlet(text, "CH1", unit=None), [TIMES, VALUES], atol=1e-9)


def test_cells_that_only_show_as_percentages(tmp_path, cooler):
    book = openpyxl.Workbook()
    for row in [("time", "m_shell.opening [%]"), (0, 0.7), (10, 0.5), (20, 1.0)]:
        book.active.append(row)
    book.save(path := tmp_path / "log.xlsx")
    with pytest.raises(dpsctl.InputError, match="never exceeds 1 %"):
        dpsctl.read_log(path, cooler)
    assert dpsctl.read_log(path, cooler, units={"m_shell.opening": "0:1"})["m_shell.opening"].tolist() == [0.7, 0.5, 1]


def test_one_negative_reading_makes_no_stop_of_a_small_flow(tmp_path, cooler):
    flows = np.r_[[0.6] * 5, -0.025, [0.6] * 5, [0.02] * 9, 0.6, [0.01, -0.01] * 3]
    (tmp_path / "log.csv").write_text(table("time,m_shell [kg/s]", range(len(flows)), flows))
    expected = np.r_[[0.6] * 5, 0, [0.6] * 5, [0.02] * 9, 0.6, [0] * 6]
    assert_allclose(dpsctl.read_log(tmp_path / "log.csv", cooler)["m_shell"], expected)


def test_a_rows_number_does_not_part_the_times_that_follow_it(tmp_path, cooler, outlet):
    days, clocks = zip(*map(str.split, STAMPS), strict=True)
    elapsed = [f"00:00:{second:02}" for second in TIMES]
    text = table("Index,Date,Time,Elapsed Time,T_tube_out [K]", [1, 2, 3], days, clocks, elapsed, VALUES)
    assert_allclose(outlet(text, 5, unit="K")[0], TIMES)
    assert dpsctl.survey_log(tmp_path / "log.csv").times["start"].tolist() == [STAMPS[0]]
    with pytest.raises(dpsctl.InputError, match="disagree"):
        outlet(table("No,Time [s],Time [min],T", [1, 2, 3], TIMES, TIMES, VALUES), "T")


DAYS, CLOCK_TIMES = zip(*map(str.split, STAMPS), strict=True)
PAIRS = OTHER, [1, 2, 3], STAMPS, VALUES
GROUPS = {
    "over headings": table("FI 1,,TT 2,\nTimestamp,Value,Timestamp,Value", *PAIRS),
    "over counts": table("FI 1,,TT 2,\nNumber of Values:,3,Number of Values:,3", *PAIRS),
    "over samples": table("Export of 2025-03-14\nFI 1,,TT 2,", *PAIRS),
    "with descriptions": table("FI 1,,TT 2,\nWater,,Oil outlet,\nTime,Value,Time,Value", *PAIRS),
    "in seconds": table("FI 1,,TT 2,\nt [s],y [kg/s],t [s],y [degC]", [0, 1, 2], [1, 2, 3], TIMES, VALUES),
    "in bare seconds": table("FI 1,,TT 2,\nTime,Value,Time,Value", [0, 1, 2], [1, 2, 3], TIMES, VALUES),
    "over the values": table(",FI 1,,TT 2\nTimestamp,Value,Timestamp,Value", *PAIRS),
    "with dates apart": table("FI 1,,,TT 2,,\n" + "Date,Time,Value," * 2, *[DAYS, CLOCK_TIMES, VALUES] * 2),
    "with flags": table("FI 1,,,TT 2,,\n" + "Time,Value,Quality," * 2, *[STAMPS, VALUES, ["Good"] * 3] * 2),
}


@pytest.mark.parametrize("form", GROUPS)
def test_tags_over_their_times(outlet, tmp_path, form):
    assert_allclose(outlet(GROUPS[form], "TT 2"), [TIMES, VALUES])
    assert dpsctl.survey_log(tmp_path / "log.csv").channels["name"].tolist() == ["FI 1", "TT 2"]


@pytest.mark.parametrize("row", ["local,,UTC,", "hh:mm,,hh:mm,", ",kg/s,,degC", ",Water,,Oil"])
def test_a_row_under_the_headings_holds_no_tags(outlet, tmp_path, row):
    assert_allclose(outlet(table(f"Time,F,Time,T\n{row}", *PAIRS), 4), [TIMES, VALUES])
    assert dpsctl.survey_log(tmp_path / "log.csv").channels["name"].tolist() == ["F", "T"]


def test_a_group_has_the_unit_under_its_tag(outlet):
    assert_allclose(outlet(GROUPS["in seconds"], "TT 2", unit=None), [TIMES, VALUES])


def test_a_title_over_a_time_is_a_tag_only_if_nothing_else_names_the_values(outlet):
    assert_allclose(outlet(table("TT 2\nTimestamp,Value", STAMPS, VALUES), "TT 2"), [TIMES, VALUES])
    assert_allclose(outlet(table("TT 2\nTimestamp,Value", STAMPS, VALUES), "Value"), [TIMES, VALUES])
    assert_allclose(outlet(table("Plot 0,,Plot 1,\nTime,F,Time,T", *PAIRS), "T"), [TIMES, VALUES])


@pytest.mark.parametrize(
    ("head", "spelling"),
    [
        ("Year,Month,Day,Hour,Minute,Second", "{0.year},{0.month},{0.day},{0.hour},{0.minute},{0.second}"),
        ("Day,Month,Year,Hour,Min,Sec", "{0:%d,%m,%y,%H,%M,%S}.00"),
        ("Date,Hours,Minutes,Seconds", "{0:%d.%m.%Y,%H,%M,%S}"),
        ("hh,min,ss", "{0:%H,%M,%S}"),
    ],
)
def test_a_stamp_with_a_column_for_each_field(outlet, head, spelling):
    clocks = [clock + dt.timedelta(hours=13) for clock in CLOCKS]  # they pass midnight
    assert_allclose(outlet(table(f"{head},T", map(spelling.format, clocks), SLOPE), "T"), [MINUTES, SLOPE], atol=1e-9)


@pytest.mark.parametrize("spelling", ["{} days {}", "{} day, {}"])
def test_durations_with_days_in_words(outlet, spelling):
    stamps = [spelling.format(*parts) for parts in ((0, "23:59:50"), (1, "0:00:00"), (1, "00:00:10"))]
    assert_allclose(outlet(table("Time;T", stamps, VALUES, separator=";"), "T"), [TIMES, VALUES])


def test_a_heading_may_end_in_a_dot(outlet):
    assert_allclose(outlet(table("t,TT Ave. (C)", TIMES, VALUES), "TT Ave.", unit=None), [TIMES, VALUES])


@pytest.mark.parametrize("digits", [6, 12])
def test_fractions_of_a_day_are_asked_about(outlet, digits):
    text = table("Time,T", ((36000 + MINUTES) / 86400).round(digits), SLOPE)
    with pytest.raises(dpsctl.InputError, match="fractions of a day"):
        outlet(text, "T")
    assert_allclose(outlet(text, "T", units={"time": "day"})[0], 36000 + MINUTES, atol=0.05)


@pytest.mark.parametrize(("unit", "scale"), [("min", 60), ("h", 3600)])
def test_steps_that_suit_another_unit_draw_a_warning(outlet, unit, scale):
    with pytest.warns(dpsctl.ModelWarning, match=f"odd step.*--unit time={unit}"):
        outlet(table("Time,T", (MINUTES / scale).round(5), SLOPE), "T")


@pytest.mark.parametrize("rate", [1, 2, 4, 5, 8, 10, 16, 20, 25, 40, 50, 64, 100, 128, 200, 250, 500, 1000, 10_000])
def test_seconds_at_a_usual_rate_are_taken_as_they_are(outlet, rate):
    times = np.arange(len(SLOPE)) / rate
    assert_allclose(outlet(table("Time,T", times, SLOPE), "T")[0], times)


@pytest.mark.parametrize(
    ("head", "times", "unit"),
    [
        ("ts", 1_741_946_400 + MINUTES, None),
        ("epoch", 1000 * (1_741_946_400 + MINUTES), "ms"),
        ("Time", 45730 + (36000 + MINUTES) / 86400, "day"),
        (None, 739_690 + (36000 + MINUTES) / 86400, "day"),
    ],
)
def test_times_from_an_epoch_have_a_clock(tmp_path, cooler, head, times, unit):
    """Each begins on 2025-03-14 at 10:00. The last is a MATLAB file's."""
    path = tmp_path / ("log.csv" if head else "log.mat")
    content = table(f"{head},T", times, SLOPE).encode() if head else saved({"time": times, "T": SLOPE})
    path.write_bytes(content)
    units = {"T_tube_out": "degC"} | ({"time": unit} if unit else {})
    log = dpsctl.read_log(path, cooler, columns={"T_tube_out": "T"}, units=units)
    inside = rows_within(("10:00:55", "2025-03-14T10:02:05"), log["time"].to_numpy(), log.attrs["start"], "window")
    assert MINUTES[inside].tolist() == list(range(60, 130, 10))


def test_a_list_of_channels_in_the_title_is_no_row_of_headings(outlet):
    title = "Channel,Name,Function,Range\n101,Tin,Type K,Auto\n102,Tout,Type K,Auto\n"
    text = table(f"{title}Scan,Time,101 <Tin> (C),102 <Tout> (C)", [1, 2, 3], STAMPS, [80] * 3, VALUES)
    assert_allclose(outlet(text, "Tout", unit=None), [TIMES, VALUES])
    with pytest.raises(dpsctl.InputError, match=r"no such heading.*<Tout>"):
        outlet(text, "Type K")


def test_a_tags_source_is_no_unit(outlet):
    with pytest.raises(dpsctl.InputError, match="has no unit"):
        outlet(table("Tag,Time,Value", ["[PLC]TT"] * 3, STAMPS, VALUES), "[PLC]TT", unit=None)


def test_a_date_that_may_be_either_of_two_is_not_claimed(outlet, tmp_path):
    stamps, next_day = ([f"6/{day}/2025 {clock}" for clock in CLOCK_TIMES] for day in (3, 4))
    assert_allclose(outlet(table("Time,T", stamps, VALUES), "T"), [TIMES, VALUES])
    starts = [dpsctl.survey_log(tmp_path / "log.csv", dates=order).times["start"][0] for order in (None, "mdy")]
    assert starts == ["10:00:00", "2025-06-03 10:00:00"]
    text = table("Time,A,Time,B", stamps, VALUES, next_day, VALUES)
    with pytest.raises(dpsctl.InputError, match="--dates"):
        outlet(text, "B")
    assert outlet(text, "B", dates="mdy")[0] == [86400, 86410, 86420]
