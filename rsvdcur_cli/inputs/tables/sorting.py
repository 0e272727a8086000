"""The labels that the keys of a long table give, in order: by number, by date or as text."""

import re
from collections.abc import Sequence

import numpy as np

from ...journal import warn
from ...labels import dates
from ...labels.coordinate import Coordinate
from ...matrices.arrays import Array
from .coded import Coded, as_numbers, combined

_MIDNIGHT = re.compile(r"(?<=\d{4}-\d\d-\d\d)[ T]00:00(:00(\.0+)?)?$")
# Beyond this, distinct whole numbers may be the same float.
_LARGEST_EXACT = 2**53


def sorted_key(columns: Sequence[Coded], titles: Sequence[str]) -> tuple[Array, list[str]]:
    """Return the position of each table line's key among the sorted distinct keys, and the labels
    of those keys.

    A key of several columns has labels such as "lat=52 lon=9".
    """
    columns = list(map(_sorted, columns, titles))
    codes, parts = combined(columns)
    prefixes = [f"{title}=" if title and len(titles) > 1 else "" for title in titles]
    words = (
        prefix + column.values[part]
        for prefix, column, part in zip(prefixes, columns, parts, strict=True)
    )
    return codes, list(map(" ".join, zip(*words, strict=True)))


def _sorted(column: Coded, title: str) -> Coded:
    """Return a coded column of words with its distinct values sorted: as numbers or dates if all
    are such, and else as text.
    """
    words = column.values.tolist()
    if all(map(_MIDNIGHT.search, words)):  # frames and workbooks give a day as its first moment
        column = column.with_words(word[:10] for word in words)
    numbers = as_numbers(words)
    is_place = Coordinate(title, (), column.values).meaning in ("latitude", "longitude")
    if numbers is not None and is_place:  # a place is no code, so 52.50 is 52.5
        column = column.with_words(Coded(column.codes, numbers).words)
        numbers = as_numbers(column.values)
    order = np.argsort(column.values)
    keys = _dates(column.values, title) if numbers is None else numbers
    if keys is not None:
        order = order[np.argsort(keys[order], kind="stable")]
        twins = np.diff(keys[order]) == 0
        twins &= numbers is None or abs(keys[order[1:]]) < _LARGEST_EXACT
        for at in np.flatnonzero(twins)[:1].tolist():
            first, second = column.values[order[at : at + 2]]
            warn(
                f"--pivot: {first!r} and {second!r} are taken as two labels. If they are the "
                "same, write them alike."
            )
    return Coded(np.argsort(order).astype(np.intc)[column.codes], column.values[order])


def _dates(words: Array, title: str) -> Array | None:
    """Return a sortable number for the date in each word, or None unless all are dates."""
    if not dates.is_date(words[0]):
        return None
    keys = dates.iso_keys(np.array([word.replace(" ", "T") for word in words], object))
    if keys is not None:
        return keys
    readings = [keys for keys in dates.readings(words.tolist()) if dates.NO_DATE not in keys]
    # 1/4/2001 and its kin are the first of each month, not the first days of January.
    readings = [keys for keys in readings if (keys % dates.MONTH < dates.DAY).all()] or readings
    if len({np.argsort(keys).tobytes() for keys in readings}) > 1:
        warn(
            f"--pivot: the day or the month may come first in {title or 'dates'} such as "
            f"{words[0]!r}. They are sorted with the day first. To be sure, write 2001-12-31."
        )
    return readings[0] if readings else None
