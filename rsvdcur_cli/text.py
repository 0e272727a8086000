"""Wording for messages, and making text from outside safe to show."""

import re
import unicodedata
from collections.abc import Iterable

_SIGNS = {"×": "x", "…": "...", "≈": "~", "ᴴ": "^H", "⁺": "^+", "−": "-", "‖": "||", "²": "^2"}


def plain_text(text: str) -> str:
    """Return the text with control characters escaped, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(
        sign.encode("unicode_escape").decode() if unicodedata.category(sign) in hidden else sign
        for sign in text
    )


def in_ascii(error: UnicodeError) -> tuple[str, int]:
    """Return an ASCII spelling of the characters that a stream could not encode, such as x for ×.

    This is a codec error handler, so it also returns the position at which to go on.
    """
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    return "".join(_SIGNS.get(s) or s.encode("unicode_escape").decode() for s in signs), error.end


def shape_text(shape: tuple[int, ...] | list[int]) -> str:
    """Return a shape as messages show it, such as "3×4", or "scalar" if it has no axes."""
    return "×".join(map(str, shape)) or "scalar"


def in_words(items: Iterable[str], last: str = "and") -> str:
    """Join the items as in a sentence: "a, b and c"."""
    *others, final = items
    return f"{', '.join(others)} {last} {final}" if others else final


def counted(count: int, noun: str) -> str:
    """Return the count with its noun in the singular or plural: "1 row", "2 rows"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def unit_spelling(units: str) -> str:
    """Return a normalized spelling of physical units, by which two of them can be compared.

    "m s-1" and "m/s" get the same spelling, and so do "K" and "kelvin".
    """
    units = re.sub(
        r"/\s*([a-z]+)\^?(\d?)", lambda match: f"{match[1]}-{match[2] or 1}", units.lower()
    )
    units = re.sub(r"[\s_*^.°]|deg(rees?)?", "", units)
    return {"kelvin": "k", "celsius": "c", "fahrenheit": "f"}.get(units, units)
