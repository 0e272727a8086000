"""The public functions: each checks its input, chains the kernels and returns a result."""

from .curs import cur, gcur, rsvd_cur
from .restricted import rsvd
from .selections import select

__all__ = ["cur", "gcur", "rsvd", "rsvd_cur", "select"]
