"""Trying a written model beside its estimator, on made rows and on the caller's. Made rows hold thresholds and
categories, which are cells of the training data, so no message shows a row or an answer of either sort."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._library import BadInputError
from .blame import where_they_part
from .columns import Cells, Column, batches, estimator_rows
from .comparison import Comparison, Mask
from .estimators import convert
from .forest import Forest, to_native
from .given import dense, is_sparse
from .libraries import ends_in_xgboost
from .own_answers import own_answers
from .probes import Prober
from .refusals import answered

_MOST_REFUSED_TRIES = 200


def _cause(estimator: Any, rows: Any, index: int) -> str:
    def agrees(part: Any, its_rows: Any) -> bool:
        converted = convert(part, its_rows)
        alone = Comparison(part, converted.contents or to_native(converted.forest))
        return bool(alone.agreement(its_rows, own_answers(part, its_rows, alone.forest))[index])

    return where_they_part(estimator, rows, agrees)


def _difference(estimator: Any, right: Mask, what: str, cause: str) -> BadInputError:
    return BadInputError(
        f"the exported trees differ from this {type(estimator).__name__}'s own answers on "
        f"{np.count_nonzero(~right)} of {len(right)} {what}, so nothing was written. {cause}"
    )


def _compare_cells(comparison: Comparison, cells: Cells, source: Forest, cause: str | None = None) -> int:
    """Returns the number of rows compared. A pipeline may take only part of the numbers, as log1p does; so a
    batch that it refuses is halved."""
    cells = cells[answered(cells, source.columns)]
    pending = [cells[batch] for batch in batches(len(cells), source.step_width)]
    refused = compared = 0
    while pending:
        part = pending.pop()
        rows = estimator_rows(part, source.columns, source.names)
        try:
            own = own_answers(comparison.estimator, rows, comparison.forest)
        except Exception:
            refused += 1
            if len(part) > 1 and refused < _MOST_REFUSED_TRIES:
                pending += np.array_split(part, 2)
            continue
        right = comparison.agreement(part if is_sparse(rows) else rows, own)
        if not right.all():
            cause = cause or _cause(comparison.estimator, rows, int(np.argmin(right)))
            raise _difference(comparison.estimator, right, "rows made to try its tests", cause)
        compared += len(part)
    return compared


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
            _compare_cells(comparison, holes, replace(source, columns=columns), cause)


def _check_made_rows(comparison: Comparison, source: Forest) -> None:
    cells = Prober(comparison.forest, source.columns).cells()
    unseen = (cells < 0) & np.array([bool(column.values) for column in source.columns])
    odd = (np.isnan(cells) | unseen).any(axis=1)
    if _compare_cells(comparison, cells[~odd], source) == 0:
        raise BadInputError("the estimator raises an error for all the rows that would check its export")
    _compare_cells(comparison, cells[odd], source)
    _check_other_markers(comparison, cells[~odd], source)


def _agreement_on_given(comparison: Comparison, source: Forest, rows: Any) -> Mask:
    estimator = comparison.estimator
    if not is_sparse(rows):
        return comparison.agreement(rows, own_answers(estimator, rows, comparison.forest))
    absent = math.nan if ends_in_xgboost(estimator) and not source.step_width else 0.0
    parts = []
    for batch in batches(*rows.shape):
        own = own_answers(estimator, rows[batch], comparison.forest)
        parts.append(comparison.agreement(dense(rows[batch], absent), own))
    return np.concatenate(parts)


def check_export(estimator: Any, contents: bytes, source: Forest, rows: Any) -> None:
    """Raises BadInputError unless the C library's plain walk of `contents` gives the estimator's answers."""
    comparison = Comparison(estimator, contents)
    _check_made_rows(comparison, source)
    if rows is None:
        return
    right = _agreement_on_given(comparison, source, rows)
    if not right.all():
        first = int(np.argmin(right))
        cause = f"The first is row {first}, counted from 0. {_cause(estimator, rows, first)}"
        raise _difference(estimator, right, "given rows", cause)
