"""The CF conventions, for any container: packing, missing values, side variables, coordinates.

Written by hand since neither netCDF4 nor xarray is required. Attributes are plain mappings, whose
values are text, bytes, numbers, lists or NumPy arrays.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..labels.calendars import dates
from ..labels.coordinate import Coordinate
from ..matrices.arrays import Array
from ..matrices.given import Input
from ..matrices.parallel import in_threads, stretches
from .entry import Names, limited

Attributes = Mapping[str, Any]

#: What netCDF puts in a cell that was never written. A byte has no value to spare for that.
DEFAULT_FILLS: dict[str, float] = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
# The attributes by which one variable names others that only describe it.
_POINTERS = (
    *("coordinates", "bounds", "climatology", "grid_mapping"),
    *("cell_measures", "formula_terms", "ancillary_variables"),
)
# A matrix with more cells than this is no map, and may be too large to hold a coordinate of.
#: From a name to the value and the attributes of that variable, if it is a single number.
Scalars = Callable[[str], tuple[Array, "Attributes"] | None]
_MOMENT = "scalar time"
_LARGEST_MAP = 2**25
_CELLS_AT_ONCE = 2**18
_LIMITS = ("valid_range", "valid_min", "valid_max")
# A limit this many times beyond all that a packed type can express was not meant as unpacked.
_FAR_BEYOND = 1000
#: Every attribute that this module looks at.
ATTRIBUTES = (
    *("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"),
    *(*_LIMITS, "units", "calendar", "cf_role", "standard_name"),
    *_POINTERS,
)


class Decoder(NamedTuple):
    """From numbers as stored to numbers as meant, with NaN for the missing. Fit for JSON."""

    #: The floating type that it returns.
    dtype: str
    #: These three are compared with the stored numbers, before those are unpacked.
    missing: Sequence[float] = ()
    low: float | None = None
    high: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    unsigned: bool = False
    #: The names of the attributes that `low` and `high` come from.
    limits: str = ""

    def __call__(self, raw: Array) -> Array:
        """It may overwrite `raw`."""
        if self.unsigned:
            raw = raw.view(raw.dtype.str.replace("i", "u"))
        in_place = raw.flags.writeable and raw.dtype == self.dtype
        values = raw if in_place else np.empty_like(raw, self.dtype)
        source, target = np.atleast_1d(raw, values)
        pieces = stretches(len(source), math.prod(source.shape[1:]))
        list(in_threads(lambda rows: self._decode(source[rows], target[rows]), pieces))
        return values

    def _decode(self, raw: Array, values: Array) -> None:
        # R's NA is a signalling NaN, which must give way to a quiet one.
        gaps = [np.isnan(raw) if math.isnan(mark) else raw == mark for mark in self.missing]
        gaps += [] if self.low is None else [raw < self.low]
        gaps += [] if self.high is None else [raw > self.high]
        values[...] = raw  # what is not finite is refused later, with its place
        if gaps:
            np.copyto(values, np.nan, where=reduce(np.logical_or, gaps))
        if self.scale != 1:
            values *= self.scale
        if self.offset:
            values += self.offset

    def without_limits(self) -> "Decoder":
        return self._replace(low=None, high=None, limits="")

    def limits_passed(self, raw: Array) -> str:
        """`limits`, if they mask a value that is not marked as missing anyway."""
        if not self.limits or not raw.size:
            return ""
        step = max(1, _CELLS_AT_ONCE * len(raw) // raw.size)
        for start in range(0, len(raw), step):
            part = raw[start : start + step]
            masked, marked = (np.isnan(it(part.copy())) for it in (self, self.without_limits()))
            if (masked != marked).any():
                return self.limits
        return ""


def decoded_input(raw: Array, decode: Decoder | None) -> Input:
    """It may overwrite `raw`."""
    limits = decode.limits_passed(raw) if decode else ""
    return limited(Input(decode(raw) if decode else raw), limits)


def in_force(attributes: Attributes, valid_range: bool) -> dict[str, Any]:
    """Without the limits, unless `valid_range`."""
    return {name: it for name, it in attributes.items() if valid_range or name not in _LIMITS}


def decoder(attributes: Attributes, dtype: Any, default_fill: bool = True) -> Decoder | None:
    """None if the stored numbers are the meant ones. ValueError if the packing makes no sense.

    `default_fill` says whether netCDF's own fill value counts where there is no _FillValue.
    """
    dtype = np.dtype(dtype)
    if dtype.kind not in "iuf":
        return None
    unsigned = dtype.kind == "i" and text_of(attributes, "_Unsigned").lower() == "true"

    def stored(name: str) -> list[float]:
        return _as_stored(_numbers(attributes.get(name)), dtype, unsigned)

    fill = stored("_FillValue")
    if not fill and default_fill and not unsigned and dtype.str[1:] in DEFAULT_FILLS:
        fill = [DEFAULT_FILLS[dtype.str[1:]]]
    packing = {n: _factor(attributes, n) for n in ("scale_factor", "add_offset") if n in attributes}
    scale, offset = float(packing.get("scale_factor", 1)), float(packing.get("add_offset", 0))
    low, high, limits = _limits(attributes, dtype, unsigned, scale, offset)
    missing = tuple(dict.fromkeys(fill + stored("missing_value")))
    if not (missing or packing or unsigned or limits):
        return None
    meant = np.result_type(np.float32, dtype, *packing.values()).name
    return Decoder(meant, missing, low, high, scale, offset, unsigned, limits)


def _limits(
    attributes: Attributes, dtype: np.dtype, unsigned: bool, scale: float, offset: float
) -> tuple[float | None, float | None, str]:
    """The least and the greatest valid number as stored, and the attributes that say so.

    CF wants them in packed units, but floats beside packed integers are mostly in unpacked ones.
    Where they could be either, only what both readings exclude is invalid.
    """
    given = {name: _numbers(attributes.get(name)) for name in _LIMITS}
    if len(both := given.pop("valid_range")) == 2:
        names, ends = "valid_range", [both[:1], both[1:]]
    else:
        names = " and ".join(name for name, it in given.items() if len(it))
        ends = [it[:1] for it in given.values()]
    packed = [next(iter(_as_stored(it, dtype, unsigned)), None) for it in ends]
    held = all(it is not None or not len(end) for it, end in zip(packed, ends, strict=True))
    if not held and len(both) == 2:  # both ends are in the same units
        packed = [None, None]
    floats = any(len(it) and it.dtype.kind == "f" for it in ends)
    if floats and dtype.kind != "f" and scale and (scale, offset) != (1, 0):
        meant = np.array([it[0] if len(it) else np.nan for it in ends], float)
        # Packing rounds to the nearest step, and the attributes may be in single precision.
        slack = (abs(scale) / 2 + 1e-6 * (abs(meant) + abs(offset))) * [-1, 1]
        unpacked = ((meant + slack - offset) / scale)[:: 1 if scale > 0 else -1]
        if not (held and (abs(unpacked) > _FAR_BEYOND * 256.0**dtype.itemsize).any()):
            if held:
                other = np.array(packed, float)
                unpacked = np.r_[np.minimum(unpacked, other)[0], np.maximum(unpacked, other)[1]]
            packed = [None if math.isnan(it) else it for it in unpacked.tolist()]
    return packed[0], packed[1], names if packed != [None, None] else ""


def text_of(attributes: Attributes, name: str) -> str:
    """A text attribute, or "" if there is none."""
    value = attributes.get(name)
    if isinstance(value, np.ndarray | list):
        return " ".join(text_of({name: part}, name) for part in np.ravel(value).tolist())
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    return value.rstrip("\0") if isinstance(value, str) else ""


def _numbers(value: Any) -> Array:
    """Empty unless it holds numbers, which some writers give as text."""
    array = np.ravel(value)
    if array.dtype.kind in "iuf":
        return array
    try:
        return np.array(text_of({"": value}, "").replace(",", " ").split(), float)
    except ValueError:
        return np.empty(0)


def _factor(attributes: Attributes, name: str) -> Any:
    numbers = _numbers(attributes[name])
    if len(numbers) != 1 or not np.isfinite(numbers[0]):
        raise ValueError(f"its {name} is not one finite number")
    return numbers[0]


def _as_stored(numbers: Array, dtype: np.dtype, unsigned: bool) -> list[float]:
    """Empty if an integer type cannot hold them all, since they are then in other units."""
    if dtype.kind == "f":
        # A mark of 1e20 in double precision is meant to match its rounding in single.
        with np.errstate(over="ignore"):
            return list(map(float, numbers.astype(dtype)))
    span, limits = 2 ** (8 * dtype.itemsize), np.iinfo(dtype)
    most = span - 1 if unsigned else limits.max
    if not all(limits.min <= n <= most and n == int(n) for n in numbers.tolist()):
        return []
    return [int(n) % span if unsigned else int(n) for n in numbers.tolist()]


class Variable(NamedTuple):
    """Text that is stored letter by letter has neither the dimension nor the size of its length."""

    #: Within its group.
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    attributes: Attributes

    @property
    def units(self) -> str:
        return text_of(self.attributes, "units").strip()


def _named(attributes: Attributes, pointer: str) -> list[str]:
    """In "area: cell_area" the word with the colon is a role, not a variable."""
    words = re.sub(r"\S+:", " ", text_of(attributes, pointer)).split()
    return [word.rpartition("/")[2] for word in words]


def side_variables(variables: Iterable[Variable], group: Attributes | None = None) -> set[str]:
    """The names of coordinates, bounds and the like. `group` is the attributes of their group."""
    names = set(_named(group or {}, "coordinates"))
    for it in variables:
        for pointer in _POINTERS:
            names.update(set(_named(it.attributes, pointer)) - {it.name})
        if _is_side(it):
            names.add(it.name)
    return names


def _is_side(it: Variable) -> bool:
    """Even if nothing points to it, as after a tool has dropped the attribute that did."""
    bounds = it.name.endswith(("_bnds", "_bounds")) and it.shape[-1:] in ((2,), (4,))
    place = text_of(it.attributes, "standard_name") in ("latitude", "longitude")
    return it.dimensions == (it.name,) or "cf_role" in it.attributes or bounds or place


def locating(variable: Variable, variables: Iterable[Variable]) -> list[Variable]:
    """The variables that say where its cells lie, in the order of its axes."""
    own, named = variable.dimensions, _named(variable.attributes, "coordinates")
    if len(set(own)) < len(own):  # as in a covariance, where only the axis tells them apart
        named = []
    sizes = dict(zip(own, variable.shape, strict=False))
    fitting = [
        it
        for it in variables
        if it.name != variable.name
        and (0 < len(it.dimensions) < max(2, len(own)) or _is_curvilinear(it, own))
        and it.shape == tuple(map(sizes.get, it.dimensions))
    ]
    found = [it for it in fitting if it.dimensions == (it.name,)]
    # A time needs no second one beside it, such as that of the forecast.
    timed = {it.dimensions for it in found if " since " in it.units}
    found += [
        it
        for it in fitting
        if (it.name in named or "cf_role" in it.attributes)
        and it.dimensions not in (*timed, (it.name,))
    ]
    return sorted(found, key=lambda it: max(map(own.index, it.dimensions)))


def _is_curvilinear(it: Variable, dimensions: tuple[str, ...]) -> bool:
    """Whether it may give the place of each cell of a map that has these dimensions."""
    spans = len(set(dimensions)) == 2 and sorted(it.dimensions) == sorted(dimensions)
    return spans and " since " not in it.units and math.prod(it.shape) <= _LARGEST_MAP


def labels(
    variable: Variable, texts: Iterable[Variable], read: Callable[[Variable], Array]
) -> Names:
    """A coordinate variable among `texts` names the rows or the columns of a matrix outright."""
    own = variable.dimensions if len(variable.shape) <= 2 else ()
    names = {
        it.name: read(it).tolist()
        for it in locating(variable, texts)
        if it.name in own and it.dimensions == (it.name,)
    }
    rows, columns, *_ = *map(names.get, own), None, None
    return rows, columns


def coordinates(
    variable: Variable, variables: Iterable[Variable], read: Callable[[Variable], Array]
) -> list[Coordinate]:
    """`read` gives the values of a variable as they are stored, but text as `strings` does."""
    own, found = variable.dimensions, []
    for it in locating(variable, variables):
        role = "platform_id" if "cf_role" in it.attributes else ""
        meaning, calendar = (text_of(it.attributes, name) for name in ("standard_name", "calendar"))
        described = shown(read(it), it.attributes), it.units, role or meaning, calendar
        if len(it.dimensions) > 1:
            found.append(Coordinate(it.name, tuple(map(own.index, it.dimensions)), *described))
        else:
            axes = (axis for axis, name in enumerate(own) if name == it.dimensions[0])
            found += (Coordinate(it.name, (axis,), *described) for axis in axes)
    if timed := variable.attributes.get(_MOMENT):
        name, word, units, calendar = timed
        found.append(Coordinate(name, (), np.array(word), units, "time", calendar))
    return found


def moment(attributes: Attributes, scalar: Scalars) -> dict[str, list[str]]:
    """One more attribute for a snapshot, whose time is a scalar coordinate and so is not listed."""
    for name in sorted(_named(attributes, "coordinates"), key=lambda it: "valid" not in it):
        value, own = scalar(name) or (np.zeros(0), {})
        units, meaning = text_of(own, "units"), text_of(own, "standard_name")
        if " since " in units and (meaning == "time" or name.lower() in ("time", "valid_time")):
            word = shown(np.ravel(value), own)[0]
            if isinstance(word, str):
                return {_MOMENT: [name, str(word), units, text_of(own, "calendar")]}
    return {}


def shown(raw: Array, attributes: Attributes) -> Array:
    """The values of a coordinate as a label gives them."""
    if raw.dtype.kind not in "iuf":
        return raw
    values = raw
    if decode := decoder(attributes, raw.dtype, default_fill=False):
        values = decode(raw.copy())
        # Whole numbers, such as those of stations, would lose digits as floats.
        values = raw if np.array_equal(values, raw) else values
    named = dates(values, text_of(attributes, "units"), text_of(attributes, "calendar"))
    return values if named is None else named


def strings(raw: Array, letters: bool = False) -> Array:
    """A NumPy array of strings. With `letters`, the last axis runs along each string."""
    if letters:
        if not raw.size:
            return np.zeros(raw.shape[:-1], str)
        raw = np.ascontiguousarray(raw).view(f"S{raw.shape[-1]}")[..., 0]
    cells = [
        cell.partition(b"\0")[0].decode(errors="replace") if isinstance(cell, bytes) else str(cell)
        for cell in raw.ravel().tolist()
    ]
    # Fortran pads with blanks.
    return np.array([cell.rstrip() for cell in cells] if letters else cells, str).reshape(raw.shape)
