"""The failures a user can meet, each with its exit status."""


class RsvdcurError(Exception):
    """A failure whose message says what is wrong and what to try."""

    status = 1


class DataError(RsvdcurError, ValueError):
    """A bad file or bad data."""


class RankTooLarge(DataError):
    """The error raised when more rows or columns are asked for than the data can give.

    `most` is the largest number that could be picked, or 0 if that is not known.
    """

    def __init__(self, message: str, most: int = 0) -> None:
        super().__init__(message)
        self.most = most


class OptionError(RsvdcurError, ValueError):
    """An option that is out of range, missing or at odds with another."""

    status = 2


class NumericalError(RsvdcurError, ArithmeticError):
    """A computation that did not converge, or whose result float64 cannot hold."""

    status = 3
