"""Frames, records, text and fields in HDF5, and the habits of those who write them."""

import datetime
import decimal
import os
import pickle

import h5py
import numpy as np
import pytest

from rsvdcur_cli import isolated
from rsvdcur_cli.errors import DataError
from rsvdcur_cli.reading.hdf5 import tables
from rsvdcur_cli.reading.pandas.literals import Named, literal

from ..helpers import entries, read

pytestmark = pytest.mark.filterwarnings(r"ignore:\s*your performance may suffer")
NA = -(2**31)
LOGICAL = h5py.enum_dtype({"FALSE": 0, "TRUE": 1, "NA": 2}, "u1")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.h5"


@pytest.fixture
def pd():
    pytest.importorskip("tables")
    return pytest.importorskip("pandas")


def cells(given):
    return {at: list(text.cells) for at, text in given.text.items()}


def mixed(pd):
    columns = {"a": [1.5, np.nan, 3], "word": ["x", "ÿy", None], "n": [4, 5, 6]}
    columns |= {"day": pd.to_datetime(["2020-01-31", None, "2021-02-01"]), "flag": [True] * 3}
    return pd.DataFrame(columns | {"b": [7.0, 8, 9]}, index=["r", "s", "t"])


@pytest.mark.parametrize("options", [{}, {"format": "table", "data_columns": ["b", "word"]}])
def test_a_frame_is_whole_and_in_order(path, pd, options, monkeypatch):
    monkeypatch.setattr(tables, "_BYTES_A_READ", 1)
    frame = mixed(pd)
    frame.to_hdf(path, key="df", **options)
    given = read(path)
    np.testing.assert_array_equal(given.data, frame.assign(word=np.nan, day=np.nan).astype(float))
    assert (given.row_labels, given.column_labels) == (list(frame.index), list(frame))
    assert cells(given) == {1: ["x", "ÿy", ""], 3: ["2020-01-31", "", "2021-02-01"]}
    assert given.declares_gaps


def test_blocks_keep_their_keys(path, pd):
    pd.DataFrame({"a": [1.0, 2], "n": [3, 4], "b": [5.0, 6]}).to_hdf(path, key="df")
    assert read(f"{path}:df/block0_values").column_labels == ["a", "b"]


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_levels_of_an_index_are_labels(path, pd, layout):
    index = pd.MultiIndex.from_tuples([("p", 1), ("q", 2)], names=["site", "run"])
    pd.DataFrame({"z": [1.0, 2], "n": [3, 4], "b": [5.0, 6]}, index).to_hdf(
        path, key="df", format=layout
    )
    given = read(path)
    assert given.data.tolist() == [[1, 3, 5], [2, 4, 6]] and given.row_labels == ["p 1", "q 2"]


def test_categories_are_text(path, pd):
    frame = pd.DataFrame({"k": pd.Categorical(["v", None, "u"]), "a": [1.0, 2, 3]})
    frame.to_hdf(path, key="df", format="table", index=False)
    assert cells(read(path)) == {0: ["v", "", "u"]}


def test_objects_may_be_numbers(path, pd):
    columns = {
        7: [1, decimal.Decimal("2.5"), None],
        "typo": [1, 2, "x"],
        0.5: [datetime.date.min] * 3,
    }
    pd.DataFrame(columns, dtype=object).to_hdf(path, key="df")
    given = read(path)
    np.testing.assert_array_equal(given.data[:, 0], [1, 2.5, np.nan])
    assert "'x'" in given.text[1].fault and given.text[2] == (["0001-01-01"] * 3, None)


@pytest.mark.parametrize("protocol", range(6))
def test_a_pickle_is_read_but_never_run(tmp_path, protocol):
    class Folder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    plain = ["é", 1, 2**70, -0.5, None, True, ("é", [b"x"]), np.int64(3), np.str_("s")]
    *found, folder = literal(pickle.dumps([*plain, Folder()], protocol))
    assert found == plain and isinstance(folder, Named) and not os.listdir(tmp_path)


def test_records_are_a_table(path):
    factor = h5py.enum_dtype({"low": 1, "high": 2}, "u1")
    kinds = [
        ("x", ">f4"),
        ("id", "S2"),
        ("n", "i4"),
        ("ok", LOGICAL),
        ("f", factor),
        ("v", "f8", 2),
    ]
    with h5py.File(path, "w") as root:
        root["df"] = np.array([(1, "a", NA, 1, 2, (5, 6)), (2, "b", 3, 2, 1, (7, 8))], kinds)
    given, gap = read(path), np.nan
    expected = [[1, gap, gap, 1, gap, 5, 6], [2, gap, 3, gap, gap, 7, 8]]
    np.testing.assert_array_equal(given.data, expected)
    assert given.column_labels == ["x", "id", "n", "ok", "f", "v[0]", "v[1]"]
    assert cells(given) == {1: ["a", "b"], 4: ["high", "low"]}
    with h5py.File(path, "a") as root:
        root["counts"] = np.eye(5)
    assert read(path).source.endswith(":counts")


