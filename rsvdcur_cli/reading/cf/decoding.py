"""From numbers as they are stored to numbers as they are meant: packing and missing values."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ...matrices.arrays import Array
from ...matrices.given import Input
from ...matrices.parallel import in_threads, stretches
from ..entry import limited
from .attributes import LIMITS, Attributes, numbers_in, text_of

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
_CELLS_AT_ONCE = 2**18
# A limit this many times beyond all that a packed type can express was not meant as unpacked.
_FAR_BEYOND = 1000


class Decoder(NamedTuple):
    """Turns a variable's stored numbers into the values they stand for, with NaN for missing ones.

    Its fields are plain values, so that it can be sent between processes as JSON.
    """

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
        """Return the decoded values of the stored numbers `raw`, which may be overwritten."""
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
        """Return the names of the valid-range attributes if they exclude a number in `raw` that is
        not marked as missing anyway. Otherwise return "".
        """
        if not self.limits or not raw.size:
            return ""
        step = max(1, _CELLS_AT_ONCE * len(raw) // raw.size)
        for start in range(0, len(raw), step):
            part = raw[start : start + step]
            masked, marked = (
                np.isnan(decode(part.copy())) for decode in (self, self.without_limits())
            )
            if (masked != marked).any():
                return self.limits
        return ""


def decoded_input(raw: Array, decode: Decoder | None) -> Input:
    """Decode the stored numbers `raw`, which may be overwritten, and return them as an `Input`. It
    gets a note if any number became missing for being outside the valid range.
    """
    limits = decode.limits_passed(raw) if decode else ""
    return limited(Input(decode(raw) if decode else raw), limits)


def decoder(attributes: Attributes, dtype: Any, default_fill: bool = True) -> Decoder | None:
    """Return the decoder that a variable's attributes call for, or None if it needs no decoding.

    `default_fill` says whether netCDF's own fill value marks a gap where there is no _FillValue.
    Raise ValueError if scale_factor or add_offset is not one finite number.
    """
    dtype = np.dtype(dtype)
    if dtype.kind not in "iuf":
        return None
    unsigned = dtype.kind == "i" and text_of(attributes, "_Unsigned").lower() == "true"

    def stored(name: str) -> list[float]:
        return _as_stored(numbers_in(attributes.get(name)), dtype, unsigned)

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
    """Return the least and the greatest valid stored number, and the names of the attributes that
    give them.

    CF says that these attributes are in stored units, before scale and offset are applied. But
    float limits on an integer variable are usually in decoded units. If both readings are
    plausible, the range returned covers both.
    """
    given = {name: numbers_in(attributes.get(name)) for name in LIMITS}
    if len(both := given.pop("valid_range")) == 2:
        names, ends = "valid_range", [both[:1], both[1:]]
    else:
        names = " and ".join(name for name, numbers in given.items() if len(numbers))
        ends = [numbers[:1] for numbers in given.values()]
    packed = [next(iter(_as_stored(end, dtype, unsigned)), None) for end in ends]
    held = all(limit is not None or not len(end) for limit, end in zip(packed, ends, strict=True))
    if not held and len(both) == 2:  # both ends are in the same units
        packed = [None, None]
    floats = any(len(end) and end.dtype.kind == "f" for end in ends)
    if floats and dtype.kind != "f" and scale and (scale, offset) != (1, 0):
        meant = np.array([end[0] if len(end) else np.nan for end in ends], float)
        # Packing rounds to the nearest step, and the attributes may be in single precision.
        slack = (abs(scale) / 2 + 1e-6 * (abs(meant) + abs(offset))) * [-1, 1]
        unpacked = ((meant + slack - offset) / scale)[:: 1 if scale > 0 else -1]
        if not (held and (abs(unpacked) > _FAR_BEYOND * 256.0**dtype.itemsize).any()):
            if held:
                other = np.array(packed, float)
                unpacked = np.r_[np.minimum(unpacked, other)[0], np.maximum(unpacked, other)[1]]
            packed = [None if math.isnan(limit) else limit for limit in unpacked.tolist()]
    return packed[0], packed[1], names if packed != [None, None] else ""


def _factor(attributes: Attributes, name: str) -> Any:
    numbers = numbers_in(attributes[name])
    if len(numbers) != 1 or not np.isfinite(numbers[0]):
        raise ValueError(f"its {name} is not one finite number")
    return numbers[0]


def _as_stored(numbers: Array, dtype: np.dtype, unsigned: bool) -> list[float]:
    """Return an attribute's numbers as the variable's type `dtype` would store them.

    Return none if an integer type cannot hold them all, since they are then in other units.
    """
    if dtype.kind == "f":
        # A mark of 1e20 in double precision is meant to match its rounding in single.
        with np.errstate(over="ignore"):
            return list(map(float, numbers.astype(dtype)))
    span, limits = 2 ** (8 * dtype.itemsize), np.iinfo(dtype)
    most = span - 1 if unsigned else limits.max
    if not all(limits.min <= n <= most and n == int(n) for n in numbers.tolist()):
        return []
    return [int(n) % span if unsigned else int(n) for n in numbers.tolist()]
