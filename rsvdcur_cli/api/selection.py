"""The function `select` for a matrix A, with the report keys and outputs that only it has."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..axes import ROWS
from ..journal import stage, warn
from ..matrices.arrays import Indices
from ..matrices.lazy import lazy_columns, spread_rows
from ..options.table import Options
from ..pipeline.oddities.check import warn_of_oddities
from ..pipeline.shorten import shortened
from ..pipeline.solve import Solution
from ..results.describing import inputs_of
from ..results.report import Described
from ..results.types import SkeletonResult
from ..selection.fitting import final_model
from ..selection.gauss_markov import GaussMarkovFit
from ..selection.problem import Observations, SelectionProblem, observations_of, selection_problem
from ..selection.solve import solve_selection
from ..selection.steps import Selection, steps_of
from .diagnostics import (
    advice_for_few_rows,
    warn_if_means_suffice,
    warn_of_overfit,
    warn_of_useless,
)
from .pictures import picks_in_place
from .skeleton import Draft, draft_of, factor_outputs, surplus_of


def select_from_matrix(A: Any, options: Options, by_default: bool) -> SkeletonResult:
    """Pick columns or rows of A, and return the result. `by_default` says that the user chose no
    method and no ridge.
    """
    observations = observations_of(A, options)
    if options.folds:
        return _with_folds(observations, options, by_default)
    problem = selection_problem(observations, options)
    del observations  # it may be an unscaled copy of A
    return _drafted(problem, options, by_default)[0].result()


def _with_folds(observations: Observations, options: Options, by_default: bool) -> SkeletonResult:
    """Return the selection made from all rows, with its errors from cross-validation. Under -k auto
    the cross-validation also chooses the rank.
    """
    # A plain run starts sooner without these.
    from ..selection.validation.folds import Folds
    from ..selection.validation.outcome import cross_validated
    from ..selection.validation.rank import best_rank

    folds, problem, curve = (
        Folds(observations, options),
        selection_problem(observations, options),
        None,
    )
    if options.auto_rank:
        rank, curve = best_rank(folds, problem)
        problem = problem.with_options(options.at_rank(rank))
    # A copy is solved, so that what it learns has left memory by the time that the folds run.
    (report, model, arrays), picks = _drafted(replace(problem), options, by_default)
    validation, rmse, held_out = cross_validated(
        folds, problem, picks, report.quality.rank, options.curve and not curve
    )
    report = replace(report, validation=replace(validation, curve=curve or validation.curve))
    if options.curve and held_out:
        arrays["_held_out"] = held_out
    return Draft(report, replace(model, rmse=rmse), arrays).result()


def _drafted(
    problem: SelectionProblem, options: Options, by_default: bool
) -> tuple[Draft, Indices]:
    """Solve a selection, and return the draft of its result, without cross-validation, and the
    positions of its picks among the columns or rows in use.

    `options` are as the user gave them, before any rank was chosen.
    """
    response = None if options.response is None else GaussMarkovFit(problem)
    solved = shortened(problem)
    selection, solution = solve_selection(solved)
    error, picks = solution.quality.errors["A"], selection.indices(problem)
    if not problem.target:
        warn_of_useless(problem, error)
        warn_if_means_suffice(problem, error)
    warn_of_oddities(problem.A, options, {options.axes[0]: picks})
    if options.counts_picks and not options.folds:
        warn_of_overfit(problem, selection)
    keys: dict[str, Any] = {"oversample": _surplus(solution)}
    keys["advice"] = advice_for_few_rows(problem, selection) if by_default else None
    with stage("measure"):
        keys["steps"] = steps_of(solved, selection, error.relative_frobenius)
        arrays = factor_outputs(solution) | _arrays(problem, solved, selection)
        model = final_model(problem, selection, arrays["M_A"], solved is not problem)
        keys |= _keys(problem, selection)
    if response:
        arrays["x"], keys["fit"] = response.fit(selection.picked["cols"])
    return draft_of(options, problem, solution, model, keys, arrays), picks


def _surplus(solution: Solution) -> int | None:
    problem, skeleton = solution.problem, solution.skeleton
    if not problem.options.counts_picks:
        return surplus_of(solution)
    if skeleton.rank < (problem.options.fixed_rank or 0):
        warn(f"Only {skeleton.rank} groups are picked, since no further one explains anything.")
    return len(skeleton.indices(problem)) - skeleton.rank or None


def _keys(problem: SelectionProblem, selection: Selection) -> dict[str, Any]:
    options, axis = problem.options, problem.options.axes[0]
    keys: dict[str, Any] = {"axis": axis.word}
    if options.has("ridge"):
        auto = options.ridge == "auto"
        ridge, taper, keys["shrinkage"] = selection.tuning[:3]
        # In the user's unit, the ridge of extreme entries may lie beyond the range of float64.
        keys["ridge"] = ridge and np.divide(ridge, problem.ridge_unit) if auto else options.ridge
        if taper and taper.share:
            keys["taper"] = {"share": taper.share, "width": taper.width}
    if selection.alternatives is not None:
        layout, labels = problem.A.layout, problem.A.given.labels(axis)
        stored = [
            layout.outer(axis, np.array(positions, np.intp)).tolist()
            for positions in selection.alternatives
        ]
        keys["alternatives"] = stored
        keys["alternative_labels"] = (
            [[labels[j] for j in group] for group in stored] if labels else None
        )
    if target := problem.target:
        values, side = target.side.values, target.side
        dtype = "text" if side.is_text else values.dtype.name
        Y = Described(side.source, (len(values), values.shape[1]), dtype, False)
        keys["inputs"] = inputs_of(problem) | {"Y": Y}
        keys["training"] = selection.fits and selection.fits.training()
        if target.classes is not None:
            keys["classifier"] = "logistic" if selection.tuning.logistic else "discriminant"
            keys["temperature"] = selection.tuning.temperature(len(selection.indices(problem)))
    return keys


def _arrays(
    problem: SelectionProblem, solved: SelectionProblem, selection: Selection
) -> dict[str, Any]:
    A, picks = problem.A, selection.indices(problem)
    arrays: dict[str, Any] = {}
    if solved is not problem:  # C is as long as A, so it is read only if it is written
        C = lazy_columns(A.matrix, picks)
        C = C.then(lambda block, _: A.in_user_unit(block), C.shape[1:], C.dtype)
        arrays["C_A"] = spread_rows(C, A.layout.kept[ROWS], A.layout.shape[ROWS])
    return arrays | picks_in_place(problem, solved, selection)
