"""From arrays and data frames to the library's cells."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._library import BadInputError


def _loose(name: object) -> str:
    return str(name).lower().replace(" ", "_")


def _positions(columns: list[Any], names: list[str]) -> list[int]:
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


def _spelling(value: object) -> str:
    """As the library spells a category: whole numbers and booleans as integers."""
    if isinstance(value, float | bool | np.floating | np.bool_) and float(value).is_integer():
        return str(int(value))
    return str(value)


def _column(series: Any, categories: list[str]) -> Any:
    if categories:
        codes = {name: code for code, name in enumerate(categories)}
        return np.where(series.isna(), np.nan, [codes.get(_spelling(value), np.nan) for value in series])
    try:
        return series.astype(object).where(series.notna(), np.nan).to_numpy(dtype=np.float64)
    except (TypeError, ValueError):
        raise BadInputError(
            f"column {series.name!r} is not numeric, and the model has no names for it"
        ) from None


def to_cells(
    rows: Any, features: int, names: list[str], categories: Callable[[int], list[str]]
) -> NDArray[np.float64]:
    """A frame's columns go by name if both sides have names. An array holds categories as codes."""
    frame = hasattr(rows, "iloc") and hasattr(rows, "columns")
    if frame and names and list(rows.columns) != list(range(len(rows.columns))):
        rows = rows.iloc[:, _positions(list(rows.columns), names)]
    if frame and rows.shape[1] == features:
        rows = np.column_stack([_column(rows.iloc[:, i], categories(i)) for i in range(features)])
    if np.ndim(rows) != 2 or np.shape(rows)[1] != features:
        raise BadInputError(f"rows have the shape {np.shape(rows)}, and the model needs (rows, {features})")
    try:
        return np.ascontiguousarray(rows, dtype=np.float64)
    except (TypeError, ValueError):
        raise BadInputError("the rows are not all numbers") from None
