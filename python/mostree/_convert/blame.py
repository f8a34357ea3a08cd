"""Finding where an estimator and its export part, on one row. Only what is seen is named."""

import contextlib
from collections.abc import Callable
from typing import Any

from .pipeline import steps_of

_KNOWN_PACKAGES = ("sklearn", "xgboost", "lightgbm", "catboost", "imblearn")

Agrees = Callable[[Any, Any], bool]  # whether the export of an estimator gives its answers for some rows


def _own_method(estimator: Any) -> str | None:
    for name in ("predict", "predict_proba"):
        owner = next((kind for kind in type(estimator).__mro__ if name in vars(kind)), None)
        if owner is not None and owner.__module__.partition(".")[0] not in _KNOWN_PACKAGES:
            return f"{owner.__name__} has a {name} of its own; export a model without one"
    return None


def _in_pipeline(pipeline: Any, rows: Any, agrees: Agrees) -> str:
    """The steps are taken off one by one, until the rest agrees."""
    steps = steps_of(pipeline)
    for index, (name, step) in enumerate(steps):
        rows = step.transform(rows)
        rest = type(pipeline)([*steps[index + 1 :], pipeline.steps[-1]])
        if agrees(rest, rows):
            return f"They part at the step {name!r}, a {type(step).__name__}; apply it before the pipeline"
    return _place(pipeline.steps[-1][1], rows, agrees)


def _place(estimator: Any, rows: Any, agrees: Agrees) -> str:
    if cause := _own_method(estimator):
        return cause
    if hasattr(estimator, "steps"):
        return _in_pipeline(estimator, rows, agrees)
    inner = getattr(estimator, "best_estimator_", getattr(estimator, "estimator_", None))
    if hasattr(inner, "n_features_in_") and not agrees(inner, rows):
        return _place(inner, rows, agrees)
    return f"They part within the {type(estimator).__name__}"


def where_they_part(estimator: Any, rows: Any, agrees: Agrees) -> str:
    # A part of an estimator may not stand alone.
    with contextlib.suppress(Exception):
        return _place(estimator, rows, agrees)
    return "Where they part could not be found"
