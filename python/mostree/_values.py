"""Python's values as `mostree_value`s. Only their types are told here; the library decides what they mean."""

import datetime
import decimal
import enum
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._frames import is_missing
from ._library import c_text

_FIRST_DAY = datetime.date(1970, 1, 1)
_STRUCTURE = np.dtype(
    [
        ("type", np.intc),
        ("is_in_array", np.intc),
        ("number", np.float64),
        ("text", np.uintp),
        ("size", np.uintp),
    ]
)


class Type(enum.IntEnum):
    """See mostree.h."""

    NULL = 0
    NUMBER = 1
    FLOAT32 = 2
    TRUTH = 3
    DECIMAL = 4
    TIME = 5
    TEXT = 6
    BYTES = 7
    BARE = 8
    OTHER = 10


class Value(NamedTuple):
    type: Type
    number: float = math.nan
    text: bytes = b""


class Bare(str):
    """A text without a type, such as a value in the name of a folder."""

    __slots__ = ()


def _text(kind: Type, text: str) -> Value:
    return Value(kind, text=c_text(text))


def _time(value: datetime.date | np.datetime64) -> Value:
    day = value.item() if isinstance(value, np.datetime64) else value
    days = (day - _FIRST_DAY).days if type(day) is datetime.date else math.nan
    return Value(Type.TIME, days, str(value).encode())


def typed(value: Any) -> Value:
    if isinstance(value, str):
        return _text(Type.BARE if isinstance(value, Bare) else Type.TEXT, value)
    if is_missing(value):
        return Value(Type.NULL)
    if isinstance(value, bool | np.bool_):
        return Value(Type.TRUTH, float(value))
    if isinstance(value, int | np.integer) and not isinstance(value, np.timedelta64):
        return Value(Type.NUMBER, float(value)) if abs(int(value)) < 2**53 else _text(Type.DECIMAL, str(value))
    if isinstance(value, decimal.Decimal):
        return _text(Type.DECIMAL, format(value, "f"))
    if isinstance(value, numbers.Real) and not isinstance(value, np.timedelta64):
        return Value(Type.FLOAT32 if isinstance(value, np.float32) else Type.NUMBER, float(value))
    if isinstance(value, bytes | bytearray | memoryview):
        return Value(Type.BYTES, text=bytes(value))
    if isinstance(value, datetime.date | np.datetime64):
        return _time(value)
    if isinstance(value, numbers.Complex | list | tuple | Mapping | Set | np.ndarray):
        return Value(Type.OTHER)
    return _text(Type.TEXT, str(value))


class Values:
    """An array of `mostree_value`, with the memory that its texts lie in."""

    def __init__(
        self, types: ArrayLike, floats: ArrayLike, texts: Sequence[bytes], is_in_array: bool = False
    ) -> None:
        self._texts = np.frombuffer(b"\0".join([*texts, b""]), dtype=np.uint8)
        sizes = np.fromiter(map(len, texts), dtype=np.uintp, count=len(texts))
        self.array = np.empty(len(texts), dtype=_STRUCTURE)
        self.array["type"], self.array["number"], self.array["size"] = types, floats, sizes
        self.array["is_in_array"] = is_in_array
        self.array["text"] = self._texts.ctypes.data + np.cumsum(sizes + 1) - (sizes + 1)

    @classmethod
    def of(cls, values: Iterable[Value], is_in_array: bool = False) -> "Values":
        types, floats, texts = tuple(zip(*values, strict=True)) or ((), (), ())
        return cls(types, floats, texts, is_in_array)

    def __len__(self) -> int:
        return len(self.array)

    def address(self, index: int = 0) -> int:
        return int(self.array[index:].ctypes.data)
