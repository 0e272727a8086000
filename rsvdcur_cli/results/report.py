"""The report of a run: its typed parts, and the one place where they become JSON."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from .. import __version__
from ..axes import COLUMNS, ROWS
from ..journal import recording
from ..kernels.svd.routes import solver_of
from ..matrices.arrays import Array, Indices
from ..options.fields import DECLARED
from ..options.table import Options
from ..pipeline.quality import Quality

FORMAT_VERSION = 1
#: The matrix and the axis that each index vector points into.
INDEXED = {
    "cols": ("A", COLUMNS),
    "rows": ("A", ROWS),
    "cols_B": ("B", COLUMNS),
    "rows_G": ("G", ROWS),
    "cols_X": ("X", COLUMNS),
    "cols_Y": ("Y", COLUMNS),
}

# Each field of the classes below is a key of the report. A field whose default is None is left out
# of the report while it is None.


@dataclass(frozen=True)
class Described:
    """What the report says of one input matrix."""

    source: str | None
    shape: tuple[int, int]
    dtype: str
    sparse: bool
    notes: list[str] | None = None
    rank: int | None = None
    left_out: dict[str, int] | None = None
    imputed: int | None = None
    #: The shape of a field's axes that are flattened into the columns.
    grid: tuple[int, ...] | None = None
    units: str | None = None
    #: The positions of the columns that hold text, counted from 0.
    text_columns: list[int] | None = None
    #: True for a `LinearOperator`, and then whether its Frobenius norms are estimates.
    operator: bool | None = None
    estimated_norms: bool | None = None


@dataclass(frozen=True)
class Step:
    """One step of a selection, which adds a pick or a group of picks, and the error after it."""

    #: How many indices have been picked up to and including this step.
    count: int
    relative_frobenius: float | None
    accuracy: float | None = None
    cost: float | None = None
    group: str | None = None


@dataclass(frozen=True)
class Training:
    """How well Y is predicted on the rows that were fitted."""

    #: Of each response: the root mean square of its error, and that of its distance from its mean.
    rmse: Array | None = None
    deviation: Array | None = None
    #: For each of the `classes`: its number of rows, and the share that is classified correctly.
    counts: Array | None = None
    recall: Array | None = None
    balanced_accuracy: float | None = None


@dataclass(frozen=True)
class ColumnError:
    """The held-out error of one rebuilt column, in its own unit."""

    index: int
    rmse: float
    r2: float
    label: str | None = None


@dataclass(frozen=True)
class Unpicked:
    """How well the columns that were not picked are rebuilt in held-out rows.

    `rmse` and `r2` cover all those columns together. `worst` lists the ones with the largest
    errors, each with its own error.
    """

    #: In the user's unit, or under --scale standard in standard deviations.
    rmse: float
    r2: float
    worst: list[ColumnError]


@dataclass(frozen=True)
class CurvePoint:
    """The held-out error at one rank, relative to the error of predicting the mean."""

    rank: int
    relative_frobenius: float
    standard_error: float
    accuracy: float | None = None


@dataclass(frozen=True)
class Validation:
    """The outcome of cross-validation: the held-out errors, and how stable the picks are."""

    folds: int
    relative_frobenius: float
    accuracy: float | None
    #: For each pick, the share of the folds that made it.
    stability: Array
    #: The root mean square error of each response, or one over all columns, in the user's units.
    rmse: Array | float | None = None
    #: The recall of each class; the mean of those; and the mean area under the classes' ROC curves.
    recall: Array | None = None
    balanced_accuracy: float | None = None
    auc: float | None = None
    #: The name of --split, if it was given.
    split: str | None = None
    unpicked: Unpicked | None = None
    #: The median relative error of as many random picks.
    random: float | None = None
    curve: list[CurvePoint] | None = None


@dataclass(frozen=True)
class Fit:
    """The value of the objective that the regression on --response minimizes, when it uses only the
    picked columns and when it uses all columns.
    """

    objective: float
    objective_all_columns: float | None


@dataclass(frozen=True)
class Noise:
    """What the report says of the noise: its models for the rows (B) and the columns (G), its
    estimated level, and how well those models match the data.
    """

    B: dict[str, object]
    G: dict[str, object]
    level: float
    misfit: float
    fits: bool
    #: The threshold above which -k auto keeps a singular value.
    threshold: float
    #: Some of the singular values beyond the rank.
    next_values: Array
    #: The numbers of rows and of columns that are not empty, the larger first.
    size: tuple[int, int]
    #: True if the level is known from repeats, differences or samples.
    measured: bool | None = None
    #: With --shrink: the value up to which a component is left out.
    cutoff: float | None = None


@dataclass(frozen=True)
class Report:
    """Everything that report.json says of a run. Each field is one key, except `options`, `route`
    and `quality`, which give several keys each.
    """

    options: Options
    route: str | None
    quality: Quality
    _: KW_ONLY
    inputs: dict[str, Described]
    indices: dict[str, Indices] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)
    values: Array = field(default_factory=lambda: np.zeros(0))
    axis: str | None = None
    scale: str | None = None
    #: With --scale log-counts: the total that each row was scaled to.
    row_total: float | None = None
    #: For anomalies: the units of the rows' dates, and the period that each date ends.
    row_dates: dict[str, str] | None = None
    ridge: float | None = None
    #: What --ridge auto adds to the ridge: a taper for rebuilding, and a shrinkage for classes.
    taper: dict[str, float] | None = None
    shrinkage: float | None = None
    #: For classes: "discriminant" or "logistic", and what its scores have been divided by.
    classifier: str | None = None
    temperature: float | None = None
    #: What would do better than the defaults, where that is known.
    advice: str | None = None
    curve: list[Quality] | None = None
    fit: Fit | None = None
    noise: Noise | None = None
    #: How many more indices were picked than the rank.
    oversample: int | None = None
    steps: list[Step] | None = None
    #: For each pick of greedy, the indices that could take its place, and any labels of those.
    alternatives: list[list[int]] | None = None
    alternative_labels: list[list[str]] | None = None
    #: For each pick, its least and its largest value.
    ranges: Array | None = None
    #: The picks' mean, and below it their covariance, after any scaling. They fill gaps in `apply`.
    moments: dict[str, Any] | None = None
    #: How far the picks of new rows may stray in `apply`, and the range of each response.
    pick_check: dict[str, Any] | None = None
    response_ranges: Array | None = None
    responses: Sequence[str] | None = None
    classes: list[str] | None = None
    training: Training | None = None
    validation: Validation | None = None

    def as_json(self) -> dict[str, Any]:
        """Return the report as a dictionary of JSON types, with the run's warnings, notes and
        times.
        """
        options, mode = self.options, self.options.mode
        used = {
            name: getattr(options, name) if mode in DECLARED[name].modes else None
            for name in ("method", "middle")
        }
        if options.picks_nothing:
            used["method"] = "given"
        given = [
            "cols_X" if options.views is not None else ("rows", "cols")[axis]
            for axis in options.given_axes
        ]
        asked = {name: getattr(options, name) or None for name in ("tol", "target_error")}
        asked["budget"] = options.budget
        content = _keys(self)
        del content["options"], content["route"], content["quality"]
        with recording() as journal:
            return plain(
                {
                    "format_version": FORMAT_VERSION,
                    "version": __version__,
                    "command": options.command,
                    "rank": self.quality.rank,
                    "requested_rank": "auto" if options.auto_rank else options.rank,
                    **used,
                    "solver": self.route and solver_of(self.route),
                    "route": self.route,
                    **({"approximate": True} if self.route == "sketch" else {}),
                    **({"stable": True} if options.stable else {}),
                    **({"rebuild": True} if options.rebuild else {}),
                    **({"given": given} if given else {}),
                    "seed": options.seed,
                    "index_base": 0,
                    **{name: value for name, value in asked.items() if value is not None},
                    **content,
                    **_keys(self.quality),
                    "warnings": journal.warnings,
                    "notes": journal.notes,
                    "seconds": journal.seconds,
                }
            )


def counted_from(base: int, report: dict[str, Any]) -> dict[str, Any]:
    """Return the report with all its indices counted from this base."""
    shift = base - report["index_base"]
    indices = {name: [i + shift for i in picks] for name, picks in report["indices"].items()}
    report = report | {"index_base": base, "indices": indices}
    if "alternatives" in report:
        report["alternatives"] = [[i + shift for i in some] for some in report["alternatives"]]
    if unpicked := report.get("validation", {}).get("unpicked"):
        worst = [column | {"index": column["index"] + shift} for column in unpicked["worst"]]
        report["validation"] = report["validation"] | {"unpicked": unpicked | {"worst": worst}}
    return report


def _keys(part: Any) -> dict[str, Any]:
    """Return a dataclass's fields as a dictionary, without the optional ones that are None."""
    pairs = ((key, getattr(part, key.name)) for key in fields(part))
    return {key.name: value for key, value in pairs if not (value is None and key.default is None)}


def plain(value: Any) -> Any:
    """Convert a value, and all that it contains, to the plain Python types that JSON can hold. A
    number that is not finite becomes None.
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value):
        value = _keys(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
