"""Whether a pipeline computes in float32. It does if its rows are float32, and a cell that lies on a threshold
can then go the other way."""

import math
from typing import Any

import numpy as np

from .._frames import columns_of
from .columns import Cells
from .stages import Indices, RawColumns, Stage

# Members of fitted steps that have the type of the rows which they were fitted on.
_TELLING_MEMBERS = {
    "MinMaxScaler": "scale_",
    "MaxAbsScaler": "scale_",
    "RobustScaler": "center_",
    "PowerTransformer": "lambdas_",
    "SimpleImputer": "_fit_dtype",
}
# Beside a float32, NumPy turns these into float32 too.
_SMALL_TYPES = {"bool", "boolean", "int8", "int16", "uint8", "uint16"}


def float32_columns(rows: Any, names: list[str], count: int) -> dict[int, bool]:
    columns = columns_of(rows)
    if columns is None:
        return dict.fromkeys(range(count), str(getattr(rows, "dtype", "")) == "float32")
    kinds = [str(getattr(series, "dtype", "")).lower() for _, series in columns]
    by_name = {str(name): kind for (name, _), kind in zip(columns, kinds, strict=True)}
    if names and set(names) <= set(by_name):
        kinds = [by_name[name] for name in names]
    return {
        index: kind == "float32" or (kind in _SMALL_TYPES and "float32" in kinds)
        for index, kind in enumerate(kinds[:count])
    }


def note_fitted_types(raw: RawColumns, step: Any, stage: Stage) -> None:
    """`step` is one of scikit-learn's own, and comes after `stage`."""
    member = getattr(step, _TELLING_MEMBERS.get(type(step).__name__, ""), None)
    witnesses = getattr(step, "categories_", [member] * len(stage.origins))
    for origin, witness in zip(stage.origins, witnesses, strict=True):
        kind = str(getattr(witness, "dtype", witness))
        if origin.untouched and witness is not None:
            raw.seen_as_float32.setdefault(origin.column, kind == "float32")


def _values_as(raw: RawColumns, stage: Stage, outputs: Indices, cells: Cells, float32: set[int]) -> Cells:
    before = [column.float32 for column in raw.columns]
    for index in float32:
        raw.columns[index].float32 = True
    values = raw.values(stage, outputs, cells)
    for column, was in zip(raw.columns, before, strict=True):
        column.float32 = was
    return values


def _nearest_short(cell: float) -> float:
    """People record few digits. Around 0, what is left is only the noise of a subtraction."""
    return 0.0 if abs(cell) < 1e-5 else float(f"{cell:.5g}")


def weigh_evidence(
    raw: RawColumns, stage: Stage, crossings: list[tuple[int, float, float]], sits_on_rows: bool
) -> bool | None:
    """Whether the columns of unknown type were float32; None if that matters and nothing shows it.

    A crossing is (output, level, the raw cell at which the output passes that level). If the estimator
    `sits_on_rows`, as XGBoost does, the float32 just above each level is what some training row became.
    """
    unknown = set(range(len(raw.columns))) - set(raw.seen_as_float32)
    open_ones = [
        (output, level, _nearest_short(cell))
        for output, level, cell in crossings
        if stage.origins[output].column in unknown and not stage.origins[output].untouched
    ]
    if not open_ones:
        return False
    outputs, levels, cells = (np.array(part) for part in zip(*open_ones, strict=True))
    wide, narrow = (_values_as(raw, stage, outputs, cells, float32) for float32 in (set(), unknown))
    if not sits_on_rows:
        return None if ((wide <= levels) != (narrow <= levels)).any() else False
    trained = np.nextafter(levels.astype(np.float32), np.float32(math.inf))
    fits_wide, fits_narrow = wide == trained, narrow == trained
    for_wide = np.count_nonzero(fits_wide & ~fits_narrow)
    for_narrow = np.count_nonzero(fits_narrow & ~fits_wide)
    # In columns with many digits, a short number fits now and then by chance, and both types alike.
    if for_wide + for_narrow == 0 and (fits_wide | (wide == narrow)).all():
        return False
    if max(for_wide, for_narrow) >= 2 + 4 * min(for_wide, for_narrow):
        return bool(for_narrow > for_wide)
    return None
