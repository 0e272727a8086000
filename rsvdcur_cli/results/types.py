"""What the public functions return. Fields have the names of the command line's outputs."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..errors import NumericalError
from ..labels.axis import Labels
from ..matrices.arrays import Array, Indices, adjoint, is_sparse, two_factors
from ..matrices.lazy import LazyRows
from .summary.drawing import as_html, as_text
from .summary.parts import Summary
from .summary.sections import summary_of

#: The outputs that are indices, and so count from --index-base.
COUNTED = ("cols", "rows", "cols_B", "rows_G", "cols_X", "cols_Y", "left_out_A", "left_out_samples")
# The default for an output that every such result has, but that may not have been read.
_UNREAD: Any = None


class Map(NamedTuple):
    """The data for the map in a plot: where the columns lie, on a grid or at stations, the training
    error of each, and which of them were picked.
    """

    grid: Labels
    error: Array | None
    picks: Indices
    #: The mean of each column, drawn in place of the error if the picks predict something else.
    mean: Array | None = None


class TypicalRow(NamedTuple):
    """The data for the plot of an SVD: one row of A (`before`) and its approximation (`after`),
    with NaN where there is no value.
    """

    name: str
    columns: Labels
    before: Array
    after: Array


class MeanSpectrum(NamedTuple):
    """The data for the plot of columns that are numbered like wavelengths: their numbers, the title
    of that axis, each column's mean, and the picks.
    """

    places: Array
    title: str
    mean: Array
    picks: Indices


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """What every command returns: the singular values, the report, and how A was preprocessed."""

    #: The leading singular, generalized or restricted singular values, largest first.
    values: Array
    #: The content of report.json.
    report: dict[str, Any]
    #: If A was scaled, all other fields describe (A − center) / scale.
    center: Array | None = None
    scale: Array | None = None
    #: With scale="anomaly": the mean for each calendar month, which comes off before all else.
    seasonal: Array | None = None
    #: The deviations of the rows' and of the columns' noise, where they were learnt or measured.
    noise_B: Array | None = None
    noise_G: Array | None = None
    #: Along the axis that is picked from, or else along the columns: the labels, the coordinates as
    #: JSON, and the indices that were left out.
    names_A: Array | None = None
    axis_A: str | None = None
    left_out_A: Indices | None = None
    #: Along the other axis: the indices that were left out, and after `load` the coordinates.
    left_out_samples: Indices | None = None
    sample_axis_A: str | None = None
    #: What undoes scale="log-counts" or "anomaly" on A's own rows. January is 1.
    row_totals: Array | None = None
    row_months: Indices | None = None
    #: The rows and the columns of A that were left out.
    _left_out: tuple[Indices, ...] = ()
    #: The labels of A's rows and of its columns, unless the result was loaded.
    _axes: tuple[Labels, ...] = ()
    #: The approximation of A, if the result was loaded and had been written with it.
    _A_k: Array | None = None
    _map: Map | None = None
    _spectrum: MeanSpectrum | None = None
    _row: TypicalRow | None = None
    #: For the plot: Y, and its predictions when each row was held out.
    _held_out: tuple[Array, Array] | None = None

    @property
    def rank(self) -> int:
        return self.report["rank"]

    @property
    def errors(self) -> dict[str, dict[str, float]]:
        return self.report["errors"]

    @property
    def warnings(self) -> list[str]:
        return self.report["warnings"]

    @property
    def A_k(self) -> Array:
        """The rank-K approximation of A, multiplied out. What was left out is NaN."""
        if self._A_k is not None:
            return self._A_k
        left, right = self._rebuilt()
        return left[:] @ right

    def save(
        self, path: str | os.PathLike[str], force: bool = False, *, factors: bool = False
    ) -> None:
        """Write what `-o PATH` writes: a folder, or one .nc, .h5, .npz or .mat file.

        `force` replaces an earlier result, but never any other file. `factors` adds the picked
        columns and rows, which `apply` needs of a CUR.
        """
        # The function is looked up by name, since its module imports this one.
        resolve_name("rsvdcur_cli.results.saving:save")(self, path, force, factors)

    def _rebuilt(self) -> tuple[Any, Array]:
        """Return two factors whose product is A_k, with NaN in the rows and columns left out."""
        left, right = self._product()
        rows, columns = self._left_out or ((), ())
        if len(rows) and not isinstance(left, LazyRows):
            left = left.copy()
            left[rows] = np.nan
        if len(columns):
            right = right.copy()
            right[:, columns] = np.nan
        return left, right

    def _product(self) -> tuple[Array, Array]:
        """Return two factors whose product is the rank-K approximation of A."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._summary())

    def _repr_html_(self) -> str:
        return as_html(self._summary())

    def _summary(self) -> Summary:
        names = (name for name, value in vars(self).items() if value is not None)
        summary = summary_of(self.report)
        summary.sections["Fields"] = [", ".join(name for name in names if not name.startswith("_"))]
        return summary


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SkeletonResult(Result):
    """Chosen columns and rows, and the middle matrices; a field that does not apply is None.

    From `cur`, `gcur` and `rsvd_cur`, A ≈ C_A M_A R_A with C_A = A[:, cols] and R_A = A[rows, :].
    From `select`, A ≈ C_A M_A, or A ≈ M_A R_A for rows. B and G go likewise, B with `cols_B`
    and `rows`, and G with `cols` and `rows_G`.
    """

    cols: Indices | None = None
    rows: Indices | None = None
    cols_B: Indices | None = None
    rows_G: Indices | None = None
    cols_X: Indices | None = None
    cols_Y: Indices | None = None
    M_A: Array | None = None
    M_B: Array | None = None
    M_G: Array | None = None
    #: With `stable`, in place of M_A: A ≈ (C_A M_A_left⁻¹) M_A_core (M_A_right⁻¹ R_A), where the
    #: left factor is upper and the right one lower triangular. B and G go likewise.
    M_A_left: Array | None = None
    M_A_core: Array | None = None
    M_A_right: Array | None = None
    M_B_left: Array | None = None
    M_B_core: Array | None = None
    M_B_right: Array | None = None
    M_G_left: Array | None = None
    M_G_core: Array | None = None
    M_G_right: Array | None = None
    C_A: Any = None
    R_A: Any = None
    C_B: Any = None
    R_B: Any = None
    C_G: Any = None
    R_G: Any = None
    x: Array | None = None
    #: With `predict`: Y ≈ A[:, cols] @ coef + intercept in A's own units, or the classes' scores.
    coef: Array | None = None
    intercept: Array | None = None
    #: With scale="anomaly": the responses' monthly means. The fit is then between anomalies.
    seasonal_Y: Array | None = None
    #: With `folds`: the held-out root mean square error of each response, or else of each column.
    rmse: Array | None = None
    #: After log-counts: the fit on log(1 + count) of the picks alone, above its intercept.
    panel: Array | None = None

    def _product(self) -> tuple[Array, Array]:
        M = self.M_A if self.M_A_core is None else self.M_A_core
        if M is None or "A" not in self.report["inputs"]:
            raise AttributeError("A selection from a basis or from two views approximates no A.")
        if self.C_A is None and self.R_A is None:
            raise AttributeError("A_k needs a result that was written with --approx or --factors.")
        if isinstance(self.C_A, LazyRows):
            return self.C_A, M  # type: ignore[return-value]
        if self.M_A_left is None or self.M_A_right is None:
            return two_factors(self.C_A, M, self.R_A)
        return two_factors(self.C_A, M, self.R_A, (self.M_A_left, self.M_A_right))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RSVDResult(Result):
    """The factors of a restricted SVD: A ≈ Z diag(alpha) Wᴴ, B U = Z diag(beta) and Gᴴ V = W
    diag(gamma).

    A column of U is zero where beta is, and one of V where gamma is. With `full`, Z, W, U and V are
    square instead, and A = Z D_A Wᴴ, B = Z D_B Uᴴ, G = V D_G Wᴴ.
    """

    Z: Array = _UNREAD
    W: Array
    U: Array = _UNREAD
    V: Array
    alpha: Array
    beta: Array
    gamma: Array
    #: G⁺V: rows X that are scaled as A was have the scores X @ projection.
    projection: Array | None = None
    #: With `shrink`: what each component is multiplied by in `A_k`.
    gains: Array | None = None
    D_A: Array | None = None
    D_B: Array | None = None
    D_G: Array | None = None

    def _product(self) -> tuple[Array, Array]:
        count = len(self.alpha)
        sizes = self.alpha if self.gains is None else self.gains * self.alpha
        return self.Z[:, :count] * sizes, adjoint(self.W[:, :count])


def picked_axis(report: Mapping[str, Any]) -> Axis:
    """Return the axis that a model takes its picks from, which for a CUR is the columns."""
    return ROWS if report.get("axis") == "rows" or "basis" in report["inputs"] else COLUMNS


def require_representable(arrays: dict[str, Any]) -> None:
    """Raise a NumericalError if any of these named arrays has an entry that is not finite."""
    for name, array in arrays.items():
        if array is not None and not np.isfinite(array.data if is_sparse(array) else array).all():
            raise NumericalError(
                f"{name} has entries beyond the range of float64. Change the unit of the input, "
                "so that its entries are nearer to 1."
            )
