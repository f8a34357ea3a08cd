"""What a model takes and gives, as the library tells it."""

import ctypes
import enum
import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._library import c_texts, check, library


def _names(name_at: Callable[[int], bytes | None]) -> list[str]:
    names = itertools.takewhile(lambda name: name is not None, map(name_at, itertools.count()))
    return [(name or b"").decode(errors="replace") for name in names]


class Hidden(enum.IntEnum):
    """What the categories of a column are, if the model owner keeps their names to itself."""

    NO = 0
    TEXTS = 1
    NUMBERS = 2
    CATBOOST = 3


class Matches(NamedTuple):
    cells: NDArray[np.float64]
    unseen: int  # names that the model has not seen
    doubtful: int  # names that resemble a known one, but are spelt otherwise


class Schema:
    """`match` may be called only while the model or session behind `handle` lives."""

    def __init__(self, handle: int) -> None:
        lib = library()
        self._handle = handle
        self.features: int = lib.mostree_schema_features(handle)
        self.width: int = lib.mostree_schema_full_width(handle)
        self.targets: int = lib.mostree_schema_targets(handle)
        self.names = _names(functools.partial(lib.mostree_schema_feature, handle))
        self.likely_names = _names(functools.partial(lib.mostree_schema_likely_feature, handle))
        id_name = lib.mostree_schema_id(handle)
        self.id: str | None = None if id_name is None else id_name.decode(errors="replace")
        self.prediction_width: int = lib.mostree_schema_width(handle) - lib.mostree_schema_has_found(handle)
        self.has_found = self.width > self.prediction_width
        self.blanks_unknown = self.has_found and not lib.mostree_schema_answers_unknown(handle)
        self.classes = _names(functools.partial(lib.mostree_schema_class, handle))
        self.categories = [
            _names(functools.partial(lib.mostree_schema_category, handle, feature))
            for feature in range(self.features)
        ]
        self.hidden = [Hidden(lib.mostree_schema_hidden(handle, feature)) for feature in range(self.features)]
        self.has_codes = [
            bool(lib.mostree_schema_keeps_all_categories(handle, feature)) for feature in range(self.features)
        ]

    def unanswered(self, answers: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Which rows have no prediction, because their ID has no record."""
        is_unknown: NDArray[np.bool_] = answers[:, -1] == 0
        return is_unknown & self.blanks_unknown

    def match(self, feature: int, names: list[str]) -> Matches:
        """The cell for each name of a category, by the same function that reads files."""
        cells, unseen, doubtful = np.empty(len(names)), ctypes.c_size_t(), ctypes.c_size_t()
        counts = ctypes.byref(unseen), ctypes.byref(doubtful)
        match = library().mostree_schema_match
        check(match(self._handle, cells.ctypes.data, *counts, feature, c_texts(names), len(names)))
        return Matches(cells, unseen.value, doubtful.value)
