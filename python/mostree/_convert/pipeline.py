"""Folding a pipeline's steps into its trees. A test on a transformed column becomes a test on the raw one,
whose thresholds are found by bisection through the steps themselves."""

import copy
import math
import warnings
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import to_cells
from .._library import BadInputError
from .columns import UNSEEN, Cells, Column
from .forest import Forest, Ranges, Tree, to_native
from .libraries import library_of
from .loaded import Loaded
from .precision import float32_columns, weigh_evidence
from .ranks import cell_at, rank_of
from .splits import Spans, code_ranges, goes_left, join_spans, left_ranges, set_ranges
from .stages import FARTHEST, Origin, RawColumns, Stage, as_matrix
from .steps import follow_all

_LOWEST, _HIGHEST = rank_of([-FARTHEST, FARTHEST]).tolist()


def _as_tree_cells(stage: Stage, inner: Forest, zeros_missing: bool) -> Stage:
    """Goes on to the very cells that the trees compare."""
    loaded = Loaded(to_native(inner)) if any(column.categories for column in inner.columns) else None

    def run(rows: Any) -> Cells:
        data = stage.run(rows)
        cells = as_matrix(data).astype(np.float64) if loaded is None else to_cells(data, loaded.schema)
        if zeros_missing:
            cells = np.where(cells == 0, np.nan, cells)
        return cells.astype(np.float32).astype(np.float64) if inner.float32 else cells

    return Stage(run, stage.origins)


class _NumberFolder:
    """Knows, for each output and each level that a test has, where each stretch crosses that level."""

    def __init__(self, raw: RawColumns, stage: Stage, levels: dict[int, set[float]]) -> None:
        self.ends = raw.ends(stage, list(levels))
        keys, searches = [], []
        for output, (first, last, start, end) in self.ends.items():
            wanted = np.array(sorted(levels[output]))
            for index in np.flatnonzero((start < end) | (end < start)).tolist():
                low, high = sorted((start[index], end[index]))
                for level in wanted[(wanted >= low) & (wanted < high)].tolist():
                    keys.append((output, level, index))
                    searches.append((output, level, first[index], last[index]))
        self.crossings = dict(zip(keys, raw.crossings(stage, searches).tolist(), strict=True))
        self.stretches = {
            output: list(zip(*(part.tolist() for part in parts), strict=True))
            for output, parts in self.ends.items()
        }

    def left_spans(self, tree: Tree, node: int) -> Spans:
        output = int(tree.feature[node])
        spans = []
        for index, (first, last, start, end) in enumerate(self.stretches[output]):
            if math.isnan(start):
                spans += [(first, last)] if tree.missing_left[node] else []
                continue
            for low, high in left_ranges(tree, node):
                if high < min(start, end) or low > max(start, end):
                    continue
                at_low = (
                    self.crossings.get((output, math.nextafter(low, -math.inf), index))
                    if low > -math.inf
                    else None
                )
                at_high = self.crossings.get((output, high, index))
                enters, leaves = (at_low, at_high) if start <= end else (at_high, at_low)
                spans.append((first if enters is None else enters + 1, last if leaves is None else leaves))
        return join_spans([(first, last) for first, last in spans if first <= last])


def _cell_ranges(spans: Spans) -> Ranges:
    return [
        (
            -math.inf if first == _LOWEST else float(cell_at(first)[0]),
            math.inf if last == _HIGHEST else float(cell_at(last)[0]),
        )
        for first, last in spans
    ]


def _levels(raw: RawColumns, stage: Stage, inner: Forest) -> dict[int, set[float]]:
    levels: dict[int, set[float]] = defaultdict(set)
    for tree in inner.trees:
        for node in tree.tests().tolist():
            output = int(tree.feature[node])
            if step := stage.origins[output].constant_in:
                raise BadInputError(
                    f"the step {step} gave one value on every trial for a column that the trees test. So it "
                    "may look up codes or texts that cannot be listed; use one of scikit-learn's encoders, or "
                    "apply the step before the pipeline"
                )
            if not raw.columns[stage.origins[output].column].categories:
                for low, high in left_ranges(tree, node):
                    levels[output] |= {high} if low == -math.inf else {high, math.nextafter(low, -math.inf)}
                levels.setdefault(output, set())
    return levels


def _special_values(raw: RawColumns, stage: Stage) -> list[Cells]:
    """For each output: its value for a missing cell; and, from categories, for an unseen one and for each."""
    counts = [len(raw.columns[origin.column].categories) for origin in stage.origins]
    table = raw.neutral_cells(max(counts) + 2)
    table[0] = np.nan
    for index, column in enumerate(raw.columns):
        if column.values:
            table[1 : len(column.values) + 2, index] = np.arange(UNSEEN, len(column.values))
    values = stage.run(raw.rows(table))
    return [values[: count + 2, output] for output, count in enumerate(counts)]


def _rewrite_tests(raw: RawColumns, stage: Stage, folder: _NumberFolder, inner: Forest) -> None:
    specials = _special_values(raw, stage)
    for tree in inner.trees:
        for node in tree.tests().tolist():
            output = int(tree.feature[node])
            left = goes_left(tree, node, specials[output])
            ranges = (
                _cell_ranges(folder.left_spans(tree, node)) if output in folder.ends else code_ranges(left[1:])
            )
            tree.feature[node] = stage.origins[output].column
            tree.missing_left[node] = left[0]
            set_ranges(tree, node, ranges)


