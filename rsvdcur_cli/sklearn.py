"""`select` as a feature selector of scikit-learn. Nothing else in the package imports this."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from numbers import Number
from typing import Any, Literal, Self

import numpy as np

try:
    from sklearn import get_config
    from sklearn.base import BaseEstimator
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils.multiclass import type_of_target
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "ColumnSelector needs scikit-learn 1.6 or later, from the extra 'sklearn': "
        "pip install '.[sklearn]' in rsvdcur's folder."
    ) from error

from .api.applying import apply
from .api.functions import select
from .errors import DataError, RankTooLarge
from .inputs.frames import column_names, from_frame, is_frame, library_of
from .inputs.objects import as_input
from .labels.lookup import listed
from .matrices.arrays import Array, is_sparse
from .matrices.given import Input

__all__ = ["ColumnSelector"]

# The number of columns kept by default, the same as in scikit-learn's SelectKBest.
_USUAL_RANK = 10
# More distinct whole numbers than this are more often an amount than codes of classes.
_MOST_CODES = 20


class ColumnSelector(SelectorMixin, BaseEstimator):
    """Keep the columns of X that best predict y or, without y, best rebuild the other columns.

    Each parameter is the keyword of that name in `rsvdcur_cli.select`.

    Parameters
    ----------
    rank : int, "auto" or None
        How many columns to keep. None keeps 10, unless `budget`, `tol` or `target_error` decides.
        If X has fewer to offer, all of those are kept.
    classes : bool or None
        Whether y holds classes. None follows `sklearn.utils.multiclass.type_of_target`, to which
        whole numbers are classes. Give False if they are counts or scores.
    keep, exclude : list of names or positions
        The columns that must be picked, and those that must not.
    missing : str
        "impute" lets X hold NaN. `transform` passes NaN on, and `reconstruct` fills it in.
    subjects : str or array
        A column of X that says which rows share a subject, and so must share a fold. An array
        with a label for each row is better given to `fit`, where a search splits it with X.

    Attributes
    ----------
    result_ : the result of `select`. Its `cols` has the picks in the order picked, whereas
        `transform` keeps the order of X.
    n_features_in_, feature_names_in_ : as in every estimator of scikit-learn.
    """

    #: An estimator that an earlier release pickled has no split of its own.
    split: str | None = None

    def __init__(
        self,
        rank: int | Literal["auto"] | None = None,
        *,
        method: str = "greedy",
        scale: str | None = "center",
        ridge: float | Literal["auto"] | None = "auto",
        classes: bool | None = None,
        keep: Sequence[int | str] = (),
        exclude: Sequence[int | str] = (),
        drop: Sequence[int | str] = (),
        missing: str = "refuse",
        na_values: Sequence[float | str] = (),
        costs: Any = None,
        budget: float | None = None,
        groups: Any = None,
        folds: int | None = None,
        split: str | None = None,
        subjects: Any = None,
        B: Any = None,
        G: Any = None,
        tol: float | None = None,
        target_error: float | None = None,
        oversample: int = 0,
        middle: str | None = None,
        solver: str = "auto",
        seed: int = 0,
    ) -> None:
        self.rank, self.method, self.scale, self.ridge = rank, method, scale, ridge
        self.classes, self.keep, self.exclude, self.drop = classes, keep, exclude, drop
        self.missing, self.na_values = missing, na_values
        self.costs, self.budget, self.groups = costs, budget, groups
        self.folds, self.subjects, self.B, self.G = folds, subjects, B, G
        self.tol, self.target_error, self.oversample = tol, target_error, oversample
        self.split, self.middle, self.solver, self.seed = split, middle, solver, seed

    def fit(self, X: Any, y: Any = None, subjects: Any = None) -> Self:
        """Pick the columns, and return this estimator.

        `y` and `subjects` are matched to the rows of X by position.
        """
        if is_frame(X):  # select reads its labels, and leaves out its columns of text and dates
            self._check_columns(X, reset=True)
        else:
            X = validate_data(
                self, X, accept_sparse="csr", ensure_all_finite="allow-nan", ensure_min_samples=2
            )
            if self.missing == "refuse" and np.isnan(X.data if is_sparse(X) else X).any():
                raise DataError('X contains NaN. Give missing="impute" or missing="drop-rows".')
            X = Input(X, column_labels=self._names())
        keywords = self._given() | _target(y, self.classes)
        if subjects is not None:
            keywords["subjects"] = subjects if isinstance(subjects, str) else np.asarray(subjects)
        if keywords.keys().isdisjoint({"rank", "budget", "tol", "target_error"}):
            keywords["rank"] = max(_USUAL_RANK, len(listed(keywords.get("keep", ()))))
        while True:
            try:
                self.result_ = select(X, **keywords)
                break
            except RankTooLarge as error:
                # What is excluded, constant or left out shows only as X is prepared.
                if not 0 < error.most < keywords.get("rank", 0):
                    raise
                keywords["rank"] = error.most
        if self.rank not in (None, keywords.get("rank")):
            message = f"rank={self.rank} is more than X allows, so {keywords['rank']} is used."
            warnings.warn(message, stacklevel=2)
        return self

    def transform(self, X: Any) -> Any:
        """Return the picked columns, in the order of X.

        If X is a data frame, its other columns need not hold numbers.
        """
        if not is_frame(X):
            return super().transform(X)
        positions, library = self.get_support(indices=True).tolist(), library_of(X)
        self._check_columns(X, reset=False)
        if library == "pandas":
            picked = X.iloc[:, positions]
        else:
            picked = X[:, positions] if library == "polars" else X.select(positions)
        output = getattr(self, "_sklearn_output_config", {}).get("transform")
        if library == (output or get_config()["transform_output"]):
            return picked
        table = from_frame(picked, "X")
        for j, text in table.text.items():
            name = column_names(picked)[j]
            raise DataError(text.fault or f"X: the picked column {name!r} holds no numbers.")
        finite = self.missing == "refuse"
        return check_array(table.data, dtype=None, ensure_all_finite=finite, input_name="X")

    def reconstruct(self, X: Any) -> Any:
        """Rebuild all columns, in their own units, from what `transform` gives or from a whole X.

        Only the picked columns are used. A frame gives a frame of its kind. The columns that `fit`
        left out, such as those of text or dates, are NaN.
        """
        check_is_fitted(self)
        result, data = self.result_, X
        named = is_frame(X) and all(isinstance(name, str) for name in column_names(X))
        if not (named and self._names()):
            data = self._by_position(X)
        if result.coef is not None and result.panel is not None:
            if np.shape(X)[1] < self.n_features_in_:
                raise DataError(
                    'Fitted to a y with scale="log-counts", reconstruct needs the total count of '
                    "each row. Give it all columns of X."
                )
            result = replace(result, panel=None)  # it predicts y
        rebuilding = replace(result, coef=None, intercept=None)
        missing = "drop-rows" if self.missing == "drop-columns" else self.missing
        gaps = self._given().get("na_values", ())
        rebuilt = apply(rebuilding, data, missing=missing, na_values=gaps)
        if not is_frame(X):
            return rebuilt
        if library_of(X) == "pandas":
            return type(X)(rebuilt, index=X.index, columns=self._names())
        names = self._names() or [f"x{j}" for j in range(self.n_features_in_)]
        make = type(X) if library_of(X) == "polars" else type(X).from_pydict
        return make(dict(zip(names, rebuilt.T, strict=True)))

    def _by_position(self, X: Any) -> Input:
        """Return X as an input without column names, so that `apply` matches columns by position.

        If X holds only the picked columns, they are put in the order in which they were picked.
        """
        picks = self.result_.cols
        assert picks is not None
        if is_frame(X):  # the dates of its rows may be needed
            table = replace(from_frame(X, "X"), column_labels=None)
        else:
            table = as_input(X.tocsr() if is_sparse(X) else np.asarray(X), "X")
        shape = table.data.shape
        if len(shape) != 2 or shape[1] not in (len(picks), self.n_features_in_):
            raise DataError(
                f"X has the shape {shape}, but reconstruct takes rows of the {len(picks)} "
                f"picked columns or of all {self.n_features_in_}."
            )
        if shape[1] < self.n_features_in_:
            return table.of_columns(np.argsort(np.argsort(picks)).tolist())
        return table

    def _check_columns(self, frame: Any, reset: bool) -> None:
        """Record a data frame's column count and names if `reset`, or else check them against
        `fit`'s.
        """
        if library_of(frame) == "pandas":
            validate_data(self, frame, skip_check_array=True, reset=reset)
            return
        # Whether scikit-learn sees the names in other frames depends on the libraries' versions.
        names = column_names(frame)
        if reset:
            self.n_features_in_, self.feature_names_in_ = len(names), np.array(names, object)
        if len(names) != self.n_features_in_:
            raise DataError(f"X has {len(names)} columns, but had {self.n_features_in_} in fit.")
        for name, expected in zip(names, self._names() or names, strict=True):
            if name != expected:
                raise DataError(
                    f"X has the column {name!r} where it had {expected!r} in fit. Give the same "
                    "columns, in the same order."
                )

    def _given(self) -> dict[str, Any]:
        """Return the estimator's parameters that are not None, as keywords for `select`.

        In scikit-learn, None may also stand for an empty list, so the default must then apply.
        """
        return {
            name: value for name, value in self.get_params(deep=False).items() if value is not None
        }

    def _names(self) -> list[str] | None:
        """Return the column names that `fit` saw, or None if X had none."""
        return list(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        mask = np.zeros(self.n_features_in_, bool)
        mask[self.result_.cols] = True
        return mask

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "result_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing != "refuse"
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _target(y: Any, classes: bool | None) -> dict[str, Any]:
    """Return the keywords `predict` and `classes` that pass the target y on to `select`.

    A y of text needs no `classes=True`, since `select` always takes text for classes.
    """
    if y is None:
        return {"classes": False}
    if hasattr(y, "iloc") and y.isna().to_numpy().any():  # pandas' own NA is no number
        y = y.astype(object).where(y.notna(), np.nan)
    values = y.toarray() if is_sparse(y) else np.asarray(y)
    if values.dtype == object and all(
        isinstance(value, Number | np.bool_) for value in values.flat
    ):
        values = values.astype(float)
    if values.dtype.kind not in "biuf":
        return {"predict": values, "classes": False}
    if classes is None:
        known = values[np.isfinite(values).reshape(len(values), -1).all(axis=1)]
        count = len(np.unique(known))
        # select refuses classes that are nearly as many as the rows.
        classes = 2 * count <= len(known) + 1 and type_of_target(known) in ("binary", "multiclass")
        if classes and count > _MOST_CODES:
            warnings.warn(
                f"y has {count} different whole numbers, which are taken as classes. Give "
                "classes=False if they are amounts, or classes=True if they are not.",
                stacklevel=3,
            )
    return {"predict": values, "classes": classes}
