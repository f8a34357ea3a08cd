"""scikit-learn's trees, forests and gradient boosting."""

import math
from typing import Any

import numpy as np

from .._frames import is_missing
from .._library import BadInputError
from .columns import Column
from .forest import Forest, Tree

# The native link, and the factor that its argument needs.
_LINKS = {
    "IdentityLink": ("identity", 1.0),
    "LogLink": ("exp", 1.0),
    "LogitLink": ("sigmoid", 1.0),
    "HalfLogitLink": ("sigmoid", 2.0),
    "MultinomialLogit": ("softmax", 1.0),
}
_SPLIT_BY_BITS, _SPLIT_BY_HASH = 1, 2

CodeCells = dict[int, list[float]]  # for each column of categories, our cell for each of the estimator's codes


def _encode_columns(model: Any, encoder: Any, encoded: list[int]) -> tuple[list[Column], CodeCells]:
    """Numbers stay their own cells, so that an array of them needs no encoding. Others get names."""
    columns = [Column() for _ in range(model.n_features_in_)]
    cells: CodeCells = {}
    for index, seen in zip(encoded, encoder.categories_ if encoded else [], strict=True):
        known = [value for value in seen if not is_missing(value)]
        if all(
            isinstance(value, int | float | np.number | np.bool_) and abs(int(value)) < 2**53 for value in known
        ):
            cells[index] = [float(value) for value in known]
            columns[index].allowed = cells[index]
        else:
            cells[index] = [float(code) for code in range(len(known))]
            columns[index].add_categories(known)
            columns[index].as_pandas_category = not isinstance(known[0], str)
            columns[index].other_missing = [value for value in seen if value is None]
    return columns, cells


def _spellings(cell: float) -> tuple[float, float]:
    """A float32 category is 0.1 in a CSV file, and 0.10000000149 in its frame."""
    is_float32 = abs(cell) < 2**24 and float(np.float32(cell)) == cell
    short = float(str(np.float32(cell))) if is_float32 else cell
    return min(cell, short), max(cell, short)


def _set_categories(tree: Tree, node: int, cells: list[float], goes_left: list[bool]) -> None:
    """An unknown category goes where a missing value does, so that side becomes the unlisted one."""
    swap = bool(tree.missing_left[node])
    tree.ranges[node] = [_spellings(cell) for cell, left in zip(cells, goes_left, strict=True) if left != swap]
    tree.threshold[node] = 0
    if swap:
        tree.left[node], tree.right[node] = tree.right[node], tree.left[node]
        tree.missing_left[node] = False


