"""Finding the encoding of a text file, and decoding its bytes into numbered lines."""

import codecs
from collections.abc import Iterator

from ...resources import require_memory
from ..opened import Opened

UTF8 = "utf-8-sig"
#: The bytes that a character can come to take once its line is split into cells.
SPLIT_COST = 40

# The little-endian mark of UTF-32 starts with that of UTF-16, so it goes first.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_CONTROLS = frozenset(map(chr, range(32))) - set("\t\n\v\f\r\x1a\x1b")
_PIECE = 2**20
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}


def encoding_of(file: Opened) -> str:
    """Return the encoding that the user named, or else the one that the first bytes suggest."""
    if file.text.encoding:
        name = codecs.lookup(file.text.encoding).name
        return UTF8 if name == "utf-8" else name
    head = file.head()
    for marks, name in _MARKS.items():
        if head.startswith(marks):
            return name
    # In UTF-16, every other byte of digits, delimiters and line ends is zero.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return UTF8


def could_be_text(file: Opened) -> bool:
    head = file.head().decode(encoding_of(file), "replace")
    # One in ten random bytes is a control character.
    return bool(file.text.encoding) or 20 * sum(c in _CONTROLS for c in head) <= len(head)


def numbered_lines(file: Opened, first: int) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, from line `first` on. If UTF-8 was only assumed, invalid
    bytes are kept as surrogates, which `repaired` turns into characters.
    """
    encoding, number = encoding_of(file), 0
    guessed = encoding == UTF8 and not file.text.encoding
    errors = "surrogateescape" if guessed else "strict"
    try:
        with open(file.path, encoding=encoding, errors=errors) as stream:
            while line := stream.readline(_PIECE):
                number += 1
                pieces = [line]
                while len(line) == _PIECE and line[-1] != "\n":
                    size = SPLIT_COST * _PIECE * len(pieces)
                    require_memory(size, f"{file.name}: line {number}, which is very long,")
                    pieces.append(line := stream.readline(_PIECE))
                if number >= first:
                    yield number, "".join(pieces).lstrip("\ufeff")
    except UnicodeError as error:
        raise file.error(
            f"it is not valid {encoding.removesuffix('-sig')} text. Check that it is not cut off, "
            "or name its encoding with --encoding."
        ) from error


def repaired(text: str) -> str:
    """Return the text with any bytes that were not valid UTF-8 decoded as cp1252. A wrong guess can
    affect only labels, since numbers are alike in all code pages.
    """
    return text if text.isascii() else text.translate(_STRAY_BYTES)
