"""The titles that tables give to a column of identifiers."""

import re

_UNITS = "sample|subject|patient|participant|specimen|node|row"
_TITLE = re.compile(
    r"(?P<sure>(.*[ _.-])?id|(?-i:.*[a-z]I[Dd]))"
    rf"|(.*[ _.-])?(id|idx|index|no|nr)\.?|({_UNITS})(id|names?)?|name|unnamed.*|#|",
    re.IGNORECASE,
)


def names_identifiers(title: str, surely: bool = False) -> bool:
    """Whether a column with this title may hold the rows' identifiers, as "sample no" does.

    With `surely`, the title must be one that no measurement has, unlike "heat index" or "NO".
    """
    match = _TITLE.fullmatch(title)
    return bool(match and (match["sure"] or not surely))
