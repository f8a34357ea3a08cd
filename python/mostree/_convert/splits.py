"""Reading and rewriting the test at one node."""

import math
from typing import Any

import numpy as np

from .columns import Cells
from .forest import Ranges, Tree

Spans = list[tuple[int, int]]  # of ranks or codes, with both ends included


def left_ranges(tree: Tree, node: int) -> Ranges:
    return tree.ranges.get(node, [(-math.inf, float(tree.threshold[node]))])


def goes_left(tree: Tree, node: int, values: Cells) -> Any:
    left = np.isnan(values) & tree.missing_left[node]
    for low, high in left_ranges(tree, node):
        left |= (values >= low) & (values <= high)
    return left


def join_spans(spans: Spans) -> Spans:
    joined: Spans = []
    for first, last in sorted(spans):
        if joined and first <= joined[-1][1] + 1:
            joined[-1] = (joined[-1][0], max(last, joined[-1][1]))
        else:
            joined.append((first, last))
    return joined


def set_ranges(tree: Tree, node: int, ranges: Ranges) -> None:
    """Writes a plain threshold where one will do, if need be with the children exchanged."""
    tree.ranges.pop(node, None)
    if len(ranges) == 1 and ranges[0][0] == -math.inf:
        tree.threshold[node] = ranges[0][1]
    elif len(ranges) == 1 and ranges[0][1] == math.inf:
        tree.threshold[node] = math.nextafter(ranges[0][0], -math.inf)
        tree.left[node], tree.right[node] = tree.right[node], tree.left[node]
        tree.missing_left[node] = not tree.missing_left[node]
    else:
        tree.threshold[node] = 0
        tree.ranges[node] = ranges


def code_ranges(left: Any, starts: Any = None) -> Ranges:
    """`left` tells of an unseen category, and then of each code; or of the runs of codes that begin at
    `starts`, whose last item only ends a run. A code stands for the cells up to the next."""
    if starts is None:
        starts = np.arange(-1, len(left))
    spans = join_spans([(int(starts[run]), int(starts[run + 1]) - 1) for run in np.flatnonzero(left)])
    return [(-math.inf if first < 0 else first, math.nextafter(last + 1, -math.inf)) for first, last in spans]
