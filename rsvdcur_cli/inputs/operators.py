"""A SciPy `LinearOperator` as A: the checks that it gets, and the options that it cannot serve."""

import sys
from typing import Any

import numpy as np

from ..errors import DataError
from ..journal import note
from ..matrices.dense import dense_matrix
from ..matrices.given import Input
from ..matrices.operator import Operator
from ..matrices.protocol import FEW

# With at most this many rows or columns, multiplying by the identity takes no more products than an
# iteration would, and every norm is then exact.
_FEW_PRODUCTS = 256
# ⟨y, A x⟩ and ⟨Aᴴ y, x⟩ may differ by this share of their usual size, as an inexact solver may.
_ADJOINT_TOLERANCE = 1e-3


def is_operator(value: Any) -> bool:
    module = sys.modules.get("scipy.sparse.linalg")  # loading it would slow every small run
    return bool(module and isinstance(value, module.LinearOperator))


def operator_input(operator: Any, transpose: bool) -> Input:
    """Return a SciPy `LinearOperator` as an `Input`, after checking that its rmatvec is the adjoint
    of its matvec. A small one is turned into a dense matrix.
    """
    if 0 in operator.shape:
        raise DataError("The operator A has no rows or no columns.")
    _require_adjoint(Operator(operator))
    A = Operator(operator.T if transpose else operator).righted()
    tall = A if A.upright else A.H
    if tall.shape[1] <= _FEW_PRODUCTS and tall.shape[0] * tall.shape[1] <= FEW:
        entries = tall.matmul(np.eye(tall.shape[1]))
        A = dense_matrix(entries) if A.upright else dense_matrix(entries).H
    else:
        note("A is an operator, so its Frobenius norms are estimated from products, to within 1 %.")
    return Input(A, arranged=True, dtype=np.dtype(operator.dtype).name, operator=True)


def _require_adjoint(A: Operator) -> None:
    """Refuse an operator whose rmatvec is absent or is not the adjoint of its matvec."""
    rng = np.random.default_rng(0)
    x, y = (rng.standard_normal((size, 3)).astype(A.dtype) for size in A.shape[::-1])
    if A.dtype.kind == "c":
        x, y = x + 1j * rng.standard_normal(x.shape), y + 1j * rng.standard_normal(y.shape)
    there = A.matmul(x)
    try:
        back = A.rmatmul(y)
    except (NotImplementedError, TypeError) as error:
        raise DataError(
            "The operator A cannot multiply by its conjugate transpose. Give it an rmatvec."
        ) from error
    unit = max(abs(there).max(), abs(back).max()) or 1.0
    there, back = there / unit, back / unit
    size = np.linalg.norm(there) + np.linalg.norm(back)
    if np.linalg.norm(y.conj().T @ there - back.conj().T @ x) > _ADJOINT_TOLERANCE * size:
        raise DataError(
            "The rmatvec of the operator A is not the conjugate transpose of its matvec. Check "
            "both, and that its dtype is complex if its products are."
        )
