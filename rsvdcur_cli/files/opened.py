"""An input as a regular file that can be read more than once."""

import os
from dataclasses import dataclass

from ..errors import DataError


@dataclass(frozen=True)
class Opened:
    #: As the user wrote it, for messages.
    name: str
    path: str

    @property
    def size(self) -> int:
        return os.path.getsize(self.path)

    def head(self, count: int = 4096) -> bytes:
        with open(self.path, "rb") as stream:
            return stream.read(count)

    def error(self, problem: str) -> DataError:
        return DataError(f"{self.name}: {problem}")
