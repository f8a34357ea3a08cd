"""scikit-learn's tree models in the native format."""

from typing import Any

import numpy as np

from ._library import BadInputError

Document = dict[str, Any]

# The native link, and the factor that its argument needs.
_LINKS = {
    "IdentityLink": ("identity", 1.0),
    "LogLink": ("exp", 1.0),
    "LogitLink": ("sigmoid", 1.0),
    "HalfLogitLink": ("sigmoid", 2.0),
    "MultinomialLogit": ("softmax", 1.0),
}


def _plain_tree(estimator: Any, scale: float = 1.0) -> Document:
    tree = estimator.tree_
    values = tree.value.reshape(tree.node_count, -1) * scale
    if hasattr(estimator, "classes_"):
        totals = values.sum(axis=1, keepdims=True)
        values = values / np.where(totals > 0, totals, 1)
    left = tree.children_left.tolist()
    return {
        "left": left,
        "right": tree.children_right.tolist(),
        "feature": tree.feature.tolist(),
        "threshold": tree.threshold.tolist(),
        "missing_left": getattr(tree, "missing_go_to_left", np.zeros(len(left), int)).tolist(),
        "value": [value if child < 0 else None for child, value in zip(left, values.tolist(), strict=True)],
    }


def _gradient_boosting(model: Any) -> Document:
    constant = type(model.init_).__name__.startswith("Dummy") and model.init_.strategy != "stratified"
    if model.init_ != "zero" and not constant:
        raise BadInputError("the init estimator is not a constant; train with init=None or init='zero'")
    link, scale = _LINKS[type(model._loss.link).__name__]
    base = model._raw_predict_init(np.zeros((1, model.n_features_in_), np.float32))[0] * scale
    trees = [
        {**_plain_tree(tree, model.learning_rate * scale), "output": output}
        for stage in model.estimators_
        for output, tree in enumerate(stage)
    ]
    return {"boosting": {"link": link, "base": base.tolist()}, "trees": trees}


def _histogram_tree(predictor: Any, columns: list[int], cells: dict[int, list[float]]) -> Document:
    nodes, leaf = predictor.nodes, predictor.nodes["is_leaf"].astype(bool)
    tree: Document = {
        "left": np.where(leaf, -1, nodes["left"].astype(int)).tolist(),
        "right": np.where(leaf, -1, nodes["right"].astype(int)).tolist(),
        "feature": [columns[index] for index in nodes["feature_idx"]],
        "threshold": nodes["num_threshold"].tolist(),
        "missing_left": nodes["missing_go_to_left"].tolist(),
        "value": nodes["value"].tolist(),
        "left_categories": [None] * len(nodes),
    }
    for n in np.flatnonzero(nodes["is_categorical"].astype(bool) & ~leaf):
        bits = predictor.raw_left_cat_bitsets[nodes["bitset_idx"][n]]
        # An unknown category goes where a missing value does, so that side becomes the unlisted one.
        swap = tree["missing_left"][n]
        known = enumerate(cells[tree["feature"][n]])
        tree["left_categories"][n] = [
            cell for code, cell in known if int(bits[code // 32]) >> code % 32 & 1 != swap
        ]
        if swap:
            tree["left"][n], tree["right"][n], tree["missing_left"][n] = tree["right"][n], tree["left"][n], 0
    return tree


def _histogram_boosting(model: Any) -> Document:
    columns = list(range(model.n_features_in_))
    names: list[list[str] | None] = [None] * len(columns)
    cells: dict[int, list[float]] = {}
    if model.is_categorical_ is not None:
        if getattr(model, "_preprocessor", None) is None:
            raise BadInputError("categorical features need scikit-learn 1.4 or later")
        # The model sees its categorical columns first, each as codes.
        columns.sort(key=lambda column: not model.is_categorical_[column])
        for column, seen in zip(
            columns, model._preprocessor.named_transformers_["encoder"].categories_, strict=False
        ):
            known = [value for value in seen.tolist() if value is not None and value == value]
            named = any(isinstance(value, str) for value in known)
            names[column] = known if named else None
            cells[column] = [float(value) for value in (range(len(known)) if named else known)]
    trees = [
        {**_histogram_tree(predictor, columns, cells), "output": output}
        for stage in model._predictors
        for output, predictor in enumerate(stage)
    ]
    boosting = {
        "link": _LINKS[type(model._loss.link).__name__][0],
        "base": model._baseline_prediction.ravel().tolist(),
    }
    return {"input_type": "float64", "category_names": names, "boosting": boosting, "trees": trees}


def describe(model: Any) -> Document:
    kinds = {kind.__name__ for kind in type(model).__mro__}
    if not kinds & {
        "BaseDecisionTree",
        "ForestClassifier",
        "ForestRegressor",
        "BaseGradientBoosting",
        "BaseHistGradientBoosting",
    }:
        raise BadInputError(
            f"{type(model).__name__} is not a tree, a forest or gradient boosting; export the tree model alone"
        )
    if not hasattr(model, "n_features_in_"):
        raise BadInputError(f"this {type(model).__name__} is not fitted")
    document: Document = {
        "format": "mostree-forest",
        "version": 1,
        "n_features": int(model.n_features_in_),
        "input_type": "float32",
    }
    if hasattr(model, "feature_names_in_"):
        document["feature_names"] = model.feature_names_in_.tolist()
    if hasattr(model, "classes_"):
        if getattr(model, "n_outputs_", 1) > 1:
            raise BadInputError("a classifier with several targets cannot be served; train one for each target")
        document["classes"] = model.classes_.tolist()
    if "BaseGradientBoosting" in kinds:
        return document | _gradient_boosting(model)
    if "BaseHistGradientBoosting" in kinds:
        return document | _histogram_boosting(model)
    return document | {"trees": [_plain_tree(tree) for tree in getattr(model, "estimators_", [model])]}
