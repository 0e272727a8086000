"""How good an approximation is: its errors and its bounds."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Error:
    """The error of one approximation in the spectral and Frobenius norms, absolute and relative."""

    spectral: float
    frobenius: float
    relative_spectral: float
    relative_frobenius: float
    #: When classes are predicted: the share of rows whose class is right.
    accuracy: float | None = None


@dataclass(frozen=True)
class Bound:
    """Upper bounds on the absolute spectral error of one matrix."""

    theorem: float
    projection: float
    #: For A under weights: the theorem's first form, which lies between the other two.
    sharper: float | None = None


@dataclass(frozen=True)
class Quality:
    """The errors of a result at one rank, with its bounds and its cost if it has them."""

    rank: int
    errors: dict[str, Error] = field(default_factory=dict)
    best: Error | None = None
    bounds: dict[str, Bound] | None = None
    constants: dict[str, float] | None = None
    cost: float | None = None
