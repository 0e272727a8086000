"""From what the user gave as B or G to a checked operand and its weight."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..axes import Axis
from ..errors import DataError, OptionError
from ..inputs.objects import as_input
from ..inputs.operand import Operand, checked, name_of, unchecked
from ..labels.align import warn_of_order
from ..matrices.arrays import is_sparse
from ..matrices.given import Input
from ..text import in_words
from .builders import Built, Request
from .dense import dense_weight
from .protocol import Weight
from .sparse import sparse_weight
from .table import FROM_DATA, MODELS


def as_weight(value: Any, role: str, A: Operand) -> Built:
    """Return the checked operand and the weight for what the user gave as B or G (the `role`).

    `value` is a matrix, a model's name such as "ar1:0.9", or a pair such as ("cov", S).
    """
    if isinstance(value, str):
        return _from_name(Request(role, A, Input(None, value)), value.partition(":")[0])
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], str):
        return _from_data(Request(role, A, as_input(value[1], role)), value[0])
    return _from_matrix(Request(role, A, as_input(value, role)))


def _from_name(request: Request, kind: str) -> Built:
    if kind in FROM_DATA:
        raise request.unreadable(f'From Python, give ("{kind}", array).')
    if kind not in MODELS:
        raise request.unreadable()
    return MODELS[kind].build(request)


def _from_data(request: Request, kind: str) -> Built:
    if kind not in FROM_DATA:
        known = in_words(map(repr, FROM_DATA), "or")
        raise OptionError(f"{request.role}: a model made from data is {known}, not {kind!r}.")
    given = replace(request.given, source=f"{kind}:{request.given.source or ''}")
    return MODELS[kind].build(request._replace(given=given))


def _from_matrix(request: Request) -> Built:
    (role, A, given), axis = request, request.axis
    if len(getattr(given.data, "shape", ())) == 1:
        raise DataError(
            f"{name_of(role, given)} is a vector. To use it as a diagonal, give "
            f'diag:FILE or, from Python, ("diag", vector).'
        )
    operand = unchecked(given, role)
    if operand.shape[axis] != request.stored_size:
        raise request.misfit(operand, f"have {request.stored_size} {axis.word}")
    warn_of_order(A.name, A.given.labels(axis), operand.name, operand.given.labels(axis))
    operand = checked(operand.part(*(request.kept if side is axis else None for side in Axis)))
    return Built(operand, weight_of(operand))


def weight_of(operand: Operand) -> Weight:
    """Return the weight of a checked matrix B or G, by a sparse or a dense factorization.

    The operand must already be cut down to the rows or columns that A uses.
    """
    matrix = operand.matrix if operand.role == "B" else operand.matrix.H
    if operand.sparse and is_sparse(stored := matrix.rows(np.arange(matrix.shape[0]))):
        return sparse_weight(matrix, stored.tocsr())
    return dense_weight(matrix)
