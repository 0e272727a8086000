"""A sheet is read as pandas reads it, and as the same table is read from text."""

import datetime
import gzip
import sys
from pathlib import Path

import numpy as np
import pytest

from rsvdcur_cli.errors import DataError
from rsvdcur_cli.resources import memory_cap, memory_used

from ..helpers import entries, outcomes_of_damage, read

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


@pytest.mark.slow
def test_damaged_files_are_read_or_refused(path):
    assert False in outcomes_of_damage(save(path, S=TABLE), path, 20)


def test_the_extra_is_named(tmp_path, monkeypatch):
    path = save(tmp_path / "book.xlsx", S=TABLE)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(DataError, match=r"pip install '\.\[excel\]'"):
        read(path)


@pytest.mark.slow
def test_the_wheat_spectra(shared):
    path = shared / "jobs" / "wheat" / "Cal_ManufacturerA1.xlsx"
    table, frame = read(path), pd.read_excel(path)
    np.testing.assert_array_equal(table.data, frame.to_numpy())
    assert list(table.column_labels) == list(map(str, frame))


def write(path, rows, merged=()):
    """Write one sheet with the format's own library. A range is (top, bottom, left, right)."""
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for top, bottom, left, right in merged:
            book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    elif path.suffix == ".xls":
        book = xls_book(rows, merged)
    else:
        book = ods_book(rows, merged)
    book.save(str(path))
    return path


def xls_book(rows, merged):
    xlwt = pytest.importorskip("xlwt")
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    sheet = book.add_sheet("S", cell_overwrite_ok=True)
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            if value == "#DIV/0!":
                sheet.row(i).set_cell_error(j, value)
            elif isinstance(value, datetime.date | datetime.time):
                sheet.write(i, j, value, dated)
            elif value is not None:
                sheet.write(i, j, value)
    for span in merged:
        sheet.merge(*span)
    return book


def ods_book(rows, merged):
    pytest.importorskip("odf")
    from odf import opendocument, table, text

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="S")
    book.spreadsheet.addElement(sheet)
    spans = {
        (top, left): {"numberrowsspanned": end - top + 1, "numbercolumnsspanned": right - left + 1}
        for top, end, left, right in merged
    }
    for i, row in enumerate(rows):
        sheet.addElement(line := table.TableRow())
        for j, value in enumerate(row):
            if value is None:
                covered = any(a <= i <= b and c <= j <= d for a, b, c, d in merged)
                line.addElement(table.CoveredTableCell() if covered else table.TableCell())
                continue
            if isinstance(value, datetime.date):
                typed = {"valuetype": "date", "datevalue": value.isoformat()}
            elif isinstance(value, str):  # LibreOffice gives an error an empty value
                typed = {"valuetype": "string", "stringvalue": value * (value != "#DIV/0!")}
            else:
                typed = {"valuetype": "float", "value": value}
            line.addElement(cell := table.TableCell(**typed, **spans.get((i, j), {})))
            cell.addElement(text.P(text=str(value)))
    return book


def test_text_cells_are_headers_and_labels(path):
    table = read(write(path, [["7157", "672"], *VALUES]))
    assert (table.data.tolist(), table.column_labels) == (VALUES, ["7157", "672"])
    codes = ["06933", "812", "4410"]
    body = [[code, *row, "f"] for code, row in zip(codes, VALUES, strict=True)]
    for header in (["patient", "a", "b", "sex"], ["patient", "7157", "672", "sex"]):
        table = read(write(path, [header, *body]))
        assert (table.data[:, :2].tolist(), table.row_labels) == (VALUES, codes)
        assert table.column_labels == header[1:]


@pytest.mark.parametrize("as_text", [np.s_[:], np.s_[0, 1], np.s_[:2], np.s_[:, 1], np.s_[2]])
@pytest.mark.slow
def test_measurements_stored_as_text_are_numbers(path, as_text):
    cells = np.array(VALUES, object)
    cells[as_text] = np.array(VALUES).astype(str).astype(object)[as_text]
    assert read(write(path, cells.tolist())).data.tolist() == VALUES


