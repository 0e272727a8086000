"""The Gram matrix in single precision of a matrix that is read in blocks."""

import tracemalloc

import numpy as np
import pytest

from rsvdcur_cli.matrices.changes import Subtract
from rsvdcur_cli.matrices.gram import rough_gram
from rsvdcur_cli.matrices.streamed import Streamed
from rsvdcur_cli.reading.plain import StoredArray
from rsvdcur_cli.reading.slabs import Flattened


@pytest.mark.parametrize("changed", [False, True])
def test_a_pass_holds_little_more_than_the_sum(rng, monkeypatch, changed):
    A, means = rng.standard_normal((1000, 600), np.float32), rng.standard_normal((1, 600))
    A.tofile("A.bin")
    monkeypatch.setattr(Streamed, "_room", lambda self: 8.0 * 600 * 20)
    streamed = Streamed(Flattened(StoredArray("A.bin", A.shape, A.dtype, offset=0), 1))
    if changed:
        streamed = streamed.mapped(Subtract(np.zeros(1000, np.intp), means))
    tracemalloc.start()
    try:
        gram, peak = rough_gram(streamed), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    exact = A - changed * means
    np.testing.assert_allclose(gram, exact.T @ exact, atol=1e-2, strict=True)
    assert peak < 2.3 * gram.nbytes
