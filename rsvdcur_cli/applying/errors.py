"""The errors that `apply` reports: against the data themselves, and against --truth."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..errors import DataError
from ..inputs.codes import as_classes, as_words
from ..inputs.keys import with_keys
from ..inputs.objects import as_input
from ..inputs.operand import Operand, arranged
from ..inputs.own_columns import own_columns
from ..inputs.sentinels import with_gaps_at
from ..inputs.side_input import SideInput, side_input
from ..inputs.tables.filtering import with_only_rows
from ..inputs.tables.pivot import as_wide
from ..journal import note, stage, warn
from ..labels.align import align
from ..matrices.arrays import Array
from ..matrices.layout import Some
from ..model.model import Model
from ..options.table import Options
from ..pipeline.quality import Error
from ..selection.class_errors import ClassErrors
from ..selection.prediction import error_of
from ..selection.target import indicators_of
from ..text import counted, in_words
from .distance import error_against
from .new_data import NewData, require_numbers
from .picks import unclear_matches
from .rebuilt import Rebuilt


@stage("measure")
def errors_of(
    model: Model, data: NewData | None, rebuilt: Rebuilt, options: Options
) -> dict[str, Error]:
    """Return each error that can be measured, by name: "A" against the data themselves, "Y" of the
    predictions, and "truth" of the rebuilt matrix against --truth.
    """
    errors: dict[str, Error | None] = {}
    if data and data.whole and (data.complete is None or len(data.complete)):
        errors["A"] = _error_on_data(data, data.whole, rebuilt)
    if data and model.prediction:
        given = options.truth is not None
        if (side := _true_responses(data) if given else _own_responses(data)) is not None:
            errors["Y"] = (_error_of_classes if model.classes else _error_of_responses)(data, side)
            if given and errors["Y"] is None:
                raise DataError(f"{side.name} has no value for any row that has a prediction.")
    elif options.truth is not None:
        errors["truth"] = _error_on_truth(model, data, rebuilt, options)
    return {name: error for name, error in errors.items() if error}


def _error_on_data(data: NewData, whole: Operand, rebuilt: Rebuilt) -> Error:
    """Return the error of the rebuilt matrix against the new data themselves. `whole` is the new
    data cut down to the columns (or rows, if rows were picked) that were in use in A, picked or
    not.
    """
    model, (picks, used) = data.model, data.match
    assert used is not None
    stored, standardized = data.selection.used[np.argsort(used)], model.training.scale == "standard"
    if data.axis is ROWS:
        return error_against(rebuilt, whole, stored, rebuilt.columns, standardized)
    places = np.sort(used).searchsorted(picks)

    def left_of(block: Array) -> Array:
        return model.fit.scores(block[:, places])

    reference = whole.part(data.complete, None)
    return error_against(rebuilt, reference, data.complete, stored, standardized, left_of)


def _error_on_truth(
    model: Model, data: NewData | None, rebuilt: Rebuilt, options: Options
) -> Error:
    """Return the error of the rebuilt matrix against --truth, over the rows and columns that both
    have.
    """
    truth = _as_matrix(options, rebuilt)
    if data and data.kept is not None and data.axis is COLUMNS:
        by_position = not (truth.given.labels(ROWS) and rebuilt.labels[ROWS])
        if by_position and truth.shape[ROWS] == data.stored.shape[ROWS]:
            truth = with_only_rows(truth, data.kept)
    rows, in_rows = _shared(rebuilt, truth, ROWS, rebuilt.rows)
    columns, in_columns = _shared(rebuilt, truth, COLUMNS, rebuilt.columns)
    assert columns is not None
    if model.training.scale == "log-counts" and len(columns) < len(rebuilt.columns):
        raise DataError(
            f"Under --scale log-counts each row is divided by its total, so {truth.name} needs all "
            f"{len(rebuilt.columns)} columns, not {len(columns)}."
        )
    require_numbers(truth, ROWS, in_rows)
    require_numbers(truth, COLUMNS, in_columns)
    reference = truth.part(in_rows, in_columns)
    return error_against(rebuilt, reference, rows, columns, model.training.scale == "standard")


def _as_matrix(options: Options, rebuilt: Rebuilt) -> Operand:
    """Read --truth as a matrix that is arranged as DATA is. If only one sample is rebuilt, the
    truth may lack the axis of samples.
    """
    truth = options.truth
    if options.pivot:  # labels do the matching, so the truth may have more keys than the data
        where = [
            condition for condition in options.where if not options.pivot.has_key(condition.name)
        ]
        truth = as_wide(truth, "the truth", replace(options, where=where), required=False)
    given = as_input(truth, "the truth")
    shape = tuple(side for side in given.data.shape if side != 1)
    if (
        rebuilt.shape[ROWS] == 1
        and shape == (rebuilt.grid or rebuilt.shape[1:])
        and not given.arranged
    ):
        labels = given.labels_along(range(given.data.ndim))
        given = replace(given, data=given.data.reshape(1, -1), row_labels=None, arranged=True)
        given = replace(given, column_labels=labels if labels.coordinates else None)
    elif rebuilt.shape[COLUMNS] == len(given.data.shape) == 1:
        given = replace(given, data=given.data[:, None], arranged=True)
    return arranged(given, "the truth", options)


def _shared(rebuilt: Rebuilt, truth: Operand, axis: Axis, wanted: Some) -> tuple[Some, Some]:
    """Match the `wanted` rows or columns of the rebuilt matrix with those of the truth.

    Return the positions of the shared ones in the rebuilt matrix and in the truth, both in the
    truth's order. None stands for all, in order.
    """
    ours, size, theirs = rebuilt.labels[axis], rebuilt.shape[axis], truth.given.labels(axis)
    places = align(ours, theirs)
    if places is None:
        alike = len(ours.sides) < 2 or len(theirs.sides) < 2 or ours.sides == theirs.sides
        if truth.shape[axis] != size or not alike:
            held = counted(truth.shape[axis], axis.word[:-1]) + " on another grid" * (not alike)
            raise DataError(
                f"The shapes do not fit: {truth.name} has {held}, but {size} are rebuilt. Give one "
                "for each, or give both labels to match them by."
            )
        return wanted, wanted
    positions = np.arange(size) if wanted is None else wanted
    places = places[positions]
    if len(unclear := unclear_matches(places)):
        label = ours[int(positions[unclear[0]])]
        raise DataError(
            f"The label {label!r} does not single out one of the {axis.word} of {truth.name}."
        )
    there = np.flatnonzero(places >= 0)
    if not len(there):
        raise DataError(
            f"{truth.name} has no label in common with the {axis.word} that are rebuilt: it has "
            f"labels like {theirs[0]!r}, and they like {ours[0]!r}."
        )
    if len(there) < len(positions):
        note(
            f"{truth.name} has {len(there)} of the {len(positions)} {axis.word}. "
            "Its error is over those."
        )
    there = there[np.argsort(places[there])]
    return positions[there], None if len(there) == truth.shape[axis] else places[there]


def _error_of_responses(data: NewData, side: SideInput) -> Error | None:
    """Return the error of the predicted responses, over the rows that have all true responses and a
    prediction. Return None if no row has.
    """
    Y, predicted = side.values, data.predictions.toarray()
    if seasons := data.model.seasons:
        Y, predicted = (seasons.transform(values, slice(None)) for values in (Y, predicted))
    known = ~(np.isnan(Y).any(axis=1) | np.isnan(predicted).any(axis=1))
    alike = data.model.training.scale == "standard"
    return error_of(Y[known], predicted[known], alike) if known.any() else None


def _error_of_classes(data: NewData, side: SideInput) -> Error | None:
    """Return the error of the class probabilities, over the rows that have a true class and a
    prediction. Return None if no row has.

    A row whose class the model never saw always counts as misclassified.
    """
    picks, prediction = data.scores.toarray(), data.model.prediction
    assert prediction
    known = ~side.gaps & np.isfinite(picks).all(axis=1)
    if not known.any():
        return None
    Y, picks = indicators_of(side.values[known, 0], list(data.model.classes)), picks[known]
    if not Y.counts.any():
        warn(
            f"None of the classes in {side.name} is one that the result knows, such as "
            f"{data.model.classes[0]!r}."
        )
    elif len(unknown := side.values[known, 0][~np.isin(side.values[known, 0], data.model.classes)]):
        warn(
            f"In {side.name}, the result does not know the class of {counted(len(unknown), 'row')}"
            f", such as {str(unknown[0])!r}. The accuracy counts such rows as errors."
        )
    return ClassErrors(Y, lambda rows: prediction(picks[rows])).error()


def _own_responses(data: NewData) -> SideInput | None:
    """Return the true responses or class names from the new data's own columns, or None if the data
    do not hold them all.
    """
    model, X = data.model, data.X
    titles, labels, coded = model.responses, X.given.labels(COLUMNS), bool(model.classes)
    by_position = X.shape[COLUMNS] == data.selection.size and not data.selection.labels.coordinates
    there = [
        by_position if title.startswith("index:") else title == X.given.row_title or title in labels
        for title in titles
    ]
    if not (titles and all(there)):
        return None
    items = [f"label:{title}" if title in labels else title for title in titles]
    try:
        side = own_columns(X, items, "--predict", coded)[0]
    except DataError as error:
        warn(f"The predictions are not compared with the data's own responses. {error}")
        return None
    side = _as_classes(side, model.classes) if model.classes else side
    return side if side.is_text == coded else None


def _true_responses(data: NewData) -> SideInput:
    """Return the values of --truth for each row of the data, with gaps for the rows it lacks."""
    model, X, coded = data.model, data.stored, bool(data.model.classes)
    assert model.prediction
    given = _with_responses(
        with_gaps_at(as_input(data.options.truth, "--truth"), data.options.na_values), data
    )
    every = np.arange(X.shape[ROWS])
    side = side_input(given, "--truth", X, ROWS, several=True, coded=coded, excused=every)
    side = side if data.kept is None else side._replace(values=side.values[data.kept])
    count = 1 if coded else len(model.prediction.intercept)
    if side.values.shape[1] != count or (side.is_text and not coded):
        titles = [repr(title) for title in model.responses if not title.startswith("index:")]
        held = "text" if side.is_text else counted(side.values.shape[1], "column")
        raise DataError(
            f"{side.name} holds {held}, but the result predicts {counted(count, 'column')}"
            f"{f' ({in_words(titles)})' if titles else ''}. Name the right ones, as in FILE:NAME."
        )
    misplaced = (
        title != own and title in model.responses
        for title, own in zip(side.titles, model.responses, strict=False)
    )
    if any(misplaced):
        raise DataError(
            f"{side.name} names only some of the responses {in_words(model.responses)}. "
            "Give all of them."
        )
    side = _as_classes(side, model.classes) if model.classes else side
    if 0 < (lacking := int(side.gaps.sum())) < len(side.values):
        note(
            f"{side.name} has no value for {counted(lacking, 'row')}. Its error is over the others."
        )
    return side


def _with_responses(given: Any, data: NewData) -> Any:
    """Return the table of --truth cut down to the model's responses, in their order. If it does not
    have them all by name, return it unchanged.
    """
    titles = data.model.responses
    if not titles or len(given.data.shape) != 2:
        return given
    keyed = with_keys(given, data.X.given.labels(ROWS), True) if given.chosen else given
    labels = keyed.labels(COLUMNS)
    if all(title in labels for title in titles):
        return replace(keyed, chosen=tuple(map(labels.index, titles)))
    return given


def _as_classes(side: SideInput, classes: Sequence[str]) -> SideInput:
    words = side.values if side.is_text else as_words(side.values)
    return side._replace(values=as_classes(words, classes))
