"""The problem that `select` solves: the paper's, with a target to predict and costs to pay."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..axes import COLUMNS, ROWS
from ..inputs.operand import Operand
from ..inputs.own_columns import set_aside, subjects_of
from ..journal import stage, warn
from ..kernels.splits import Split
from ..matrices.arrays import Indices, times_power_of_two
from ..options.table import Options
from ..pipeline.constraints import constraints_of
from ..pipeline.prepare import preprocess, probes_for, problem_of, require_room, unchecked_input
from ..pipeline.problem import Problem
from ..preprocessing.leaving_out import numeric_part
from ..preprocessing.seasons import Seasons
from .costs import Pricing, pricing_of, within
from .target import Target, target_of


class Observations(NamedTuple):
    """The numeric part of A, what is to be predicted from it, and the subject of each row, before
    any preprocessing has been fitted.
    """

    A: Operand
    target: Target | None = None
    #: With --subjects: the number of the subject of each stored row.
    subjects: Indices | None = None

    @property
    def subjects_in_use(self) -> Indices | None:
        rows = self.A.layout.kept[ROWS]
        return self.subjects if self.subjects is None or rows is None else self.subjects[rows]

    def of_rows(self, rows: Indices) -> "Observations":
        return self._replace(A=self.A.part(rows, None))


@dataclass(frozen=True, eq=False, kw_only=True)
class SelectionProblem(Problem):
    """All that `select` works on: the `Problem` with A, B and G, plus the costs and groups, the
    target of --predict, and the subject of each row.
    """

    pricing: Pricing
    target: Target | None
    #: With --subjects: the number of the subject of each row in use.
    subjects: Indices | None

    @property
    def split(self) -> Split:
        """How the samples are divided into folds. If rows are picked, the samples are A's columns,
        and subjects play no part.
        """
        return split_of(self.options, self.subjects if self.options.axes[0] is COLUMNS else None)

    @property
    def ridge_unit(self) -> float:
        """The factor that converts the value of --ridge into the ridge that the kernels use."""
        A, B, G = self.units
        size = float(max(self.samples - 1, 1))
        if self.target and self.target.classes:  # B only says how the rows weigh against each other
            size, B = size * float((self.left.row_lengths**-2.0).mean()), 0
        return float(times_power_of_two(size, 2 * ((B + G) * bool(self.target) - A)))


def split_of(options: Options, subjects: Indices | None) -> Split:
    return Split(options.split or "blocks", subjects, options.seed)


@stage("check")
def observations_of(value: Any, options: Options) -> Observations:
    """Read the input of `select`, and separate its measurements from the columns or files that
    --predict and --subjects name.
    """
    A = unchecked_input(value, options)
    own, aside = set_aside(A, options.classes, predict=options.predict, subjects=options.subjects)
    A, target = numeric_part(A, options, aside, probes_for(A.matrix, options)), None
    if options.predict is not None:
        A, target = target_of(A, own.get("predict"), options)
    holds_out = options.folds or options.ridge == "auto"
    if options.split and not holds_out:
        warn("--split changes nothing here, as no rows are held out. Give --folds 5.")
    if options.subjects is None:
        return Observations(A, target)
    if not (holds_out or options.measured):
        warn("--subjects changes nothing here, as no rows are held out. Give --folds 5.")
    return Observations(A, target, subjects_of(A, own.get("subjects"), options.subjects))


def selection_problem(
    observations: Observations, options: Options, fold: bool = False
) -> SelectionProblem:
    """Preprocess the observations, and return the selection problem with its constraints, costs and
    target. Everything that is estimated from A before its decomposition, such as its scaling, is
    estimated here.

    `fold` says that the observations are the training rows of a fold. It is then no error if too
    few columns vary to make all picks.
    """
    prepared, axis = preprocess(observations.A, options), options.axes[0]
    A, grouped = prepared.A, options.has("groups")  # a constant column goes with its group
    with stage("check"):
        constant = prepared.constant if axis is COLUMNS and not grouped else ()
        constraints = constraints_of(A, axis, options, constant)
        pricing = pricing_of(A, axis, options, constraints.exclude)
    if options.counts_picks:
        constraints = within(pricing, constraints, A.shape[axis], options)
    if not (grouped or fold):
        require_room(constraints, A, options)
    problem = problem_of(prepared, constraints, options, observations.subjects_in_use)
    target = observations.target and observations.target.fitted(
        A, prepared.preprocessing.step(Seasons)
    )
    return SelectionProblem(
        **vars(problem), pricing=pricing, target=target, subjects=observations.subjects_in_use
    )
