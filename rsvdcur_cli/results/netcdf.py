"""Writing and reading results as netCDF-4 files with CF coordinates.

The files are written through h5py, so that no netCDF library is required: such a file is HDF5 in
which each dimension is a dimension scale.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from .. import __version__
from ..labels.axis import NO_LABELS, Block, Labels, spans_of
from ..labels.coordinate import Coordinate
from ..labels.encoding import encoded
from ..matrices.arrays import Array, is_sparse
from ..resources import require_memory
from .dimensions import Dataset, OutputVariable
from .encoders import Arrays, Stream, blocks, storable

SUFFIX = ".nc"
# By these words netCDF knows a dimension that has no coordinate variable.
_BARE = "This is a netCDF dimension but not a netCDF variable.{:10}"
# The attributes by which `load` knows an output, and gives it back the form that it had.
_SHAPE, _SPARSE = "rsvdcur_shape", "rsvdcur_sparse"
# An output that is split by variable has no values itself, but the names of its parts, and the
# axis along which they are put together.
_PARTS, _SPLIT = "rsvdcur_parts", "rsvdcur_split_axis"
_CHUNK = 2**16


class _Axis(NamedTuple):
    """The netCDF dimensions and coordinates that one axis of a matrix is stored along."""

    scales: list[Any]
    #: The names of the coordinates that are not those of a dimension.
    auxiliary: list[str]


def write_nc(stream: Stream, dataset: Dataset, command: str, report: str | None = None) -> None:
    """Write a dataset, and any report, as a netCDF-4 file that names `command` as its source."""
    import h5py

    # netCDF opens a file for changing only if it records the order in which it was made.
    with h5py.File(stream, "w", track_order=True) as root:
        _describe(root, Conventions="CF-1.9", source=f"rsvdcur {command} {__version__}")
        writer = _Writer(root, dataset, report is not None)
        for name, variable in dataset.variables.items():
            writer.add(name, variable)
        if report is not None:
            root["report"] = report


class _Writer:
    """Adds variables to an open netCDF file, and creates their dimensions and coordinates."""

    def __init__(self, root: Any, dataset: Dataset, is_result: bool) -> None:
        self.root, self.labels, self.is_result = root, dataset.axes, is_result
        #: The dimensions and coordinates that variables side by side may have in common.
        self.shared: dict[Any, Any] = {}
        self.taken = {*map(_composed, dataset.variables), "report"}
        self.axes: dict[tuple[str, int, bool], _Axis] = {}
        self.dimension_count = 0
        # A's own axes are made first, so that their dimensions keep their names.
        used = {name for variable in dataset.variables.values() for name in variable.along}
        for name in ("column", "row"):
            if name in used and (labels := self.labels.get(name)):
                for block in labels.blocks:
                    self._block_axis(block, name)
                if not labels.blocks:
                    self._axis(name, len(labels), False)

    def add(self, name: str, variable: OutputVariable) -> None:
        """Add one output to the file, with any dimensions and coordinates that it needs."""
        array, along = variable.array, variable.along
        for axis, size in enumerate(array.shape):
            labels = self.labels.get(along[axis], NO_LABELS)
            # Of variables that are single columns, only the data themselves are split.
            is_split = labels.blocks and (not labels.plain or along == ("row", "column"))
            if is_split and len(labels) == size:
                return self._add_by_variable(name, variable, axis)
        axes = [
            self._axis(
                along[i], size, (along[i], size) in zip(along[:i], array.shape, strict=False)
            )
            for i, size in enumerate(array.shape)
        ]
        stored = self._store(_composed(name), array, [axis.scales for axis in axes])
        _describe_values(stored, array, axes, variable.units)
        stored.attrs[_SHAPE] = np.array(array.shape, np.int64)

    def _add_by_variable(self, name: str, variable: OutputVariable, split: int) -> None:
        """Add an output in several parts, where A was joined from several variables such as u and
        v.

        The output is cut along its axis `split`, into parts named like W_u and W_v. The parts of
        the data that `apply` rebuilds are named simply u and v.
        """
        array, along, labels = variable.array, variable.along, self.labels[variable.along[split]]
        prefix = f"{name}_" if self.is_result or name != "A_k" else ""
        parts = []
        for block in labels.blocks:
            axes = [
                self._block_axis(block, role) if i == split else self._axis(role, size, False)
                for i, (role, size) in enumerate(zip(along, array.shape, strict=False))
            ]
            stored = self._create(
                self._free(prefix + block.name), array, [axis.scales for axis in axes]
            )
            _describe_values(stored, array, axes, block.units * variable.has_units_of_A)
            parts.append((stored, tuple(map(len, axes[0].scales))))
        for rows, values in blocks(array.tocsr() if is_sparse(array) else array):
            for (stored, grid), span in zip(parts, spans_of(labels), strict=True):
                if split:
                    _put(stored, (), grid, rows.start, values[:, span])
                else:
                    own = values[max(0, span.start - rows.start) : max(0, span.stop - rows.start)]
                    _put(stored, (), grid, max(0, rows.start - span.start), own)
        if self.is_result:
            whole = self.root.create_dataset(name, data=np.int8(0), track_order=True)
            _describe(whole, **{_PARTS: " ".join(stored.name[1:] for stored, _ in parts)})
            whole.attrs[_SHAPE], whole.attrs[_SPLIT] = np.array(array.shape), np.int32(split)

    def _block_axis(self, block: Block, role: str) -> _Axis:
        """Return the dimensions of one of the variables that lie side by side along an axis."""
        if (key := (f"{role} {block.name}", 0, False)) not in self.axes:
            labels = Labels(()) if block.is_single and not block.labels.dimensions else block.labels
            self.axes[key] = self._new_axis(encoded(labels, f"{block.name}_{role}"), self.shared)
        return self.axes[key]

    def _free(self, wanted: str) -> str:
        """Reserve and return an unused name that is close to `wanted`. It has only characters that
        netCDF allows and no spaces, as lists of names are separated by those.
        """
        name = re.sub(r"^[.+@-]|[^\w.+@-]", "_", _composed(wanted))[:60]
        names = (f"{name}_{i}" if i > 1 else name for i in range(1, len(self.taken) + 2))
        self.taken.add(
            name := next(candidate for candidate in names if candidate not in self.taken)
        )
        return name

    def _axis(self, name: str, size: int, again: bool) -> _Axis:
        """Return the netCDF dimensions for the matrix axis with this name and size, creating them
        at first use. `again` asks for a separate copy of them, for an array that has the same axis
        twice, since a netCDF variable should not repeat a dimension.
        """
        if (name, size, again) not in self.axes:
            labels = self.labels.get(name)
            labels = labels if labels and len(labels) == size else Labels((size,))
            self.axes[name, size, again] = self._new_axis(encoded(labels, name), {})
        return self.axes[name, size, again]

    def _new_axis(self, labels: Labels, made: dict[Any, Any]) -> _Axis:
        """Add the dimensions and coordinates of an axis, except those that were `made` before."""
        scales, names, others = [], [], list(labels.coordinates)
        for i, (wanted, size) in enumerate(zip(labels.dimensions, labels.shape, strict=True)):
            own = [
                j for j, other in enumerate(others) if (other.name, other.axes) == (wanted, (i,))
            ]
            coordinate = others.pop(own[0]) if own else None
            key: Any = wanted, size, made is self.shared and _content(coordinate)
            if key not in made or made[key] in scales:
                made[key] = self._dimension(self._free(wanted), size, coordinate)
            scales.append(made[key])
        for auxiliary in others:
            on = [scales[axis] for axis in auxiliary.axes]
            key = (
                auxiliary.name,
                *(scale.name for scale in on),
                made is self.shared and _content(auxiliary),
            )
            if key not in made or made[key] in names:
                made[key] = self._free(auxiliary.name or "label")
                self._coordinate(made[key], auxiliary, [[scale] for scale in on])
            names.append(made[key])
        return _Axis(scales, names)

    def _dimension(self, name: str, size: int, coordinate: Coordinate | None = None) -> Any:
        """Add a netCDF dimension, with its coordinate variable if it has one. Return the HDF5
        dataset that represents it, which HDF5 calls a dimension scale.
        """
        if coordinate is None:
            scale = self.root.create_dataset(name, (size,), ">f4", track_order=True)
        elif coordinate.is_numeric:
            scale = self._coordinate(name, coordinate, [])
        else:
            scale = self._characters(name, coordinate)
        scale.make_scale(_BARE.format(size) if coordinate is None else name)
        scale.attrs["_Netcdf4Dimid"] = np.int32(self.dimension_count)
        self.dimension_count += 1
        return scale

    def _characters(self, name: str, coordinate: Coordinate) -> Any:
        """Store a coordinate's text labels as a 2-D array of UTF-8 bytes, one row for each label,
        and return that HDF5 dataset. The caller must make it the file's next dimension.

        Strings are not used because CF forbids a string variable named after its only dimension,
        and CDO fails on one. An array of characters is allowed, and xarray still makes an index of
        it.
        """
        words = coordinate.values
        width = max(1, max((len(storable(word)) for word in words), default=0))
        require_memory(1.0 * width * len(words), f"Writing {len(words)} labels", "write .h5")
        letters = np.fromiter(map(storable, words), f"S{width}", len(words)).view("S1")
        self._dimension(self._free(f"{name}_strlen"), width)
        stored = self.root.create_dataset(name, data=letters.reshape(-1, width), track_order=True)
        # No scale can be attached to a scale, so netCDF lists the numbers of its dimensions.
        numbers = [self.dimension_count, self.dimension_count - 1]
        stored.attrs["_Netcdf4Coordinates"] = np.array(numbers, np.int32)
        _describe(stored, _Encoding="utf-8", **_attributes(coordinate))
        return stored

    def _coordinate(self, name: str, coordinate: Coordinate, scales: list[list[Any]]) -> Any:
        stored = self._store(name, coordinate.values, scales)
        _describe(stored, **_attributes(coordinate))
        return stored

    def _store(self, name: str, array: Any, scales: list[list[Any]]) -> Any:
        """Add a variable with the array's values, and return it. `scales` lists, for each axis of
        the array, the dimensions that it unfolds into.
        """
        stored, text = self._create(name, array, scales), array.dtype.kind in "UO"
        grid = tuple(map(len, scales[0])) if scales else array.shape
        for rows, block in (
            blocks(array.tocsr() if is_sparse(array) else array) if stored.size else ()
        ):
            block = np.vectorize(lambda word: storable(str(word)), "O")(block) if text else block
            _put(stored, (), grid, rows.start, block)
        return stored

    def _create(self, name: str, array: Any, scales: list[list[Any]]) -> Any:
        """Add a variable of the array's kind on these dimensions, as yet without values."""
        import h5py

        sides = [tuple(map(len, some)) for some in scales] or [array.shape]
        shape, text = sum(sides, ()), array.dtype.kind in "UO"
        dtype = h5py.string_dtype() if text else array.dtype
        if array.dtype.kind == "c":  # netCDF reads a pair of numbers only if its type has a name
            if (key := f"_{array.dtype.name}") not in self.root:
                self.root[key] = array.dtype
            dtype = self.root[key]
        packing = {"chunks": _chunks(shape), "compression": 1} if is_sparse(array) and shape else {}
        stored = self.root.create_dataset(name, shape, dtype, track_order=True, **packing)
        for axis, scale in enumerate(scale for some in scales for scale in some):
            stored.dims[axis].attach_scale(scale)
        return stored


