"""New data for a model: checked, with its picks found and their gaps dealt with."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..errors import DataError
from ..inputs.objects import as_input
from ..inputs.operand import Operand, arranged, unchecked
from ..inputs.tables.filtering import filtered, with_only_rows
from ..inputs.tables.pivot import as_wide
from ..journal import note, stage, warn
from ..kernels.impute import Imputer, imputed
from ..labels.align import align
from ..labels.axis import Labels
from ..labels.clocks import read_as_trained
from ..labels.values import ABSENT
from ..labels.variables import unlike_units
from ..matrices import statistics
from ..matrices.arrays import Array, Indices, times_power_of_two, to_dense
from ..matrices.given import Input
from ..matrices.layout import Some, where
from ..matrices.lazy import LazyRows, lazy_columns, lazy_rows
from ..matrices.protocol import Matrix, block_entries
from ..model.fits import ComponentFit, SelectionFit
from ..model.gap_fill import GapFill
from ..model.model import Model
from ..options.table import Options
from ..preprocessing.counts import looks_like_logarithms
from ..preprocessing.leaving_out import advice_on_limits, has_gaps, with_zeros
from ..preprocessing.scaling import Scaling
from ..preprocessing.steps import Preprocessing
from ..resources import require_memory
from ..text import counted, unit_spelling
from .picks import PickedAxis, match, with_absent_picks


class NewData:
    """The data that a model is applied to, read and checked, with the model's picks located.

    A sample is a row of the data if columns were picked, and a column if rows were.
    """

    @stage("check")
    def __init__(self, value: Any, model: Model, options: Options) -> None:
        self.model, self.options, self.selection = model, options, PickedAxis.of(model)
        self.axis = self.selection.axis
        if options.pivot:
            value = as_wide(value, "DATA", options, model.responses)
            value = with_absent_picks(self.selection, value)
        #: The data with all their rows; and the positions that --where keeps, or None for all.
        self.stored = filtered(self._operand(value), options.where)
        self.kept = where(self.stored.admitted[ROWS]) if self.stored.admitted else None
        self.X = self.stored if self.kept is None else with_only_rows(self.stored, self.kept)
        dropped = self.X.given.dropped(options.drop)
        along = dropped if self.axis is COLUMNS else ()
        fills = self.can_drop_picks and isinstance(model.gap_fill, GapFill)
        self.match = match(self.selection, self.X, along, fills)
        #: For each pick, whether --drop names it. It then counts as a gap in every row.
        self.ignored = np.isin(self.match.picks, along)
        self.samples = self._samples(dropped)
        measured = self._along(self.match.picks, self.samples)
        #: The picks' values, in the data's order; and the samples that have all picks, or None if
        #: no sample is left out.
        self.picks, self.complete = self._picks(measured)
        #: All the columns or rows that A had in use, in the data's order, if the data have them.
        self.whole = measured if self.selection.needs_all else None
        if self.match.used is not None and not self.whole:
            with_zeros(whole := self._along(self.match.used, self.samples))
            self.whole = whole
        #: The model's preprocessing before it was made ready for particular rows.
        self.steps_of_any_rows = model.preprocessing
        if self.axis is ROWS and model.training.scale == "none":  # any columns may then be given
            self.steps_of_any_rows = Preprocessing(Scaling.none(self.X.shape[COLUMNS]))
        self.model = self._ready(model.with_steps(self.steps_of_any_rows), measured)
        if model.training.scale == "log-counts":
            _tell_of_logarithms(self.whole or measured)
        self._warn_of_units()
        if (
            model.training.labels_lost
            and self.X.given.labels(COLUMNS).coordinates
            and not self.selection.labels
        ):
            warn(
                "The result is from an earlier release, which stored no labels, so the columns of "
                f"{self.X.name} are taken by position. To match them by label, run rsvd again."
            )

    @property
    def can_drop_picks(self) -> bool:
        """Whether --drop may name a pick, which --missing impute then estimates. It may not under
        --scale log-counts, where the rows' totals would still include that pick.
        """
        return self.axis is COLUMNS and self.model.training.scale != "log-counts"

    @cached_property
    def measured(self) -> LazyRows:
        """The data's picked columns, before preprocessing and in the order picked. A pick that
        --drop names is all NaN.
        """
        C = lazy_columns(self.picks, self.order)
        if not self.ignored.any():
            return C
        return C.then(lambda block, _: np.where(self.ignored, np.nan, block), C.shape[1:], C.dtype)

    @cached_property
    def picked_rows(self) -> Array:
        """The data's picked rows, preprocessed and in the order picked. Missing cells stay NaN."""
        count, n = self.picks.shape[ROWS], self.X.shape[COLUMNS]
        size = 3.0 * self.picks.dtype.itemsize * count * n
        require_memory(size, f"Holding the {count} picked rows")
        steps = self.model.preprocessing
        steps = steps.of_columns(np.arange(n) if self.samples is None else self.samples)
        return steps.transform(self.picks.dense(), slice(None))[self.order]

    @cached_property
    def order(self) -> Indices:
        """The position of each pick within `picks`, which holds them in the data's order."""
        return np.argsort(np.argsort(self.match.picks))

    @cached_property
    def scores(self) -> LazyRows:
        """The left factor of the rebuilt matrix, with a row for each row of the data: the numbers
        that the model's decoder is multiplied with. This is only for models that picked columns.
        """
        model, P = self.model, self.picks
        dtype = np.result_type(P.dtype, model.fit.decoder, model.preprocessing.scaling.mean)
        if isinstance(model.fit, ComponentFit):
            encoder = model.fit.encoder  # which refuses a result without one before any row is made
            if not (P.costs.slow_passes and P.upright):
                return lazy_rows(self._projected(encoder))
        return self.measured.then(model.scores, model.fit.decoder.shape[:1], dtype)

    @property
    def predictions(self) -> LazyRows:
        """The predicted responses of each row of the data, or its class probabilities."""
        C, prediction = self.measured, self.model.prediction
        assert prediction
        dtype = np.result_type(C.dtype, prediction.coef)
        return C.then(self.model.predicted, prediction.coef.shape[1:], dtype)

    def _projected(self, encoder: Array) -> Array:
        """Return all rows' scores on the components by one product with the encoder, so that sparse
        or wide data need not be made dense.
        """
        model, P, stored = self.model, self.picks, np.argsort(self.match.picks)
        size = 3.0 * encoder.itemsize * P.shape[ROWS] * encoder.shape[1]
        require_memory(size, f"Holding the scores of {P.shape[ROWS]} rows")
        steps = model.of_picks.of_columns(stored)
        scores = steps.on_matrix(P).matmul(encoder[stored])
        gappy = np.flatnonzero(np.isnan(scores[:, 0]) & bool(model.gap_fill))
        step = max(1, block_entries() // P.shape[COLUMNS])
        for some in (gappy[start : start + step] for start in range(0, len(gappy), step)):
            scores[some] = model.scores(to_dense(P.rows(some))[:, self.order], some)  # type: ignore[arg-type]
        return scores

    def _operand(self, value: Any) -> Operand:
        """Read the data as a matrix that is oriented as A was. A vector, or a field at a single
        time, becomes one sample.
        """
        given = as_input(value, "DATA")
        if len(given.data.shape) == 1:
            labels = given.labels_along([0])
            given = Input(
                to_dense(given.data)[:, None],
                given.source,
                labels if labels.coordinates else None,
                declares_gaps=given.declares_gaps,
                limits=given.limits,
                units=given.units,
                arranged=True,
            )
        elif self._is_snapshot(given):
            labels = replace(given, arranged=False).labels_along(range(given.data.ndim))
            given = replace(given, data=given.data.reshape(1, -1), declares_gaps=True)
            given = replace(given, row_labels=None, column_labels=labels, arranged=True)
        X = self._with_trained_dates(arranged(given, "DATA", self.options))
        along, across = X.shape[self.axis], X.shape[self.axis.other]
        if given.pivoted:
            return X
        if along == 1 != len(self.selection.picks) and (
            self.selection.fits(across) or self.selection.is_among(X.given.labels(self.axis.other))
        ):
            rows, columns = X.given.row_labels, X.given.column_labels
            turned = replace(X.given, row_labels=columns, column_labels=rows, row_title=None)
            data = X.matrix.H.dense().conj()
            return unchecked(replace(turned, data=data, transposed=not turned.transposed), "DATA")
        return X

    def _with_trained_dates(self, X: Operand) -> Operand:
        """Return the data with their dates assigned to calendar months as A's dates were, so that
        --scale anomaly takes off the right monthly means.
        """
        rows, training = X.given.labels(ROWS), self.model.training
        if training.scale != "anomaly" or not rows.is_grid:
            return X
        times = [read_as_trained(time, training.dating) for time in rows.coordinates]
        rows = Labels(rows.shape, times, rows.dimensions)
        return replace(X, given=replace(X.given, row_labels=rows))

    def _is_snapshot(self, given: Input) -> bool:
        """Whether the input is one sample on the model's grid, without an axis of time."""
        sides = [side for side in self.selection.grid if side != 1]
        told = self.options.transpose or self.options.row_axes is not None
        flattened = len(given.labels(COLUMNS).shape) > 1
        if told or flattened or not isinstance(given.data, np.ndarray):
            return False
        if len(sides) < 2 or given.data.ndim != len(sides):
            return False
        if given.coordinates and self.selection.labels.coordinates:
            theirs = replace(given, arranged=False).labels_along(range(len(sides)))
            places = align(self.selection.labels, theirs)
            if places is not None and (places != ABSENT).any():
                return True
        return list(given.data.shape) == sides

    def _warn_of_units(self) -> None:
        """Warn if the data seem to be in another unit than A: if their units attribute differs, or
        if a pick is far from the range that it had. A fill value like -999 shows that way too.
        """
        X, ours, theirs = self.X, self.model.training.units, self.X.given.units
        name = X.name
        if clash := unlike_units(self.selection.labels, X.given.labels(self.axis)):
            name, ours, theirs = f"{clash[0]} of {X.name}", *clash[1:]
        if ours and theirs and unit_spelling(ours) != unit_spelling(theirs):
            warn(f"{name} is in the unit {theirs!r}, but A was in {ours!r}. Convert it.")
        if self.model.ranges is None or self.picks.dtype.kind == "c":
            return
        low, high = self.model.ranges.T
        as_stored = self.model.of_picks.of_columns(np.argsort(self.match.picks))
        least, most = (
            ends[self.order] for ends in statistics.ranges(as_stored.unscaled(self.picks))
        )
        margin = np.where(high > low, 3 * (high - low), np.inf)
        below = (least < low - margin) | ((low > high / 20) & (most < low / 10))
        # A few rows may all be small by chance, as rain is on dry days.
        share = 1 / 30 if X.shape[ROWS] >= 10 else 1 / 500
        size, usual = np.fmax(-least, most), np.fmax(-low, high)
        if np.nan_to_num(size).any() and not (size >= share * usual).any():
            below = size > 0
        for i in np.flatnonzero((below | (most > high + margin)) & ~self.ignored)[:1].tolist():
            value = least[i] if least[i] < low[i] - margin[i] else most[i]
            warn(
                f"{X.name}: {X.place(COLUMNS, int(self.match.picks[i]))} has {value:.4g}, far "
                f"from the {low[i]:.4g} to {high[i]:.4g} that it had when it was picked. Check "
                "the unit, and whether a fill value is being read as a number."
            )

    def _along(self, positions: Indices, samples: Some) -> Operand:
        """Return a submatrix of the new data. If columns were picked, it has the columns at
        `positions`, in the data's own order, and the rows in `samples` (all for None). If rows were
        picked, rows and columns swap roles.
        """
        some = None if len(positions) == self.X.shape[self.axis] else np.sort(positions)
        return self.X.part(*((samples, some) if self.axis is COLUMNS else (some, samples)))

    def _samples(self, dropped: Sequence[int]) -> Some:
        """Return the columns that serve as samples if rows were picked, or None for all samples.

        Dropped columns, columns of text, and those that the result's scaling left out do not serve.
        """
        X, model = self.X, self.model
        center = None if model.training.scale == "none" else model.preprocessing.scaling.mean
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

    def _picks(self, P: Operand) -> tuple[Matrix, Some]:
        """Return the values of the picks, and the samples that are complete, or None for all.

        Gaps are left to the model if it can fill them. Otherwise they are imputed, left as NaN or
        refused, as --missing says.
        """
        X, axis, how = self.X, self.axis, self.options.missing
        require_numbers(X, axis, self.match.picks)
        exponent = with_zeros(P).exponent
        if self.model.gap_fill or not has_gaps(P):
            return P.matrix, None
        counts = statistics.count(P.matrix, np.isnan)
        gaps, count = counts[axis.other], P.shape[axis]
        if (lost := counts[axis] == len(gaps)).any():
            place = X.place(axis, int(P.layout.outer(axis, np.flatnonzero(lost))[0]))
            advice = (
                " --missing impute estimates it from the others." * self.model.training.can_fill
            )
            advice += advice_on_limits(X)
            raise DataError(
                f"{X.name} has no value at all in {place}, {self.selection.role}.{advice}"
            )
        if how == "impute":  # the result has no covariance, so the data must give one
            fill = imputed(Imputer(P.matrix, -exponent, True, True), count)
            fill = replace(fill, left=times_power_of_two(fill.left, exponent), exponent=0)
            floor = 0.0 if self.model.training.scale == "log-counts" else None
            return P.matrix.mapped(replace(fill, floor=floor)), None
        unexcused = (gaps > 0) & ((gaps < count) | (not X.given.declares_gaps))
        if unexcused.any() and how != f"drop-{axis.other.word}":
            sample = np.flatnonzero(unexcused)[:1]
            turned = P.matrix if axis is COLUMNS else P.matrix.H
            at = int(sample[0]), int(np.argmax(np.isnan(to_dense(turned.rows(sample))[0])))
            cell = P.cell(*(at if axis else at[::-1]))
            raise DataError(
                f"{X.name} has NaN{' in a pick' * (not self.selection.needs_all)}, first at "
                f"{cell}. Give --missing drop-{axis.other.word}, which leaves NaN in "
                f"{counted(int(unexcused.sum()), axis.other.word[:-1])}, or --missing impute."
                + advice_on_limits(X)
            )
        note(
            f"{X.name} has gaps in {counted(int((gaps > 0).sum()), axis.other.word[:-1])}, where "
            "the output has gaps too. They count in no error."
        )
        return P.matrix, where(gaps == 0)

    def _ready(self, model: Model, measured: Operand) -> Model:
        """Return the model with its preprocessing adapted to the rows of the new data, such as
        their totals or calendar months. If rows were picked, only the picked rows are used for
        that.

        If the data lack columns that the totals of --scale log-counts need, use the model's fit on
        the picks alone, or raise an error if it has none.
        """
        if self.axis is ROWS:
            return model.for_rows(replace(measured, matrix=self.picks))
        if self.whole is None and model.panel is not None:
            return model.for_panel(self.X.shape[ROWS])
        if self.whole is None and model.training.scale == "log-counts":
            advice = " Run select again, which now stores a fit on the picks alone."
            raise DataError(
                f"The result is of --scale log-counts, which divides each row by its total over "
                f"all {len(self.selection.used)} columns, but {self.X.name} lacks some of them."
                + (advice if isinstance(model.fit, SelectionFit) else " Give all, or use select.")
            )
        return model.for_rows(self.whole or self.X)


def _tell_of_logarithms(X: Operand) -> None:
    """Note that `apply` takes the logarithms of the new data, or warn if the data seem to be
    logarithms already.
    """
    taken = f"The result is of --scale log-counts, so apply takes the logarithms of {X.name}"
    if looks_like_logarithms(X):
        warn(
            f"{taken}. But its values are small and not whole, so they look like logarithms "
            "already. Give the raw counts."
        )
    else:
        note(f"{taken}, which must hold raw counts.")


def require_numbers(X: Operand, axis: Axis, positions: Some) -> None:
    """Refuse an input that holds text in one of these rows or columns."""
    text = X.given.text if X.given.text_axis is axis else {}
    for j in sorted(text):
        if positions is None or j in positions:
            raise DataError(text[j].fault or f"{X.name}: {X.place(axis, j)} holds text.")
