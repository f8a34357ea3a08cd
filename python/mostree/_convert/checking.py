"""Comparing a written model with the estimator's own answers."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import to_cells
from .._frames import spelling
from .._library import BadInputError
from .columns import Cells, estimator_rows
from .forest import Forest
from .libraries import library_of
from .loaded import Loaded
from .probes import Prober

Mask = NDArray[np.bool_]

# The libraries add in float32. Its error follows the size of the terms, and not that of their sum.
_ROUNDING = 2e-6
_PROBABILITY_SLACK = 1e-5
_CALIBRATED_SLACK = 1e-3  # a curve's steep part magnifies rounding
_MOST_COLUMNS_TRIED_ALONE = 100


def _own_answers(estimator: Any, rows: Any) -> tuple[Any, Any]:
    """What `predict` gives, and what `predict_proba` gives or None."""
    if library_of(estimator) == "xgboost" and not hasattr(estimator, "get_booster"):
        import xgboost

        rows = xgboost.DMatrix(rows, enable_categorical=True)
    if type(estimator).__name__ == "CatBoost":
        loss = estimator.get_all_params()["loss_function"].partition(":")[0]
        kind = {"Poisson": "Exponent", "Tweedie": "Exponent", "RMSEWithUncertainty": loss}.get(
            loss, "RawFormulaVal"
        )
        return estimator.predict(rows, prediction_type="Probability" if len(estimator.classes_) else kind), None
    return estimator.predict(rows), estimator.predict_proba(rows) if hasattr(
        estimator, "predict_proba"
    ) else None


def _name_of(label: Any) -> str:
    """One spelling for 1, 1.0 and True, however a file or a library writes them."""
    text = {"True": "1", "False": "0"}.get(spelling(label), spelling(label))
    return text.removesuffix(".0")


class _Comparison:
    def __init__(self, estimator: Any, loaded: Loaded, forest: Forest) -> None:
        self.estimator, self.loaded = estimator, loaded
        self.classes = [_name_of(label) for label in loaded.schema.classes]
        terms = (
            sum(np.abs(tree.value).max() for tree in forest.trees) / forest.divisor + np.abs(forest.base).max()
        )
        self.slack = _ROUNDING * terms
        self.relative_slack = _ROUNDING + (self.slack if forest.link != "identity" else 0)
        if self.classes:
            self.slack = _PROBABILITY_SLACK if forest.calibration is None else _CALIBRATED_SLACK
        self.ties_possible = forest.calibration is None

    def _close(self, ours: Cells, theirs: Any) -> Mask:
        if np.size(theirs) != ours.size or np.asarray(theirs).dtype.kind not in "biuf":
            return np.zeros(len(ours), dtype=bool)
        close = np.isclose(np.reshape(theirs, ours.shape), ours, rtol=self.relative_slack, atol=self.slack)
        return np.asarray(close.reshape(len(ours), -1).all(axis=1))

    def _labels_agree(self, ours: Cells, scores: Cells, theirs: Any) -> Mask:
        """Between classes that tie, rounding decides, in the library too."""
        if np.size(theirs) != ours.size:
            return np.zeros(len(ours), dtype=bool)
        labels, places = np.unique(np.ravel(theirs), return_inverse=True)
        numbers = {name: number for number, name in enumerate(self.classes)}
        chosen = np.array([numbers.get(_name_of(label), -1) for label in labels])[places].reshape(ours.shape)
        their_score = np.take_along_axis(scores, chosen[:, :, None], axis=2)[:, :, 0]
        tie = self.ties_possible & (chosen >= 0) & (scores.max(axis=2) - their_score <= _ROUNDING)
        return np.asarray(((chosen == ours) | tie).all(axis=1))

    def _scores_agree(self, scores: Cells, theirs: Any) -> Mask:
        if isinstance(theirs, list):
            # One array for each target, of just that target's classes.
            spread = np.zeros_like(scores)
            for target, (labels, part) in enumerate(zip(self.estimator.classes_, theirs, strict=True)):
                spread[:, target, [self.classes.index(_name_of(label)) for label in labels]] = part
            theirs = spread
        return self._close(scores if np.size(theirs) == scores.size else scores[:, :, 1], theirs)

    def agreement(self, rows: Any, own: tuple[Any, Any]) -> Mask:
        predicted, probabilities = own
        answers = self.loaded.answers(to_cells(rows, self.loaded.schema))
        targets = self.loaded.schema.targets
        if targets == 0:
            return self._close(answers, predicted)
        scores = answers[:, targets:].reshape(len(answers), targets, -1)
        labels_agree = self._labels_agree(answers[:, :targets], scores, predicted)
        if probabilities is not None:
            return labels_agree & self._scores_agree(scores, probabilities)
        # A bare booster's `predict` gives probabilities.
        return labels_agree if labels_agree.all() else self._scores_agree(scores, predicted)

    def require(self, rows: Any, own: tuple[Any, Any], what: str) -> None:
        right = self.agreement(rows, own)
        if not right.all():
            name = type(self.estimator).__name__
            raise BadInputError(
                f"the exported trees differ from this {name}'s own answers on {np.count_nonzero(~right)} of "
                f"{len(right)} {what}, so nothing was written. If {name} has a predict of its own, export "
                "a model without one; if its library is newer than those in docs/models.md, use one of those"
            )


def _odd_groups(cells: Cells, odd: Mask) -> Iterator[Cells]:
    """Rows with a missing or unseen cell in just one column, column by column."""
    alone = odd.sum(axis=1) == 1
    for column in np.flatnonzero(odd.any(axis=0))[:_MOST_COLUMNS_TRIED_ALONE]:
        yield cells[alone & odd[:, column]]


def _check_made_rows(comparison: _Comparison, written: Forest, source: Forest) -> None:
    def refusal(cells: Cells, what: str) -> Exception | None:
        """An estimator may refuse missing values or unseen categories; there is then nothing to compare."""
        if len(cells) == 0:
            return None
        rows = estimator_rows(cells, source.columns, source.names)
        try:
            own = _own_answers(comparison.estimator, rows)
        except Exception as error:
            return error
        comparison.require(rows, own, what)
        return None

    cells = Prober(written, source.columns).cells()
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


def check_export(estimator: Any, contents: bytes, source: Forest, rows: Any) -> None:
    """Raises BadInputError unless the C library's plain walk of `contents` gives the estimator's answers."""
    loaded = Loaded(contents)
    written = loaded.forest()
    comparison = _Comparison(estimator, loaded, written)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        _check_made_rows(comparison, written, source)
        if rows is not None:
            comparison.require(rows, _own_answers(estimator, rows), "given rows")
