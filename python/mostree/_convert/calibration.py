"""Calibrated probabilities and moved thresholds. For two classes, each is a monotone map of one sum."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._library import BadInputError
from .ensembles import TIE_BREAK
from .forest import Document, Forest
from .libraries import library_of

_EPSILON = float(np.finfo(np.float64).eps)


def _to_one_sum(forest: Forest, what: str) -> None:
    """Afterwards the second class's probability is the link of the only sum."""
    if len(forest.classes) != 2 or forest.targets != 1 or forest.members:
        raise BadInputError(f"{what} is supported for two classes and one target, around a single model")
    if len(forest.base) == 1:
        return
    # A softmax of two sums is the sigmoid of their difference.
    weights = np.array([0.0, 1.0] if forest.link == "normalise" else [-1.0, 1.0])
    wide = forest.is_wide()
    for tree in forest.trees:
        tree.value = (tree.value @ weights).reshape(-1, 1) if wide else tree.value * weights[tree.output]
        tree.output = 0
    forest.base = np.array([forest.base @ weights])
    forest.link = "identity" if forest.link == "normalise" else "sigmoid"


def as_members(forest: Forest) -> list[Document]:
    """How the forest's sums become probabilities. For two classes, it is left with one sum."""
    if forest.members:
        return forest.members
    if len(forest.classes) == 2:
        _to_one_sum(forest, "an average")
    return [{"weight": 1.0, "link": forest.link, "maps": [forest.calibration or {}] * len(forest.base)}]


def _linked(link: str, total: float) -> float:
    if link == "logit":
        probability = min(max(total, _EPSILON), 1 - _EPSILON)
        return math.log(probability / (1 - probability))
    return (1 + math.tanh(total / 2)) / 2 if link == "sigmoid" else total


def _probability(link: str, curve: Document, total: float) -> float:
    score = _linked(link, total)
    score = float(np.interp(score, curve["x"], curve["y"])) if "x" in curve else score
    return _linked(curve.get("outer", "identity"), score)


def _restore_boundary(forest: Forest) -> Document:
    """Undoes `_move_boundary`, and returns the curve."""
    curve = dict(forest.calibration or {})
    scale, offset = curve.pop("scale", 1.0), curve.pop("offset", 0.0)
    for tree in forest.trees:
        tree.value = tree.value * scale
    forest.base = forest.base * scale + offset
    forest.calibration = None
    return curve


def _move_boundary(forest: Forest, is_second: Callable[[float], bool], calibration: Document) -> None:
    """The sum's sign chooses the label, so the sum is shifted to be 0 where `is_second` changes. The
    calibration shifts it back."""
    low, high = -forest.reach(), forest.reach()
    sign = 1.0 if is_second(high) else -1.0
    if is_second(low) == is_second(high):
        high = low
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if is_second(middle) == (sign > 0) else (middle, high)
    for tree in forest.trees:
        tree.value = tree.value * sign
    forest.base = (forest.base - low) * sign
    forest.calibration = calibration | {"scale": sign, "offset": low}


def _final(estimator: Any) -> Any:
    return estimator.steps[-1][1] if hasattr(estimator, "steps") else estimator


def _score_scale(estimator: Any) -> float:
    """The sum for a decision function of 1. Only the exponential loss halves its margins."""
    return 2.0 if getattr(_final(estimator), "loss", None) == "exponential" else 1.0


def _prefers_probabilities() -> bool:
    """Since 1.10, scikit-learn calibrates probabilities even where there are margins, and fits its sigmoid to
    their logits."""
    import sklearn.calibration

    return hasattr(sklearn.calibration, "_ensure_logits")


def _largest_logit(estimator: Any) -> float:
    """Where scikit-learn cuts the logit of a probability off."""
    precision = np.float32 if library_of(_final(estimator)) == "xgboost" else np.float64
    return -math.log(np.finfo(precision).eps)


def _sharpen(forest: Forest, factor: float) -> Forest:
    if forest.link not in ("sigmoid", "softmax"):
        raise BadInputError(
            "temperature scaling is supported for boosting only; use method='sigmoid' or 'isotonic'"
        )
    for tree in forest.trees:
        tree.value = tree.value * factor
    forest.base = forest.base * factor
    return forest


def _curve(method: str, calibrator: Any, reach: float, scale: float) -> Document:
    """A sigmoid's argument is a straight line, so two points that no score passes describe it."""
    if method == "isotonic":
        x, y, outer = calibrator.X_thresholds_ * scale, calibrator.y_thresholds_, "identity"
    else:
        x = np.array([-reach, reach])
        y, outer = -(float(calibrator.a_) * x / scale + float(calibrator.b_)), "sigmoid"
    return {"x": x.tolist(), "y": y.tolist(), "outer": outer}


def calibrated(member: Any, forest: Forest) -> Forest:
    """`member` is an item of calibrated_classifiers_, and `forest` its estimator."""
    has_margins = hasattr(member.estimator, "decision_function") and not _prefers_probabilities()
    if forest.members or forest.calibration is not None or forest.targets != 1:
        raise BadInputError("a calibration is supported around one uncalibrated model, with one target")
    if member.method == "temperature":
        # One margin m is taken for the two logits -m and m.
        doubled = has_margins and len(forest.classes) == 2
        factor = float(member.calibrators[0].beta_)
        return _sharpen(forest, factor * (2 / _score_scale(member.estimator) if doubled else 1))
    if len(forest.classes) == 2:
        _to_one_sum(forest, "a calibration")
    by_logit = member.method == "sigmoid" and _prefers_probabilities()
    reach = _largest_logit(member.estimator) if by_logit else forest.reach()
    scale = _score_scale(member.estimator) if has_margins else 1.0
    curves = [_curve(member.method, calibrator, reach, scale) for calibrator in member.calibrators]
    if has_margins:
        forest.link = "identity"
    if len(forest.classes) > 2:
        maps = [curve | {"inner": "logit" if by_logit else "identity"} for curve in curves]
        forest.members = [{"weight": 1.0, "link": forest.link, "maps": maps}]
        return forest
    if by_logit:
        forest.link = "identity" if forest.link == "sigmoid" else "logit"
    _move_boundary(
        forest, lambda total: _probability(forest.link, curves[0], total - TIE_BREAK) > 0.5, curves[0]
    )
    return forest


def with_threshold(model: Any, estimator: Any, forest: Forest) -> Forest:
    """A fixed or a tuned threshold: the label is `pos_label` from a score upwards."""
    by_margin = model.response_method == "decision_function"
    threshold: Any = getattr(model, "best_threshold_", getattr(model, "threshold", "auto"))
    if threshold == "auto":
        threshold = 0.0 if by_margin else 0.5
    positive = model._curve_scorer._get_pos_label() if hasattr(model, "_curve_scorer") else model.pos_label
    second_is_positive = positive is None or positive == forest.classes[1]
    if forest.members and len(forest.classes) == 2:
        least = threshold - TIE_BREAK if second_is_positive else 1 - threshold + TIE_BREAK
        forest.second_lead = float(2 * least - 1)
        return forest
    _to_one_sum(forest, "a moved threshold")
    curve = _restore_boundary(forest)

    def is_second(total: float) -> bool:
        if by_margin:
            score = (total if second_is_positive else -total) / _score_scale(estimator)
        else:
            second = _probability(forest.link, curve, total)
            score = second if second_is_positive else 1 - second
        return bool(score + TIE_BREAK >= threshold) == second_is_positive

    _move_boundary(forest, is_second, curve)
    return forest