def _describe_values(stored: Any, array: Any, axes: list[_Axis], units: str) -> None:
    """Set a data variable's attributes: its units, its coordinates and NaN as its fill value."""
    auxiliary = " ".join(name for axis in axes for name in axis.auxiliary)
    _describe(stored, units=units, coordinates=auxiliary, **{_SPARSE: "csr" * is_sparse(array)})
    if array.dtype.kind == "f":
        stored.attrs["_FillValue"] = np.full(1, np.nan, array.dtype)


def _content(coordinate: Coordinate | None) -> Any:
    """Return a key that is equal for two coordinates with the same values and units."""
    if coordinate is None:
        return None
    values = coordinate.values
    return coordinate.units, values.tobytes() if coordinate.is_numeric else tuple(values.flat)


def _composed(name: str) -> str:
    """Return a name in Unicode's form NFC, the only one in which netCDF can look it up."""
    return unicodedata.normalize("NFC", name)


def _attributes(coordinate: Coordinate) -> dict[str, str]:
    """Return the CF attributes of a coordinate; those that it lacks are empty."""
    return {
        "units": coordinate.units,
        "standard_name": coordinate.standard_name,
        "calendar": coordinate.calendar,
        "cf_role": "timeseries_id" * (coordinate.standard_name == "platform_id"),
    }


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return an HDF5 chunk shape for an array of this shape. A chunk is contiguous in C order, so
    that a block of rows touches few chunks.
    """
    room = (_CHUNK // math.prod(shape[axis + 1 :]) for axis in range(len(shape)))
    return tuple(max(1, min(size, most)) for size, most in zip(shape, room, strict=True))


def _put(stored: Any, at: tuple[int, ...], grid: tuple[int, ...], start: int, block: Array) -> None:
    """Write `block`, the rows of a matrix from row `start` on, into the HDF5 dataset `stored`.

    In the file, the matrix's row axis is reshaped into dimensions of the shape `grid`. `at` holds
    the indices of any dimensions before those, which the recursive calls have fixed.
    """
    if not grid and len(block):  # a variable that is a single row has no dimension for it
        stored[...] = block.reshape(stored.shape)
        return
    step = math.prod(grid[1:])
    while len(block):
        index, offset = divmod(start, step)
        if not offset and (whole := len(block) // step):
            count, shape = whole * step, (whole, *stored.shape[len(at) + 1 :])
            stored[*at, index : index + whole] = block[:count].reshape(shape)
        else:
            count = min(len(block), step - offset)
            _put(stored, (*at, index), grid[1:], offset, block[:count])
        start, block = start + count, block[count:]


def _describe(item: Any, **texts: str) -> None:
    """Set each text that is not empty as an attribute of an HDF5 object. It is stored with a fixed
    length, which every netCDF program reads.
    """
    for name, text in texts.items():
        if text:
            item.attrs[name] = np.bytes_(storable(text))


def is_from(command: str, path: Path) -> bool:
    """Whether this command of rsvdcur wrote the netCDF file, according to its `source`."""
    import h5py

    with h5py.File(path, "r", locking=False) as root:
        return root.attrs.get("source", b"").startswith(f"rsvdcur {command} ".encode())


def read_nc(path: Path, wanted: Callable[[str], bool]) -> Arrays:
    """Return the wanted outputs in a result's netCDF file, in the shapes that they had before."""
    import h5py

    with h5py.File(path, "r", locking=False) as root:
        nodes: Mapping[str, Any] = {name: root[name] for name in filter(wanted, root)}
        return {name: _array(node) for name, node in nodes.items() if _SHAPE in node.attrs}


def parts_of(stored: Any) -> list[str]:
    """Return the names of the parts of an output that is split by variable."""
    return bytes(stored.attrs.get(_PARTS, b"")).decode().split()


def _array(stored: Any) -> Any:
    """Return one output from its netCDF variable, joined from any parts and sparse if it was."""
    shape = tuple(np.ravel(stored.attrs[_SHAPE]))
    if names := parts_of(stored):
        split = int(np.ravel(stored.attrs[_SPLIT])[0])
        own = (*shape[:split], -1, *shape[split + 1 :])
        whole = np.concatenate([np.reshape(stored.parent[part][()], own) for part in names], split)
        is_stored_sparse = _SPARSE in stored.parent[names[0]].attrs
        return scipy.sparse.csr_array(whole) if is_stored_sparse else whole.reshape(shape)
    if _SPARSE in stored.attrs:
        parts = [scipy.sparse.csr_array(block.reshape(-1, shape[1])) for _, block in blocks(stored)]
        return scipy.sparse.vstack(parts, "csr")
    values = np.array(stored.asstr()[()], str) if stored.dtype.kind == "O" else stored[()]
    return values.reshape(shape)
