"""New data for a result of select: checked, with its picks found and their gaps dealt with."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...axes import COLUMNS
from ...errors import DataError
from ...journal import stage, warn
from ...kernels.impute import Imputer, imputed
from ...labels.lookup import dropped_from
from ...matrices.arrays import Array, Indices, times_power_of_two, to_dense
from ...matrices.changes import Fill, Logarithm
from ...matrices.given import Input
from ...matrices.layout import Some, where
from ...matrices.objects import as_input
from ...matrices.operand import Operand, checked, unchecked
from ...matrices.protocol import Matrix
from ...options.table import Options
from ...preprocessing.leaving_out import has_gaps
from ...preprocessing.scaling import to_total
from ...results.types import SkeletonResult
from ...text import counted
from .picks import PickedAxis, match


class NewData:
    """A sample is a row of the data if columns were picked, and a column if rows were."""

    @stage("check")
    def __init__(self, value: Any, result: SkeletonResult, options: Options) -> None:
        self.result, self.options, self.selection = result, options, PickedAxis.of(result)
        self.axis, self.total = self.selection.axis, result.report.get("row_total")
        self.X = self._operand(value)
        dropped = dropped_from(self.X.given, options.drop)
        self.match = match(self.selection, self.X, dropped if self.axis is COLUMNS else ())
        self.samples = self._samples(dropped)
        #: In the order in which they are stored; and the samples that have them all.
        self.picks, self.complete = self._picks()
        #: All that were in use, in the order in which they are stored, if the data have them.
        self.whole = None if self.match.used is None else self._along(self.match.used, self.samples)
        self.exponent = 0 if self.whole is None else _known(self.whole).exponent
        #: With log-counts, what each row of the picks was multiplied by.
        self.factors: Array | None = None
        if self.total:
            self._take_logarithms()
        self._warn_of_range()

    @property
    def order(self) -> Indices:
        """Where each pick is among `picks`."""
        return np.argsort(np.argsort(self.match.picks))

    def _operand(self, value: Any) -> Operand:
        """A vector is one sample."""
        given, transpose = as_input(value, "DATA"), self.options.transpose
        if len(given.data.shape) == 1:
            given = replace(given, data=to_dense(given.data)[:, None], column_labels=None)
        elif self._is_snapshot(given):
            later = [it._replace(axes=tuple(i + 1 for i in it.axes)) for it in given.coordinates]
            given = Input(given.data[None], given.source, declares_gaps=True, coordinates=later)
        X = unchecked(given, "DATA", transpose=transpose)
        along, across = X.shape[self.axis], X.shape[self.axis.other]
        if along == 1 != len(self.selection.picks) and self.selection.fits(across):
            return unchecked(
                replace(X.given, arranged=False, coordinates=()), "DATA", transpose=True
            )
        return X

    def _is_snapshot(self, given: Input) -> bool:
        """Whether it is the field at one time."""
        sides = [side for side in self.selection.grid if side != 1]
        whole = isinstance(given.data, np.ndarray) and not self.options.transpose
        return whole and len(sides) > 1 and list(given.data.shape) == sides

    def _warn_of_range(self) -> None:
        """As after a change of unit, or with a fill value such as -999."""
        if "ranges" not in self.result.report or self.picks.dtype.kind == "c":
            return
        low, high = np.array(self.result.report["ranges"], float).T
        least, most = (it[self.order] for it in self.picks.ranges())
        margin = np.where(high > low, 3 * (high - low), np.inf)
        if len(far := np.flatnonzero((least < low - margin) | (most > high + margin))):
            i = int(far[0])
            value = least[i] if least[i] < low[i] - margin[i] else most[i]
            warn(
                f"{self.X.name}: {self.X.place(COLUMNS, int(self.match.picks[i]))} has "
                f"{value:.4g}, far from the {low[i]:.4g} to {high[i]:.4g} that it had when it was "
                "picked. Check the unit, and for fill values."
            )

    def _along(self, positions: Indices, samples: Some) -> Operand:
        """In the order in which they are stored."""
        some = None if len(positions) == self.X.shape[self.axis] else np.sort(positions)
        return self.X.part(*((samples, some) if self.axis is COLUMNS else (some, samples)))

    def _samples(self, dropped: Sequence[int]) -> Some:
        """Columns that hold no numbers, or that the result's scaling left out, are none."""
        X, center = self.X, self.result.center
        if self.axis is COLUMNS:
            return None
        wanted = np.ones(X.shape[COLUMNS], bool)
        wanted[[*dropped, *(X.given.text if X.given.text_axis is COLUMNS else ())]] = False
        if center is not None and len(center) != len(wanted):
            raise DataError(
                f"The result scales each of A's {len(center)} columns, so {X.name} must have "
                f"those, not {len(wanted)}. To scale what is picked, select with --transpose."
            )
        if not (wanted := wanted if center is None else wanted & ~np.isnan(center)).any():
            raise DataError(f"No column of numbers is left in {X.name}. Check it, and --drop.")
        return where(wanted)

    def _picks(self) -> tuple[Matrix, Some]:
        """Those of the data, with any gaps filled; and the samples that then have them all."""
        X, axis, how = self.X, self.axis, self.options.missing
        for j in self.match.picks.tolist() if X.given.text_axis is axis else ():
            if text := X.given.text.get(j):
                raise DataError(text.fault or f"{X.name}: {X.place(axis, j)} holds text.")
        P = self._along(self.match.picks, self.samples)
        exponent = _known(P).exponent
        if not has_gaps(P):
            return P.matrix, None
        counts = P.matrix.count(np.isnan)
        gaps, count = counts[axis.other], P.shape[axis]
        if (lost := counts[axis] == len(gaps)).any():
            place = X.place(axis, int(P.layout.outer(axis, np.flatnonzero(lost))[0]))
            raise DataError(f"{X.name} has no value at all in {place}, which is a pick.")
        if how == "impute":
            fill = imputed(Imputer(P.matrix, -exponent, True, True), count)
            fill = replace(fill, left=times_power_of_two(fill.left, exponent), exponent=0)
            return P.matrix.mapped(replace(fill, floor=0.0 if self.total else None)), None
        unexcused = (gaps > 0) & ((gaps < count) | (not X.given.declares_gaps))
        if unexcused.any() and how != f"drop-{axis.other.word}":
            sample = np.flatnonzero(unexcused)[:1]
            turned = P.matrix if axis is COLUMNS else P.matrix.H
            at = int(sample[0]), int(np.argmax(np.isnan(to_dense(turned.rows(sample))[0])))
            raise DataError(
                f"{X.name} has NaN in a pick, first at {P.cell(*(at if axis else at[::-1]))}. Give "
                f"--missing drop-{axis.other.word}, which leaves NaN in "
                f"{counted(int(unexcused.sum()), axis.other.word[:-1])}, or --missing impute."
            )
        return P.matrix, where(gaps == 0)

    def _take_logarithms(self) -> None:
        if self.whole is None and self.axis is COLUMNS:
            raise DataError(
                f"The result is of --scale log-counts, which divides each row by its total over "
                f"all {len(self.selection.used)} columns, but {self.X.name} lacks some of them."
            )
        own = (
            self.whole
            if self.whole and self.axis is COLUMNS
            else replace(self.X, matrix=self.picks)
        )
        self.factors = to_total(_known(own), self.total)[0].rows
        self.picks = self.picks.mapped(Logarithm(self.factors, np.ones(self.picks.shape[COLUMNS])))
        if self.whole:
            change = to_total(_known(self.whole), self.total)[0]
            self.whole = replace(self.whole, matrix=self.whole.matrix.mapped(change))


def _known(X: Operand) -> Operand:
    """Checked, with zeros in its gaps."""
    return checked(replace(X, matrix=X.matrix.mapped(Fill.zeros(X.shape))) if has_gaps(X) else X)
