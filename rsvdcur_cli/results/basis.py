"""A result of `rsvd` as the basis that `select --basis` picks rows of."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..axes import ROWS
from ..errors import DataError, OptionError
from ..journal import note
from ..matrices.arrays import Indices
from ..matrices.given import Input
from .dimensions import dataset_of
from .types import RSVDResult


def require_basis(report: Mapping[str, Any], name: str, rearranged: bool) -> None:
    """Raise an error unless the result with this report can serve as --basis, which takes a result
    of `rsvd`. `rearranged` says that --transpose or --row-axes was given, which is refused too.
    """
    if report["command"] != "rsvd":
        raise DataError(
            f"{name} is a result of {report['command']}, which holds no basis. Give --basis a "
            "result of rsvd, or one matrix."
        )
    if rearranged:
        raise OptionError(
            f"{name} is a result of rsvd, whose Z has the basis as its columns already. Leave out "
            "--transpose and --row-axes. To pick among A's columns, run rsvd with --transpose."
        )


def basis_of(result: RSVDResult, source: str | None = None) -> Input:
    """Return the left factor Z of a result of `rsvd` as an input matrix for --basis.

    Rows that were left out of A are set to NaN. The extra columns that --full adds to make Z square
    are dropped.
    """
    Z = result.Z[:, : len(result.alpha)]
    if len(left_out := _rows_left_out(result)):
        Z = Z.copy()
        Z[left_out] = np.nan
    if (scale := result.report.get("scale")) not in (None, "none"):
        note(f"The basis is that of A's columns after --scale {scale}, not as they were read.")
    labels = dataset_of(result, {}).axes["row"]
    known = labels if labels.coordinates or len(labels.shape) > 1 else None
    notes = ["Z of a result of rsvd"]
    return Input(Z, source, known, notes=notes, declares_gaps=True, arranged=True)


def _rows_left_out(result: RSVDResult) -> Indices:
    """Return the indices of the rows of A that were left out when this result was computed.

    Some results store only the number of such rows. Then the indices of all zero rows of the left
    factor Z are returned, with a note if there are more of them than that number.
    """
    count = result.report["inputs"]["A"].get("left_out", {}).get("rows", 0)
    if result._left_out and len(result._left_out[ROWS]) == count:
        return result._left_out[ROWS]
    zero_rows = np.flatnonzero(~result.Z.any(axis=1)) if count else np.zeros(0, np.intp)
    if len(zero_rows) > count:
        note(
            f"The result does not say which {count} of the {len(zero_rows)} rows of zeros in Z "
            "were left out of A, so all of them are left out."
        )
    return zero_rows
