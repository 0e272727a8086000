"""Where libhdf5 looks for the other files that an HDF5 file names.

The library does not tell which file it took, and reads a missing virtual source as fill values,
so its search (H5F_prefix_open_file) is repeated here.
"""

import os
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import DataError

# Each kind of reference is named by the environment variable that sets its search path.
LINK, VIRTUAL, RAW = "HDF5_EXT_PREFIX", "HDF5_VDS_PREFIX", "HDF5_EXTFILE_PREFIX"
_ORIGIN = "${ORIGIN}"


class Lookup(NamedTuple):
    """One search for a file that an HDF5 file refers to, and the path that it gave.

    It is kept so that another process can be made to open the same file.
    """

    kind: str
    name: str
    #: The path, as it was opened, of the file that holds the reference.
    here: str
    #: The absolute folder that the name was found from, and the path that this gave.
    folder: str
    path: str
    least_size: int = 0


def absolute(path: str) -> str:
    """Return an absolute path. Unlike os.path.abspath this keeps "..", whose meaning depends on the
    symbolic links before it.
    """
    return path if os.path.isabs(path) else os.path.join(os.getcwd(), path)


def locate(kind: str, name: str, here: str, least_size: int = 0, prefix: str = "") -> Lookup | None:
    """Find the file that libhdf5 would open for the reference `name` in the file `here`.

    Return None unless it is a regular file of at least `least_size` bytes. `prefix` is the search
    folder that is set in the dataset's access properties.
    """
    for folder, tail in _places(kind, name, here, prefix):
        if os.path.exists(path := os.path.join(folder, tail)):
            # Opening anything but a regular file could wait for ever.
            if not os.path.isfile(path) or os.path.getsize(path) < least_size:
                return None
            path = absolute(path)
            # Resolve only the folder: a link to the file decides where its references are sought.
            path = os.path.join(os.path.realpath(os.path.dirname(path)), os.path.basename(path))
            return Lookup(kind, name, here, absolute(folder), path, least_size)
    return None


def _places(kind: str, name: str, here: str, prefix: str) -> list[tuple[str, str]]:
    """Return the pairs of folder and file name that libhdf5 tries, in its order."""
    origin, setting = os.path.dirname(here), os.environ.get(kind, "")
    if kind == LINK:
        prefix = ""
    elif setting:
        prefix = origin + "/" + setting[len(_ORIGIN) :] if setting.startswith(_ORIGIN) else setting
    first = [(os.sep, name)] if os.path.isabs(name) else []
    if kind == RAW:
        return first or [(prefix, name)]
    resolved = os.path.dirname(os.path.realpath(here))
    folders = [*filter(None, [*setting.split(":"), prefix]), origin, "", resolved]
    return first + [(folder, os.path.basename(name) if first else name) for folder in folders]


def steer(lookups: Sequence[Lookup], kind: str, steerable: bool = True) -> str:
    """Return a folder for libhdf5 to search, such that this process resolves references to other
    files as the earlier searches in `lookups` did. "" means that none is needed.

    Only the lookups whose kind of reference is `kind` count. Unless `steerable`, only "" is tried.
    Raise a DataError if no folder leads to all the same files.
    """
    wanted = [lookup for lookup in lookups if lookup.kind == kind]
    for prefix in dict.fromkeys(["", *(lookup.folder for lookup in wanted if steerable)]):
        if all(_repeats(lookup, prefix) for lookup in wanted):
            return prefix
    lost = [lookup for lookup in wanted if not _repeats(lookup, "")]
    lost = [lookup for lookup in lost if not _repeats(lookup, lookup.folder)] or lost or wanted
    raise DataError(
        f"it takes numbers from {lost[0].path}, which is missing, too short or not the file that "
        f"'{lost[0].name}' leads to from {os.getcwd()}. Put it in place, and give any Dask "
        f"workers the same working folder and {kind}."
    )


def _repeats(lookup: Lookup, prefix: str) -> bool:
    """Return whether repeating the file search `lookup`, with `prefix` as the search folder, finds
    the file that it found before.
    """
    again = locate(lookup.kind, lookup.name, lookup.here, lookup.least_size, prefix)
    return again is not None and again.path == lookup.path
