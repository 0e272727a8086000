"""Formats that are refused by name."""

from pathlib import Path

import numpy as np
import pytest
import scipy

from rsvdcur_cli.errors import DataError

from ..helpers import dense, read


def test_harwell_boeing_is_named_and_the_advice_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    A = np.triu(np.arange(1.0, 10).reshape(3, 3))
    scipy.io.hb_write("A.rua", scipy.sparse.csc_matrix(A))
    with pytest.raises(DataError, match="Harwell-Boeing") as refusal:
        read("A.rua")
    exec(str(refusal.value).partition("In Python: ")[2], {"scipy": scipy, "FILE": "A.rua"})
    np.testing.assert_array_equal(dense(read("A.mtx").data), A)
    Path("A.rb").write_text(Path("A.rua").read_text().replace("RUA", "psa"))
    with pytest.raises(DataError, match=r"Rutherford-Boeing.*SuiteSparse"):
        read("A.rb")
