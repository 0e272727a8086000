"""A sheet is read as pandas reads it, and as the same table is read from text."""

import datetime
import gzip
import sys
from pathlib import Path

import numpy as np
import pytest

from rsvdcur_cli.errors import DataError
from rsvdcur_cli.resources import memory_cap, memory_used

from .reads import entries, outcomes_of_damage, read

pytest.importorskip("python_calamine")
openpyxl = pytest.importorskip("openpyxl")
pd = pytest.importorskip("pandas")
TABLE = [["id", "a", "b"], ["r", 1.5, -2], ["s", 3, 4.25], ["t", 0.1, 7]]
VALUES = [row[1:] for row in TABLE[1:]]


def save(path, **sheets):
    if path.suffix == ".xls":
        book = pytest.importorskip("xlwt").Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, value in enumerate(row):
                    sheet.write(i, j, value)
        book.save(path)
        return path
    pytest.importorskip("odf")
    with pd.ExcelWriter(path) as writer:
        for name, rows in sheets.items():
            frame = pd.DataFrame(rows, dtype=object)
            frame.to_excel(writer, sheet_name=name, header=False, index=False)
    return path


@pytest.fixture(params=["xlsx", "xls", "ods"])
def path(request, tmp_path):
    return tmp_path / f"book.{request.param}"


def test_a_sheet_is_read_like_its_text(path):
    rows = [
        ["#", "% fat", "kind", "y"],
        [None, "g", None, "kg"],
        ['r "1"', 0.1234567890123, "a, b", 1e-30],
        ["é", None, "c", 2],
        ["t", 3, "c", -1e20],
    ]
    table = read(save(path, Empty=[], Data=rows))
    expected = [[0.1234567890123, np.nan, 1e-30], [np.nan, np.nan, 2], [3, np.nan, -1e20]]
    np.testing.assert_array_equal(table.data, expected)
    assert (table.row_labels, table.column_labels) == (['r "1"', "é", "t"], rows[0][1:])
    assert table.text[1] == (["a, b", "c", "c"], None)
    np.testing.assert_array_equal(read(path, decimal=",").data, expected)


def test_sheets_and_columns_are_named(path):
    save(path, One=TABLE, Two=[[1, 2], [3, 5]], Notes=[["by", "me"], ["on", "Monday"]])
    with pytest.raises(DataError, match=r"(?s)One.*Two"):
        read(path)
    assert read(f"{path}:Two").data.tolist() == [[1, 2], [3, 5]]
    assert read(f"{path}:One/b").data.tolist() == [[-2], [4.25], [7]]


def test_margins_and_titles_keep_the_numbers_of_rows_and_columns(path):
    rows = [[], ["A title"], [], *([None, None, *row] for row in TABLE)]
    for settings in ({}, {"skip": 3}):
        table = read(save(path, S=rows), **settings)
        assert (table.data.tolist(), table.row_labels) == (VALUES, ["r", "s", "t"])
    rows[5][4] = "oops"
    assert "line 6 (row 's'), column 5 ('b')" in read(save(path, S=rows)).text[1].fault


def test_an_empty_cell_in_one_column_is_a_gap(path):
    table = read(save(path, S=[["y"], [1.5], [None], [2]]))
    np.testing.assert_array_equal(table.data, [[1.5], [np.nan], [2]])


def test_dates_errors_merged_titles_and_other_sheets(cli):
    book = openpyxl.Workbook()
    for row in (["Trial 7"], ["day", "a", "b"], [datetime.date(2024, 3, 1), "#DIV/0!", 2]):
        book.active.append(row)
    book.active.append([datetime.datetime(2024, 3, 2, 8, 30), 3, True])
    book.active.merge_cells("A1:C1")
    book.active["XFD1048576"].number_format = "0.0"
    book.create_sheet("Notes").append(["by", "me"])
    hidden = book.create_sheet("Old")
    hidden.sheet_state = "hidden"
    for row in [*TABLE, ["Total", 1, 2]]:
        hidden.append(row)
    book.save("book.xlsx")
    Path("packed").write_bytes(gzip.compress(Path("book.xlsx").read_bytes()))
    table = read("packed")
    np.testing.assert_array_equal(table.data, [[np.nan, 2], [3, 1]])
    assert list(table.row_labels) == ["2024-03-01", "2024-03-02 08:30:00"]
    assert "Total" not in str(cli("info book.xlsx --json").report["warnings"])
    assert "Total" in str(cli("info book.xlsx:Old --json").report["warnings"])


def test_a_faulty_sheet_does_not_spoil_the_others(tmp_path):
    path = save(tmp_path / "book.xlsx", Good=TABLE, Bad=[[0, 1, 2], *[[3, 4, 5]] * 9])
    assert read(f"{path}:Good").data.tolist() == VALUES
    with pytest.raises(DataError, match=r"Bad cannot be read.*--header"):
        read(path)
    assert read(f"{path}:Bad", header=True).data.shape == (9, 3)
    assert list(entries(path)) == ["Good", "Bad"]


def test_a_huge_range_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(DataError, match="stray cells"):
        read(tmp_path / "book.xlsx")


def test_a_small_workbook_gets_only_the_memory_that_is_left(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["IP20000"] = 1  # 160 MB of cells
    book.save(tmp_path / "stray.xlsx")
    plain = save(tmp_path / "plain.xlsx", S=TABLE)
    expected = read(plain).data
    with memory_cap(memory_used() + 20 * 10**6):
        np.testing.assert_array_equal(read(plain).data, expected)
        with pytest.raises(DataError, match="allow more memory"):
            read(tmp_path / "stray.xlsx")


def test_damaged_files_are_read_or_refused(path):
    assert False in outcomes_of_damage(save(path, S=TABLE), path, 20)


def test_the_extra_is_named(tmp_path, monkeypatch):
    path = save(tmp_path / "book.xlsx", S=TABLE)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(DataError, match=r"pip install '\.\[excel\]'"):
        read(path)


def test_the_wheat_spectra(shared):
    path = shared / "jobs" / "wheat" / "Cal_ManufacturerA1.xlsx"
    table, frame = read(path), pd.read_excel(path)
    np.testing.assert_array_equal(table.data, frame.to_numpy())
    assert list(table.column_labels) == list(map(str, frame))
