"""An estimator's columns, and how to write cells in the form that it takes."""

import contextlib
import datetime
import decimal
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._frames import is_missing, spelling

Cells = NDArray[np.float64]

UNSEEN = -1.0
MOST_CELLS_AT_ONCE = 1 << 22
_UNSEEN_TEXT = "no category has this name"
_NUMBER_TYPES = (int, float, decimal.Decimal, np.integer, np.floating, np.bool_)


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
    sparse: bool = False  # the estimator gets a sparse matrix, which leaves zeros out
    refuses: set[str] = field(default_factory=set)  # as the native format spells the kinds of cells
    stored_kind: str | None = None  # of categories that were read from a library's file

    def kind(self) -> str | None:
        """How the names are compared with cells. Dates and intervals have no kind, and go by their spelling."""
        if not self.categories or not self.values or self.stored_kind == "catboost":
            return self.stored_kind
        if all(isinstance(value, str | bytes) for value in self.values):
            return "text"
        return "number" if all(isinstance(value, _NUMBER_TYPES) for value in self.values) else None

    def add_categories(self, values: Any) -> None:
        known = set(self.categories)
        for value in values:
            if not is_missing(value) and spelling(value) not in known:
                known.add(spelling(value))
                self.categories.append(spelling(value))
                self.values.append(value)

    def unlisted_number(self) -> float:
        """It is so close to an allowed one that only a step which looks numbers up can tell them apart."""
        return self.allowed[-1] + 1e-4 * max(1.0, abs(self.allowed[-1]))

    def _unseen_value(self) -> Any:
        """A value of the categories' own type that is none of them, or else a missing one."""
        if self.by_code:
            return self.missing
        if isinstance(self.values[0], str):
            return _UNSEEN_TEXT
        for step in (1, datetime.timedelta(days=1), b"?"):
            with contextlib.suppress(TypeError, OverflowError):
                beyond = max(self.values) + step
                return self.missing if beyond in self.values else beyond
        return self.missing

    def values_of(self, cells: Cells) -> Any:
        if self.values:
            places = np.where(np.isnan(cells), -2, np.where(cells < 0, -1, cells)).astype(np.intp)
            if not self.allowed:
                choices = np.empty(len(self.values) + 2, dtype=object)
                choices[:] = [*self.values, self.missing, self._unseen_value()]
                return choices[places]
            cells = np.array([*self.allowed, math.nan, self.unlisted_number()])[places]
        if self.as_objects:
            return cells.astype(object)
        return cells.astype(np.float32) if self.float32 else cells

    def pandas_category(self, cells: Cells) -> Any:
        """Every category keeps its code, whichever of them these rows hold."""
        import pandas as pd

        unseen = self._unseen_value() if (cells < 0).any() else self.missing
        extra = [] if unseen is self.missing else [unseen]
        codes = np.where(cells < 0, len(self.values) if extra else -1, np.nan_to_num(cells, nan=-1))
        return pd.Series(pd.Categorical.from_codes(codes.astype(np.intp), pd.Index(self.values + extra)))


def _in_one_array(cells: Cells, columns: list[Column]) -> Any:
    array = cells.astype(np.float32) if any(column.float32 for column in columns) else cells
    if not columns[0].sparse:
        return array
    import scipy.sparse

    return scipy.sparse.csr_matrix(array)


def estimator_rows(cells: Cells, columns: list[Column], names: list[str]) -> Any:
    """An array where that will do, since pandas may not be installed; else a frame."""
    has_values = any(column.values or column.as_objects for column in columns)
    if columns[0].sparse or (not names and not has_values):
        return _in_one_array(cells, columns)
    if not names and not any(column.as_pandas_category for column in columns):
        return np.column_stack([column.values_of(part) for column, part in zip(columns, cells.T, strict=True)])
    try:
        import pandas as pd
    except ImportError:
        import polars

        lists = [column.values_of(part).tolist() for column, part in zip(columns, cells.T, strict=True)]
        return polars.DataFrame(dict(zip(names, lists, strict=True)), strict=False)
    if not has_values and len({column.float32 for column in columns}) == 1:
        return pd.DataFrame(_in_one_array(cells, columns), columns=names)
    series = []
    for column, part in zip(columns, cells.T, strict=True):
        if column.as_pandas_category:
            series.append(column.pandas_category(part))
        else:
            values = column.values_of(part)
            series.append(pd.Series(values, dtype=values.dtype))
    return pd.DataFrame(dict(enumerate(series))).set_axis(names or range(len(columns)), axis=1)


def batches(count: int, width: int) -> list[slice]:
    """Parts of `count` rows that are small enough to be held as dense tables of that width."""
    size = max(MOST_CELLS_AT_ONCE // max(width, 1), 1)
    return [slice(start, start + size) for start in range(0, count, size)]
