"""Data frames under obsm and varm, as anndata writes them."""

import numpy as np
import pytest

from ..helpers import read

anndata = pytest.importorskip("anndata")
pd = pytest.importorskip("pandas")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("store", ["h5ad", "zarr"])
def test_a_data_frame_is_a_table(tmp_path, store):
    pytest.importorskip("zarr" if store == "zarr" else "h5py")
    columns = {
        "z": [1.5, 2, 4],
        "kind": pd.Categorical(["T", "B", "T"]),
        "count": pd.array([1, None, 3], "Int64"),
        "alive": [True, False, True],
    }
    frame = pd.DataFrame(columns, ["c", "a", "b"])
    cells = anndata.AnnData(np.eye(3), frame[[]], frame[[]], obsm={"f": frame}, varm={"f": frame})
    getattr(cells, f"write_{store}")(path := tmp_path / f"cells.{store}")
    for key in ("obsm/f", "varm/f"):
        table = read(f"{path}:{key}")
        np.testing.assert_array_equal(
            table.data[:, [0, 2, 3]], frame.drop(columns="kind").astype(float)
        )
        assert (table.row_labels, table.column_labels) == (list(frame.index), list(frame))
        assert table.text == {1: (["T", "B", "T"], None)}
    assert read(f"{path}:obsm/f/z").data.ravel().tolist() == [1.5, 2, 4]
    np.testing.assert_array_equal(read(path).data, np.eye(3))
