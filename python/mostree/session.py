"""The feature owner's side."""

import contextlib
import ctypes
import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from types import TracebackType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import to_cells
from ._file_format import Cells, FileFormat
from ._ids import to_cells_and_ids
from ._library import (
    PROGRAM,
    BadInputError,
    CheatError,
    Error,
    Option,
    Options,
    UnknownIdError,
    c_texts,
    check,
    library,
    own_errors,
)
from ._parquet import Model, parquet_files
from ._parquet_input import is_parquet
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

    def __init__(self, handle: ctypes.c_void_p, settings: dict[str, Option] | None = None) -> None:
        lib = library()
        self._handle = handle
        self._settings = settings or {}
        self._process = os.getpid()
        self._lock = threading.Lock()
        self._free = weakref.finalize(self, lib.mostree_session_free, handle)
        schema = lib.mostree_session_schema(handle)
        self._schema = Schema(schema)
        self.n_features_in_ = self._schema.features
        self.feature_names_in_ = self._schema.names
        self.id_name_ = self._schema.id
        self.has_found_ = self._schema.has_found
        self.classes_ = _typed(self._schema.classes)
        digest = ctypes.create_string_buffer(_DIGEST_SIZE)
        check(lib.mostree_schema_digest(schema, digest))
        self.schema = digest.value.decode()
        name, version, self.fingerprint, self._terms = (
            lib.mostree_session_model(handle, member).decode()
            for member in (b"name", b"version", b"fingerprint", b"terms")
        )
        self.model = {"name": name, "version": int(version), "fingerprint": self.fingerprint}

    @contextlib.contextmanager
    def _in_use(self) -> Iterator[None]:
        # In a child the lock may be held by a thread that is not there.
        if self._process != os.getpid():
            raise BadInputError(
                "this session belongs to the process that forked this one; open a new one, or use a Scorer"
            )
        with self._lock:
            if not self._free.alive:
                raise BadInputError("the session is closed")
            yield

    def _is_alive(self) -> bool:
        with self._in_use():
            return bool(library().mostree_session_check(self._handle, ctypes.byref(ctypes.c_int())) == 0)

    def _cells(self, rows: Any, ids: Any = None) -> Cells:
        with own_errors("the rows cannot be read"):
            if self._schema.id is None:
                return to_cells(rows, self._schema), None
            return to_cells_and_ids(rows, ids, self._schema)

    def _answers(self, rows: Any, ids: Any, return_found: bool) -> NDArray[np.float64]:
        if return_found and not self._schema.has_found:
            raise BadInputError(
                "return_found needs a model with records; one that answers unknown IDs also needs reveal_found"
            )
        with self._in_use():
            cells, ids = self._cells(rows, ids)
            answers = np.empty((len(cells), self._schema.width))
            texts = None if ids is None else c_texts(ids)
            predict = library().mostree_session_predict_found
            _call(self._handle, predict, answers.ctypes.data, cells.ctypes.data, texts, len(cells))
        # All rows have been sent by now, and the session lives on, so the peers see nothing of this.
        unanswered = np.flatnonzero(self._schema.unanswered(answers))
        if len(unanswered) > 0 and not return_found:
            raise UnknownIdError(
                f"no record has the ID of {len(unanswered)} of the {len(answers)} rows, first at position "
                f"{unanswered[0]}, so they get no answer; return_found=True gives the others, and says which"
            )
        return answers

    def _labels(self, answers: NDArray[np.float64], return_found: bool) -> NDArray[Any]:
        numbers = answers[:, : self._schema.targets]
        labels = self.classes_
        if return_found and self._schema.blanks_unknown:
            labels = np.array([*labels.tolist(), None], dtype=object)
        # The class number of a row without an answer is NaN, for which fmin takes the last label.
        return labels[np.fmin(numbers, len(labels) - 1).astype(np.intp)]

    def predict(self, rows: Any, *, ids: Any = None, return_found: bool = False) -> Any:
        """The label or the number for each row of an array or a data frame; a column for each target, if there
        are several.

        If the model owner holds some columns, each row's ID is in `ids`, or else in the column `id_name_`.
        An ID without a record raises `UnknownIdError`, unless the model owner answers such rows.
        With `return_found` the result is a pair instead, whose second array says which IDs have a record. A
        row without an answer then has NaN for a number, or None for a label, so labels come as objects.
        """
        answers = self._answers(rows, ids, return_found)
        values: NDArray[Any] = answers[:, : self._schema.prediction_width]
        if self._schema.targets:
            values = self._labels(answers, return_found)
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

    def predict_file(
        self, input: str | os.PathLike[str], output: str | os.PathLike[str], **settings: Option
    ) -> None:
        """From Parquet to Parquet, or from CSV to CSV, a piece at a time. Parquet needs pyarrow, and may be
        a folder of parts.

        The settings are `keep`, with the columns to copy, `resume` and `bad_rows`; and for CSV also `header`
        and `decimal`. They default to those of the session.
        """
        settings = {**self._settings, **settings}
        options = Options(settings)
        with self._in_use(), own_errors("the file cannot be answered"), contextlib.ExitStack() as stack:
            parquet, path = None, os.fspath(input)
            if is_parquet(input) or os.path.isdir(input) or os.fspath(output).lower().endswith(".parquet"):
                files = parquet_files(Model(self._schema, self.classes_, self.model), input, output, settings)
                parquet = FileFormat(files, self._schema.width)
                path = stack.enter_context(files.input.identifying_file())
            predict = library().mostree_session_predict_file_as
            try:
                _call(self._handle, predict, os.fsencode(output), os.fsencode(path), parquet, options)
            except Error as error:
                if parquet is not None and parquet.foreign_error and not isinstance(error, CheatError):
                    raise parquet.foreign_error from error
                message = str(error).replace("--resume", "resume=True").replace(path, os.fspath(input))
                raise type(error)(message) from None

    def close(self) -> None:
        """Says goodbye to the peers. Closing again does nothing, and neither does closing in a forked child."""
        if self._process != os.getpid():
            return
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


