"""Whether a pipeline computes in float32. It does if its rows are float32, and a cell that lies on a threshold
can then go the other way. Only the caller's rows say which type they had."""

from dataclasses import replace
from typing import Any

import numpy as np

from .columns import Cells
from .given import is_sparse, rows_needed, series_at
from .stages import RawColumns, Stage

_SMALL_INTEGERS = {"bool", "boolean", "int8", "int16", "uint8", "uint16"}


def note_types(raw: RawColumns) -> None:
    """Gives the columns the types that they have in the caller's rows."""
    sparse = is_sparse(raw.given)
    given: list[Any] = [raw.given] * len(raw.columns) if sparse else series_at(raw.given, raw.names)
    for index, (column, series) in enumerate(zip(raw.columns, given, strict=False)):
        kind = str(getattr(series, "dtype", "")).lower()
        column.float32, column.sparse = kind == "float32", sparse
        if kind in _SMALL_INTEGERS:
            raw.small_integers.add(index)
    promote_small_integers(raw, set(range(len(raw.columns))))


def promote_small_integers(raw: RawColumns, together: set[int]) -> None:
    """`together` are raw columns that a step turns into one array."""
    has_float32 = any(raw.columns[index].float32 for index in together - raw.small_integers)
    for index in together & raw.small_integers:
        raw.columns[index].float32 = has_float32


def require_same_in_float32(
    raw: RawColumns, stage: Stage, levels: dict[int, set[float]], turning_cells: dict[int, Cells]
) -> None:
    """Without rows, the steps are folded for float64. That is no guess only if each float32 cell takes the
    same side of each output's `levels` in both types. The steps are monotone, so it is enough to try a missing
    cell, and those around each place where a test turns."""
    if not turning_cells:
        return
    trials = []
    for cells in turning_cells.values():
        nearest = cells.astype(np.float32)
        trials.append(np.r_[np.nan, np.nextafter(nearest, -np.inf), nearest, np.nextafter(nearest, np.inf)])
    sizes = [len(cells) for cells in trials]
    outputs = np.repeat(list(turning_cells), sizes)
    narrow = replace(raw, columns=[replace(column, float32=True) for column in raw.columns])
    in_both_types = np.array([each.values(stage, outputs, np.concatenate(trials)) for each in (raw, narrow)])
    for output, values in zip(
        turning_cells, np.split(in_both_types, np.cumsum(sizes)[:-1], axis=1), strict=True
    ):
        sides = np.where(np.isnan(values), -1, np.searchsorted(sorted(levels[output]), values))
        if (sides[0] != sides[1]).any():
            raise rows_needed(
                "the pipeline's steps compute otherwise on float32 columns than on float64 ones, and the "
                "answers depend on which it is given"
            )
