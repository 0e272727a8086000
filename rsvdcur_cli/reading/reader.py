"""Reading the matrix that PATH or PATH:KEY names: find the file, tell its format, and choose the
array.
"""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from types import ModuleType
from typing import Any, NamedTuple

from ..errors import DataError
from ..inputs.arranging import as_table
from ..matrices.given import Input
from ..matrices.protocol import Matrix
from ..matrices.streamed import Stored, Streamed
from ..matrices.watch import Stamps, stamp_of
from ..resources import format_size, memory_left, memory_limit, require_memory
from ..results.stored import results_among
from ..text import shape_text
from .choice import choose, refusal, split_columns, split_key, split_variables
from .entry import Entry, limited
from .formats import format_of
from .located import Located, as_bad_file
from .opened import Opened, ReadSettings, TextSettings, open_input
from .result_basis import stored_basis
from .slabs import Flattened, Transposed
from .variables import side_by_side

_LISTED_TOGETHER = 32
# The role of the input of --basis.
_BASIS = "U"


class Contents(NamedTuple):
    """An opened file, the name of its format, and the arrays that it holds."""

    file: Opened
    format: str
    entries: list[Entry]


class Reader(ExitStack):
    """Reads the inputs of one run. A file is opened once, however many matrices it gives.

    The text settings apply to the `main` inputs. They apply to the other inputs only if no main
    input is text.
    """

    def __init__(
        self, text: TextSettings | None = None, settings: ReadSettings | None = None
    ) -> None:
        super().__init__()
        text, self.settings = text or TextSettings(), settings or ReadSettings()
        self.text, self._main_is_text = text, False
        #: The modules of the formats that have been read.
        self.formats: set[ModuleType] = set()
        self._opened: dict[str, tuple[Opened, ModuleType]] = {}
        self._contents: dict[str, Contents] = {}
        self._listings: dict[str, Any] = {}
        # By real path: each file's stamp from before anything was first read from it.
        self._stamps: Stamps = {}
        # The bytes left for inputs. They are counted here, since a mapped file takes no memory
        # until it is used.
        self._room = float(memory_left())
        # BLAS's own buffers become resident with the first large product.
        self._reserve = min(5e7, self._room / 4)
        #: How many times over a main input must fit, to be loaded and not read in blocks.
        self.copies = 2
        #: If set, returns the bytes that the job needs in addition to the given matrix.
        self.beside: Callable[[Matrix], float] | None = None
        #: If set, hands a stored matrix to the Dask workers, so that it is not read here.
        self.distribute: Callable[[Stored], Streamed] | None = None

    @contextmanager
    def briefly(self, names: Sequence[str], at: int) -> Iterator["Reader"]:
        """Yield a temporary `Reader` with the same settings, for reading the file `names[at]`, and
        close it afterwards. If the format can list many files' contents at once, the next files in
        `names` are listed too, to save time later.
        """
        if split_key(names[at])[0] not in self._listings:
            paths = [split_key(name)[0] for name in names[at : at + _LISTED_TOGETHER]]
            files = [Opened(path, os.path.realpath(path)) for path in paths if _is_readable(path)]
            for file in files:
                self._stamps.setdefault(file.path, stamp_of(file.path))
            for kind in self.formats:
                if hasattr(kind, "listings"):
                    listings = kind.listings(list(filter(kind.matches, files)))
                    self._listings = dict.fromkeys(paths) | listings
        with Reader(self.text, self.settings) as own:
            own._listings, own._stamps = self._listings, self._stamps
            yield own
        self.formats |= own.formats
        self._main_is_text |= own._main_is_text

    def opened(self, path: str, main: bool = True) -> tuple[Opened, ModuleType]:
        """Return a file and the module of its format, without reading what it holds."""
        if path not in self._opened:
            with as_bad_file(path):
                file = open_input(
                    path, self.text if main or not self._main_is_text else TextSettings(), self
                )
                self._stamps.setdefault(file.path, stamp_of(file.path))
                file = replace(file, settings=self.settings, listing=self._listings.get(path))
                kind = format_of(file)
            self._opened[path] = file, kind
            self.formats.add(kind)
            self._main_is_text |= main and getattr(kind, "TEXT", False)
        return self._opened[path]

    def contents(
        self, path: str, main: bool = True, key: str | None = None, codes: bool = False
    ) -> Contents:
        """Return a file's format and the arrays it holds, reusing an earlier listing if possible.
        With `codes`, a text file keeps the spelling of cells such as 007.

        `key` matters only for a workbook, where it names the sheet to read, and "" means all
        sheets. None accepts any earlier listing, and otherwise means all sheets.
        """
        file, kind = self.opened(path, main)
        if listed := self._contents.get(path):
            file = listed.file
            if not file.key or key is None or f"{key}/".startswith(f"{file.key}/"):
                return listed
        file = replace(file, settings=replace(file.settings, codes=codes or file.settings.codes))
        if hasattr(kind, "BY_KEY"):
            file = replace(file, key=key or "")
        with as_bad_file(path):
            self._contents[path] = Contents(file, kind.NAME, kind.entries(file))
        return self._contents[path]

    def read(
        self,
        name: str,
        role: str,
        *,
        main: bool = True,
        transpose: bool = False,
        field: bool = False,
        row_axes: Any = None,
    ) -> Input:
        """Read the input `name`, given as FILE or FILE:KEY, and return it as a table. A `main`
        input that is too large to load is set up to be read in blocks instead. With `field`, the
        array is loaded in its stored shape, and not arranged as a table.
        """
        rearranged = transpose or row_axes is not None
        if role == _BASIS and (basis := self._result_basis(name, rearranged)):
            return basis
        located = self.located(name, role, main, field, transpose, row_axes)
        stored = None
        if main and not (field or located.columns):
            stored = located.stored(transpose, row_axes)
        self.require_distributable(located, stored, main and not field and role == "A")
        if stored and self.is_streamed(memory_for(located.entry), located.file.copied, stored):
            with as_bad_file(located.file.name):
                matrix, notes = self.streamed(stored, located.source, located.file.copied)
            given = located.described(limited(Input(matrix, notes=notes), located.entry.limits))
            return as_table(given, transpose, located.entry.shape, row_axes)
        loaded = self.loaded(located, main and not field)
        if field:
            return loaded
        loaded = loaded.of_columns(loaded.chosen) if loaded.chosen else loaded
        return as_table(loaded, transpose, row_axes=row_axes)

    def _result_basis(self, name: str, rearranged: bool) -> Input | None:
        """If `name` is the saved result of an earlier run, return the basis that it holds. Return
        None if it is anything else, or if it ends in :KEY.
        """
        path, key = split_key(name)
        if key:
            return None
        if os.path.isdir(path):
            return stored_basis(path, name, rearranged)
        file, _, entries = self.contents(path)
        has_Z = any(entry.key == "Z" and not entry.unreadable for entry in entries)
        # A file with a Z may be a result whose report is damaged, and must then be refused.
        if not (has_Z or results_among([file.path])):
            return None
        Z = self.located(f"{path}:Z", _BASIS, True, False, False) if has_Z else None
        return stored_basis(file.path, file.name, rearranged, Z)

    def located(
        self, name: str, role: str, main: bool, field: bool, transpose: bool, row_axes: Any = None
    ) -> Located:
        """Return the array that a name stands for, or the table that several variables make."""
        path, key = split_key(name)
        file, _, entries = self.contents(path, main, key or "", codes=field and not main)
        if keys := split_variables(entries, key):
            chosen = [choose(file, entries, own, role, field) for own in keys]
            for entry in (entry for entry in chosen if entry.unreadable):
                raise refusal(file, entry, entries)
            stamp = self._stamps[file.path]
            each = [
                Located(file, one, f"{path}:{one.key}", None, transpose, stamp) for one in chosen
            ]
            return side_by_side(each, name, transpose, row_axes)
        key, names = split_columns(entries, key)
        entry = choose(file, entries, key, role, field)
        if entry.unreadable:
            raise refusal(file, entry, entries)
        source = name if key or names or entry.key is None else f"{path}:{entry.key}"
        return Located(file, entry, source, names, transpose, self._stamps[file.path])

    def require_distributable(self, located: Located, stored: Stored | None, due: bool) -> None:
        """With --scheduler, refuse an input that the Dask workers cannot read for themselves,
        because it is a temporary copy or has no block reader `stored`. The check is skipped unless
        `due`, which says that the workers will need this input.
        """
        if self.distribute and due and (located.file.copied or not stored):
            raise DataError(
                f"{located.source}: with --scheduler the workers read A themselves, so it must be "
                "one array of numbers in an uncompressed .npy or HDF5 file, or in netCDF or Zarr. "
                "Convert it, or leave out --scheduler."
            )

    def is_streamed(self, size: float, private: bool = False, stored: Stored | None = None) -> bool:
        """Whether to read a matrix in blocks, because it is too large or Dask workers will read it.

        `size` is the bytes that loading takes. A `private` file is one that no worker can see.
        """
        beside = self.beside(Streamed(stored).as_stored()) if stored and self.beside else 0.0
        too_large = size > (self._room - self._reserve - beside) / self.copies
        return too_large or bool(self.distribute and not private)

    def reserve(self, size: float, purpose: str, advice: str = "", held: bool = False) -> None:
        """Deduct `size` bytes from the run's memory budget, and raise an error if they do not fit.
        `held` says that the memory is already allocated, so that it is only deducted.
        """
        mapped = max(0.0, memory_left() - self._room)
        require_memory(0 if held else size + mapped, purpose, advice)
        self._room -= size

    def loaded(self, located: Located, main: bool) -> Input:
        """Reserve the memory for an array, and load it."""
        entry, advice = located.entry, "save it as one array in .npy or HDF5, to be read in blocks"
        purpose = f"{located.source}: its {shape_text(entry.shape)} matrix"
        self.reserve(memory_for(entry), purpose, advice * main, entry.in_memory)
        return located.load()

    def streamed(self, stored: Stored, source: str, private: bool) -> tuple[Matrix, list[str]]:
        """Return a matrix that reads `stored` in blocks, and notes that say how it is read. If the
        file's layout would make that slow, the array is first copied to $TMPDIR.
        """
        from .layout import is_awkward, note_slow_layout, suitable_copy

        workers = None if private else self.distribute
        matrix, turned = (workers or Streamed)(stored), isinstance(stored, Transposed)
        flat = stored.base if isinstance(stored, Transposed) else stored
        notes = [f"read in blocks, to stay within {format_size(memory_limit())}"]
        if isinstance(flat, Flattened) and is_awkward(matrix, flat.slabs):
            if workers:  # no copy is made, since they need not share this machine's $TMPDIR
                note_slow_layout(source)
            elif copy := suitable_copy(matrix, flat.slabs, turned, source, self, flat.cut):
                matrix = Streamed(copy)
                notes.append("copied to $TMPDIR first, as its layout does not suit that")
        return matrix.as_stored(), ["read by the Dask workers"] if workers else notes


def memory_for(entry: Entry) -> float:
    """Return the bytes needed to load an entry and make it a table in working precision."""
    item = 16 if "complex" in entry.dtype else 8
    if entry.nnz is not None:
        return 2.0 * (item + 8) * entry.nnz + 16.0 * max(entry.shape)
    # Converting or flattening makes one copy. Decoding gaps, or leaving them out, makes another.
    copies = 1 + (entry.dtype != "float64" or len(entry.shape) > 2) + entry.declares_gaps
    return math.prod(entry.shape) * item * copies


def _is_readable(path: str) -> bool:
    return os.path.isfile(path) and os.access(path, os.R_OK)
