"""Text that came from outside, made safe to show."""

import re
import unicodedata
from collections.abc import Iterable

_SIGNS = {"×": "x", "…": "...", "≈": "~", "ᴴ": "^H", "⁺": "^+", "−": "-", "‖": "||", "²": "^2"}


def plain_text(text: str) -> str:
    """With control characters spelled out, so that a name cannot steer a terminal."""
    if text.isprintable():
        return text
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(
        sign.encode("unicode_escape").decode() if unicodedata.category(sign) in hidden else sign
        for sign in text
    )


def in_ascii(error: UnicodeError) -> tuple[str, int]:
    """A codec error handler, for a stream whose encoding lacks our few signs."""
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    return "".join(_SIGNS.get(s) or s.encode("unicode_escape").decode() for s in signs), error.end


def shape_text(shape: tuple[int, ...] | list[int]) -> str:
    return "×".join(map(str, shape)) or "scalar"


def in_words(items: Iterable[str], last: str = "and") -> str:
    """a, b and c."""
    *others, final = items
    return f"{', '.join(others)} {last} {final}" if others else final


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def unit_spelling(units: str) -> str:
    """So that "m s-1" and "m/s" are one, and "K" and "kelvin"."""
    units = re.sub(r"/\s*([a-z]+)\^?(\d?)", lambda it: f"{it[1]}-{it[2] or 1}", units.lower())
    units = re.sub(r"[\s_*^.°]|deg(rees?)?", "", units)
    return {"kelvin": "k", "celsius": "c", "fahrenheit": "f"}.get(units, units)
