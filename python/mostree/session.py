"""The feature owner's side."""

import contextlib
import ctypes
import os
import tempfile
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future, wait
from types import TracebackType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._frames import to_cells
from ._ids import to_cells_and_ids
from ._library import PROGRAM, BadInputError, Option, Options, c_texts, check, library
from ._schema import Schema
from ._waiting import call_and_wait
from .exporting import export

_DIGEST_SIZE = 65


def _typed(labels: list[str]) -> NDArray[Any]:
    """Labels travel as text. Those that are all spelt like booleans or numbers become such again."""
    if labels and set(labels) <= {"True", "False"}:
        return np.array([label == "True" for label in labels])
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            if all(str(kind(label)) == label for label in labels):
                return np.array([kind(label) for label in labels])
    return np.array(labels, dtype=object)


def _call(handle: ctypes.c_void_p, function: Callable[..., int], *arguments: object) -> None:
    """Ctrl-C ends the call, and the session with it."""

    def cancel(call: Future[None]) -> None:
        library().mostree_session_cancel(handle)
        # The call still uses the caller's memory, so even a second Ctrl-C must wait for it.
        while not call.done():
            with contextlib.suppress(KeyboardInterrupt):
                wait([call])

    call_and_wait(lambda: function(handle, *arguments), cancel)


class Session:
    """A session with the two other parties, made by `local` or `connect`. Use it in a `with` block."""

    def __init__(self, handle: ctypes.c_void_p) -> None:
        lib = library()
        self._handle = handle
        self._lock = threading.Lock()
        self._free = weakref.finalize(self, lib.mostree_session_free, handle)
        schema = lib.mostree_session_schema(handle)
        self._schema = Schema(schema)
        self.n_features_in_ = self._schema.features
        self.feature_names_in_ = self._schema.names
        self.id_name_ = self._schema.id
        self.classes_ = _typed(self._schema.classes)
        digest = ctypes.create_string_buffer(_DIGEST_SIZE)
        check(lib.mostree_schema_digest(schema, digest))
        self.schema = digest.value.decode()

    def _answers(self, rows: Any, ids: Any, return_found: bool) -> NDArray[np.float64]:
        if return_found and not self._schema.has_found:
            raise BadInputError("return_found needs a model whose owner serves it with reveal_found")
        with self._lock:
            if not self._free.alive:
                raise BadInputError("the session is closed")
            if self._schema.id is None:
                cells, texts = to_cells(rows, self._schema), None
            else:
                cells, listed = to_cells_and_ids(rows, ids, self._schema)
                texts = c_texts(listed)
            answers = np.empty((len(cells), self._schema.width))
            predict = library().mostree_session_predict_ids
            _call(self._handle, predict, answers.ctypes.data, cells.ctypes.data, texts, len(cells))
        return answers

    def predict(self, rows: Any, *, ids: Any = None, return_found: bool = False) -> Any:
        """The label or the number for each row of an array or a data frame; a column for each target, if there
        are several.

        If the model owner holds some columns, each row's ID is in `ids`, or else in the column `id_name_`.
        `return_found` makes the result a pair, whose second array says which IDs have a record.
        """
        answers = self._answers(rows, ids, return_found)
        values: NDArray[Any] = answers[:, : self._schema.prediction_width]
        if self._schema.targets:
            values = self.classes_[answers[:, : self._schema.targets].astype(np.intp)]
        values = values[:, 0] if values.shape[1] == 1 else values
        return (values, answers[:, -1] == 1) if return_found else values

    def predict_proba(self, rows: Any, *, ids: Any = None, return_found: bool = False) -> Any:
        """Each class's probability, in the order of `classes_`. With several targets, the shape is (targets,
        rows, classes). The other arguments are those of `predict`."""
        targets, width = self._schema.targets, self._schema.prediction_width
        if targets in (0, width):
            raise BadInputError("probabilities need a classifier whose owner serves it with reveal='scores'")
        answers = self._answers(rows, ids, return_found)
        scores = answers[:, targets:width]
        if targets > 1:
            scores = scores.reshape(-1, targets, len(self.classes_)).swapaxes(0, 1)
        return (scores, answers[:, -1] == 1) if return_found else scores

    def close(self) -> None:
        """Says goodbye to the peers. Closing again does nothing."""
        with self._lock:
            try:
                if self._free.alive:
                    _call(self._handle, library().mostree_session_finish)
            finally:
                self._free()

    def __enter__(self) -> "Session":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with contextlib.suppress(Exception) if error else contextlib.nullcontext():
            self.close()


def local(model: Any, **settings: Option) -> Session:
    """Runs all three parties on this machine, for a trial.

    `model` is a file, or anything that `export` takes. Settings are the command line's, such as `stride=2`.
    `reveal` defaults to "scores" here, since the caller holds the model anyway.
    """
    lib = library()
    handle = ctypes.c_void_p()
    with tempfile.TemporaryDirectory() as folder:
        path = model if isinstance(model, str | os.PathLike) else export(model, os.path.join(folder, "model"))
        options = Options({"reveal": "band" if "bands" in settings else "scores", **settings})
        call_and_wait(
            lambda: lib.mostree_session_local(ctypes.byref(handle), bytes(PROGRAM), os.fsencode(path), options),
            # There is no session to cancel yet, so it is freed when it comes.
            lambda call: call.add_done_callback(lambda _: lib.mostree_session_free(handle)),
        )
    return Session(handle)


def connect(cluster: str | os.PathLike[str], key: str | os.PathLike[str], **settings: Option) -> Session:
    """Meets the model owner and the helper that the cluster file names, as the feature owner.

    With `schema=`, only a model whose `Session.schema` is that digest is accepted.
    """
    lib = library()
    handle = ctypes.c_void_p()
    options = Options(settings)
    check(lib.mostree_session_open(ctypes.byref(handle), os.fsencode(cluster), os.fsencode(key), options))
    try:
        _call(handle, lib.mostree_session_connect)
    except BaseException:
        lib.mostree_session_free(handle)
        raise
    return Session(handle)
