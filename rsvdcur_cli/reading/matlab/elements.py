"""The tagged elements of a version 5 MAT-file, read within the bounds of one variable."""

import struct
import zlib
from typing import IO

import numpy as np

from ...matrices.arrays import Array

MATRIX, COMPRESSED = 14, 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_TYPES |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_PIECE = 2**16
# Deflate cannot do better than this.
_MOST_GROWTH = 1032


class Elements:
    """Reads the tagged elements of the one variable at byte `start` of a version 5 MAT-file.

    A compressed variable is unpacked only as far as it is read, and can only be read forwards.
    """

    def __init__(self, stream: IO[bytes], order: str, start: int, file_size: int) -> None:
        self.order, self._stream = order, stream
        stream.seek(start)
        kind, self._unread = struct.unpack(f"{order}2I", stream.read(8).ljust(8, b"\xff"))
        #: Where the next variable starts in the file.
        self.following = start + 8 + self._unread
        if self.following > file_size:
            raise ValueError(f"the variable at byte {start} is larger than the file")
        self.packed = kind == COMPRESSED
        self._inflater = zlib.decompressobj()
        #: Where the next read starts and where the variable ends, both in unpacked bytes.
        self.position, self.end = 0, self._unread
        self._taken, self._small = 0, b""
        if self.packed:
            self.end = 8
            kind, size = struct.unpack(f"{order}2I", self._bytes(8).tobytes())
            self.end += size
            if size > _MOST_GROWTH * (self.following - start):
                raise ValueError(f"the variable at byte {start} claims more than the file holds")
        if kind != MATRIX:
            raise ValueError(f"no variable starts at byte {start}")

    def _some(self, most: int) -> bytes:
        """Return up to `most` further unpacked bytes. The result is empty only at the end."""
        if not self.packed:
            return self._stream.read(most)
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail
            if not packed:
                packed = self._stream.read(min(_PIECE, self._unread))
                self._unread -= len(packed)
            if (piece := self._inflater.decompress(packed, most)) or not packed:
                return piece
        return b""

    def _take(self, count: int) -> bytes:
        if not (piece := self._some(min(count, 16 * _PIECE))):
            raise ValueError("a variable ends early")
        self._taken += len(piece)
        return piece

    def _bytes(self, count: int) -> Array:
        """Return `count` bytes from `position` on, and move `position` past them."""
        self.require(count)
        if not self.packed:
            self._stream.seek(self.position - self._taken, 1)
            self._taken = self.position
        while self._taken < self.position:
            self._take(self.position - self._taken)
        out, filled = np.empty(count, np.uint8), 0
        while filled < count:
            piece = self._take(count - filled)
            out.data[filled : filled + len(piece)] = piece
            filled += len(piece)
        self.position += count
        return out

    def require(self, count: int) -> None:
        """Raise ValueError unless the variable has `count` more bytes after `position`."""
        if self.position + count > self.end:
            raise ValueError("a variable claims more than the file holds")

    def tag(self) -> tuple[int, int]:
        """Read the next element's tag, and return its type code and its size in bytes."""
        raw = self._bytes(8).tobytes()
        kind, size = struct.unpack(f"{self.order}2I", raw)
        self._small = b""
        if kind >> 16:  # up to four bytes of data lie within the tag
            kind, size = kind & 0xFFFF, kind >> 16
            if size > 4:
                raise ValueError("a variable has a malformed tag")
            self._small = raw[4 : 4 + size]
        return kind, size

    def dtype(self, kind: int) -> np.dtype:
        if kind not in _TYPES:
            raise ValueError("a variable has numbers of an unknown type")
        return np.dtype(self.order + _TYPES[kind])

    def body(self, dtype: np.dtype, size: int, most: int) -> Array:
        """Return the numbers of the element whose tag was just read, which take `size` bytes.

        Raise ValueError if there are more than `most` of them.
        """
        if size > most * dtype.itemsize:
            raise ValueError("a variable holds more numbers than its header says")
        if self._small:
            return np.frombuffer(self._small, dtype).copy()
        numbers = self._bytes(size).view(dtype)
        self.position += -size % 8
        return numbers

    def numbers(self, most: int) -> Array:
        """Read the next element and return its numbers, of which there may be at most `most`."""
        kind, size = self.tag()
        return self.body(self.dtype(kind), size, most)

    def finish(self) -> None:
        """Unpack the rest of a compressed variable, so that the checksum at its end is verified.

        A missing checksum is accepted, since some of MATLAB's own files lack one.
        """
        while self.packed and (piece := self._some(_PIECE)):
            self._taken += len(piece)
            if self._taken > self.end + 8:
                raise ValueError("a variable unpacks to more than its header says")
