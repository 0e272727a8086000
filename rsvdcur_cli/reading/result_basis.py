"""Reading a stored result of `rsvd` where a basis is asked for."""

from dataclasses import replace
from pathlib import Path

from ..inputs.arranging import as_table
from ..matrices.given import Input
from ..resources import require_memory
from ..results.basis import basis_of, require_basis
from ..results.loading import opened, report_in
from ..results.stored import NotAResult
from .located import Located, as_bad_file


def stored_basis(path: str, name: str, rearranged: bool, Z: Located | None = None) -> Input | None:
    """Return the basis in the saved result of an earlier run, or None if `path` is not a result.
    `name` is the path as the user wrote it.

    `Z` locates the array named Z in a result that is a single file. If that has named dimensions,
    as in netCDF, its coordinates become the row labels of the basis.
    """
    try:
        report = report_in(Path(path), name)
    except NotAResult:
        return None
    require_basis(report, name, rearranged)
    with as_bad_file(name):
        described = report["inputs"]["A"]
        item = 16 if "complex" in described["dtype"] else 8
        size = item * sum(described["shape"]) * report["rank"]
    require_memory(3.0 * size, f"The basis in {name}")  # for Z and W, U and V, and a copy of Z
    result = opened(path, lambda output: output != "A_k" and output[:2] != "D_", name)
    basis = basis_of(result, name)
    if Z is None or not Z.entry.dimensions:
        return basis
    with Z.watch().reading():  # so that the labels are not those of a result it has replaced
        shape, field = Z.entry.shape, Z.described(Input(None))
    table = as_table(field, shape=shape, row_axes=list(range(len(shape) - 1)))
    return replace(basis, row_labels=table.row_labels)
