"""Which converter each estimator needs."""

from typing import Any

import numpy as np

from .._library import BadInputError
from . import averages, calibration, ensembles, libraries, pipeline, targets, trees
from .forest import Forest
from .given import is_sparse
from .libraries import Converted

_SINGLE = {
    "BaseDecisionTree": trees.average,
    "ForestClassifier": trees.average,
    "ForestRegressor": trees.average,
    "BaseGradientBoosting": trees.gradient_boosting,
    "BaseHistGradientBoosting": trees.histogram_boosting,
    "AdaBoostClassifier": ensembles.adaboost,
    "IsolationForest": ensembles.isolation_forest,
}


def _fitted(model: Any, name: str) -> Any:
    if not hasattr(model, name):
        refit = "; search with refit=True" if name == "best_estimator_" else ""
        raise BadInputError(f"this {type(model).__name__} is not fitted{refit}")
    return getattr(model, name)


def _forest(model: Any, rows: Any) -> Forest:
    return convert(model, rows).forest


def _calibrated(model: Any, rows: Any) -> Forest:
    parts = []
    for member in _fitted(model, "calibrated_classifiers_"):
        forest = _forest(member.estimator, rows)
        if len(forest.classes) != len(model.classes_):
            raise BadInputError("a fold of the calibration lacks a class; fit it with stratified folds")
        # The inner estimator may have been fitted to the classes' numbers.
        forest.classes = model.classes_.tolist()
        parts.append(calibration.calibrated(member, forest))
    return parts[0] if len(parts) == 1 else averages.average(parts, None, model.classes_.tolist())


def _voting(model: Any, rows: Any) -> Forest:
    if getattr(model, "voting", "soft") != "soft":
        raise BadInputError("a hard vote counts labels, which is no sum of leaves; fit it with voting='soft'")
    parts = [_forest(part, rows) for part in _fitted(model, "estimators_")]
    return averages.average(parts, model._weights_not_none, getattr(model, "classes_", np.empty(0)).tolist())


def _bagging(model: Any, rows: Any) -> Forest:
    """Each member gets its own columns of one array."""
    table = rows if rows is None or is_sparse(rows) else np.asarray(rows)
    members = zip(_fitted(model, "estimators_"), model.estimators_features_, strict=True)
    parts = [_forest(part, None if table is None else table[:, features]) for part, features in members]
    return ensembles.bagging(model, parts)


def _pipeline(model: Any, rows: Any) -> Forest:
    final = model.steps[-1][1]
    inner_rows = rows
    for _, step in pipeline.steps_of(model):
        inner_rows = None if inner_rows is None else step.transform(inner_rows)
    if is_sparse(inner_rows) and libraries.ends_in_xgboost(final):
        # Folding sees which entries are absent, so the trees must not take each zero for one.
        inner_rows = None
    return pipeline.fold(model, _forest(final, inner_rows), rows)


def _wrapper(model: Any, kinds: list[str], rows: Any) -> Forest:
    if "Pipeline" in kinds:
        return _pipeline(model, rows)
    if "CalibratedClassifierCV" in kinds:
        return _calibrated(model, rows)
    if "FixedThresholdClassifier" in kinds or "TunedThresholdClassifierCV" in kinds:
        estimator = getattr(model, "estimator_", model.estimator)
        return calibration.with_threshold(model, estimator, _forest(estimator, rows))
    if "TransformedTargetRegressor" in kinds:
        forest = _forest(_fitted(model, "regressor_"), rows)
        return targets.with_inverse(model.transformer_, forest)
    if "_BaseVoting" in kinds:
        return _voting(model, rows)
    if "BaggingClassifier" in kinds or "BaggingRegressor" in kinds:
        return _bagging(model, rows)
    if "_MultiOutputEstimator" in kinds:
        return ensembles.one_for_each_target([_forest(part, rows) for part in _fitted(model, "estimators_")])
    if "AdaBoostRegressor" in kinds:
        raise BadInputError(
            "AdaBoostRegressor answers with a weighted median, which is not a sum of leaves; "
            "GradientBoostingRegressor is the nearest model that can be served"
        )
    raise BadInputError(
        f"{type(model).__name__} is not a tree, a forest, boosting, or a supported wrapper of those"
    )


def convert(model: Any, rows: Any) -> Converted:
    """`rows`, if not None, are rows that the model takes."""
    if libraries.library_of(model) is not None:
        return libraries.convert(model, rows)
    kinds = [kind.__name__ for kind in type(model).__mro__]
    if "BaseSearchCV" in kinds:
        return convert(_fitted(model, "best_estimator_"), rows)
    if "FrozenEstimator" in kinds:
        return convert(model.estimator, rows)
    single = next((_SINGLE[kind] for kind in kinds if kind in _SINGLE), None)
    if single is not None:
        _fitted(model, "n_features_in_")
    forest = single(model) if single is not None else _wrapper(model, kinds, rows)
    if hasattr(model, "feature_names_in_") and "Pipeline" not in kinds:
        forest.names = [str(name) for name in model.feature_names_in_]
    return Converted(forest)
