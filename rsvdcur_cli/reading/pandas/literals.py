"""The plain values that a pickle spells out, which is where pandas keeps text and column names.

Unpickling would run whatever the file names. This only reads the opcodes: nothing is imported,
called or built, and any object that is not a plain value stays an inert `Named`.
"""

import pickletools
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any

import numpy as np

from . import labels

_VALUES = re.compile(r"(SHORT_)?(BIN)?(INT|LONG|FLOAT|STRING|UNICODE|BYTES)\d?|BYTEARRAY8")
_CONSTANTS = {"NONE": None, "NEWTRUE": True, "NEWFALSE": False, "EMPTY_TUPLE": ()}
# By the codes that NumPy and pandas give them.
_TIME_UNITS = {7: "s", 8: "ms", 9: "us", 10: "ns"}
_FREQUENCIES = {"YearEnd": "Y", "QuarterEnd": "Q", "MonthEnd": "M", "Week": "W", "Day": "D"}
_FREQUENCIES |= {"BusinessDay": "B", "Hour": "h", "Minute": "min", "Second": "s"}
_FREQUENCIES |= {"Milli": "ms", "Micro": "us", "Nano": "ns"}


@dataclass
class Named:
    """An inert stand-in for an object in a pickle: the name of its class or function, and the
    arguments and state that unpickling would have given it.
    """

    name: str
    arguments: Any = ()
    state: Any = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"{self.name}{self.arguments}"


def literal(pickled: bytes) -> Any:
    """Return the value that a pickle spells out, without importing or calling anything it names.

    A dict or a set comes as the flat list of its parts. Raise ValueError at an unsupported opcode.
    """
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[Any, Any] = {}
    for opcode, argument, _ in pickletools.genops(pickled):
        name = opcode.name
        if _VALUES.fullmatch(name):
            stack.append(argument)
        elif name == "MARK":
            marks.append(len(stack))
        elif name == "MEMOIZE" or name.endswith("PUT"):
            memo[len(memo) if argument is None else argument] = stack[-1]
        elif name.endswith("GET"):
            stack.append(memo[argument])
        elif pickletools.markobject in opcode.stack_before:
            start = marks.pop()
            items, stack[start:] = stack[start:], []
            _gather(stack, name, items)
        elif name not in ("PROTO", "FRAME", "STOP"):
            _step(stack, name, argument)
    return stack.pop()


def period_kind(frequency: Any) -> str:
    """Return pandas' name, such as "period[M]", for the type of periods with this frequency.

    The frequency is a string, or the stand-in for a pickled offset.
    """
    if not isinstance(frequency, Named):
        return f"period[{frequency}]"
    anchor = f"-{labels.WEEKDAYS[frequency.arguments[2]]}" if frequency.name == "Week" else ""
    return f"period[{_FREQUENCIES.get(frequency.name, frequency.name)}{anchor}]"


def time_zone(zone: Any) -> tzinfo | None:
    """Return the time zone given by a name, or by the stand-in for a zone that datetime, zoneinfo,
    pytz or dateutil pickled. Return None if no zone is given.
    """
    if not isinstance(zone, Named):
        return labels.time_zone(str(zone)) if zone else None
    if zone.name == "timezone":
        return timezone(timedelta(*zone.arguments[0].arguments))
    if zone.name == "FixedOffset":
        return timezone(timedelta(minutes=zone.arguments[0]))
    return next(
        (labels.time_zone(argument) for argument in zone.arguments if isinstance(argument, str)),
        UTC,
    )


def _gather(stack: list[Any], name: str, items: list[Any]) -> None:
    """Apply a pickle opcode that takes all the `items` since the last mark to the stack."""
    if name in ("APPENDS", "SETITEMS", "ADDITEMS"):
        _extend(stack[-1], items)
    else:
        stack.append(tuple(items) if name == "TUPLE" else items)


def _extend(container: Any, items: list[Any]) -> None:
    if isinstance(container, list):
        container.extend(items)


def _step(stack: list[Any], name: str, argument: Any) -> None:
    """Apply a pickle opcode that takes a fixed number of items to the stack."""

    def taken(count: int) -> list[Any]:
        return [stack.pop() for _ in range(count)][::-1]

    if name in _CONSTANTS:
        stack.append(_CONSTANTS[name])
    elif name.startswith("EMPTY_"):
        stack.append([])
    elif name.startswith("TUPLE"):
        stack.append(tuple(taken(int(name[-1]))))
    elif name in ("APPEND", "SETITEM"):
        items = taken(1 if name == "APPEND" else 2)
        _extend(stack[-1], items)
    elif name in ("GLOBAL", "STACK_GLOBAL"):
        stack.append(Named(argument.split()[-1] if argument else taken(2)[1]))
    elif name in ("REDUCE", "NEWOBJ"):
        stack.append(_made(*taken(2)))
    elif name == "BUILD":
        state = stack.pop()
        stack[-1].state = state
    else:
        raise ValueError(f"it holds Python objects, which are never unpickled: {name}")


def _made(maker: Named, arguments: Any) -> Any:
    """Return the plain value that a pickled call stands for, if it makes a decimal, a time, bytes
    or a NumPy scalar. Any other call gives an inert `Named`.
    """
    if maker.name == "Decimal":
        return float(arguments[0])
    if (time := _time(maker.name, arguments)) is not None:
        count, kind, zone = time
        return str(labels.decoded(np.array([count]), kind, zone)[0])
    if maker.name == "encode":  # bytes, in the oldest protocol
        return arguments[0].encode("latin-1")
    if maker.name == "scalar" and re.fullmatch(r"[biufU]\d+", code := arguments[0].arguments[0]):
        order = ">" if arguments[0].state[1] == ">" else "<"
        return np.frombuffer(arguments[1], order + code).item() if arguments[1] else ""
    return Named(maker.name, arguments)


def _time(name: str, arguments: Any) -> tuple[int, str, tzinfo | None] | None:
    """Return the integer value, pandas' type name and the time zone of a pickled date, period or
    duration. Return None if the call `name` makes none of those.
    """
    if name == "_unpickle_timestamp":
        unit = _TIME_UNITS[arguments[3]] if len(arguments) > 3 else "ns"
        return arguments[0], f"datetime64[{unit}]", time_zone(arguments[2])
    if name == "_timedelta_unpickle":
        return arguments[0], f"timedelta64[{_TIME_UNITS[arguments[1]]}]", None
    if name == "Period":
        return arguments[2], period_kind(arguments[1]), None
    if name not in ("date", "datetime") or not isinstance(packed := arguments[0], bytes):
        return None
    zone = time_zone(arguments[1]) if len(arguments) > 1 else None
    year, fraction = int.from_bytes(packed[:2]), int.from_bytes(packed[7:])
    month, day, hour, minute, second = packed[2:7].ljust(5, b"\0")
    # The month's highest bit says which of two equal local times is meant.
    moment = datetime(year, month % 128, day, hour, minute, second, fraction, zone or UTC)
    since = moment.replace(fold=month // 128) - datetime(1970, 1, 1, tzinfo=UTC)
    return since // timedelta(microseconds=1), "datetime64[us]", zone
