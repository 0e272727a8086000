"""Headers, footers and gaps as instruments and people write them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rsvdcur_cli.reading.opened import ReadSettings
from rsvdcur_cli.reading.reader import Reader

pd = pytest.importorskip("pandas")
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def run(text, *gaps):
        (tmp_path / "A.csv").write_bytes(text.encode())
        with Reader(settings=ReadSettings(na_values=gaps)) as reader:
            return reader.read(str(tmp_path / "A.csv"), "A")

    return run


@pytest.fixture
def warned(cli):
    def run(text, flags=""):
        Path("A.csv").write_text(text)
        return " ".join(cli(f"info A.csv --json {flags}").report["warnings"])

    return run


@pytest.mark.parametrize("marks", [(",", "."), (";", ","), ("\t", ".")])
@pytest.mark.parametrize("axis", [np.arange(1000, 1100, 10), np.linspace(1700.5, 900.5, 201)])
@pytest.mark.parametrize("form", ["names first", "names last", "corner", "labels only"])
def test_a_header_of_wavelengths(read, rng, marks, axis, form):
    names = [str(value).replace(".", marks[1]) for value in axis]
    names = {"names first": ["fat", *names], "names last": [*names, "fat"]}.get(form, names)
    labels = [str(100 + 3 * i) if form == "corner" else f"m{i}" for i in range(9)]
    frame = pd.DataFrame(rng.random((9, len(names))), labels, names)
    title = "" if form == "corner" else "id"
    table = read(frame.to_csv(sep=marks[0], decimal=marks[1], index_label=title))
    np.testing.assert_array_equal(table.data, frame)
    assert (table.row_labels, table.column_labels) == (labels, names)


@pytest.mark.parametrize(
    "top",
    [
        "id,a,b,c\n,kg,m/s,%",
        "id,a,b,c\n,kg,1,m",
        "id,a,b,c\nunit,mg,mg,mg",
        "id,a,b,c\n,,[m],",
        "id,a,b,c\n,-,-,-",
        ",left,left,right\nid,a,b,c",
        '"TOA5","hill","CR1000","1234"\n"id","a","b","c"\n"TS","RN","V","C"\n"","","Min","Avg"',
        '"TOA5","hill","CR6","12","Std.9","x.CR6","77","T"\n"id","a","b","c"\n"TS","RN","V",""',
    ],
)
def test_further_header_rows_are_passed_over(read, warned, top):
    text = f"{top}\nr,1.5,2,3\ns,4,5,6\nt,7,8,9.5\n"
    table = read(text)
    assert table.data.tolist() == [[1.5, 2, 3], [4, 5, 6], [7, 8, 9.5]]
    assert (table.row_labels, table.column_labels) == (["r", "s", "t"], ["a", "b", "c"])
    assert "skipped line" in str(table.notes)
    assert not warned(text)


def test_a_first_sample_of_words_is_not_lost_in_silence(read, warned):
    text = "id,a,b\nr,n.d.,n.d.\ns,1,2\nt,3,4\n"
    assert "--na-values" in warned(text)
    assert read(text, "n.d.").row_labels == ["r", "s", "t"]
    assert read("id,a,b\nr,oops,1\ns,1,2\nt,3,4\n").text[0].fault


def test_summary_rows_are_named(warned):
    assert "'Mean', 'SD'" in warned("id,a\nr,1\ns,2\nMean,1.5\nSD,0.7\n")
    assert "'Average'" in warned("id,a\nAverage,1.5\nr,1\ns,2\n")
    assert not warned("state,a\nSC,1\nSD,2\nTN,4\n")


def test_a_second_row_that_is_an_axis(warned, rng):
    frame = pd.DataFrame(rng.random((9, 8))).add_prefix("band")
    assert not warned(frame.to_csv(index=False))
    frame.iloc[0] = np.arange(400, 480, 10)
    assert "--skip 1 --header" in warned(frame.to_csv(index=False))
    assert not warned(frame.to_csv(index=False), "--skip 1 --header")


def test_stated_gaps_leave_labels_alone(read):
    text = "id;x;b;k\nx;n.d.;-999,0;u\n-999 a;n.d.;2,5;-999\nt;1,5;x;v\n"
    table = read(text, "n.d.", "-999", "x")
    np.testing.assert_array_equal(table.data[:, :2], [[NAN, NAN], [NAN, 2.5], [1.5, NAN]])
    assert (table.row_labels, table.column_labels) == (["x", "-999 a", "t"], ["x", "b", "k"])
    assert table.text == {2: (["u", "", "v"], None)}
    assert np.isnan(read("1.5,-9.99e2\n3,4\n", "-999").data).tolist() == [[0, 1], [0, 0]]


@pytest.mark.parametrize(
    ("cell", "label"),
    [("'=1+1", "=1+1"), ("''@a", "'@a"), ("'\tb", "\tb"), ("'\rb", "\rb"), ("'tis", "'tis")],
)
def test_one_guarding_apostrophe_is_taken_off(read, cell, label):
    table = read(f'"{cell}",a,"{cell}"\n"{cell}",1.5,"{cell}"\ns,2,u\n')
    found = table.row_title, table.column_labels[1], table.row_labels[0], table.text[1].cells[0]
    assert found == (label,) * 4


@pytest.mark.parametrize("name", ["Micronir1700rep1.CSV", "Micronir1700rep2.CSV", "References.csv"])
def test_the_cane_files(read, shared, name):
    path = shared / "jobs" / "cane" / name
    table = read(path.read_text())
    frame = pd.read_csv(path, sep=";", index_col=0, dtype=str, na_values="NA ")
    if table.row_labels is None:  # numbers under a name stay a column, so that no index shifts
        assert table.data[:, 0].tolist() == list(map(float, frame.index))
        table = replace(table.of_columns(range(1, 5)), row_labels=list(map(str, frame.index)))
    np.testing.assert_array_equal(table.data, frame.to_numpy().astype(float))
    assert table.row_labels == list(map(str, frame.index))
    assert table.column_labels == [name.strip() for name in frame]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("title", ["id", ""])
def test_a_header_of_wavelengths_from_detectors_that_overlap(read, rng, order, title):
    axis = np.r_[900:1000:4, 990:1100:4, 1085:1200:4][::order]
    frame = pd.DataFrame(rng.random((9, len(axis))), list("abcdefghi"), axis)
    table = read(frame.to_csv(index_label=title))
    np.testing.assert_array_equal(table.data, frame)
    assert table.column_labels == list(map(str, axis))


def test_unnamed_columns_of_coordinates_label_the_rows(read, rng):
    points = pd.MultiIndex.from_product([[1, 3, 5], [4.5, 7.5]])
    frame = pd.DataFrame(rng.random((6, 8)), points, np.arange(1650, 1630, -2.5))
    table = read(frame.to_csv(sep="\t"))
    np.testing.assert_array_equal(table.data, frame)
    assert table.row_labels == [f"{x} {y}" for x, y in points]
    assert read(",,a\n1,u,2\n1,v,3\n").text[0].cells == ["u", "v"]


@pytest.mark.parametrize(
    "top", ["!title = x", '!Sample_age\t"31"\t"45"', "^DATABASE = Geo\n!name = x\n#ID_REF = probe"]
)
def test_the_mark_that_opens_a_file_may_close_it(read, top):
    table = read(f"{top}\n!table_begin\nID_REF\ta\tb\nr\t1.5\t2\ns\t3\t4\n!table_end\n")
    assert (table.data.tolist(), table.column_labels) == ([[1.5, 2], [3, 4]], ["a", "b"])


def test_those_marks_start_labels_in_other_files(read):
    assert read("^GSPC,^DJI\n1.5,2\n3,4\n").column_labels == ["^GSPC", "^DJI"]
    assert read("id,a\n!r,1.5\n^s,3\n").row_labels == ["!r", "^s"]


@pytest.mark.parametrize("form", ["%g (%g %g %g)", "%g\t( %g %g %g )", "[%g %g] [%g %g]"])
def test_brackets_around_vectors_separate_cells(read, rng, form):
    A = rng.standard_normal((5, 4)).round(3)
    np.testing.assert_array_equal(read("\n".join(form % tuple(row) for row in A)).data, A)


def test_other_brackets_stay(read):
    assert read("(1 2)\t3\t4\n(5 6)\t7\t8\n").text[0].fault  # they may be labels
    assert read("1 2\n3 (4)\n5 6\n").text[1].fault


@pytest.mark.parametrize("names", ["type,1800.25,1796.25", "type,a,b"])
@pytest.mark.parametrize(
    "declared", ["d,c,c\nclass", "fat bone,continuous,continuous\nclass,,meta", "d,c,c\n,,"]
)
def test_the_header_of_orange(read, warned, names, declared):
    text = f"{names}\n{declared}\nfat,1.5,2\nbone,3,4\nfat,5,7\n"
    table = read(text)
    assert table.data.tolist() == [[1.5, 2], [3, 4], [5, 7]]
    assert [table.row_title, *table.column_labels] == names.split(",")
    assert not warned(text)


@pytest.mark.parametrize(("delimiter", "marks"), [(",", ",."), (";", ".,"), ("\t", "'.")])
def test_thousands_that_are_grouped_beyond_doubt(read, delimiter, marks):
    frame = pd.DataFrame({"a": [3750.25, 12.5, 1234567.0], "b": [1234, 5, 999999]})
    words = frame.apply(lambda column: [f"{value:,}" for value in column])
    words = words.apply(lambda column: column.str.translate(str.maketrans(",.", marks)))
    np.testing.assert_array_equal(read(words.to_csv(sep=delimiter, index=False)).data, frame)


def test_thousands_are_refused_if_another_cell_has_the_other_decimal_mark(read):
    assert "--decimal" in read("a;b\n1.234.567;0.5\n2;1.25\n").text[0].fault
