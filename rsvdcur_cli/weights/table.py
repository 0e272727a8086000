"""The models that B and G may name. Free of NumPy, so that help stays fast."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, Literal, NamedTuple

from ..text import in_words


class Family(NamedTuple):
    """An entry in the table of named models for B and G: its builder and the argument it takes."""

    #: Where the function from a `Request` to a `Built` is, as MODULE:NAME within this package.
    place: str
    #: What follows the name, as help shows it.
    argument: str = ""
    #: What that argument holds, if it is a file.
    data: Literal["vector", "matrix"] | None = None

    @property
    def build(self) -> Callable[..., Any]:
        return resolve_name(f"{__package__}.{self.place}")


MODELS = {
    "identity": Family("builders:identity"),
    "diag": Family("builders:diagonal", ":FILE", "vector"),
    "cov": Family("builders:covariance", ":FILE", "matrix"),
    "inner": Family("builders:inner_product", ":FILE", "vector"),
    "ar1": Family("builders:autoregressive", ":RHO[,VAR]"),
    "cs": Family("builders:compound_symmetry", ":RHO[,VAR]"),
    "samples": Family("builders:from_samples", ":FILE", "matrix"),
}
#: The model of G whose rows are prepared as A's are, and then serve as a matrix.
BACKGROUND = "background"
#: The models that are made from a file or an array, each with what that holds.
FROM_DATA = {name: family.data for name, family in MODELS.items() if family.data}
FROM_DATA[BACKGROUND] = "matrix"


class Structure(NamedTuple):
    """The features that a noise covariance learnt from A is allowed to have."""

    #: Whether the variances may differ.
    unequal: bool = False
    #: The order of the autoregression, or 0 for none.
    order: int = 0
    #: Whether all pairs share one correlation (compound symmetry).
    common: bool = False


#: The models that are learnt from A, each with the structures that it tries, simplest first.
LEARNT = {
    "auto": (
        Structure(),
        Structure(order=1),
        Structure(True),
        Structure(order=8),
        Structure(True, 8),
    ),
    "poisson": (),
    "diag": (Structure(unequal=True),),
    "ar1": (Structure(order=1),),
    "cs": (Structure(common=True),),
}
#: The models whose noise is measured, level and all, from rows that should be alike.
MEASURED = ("repeats", "differences")
USAGE = (
    in_words(name + family.argument for name, family in MODELS.items())
    + f"; for G, {BACKGROUND}:FILE"
    + f"; measured from {in_words(MEASURED, 'or')}; or, learnt from A, {in_words(LEARNT)}"
)
