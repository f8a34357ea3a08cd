"""Rows that name a record of the model owner's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import read_rows
from ._frames import Column, columns_of
from ._library import BadInputError
from ._reading import Reading
from ._schema import Schema


def _column_of_ids(rows: Any, columns: list[Column], schema: Schema) -> Any:
    """pandas may have it as a level of the index."""
    try:
        return columns[schema.bind_id([name for name, _ in columns])][1]
    except BadInputError:
        levels = list(rows.index.names) if hasattr(rows, "iloc") else []
        if not any(levels):
            raise
    place = schema.bind_id([*levels, *(name for name, _ in columns)])
    return rows.index.get_level_values(place)


def to_cells_and_ids(rows: Any, ids: Any, schema: Schema) -> tuple[NDArray[np.float64], list[str] | None]:
    """The IDs are `ids`, or else a frame's column. `rows` may be None if the model needs nothing else."""
    columns = columns_of(rows)
    if ids is None:
        if columns is None:
            raise BadInputError(f"each row needs its ID: pass ids=, or a frame with the column {schema.id!r}")
        ids = _column_of_ids(rows, columns, schema)
    if schema.features > 0 or columns:
        reading = read_rows(rows, columns, schema)
    else:
        reading = Reading(schema, np.empty((len(ids) if hasattr(ids, "__len__") else 0, 0)))
    reading.read_ids(ids)
    reading.check()
    return reading.cells, reading.ids
