"""Tables with words, dates and gaps are read as pandas reads them, and axes are noticed."""

import numpy as np
import pytest
import scipy

from rsvdcur_cli.reading.delimited import doubts

from .. import helpers

pd = pytest.importorskip("pandas")
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def run(text, **settings):
        (tmp_path / "A.csv").write_text(text)
        return helpers.read(tmp_path / "A.csv", **settings)

    return run


def words(table):
    assert not any(text.fault for text in table.text.values())
    return {column: list(text.cells) for column, text in table.text.items()}


@pytest.mark.parametrize("marks", [(",", "."), ("\t", "."), (";", ","), (" ", "."), ("|", ".")])
@pytest.mark.parametrize("gap", ["NA", "NaN", "#N/A", ""])
@pytest.mark.parametrize("header", [True, False])
def test_a_frame_of_mixed_columns(read, rng, marks, gap, header):
    frame = pd.DataFrame({
        "x": rng.standard_normal(6),
        "when": pd.date_range("2020-01-01 08:30", periods=6).astype(str),
        "ok": rng.random(6) < 0.5,
        "kind": ["T cell", "none", None, "a, b; c", "Na", "Apollo 11"],
        "y": [NAN, 2.5, 3.25, NAN, 1.5, 7.0],
        "at": ["12:30"] * 6,
    })  # fmt: skip
    gap = gap or "null" * (marks[0] == " ")
    table = read(
        frame.to_csv(sep=marks[0], decimal=marks[1], na_rep=gap, index=False, header=header)
    )
    assert words(table) == {i: list(frame.iloc[:, i].fillna("")) for i in (1, 3, 5)}
    expected = frame.assign(when=NAN, kind=NAN, at=NAN).to_numpy(float)
    np.testing.assert_array_equal(table.data, expected)
    assert table.declares_gaps
    assert table.column_labels == (list(frame) if header else None)


@pytest.mark.parametrize(
    ("text", "values", "names"),
    [
        (",2,3\n4,5,6\n7,8,9\n", [[NAN, 2, 3], [4, 5, 6], [7, 8, 9]], None),
        ("#N/A,2\n3,?\n", [[NAN, 2], [3, NAN]], None),
        ("NA,NA\n3,4\n", [[NAN, NAN], [3, 4]], None),
        ("r,,\ns,4,5\nt,5,6\n", [[NAN, NAN], [4, 5], [5, 6]], None),
        ('1.5\n""\n3\n', [[1.5], [NAN], [3]], None),
        ("a,b\n1,\n3,\n", [[1, NAN], [3, NAN]], ["a", "b"]),
        ("a\tb\tc\n1\t\t2\n", [[1, NAN, 2]], ["a", "b", "c"]),
        ("r,NA,m\ns,1,f\nt,2,m\n", [[NAN, NAN], [1, NAN], [2, NAN]], None),
        ("Title,,\n,,\na,k,b\n1,x,2\n3,y,4\n", [[1, NAN, 2], [3, NAN, 4]], ["a", "k", "b"]),
        ("id,Na,k\ns,1,f\nt,2,m\n", [[1, NAN], [2, NAN]], ["Na", "k"]),
        ('"1","2","k"\n1.5,2,"a"\n3,4,"b"\n', [[1.5, 2, NAN], [3, 4, NAN]], ["1", "2", "k"]),
        (",0,1,k\n0,1.5,2,a\n1,3,4,b\n", [[1.5, 2, NAN], [3, 4, NAN]], ["0", "1", "k"]),
        ('"a" "k"\n"1" 1.5 "x y"\n"2" NA "z"\n', [[1.5, NAN], [NAN, NAN]], ["a", "k"]),
        ("a,b,k\n3,4,Apollo 11\n5,6,Apollo 12\n", [[3, 4, NAN], [5, 6, NAN]], ["a", "b", "k"]),
        ("a,k\n3,Apollo 11\n5,Apollo 12\n", [[3, NAN], [5, NAN]], ["a", "k"]),
    ],
)
def test_gaps_and_words_do_not_upset_the_layout(read, text, values, names):
    table = read(text)
    np.testing.assert_array_equal(table.data, values)
    assert (table.column_labels, table.declares_gaps) == (names, True)
    words(table)


