"""Zarr, formats 2 and 3, as a folder or zipped; with the conventions of xarray and AnnData."""

import importlib.util
import os
import warnings
import zipfile

from ..entry import Entry
from ..opened import Opened

NAME = "Zarr"
FOLDERS = True
_MARKS = ("zarr.json", ".zarray", ".zgroup")


def _root(file: Opened) -> str | None:
    """Return the path within the folder or zip archive at which a Zarr store starts, or None."""
    if file.is_folder:
        return "" if any(os.path.isfile(os.path.join(file.path, m)) for m in _MARKS) else None
    if file.head(4) != b"PK\x03\x04":
        return None
    with zipfile.ZipFile(file.path) as archive:
        names = [name.rpartition("/") for name in archive.namelist()]
    folders = [folder for folder, _, base in names if base in _MARKS]
    return os.path.commonpath(folders) if folders else None


def matches(file: Opened) -> bool:
    return _root(file) is not None


def entries(file: Opened) -> list[Entry]:
    if importlib.util.find_spec("zarr") is None:
        raise file.error(
            "it is a Zarr store, which needs zarr, from the extra 'zarr': pip install '.[zarr]' "
            "in rsvdcur's folder."
        )
    # numcodecs warns of deprecations under a filter of its own, so ignoring them is not enough.
    with warnings.catch_warnings(record=True):
        from .listing import listed
        from .nodes import nodes_of

    return listed(nodes_of(file.path, _root(file) or ""), file.settings.valid_range)
