"""How rows are divided for cross-validation, by --folds and by the inner folds of the tuning."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..matrices.arrays import Array, Indices

#: The block of the first rows of a forward split, which are learnt from but never held out.
NEVER_HELD = -1


@dataclass(frozen=True, eq=False)
class Split:
    """A way to hold rows out. The rows of one subject are always held out together."""

    #: "blocks", "shuffled" or "forward", as in --split.
    kind: str = "blocks"
    #: For each row, the code of the subject that it belongs to.
    subjects: Indices | None = None
    seed: int = 0

    def of_rows(self, rows: Indices) -> "Split":
        """Return the split of only these rows, which are in their original order."""
        return self if self.subjects is None else replace(self, subjects=self.subjects[rows])

    def most_folds(self, rows: int) -> int:
        """Return the most folds that this number of rows, or their subjects, allows."""
        units = rows if self.subjects is None else len(np.unique(self.subjects))
        return units - (self.kind == "forward")

    def blocks(self, rows: int, folds: int, classes: Indices | None = None) -> Indices:
        """Return the fold in which each row is held out.

        Each class is spread evenly over the folds, unless the split goes forward in time.
        """
        if self.kind == "forward":
            return self._forward_blocks(rows, folds)
        if self.kind == "blocks":
            return blocks_of(rows, folds, classes, self.subjects)
        rng = np.random.default_rng([self.seed, 3])
        if self.subjects is not None:
            arrival = _in_order_of_arrival(self.subjects)
            return blocks_of(rows, folds, classes, rng.permutation(arrival.max() + 1)[arrival])
        order, blocks = rng.permutation(rows), np.empty(rows, np.intp)
        blocks[order] = blocks_of(rows, folds, None if classes is None else classes[order])
        return blocks

    def _forward_blocks(self, rows: int, folds: int) -> Indices:
        units = np.arange(rows) if self.subjects is None else _in_order_of_arrival(self.subjects)
        return units * (folds + 1) // (units.max() + 1) + NEVER_HELD

    def learnt(self, blocks: Indices, fold: int) -> Array:
        """Return the mask of the rows that are learnt from while this fold is held out."""
        return blocks < fold if self.kind == "forward" else blocks != fold

    def folds(
        self, rows: int, folds: int, classes: Indices | None = None
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the masks of the learnt and of the held-out rows, for each fold that has both."""
        blocks = self.blocks(rows, folds, classes)
        for fold in range(folds):
            learnt, held = self.learnt(blocks, fold), blocks == fold
            if learnt.any() and held.any():
                yield learnt, held

    def inner_folds(
        self, rows: int, wanted: int, classes: Indices | None = None
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the masks of up to `wanted` folds for tuning, which refuses no data. Subjects are
        ignored if there are too few to hold one out.
        """
        split = self if self.most_folds(rows) >= 2 else replace(self, subjects=None)
        return split.folds(rows, min(wanted, split.most_folds(rows)), classes)


def _in_order_of_arrival(subjects: Indices) -> Indices:
    """Number the subjects from 0, in the order of their first rows."""
    _, first_rows, codes = np.unique(subjects, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first_rows))[codes]


def blocks_of(
    count: int, folds: int, classes: Indices | None = None, subjects: Indices | None = None
) -> Indices:
    """Return the fold of each of `count` rows. Folds are contiguous blocks of rows, taken within
    each class if `classes` is given.

    With `subjects`, whole subjects are assigned to the folds in rotation instead, after sorting
    them by their commonest class so that each class is spread over the folds.
    """
    if subjects is not None:
        codes = np.unique(subjects, return_inverse=True)[1]
        if classes is not None:
            width = classes.max() + 1
            pairs, votes = np.unique(codes * width + classes, return_counts=True)
            pairs = pairs[np.lexsort((-votes, pairs // width))]
            classes = pairs[np.unique(pairs // width, return_index=True)[1]] % width
        order = np.arange(codes.max() + 1) if classes is None else classes.argsort(kind="stable")
        return (np.argsort(order) % folds)[codes]
    if classes is None:
        return np.arange(count) * folds // count
    order = np.argsort(classes, kind="stable")
    dealt = np.arange(count) % folds  # so that the folds are of one size, and each class is spread
    blocks = np.empty(count, np.intp)
    blocks[order] = dealt[np.lexsort((dealt, classes[order]))]
    return blocks
