"""Python's functions as a `mostree_file_format`, which mostree.h documents."""

import ctypes
import os
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_double, c_int, c_size_t, c_void_p
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ._library import BadInputError, Error, c_texts, check, library, own_errors

Cells = tuple[NDArray[np.float64], list[str] | None]

_Read = CFUNCTYPE(c_int, c_void_p, c_void_p, c_size_t, c_size_t)
_Write = CFUNCTYPE(c_int, c_void_p, c_char_p, POINTER(c_double), c_size_t)
_Count = CFUNCTYPE(c_int, c_void_p, POINTER(c_size_t), c_char_p)
_Join = CFUNCTYPE(c_int, c_void_p, c_char_p, POINTER(c_char_p), c_size_t)

_FAULT, _BAD_INPUT = 1, 2


class Rows:
    """A `mostree_rows`, which lasts for one call of `read`."""

    def __init__(self, handle: int) -> None:
        self._handle = handle

    def add(self, rows: Cells) -> None:
        cells, ids = rows
        texts = None if ids is None else c_texts(ids)
        check(library().mostree_rows_add(self._handle, cells.ctypes.data, texts, len(cells)))

    def refuse(self, text: str) -> None:
        check(library().mostree_rows_refuse(self._handle, text.encode(errors="replace")))


class Format(Protocol):
    rows: int

    def read(self, out: Rows, first: int, count: int) -> None: ...
    def write(self, path: str, answers: NDArray[np.float64]) -> None: ...
    def count(self, path: str) -> int: ...
    def join(self, path: str, parts: list[str]) -> None: ...


class _Members(ctypes.Structure):
    _fields_ = (
        ("context", c_void_p),
        ("rows", c_size_t),
        ("read", _Read),
        ("write", _Write),
        ("count", _Count),
        ("join", _Join),
    )


class FileFormat:
    """ctypes passes it as the library's structure. `width` is the doubles in an answer."""

    def __init__(self, files: Format, width: int) -> None:
        self._files, self._width = files, width
        # What the library cannot carry as a message, such as a warning that the user has made an error.
        self.foreign_error: BaseException | None = None
        functions = (_Read, self._read), (_Write, self._write), (_Count, self._count), (_Join, self._join)
        members = _Members(None, files.rows, *(kind(self._guarded(function)) for kind, function in functions))
        self._as_parameter_ = ctypes.pointer(members)

    def _guarded(self, function: Callable[..., None]) -> Callable[..., int]:
        """ctypes would only print an exception, and let the job go on."""

        def call(_context: Any, *arguments: Any) -> int:
            try:
                with own_errors("the file cannot be used"):
                    function(*arguments)
            except BaseException as error:
                if not isinstance(error, Error):
                    self.foreign_error = error
                status = _BAD_INPUT if isinstance(error, BadInputError) else _FAULT
                return int(library().mostree_fail(status, str(error).encode(errors="replace")))
            return 0

        return call

    def _read(self, handle: int, first: int, count: int) -> None:
        self._files.read(Rows(handle), first, count)

    def _write(self, path: bytes, answers: Any, count: int) -> None:
        self._files.write(os.fsdecode(path), np.ctypeslib.as_array(answers, (count, self._width)))

    def _count(self, rows: Any, path: bytes) -> None:
        rows[0] = self._files.count(os.fsdecode(path))

    def _join(self, path: bytes, parts: Any, count: int) -> None:
        self._files.join(os.fsdecode(path), [os.fsdecode(parts[index]) for index in range(count)])
