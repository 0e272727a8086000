"""The public `apply`, which takes a result or the path of one."""

import os
from collections.abc import Sequence
from typing import Any

from ..applying.labelled import with_labels
from ..applying.output import applied
from ..model.model import Model
from ..model.storage import loaded
from ..options.table import Options
from ..resources import memory_left
from ..results.loading import opened
from ..results.report import plain
from ..results.types import Result
from .functions import Items, PivotColumns, public

# No model needs these, and they can be large.
_UNUSED = {"A_k", "U", "D_A", "D_B", "D_G", "C_B", "R_B", "C_G", "R_G"}
# These are as long as A, and are needed only for A's own rows and for filling gaps.
_OF_SAMPLES = {"C_A", "Z", "sample_axis_A", "row_totals", "row_months"}
_SHARE_FOR_C = 0.1


def model_in(result: Result | str | os.PathLike[str], has_data: bool, missing: str) -> Model:
    """Return the fitted model in a result, which may be given as a path. From a path, only the
    arrays that this use needs are read.
    """
    fills = missing == "impute"
    if isinstance(result, str | os.PathLike):
        skipped = _UNUSED | (_OF_SAMPLES if has_data else set())
        skipped -= {"C_A", "Z"} if fills else set()
        path, result = result, opened(result, lambda name: name not in skipped)
        if "C_A" in skipped and _has_small_C(result):
            result = opened(path, lambda name: name not in skipped - {"C_A"})
    return loaded(result, fills)


def _has_small_C(result: Any) -> bool:
    """Whether the result is a CUR whose picked columns C_A take little memory. They are then
    loaded, so that new data can be checked against them.
    """
    if result.report["command"] in ("select", "rsvd"):
        return False
    size = 16 * result.report["inputs"]["A"]["shape"][0] * len(result.cols)
    return bool(size < _SHARE_FOR_C * memory_left())


@public
def apply(
    result: Result | str | os.PathLike[str],
    data: Any = None,
    *,
    scores: bool = Options.scores,
    truth: Any = Options.truth,
    pivot: PivotColumns = Options.pivot,
    where: str | Sequence[str] | None = Options.where,
    transpose: bool = Options.transpose,
    row_axes: int | str | Sequence[int | str] | None = Options.row_axes,
    drop: Items = Options.drop,
    na_values: Sequence[float | str] = Options.na_values,
    missing: str = Options.missing,
    labelled: bool = False,
) -> Any:
    """Rebuild or predict from new data with an earlier result, and return the output in A's own
    units and the shape of its grid. Without `data`, return the approximation of A itself.

    `data` has the picks in the order picked, or all of A's columns; labels decide over position.
    A result of `rsvd` projects the rows on its components, or gives their `scores`. After `predict`
    it gives the predictions: one column for each response, or the classes' names. With `scores` it
    gives the probability of each of the report's `classes`. A faulty pick draws a warning.

    With `labelled` it gives an xarray array if the data is an xarray array or a field, and else a
    pandas frame.
    With `truth` it gives a pair: that output, and the errors as a result's report has them.
    """
    options = Options(
        "apply",
        scores=scores,
        truth=truth,
        pivot=pivot,
        where=where,
        transpose=transpose,
        row_axes=row_axes,
        drop=drop,
        na_values=na_values,
        missing=missing,
    )
    options.require_data(data is not None)
    use = applied(model_in(result, data is not None, missing), data, options)
    if not labelled:
        use.output.warn_of_order()
    output = with_labels(data, use) if labelled else use.output.toarray()
    return output if truth is None else (output, plain(use.errors(options)))
