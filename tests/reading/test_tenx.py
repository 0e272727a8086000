"""10x folders, in Cell Ranger's two layouts and with GEO's prefixes."""

import gzip
import io
from pathlib import Path

import numpy as np
import pytest
import scipy

from rsvdcur_cli.errors import DataError

from ..helpers import dense, outcomes_of_damage, read

COUNTS = np.array([[1, 0, 2, 0], [0, 3, 0, 1], [4, 0, 5, 6]])
GENES, CELLS = ["TP53", "RB1", "CD3"], ["AAAC-1", "AAAG-1", "AACT-1", "AAGT-1"]


def write(folder, prefix="", types=("Gene Expression",) * 3):
    """Without types, it is the older layout."""
    matrix = io.BytesIO()
    scipy.io.mmwrite(matrix, scipy.sparse.coo_array(COUNTS), comment="metadata_json: {}")
    features = ["\t".join([f"ENSG{i}", gene, *types[i : i + 1]]) for i, gene in enumerate(GENES)]
    files = {
        "matrix.mtx": matrix.getvalue(),
        "features.tsv" if types else "genes.tsv": "\n".join([*features, ""]).encode(),
        "barcodes.tsv": "\n".join([*CELLS, ""]).encode(),
    }
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        path = folder / f"{prefix}{name}{'.gz' * bool(types)}"
        path.write_bytes(gzip.compress(content, mtime=0) if types else content)


@pytest.mark.parametrize("layout", [{}, {"types": ()}, {"prefix": "GSM1_"}])
def test_counts_and_names(tmp_path, layout):
    write(tmp_path, **layout)
    table = read(tmp_path, transpose=True)
    np.testing.assert_array_equal(dense(table.data), COUNTS.T)
    assert (table.row_labels, table.column_labels) == (CELLS, GENES)


def test_several_samples_have_keys(tmp_path):
    write(tmp_path, "a_")
    write(tmp_path, "b_")
    with pytest.raises(DataError, match=r"Add :KEY.*\n  a .*\n  b "):
        read(tmp_path)
    assert read(f"{tmp_path}:b").row_labels == GENES


def test_warnings(cli):
    write(Path("plain"))
    write(Path("mixed"), types=("Gene Expression", "Gene Expression", "Antibody Capture"))
    said = cli("select plain -k 1").err
    assert "--transpose" in said
    assert "feature types" not in said
    said = " ".join(cli("select mixed -k 1 --transpose").err.split())
    assert "--transpose" not in said
    assert "2 Gene Expression and 1 Antibody Capture" in said


def test_names_must_fit(tmp_path):
    write(tmp_path, types=())
    (tmp_path / "barcodes.tsv").write_text("AAAC-1\n")
    with pytest.raises(DataError, match="1 lines, but the matrix calls for 4"):
        read(tmp_path)
    (tmp_path / "barcodes.tsv").unlink()
    with pytest.raises(DataError, match=r"no barcodes\.tsv"):
        read(tmp_path)


@pytest.mark.parametrize("name", ["matrix.mtx", "genes.tsv", "matrix.mtx.gz", "barcodes.tsv.gz"])
def test_damage(tmp_path, name):
    write(tmp_path, types=("Gene Expression",) * 3 * name.endswith(".gz"))
    assert False in outcomes_of_damage(tmp_path / name, tmp_path, 20)