def local(model: Any = None, *, rows: Any = None, **settings: Option) -> Session:
    """Runs all three parties on this machine, for a trial.

    `model` is a file, or anything that `export` takes, with its `rows`; with `models=` there is none.
    Settings are the command line's, such as `stride=2`. `reveal` defaults to "scores" here, since the caller
    holds the model anyway.
    """
    lib = library()
    handle = ctypes.c_void_p()
    with tempfile.TemporaryDirectory() as folder:
        if model is not None and not isinstance(model, str | os.PathLike):
            model = export(model, os.path.join(folder, "model"), rows)
        path = None if model is None else os.fsencode(model)
        options = Options({"reveal": "band" if "bands" in settings else "scores", **settings})
        call_and_wait(
            lambda: lib.mostree_session_local(ctypes.byref(handle), bytes(PROGRAM), path, options),
            # There is no session to cancel yet, so it is freed when it comes.
            lambda call: call.add_done_callback(lambda _: lib.mostree_session_free(handle)),
        )
    return Session(handle, settings)


def connect(cluster: str | os.PathLike[str], key: str | os.PathLike[str], **settings: Option) -> Session:
    """Meets the model owner and the helper that the cluster file names, as the feature owner.

    With `schema=`, only a model whose `Session.schema` is that digest is accepted.
    """
    lib = library()
    handle = ctypes.c_void_p()
    options = Options(settings)
    with own_errors("cluster and key must be paths"):
        paths = os.fsencode(cluster), os.fsencode(key)
    check(lib.mostree_session_open(ctypes.byref(handle), *paths, options))
    try:
        _call(handle, lib.mostree_session_connect)
    except BaseException:
        lib.mostree_session_free(handle)
        raise
    return Session(handle, settings)
