"""From what the user gave as B or G to a checked operand and its weight."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..choices import MODELS
from ..errors import DataError, OptionError
from ..journal import warn
from .arrays import times_power_of_two
from .factored import dense_weight
from .models import AR1, CompoundSymmetry, covariance_weight
from .operand import Input, Operand, as_input, as_operand, is_sparse, name_of, warn_of_order
from .weight import Diagonal, Identity, Weight

PARAMETRIC = {"ar1": AR1, "cs": CompoundSymmetry}
FROM_DATA = ("diag", "cov")


def as_weight(value: Any, role: str, A: Operand) -> tuple[Operand, Weight]:
    """B or G (the role) for this A: a matrix, a model's name, or a pair like ("cov", S)."""
    axis = int(role == "G")
    size = A.shape[axis]
    if isinstance(value, str):
        weight, exponent = _parametric(value, role, size)
        return _with_weight(Operand(role, weight.matrix, Input(None, value), exponent), weight)
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], str):
        return _from_data(value[0], as_input(value[1]), role, A, size)
    given = as_input(value)
    if len(getattr(given.data, "shape", ())) == 1:
        raise DataError(
            f"{name_of(role, given)} is a vector. To use it as a diagonal, give "
            f'diag:FILE or, from Python, ("diag", vector).'
        )
    operand = as_operand(given, role)
    matrix = operand.matrix if role == "B" else operand.matrix.H
    if matrix.shape[0] != size:
        raise _misfit(operand, A, f"have {size} {'rows' if role == 'B' else 'columns'}")
    warn_of_order(A.name, A.given.labels(axis), operand.name, given.labels(axis))
    if operand.sparse:
        from .sparse_weight import sparse_weight

        stored = matrix.rows(np.arange(size))
        if is_sparse(stored):
            return operand, sparse_weight(matrix, stored.tocsr())
    return operand, dense_weight(matrix)


def _with_weight(operand: Operand, weight: Weight) -> tuple[Operand, Weight]:
    matrix = weight.matrix if operand.role == "B" else weight.matrix.H
    return replace(operand, matrix=matrix), weight


def _misfit(operand: Operand, A: Operand, need: str) -> DataError:
    side = "rows" if operand.role == "B" else "columns"
    advice = "" if 1 in operand.shape else " Check that B and G are not swapped or transposed."
    return DataError(
        f"{operand.name} is {operand.shape[0]}×{operand.shape[1]} and does not fit {A.name}, which "
        f"is {A.shape[0]}×{A.shape[1]}: {operand.role} weighs the {side} of A, so it must {need}."
        + advice
    )


def _from_data(kind: str, given: Input, role: str, A: Operand, size: int) -> tuple[Operand, Weight]:
    if kind not in FROM_DATA:
        raise OptionError(f"{role}: a model made from data is 'diag' or 'cov', not {kind!r}.")
    names = next((names for names in map(given.labels, (0, 1)) if len(names) == size), ())
    given = Input(given.data, f"{kind}:{given.source or ''}", notes=given.notes, dtype=given.dtype)
    operand = as_operand(given, role, vector=kind == "diag")
    if operand.shape != (size, 1 if kind == "diag" else size):
        raise _misfit(operand, A, f"have {size} entries" if kind == "diag" else f"be {size}×{size}")
    warn_of_order(A.name, A.given.labels(int(role == "G")), operand.name, names)
    data, operand = operand.matrix.dense(), replace(operand, sparse=False)
    if kind == "diag":
        return _with_weight(operand, Diagonal((data if role == "B" else data.conj())[:, 0]))
    half, odd = divmod(operand.exponent, 2)
    weight = covariance_weight(times_power_of_two(data, odd), operand.name)
    return _with_weight(replace(operand, exponent=half), weight)


def _parametric(text: str, role: str, size: int) -> tuple[Weight, int]:
    if text == "identity":
        return Identity(size), 0
    kind, _, arguments = text.partition(":")
    try:
        model = PARAMETRIC[kind]
        rho, variance = map(float, (arguments if "," in arguments else arguments + ",1").split(","))
    except (KeyError, ValueError):
        advice = f"The models are {MODELS}, as in ar1:0.9."
        if kind in FROM_DATA:
            advice = f'From Python, give ("{kind}", array).'
        raise OptionError(f"{role}: cannot read the model {text!r}. {advice}") from None
    if re.fullmatch(r"-?0,\d+", arguments):
        warn(f"{role} ({text}) has correlation 0. If a decimal mark was meant, write a point.")
    lowest = -1 / max(size - 1, 1) if kind == "cs" else -1
    if not lowest < rho < 1:
        raise OptionError(
            f"{role} ({text}): the correlation is out of range. For a covariance of size {size} "
            f"it must lie strictly between {lowest:.6g} and 1."
        )
    if not 0 < variance < math.inf:
        raise OptionError(f"{role} ({text}): the variance is out of range. It must be positive.")
    deviation, exponent = math.frexp(math.sqrt(variance))
    return model(size, rho, deviation), exponent
