"""From data frames to the library's cells."""

import datetime
import math
import numbers
import warnings
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
from numpy.typing import NDArray

from ._library import BadInputError
from ._schema import Hidden, Schema


class UnseenCategoryWarning(UserWarning):
    """Rows hold a category that the model was not trained on."""


def spelling(value: object) -> str:
    """A category's name: whole numbers and booleans as integers, and a day as a CSV file has it."""
    if isinstance(value, float | bool | np.floating | np.bool_) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, datetime.datetime) and value.tzinfo is None and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def is_missing(value: object) -> bool:
    if isinstance(value, np.datetime64):
        return bool(np.isnat(value))
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def _loose(name: object) -> str:
    return str(name).lower().replace(" ", "_")


def positions(columns: list[Any], names: list[str]) -> list[int]:
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for position, column in enumerate(columns):
        exact.setdefault(str(column), []).append(position)
        loose.setdefault(_loose(column), []).append(position)
    found = [exact.get(name) or loose.get(_loose(name), []) for name in names]
    for name, matches in zip(names, found, strict=True):
        if len(matches) != 1:
            raise BadInputError(f"{len(matches)} columns are called {name!r}, and the model needs one")
    return [matches[0] for matches in found]


def columns_of(rows: Any) -> list[tuple[Any, Any]] | None:
    """Each column's name and series; None unless `rows` is a table with named columns."""
    if isinstance(rows, np.ndarray):
        return [(name, rows[name]) for name in rows.dtype.names] if rows.dtype.names else None
    # pandas allows repeated names and names that are not text, which narwhals does not.
    if hasattr(rows, "iloc") and hasattr(rows, "columns"):
        return list(rows.items())
    if isinstance(rows, dict):
        return list(rows.items())
    if type(rows).__module__.startswith("pyarrow") and type(rows).__name__.startswith("RecordBatch"):
        import pyarrow

        rows = pyarrow.table(rows)
    frame = nw.from_native(rows, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, nw.DataFrame) and hasattr(frame, "get_column"):
        return [(name, frame.get_column(name)) for name in frame.columns]
    if hasattr(rows, "columns") or hasattr(rows, "column_names"):
        raise BadInputError(
            f"the columns of a {type(rows).__name__} cannot be read by name; convert it to pandas"
        )
    return None


def values_of(series: Any) -> list[Any]:
    if hasattr(series, "iloc") and series.dtype.name == "category":
        # With a missing cell among them, pandas would turn intervals of integers into intervals of floats.
        categories = [*series.cat.categories, None]
        return [categories[code] for code in series.cat.codes]
    return list(series.to_list() if hasattr(series, "to_list") else series)


def warn_of_unseen(name: Any, unseen: int, total: int) -> None:
    # The categories themselves are secret, and a warning may reach a log.
    if unseen:
        message = f"column {name!r} has categories that the model has not seen: {unseen} of {total}"
        warnings.warn(message, UnseenCategoryWarning, stacklevel=2)


def _holds_only_numbers(values: list[Any]) -> bool:
    present = (value for value in values if not is_missing(value))
    return isinstance(next(present, None), numbers.Real) and all(
        isinstance(value, numbers.Real) for value in present
    )


def category_cells(schema: Schema, feature: int, name: Any, series: Any) -> NDArray[np.float64]:
    values = values_of(series)
    # Codes, or texts that have lost their leading zeros, would all count as unseen, and nobody could tell.
    if schema.hidden[feature] == Hidden.TEXTS and _holds_only_numbers(values):
        raise BadInputError(
            f"column {name!r} holds numbers, but its categories are texts. They are hidden, and so have no "
            "codes; pass the texts themselves, as in training"
        )
    places: dict[str, int] = {}
    indices = [-1 if is_missing(value) else places.setdefault(spelling(value), len(places)) for value in values]
    cells, unseen, doubtful = schema.match(feature, list(places))
    warn_of_unseen(name, unseen, len(places))
    if doubtful:
        warnings.warn(
            f"column {name!r} has categories that resemble a known one but are spelt otherwise: {doubtful} of "
            f"{len(places)}. They could be taken wrongly, so give them the type and spelling that training had",
            stacklevel=2,
        )
    return np.append(cells, np.nan)[np.array(indices, dtype=np.intp)]


def number_cells(name: Any, series: Any) -> NDArray[np.float64]:
    array = np.asarray(series.to_numpy() if hasattr(series, "to_numpy") else series)
    if array.dtype.kind in "biuf":
        return array.astype(np.float64)
    if array.dtype.kind == "c":
        raise BadInputError(f"column {name!r} holds complex numbers")
    try:
        return np.array([math.nan if is_missing(value) else float(value) for value in values_of(series)])
    except (TypeError, ValueError):
        raise BadInputError(f"column {name!r} is not numeric, and the model has no names for it") from None


def _is_unnamed(names: list[Any]) -> bool:
    """pandas counts unnamed columns from 0, and polars from column_0."""
    numbers = range(len(names))
    return names in (list(numbers), [f"column_{number}" for number in numbers])


def _warn_if_shuffled(names: list[str]) -> None:
    for prefix in ("", "column_"):
        in_order = [f"{prefix}{number}" for number in range(len(names))]
        if names != in_order and set(names) == set(in_order):
            warnings.warn(
                "the columns are numbered out of order, but the model has no names, so they go by position; "
                "if the numbers count, put the columns in their order",
                stacklevel=2,
            )


def _in_model_order(columns: list[tuple[Any, Any]], schema: Schema) -> list[tuple[Any, Any]]:
    names = [name for name, _ in columns]
    spelt = [str(name) for name in names]
    wanted = schema.names or schema.likely_names
    if wanted and (set(wanted) <= set(spelt) or (schema.names and not _is_unnamed(names))):
        return [columns[position] for position in positions(names, wanted)]
    _warn_if_shuffled(spelt)
    return columns


def table_cells(columns: list[tuple[Any, Any]], schema: Schema) -> NDArray[np.float64]:
    columns = _in_model_order(columns, schema)
    if len(columns) != schema.features:
        raise BadInputError(
            f"rows have {len(columns)} columns, and the model needs the shape (rows, {schema.features})"
        )
    cells = [
        category_cells(schema, feature, *column) if schema.categories[feature] else number_cells(*column)
        for feature, column in enumerate(columns)
    ]
    return np.ascontiguousarray(np.column_stack(cells))
