"""Rows that name a record of the model owner's."""

import decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import to_cells
from ._frames import columns_of, is_missing, positions, table_cells, values_of
from ._library import BadInputError
from ._schema import Schema


def _float_digits(value: float | np.floating[Any]) -> str:
    """pandas makes floats of integers with a gap. From 2^(mantissa + 1) on, neighbours share a float."""
    if float(value).is_integer() and abs(float(value)) < 2 ** (np.finfo(type(value)).nmant + 1):
        return str(int(value))
    raise BadInputError("a float that may have been rounded is no ID; read that column as text or as integers")


def _text(value: object) -> str:
    if is_missing(value):
        return ""
    if isinstance(value, float | np.floating):
        return _float_digits(value)
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    if isinstance(value, bool | np.bool_ | list | tuple | np.ndarray):
        raise BadInputError(f"an ID is text or an integer, not a {type(value).__name__}")
    if isinstance(value, decimal.Decimal) and value == value.to_integral_value() and value.is_finite():
        return str(int(value))
    return str(value)


def _texts(series: Any) -> list[str]:
    if isinstance(series, str | bytes) or not hasattr(series, "__len__"):
        raise BadInputError("ids must be a sequence, with one ID for each row")
    values = series.to_pylist() if hasattr(series, "to_pylist") else values_of(series)
    # Listing a column widens its floats, and so would hide that they were rounded.
    narrow = str(getattr(series, "dtype", getattr(series, "type", ""))).lower() in ("float32", "float")
    return [_text(np.float32(value) if narrow and not is_missing(value) else value) for value in values]


def to_cells_and_ids(rows: Any, ids: Any, schema: Schema) -> tuple[NDArray[np.float64], list[str]]:
    """The IDs are `ids`, or else a frame's column. `rows` may be None if the model needs nothing else."""
    columns = columns_of(rows)
    if ids is None and (columns is None or schema.id is None):
        raise BadInputError(f"each row needs its ID: pass ids=, or a frame with the column {schema.id!r}")
    if ids is None and columns is not None and schema.id is not None:
        (place,) = positions([name for name, _ in columns], [schema.id])
        ids = columns[place][1]
    texts = _texts(ids)
    if schema.features == 0:
        return np.empty((len(texts), 0)), texts
    cells = to_cells(rows, schema) if columns is None else table_cells(columns, schema)
    if len(cells) != len(texts):
        raise BadInputError(f"there are {len(cells)} rows, but {len(texts)} IDs")
    return cells, texts
