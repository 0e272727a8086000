"""The keyword options of the public functions, and their checks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from numbers import Integral, Real
from typing import Any, ParamSpec, TypedDict, TypeVar

import numpy as np

from .. import choices
from ..errors import NumericalError, OptionError
from ..journal import recording


class RankOptions(TypedDict, total=False):
    """Options of every decomposition. Each means what its command-line namesake does."""

    tol: float | None
    target_error: float | None
    truth: Any
    curve: bool
    solver: str
    seed: int


class CUROptions(RankOptions, total=False):
    method: str
    middle: str
    oversample: int
    only_a: bool
    bounds: bool


class SelectOptions(CUROptions, total=False):
    axis: str
    keep: Sequence[int | str]
    exclude: Sequence[int | str]
    scale: str | None
    ridge: float
    response: Any


@dataclass(frozen=True)
class Options:
    rank: int | None = None
    tol: float | None = None
    target_error: float | None = None
    truth: Any = None
    curve: bool = False
    solver: str = "auto"
    seed: int = 0
    method: str = "deim"
    middle: str = "optimal"
    oversample: int = 0
    only_a: bool = False
    bounds: bool = False
    axis: str = "columns"
    keep: Sequence[Any] = ()
    exclude: Sequence[Any] = ()
    scale: str | None = None
    ridge: float = 0.0
    response: Any = None

    def __post_init__(self) -> None:
        for name, allowed in _CHOICES.items():
            if getattr(self, name) not in allowed:
                listed = ", ".join(filter(None, allowed))
                raise OptionError(f"{flag(name)} is one of {listed}, not {getattr(self, name)!r}.")
        for name, (kind, low, high, words) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, kind) and low <= value < high):
                raise OptionError(f"{flag(name)} must be {words}, not {value!r}.")
        if self.tol is not None and self.target_error is not None:
            raise OptionError("--tol and --target-error both choose the rank. Give one of them.")
        if self.bounds and self.middle != "optimal":
            raise OptionError(f"The bounds hold only for --middle optimal, not {self.middle}.")

    @property
    def chooses_rank(self) -> bool:
        return any(value is not None for value in (self.rank, self.tol, self.target_error))

    def require_rank(self) -> None:
        if not self.chooses_rank:
            raise OptionError("Give the rank with -k K, or let --tol or --target-error choose it.")

    def refuse(self, names: Sequence[str], reason: str) -> None:
        for name in names:
            value, default = getattr(self, name), getattr(_DEFAULTS, name)
            if default is None:
                given = value is not None
            else:
                given = len(value) > 0 if isinstance(default, tuple) else value != default
            if given:
                raise OptionError(f"{flag(name)} does not apply {reason}.")


_CHOICES: dict[str, Sequence[str | None]] = {
    "method": choices.METHODS,
    "middle": choices.MIDDLES,
    "solver": choices.SOLVERS,
    "axis": choices.AXES,
    "scale": (None, *choices.SCALES),
}
_RANGES: dict[str, tuple[Any, float, float, str]] = {
    "rank": (Integral, 1, np.inf, "a whole number from 1 up"),
    "oversample": (Integral, 0, np.inf, "a whole number from 0 up"),
    "seed": (Integral, 0, np.inf, "a whole number from 0 up"),
    "tol": (Real, 0, 1, "at least 0 and below 1"),
    "target_error": (Real, 0, 1, "at least 0 and below 1"),
    "ridge": (Real, 0, np.inf, "finite and at least 0"),
}
_DEFAULTS = Options()


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def parse(rank: int | None, given: Mapping[str, Any], allowed: type) -> Options:
    for name in given.keys() - allowed.__annotations__.keys():
        known = ", ".join(allowed.__annotations__)
        raise TypeError(f"unexpected keyword argument {name!r}; there are rank, {known}")
    return Options(rank=rank, **given)


P = ParamSpec("P")
T = TypeVar("T")


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Keep a journal, and turn NumPy's complaints into ours: the kernels check their results."""

    @wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            with recording(), np.errstate(all="ignore"):
                return function(*args, **kwargs)
        except np.linalg.LinAlgError as error:
            raise NumericalError(
                f"A factorization failed ({error}). Try another --solver."
            ) from error

    return guarded
