"""Zarr stores, as zarr, xarray and anndata write them."""

import importlib.util
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

from rsvdcur_cli.matrices.arrays import to_dense
from rsvdcur_cli.reading.slabs import stored_table

from ..helpers import Payload, entries, read

zarr = pytest.importorskip("zarr")
pytestmark = pytest.mark.filterwarnings("ignore")
A = np.arange(30.0).reshape(6, 5) ** 2 % 7


def save(path, data, version=3, **options):
    options = {"shape": data.shape, "dtype": data.dtype, "zarr_format": version} | options
    zarr.create_array(str(path), **options)[...] = data
    return path


def in_pieces(path, key, transpose):
    stored = pickle.loads(pickle.dumps(stored_table(entries(path)[key], transpose)))
    m, n = stored.shape
    halves = [stored.read(rows, slice(0, n)) for rows in (slice(0, 2), slice(2, m))]
    return np.vstack([to_dense(half) for half in halves])


@pytest.mark.parametrize(
    "options", [{"version": 2, "order": "F"}, {"version": 3}, {"shards": (4, 6)}], ids=str
)
def test_a_bare_array_as_a_folder_and_zipped(tmp_path, options):
    path = save(tmp_path / "a.zarr", A, chunks=(2, 3), **options)
    flat = shutil.make_archive(tmp_path / "flat", "zip", path)
    nested = shutil.make_archive(tmp_path / "nested", "zip", tmp_path, "a.zarr")
    for name in (path, flat, nested):
        given = read(name)
        np.testing.assert_array_equal(given.data, A)
        assert not given.declares_gaps
    np.testing.assert_array_equal(in_pieces(nested, None, True), A.T)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    "encoding", [{"_FillValue": -9.5}, {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -99}]
)
def test_xarray(tmp_path, rng, version, encoding):
    xarray = pytest.importorskip("xarray")
    field = rng.standard_normal((3, 2, 4))
    field[:, 1, 2] = np.nan
    days = np.arange("2001-01-01", "2001-01-04", dtype="M8[D]").astype("M8[ns]")
    xarray.Dataset(
        {"sst": (("time", "lat", "site"), field), "mask": (("lat", "site"), field[0] > 0)},
        {"time": days, "lat": [0.0, 12.5], "site": list("abcd")},
    ).to_zarr(path := tmp_path / "a.zarr", zarr_format=version, encoding={"sst": encoding})
    given, expected = read(path), xarray.open_zarr(path, chunks=None).sst.values.reshape(3, 8)
    np.testing.assert_array_equal(given.data, expected)
    np.testing.assert_array_equal(in_pieces(path, "sst", False), expected)
    assert given.declares_gaps
    assert (given.row_labels[1], given.column_labels[5]) == ("time=2001-01-02", "lat=12.5 site=b")


@pytest.mark.parametrize("version", [2, 3])
def test_anndata(tmp_path, version):
    anndata, pandas = pytest.importorskip("anndata"), pytest.importorskip("pandas")
    cells, genes, kinds = list("uvwxyz"), list("abcde"), ["T", "B", None, "T", "B", "T"]
    obs = {"kind": pandas.Categorical(kinds), "n": pandas.array([1, None, 3, 4, 5, 6], "Int64")}
    data = anndata.AnnData(
        scipy.sparse.csr_matrix(A),
        pandas.DataFrame(obs, pandas.Index(cells, object)),
        pandas.DataFrame(index=pandas.Index(genes, object)),
        layers={"twice": scipy.sparse.csc_matrix(2 * A)},
        obsm={"pca": A[:, :2]},
    )
    data.raw = data[:, :3].copy()
    with anndata.settings.override(zarr_write_format=version, allow_write_nullable_strings=True):
        data.write_zarr(path := tmp_path / "a.zarr")
    parts = {"": (A, genes), "layers/twice": (2 * A, genes), "raw/X": (A[:, :3], genes[:3])}
    for key, (expected, names) in (parts | {"obsm/pca": (A[:, :2], None)}).items():
        given = read(f"{path}:{key}")
        np.testing.assert_array_equal(to_dense(given.data), expected)
        assert (given.row_labels, given.column_labels) == (cells, names)
    np.testing.assert_array_equal(in_pieces(path, "layers/twice", True), 2 * A.T)
    kind = read(f"{path}:obs/kind")
    assert (kind.data.tolist(), kind.row_labels) == ([k or "" for k in kinds], cells)
    np.testing.assert_array_equal(read(f"{path}:obs/n").data, [1, np.nan, 3, 4, 5, 6])


def test_nothing_is_unpickled_and_nothing_smaller_is_taken(cli):
    zarr.open_group("a.zarr", mode="w", zarr_format=2)
    save("a.zarr/small", A[:2], 2)
    described = Path(save("a.zarr/large", A, 2), ".zarray")
    changed = {"compressor": {"id": "pickle"}, "filters": None}
    described.write_text(json.dumps(json.loads(described.read_text()) | changed))
    Path("a.zarr/large/0.0").write_bytes(pickle.dumps(Payload()))
    assert "never unpickled" in cli("cur a.zarr -k 1").err
    assert "never unpickled" in cli("info a.zarr --json").report["matrices"][0]["unreadable"]
    assert cli("cur a.zarr:small -k 1").status == 0
    assert not Path("unpickled").exists()


def test_a_blosc_chunk_that_is_cut_off_is_refused(cli, rng):
    save("a.zarr", rng.random((3, 4)), 2, compressors={"id": "blosc"})
    Path("a.zarr/0.0").write_bytes(Path("a.zarr/0.0").read_bytes()[:-8])
    assert "shorter than its header" in cli("cur a.zarr -k 1").err


@pytest.mark.parametrize("version", [2, 3])
def test_damaged_stores_end_in_success_or_status_1(cli, rng, version):
    files = sorted(p for p in save(Path("a.zarr"), A, version).rglob("*") if p.is_file())
    files.append(Path(shutil.make_archive("a", "zip", "a.zarr")))
    statuses = set()
    for trial in range(40):
        file = files[trial % len(files)]
        whole = file.read_bytes()
        content = bytearray(whole)
        content[rng.integers(len(whole))] = rng.choice([rng.integers(256), 57, 0])
        file.write_bytes(content if rng.integers(3) else whole[: rng.integers(len(whole))])
        statuses.add(cli(f"cur a.{'zip' if file.suffix == '.zip' else 'zarr'} -k 1 -q").status)
        file.write_bytes(whole)
    assert {1} <= statuses <= {0, 1}


def test_without_the_extra(cli, monkeypatch):
    save("a.zarr", A)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    status, _, err = cli("cur a.zarr -k 1")
    assert status == 1
    assert "Zarr" in err
    assert "'.[zarr]'" in err
