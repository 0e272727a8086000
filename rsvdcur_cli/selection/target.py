"""--predict: what is to be predicted, from A's own columns or from elsewhere."""

from dataclasses import dataclass, replace

import numpy as np

from ..axes import ROWS
from ..errors import DataError
from ..inputs.codes import as_words, in_numeric_order
from ..inputs.objects import as_input
from ..inputs.operand import Operand
from ..inputs.sentinels import warn_of_sentinels, with_gaps_at
from ..inputs.side_input import SideInput, side_input
from ..journal import warn
from ..kernels.indicators import Indicators
from ..matrices.arrays import EPS, Array
from ..matrices.layout import where
from ..options.table import Options
from ..preprocessing.seasons import Seasons
from ..text import counted

# A response of whole numbers with at most this many values may be meant as codes of classes.
_MOST_CODES = 20


@dataclass(frozen=True, eq=False)
class Target:
    """What --predict names: numeric responses, or a class, for each stored row of A."""

    side: SideInput
    #: The names of the classes in order, or None if the responses are numbers.
    classes: list[str] | None = None
    #: With --scale anomaly: the responses' monthly means, in the rows that are learnt from.
    seasons: Seasons | None = None

    @property
    def names(self) -> list[str]:
        """The name by which messages refer to each response."""
        count = self.side.values.shape[1]
        untitled = ["Y"] if count == 1 else [f"column {j} of Y" for j in range(count)]
        return [repr(title) for title in self.side.titles] or untitled

    def on(self, A: Operand) -> Array:
        """Return the responses of A's rows in use or, for classes, a 0/1 column for each class."""
        return self.indicators(A).whole(1, "--folds") if self.classes else self._values(A)

    def indicators(self, A: Operand) -> Indicators:
        """Return the class of each of A's rows in use."""
        assert self.classes
        return indicators_of(self._values(A)[:, 0], self.classes)

    def _values(self, A: Operand) -> Array:
        rows = A.layout.kept[ROWS]
        return self.side.values if rows is None else self.side.values[rows]

    def fitted(self, A: Operand, seasons: Seasons | None) -> "Target":
        """Return the target with the monthly means of its responses learnt, so that they can be
        subtracted. Picks without a seasonal cycle could not predict that of the responses.

        `seasons` is the step of --scale anomaly that took the monthly means off A. If it is None,
        or for classes, the target is returned unchanged.
        """
        if seasons is None or self.classes:
            return self
        target = replace(self, seasons=seasons.of_values(self.on(A)))
        if not target.prepared(A).any():
            raise DataError(
                f"--scale anomaly: {self.side.name} follows from the calendar month alone, so no "
                "anomaly is left to predict. Give --scale center."
            )
        return target

    def prepared(self, A: Operand) -> Array:
        """Return the values to be predicted for A's rows in use.

        If `fitted` learnt monthly means, they are subtracted. A must then have the same rows.
        """
        Y = self.on(A)
        if self.seasons is None:
            return Y
        rest = self.seasons.transform(Y, slice(None))
        # The rounding of the means is no anomaly.
        return rest * (abs(rest).max(axis=0) > 8 * EPS * len(Y) ** 0.5 * abs(Y).max(axis=0))


def target_of(A: Operand, own: SideInput | None, options: Options) -> tuple[Operand, Target]:
    """Read and check the target of --predict. Return A without the rows whose response is missing,
    and the target. `own` holds the responses if they are columns of A's own table.
    """
    side = own or _from_elsewhere(A, options)
    used = A.layout.outer(ROWS, np.arange(A.shape[ROWS]))
    gaps = side.gaps[used]
    if gaps.any():
        count, first = counted(int(gaps.sum()), "row"), A.place(ROWS, int(used[gaps][0]))
        if gaps.all():
            raise DataError(f"{side.name} has no value for any row of {A.name} that is in use.")
        if options.missing not in ("drop-rows", "impute"):
            raise DataError(
                f"{side.name} is missing in {count}, first in {first}. Give --missing drop-rows."
            )
        if options.missing == "impute":
            warn(
                f"{side.name} is missing in {count}. Such rows are left out, because a response "
                "is never imputed."
            )
    values = side.values[used[~gaps]]
    if options.classes and not side.is_text:
        if values.shape[1] > 1 or values.dtype.kind == "c":
            raise DataError(f"--classes takes one column of codes, which {side.name} is not.")
        side = side._replace(values=as_words(side.values))
        values = side.values[used[~gaps]]
    if side.is_text and values.shape[1] > 1:
        raise DataError(f"{side.name} has {values.shape[1]} columns of text. Classes take one.")
    if not side.is_text and np.isinf(values).any():
        raise DataError(f"{side.name} has an infinite value. Remove or fill in such entries.")
    warn_of_sentinels(values, side.name, options.missing)
    if (values == values[0]).all():
        raise DataError(f"{side.name} is the same in every row, so there is nothing to predict.")
    classes = np.unique(values).tolist() if side.is_text else None
    classes = in_numeric_order(classes) if classes and options.classes else classes
    whole = not classes and values.shape[1] == 1 and (values == values.round()).all()
    if whole and (codes := len(np.unique(values))) <= min(_MOST_CODES, len(values) / 5):
        warn(
            f"{side.name} has only {codes} values, all whole, and is fitted as a quantity. If "
            "they are codes of classes, give --classes."
        )
    if classes and 2 * len(classes) > len(values) + 1:
        raise DataError(
            f"{side.name} has {len(classes)} different values in {len(values)} rows, "
            "which are too many to be classes. Is it a name for each row?"
        )
    return A.part(where(~gaps), None), Target(side, classes)


def _from_elsewhere(A: Operand, options: Options) -> SideInput:
    given = with_gaps_at(as_input(options.predict, "--predict"), options.na_values)
    return side_input(given, "--predict", A, ROWS, several=True, coded=options.classes)


def indicators_of(words: Array, classes: list[str]) -> Indicators:
    """Return the 0/1 indicators of these class names, with a column for each of `classes`. A word
    that is no class gets a row of zeros.
    """
    names = np.array(classes)
    order = names.argsort()
    codes = order[names.searchsorted(words, sorter=order).clip(max=len(names) - 1)]
    return Indicators.of(np.where(names[codes] == words, codes, -1), len(names))