def _adopt_inner_columns(raw: RawColumns, stage: Stage, inner: Forest) -> None:
    """A column may pass through the steps as it is, to an estimator that knows its categories."""
    for origin, column in zip(stage.origins, inner.columns, strict=True):
        target = raw.columns[origin.column]
        if column.categories and column.categories != [""] and (origin.untouched or not target.categories):
            if not origin.untouched or "" in column.values:
                raise BadInputError(
                    "the estimator's own categories cannot be traced to raw ones; encode them in the pipeline, "
                    "or for CatBoost pass rows=training_frame"
                )
            if target.categories:
                target.add_categories(column.values)
            else:
                raw.columns[origin.column] = copy.deepcopy(column)
        elif column.allowed and origin.untouched:
            target.allowed = column.allowed


def _ignore_dropped(raw: RawColumns, steps: list[Any], stage: Stage) -> None:
    """A column that the first step drops may hold anything, such as an identifier."""
    used = {origin.column for origin in stage.origins}
    for index, column in enumerate(raw.columns):
        if index not in used and not column.categories and raw.names and hasattr(steps[0], "transformers_"):
            column.categories = [""]


def steps_of(pipeline: Any) -> list[tuple[str, Any]]:
    """Those before the estimator that act on the rows to be answered. A sampler acts only in training."""
    return [
        (name, step)
        for name, step in pipeline.steps[:-1]
        if step is not None and step != "passthrough" and not hasattr(step, "fit_resample")
    ]


@dataclass
class _Followed:
    raw: RawColumns
    stage: Stage  # up to the cells that the trees compare
    folder: _NumberFolder

    def crossings(self) -> list[tuple[int, float, float]]:
        found = self.folder.crossings.items()
        return [(output, level, float(cell_at(rank)[0])) for (output, level, _), rank in found]


def _follow(pipeline: Any, inner: Forest, rows: Any, float32: dict[int, bool]) -> _Followed:
    steps = copy.deepcopy([step for _, step in steps_of(pipeline)])
    names = [str(name) for name in getattr(steps[0], "feature_names_in_", [])]
    count = steps[0].n_features_in_
    if rows is not None:
        float32 = float32_columns(rows, names, count)
    columns = [Column(float32=float32.get(index, False)) for index in range(count)]
    raw = RawColumns(columns, names, given=rows, seen_as_float32=dict(float32))
    stage = follow_all(raw, steps, Stage(lambda given: given, [Origin(index) for index in range(count)]))
    if len(stage.origins) != len(inner.columns):
        raise BadInputError("the columns of the pipeline's steps do not add up to those of its estimator")
    _adopt_inner_columns(raw, stage, inner)
    # XGBoost takes the zeros that a sparse matrix leaves out for missing values.
    sparse = hasattr(stage.run(raw.rows(raw.neutral_cells(1))), "toarray")
    zeros_missing = sparse and _ends_in_xgboost(pipeline.steps[-1][1])
    if zeros_missing:
        raw.cut_at(stage, dict.fromkeys(range(len(stage.origins)), [0.0]))
    stage = _as_tree_cells(stage, inner, zeros_missing)
    levels = _levels(raw, stage, inner)
    raw.cut_at(stage, {output: [] for output in levels})
    return _Followed(raw, stage, _NumberFolder(raw, stage, levels))


def _follow_in_fitted_types(pipeline: Any, inner: Forest, rows: Any) -> _Followed:
    """Without rows, the types show only while the steps are followed, so that may be done again."""
    followed = _follow(pipeline, inner, rows, {})
    if rows is not None:
        return followed
    known = followed.raw.seen_as_float32
    if any(known.values()):
        followed = _follow(pipeline, inner, None, known)
    sits_on_rows = _ends_in_xgboost(pipeline.steps[-1][1])
    others_float32 = weigh_evidence(followed.raw, followed.stage, followed.crossings(), sits_on_rows)
    if others_float32:
        return _follow(pipeline, inner, None, dict.fromkeys(range(len(followed.raw.columns)), True) | known)
    if others_float32 is None:
        followed.raw.doubts.append(
            "the steps do not record whether their rows were float32, and are folded for float64. A float32 "
            "cell on a threshold could then go the other way; pass rows=training_frame to settle it"
        )
    return followed


def fold(pipeline: Any, inner: Forest, rows: Any) -> Forest:
    """`inner` is the pipeline's last step, and is changed into the result."""
    import sklearn

    steps = [step for _, step in steps_of(pipeline)]
    if not steps:
        return inner
    if not hasattr(steps[0], "n_features_in_"):
        raise BadInputError(
            f"the first step, {type(steps[0]).__name__}, does not record its columns (n_features_in_)"
        )
    with sklearn.config_context(assume_finite=True), np.errstate(all="ignore"), warnings.catch_warnings():
        # The trials hold unseen categories and odd numbers on purpose.
        warnings.simplefilter("ignore")
        followed = _follow_in_fitted_types(pipeline, inner, rows)
        raw = followed.raw
        _rewrite_tests(raw, followed.stage, followed.folder, inner)
    for doubt in raw.doubts:
        warnings.warn(doubt, stacklevel=2)
    inner.unseen_apart = any(column.categories for column in raw.columns)
    _ignore_dropped(raw, steps, followed.stage)
    inner.columns, inner.names, inner.float32 = raw.columns, raw.names, False
    return inner


def _ends_in_xgboost(estimator: Any) -> bool:
    """Wrappers keep the estimator that they copy under this name."""
    while library_of(estimator) is None and hasattr(estimator, "estimator"):
        estimator = estimator.estimator
    return library_of(estimator) == "xgboost"
