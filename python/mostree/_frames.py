"""The columns of data frames, and the values in them, whichever library they come from."""

import datetime
import decimal
import math
from collections.abc import Mapping, Set
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
from numpy.typing import NDArray

from ._library import BadInputError

Column = tuple[Any, Any]  # a name and a series

_PLAIN_TYPES = {float, int, bool, type(None), np.float64, np.float32, np.int64, np.int32}


class UnseenCategoryWarning(UserWarning):
    """Rows hold a category that the model was not trained on."""


def spelling(value: object) -> str:
    """A category's name in an exported model. Equal values have the same one."""
    if isinstance(value, decimal.Decimal) and value.is_finite():
        value = int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, float | bool | np.floating | np.bool_):
        return str(int(value)) if float(value).is_integer() else repr(float(value))
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, datetime.datetime) and value.tzinfo is None and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def is_missing(value: object) -> bool:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    if isinstance(value, decimal.Decimal):
        return value.is_nan()
    return value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType")


def is_sequence(series: Any) -> bool:
    return hasattr(series, "__len__") and not isinstance(series, str | bytes | Mapping | Set)


def _columns_of_dict(rows: Mapping[Any, Any]) -> list[Column]:
    """pandas would line such columns up by their labels, and not by their order."""
    for name, series in rows.items():
        if not is_sequence(series):
            raise BadInputError(
                f"column {name!r} of the dict is a {type(series).__name__}, and not a list of values; "
                "pass lists, or pandas.DataFrame(rows)"
            )
    indexes = [series.index for series in rows.values() if hasattr(series, "iloc")]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise BadInputError("the series of the dict have different indexes; pass pandas.DataFrame(rows)")
    return list(rows.items())


def _with_its_meaning(column: Any) -> Any:
    """Arrow holds one of pandas' periods as a bare count."""
    return column.to_pandas() if getattr(column.type, "extension_name", "").startswith("pandas.") else column


def columns_of(rows: Any) -> list[Column] | None:
    """Each column's name and series; None unless `rows` is a table with named columns."""
    if isinstance(rows, np.ndarray):
        return [(name, rows[name]) for name in rows.dtype.names] if rows.dtype.names else None
    # pandas allows repeated names and names that are not text, which narwhals does not.
    if hasattr(rows, "iloc") and hasattr(rows, "columns"):
        return list(rows.items())
    if isinstance(rows, Mapping):
        return _columns_of_dict(rows)
    if type(rows).__module__.startswith("pyarrow") and hasattr(rows, "schema"):
        import pyarrow

        table = pyarrow.table(rows)
        return list(zip(table.column_names, map(_with_its_meaning, table.columns), strict=True))
    frame = nw.from_native(rows, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, nw.DataFrame) and hasattr(frame, "get_column"):
        return [(name, frame.get_column(name).to_native()) for name in frame.columns]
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
    if hasattr(series, "to_pylist"):
        return list(series.to_pylist())
    return list(series.to_list() if hasattr(series, "to_list") else series)


def plain_numbers(series: Any, counts_times: bool = True) -> NDArray[np.float64] | None:
    """The whole column at once, if its type is one of numbers.

    scikit-learn takes a date for its days since 1970, and a time of NumPy's or polars' for a count of its unit.
    pandas and Parquet choose a time's unit by themselves, so theirs are no numbers.
    """
    if isinstance(series, list | tuple):
        return np.array(series, dtype=np.float64) if set(map(type, series)) <= _PLAIN_TYPES else None
    if isinstance(series, np.ma.MaskedArray):
        return None
    if hasattr(series, "to_pylist") and series.null_count > 0 and hasattr(series.type, "value_type"):
        return None  # pyarrow may give a dictionary's nulls the value of another entry
    needs_copy = hasattr(series, "to_pylist")
    array = np.asarray(series.to_numpy(zero_copy_only=False) if needs_copy else series)
    if array.ndim != 1:
        return None
    if array.dtype.kind in "biuf":
        return array.astype(np.float64)
    if array.dtype.kind == "O":
        return plain_numbers(array.tolist())
    keeps_unit = type(series).__module__.startswith(("numpy", "polars"))
    if counts_times and array.dtype.kind in "mM" and (keeps_unit or array.dtype == "datetime64[D]"):
        return np.where(np.isnat(array), np.nan, array.astype(np.int64))
    return None


def has_counted_times(rows: Any) -> bool:
    """Whether `plain_numbers` takes some column of dates or times for numbers."""
    if hasattr(rows, "iloc"):
        return False
    if isinstance(rows, np.ndarray) and rows.dtype.kind in "mM":
        return True
    return any(
        plain_numbers(series, counts_times=False) is None and plain_numbers(series) is not None
        for _, series in columns_of(rows) or []
    )


def number_cells(name: Any, series: Any) -> NDArray[np.float64]:
    """For `export`, which has no schema yet to read a column by."""
    numbers = plain_numbers(series)
    if numbers is not None:
        return numbers
    try:
        return np.array([math.nan if is_missing(value) else float(value) for value in values_of(series)])
    except (TypeError, ValueError):
        raise BadInputError(f"column {name!r} is not numeric") from None
