"""Whether a written model gives an estimator's own answers, but for the estimator's rounding."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import to_cells
from .._frames import spelling
from .columns import Cells
from .ensembles import TIE_BREAK
from .forest import to_native
from .loaded import Loaded
from .own_answers import OwnAnswers

Mask = NDArray[np.bool_]

# The libraries add in float32. Its error follows the size of the terms, and not that of their sum.
_ROUNDING = 2e-6
_PROBABILITY_SLACK = 1e-5
_CALIBRATED_SLACK = 1e-3  # a curve's steep part magnifies rounding


def _name_of(label: Any) -> str:
    """One spelling for 1, 1.0 and True, however a file or a library writes them."""
    text = {"True": "1", "False": "0"}.get(spelling(label), spelling(label))
    return text.removesuffix(".0")


class Comparison:
    def __init__(self, estimator: Any, contents: bytes) -> None:
        self.estimator = estimator
        self.loaded = loaded = Loaded(contents)
        self.forest = forest = loaded.forest()
        self.classes = [_name_of(label) for label in loaded.schema.classes]
        terms = (
            sum(np.abs(tree.value).max() for tree in forest.trees) / forest.divisor + np.abs(forest.base).max()
        )
        self.slack = self.sum_slack = _ROUNDING * terms
        self.relative_slack = _ROUNDING + (self.slack if forest.link != "identity" else 0)
        if self.classes:
            is_calibrated = forest.calibration is not None or any("x" in m["maps"][0] for m in forest.members)
            self.slack = _CALIBRATED_SLACK if is_calibrated else _PROBABILITY_SLACK

    def _close(self, ours: Cells, theirs: Any) -> Mask:
        if np.size(theirs) != ours.size or np.asarray(theirs).dtype.kind not in "biuf":
            return np.zeros(len(ours), dtype=bool)
        close = np.isclose(np.reshape(theirs, ours.shape), ours, rtol=self.relative_slack, atol=self.slack)
        return np.asarray(close.reshape(len(ours), -1).all(axis=1))

    def _class_numbers(self, labels: Any) -> NDArray[np.intp]:
        """A label that is no class gets -1."""
        distinct, places = np.unique(np.ravel(labels), return_inverse=True)
        numbers = {name: number for number, name in enumerate(self.classes)}
        return np.array([numbers.get(_name_of(label), -1) for label in distinct], dtype=np.intp)[places]

    def _tied(self, cells: Cells, scores: Cells, theirs: NDArray[np.intp], probabilities: Any) -> Mask:
        """Whether the estimator's label trails ours only by the rounding that its probabilities show."""
        forest = self.forest
        rounding = np.full(theirs.shape, _ROUNDING / 2)
        if forest.targets == 1 and np.shape(probabilities) == scores[:, 0].shape:
            rounding = np.abs(scores[:, 0] - probabilities).max(axis=1, keepdims=True)
        if len(forest.base) == 1 and not forest.members:
            # The sum's sign chooses the label, and a curve behind it may be flat.
            bare = replace(forest, link="identity", classes=[], calibration=None)
            lead = np.abs(Loaded(to_native(bare)).answers(cells))
            return np.asarray(lead <= (self.sum_slack if rounding.max() > TIE_BREAK else 1e2 * TIE_BREAK))
        scores = scores.copy()
        scores[:, :, -1] -= forest.second_lead
        lead = scores.max(axis=2) - np.take_along_axis(scores, theirs[:, :, None], axis=2)[:, :, 0]
        return np.asarray(lead <= 2 * rounding + 4 * TIE_BREAK)

    def _labels_agree(self, cells: Cells, ours: Cells, scores: Cells, own: OwnAnswers) -> Mask:
        """Between classes that tie, rounding decides, in the library too."""
        if np.size(own.predictions) != ours.size:
            return np.zeros(len(ours), dtype=bool)
        theirs = self._class_numbers(own.predictions).reshape(ours.shape)
        right = theirs == ours
        if not right.all():
            right |= (theirs >= 0) & self._tied(cells, scores, theirs, own.probabilities)
        return np.asarray(right.all(axis=1))

    def _scores_agree(self, scores: Cells, theirs: Any) -> Mask:
        if isinstance(theirs, list):
            # One array for each target, of just that target's classes.
            spread = np.zeros_like(scores)
            for target, (labels, part) in enumerate(zip(self.estimator.classes_, theirs, strict=True)):
                spread[:, target, [self.classes.index(_name_of(label)) for label in labels]] = part
            theirs = spread
        return self._close(scores if np.size(theirs) == scores.size else scores[:, :, 1], theirs)

    def agreement(self, rows: Any, own: OwnAnswers) -> Mask:
        cells = to_cells(rows, self.loaded.schema)
        answers = self.loaded.answers(cells)
        targets = self.loaded.schema.targets
        if targets == 0:
            return self._close(answers, own.predictions)
        scores = answers[:, targets:].reshape(len(answers), targets, -1)
        right = np.ones(len(answers), dtype=bool)
        if own.predictions is not None:
            right = self._labels_agree(cells, answers[:, :targets], scores, own)
        if own.probabilities is not None:
            right &= self._scores_agree(scores, own.probabilities)
        return right
