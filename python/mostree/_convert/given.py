"""The caller's rows. They are about people, and an error may reach a log, so no message quotes them."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._frames import columns_of
from .._library import BadInputError, Error

_OPAQUE_CONTAINERS = ("Pool", "DMatrix", "QuantileDMatrix", "Dataset")


class RowsNeededError(BadInputError):
    """The estimator alone leaves something in doubt."""


def rows_needed(cause: str) -> RowsNeededError:
    return RowsNeededError(f"{cause}; call mostree.export(model, path, rows=training_frame)")


def is_sparse(rows: Any) -> bool:
    return hasattr(rows, "tocsr")


def readable(rows: Any) -> Any:
    """The libraries' own containers do not give their cells back, so they count as no rows."""
    if type(rows).__name__ in _OPAQUE_CONTAINERS:
        return None
    return rows.tocsr() if is_sparse(rows) else rows


def series_at(rows: Any, names: list[str]) -> list[Any]:
    """Each column of a frame or of a dense array, in the order of `names` if the rows have them all."""
    columns = columns_of(rows)
    if columns is None:
        # NumPy would turn the numbers in a list into texts, if there are texts beside them.
        array = np.asarray(rows, dtype=object if isinstance(rows, list) else None)
        return list(array.T)
    by_name = {str(name): series for name, series in columns}
    if names and set(names) <= set(by_name):
        return [by_name[name] for name in names]
    return [series for _, series in columns]


def dense(rows: Any, absent: float) -> NDArray[np.float64]:
    """A sparse matrix as an array, with `absent` wherever it has no entry."""
    entries = rows.tocoo()
    entries.sum_duplicates()
    array = np.full(rows.shape, absent)
    array[entries.row, entries.col] = entries.data
    return array


@contextlib.contextmanager
def unquoted_errors(what: str) -> Iterator[None]:
    """The libraries' errors quote cells, so only their types are passed on."""
    try:
        yield
    except (Error, MemoryError):
        raise
    except Exception as error:
        raise BadInputError(
            f"{what}: {type(error).__name__} was raised. Its text is left out, since it may quote the rows; "
            "make sure that the estimator's own predict takes them"
        ) from None
