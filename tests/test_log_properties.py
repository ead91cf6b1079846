"""Random tables come back whole from each layout, and damaged copies mislead nobody."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import dpsctl

SIGNALS = {"m_shell": "kg/h", "T_tube_in": "degC", "T_tube_out": "degC"}
TAGS = ["FI 101", "TT_1", "Outlet"]
START = pd.Timestamp("2025-03-31 23:58:00")


def channels(rng, shared):
    """For each tag, whole seconds and values with four decimals."""
    count = int(rng.integers(25, 60))
    clocks = [np.cumsum([0, *rng.integers(1, 12, count if shared else rng.integers(25, 60))]) for _ in TAGS]
    clocks = [clocks[0]] * 3 if shared else clocks
    return [pd.Series(10 + rng.choice(850_000, len(clock), replace=False) / 1e4, clock) for clock in clocks]


def as_text(rng, table, title=True):
    separator, decimal = [(",", "."), (";", ","), ("\t", "."), ("\t", ",")][rng.integers(4)]
    form = ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%H:%M:%S"][rng.integers(4)]
    titles = ["", "Rig 2 on 31 March 2025\n", f"Start{separator}31.03.2025 23:58:00\nChannels{separator}3\n\n"]
    text = table.to_csv(sep=separator, decimal=decimal, index=False, date_format=form, float_format="%.4f")
    text = titles[rng.integers(3) * title] + text
    return text.replace("\n", ["\n", "\r\n"][rng.integers(2)]).encode(["utf-8", "utf-8-sig"][rng.integers(2)])


def timed(seconds, stamped):
    return START + pd.to_timedelta(seconds, "s") if stamped else seconds


def wide(rng, series):
    columns = {"Time": timed(series[0].index, rng.random() < 0.5)} | dict(zip(TAGS, series, strict=True))
    return as_text(rng, pd.DataFrame({name: np.asarray(column) for name, column in columns.items()}))


def by_tag(rng, series):
    stamped = rng.random() < 0.7
    parts = [
        pd.DataFrame({"Tag": tag, "Time": timed(one.index, stamped), "Value": one.to_numpy(), "Quality": "Good"})
        for tag, one in zip(TAGS, series, strict=True)
    ]
    table = pd.concat(parts)
    table = table.sort_values("Time", kind="stable") if rng.random() < 0.5 else table
    return as_text(rng, table[[*rng.permutation(["Tag", "Time", "Value"]), "Quality"]])


def own_times(rng, series):
    stamped, columns = rng.random() < 0.5, {}
    for tag, one in zip(TAGS, series, strict=True):
        columns |= {f"Time - {tag}": pd.Series(timed(one.index, stamped)), tag: pd.Series(one.to_numpy())}
    return as_text(rng, pd.DataFrame(columns))


def lvm(rng, series):
    rows = pd.concat(series, axis="columns")
    text = "LabVIEW Measurement\t\nX_Columns\tOne\n***End_of_Header***\t\n"
    for part in np.array_split(np.arange(len(rows)), rng.integers(1, 4)):
        stamp = START + pd.Timedelta(seconds=rows.index[part[0]])
        header = {"Channels": 3, "Date": f"{stamp:%Y/%m/%d}", "Time": f"{stamp:%H:%M:%S}.0"}
        text += "\t\n" + "".join(f"{tag}\t{value}\t{value}\t{value}\n" for tag, value in header.items())
        text += "***End_of_Header***\t\n" + "\t".join(["X_Value", *TAGS, "Comment\n"])
        text += rows.iloc[part].to_csv(sep="\t", header=False, float_format="%.4f")
    return text.encode()


def matlab(rng, series):
    fields = [
        {"time": one.index.to_numpy(float), "y": one.to_numpy(), "name": tag}
        for tag, one in zip(TAGS, series, strict=True)
    ]
    content = io.BytesIO()
    savemat(content, {"log": {f"channel{n}": one for n, one in enumerate(fields)}}, do_compression=True)
    return content.getvalue()


LAYOUTS = [wide, by_tag, own_times, lvm, matlab]


def read(path, content, plant):
    """Each signal in the unit in which it was written."""
    path.write_bytes(content)
    log = dpsctl.read_log(path, plant, columns=dict(zip(SIGNALS, TAGS, strict=True)), units=SIGNALS)
    log = log.set_index("time") if "time" in log else log
    return [log["m_shell"].dropna() * 3600, *(log[name].dropna() - 273.15 for name in list(SIGNALS)[1:])]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_random_tables_come_back_whole(layout, tmp_path, cooler):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        series = channels(rng, shared=layout in (wide, lvm))
        for found, written in zip(read(tmp_path / "log.mat", layout(rng, series), cooler), series, strict=True):
            assert_allclose([found.index, found], [written.index, written], atol=1e-9, err_msg=f"seed {seed}")


def damaged(rng, content):
    """Cut off, with bytes overwritten by others that mean nothing, or with a line doubled or lost."""
    place, lines = int(rng.integers(len(content))), content.splitlines(keepends=True)
    line = int(rng.integers(len(lines)))
    junk = bytes(rng.choice([0, 1, 0x1B, 0x22, 0x7E, 0xFF], rng.integers(1, 4), replace=False).tolist())
    return [
        content[: len(content) - place // 8],
        content[:place] + junk + content[place + len(junk) :],
        b"".join(lines[: line + 1] + lines[line:]),
        b"".join(lines[:line] + lines[line + 1 :]),
    ][rng.integers(4)]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_damaged_copies_give_right_values_or_an_error(layout, tmp_path, cooler):
    outcomes = []
    for seed in range(80):
        rng = np.random.default_rng(seed)
        series = channels(rng, shared=layout in (wide, lvm))
        try:
            with warnings.catch_warnings(action="ignore", category=dpsctl.ModelWarning):
                found = read(tmp_path / "log.mat", damaged(rng, layout(rng, series)), cooler)
        except dpsctl.InputError:
            outcomes.append("refused")
            continue
        outcomes.append("read")
        for one, written in zip(found, series, strict=True):
            rows = np.abs(one.to_numpy()[:, None] - written.to_numpy()).argmin(axis=1)
            assert_allclose(one, written.iloc[rows], atol=1e-9, err_msg=f"seed {seed}")
            offsets = one.index - written.index[rows]  # which is not zero if the first row is lost
            assert np.ptp(offsets) < 1e-6, f"seed {seed}"
    assert "refused" in outcomes
    assert "read" in outcomes or layout is matlab


def test_no_wrong_byte_in_a_plain_matlab_file_gives_a_traceback(tmp_path, cooler):
    """Without compression there is no checksum, so a value may change unseen."""
    rng, refused = np.random.default_rng(0), 0
    for level in ("4", "5"):
        content, vectors = io.BytesIO(), {"t": np.arange(4.0), "T": np.full(4, 300.0)}
        savemat(content, vectors if level == "4" else {"s": vectors | {"unit": "K"}}, format=level)
        for _ in range(200):
            changed = bytearray(content.getvalue())
            changed[rng.integers(100 * (level == "5"), len(changed))] = rng.integers(256)
            (tmp_path / "log.mat").write_bytes(changed)
            try:
                with warnings.catch_warnings(action="ignore", category=dpsctl.ModelWarning):
                    dpsctl.read_log(
                        tmp_path / "log.mat", cooler, columns={"T_tube_out": "T"}, units={"T_tube_out": "K"}
                    )
            except dpsctl.InputError:
                refused += 1
    assert 50 < refused < 350
