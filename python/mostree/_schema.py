"""What a model takes and gives, as the library tells it."""

import ctypes
import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._library import c_texts, check, library
from ._values import Values, typed


def _names(name_at: Callable[[int], bytes | None]) -> list[str]:
    names = itertools.takewhile(lambda name: name is not None, map(name_at, itertools.count()))
    return [(name or b"").decode(errors="replace") for name in names]


class Schema:
    """ctypes passes it as the library's handle, which lasts only as long as its model or session."""

    def __init__(self, handle: int) -> None:
        lib = library()
        self._as_parameter_ = ctypes.c_void_p(handle)
        self.features: int = lib.mostree_schema_features(handle)
        self.width: int = lib.mostree_schema_full_width(handle)
        self.targets: int = lib.mostree_schema_targets(handle)
        self.is_float32 = bool(lib.mostree_schema_is_float32(handle))
        self.counts_times = bool(lib.mostree_schema_counts_times(handle))
        self.names = _names(functools.partial(lib.mostree_schema_feature, handle))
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

    def unanswered(self, answers: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Which rows have no prediction, because their ID has no record."""
        is_unknown: NDArray[np.bool_] = answers[:, -1] == 0
        return is_unknown & self.blanks_unknown

    def bind(self, headings: list[Any], is_spare: list[bool] | None = None) -> list[int]:
        """The place of each feature among a table's columns."""
        places = (ctypes.c_size_t * self.features)()
        texts, flags = c_texts([str(name) for name in headings]), None if is_spare is None else bytes(is_spare)
        check(library().mostree_schema_bind(self, places, texts, flags, len(headings)))
        return list(places)

    def bind_id(self, headings: list[Any]) -> int:
        place, texts = ctypes.c_size_t(), c_texts([str(name) for name in headings])
        check(library().mostree_schema_bind_id(self, ctypes.byref(place), texts, len(headings)))
        return place.value

    def read(self, feature: int, values: Values) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
        """The cell and the verdict for each value."""
        cells, verdicts = np.empty(len(values)), np.empty(len(values), dtype=np.uint8)
        outputs = cells.ctypes.data, verdicts.ctypes.data
        check(library().mostree_schema_read(self, *outputs, feature, values.address(), len(values)))
        return cells, verdicts

    def match(self, feature: int, names: list[str]) -> NDArray[np.float64]:
        """The cell for each name of a category."""
        return self.read(feature, Values.of(map(typed, names)))[0]