def test_one_text_cell_above_a_column_is_a_number(path):
    assert read(write(path, [["1.5"], [2], [3]])).data.tolist() == [[1.5], [2], [3]]


@pytest.mark.parametrize("margin", [0, 2])
def test_merged_cells_fill_the_table_but_not_its_titles(path, margin):
    rows = [
        ["Wines of 2024", None, None, None],
        ["variety", "Acids", None, "pH"],
        [None, "malic", "citric", None],
        ["red", 1.5, 2, 3.5],
        [None, 4, 5.5, None],
        ["white", 7, None, 3],
        [None, 8, 9, 3.25],
    ]
    merged = [(0, 0, 0, 3), (1, 2, 0, 0), (1, 1, 1, 2), (1, 2, 3, 3)]
    merged += [(3, 4, 0, 0), (5, 6, 0, 0), (3, 4, 3, 3), (5, 5, 1, 2)]
    shifted = [(top, end, left + margin, right + margin) for top, end, left, right in merged]
    table = read(write(path, [[None] * margin + row for row in rows], shifted))
    assert table.data.tolist() == [[1.5, 2, 3.5], [4, 5.5, 3.5], [7, 7, 3], [8, 9, 3.25]]
    assert (table.row_title, table.row_labels) == ("variety", ["red", "red", "white", "white"])
    assert table.column_labels == ["malic", "citric", "pH"]


def test_merged_rows_add_samples_only_to_a_single_column(path):
    rows = [["a", "b"], [1.5, 2], [None, None], [3, 4]]
    assert read(write(path, rows, [(1, 2, 0, 0), (1, 2, 1, 1)])).data.tolist() == [[1.5, 2], [3, 4]]
    rows = [["class"], ["red"], [None], ["white"], [None]]
    table = read(write(path, rows, [(1, 2, 0, 0), (3, 4, 0, 0)]))
    assert table.text[0].cells == ["red", "red", "white", "white"]


def test_dates_before_1900(path, cli):
    days = [datetime.date(1850, 3, 2), datetime.datetime(1851, 3, 2, 6), datetime.date(1901, 1, 1)]
    write(path, [["day", "a", "b"], *([day, *row] for day, row in zip(days, VALUES, strict=True))])
    day = 1 if path.suffix == ".xls" else 2  # xlwt counts from a day later than other writers
    expected = [f"1850-03-0{day}", f"1851-03-0{day} 06:00:00", "1901-01-01"]
    assert read(path).row_labels == expected
    assert ("one day early" in str(cli(f"info {path} --json").report["warnings"])) == (day == 1)


def test_early_dates_and_times_in_the_1904_system(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = datetime.datetime(1904, 1, 1)
    for moment in (datetime.date(1902, 5, 6), datetime.time(8, 30)):
        book.active.append([moment, 1.5, 2])
    book.save(tmp_path / "book.xlsx")
    assert read(tmp_path / "book.xlsx").row_labels == ["1902-05-06", "08:30:00"]


@pytest.mark.parametrize("header", [[], [["A title"]], [["x", "a", "b"]]])
def test_a_first_column_of_errors_is_a_column_of_gaps(path, header):
    table = read(write(path, [*header, *(["#DIV/0!", *row] for row in VALUES)]))
    np.testing.assert_array_equal(table.data, [[np.nan, *row] for row in VALUES])


def test_only_the_sheet_that_is_asked_for_is_read(tmp_path, cli, monkeypatch):
    book = openpyxl.load_workbook(save(tmp_path / "book.xlsx", data=TABLE, y=[[1], [2], [4]]))
    stray = book.create_sheet("stray")
    stray["A1"] = stray["XFD1048576"] = 1
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(DataError, match=r"(?s)stray cannot be read.*stray cells.*data"):
        read(path)
    monkeypatch.setattr("rsvdcur_cli.reading.workbook.tables._write_all", None)
    assert read(f"{path}:data").data.tolist() == VALUES
    assert cli(f"rsvd {path}:data -k 1").status == 0
    assert cli(f"select {path}:data -k 1 --predict {path}:y").status == 0
