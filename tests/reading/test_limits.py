"""Valid ranges, and files that ask for more than the job has."""

import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest

from rsvdcur_cli import resources
from rsvdcur_cli.errors import DataError
from rsvdcur_cli.reading import cf

from ..helpers import read

xarray, zarr = pytest.importorskip("xarray"), pytest.importorskip("zarr")
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(params=["NETCDF3_CLASSIC", "NETCDF4", "zarr"])
def write(request, cli):
    def to_a(values, attributes, **encoding):
        data = xarray.Dataset({"v": (("time", "site"), values, attributes)})
        if request.param == "zarr":
            data.to_zarr("A", encoding={"v": encoding})
        else:
            data.to_netcdf("A", format=request.param, encoding={"v": encoding})
        with xarray.open_dataset("A", engine="zarr" if request.param == "zarr" else None) as it:
            return it["v"].values

    return to_a


@pytest.mark.parametrize(
    ("low", "high", "scale", "offset"),
    [(-0.2, 1.0, 1e-4, 0), (150.0, 350.0, 0.01, 477.65), (-1.0, 1.0, -1e-4, 0)],
)
def test_limits_in_unpacked_units_mask_no_good_data(write, low, high, scale, offset):
    limits = {"valid_min": np.float32(low), "valid_max": np.float32(high)}
    packing = {"dtype": "i2", "scale_factor": scale, "add_offset": offset, "_FillValue": 32767}
    expected = write(np.linspace(low, high, 24).reshape(6, 4), limits, **packing)
    np.testing.assert_allclose(read("A").data, expected, rtol=1e-6)
    assert not read("A").notes


@pytest.mark.parametrize("limits", [[-0.2, 1.0], [-2000, 10000], [-2000.0, 10000.0]])
def test_limits_in_either_unit_mask_what_is_outside(limits):
    decode = cf.decoder({"valid_range": limits, "scale_factor": 1e-4}, "i2")
    assert np.isnan(decode(np.int16([-2001, -2000, 10000, 10001]))).tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize("streamed", [False, True])
def test_a_limit_that_masks_is_named(write, cli, rng, stream, streamed):
    values = rng.random((12, 5))
    values[3, 2] = -1
    write(values, {"valid_range": [0.0, 100.0]})
    if streamed:
        stream()
    assert "valid_range count as missing; --no-valid-range" in cli("rsvd A -k 2").err
    note = cli("rsvd A -k 2 --missing drop-rows --json").report["inputs"]["A"]["notes"][-1]
    assert "valid_range is missing (--no-valid-range" in note
    report = cli("rsvd A -k 2 --no-valid-range --json").report
    assert report["values"][:2] == pytest.approx(np.linalg.svd(values)[1][:2])
    assert "valid" not in str(report["inputs"])


def test_zarr_unpacks_no_more_chunks_than_fit(tmp_path, rng, monkeypatch):
    from rsvdcur_cli.reading.zarr import arrays, nodes

    A = rng.random((1000, 1000))
    zarr.create_array(tmp_path, shape=A.shape, chunks=(1000, 100), dtype="f8")[:] = A
    node, box = nodes.nodes_of(str(tmp_path), "")[""], (slice(0, 2), slice(0, 1000))
    arrays.part(node, box)  # so that all its modules are loaded
    for module in (arrays, resources):
        monkeypatch.setattr(module, "memory_left", lambda: 6e6)
    tracemalloc.start()
    try:
        assert (arrays.part(node, box) == A[:2]).all()
        assert tracemalloc.get_traced_memory()[1] < 6e6
    finally:
        tracemalloc.stop()
    with pytest.raises(DataError, match=r"needs about .* smaller chunks"):
        arrays.part(node, (slice(0, 600), slice(0, 1000)))


def test_zarr_of_countless_chunks_or_huge_metadata(cli):
    zarr.create_array("A", shape=(4000, 4000), chunks=(1, 1), dtype="f8")
    assert "16000000 chunks of 1×1" in cli("select A -k 2").err
    with Path("A/zarr.json").open("ab") as document:
        document.truncate(10**9)
    assert "1 GB of metadata" in cli("select A -k 2").err


@pytest.mark.parametrize("filtered", ["axis0", "axis1", "block0_items", "block0_values"])
def test_a_missing_filter_is_named_wherever_it_is(cli, rng, filtered):
    pytest.importorskip("tables")
    pytest.importorskip("pandas").DataFrame(rng.random((9, 3))).to_hdf("A.h5", key="df")
    with h5py.File("A.h5", "a") as root:
        old = root["df"].pop(filtered)
        private = {"chunks": old.shape, "compression": 300, "allow_unknown_filter": True}
        new = root["df"].create_dataset(filtered, old.shape, old.dtype, **private)
        new.attrs.update(old.attrs)
        new.id.write_direct_chunk((0,) * old.ndim, old[...].tobytes())
    err = cli("select A.h5 -k 2").err
    assert "filter 300" in err
    assert "hdf5plugin" in err
    assert "damaged" not in err
