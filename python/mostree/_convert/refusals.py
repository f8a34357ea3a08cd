"""Finding the cells for which an estimator raises an error, by asking it. Its export must not answer them."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._frames import number_cells, spelling
from .._library import BadInputError
from .columns import UNSEEN, Cells, Column, estimator_rows
from .forest import Forest
from .given import is_sparse, series_at
from .own_answers import own_answers
from .splits import code_ranges, goes_left, set_ranges

# One number of each kind that the native format can refuse, in a column without categories.
_ODD_NUMBERS = {"infinite": math.inf, "huge": 1e300, "negative": -1e-6, "zero": 0.0}
_FAR_NEGATIVE = -1e6
_ORDINARY_NUMBERS = (1.0, 0.5, 100.0, -1.0)
# A column with more names is hidden. The feature owner could not tell an unseen one, so names gain nothing.
_MOST_NAMED_NUMBERS = 64


def _odd_cells(column: Column) -> dict[str, float]:
    if column.values:
        return {"missing": math.nan, "unseen": UNSEEN}
    if column.categories:
        return {}
    if column.allowed:
        return {"missing": math.nan, "infinite": math.inf, "unseen": column.unlisted_number()}
    return {"missing": math.nan, **_ODD_NUMBERS}


class _Asker:
    def __init__(self, estimator: Any, forest: Forest) -> None:
        self._estimator, self._forest = estimator, forest
        for number in _ORDINARY_NUMBERS:
            cells = [0.0 if column.values else [*column.allowed, number][0] for column in forest.columns]
            self._ordinary_row = np.array([cells])
            if (error := self._error_with({})) is None:
                return
        raise BadInputError(
            f"this {type(estimator).__name__} raises {type(error).__name__} for the rows that would check its "
            "export; export a model whose own predict takes plain numbers and its training categories"
        )

    def _error_with(self, odd_cells: dict[int, float]) -> Exception | None:
        cells = self._ordinary_row.copy()
        cells[0, list(odd_cells)] = list(odd_cells.values())
        rows = estimator_rows(cells, self._forest.columns, self._forest.names)
        try:
            own_answers(self._estimator, rows, self._forest)
        except Exception as error:
            return error
        return None

    def refusing(self, odd_cells: dict[int, float]) -> list[int]:
        """The columns that refuse their odd cell. One question clears many columns, so they are halved."""
        if self._error_with(odd_cells) is None:
            return []
        # Without a pipeline, an estimator checks all its columns of plain numbers alike.
        columns = [self._forest.columns[feature] for feature in odd_cells]
        alike = not self._forest.step_width and not any(column.values or column.allowed for column in columns)
        if len(odd_cells) == 1 or alike:
            return list(odd_cells)
        items = list(odd_cells.items())
        middle = len(items) // 2
        return self.refusing(dict(items[:middle])) + self.refusing(dict(items[middle:]))


def _name_numbers(forest: Forest, feature: int) -> None:
    """Only a column with names can refuse an unseen category, so its allowed numbers become its names."""
    column = forest.columns[feature]
    if column.float32:
        column.allowed = np.array(column.allowed, dtype=np.float32).tolist()
    column.values = list(column.allowed)
    column.categories = [spelling(number) for number in column.allowed]
    forest.unseen_apart = True
    cells = np.array([math.nan, *column.allowed])
    for tree, node in forest.tests_of(feature):
        set_ranges(tree, node, code_ranges(goes_left(tree, node, cells)))


def _never_negative(forest: Forest, rows: Any) -> list[int]:
    """The columns of plain numbers in a pipeline's rows that hold no negative one."""
    if rows is None or is_sparse(rows) or not forest.step_width:
        return []
    columns = enumerate(zip(forest.columns, series_at(rows, forest.names), strict=False))
    return [
        feature
        for feature, (column, series) in columns
        if "negative" in _odd_cells(column) and not (number_cells(feature, series) < 0).any()
    ]


def note_refusals(estimator: Any, forest: Forest, rows: Any) -> bool:
    """Marks the columns of `forest`, and returns whether that changed any."""
    asker = _Asker(estimator, forest)
    questions: dict[str, dict[int, float]] = defaultdict(dict)
    for feature, column in enumerate(forest.columns):
        for kind, cell in _odd_cells(column).items():
            questions[kind][feature] = cell
    # The format has no limit but 0. So a column that ends below it, as behind log1p, refuses all negative
    # numbers, unless training had some.
    for feature in _never_negative(forest, rows):
        questions["negative"][feature] = _FAR_NEGATIVE
    found = [(kind, feature) for kind, cells in questions.items() for feature in asker.refusing(cells)]
    changed = False
    for kind, feature in found:
        column = forest.columns[feature]
        if kind == "unseen" and not column.values:
            if len(column.allowed) > _MOST_NAMED_NUMBERS or not forest.step_width:
                continue
            _name_numbers(forest, feature)
        changed |= kind not in column.refuses
        column.refuses.add(kind)
    return changed


def answered(cells: Cells, columns: list[Column]) -> NDArray[np.bool_]:
    """Which of these rows have no cell that the export refuses."""
    refused = np.zeros(len(cells), dtype=bool)
    for column, part in zip(columns, cells.T, strict=True):
        kinds = {"missing": np.isnan(part), "unseen": part < 0, "negative": part < 0, "zero": part == 0}
        for kind in column.refuses & set(kinds):
            refused |= kinds[kind]
    return ~refused
