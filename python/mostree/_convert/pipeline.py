"""Folding a pipeline's steps into its trees. A test on a transformed column becomes a test on the raw one,
whose thresholds are found by bisection through the steps themselves."""

import copy
import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import to_cells
from .._library import BadInputError
from .columns import UNSEEN, Cells, Column, batches
from .forest import Forest, Ranges, Tree, to_native
from .given import RowsNeededError, dense, is_sparse, rows_needed
from .libraries import ends_in_xgboost
from .loaded import Loaded
from .precision import note_types, require_same_in_float32
from .ranks import cell_at, rank_of
from .splits import Spans, code_ranges, goes_left, join_spans, left_ranges, set_ranges
from .stages import FARTHEST, Origin, RawColumns, Stage
from .steps import follow

_LOWEST, _HIGHEST = rank_of([-FARTHEST, FARTHEST]).tolist()


def _keep_tested(inner: Forest) -> list[int]:
    """Returns the features that the trees test, and makes the trees number them by their place in that list."""
    tested = np.unique(np.concatenate([tree.feature[tree.tests()] for tree in inner.trees]))
    for tree in inner.trees:
        tree.feature[tree.tests()] = np.searchsorted(tested, tree.feature[tree.tests()])
    return [int(feature) for feature in tested]


def _tested_cells(stage: Stage, inner: Forest, tested: list[int], absent: float) -> Stage:
    """Goes on to the cells of the `tested` features. `absent` is what a sparse matrix's gaps become."""
    loaded = None
    if any(column.categories for column in inner.columns):
        # The trials hold cells that the estimator would refuse.
        columns = [replace(column, refuses=set()) for column in inner.columns]
        loaded = Loaded(to_native(replace(inner, columns=columns)))

    def of_batch(rows: Any) -> Cells:
        data = stage.run(rows)
        if loaded is not None:
            return to_cells(data, loaded.schema)[:, tested]
        if is_sparse(data):
            return dense(data.tocsr()[:, tested], absent)
        return np.asarray(data)[:, tested].astype(np.float64)

    def run(rows: Any) -> Cells:
        return np.concatenate([of_batch(rows[batch]) for batch in batches(rows.shape[0], inner.step_width)])

    return Stage(run, [stage.origins[feature] for feature in tested])


def _in_float32(stage: Stage) -> Stage:
    return Stage(lambda rows: stage.run(rows).astype(np.float32).astype(np.float64), stage.origins)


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

    def turning_cells(self) -> dict[int, Cells]:
        """For each output, the raw cells at which a test on it may change its outcome."""
        ranks = {output: last[:-1].tolist() for output, (_, last, _, _) in self.ends.items()}
        for (output, _, _), rank in self.crossings.items():
            ranks[output].append(rank)
        return {output: cell_at(found) for output, found in ranks.items()}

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


def _rewrite_tests(raw: RawColumns, stage: Stage, folder: _NumberFolder, inner: Forest) -> None:
    # Each column is tried with a missing cell; and, if it has categories, with an unseen one and with each.
    trials = {}
    for origin in stage.origins:
        count = len(raw.columns[origin.column].values)
        trials[origin.column] = np.append(np.nan, np.arange(UNSEEN, count) if count else [])
    runs = raw.runs(stage, list(range(len(stage.origins))), trials) if trials else []
    for tree in inner.trees:
        for node in tree.tests().tolist():
            output = int(tree.feature[node])
            column = stage.origins[output].column
            if output in folder.ends:
                ranges = _cell_ranges(folder.left_spans(tree, node))
            else:
                starts = np.union1d(1, runs[output].starts[1:])
                left = goes_left(tree, node, runs[output].at(starts))
                ranges = code_ranges(left, np.append(starts, len(trials[column])) - 2)
            tree.missing_left[node] = goes_left(tree, node, runs[output].values[:1])[0]
            tree.feature[node] = column
            set_ranges(tree, node, ranges)


def _adopt_inner_columns(raw: RawColumns, stage: Stage, inner: Forest) -> None:
    """A column may pass through the steps as it is, to an estimator that knows its categories."""
    for origin, column in zip(stage.origins, inner.columns, strict=True):
        target = raw.columns[origin.column]
        if column.categories and column.categories != [""] and (origin.untouched or not target.categories):
            if not origin.untouched:
                raise BadInputError(
                    "the estimator's own categories cannot be traced to raw ones; encode them in the pipeline"
                )
            if "" in column.values:
                raise rows_needed("CatBoost keeps only hashes, and the rows must hold all of its categories")
            if target.categories:
                target.add_categories(column.values)
            else:
                raw.columns[origin.column] = replace(copy.deepcopy(column), refuses=set())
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


def _follow(raw: RawColumns, pipeline: Any) -> Stage:
    """A step that cannot be folded can still be run by the feature owner, and the refusal says how."""
    stage = Stage(lambda given: given, [Origin(index) for index in range(len(raw.columns))])
    names = [name for name, _ in pipeline.steps]
    for name, step in copy.deepcopy(steps_of(pipeline)):
        try:
            stage = follow(raw, step, stage)
        except RowsNeededError:
            raise
        except BadInputError as error:
            rest = names.index(name) + 1
            raise BadInputError(
                f"{error}. Export the rest with mostree.export(pipeline[{rest}:], path, "
                f"rows=pipeline[:{rest}].transform(training_frame)), and send it rows that have passed through "
                f"pipeline[:{rest}].transform"
            ) from None
    return stage


def _fold_steps(raw: RawColumns, pipeline: Any, inner: Forest) -> Stage:
    stage = _follow(raw, pipeline)
    if len(stage.origins) != len(inner.columns):
        raise BadInputError("the columns of the pipeline's steps do not add up to those of its estimator")
    _adopt_inner_columns(raw, stage, inner)
    sparse = is_sparse(stage.run(raw.rows(raw.neutral_cells(1))))
    inner.step_width = len(raw.columns) if sparse else len(stage.origins)
    # XGBoost takes the zeros that a sparse matrix leaves out for missing values.
    zeros_missing = sparse and ends_in_xgboost(pipeline)
    tested = _keep_tested(inner)
    cells = _tested_cells(stage, inner, tested, math.nan if zeros_missing else 0.0)
    cells = _in_float32(cells) if inner.float32 else cells
    levels = _levels(raw, cells, inner)
    if zeros_missing:
        raw.cut_at(_tested_cells(stage, inner, tested, 0.0), {output: [0.0] for output in levels})
    raw.cut_at(cells, {output: [] for output in levels})
    folder = _NumberFolder(raw, cells, levels)
    if raw.given is None:
        require_same_in_float32(raw, cells, levels, folder.turning_cells())
    _rewrite_tests(raw, cells, folder, inner)
    return stage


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
    names = [str(name) for name in getattr(steps[0], "feature_names_in_", [])]
    raw = RawColumns([Column() for _ in range(steps[0].n_features_in_)], names, given=rows)
    if rows is not None:
        note_types(raw)
    # The trials hold odd numbers on purpose.
    with sklearn.config_context(assume_finite=True):
        stage = _fold_steps(raw, pipeline, inner)
    inner.unseen_apart = any(column.categories for column in raw.columns)
    _ignore_dropped(raw, steps, stage)
    inner.columns, inner.names, inner.float32 = raw.columns, raw.names, False
    return inner
