"""The terms in which an option is declared: its values, its help and where it applies."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, Flag, auto
from math import inf
from numbers import Integral, Real
from typing import Any, NamedTuple

from ..errors import OptionError
from ..text import in_words


class Mode(Flag):
    """What a run does: a command, or one of its forms."""

    CUR = auto()
    GCUR = auto()
    RSVD_CUR = auto()
    LEADING = auto()
    FULL = auto()
    COLUMNS = auto()
    ROWS = auto()
    BASIS = auto()
    VIEWS = auto()
    APPLY = auto()
    INFO = auto()

    RSVD = LEADING | FULL
    SELECT_A = COLUMNS | ROWS
    SELECT = SELECT_A | BASIS | VIEWS
    #: The modes that approximate A by its own columns or rows.
    SKELETON = CUR | GCUR | RSVD_CUR | SELECT_A
    PICKING = SKELETON | SELECT
    WITH_A = SKELETON | RSVD
    WEIGHTED = GCUR | RSVD_CUR | RSVD | SELECT_A
    DECOMPOSING = WITH_A | SELECT
    WRITING = DECOMPOSING | APPLY


COMMANDS = {
    "cur": Mode.CUR,
    "gcur": Mode.GCUR,
    "rsvd-cur": Mode.RSVD_CUR,
    "rsvd": Mode.RSVD,
    "select": Mode.SELECT,
    "apply": Mode.APPLY,
    "info": Mode.INFO,
}
_FORMS = {
    Mode.LEADING: "without --full",
    Mode.FULL: "with --full",
    Mode.COLUMNS: "for the columns of a matrix A",
    Mode.ROWS: "with --axis rows",
    Mode.BASIS: "with --basis",
    Mode.VIEWS: "with --views",
}


class Section(Enum):
    """The headings under which --help lists the options, in order."""

    COMMON = "Common options"
    PURPOSE = "Selecting for a purpose"
    PREPARING = "Preparing the matrix"
    RANK = "Choosing the rank"
    METHOD = "Method"
    CHECKING = "Checking the result"
    OUTPUT = "Output"
    TEXT = "Reading text files"
    RESOURCES = "Resources"


class Range(NamedTuple):
    """The numbers that an option accepts: from `low` up to, but not including, `high`. They must be
    integers if `whole`, and `words` describes them in an error message.
    """

    whole: bool
    low: float
    high: float
    words: str
    #: Whether the word auto may stand for a number.
    auto: bool = False

    def or_auto(self) -> "Range":
        return self._replace(words=f"{self.words}, or auto", auto=True)

    def holds(self, value: Any) -> bool:
        """Whether a value is a number in this range, or the word auto where that is allowed."""
        if isinstance(value, str):
            return self.auto and value == "auto"
        kind: Any = Integral if self.whole else Real
        return isinstance(value, kind) and bool(self.low <= value < self.high)


POSITIVE = Range(True, 1, inf, "a whole number from 1 up")
SEVERAL = Range(True, 2, inf, "a whole number from 2 up")
COUNT = Range(True, 0, inf, "a whole number from 0 up")
SHARE = Range(False, 0, 1, "at least 0 and below 1")
AMOUNT = Range(False, 0, inf, "finite and at least 0")


class File(NamedTuple):
    """How the command line reads an option that names arrays."""

    #: For each name, the key that is tried if its file holds several arrays.
    keys: tuple[str, ...]
    #: Whether it may be as large as A, and so be read in blocks.
    main: bool = True
    #: Whether it is taken as stored: a vector, a table or a field, of numbers or of text.
    field: bool = False


@dataclass(frozen=True)
class Declared:
    """The declaration of one option: its flags, help and values, and where it applies."""

    section: Section
    #: Its spellings and then, unless it is a switch, what help calls its value: "-k --rank K".
    usage: str
    modes: Mode
    help: str
    values: Range | tuple[str, ...] | None = None
    file: File | None = None
    #: Whether it may be given more than once.
    repeats: bool = False
    #: The value that the option takes if it is not given and no other option implies one. Giving
    #: this value is allowed in any mode.
    usual: Any = None

    @property
    def flags(self) -> list[str]:
        return [word for word in self.usage.split() if word.startswith("-")]

    @property
    def name(self) -> str:
        return self.flags[-1].partition("/")[0].lstrip("-").replace("-", "_")

    def check_value(self, value: Any) -> None:
        """Raise an OptionError if the option does not accept this value."""
        if isinstance(self.values, Range):
            if not self.values.holds(value):
                raise OptionError(f"{self.flags[-1]} must be {self.values.words}, not {value!r}.")
        elif self.values and value not in self.values:
            listed = ", ".join(self.values)
            raise OptionError(f"{self.flags[-1]} is one of {listed}, not {value!r}.")

    def check_mode(self, mode: Mode) -> None:
        """Raise an OptionError if the option does not apply in this form of its command."""
        if mode not in self.modes:
            command = next(modes for modes in COMMANDS.values() if mode in modes)
            turned = mode is Mode.ROWS and Mode.COLUMNS in self.modes
            raise OptionError(
                f"{self.flags[-1]} does not apply {_FORMS[mode]}, only "
                f"{_in_forms(self.modes & command)}."
                + " --transpose makes columns of its rows."
                * turned
            )


def _in_forms(modes: Iterable[Mode]) -> str:
    forms = [_FORMS[mode] for mode in modes]
    if forms[:2] == [_FORMS[Mode.COLUMNS], _FORMS[Mode.ROWS]]:
        forms[:2] = ["with a matrix A"]
    return in_words(forms, "or")


def option(default: Any, *parts: Any, **more: Any) -> Any:
    """Return a dataclass field of `Options` with this default. The other arguments make the field's
    `Declared`.
    """
    return field(default=default, metadata={"declared": Declared(*parts, **more)})
