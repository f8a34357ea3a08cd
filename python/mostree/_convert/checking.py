"""Trying a written model beside its estimator, on made rows and on the caller's."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._frames import columns_of, values_of
from .._library import BadInputError
from .blame import where_they_part
from .columns import Cells, Column, estimator_rows
from .comparison import Comparison, Mask
from .estimators import convert
from .forest import Forest, to_native
from .own_answers import OwnAnswers, own_answers
from .probes import Prober

_MOST_COLUMNS_TRIED_ALONE = 100
_MOST_CELLS_SHOWN = 12


def _shown_row(rows: Any, index: int) -> str:
    columns = columns_of(rows) or list(enumerate(np.asarray(rows).T))
    cells = [f"{name}={values_of(series)[index]}" for name, series in columns[:_MOST_CELLS_SHOWN]]
    return ", ".join(cells + ["..."] * (len(columns) > len(cells)))


def _shown_answers(comparison: Comparison, rows: Any, own: OwnAnswers, index: int) -> str:
    schema, ours = comparison.loaded.schema, comparison.answers(rows)[index]
    labels = [schema.classes[int(label)] for label in ours[: schema.targets]]
    theirs = [np.ravel(part[index]).tolist() for part in own if isinstance(part, np.ndarray)]
    return f"it answers {sum(theirs, [])}, and the trees {labels + ours[schema.targets :].tolist()}"


def _require(comparison: Comparison, rows: Any, own: OwnAnswers, what: str, cause: str | None = None) -> None:
    right = comparison.agreement(rows, own)
    if right.all():
        return
    index = int(np.argmin(right))

    def agrees(part: Any, its_rows: Any) -> bool:
        converted = convert(part, its_rows)
        alone = Comparison(part, converted.contents or to_native(converted.forest))
        return bool(alone.agreement(its_rows, own_answers(part, its_rows, alone.forest))[index])

    # The caller's rows are about people, and an error may reach a log.
    shown = f"row {index}, counted from 0" if what == "given rows" else f"the row ({_shown_row(rows, index)})"
    raise BadInputError(
        f"the exported trees differ from this {type(comparison.estimator).__name__}'s own answers on "
        f"{np.count_nonzero(~right)} of {len(right)} {what}, so nothing was written. For {shown}, "
        f"{_shown_answers(comparison, rows, own, index)}. "
        f"{cause or where_they_part(comparison.estimator, rows, agrees)}"
    )


def _odd_groups(cells: Cells, odd: Mask) -> Iterator[Cells]:
    """Rows with a missing or unseen cell in just one column, column by column."""
    alone = odd.sum(axis=1) == 1
    for column in np.flatnonzero(odd.any(axis=0))[:_MOST_COLUMNS_TRIED_ALONE]:
        yield cells[alone & odd[:, column]]


def _try_cells(
    comparison: Comparison, cells: Cells, source: Forest, what: str, cause: str | None = None
) -> Exception | None:
    """An estimator may refuse missing values or unseen categories; there is then nothing to compare."""
    if len(cells) == 0:
        return None
    rows = estimator_rows(cells, source.columns, source.names)
    try:
        own = own_answers(comparison.estimator, rows, comparison.forest)
    except Exception as error:
        return error
    _require(comparison, rows, own, what, cause)
    return None


def _check_other_markers(comparison: Comparison, cells: Cells, source: Forest) -> None:
    """A row has one way to be missing here, but an encoder may have learnt two."""
    for index, column in enumerate(source.columns):
        name = source.names[index] if source.names else index
        for marker in column.other_missing:
            columns: list[Column] = [*source.columns]
            columns[index] = replace(column, missing=marker)
            cause = (
                f"It keeps {marker} apart from {column.missing} in column {name!r}, but both are missing "
                "values; turn them into one, as with frame.fillna(np.nan), and train again"
            )
            holes = cells.copy()
            holes[:, index] = np.nan
            _try_cells(comparison, holes, replace(source, columns=columns), "rows with missing values", cause)


def _check_made_rows(comparison: Comparison, source: Forest) -> None:
    def refusal(cells: Cells, what: str) -> Exception | None:
        return _try_cells(comparison, cells, source, what)

    cells = Prober(comparison.forest, source.columns).cells()
    unseen = (cells < 0) & np.array([bool(column.values) for column in source.columns])
    odd = np.isnan(cells) | unseen
    plain = cells[~odd.any(axis=1)]
    # A pipeline may take only part of the numbers, as a logarithm does; so parts that it refuses are halved.
    pending, tries, compared, error = [plain], 0, 0, None
    while pending and tries < 2 * _MOST_COLUMNS_TRIED_ALONE:
        part, tries = pending.pop(), tries + 1
        failure = refusal(part, "rows made to sit on its thresholds")
        error = error or failure
        compared += len(part) if failure is None else 0
        pending += np.array_split(part, 2) if failure is not None and len(part) > 1 else []
    if compared == 0:
        raise BadInputError(f"the estimator refuses the rows that would check its export: {error}") from error
    what = "rows with missing values or unseen categories"
    if refusal(cells[odd.any(axis=1)], what) is not None:
        for kind in (np.isnan(cells), unseen):
            rows = (kind == odd).all(axis=1)
            for group in _odd_groups(cells[rows], kind[rows]):
                refusal(group, what)
    _check_other_markers(comparison, plain, source)


def check_export(estimator: Any, contents: bytes, source: Forest, rows: Any) -> None:
    """Raises BadInputError unless the C library's plain walk of `contents` gives the estimator's answers."""
    comparison = Comparison(estimator, contents)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        _check_made_rows(comparison, source)
        if rows is not None:
            _require(comparison, rows, own_answers(estimator, rows, comparison.forest), "given rows")
