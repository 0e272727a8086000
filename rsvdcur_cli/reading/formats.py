"""The list of file formats, and the function that tells which one a file is in."""

from collections.abc import Iterator
from importlib import import_module
from types import ModuleType

from .opened import Opened
from .unread import refuse_by_name

# Each is a module here with NAME, matches(file) and entries(file). The first that matches is taken,
# and the later ones are not loaded. Only those with FOLDERS = True are asked about a folder.
# A format that lists many files faster together than one by one also has listings(files).
# One with BY_KEY = True reads, in entries(file), only what `file.key` asks for.
FORMATS = (
    "numpy.npy",
    "zarr",
    "workbook",
    "numpy.npz",
    "netcdf3",
    "matlab",
    "hdf5",
    "parquet",
    "tenx",
    "octave",
    "matrix_market",
    "delimited",
)


def _modules() -> Iterator[ModuleType]:
    return (import_module(f"{__package__}.{name}") for name in FORMATS)


def format_of(file: Opened) -> ModuleType:
    """Return the module that reads this file or folder, judged by its content."""
    refuse_by_name(file)
    for kind in _modules():
        if (not file.is_folder or getattr(kind, "FOLDERS", False)) and kind.matches(file):
            return kind
    if file.is_folder:
        raise file.error("it is a folder. Name a matrix file in it.")
    names = ", ".join(kind.NAME for kind in _modules())
    raise file.error(f"its format is not known. rsvdcur reads {names}; plain or compressed.")
