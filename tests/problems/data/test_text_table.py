import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qtui
from qtui.problems.data.data_file import read_data_file

T = 0.2 * np.arange(30)
STATES = np.array([np.cos(T), 3 * np.sin(T), 5 + np.sin(2 * T)])
TABLE = np.vstack([T, STATES]).T
NAMED = pd.DataFrame(TABLE, columns=list("txyz"))
FILE = Path("data.csv")

WRITERS = {
    "numbered header": lambda: pd.DataFrame(TABLE).to_csv(FILE, index=False),
    "numbered header and index": lambda: pd.DataFrame(TABLE).to_csv(FILE),
    "numbered from 1": lambda: pd.DataFrame(TABLE, columns=[1, 2, 3, 4]).to_csv(FILE, index=False),
    "index without a header": lambda: NAMED.to_csv(FILE, header=False),
    "sliced index": lambda: NAMED.set_axis(range(500, 800, 10)).to_csv(FILE, header=False),
    "time index": lambda: pd.DataFrame(STATES.T, T, list("xyz")).to_csv(FILE),
    "time index and more": lambda: pd.DataFrame(STATES.T, T, list("xyz")).assign(e=T).to_csv(FILE),
    "time index, numbered": lambda: pd.DataFrame(STATES.T, T).to_csv(FILE),
    "named index, numbered": lambda: pd.DataFrame(STATES.T, pd.Index(T, name="t")).to_csv(FILE),
    "no index label": lambda: NAMED.set_index("t").to_csv(FILE, index_label=False),
    "other names": lambda: NAMED.set_axis(["t", "u0", "u1", "u2"], axis=1).to_csv(FILE),
    "saved twice": lambda: NAMED.reset_index(names="Unnamed: 0").to_csv(FILE),
    "European": lambda: pd.DataFrame(TABLE).to_csv(FILE, sep=";", decimal=","),
    "to_string": lambda: FILE.write_text(NAMED.to_string(float_format="%.12f")),
    "xarray": lambda: NAMED.set_index("t").to_xarray().to_dataframe().to_csv(FILE),
    "writetable": lambda: np.savetxt(
        FILE, TABLE, "%.15g", ",", header="t,y_1,y_2,y_3", comments=""
    ),
    "lengthwise": lambda: np.savetxt(FILE, TABLE.T),
    "XPPAUT with aux": lambda: np.savetxt(FILE, np.c_[TABLE, T**2, -T], "%.8g", newline=" \n"),
}


def read(path=FILE):
    return read_data_file(Path(path), ["x", "y", "z"])


def check(path=FILE):
    data = read(path)
    assert data.steps.trajectory.step == pytest.approx(0.2)
    assert data.steps.trajectory.states == pytest.approx(STATES, abs=1e-7)
    return data


@pytest.mark.parametrize("how", WRITERS)
def test_as_programs_write_it_and_as_windows_saves_it(how):
    WRITERS[how]()
    text = FILE.read_text()
    check()
    FILE.write_text(text, "utf-16", newline="\r\n")
    check()
    FILE.write_bytes(gzip.compress(text.replace("\n", "\r\n").encode("utf-8-sig")))
    check()


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zip"])
def test_compressed(suffix):
    path = Path(f"data.csv.{suffix}")
    NAMED.to_csv(path)
    check(path)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(qtui.InputError, match="damaged or cut short"):
        read(path)


def test_unpacking_has_a_limit(monkeypatch):
    monkeypatch.setattr("qtui.problems.data.file_kind.MAX_BYTES", 1000)
    NAMED.to_csv("data.gz")
    with pytest.raises(qtui.InputError, match="unpacks to over"):
        read("data.gz")


def test_other_formats_are_refused_by_name():
    NAMED.to_pickle("data.pkl")
    with zipfile.ZipFile("data.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    for name, kind in (("data.pkl", "a pickle"), ("data.xlsx", "a spreadsheet")):
        with pytest.raises(qtui.InputError, match=f"{kind}.*Save it as CSV"):
            read(name)


@pytest.mark.parametrize("first", [0.0, 0.2, 7.0])
def test_a_numbered_header_is_no_row_wherever_time_starts(first):
    pd.DataFrame(TABLE + np.array([first, 0, 0, 0])).to_csv(FILE, index=False)
    assert check().steps.trajectory.origin == first


def test_a_first_row_that_looks_like_a_numbered_header_is_kept():
    np.savetxt(FILE, np.c_[T, np.cos(T), 2 + np.sin(T), 3 + T**2], "%g", ",")
    assert FILE.read_text().startswith("0,1,2,3\n")
    assert read().steps.trajectory.states.shape == (3, 30)


@pytest.mark.parametrize(
    ("columns", "header"),
    [("xyz", False), ("xyz", True), ("txy", False), ("xyz", [0, 1, 2])],
)
def test_row_numbers_are_not_time(columns, header):
    NAMED[list(columns)].to_csv(FILE, header=header)
    with pytest.raises(qtui.InputError, match="Column 1 seems to number the rows"):
        read()


def test_times_of_step_one_are_read_and_doubted_unless_named():
    for header, doubts in (("", 1), ("t x y z", 0)):
        np.savetxt(FILE, np.c_[np.arange(30), STATES.T], "%.8g", header=header)
        assert read().steps.trajectory.step == 1
        assert len(read().table.warnings) == doubts


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#WERT!", "#¡VALOR!", "#####", "Err:502"])
@pytest.mark.parametrize("row", [0, 11, 29])
@pytest.mark.parametrize("columns", [["t"], list("txyz")])
def test_a_spreadsheet_error_names_its_line(error, row, columns):
    frame = NAMED.astype(object)
    frame.loc[row, columns] = error
    for separator in ",\t":
        frame.to_csv(FILE, index=False, sep=separator)
        with pytest.raises(qtui.InputError, match=f"line {row + 2}: Column 1 holds '{error}'"):
            read()


def test_comments_and_errors_in_other_columns_do_no_harm():
    NAMED.assign(ratio="#DIV/0!")[["ratio", *"txyz"]].to_csv(FILE, index=False)
    lines = FILE.read_text().splitlines()
    lines[5] += " # checked"
    lines[9:9] = ["########", "#0.3,1,2,3,4", "#NOTE! restarted", lines[0]]
    FILE.write_text("\n".join([*lines, "Sum,1,2,3,"]))
    assert check().table.skipped == {"text": [13, 36]}


@pytest.mark.parametrize(("rows", "message"), [(slice(6, None), "line 7"), (slice(None), "header")])
def test_a_broken_column_is_not_replaced_by_the_next(rows, message):
    frame = NAMED.assign(e=T**2, f=T**3).astype(object)
    frame.loc[rows, "y"] = "n/a"
    frame.to_csv(FILE, index=False, header=False)
    with pytest.raises(qtui.InputError, match=message):
        read()
