"""An input that changes while it is read ends the job, and one that is only handled does not."""

import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import zarr

from rsvdcur_cli.matrices import streamed
from rsvdcur_cli.matrices.watch import files_in
from rsvdcur_cli.reading import layout, reader
from rsvdcur_cli.reading.hdf5 import loading

A = np.random.default_rng(0).random((60, 8))
CHANGED = "was changed, replaced or removed while it was being read"


def npy(path, values):
    with open(path, "wb") as stream:
        np.save(stream, values)


def hdf5(path, values):
    with h5py.File(path, "w") as root:
        root["A"] = values


def hdf5_sparse(path, values):
    sparse = scipy.sparse.csr_array(values)
    with h5py.File(path, "w") as root:
        group = root.create_group("A")
        group.update({name: getattr(sparse, name) for name in ("data", "indices", "indptr")})
        group.attrs.update({"encoding-type": "csr_matrix", "shape": values.shape})


def hdf5_field(path, values):
    with h5py.File(path, "w") as root:
        root.create_dataset("A", data=values.reshape(60, 2, 4), chunks=(7, 2, 4), compression=1)


def netcdf3(path, values):
    with scipy.io.netcdf_file(path, "w") as root:
        for name, size in zip("tx", values.shape, strict=True):
            root.createDimension(name, size)
        root.createVariable("A", "d", ("t", "x"))[:] = values


def zarr_array(path, values, **options):
    if not os.path.exists(path):
        zarr.create_array(path, shape=values.shape, dtype="f8", chunks=(30, 8), **options)
    zarr.open_array(path, mode="r+")[:] = values


def zarr_2(path, values):
    zarr_array(path, values, zarr_format=2)


def zarr_shards(path, values):
    zarr_array(path, values, shards=(60, 8))


def first_version(write, path="data"):
    """Write A with an old date, so that a rewrite shows however coarse the clock is."""
    write(path, A)
    for file in files_in(path):
        os.utime(file, (1, 1))


def renamed_over(write, path="data"):
    """Replace the file by one of the same age, which only its inode gives away."""
    write("new", A[::-1])
    os.utime("new", (1, 1))
    os.rename(path, "old")
    os.rename("new", path)


def rewritten(write, path="data"):
    write(path, A[::-1])


@pytest.fixture(autouse=True)
def _in_blocks(monkeypatch):
    monkeypatch.setattr(reader.Reader, "is_streamed", lambda *_: True)
    monkeypatch.setattr(streamed.Streamed, "_room", lambda self: 2000)


@pytest.fixture
def after(monkeypatch):
    """Arrange for an action to follow the first call of a function."""

    def arrange(owner, name, action):
        function, actions = getattr(owner, name), [action]

        def followed(*arguments):
            result = function(*arguments)
            if actions:
                actions.pop()()
            return result

        monkeypatch.setattr(owner, name, followed)

    return arrange


def assert_stopped(outcome, name="data"):
    assert (outcome.status, outcome.out) == (1, "")
    assert CHANGED in outcome.err and f"{name}: " in outcome.err


@pytest.mark.parametrize("change", [renamed_over, rewritten])
@pytest.mark.parametrize(
    "write", [npy, hdf5, hdf5_sparse, hdf5_field, netcdf3, zarr_array, zarr_2, zarr_shards]
)
def test_a_change_between_blocks(cli, after, write, change):
    first_version(write)
    after(streamed.Blocks, "read", lambda: change(write))
    assert_stopped(cli("cur data -k 2"))


@pytest.mark.parametrize("in_blocks", [True, False])
def test_a_change_between_listing_and_reading(cli, monkeypatch, after, in_blocks):
    first_version(hdf5)
    monkeypatch.setattr(reader.Reader, "is_streamed", lambda *_: in_blocks)
    after(loading, "entries", lambda: renamed_over(hdf5))
    assert_stopped(cli("cur data -k 2"))


@pytest.mark.parametrize("moment", [(streamed.Blocks, "read"), (loading, "listings")])
def test_a_change_of_one_joined_file(cli, after, moment):
    for name in "abc":
        first_version(hdf5, name)
    after(*moment, lambda: renamed_over(hdf5, "c"))
    assert_stopped(cli("cur a b c -k 2"), "c")


def test_a_change_of_a_linked_file(cli, after):
    first_version(hdf5, "source")
    with h5py.File("data", "w") as root:
        root["A"] = h5py.ExternalLink("source", "A")
    after(streamed.Blocks, "read", lambda: renamed_over(hdf5, "source"))
    assert_stopped(cli("cur data -k 2"))


def test_a_change_matters_until_the_temporary_copy_is_made(cli, monkeypatch, after):
    first_version(hdf5_field)
    monkeypatch.setattr(layout, "is_awkward", lambda *_: True)
    monkeypatch.setattr(layout, "BLOCK_ENTRIES", 200)
    expected = cli("cur data -k 2 -q")
    after(layout, "_write", lambda: rewritten(hdf5_field))
    assert cli("cur data -k 2 -q") == expected and expected.status == 0
    after(layout, "progress", lambda: renamed_over(hdf5_field))
    assert_stopped(cli("cur data -k 2"))


def test_a_change_of_the_data_of_apply(cli, after):
    first_version(npy)
    assert cli("select data -k 2 -o model").status == 0
    after(streamed.Blocks, "read", lambda: os.remove("data"))
    assert_stopped(cli("apply model data -o out.npy"))
    assert not Path("out.npy").exists()


@pytest.mark.parametrize("write", [npy, hdf5, zarr_array])
def test_handling_a_file_is_no_change(cli, after, write):
    def handle():
        for number, file in enumerate(files_in("data")):
            os.chmod(file, 0o400)
            os.link(file, f"link{number}")
            shutil.copy(file, f"copy{number}")

    first_version(write)
    expected = cli("cur data -k 2 -q")
    after(streamed.Blocks, "read", handle)
    assert cli("cur data -k 2 -q") == expected and expected.status == 0
    assert Path("link0").exists()


def test_chunks_that_are_unwritten_or_behind_a_symlink_are_no_change(cli):
    zarr_array("data", A * (np.arange(60) < 30)[:, None])
    expected = cli("cur data -k 2 -q")
    os.rename("data/c/0", "elsewhere")
    os.symlink(Path("elsewhere").absolute(), "data/c/0")
    assert cli("cur data -k 2 -q") == expected and expected.status == 0
