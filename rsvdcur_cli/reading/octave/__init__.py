"""Octave's text format, which its `save` writes unless told otherwise.

Each variable is a `# name:` line, a `# type:` line, more such lines with its size, and its values.
"""

import re

from ..entry import Entry
from ..opened import Opened

NAME = "Octave text"
# A table of ordinary text may start with '# name:' and '# type:' too, but not with these types.
_START = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*+(?:[#%][^\n]*+\n){0,100}?[#%] *name: *\S++\s*\n[#%] *type: *"
    rb"(?:[\w ]{0,40}(?:matrix|cell|struct|string)\s*\n"
    rb"[#%] *(?:rows|columns|ndims|nnz|size|elements|length):"
    rb"|(?:global )?(?:[\w ]{0,20}(?:scalar|bool|range)|function handle|class|lazy_index)\s*\n)"
)


def matches(file: Opened) -> bool:
    head = re.sub(rb"\n\s+", b"\n", file.head(2**14))
    return bool(_START.match(head))


def entries(file: Opened) -> list[Entry]:
    from .variables import listed

    # As in Octave, a variable that was appended replaces an earlier one of its name.
    latest = {entry.key: entry for entry in listed(file)}.values()
    return [entry for entry in latest if 0 not in entry.shape]
