"""A model as arrays, and the native format. docs/models.md defines each member."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns import Cells, Column

Document = dict[str, Any]
Ranges = list[tuple[float, float]]  # both ends are included


@dataclass
class Tree:
    left: NDArray[np.int64]  # -1 in a leaf
    right: NDArray[np.int64]
    feature: NDArray[np.int64]
    threshold: Cells
    missing_left: NDArray[np.bool_]
    value: Cells  # a row for each node
    output: int = 0
    ranges: dict[int, Ranges] = field(default_factory=dict)  # the cells that go left, in place of a threshold

    def tests(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.left >= 0)


@dataclass
class Forest:
    """Its answer is link(the sum of the leaves / divisor + base)."""

    columns: list[Column]
    trees: list[Tree]
    base: Cells
    divisor: float = 1.0
    link: str = "identity"
    float32: bool = True
    names: list[str] = field(default_factory=list)
    classes: list[Any] = field(default_factory=list)
    targets: int = 1
    unseen_apart: bool = False
    counts_times: bool = False
    calibration: Document | None = None
    # With members, each has its own sums and link, and their probabilities are averaged.
    members: list[Document] = field(default_factory=list)
    second_lead: float = 0.0
    # The cells that a pipeline's steps hold for one row; 0 if no pipeline was folded into the trees.
    step_width: int = 0

    def tests_of(self, feature: int) -> list[tuple[Tree, int]]:
        return [
            (tree, node)
            for tree in self.trees
            for node in np.flatnonzero((tree.left >= 0) & (tree.feature == feature)).tolist()
        ]

    def reach(self) -> float:
        """No sum is larger than this in size."""
        leaves = sum(np.abs(tree.value[tree.left < 0]).max() for tree in self.trees)
        return float(leaves / self.divisor + np.abs(self.base).max() + 1)

    def is_wide(self) -> bool:
        return bool(self.trees[0].value.shape[1] > 1)


def _tree_document(tree: Tree) -> Document:
    left = tree.left.tolist()
    document: Document = {
        "left": left,
        "right": tree.right.tolist(),
        "feature": tree.feature.tolist(),
        "threshold": tree.threshold.tolist(),
        "missing_left": tree.missing_left.astype(int).tolist(),
        "value": [value if child < 0 else None for child, value in zip(left, tree.value.tolist(), strict=True)],
    }
    if tree.output:
        document["output"] = tree.output
    if tree.ranges:
        points = all(low == high for ranges in tree.ranges.values() for low, high in ranges)
        lists: list[list[float] | None] = [None] * len(left)
        for node, ranges in tree.ranges.items():
            lists[node] = [float(end) for ends in ranges for end in (ends[:1] if points else ends)]
        document["left_categories" if points else "left_ranges"] = lists
    return document


def _is_plain_average(forest: Forest) -> bool:
    whole_leaves = forest.trees[0].value.shape[1] == len(forest.base)
    link = "normalise" if forest.classes else "identity"
    return (
        whole_leaves and forest.link == link and forest.divisor == len(forest.trees) and not forest.base.any()
    )


def to_native(forest: Forest) -> bytes:
    document: Document = {
        "format": "mostree-forest",
        "version": 4,
        "n_features": len(forest.columns),
        "input_type": "float32" if forest.float32 else "float64",
        "refuses": [sorted(column.refuses) or None for column in forest.columns],
    }
    if forest.counts_times:
        document["times"] = "counted"
    if forest.names:
        document["feature_names"] = forest.names
    if forest.classes:
        document |= {"classes": forest.classes, "targets": forest.targets}
    if any(column.categories for column in forest.columns):
        document["category_names"] = [column.categories or None for column in forest.columns]
        document["category_kinds"] = [column.kind() for column in forest.columns]
        document["unseen"] = "apart" if forest.unseen_apart else "missing"
    if not _is_plain_average(forest):
        document["boosting"] = {
            "link": forest.link,
            "base": forest.base.tolist(),
            "wide": forest.is_wide(),
            "divisor": forest.divisor,
        }
    if forest.calibration is not None:
        document["calibration"] = forest.calibration
    if forest.members:
        document |= {"members": forest.members, "second_lead": forest.second_lead}
    document["trees"] = [_tree_document(tree) for tree in forest.trees]
    return json.dumps(document, separators=(",", ":")).encode()


def _read_tree(document: Document) -> Tree:
    left = np.array(document["left"], dtype=np.int64)
    leaves = np.array([value for value in document["value"] if value is not None], dtype=np.float64)
    value = np.zeros((len(left), leaves.shape[1]))
    value[left < 0] = leaves
    return Tree(
        left,
        np.array(document["right"], dtype=np.int64),
        np.array(document["feature"], dtype=np.int64),
        np.array(document["threshold"], dtype=np.float64),
        np.array(document["missing_left"], dtype=bool),
        value,
        document["output"],
        {
            node: list(zip(ends[::2], ends[1::2], strict=True))
            for node, ends in enumerate(document.get("left_ranges", []))
            if ends is not None
        },
    )


def from_library_text(text: bytes) -> Forest:
    """Reads what mostree_model_to_native writes: every member is there, and every set is given as ranges."""
    document = json.loads(text)
    categories = document["category_names"] or [[] for _ in range(document["n_features"])]
    facts = zip(categories, document["category_kinds"], document["refuses"], strict=True)
    return Forest(
        columns=[Column(names, stored_kind=kind, refuses=set(refuses or [])) for names, kind, refuses in facts],
        trees=[_read_tree(tree) for tree in document["trees"]],
        base=np.array(document["boosting"]["base"], dtype=np.float64),
        divisor=document["boosting"]["divisor"],
        link=document["boosting"]["link"],
        float32=document["input_type"] == "float32",
        names=document["feature_names"],
        classes=document.get("classes", []),
        targets=document.get("targets", 1),
        unseen_apart=document["unseen"] == "apart",
        calibration=document.get("calibration"),
        members=document.get("members", []),
        second_lead=document.get("second_lead", 0.0),
    )