def _bits(words: Any, count: int) -> list[bool]:
    return [bool(int(words[code // 32]) >> code % 32 & 1) for code in range(count)]


def _hashed_left(seed: int, code: int) -> bool:
    """Extra trees draw a random set as a seed. The hash is Wellons's lowbias32."""
    mixed = seed ^ code
    for shift, factor in ((16, 0x7FEB352D), (15, 0x846CA68B)):
        mixed = (mixed ^ mixed >> shift) * factor % 2**32
    return bool((mixed ^ mixed >> 16) & 1)


def plain_tree(estimator: Any, cells: CodeCells) -> Tree:
    """The values are as the estimator holds them, with each target's classes side by side."""
    source = estimator.tree_
    tree = Tree(
        source.children_left.astype(np.int64),
        source.children_right.astype(np.int64),
        source.feature.astype(np.int64),
        source.threshold.copy(),
        np.array(getattr(source, "missing_go_to_left", np.zeros(source.node_count)), dtype=bool),
        source.value.reshape(source.node_count, -1).copy(),
    )
    nodes = source.__getstate__()["nodes"]
    if "split_kind" not in nodes.dtype.names:
        return tree
    for node in np.flatnonzero((nodes["split_kind"] != 0) & (tree.left >= 0)).tolist():
        kind, words = nodes["split_kind"][node], source._left_cat_bitset[node]
        known = cells.get(int(tree.feature[node]))
        if known is None or kind not in (_SPLIT_BY_BITS, _SPLIT_BY_HASH):
            raise BadInputError(f"node {node} has a kind of split that is unknown")
        hashed = [_hashed_left(int(words[0]), code) for code in range(len(known)) if kind == _SPLIT_BY_HASH]
        _set_categories(tree, node, known, hashed or _bits(words, len(known)))
    return tree


def columns_of(model: Any) -> tuple[list[Column], CodeCells]:
    flags = getattr(model, "is_categorical_", None)
    encoded = [] if flags is None else np.flatnonzero(flags).tolist()
    encoder = getattr(model, "_categorical_encoder", None)
    if encoded and encoder is None:
        raise BadInputError(f"the categories of this {type(model).__name__} are stored in an unknown way")
    return _encode_columns(model, encoder, encoded)


def _spread_classes(tree: Tree, own: list[Any], classes: list[Any]) -> None:
    """Gives each target the whole list of classes, and shares that add up to 1."""
    counts = tree.value.reshape(len(tree.left), len(own), -1)
    totals = counts.sum(axis=2, keepdims=True)
    shares = counts / np.where(totals > 0, totals, 1)
    spread = np.zeros((len(tree.left), len(classes), len(own)))
    for target, labels in enumerate(own):
        spread[:, [classes.index(label) for label in labels.tolist()], target] = shares[
            :, target, : len(labels)
        ]
    tree.value = spread.reshape(len(tree.left), -1)


def average(model: Any) -> Forest:
    columns, cells = columns_of(model)
    trees = [plain_tree(tree, cells) for tree in getattr(model, "estimators_", [model])]
    own: list[Any] = []
    classes: list[Any] = []
    if hasattr(model, "classes_"):
        own = model.classes_ if model.n_outputs_ > 1 else [model.classes_]
        classes = np.unique(np.concatenate(own)).tolist()
        for tree in trees:
            _spread_classes(tree, own, classes)
    link = "normalise" if classes else "identity"
    forest = Forest(columns, trees, np.zeros(trees[0].value.shape[1]), len(trees), link, classes=classes)
    forest.targets = max(len(own), 1)
    if any(float(np.float32(cell)) != cell for known in cells.values() for cell in known):
        widen(forest)
    return forest


def _last_double(limits: Any) -> Any:
    """The largest doubles that are at most `limits` once they are rounded to float32."""
    with np.errstate(over="ignore"):
        single = limits.astype(np.float32)
    single = np.where(single > limits, np.nextafter(single, np.float32(-math.inf)), single)
    middle = (single.astype(np.float64) + np.nextafter(single, np.float32(math.inf))) / 2
    # The middle itself is rounded to whichever neighbour is even.
    return np.where(middle.astype(np.float32) == single, middle, np.nextafter(middle, -math.inf))


def widen(forest: Forest, sets_too: bool = False) -> None:
    """Makes a float32 model compare doubles, with the same outcome. Sets of categories may need all their
    digits, and then stay as they are."""
    for tree in forest.trees:
        tree.threshold = _last_double(tree.threshold)
        for node, ranges in tree.ranges.items():
            if sets_too and ranges:
                lows, highs = np.array(ranges, dtype=np.float64).T
                ends = zip((-_last_double(-lows)).tolist(), _last_double(highs).tolist(), strict=True)
                tree.ranges[node] = [(low, high) for low, high in ends if low <= high]
    forest.float32 = False


def gradient_boosting(model: Any) -> Forest:
    constant = type(model.init_).__name__.startswith("Dummy") and model.init_.strategy != "stratified"
    if model.init_ != "zero" and not constant:
        raise BadInputError("the init estimator is not a constant; train with init=None or init='zero'")
    link, scale = _LINKS[type(model._loss.link).__name__]
    base = model._raw_predict_init(np.zeros((1, model.n_features_in_), np.float32))[0] * scale
    columns, cells = columns_of(model)
    trees = []
    for stage in model.estimators_:
        for output, estimator in enumerate(stage):
            tree = plain_tree(estimator, cells)
            tree.value *= model.learning_rate * scale
            tree.output = output
            trees.append(tree)
    return Forest(columns, trees, base, link=link, classes=getattr(model, "classes_", np.empty(0)).tolist())


def _histogram_tree(predictor: Any, output: int, order: list[int], cells: CodeCells) -> Tree:
    nodes, leaf = predictor.nodes, predictor.nodes["is_leaf"].astype(bool)
    tree = Tree(
        np.where(leaf, -1, nodes["left"].astype(np.int64)),
        np.where(leaf, -1, nodes["right"].astype(np.int64)),
        np.array(order, dtype=np.int64)[nodes["feature_idx"]],
        nodes["num_threshold"].copy(),
        nodes["missing_go_to_left"].astype(bool),
        nodes["value"].reshape(-1, 1).copy(),
        output,
    )
    for node in np.flatnonzero(nodes["is_categorical"].astype(bool) & ~leaf).tolist():
        known = cells[int(tree.feature[node])]
        _set_categories(
            tree, node, known, _bits(predictor.raw_left_cat_bitsets[nodes["bitset_idx"][node]], len(known))
        )
    return tree


def histogram_boosting(model: Any) -> Forest:
    order = list(range(model.n_features_in_))
    encoder, encoded = None, []
    if model.is_categorical_ is not None:
        if getattr(model, "_preprocessor", None) is None:
            raise BadInputError("categorical features need scikit-learn 1.4 or later")
        encoder = model._preprocessor.named_transformers_["encoder"]
        encoded = np.flatnonzero(model.is_categorical_).tolist()
        # The model sees its categorical columns first, each as codes.
        order.sort(key=lambda column: not model.is_categorical_[column])
    columns, cells = _encode_columns(model, encoder, encoded)
    trees = [
        _histogram_tree(predictor, output, order, cells)
        for stage in model._predictors
        for output, predictor in enumerate(stage)
    ]
    link = _LINKS[type(model._loss.link).__name__][0]
    classes = getattr(model, "classes_", np.empty(0)).tolist()
    return Forest(
        columns, trees, model._baseline_prediction.ravel().copy(), link=link, float32=False, classes=classes
    )