def test_the_na_of_r_is_missing(cli, path):
    real = np.array([[0x7FF00000000007A2, 0]], np.uint64).view(float)
    with h5py.File(path, "w") as root:
        for key, values in {
            "int": np.int32([[NA, 0]]),
            "real": real,
            "bool": np.int8([[-128, 0]]),
        }.items():
            root.create_dataset(key, data=values).attrs["rhdf5-NA.OK"] = [1]
        root["enum"] = np.array([[2, 0]], LOGICAL)
        root.create_dataset("hdf5r", data=np.int32([[NA, 0]]), maxshape=(None, None))
        root["plain"] = np.int32([[NA, 0]])
    found = entries(path)
    assert not found.pop("plain").declares_gaps and "R's NA" in cli("info a.h5:plain").err
    for key, entry in found.items():
        np.testing.assert_array_equal(entry.load().data + 1, [[np.nan, 1]])
        assert entry.declares_gaps and not entry.warnings(True)
        assert key == "hdf5r" or "--transpose" in entry.warnings(False)[0]


@pytest.mark.parametrize("matlab", [False, True])
def test_a_field_is_read_whole_and_in_slabs(path, matlab):
    field = np.arange(24.0).reshape(2, 3, 4)
    with h5py.File(path, "w") as root:
        root.create_dataset("T", data=field.T if matlab else field, chunks=(1, 2, 2), compression=1)
        root["T"].attrs["MATLAB_class"] = "double" * matlab
    entry, box = entries(path)["T"], np.s_[1:2, 0:3, 1:3]
    np.testing.assert_array_equal(entry.load().data, field)
    np.testing.assert_array_equal(entry.slabs.read(box), field[box])
    assert entry.slabs.packed and entry.slabs.chunk == ((2, 2, 1) if matlab else (1, 2, 2))


def test_what_cannot_be_read_does_not_give_way(path):
    with h5py.File(path, "w") as root:
        root["small"], root["grid"] = np.eye(2), np.zeros((3, 3), "f8,f8,f8")
    with pytest.raises(DataError, match="grid cannot be read"):
        read(path)


def test_matlab_names_are_text_and_cells_are_weighed(path):
    def put(key, values, kind):
        root.create_dataset(key, data=values).attrs["MATLAB_class"] = kind
        return root[key].ref

    with h5py.File(path, "w") as root:
        word = put("#refs#/a", np.uint16([[104], [233]]), "char")
        put("names", np.array([[word, word]], h5py.ref_dtype), "cell")
        put("runs", np.array([[put("#refs#/b", np.eye(5), "double")]], h5py.ref_dtype), "cell")
        put("small", np.eye(2), "double")
    assert entries(path)["names"].load().data.tolist() == ["hé", "hé"]
    with pytest.raises(DataError, match="cell array"):
        read(path)


def test_the_columns_of_anndata_are_vectors(path, pd):
    anndata = pytest.importorskip("anndata")
    columns = {"type": pd.Categorical(["B", None, "T"]), "id": ["x", "y", "z"]}
    columns |= {"n": pd.array([1, None, 3]), "note": pd.array(["u", None, "v"])}
    with anndata.settings.override(allow_write_nullable_strings=True):
        cells = anndata.AnnData(np.eye(3), pd.DataFrame(columns, ["a", "b", "c"]))
        cells.write_h5ad(path, convert_strings_to_categoricals=False)
    found = entries(path)
    expected = {"type": ["B", "", "T"], "id": ["x", "y", "z"], "note": ["u", "", "v"]}
    for name, values in (expected | {"n": [1, np.nan, 3]}).items():
        entry = found[f"obs/{name}"]
        np.testing.assert_array_equal(entry.load().data, values)
        assert entry.auxiliary and entry.labels() == (["a", "b", "c"], None)
        assert (entry.dtype == "text") == (name in expected)


def test_loom_and_10x_have_names_and_cautions(path):
    """Written by hand, since importing loompy takes seconds."""
    genes, types = [b"CD3", b"&#945;"], [b"Gene Expression", b"Antibody Capture"]
    with h5py.File(path, "w") as root:
        root.update({"matrix": np.eye(2), "layers/spliced": np.eye(2), "col_attrs/pca": np.eye(2)})
        root.update({"row_attrs/Gene": genes, "row_attrs/feature_types": types})
        root["col_attrs/CellID"] = [b"c", b"d"]
    assert read(path).source.endswith(":matrix")
    loom = entries(path)["layers/spliced"]
    assert loom.labels() == (["CD3", "α"], ["c", "d"])
    with h5py.File(path.with_name("10x.h5"), "w") as root:
        group = root.create_group("matrix")
        group.update(data=[1], indices=[0], indptr=[0, 1], shape=[2, 1], barcodes=[b"c"])
        group.update({"features/name": genes, "features/feature_type": types})
    for entry in loom, entries(path.with_name("10x.h5"))["matrix"]:
        mixture, hint = entry.warnings(False)
        assert "Antibody" in mixture and "--transpose" in hint and entry.warnings(True) == [mixture]


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_a_damaged_frame_ends_in_success_or_a_refusal(path, pd, rng, monkeypatch, layout):
    monkeypatch.setattr(isolated, "BASE_SECONDS", 0.3)
    mixed(pd).to_hdf(path, key="df", format=layout, index=False)
    whole, refused = np.fromfile(path, np.uint8), 0
    for _ in range(5):
        damaged = whole.copy()
        damaged[rng.choice(np.flatnonzero(whole), 12)] = rng.integers(256, size=12)
        path.write_bytes(damaged)
        try:
            read(path)
        except DataError:
            refused += 1
    assert refused
