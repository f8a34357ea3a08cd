"""Columns on their way to cells and IDs. The library has all the rules; see docs/columns.md.

A bad value stops nothing here. A job may have to go on at the same pace, so that its peers cannot see which row
was bad.
"""

import ctypes
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._frames import Column, UnseenCategoryWarning, is_sequence, plain_numbers, values_of
from ._library import BadInputError, c_text, library
from ._schema import Schema
from ._values import Type, Value, Values, typed

_BAD, _UNSEEN = 1, 2
_ID_ROOM = 40


def _reason(_status: int) -> str:
    return str(library().mostree_error().decode(errors="replace"))


def _distinct(series: Any) -> tuple[list[Value], NDArray[np.intp]]:
    """The column's distinct values, and each row's place among them."""
    if isinstance(series, np.ndarray) and series.dtype.kind in "biuf" and not np.ma.is_masked(series):
        distinct, indices = np.unique(series, return_inverse=True)
        return [typed(value) for value in distinct], indices
    # 1, 1.0 and True are equal keys, so only a text is looked up before it has its type.
    places: dict[str | Value, int] = {}
    keys = (value if type(value) is str else typed(value) for value in values_of(series))
    indices = np.array([places.setdefault(key, len(places)) for key in keys], dtype=np.intp)
    return [key if isinstance(key, Value) else typed(key) for key in places], indices


def _type_of_floats(series: Any) -> Type:
    """Listing a column widens its floats, and so would hide that they were rounded."""
    kind = getattr(series, "dtype", getattr(series, "type", ""))
    name = str(getattr(getattr(kind, "categories", None), "dtype", kind)).lower()
    if re.search("float16|halffloat", name):
        return Type.OTHER
    return Type.FLOAT32 if re.search(r"float32|\bfloat\b", name) else Type.NUMBER


def _values_of_ids(series: Any) -> Values:
    """IDs are seldom repeated, so the two usual kinds of column are typed at once."""
    ids = values_of(series)
    types = set(map(type, ids))
    if types == {int}:
        return Values(Type.DECIMAL, np.nan, [b"%d" % number for number in ids])
    if types == {str}:
        return Values(Type.TEXT, np.nan, list(map(c_text, ids)))
    values = Values.of(map(typed, ids))
    values.array["type"][values.array["type"] == Type.NUMBER] = _type_of_floats(series)
    return values


class Reading:
    """The cells and IDs of some rows, and what is wrong with the bad ones among them."""

    def __init__(self, schema: Schema, cells: NDArray[np.float64]) -> None:
        self._schema = schema
        self.cells = cells
        self.ids: list[str] | None = None
        # Each has a flag for each row, and a function that tells a flagged row's fault.
        self._faults: list[tuple[NDArray[np.bool_], Callable[[int], str]]] = []

    def _check_length(self, name: Any, series: Any) -> None:
        if len(series) != len(self.cells):
            raise BadInputError(f"there are {len(self.cells)} rows, but {len(series)} {name}")

    def _refusal(self, feature: int, name: Any, values: Values, index: int) -> str:
        """Without a place for verdicts, the library fails on a bad value and says why."""
        read, cell = library().mostree_schema_read, np.empty(1)
        status = read(self._schema, cell.ctypes.data, None, feature, values.address(index), 1)
        return f"column {name!r}: {_reason(status)}"

    def read_column(self, feature: int, column: Column, is_in_array: bool = False) -> None:
        name, series = column
        self._check_length(f"values in column {name!r}", series)
        numbers = None if self._schema.categories[feature] else plain_numbers(series, self._schema.counts_times)
        if numbers is not None:
            self.cells[:, feature] = numbers
            return
        distinct, indices = _distinct(series)
        values = Values.of(distinct, is_in_array)
        if hasattr(series, "iloc"):
            # No library counts the days of the date objects in a column of pandas.
            values.array["number"][values.array["type"] == Type.TIME] = np.nan
        cells, verdicts = self._schema.read(feature, values)
        self.cells[:, feature] = cells[indices]
        is_bad = verdicts[indices] == _BAD
        self._faults.append((is_bad, lambda row: self._refusal(feature, name, values, indices[row])))
        # The categories themselves are secret, and a warning may reach a log.
        if unseen := int((verdicts == _UNSEEN).sum()):
            total = sum(value.type != Type.NULL for value in distinct)
            message = f"column {name!r} has categories that the model has not seen: {unseen} of {total}"
            warnings.warn(message, UnseenCategoryWarning, stacklevel=2)

    def check_numbers(self, names: list[Any]) -> None:
        """Whole columns of numbers have been copied as they are, and the model may refuse some."""
        verdicts = np.empty(self.cells.shape, dtype=np.uint8)
        check = library().mostree_schema_check
        if check(self._schema, None, self.cells.ctypes.data, len(self.cells)) == 0:
            return
        check(self._schema, verdicts.ctypes.data, self.cells.ctypes.data, len(self.cells))

        def explain(row: int) -> str:
            feature = int(verdicts[row].argmax())
            return self._refusal(feature, names[feature], Values.of([typed(self.cells[row, feature])]), 0)

        self._faults.append((verdicts.max(axis=1) == _BAD, explain))

    def read_ids(self, series: Any) -> None:
        if not is_sequence(series):
            raise BadInputError("ids must be a sequence, with one ID for each row")
        self._check_length("IDs", series)
        values = _values_of_ids(series)
        texts = (ctypes.c_char_p * len(values))()
        room = ctypes.create_string_buffer(_ID_ROOM * (len(values) + 1))
        verdicts = np.empty(len(values), dtype=np.uint8)
        spell = library().mostree_spell_ids
        spell(texts, room, verdicts.ctypes.data, values.address(), len(values))
        self.ids = [(text or b"").decode(errors="surrogateescape") for text in texts[:]]
        self._faults.append(
            (verdicts == _BAD, lambda row: _reason(spell(texts, room, None, values.address(row), 1)))
        )

    def bad_rows(self) -> NDArray[np.bool_]:
        is_bad = np.zeros(len(self.cells), dtype=bool)
        for flags, _ in self._faults:
            is_bad |= flags
        return is_bad

    def fault(self, row: int) -> str:
        return next(explain(row) for flags, explain in self._faults if flags[row])

    def check(self) -> None:
        is_bad = self.bad_rows()
        if is_bad.any():
            row = int(is_bad.argmax())
            raise BadInputError(f"row {row}, {self.fault(row)}")


def read_columns(schema: Schema, columns: list[Column], rows: int, is_in_array: bool = False) -> Reading:
    """`columns` are the features, in the model's order."""
    reading = Reading(schema, np.empty((rows, schema.features), order="F"))
    for feature, column in enumerate(columns):
        reading.read_column(feature, column, is_in_array)
    reading.cells = np.ascontiguousarray(reading.cells)
    reading.check_numbers([name for name, _ in columns])
    return reading
