"""The public `apply`, which takes a result or the path of one."""

import os
from collections.abc import Sequence
from typing import Any

from ..applying.labelled import with_labels
from ..applying.new_data import NewData
from ..applying.output import output_of, usable
from ..options.table import Options
from ..results.loading import opened
from ..results.types import SkeletonResult
from .functions import public


def selection_in(path: str | os.PathLike[str]) -> SkeletonResult:
    """Without the arrays that are as large as A."""
    return usable(opened(path, lambda name: name != "A_k" and name[:2] not in ("C_", "R_")))


@public
def apply(
    result: SkeletonResult | str | os.PathLike[str],
    data: Any,
    *,
    transpose: bool = Options.transpose,
    row_axes: int | str | Sequence[int | str] | None = Options.row_axes,
    drop: Sequence[int | str] = Options.drop,
    na_values: Sequence[float | str] = Options.na_values,
    missing: str = Options.missing,
    labelled: bool = False,
) -> Any:
    """Rebuild new data from the picks of a `select`, in A's own units and the shape of its grid.

    `data` has the picks in the order picked, or all of A's columns; labels decide over position.
    After `predict` it gives the predictions: one column for each response, or the classes' names.
    With `labelled` it gives an xarray array for one of those or a field, and else a pandas frame.
    """
    options = Options(
        "apply",
        transpose=transpose,
        row_axes=row_axes,
        drop=drop,
        na_values=na_values,
        missing=missing,
    )
    found = selection_in(result) if isinstance(result, str | os.PathLike) else usable(result)
    output = output_of(new := NewData(data, found, options))
    if labelled:
        return with_labels(data, new, output)
    output.warn_of_order()
    return output.toarray()
