"""Weighted averages of models: soft votes, and the folds of a calibration."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from .._library import BadInputError
from .calibration import as_members
from .columns import UNSEEN, Column
from .forest import Forest, Tree
from .splits import code_ranges, goes_left, set_ranges
from .trees import widen


def _reads_categories(column: Column) -> bool:
    return column.categories not in ([], [""])


def _united(parts: list[Forest], feature: int) -> Column:
    """A fold of the training rows may lack a category that another has."""
    columns = [part.columns[feature] for part in parts]
    named = [column for column in columns if _reads_categories(column)]
    if not named:
        return next((column for column in columns if not column.categories), columns[0])
    if any(not part.columns[feature].categories and part.tests_of(feature) for part in parts):
        raise BadInputError(f"column {feature + 1} holds categories for one member, and numbers for another")
    united = copy.deepcopy(named[0])
    values = {
        name: value for column in named for name, value in zip(column.categories, column.values, strict=True)
    }
    united.categories, united.values = list(values), list(values.values())
    return united


def _recode(part: Forest, feature: int, united: Column) -> None:
    """Afterwards the part's tests take the united codes, with UNSEEN for a category that none has seen."""
    own = {name: float(code) for code, name in enumerate(part.columns[feature].categories)}
    unseen = UNSEEN if part.unseen_apart else np.nan
    cells = np.array([unseen, *(own.get(name, unseen) for name in united.categories)])
    for tree, node in part.tests_of(feature):
        set_ranges(tree, node, code_ranges(goes_left(tree, node, cells)))


def _share_columns(parts: list[Forest]) -> Forest:
    """Brings all parts to the same cells, and returns a forest that takes those."""
    if len({part.float32 for part in parts}) > 1:
        for part in parts:
            if part.float32:
                widen(part, sets_too=True)
    columns = [_united(parts, feature) for feature in range(len(parts[0].columns))]
    for feature, column in enumerate(columns):
        if _reads_categories(column):
            for part in parts:
                _recode(part, feature, column)
    names = next((part.names for part in parts if part.names), [])
    return replace(
        parts[0],
        columns=columns,
        names=names,
        unseen_apart=any(map(_reads_categories, columns)),
        step_width=max(part.step_width for part in parts),
    )


def _is_sum_of_leaves(parts: list[Forest], link: str) -> bool:
    return all(part.link == link and part.calibration is None and not part.members for part in parts)


def _narrow(part: Forest, first_output: int) -> list[Tree]:
    """The part's trees, with one number in a leaf and no divisor. Folding rewrites each, so all are copies."""
    return [
        copy.deepcopy(
            replace(
                tree, value=tree.value[:, [index]] / part.divisor, output=first_output + tree.output + index
            )
        )
        for tree in part.trees
        for index in range(tree.value.shape[1])
    ]


def _add_up(parts: list[Forest], shares: list[float], shared: Forest) -> Forest:
    """Dividing last keeps whole votes whole, and so keeps their ties."""
    divisor = float(sum(len(part.trees) for part in parts))
    for part, share in zip(parts, shares, strict=True):
        for tree in part.trees:
            tree.value = tree.value * (share * divisor / part.divisor)
    trees = [tree for part in parts for tree in part.trees]
    base = np.sum([part.base * share for part, share in zip(parts, shares, strict=True)], axis=0)
    return replace(shared, trees=trees, base=base, divisor=divisor)


def _keep_apart(parts: list[Forest], shares: list[float], shared: Forest) -> Forest:
    members, trees = [], []
    bases: list[float] = []
    for part, share in zip(parts, shares, strict=True):
        members += [member | {"weight": member["weight"] * share} for member in as_members(part)]
        trees += _narrow(part, len(bases))
        bases += part.base.tolist()
    return replace(
        shared,
        trees=trees,
        base=np.array(bases),
        divisor=1.0,
        link="identity",
        calibration=None,
        members=members,
    )


def average(parts: list[Forest], weights: Any, classes: list[Any]) -> Forest:
    """Of the parts' probabilities, or without `classes` of their numbers. The parts are used up."""
    weights = np.ones(len(parts)) if weights is None else np.asarray(weights, dtype=np.float64)
    shares = (weights / weights.sum()).tolist()
    if any(part.targets != 1 or len(part.classes) != len(classes) for part in parts):
        raise BadInputError("the members of an average must all have the same classes, and one target")
    shared = replace(_share_columns(parts), classes=classes)
    if _is_sum_of_leaves(parts, "normalise" if classes else "identity"):
        return _add_up(parts, shares, shared)
    if not classes:
        raise BadInputError(
            "a member passes its sum through a link function, so the average is no sum of leaves"
        )
    return _keep_apart(parts, shares, shared)
