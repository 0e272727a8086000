"""Reading a stored result of `rsvd` where a basis is asked for."""

from dataclasses import replace
from pathlib import Path

from ..inputs.arranging import as_table
from ..matrices.given import Input
from ..resources import require_memory
from ..results.basis import basis_of, require_basis
from ..results.loading import opened, report_in
from ..results.stored import NotAResult
from .located import Located


def stored_basis(path: str, name: str, rearranged: bool, Z: Located | None = None) -> Input | None:
    """Return the basis that the result at `path` holds, or None if that is no result.

    `name` is the path as the user wrote it. `Z` is that array in a result of one file, which
    gives the rows their labels if the file is netCDF.
    """
    try:
        report = report_in(Path(path), name)
    except NotAResult:
        return None
    require_basis(report, name, rearranged)
    result = opened(path, lambda output: output != "A_k" and output[:2] != "D_", name)
    require_memory(result.Z.nbytes, f"The basis in {name}")
    basis = basis_of(result, name)
    if Z is None or not Z.entry.dimensions:
        return basis
    with Z.watch().reading():  # so that the labels are not those of a result it has replaced
        shape, described = Z.entry.shape, Z.described(Input(None))
    table = as_table(described, shape=shape, row_axes=list(range(len(shape) - 1)))
    return replace(basis, row_labels=table.row_labels)
