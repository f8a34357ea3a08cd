"""Sums of other estimators: AdaBoost, bagging, isolation forests, and one model for each target."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._library import BadInputError
from .columns import Column
from .forest import Forest, Tree
from .trees import plain_tree

# Where a library's rule is "at least" and ours is "above", this moves a tie to the library's side.
TIE_BREAK = 1e-11

_LINKS_OF_ONE_OUTPUT = ("identity", "exp", "expm1", "sigmoid", "softplus", "signed-square")


def _number_columns(model: Any) -> list[Column]:
    return [Column() for _ in range(model.n_features_in_)]


def _single_tree(model: Any, estimator: Any) -> Tree:
    if not hasattr(estimator, "tree_"):
        raise BadInputError(
            f"this {type(model).__name__} is made of {type(estimator).__name__}, not of single trees"
        )
    return plain_tree(estimator, {})


def adaboost(model: Any) -> Forest:
    """SAMME: each tree gives its weight to one class, and takes it in equal parts from the others."""
    if getattr(model, "algorithm", "SAMME") == "SAMME.R":
        raise BadInputError("AdaBoost's old algorithm SAMME.R is not supported; train with algorithm='SAMME'")
    classes = model.classes_.tolist()
    others = len(classes) - 1
    trees = []
    for estimator, weight in zip(model.estimators_, model.estimator_weights_, strict=False):
        tree = _single_tree(model, estimator)
        chosen = estimator.classes_[tree.value.argmax(axis=1)][:, None] == model.classes_
        votes = np.where(chosen, 1, -1 / others) * weight / model.estimator_weights_.sum()
        tree.value = votes[:, 1:] - votes[:, :1] if others == 1 else votes / others
        trees.append(tree)
    base = np.zeros(trees[0].value.shape[1])
    return Forest(
        _number_columns(model), trees, base, link="sigmoid" if others == 1 else "softmax", classes=classes
    )


def _renumber_features(tree: Tree, features: Any) -> None:
    tree.feature[tree.tests()] = np.asarray(features)[tree.feature[tree.tests()]]


def bagging(model: Any, parts: list[Forest]) -> Forest:
    """Each part has its own choice of columns, and knows the classes that it saw by their numbers."""
    classes = getattr(model, "classes_", np.empty(0)).tolist()
    link = "normalise" if classes else "identity"
    if any(
        part.link != link or part.members or any(column.categories for column in part.columns) for part in parts
    ):
        raise BadInputError(f"an average of {type(model.estimators_[0]).__name__} is not a sum of leaves")
    # Dividing last keeps whole votes whole, and so keeps their ties.
    unit = parts[0].divisor
    for part, features in zip(parts, model.estimators_features_, strict=True):
        for tree in part.trees:
            _renumber_features(tree, features)
            tree.value = tree.value * (unit / part.divisor)
            if classes:
                spread = np.zeros((len(tree.left), len(classes)))
                spread[:, np.array(part.classes, dtype=np.intp)] = tree.value
                tree.value = spread
    base = np.zeros(len(classes)) if classes else np.mean([part.base for part in parts], axis=0)
    trees = [tree for part in parts for tree in part.trees]
    first = parts[0]
    columns = [
        Column(float32=first.columns[0].float32, sparse=first.columns[0].sparse)
        for _ in range(model.n_features_in_)
    ]
    return replace(
        first, columns=columns, names=[], trees=trees, base=base, divisor=unit * len(parts), classes=classes
    )


def _expected_path(samples: Any) -> Any:
    """The mean length of a failed search in a random binary tree, with scikit-learn's harmonic numbers."""
    count = np.maximum(samples, 3.0)
    return np.select(
        [samples <= 1, samples == 2], [0.0, 1.0], 2 * (np.log(count - 1) + np.euler_gamma - (count - 1) / count)
    )


def isolation_forest(model: Any) -> Forest:
    """A row's score is 2^-length, for its mean path length in units of the expected one. It is an outlier, -1,
    if that is above -offset_. The score is given as that class's probability."""
    unit = len(model.estimators_) * float(_expected_path(np.array(model.max_samples_)))
    if unit == 0:
        raise BadInputError("an isolation forest of single samples gives no answer")
    trees = []
    for estimator, features in zip(model.estimators_, model.estimators_features_, strict=True):
        tree = _single_tree(model, estimator)
        if len(features) != model.n_features_in_:
            _renumber_features(tree, features)
        lengths = estimator.tree_.compute_node_depths() - 1 + _expected_path(estimator.tree_.n_node_samples)
        tree.value = -lengths.reshape(-1, 1) / unit
        trees.append(tree)
    boundary = -math.log2(-model.offset_) - TIE_BREAK
    calibration = {"scale": math.log(2), "offset": -boundary * math.log(2)}
    return Forest(
        _number_columns(model),
        trees,
        np.array([boundary]),
        link="exp",
        classes=[1, -1],
        calibration=calibration,
    )


def _place_target(part: Forest, target: int, targets: int, classes: list[Any]) -> None:
    """Output c of the part becomes output c * targets + target, with c counted among all the classes."""
    for tree in part.trees:
        if not part.is_wide():
            tree.output = tree.output * targets + target
            continue
        spread = np.zeros((len(tree.left), len(classes), targets))
        spread[:, [classes.index(label) for label in part.classes], target] = tree.value
        tree.value = spread.reshape(len(tree.left), -1)


def one_for_each_target(parts: list[Forest]) -> Forest:
    first, targets = parts[0], len(parts)
    classes = sorted({label for part in parts for label in part.classes})
    votes = first.link == "normalise"
    for part in parts:
        same_categories = [column.categories for column in part.columns] == [
            c.categories for c in first.columns
        ]
        if not same_categories or part.link != first.link or part.calibration is not None or part.members:
            raise BadInputError(
                "the targets' models differ in their categories, links or calibrations; export each alone"
            )
        if not votes and part.classes != classes:
            raise BadInputError("the targets have different classes; export each of estimators_ alone")
        if not classes and (len(part.base) > 1 or part.link not in _LINKS_OF_ONE_OUTPUT):
            raise BadInputError("a target's model has several outputs; export each of estimators_ alone")
    for target, part in enumerate(parts):
        _place_target(part, target, targets, classes)
        for tree in part.trees:
            tree.value = tree.value * (first.divisor / part.divisor)
    base = np.zeros(len(classes) * targets) if votes else np.column_stack([part.base for part in parts]).ravel()
    trees = [tree for part in parts for tree in part.trees]
    return replace(first, trees=trees, base=base, classes=classes, targets=targets if classes else 1)
