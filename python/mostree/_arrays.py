"""From an array, or any other rows, to the library's cells."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._frames import category_cells, columns_of, number_cells, spelling, table_cells, warn_of_unseen
from ._library import BadInputError
from ._schema import Hidden, Schema

# CatBoost may keep only hashes. These numbers are tried on them, to see whether its categories are numbers.
_SMALL_NUMBERS = [str(number) for number in range(-1, 1000)]


def _warn_of_codes(feature: int, reason: str) -> None:
    warnings.warn(
        f"the numbers in column {feature} are taken for codes of categories, {reason}; to be sure, pass a "
        "data frame that holds the categories themselves",
        stacklevel=2,
    )


def _coded_cells(schema: Schema, feature: int, numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    """A number is a code, as in XGBoost and LightGBM. CatBoost has no codes, and takes it for the category."""
    distinct = np.unique(numbers[~np.isnan(numbers)])
    by_value = schema.match(feature, [spelling(number) for number in distinct]).cells
    count = len(schema.categories[feature])
    if schema.has_codes[feature]:
        warn_of_unseen(feature, int((distinct >= count).sum()), len(distinct))
        if ((by_value >= 0) & (by_value != distinct)).any():
            _warn_of_codes(feature, "though they could be the categories")
        return numbers
    are_numbers = (by_value >= 0).any() or (schema.match(feature, _SMALL_NUMBERS).cells >= 0).any()
    if are_numbers or (distinct >= count).any():
        return category_cells(schema, feature, feature, numbers)
    _warn_of_codes(feature, "which CatBoost does not have")
    return numbers


def _has_texts(values: NDArray[Any]) -> bool:
    return values.dtype.kind in "OUT" and any(isinstance(value, str) for value in values)


def _hidden_cells(schema: Schema, feature: int, values: NDArray[Any]) -> NDArray[np.float64]:
    """To XGBoost and LightGBM a number in an array is a code, which only the model owner could look up."""
    if (
        schema.hidden[feature] == Hidden.NUMBERS
        and not _has_texts(values)
        and not np.isnan(number_cells(feature, values)).all()
    ):
        raise BadInputError(
            f"the numbers in column {feature} could be codes, but its categories are hidden, and so have none; "
            "pass a data frame that holds the categories themselves"
        )
    return category_cells(schema, feature, feature, values)


def _column_cells(schema: Schema, feature: int, values: NDArray[Any]) -> NDArray[np.float64]:
    if not schema.categories[feature]:
        return number_cells(feature, values)
    if schema.hidden[feature] != Hidden.NO:
        return _hidden_cells(schema, feature, values)
    if schema.categories[feature] == [""]:
        return np.full(len(values), np.nan)
    if _has_texts(values):
        return category_cells(schema, feature, feature, values)
    numbers = number_cells(feature, values)
    # A double would round such an integer onto another category, and it is no code.
    is_huge = values.dtype.kind != "f" and (np.abs(numbers) >= 2**53).any()
    return (
        category_cells(schema, feature, feature, values) if is_huge else _coded_cells(schema, feature, numbers)
    )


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
    return np.array(rows, dtype=object) if array.dtype.kind == "U" else array


def _array_cells(rows: Any, schema: Schema) -> NDArray[np.float64]:
    array = _as_array(rows)
    if array.ndim == 0:
        raise BadInputError(f"rows must be an array or a data frame, not a {type(rows).__name__}")
    if array.ndim != 2 or array.shape[1] != schema.features:
        raise BadInputError(f"rows have the shape {array.shape}, and the model needs (rows, {schema.features})")
    if array.dtype.kind in "biufmM" and not any(schema.categories):
        return np.ascontiguousarray(array, dtype=np.float64)
    cells = [_column_cells(schema, feature, values) for feature, values in enumerate(array.T)]
    return np.ascontiguousarray(np.column_stack(cells))


def to_cells(rows: Any, schema: Schema) -> NDArray[np.float64]:
    """A frame's columns go by name if both sides have names. An array's go by position."""
    columns = columns_of(rows)
    return _array_cells(rows, schema) if columns is None else table_cells(columns, schema)
