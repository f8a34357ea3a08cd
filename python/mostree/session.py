"""The feature owner's side."""

import contextlib
import ctypes
import functools
import itertools
import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from types import TracebackType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._frames import to_cells
from ._library import PROGRAM, BadInputError, check, library
from .exporting import export

Option = str | int | float | bool


def _names(name_at: Callable[[int], bytes | None]) -> list[str]:
    names = itertools.takewhile(lambda name: name is not None, map(name_at, itertools.count()))
    return [(name or b"").decode(errors="replace") for name in names]


def _typed(labels: list[str]) -> NDArray[Any]:
    """Labels travel as text. Those that are all spelt like booleans or numbers become such again."""
    if labels and set(labels) <= {"True", "False"}:
        return np.array([label == "True" for label in labels])
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            if all(str(kind(label)) == label for label in labels):
                return np.array([kind(label) for label in labels])
    return np.array(labels, dtype=object)


class Session:
    """A session with the two other parties, made by `local` or `connect`. Use it in a `with` block."""

    def __init__(self, handle: ctypes.c_void_p) -> None:
        lib = library()
        self._handle = handle
        self._lock = threading.Lock()
        self._free = weakref.finalize(self, lib.mostree_session_free, handle)
        schema = lib.mostree_session_schema(handle)
        self._width: int = lib.mostree_schema_width(schema)
        self.n_features_in_: int = lib.mostree_schema_features(schema)
        self.feature_names_in_ = _names(functools.partial(lib.mostree_schema_feature, schema))
        self.classes_ = _typed(_names(functools.partial(lib.mostree_schema_class, schema)))
        self._categories = [
            _names(functools.partial(lib.mostree_schema_category, schema, feature))
            for feature in range(self.n_features_in_)
        ]

    def _answers(self, rows: Any) -> NDArray[np.float64]:
        cells = to_cells(rows, self.n_features_in_, self.feature_names_in_, self._categories.__getitem__)
        answers = np.empty((len(cells), self._width))
        with self._lock:
            if not self._free.alive:
                raise BadInputError("the session is closed")
            check(
                library().mostree_session_predict(
                    self._handle, answers.ctypes.data, cells.ctypes.data, len(cells)
                )
            )
        return answers

    def predict(self, rows: Any) -> NDArray[Any]:
        """The label or the numbers for each row of an array or a data frame."""
        answers = self._answers(rows)
        if len(self.classes_):
            return self.classes_[answers[:, 0].astype(np.intp)]
        return answers[:, 0] if self._width == 1 else answers

    def predict_proba(self, rows: Any) -> NDArray[np.float64]:
        """Each class's probability, in the order of `classes_`."""
        if not len(self.classes_) or self._width == 1:
            raise BadInputError("probabilities need a classifier whose owner serves it with reveal='scores'")
        return self._answers(rows)[:, 1:]

    def close(self) -> None:
        """Says goodbye to the peers. Closing again does nothing."""
        with self._lock:
            try:
                if self._free.alive:
                    check(library().mostree_session_finish(self._handle))
            finally:
                self._free()

    def __enter__(self) -> "Session":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with contextlib.suppress(Exception) if error else contextlib.nullcontext():
            self.close()


@contextlib.contextmanager
def _options(settings: dict[str, Option]) -> Iterator[int]:
    lib = library()
    options = lib.mostree_options_new()
    if not options:
        raise MemoryError
    try:
        for name, value in settings.items():
            text = ("yes" if value else "no") if isinstance(value, bool) else str(value)
            check(lib.mostree_options_set(options, name.replace("_", "-").encode(), os.fsencode(text)))
        yield options
    finally:
        lib.mostree_options_free(options)


def local(model: Any, **settings: Option) -> Session:
    """Runs all three parties on this machine, for a trial.

    `model` is a file, or anything that `export` takes. Settings are the command line's, such as `stride=2`.
    `reveal` defaults to "scores" here, since the caller holds the model anyway.
    """
    handle = ctypes.c_void_p()
    with tempfile.TemporaryDirectory() as folder, _options({"reveal": "scores", **settings}) as options:
        path = model if isinstance(model, str | os.PathLike) else export(model, os.path.join(folder, "model"))
        check(library().mostree_session_local(ctypes.byref(handle), bytes(PROGRAM), os.fsencode(path), options))
    return Session(handle)


def connect(cluster: str | os.PathLike[str], key: str | os.PathLike[str], **settings: Option) -> Session:
    """Meets the model owner and the helper that the cluster file names, as the feature owner."""
    lib = library()
    handle = ctypes.c_void_p()
    with _options(settings) as options:
        check(lib.mostree_session_open(ctypes.byref(handle), os.fsencode(cluster), os.fsencode(key), options))
    try:
        check(lib.mostree_session_connect(handle))
    except BaseException:
        lib.mostree_session_free(handle)
        raise
    return Session(handle)
