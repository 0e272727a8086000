"""The report of a run, as plain data that is valid strict JSON."""

import math
from typing import Any

import numpy as np

from .. import __version__
from ..errors import NumericalError
from ..journal import recording, warn
from ..kernels.routes import solver_of
from ..kernels.triplets import Exponents, Triplets, user_values
from ..matrices.arrays import Array, Indices
from ..matrices.operand import Operand, is_sparse
from .options import Options

FORMAT_VERSION = 1
# The matrix and the axis that each index vector points into.
INDEXED = {
    "cols": ("A", 1),
    "rows": ("A", 0),
    "cols_B": ("B", 1),
    "rows_G": ("G", 0),
    "cols_X": ("X", 1),
    "cols_Y": ("Y", 1),
}


def make_report(
    command: str, options: Options, rank: int, route: str | None, **content: Any
) -> dict[str, Any]:
    with recording() as journal:
        report = {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "command": command,
            "rank": rank,
            "requested_rank": options.rank,
            "method": options.method,
            "middle": options.middle,
            "solver": route and solver_of(route),
            "route": route,
            "seed": options.seed,
            "index_base": 0,
            "inputs": {},
            "indices": {},
            "labels": {},
            "values": [],
            "errors": {},
        }
        asked = {name: getattr(options, name) for name in ("tol", "target_error", "oversample")}
        report |= {name: value for name, value in asked.items() if value}
        return plain(report | content | {"warnings": journal.warnings, "seconds": journal.seconds})


def plain(value: Any) -> Any:
    """Python's own types throughout, with None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def labels_of(indices: dict[str, Indices], operands: dict[str, Operand]) -> dict[str, list[str]]:
    found = {}
    for name, picked in indices.items():
        role, axis = INDEXED[name]
        if labels := operands[role].given.labels(axis):
            found[name] = [labels[index] for index in picked]
    return found


def values_of(found: Triplets, units: Exponents) -> Array:
    values = user_values(found, units)
    if not representable(values, found):
        warn("Some values lie beyond the range of float64. The indices are not affected.")
    return values


def representable(values: Array, found: Triplets) -> bool:
    values = values[found.finite & (found.s > 0)]
    return bool(((values > 0) & (values < np.inf)).all())


def require_representable(arrays: dict[str, Any]) -> None:
    for name, array in arrays.items():
        if array is not None and not np.isfinite(array.data if is_sparse(array) else array).all():
            raise NumericalError(
                f"{name} has entries beyond the range of float64. Change the unit of the input, "
                "so that its entries are nearer to 1."
            )
