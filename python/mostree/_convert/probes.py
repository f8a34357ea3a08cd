"""Rows that try a model: they reach its tests, sit on both sides of each threshold, and cover categories."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .columns import UNSEEN, Cells, Column
from .forest import Forest, Tree

_MOST_TESTS = 20_000
_MOST_CELLS = 1 << 24
_MOST_CATEGORIES_AT_A_TEST = 32
_RANDOM_ROWS = 256
# scikit-learn refuses cells that float32 cannot hold, and a pipeline may scale them up first.
_LARGEST = 1e18


@dataclass
class _Bounds:
    """The cells that a path leaves open in one column: above `low`, up to `high`, and perhaps a missing one."""

    low: float = -math.inf
    high: float = math.inf
    missing: bool = True


def _with_thresholds_only(tree: Tree) -> Tree:
    """Each set becomes a search among the ends of its ranges, so that every end is a test to try."""
    if not tree.ranges:
        return tree
    fields = (tree.left, tree.right, tree.feature, tree.threshold, tree.missing_left)
    nodes = [list(node) for node in zip(*(field.tolist() for field in fields), strict=True)]

    def search(test: list[Any], bounds: list[float], first: int, end: int) -> list[Any]:
        """Stretch s ends at bounds[s]. The even ones go left, and a missing cell goes with stretch 0 or 1."""
        middle = (first + end) // 2
        children = []
        for low, high in ((first, middle), (middle, end)):
            if high - low > 1:
                nodes.append(search(test, bounds, low, high))
            children.append(len(nodes) - 1 if high - low > 1 else test[low % 2])
        return [*children, test[2], bounds[middle - 1], (0 if test[4] else 1) < middle]

    for node, ranges in tree.ranges.items():
        ends = [end for low, high in ranges for end in (math.nextafter(low, -math.inf), high)]
        bounds = [end for end in ends[1:] if end < math.inf]
        nodes[node] = search(nodes[node], bounds, 0, len(bounds) + 1)
    left, right, feature, threshold, missing_left = map(np.array, zip(*nodes, strict=True))
    return Tree(left, right, feature, threshold, missing_left, tree.value)


class Prober:
    """`forest` is as the library writes it. `columns` are the estimator's."""

    def __init__(self, forest: Forest, columns: list[Column]) -> None:
        self._forest = replace(forest, trees=[_with_thresholds_only(tree) for tree in forest.trees])
        self._columns = columns
        # The rows are no secret, and a fixed seed makes a refusal repeatable.
        self._random = np.random.default_rng(0)
        self._choices = [
            np.arange(len(c.values), dtype=np.float64) if c.values else np.array(c.allowed) for c in columns
        ]

    def _sides(self, threshold: float) -> tuple[float, float]:
        """The last cell that goes left, and the first that goes right."""
        threshold = min(max(threshold, -_LARGEST), _LARGEST)
        if not self._forest.float32:
            return threshold, math.nextafter(threshold, math.inf)
        below = np.float32(threshold)
        if float(below) > threshold:
            below = np.nextafter(below, np.float32(-math.inf))
        return float(below), float(np.nextafter(below, np.float32(math.inf)))

    def _random_cells(self, count: int) -> Cells:
        features = np.concatenate([tree.feature[tree.tests()] for tree in self._forest.trees])
        thresholds = np.concatenate([tree.threshold[tree.tests()] for tree in self._forest.trees])
        usable = np.abs(thresholds) < _LARGEST
        order = np.argsort(features[usable])
        pools = np.split(
            thresholds[usable][order], np.searchsorted(features[usable][order], range(1, len(self._columns)))
        )
        cells = np.empty((count, len(self._columns)))
        for feature, pool in enumerate(pools):
            if len(self._choices[feature]):
                cells[:, feature] = self._random.choice(self._choices[feature], count)
                continue
            sides = [
                side
                for threshold in self._random.choice(pool, min(len(pool), 64))
                for side in self._sides(threshold)
            ]
            cells[:, feature] = self._random.choice(sides or [1.0], count)
        return cells

    def _within(self, feature: int, bounds: _Bounds, cell: float) -> float:
        if bounds.low < cell <= bounds.high:
            return cell
        choices = self._choices[feature]
        if not len(choices):
            choices = np.array([self._sides(bounds.high)[0], self._sides(bounds.low)[1]])
            choices = choices[np.abs(choices) < _LARGEST / 2]
        fitting = choices[(choices > bounds.low) & (choices <= bounds.high)]
        if len(fitting):
            return float(fitting[self._random.integers(len(fitting))])
        return math.nan if bounds.missing else cell

    def _steer(self, row: Cells, tree: Tree, parents: dict[int, int], node: int) -> None:
        path: dict[int, _Bounds] = defaultdict(_Bounds)
        while node in parents:
            child, node = node, parents[node]
            bounds, left = path[int(tree.feature[node])], tree.left[node] == child
            bounds.missing &= bool(left == tree.missing_left[node])
            if left:
                bounds.high = min(bounds.high, tree.threshold[node])
            else:
                bounds.low = max(bounds.low, tree.threshold[node])
        for feature, bounds in path.items():
            row[feature] = self._within(feature, bounds, row[feature])

    def _trials(self, feature: int, threshold: float) -> list[float]:
        choices = self._choices[feature]
        if not len(choices):
            return [*self._sides(threshold), math.nan]
        place = int(np.searchsorted(choices, threshold, side="right"))
        some = self._random.permutation(choices)[:_MOST_CATEGORIES_AT_A_TEST].tolist()
        unseen = [UNSEEN] if self._columns[feature].values else []
        return [*{*choices[max(place - 1, 0) : place + 1].tolist(), *some}, math.nan, *unseen]

    def cells(self) -> Cells:
        """In a large model, a random choice of the tests is tried."""
        trees = self._forest.trees
        tests = [tree.tests() for tree in trees]
        rows_at_a_test = 3 + min(max(map(len, self._choices)), _MOST_CATEGORIES_AT_A_TEST) // 2
        most = min(_MOST_TESTS * 3, _MOST_CELLS // len(self._columns)) // rows_at_a_test
        share = most / max(sum(map(len, tests)), 1)
        chosen = [nodes[self._random.random(len(nodes)) < share] for nodes in tests]
        starts = self._random_cells(sum(map(len, chosen)) + _RANDOM_ROWS)
        blocks, rows = [starts[-_RANDOM_ROWS:]], iter(starts)
        for tree, inner, nodes in zip(trees, tests, chosen, strict=True):
            children = np.column_stack([tree.left[inner], tree.right[inner]]).ravel()
            parents = dict(zip(children.tolist(), np.repeat(inner, 2).tolist(), strict=True))
            for node, row in zip(nodes.tolist(), rows, strict=False):
                self._steer(row, tree, parents, node)
                trials = self._trials(int(tree.feature[node]), float(tree.threshold[node]))
                block = np.tile(row, (len(trials), 1))
                block[:, tree.feature[node]] = trials
                blocks.append(block)
        return np.concatenate(blocks)
