"""Parquet, as pandas and pyarrow write it."""

import sys
import uuid
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from rsvdcur_cli.errors import DataError
from rsvdcur_cli.reading import parquet
from rsvdcur_cli.resources import Ulimit

from ..helpers import outcomes_of_damage, read

pd = pytest.importorskip("pandas")
pytest.importorskip("pyarrow")
NAN = np.nan


@pytest.fixture
def frame():
    return pd.DataFrame({
        "x": np.array([1.5, NAN, 3], "float32"),
        "kind": ["ash", None, "elm"],
        "n": pd.array([1, 2, None], "Int64"),
        "day": pd.date_range("2020-01-01", periods=3),
        "ok": [True, None, False],
        "price": [Decimal("0.10"), Decimal("2.35"), None],
        "grade": pd.Categorical([3, 1, 3]),
        "month": pd.period_range("2020-01", periods=3, freq="M"),
    })  # fmt: skip


def test_columns_of_every_kind(frame, tmp_path):
    frame.to_parquet(tmp_path / "A", row_group_size=2)
    table = read(tmp_path / "A")
    expected = [[1.5, 1, 1, 0.1], [NAN, 2, NAN, 2.35], [3, NAN, 0, NAN]]
    np.testing.assert_array_equal(table.data[:, [0, 2, 4, 5]], expected)
    assert list(table.text) == [1, 3, 6, 7]
    assert np.isnan(table.data[:, list(table.text)]).all()
    assert (table.text[1], table.text[6].cells) == ((["ash", "", "elm"], None), ["3", "1", "3"])
    assert (table.column_labels, table.row_labels) == (list(frame), None)
    assert table.declares_gaps


@pytest.mark.parametrize(
    ("index", "labels", "title"),
    [
        (pd.Index([7, 3], name="site"), ["7", "3"], "site"),
        (pd.RangeIndex(10, 14, 2), ["10", "12"], None),
        (pd.date_range("2020-01-01", periods=2), ["2020-01-01", "2020-01-02"], None),
        (pd.MultiIndex.from_tuples([("a", 1), ("b", 2)]), ["a 1", "b 2"], None),
    ],
)
def test_the_index_labels_the_rows(tmp_path, index, labels, title):
    pd.DataFrame({"a": [1, 2]}, index).to_parquet(tmp_path / "A")
    table = read(tmp_path / "A")
    assert (table.data.tolist(), table.row_labels, table.row_title) == ([[1], [2]], labels, title)


def test_lists_are_not_passed_over(tmp_path):
    pd.DataFrame({"a": [1, 2], "v": [[1, 2], [3, 4]]}).to_parquet(tmp_path / "A")
    assert "'v' holds lists" in read(tmp_path / "A").text[1].fault


def test_a_folder_of_parts(tmp_path):
    (tmp_path / "_SUCCESS").touch()
    for i in (2, 9, 10):
        pd.DataFrame({"a": [i]}).to_parquet(tmp_path / f"part.{i}.parquet")
    assert read(tmp_path).data.tolist() == [[2], [9], [10]]
    pd.DataFrame({"b": [1]}).to_parquet(tmp_path / "rest.parquet")
    with pytest.raises(DataError, match="differ in their columns"):
        read(tmp_path)


def test_without_the_extra(frame, tmp_path, monkeypatch):
    frame.to_parquet(tmp_path / "A")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(DataError, match=r"Parquet.*pip install '\.\[parquet\]'"):
        read(tmp_path / "A")


def test_text_that_starts_like_it(tmp_path):
    (tmp_path / "A").write_text("PAR1,PAR2\n1,2\n")
    assert read(tmp_path / "A").column_labels == ["PAR1", "PAR2"]


def test_damage(frame, tmp_path):
    frame.to_parquet(tmp_path / "A", compression=None)
    assert outcomes_of_damage(tmp_path / "A", tmp_path / "A", 80) == {True, False}