def test_columns_are_judged_by_all_their_cells(read):
    rows = [f"r{i},{i % 7},,{i % 3},x{i}" for i in range(300)]
    table = read("\n".join(["site,a,note,b,code", *rows, "last,1,wet,oops,1234"]))
    assert (table.row_title, list(table.text)) == ("site", [1, 2, 3])
    assert table.text[1] == ([""] * 300 + ["wet"], None)
    assert "A.csv: line 302 (row 'last'), column 4 ('b') has 'oops'" in table.text[2].fault
    assert (table.text[2].cells[:2], table.text[3].fault) == (["0", "1"], None)
    assert np.isnan(table.data[:, 1:]).all()


@pytest.mark.parametrize(
    ("text", "cells", "name"),
    [
        ("kind\nash\nNA\n\nelm\n", ["ash", "", "elm"], ["kind"]),
        ("T cell\nB cell\nNK cell\n", ["B cell", "NK cell"], ["T cell"]),
        ("10x\nv1.2\n", ["v1.2"], ["10x"]),
        ("ash,elm,ash\n", ["elm", "ash"], ["ash"]),
        ("ash elm ash\n", ["elm", "ash"], ["ash"]),
        ("a,b,c\nash,elm,ash\n", ["elm", "ash"], ["ash"]),
        ('"","x"\n"1","ash"\n"2","elm"\n', ["ash", "elm"], ["x"]),
        ("cell,type\nc1,T cell\nc2,B\n", ["T cell", "B"], ["type"]),
    ],
)
def test_a_vector_of_words(read, text, cells, name):
    table = read(text)
    assert (words(table), table.column_labels) == ({0: cells}, name)
    assert table.data.shape == (len(cells), 1)


def test_an_index_and_identifiers_are_doubted(read):
    table = read("id,a,plot_id\n0,1.5,17\n1,2.5,4\n")
    assert "counts the rows" in table.doubts[0]
    assert "'plot_id' looks like identifiers" in table.doubts[2]


@pytest.fixture
def said(read, monkeypatch):
    def run(matrix, **settings):
        warned = []
        monkeypatch.setattr(doubts, "warn", warned.append)
        table = read("\n".join(",".join(map(repr, row)) for row in matrix.tolist()), **settings)
        return " ".join([*warned, *table.doubts.values()])

    return run


@pytest.mark.parametrize(
    "axis",
    [
        np.linspace(9.9, 0.1, 8),
        np.arange(900.0, 960, 2),
        np.round(np.linspace(428, 480, 35)),
        1e7 / np.arange(1000, 1200, 10),
        np.geomspace(0.01, 100, 17),
        np.array([0.0, 1, 2, 5, 10, 15, 30, 60, 120, 240]),
    ],
    ids=len,
)
def test_an_axis_is_told_until_a_flag_settles_it(said, rng, axis):
    table = np.vstack([axis, rng.random((12, len(axis)))])
    assert "--header" in said(table)
    assert "--row-labels" in said(table.T)
    for choice in (True, False):
        assert not said(table, header=choice) + said(table.T, row_labels=choice)


def test_sorted_and_smooth_data_are_no_axis(said, rng):
    x, table = np.linspace(0.1, 1, 30), rng.standard_normal((40, 12))
    for matrix in (
        table[table[:, 0].argsort()],
        scipy.linalg.hilbert(12),
        scipy.linalg.toeplitz(0.8 ** np.arange(20)),
        np.exp(-(np.subtract.outer(x, x) ** 2)),
        np.vander(x, 7, increasing=True)[:, 1:],
        np.outer(1 + rng.random(20), np.exp(x)) + 1e-3 * rng.random((20, 30)),
        np.arange(100.0).reshape(10, 10) + 0.5,
    ):
        assert not said(matrix)
