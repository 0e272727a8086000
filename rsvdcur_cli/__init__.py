"""Find the rows and columns that matter in a matrix.

The names in ``__all__`` and ``sklearn.ColumnSelector`` are public, and all else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import DataError, NumericalError, OptionError, RsvdcurError

if TYPE_CHECKING:
    from .api.applying import apply
    from .api.functions import cur, gcur, rsvd, rsvd_cur, select
    from .results.loading import load

__version__ = "0.4.0"
__all__ = [
    "DataError",
    "NumericalError",
    "OptionError",
    "RsvdcurError",
    "apply",
    "cur",
    "gcur",
    "load",
    "rsvd",
    "rsvd_cur",
    "select",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that --help and --version do not wait for NumPy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    homes = {"apply": "api.applying", "load": "results.loading"}
    return getattr(import_module(f".{homes.get(name, 'api.functions')}", __name__), name)


def __dir__() -> list[str]:
    return __all__
