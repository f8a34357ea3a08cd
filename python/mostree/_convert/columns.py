"""An estimator's columns, and how to write cells in the form that it takes."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._frames import is_missing, spelling

Cells = NDArray[np.float64]

UNSEEN = -1.0
_UNSEEN_TEXT = "no category has this name"


@dataclass
class Column:
    # A column of categories has a name for each code, and the value that the estimator knows it by.
    categories: list[str] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)
    as_pandas_category: bool = False
    # The estimator reads only a pandas category's code, so it cannot be shown an unseen one.
    by_code: bool = False
    missing: Any = math.nan
    # Another marker of a missing value that the estimator has seen, and may keep apart from `missing`.
    other_missing: list[Any] = field(default_factory=list)
    float32: bool = False  # the type in which the estimator gets these numbers
    as_objects: bool = False  # an encoder that was fitted on Python's numbers takes no others
    # The only numbers that the estimator takes here, rising; or none if it takes all.
    allowed: list[float] = field(default_factory=list)

    def add_categories(self, values: Any) -> None:
        known = set(self.categories)
        for value in values:
            if not is_missing(value) and spelling(value) not in known:
                known.add(spelling(value))
                self.categories.append(spelling(value))
                self.values.append(value)

    def values_of(self, cells: Cells) -> Any:
        if self.as_objects and not self.values:
            return cells.astype(object)
        if not self.values:
            return cells.astype(np.float32) if self.float32 else cells
        unseen = _UNSEEN_TEXT if isinstance(self.values[0], str) and not self.by_code else self.missing
        choices = np.empty(len(self.values) + 2, dtype=object)
        choices[:] = [*self.values, self.missing, unseen]
        return choices[np.where(np.isnan(cells), -2, np.where(cells < 0, -1, cells)).astype(np.intp)]


def _pandas_category(column: Column, values: Any) -> Any:
    """Every category keeps its code, whichever of them these rows hold."""
    import pandas as pd

    unseen = [_UNSEEN_TEXT] if any(value is _UNSEEN_TEXT for value in values) else []
    categories = pd.Index(column.values + unseen)
    codes = {spelling(value): code for code, value in enumerate(column.values + unseen)}
    return pd.Series(
        pd.Categorical.from_codes([codes.get(spelling(value), -1) for value in values], categories)
    )


def estimator_rows(cells: Cells, columns: list[Column], names: list[str]) -> Any:
    """An array where that will do, since pandas may not be installed; else a frame."""
    has_values = any(column.values or column.as_objects for column in columns)
    if not names and not has_values:
        return cells.astype(np.float32) if any(column.float32 for column in columns) else cells
    data = [column.values_of(cells[:, index]) for index, column in enumerate(columns)]
    if not names and not any(column.as_pandas_category for column in columns):
        return np.column_stack(data)
    try:
        import pandas as pd
    except ImportError:
        import polars

        return polars.DataFrame(
            dict(zip(names, (values.tolist() for values in data), strict=True)), strict=False
        )
    series = [
        _pandas_category(column, values) if column.as_pandas_category else pd.Series(values, dtype=values.dtype)
        for column, values in zip(columns, data, strict=True)
    ]
    return pd.DataFrame(dict(enumerate(series))).set_axis(names or range(len(columns)), axis=1)
