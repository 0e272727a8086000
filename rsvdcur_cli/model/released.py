"""The adapter for the results of earlier releases, which lack some of today's outputs."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..errors import DataError
from ..matrices.arrays import Indices, is_sparse
from ..results.types import Result, RSVDResult, SkeletonResult


def upgraded(result: Result) -> tuple[Result, bool]:
    """Fill in the outputs that a result of an older release lacks, as far as they can be inferred.
    Return that result, and a flag that is true if it did not store A's labels.

    Up to version 0.3, only `select` stored labels and what was left out, and `rsvd` stored no
    `projection`. If the run had a G, `projection` stays None, so new rows cannot be projected.
    """
    report = result.report
    if report.get("scale", "none") != "none" and result.center is None:
        raise _lacks(result, "the means and scales of the columns")
    if isinstance(result, RSVDResult):
        if result.projection is not None:
            return result, False
        if _has_no_G(result):
            result = replace(result, projection=result.V[:, : len(result.gamma)])
        return _with_left_out(result, result.Z, result.W), True
    assert isinstance(result, SkeletonResult)
    if report["command"] != "select":
        return _with_left_out(result, result.C_A, result.R_A.T), False
    if result.M_A is None:
        raise _lacks(result, "M_A")
    return result, False


def _has_no_G(result: RSVDResult) -> bool:
    """Whether no G was given or learnt, so that V is W but for the lengths of its columns."""
    if "G" in result.report["inputs"] or result.noise_G is not None:
        return False
    count = len(result.gamma)
    V, W = result.V[:, :count], result.W[:, :count]
    return V.shape == W.shape and np.allclose(W * result.gamma, V, atol=1e-9)


def _with_left_out(result: Result, down: Any, across: Any) -> Result:
    """Return the result with the positions of A's left-out rows and columns filled in.

    Positions that were not stored are inferred from two factors of A: `down` has one row for each
    row of A, and `across` has one row for each column of A.
    """
    return replace(
        result,
        left_out_samples=_left_out(result, ROWS, result.left_out_samples, down),
        left_out_A=_left_out(result, COLUMNS, result.left_out_A, across),
    )


def _left_out(result: Result, axis: Axis, known: Indices | None, factor: Any) -> Indices | None:
    """Return the positions along an axis of A that were left out: the `known` ones if they were
    stored, and otherwise those whose rows in the `factor` are NaN or zero.
    """
    count = result.report["inputs"]["A"].get("left_out", {}).get(("rows", "cols")[axis], 0)
    if known is not None or not count or factor is None:
        return known
    if axis is COLUMNS and result.center is not None:
        return np.flatnonzero(np.isnan(result.center))
    sizes = np.ravel(abs(factor).sum(axis=1))
    for empty in (np.isnan(sizes), sizes == 0)[is_sparse(factor) :]:
        if np.count_nonzero(empty) == count:
            return np.flatnonzero(empty)
    raise _lacks(result, f"the positions of the {axis.word} that were left out")


def _lacks(result: Result, what: str) -> DataError:
    """Return the error for an old result that did not store something that `apply` needs."""
    version, command = result.report["version"], result.report["command"]
    return DataError(
        f"This result lacks {what}, which rsvdcur {version} did not store. Run {command} again."
    )
