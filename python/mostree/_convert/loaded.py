"""A model file as the C library reads it."""

import ctypes
import tempfile
import weakref
from pathlib import Path

import numpy as np

from .._library import BadInputError, Options, check, library
from .._schema import Schema
from .columns import Cells
from .forest import Forest, from_library_text


class Loaded:
    def __init__(self, contents: bytes) -> None:
        lib = library()
        self._handle = ctypes.c_void_p()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model")
            path.write_bytes(contents)
            try:
                check(
                    lib.mostree_model_read(
                        ctypes.byref(self._handle), bytes(path), Options({"reveal": "scores"})
                    )
                )
            except BadInputError as error:
                raise BadInputError(str(error).removeprefix(f"{path}: ")) from None
        weakref.finalize(self, lib.mostree_model_free, self._handle)
        self.schema = Schema(lib.mostree_model_schema(self._handle))

    def forest(self) -> Forest:
        text = ctypes.c_char_p()
        check(library().mostree_model_to_native(self._handle, ctypes.byref(text)))
        try:
            return from_library_text(text.value or b"")
        finally:
            ctypes.CDLL(None).free(text)

    def answers(self, cells: Cells) -> Cells:
        answers = np.empty((len(cells), self.schema.width))
        check(library().mostree_model_predict(self._handle, answers.ctypes.data, cells.ctypes.data, len(cells)))
        return answers
