"""From an array, a data frame or any other rows in memory to the library's cells."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._frames import Column, columns_of
from ._library import BadInputError
from ._reading import Reading, read_columns
from ._schema import Schema


def _as_array(rows: Any) -> NDArray[Any]:
    if hasattr(rows, "toarray"):
        raise BadInputError(
            "what a sparse matrix leaves out is 0 to some libraries and missing to others; pass an array, "
            "with NaN where a value is missing"
        )
    if isinstance(rows, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(rows), np.array(np.nan, dtype=object), rows.data)
    # NumPy would turn the numbers in a list into texts, if there are texts beside them.
    array = np.asarray(rows)
    return np.array(rows, dtype=object) if array.dtype.kind in "US" else array


def _check_integers(array: NDArray[Any], schema: Schema) -> None:
    """LightGBM rounds an array of integers to float32, though its trees take doubles."""
    if schema.is_float32 or array.dtype.kind not in "iu":
        return
    if (array.astype(np.float32) != array.astype(np.float64)).any():
        raise BadInputError(
            "LightGBM rounds large integers in an array to float32, and other libraries do not; "
            "pass rows.astype(numpy.float32) or rows.astype(numpy.float64), whichever the library saw"
        )


def _read_array(rows: Any, schema: Schema) -> Reading:
    array = _as_array(rows)
    if array.ndim == 0:
        raise BadInputError(f"rows must be an array or a data frame, not a {type(rows).__name__}")
    if array.ndim != 2 or array.shape[1] != schema.features:
        raise BadInputError(f"rows have the shape {array.shape}, and the model needs (rows, {schema.features})")
    _check_integers(array, schema)
    if array.dtype.kind in "biuf" and not any(schema.categories):
        reading = Reading(schema, np.ascontiguousarray(array, dtype=np.float64))
        reading.check_numbers(list(range(schema.features)))
        return reading
    # No library takes codes from an array that also holds the texts of categories.
    of_categories = array[:, [bool(names) for names in schema.categories]]
    has_texts = array.dtype.kind in "OT" and any(isinstance(value, str | bytes) for value in of_categories.flat)
    return read_columns(schema, list(enumerate(array.T)), len(array), is_in_array=not has_texts)


def read_rows(rows: Any, columns: list[Column] | None, schema: Schema) -> Reading:
    """`columns` are those of `rows`, if it is a table."""
    if columns is None:
        return _read_array(rows, schema)
    features = [columns[place] for place in schema.bind([name for name, _ in columns])]
    return read_columns(schema, features, len((features or columns)[0][1]))


def to_cells(rows: Any, schema: Schema) -> NDArray[np.float64]:
    """A frame's columns go by name if both sides have names. An array's go by position."""
    reading = read_rows(rows, columns_of(rows), schema)
    reading.check()
    return reading.cells
