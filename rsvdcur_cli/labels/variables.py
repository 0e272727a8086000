"""Finding the variables, such as u and v, in the labels of an axis, and comparing their units."""

import numpy as np

from ..text import unit_spelling
from .axis import VARIABLE, Labels, spans_of
from .coordinate import Array


def by_variable(labels: Labels, names: list[str]) -> dict[str, tuple[Array, Labels]]:
    """Split an axis by variable, and return {name: (its positions, its labels without the name)}.

    The axis may hold several variables side by side, have words like "u lat=1 lon=2" as labels, or
    have a coordinate called "variable". In the last two cases, only `names` are looked for.
    """
    if labels.blocks:
        pairs = zip(labels.blocks, spans_of(labels), strict=True)
        return {block.name: (np.arange(at.start, at.stop), block.labels) for block, at in pairs}
    if labels.plain:
        return _by_first_word(labels, names)
    key = next((own for own in labels.coordinates if own.name.lower() == VARIABLE), None)
    if key is None:
        return {}
    words = labels.at_points(key.axes, key.values).astype(str)
    others = [
        own._replace(axes=(0,), values=labels.at_points(own.axes, own.values))
        for own in labels.coordinates
        if own is not key and own.axes
    ]
    places = {name: np.flatnonzero(words == name) for name in names}
    return {
        name: (at, Labels(at.shape, [own._replace(values=own.values[at]) for own in others]))
        for name, at in places.items()
        if len(at)
    }


def _by_first_word(labels: Labels, names: list[str]) -> dict[str, tuple[Array, Labels]]:
    """Split plain labels like "u lat=1 lon=2" by the variable's name that they start with.

    Return each variable's positions and the rest of its labels. A name may itself have spaces, so
    the longest that fits is taken.
    """
    known, rests = set(names), dict[str, dict[int, str]]()
    for position, word in enumerate(labels):
        name = word
        while name and name not in known:
            name = name.rpartition(" ")[0]
        if name:
            rests.setdefault(name, {})[position] = word[len(name) + 1 :]
    return {
        name: (
            np.array(list(rest)),
            Labels.of(rest.values()) if any(rest.values()) else Labels((len(rest),)),
        )
        for name, rest in rests.items()
    }


def unlike_units(ours: Labels, theirs: Labels) -> tuple[str, str, str] | None:
    """Return the first variable whose unit differs between two axes, with our unit and theirs."""
    others = {block.name: block.units for block in theirs.blocks}
    for name, _, units in ours.blocks:
        if units and others.get(name) and unit_spelling(units) != unit_spelling(others[name]):
            return name, units, others[name]
    return None
