"""What a format's reader hands over: the arrays that a file holds, not yet loaded."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..matrices.operand import Input


@dataclass(frozen=True)
class Entry:
    """One numeric array. `key` is None in a format that holds just one."""

    key: str | None
    shape: tuple[int, ...]
    dtype: str
    load: Callable[[], Input]
    sparse: bool = False
    #: Whether the format's conventions make this the file's main matrix, as X is in AnnData.
    conventional: bool = False
    #: Whether it is a side table of such a format, to be read only when asked for by its key.
    auxiliary: bool = False
    #: If it can be read piece by piece, a picklable description of where it lies.
    stored: Any = None
