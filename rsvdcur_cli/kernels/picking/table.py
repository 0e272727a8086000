"""The selection rules of --method. Free of NumPy, so that help stays fast."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import NamedTuple


class Rule(NamedTuple):
    """A selection rule: where its code is, and what callers must know of it before it is loaded."""

    #: MODULE:NAME in this package, of a function of a `Subspace` and a `Picks`.
    place: str
    #: What its line of help adds to its name.
    remark: str = ""
    #: Whether the picks at each rank begin with those of the rank below.
    nested: bool = False
    #: Whether it reads the matrix itself, and not just its leading vectors.
    needs_matrix: bool = False
    #: False if it picks from a sketch of A and takes no SVD. Its `place` is then that of a class.
    needs_vectors: bool = True
    #: How many blocks of K long vectors it holds, beyond those of any run.
    copies: int = 0
    #: Without weights, the rule whose picks it takes if they give a lower error than its own.
    rival: str | None = None

    @property
    def function(self) -> Callable[..., None]:
        return resolve_name(f"{__package__}.{self.place}")


RULES = {
    "deim": Rule("rules:deim", "default", nested=True),
    "qdeim": Rule("rules:qdeim"),
    "qdeim-raw": Rule("rules:qdeim_raw"),
    "maxvol": Rule("rules:maxvol"),
    "leverage": Rule("rules:leverage"),
    "lupp": Rule("lupp:SketchedLU", "the fastest, with no SVD", nested=True, needs_vectors=False),
    "greedy": Rule(
        "greedy:greedy",
        "slower, with the lowest errors",
        needs_matrix=True,
        copies=3,
        rival="deim",
    ),
}