def test_parts_of_different_types_agree_with_pandas(tmp_path):
    parts = [
        pd.DataFrame({"n": [1, 2], "x": [None, None], "s": [None, None]}),
        pd.DataFrame({"s": ["ash", "elm"], "x": [3, 4], "n": [0.5, NAN]}),
    ]
    for i, part in enumerate(parts):
        part.to_parquet(tmp_path / f"{i}.parquet")
    table = read(tmp_path)
    np.testing.assert_array_equal(table.data[:, :2], pd.concat(parts)[["n", "x"]].astype(float))
    assert table.text == {2: (["", "", "ash", "elm"], None)}
    parts[0].assign(n=["1", "2"]).to_parquet(tmp_path / "2.parquet")
    with pytest.raises(DataError, match=r"'n' is \w*string in 2\.parquet"):
        read(tmp_path)


@pytest.mark.parametrize("index", [None, pd.Index(list("abcdef"), name="id")])
def test_partitions_agree_with_pandas(tmp_path, rng, index):
    keys = {"month": [2, 10, 1] * 2, "site": ["a/b", "Bø 1"] * 3}
    pd.DataFrame(keys | {"x": rng.random(6)}, index).to_parquet(tmp_path, partition_cols=list(keys))
    table, expected = read(tmp_path), pd.read_parquet(tmp_path)
    assert table.column_labels == list(expected)
    assert table.data[:, 0].tolist() == expected["x"].tolist()
    assert [it.cells for it in table.text.values()] == [list(map(str, expected[k])) for k in keys]
    assert table.row_labels == (None if index is None else list(expected.index))


def test_text_is_read_only_when_it_is_used(cli, rng):
    frame = pd.DataFrame(rng.random((20, 3)), columns=list("abc")).assign(s=["ash", "elm"] * 10)
    frame.to_parquet("A", compression=None, write_statistics=False, write_page_checksum=True)
    frame.to_csv("A.csv", index=False)
    for options in ("--drop s --predict s", "--drop s,c --predict c"):
        found, expected = (cli(f"select {name} -k 1 -q {options}") for name in ("A", "A.csv"))
        assert found[:2] == expected[:2]
    Path("A").write_bytes(Path("A").read_bytes().replace(b"elm", b"oak"))
    assert cli("select A -k 1 --drop s").status == 0
    assert "cannot read column 's'" in cli("select A -k 1 --predict s").err


def test_too_little_address_space(frame, tmp_path, monkeypatch):
    frame.to_parquet(tmp_path / "A")
    monkeypatch.setattr(parquet, "ulimit", lambda: Ulimit("ulimit -v", 3 * 10**8, 2 * 10**8))
    monkeypatch.delitem(sys.modules, "pyarrow")
    with pytest.raises(DataError, match=r"pyarrow.*500 MB.*ulimit -v allows 300 MB"):
        read(tmp_path / "A")


@pytest.mark.parametrize("name", ["{0.hex}-0", "part-00000-{0}-c000.snappy", "{0.hex:.10}"])
def test_parts_with_random_names_are_in_the_order_of_pandas(tmp_path, rng, name):
    for i in range(20):
        part = name.format(uuid.UUID(bytes=rng.bytes(16)))
        pd.DataFrame({"a": [i]}).to_parquet(tmp_path / f"{part}.parquet")
    assert read(tmp_path).data[:, 0].tolist() == pd.read_parquet(tmp_path)["a"].tolist()


@pytest.mark.parametrize(
    ("log", "parts", "kind"),
    [
        ("_delta_log/00000000000000000000.json", "year=2024", "Delta Lake"),
        ("metadata/00001-ab.metadata.json", "data", "Iceberg"),
        (".hoodie/hoodie.properties", "year=2024", "Hudi"),
    ],
)
def test_tables_that_keep_deleted_rows_are_refused(frame, tmp_path, log, parts, kind):
    for folder in ((tmp_path / log).parent, tmp_path / parts):
        folder.mkdir()
    (tmp_path / log).write_text("{}")
    frame.to_parquet(tmp_path / parts / "0.parquet")
    for folder in (tmp_path, tmp_path / parts):
        with pytest.raises(DataError, match=f"{kind} table.*to_parquet"):
            read(folder)
    assert len(read(tmp_path / parts / "0.parquet").data) == 3
