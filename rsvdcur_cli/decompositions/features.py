"""Preparing the columns of a matrix for selection: scaling them, and naming some of them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import DataError, OptionError
from ..journal import warn
from ..matrices.arrays import EPS, Array, Indices, or_one, to_dense, unit_vectors
from ..matrices.matrix import Edit, Matrix
from ..matrices.operand import Operand
from ..resources import memory_left
from .options import Options


def scaled(X: Operand, scale: str) -> tuple[Operand, list[int]]:
    """X with its columns centred or standardized (to sample variance 1), and the constant ones."""
    samples = X.shape[0]
    mean, spread = X.matrix.column_moments()
    varies = spread > samples * (4 * EPS * abs(mean)) ** 2
    if not varies.any():
        raise DataError(f"Every column of {X.name} is constant, so there is no feature to pick.")
    constant = np.flatnonzero(~varies).tolist()
    if scale == "none":
        return X, constant
    factors = varies / (or_one(np.sqrt(spread / (samples - 1))) if scale == "standard" else 1.0)
    offset = np.flatnonzero(varies & (samples * abs(mean) ** 2 > 1e6 * spread))
    if (X.matrix.resident and not X.sparse) or 96 * samples * len(offset) > memory_left():
        offset = offset[:0]
    matrix = _centred(X.matrix, mean, factors, offset)
    # Known already, and a pass over a centred sparse matrix would visit every zero.
    matrix.column_squares = spread * factors**2
    (matrix if matrix.upright else matrix.H).frobenius = float(matrix.column_squares.sum() ** 0.5)
    return replace(X, matrix=matrix, exponent=X.exponent if scale == "center" else 0), constant


def _centred(X: Matrix, mean: Array, factors: Array, offset: Indices) -> Matrix:
    """The `offset` columns are held apart, since centring them inside a product would cancel."""
    others = np.where(np.isin(np.arange(len(mean)), offset), 0.0, factors)
    matrix = X.edited(Edit(minus=(np.ones((X.shape[0], 1)), mean[None]), columns=others))
    if len(offset) == 0:
        return matrix
    apart = (to_dense(X.columns(offset)) - mean[offset]) * factors[offset]
    return matrix.edited(Edit(minus=(-apart, unit_vectors(len(mean), offset).T)))


def resolve(
    items: Sequence[Any], labels: Sequence[str], size: int, flag: str, base: int = 0
) -> list[int]:
    """Positions from 0, for integers that count from `base` and for labels."""
    if isinstance(items, str | Integral):
        items = [items]
    return list(dict.fromkeys(_position(item, labels, size, flag, base) for item in items))


def _position(item: Any, labels: Sequence[str], size: int, flag: str, base: int) -> int:
    if isinstance(item, bool) or not isinstance(item, str | Integral):
        raise OptionError(f"{flag} takes indices or labels, not {item!r}.")
    text, index = str(item), None if isinstance(item, str) else int(item)
    if index is None and (number := re.fullmatch(r"(index:)?(-?[0-9]{1,18})", text)):
        index = int(number[2])
    name = text if text in labels else text.removeprefix("label:")
    named = [i for i, label in enumerate(labels) if label == name] if isinstance(item, str) else []
    if index is not None and base <= index < size + base:
        if named and named != [index - base]:
            raise DataError(
                f"{flag} {text} is both an index and a label. Write index:{text} or label:{text}."
            )
        return index - base
    if len(named) == 1:
        return named[0]
    if named:
        raise DataError(f"{flag}: the label {name!r} occurs {len(named)} times. Give an index.")
    if index is not None:
        raise DataError(
            f"{flag} {index} is out of range: indices go from {base} to {size + base - 1}."
        )
    known = f"Labels look like {labels[0]!r}." if labels else "The input has none; give an index."
    raise DataError(f"{flag}: there is no label {name!r}. {known}")


def constraints(
    X: Operand, axis: int, options: Options, constant: Sequence[int] = ()
) -> tuple[list[int], list[int]]:
    """The rows (axis 0) or columns (axis 1) that must be picked, and those that must not."""
    labels = X.given.labels(axis)
    keep = resolve(options.keep, labels, X.shape[axis], "--keep")
    exclude = resolve(options.exclude, labels, X.shape[axis], "--exclude")
    if set(keep) & set(exclude):
        raise OptionError("--keep and --exclude name the same index. Remove it from one of them.")
    if set(keep) & set(constant):
        warn(f"--keep names a constant feature of {X.name}, which explains nothing.")
    exclude = sorted({*exclude, *constant} - set(keep))
    if len(exclude) == X.shape[axis]:
        raise DataError(f"--exclude leaves nothing of {X.name} to pick.")
    return keep, exclude
