"""The two axes of a matrix, numbered as in NumPy: 0 for rows and 1 for columns."""

from enum import IntEnum


class Axis(IntEnum):
    ROWS = 0
    COLUMNS = 1

    @property
    def other(self) -> "Axis":
        return Axis(1 - self)

    @property
    def word(self) -> str:
        return self.name.lower()


ROWS, COLUMNS = Axis.ROWS, Axis.COLUMNS
#: The side of A that each weight acts on.
WEIGHED_BY = {"B": ROWS, "G": COLUMNS}
